//! Holds what the taps have at the end of their captures against the routes of an open ring.

use super::opening::Opening;
use crate::Finding;
use crate::traffic::presence::{SILENT_PERIODS, lasts, stop};
use crate::traffic::scene::{Probe, Scene, display_filter};
use crate::traffic::stats::circular_quantile;
use crate::traffic::view::View;
use std::collections::BTreeSet;
use tsndiag_model::predict::{Estimates, Prediction, predict_with};
use tsndiag_model::{Nanos, Plan, PortId, Stream, StreamId, wire};

/// The frames at the end of a capture that are timed, and the share of them that count as its quickest.
const LAST_FRAMES: usize = 32;
const QUICKEST: f64 = 0.1;
/// Streams that meet in a new order may fit no prediction. So many signs make up for one of these.
const SIGNS_FOR_A_MISFIT: usize = 3;
/// A stream that stays away for this many periods, once, was not just lost.
const PAUSE: i64 = 3;

/// What speaks for an opening that nothing rules out.
#[derive(Default)]
pub(super) struct Signs {
    pub count: usize,
    /// Some stream passes at a time that only the other way gives.
    pub has_times: bool,
    /// Something changes while the taps run.
    pub is_under_way: bool,
    /// The symptom, if a stream is seen to go on by another way.
    pub proof: Option<Finding>,
    /// The probes that have lost their stream.
    pub bypassed: BTreeSet<usize>,
}

impl Signs {
    pub fn of(scene: &Scene<'_>, estimates: &Estimates, opening: &Opening) -> Option<Self> {
        let mut signs = Self::default();
        let (mut on_both_ways, mut was_closed) = (Vec::new(), false);
        for (index, view) in scene.views.iter().enumerate() {
            let mut agrees = !is_seen_up(scene, index, opening) && !has_other_strays(scene, index, opening);
            for (&id, hops) in opening.routes.iter().filter(|(id, _)| !view.oncoming.contains(id)) {
                let probe = scene.probe_at(id, index);
                agrees &= match (probe, hops.iter().any(|hop| view.record.ports.contains(&hop.port))) {
                    (None, false) => true,
                    (None, true) => signs.note_arrival(scene, view, id),
                    (Some(probe), false) => signs.note_absence(scene, probe),
                    (Some(probe), true) => {
                        on_both_ways.push(probe);
                        lasts(scene, probe)
                    }
                };
            }
            if !agrees && !ends_sooner(scene, view) {
                return None;
            }
            was_closed |= !agrees;
        }
        if is_one_spared(scene, opening, &on_both_ways) {
            return None;
        }
        let misfits = signs.note_times(scene, estimates, opening, &on_both_ways);
        let fits = signs.count > 0 && misfits * SIGNS_FOR_A_MISFIT <= signs.count;
        (fits && (signs.is_under_way || !was_closed)).then_some(signs)
    }

    /// Whether the stream passes a tap that only the other way leads to.
    fn note_arrival(&mut self, scene: &Scene<'_>, view: &View<'_>, id: StreamId) -> bool {
        let stream = &scene.plan[id];
        let patience = stream.period * SILENT_PERIODS;
        let Some(trace) = view.record.trace(scene.plan, id).filter(|trace| trace.frames >= 4) else {
            return view.duration() <= patience;
        };
        let starts_late = trace.first.time - view.span.0 > patience * 2;
        self.count += 1;
        self.is_under_way |= starts_late;
        if starts_late || !may_be_flooded(stream) {
            let since = if starts_late { format!(" from {} on", view.moment(trace.first.time)) } else { String::new() };
            let text = format!(
                "Frames of {} pass {}{since}, so they take another way through the ring.",
                stream.name, view.name
            );
            let evidence = view.observation.evidence([trace.first.number], display_filter(stream));
            let proof = Finding::symptom("TakesAnotherWay", text).of_stream(&stream.name).shown_by(evidence);
            let proof = view.about(scene.plan[view.tap].port, proof.during(trace.first.time, trace.last.time));
            self.proof.get_or_insert(proof);
        }
        true
    }

    /// Whether the stream is gone from a tap that only the planned way leads to.
    fn note_absence(&mut self, scene: &Scene<'_>, probe: &Probe<'_>) -> bool {
        if lasts(scene, probe) {
            return probe.trace.is_none();
        }
        self.count += 1;
        self.is_under_way |= probe.trace.is_some();
        self.bypassed.insert(probe.index);
        true
    }

