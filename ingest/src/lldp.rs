//! A view of an LLDP frame (IEEE 802.1AB) with the TLVs of IEEE 802.3 and PROFINET. Nothing is allocated.

use crate::{Frame, ethertype};
use std::fmt;
use tsndiag_model::{Mac, Speed};

const CHASSIS_ID: u8 = 1;
const PORT_ID: u8 = 2;
const TIME_TO_LIVE: u8 = 3;
const PORT_DESCRIPTION: u8 = 4;
const SYSTEM_NAME: u8 = 5;
const SYSTEM_DESCRIPTION: u8 = 6;
const CAPABILITIES: u8 = 7;
const ORGANISATION: u8 = 127;
const IEEE_802_3: [u8; 3] = [0x00, 0x12, 0x0f];
const PROFINET: [u8; 3] = [0x00, 0x0e, 0xcf];

#[derive(Clone, Copy, Debug)]
pub struct Lldp<'a> {
    pub chassis: Id<'a>,
    pub port: Id<'a>,
    /// Seconds. Zero announces that the port shuts down.
    pub time_to_live: u16,
    tlvs: &'a [u8],
}

/// A chassis or port identifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Id<'a> {
    Mac(Mac),
    /// An interface name, an alias or a locally assigned name. PROFINET puts its station and port names here.
    Name(&'a str),
    Other(&'a [u8]),
}

/// The MAC/PHY configuration of the sending port (IEEE 802.3, clause 79.3.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Phy {
    /// From the IANA MAU MIB.
    mau_type: u16,
}

impl<'a> Lldp<'a> {
    pub fn of(frame: &Frame<'a>) -> Option<Self> {
        (frame.ethertype == ethertype::LLDP).then(|| Self::parse(frame.payload))?
    }

    /// Reads the bytes behind the EtherType. `None`: a mandatory TLV is missing.
    pub fn parse(payload: &'a [u8]) -> Option<Self> {
        let mandatory = |kind| tlvs(payload).find(|tlv| tlv.0 == kind).map(|tlv| tlv.1);
        Some(Self {
            chassis: Id::parse(mandatory(CHASSIS_ID)?, 4)?,
            port: Id::parse(mandatory(PORT_ID)?, 3)?,
            time_to_live: u16::from_be_bytes(*mandatory(TIME_TO_LIVE)?.first_chunk()?),
            tlvs: payload,
        })
    }

    pub fn system_name(&self) -> Option<&'a str> {
        printable(self.basic(SYSTEM_NAME)?)
    }

    pub fn system_description(&self) -> Option<&'a str> {
        std::str::from_utf8(self.basic(SYSTEM_DESCRIPTION)?).ok()
    }

    pub fn port_description(&self) -> Option<&'a str> {
        printable(self.basic(PORT_DESCRIPTION)?)
    }

    /// The best name for the sender: a PROFINET station name, else the system name, else a chassis name.
    pub fn station_name(&self) -> Option<&'a str> {
        if !self.is_profinet() {
            return self.system_name().or(self.chassis.name());
        }
        // Since PROFINET 2.3 the port is `port-001.station`, and the chassis is a description.
        let in_port = self.port.name().and_then(|port| port.strip_prefix("port-")?.split_once('.'));
        in_port.map(|(_, station)| station).or(self.chassis.name()).or(self.system_name())
    }

    /// Whether the sender has its bridge capability enabled.
    pub fn is_bridge(&self) -> Option<bool> {
        self.basic(CAPABILITIES)?.get(3).map(|enabled| enabled & 0x04 != 0)
    }

    pub fn phy(&self) -> Option<Phy> {
        let &[_, _, _, high, low] = self.specific(IEEE_802_3, 1).next()?.first_chunk()?;
        Some(Phy { mau_type: u16::from_be_bytes([high, low]) })
    }

    /// From the additional Ethernet capabilities (IEEE 802.3, clause 79.3.7).
    pub fn preempts(&self) -> Option<bool> {
        self.word(IEEE_802_3, 7).map(|bits| bits & 4 != 0)
    }

    pub fn is_profinet(&self) -> bool {
        tlvs(self.tlvs).any(|(kind, value)| kind == ORGANISATION && value.starts_with(&PROFINET))
    }

    /// PROFINET: the address of the station's interface, which its cyclic frames carry.
    pub fn interface_mac(&self) -> Option<Mac> {
        self.specific(PROFINET, 5).next()?.first_chunk().copied().map(Mac)
    }

    fn basic(&self, kind: u8) -> Option<&'a [u8]> {
        tlvs(self.tlvs).find(|tlv| tlv.0 == kind).map(|tlv| tlv.1)
    }

    fn specific(&self, [a, b, c]: [u8; 3], subtype: u8) -> impl Iterator<Item = &'a [u8]> + 'a {
        tlvs(self.tlvs)
            .filter(|tlv| tlv.0 == ORGANISATION)
            .filter_map(move |tlv| tlv.1.strip_prefix(&[a, b, c, subtype]))
    }

    fn word(&self, organisation: [u8; 3], subtype: u8) -> Option<u16> {
        self.specific(organisation, subtype).next()?.first_chunk().copied().map(u16::from_be_bytes)
    }
}

