//! The classic pcap format: both byte orders, micro- and nanoseconds, and the modified format of old Linux.

use super::link::{Links, Record};
use super::window::Window;
use super::{Container, Fault, Interface, Stop, Unused, resync};
use crate::Heading;
use crate::octets::Octets;
use pcap_parser::parse_pcap_header;
use tsndiag_model::{Instant, Nanos};

const FILE_HEADER: usize = 24;
/// libpcap's largest snap length for Ethernet. Files whose header claims less than they hold are common.
const USUAL_RECORD: u32 = 256 << 10;
/// In the link type field: its top four bits give the length of the FCS, in 16-bit words.
const FCS_LENGTH_GIVEN: u32 = 1 << 26;

pub(super) fn starts(head: &[u8]) -> bool {
    matches!(head.le32(0), Some(0xa1b2_c3d4 | 0xa1b2_3c4d | 0xa1b2_cd34 | 0xd4c3_b2a1 | 0x4d3c_b2a1))
}

/// `cat a.pcap b.pcap` leaves a file header between two records. The version tells it from a timestamp.
fn starts_again(head: &[u8]) -> bool {
    starts(head) && matches!(head.array(4), Some([2, 0, 4, 0] | [0, 2, 0, 4]))
}

#[derive(Default)]
pub(super) struct Reader {
    /// `None` before a file's header.
    layout: Option<Layout>,
    /// Of the latest record.
    seconds: Option<u32>,
}

#[derive(Clone, Copy)]
struct Layout {
    interface: usize,
    tick: Nanos,
    has_fcs: bool,
    big_endian: bool,
    modified: bool,
    longest: u32,
}

/// The words of a record's header.
struct Head {
    seconds: u32,
    fraction: u32,
    captured: u32,
    length: u32,
}

impl Layout {
    fn read(window: &mut Window<'_>, links: &mut Links<'_>) -> Result<Self, Fault> {
        let (_, header) =
            parse_pcap_header(window.exactly(FILE_HEADER)?).map_err(|_| Fault::Malformed("unknown file header"))?;
        window.consume(FILE_HEADER);
        let tick = if header.is_nanosecond_precision() { Nanos(1) } else { Nanos::micros(1) };
        let link = header.network.0 as u32;
        Ok(Self {
            interface: links.declare(Interface::new((link as u16).into(), tick), &[])?,
            tick,
            has_fcs: link & FCS_LENGTH_GIVEN != 0 && link >> 28 == 2,
            big_endian: header.is_bigendian(),
            modified: header.is_modified_format(),
            longest: header.snaplen.max(USUAL_RECORD),
        })
    }

    fn header_size(self) -> usize {
        if self.modified { 24 } else { 16 }
    }

    #[inline]
    fn head(self, bytes: &[u8]) -> Head {
        let word = |at| if self.big_endian { bytes.be32(at) } else { bytes.le32(at) }.unwrap_or(0);
        Head { seconds: word(0), fraction: word(4), captured: word(8), length: word(12) }
    }

    /// Whether these bytes can be the header of a record that follows one from this second.
    #[inline]
    fn check(self, bytes: &[u8], before: Option<u32>) -> Result<(), Fault> {
        let head = self.head(bytes);
        let problem = if head.has_usual_lengths() {
            return Ok(());
        } else if head.captured > self.longest {
            "a record is longer than the snap length"
        } else if bytes.iter().all(|&byte| byte == 0) {
            "zeros stand in place of a record"
        } else if head.has_usual_time(self.tick, before) {
            return Ok(());
        } else {
            "a record has neither a plausible time nor a plausible length"
        };
        Err(Fault::Malformed(problem))
    }
}

impl Head {
    fn has_usual_lengths(&self) -> bool {
        const ETHERNET_HEADER: u32 = 14;
        ETHERNET_HEADER <= self.captured && self.captured <= self.length && self.length <= USUAL_RECORD
    }

    fn has_usual_time(&self, tick: Nanos, before: Option<u32>) -> bool {
        const DAY: u32 = 86_400;
        tick * self.fraction.into() < Nanos::secs(1) && before.is_none_or(|before| before.abs_diff(self.seconds) <= DAY)
    }
}

impl Container for Reader {
    fn read(&mut self, window: &mut Window<'_>, links: &mut Links<'_>) -> Result<(), Stop> {
        while !window.at_end()? {
            let layout = match self.layout {
                Some(layout) => layout,
                None => *self.layout.insert(Layout::read(window, links)?),
            };
            self.read_records(layout, window, links)?;
            *self = Self::default();
        }
        Ok(())
    }

    fn resync(&mut self, window: &mut Window<'_>) -> bool {
        let Some(layout) = self.layout else { return false };
        let size_at = |window: &mut Window<'_>, at: usize| {
            let head = layout.head(window.exactly(at + layout.header_size()).ok()?.get(at..)?);
            let is_plausible = head.has_usual_lengths() && head.has_usual_time(layout.tick, self.seconds);
            is_plausible.then(|| head.captured as usize + layout.header_size())
        };
        // The damage may end within the time of the run's first record.
        let first = resync::next_run(window, size_at).then(|| size_at(window, 0)).flatten();
        window.consume(first.unwrap_or(0));
        first.is_some()
    }
}

impl Reader {
    /// Up to the end, or to the header of another file.
    fn read_records(&mut self, layout: Layout, window: &mut Window<'_>, links: &mut Links<'_>) -> Result<(), Stop> {
        let Layout { interface, tick, has_fcs, .. } = layout;
        while !window.at_end()? {
            let bytes = window.exactly(layout.header_size())?;
            if starts_again(bytes) {
                break;
            }
            let head = layout.head(bytes);
            layout.check(bytes, self.seconds)?;
            let size = (head.captured as usize).saturating_add(layout.header_size());
            window.exactly(size)?;
            let (record, rest) = window.at_hand().split_at(size);
            // Damage mostly begins within a record, and shows only in the next header. That is not waited for.
            let next = rest.get(..layout.header_size()).filter(|next| !starts_again(next));
            if let Some(Err(fault)) = next.map(|next| layout.check(next, Some(head.seconds))) {
                links.unusable_record(Unused::BeforeDamage);
                window.consume(size);
                return Err(fault.into());
            }
            let data = &record[layout.header_size()..];
            let time = Instant(0) + Nanos::secs(head.seconds.into()) + tick * head.fraction.into();
            let length = head.length.max(head.captured);
            links
                .record(interface, Record { time, data, length, heading: Heading::Unknown, has_fcs, damaged: false })?;
            self.seconds = Some(head.seconds);
            window.consume(size);
        }
        Ok(())
    }
}
