//! Streams that carry the wrong VLAN tag, or turn up on the wrong port.

use super::hidden_tags::{is_tagged_later, shows_planned_tag};
use super::locate::{Element, group};
use super::scene::{Probe, Scene, display_filter};
use super::view::View;
use crate::{Finding, Place};
use std::collections::BTreeSet;
use tsndiag_model::{DeviceId, PortId, StreamId};

pub(super) fn check(scene: &Scene<'_>, findings: &mut Vec<Finding>) {
    wrong_tags(scene, findings);
    for (index, view) in scene.views.iter().enumerate() {
        findings.extend(wrong_port(scene, index, view));
    }
}

fn wrong_tags(scene: &Scene<'_>, findings: &mut Vec<Finding>) {
    let mut sufferers = Vec::new();
    for (index, probe) in scene.probes.iter().enumerate().filter(|(_, probe)| probe.wrong_tag.is_some()) {
        if is_tagged_later(scene, probe) {
            let text = format!(
                "{}: the capture lacks the planned VLAN tag, but a tap further on sees it.",
                scene.label(probe)
            );
            findings.push(scene.about(probe, Finding::remark("TapHidesTags", text), []));
            continue;
        }
        let alike = |other: &Probe<'_>| {
            other.stream.matches.vlan == probe.stream.matches.vlan && other.stream.priority == probe.stream.priority
        };
        // A talker may tag one stream wrongly and the others right; a bridge port treats them alike.
        let clears = |other: &Probe<'_>, position: usize| {
            shows_planned_tag(scene, other)
                && !scene.view(other).is_over_before(scene.view(probe))
                && (other.id == probe.id || position > 0 && alike(other))
        };
        let open = probe.ports_of_all_paths().enumerate().filter(|&(position, port)| {
            !scene.through[port.0].iter().any(|&other| clears(&scene.probes[other], position))
        });
        sufferers.push((index, open.map(|(_, port)| Element::Port(port)).collect()));
    }
    let missing: Vec<&Probe<'_>> = scene.probes.iter().filter(|probe| probe.trace.is_none()).collect();
    for incident in group(sufferers) {
        let probe = &scene.probes[incident.members[0]];
        let Some(wrong) = probe.wrong_tag else { continue };
        let seen =
            wrong.tag.map_or("no VLAN tag".to_owned(), |tag| format!("VLAN {}, priority {}", tag.id, tag.priority));
        let vlan = probe.stream.matches.vlan.map(|vlan| format!("VLAN {vlan}, ")).unwrap_or_default();
        let planned = format!("{vlan}priority {}", probe.stream.priority);
        let text = format!(
            "At {}, frames of {} carry {seen}; planned is {planned}.",
            scene.view(probe).name,
            scene.stream_names(&incident.members)
        );
        let has_tags = |view: &View<'_>| view.record.has_tags;
        let doubt = |whose: &str| format!("{text} {whose} has any tag, so a driver may take them out.");
        let finding = if !scene.views.iter().any(has_tags) {
            Finding::symptom("NoTagsAtAnyTap", doubt("No capture"))
        } else if !incident.members.iter().any(|&index| has_tags(scene.view(&scene.probes[index]))) {
            Finding::symptom("NoTagsAtTap", doubt("No frame there"))
        } else {
            Finding::symptom("TagNotAsPlanned", text)
        };
        let seen_behind: BTreeSet<PortId> = incident.members.iter().flat_map(|&it| scene.probes[it].ports()).collect();
        let unseen: BTreeSet<PortId> = missing.iter().flat_map(|other| unseen_behind(other, &seen_behind)).collect();
        let finding = finding
            .with("tagSeen", seen)
            .with("tagInPlan", planned)
            .with("startsLate", probe.trace.is_some_and(|trace| trace.first.number < wrong.trace.first.number))
            .with("trafficPriority", probe.stream.priority)
            .with("hasShape", true)
            .placed("demotedAt", incident.onward(scene).into_iter().map(Place::Port))
            .placed("mayBeFilteredAt", unseen.into_iter().map(Place::Port))
            .during(wrong.trace.first.time, wrong.trace.last.time)
            .originating_at(incident.places(scene.plan));
        findings.push(scene.about(probe, finding, [wrong.trace.first.number, wrong.trace.last.number]));
    }
}

/// The ports of the probe's way behind the last one of `passed`.
fn unseen_behind(probe: &Probe<'_>, passed: &BTreeSet<PortId>) -> Vec<PortId> {
    let way: Vec<PortId> = probe.ports().collect();
    way.into_iter().rev().take_while(|port| !passed.contains(port)).collect()
}

/// The end of a stray stream whose own streams are missing most, and all probes that miss theirs.
fn moved_station(scene: &Scene<'_>, strays: impl Iterator<Item = StreamId>) -> Option<(DeviceId, Vec<usize>)> {
    let absent: Vec<usize> = (0..scene.probes.len()).filter(|&index| scene.probes[index].trace.is_none()).collect();
    let ends = strays.take(16).flat_map(|id| scene.plan[id].listeners.iter().chain([&scene.plan[id].talker]));
    let balance = |station: DeviceId| {
        let own =
            scene.probes.iter().filter(|probe| probe.stream.talker == station || probe.stream.listeners == [station]);
        let (missing, present): (Vec<_>, Vec<_>) = own.partition(|probe| probe.trace.is_none());
        (missing.len(), present.len())
    };
    let candidates = ends
        .map(|&station| (station, balance(station)))
        .filter(|(_, (missing, present))| !absent.is_empty() && (missing >= present || *present <= 2));
    let (station, _) = candidates
        .min_by_key(|&(_, (missing, present))| (present * 1_000 / missing.max(1), std::cmp::Reverse(missing)))?;
    Some((station, absent))
}

