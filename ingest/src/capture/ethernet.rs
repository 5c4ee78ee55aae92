//! Decodes an Ethernet frame down to UDP: VLAN tags, the tags and trailer of seamless redundancy, and IP.

use crate::octets::Octets;
use crate::{Frame, RedundancyTag, Udp, VlanTag, ethertype, protocols};
use etherparse::{IpNumber, Ipv4HeaderSlice, LaxIpSlice, UdpSlice};
use tsndiag_model::{Instant, Redundancy, wire};

const VLAN_TYPES: [u16; 3] = [0x8100, 0x88a8, 0x9100];
/// IEEE 802.1CB, clause 7.8.
const R_TAG: u16 = 0xf1c1;
/// IEC 62439-3, clauses 5.7 and 4.2.7.
const HSR_TAG: u16 = 0x892f;
const PRP_SUFFIX: [u8; 2] = [0x88, 0xfb];
const MOST_TAGS: usize = 8;

/// Decodes one whole frame without FCS. `None`: it is shorter than its header.
pub fn decode(number: u64, time: Instant, bytes: &[u8]) -> Option<Frame<'_>> {
    let mut frame = Frame { number, time, ..Frame::default() };
    fill(&mut frame, bytes, u32::try_from(bytes.len()).ok()?)?;
    Some(frame)
}

/// `length` is the frame's true length without FCS, of which `bytes` were captured.
#[inline]
pub(super) fn fill<'a>(frame: &mut Frame<'a>, bytes: &'a [u8], length: u32) -> Option<()> {
    let (header, payload) = bytes.split_first_chunk::<14>()?;
    frame.dst = header.mac(0)?;
    frame.src = header.mac(6)?;
    frame.truncated = bytes.len() < length as usize;
    frame.size = size_on_wire(length);
    fill_payload(frame, header.be16(12)?, payload);
    Some(())
}

/// A host captures its own frames before the interface pads them.
pub(super) fn size_on_wire(length: u32) -> u32 {
    length.saturating_add(wire::FCS).max(wire::MIN_FRAME)
}

/// Decodes what follows the addresses.
#[inline]
pub(super) fn fill_payload<'a>(frame: &mut Frame<'a>, mut kind: u16, mut payload: &'a [u8]) {
    for _ in 0..MOST_TAGS {
        match (kind, payload) {
            (_, [high, low, a, b, rest @ ..]) if VLAN_TYPES.contains(&kind) => {
                let free = if frame.vlan.is_none() { &mut frame.vlan } else { &mut frame.inner_vlan };
                free.get_or_insert(VlanTag { id: u16::from_be_bytes([high & 0x0f, *low]), priority: high >> 5 });
                (kind, payload) = (u16::from_be_bytes([*a, *b]), rest);
            }
            (R_TAG | HSR_TAG, [path, _, high, low, a, b, rest @ ..]) => {
                let (scheme, lane) =
                    if kind == R_TAG { (Redundancy::Frer, 0) } else { (Redundancy::Hsr, path >> 4 & 1) };
                let sequence = u16::from_be_bytes([*high, *low]);
                frame.redundancy.get_or_insert(RedundancyTag { kind: scheme, sequence, lane });
                (kind, payload) = (u16::from_be_bytes([*a, *b]), rest);
            }
            _ => break,
        }
    }
    if payload.ends_with(&PRP_SUFFIX)
        && !frame.truncated
        && let Some((tag, rest)) = prp_trailer(payload)
    {
        frame.redundancy.get_or_insert(tag);
        payload = rest;
    }
    frame.ethertype = kind;
    frame.payload = payload;
    match kind {
        ethertype::IPV4 => frame.udp = udp_in_ipv4(payload),
        ethertype::IPV6 => frame.udp = udp_in_ipv6(payload),
        _ => {}
    }
    protocols::identify(frame);
}

fn prp_trailer(payload: &[u8]) -> Option<(RedundancyTag, &[u8])> {
    let (rest, trailer) = payload.split_last_chunk::<6>()?;
    let (lan, size) = (trailer[2] >> 4, usize::from(trailer.be16(2)? & 0x0fff));
    // Some nodes count the VLAN tag into the size.
    let fits = size == payload.len() || size == payload.len() + 4;
    let tag = RedundancyTag { kind: Redundancy::Prp, sequence: trailer.be16(0)?, lane: lan & 1 };
    (fits && matches!(lan, 0xa | 0xb)).then_some((tag, rest))
}

/// Of a fragmented datagram, the first fragment stands for the whole.
#[inline]
fn udp_in_ipv4(packet: &[u8]) -> Option<Udp<'_>> {
    let header = Ipv4HeaderSlice::from_slice(packet).ok()?;
    if header.protocol() != IpNumber::UDP || header.fragments_offset().value() != 0 {
        return None;
    }
    udp(header.source_addr().into(), header.destination_addr().into(), packet.get(header.slice().len()..)?)
}

fn udp_in_ipv6(packet: &[u8]) -> Option<Udp<'_>> {
    let (ip, _) = LaxIpSlice::from_slice(packet).ok()?;
    if ip.payload_ip_number() != IpNumber::UDP || ip.is_fragmenting_payload() {
        return None;
    }
    udp(ip.source_addr(), ip.destination_addr(), ip.payload().payload)
}

#[inline]
fn udp(src_ip: std::net::IpAddr, dst_ip: std::net::IpAddr, datagram: &[u8]) -> Option<Udp<'_>> {
    let udp = UdpSlice::from_slice_lax(datagram).ok()?;
    Some(Udp { src_ip, dst_ip, src_port: udp.source_port(), dst_port: udp.destination_port(), payload: udp.payload() })
}
