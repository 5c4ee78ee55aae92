//! The names of PTP clocks and ports, written as linuxptp writes them.

use crate::octets::Octets;
use std::fmt;
use std::str::FromStr;
use tsndiag_model::Mac;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ClockId(pub [u8; 8]);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PortIdentity {
    pub clock: ClockId,
    pub port: u16,
}

impl ClockId {
    /// The address that the identity was probably made from: split by `fffe` (2008), or its first six bytes (2019).
    pub fn mac(self) -> Mac {
        match self.0 {
            [a, b, c, 0xff, 0xfe | 0xff, d, e, f] | [a, b, c, d, e, f, _, _] => Mac([a, b, c, d, e, f]),
        }
    }
}

impl From<Mac> for ClockId {
    fn from(Mac([a, b, c, d, e, f]): Mac) -> Self {
        Self([a, b, c, 0xff, 0xfe, d, e, f])
    }
}

impl PortIdentity {
    pub(super) fn at(bytes: &[u8], at: usize) -> Option<Self> {
        Some(Self { clock: ClockId(bytes.array(at)?), port: bytes.be16(at + 8)? })
    }
}

impl fmt::Display for ClockId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [a, b, c, d, e, f, g, h] = self.0;
        write!(out, "{a:02x}{b:02x}{c:02x}.{d:02x}{e:02x}.{f:02x}{g:02x}{h:02x}")
    }
}

impl fmt::Debug for ClockId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl fmt::Display for PortIdentity {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}-{}", self.clock, self.port)
    }
}

impl FromStr for ClockId {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let digits = text.chars().filter(|c| !matches!(c, '.' | ':')).map(|c| c.to_digit(16));
        let (count, value) = digits
            .take(17)
            .try_fold((0, 0u64), |(count, value), digit| Some((count + 1, value << 4 | u64::from(digit?))))
            .ok_or(())?;
        if count == 16 { Ok(Self(value.to_be_bytes())) } else { Err(()) }
    }
}

impl FromStr for PortIdentity {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        let (clock, port) = text.split_once('-').ok_or(())?;
        Ok(Self { clock: clock.parse()?, port: port.parse().map_err(|_| ())? })
    }
}
