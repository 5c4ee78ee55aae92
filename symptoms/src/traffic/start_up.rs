//! A capture in which the machine starts or is shut down. While a stream does not run, those that queue behind it leave
//! sooner than planned.

use super::presence::{self, SILENT_PERIODS};
use super::scene::{Probe, Scene};
use super::view::View;
use crate::{Finding, Point};
use tsndiag_model::{Instant, Nanos, StreamId};

/// Fewer frames than this do not show how a stream runs once all have begun.
const FEWEST_SETTLED: usize = 8;

/// When all streams run, on one tap's clock. An end is open if no stream begins, or ends on purpose, in the captures.
#[derive(Clone, Copy)]
pub(super) struct Operation {
    from: Option<Instant>,
    until: Option<Instant>,
}

/// Notes for each tap when all streams run. If several begin in the first half, only the time after is judged.
pub(super) fn settle(scene: &mut Scene<'_>, findings: &mut Vec<Finding>) {
    let starts: Vec<(&Probe<'_>, Instant)> =
        scene.probes.iter().filter_map(|probe| Some((probe, late_start(scene, probe)?))).collect();
    let last_start = |view: &View<'_>| starts.iter().map(|&(probe, time)| view.time_of(scene.view(probe), time)).max();
    let all_begun: Vec<Option<Instant>> = scene.views.iter().map(last_start).collect();
    let indices: Vec<usize> = starts.iter().map(|(probe, _)| probe.index).collect();
    let is_early = |view: &View<'_>, time: &Instant| (*time - view.span.0) * 2 < view.span.1 - view.span.0;
    let is_start_up = scene.stream_count(&indices) > 1;
    let cuts =
        scene.views.iter().zip(&all_begun).map(|(view, begun)| begun.filter(|it| is_start_up && is_early(view, it)));
    let cuts: Vec<Option<Instant>> = cuts.collect();
    if cuts.iter().any(Option::is_some) {
        let text = format!(
            "{} begin during the capture, as in a start-up. Timing is judged from when the last of them has begun.",
            scene.stream_names(&indices)
        );
        findings.push(Finding::remark("StreamsBeginLate", text));
    }
    for probe in &mut scene.probes {
        let settled = |cut: &Instant| probe.samples.iter().filter(|sample| sample.time >= *cut).count();
        if let Some(cut) = cuts[probe.view].filter(|cut| settled(cut) >= FEWEST_SETTLED) {
            probe.samples.retain(|sample| sample.time >= cut);
        }
    }
    let ends = presence::meant_ends(scene);
    let first_end =
        |view: &View<'_>| ends.iter().map(|&(index, time)| view.time_of(scene.view(&scene.probes[index]), time)).min();
    let operation = scene.views.iter().zip(all_begun).map(|(view, from)| Operation { from, until: first_end(view) });
    scene.operation = operation.collect();
}

/// Frames that a port has held come late too, but they catch up.
pub(super) fn late_start(scene: &Scene<'_>, probe: &Probe<'_>) -> Option<Instant> {
    let patience = probe.stream.period * SILENT_PERIODS + probe.longest_cycle(scene.plan) * 2;
    let first = probe.trace.filter(|_| !probe.tally.catches_up && probe.tally.outages.is_empty())?.first.time;
    (first - scene.view(probe).span.0 > patience).then_some(first)
}

/// Streams that pass no tap begin and end unseen. Drops the frames that come sooner than any does in full operation, if
/// all of them do so by no more than the other streams of their queues take.
pub(super) fn drop_closed_up(scene: &Scene<'_>, probe: &Probe<'_>, points: &mut Vec<Point>) {
    let Some(&Operation { from, until }) = scene.operation.get(probe.view) else { return };
    let count_before = |time: Instant| points.partition_point(|point| point.time < time);
    let (first, end) = (from.map_or(0, count_before), until.map_or(points.len(), count_before));
    let third = end.saturating_sub(first) / 3;
    let margins = (if from.is_some() { third } else { 0 }, if until.is_some() { third } else { 0 });
    let Some(settled) = points.get(first + margins.0..end - margins.1).filter(|_| margins != (0, 0)) else { return };
    let floor = settled.iter().map(|point| point.value).min().filter(|_| settled.len() >= FEWEST_SETTLED);
    let Some(floor) = floor.map(|floor| floor - scene.view(probe).noise()) else { return };
    let room = room_taken(scene, probe, (0..scene.plan.streams.len()).map(StreamId));
    if points.iter().all(|point| point.value >= floor - room) {
        points.retain(|point| point.value >= floor);
    }
}

/// The time that the frames of these streams take in the probe's queues, summed over its hops.
pub(super) fn room_taken(scene: &Scene<'_>, probe: &Probe<'_>, streams: impl Iterator<Item = StreamId>) -> Nanos {
    let mates = streams.filter(|&id| id != probe.id).map(|id| &scene.plan[id]);
    let hops = mates.filter(|mate| mate.priority >= probe.stream.priority).flat_map(|mate| {
        let shared = mate.hops.iter().filter(|hop| probe.hop_at(hop.port).is_some());
        shared.map(|hop| scene.plan.link_of(hop.port).speed.slot_time(mate.size) * i64::from(mate.frames))
    });
    hops.sum()
}
