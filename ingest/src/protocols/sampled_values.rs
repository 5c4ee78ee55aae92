//! IEC 61850-9-2 Sampled Values.

use super::{Identity, Pace, Protocol, ber};
use crate::Counter;
use crate::octets::Octets;

pub(super) const ETHERTYPE: u16 = 0x88ba;
/// The sample count restarts every second, at a rate that frames need not state. This divides every standard rate
/// (4000, 4800, 5760, 12800, 14400, 15360 and 96000) and 65536, so the remainder advances evenly across the restart.
const COMMON_MODULUS: u32 = 32;

static SAMPLED_VALUES: Protocol = Protocol {
    name: "Sampled Values",
    pace: Pace::Cyclic,
    label: |application| format!("{application:#06x}"),
    filter: |application| format!("sv.appid == {application:#06x}"),
};

pub(super) fn identify(pdu: &[u8]) -> Option<Identity> {
    let counter =
        first_sample(pdu).map(|count| Counter { value: count % COMMON_MODULUS, modulus: COMMON_MODULUS.into() });
    Some(SAMPLED_VALUES.stream(pdu.be16(0)?, counter))
}

fn first_sample(pdu: &[u8]) -> Option<u32> {
    let units = ber::find(ber::find(pdu.get(8..)?, 0x60)?, 0xa2)?;
    ber::unsigned(ber::find(units, 0x30)?, 0x82)
}
