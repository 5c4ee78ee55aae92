//! IEEE 1722 (AVTP): audio, video, clock reference and control streams.

use super::{Identity, Pace, Protocol, counter_of_bits};
use crate::octets::Octets;

pub(super) const ETHERTYPE: u16 = 0x22f0;
const STREAM_ID_VALID: u8 = 0x80;

static AVTP: Protocol = Protocol {
    name: "IEEE 1722",
    pace: Pace::Managed,
    label: |stream| format!("{stream:016x}"),
    filter: |stream| {
        format!("ieee1722 && frame contains {}", stream.to_be_bytes().map(|b| format!("{b:02x}")).join(":"))
    },
};

pub(super) fn identify(pdu: &[u8]) -> Option<Identity> {
    let sequence = match pdu.byte(0)? {
        0x00..=0x7f => pdu.byte(2)?,
        // The control format that is not time-synchronous has a shorter header.
        0x82 => pdu.byte(3)?,
        _ => return None,
    };
    let stream = if pdu.byte(1)? & STREAM_ID_VALID == 0 { 0 } else { pdu.be64(4)? };
    Some(AVTP.stream(stream, Some(counter_of_bits(sequence, 8))))
}
