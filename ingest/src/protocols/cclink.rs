//! CC-Link IE TSN. The frames of one cycle share a cycle number, and a station may send several, so it is no counter.

use super::{Identity, Pace, Protocol};
use crate::octets::Octets;

pub(super) const ETHERTYPE: u16 = 0x890f;
const MASTER_CYCLIC: u8 = 0xc4;
const REMOTE_CYCLIC: u8 = 0xc5;

static CC_LINK: Protocol = Protocol {
    name: "CC-Link IE TSN",
    pace: Pace::Managed,
    label: |kind| if kind == u64::from(MASTER_CYCLIC) { "master" } else { "remote" }.to_owned(),
    filter: |kind| format!("(eth.type == {ETHERTYPE:#x} || vlan.etype == {ETHERTYPE:#x}) && data.data[0] == {kind:x}"),
};

pub(super) fn identify(pdu: &[u8]) -> Option<Identity> {
    let kind = pdu.byte(0)?;
    matches!(kind, MASTER_CYCLIC | REMOTE_CYCLIC).then(|| CC_LINK.stream(kind, None))
}
