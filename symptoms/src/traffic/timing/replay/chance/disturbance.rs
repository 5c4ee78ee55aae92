//! What can hold frames up at random, and where on a probe's way it is tried.

use crate::traffic::backlog::overfull_when_slow;
use crate::traffic::link::slower_speeds;
use crate::traffic::scene::{Probe, Scene};
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::{DeviceId, DeviceKind, LinkId, Nanos, Plan, PortId, Speed, StreamId};

/// How likely a station is to get an outsider's frames: a tap has seen it get other traffic, it is in the domain for no
/// stream, it is outside too, or it is a field device.
const KNOWN_RECEIVER: f64 = 12.0;
const WITHOUT_STREAMS: f64 = 8.0;
const OUTSIDE: f64 = 0.5;
const FIELD_DEVICE: f64 = 0.25;
/// The chance that a port carries other traffic than that of outsiders.
const LOAD_FROM_ELSEWHERE: f64 = 0.15;
const LIKELY_LOADED: f64 = 0.3;
/// The chance that gates or preemption are off everywhere, beside that for one port, or at several but not all.
const NEVER_SET_UP: f64 = 0.5;
const SET_UP_IN_PART: f64 = 0.1;
const MOST_WAYS: usize = 8;
const LONGEST_WAY: usize = 16;
const MOST_OUTSIDERS: usize = 16;
const MOST_RECEIVERS: usize = 256;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Source {
    /// Whole frames of other traffic get in the way, since the port neither preempts them nor shuts their gate.
    Unshielded(PortId),
    /// The same at each of the `ports`, as where the setting was never made. If there is a `way`, the other frames go
    /// along it with those of the priority, so that one of them can be in the way again and again.
    AllUnshielded {
        ports: Vec<PortId>,
        priority: u8,
        way: Vec<PortId>,
    },
    /// They get in the way at the port, and again in a switch behind it.
    HiddenSwitch(PortId),
    /// The link sleeps unless other traffic has kept it awake.
    Sleep(PortId),
    Pause(PortId),
    /// Neither is random by itself, but the backlog that they build looks so.
    Slower(LinkId, Speed),
    ShortWindow(PortId, u8),
    /// Outside frames enter at a port with this priority, and leave the ports of `way`.
    Outsider {
        entry: PortId,
        priority: u8,
        way: Vec<PortId>,
    },
    Talker {
        talker: DeviceId,
        streams: Streams,
        delays: Delays,
    },
}

/// Which streams of a talker are late.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Streams {
    /// One task sends them all.
    Together,
    EachByItself,
    Only(StreamId),
}

/// How a talker's delays are spread up to the disturbance's length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Delays {
    Even,
    MostlyShort,
    NeverShort,
    /// As from the scheduler of an operating system.
    LongTail,
}

/// The sizes of other traffic's frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mix {
    Short,
    Mixed,
    Longest,
}

#[derive(Clone, Debug)]
pub(super) struct Disturbance {
    pub source: Source,
    /// Of the time that other traffic or pauses take, or of the frames that a talker sends late.
    pub share: f64,
    /// Of a pause, of a window, or of a talker's longest delay.
    pub length: Nanos,
    pub mix: Mix,
}

impl Source {
    /// Whether its size is that of other traffic.
    pub fn is_traffic(&self) -> bool {
        !matches!(self, Self::Pause(_) | Self::ShortWindow(..) | Self::Talker { .. })
    }

    /// Whether it changes how the port sends.
    pub fn strikes(&self, plan: &Plan, port: PortId) -> bool {
        match *self {
            Self::Unshielded(at) | Self::HiddenSwitch(at) | Self::Sleep(at) | Self::Pause(at) => at == port,
            Self::AllUnshielded { ref ports, .. } => ports.contains(&port),
            Self::ShortWindow(at, _) => at == port,
            Self::Slower(link, _) => plan[port].link == link,
            Self::Talker { talker, .. } => plan[port].device == talker,
            Self::Outsider { .. } => false,
        }
    }

    /// The ports that its frames leave one after another, and the priority whose frames they meet there.
    pub fn way(&self) -> Option<(&[PortId], u8)> {
        match self {
            Self::Outsider { way, priority, .. } | Self::AllUnshielded { way, priority, .. } if !way.is_empty() => {
                Some((way, *priority))
            }
            _ => None,
        }
    }

