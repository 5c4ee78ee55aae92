//! Locates absences that began together, by what else went on or ended with them.

use super::connection::{self, Connections, Missing};
use super::given_up::Stated;
use super::report::{Around, describe};
use super::{Absence, Member, SILENT_PERIODS, is_whole};
use crate::traffic::locate::{Element, Incident, group};
use crate::traffic::record::Flow;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::view::View;
use crate::{Finding, watchdog};
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::{DeviceId, DeviceKind, Instant, Nanos, PortId, StreamId, TapId};

/// Only the busiest unplanned flows of a tap serve as probes.
const MOST_FLOWS: usize = 64;
/// Behind a dead link, a full queue before a slow one still sends for up to this long.
const LONGEST_BACKLOG: Nanos = Nanos::millis(30);

/// Traffic that passed a tap, planned or not.
pub(super) struct Passer<'a> {
    view: &'a View<'a>,
    ports: Vec<PortId>,
    probe: Option<&'a Probe<'a>>,
    sender: Option<DeviceId>,
    first: Instant,
    last: Instant,
    /// The longest that it is silent in normal times.
    pause: Nanos,
    frames: u64,
}

impl Passer<'_> {
    fn has_ended(&self) -> bool {
        self.view.span.1 - self.last > self.pause * 3
    }
}

pub(super) fn passers<'a>(scene: &'a Scene<'a>) -> Vec<Passer<'a>> {
    let streams = scene.probes.iter().filter_map(|probe| {
        let trace = probe.trace?;
        let (first, last, frames) = (trace.first.time, trace.last.time, trace.frames);
        let sender = Some(probe.stream.talker);
        Some(Passer {
            view: scene.view(probe),
            ports: probe.ports().collect(),
            probe: Some(probe),
            sender,
            first,
            last,
            pause: probe.stream.period,
            frames,
        })
    });
    let flows = scene.views.iter().flat_map(|view| {
        let mut flows: Vec<&Flow> = view.record.flows.iter().collect();
        flows.sort_by_key(|flow| std::cmp::Reverse(flow.frames));
        flows.into_iter().take(MOST_FLOWS).map(move |flow| {
            let Flow { first, last, frames, longest_gap, .. } = *flow;
            let sender = scene.graph.owner(flow.src);
            Passer {
                view,
                ports: scene.ports_of_flow(view, flow),
                probe: None,
                sender,
                first,
                last,
                pause: longest_gap,
                frames,
            }
        })
    });
    streams.chain(flows).collect()
}

/// Absences that began together.
#[derive(Clone)]
pub(super) struct Event<'a> {
    pub scene: &'a Scene<'a>,
    pub passers: &'a [Passer<'a>],
    pub connections: &'a Connections,
    pub probe: &'a Probe<'a>,
    pub absence: Absence,
    /// The streams of connections that a watchdog has ended.
    pub dropped: &'a BTreeSet<StreamId>,
    /// When the first and the last of its streams stopped at each tap, by that tap's clock.
    pub stops: BTreeMap<TapId, (Instant, Instant)>,
}

impl<'a> Event<'a> {
    /// How long after the event began this time of another tap is. Without tied clocks or a stop at that tap, the
    /// captures are taken to have started together, give or take a quarter of their length.
    fn since(&self, view: &View<'_>, time: Instant) -> Option<(Nanos, Nanos)> {
        let (Absence::Since(began) | Absence::Between(began, _)) = self.absence else { return None };
        let own = self.scene.view(self.probe);
        Some(match (own.absolute_clock(), view.absolute_clock()) {
            _ if own.tap == view.tap => (time - began, Nanos::ZERO),
            (Some(own), Some(other)) => (other.to_network(time) - own.to_network(began), Nanos::ZERO),
            _ => match self.stops.get(&view.tap) {
                Some(&(first, last)) => (time - first - (last - first) / 2, (last - first) / 2),
                None => ((time - view.span.0) - (began - own.span.0), (own.span.1 - own.span.0) / 4),
            },
        })
    }

    fn is_then(&self, view: &View<'_>, time: Instant, pause: Nanos) -> bool {
        self.since(view, time)
            .is_some_and(|(since, doubt)| since.abs() <= doubt + (pause + self.probe.stream.period) * 3 / 2)
    }

    pub(super) fn includes(&self, probe: &Probe<'_>, absence: Absence) -> bool {
        let is_then = |time| self.is_then(self.scene.view(probe), time, probe.stream.period);
        match (self.absence, absence) {
            (Absence::Never, Absence::Never) => true,
            (Absence::Since(_), Absence::Never) => {
                let view = self.scene.view(probe);
                self.since(view, view.span.0).is_some_and(|(since, doubt)| since > doubt)
            }
            (Absence::Since(_), Absence::Since(time)) => is_then(time),
            // Of pauses that recur, each stream may have another as its longest.
            (Absence::Between(..), Absence::Between(..)) => {
                probe.tally.outages.iter().any(|outage| is_then(outage.from))
            }
            _ => false,
        }
    }

