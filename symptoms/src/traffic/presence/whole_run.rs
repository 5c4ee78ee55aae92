//! A capture that was started before the machine and stopped after it.

use super::Absence;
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
        let tied = stops.iter().filter(|(probe, _)| view.is_tied_to(scene.view(probe)));
        tied.map(|&(probe, last)| view.time_of(scene.view(probe), last)).max()
    };
    let last_stops: Vec<Option<Instant>> = scene.views.iter().map(last_stop).collect();
    let busy: Vec<bool> = scene.views.iter().map(|view| has_frames_in(view, margins)).collect();
    let in_turn = scene.views.iter().any(|view| stops_in_turn(scene, view, &stops));
    // A capture with few other frames begins and ends with its streams.
    let may_be_cut_short = |(index, view): (usize, &View<'_>)| {
        let is_ending = in_turn || scene.views.iter().zip(&busy).any(|(other, &busy)| busy && view.is_tied_to(other));
        !is_ending && few_begin_late(scene, index)
    };
    let cut_short: Vec<bool> = scene.views.iter().enumerate().map(may_be_cut_short).collect();
    let runs_on = |probe: &Probe<'_>| {
        let (opens, closes) = reaches_ends(scene, probe, margins);
        if busy[probe.view] {
            opens || closes
        } else {
            outlasts(probe, last_stops[probe.view]) || opens && closes && cut_short[probe.view]
        }
    };
    if scene.probes.iter().any(runs_on) {
        return BTreeSet::new();
    }
    let is_near_the_end = |&&(probe, last): &&(&Probe<'_>, Instant)| {
        let ended = last_stops[probe.view].unwrap_or(last);
        (ended - last) * LAST_PART <= ended - scene.view(probe).span.0
    };
    stops.iter().filter(is_near_the_end).map(|(probe, _)| probe.index).collect()
}

/// Whether the stream is there well within the `margins` by which the others miss the start and the end of their captures.
fn reaches_ends(scene: &Scene<'_>, probe: &Probe<'_>, margins: (Nanos, Nanos)) -> (bool, bool) {
    let (view, Some(trace)) = (scene.view(probe), probe.trace) else { return (false, false) };
    let reaches = |apart: Nanos, margin: Nanos| apart < margin / 2 && apart <= probe.stream.period * 2;
    (reaches(trace.first.time - view.span.0, margins.0), reaches(view.span.1 - trace.last.time, margins.1))
}

fn has_frames_in(view: &View<'_>, margins: (Nanos, Nanos)) -> bool {
    view.record.flows.iter().any(|flow| flow.frames > 2 && flow.longest_gap * 2 < margins.0.min(margins.1))
}

fn outlasts(probe: &Probe<'_>, last_stop: Option<Instant>) -> bool {
    probe.trace.zip(last_stop).is_some_and(|(trace, stop)| trace.last.time - stop > trace.span() / LAST_PART)
}

/// Whether the others were there before, as when one device joins a running machine.
fn few_begin_late(scene: &Scene<'_>, view: usize) -> bool {
    let mates = || scene.probes.iter().filter(|probe| probe.view == view);
    let late = mates().filter(|probe| late_start(scene, probe).is_some()).count();
    late > 0 && late * 4 <= mates().count()
}

/// One fault stops its streams at once, and watchdogs stop the answers a little later.
fn stops_in_turn(scene: &Scene<'_>, view: &View<'_>, stops: &[(&Probe<'_>, Instant)]) -> bool {
    let own = stops.iter().filter(|(probe, _)| scene.view(probe).tap == view.tap);
    let mut own: Vec<(Instant, Nanos)> = own.map(|&(probe, last)| (last, probe.stream.period)).collect();
    own.sort_unstable();
    own.chunk_by(|one, next| next.0 - one.0 <= one.1.max(next.1)).count() > 2
}
