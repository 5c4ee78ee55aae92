//! Streams that may be missing only because their talker does not hear its listener. Whatever stops one direction of a
//! connection ends both, so such a stream takes on the suspects of the other direction.

use super::event::Event;
use super::{Absence, is_whole};
use crate::traffic::locate::Element;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::view::View;
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use tsndiag_model::{Device, DeviceId, Instant, Mac, Plan, PortId, Stream, StreamId};

const MOST_NAMES: usize = 512;
const MOST_COMPARED: usize = 128;

/// The planned streams by their talker and each of their listeners.
pub(super) struct Connections(BTreeMap<(DeviceId, DeviceId), Vec<StreamId>>);

impl Connections {
    pub fn new(plan: &Plan) -> Self {
        let mut by_ends: BTreeMap<_, Vec<StreamId>> = BTreeMap::new();
        for (id, stream) in plan.streams.iter().enumerate() {
            stream.listeners.iter().for_each(|&to| by_ends.entry((stream.talker, to)).or_default().push(StreamId(id)));
        }
        Self(by_ends)
    }

    fn between(&self, ends: (DeviceId, DeviceId)) -> &[StreamId] {
        self.0.get(&ends).map_or(&[], Vec::as_slice)
    }

    /// What the stream's only listener sends to its talker.
    pub fn answers(&self, stream: &Stream) -> &[StreamId] {
        only_listener(stream).map_or(&[], |&listener| self.between((listener, stream.talker)))
    }
}

/// A probe whose frames are missing, and what on its own way may be at fault.
pub(super) struct Missing {
    pub index: usize,
    pub absence: Absence,
    pub own: Vec<Element>,
    /// What may have stopped the other direction.
    pub borrowed: Vec<Element>,
}

impl Missing {
    /// A talker whose other connections run is not held to have failed a listener that has none.
    pub fn suspects(&self, scene: &Scene<'_>, sends: impl Fn(DeviceId) -> bool) -> Vec<Element> {
        let is_excused = |id: StreamId| {
            let stream = &scene.plan[id];
            !self.borrowed.is_empty() && sends(stream.talker) && !stream.listeners.iter().copied().any(&sends)
        };
        let all = self.own.iter().chain(&self.borrowed).copied();
        all.filter(|element| !matches!(*element, Element::Stream(id) if is_excused(id))).collect()
    }

    /// None of the suspects lies on its own way.
    pub fn only_follows(&self, suspects: &[Element]) -> bool {
        !self.borrowed.is_empty() && !self.own.iter().any(|element| suspects.contains(element))
    }
}

fn only_listener(stream: &Stream) -> Option<&DeviceId> {
    stream.listeners.first().filter(|_| stream.listeners.len() == 1)
}

pub(super) fn is_answer(own: &Stream, other: &Stream) -> bool {
    own.listeners == [other.talker] && other.listeners.contains(&own.talker)
}

/// The addresses that the talker and the only listener may have.
pub(super) fn addresses(scene: &Scene<'_>, stream: &Stream) -> Vec<(Mac, Mac)> {
    let Some(&listener) = only_listener(stream) else { return Vec::new() };
    let talkers = scene.plan[stream.talker].macs.iter().copied().chain(stream.matches.src);
    let listeners = scene.plan[listener].macs.iter().copied().chain(stream.matches.dst);
    talkers.flat_map(|one| listeners.clone().map(move |other| (one, other))).collect()
}

/// `sends`: whether a device has streams that go on. `on_route`: the suspects of a stream that passes no tap.
pub(super) fn borrow_suspects(
    event: &Event<'_>,
    missing: &mut [Missing],
    sends: impl Fn(DeviceId) -> bool,
    on_route: impl Fn(StreamId, &[PortId]) -> Vec<Element>,
) {
    let (scene, plan, connections) = (event.scene, event.scene.plan, event.connections);
    let mut suspects: BTreeMap<StreamId, BTreeSet<Element>> = BTreeMap::new();
    for missing in missing.iter() {
        suspects.entry(scene.probes[missing.index].id).or_default().extend(&missing.own);
    }
    let indices: BTreeSet<usize> = missing.iter().map(|missing| missing.index).collect();
    let ends_with_tap = |probe: &Probe<'_>| is_whole(scene, probe) && !event.is_outlasted_by(probe);
    let is_gone = |probe: &Probe<'_>| probe.trace.is_none() || indices.contains(&probe.index) || ends_with_tap(probe);
    let may_be_unsent = |id: StreamId| scene.probes_of(id).all(|(_, probe)| is_gone(probe));
    let mut peers: BTreeMap<DeviceId, BTreeSet<&[DeviceId]>> = BTreeMap::new();
    for stream in suspects.keys().filter(|&&id| may_be_unsent(id)).map(|&id| &plan[id]) {
        peers.entry(stream.talker).or_default().insert(&stream.listeners);
    }
    let route = |id: StreamId| plan[id].hops.iter().map(|hop| hop.port).collect::<Vec<_>>();
    // A talker that still serves a listener still hears it.
    let served =
        scene.probes.iter().filter(|probe| !may_be_unsent(probe.id) && peers.contains_key(&probe.stream.talker));
    let ends: BTreeSet<_> =
        served.flat_map(|probe| Some((*only_listener(probe.stream)?, probe.stream.talker))).collect();
    let heard = ends.into_iter().flat_map(|ends| connections.between(ends));
    let working: BTreeSet<Element> = heard.flat_map(|&id| on_route(id, &route(id))).collect();
    for missing in missing {
        let probe = &scene.probes[missing.index];
        let (talker, answers) = (probe.stream.talker, connections.answers(probe.stream));
        if answers.is_empty() || !may_be_unsent(probe.id) {
            continue;
        }
        let is_cut_off = missing.own.iter().any(|element| matches!(element, Element::Link(_)));
        let is_unseen = answers.iter().all(|&id| scene.probes_of(id).next().is_none());
        let borrowed: Vec<Element> = if is_unseen {
            // A talker that gives up several listeners at once, and serves the others, has hardly failed itself.
            let gives_up_several = sends(talker) && peers[&talker].len() > 1;
            let answers = answers.iter().filter(|_| gives_up_several || says_it_lost(scene, probe.stream));
            answers.flat_map(|&id| on_route(id, &route(id))).filter(|element| !working.contains(element)).collect()
        } else {
            // Streams that stop at once where their way may be cut need no watchdog to account for it, unless that
            // expires before their next frame is due.
            let is_quick = |id: StreamId| plan[id].period * 2 <= probe.stream.period;
            let answers =
                answers.iter().filter(|&&id| missing.absence == Absence::Never || !is_cut_off || is_quick(id));
            answers.filter_map(|id| suspects.get(id)).flatten().copied().collect()
        };
        let stops_all = |element: &Element| matches!(element, Element::Link(_) | Element::Device(_));
        missing.borrowed = borrowed.into_iter().filter(|element| stops_all(element) || !is_cut_off).collect();
    }
}