    /// Of the streams that pass a tap by either way. Returns how many do not fit the new one.
    fn note_times(
        &mut self,
        scene: &Scene<'_>,
        estimates: &Estimates,
        opening: &Opening,
        probes: &[&Probe<'_>],
    ) -> usize {
        let is_diverted = |probe: &&&Probe<'_>| probe.ports().any(|port| opening.changed.contains(&port));
        let probes: Vec<&Probe<'_>> = probes.iter().filter(is_diverted).copied().collect();
        if probes.is_empty() {
            return 0;
        }
        let plan = opening.applied_to(scene.plan);
        let prediction = predict_with(&plan, estimates);
        let mut misfits = 0;
        for probe in probes.into_iter().filter(|probe| lasts(scene, probe)) {
            let fits_new = is_in_time(scene, probe, &plan, &prediction);
            if fits_new == Some(false) {
                misfits += 1;
                continue;
            }
            let has_moved =
                fits_new.is_some() && is_in_time(scene, probe, scene.plan, &scene.prediction) == Some(false);
            let pause = pause(probe);
            self.count += usize::from(has_moved) + usize::from(pause.is_some());
            self.has_times |= has_moved;
            self.is_under_way |= pause.is_some();
            if self.proof.is_none() {
                self.proof = self.goes_on(scene, probe, has_moved, pause);
            }
        }
        misfits
    }

    /// The symptom, if the stream has left a tap before this one. One that was never there may be filtered out.
    fn goes_on(&self, scene: &Scene<'_>, later: &Probe<'_>, has_moved: bool, pause: Option<Nanos>) -> Option<Finding> {
        let has_left = |left: &&Probe<'_>| {
            self.bypassed.contains(&left.index)
                && left.is_before(later)
                && scene.overlap(left, later)
                && (has_moved || left.trace.is_some())
        };
        let left = scene.probes_of(later.id).map(|(_, left)| left).find(has_left)?;
        let (view, last) = (scene.view(left), stop(scene, left));
        let what = last.map_or("never come".to_owned(), |last| format!("stop {}", view.moment(last)));
        let text = format!(
            "At {}, frames of {} {what}. They go on at {}{}, so they take another way through the ring.",
            view.name,
            left.stream.name,
            scene.view(later).name,
            pause.map(|pause| format!(" after a pause of {pause}")).unwrap_or_default()
        );
        let finding = Finding::symptom("TakesAnotherWay", text).during(last.unwrap_or(view.span.0), view.span.1);
        Some(scene.about(left, finding, left.trace.map(|trace| trace.last.number)))
    }
}

/// Bridges flood multicast frames unless they are told otherwise.
fn may_be_flooded(stream: &Stream) -> bool {
    stream.matches.dst.is_none_or(|dst| dst.is_multicast())
}

/// Such a tap may have been stopped before the ring switched over, or have fallen silent with its link.
fn ends_sooner(scene: &Scene<'_>, view: &View<'_>) -> bool {
    let margin = view.duration() / 10;
    scene.views.iter().any(|other| match view.network_span().zip(other.network_span()) {
        Some((own, other)) => own.1 + margin < other.1,
        None => view.duration() + margin < other.duration(),
    })
}

/// The tap is on the link, or has a redundant stream that has crossed it.
fn is_seen_up(scene: &Scene<'_>, view: usize, opening: &Opening) -> bool {
    let ends: [PortId; 2] = scene.plan[opening.link].ends;
    let mut crossing = ends.iter().flat_map(|end| &scene.through[end.0]).map(|&index| &scene.probes[index]);
    ends.contains(&scene.plan[scene.views[view].tap].port)
        || crossing.any(|probe| {
            probe.view == view && probe.stream.redundancy.is_some() && probe.trace.is_some() && lasts(scene, probe)
        })
}

/// A stream for one station passes the tap all along, and neither the plan nor the opening leads it there.
fn has_other_strays(scene: &Scene<'_>, index: usize, opening: &Opening) -> bool {
    let view = &scene.views[index];
    view.record.traces.iter().any(|(id, trace)| {
        !opening.routes.contains_key(id)
            && !view.oncoming.contains(id)
            && !may_be_flooded(&scene.plan[*id])
            && trace.span() * 2 > view.duration()
            && scene.probe_at(*id, index).is_none()
    })
}

/// A stream over the link goes on without a break, while others at its tap pause for long enough that it would have too.
fn is_one_spared(scene: &Scene<'_>, opening: &Opening, probes: &[&Probe<'_>]) -> bool {
    let crossing = probes.iter().filter(|probe| probe.ports().any(|port| scene.plan[port].link == opening.link));
    let crossing: Vec<&Probe<'_>> = crossing.copied().collect();
    crossing.chunk_by(|one, next| one.view == next.view).any(|at_a_tap| {
        let is_spared = |probe: &&Probe<'_>, pause: Nanos| {
            probe.trace.is_some() && probe.silences().is_empty() && probe.stream.period * PAUSE < pause
        };
        let shortest = at_a_tap.iter().filter_map(|probe| Some(pause(probe)? - probe.stream.period * 2)).min();
        shortest.is_some_and(|pause| at_a_tap.iter().any(|probe| is_spared(probe, pause)))
    })
}

/// The length of the stream's only long silence.
fn pause(probe: &Probe<'_>) -> Option<Nanos> {
    let lengths = probe.silences().iter().map(|silence| silence.to - silence.from);
    let mut long = lengths.filter(|&length| length > probe.stream.period * PAUSE);
    long.next().filter(|_| long.next().is_none())
}

/// Whether the quickest of the last frames pass when they would with these routes. `None`: that cannot be told.
fn is_in_time(scene: &Scene<'_>, probe: &Probe<'_>, plan: &Plan, prediction: &Prediction) -> Option<bool> {
    let (view, stream) = (scene.view(probe), &plan[probe.id]);
    let clock = view.absolute_clock().filter(|_| stream.offset.is_some() && !probe.crosses_segment(scene.plan))?;
    let hop = *view.hops_of(plan, prediction, probe.id).first()?;
    let passage = view.passage(plan, prediction, probe.id, hop)?;
    let stamp = plan.link_of(stream.hops[hop].port).speed.time_of(wire::PREAMBLE);
    let soonest = plan.network.base_time + stamp + passage.earliest.max(passage.brisk) - view.tolerance();
    let last = probe.samples.iter().rev().take(LAST_FRAMES);
    let late = circular_quantile(last.map(|sample| clock.to_network(sample.time) - soonest), stream.period, QUICKEST);
    let room = (passage.unhindered + passage.latest) / 2 - passage.brisk + view.tolerance() * 2;
    (!probe.samples.is_empty()).then_some(late <= room)
}
