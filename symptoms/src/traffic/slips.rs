//! Signs that the plan or the naming of the captures is wrong, and not the network.

use super::record::{Flow, Load};
use super::scene::{Probe, Scene};
use super::stats::ratio;
use super::view::{View, streams_at};
use crate::{Finding, Place};
use std::collections::BTreeSet;
use tsndiag_model::{DeviceKind, Plan, PortId, Redundancy, StreamId, TapId, wire};

/// Preamble and gap, and the tags and trailers by which a frame may differ from its planned size.
const OVERHEAD: u64 = (wire::PREAMBLE + wire::GAP) as u64;
const TAGS_AND_TRAILERS: u64 = 10;
const LATE_PERIODS: i64 = 50;
const MOST_NEARBY: usize = 64;

pub(super) fn check(scene: &Scene<'_>, findings: &mut Vec<Finding>) {
    for view in &scene.views {
        findings.extend(fits_another_tap(scene, view).or_else(|| fits_a_port_nearby(scene, view)));
    }
    findings.extend(loose_matches(scene));
}

fn loose_matches(scene: &Scene<'_>) -> Option<Finding> {
    let strangers = |probe: &Probe<'_>| Some((probe.index, *scene.view(probe).record.strangers.get(&probe.id)?));
    let (loose, counts): (Vec<usize>, Vec<u64>) = scene.probes.iter().filter_map(strangers).unzip();
    let text = format!(
        "The `match` of {} also fits frames of other protocols, up to {} for each. They were left out. A `frame_id`, `udp_port` or \
         `ethertype` tells them apart.",
        scene.stream_names(&loose),
        counts.iter().max()?
    );
    Some(Finding::remark("MatchFitsOtherFrames", text))
}

/// The capture has exactly the streams of another port at either end of its link, so the tap may sit there.
fn fits_a_port_nearby(scene: &Scene<'_>, view: &View<'_>) -> Option<Finding> {
    let (plan, port) = (scene.plan, scene.plan[view.tap].port);
    let (seen, own) = (view.record.traces.keys().copied().collect(), streams_at(plan, &view.record.ports));
    if seen == own || view.record.traces.is_empty() || !view.oncoming.is_empty() {
        return None;
    }
    let sides = |other: PortId| match view.record.ports[..] {
        [only] if only == port => vec![other],
        [_] => vec![plan[other].peer],
        _ => vec![other, plan[other].peer],
    };
    let bridges = plan.link_of(port).ends.into_iter().flat_map(|end| plan.ports_of(plan[end].device));
    let mut nearby =
        bridges.filter(|&other| plan.taps.iter().all(|tap| plan[tap.port].link != plan[other].link)).take(MOST_NEARBY);
    let other = nearby.find(|&other| streams_at(plan, &sides(other)) == seen)?;
    let (is_a_stations, other) = (leads_to_a_station(plan, other), plan.port_name(other));
    let text = format!("The capture of tap {} has exactly the streams of a tap at {other}.", view.name);
    let finding = Finding::measured("CaptureFitsAnotherPort", text).with("fitsInstead", other);
    Some(view.about(port, finding.with("hasStrays", !seen.is_subset(&own)).with("fitsAStation", is_a_stations)))
}

fn leads_to_a_station(plan: &Plan, port: PortId) -> bool {
    plan.link_of(port).ends.iter().any(|&end| plan[plan[end].device].kind != DeviceKind::Bridge)
}