/// The talker of `followers` that takes part in every missing stream, unless it shows that it wants the connections.
pub(super) fn ended_by(scene: &Scene<'_>, absent: &[&Missing], followers: &[&Missing]) -> Option<DeviceId> {
    let stream = |missing: &&Missing| scene.probes[missing.index].stream;
    let takes_part = |device: &DeviceId| {
        let mut all = absent.iter().chain(followers).map(stream);
        all.all(|stream| stream.talker == *device || stream.listeners.contains(device))
    };
    let talker = followers.iter().map(|it| stream(it).talker).find(takes_part)?;
    let mut own = followers.iter().map(stream).filter(|stream| stream.talker == talker);
    (!own.any(|stream| says_it_lost(scene, stream))).then_some(talker)
}

/// The talkers that take part in every missing stream, if the taps cannot tell whether theirs stopped before its answer.
pub(super) fn may_have_begun(scene: &Scene<'_>, absent: &[usize]) -> BTreeSet<DeviceId> {
    let probes = || absent.iter().take(MOST_COMPARED).map(|&index| &scene.probes[index]);
    let is_timed = |probe: &Probe<'_>| scene.view(probe).absolute_clock().is_some();
    let is_in_order = |one: &Probe<'_>, other: &Probe<'_>| one.view == other.view || is_timed(one) && is_timed(other);
    let pairs = || {
        probes()
            .flat_map(|own| probes().filter(|other| is_answer(other.stream, own.stream)).map(move |other| (own, other)))
    };
    if pairs().any(|(own, other)| is_in_order(own, other)) {
        return BTreeSet::new();
    }
    let takes_part = |device: &DeviceId| {
        probes().all(|probe| probe.stream.talker == *device || probe.stream.listeners.contains(device))
    };
    pairs().map(|(own, _)| own.stream.talker).filter(takes_part).collect()
}

/// A connection that is set up anew during a hole in the capture was really down.
pub(super) fn is_set_up_in(scene: &Scene<'_>, probe: &Probe<'_>, time: Range<Instant>) -> bool {
    let seen = &scene.view(probe).observation.discovery.profinet;
    addresses(scene, probe.stream).into_iter().any(|(one, other)| seen.is_set_up_in(one, other, time.clone()))
}

/// The talker searches for its listener, or the connection was aborted.
fn says_it_lost(scene: &Scene<'_>, stream: &Stream) -> bool {
    let says = |(talker, listener): (Mac, Mac)| {
        let mut views = scene.views.iter();
        views.any(|view| {
            view.observation.discovery.profinet.has_ended(talker, listener)
                || seeks(scene, view, talker, stream.listeners[0])
        })
    };
    addresses(scene, stream).into_iter().any(says)
}

/// The listener searches for the talker, and a tap that should have the stream has no answer either.
pub(super) fn is_sought_in_vain(scene: &Scene<'_>, probe: &Probe<'_>) -> bool {
    let mut listeners = addresses(scene, probe.stream).into_iter().map(|(_, listener)| listener);
    listeners.any(|listener| seeks(scene, scene.view(probe), listener, probe.stream.talker))
}

/// A station name that the plan does not have may be that of any device.
fn seeks(scene: &Scene<'_>, view: &View<'_>, seeker: Mac, device: DeviceId) -> bool {
    let is_named = |name: &str, device: &Device| device.name.eq_ignore_ascii_case(name);
    let names = || view.observation.discovery.profinet.sought_by(seeker).take(MOST_NAMES);
    names().any(|name| is_named(name, &scene.plan[device]))
        || names().any(|name| !scene.plan.devices.iter().any(|any| is_named(name, any)))
}
