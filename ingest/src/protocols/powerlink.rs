//! Ethernet POWERLINK (EPSG DS 301): the frames of the isochronous phase. They have no counter.

use super::{Identity, Pace, Protocol};

pub(super) const ETHERTYPE: u16 = 0x88ab;
const START_OF_CYCLE: u8 = 1;
const POLL_REQUEST: u8 = 3;
const POLL_RESPONSE: u8 = 4;

static POWERLINK: Protocol = Protocol {
    name: "POWERLINK",
    pace: Pace::Managed,
    label: |id| match id.to_be_bytes() {
        [.., POLL_REQUEST, node, _] => format!("PReq {node}"),
        [.., POLL_RESPONSE, _, node] => format!("PRes {node}"),
        _ => "SoC".to_owned(),
    },
    filter: |id| {
        let [.., kind, to, from] = id.to_be_bytes();
        format!("epl.mtyp == {kind} && epl.dest == {to} && epl.src == {from}")
    },
};

pub(super) fn identify(pdu: &[u8]) -> Option<Identity> {
    let &[kind, to, from] = pdu.first_chunk()?;
    let kind = kind & 0x7f;
    matches!(kind, START_OF_CYCLE | POLL_REQUEST | POLL_RESPONSE)
        .then(|| POWERLINK.stream(u32::from_be_bytes([0, kind, to, from]), None))
}