/// Type and value of each whole TLV, up to the end marker.
fn tlvs(mut bytes: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    std::iter::from_fn(move || {
        let (&[high, low], rest) = bytes.split_first_chunk()?;
        let (value, rest) = rest.split_at_checked(usize::from(high & 1) << 8 | usize::from(low))?;
        bytes = rest;
        (high >> 1 != 0).then_some((high >> 1, value))
    })
}

fn printable(bytes: &[u8]) -> Option<&str> {
    let text = std::str::from_utf8(bytes).ok()?.trim_end_matches('\0').trim();
    (!text.is_empty() && !text.contains(char::is_control)).then_some(text)
}

impl<'a> Id<'a> {
    fn parse(value: &'a [u8], mac_subtype: u8) -> Option<Self> {
        let (&subtype, id) = value.split_first()?;
        Some(match <[u8; 6]>::try_from(id) {
            Ok(mac) if subtype == mac_subtype => Self::Mac(Mac(mac)),
            _ => printable(id).map_or(Self::Other(id), Self::Name),
        })
    }

    pub fn mac(self) -> Option<Mac> {
        if let Self::Mac(mac) = self { Some(mac) } else { None }
    }

    pub fn name(self) -> Option<&'a str> {
        if let Self::Name(name) = self { Some(name) } else { None }
    }
}

impl fmt::Display for Id<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Mac(mac) => mac.fmt(out),
            Self::Name(name) => name.fmt(out),
            Self::Other(bytes) => bytes.iter().try_for_each(|byte| write!(out, "{byte:02x}")),
        }
    }
}

impl Phy {
    pub fn speed(self) -> Option<Speed> {
        Some(Speed::mbit(match self.mau_type {
            2..=13 => 10,
            14..=20 | 44..=46 => 100,
            21..=30 | 47..=53 | 56 => 1_000,
            31..=41 | 54 | 55 | 57 | 58 => 10_000,
            _ => return None,
        }))
    }

    pub fn is_half_duplex(self) -> bool {
        matches!(self.mau_type, 10 | 12 | 15 | 17 | 19 | 21 | 23 | 25 | 27 | 29)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    fn payload(tlvs: &[(u8, &[u8])]) -> Vec<u8> {
        let head = [(1, &b"\x04\x02\0\0\0\0\x01"[..]), (2, b"\x07port-001.drive-1"), (3, b"\0\x14")];
        head.iter().chain(tlvs).flat_map(|(kind, value)| [&[kind << 1, value.len() as u8], *value].concat()).collect()
    }

    #[test]
    fn reads_the_tlvs_of_both_organisations() {
        let bytes = payload(&[
            (5, b"host"),
            (127, b"\x00\x12\x0f\x01\x03\x6c\x00\x00\x0f"),
            (127, b"\x00\x12\x0f\x07\x00\x0b"),
            (127, b"\x00\x0e\xcf\x05\x02\0\0\0\0\x09"),
        ]);
        let lldp = Lldp::parse(&bytes).unwrap();
        assert_eq!((lldp.chassis.to_string().as_str(), lldp.time_to_live), ("02:00:00:00:00:01", 20));
        assert_eq!((lldp.system_name(), lldp.station_name()), (Some("host"), Some("drive-1")));
        assert_eq!(lldp.phy().map(|phy| (phy.speed(), phy.is_half_duplex())), Some((Some(Speed::mbit(100)), true)));
        assert_eq!(lldp.preempts(), Some(false));
        assert_eq!(lldp.interface_mac(), Some(Mac([2, 0, 0, 0, 0, 9])));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_damaged_tail_leaves_the_mandatory_tlvs(tail: Vec<u8>) {
            let bytes = [payload(&[]), tail].concat();
            let lldp = Lldp::parse(&bytes).unwrap();
            let _ = (lldp.station_name(), lldp.phy(), lldp.preempts(), lldp.interface_mac());
            prop_assert_eq!(lldp.port.name(), Some("port-001.drive-1"));
        }
    }
}
