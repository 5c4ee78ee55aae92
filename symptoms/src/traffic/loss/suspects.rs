//! Where a stream's frames may have been lost.

use super::{EXPECTED_LOSSES, UNEVEN_DROPS, is_unsteady, saw_it_all};
use crate::Place;
use crate::traffic::backlog::FullQueues;
use crate::traffic::locate::{Element, Incident};
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats;
use crate::traffic::timing::Courses;
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::{DeviceId, PortId};

/// Fewer losses than this may be alike at two taps by chance.
const ALIKE_FROM: u64 = 8;
const FEWEST_LOSSY: usize = 3;

pub(super) fn suspects(scene: &Scene<'_>, courses: &Courses, full: &FullQueues, index: usize) -> Vec<Element> {
    let probe = &scene.probes[index];
    // Of many streams on a lossy link, some lose more than their share by chance.
    let share = stats::less_chance(probe.tally.loss_share(), probe.tally.lost, 1.3);
    let is_sound = |port: PortId, passed: &dyn Fn(&Probe<'_>) -> bool| {
        // Surplus frames hide those that are lost.
        let is_whole = |other: &Probe<'_>| other.tally.lost == 0 && other.tally.surplus == 0;
        let others = || scene.meanwhile_through(port, probe).filter(|other| is_whole(other) && passed(other));
        // The same frames may pass several taps, so each stream counts once.
        let mut streams = BTreeSet::new();
        let frames: u64 = others().filter(|other| streams.insert(other.id)).map(|other| other.tally.expected).sum();
        frames as f64 * share >= EXPECTED_LOSSES
            || others().any(|other| other.id == probe.id && saw_it_all(scene, other, probe))
    };
    let links = probe.crossed().filter(|&port| {
        !is_sound(port, &|other| other.crossed().any(|crossed| crossed == port))
            && scene.background().whole_over(scene, port, probe) * share < EXPECTED_LOSSES * 2.0
    });
    // A full queue drops the streams that come when it is fullest, and only delays the others.
    let waits_too = |other: &Probe<'_>| {
        other.id != probe.id && [index, other.index].into_iter().all(|index| is_unsteady(courses, index))
    };
    let queues = probe.ports().filter(|&port| {
        !is_sound(port, &|other| {
            let may_wait_unseen = other.id != probe.id && full.holds(port, probe);
            other.stream.priority <= probe.stream.priority && !waits_too(other) && !may_wait_unseen
        })
    });
    let mut elements: Vec<Element> =
        links.map(|port| Element::Link(scene.plan[port].link)).chain(queues.map(Element::Port)).collect();
    if !is_sound(probe.stream.hops[0].port, &|other| other.id == probe.id) {
        elements.push(Element::Stream(probe.id));
    }
    elements
}

/// Streams that lose nothing by luck do not clear a link that other streams are left to blame for as much loss.
pub(super) fn restore_lossy_links(scene: &Scene<'_>, suspected: &mut [(usize, Vec<Element>)]) {
    let mut losses: BTreeMap<PortId, (u64, u64)> = BTreeMap::new();
    let blames = |elements: &[Element], port: PortId| elements.contains(&Element::Link(scene.plan[port].link));
    for (index, elements) in suspected.iter() {
        let probe = &scene.probes[*index];
        for port in probe.crossed().filter(|&port| blames(elements, port)) {
            let (lost, expected) = losses.entry(port).or_default();
            (*lost, *expected) = (*lost + probe.tally.lost, *expected + probe.tally.expected);
        }
    }
    for (index, elements) in suspected {
        let probe = &scene.probes[*index];
        if probe.crossed().any(|port| blames(elements, port)) {
            continue;
        }
        let loses_as_much = |port: &PortId| {
            let share = |&(lost, expected): &(u64, u64)| stats::share(lost as usize, expected as usize);
            losses.get(port).is_some_and(|loss| share(loss) * UNEVEN_DROPS >= probe.tally.loss_share())
        };
        elements.extend(probe.crossed().filter(loses_as_much).map(|port| Element::Link(scene.plan[port].link)));
    }
}

/// Frames that an earlier tap lacks already were not lost behind it.
pub(super) fn keep_to_first_tap(scene: &Scene<'_>, suspected: &mut [(usize, Vec<Element>)]) {
    let known: BTreeMap<usize, Vec<Element>> = suspected.iter().cloned().collect();
    for (index, elements) in suspected {
        let probe = &scene.probes[*index];
        let lacks_them_too = |earlier: &Probe<'_>| {
            earlier.is_before(probe)
                && earlier.tally.lost >= ALIKE_FROM
                && earlier.tally.lost.abs_diff(probe.tally.lost) * 10 <= earlier.tally.lost
        };
        for (earlier, _) in scene.probes_of(probe.id).filter(|(_, earlier)| lacks_them_too(earlier)) {
            known.get(&earlier).into_iter().for_each(|before| elements.retain(|element| before.contains(element)));
        }
    }
}

/// The ports by which one stream enters the bridges that may drop some of its frames.
pub(super) fn meters(scene: &Scene<'_>, members: &[usize]) -> Vec<Place> {
    let (plan, probe) = (scene.plan, &scene.probes[members[0]]);
    let whole =
        || scene.probes_of(probe.id).map(|(_, own)| own).filter(|own| own.trace.is_some() && own.tally.lost == 0);
    let enters = |port: PortId| {
        let bridge = plan[plan[port].peer].device;
        let leaves = |own: &Probe<'_>| own.ports_of_all_paths().any(|onward| plan[onward].device == bridge);
        let all_leave = members.iter().all(|&index| leaves(&scene.probes[index]));
        let gets_on = whole().any(|own| own.is_before(probe) && leaves(own));
        (all_leave && !gets_on).then_some(Place::Port(plan[port].peer))
    };
    probe.ports().filter(|_| scene.stream_count(members) == 1).filter_map(enters).collect()
}

/// The stations whose own link is all that is left to suspect, if they are too many for chance.
pub(super) fn lossy_stations(scene: &Scene<'_>, incidents: &[Incident<usize>]) -> BTreeSet<DeviceId> {
    let station = |incident: &Incident<usize>| {
        let talker = scene.probes[incident.members[0]].stream.talker;
        let own = scene.plan[scene.graph.only_port(talker)?].link;
        incident.links(scene.plan).eq([own]).then_some(talker)
    };
    let stations: BTreeSet<DeviceId> = incidents.iter().filter_map(station).collect();
    if stations.len() >= FEWEST_LOSSY { stations } else { BTreeSet::new() }
}
