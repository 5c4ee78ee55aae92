//! The header of Hilscher's netANALYZER (link types 240 and 241). The record's own timestamp is the hardware's.

use crate::octets::Octets;

pub(crate) const SIZE: usize = 4;
/// Receive, alignment and FCS errors.
const ERRORS: u32 = 0x07;
const GPIO_EVENT: u32 = 0x100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Entry {
    /// Ports 0 and 1 are the two directions of tap A, 2 and 3 those of tap B.
    Frame { port: u8, damaged: bool },
    /// Frames are dropped from here on; it does not say how many.
    Overflow,
}

impl Entry {
    /// `None` for GPIO events, time ticks and PROFIBUS.
    pub fn parse(record: &[u8]) -> Option<Self> {
        let header = record.le32(0).filter(|header| header & GPIO_EVENT == 0)?;
        match (header >> 10 & 0xf, header >> 28) {
            (1, _) | (2, 0) => Some(Self::Frame { port: (header >> 14 & 3) as u8, damaged: header & ERRORS != 0 }),
            (2, 2) if header & 1 == 0 => Some(Self::Overflow),
            _ => None,
        }
    }
}