/// Flooded frames still move away from their talker. A tap that sees some come toward it must not be turned round.
fn talker_elsewhere(scene: &Scene<'_>, view: &View<'_>, strays: impl Iterator<Item = StreamId>) -> Option<DeviceId> {
    let [port] = view.record.ports[..] else { return None };
    let opposite = &scene.leaving[scene.plan[port].peer.0];
    let is_oncoming = |id: &StreamId| opposite.iter().any(|stream| stream.name == scene.plan[*id].name);
    let sees_both_ways =
        view.record.streams(scene.plan).iter().filter(|(id, _)| is_oncoming(id)).count() * 2 > opposite.len();
    let mut talkers = strays.take(16).map(|id| scene.plan[id].talker).filter(|_| !sees_both_ways);
    talkers.find(|&talker| !scene.graph.can_reach(talker, port))
}

/// Streams pass a tap that is not on their route. If the tap's own streams are missing, they have taken their place.
fn wrong_port(scene: &Scene<'_>, index: usize, view: &View<'_>) -> Option<Finding> {
    let plan = scene.plan;
    let is_stray = |id: StreamId| !view.oncoming.contains(&id) && scene.probe_at(id, index).is_none();
    let mut strays = view.record.streams(plan);
    strays.retain(|&(id, trace)| is_stray(id) && trace.frames >= 4);
    let &(id, trace) = strays.first()?;
    let port = plan[view.tap].port;
    let names = super::scene::listed(strays.iter().map(|(id, _)| plan[*id].name.as_str()).collect());
    let evidence = view.observation.evidence([trace.first.number], display_filter(&plan[id]));
    let own: Vec<usize> = (0..scene.probes.len()).filter(|&probe| scene.probes[probe].view == index).collect();
    let missing: Vec<usize> = own.iter().copied().filter(|&probe| scene.probes[probe].trace.is_none()).collect();
    let tapped = plan.link_of(port).ends;
    // The ports of the same bridge that the strays should have used.
    let usual: BTreeSet<PortId> =
        strays.iter().flat_map(|(id, _)| &plan[*id].hops).flat_map(|hop| [hop.port, plan[hop.port].peer]).collect();
    let expected: BTreeSet<PortId> = missing
        .iter()
        .flat_map(|&probe| &scene.probes[probe].stream.hops)
        .flat_map(|hop| [hop.port, plan[hop.port].peer])
        .collect();
    let on_the_bridge = |other: &PortId| tapped.iter().any(|&end| plan[end].device == plan[*other].device);
    let swapped: Vec<PortId> = usual.difference(&expected).copied().filter(on_the_bridge).collect();
    let moved = moved_station(scene, strays.iter().map(|(id, _)| *id));
    let replaced = !missing.is_empty() && missing.len() == own.len();
    let finding = if let Some((station, absent)) = moved.filter(|_| !replaced || swapped.is_empty()) {
        let text = format!(
            "{} sees {names} off its route, and frames of {} are missing on theirs.",
            view.name,
            scene.stream_names(&absent)
        );
        let seats = plan.ports_of(station).map(|port| Place::Port(plan[port].peer));
        Finding::symptom("StreamsOnWrongPort", text)
            .with("hasShape", true)
            .placed("leavesEmpty", scene.passed(absent))
            .originating_at(seats)
    } else if let Some(talker) = talker_elsewhere(scene, view, strays.iter().map(|(id, _)| *id)).filter(|_| !replaced) {
        let (tap, name) = (view.name, &plan[talker].name);
        let text =
            format!("{tap} sees {names} in a direction that frames from the planned place of {name} cannot take.");
        let seats = plan.ports_of(talker).map(|port| Place::Port(plan[port].peer));
        Finding::symptom("StreamsOnWrongPort", text).with("hasShape", true).originating_at(seats)
    } else if !replaced {
        let detour = if scene.graph.has_way_round(port) { ", or they take another way through the ring" } else { "" };
        Finding::remark(
            "FloodedStream",
            format!("Frames of {names} also pass {}, off their route: a bridge floods them{detour}.", view.name),
        )
        .placed("sentBy", strays.iter().map(|(id, _)| Place::Device(plan[*id].talker)).collect::<BTreeSet<_>>())
    } else {
        let text = format!("{} sees {names} in place of {}.", view.name, scene.stream_names(&missing));
        let bridge = swapped.first().map_or(plan[port].device, |&other| plan[other].device);
        let ports: Vec<PortId> = tapped.into_iter().filter(|&end| plan[end].device == bridge).chain(swapped).collect();
        let both_ways = ports.iter().flat_map(|&port| [port, plan[port].peer]).map(Place::Port);
        let finding = Finding::symptom("StreamsOnWrongPort", text)
            .with("hasShape", true)
            .placed("leavesEmpty", both_ways.collect::<Vec<_>>());
        finding.originating_at(ports.into_iter().map(Place::Port))
    };
    let starts_late = trace.first.time - view.span.0 > plan[id].period * 8;
    let listeners: BTreeSet<DeviceId> = strays.iter().flat_map(|(id, _)| &plan[*id].listeners).copied().collect();
    let finding = finding.with("startsLate", starts_late).placed("meantFor", listeners.into_iter().map(Place::Device));
    Some(view.about(port, finding.shown_by(evidence)))
}
