//! The alarm channel: notifications from a device, and the abort with which either end closes a connection.

use super::Status;
use crate::Frame;
use crate::octets::Octets;
use std::fmt;

const FRAME_IDS: [u16; 2] = [0xfc01, 0xfe01];
const DATA: u8 = 1;
const ERROR: u8 = 4;
const MAINTENANCE_ITEM: u16 = 0x8100;
const CHANNEL_ITEMS: [u16; 3] = [0x8000, 0x8002, 0x8003];
const MAINTENANCE_BITS: u16 = 0x0600;

const TRANSMISSION_IMPOSSIBLE: u16 = 0x8000;
const REMOTE_MISMATCH: u16 = 0x8001;
const SYNC_MISMATCH: u16 = 0x8003;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alarm {
    Abort(Status),
    /// Something went wrong in a submodule.
    Raised {
        slot: u16,
        subslot: u16,
        problem: Problem,
    },
    /// That problem has gone; `None`: all of the submodule's have.
    Cleared {
        slot: u16,
        subslot: u16,
        problem: Option<Problem>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Problem {
    Pulled,
    WrongModule,
    LinkDown,
    WrongNeighbour,
    WrongLinkMode,
    NotSynchronised,
    /// With the channel's error type, if the diagnosis has the standard form.
    Diagnosis(Option<u16>),
}

impl Alarm {
    /// `None` also for acknowledgements, process alarms and requests for maintenance.
    pub fn of(frame: &Frame<'_>) -> Option<Self> {
        frame.frame_id.filter(|id| FRAME_IDS.contains(id))?;
        let pdu = super::pdu(frame)?;
        let body = pdu.get(14..)?;
        let body = body.get(..pdu.be16(12)?.into()).unwrap_or(body);
        match pdu.byte(6)? & 0x0f {
            ERROR => body.array(0).map(|status| Self::Abort(Status(status))),
            DATA if matches!(body.be16(0)?, 1 | 2) => Self::notification(body),
            _ => None,
        }
    }

    fn notification(block: &[u8]) -> Option<Self> {
        let (slot, subslot) = (block.be16(12)?, block.be16(14)?);
        let raised = |problem| Some(Self::Raised { slot, subslot, problem });
        let cleared = |problem| Some(Self::Cleared { slot, subslot, problem });
        match block.be16(6)? {
            0x03 | 0x1f => raised(Problem::Pulled),
            0x0a => raised(Problem::WrongModule),
            0x04 | 0x0b => cleared(None),
            kind @ (0x01 | 0x07 | 0x0c..=0x13) => {
                let (has_diagnosis, disappears) = (block.be16(24)? & 0x2000 != 0, kind == 0x0c);
                match channel(block.get(26..)?) {
                    Some((properties, _)) if properties & MAINTENANCE_BITS != 0 => None,
                    Some((properties, problem)) if properties >> 11 & 3 == 1 && !disappears => raised(problem),
                    Some((_, problem)) if has_diagnosis => cleared(Some(problem)),
                    None if has_diagnosis => raised(Problem::Diagnosis(None)).filter(|_| !disappears),
                    _ => cleared(None),
                }
            }
            _ => None,
        }
    }
}

/// The properties and the problem of the first channel in an alarm's items.
fn channel(items: &[u8]) -> Option<(u16, Problem)> {
    let item = if items.be16(0)? == MAINTENANCE_ITEM { items.get(14..)? } else { items };
    let format = item.be16(0).filter(|format| CHANNEL_ITEMS.contains(format))?;
    let detail = item.be16(8).filter(|_| format != CHANNEL_ITEMS[0]);
    let problem = match (item.be16(6)?, detail) {
        (TRANSMISSION_IMPOSSIBLE, Some(0x8000)) | (REMOTE_MISMATCH, Some(0x8005)) => Problem::LinkDown,
        (TRANSMISSION_IMPOSSIBLE, Some(0x8001)) | (REMOTE_MISMATCH, Some(0x8003)) => Problem::WrongLinkMode,
        (REMOTE_MISMATCH, Some(0x8000 | 0x8001)) => Problem::WrongNeighbour,
        (SYNC_MISMATCH, _) => Problem::NotSynchronised,
        (error, _) => Problem::Diagnosis(Some(error)),
    };
    Some((item.be16(4)?, problem))
}

impl fmt::Display for Problem {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match *self {
            Self::Pulled => "a pulled module",
            Self::WrongModule => "a wrong module",
            Self::LinkDown => "a port without link or neighbour",
            Self::WrongNeighbour => "another neighbour than engineered",
            Self::WrongLinkMode => "another speed or duplex than engineered",
            Self::NotSynchronised => "a loss of synchronisation",
            Self::Diagnosis(None) => "a diagnosis in the manufacturer's own form",
            Self::Diagnosis(Some(error)) => match error {
                0x01 => "a short circuit",
                0x02 => "undervoltage",
                0x03 => "overvoltage",
                0x04 => "an overload",
                0x05 => "overtemperature",
                0x06 => "a broken wire",
                0x07 => "a value over its upper limit",
                0x08 => "a value under its lower limit",
                0x0f => "a missing parameter",
                0x10 => "a wrong parameter",
                0x11 => "a fault of the power supply",
                0x12 => "a blown fuse",
                0x14 => "a ground fault",
                0x1a => "an external fault",
                0x40..=0x4f => return write!(out, "a PROFIsafe error ({error:#06x})"),
                TRANSMISSION_IMPOSSIBLE => "a port that cannot transmit",
                REMOTE_MISMATCH => "a neighbour with other settings",
                0x8002 => "a fault of the ring",
                0x8004 => "a fault of the isochronous mode",
                0x8007 => "a weak optical link",
                0x8008 => "dropped frames",
                _ => return write!(out, "channel error {error:#06x}"),
            },
        })
    }
}
