//! What travels through the simulated network. Bytes are made only where a tap records.

use tsndiag_model::{Instant, Nanos, PortId, StreamId};

pub(crate) const PREAMBLE: u32 = 8;
pub(crate) const GAP: u32 = 12;
pub(crate) const CHECKSUM: u32 = 4;
pub(crate) const SMALLEST: u32 = 64;
pub(crate) const LONGEST: u32 = 1522;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Content {
    /// `due` is the start of the frame's period or, without an offset, the moment of its release.
    Stream {
        stream: StreamId,
        due: Instant,
        lane: u8,
    },
    Load {
        from: u32,
        to: u32,
    },
    Sync {
        port: PortId,
        origin: Option<Instant>,
    },
    FollowUp {
        port: PortId,
        origin: Instant,
        correction: Nanos,
    },
    Pause {
        port: PortId,
        quanta: u16,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Packet {
    pub content: Content,
    /// Counts the frames of its source.
    pub number: u32,
    /// From the destination address through the FCS.
    pub size: u32,
    pub priority: u8,
    pub tagged: bool,
    /// Its place on its route. `None`: it ends at the next device.
    pub node: Option<u32>,
}

/// What a port puts on the wire in one go: a whole frame, or one fragment (an mPacket of IEEE 802.3br).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Piece {
    pub packet: Packet,
    /// The first bit of the preamble, and the last bit.
    pub start: Instant,
    pub end: Instant,
    /// The start of the frame's first piece.
    pub frame_start: Instant,
    /// The frame's bytes that it carries.
    pub from: u32,
    pub to: u32,
    /// `None`: sent through the express MAC.
    pub fragment: Option<Fragment>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Fragment {
    /// Counts the port's preemptable frames.
    pub frame: u8,
    /// Counts this frame's pieces, from 0.
    pub index: u8,
}

impl Piece {
    pub fn is_last(&self) -> bool {
        self.to == self.packet.size
    }
}

/// A link speed, as picoseconds per byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct ByteTime(i64);

impl ByteTime {
    pub fn at(bits_per_second: u64) -> Self {
        Self((8_000_000_000_000 / bits_per_second.max(1)).max(1) as i64)
    }

    pub fn of(self, bytes: u32) -> Nanos {
        Nanos(self.0.saturating_mul(bytes.into()).saturating_add(999) / 1000)
    }

    /// How many bytes have been begun after `time`.
    pub fn begun_in(self, time: Nanos) -> u32 {
        u32::try_from(time.0.saturating_mul(1000).saturating_add(self.0 - 1) / self.0).unwrap_or(u32::MAX)
    }
}
