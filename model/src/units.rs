//! Link speeds, priority sets and the fixed sizes of Ethernet framing.

use crate::Nanos;
use std::fmt;

/// Sizes in bytes, from IEEE 802.3.
pub mod wire {
    /// Preamble and start delimiter.
    pub const PREAMBLE: u32 = 8;
    pub const GAP: u32 = 12;
    pub const FCS: u32 = 4;
    pub const MIN_FRAME: u32 = 64;
    /// With one VLAN tag.
    pub const MAX_FRAME: u32 = 1522;
    /// The longest frame that cannot be split (clause 99.4.8, with the smallest fragment size).
    pub const MAX_UNPREEMPTABLE: u32 = 123;
}

/// Bits per second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Speed(pub u64);

impl Speed {
    pub const fn mbit(count: u64) -> Self {
        Self(count.saturating_mul(1_000_000))
    }

    /// The time that `bytes` take on the wire, rounded up.
    pub fn time_of(self, bytes: u32) -> Nanos {
        let nanos = (u128::from(bytes) * 8_000_000_000).div_ceil(u128::from(self.0.max(1)));
        Nanos(i64::try_from(nanos).unwrap_or(i64::MAX))
    }

    /// From the first bit of a frame's preamble to its last bit.
    pub fn frame_time(self, size: u32) -> Nanos {
        self.time_of(size.saturating_add(wire::PREAMBLE))
    }

    /// From the start of a frame to the earliest start of the next.
    pub fn slot_time(self, size: u32) -> Nanos {
        self.time_of(size.saturating_add(wire::PREAMBLE + wire::GAP))
    }
}

impl fmt::Display for Speed {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (scale, unit) = match self.0 {
            0..1_000 => (1.0, "bit/s"),
            1_000..1_000_000 => (1e3, "kbit/s"),
            1_000_000..1_000_000_000 => (1e6, "Mbit/s"),
            _ => (1e9, "Gbit/s"),
        };
        write!(out, "{} {unit}", (self.0 as f64 / scale * 100.0).round() / 100.0)
    }
}

/// A set of the priorities 0 to 7: bit n stands for priority n.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Priorities(pub u8);

impl Priorities {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self(0xff);

    pub fn contains(self, priority: u8) -> bool {
        priority < 8 && self.0 >> priority & 1 == 1
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn iter(self) -> impl Iterator<Item = u8> {
        (0..8).filter(move |&priority| self.contains(priority))
    }
}

impl FromIterator<u8> for Priorities {
    fn from_iter<I: IntoIterator<Item = u8>>(priorities: I) -> Self {
        Self(priorities.into_iter().filter(|&priority| priority < 8).fold(0, |bits, priority| bits | 1 << priority))
    }
}

impl fmt::Display for Priorities {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list: Vec<String> = self.iter().map(|priority| priority.to_string()).collect();
        out.pad(&if list.is_empty() { "none".to_owned() } else { list.join(", ") })
    }
}
