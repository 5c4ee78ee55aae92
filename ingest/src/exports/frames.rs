//! Frame times from a table, replayed as frames.

use crate::{Counter, Frame, Udp, VlanTag};
use rustc_hash::FxHashMap;
use std::net::{IpAddr, Ipv4Addr};
use tsndiag_model::{Instant, Mac, Nanos, Plan, Stream, wire};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct FrameTable {
    /// False where times count from the first frame. The tap's clock is then free, whatever the plan says.
    pub absolute: bool,
    /// The step of its timestamps.
    pub resolution: Nanos,
    pub(super) rows: Vec<FrameRow>,
    pub(super) stream_names: Vec<String>,
    /// Whether it has a VLAN column, so that an empty cell means an untagged frame.
    pub(super) shows_vlan: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct FrameRow {
    pub number: u64,
    pub time: Instant,
    /// Without the FCS.
    pub length: Option<u32>,
    pub dst: Option<Address>,
    pub src: Option<Address>,
    pub vlan: Option<u16>,
    pub priority: Option<u8>,
    pub ethertype: Option<u16>,
    pub frame_id: Option<u16>,
    pub udp_port: Option<u16>,
    pub cycle_counter: Option<u16>,
    /// An index into `stream_names`.
    pub stream: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Address {
    pub mac: Mac,
    /// Wireshark put a vendor's name in place of the first three bytes.
    pub abbreviated: bool,
}

impl Address {
    fn fits(self, mac: Mac) -> bool {
        self.mac == mac || self.abbreviated && self.mac.0[3..] == mac.0[3..]
    }
}

impl FrameTable {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Hands over each row as a frame without payload. Where a row fits exactly one planned stream, the fields that
    /// the table lacks are those of the plan, so that a missing column is never taken for a fault.
    pub fn replay(&self, plan: &Plan, mut each: impl FnMut(&Frame<'_>)) {
        /// Rows are of few kinds, and each kind is looked up among the planned streams only once.
        const REMEMBERED: usize = 1 << 16;
        let by_name: FxHashMap<&str, &Stream> = plan.streams.iter().map(|stream| (&*stream.name, stream)).collect();
        let mut known = FxHashMap::default();
        for row in &self.rows {
            if known.len() == REMEMBERED {
                known.clear();
            }
            let kind = FrameRow { number: 0, time: Instant(0), cycle_counter: None, ..*row };
            let frame = known.entry(kind).or_insert_with(|| {
                let named = row.stream.and_then(|index| by_name.get(self.stream_names.get(index)?.as_str()).copied());
                let mut fitting = plan.streams.iter().filter(|stream| Self::fits(row, stream, plan));
                self.frame(&kind, named.or_else(|| fitting.next().filter(|_| fitting.next().is_none())), plan)
            });
            let counter = row.cycle_counter.map(|value| Counter { value: value.into(), modulus: 1 << 16 });
            each(&Frame { number: row.number, time: row.time, counter, ..*frame });
        }
    }

    fn fits(row: &FrameRow, stream: &Stream, plan: &Plan) -> bool {
        let wanted = stream.matches;
        let telling = [
            row.dst.zip(wanted.dst).map(|(seen, mac)| seen.fits(mac)),
            row.src.zip(wanted.src).map(|(seen, mac)| seen.fits(mac)),
            row.frame_id.zip(wanted.frame_id).map(|(seen, id)| seen == id),
            row.udp_port.zip(wanted.udp_port).map(|(seen, port)| seen == port),
        ];
        let talker = &plan[stream.talker].macs;
        let necessary = [
            row.ethertype.zip(planned_ethertype(stream)).map(|(seen, planned)| seen == planned),
            row.src.filter(|_| !talker.is_empty()).map(|seen| talker.iter().any(|&mac| seen.fits(mac))),
            row.vlan.zip(wanted.vlan).map(|(seen, planned)| seen == planned),
        ];
        // Addresses alone also fit a ping between the same two devices.
        let is_told = [row.frame_id.and(wanted.frame_id), row.udp_port.and(wanted.udp_port), row.vlan.and(wanted.vlan)];
        let size_fits = is_told.iter().any(Option::is_some)
            || row.length.is_none_or(|length| length.abs_diff(stream.size) <= 2 * wire::FCS);
        size_fits && telling.contains(&Some(true)) && !telling.iter().chain(&necessary).any(|fits| *fits == Some(false))
    }

    fn frame(&self, row: &FrameRow, stream: Option<&Stream>, plan: &Plan) -> Frame<'static> {
        let planned = stream.map(|stream| stream.matches).unwrap_or_default();
        let talker = stream.and_then(|stream| plan[stream.talker].macs.first().copied());
        let address = |seen: Option<Address>, planned: Option<Mac>| match seen {
            Some(seen) if seen.abbreviated => {
                let known = plan.devices.iter().flat_map(|device| device.macs.iter().copied());
                planned.into_iter().chain(known).find(|&mac| seen.fits(mac)).unwrap_or(seen.mac)
            }
            Some(seen) => seen.mac,
            None => planned.unwrap_or_default(),
        };
        let id = if self.shows_vlan { row.vlan } else { planned.vlan.or(row.priority.map(|_| 0)) };
        let priority = row.priority.or(stream.map(|stream| stream.priority)).unwrap_or(0);
        let unspecified = IpAddr::V4(Ipv4Addr::UNSPECIFIED);
        let udp = |dst_port| Udp { src_ip: unspecified, dst_ip: unspecified, src_port: 0, dst_port, payload: &[] };
        let size = row.length.map(|length| length.saturating_add(wire::FCS)).or(stream.map(|stream| stream.size));
        Frame {
            size: size.unwrap_or(0).max(wire::MIN_FRAME),
            dst: address(row.dst, planned.dst),
            src: address(row.src, planned.src.or(talker)),
            vlan: id.map(|id| VlanTag { id, priority }),
            ethertype: row.ethertype.or(stream.and_then(planned_ethertype)).unwrap_or(0),
            truncated: true,
            udp: row.udp_port.or(planned.udp_port).map(udp),
            frame_id: row.frame_id.or(planned.frame_id),
            ..Frame::default()
        }
    }
}

fn planned_ethertype(stream: &Stream) -> Option<u16> {
    stream.matches.ethertype.or(stream.matches.frame_id.map(|_| crate::ethertype::PROFINET))
}
