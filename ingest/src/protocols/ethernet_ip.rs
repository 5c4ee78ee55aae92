//! EtherNet/IP implicit messages (CIP I/O, transport classes 0 and 1).

use super::{Identity, Pace, Protocol, counter_of_bits};
use crate::octets::Octets;

pub(super) const PORT: u16 = 2222;
const SEQUENCED_ADDRESS_ITEM: u16 = 0x8002;

static ETHERNET_IP: Protocol = Protocol {
    name: "EtherNet/IP",
    pace: Pace::Managed,
    label: |connection| format!("{connection:#010x}"),
    filter: |connection| format!("enip.cpf.sai.connid == {connection:#010x}"),
};

/// The counter is the encapsulation's. The CIP sequence count behind it advances only with new data.
pub(super) fn identify(pdu: &[u8]) -> Option<Identity> {
    if pdu.le16(2)? != SEQUENCED_ADDRESS_ITEM || pdu.le16(4)? != 8 {
        return None;
    }
    Some(ETHERNET_IP.stream(pdu.le32(6)?, pdu.le32(10).map(|sequence| counter_of_bits(sequence, 32))))
}
