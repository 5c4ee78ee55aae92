//! Condenses one tap's frames, in one pass and bounded memory: exact counts, and samples for the analysis of shapes.

mod flows;
mod kinds;
mod lanes;
mod matcher;
mod sizes;
mod syncs;
mod thinned;
mod trace;

pub(super) use flows::{Flow, Load};
pub(super) use sizes::Sizes;
pub(super) use syncs::SyncPoint;
pub(super) use trace::{Sample, Silence, Trace};

use super::topology::Sides;
use flows::Flows;
use kinds::Kinds;
use lanes::Lanes;
use matcher::{Matched, Matcher};
use std::collections::BTreeMap;
use syncs::Syncs;
use thinned::Thinned;
use tsndiag_ingest::{Frame, Preemption, VlanTag, ethertype, ptp};
use tsndiag_model::{Instant, Plan, PortId, Stream, StreamId, TapId};

/// Samples that all streams of a tap share.
const SAMPLE_BUDGET: usize = 400_000;
const WIRE_SAMPLES: usize = 65_536;
/// The wire is sampled in runs of 2 to the power of this many frames.
const WIRE_RUN_BITS: u32 = 11;

pub(crate) struct Observer<'a> {
    plan: &'a Plan,
    /// `None`: the plan does not place this tap, so there is nothing to compare with.
    recording: Option<Recording>,
}

struct Recording {
    matcher: Matcher,
    sides: Sides,
    samples_per_stream: usize,
    /// By stream, for frames with the planned tag and with another.
    traces: Vec<Option<Box<Trace>>>,
    mistagged: BTreeMap<StreamId, Mistagged>,
    /// By stream, for those whose `match` may fit other traffic.
    kinds: Vec<Option<Kinds>>,
    lanes: Vec<Option<Box<Lanes>>>,
    stream_sides: Vec<Option<u8>>,
    flows: Flows,
    loads: [Load; 2],
    wire: Thinned<WireFrame>,
    syncs: Syncs,
    frames: u64,
    has_tags: bool,
    only_ptp: bool,
    damaged: Vec<u64>,
    damaged_count: u64,
}

/// Frames that are a stream's in all but their VLAN tag.
#[derive(Clone)]
pub(super) struct Mistagged {
    pub tag: Option<VlanTag>,
    pub trace: Trace,
    /// These frames and those with the planned tag.
    together: Trace,
}

impl Mistagged {
    /// They come in place of frames with the planned tag, as when redundant copies race and one path changes the tag.
    fn fills_gaps(&self, stream: &Stream) -> bool {
        let periods = (self.together.span() + stream.period / 2).periods(stream.period).saturating_add(1);
        let due = periods.unsigned_abs().saturating_mul(u64::from(stream.frames));
        self.together.frames.abs_diff(due) * 4 < self.trace.frames
    }
}

#[derive(Clone, Copy)]
pub(super) struct WireFrame {
    pub time: Instant,
    pub number: u64,
    pub size: u32,
    pub stream: Option<StreamId>,
    pub priority: u8,
    /// Which of the tap's ports it left; `None` where a tap on both directions cannot tell.
    pub side: Option<u8>,
    pub management: bool,
    /// It repeats the frame before it.
    pub twin: bool,
    pub preemption: Preemption,
}

#[derive(Default)]
pub(crate) struct Observed {
    /// The egress ports that the tap sees; a side is an index into this.
    pub(super) ports: Vec<PortId>,
    pub(super) traces: BTreeMap<StreamId, Trace>,
    pub(super) mistagged: BTreeMap<StreamId, Mistagged>,
    /// How many frames of other protocols fit the `match` of a stream. Its trace is without them.
    pub(super) strangers: BTreeMap<StreamId, u64>,
    pub(super) flows: Vec<Flow>,
    pub(super) loads: [Load; 2],
    pub(super) wire: Vec<WireFrame>,
    pub(super) syncs: Vec<SyncPoint>,
    /// The port that the Sync messages left.
    pub(super) syncs_from: Option<PortId>,
    /// The Announce messages that passed say that their time is TAI.
    pub(super) announces_tai: Option<bool>,
    /// Some frame has a VLAN tag.
    pub(super) has_tags: bool,
    pub(super) only_ptp: bool,
    /// Examples of frames with a wrong FCS, and how many there were.
    pub(super) damaged: Vec<u64>,
    pub(super) damaged_count: u64,
}

