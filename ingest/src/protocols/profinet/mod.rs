//! PROFINET IO (IEC 61158-6-10): cyclic data here, and one file for each acyclic service.

pub mod alarm;
pub mod dcp;
mod errors;
pub mod modules;
pub mod rpc;

pub use errors::{Abort, Status};

use super::{Identity, Pace, Protocol, counter_of_bits};
use crate::octets::Octets;
use crate::{Frame, ethertype};
use tsndiag_model::Nanos;

/// Real-time class 3, whose senders share a clock.
pub const ISOCHRONOUS_FRAME_IDS: std::ops::RangeInclusive<u16> = 0x0100..=0x0fff;
/// The unit of the cycle counter and of the send clock.
pub const TICK: Nanos = Nanos(31_250);
/// Real-time classes 1 to 3, and streams over TSN.
const CYCLIC_FRAME_IDS: std::ops::RangeInclusive<u16> = 0x0100..=0xfbff;
const RESERVED_STATUS_BITS: u8 = 0x48;

static PROFINET: Protocol = Protocol {
    name: "PROFINET",
    pace: Pace::Cyclic,
    label: |frame_id| format!("{frame_id:#06x}"),
    filter: |frame_id| format!("pn_rt.frame_id == {frame_id:#06x}"),
};

/// The real-time PDU from its frame ID on, over Ethernet or over UDP.
#[inline]
pub(super) fn pdu<'a>(frame: &Frame<'a>) -> Option<&'a [u8]> {
    match &frame.udp {
        None => (frame.ethertype == ethertype::PROFINET).then_some(frame.payload),
        Some(udp) => (udp.dst_port == ethertype::PROFINET).then_some(udp.payload),
    }
}

#[inline]
pub(super) fn identify(pdu: &[u8], truncated: bool) -> Option<Identity> {
    let frame_id = pdu.be16(0).filter(|id| CYCLIC_FRAME_IDS.contains(id))?;
    let counter = status(pdu, truncated).map(|[high, low, ..]| counter_of_bits(u16::from_be_bytes([high, low]), 16));
    Some(PROFINET.stream(frame_id, counter))
}

/// The last four bytes: cycle counter, data status and transfer status.
#[inline]
fn status(pdu: &[u8], truncated: bool) -> Option<[u8; 4]> {
    pdu.get(2..).filter(|_| !truncated)?.last_chunk().copied()
}

/// What the provider of a cyclic frame says about itself and its data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DataStatus(pub u8);

impl DataStatus {
    /// `None`: not a cyclic PROFINET frame, or its end was not captured, or is no valid status.
    #[inline]
    pub fn of(frame: &Frame<'_>) -> Option<Self> {
        frame.frame_id.filter(|id| CYCLIC_FRAME_IDS.contains(id))?;
        let [_, _, data, transfer] = status(pdu(frame)?, frame.truncated)?;
        (transfer == 0 && data & RESERVED_STATUS_BITS == 0).then_some(Self(data))
    }

    /// The backup connection of a redundant system is not.
    pub fn is_primary(self) -> bool {
        self.0 & 0x01 != 0
    }

    pub fn is_valid(self) -> bool {
        self.0 & 0x04 != 0
    }

    pub fn is_running(self) -> bool {
        self.0 & 0x10 != 0
    }

    /// The station has a diagnosis pending.
    pub fn has_problem(self) -> bool {
        self.0 & 0x20 == 0
    }

    /// The consumer is told not to evaluate the status.
    pub fn is_ignored(self) -> bool {
        self.0 & 0x80 != 0
    }
}
