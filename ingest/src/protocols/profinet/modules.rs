//! The ModuleDiffBlock: where a device differs from what the controller expects.

use crate::octets::Octets;
use std::fmt;

/// In a submodule's state: the bits are fields, not one number as in early versions.
const FIELD_FORMAT: u16 = 0x8000;
const FAULT: u16 = 0x0040;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Difference {
    pub slot: u16,
    /// `None`: the whole module.
    pub subslot: Option<u16>,
    pub state: State,
    /// The ident number of what is plugged.
    pub ident: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Missing,
    Wrong,
    /// Another controller or a supervisor owns it.
    Locked,
    /// Another one, which the device accepts in its place.
    Substitute,
    /// The right one, with a diagnosis.
    Faulty,
}

impl State {
    /// The controller cannot use it.
    pub fn is_mismatch(self) -> bool {
        matches!(self, Self::Missing | Self::Wrong | Self::Locked)
    }

    fn of_submodule(bits: u16) -> Option<Self> {
        if bits & FIELD_FORMAT == 0 {
            return [Self::Missing, Self::Wrong, Self::Locked].get(usize::from(bits)).copied();
        }
        match (bits >> 11 & 0xf, bits >> 7 & 0xf) {
            (3, _) => Some(Self::Missing),
            (2, _) => Some(Self::Wrong),
            (_, 3 | 4) => Some(Self::Locked),
            _ if bits & FAULT != 0 => Some(Self::Faulty),
            (1, _) => Some(Self::Substitute),
            _ => None,
        }
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "slot {}", self.slot)?;
        if let Some(subslot) = self.subslot {
            write!(out, " subslot {subslot:#x}")?;
        }
        match self.state {
            State::Missing => write!(out, " is empty"),
            State::Wrong => write!(out, " holds the wrong module (ident {:#x})", self.ident),
            State::Locked => write!(out, " belongs to another controller"),
            State::Substitute => write!(out, " holds a substitute (ident {:#x})", self.ident),
            State::Faulty => write!(out, " has a diagnosis"),
        }
    }
}

/// Adds what the block's body lists, as far as it was captured.
pub(super) fn read(mut body: &[u8], found: &mut Vec<Difference>) -> Option<()> {
    for _ in 0..body.split_off(..2)?.be16(0)? {
        for _ in 0..body.split_off(..6)?.be16(4)? {
            let module = body.split_off(..10)?;
            let (slot, ident) = (module.be16(0)?, module.be32(2)?);
            let whole = [State::Missing, State::Wrong].get(usize::from(module.be16(6)?)).copied();
            let before = found.len();
            for _ in 0..module.be16(8)? {
                let submodule = body.split_off(..8)?;
                if let Some(state) = State::of_submodule(submodule.be16(6)?) {
                    found.push(Difference { slot, subslot: submodule.be16(0), state, ident: submodule.be32(2)? });
                }
            }
            if let Some(state) = whole {
                found.truncate(before);
                found.push(Difference { slot, subslot: None, state, ident });
            }
        }
    }
    Some(())
}
