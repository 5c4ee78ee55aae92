//! The pcapng format: sections of either byte order, each with its own interfaces.

use super::link::{Links, Record};
use super::window::Window;
use super::{Container, Fault, Interface, Stop, Unused, resync};
use crate::Heading;
use crate::octets::Octets;
use pcap_parser::{
    Block, CB_MAGIC, DCB_MAGIC, EPB_MAGIC, IDB_MAGIC, ISB_MAGIC, InterfaceDescriptionBlock, InterfaceStatisticsBlock,
    OptionCode, PcapNGOption, SHB_MAGIC, SJE_MAGIC, SPB_MAGIC, parse_block_be, parse_block_le,
};
use tsndiag_model::{Instant, Nanos};

const SMALLEST_BLOCK: usize = 12;
const OBSOLETE_PACKET_BLOCK: u32 = 2;
const IF_FCS_LENGTH: OptionCode = OptionCode(13);
const PACKET_FLAGS: u16 = 2;
const PACKET_DROP_COUNT: u16 = 4;
const CRC_ERROR_FLAG: u32 = 1 << 24;
const LONGEST_NAME: usize = 200;

pub(super) fn starts(head: &[u8]) -> bool {
    head.le32(0) == Some(SHB_MAGIC)
}

impl Container for Section {
    fn read(&mut self, window: &mut Window<'_>, links: &mut Links<'_>) -> Result<(), Stop> {
        while !window.at_end()? {
            let head = window.exactly(SMALLEST_BLOCK)?;
            if starts(head) {
                // Should its header be damaged, the packets behind it are not those of the earlier interfaces.
                self.interfaces.clear();
                *self = Self { order: Order::of_section(head)?, ..Self::default() };
            }
            let (kind, size) = (self.order.u32(head, 0).unwrap_or(0), self.order.u32(head, 4).unwrap_or(0));
            if (size as usize) < SMALLEST_BLOCK || size % 4 != 0 {
                return Err(Fault::Malformed("a block has an impossible length").into());
            }
            let block = window.exactly(size as usize)?;
            if self.order.u32(block, block.len() - 4) != Some(size) {
                return Err(Fault::Malformed("the two lengths of a block differ").into());
            }
            match kind {
                EPB_MAGIC | OBSOLETE_PACKET_BLOCK => self.packet(kind, block, links)?,
                IDB_MAGIC if self.has_hole => {}
                IDB_MAGIC | ISB_MAGIC => self.about_interface(block, links)?,
                SPB_MAGIC => links.unusable_record(Unused::Untimed),
                CB_MAGIC | DCB_MAGIC | SJE_MAGIC => links.skip_number(),
                _ => {}
            }
            window.consume(size as usize);
        }
        Ok(())
    }

