//! How much each tapped port carries, in all and by priority, and who uses a stream's priority without being planned.

use super::queue_mates::held_up;
use super::record::{Flow, Load};
use super::scene::{Probe, Scene};
use super::stats::percent;
use super::tally::BUNCH_PERIODS;
use super::timing::Courses;
use super::view::View;
use crate::{Finding, Place};
use std::collections::BTreeMap;
use tsndiag_model::{DeviceId, Mac, Nanos, PortId, Stream};

/// From this share on, queues no longer drain between bursts.
const SATURATED: f64 = 0.9;
/// A class is overloaded when it carries this many times its plan, and more than `NOTICEABLE` of the link on top.
const CLASS_FACTOR: f64 = 1.5;
const NOTICEABLE: f64 = 0.002;
/// Surplus frames may take this many times their mean share in the busiest moments.
const UNEVEN: f64 = 2.0;
/// A flow that takes this much of a link for a moment may fill a queue, however little it sends in all.
const HEAVY_BURST: f64 = 0.3;

pub(super) fn check(scene: &Scene<'_>, courses: &Courses, findings: &mut Vec<Finding>) {
    for (view, side, port) in scene.tapped_ports() {
        let span = view.duration();
        let shortest = scene.leaving[port.0].iter().map(|stream| stream.period).min().unwrap_or_default();
        let shows_a_rate = span >= Nanos::millis(1).max(shortest * BUNCH_PERIODS);
        let Some(load) = view.record.loads.get(side).filter(|_| shows_a_rate && view.oncoming.is_empty()) else {
            continue;
        };
        let tapped = Tapped { scene, view, port, span };
        // In a ring, a tap on both directions cannot tell which way unplanned frames go. They count with the first.
        let is_here = |flow: &&Flow| flow.side.unwrap_or(0) == side as u8 && !flow.management;
        let flows = || view.record.flows.iter().filter(is_here);
        let mut found: Vec<Finding> = tapped.total(load, side == 0).into_iter().collect();
        for priority in (1..8).filter(|&priority| scene.plan.streams.iter().any(|stream| stream.priority == priority)) {
            let flows: Vec<&Flow> = flows().filter(|flow| flow.priority == priority).collect();
            let waiting = if flows.is_empty() { None } else { held_up(scene, courses, view, side, priority) };
            found.extend(tapped.class(load, priority, &flows, waiting));
        }
        findings.extend(found.into_iter().map(|finding| view.about(port, finding)));
        if !view.hides_tags {
            findings.extend(tapped.outsiders_kept_low(&flows().collect::<Vec<_>>()));
        }
    }
}

struct Tapped<'a> {
    scene: &'a Scene<'a>,
    view: &'a View<'a>,
    port: PortId,
    span: Nanos,
}

