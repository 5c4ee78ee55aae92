//! The Media Redundancy Protocol (IEC 62439-2): what a ring's manager and its clients say about the ring.

use crate::octets::Octets;
use crate::{Frame, ethertype};
use tsndiag_model::Mac;

const TEST: u8 = 2;
const LINK_DOWN: u8 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Message {
    Test {
        manager: Mac,
        closed: bool,
    },
    /// A client lost the link at one of its ring ports.
    LinkDown {
        client: Mac,
    },
}

impl Message {
    pub fn of(frame: &Frame<'_>) -> Option<Self> {
        let pdu = frame.payload;
        if frame.ethertype != ethertype::MRP || pdu.be16(0)? != 1 {
            return None;
        }
        match pdu.byte(2)? {
            TEST => Some(Self::Test { manager: pdu.mac(6)?, closed: pdu.be16(14)? == 1 }),
            LINK_DOWN => Some(Self::LinkDown { client: pdu.mac(4)? }),
            _ => None,
        }
    }
}
