//! The calls that set up and end a connection, over connectionless DCE/RPC. Of a call in several fragments the first
//! is read; it holds all but the end of a long module list.

use super::modules::{self, Difference};
use super::{Status, TICK};
use crate::Frame;
use crate::octets::Octets;
use tsndiag_model::Nanos;

const HEADER: usize = 80;
/// Status or maximum length, then the lengths of the array of blocks.
const ARRAY_HEADER: usize = 20;
const FRAGMENT_FLAG: u8 = 0x04;
/// The first field of the UUIDs of the device's and the controller's interface.
const INTERFACES: [u32; 2] = [0xdea0_0001, 0xdea0_0002];

const CONNECT: u16 = 0;
const RELEASE: u16 = 1;
const WRITE: u16 = 3;
const CONTROL: u16 = 4;

const AR_REQUEST: u16 = 0x0101;
const IOCR_REQUEST: u16 = 0x0102;
const PARAMETER_END: u16 = 0x0110;
const APPLICATION_READY: u16 = 0x0112;
const IOCR_RESPONSE: u16 = 0x8102;
const MODULE_DIFFERENCE: u16 = 0x8104;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Call<'a> {
    Connect {
        controller_name: &'a [u8],
        relations: Vec<Relation>,
    },
    /// `frame_ids` are by `Relation::reference`: the device chooses those of its outputs.
    Accepted {
        frame_ids: Vec<(u16, u16)>,
        differences: Vec<Difference>,
    },
    Refused(Status),
    WriteRefused(Status),
    ParameterEnd,
    /// Sent by the device. `complete`: the whole call was captured, so that no difference means none.
    ApplicationReady {
        differences: Vec<Difference>,
        complete: bool,
    },
    Release,
    Released,
}

/// One cyclic stream of a connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Relation {
    pub reference: u16,
    /// The device sends it.
    pub is_input: bool,
    pub frame_id: u16,
    pub period: Nanos,
    /// The consumer ends the connection when no frame comes for this long.
    pub watchdog: Nanos,
}

impl<'a> Call<'a> {
    #[inline]
    pub fn of(frame: &Frame<'a>) -> Option<Self> {
        // Both ends may use any port, so the content decides.
        let pdu = frame.udp.as_ref()?.payload;
        if pdu.len() < HEADER + ARRAY_HEADER || pdu[0] != 4 { None } else { Self::parse(pdu) }
    }

    pub fn parse(pdu: &'a [u8]) -> Option<Self> {
        let little_endian = pdu.byte(4)? & 0x10 != 0;
        let short = |at| if little_endian { pdu.le16(at) } else { pdu.be16(at) };
        let long = |at| if little_endian { pdu.le32(at) } else { pdu.be32(at) };
        if !INTERFACES.contains(&long(24)?) || short(76)? != 0 {
            return None;
        }
        let is_response = match pdu.byte(1)? {
            0 => false,
            2 => true,
            _ => return None,
        };
        let status = Status(long(HEADER)?.to_be_bytes());
        let body = pdu.get(HEADER + ARRAY_HEADER..)?;
        let all = |wanted: u16| blocks(body).filter(move |(kind, _)| *kind == wanted).map(|(_, block)| block);
        let differences = || {
            let mut found = Vec::new();
            all(MODULE_DIFFERENCE).for_each(|block| modules::read(block, &mut found).unwrap_or_default());
            found
        };
        Some(match (short(68)?, is_response) {
            (CONNECT, false) => Self::Connect {
                controller_name: all(AR_REQUEST).find_map(station_name).unwrap_or_default(),
                relations: all(IOCR_REQUEST).filter_map(relation).collect(),
            },
            (CONNECT, true) if status.is_ok() => Self::Accepted {
                frame_ids: all(IOCR_RESPONSE).filter_map(|block| block.be16(2).zip(block.be16(4))).collect(),
                differences: differences(),
            },
            (CONNECT, true) => Self::Refused(status),
            (WRITE, true) if !status.is_ok() => Self::WriteRefused(status),
            (RELEASE, false) => Self::Release,
            (RELEASE, true) => Self::Released,
            (CONTROL, false) => match body.be16(0)? {
                PARAMETER_END => Self::ParameterEnd,
                APPLICATION_READY => Self::ApplicationReady {
                    differences: differences(),
                    complete: pdu.byte(2)? & FRAGMENT_FLAG == 0 && pdu.len() >= HEADER + usize::from(short(74)?),
                },
                _ => return None,
            },
            _ => return None,
        })
    }
}

/// The type of each block, and what was captured of it behind its version.
fn blocks(mut bytes: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let (kind, length) = (bytes.be16(0)?, usize::from(bytes.be16(2)?));
        let block = bytes.split_off(..bytes.len().min(4 + length))?;
        Some((kind, block.get(6..)?))
    })
}

fn station_name(block: &[u8]) -> Option<&[u8]> {
    block.get(52..52 + usize::from(block.be16(50)?))
}

fn relation(block: &[u8]) -> Option<Relation> {
    let period = TICK * block.be16(14)?.into() * block.be16(16)?.into();
    Some(Relation {
        reference: block.be16(2)?,
        is_input: matches!(block.be16(0)?, 1 | 3),
        frame_id: block.be16(12)?,
        period,
        watchdog: period * block.be16(28)?.into(),
    })
}