impl Observed {
    /// The capture holds mPackets.
    pub(super) fn has_fragments(&self) -> bool {
        self.wire.first().is_some_and(|frame| frame.preemption != Preemption::Unknown)
    }

    /// The stream's frames with another tag. Single frames that resemble a stream are other traffic.
    pub(super) fn wrong_tag(&self, plan: &Plan, id: StreamId) -> Option<&Mistagged> {
        let wrong = self.mistagged.get(&id)?;
        let periods = (wrong.trace.last.time - wrong.trace.first.time).periods(plan[id].period);
        let is_most = wrong.trace.frames.cast_signed() * 2 > periods;
        (wrong.trace.frames >= 4 && (is_most || wrong.fills_gaps(&plan[id]))).then_some(wrong)
    }

    /// The streams that the tap saw, with whatever tag.
    pub(super) fn streams(&self, plan: &Plan) -> Vec<(StreamId, &Trace)> {
        let only_mistagged = |id: &&StreamId| !self.traces.contains_key(id) && self.wrong_tag(plan, **id).is_some();
        let ids = self.traces.keys().chain(self.mistagged.keys().filter(only_mistagged));
        ids.filter_map(|&id| Some((id, self.trace(plan, id)?))).collect()
    }

    /// The stream's frames, also where its tag changed under way or changes back and forth.
    pub(super) fn trace(&self, plan: &Plan, id: StreamId) -> Option<&Trace> {
        let (planned, wrong) = (self.traces.get(&id), self.mistagged.get(&id));
        let in_turn = |(planned, wrong): &(&Trace, &Mistagged)| {
            let overlap = planned.last.time.min(wrong.trace.last.time) - planned.first.time.max(wrong.trace.first.time);
            overlap < plan[id].period * 2 || wrong.fills_gaps(&plan[id])
        };
        let together = planned.zip(self.wrong_tag(plan, id)).filter(in_turn).map(|(_, wrong)| &wrong.together);
        let both = planned.into_iter().chain(wrong.map(|wrong| &wrong.trace));
        together.or_else(|| both.max_by_key(|trace| trace.frames))
    }
}

impl<'a> Observer<'a> {
    pub(crate) fn new(plan: &'a Plan, tap: Option<TapId>) -> Self {
        Self { plan, recording: tap.map(|tap| Recording::new(plan, tap)) }
    }

    /// Returns whether the frame belongs to a planned stream.
    pub(crate) fn observe(&mut self, frame: &Frame<'_>) -> bool {
        self.recording.as_mut().is_some_and(|recording| recording.observe(self.plan, frame))
    }

    pub(crate) fn snapshot(&self) -> Observed {
        let Some(recording) = &self.recording else { return Observed::default() };
        let (mut traces, mut strangers) = (BTreeMap::new(), BTreeMap::new());
        for (id, (all, kinds)) in (0..).map(StreamId).zip(recording.traces.iter().zip(&recording.kinds)) {
            let Some(all) = all.as_deref() else { continue };
            let own = kinds.as_ref().and_then(|kinds| kinds.own(&self.plan[id], all));
            strangers.extend(own.map(|own| (id, all.frames - own.frames)));
            let one_way = recording.lanes[id.0].as_deref().and_then(Lanes::planned);
            traces.insert(id, one_way.or(own).unwrap_or(all).clone());
        }
        let sync_side = recording.syncs.sender.and_then(|sender| recording.sides.of_address(sender));
        Observed {
            ports: recording.sides.ports.clone(),
            traces,
            strangers,
            mistagged: recording.mistagged.clone(),
            flows: recording.flows.all(),
            loads: recording.loads.clone(),
            wire: recording.wire.items().collect(),
            syncs: recording.syncs.points(),
            syncs_from: sync_side.and_then(|side| recording.sides.ports.get(usize::from(side)).copied()),
            announces_tai: recording.syncs.announces_tai,
            has_tags: recording.has_tags,
            only_ptp: recording.only_ptp,
            damaged: recording.damaged.clone(),
            damaged_count: recording.damaged_count,
        }
    }
}