/// The capture has streams that do not belong to its tap, and exactly those of another tap or of the opposite direction.
fn fits_another_tap(scene: &Scene<'_>, view: &View<'_>) -> Option<Finding> {
    let (plan, port) = (scene.plan, scene.plan[view.tap].port);
    let seen: BTreeSet<StreamId> = view.record.traces.keys().copied().collect();
    // Multicast frames go on round an HSR ring, past their last listener.
    let goes_round = |id: &StreamId| plan[*id].redundancy == Some(Redundancy::Hsr);
    // A file does not become another tap's under way.
    let comes_late = |id: &StreamId| view.record.traces[id].first.time - view.span.0 > plan[*id].period * LATE_PERIODS;
    let own = streams_at(plan, &view.record.ports);
    if seen.difference(&own).all(|id| goes_round(id) || comes_late(id)) || !view.oncoming.is_empty() {
        return None;
    }
    let opposite: Vec<_> = view.record.ports.iter().map(|&port| plan[port].peer).collect();
    let other = (0..plan.taps.len()).map(TapId).find(|&tap| streams_at(plan, &plan.ports_seen_by(tap)) == seen);
    let fitting = match other {
        Some(other) => format!("tap {}", plan[other].name),
        None if streams_at(plan, &opposite) == seen => "the opposite direction".to_owned(),
        None => return None,
    };
    let at_station = |tap: TapId| leads_to_a_station(plan, plan[tap].port);
    let text =
        format!("{}, taken as tap {}, has exactly the streams of {fitting}.", view.observation.source.file, view.name);
    let finding = Finding::symptom("CaptureFitsElsewhere", text).with("hasShape", true).with("fitsInstead", fitting);
    let finding = finding.with("bothAtStations", at_station(view.tap) && other.is_some_and(at_station));
    let both = view.record.ports.iter().copied().chain(other.into_iter().flat_map(|other| plan.ports_seen_by(other)));
    let finding = finding.placed("misjudges", both.map(Place::Port));
    Some(view.about(port, finding).originating_at([Place::Port(port)]))
}

/// The tap is planned for both directions, and has no frame at all from the probe's.
pub(super) fn is_on_silent_side(scene: &Scene<'_>, probe: &Probe<'_>) -> bool {
    let record = scene.view(probe).record;
    let is_silent = |(port, load): (&PortId, &Load)| *port == probe.port && load.by_priority == [0; 8];
    record.ports.len() > 1 && record.ports.iter().zip(&record.loads).any(is_silent)
}

/// The silent sides, by view and port, that are known to carry frames: a tap further on has them.
pub(super) fn unrecorded_sides(scene: &Scene<'_>, findings: &mut Vec<Finding>) -> BTreeSet<(usize, PortId)> {
    let arrives = |probe: &&Probe<'_>| {
        scene.probes_of(probe.id).any(|(_, later)| probe.is_before(later) && later.trace.is_some())
    };
    let silent = scene.probes.iter().filter(|probe| is_on_silent_side(scene, probe));
    let sides: BTreeSet<_> = silent.filter(arrives).map(|probe| (probe.view, probe.port)).collect();
    for &(view, port) in &sides {
        let (tap, port) = (scene.views[view].name, scene.plan.port_name(port));
        let text = format!(
            "Tap {tap} has no frame from {port}, though a tap further on has, so that direction was not judged. \
             Record both directions, or give the tap only the other one in the plan."
        );
        findings.push(Finding::remark("TapSeesOneDirection", text).at_tap(tap));
    }
    sides
}

/// Unplanned frames that have a missing stream's sender or receiver, and its priority, size and rate.
pub(super) fn stand_in<'a>(scene: &Scene<'a>, probe: &Probe<'_>) -> Option<&'a Flow> {
    let stream = probe.stream;
    let size = u64::from(stream.size.max(wire::MIN_FRAME)) + OVERHEAD;
    scene.view(probe).record.flows.iter().filter(|flow| flow.frames >= 8 && !flow.management).find(|flow| {
        let expected = ratio(flow.last - flow.first, stream.period) * f64::from(stream.frames);
        (stream.matches.dst == Some(flow.dst) || scene.graph.owner(flow.src) == Some(stream.talker))
            && flow.priority == stream.priority
            && (flow.bytes / flow.frames).abs_diff(size) <= TAGS_AND_TRAILERS
            && (0.8..1.25).contains(&(flow.frames as f64 / expected))
    })
}