    /// The same for all sources that make one finding.
    pub fn kind_and_place(&self) -> Self {
        match *self {
            Self::Outsider { entry, priority, .. } => Self::Outsider { entry, priority, way: Vec::new() },
            Self::AllUnshielded { priority, .. } => {
                Self::AllUnshielded { ports: Vec::new(), priority, way: Vec::new() }
            }
            Self::Talker { talker, .. } => Self::Talker { talker, streams: Streams::Together, delays: Delays::Even },
            _ => self.clone(),
        }
    }
}

/// Each source, with its chance among all of its kind at its place. Taps have shown the `shielded` ports to work.
pub(super) fn on_the_way(scene: &Scene<'_>, probe: &Probe<'_>, shielded: &BTreeSet<PortId>) -> Vec<(Source, f64)> {
    let plan = scene.plan;
    let mut ports: Vec<PortId> = probe.ports_of_all_paths().collect();
    ports.sort_unstable();
    ports.dedup();
    let mut sources = talkers(scene, probe);
    let outsiders = outsiders(scene, &ports, probe.stream.priority);
    for &port in &ports {
        let is_bridge = plan[plan[port].device].kind == DeviceKind::Bridge;
        let gates = plan[port].schedule.is_some();
        let loaded = chance_of_load(scene, port, &outsiders);
        sources.extend(has_one_shield(plan, port).then_some((Source::Unshielded(port), loaded)));
        sources.extend((is_bridge && !gates).then_some((Source::HiddenSwitch(port), loaded)));
        sources.extend([(Source::Sleep(port), loaded), (Source::Pause(port), 1.0)]);
        let slower = slower_speeds(plan.link_of(port).speed).next().filter(|_| plan.link_of(port).segment.is_none());
        let slower = slower.filter(|_| may_wait_when_slow(scene, port, probe.stream.priority));
        sources.extend(slower.map(|speed| (Source::Slower(plan[port].link, speed), 1.0)));
        sources.extend(gates.then_some((Source::ShortWindow(port, probe.stream.priority), 1.0)));
    }
    sources.extend(all_unshielded(scene, probe, &sources, shielded));
    [sources, outsiders].concat()
}

/// Only other traffic makes the waits on a slower link random, unless the streams alone overfill it.
fn may_wait_when_slow(scene: &Scene<'_>, port: PortId, priority: u8) -> bool {
    let is_idle = scene.shows_priorities(port) && scene.background().at(port) == 0.0;
    !is_idle || !overfull_when_slow(scene, [port].into_iter(), priority, None).is_empty()
}

/// The ports among `sources` that are likely to carry other traffic, and those on other ways that are seen to. That
/// traffic is tried at each port by itself, and along the likeliest stretches of the probe's way.
fn all_unshielded(
    scene: &Scene<'_>,
    probe: &Probe<'_>,
    sources: &[(Source, f64)],
    shielded: &BTreeSet<PortId>,
) -> Vec<(Source, f64)> {
    let own = sources.iter().filter_map(|(source, loaded)| match *source {
        Source::Unshielded(port) if !shielded.contains(&port) => Some((port, *loaded)),
        _ => None,
    });
    let loaded: BTreeMap<PortId, f64> = own.collect();
    let path: Vec<PortId> = probe.ports().collect();
    let stretches = (2..=path.len().min(LONGEST_WAY)).rev().flat_map(|length| path.windows(length));
    let chance_of = |way: &[PortId]| way.iter().try_fold(1.0_f64, |least, port| Some(least.min(*loaded.get(port)?)));
    let mut ways: Vec<(&[PortId], f64)> = stretches.filter_map(|way| Some((way, chance_of(way)?))).collect();
    ways.sort_by(|one, other| other.1.total_cmp(&one.1));
    ways.truncate(MOST_WAYS);
    let mut ports: BTreeSet<PortId> =
        loaded.iter().filter(|port| *port.1 > LIKELY_LOADED).map(|port| *port.0).collect();
    let apart = (ports.len() > 1).then_some((&[][..], 1.0));
    let probed = scene.probes.iter().flat_map(Probe::ports).filter(|port| !shielded.contains(port));
    ports.extend(probed.filter(|&port| has_one_shield(scene.plan, port) && scene.background().at(port) > 0.0));
    let chance = if shielded.is_empty() { NEVER_SET_UP } else { SET_UP_IN_PART } / 2.0;
    let along = ways.iter().map(|&(way, own)| (way, own / ways.len() as f64));
    let source = |(way, own): (&[PortId], f64)| {
        let ports = Vec::from_iter(ports.iter().chain(way).copied().collect::<BTreeSet<_>>());
        let chance = chance * own / ports.len() as f64;
        (Source::AllUnshielded { ports, priority: probe.stream.priority, way: way.to_vec() }, chance)
    };
    along.chain(apart).map(source).collect()
}