    fn resync(&mut self, window: &mut Window<'_>) -> bool {
        let (order, mut next_section) = (self.order, u64::MAX);
        let found = resync::next_run(window, |window, at| {
            let offset = window.offset() + at as u64;
            let head = window.exactly(at + SMALLEST_BLOCK).ok()?.get(at..)?;
            if starts(head) && Order::of_section(head).is_ok() {
                next_section = next_section.min(offset);
            }
            let size = order.u32(head, 4)? as usize;
            let may_start = at > 0 || starts(head) || order.u32(head, 0) == Some(EPB_MAGIC);
            if !may_start || !(SMALLEST_BLOCK..=resync::LONGEST_RECORD).contains(&size) || !size.is_multiple_of(4) {
                return None;
            }
            (order.u32(window.exactly(at + size).ok()?, at + size - 4)? as usize == size).then_some(size)
        });
        self.has_hole = true;
        // Packets are of no use without the interfaces of their own section.
        found && (window.offset() == next_section || window.offset() < next_section && !self.interfaces.is_empty())
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Order {
    #[default]
    Little,
    Big,
}

impl Order {
    fn of_section(head: &[u8]) -> Result<Self, Fault> {
        match head.be32(8) {
            Some(0x1a2b_3c4d) => Ok(Self::Big),
            Some(0x4d3c_2b1a) => Ok(Self::Little),
            _ => Err(Fault::Malformed("a section has no byte-order mark")),
        }
    }

    fn u16(self, bytes: &[u8], at: usize) -> Option<u16> {
        if self == Self::Big { bytes.be16(at) } else { bytes.le16(at) }
    }

    fn u32(self, bytes: &[u8], at: usize) -> Option<u32> {
        if self == Self::Big { bytes.be32(at) } else { bytes.le32(at) }
    }

    fn u64(self, bytes: &[u8]) -> Option<u64> {
        if self == Self::Big { bytes.be64(0) } else { bytes.le64(0) }
    }
}

#[derive(Default)]
pub(super) struct Section {
    order: Order,
    interfaces: Vec<Declared>,
    /// Interfaces are numbered by their order, so behind a damaged place no further one can be.
    has_hole: bool,
}

/// An interface as one section declares it.
struct Declared {
    index: usize,
    clock: Clock,
    has_fcs: bool,
    /// Drops as the packets report them and as the statistics do. Both may count the same frames.
    drops: [u64; 2],
}

impl Declared {
    fn set_drops(&mut self, drops: [u64; 2], links: &mut Links<'_>) {
        let most = |[packets, statistics]: [u64; 2]| packets.max(statistics);
        links.add_drops(self.index, most(drops).saturating_sub(most(self.drops)));
        self.drops = drops;
    }
}

struct Clock {
    ticks_per_second: u64,
    /// Set where a tick is a whole number of nanoseconds, which saves a wide division.
    tick: Option<Nanos>,
    epoch: Instant,
}

impl Clock {
    fn new(resolution: u8, offset_seconds: i64) -> Option<Self> {
        let base: u64 = if resolution & 0x80 == 0 { 10 } else { 2 };
        let ticks_per_second = base.checked_pow((resolution & 0x7f).into())?;
        let tick = (1_000_000_000 % ticks_per_second == 0).then(|| Nanos((1_000_000_000 / ticks_per_second) as i64));
        Some(Self { ticks_per_second, tick, epoch: Instant(0) + Nanos::secs(offset_seconds) })
    }

    fn elapsed(&self, ticks: u64) -> Nanos {
        match self.tick {
            Some(tick) => tick * i64::try_from(ticks).unwrap_or(i64::MAX),
            None => {
                let nanos = u128::from(ticks) * 1_000_000_000 / u128::from(self.ticks_per_second);
                Nanos(i64::try_from(nanos).unwrap_or(i64::MAX))
            }
        }
    }
}

impl Section {
    /// Reads the block in place, because pcap-parser allocates a list for each packet that has options.
    #[inline]
    fn packet(&mut self, kind: u32, block: &[u8], links: &mut Links<'_>) -> Result<(), Stop> {
        const DATA: usize = 28;
        let order = self.order;
        let too_short = Fault::Malformed("a packet is longer than its block");
        let Some((head, rest)) = block[..block.len() - 4].split_first_chunk::<DATA>() else {
            return Err(too_short.into());
        };
        let word = |at| order.u32(head, at).unwrap_or(0);
        let id = if kind == EPB_MAGIC { word(8) } else { order.u16(head, 8).unwrap_or(0).into() };
        let Some(interface) = self.interfaces.get_mut(id as usize) else {
            return Err(Fault::Malformed("a packet names an interface that was not declared").into());
        };
        let Some(data) = rest.get(..word(20) as usize) else { return Err(too_short.into()) };

        let mut flags = 0;
        let mut options = rest.get(data.len().next_multiple_of(4)..).unwrap_or_default();
        while let (Some(code @ 1..), Some(size)) = (order.u16(options, 0), order.u16(options, 2)) {
            let value = options.get(4..4 + usize::from(size)).unwrap_or_default();
            if code == PACKET_FLAGS {
                flags = order.u32(value, 0).unwrap_or(0);
            } else if code == PACKET_DROP_COUNT {
                let [packets, statistics] = interface.drops;
                interface.set_drops([packets.saturating_add(order.u64(value).unwrap_or(0)), statistics], links);
            }
            options = options.get(4 + usize::from(size).next_multiple_of(4)..).unwrap_or_default();
        }

        let record = Record {
            time: interface.clock.epoch + interface.clock.elapsed(u64::from(word(12)) << 32 | u64::from(word(16))),
            data,
            length: word(24).max(word(20)),
            heading: match flags & 3 {
                1 => Heading::Inbound,
                2 => Heading::Outbound,
                _ => Heading::Unknown,
            },
            has_fcs: interface.has_fcs || flags >> 5 & 0xf == 4,
            damaged: flags & CRC_ERROR_FLAG != 0,
        };
        links.record(interface.index, record)
    }

    fn about_interface(&mut self, block: &[u8], links: &mut Links<'_>) -> Result<(), Fault> {
        match if self.order == Order::Big { parse_block_be(block) } else { parse_block_le(block) } {
            Ok((_, Block::InterfaceDescription(description))) => self.declare(&description, links),
            Ok((_, Block::InterfaceStatistics(statistics))) => {
                self.count_drops(&statistics, links);
                Ok(())
            }
            _ => Err(Fault::Malformed("an interface block is too short")),
        }
    }

    fn declare(&mut self, block: &InterfaceDescriptionBlock<'_>, links: &mut Links<'_>) -> Result<(), Fault> {
        // pcap-parser's own accessors take every number as little-endian.
        let number = |code| self.order.u64(option(&block.options, code)?);
        let text = |code| {
            let text = String::from_utf8_lossy(option(&block.options, code)?);
            let text: String = text.trim().chars().filter(|c| !c.is_control()).take(LONGEST_NAME).collect();
            (!text.is_empty()).then_some(text)
        };
        let clock = Clock::new(block.if_tsresol, number(OptionCode::IfTsoffset).unwrap_or(0) as i64)
            .ok_or(Fault::Malformed("an interface has an impossible timestamp resolution"))?;
        let interface = Interface {
            name: text(OptionCode::IfName),
            description: text(OptionCode::IfDescription),
            ..Interface::new((block.linktype.0 as u16).into(), clock.elapsed(1).max(Nanos(1)))
        };
        // Writers disagree on whether the length counts bits or bytes.
        let has_fcs = matches!(option(&block.options, IF_FCS_LENGTH), Some([4 | 32]));
        let taken: Vec<usize> = self.interfaces.iter().map(|declared| declared.index).collect();
        self.interfaces.push(Declared { index: links.declare(interface, &taken)?, clock, has_fcs, drops: [0; 2] });
        Ok(())
    }

    fn count_drops(&mut self, block: &InterfaceStatisticsBlock<'_>, links: &mut Links<'_>) {
        let count = |code| option(&block.options, code).and_then(|value| self.order.u64(value));
        // Old writers put all ones for "unknown".
        let known = |code| count(code).filter(|&count| count != u64::MAX).unwrap_or(0);
        let total = known(OptionCode::IsbIfDrop).saturating_add(known(OptionCode::IsbOsDrop));
        if let Some(interface) = self.interfaces.get_mut(block.if_id as usize) {
            let [packets, statistics] = interface.drops;
            interface.set_drops([packets, statistics.max(total)], links);
        }
    }
}

fn option<'a>(options: &'a [PcapNGOption<'_>], code: OptionCode) -> Option<&'a [u8]> {
    options.iter().find(|option| option.code == code)?.as_bytes().ok()
}
