//! Checked views of PTP version 2 and gPTP messages (IEEE 1588, clause 13; IEEE 802.1AS, clauses 10.6 and 11.4).
//! Nothing is allocated. A field that the capture cut off, or that the message's type lacks, is `None`.

mod identity;
mod tlv;

pub use identity::{ClockId, PortIdentity};
pub use tlv::{FollowUpInfo, IntervalRequest};

use crate::octets::Octets;
use crate::{Frame, ethertype};
use std::fmt;
use tsndiag_model::{Instant, Nanos};

const EVENT_PORT: u16 = 319;
const GENERAL_PORT: u16 = 320;
const HEADER: usize = 34;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Sync,
    DelayReq,
    PdelayReq,
    PdelayResp,
    FollowUp,
    DelayResp,
    PdelayRespFollowUp,
    Announce,
    Signaling,
    Management,
    Unknown(u8),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Transport {
    Ethernet,
    UdpV4,
    UdpV6,
}

/// Named as linuxptp's `network_transport` names it.
impl fmt::Display for Transport {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Ethernet => "L2",
            Self::UdpV4 => "UDPv4",
            Self::UdpV6 => "UDPv6",
        })
    }
}

/// What the best master clock algorithm compares, in its order: the lesser wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Grandmaster {
    pub priority1: u8,
    pub class: u8,
    pub accuracy: u8,
    pub variance: u16,
    pub priority2: u8,
    pub identity: ClockId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Announce {
    pub grandmaster: Grandmaster,
    pub steps_removed: u16,
    /// TAI minus UTC, in seconds.
    pub utc_offset: i16,
    pub utc_offset_valid: bool,
    /// False: the grandmaster's epoch is arbitrary, which in practice often means UTC.
    pub ptp_timescale: bool,
}

/// The interval that a `logMessageInterval` stands for. `None` for 127 (not stated) and other absurd values.
pub fn interval_of(log: i8) -> Option<Nanos> {
    let second = Nanos::secs(1).0;
    match log {
        -20..0 => Some(Nanos(second >> -log)),
        0..=20 => Some(Nanos(second << log)),
        _ => None,
    }
}

/// Whether a frame has PTP's type or port, whatever was captured of its content.
#[inline]
pub fn is_carried_by(frame: &Frame<'_>) -> bool {
    frame.ethertype == ethertype::PTP
        || frame.udp.as_ref().is_some_and(|udp| matches!(udp.dst_port, EVENT_PORT | GENERAL_PORT))
}

#[derive(Clone, Copy, Debug)]
pub struct Message<'a> {
    header: &'a [u8; HEADER],
    body: &'a [u8],
    transport: Transport,
}

impl<'a> Message<'a> {
    /// `None` for anything but a version 2 message with a whole header.
    #[inline]
    pub fn of(frame: &Frame<'a>) -> Option<Self> {
        if !is_carried_by(frame) {
            return None;
        }
        let Some(udp) = &frame.udp else { return Self::parse(frame.payload, Transport::Ethernet) };
        Self::parse(udp.payload, if udp.dst_ip.is_ipv4() { Transport::UdpV4 } else { Transport::UdpV6 })
    }

    pub fn parse(bytes: &'a [u8], transport: Transport) -> Option<Self> {
        let (header, rest) = bytes.split_first_chunk::<HEADER>()?;
        // Bytes beyond the stated length are padding, not TLVs.
        let length = usize::from(u16::from_be_bytes([header[2], header[3]])).checked_sub(HEADER)?;
        (header[1] & 0x0f == 2).then(|| Self { header, body: rest.get(..length).unwrap_or(rest), transport })
    }

    pub fn transport(&self) -> Transport {
        self.transport
    }

    pub fn kind(&self) -> Kind {
        match self.header[0] & 0x0f {
            0 => Kind::Sync,
            1 => Kind::DelayReq,
            2 => Kind::PdelayReq,
            3 => Kind::PdelayResp,
            8 => Kind::FollowUp,
            9 => Kind::DelayResp,
            10 => Kind::PdelayRespFollowUp,
            11 => Kind::Announce,
            12 => Kind::Signaling,
            13 => Kind::Management,
            other => Kind::Unknown(other),
        }
    }

    /// `majorSdoId` since 2019: 1 for gPTP, 0 for the default profiles, 2 for the common link delay service.
    pub fn transport_specific(&self) -> u8 {
        self.header[0] >> 4
    }

    pub fn domain(&self) -> u8 {
        self.header[4]
    }

    /// A Follow_Up will carry this message's time.
    pub fn two_step(&self) -> bool {
        self.header[6] & 0x02 != 0
    }

    pub fn unicast(&self) -> bool {
        self.header[6] & 0x04 != 0
    }

    /// The correction field without its fraction of a nanosecond.
    pub fn correction(&self) -> Nanos {
        Nanos(self.header.array(8).map_or(0, i64::from_be_bytes) >> 16)
    }

    pub fn source(&self) -> PortIdentity {
        PortIdentity::at(self.header, 20).unwrap_or_default()
    }

    pub fn sequence(&self) -> u16 {
        u16::from_be_bytes([self.header[30], self.header[31]])
    }

    pub fn log_interval(&self) -> i8 {
        i8::from_be_bytes([self.header[33]])
    }

    /// The interval at which the sender says it sends this kind of message.
    pub fn interval(&self) -> Option<Nanos> {
        interval_of(self.log_interval())
    }

    /// The timestamp that opens the body; what it marks depends on the kind. `None` also beyond the year 2262.
    pub fn timestamp(&self) -> Option<Instant> {
        if matches!(self.kind(), Kind::Signaling | Kind::Management | Kind::Unknown(_)) {
            return None;
        }
        let [a, b, c, d, e, f] = self.body.array(0)?;
        let seconds = i64::from_be_bytes([0, 0, a, b, c, d, e, f]);
        let nanos = self.body.be32(6)?;
        seconds.checked_mul(1_000_000_000)?.checked_add(nanos.into()).map(Instant)
    }

    /// The grandmaster's time at which a Sync left: from a one-step Sync itself, or from the Follow_Up that has the
    /// same source, domain and sequence number. In the second case add the two-step Sync's own `correction`.
    pub fn sync_time(&self) -> Option<Instant> {
        let carries_time = self.kind() == Kind::FollowUp || (self.kind() == Kind::Sync && !self.two_step());
        carries_time.then(|| Some(self.timestamp()? + self.correction()))?
    }

    /// The port whose request a response answers.
    pub fn requester(&self) -> Option<PortIdentity> {
        matches!(self.kind(), Kind::DelayResp | Kind::PdelayResp | Kind::PdelayRespFollowUp)
            .then(|| PortIdentity::at(self.body, 10))?
    }

    pub fn announce(&self) -> Option<Announce> {
        if self.kind() != Kind::Announce {
            return None;
        }
        let [priority1, class, accuracy, high, low, priority2] = self.body.array(13)?;
        let (variance, identity) = (u16::from_be_bytes([high, low]), ClockId(self.body.array(19)?));
        Some(Announce {
            grandmaster: Grandmaster { priority1, class, accuracy, variance, priority2, identity },
            steps_removed: self.body.be16(27)?,
            utc_offset: i16::from_be_bytes(self.body.array(10)?),
            utc_offset_valid: self.header[7] & 0x04 != 0,
            ptp_timescale: self.header[7] & 0x08 != 0,
        })
    }
}

#[cfg(test)]
mod tests;
