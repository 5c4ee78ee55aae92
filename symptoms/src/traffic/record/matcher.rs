//! Finds the planned stream that a frame belongs to, with one hash look-up for each kind of `match` in the plan.

use super::Sizes;
use rustc_hash::{FxHashMap, FxHashSet};
use tsndiag_ingest::{Frame, ethertype};
use tsndiag_model::{Mac, Match, Plan, PortId, Redundancy, Stream, StreamId};

#[derive(Clone, Copy)]
pub(super) struct Matched {
    pub stream: StreamId,
    pub tag_as_planned: bool,
}

/// Destination and ethertype; source and frame ID; UDP port and which optional fields are there. The VLAN tag is left
/// out, so that a stream is still found when its tag is wrong.
type Key = [u64; 3];

const HAS_FRAME_ID: u64 = 1 << 16;
const HAS_UDP: u64 = 1 << 17;

pub(super) struct Matcher {
    /// The most specific mask first.
    tables: Vec<(Key, FxHashMap<Key, Vec<StreamId>>)>,
    /// For Linux cooked captures, which lack destination and tag: the streams here that a number tells apart.
    by_number: FxHashMap<(Option<u16>, Option<u16>), Vec<StreamId>>,
    vlans: FxHashSet<u16>,
}

fn key(dst: Mac, src: Mac, ethertype: u16, frame_id: Option<u16>, udp_port: Option<u16>) -> Key {
    let with =
        |Mac([a, b, c, d, e, f]): Mac, word: u16| u64::from_le_bytes([a, b, c, d, e, f, 0, 0]) | u64::from(word) << 48;
    let port = udp_port.map_or(0, |port| u64::from(port) | HAS_UDP);
    [with(dst, ethertype), with(src, frame_id.unwrap_or(0)), port | frame_id.map_or(0, |_| HAS_FRAME_ID)]
}

fn key_of(wanted: &Match) -> Key {
    let (dst, src) = (wanted.dst.unwrap_or_default(), wanted.src.unwrap_or_default());
    key(dst, src, wanted.ethertype.unwrap_or(0), wanted.frame_id, wanted.udp_port)
}

fn mask_of(wanted: &Match) -> Key {
    let address = |field: Option<Mac>| field.map(|_| Mac([0xff; 6]));
    let word = |field: Option<u16>| field.map(|_| u16::MAX);
    let (dst, src) = (address(wanted.dst), address(wanted.src));
    let (ethertype, frame_id, udp_port) = (word(wanted.ethertype), word(wanted.frame_id), word(wanted.udp_port));
    key_of(&Match { dst, src, vlan: None, ethertype, frame_id, udp_port })
}

impl Matcher {
    /// Where streams look alike, those that leave one of `ports` are preferred.
    pub fn new(plan: &Plan, ports: &[PortId]) -> Self {
        let mut ids: Vec<StreamId> = (0..plan.streams.len()).map(StreamId).collect();
        ids.sort_by_key(|&id| !plan[id].hops.iter().any(|hop| ports.contains(&hop.port)));
        let mut tables = std::collections::BTreeMap::<Key, FxHashMap<Key, Vec<StreamId>>>::new();
        for id in ids {
            let wanted = &plan[id].matches;
            tables.entry(mask_of(wanted)).or_default().entry(key_of(wanted)).or_default().push(id);
        }
        let mut tables: Vec<_> = tables.into_iter().collect();
        tables.sort_by_key(|(mask, _)| std::cmp::Reverse(mask.iter().map(|word| word.count_ones()).sum::<u32>()));
        let mut by_number = FxHashMap::<_, Vec<StreamId>>::default();
        for (index, stream @ Stream { matches, hops, .. }) in plan.streams.iter().enumerate() {
            if is_numbered(stream) && hops.iter().any(|hop| ports.contains(&hop.port)) {
                by_number.entry((matches.frame_id, matches.udp_port)).or_default().push(StreamId(index));
            }
        }
        Self { tables, by_number, vlans: plan.streams.iter().filter_map(|stream| stream.matches.vlan).collect() }
    }

    pub fn knows_vlan(&self, id: u16) -> bool {
        self.vlans.contains(&id)
    }

    #[inline]
    pub fn find(&self, plan: &Plan, frame: &Frame<'_>) -> Option<Matched> {
        if frame.dst == Mac::default() {
            let ids = self.by_number.get(&(frame.frame_id, frame.udp.map(|udp| udp.dst_port)))?;
            let fits_size = |id: StreamId| ids.len() == 1 || Sizes::are_alike(frame.size, plan[id].size);
            let mut fitting = ids.iter().filter(|&&id| resembles(plan, &plan[id], frame) && fits_size(id));
            return fitting
                .next()
                .filter(|_| fitting.next().is_none())
                .map(|&stream| Matched { stream, tag_as_planned: true });
        }
        let whole = key(frame.dst, frame.src, frame.ethertype, frame.frame_id, frame.udp.map(|udp| udp.dst_port));
        let mut mistagged = None;
        for (mask, table) in &self.tables {
            let Some(ids) = table.get(&[whole[0] & mask[0], whole[1] & mask[1], whole[2] & mask[2]]) else { continue };
            for &id in ids {
                let stream = &plan[id];
                let vlan_fits = stream.matches.vlan.is_none_or(|vlan| frame.vlan.is_some_and(|tag| tag.id == vlan));
                // IEEE 802.1CB tells the copies of a stream apart by a VLAN for each path.
                let is_a_copy = || stream.redundancy == Some(Redundancy::Frer) && frame.redundancy.is_some();
                let vlan_fits = vlan_fits || frame.vlan.is_some() && is_a_copy() && resembles(plan, stream, frame);
                if vlan_fits && frame.vlan.is_none_or(|tag| tag.priority == stream.priority) {
                    return Some(Matched { stream: id, tag_as_planned: true });
                }
                if mistagged.is_none() && resembles(plan, stream, frame) {
                    mistagged = Some(Matched { stream: id, tag_as_planned: false });
                }
            }
        }
        mistagged
    }
}

/// Without its tag, a loose `match` fits other traffic too. So the sender must fit as well, and one more sign.
fn resembles(plan: &Plan, stream: &Stream, frame: &Frame<'_>) -> bool {
    let talker = &plan[stream.talker].macs;
    let has_own_group = stream.matches.dst.is_some_and(|dst| dst.is_multicast());
    let has_own_type = stream
        .matches
        .ethertype
        .is_some_and(|kind| ![ethertype::IPV4, ethertype::IPV6, ethertype::PROFINET].contains(&kind));
    (talker.is_empty() || talker.contains(&frame.src))
        && (is_numbered(stream) || has_own_type || has_own_group || Sizes::are_alike(frame.size, stream.size))
}

pub(super) fn is_numbered(stream: &Stream) -> bool {
    stream.matches.frame_id.or(stream.matches.udp_port).is_some()
}
