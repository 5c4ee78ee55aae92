//! Beckhoff's EtherCAT Switch Link: the 16 bytes with port and hardware time that an ET2000 probe adds to a frame.

use crate::octets::Octets;
use tsndiag_model::{Instant, Nanos};

pub(crate) const SIZE: usize = 16;
/// The flag of each port, from port 0. Two neighbouring ports are the two directions of one link.
const PORT_FLAGS: [u16; 12] = [0x80, 0x40, 0x20, 0x10, 0x08, 0x04, 0x02, 0x01, 0x8000, 0x4000, 0x0400, 0x0200];
const ALIGNMENT_OR_CRC_ERROR: u16 = 0x1800;
/// A probe whose time strays further from the host's within one frame was restarted, or is another one.
const LARGEST_LEAP: Nanos = Nanos::secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Tag {
    /// It stands before the frame, not behind it.
    pub leads: bool,
    pub port: u8,
    pub damaged: bool,
    /// Since the probe was switched on.
    pub time: Nanos,
}

impl Tag {
    #[inline]
    pub fn find(record: &[u8], truncated: bool) -> Option<Self> {
        let is_tag = |bytes: &&[u8; SIZE]| matches!(bytes, [1, 1, 5, 0x10 | 0x11, 0, 0, ..]);
        let leading = record.first_chunk().filter(is_tag);
        let tag = leading.or_else(|| record.last_chunk().filter(is_tag).filter(|_| !truncated))?;
        let flags = tag.le16(6)?;
        Some(Self {
            leads: leading.is_some(),
            port: PORT_FLAGS.iter().position(|flag| flags & flag != 0)? as u8,
            damaged: flags & ALIGNMENT_OR_CRC_ERROR != 0,
            time: Nanos(tag.le64(8)? as i64),
        })
    }
}

/// Gives the probe's time a date, from the host's time of the first frame.
#[derive(Default)]
pub(crate) struct Clock {
    epoch: Instant,
    /// The epoch as the latest frame would have put it. It wanders with the drift between the two clocks.
    latest: Option<Instant>,
}

impl Clock {
    pub fn place(&mut self, probe: Nanos, host: Instant) -> Instant {
        let epoch = host - probe;
        if self.latest.replace(epoch).is_none_or(|latest| (epoch - latest).abs() > LARGEST_LEAP) {
            self.epoch = epoch;
        }
        self.epoch + probe
    }
}
