//! Streams that never come, stop, or pause; and what else fell silent with them.

mod connection;
mod event;
mod given_up;
mod partner;
mod recovery;
mod release;
mod report;
mod whole_run;
mod words;

use super::blackouts::Blackouts;
use super::scene::{Probe, Scene};
use super::view::View;
use super::{slips, start_up};
use crate::Finding;
use connection::{Connections, Missing};
use event::{Event, passers};
pub(super) use report::dropping_ports;
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::{Instant, Nanos, StreamId};
use words::shown;

/// A stream is silent after this many periods. PROFINET's default watchdog takes three.
pub(super) const SILENT_PERIODS: i64 = 4;

/// Times on the tap's clock.
#[derive(Clone, Copy, PartialEq)]
enum Absence {
    Never,
    Since(Instant),
    Between(Instant, Instant),
}

#[derive(Clone, Copy)]
enum Member<'a> {
    Absent(&'a Missing),
    /// Traffic that ended at the same moment, but that is no symptom by itself.
    Witness {
        is_stream: bool,
    },
}

/// `bypassed`: the probes that their streams are known to get round.
pub(super) fn check(scene: &Scene<'_>, bypassed: &BTreeSet<usize>, blackouts: &Blackouts, findings: &mut Vec<Finding>) {
    let mut absences: Vec<(usize, Absence)> = Vec::new();
    let unrecorded = slips::unrecorded_sides(scene, findings);
    let is_open =
        |probe: &Probe<'_>| !unrecorded.contains(&(probe.view, probe.port)) && !bypassed.contains(&probe.index);
    for (index, probe) in scene.probes.iter().enumerate().filter(|(_, probe)| is_open(probe)) {
        match absence(scene, probe) {
            Some(absence) if is_the_taps(scene, probe, absence, blackouts, findings) => {}
            Some(absence) => {
                match release::remark(scene, probe, absence).or_else(|| recovery::finding(scene, probe, absence)) {
                    Some(finding) => findings.push(finding),
                    None => absences.push((index, absence)),
                }
            }
            None if probe.trace.is_none() => {
                let reason =
                    format!("{}: the capture is too short to tell whether the stream is there.", scene.label(probe));
                findings.push(Finding::not_checked("ConnectionLoss", reason));
            }
            None => {}
        }
    }
    findings.extend(scene.views.iter().filter_map(|view| ends_early(scene, view)));
    let with_the_machine = whole_run::ends(scene, &absences);
    if !with_the_machine.is_empty() {
        let text = "All streams start after the capture does and end before it, so their end is taken as intended.";
        findings.push(Finding::remark("CaptureHoldsWholeRun", text));
    }
    absences.retain(|(index, _)| !with_the_machine.contains(index));
    let dropped = partner::split_off(scene, &mut absences, findings);
    // A stream that stops in one capture is missing from those that were taken later.
    absences.sort_by_key(|&(_, absence)| absence == Absence::Never);
    let passers = if absences.is_empty() { Vec::new() } else { passers(scene) };
    let (connections, mut stated) = (&Connections::new(scene.plan), Vec::new());
    while let Some(&(index, absence)) = absences.first() {
        let probe = &scene.probes[index];
        let stops = BTreeMap::new();
        let mut event = Event { scene, passers: &passers, connections, probe, absence, dropped: &dropped, stops };
        let (together, rest): (Vec<_>, Vec<_>) = absences
            .iter()
            .partition(|&&(other, absence)| other == index || event.includes(&scene.probes[other], absence));
        for &(index, absence) in &together {
            if let Absence::Since(last) = absence {
                let stops = event.stops.entry(scene.view(&scene.probes[index]).tap).or_insert((last, last));
                *stops = (last.min(stops.0), last.max(stops.1));
            }
        }
        stated.extend(event.report(&together, findings));
        absences = rest;
    }
    given_up::tie_to_roots(&stated, findings);
}

/// The probes whose streams end on purpose, with the time of their last frames.
pub(super) fn meant_ends(scene: &Scene<'_>) -> Vec<(usize, Instant)> {
    let absences: Vec<_> =
        scene.probes.iter().filter_map(|probe| Some((probe.index, absence(scene, probe)?))).collect();
    let with_the_machine = whole_run::ends(scene, &absences);
    let end = |&(index, absence): &(usize, Absence)| {
        let (Absence::Since(last) | Absence::Between(last, _)) = absence else { return None };
        (with_the_machine.contains(&index) || release::remark(scene, &scene.probes[index], absence).is_some())
            .then_some((index, last))
    };
    absences.iter().filter_map(end).collect()
}

/// When a stream that stops passed for the last time.
pub(super) fn stop(scene: &Scene<'_>, probe: &Probe<'_>) -> Option<Instant> {
    if let Some(Absence::Since(last)) = absence(scene, probe) { Some(last) } else { None }
}

/// Whether nothing shows that the stream is missing as the capture ends.
pub(super) fn lasts(scene: &Scene<'_>, probe: &Probe<'_>) -> bool {
    matches!(absence(scene, probe), None | Some(Absence::Between(..)))
}

