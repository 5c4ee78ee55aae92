//! A view of an LLDP frame (IEEE 802.1AB) with the TLVs of IEEE 802.1, IEEE 802.3 and PROFINET. Nothing is allocated.

use crate::{Frame, ethertype};
use std::fmt;
use tsndiag_model::{Mac, Nanos, Priorities, Speed};

const CHASSIS_ID: u8 = 1;
const PORT_ID: u8 = 2;
const TIME_TO_LIVE: u8 = 3;
const PORT_DESCRIPTION: u8 = 4;
const SYSTEM_NAME: u8 = 5;
const SYSTEM_DESCRIPTION: u8 = 6;
const CAPABILITIES: u8 = 7;
const ORGANISATION: u8 = 127;
const IEEE_802_1: [u8; 3] = [0x00, 0x80, 0xc2];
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
    pub autonegotiation: bool,
    /// From the IANA MAU MIB.
    pub mau_type: u16,
}

/// The additional Ethernet capabilities (IEEE 802.3, clause 79.3.7).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PreemptionStatus {
    pub supported: bool,
    pub enabled: bool,
    pub active: bool,
    /// The smallest fragment that the sender can receive, in bytes.
    pub min_fragment: u16,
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

    /// The VLAN of untagged frames.
    pub fn port_vlan(&self) -> Option<u16> {
        self.word(IEEE_802_1, 1).filter(|&id| id != 0)
    }

    /// The VLANs that the sender names for this port.
    pub fn vlans(&self) -> impl Iterator<Item = u16> + 'a {
        self.specific(IEEE_802_1, 3).filter_map(|value| value.first_chunk().copied().map(u16::from_be_bytes))
    }

    /// The priorities with priority-based flow control.
    pub fn flow_controlled(&self) -> Option<Priorities> {
        self.specific(IEEE_802_1, 11).next()?.get(1).copied().map(Priorities)
    }

    pub fn phy(&self) -> Option<Phy> {
        let &[status, _, _, high, low] = self.specific(IEEE_802_3, 1).next()?.first_chunk()?;
        Some(Phy { autonegotiation: status & 0x02 != 0, mau_type: u16::from_be_bytes([high, low]) })
    }

    pub fn max_frame_size(&self) -> Option<u16> {
        self.word(IEEE_802_3, 4)
    }

    /// How long the sender holds frames back after low-power idle, if it speaks Energy Efficient Ethernet.
    pub fn eee_wake_time(&self) -> Option<Nanos> {
        self.word(IEEE_802_3, 5).map(|micros| Nanos::micros(micros.into()))
    }

    pub fn preemption(&self) -> Option<PreemptionStatus> {
        let bits = self.word(IEEE_802_3, 7)?;
        Some(PreemptionStatus {
            supported: bits & 1 != 0,
            enabled: bits & 2 != 0,
            active: bits & 4 != 0,
            min_fragment: 64 * (1 + (bits >> 3 & 3)),
        })
    }

    pub fn is_profinet(&self) -> bool {
        tlvs(self.tlvs).any(|(kind, value)| kind == ORGANISATION && value.starts_with(&PROFINET))
    }

    /// PROFINET: the address of the station's interface, which its cyclic frames carry.
    pub fn interface_mac(&self) -> Option<Mac> {
        self.specific(PROFINET, 5).next()?.first_chunk().copied().map(Mac)
    }

    /// PROFINET: the cable delay that the port has measured.
    pub fn cable_delay(&self) -> Option<Nanos> {
        let delay = u32::from_be_bytes(*self.specific(PROFINET, 1).next()?.get(16..)?.first_chunk()?);
        (delay != 0).then_some(Nanos(delay.into()))
    }

    /// PROFINET: the state of the port's isochronous phase: 0 off, 2 up, 4 running.
    pub fn rt_class_3_state(&self) -> Option<u8> {
        self.specific(PROFINET, 2).next()?.get(3).map(|status| status & 0x07)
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
    fn reads_the_tlvs_of_all_three_organisations() {
        let bytes = payload(&[
            (5, b"host"),
            (127, b"\x00\x80\xc2\x01\x00\x64"),
            (127, b"\x00\x12\x0f\x01\x03\x6c\x00\x00\x0f"),
            (127, b"\x00\x12\x0f\x07\x00\x0b"),
            (127, b"\x00\x0e\xcf\x05\x02\0\0\0\0\x09"),
        ]);
        let lldp = Lldp::parse(&bytes).unwrap();
        assert_eq!((lldp.chassis.to_string().as_str(), lldp.time_to_live), ("02:00:00:00:00:01", 20));
        assert_eq!((lldp.system_name(), lldp.station_name()), (Some("host"), Some("drive-1")));
        assert_eq!(lldp.port_vlan(), Some(100));
        assert_eq!(lldp.phy().map(|phy| (phy.speed(), phy.is_half_duplex())), Some((Some(Speed::mbit(100)), true)));
        let status = PreemptionStatus { supported: true, enabled: true, active: false, min_fragment: 128 };
        assert_eq!(lldp.preemption(), Some(status));
        assert_eq!(lldp.interface_mac(), Some(Mac([2, 0, 0, 0, 0, 9])));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn a_damaged_tail_leaves_the_mandatory_tlvs(tail: Vec<u8>) {
            let bytes = [payload(&[]), tail].concat();
            let lldp = Lldp::parse(&bytes).unwrap();
            let _ = (lldp.station_name(), lldp.phy(), lldp.preemption(), lldp.cable_delay(), lldp.vlans().count());
            prop_assert_eq!(lldp.port.name(), Some("port-001.drive-1"));
        }
    }
}
