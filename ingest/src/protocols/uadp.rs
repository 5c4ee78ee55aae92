//! OPC UA PubSub with the UADP mapping (OPC 10000-14, clause 7.2.4), over Ethernet or UDP.

use super::{Identity, Pace, Protocol, counter_of_bits};
use crate::octets::Octets;

pub(super) const ETHERTYPE: u16 = 0xb62c;
pub(super) const PORT: u16 = 4840;

static UADP: Protocol = Protocol {
    name: "OPC UA PubSub",
    pace: Pace::Configurable,
    label: |id| format!("{}/{}", id >> 16, id as u16),
    filter: |_| format!("(eth.type == {ETHERTYPE:#x} || vlan.etype == {ETHERTYPE:#x} || udp.dstport == {PORT})"),
};

/// The identity is the publisher and its writer group; the counter is the group's sequence number.
pub(super) fn identify(mut pdu: &[u8]) -> Option<Identity> {
    let mut take = |present: bool, count: usize| if present { pdu.split_off(..count) } else { Some(&[][..]) };
    let set = |flags: u8, bit: u8| flags >> bit & 1 == 1;

    let flags = take(true, 1)?.byte(0)?;
    let extended = take(set(flags, 7), 1)?.byte(0).unwrap_or(0);
    let message_type = take(set(extended, 7), 1)?.byte(0).unwrap_or(0) >> 2 & 7;
    // Other types are discovery messages.
    if flags & 0x0f != 1 || message_type != 0 {
        return None;
    }
    let publisher = match extended & 7 {
        _ if !set(flags, 4) => 0,
        width @ 0..=3 => take(true, 1 << width)?.iter().rev().fold(0, |id, &byte| id << 8 | u64::from(byte)),
        _ => {
            let length = usize::try_from(take(true, 4)?.le32(0)? as i32).unwrap_or(0);
            crc32fast::hash(take(true, length)?).into()
        }
    };
    let _data_set_class = take(set(extended, 3), 16)?;
    let group_flags = take(set(flags, 5), 1)?.byte(0).unwrap_or(0);
    let group = take(set(group_flags, 0), 2)?.le16(0).unwrap_or(0);
    let _group_version = take(set(group_flags, 1), 4)?;
    let _message_number = take(set(group_flags, 2), 2)?;
    let sequence = take(set(group_flags, 3), 2)?.le16(0);
    Some(UADP.stream(publisher.rotate_left(16) ^ u64::from(group), sequence.map(|value| counter_of_bits(value, 16))))
}