/// The time that the frames of missing streams would take in the probe's queues, summed over its hops. Streams that
/// stop only after `onset` do not count.
pub(super) fn room_left(scene: &Scene<'_>, probe: &Probe<'_>, onset: Option<Instant>) -> Nanos {
    let stops_later = |other: &Probe<'_>| {
        let later_by = || Some(scene.network_time(other, stop(scene, other)?)? - scene.network_time(probe, onset?)?);
        let at_once = (probe.stream.period + other.stream.period) * SILENT_PERIODS;
        other.tally.outages.is_empty() && later_by().is_some_and(|later_by| later_by > at_once)
    };
    let missing = scene.probes.iter().filter(|other| !is_whole(scene, other) && !stops_later(other));
    let missing: BTreeSet<StreamId> = missing.map(|other| other.id).collect();
    start_up::room_taken(scene, probe, missing.into_iter())
}

/// Whether the stream is there all through the capture.
fn is_whole(scene: &Scene<'_>, probe: &Probe<'_>) -> bool {
    probe.trace.is_some() && absence(scene, probe).is_none()
}

fn absence(scene: &Scene<'_>, probe: &Probe<'_>) -> Option<Absence> {
    let (first, last) = scene.view(probe).span;
    let patience = probe.stream.period * SILENT_PERIODS + probe.longest_cycle(scene.plan) * 2;
    let Some(trace) = probe.trace else { return (last - first > patience).then_some(Absence::Never) };
    if probe.tally.is_one_bunch && trace.first.time - first > patience {
        return Some(Absence::Between(first, trace.first.time));
    }
    let by_chance = probe.tally.silent_by_chance();
    let longest = probe.tally.outages.iter().max_by_key(|outage| outage.to - outage.from);
    // A stream that pauses again and again may be in one more pause as the capture ends.
    let usual_pause = longest.filter(|_| probe.tally.outages.len() > 1).map(|outage| outage.to - outage.from);
    if last - trace.last.time > patience + (probe.stream.period * by_chance).max(usual_pause.unwrap_or_default()) {
        Some(Absence::Since(trace.last.time))
    } else {
        longest
            .filter(|outage| outage.to - outage.from > probe.stream.period * by_chance)
            .map(|outage| Absence::Between(outage.from, outage.to))
    }
}

/// A tap whose link is down records nothing, just like one that was stopped.
fn ends_early(scene: &Scene<'_>, view: &View<'_>) -> Option<Finding> {
    let end = |view: &View<'_>| Some(view.network_span()?.1);
    if scene.views.iter().any(|later| later.tap == view.tap && later.span.1 > view.span.1) {
        return None;
    }
    let early = scene.views.iter().filter_map(end).max()? - end(view)?;
    let reason = format!(
        "Tap {} records nothing in the last {early}. If it was not stopped then, its link at {} went down.",
        view.name,
        scene.plan.port_name(scene.plan[view.tap].port)
    );
    (early > (view.span.1 - view.span.0) / 4).then(|| Finding::not_checked("ConnectionLoss", reason).at_tap(view.name))
}

/// Whether the capture, and not the network, has the hole.
fn is_the_taps(
    scene: &Scene<'_>,
    probe: &Probe<'_>,
    hole: Absence,
    blackouts: &Blackouts,
    findings: &mut Vec<Finding>,
) -> bool {
    let view = scene.view(probe);
    let seen_behind = scene.probes_of(probe.id).any(|(_, later)| {
        let watching = |time| {
            let (time, watched) = (scene.network_time(probe, time), scene.watched(later));
            time.zip(watched).is_some_and(|(time, (from, to))| (from..to).contains(&time))
        };
        let arrives = match hole {
            Absence::Never => later.trace.is_some(),
            Absence::Since(last) => {
                watching(last + probe.stream.period * SILENT_PERIODS) && later.tally.outages.is_empty()
            }
            Absence::Between(from, to) => watching(from) && watching(to) && later.tally.outages.is_empty(),
        };
        probe.is_before(later) && arrives
    });
    let all_silent = matches!(hole, Absence::Between(from, to) if !connection::is_set_up_in(scene, probe, from..to) && {
        let pause = (to - from) - probe.stream.period * 2;
        let others_pause = view.record.flows.iter().all(|flow| flow.longest_gap >= pause || flow.last <= from || flow.first >= to);
        let streams_pause = scene.probes.iter().filter(|other| other.view == probe.view).all(|other| !other.tally.outages.is_empty() || other.stream.period * 16 > pause);
        let is_blind = |probe: &Probe<'_>| probe.tally.outages.iter().all(|it| blackouts.accounts_for(scene, probe, (it.from, it.to)));
        let elsewhere = scene.probes.iter().any(|other| other.view != probe.view && !is_blind(other));
        let alone = view.record.flows.is_empty() && view.record.traces.len() == 1;
        (others_pause && streams_pause || is_blind(probe)) && !elsewhere && !alone || !probe.tally.catches_up && view.observation.source.dropped >= probe.tally.missed_in_outages
    });
    if seen_behind || all_silent {
        let why = if seen_behind && hole == Absence::Never && scene.graph.has_way_round(probe.port) {
            "a tap further on saw them. Unless a capture filter hides them, they take another way through the ring"
        } else if seen_behind {
            "a tap further on saw them"
        } else {
            "the tap recorded nothing else then either, or reports drops"
        };
        let text = format!("{}: frames are missing from the capture, but {why}.", scene.label(probe));
        findings.push(scene.about(probe, Finding::remark("TapDropsFrames", text), []));
    }
    seen_behind || all_silent
}