impl Tapped<'_> {
    fn share(&self, bytes: u64, span: Nanos) -> f64 {
        self.view.load(bytes, span, self.scene.plan.link_of(self.port).speed)
    }

    /// Of the frames whose direction is unknown: the share that they take, and the most that goes to one receiver.
    fn undirected(&self) -> (f64, f64) {
        let mut by_receiver: BTreeMap<Mac, u64> = BTreeMap::new();
        for flow in self.view.record.flows.iter().filter(|flow| flow.side.is_none()) {
            *by_receiver.entry(flow.dst).or_default() += flow.bytes;
        }
        let most = by_receiver.values().copied().max().unwrap_or_default();
        (self.share(by_receiver.into_values().sum(), self.span), self.share(most, self.span))
    }

    fn total(&self, load: &Load, speaks_for_link: bool) -> Option<Finding> {
        let mean = self.share(load.by_priority.iter().sum(), self.span);
        let own = load.peak.map_or(mean, |bytes| self.share(bytes, Load::WINDOW));
        let (unknown, one_way) = self.undirected();
        let (plan, either_way) = (self.scene.plan, speaks_for_link && one_way > own);
        let (peak, ports, name) = if either_way {
            let link = plan[self.port].link;
            (one_way, plan[link].ends.to_vec(), format!("One direction of {}", Place::Link(link).name(plan)))
        } else {
            (own, vec![self.port], plan.port_name(self.port))
        };
        let places = || ports.iter().copied().map(Place::Port);
        let finding = match self.scene.plan.network.max_load {
            Some(limit) if peak > limit => {
                let text = format!("{name} has a load of {}; {} is allowed.", percent(peak), percent(limit));
                let finding = Finding::symptom("NetLoad", text).against(peak, limit).originating_at(places());
                let finding = finding
                    .during(self.view.span.0, self.view.span.1)
                    .shown_by(self.view.observation.evidence([], "frame"));
                let finding = finding.placed("passedThrough", self.heaviest_way().into_iter().map(Place::Port));
                let surplus: f64 = (0..8).filter_map(|priority| self.over_plan(load, priority)).sum();
                finding
                    .with("wholePort", true)
                    .with("surplusAccountsForIt", peak - surplus * UNEVEN <= limit)
                    .with("hasShape", true)
            }
            _ if peak >= SATURATED => {
                Finding::measured("SaturatedPort", format!("{name} has a load of {}.", percent(peak)))
            }
            limit if own + unknown > limit.unwrap_or(SATURATED) => {
                let reason = format!(
                    "{name} has a load of {} to {}. In a ring, a tap on both directions cannot tell which way unplanned frames go.",
                    percent(own),
                    percent((own + unknown).min(1.0))
                );
                return Some(Finding::not_checked("NetLoad", reason));
            }
            _ => Finding::in_order("LoadInOrder", format!("{name} has a load of {}.", percent(peak))),
        };
        (peak > 0.0).then(|| finding.with("loadPercent", (peak * 1000.0).round() / 10.0))
    }

    /// The ports that the heaviest unplanned flow has come through.
    fn heaviest_way(&self) -> Vec<PortId> {
        let heaviest = self.view.record.flows.iter().max_by_key(|flow| flow.bytes);
        heaviest.map(|flow| self.scene.ports_of_flow(self.view, flow)).unwrap_or_default()
    }

    /// The share of the link that the planned streams of a priority take.
    fn planned(&self, priority: u8) -> f64 {
        let plan = self.scene.plan;
        let speed = plan.link_of(self.port).speed;
        let here =
            |stream: &&Stream| stream.priority == priority && stream.hops.iter().any(|hop| hop.port == self.port);
        let own_share = |stream: &Stream| {
            (speed.slot_time(stream.size) * i64::from(stream.frames)).as_f64() / stream.period.as_f64()
        };
        plan.streams.iter().filter(here).map(own_share).sum()
    }

    /// The share that a stream's priority takes beyond that. `None` for a priority of other traffic.
    fn over_plan(&self, load: &Load, priority: u8) -> Option<f64> {
        let is_of_streams = self.scene.plan.streams.iter().any(|stream| stream.priority == priority);
        let carried = self.share(load.by_priority[usize::from(priority)], self.span);
        (is_of_streams || self.view.hides_tags).then(|| (carried - self.planned(priority)).max(0.0))
    }

    fn class(&self, load: &Load, priority: u8, flows: &[&Flow], held_up: Option<&Probe<'_>>) -> Vec<Finding> {
        let (plan, planned) = (self.scene.plan, self.planned(priority));
        let carried = self.share(load.by_priority[usize::from(priority)], self.span);
        let overloaded = carried > planned * CLASS_FACTOR && carried > planned + NOTICEABLE;
        let mut findings: Vec<Finding> =
            flows.iter().filter_map(|flow| self.intruder(flow, overloaded, held_up)).take(16).collect();
        let has_surplus = |index: &usize| self.scene.probes[*index].tally.surplus > 0;
        let intruded = findings.iter().any(|finding| finding.status == crate::Status::Symptom);
        if overloaded && (intruded || self.scene.through[self.port.0].iter().any(has_surplus)) {
            let text = format!(
                "Priority {priority} takes {} of {}; planned is {}.",
                percent(carried),
                plan.port_name(self.port),
                percent(planned)
            );
            let finding = Finding::symptom("NetLoad", text)
                .against(carried, planned)
                .with("trafficPriority", priority)
                .with("surplusAccountsForIt", true)
                .with("wholePort", false);
            let evidence = self
                .view
                .observation
                .evidence(flows.iter().map(|flow| flow.first_number), format!("vlan.priority == {priority}"));
            let finding = finding.during(self.view.span.0, self.view.span.1).shown_by(evidence).with("hasShape", true);
            findings.push(finding.placed("passedThrough", [Place::Port(self.port)]));
        }
        findings
    }

    /// The bridge port at which a flow enters the TSN domain, if it comes from outside and the tap is inside.
    fn entry(&self, ports: &[PortId]) -> Option<PortId> {
        let plan = self.scene.plan;
        let outside = ports.iter().rfind(|&&port| !plan[plan[port].device].in_domain)?;
        (*outside != self.port).then(|| plan[*outside].peer)
    }

    /// Where outsiders are plugged in that the plan gives no address, and whose frames can pass the tap.
    fn nameless_entries(&self) -> impl Iterator<Item = PortId> {
        let plan = self.scene.plan;
        let nameless =
            (0..plan.devices.len()).map(DeviceId).filter(|&id| !plan[id].in_domain && plan[id].macs.is_empty());
        let upstream =
            nameless.filter(|&id| self.view.record.ports.iter().any(|&port| self.scene.graph.can_reach(id, port)));
        upstream
            .flat_map(|id| plan.ports_of(id))
            .map(|port| plan[port].peer)
            .filter(|&port| plan[plan[port].device].in_domain)
    }

    fn outsiders_kept_low(&self, flows: &[&Flow]) -> Vec<Finding> {
        let plan = self.scene.plan;
        let mut kept_low = BTreeMap::new();
        for &flow in flows {
            let Some(sender) = self.scene.graph.owner(flow.src).filter(|&sender| !plan[sender].in_domain) else {
                continue;
            };
            let intrudes = flow.priority > 0 && plan.streams.iter().any(|stream| stream.priority == flow.priority);
            kept_low.entry(sender).or_insert((flow, true)).1 &= !intrudes;
        }
        let finding = |(sender, (flow, low)): (DeviceId, (&Flow, bool))| {
            let entry = self.entry(&self.scene.ports_of_flow(self.view, flow)).filter(|_| low)?;
            let text = format!("Frames from {} carry no stream's priority at {}.", plan[sender].name, self.view.name);
            Some(self.view.about(entry, Finding::in_order("OutsiderKeptLow", text)))
        };
        kept_low.into_iter().filter_map(finding).collect()
    }

    /// Unplanned frames that carry a stream's priority.
    fn intruder(&self, flow: &Flow, overloaded: bool, held_up: Option<&Probe<'_>>) -> Option<Finding> {
        let plan = self.scene.plan;
        let sender = self.scene.graph.owner(flow.src);
        let ports = self.scene.ports_of_flow(self.view, flow);
        let inside = |port: PortId| plan[plan[port].device].in_domain;
        let (share, burst) = (self.share(flow.bytes, self.span), self.share(flow.burst, Flow::BURST).min(1.0));
        let name = sender.map_or(flow.src.to_string(), |sender| plan[sender].name.clone());
        let what =
            format!("{} frames from {name} pass {} with priority {}", flow.frames, self.view.name, flow.priority);
        let culprit = sender
            .zip(held_up)
            .filter(|(_, probe)| flow.frames * 2 >= probe.tally.frames / u64::from(probe.stream.frames.max(1)));
        let finding = match (self.entry(&ports), culprit) {
            _ if !inside(self.port) => return None,
            (Some(entry), _) if flow.frames >= 2 => {
                let text = format!("{what}, although {name} is outside the TSN domain.");
                Finding::symptom("OutsiderUsesStreamPriority", text).originating_at([Place::Port(entry)])
            }
            (_, Some((sender, probe))) => {
                let text =
                    format!("{what}. They belong to no planned stream, and {} waits behind them.", probe.stream.name);
                Finding::symptom("UnplannedFramesGoFirst", text).originating_at([Place::Device(sender)])
            }
            _ if overloaded && share > NOTICEABLE => {
                let text = format!("{what}. They belong to no planned stream and take {} of the link.", percent(share));
                let finding = Finding::measured("UnplannedPriorityTraffic", text);
                match sender {
                    Some(sender) => finding.originating_at([Place::Device(sender)]),
                    None => finding.originating_at(
                        std::iter::once(Place::Seen(name.clone())).chain(self.nameless_entries().map(Place::Port)),
                    ),
                }
            }
            _ if burst > HEAVY_BURST => {
                let text =
                    format!("{what}. They belong to no planned stream and take up to {} of the link.", percent(burst));
                Finding::measured("UnplannedPriorityBursts", text)
                    .originating_at([sender.map_or(Place::Seen(name.clone()), Place::Device)])
            }
            _ => return None,
        };
        let either_end = self.view.record.ports.iter().copied().filter(|_| flow.side.is_none());
        let burdened = self.scene.way_of_flow(self.view, flow).into_iter().chain(either_end).map(Place::Port);
        let filter = format!("eth.src == {} && vlan.priority == {}", flow.src, flow.priority);
        let finding = finding.shown_by(self.view.observation.evidence([flow.first_number, flow.last_number], filter));
        let finding = finding
            .with("trafficPriority", flow.priority)
            .with("senderName", name)
            .with("loadPercent", (share * 1000.0).round() / 10.0);
        Some(finding.during(flow.first, flow.last).placed("burdens", burdened).with("hasShape", true))
    }
}
