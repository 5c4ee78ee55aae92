//! Technica's capture module protocol: each message carries captured frames with their port and hardware time.

use crate::octets::Octets;
use rustc_hash::FxHashMap;
use tsndiag_model::Instant;

/// The registered type, and the one that early modules use.
pub(crate) const ETHERTYPES: [u16; 2] = [0x99fe, 0x2090];
const LOGGING_STREAM: u8 = 3;
const ETHERNET_DATA: u16 = 0x0080;
const DEVICE_OVERFLOW: u16 = 0x8000;
/// The top two bits of a timestamp tell the state of the module's clock.
const TIME_BITS: u64 = (1 << 62) - 1;

pub(crate) struct Message<'a> {
    pub device: u16,
    counter: u16,
    overflow: bool,
    /// Empty unless they hold Ethernet frames.
    entries: &'a [u8],
}

pub(crate) struct Entry<'a> {
    pub interface: u32,
    pub time: Instant,
    pub data: &'a [u8],
    /// More than `data` holds, where the snap length cut it.
    pub length: u32,
}

impl<'a> Message<'a> {
    pub fn parse(payload: &'a [u8]) -> Option<Self> {
        let (header, entries) = payload.split_first_chunk::<12>()?;
        // ASAM CMP shares the type, and starts with its version where this has a zero.
        if header[0] != 0 || !matches!(header[4], 1..=3) {
            return None;
        }
        let holds_frames = header[5] == LOGGING_STREAM && header.be16(6)? == ETHERNET_DATA;
        Some(Self {
            device: header.be16(0)?,
            counter: header.be16(2)?,
            overflow: header.be16(10)? & DEVICE_OVERFLOW != 0,
            entries: if holds_frames { entries } else { &[] },
        })
    }

    pub fn frames(&self) -> impl Iterator<Item = Entry<'a>> {
        let mut rest = self.entries;
        std::iter::from_fn(move || {
            let (header, body) = rest.split_first_chunk::<16>()?;
            let length = header.be16(12).filter(|&length| length > 0)?;
            let data;
            (data, rest) = body.split_at(body.len().min(length.into()));
            let time = Instant((header.be64(4)? & TIME_BITS) as i64);
            Some(Entry { interface: header.be32(0)?, time, data, length: length.into() })
        })
    }
}

/// The latest message counter of each module.
#[derive(Default)]
pub(crate) struct Counters(FxHashMap<u16, u16>);

impl Counters {
    /// How many messages were lost between the module and the capture; at least one if the module overflowed.
    pub fn missed_before(&mut self, message: &Message<'_>) -> u64 {
        let last = self.0.insert(message.device, message.counter);
        let skipped = last.map_or(0, |last| message.counter.wrapping_sub(last).wrapping_sub(1));
        // A step back is a restart or a repeat.
        u64::from(if skipped < 0x8000 { skipped } else { 0 }).max(message.overflow.into())
    }
}