/// With both gates and preemption, each shields the frames where the other fails.
fn has_one_shield(plan: &Plan, port: PortId) -> bool {
    plan[plan[port].device].kind == DeviceKind::Bridge
        && plan[port].schedule.is_some() == plan.link_of(port).express.is_empty()
}

/// That other traffic leaves the port: a tap has seen it, or it has a likely way there that passes none.
fn chance_of_load(scene: &Scene<'_>, port: PortId, outsiders: &[(Source, f64)]) -> f64 {
    let passes = |source: &Source| matches!(source, Source::Outsider { way, .. } if way.contains(&port));
    let missed: f64 = outsiders.iter().filter(|(source, _)| passes(source)).map(|(_, chance)| 1.0 - chance).product();
    if scene.background().at(port) > 0.0 { 1.0 } else { 1.0 - missed * (1.0 - LOAD_FROM_ELSEWHERE) }
}

fn talkers(scene: &Scene<'_>, probe: &Probe<'_>) -> Vec<(Source, f64)> {
    let talker = probe.stream.talker;
    let own = scene.plan.streams.iter().filter(|stream| stream.talker == talker).count();
    let streams = if own > 1 {
        let tapped = scene.tapped_streams_of(talker).max(1) as f64;
        vec![(Streams::Together, 0.3), (Streams::EachByItself, 0.3), (Streams::Only(probe.id), 0.4 / tapped)]
    } else {
        vec![(Streams::Together, 1.0)]
    };
    let delays =
        [(Delays::Even, 0.35), (Delays::MostlyShort, 0.25), (Delays::NeverShort, 0.25), (Delays::LongTail, 0.15)];
    let with_delays = |(streams, chance): (Streams, f64)| {
        delays.map(|(delays, own)| (Source::Talker { talker, streams, delays }, chance * own))
    };
    streams.into_iter().flat_map(with_delays).collect()
}

/// The ways that an outsider's frames can take over one of `ports` without passing a tap.
fn outsiders(scene: &Scene<'_>, ports: &[PortId], priority: u8) -> Vec<(Source, f64)> {
    let plan = scene.plan;
    let entries = scene.graph.entries_before(ports.iter().copied(), |port| scene.shows_priorities(port));
    let receivers = receivers(scene);
    let mut sources = Vec::new();
    for entry in entries.into_iter().take(MOST_OUTSIDERS) {
        let outsider = plan[plan[entry].peer].device;
        let others = || receivers.iter().filter(|(receiver, _)| *receiver != outsider);
        let total: f64 = others().map(|(_, weight)| weight).sum();
        let mut ways: BTreeMap<Vec<PortId>, f64> = BTreeMap::new();
        for &(receiver, weight) in others() {
            let mut way = scene.graph.shortest_way(plan[entry].device, receiver);
            if way.iter().any(|&port| scene.shows_priorities(port)) || !way.iter().any(|port| ports.contains(port)) {
                continue;
            }
            // What they meet behind the last port of any probe changes nothing.
            while way.last().is_some_and(|port| scene.through[port.0].is_empty() && !ports.contains(port)) {
                way.pop();
            }
            *ways.entry(way).or_default() += weight / total;
        }
        sources.extend(ways.into_iter().map(|(way, chance)| (Source::Outsider { entry, priority, way }, chance)));
    }
    sources
}

fn receivers(scene: &Scene<'_>) -> Vec<(DeviceId, f64)> {
    let plan = scene.plan;
    let mut weights: BTreeMap<DeviceId, f64> = BTreeMap::new();
    let stations = (0..plan.devices.len()).map(DeviceId).filter(|&id| plan[id].kind == DeviceKind::EndStation);
    weights.extend(stations.map(|id| (id, if plan[id].in_domain { WITHOUT_STREAMS } else { OUTSIDE })));
    let with_streams = plan.streams.iter().flat_map(|stream| stream.listeners.iter().chain([&stream.talker]));
    weights.extend(with_streams.map(|&id| (id, FIELD_DEVICE)));
    let flows = scene.views.iter().flat_map(|view| &view.record.flows);
    weights.extend(flows.filter_map(|flow| Some((scene.graph.owner(flow.dst)?, KNOWN_RECEIVER))));
    let mut receivers = Vec::from_iter(weights);
    receivers.sort_by(|one, other| other.1.total_cmp(&one.1));
    receivers.truncate(MOST_RECEIVERS);
    receivers
}
