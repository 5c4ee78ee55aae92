//! The TLVs behind a message's fixed fields.

use super::{ClockId, Kind, Message};
use crate::octets::Octets;

const ORGANIZATION_EXTENSION: u16 = 0x0003;
const PATH_TRACE: u16 = 0x0008;
const IEEE_802_1: [u8; 3] = [0x00, 0x80, 0xc2];

/// IEEE 802.1AS, clause 11.4.4.3.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FollowUpInfo {
    /// The grandmaster's rate over the sender's, less 1, times 2^41.
    pub scaled_rate_offset: i32,
    /// Changes when the grandmaster's time source does.
    pub time_base: u16,
}

impl FollowUpInfo {
    pub fn rate_offset_ppm(self) -> f64 {
        f64::from(self.scaled_rate_offset) / 2f64.powi(41) * 1e6
    }
}

/// The intervals that a port asks its partner for, as logarithms (IEEE 802.1AS, clause 10.6.4.3).
/// 127 means stop, 126 the initial value, -128 no change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IntervalRequest {
    pub peer_delay: i8,
    pub sync: i8,
    pub announce: i8,
}

impl<'a> Message<'a> {
    /// Type and value of each whole TLV.
    pub fn tlvs(&self) -> impl Iterator<Item = (u16, &'a [u8])> + use<'a> {
        let fixed = match self.kind() {
            Kind::Sync | Kind::DelayReq | Kind::FollowUp | Kind::Signaling => 10,
            Kind::Management => 14,
            Kind::PdelayReq | Kind::PdelayResp | Kind::DelayResp | Kind::PdelayRespFollowUp => 20,
            Kind::Announce => 30,
            Kind::Unknown(_) => usize::MAX,
        };
        let mut rest = self.body.get(fixed..).unwrap_or_default();
        std::iter::from_fn(move || {
            let (&[a, b, c, d], tail) = rest.split_first_chunk()?;
            let (value, tail) = tail.split_at_checked(u16::from_be_bytes([c, d]).into())?;
            rest = tail;
            Some((u16::from_be_bytes([a, b]), value))
        })
    }

    /// The clocks that an Announce has passed, the grandmaster first.
    pub fn path_trace(&self) -> impl Iterator<Item = ClockId> + use<'a> {
        let path = self.tlvs().find(|(kind, _)| *kind == PATH_TRACE).map(|(_, value)| value);
        path.unwrap_or_default().as_chunks().0.iter().copied().map(ClockId)
    }

    pub fn follow_up_info(&self) -> Option<FollowUpInfo> {
        let value = self.ieee_802_1(1)?;
        Some(FollowUpInfo { scaled_rate_offset: i32::from_be_bytes(value.array(0)?), time_base: value.be16(4)? })
    }

    pub fn interval_request(&self) -> Option<IntervalRequest> {
        let [peer_delay, sync, announce] = self.ieee_802_1(2)?.array(0)?.map(u8::cast_signed);
        Some(IntervalRequest { peer_delay, sync, announce })
    }

    fn ieee_802_1(&self, subtype: u8) -> Option<&'a [u8]> {
        self.tlvs()
            .filter(|(kind, _)| *kind == ORGANIZATION_EXTENSION)
            .find_map(|(_, value)| value.strip_prefix(&IEEE_802_1)?.strip_prefix(&[0, 0, subtype]))
    }
}