    /// Whether the other event may be a watchdog's answer to this one. What has paused once may do so at any time.
    pub(super) fn may_lead_to(&self, other: &Event<'_>) -> bool {
        match (self.absence, other.absence) {
            (Absence::Never, _) | (Absence::Between(..), Absence::Since(_) | Absence::Between(..)) => true,
            // A connection that cannot work is tried again and again.
            (Absence::Since(_), Absence::Between(from, _)) => self
                .since(self.scene.view(other.probe), from)
                .is_some_and(|(since, doubt)| since >= -doubt - other.probe.stream.period),
            (Absence::Since(_), Absence::Since(time)) => {
                let period = self.probe.stream.period.max(other.probe.stream.period);
                self.since(self.scene.view(other.probe), time).is_some_and(|(since, doubt)| {
                    (-doubt - other.probe.stream.period..=doubt + *watchdog::expiry(period).end()).contains(&since)
                })
            }
            _ => false,
        }
    }

    /// Whether the stream is there all through its capture, and that does not end with the event.
    pub(super) fn is_outlasted_by(&self, probe: &Probe<'_>) -> bool {
        is_whole(self.scene, probe) && (self.absence == Absence::Never || self.ends_later(probe))
    }

    pub(super) fn ends_later(&self, probe: &Probe<'_>) -> bool {
        let since = probe.trace.and_then(|trace| self.since(self.scene.view(probe), trace.last.time));
        let periods = (probe.stream.period + self.probe.stream.period) * SILENT_PERIODS / 2;
        since.is_some_and(|(since, doubt)| since > periods + doubt / 2)
    }

    fn goes_on(&self, passer: &Passer<'_>) -> bool {
        let Some((since, doubt)) = self.since(passer.view, passer.last) else { return true };
        let drained = if passer.has_ended() { LONGEST_BACKLOG } else { Nanos::millis(1) };
        let outlasts = since > doubt + self.probe.stream.period * 2 + drained;
        let Absence::Between(from, to) = self.absence else { return outlasts };
        let was_there = self.since(passer.view, passer.first).is_some_and(|(since, _)| since < Nanos::ZERO);
        outlasts
            && was_there
            && passer.pause * 2 < to - from
            && passer.probe.is_none_or(|probe| probe.tally.outages.is_empty())
    }

