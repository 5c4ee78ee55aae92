//! A capture that was started before the machine and stopped after it.

use super::Absence;
use crate::traffic::record::Flow;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::start_up::late_start;
use crate::traffic::view::View;
use std::collections::BTreeSet;
use tsndiag_model::{Instant, Nanos};

/// A stream that stops before this last part of the run has not ended with the machine.
const LAST_PART: i64 = 4;

/// The probes whose streams end with the machine. None unless every stream may begin and end within the captures.
pub(super) fn ends(scene: &Scene<'_>, absences: &[(usize, Absence)]) -> BTreeSet<usize> {
    let stop = |&(index, absence): &(usize, Absence)| match absence {
        Absence::Since(last) => Some((&scene.probes[index], last)),
        _ => None,
    };
    let stops: Vec<(&Probe<'_>, Instant)> = absences.iter().filter_map(stop).collect();
    let before = scene.probes.iter().filter_map(|probe| Some(late_start(scene, probe)? - scene.view(probe).span.0));
    let after = stops.iter().map(|&(probe, last)| scene.view(probe).span.1 - last);
    let Some(margins) = before.min().zip(after.min()) else { return BTreeSet::new() };
    let last_stop = |view: &View<'_>| {
        let tied = stops.iter().filter(|(probe, _)| is_tied(view, scene.view(probe)));
        tied.map(|&(probe, last)| view.time_of(scene.view(probe), last)).max()
    };
    let last_stops: Vec<Option<Instant>> = scene.views.iter().map(last_stop).collect();
    if scene.probes.iter().any(|probe| runs_on(scene, probe, margins, last_stops[probe.view])) {
        return BTreeSet::new();
    }
    let is_near_the_end = |&&(probe, last): &&(&Probe<'_>, Instant)| {
        let ended = last_stops[probe.view].unwrap_or(last);
        (ended - last) * LAST_PART <= ended - scene.view(probe).span.0
    };
    stops.iter().filter(is_near_the_end).map(|(probe, _)| probe.index).collect()
}

fn is_tied(one: &View<'_>, other: &View<'_>) -> bool {
    one.tap == other.tap || one.absolute_clock().and(other.absolute_clock()).is_some()
}

/// Whether the stream is there well within the `margins` by which the others miss the start and the end of their captures.
fn runs_on(scene: &Scene<'_>, probe: &Probe<'_>, margins: (Nanos, Nanos), last_stop: Option<Instant>) -> bool {
    let (view, Some(trace)) = (scene.view(probe), probe.trace) else { return false };
    let reaches = |apart: Nanos, margin: Nanos| apart < margin / 2 && apart <= probe.stream.period * 2;
    let (opens, closes) =
        (reaches(trace.first.time - view.span.0, margins.0), reaches(view.span.1 - trace.last.time, margins.1));
    let fills_margins = |flow: &Flow| flow.frames > 2 && flow.longest_gap * 2 < margins.0.min(margins.1);
    if view.record.flows.iter().any(fills_margins) {
        return opens || closes;
    }
    // A capture with few other frames begins and ends with its streams, but hardly with most of them at once.
    let mates: Vec<&Probe<'_>> = scene.probes.iter().filter(|other| other.view == probe.view).collect();
    let late = mates.iter().filter(|other| late_start(scene, other).is_some()).count();
    let outlasts =
        last_stop.is_some_and(|stop| trace.last.time - stop > (trace.last.time - trace.first.time) / LAST_PART);
    outlasts || opens && closes && late > 0 && late * 4 <= mates.len()
}