impl Recording {
    fn new(plan: &Plan, tap: TapId) -> Self {
        let sides = Sides::new(plan, tap);
        let stream_sides: Vec<Option<u8>> = plan.streams.iter().map(|stream| sides.of_stream(stream)).collect();
        let expected = stream_sides.iter().flatten().count();
        Self {
            matcher: Matcher::new(plan, &sides.ports),
            lanes: plan.streams.iter().map(|stream| Lanes::new(plan, stream, &sides.ports).map(Box::new)).collect(),
            sides,
            samples_per_stream: (SAMPLE_BUDGET / expected.max(1)).clamp(128, 16_384),
            traces: vec![None; plan.streams.len()],
            mistagged: BTreeMap::new(),
            kinds: vec![None; plan.streams.len()],
            stream_sides,
            flows: Flows::default(),
            loads: Default::default(),
            wire: Thinned::new(WIRE_SAMPLES),
            syncs: Syncs::new(plan.ptp.as_ref().and_then(|ptp| ptp.domain)),
            frames: 0,
            has_tags: false,
            only_ptp: true,
            damaged: Vec::new(),
            damaged_count: 0,
        }
    }

    fn observe(&mut self, plan: &Plan, frame: &Frame<'_>) -> bool {
        if frame.lacks_a_piece {
            return false;
        }
        if frame.damaged {
            self.damaged_count += 1;
            if self.damaged.len() < 8 {
                self.damaged.push(frame.number);
            }
            return false;
        }
        // A trunk or a remote mirror session may wrap the planned tag in one of its own.
        if frame.inner_vlan.is_some() && frame.vlan.is_some_and(|outer| !self.matcher.knows_vlan(outer.id)) {
            return self.observe(plan, &Frame { vlan: frame.inner_vlan, inner_vlan: None, ..*frame });
        }
        let management = matches!(frame.ethertype, ethertype::PTP | ethertype::LLDP) || is_link_local(frame);
        let untagged = if management { plan.network.management_priority } else { 0 };
        let priority = frame.vlan.map_or(untagged, |tag| tag.priority);
        self.has_tags |= frame.vlan.is_some();
        self.only_ptp = self.only_ptp && ptp::is_carried_by(frame);
        let matched = self.matcher.find(plan, frame);
        let (side, twin) = match matched {
            Some(matched) => self.record_stream(plan, matched, frame),
            None => {
                self.syncs.observe(frame);
                self.flows.observe(frame, priority, management, &self.sides)
            }
        };
        if let Some(load) = side.and_then(|side| self.loads.get_mut(usize::from(side))) {
            load.add(frame, priority);
        }
        let stream = matched.map(|matched| matched.stream);
        let Frame { time, number, size, preemption, .. } = *frame;
        let run = (self.frames >> WIRE_RUN_BITS).cast_signed();
        self.wire.offer(run, || WireFrame { time, number, size, stream, priority, side, management, twin, preemption });
        self.frames += 1;
        stream.is_some()
    }

    /// Returns the frame's side, and whether it repeats the one before.
    fn record_stream(&mut self, plan: &Plan, matched: Matched, frame: &Frame<'_>) -> (Option<u8>, bool) {
        let id = matched.stream;
        let side = self.stream_sides[id.0];
        // A stream that does not belong here is only counted.
        let samples = if side.is_some() { self.samples_per_stream } else { 16 };
        let new_trace = || Trace::new(&plan[id], samples, frame);
        let planned = &mut self.traces[id.0];
        if !matched.tag_as_planned {
            let together = || planned.as_deref().cloned().unwrap_or_else(new_trace);
            let new = || Mistagged { tag: frame.vlan, trace: new_trace(), together: together() };
            self.mistagged.entry(id).or_insert_with(new);
        }
        let mut wrong = self.mistagged.get_mut(&id);
        if let Some(wrong) = &mut wrong {
            wrong.together.observe(frame);
        }
        let twin = match wrong.filter(|_| !matched.tag_as_planned) {
            Some(wrong) => wrong.trace.observe(frame),
            None => {
                let all = planned.get_or_insert_with(|| Box::new(new_trace()));
                if !matcher::is_numbered(&plan[id]) {
                    self.kinds[id.0].get_or_insert_with(|| Kinds::new(frame)).observe(frame, all, new_trace);
                }
                all.observe(frame)
            }
        };
        if let Some(lanes) = &mut self.lanes[id.0] {
            lanes.observe(frame, new_trace);
            if lanes.planned().is_some() {
                return (None, twin);
            }
        }
        (side.or_else(|| self.sides.of_address(frame.src)), twin)
    }
}

/// Bridges do not forward frames to 01:80:c2:00:00:0x (IEEE 802.1Q, table 8-1).
fn is_link_local(frame: &Frame<'_>) -> bool {
    matches!(frame.dst.0, [0x01, 0x80, 0xc2, 0, 0, 0..=0x0f])
}