    /// A connection stays down for far longer than what made its watchdog expire. Only what did not pause at all then
    /// shows that its way was open.
    fn shows_open_way(&self, passer: &Passer<'_>) -> bool {
        let is_brief = matches!(self.absence, Absence::Between(..)) && self.dropped.contains(&self.probe.id);
        let pauses = |probe: &Probe<'_>| {
            probe.silences().iter().any(|gap| self.is_then(passer.view, gap.from, probe.stream.period))
        };
        !is_brief || passer.pause <= self.probe.stream.period * SILENT_PERIODS / 2 && !passer.probe.is_some_and(pauses)
    }

    /// A flow that ended with the event, or anything at a tap that fell silent with it.
    fn is_witness(&self, passer: &Passer<'_>) -> bool {
        let (view, own) = (passer.view, self.scene.view(self.probe));
        let Absence::Since(began) = self.absence else { return false };
        let tap_fell_silent = view.span.1 - passer.last <= passer.pause * 3 / 2
            && self.is_then(view, view.span.1, passer.probe.map_or(Nanos::millis(1), |_| passer.pause));
        let flow_ended = passer.probe.is_none() && passer.frames >= 20 && passer.has_ended();
        let would_have_come = passer.frames >= 2 && own.span.1 - began > passer.pause * 2;
        view.is_tied_to(own)
            && would_have_come
            && !self.goes_on(passer)
            && self.is_then(view, passer.last, passer.pause)
            && (tap_fell_silent || flow_ended)
    }

    fn silent_ports(&self, incident: &Incident<Member<'_>>) -> Vec<(PortId, bool)> {
        let from = |port: PortId| self.passers.iter().filter(move |passer| passer.ports.contains(&port));
        let is_silent = |port: &PortId| {
            matches!(self.absence, Absence::Since(_)) && !from(*port).any(|passer| self.goes_on(passer))
        };
        let others_end = |port: PortId| from(port).any(|passer| passer.probe.is_none() && self.is_witness(passer));
        // Where the whole link is suspect, nothing says that one direction still works.
        let works_one_way = |port: &PortId| !incident.suspects.contains(&Element::Link(self.scene.plan[*port].link));
        incident.ports().filter(is_silent).filter(works_one_way).map(|port| (port, others_end(port))).collect()
    }

    /// Those that each make an incident of their own, if there are several.
    fn stations_that_fall_silent(
        &self,
        incidents: &[Incident<Member<'_>>],
        heard: &BTreeSet<DeviceId>,
    ) -> Vec<DeviceId> {
        let station = |element: &Element| match *element {
            Element::Device(id) if self.scene.plan[id].kind == DeviceKind::EndStation && !heard.contains(&id) => {
                Some(id)
            }
            _ => None,
        };
        let stations: Vec<DeviceId> = incidents.iter().filter_map(|it| it.suspects.iter().find_map(station)).collect();
        // Two that are missing from the start need not have gone together.
        if stations.len() > if self.absence == Absence::Never { 2 } else { 1 } { stations } else { Vec::new() }
    }

    pub(super) fn report(&self, absences: &[(usize, Absence)], findings: &mut Vec<Finding>) -> Vec<Stated<'a>> {
        let (scene, plan) = (self.scene, self.scene.plan);
        let mut cleared: BTreeSet<Element> = BTreeSet::new();
        let mut heard: BTreeSet<DeviceId> = BTreeSet::new();
        let mut open_gates: BTreeSet<(PortId, u8)> = BTreeSet::new();
        for passer in self.passers.iter().filter(|passer| self.goes_on(passer)) {
            heard.extend(passer.sender);
            heard.extend(passer.ports.iter().flat_map(|&port| plan.link_of(port).ends).map(|end| plan[end].device));
            if passer.view.is_over_before(scene.view(self.probe)) || !self.shows_open_way(passer) {
                continue;
            }
            for &port in &passer.ports {
                cleared.insert(Element::Link(plan[port].link));
                // A stream that has lost its priority may have used another gate.
                let in_its_class = passer.probe.filter(|probe| probe.wrong_tag.is_none());
                open_gates.extend(in_its_class.map(|probe| (port, probe.stream.priority)));
            }
            cleared.extend(
                passer.probe.iter().flat_map(|probe| [Element::Stream(probe.id), Element::Device(probe.stream.talker)]),
            );
        }
        let on_the_way = |ports: &[PortId]| -> Vec<Element> {
            // A bridge that loses power takes down the link towards it, too.
            let reached = ports.iter().skip(1).copied().chain(ports.last().map(|&port| plan[port].peer));
            let bridges = reached
                .map(|port| plan[port].device)
                .filter(|&device| plan[device].kind == DeviceKind::Bridge && !heard.contains(&device));
            ports.iter().map(|&port| Element::Link(plan[port].link)).chain(bridges.map(Element::Device)).collect()
        };
        let on_route = |id: StreamId, ports: &[PortId]| -> Vec<Element> {
            let mut elements = on_the_way(ports);
            elements.extend([Element::Stream(id), Element::Device(plan[id].talker)]);
            let shut = ports.iter().filter(|&&port| !open_gates.contains(&(port, plan[id].priority)));
            elements.extend(shut.copied().map(Element::Port));
            elements.retain(|element| !cleared.contains(element));
            elements
        };
        let missing = absences.iter().map(|&(index, absence)| {
            let probe = &scene.probes[index];
            Missing {
                index,
                absence,
                own: on_route(probe.id, &probe.ports().collect::<Vec<_>>()),
                borrowed: Vec::new(),
            }
        });
        let mut missing: Vec<Missing> = missing.collect();
        let sends = |device: DeviceId| cleared.contains(&Element::Device(device));
        connection::borrow_suspects(self, &mut missing, sends, on_route);
        let absent = missing.iter().map(|missing| (Member::Absent(missing), missing.suspects(scene, sends)));
        let witnesses = self.passers.iter().filter(|passer| self.is_witness(passer)).map(|passer| {
            let mut elements = on_the_way(&passer.ports);
            elements.extend(
                passer.sender.filter(|_| passer.probe.is_some() || passer.ports.len() > 1).map(Element::Device),
            );
            elements.extend(passer.probe.into_iter().flat_map(|probe| on_route(probe.id, &passer.ports)));
            (Member::Witness { is_stream: passer.probe.is_some() }, elements)
        });
        let mut sufferers: Vec<(Member<'_>, Vec<Element>)> = absent.chain(witnesses).collect();
        sufferers.iter_mut().for_each(|(_, elements)| elements.retain(|element| !cleared.contains(element)));
        // One capture filter accounts for all of them, so they must not add up.
        let most = if scene.holds_only_ptp() { 1 } else { usize::MAX };
        let incidents: Vec<_> = group(sufferers).into_iter().take(most).collect();
        let stations = self.stations_that_fall_silent(&incidents, &heard);
        let state = |incident| {
            let around = Around { heard: &heard, silent_ports: self.silent_ports(incident), stations: &stations };
            describe(self, incident, around, findings)
        };
        incidents.iter().filter_map(state).collect()
    }
}
