//! Streams that their talker may have given up, though no tap shows that it first missed its listener's frames. Such a
//! stream is no proof of a fault of its own while another one lies on the way of its connection.

use super::event::Event;
use super::is_whole;
use crate::traffic::scene::Probe;
use crate::{Finding, Place};
use std::collections::BTreeSet;
use tsndiag_model::{LinkId, PortId, StreamId};

/// Each incident is held against this many others at most.
const MOST_ROOTS: usize = 64;

/// An incident of missing streams that is among the findings.
pub(super) struct Stated<'a> {
    pub number: usize,
    pub event: Event<'a>,
    /// What may have taken its streams away.
    pub places: BTreeSet<Place>,
    pub way: BTreeSet<Place>,
}

/// The places that all connections of the streams use. None if a tap shows one of them going on in either direction.
pub(super) fn way(event: &Event<'_>, streams: &BTreeSet<StreamId>, probes: &[usize]) -> BTreeSet<Place> {
    let Event { scene, connections, .. } = *event;
    let goes_on = |id: StreamId| scene.probes_of(id).any(|(_, probe)| event.is_outlasted_by(probe));
    let is_sent_longer =
        |probe: &Probe<'_>| !probes.contains(&probe.index) && probe.tally.outages.is_empty() && event.ends_later(probe);
    let way = |&id: &StreamId| {
        let answers = connections.answers(&scene.plan[id]);
        // A stream to many listeners goes on for the others.
        let is_answered = answers.iter().any(|&answer| goes_on(answer) && scene.plan[answer].listeners.len() == 1);
        let is_sent = goes_on(id) || scene.probes_of(id).any(|(_, probe)| is_sent_longer(probe));
        let is_up = is_sent || is_answered || answers.iter().all(|&answer| goes_on(answer));
        let ways = answers.iter().chain([&id]).filter(|_| !is_up);
        ways.flat_map(|&id| Place::on_way_of(scene.plan, &scene.plan[id])).collect::<BTreeSet<_>>()
    };
    streams.iter().map(way).reduce(|one, other| &one & &other).unwrap_or_default()
}

/// Where the answers of the streams may have ended without a tap showing it: the links of `way` that carry nothing else,
/// and the listener if none of its streams is seen to go on.
pub(super) fn unseen_ends(event: &Event<'_>, streams: &BTreeSet<StreamId>, way: &BTreeSet<Place>) -> Vec<Place> {
    let Event { scene, connections, .. } = *event;
    let mut answers = streams.iter().flat_map(|&id| connections.answers(&scene.plan[id]));
    if answers.any(|&id| scene.probes_of(id).any(|(_, probe)| !is_whole(scene, probe))) {
        return Vec::new();
    }
    let sends = |port: PortId| scene.through[port.0].iter().any(|&it| event.is_outlasted_by(&scene.probes[it]));
    let works = |link: LinkId| scene.plan[link].ends.into_iter().any(sends);
    let is_open = |place: &&Place| match **place {
        Place::Link(link) => !works(link),
        Place::Device(device) => {
            streams.iter().all(|&id| scene.plan[id].listeners == [device]) && !scene.plan.ports_of(device).any(sends)
        }
        _ => false,
    };
    way.iter().filter(is_open).cloned().collect()
}

/// Names, for each incident, the places of those others that can have ended its connections.
pub(super) fn tie_to_roots(stated: &[Stated<'_>], findings: &mut [Finding]) {
    for own in stated.iter().filter(|own| !own.way.is_empty()) {
        let roots = stated.iter().filter(|root| root.number != own.number).take(MOST_ROOTS);
        let roots = roots.filter(|root| root.event.may_lead_to(&own.event));
        let places: BTreeSet<&Place> = roots.flat_map(|root| root.places.intersection(&own.way)).collect();
        findings[own.number].places.extend(places.into_iter().map(|place| ("followsCutAt", place.clone())));
    }
}
