//! The Discovery and Configuration Protocol: how stations are found by name, and given names and addresses.

use crate::Frame;
use crate::octets::Octets;
use std::net::Ipv4Addr;

const HELLO: u16 = 0xfefc;
const GET_OR_SET: u16 = 0xfefd;
const IDENTIFY: u16 = 0xfefe;
const IDENTIFIED: u16 = 0xfeff;
const SET_SERVICE: u8 = 4;

const IP_PARAMETER: u16 = 0x0102;
const NAME_OF_STATION: u16 = 0x0202;
const RESPONSE: u16 = 0x0504;
const RESETS: [u16; 2] = [0x0505, 0x0506];
const ADDRESS_CONFLICT: u16 = 0x0080;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Message<'a> {
    /// An Identify request for one name.
    Search {
        name: &'a [u8],
    },
    /// The answer to an Identify request, or a Hello.
    Station {
        /// The same in all answers to one request.
        transaction: u32,
        /// Empty: the station has none. `None`: it does not say.
        name: Option<&'a [u8]>,
        address: Option<Ipv4Addr>,
        /// The station found its address in use.
        conflict: bool,
    },
    /// The receiver is given a name; an empty one, if it is reset.
    Rename {
        name: &'a [u8],
    },
    SetRefused {
        reason: &'static str,
    },
}

impl<'a> Message<'a> {
    pub fn of(frame: &Frame<'a>) -> Option<Self> {
        let frame_id = frame.frame_id.filter(|id| (HELLO..=IDENTIFIED).contains(id))?;
        let pdu = super::pdu(frame)?;
        let data = pdu.get(12..)?;
        let data = data.get(..pdu.be16(10)?.into()).unwrap_or(data);
        let block = |wanted| blocks(data).find(|(kind, _)| *kind == wanted).map(|(_, block)| block);
        // Except in a search, two bytes of information or qualifier precede the value.
        let name = || block(NAME_OF_STATION)?.get(2..);
        match (frame_id, pdu.byte(2)?, pdu.byte(3)?) {
            (IDENTIFY, ..) => block(NAME_OF_STATION).filter(|name| !name.is_empty()).map(|name| Self::Search { name }),
            (IDENTIFIED | HELLO, ..) => {
                let ip = block(IP_PARAMETER).unwrap_or_default();
                Some(Self::Station {
                    transaction: pdu.be32(4)?,
                    name: name(),
                    address: ip.be32(2).filter(|&address| address != 0).map(Ipv4Addr::from),
                    conflict: ip.be16(0).is_some_and(|info| info & ADDRESS_CONFLICT != 0),
                })
            }
            (GET_OR_SET, SET_SERVICE, 0) => {
                let reset = || RESETS.into_iter().find_map(block).map(|_| &[][..]);
                name().or_else(reset).map(|name| Self::Rename { name })
            }
            (GET_OR_SET, SET_SERVICE, 1) => {
                let mut errors = blocks(data).filter(|(kind, _)| *kind == RESPONSE).filter_map(|(_, it)| it.byte(2));
                let reason = match errors.find(|&error| error != 0)? {
                    1 | 2 => "it does not support the option",
                    4 => "it lacks resources",
                    6 => "it is in operation",
                    _ => "it does not allow it",
                };
                Some(Self::SetRefused { reason })
            }
            _ => None,
        }
    }
}

/// Option and suboption as one number, and the content, of each whole block.
fn blocks(mut bytes: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let (kind, length) = (bytes.be16(0)?, usize::from(bytes.be16(2)?));
        let content = bytes.get(4..4 + length)?;
        bytes = bytes.get(4 + length.next_multiple_of(2)..).unwrap_or_default();
        Some((kind, content))
    })
}
