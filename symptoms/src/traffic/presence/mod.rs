//! Streams that never come, stop, or pause; and what else fell silent with them.

mod connection;
mod event;
mod partner;
mod recovery;
mod release;

use super::backlog::{HARDLY_A_BACKLOG, overfull_when_slow, too_tight_when_slow};
use super::locate::Incident;
use super::scene::{Probe, Scene};
use super::slips;
use super::view::View;
use crate::{Finding, Place};
use connection::Missing;
use event::{Event, passers};
use std::collections::BTreeSet;
use tsndiag_model::{DeviceId, Instant, PortId, Stream, StreamId};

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
    Witness,
}

/// `bypassed`: the probes that their streams are known to get round.
pub(super) fn check(scene: &Scene<'_>, bypassed: &BTreeSet<usize>, findings: &mut Vec<Finding>) {
    let mut absences: Vec<(usize, Absence)> = Vec::new();
    let unrecorded = slips::unrecorded_sides(scene, findings);
    let is_open =
        |probe: &Probe<'_>| !unrecorded.contains(&(probe.view, probe.port)) && !bypassed.contains(&probe.index);
    for (index, probe) in scene.probes.iter().enumerate().filter(|(_, probe)| is_open(probe)) {
        match absence(scene, probe) {
            Some(absence) if is_the_taps(scene, probe, absence, findings) => {}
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
    if is_one_whole_run(scene, &absences) {
        let text = "All streams start after the capture does and end before it, so their end is taken as intended.";
        findings.push(Finding::remark("CaptureHoldsWholeRun", text));
        return;
    }
    partner::split_off(scene, &mut absences, findings);
    // A stream that stops in one capture is missing from those that were taken later.
    absences.sort_by_key(|&(_, absence)| absence == Absence::Never);
    let passers = if absences.is_empty() { Vec::new() } else { passers(scene) };
    while let Some(&(index, absence)) = absences.first() {
        let event = Event { scene, passers: &passers, probe: &scene.probes[index], absence };
        let (together, rest): (Vec<_>, Vec<_>) = absences
            .iter()
            .partition(|&&(other, absence)| other == index || event.includes(&scene.probes[other], absence));
        event.report(&together, findings);
        absences = rest;
    }
}

/// When a stream that stops passed for the last time.
pub(super) fn stop(scene: &Scene<'_>, probe: &Probe<'_>) -> Option<Instant> {
    if let Some(Absence::Since(last)) = absence(scene, probe) { Some(last) } else { None }
}

/// Whether nothing shows that the stream is missing as the capture ends.
pub(super) fn lasts(scene: &Scene<'_>, probe: &Probe<'_>) -> bool {
    matches!(absence(scene, probe), None | Some(Absence::Between(..)))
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

/// A capture that was started before the machine and stopped after it.
fn is_one_whole_run(scene: &Scene<'_>, absences: &[(usize, Absence)]) -> bool {
    let starts_late = |probe: &Probe<'_>| {
        probe
            .trace
            .is_some_and(|trace| trace.first.time - scene.view(probe).span.0 > probe.stream.period * SILENT_PERIODS)
    };

    let ends =
        |index: usize| absences.iter().any(|&(other, absence)| other == index && matches!(absence, Absence::Since(_)));
    let ends_with_tap =
        |probe: &Probe<'_>| probe.trace.is_some_and(|trace| trace.last.time == scene.view(probe).span.1);
    let all_end = || scene.probes.iter().enumerate().all(|(index, probe)| ends(index) || ends_with_tap(probe));
    let mut stopped = absences.iter().map(|&(index, _)| &scene.probes[index]);
    !absences.is_empty() && stopped.all(starts_late) && all_end()
}

/// Whether the capture, and not the network, has the hole.
fn is_the_taps(scene: &Scene<'_>, probe: &Probe<'_>, hole: Absence, findings: &mut Vec<Finding>) -> bool {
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
    let all_silent = matches!(hole, Absence::Between(from, to) if {
        let pause = (to - from) - probe.stream.period * 2;
        let others_pause = view.record.flows.iter().all(|flow| flow.longest_gap >= pause || flow.last <= from || flow.first >= to);
        let streams_pause = scene.probes.iter().filter(|other| other.view == probe.view).all(|other| !other.tally.outages.is_empty() || other.stream.period * 16 > pause);
        let elsewhere = scene.probes.iter().any(|other| other.view != probe.view && !other.tally.outages.is_empty());
        let alone = view.record.flows.is_empty() && view.record.traces.len() == 1;
        others_pause && streams_pause && !elsewhere && !alone || !probe.tally.catches_up && view.observation.source.dropped >= probe.tally.missed_in_outages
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

fn describe(
    scene: &Scene<'_>,
    incident: &Incident<Member<'_>>,
    heard: &BTreeSet<DeviceId>,
    silent_ports: Vec<(PortId, bool)>,
    findings: &mut Vec<Finding>,
) {
    let missing = incident.members.iter().filter_map(|member| if let Member::Absent(it) = member { Some(*it) } else { None });
    let (followers, absent): (Vec<&Missing>, Vec<&Missing>) = missing.partition(|missing| missing.only_follows(&incident.suspects));
    let witnessed = absent.len() + followers.len() < incident.members.len();
    let ended_by = connection::ended_by(scene, &absent, &followers);
    let as_pairs = |all: Vec<&Missing>| all.iter().map(|it| (it.index, it.absence)).collect::<Vec<_>>();
    let is_unseen = absent.is_empty();
    let (absent, followers) = if is_unseen { (as_pairs(followers), Vec::new()) } else { (as_pairs(absent), as_pairs(followers)) };
    let indices: Vec<usize> = absent.iter().map(|member| member.0).collect();
    let places = incident.places(scene.plan);
    let Some(&(first, absence)) = absent.first() else { return };
    let probe = &scene.probes[first];
    let (class, what) = wording(scene.view(probe), absence);
    let company = if witnessed { " Other traffic ends at the same moment." } else { "" };
    let path = if probe.is_on_one_path() { " on one of their redundant paths" } else { "" };
    let catches_up = matches!(absence, Absence::Between(..)) && probe.tally.catches_up;
    let company = if catches_up { " Frames that were due then come afterwards." } else { company };
    let (class, company) = if scene.holds_only_ptp() {
        ("OnlyPtpCaptured", " The captures have nothing but PTP messages, so a capture filter may be why.")
    } else {
        (class, company)
    };
    let text = format!("Frames of {} {what}{path}.{company}", scene.stream_names(&indices));
    let text = if is_unseen {
        format!("{text} A talker ends them when it does not hear its listener, whose frames pass no tap.")
    } else if followers.is_empty() {
        text
    } else {
        let names = scene.stream_names(&followers.iter().map(|it| it.0).collect::<Vec<_>>());
        format!("{text} Nor do those of {names}, which a talker sends only while it hears its listener.")
    };
    let sender = if is_unseen { probe.stream.listeners[0] } else { probe.stream.talker };
    let stand_in = slips::stand_in(scene, probe).filter(|_| absence == Absence::Never);
    let text = stand_in.into_iter().fold(text, |text, flow| {
        let number = flow.frame_id.map(|id| format!(" with frame ID {id:#06x}"));
        let number = number.or(flow.udp_port.map(|port| format!(" to UDP port {port}"))).unwrap_or_default();
        format!(
            "{text} Unplanned frames from {} to {} have their priority, size and rate, such as frame {}{number}.",
            flow.src, flow.dst, flow.first_number
        )
    });
    let silent = places.iter().filter(|place| matches!(place, Place::Device(device) if !heard.contains(device)));
    let gates = probe.gated_ports(scene.plan);
    // A queue that fills up drops some frames of a stream before it drops all.
    let ends_cleanly = |&(index, absence): &(usize, Absence)| {
        matches!(absence, Absence::Since(_)) && scene.probes[index].silences().is_empty()
    };
    let chance_of_backlog = if absent.iter().all(ends_cleanly) { HARDLY_A_BACKLOG } else { 1.0 };
    let pattern = Finding::symptom(class, text)
        .with("streamCount", scene.stream_count(&indices))
        .with("trafficPriority", probe.stream.priority)
        .with("shareOfTalker", if is_unseen { 1.0 } else { scene.share_of_talker(sender, &indices) })
        .with("framesCatchUp", catches_up)
        .with("othersEndToo", witnessed)
        .with("hasStandIn", stand_in.is_some())
        .with("onOnePathOnly", absent.iter().all(|&(index, _)| scene.probes[index].is_on_one_path()))
        .placed("allPassed", scene.passed_by_all(&indices))
        .placed("tooTightWhenSlowAt", too_tight_when_slow(scene, incident.ports(), probe.stream.priority))
        .placed("starvedWhenSlowAt", overfull_when_slow(scene, gates, probe.stream.priority, None))
        .placed("sharesWindowAt", incident.ports().filter(|&port| shares_window(scene, port, probe)).map(Place::Port))
        .placed("mayBeDroppedAt", dropping_ports(scene, &indices))
        .placed("silentFrom", silent_ports.iter().map(|&(port, _)| Place::Port(port)))
        .placed("silentWithOthersFrom", silent_ports.iter().filter(|port| port.1).map(|&(port, _)| Place::Port(port)))
        .with("needsEntry", indices.iter().all(|&index| needs_entry(scene.probes[index].stream)))
        .placed(
            "silences",
            indices.iter().map(|&index| Place::Device(scene.probes[index].stream.talker)).collect::<BTreeSet<_>>(),
        )
        .placed("meantFor", probe.stream.listeners.iter().copied().map(Place::Device))
        .placed("onSilentSideOf", one_way_tap(scene, &absent))
        .placed("boundFor", listeners_port(scene, &absent))
        .placed("boundForMovedStationAt", moved_listeners(scene, &absent))
        .with("chanceOfBacklog", chance_of_backlog)
        .placed("unheard", silent.cloned().collect::<Vec<_>>())
        .placed("endedBy", ended_by.map(Place::Device))
        .placed("sentBy", [Place::Device(sender)]);
    let pattern = pattern.placed("passedThrough", scene.passed(indices)).originating_at(places);
    let lost = absent.iter().chain(&followers).map(|&(index, absence)| {
        let probe = &scene.probes[index];
        let text = format!("{}: frames {}.", scene.label(probe), wording(scene.view(probe), absence).1);
        shown(scene, probe, absence, Finding::symptom("ConnectionLoss", text))
    });
    let pattern = stand_in.into_iter().fold(shown(scene, probe, absence, pattern), |pattern, flow| {
        let filter = format!("eth.src == {} && eth.dst == {}", flow.src, flow.dst);
        pattern.shown_by(scene.view(probe).observation.evidence([flow.first_number], filter))
    });
    super::incident::record(findings, pattern, lost);
}

/// Bridges learn where single stations are. Other streams need entries of their own.
fn needs_entry(stream: &Stream) -> bool {
    stream.redundancy.is_some() || stream.matches.dst.map_or(stream.listeners.len() > 1, |dst| dst.is_multicast())
}

/// The ports that may keep just these streams back. Several streams are then all of their VLAN that should pass there.
pub(super) fn dropping_ports(scene: &Scene<'_>, probes: &[usize]) -> Vec<Place> {
    let streams: BTreeSet<StreamId> = probes.iter().map(|&index| scene.probes[index].id).collect();
    let Some(first) = probes.first().map(|&index| &scene.probes[index]) else { return Vec::new() };
    let is_struck = |other: &Probe<'_>| {
        other.id == first.id || streams.len() > 1 && other.stream.matches.vlan == first.stream.matches.vlan
    };
    let goes_on = |other: &Probe<'_>| {
        let is_whole = other.trace.is_some() && lasts(scene, other) && !probes.contains(&other.index);
        is_whole && is_struck(other) && !scene.view(other).is_over_before(scene.view(first))
    };
    let chooses = |port: PortId| scene.graph.only_port(scene.plan[port].device).is_none();
    let may_drop = |place: &Place| {
        matches!(*place, Place::Port(port) if chooses(port)
            && !scene.through[port.0].iter().any(|&other| goes_on(&scene.probes[other])))
    };
    scene.passed_by_all(probes).into_iter().filter(may_drop).collect()
}

/// The port of a tap on both directions, if each absence lies in a direction of which its tap has no frame at all.
fn one_way_tap(scene: &Scene<'_>, absent: &[(usize, Absence)]) -> Option<Place> {
    let probes = || absent.iter().map(|&(index, _)| &scene.probes[index]);
    let first = probes().next().filter(|_| probes().all(|probe| slips::is_on_silent_side(scene, probe)))?;
    Some(Place::Port(scene.plan[scene.view(first).tap].port))
}

/// Whether the stream's priority has the same windows as untagged traffic.
fn shares_window(scene: &Scene<'_>, port: PortId, probe: &Probe<'_>) -> bool {
    scene.plan[port].schedule.is_some() && scene.windows(port, probe.stream.priority) == scene.windows(port, 0)
}

/// The bridge port of the one station behind the taps that the missing streams go to, unless its own streams show it
/// there. On the way from the next port of its bridge, they would pass the same taps further on.
fn listeners_port(scene: &Scene<'_>, absent: &[(usize, Absence)]) -> Option<Place> {
    let probes = || absent.iter().map(|&(index, _)| &scene.probes[index]);
    let behind = probes().flat_map(|probe| {
        let onward = (0..probe.stream.hops.len()).filter(|&hop| probe.stream.hops_to(hop).contains(&probe.hop));
        let reached = onward.map(|hop| scene.plan[scene.plan[probe.stream.hops[hop].port].peer].device);
        reached.filter(|device| probe.stream.listeners.contains(device))
    });
    let listeners: BTreeSet<DeviceId> = behind.collect();
    let port = scene.graph.only_port(*listeners.first().filter(|_| listeners.len() == 1)?)?;
    let mut own = scene.through[port.0].iter().map(|&index| &scene.probes[index]).filter(|own| own.trace.is_some());
    let sends_as_planned = own.any(|own| own.port == port || probes().any(|probe| scene.plan[probe.port].peer != port));
    (!sends_as_planned).then_some(Place::Port(scene.plan[port].peer))
}

/// The bridge ports of the listeners whose own streams get round a tap, and pass one further on.
fn moved_listeners(scene: &Scene<'_>, absent: &[(usize, Absence)]) -> BTreeSet<Place> {
    let gets_round = |own: &Probe<'_>| {
        let passes_later = scene.probes_of(own.id).any(|(_, later)| own.is_before(later) && later.trace.is_some());
        own.trace.is_none() && passes_later && !slips::is_on_silent_side(scene, own)
    };
    let listeners = absent.iter().flat_map(|&(index, _)| &scene.probes[index].stream.listeners);
    let ports = listeners.filter_map(|&listener| scene.graph.only_port(listener));
    let moved = ports.filter(|port| scene.through[port.0].iter().any(|&own| gets_round(&scene.probes[own])));
    moved.map(|port| Place::Port(scene.plan[port].peer)).collect()
}

fn wording(view: &View<'_>, absence: Absence) -> (&'static str, String) {
    match absence {
        Absence::Never => ("NeverSeen", "never come".to_owned()),
        Absence::Since(last) => ("StopsForGood", format!("stop {}", view.moment(last))),
        Absence::Between(from, to) => ("Outage", format!("pause for {}, {}", to - from, view.moment(from))),
    }
}

fn shown(scene: &Scene<'_>, probe: &Probe<'_>, absence: Absence, finding: Finding) -> Finding {
    let span = scene.view(probe).span;
    let (from, to, example) = match absence {
        Absence::Never => (span.0, span.1, None),
        Absence::Since(last) => (last, span.1, probe.trace.map(|trace| trace.last.number)),
        Absence::Between(from, to) => {
            (from, to, probe.tally.outages.iter().find(|outage| outage.to == to).map(|outage| outage.number))
        }
    };
    scene.about(probe, finding.during(from, to).against(to - from, probe.stream.period * SILENT_PERIODS), example)
}
