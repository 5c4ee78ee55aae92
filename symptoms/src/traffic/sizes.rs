//! Streams whose frames are not as long as planned. Times are predicted with the real lengths.

use super::record::{Sizes, Trace};
use super::scene::{Probe, Scene};
use super::stats::ratio;
use super::timing::{Course, Courses};
use crate::{Case, Finding, Place};
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::predict::{Estimates, Prediction, least_remaining, predict_with};
use tsndiag_model::{DeviceId, Nanos, Plan, Stream, StreamId};

/// The share of a delay that longer frames must account for, to be blamed for it.
const LEAST_SHARE: f64 = 1.0 / 3.0;

/// The plan with the longest frame that the taps saw of each such stream. `None`: there is none.
pub(super) fn as_measured(case: &Case<'_>) -> Option<Plan> {
    let mut longest: BTreeMap<StreamId, u32> = BTreeMap::new();
    for record in case.taps.iter().filter(|tap| tap.has_payload).map(|tap| &tap.traffic) {
        for (id, trace) in record.streams(case.plan).into_iter().filter(|(_, trace)| differs(trace)) {
            longest.entry(id).and_modify(|most| *most = trace.sizes.most.max(*most)).or_insert(trace.sizes.most);
        }
    }
    (!longest.is_empty()).then(|| {
        let mut plan = case.plan.clone();
        longest.into_iter().for_each(|(id, size)| plan.streams[id.0].size = size);
        plan
    })
}

fn differs(trace: &Trace) -> bool {
    trace.sizes.differ_from_plan(trace.bunched)
}

fn unplanned<'a>(scene: &Scene<'_>, probe: &Probe<'a>) -> Option<&'a Sizes> {
    probe.trace.filter(|trace| differs(trace) && scene.view(probe).observation.has_payload).map(|trace| &trace.sizes)
}

/// The least time from the tap to the listener, which the shortest frames take.
pub(super) fn least_to_go(scene: &Scene<'_>, probe: &Probe<'_>) -> Nanos {
    let shortest = unplanned(scene, probe).map(|sizes| Stream { size: sizes.least, ..probe.stream.clone() });
    least_remaining(scene.plan, shortest.as_ref().unwrap_or(probe.stream), probe.hop)
}

/// How much sooner than the longest ones the shortest frames may reach the tap.
pub(super) fn head_start(scene: &Scene<'_>, probe: &Probe<'_>) -> Nanos {
    let spare = unplanned(scene, probe).map_or(0, |sizes| probe.stream.size.saturating_sub(sizes.least));
    let stored = probe.stream.hops_to(probe.hop).into_iter().filter(|&hop| hop != probe.hop);
    stored.map(|hop| scene.plan.link_of(probe.stream.hops[hop].port).speed.time_of(spare)).sum()
}

/// `planned` is the plan as the user wrote it.
pub(super) fn check(
    scene: &Scene<'_>,
    (planned, estimates): (&Plan, &Estimates),
    courses: &Courses,
    findings: &mut Vec<Finding>,
) {
    let mut of_talker: BTreeMap<(DeviceId, bool), Vec<usize>> = BTreeMap::new();
    for probe in scene.probes.iter().filter(|probe| unplanned(scene, probe).is_some()) {
        let is_longer =
            probe.stream.size > planned[probe.id].size && !Sizes::are_alike(probe.stream.size, planned[probe.id].size);
        of_talker.entry((probe.stream.talker, is_longer)).or_default().push(probe.index);
    }
    let before = of_talker.keys().any(|&(_, is_longer)| is_longer).then(|| predict_with(planned, estimates));
    for ((talker, is_longer), members) in of_talker {
        let probe = &scene.probes[members[0]];
        let Some(sizes) = unplanned(scene, probe) else { continue };
        let (name, size) = (&probe.stream.name, planned[probe.id].size);
        let how = if sizes.are_uniform() {
            format!("{name} has {} bytes, not {size}", sizes.most)
        } else {
            let Sizes { least, most, unplanned, .. } = sizes;
            format!(
                "{name} has {least} to {most} bytes, and departs from {size} in {unplanned} of {} frames",
                probe.tally.frames
            )
        };
        let way = if is_longer { "longer" } else { "shorter" };
        let text = format!("Frames of {} are {way} than planned: {how}.", scene.stream_names(&members));
        let ports: BTreeSet<_> =
            members.iter().flat_map(|&index| &scene.probes[index].stream.hops).map(|hop| hop.port).collect();
        // Frames that are all alike may only have a wrong size in the plan, which must not take the blame for a real fault.
        let least_share = if sizes.are_uniform() { LEAST_SHARE } else { 0.0 };
        let harms = |before: &Prediction| {
            let shares_a_port = |id: &StreamId| scene.plan[*id].hops.iter().any(|hop| ports.contains(&hop.port));
            let mut others = (0..planned.streams.len()).map(StreamId).filter(shares_a_port);
            others.any(|id| is_harmed(scene, courses, (planned, before), least_share, id))
        };
        let finding = if is_longer && before.as_ref().is_some_and(harms) {
            Finding::symptom("FramesTooLong", text)
                .against(sizes.most, planned[probe.id].size)
                .with("longestFrame", sizes.most)
                .with("sizeInPlan", planned[probe.id].size)
                .with("hasShape", true)
                .originating_at([Place::Device(talker)])
                .placed("neverFitsAt", members.iter().flat_map(|&index| misfits(scene, scene.probes[index].id)))
                .placed("burdens", ports.iter().map(|&port| Place::Port(port)))
        } else {
            Finding::remark("FrameSizeNotAsPlanned", format!("{text} Times were predicted with the real sizes."))
        };
        findings.push(scene.about(probe, finding, sizes.examples.iter().copied()));
    }
}

/// Whether the real sizes must make a stream miss its deadline, or can account for a share of what it suffers.
fn is_harmed(
    scene: &Scene<'_>,
    courses: &Courses,
    (planned, before): (&Plan, &Prediction),
    least_share: f64,
    id: StreamId,
) -> bool {
    let stream = &scene.plan[id];
    let limit = stream.deadline.or(stream.max_latency.map(|limit| limit + stream.offset.unwrap_or_default()));
    let own = scene.probes_of(id).filter_map(|(index, _)| courses[index].as_ref());
    let suffering = own.filter(|course| course.is_alarming()).map(Course::severity).min();
    (0..stream.hops.len()).any(|hop| {
        let Some(foreseen) = before.passage(id, hop) else { return false };
        let Some(real) = scene.prediction.passage(id, hop) else { return true };
        let (rest, real_rest) = (least_remaining(planned, &planned[id], hop), least_remaining(scene.plan, stream, hop));
        let must_miss = limit.is_some_and(|limit| real.brisk + real_rest > limit && foreseen.brisk + rest <= limit);
        let may_miss = limit
            .into_iter()
            .chain(stream.jitter.map(|jitter| foreseen.usual + rest + jitter))
            .any(|limit| real.latest + real_rest > limit);
        let growth = real.latest + real_rest - (foreseen.latest + rest);
        must_miss || may_miss && suffering.is_some_and(|suffering| ratio(growth, suffering) > least_share)
    })
}

/// The ports at which a stream's frames fit no window.
fn misfits<'a>(scene: &'a Scene<'_>, id: StreamId) -> impl Iterator<Item = Place> + 'a {
    let hops = scene.plan[id].hops.iter().enumerate();
    hops.filter(move |(hop, _)| scene.prediction.passage(id, *hop).is_none()).map(|(_, hop)| Place::Port(hop.port))
}
