//! The bytes of a frame, without its FCS.

use crate::engine::packet::{CHECKSUM, Content, Packet};
use crate::engine::sources::sync_interval;
use tsndiag_model::{DeviceId, Instant, Nanos, Plan, PortId, Redundancy, Stream, StreamId};

const IPV4: u16 = 0x0800;
const PROFINET: u16 = 0x8892;
/// IEEE's "local experimental" type, for streams whose plan names no protocol.
const RAW: u16 = 0x88b5;
const LOAD_PORT: u16 = 5201;
const LOAD_VLAN: u16 = 1;

pub(super) fn encode(plan: &Plan, packet: &Packet, out: &mut Vec<u8>) {
    let length = (packet.size - CHECKSUM) as usize;
    out.clear();
    match packet.content {
        Content::Stream { stream, lane, .. } => stream_frame(plan, stream, lane, packet, out),
        Content::Load { from, to } => {
            let (from, to) = (DeviceId(from as usize), DeviceId(to as usize));
            header(out, mac_of(plan, to), mac_of(plan, from), packet, LOAD_VLAN);
            udp(out, (from, to), LOAD_PORT, packet.number, length);
        }
        Content::Sync { port, .. } => ptp(plan, port, packet, None, out),
        Content::FollowUp { port, origin, correction } => ptp(plan, port, packet, Some((origin, correction)), out),
        Content::Pause { port, quanta } => {
            header(out, [0x01, 0x80, 0xc2, 0, 0, 0x01], mac_of(plan, plan[port].device), packet, 0);
            words(out, [0x8808, 0x0001, quanta]);
        }
    }
    out.resize(length, 0);
}

fn mac_of(plan: &Plan, device: DeviceId) -> [u8; 6] {
    let [_, a, b, c] = (device.0 as u32).to_be_bytes();
    plan[device].macs.first().map_or([0x02, 0x53, 0x49, a, b, c], |mac| mac.0)
}

fn words<const N: usize>(out: &mut Vec<u8>, words: [u16; N]) {
    out.extend_from_slice(words.map(u16::to_be_bytes).as_flattened());
}

fn header(out: &mut Vec<u8>, dst: [u8; 6], src: [u8; 6], packet: &Packet, vlan: u16) {
    out.extend_from_slice([dst, src].as_flattened());
    if packet.tagged {
        words(out, [0x8100, u16::from(packet.priority) << 13 | vlan & 0x0fff]);
    }
}

fn stream_frame(plan: &Plan, id: StreamId, lane: u8, packet: &Packet, out: &mut Vec<u8>) {
    let (stream, length) = (&plan[id], (packet.size - CHECKSUM) as usize);
    let (matches, [_, a, b, c]) = (&stream.matches, (id.0 as u32).to_be_bytes());
    let listener = stream.listeners.first().copied().unwrap_or(stream.talker);
    let usual_dst = if stream.listeners.len() == 1 { mac_of(plan, listener) } else { [0x03, 0x53, 0x49, a, b, c] };
    let src = matches.src.map_or_else(|| mac_of(plan, stream.talker), |mac| mac.0);
    header(out, matches.dst.map_or(usual_dst, |mac| mac.0), src, packet, matches.vlan.unwrap_or(0));

    let sequence = packet.number as u16;
    // HSR and PRP state the size of what follows the first type field.
    let lsdu_size = (length - out.len() - 2) as u16 & 0x0fff;
    let lane = u16::from(lane & 1);
    let mut end = length;
    match stream.redundancy {
        Some(Redundancy::Frer) => words(out, [0xf1c1, 0, sequence]),
        Some(Redundancy::Hsr) => words(out, [0x892f, lane << 12 | lsdu_size, sequence]),
        Some(Redundancy::Prp) => end -= 6,
        None => {}
    }
    if matches.frame_id.is_some() || matches.ethertype == Some(PROFINET) {
        profinet(stream, packet.number, end, out);
    } else if matches.udp_port.is_some() || matches.ethertype == Some(IPV4) {
        udp(out, (stream.talker, listener), matches.udp_port.unwrap_or(4840), packet.number, end);
    } else {
        words(out, [matches.ethertype.unwrap_or(RAW)]);
    }
    if stream.redundancy == Some(Redundancy::Prp) {
        out.resize(end, 0);
        words(out, [sequence, (0xa + lane) << 12 | lsdu_size, 0x88fb]);
    }
}

/// The cycle counter runs in steps of 31.25 µs. The data status says: primary, valid, running, no problem.
fn profinet(stream: &Stream, number: u32, end: usize, out: &mut Vec<u8>) {
    let step = (stream.period / i64::from(stream.frames)).nearest_periods(Nanos(31_250)).max(1);
    words(out, [PROFINET, stream.matches.frame_id.unwrap_or(0x8000)]);
    out.resize(end - 4, 0);
    words(out, [(number as u16).wrapping_mul(step as u16), 0x3500]);
}

/// Addresses come from the range for benchmarks, 198.18.0.0/15.
fn udp(out: &mut Vec<u8>, (from, to): (DeviceId, DeviceId), port: u16, number: u32, end: usize) {
    const NETWORK: u16 = 0xc612;
    let total = (end - out.len() - 2) as u16;
    let host = |device: DeviceId| (device.0 as u16).wrapping_add(1);
    let mut ip = [0x4500, total, number as u16, 0x4000, 0x4011, 0, NETWORK, host(from), NETWORK, host(to)];
    let sum: u32 = ip.iter().copied().map(u32::from).sum();
    let folded = (sum & 0xffff) + (sum >> 16);
    ip[5] = !((folded + (folded >> 16)) as u16);
    words(out, [IPV4]);
    words(out, ip);
    words(out, [40_000, port, total.wrapping_sub(20), 0]);
}

/// A two-step Sync message of IEEE 802.1AS (clause 11.4), or its Follow_Up.
fn ptp(plan: &Plan, port: PortId, packet: &Packet, follow_up: Option<(Instant, Nanos)>, out: &mut Vec<u8>) {
    let device = plan[port].device;
    let mac = mac_of(plan, device);
    let (kind, length, flags, control) =
        if follow_up.is_some() { (0x18, 76, 0x0008, 2) } else { (0x10, 44, 0x0208, 0) };
    let (origin, correction) = follow_up.unwrap_or_default();
    let domain = plan.ptp.as_ref().and_then(|ptp| ptp.domain).unwrap_or(0);
    let port_number = plan.ports_of(device).take_while(|&other| other != port).count() as u16 + 1;
    let log_interval = (sync_interval(plan).as_f64() / 1e9).log2().round() as i8;
    header(out, [0x01, 0x80, 0xc2, 0, 0, 0x0e], mac, packet, 0);
    words(out, [0x88f7, kind << 8 | 2, length, u16::from(domain) << 8, flags]);
    out.extend(correction.0.saturating_mul(1 << 16).to_be_bytes());
    out.extend([0, 0, 0, 0, mac[0], mac[1], mac[2], 0xff, 0xfe, mac[3], mac[4], mac[5]]);
    words(out, [port_number, packet.number as u16, u16::from_be_bytes([control, log_interval as u8])]);
    if follow_up.is_some() {
        out.extend(&(origin.0 / 1_000_000_000).to_be_bytes()[2..]);
        out.extend(((origin.0 % 1_000_000_000) as u32).to_be_bytes());
        // The head of the Follow_Up information TLV. Its fields are zero: no rate offset, no change of grandmaster.
        words(out, [0x0003, 28, 0x0080, 0xc200, 0x0001]);
    }
}
