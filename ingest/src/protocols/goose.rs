//! IEC 61850-8-1 GOOSE. Its sequence number restarts with every event, so it is no `Frame::counter`.

use super::{Identity, Pace, Protocol, ber};
use crate::Frame;
use crate::octets::Octets;
use std::hash::{BuildHasher, BuildHasherDefault};
use tsndiag_model::Nanos;

pub(super) const ETHERTYPE: u16 = 0x88b8;

static GOOSE: Protocol = Protocol {
    name: "GOOSE",
    pace: Pace::Sporadic,
    label: |id| format!("{:#06x}", id as u16),
    filter: |id| format!("goose.appid == {:#06x}", id as u16),
};

/// Control blocks often share an application ID, so the block's name is part of the identity.
pub(super) fn identify(pdu: &[u8]) -> Option<Identity> {
    let block = fields(pdu).and_then(|fields| ber::find(fields, 0x80)).unwrap_or_default();
    let block = BuildHasherDefault::<rustc_hash::FxHasher>::default().hash_one(block);
    Some(GOOSE.stream(block << 16 | u64::from(pdu.be16(0)?), None))
}

fn fields(pdu: &[u8]) -> Option<&[u8]> {
    ber::find(pdu.get(8..)?, 0x61)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message {
    /// Counts events.
    pub state: u32,
    /// Counts the repetitions of one event.
    pub sequence: u32,
    /// A subscriber takes the publisher for lost when no further message comes in this time.
    pub time_allowed_to_live: Nanos,
}

impl Message {
    pub fn parse(frame: &Frame<'_>) -> Option<Self> {
        if frame.ethertype != ETHERTYPE {
            return None;
        }
        let fields = fields(frame.payload)?;
        Some(Self {
            state: ber::unsigned(fields, 0x85)?,
            sequence: ber::unsigned(fields, 0x86)?,
            time_allowed_to_live: Nanos::millis(ber::unsigned(fields, 0x81)?.into()),
        })
    }
}
