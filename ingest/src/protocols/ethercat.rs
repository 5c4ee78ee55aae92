//! EtherCAT. A frame with a logical command carries process data. The datagram index is the master's to choose, so
//! there is no counter.

use super::{Identity, Pace, Protocol};
use crate::octets::Octets;

/// Also its UDP port.
pub(super) const ETHERTYPE: u16 = 0x88a4;
const LOGICAL_COMMANDS: std::ops::RangeInclusive<u8> = 10..=12;
const MORE_DATAGRAMS: u16 = 0x8000;
/// Header and working counter.
const DATAGRAM_OVERHEAD: usize = 12;

static ETHERCAT: Protocol = Protocol {
    name: "EtherCAT",
    pace: Pace::Managed,
    label: |id| {
        format!("{} {:#x}", ["LRD", "LWR", "LRW"].get((id >> 32).wrapping_sub(10) as usize).unwrap_or(&""), id as u32)
    },
    filter: |id| format!("ecat.cmd == {} && ecat.lad == {:#x}", id >> 32, id as u32),
};

/// The identity is the first logical command and its address.
pub(super) fn identify(pdu: &[u8]) -> Option<Identity> {
    if pdu.le16(0)? >> 12 != 1 {
        return None;
    }
    let mut datagram = pdu.get(2..)?;
    loop {
        let command = datagram.byte(0)?;
        if LOGICAL_COMMANDS.contains(&command) {
            return Some(ETHERCAT.stream(u64::from(command) << 32 | u64::from(datagram.le32(2)?), None));
        }
        let length = datagram.le16(6).filter(|length| length & MORE_DATAGRAMS != 0)?;
        datagram = datagram.get(DATAGRAM_OVERHEAD + usize::from(length & 0x07ff)..)?;
    }
}
