//! Traffic that the plan does not list: background load, time synchronisation and PAUSE frames.

use super::Engine;
use super::agenda::Event;
use super::packet::{ByteTime, Content, GAP, PREAMBLE, Packet, Piece, SMALLEST};
use super::routes::Routes;
use super::settings::top_priority;
use crate::random::Dice;
use crate::routing::{Tree, neighbour, route, route_without};
use crate::{Fault, FaultKind, Load, Place, Scenario};
use tsndiag_model::{DeviceId, Nanos, Plan, PortId};

const LOAD_SIZES: [u32; 8] = [200, 400, 700, 900, 1200, 1518, 1518, 1518];
const SYNC_INTERVAL: Nanos = Nanos(31_250_000);
const RESIDENCE_TIME: Nanos = Nanos::micros(3);
const FOLLOW_UP_DELAY: Nanos = Nanos::micros(150);
const FOLLOW_UP_SIZE: u32 = 94;

struct Source {
    load: Load,
    root: u32,
    /// Its route once a ring has switched over, and the index of that fault.
    detour: Option<(usize, u32)>,
    mean_wait: f64,
    /// The fault that this traffic is, and the priority that it carries.
    fault: Option<(usize, u8)>,
    number: u32,
    /// The frames that are left of its burst.
    left: usize,
    dice: Dice,
}

impl Source {
    /// The time until its next frame. Longer bursts come more seldom, so the load stays the same.
    fn wait(&mut self, longest_burst: usize) -> Nanos {
        if self.left > 0 {
            self.left -= 1;
            return Nanos(1);
        }
        if longest_burst > 0 {
            self.left = self.dice.count(0, longest_burst);
        }
        self.dice.wait(self.mean_wait * (self.left + 1) as f64)
    }
}

pub(super) struct Sources {
    loads: Vec<Source>,
    /// The ports that send Sync messages, with the number of hops from the grandmaster.
    sync_ports: Vec<(PortId, usize)>,
    syncs: u32,
    pause_dice: Dice,
}

impl Sources {
    pub fn new(scenario: &Scenario, routes: &mut Routes) -> Self {
        let plan = &scenario.plan;
        let faulty = scenario.faults.iter().enumerate().filter_map(|(index, fault)| {
            let (load, priority) = load_of(scenario, fault)?;
            Some((load, Some((index, priority))))
        });
        let all = scenario.loads.iter().map(|&load| (load, None)).chain(faulty);
        let source = |(index, (load, fault)): (usize, (Load, _))| {
            let hops = route(plan, load.from, &[load.to]);
            let byte = ByteTime::at(plan.link_of(hops.first()?.port).speed.0);
            let slots: Nanos = LOAD_SIZES.iter().map(|size| byte.of(PREAMBLE + size + GAP)).sum();
            let mean_wait = slots.as_f64() / LOAD_SIZES.len() as f64 / load.share;
            let root = *routes.add(plan, None, &hops, &[]).first()?;
            let detour = scenario.faults.iter().enumerate().find_map(|(index, fault)| {
                let hops = route_without(plan, load.from, &[load.to], fault.ring_link(plan)?);
                Some((index, *routes.add(plan, None, &hops, &[]).first()?))
            });
            let dice = Dice::new(scenario.seed, "load", index);
            (load.share > 0.0).then_some(Source { load, root, detour, mean_wait, fault, number: 0, left: 0, dice })
        };
        let loads = all.enumerate().filter_map(source).collect();
        Self { loads, sync_ports: sync_ports(plan), syncs: 0, pause_dice: Dice::new(scenario.seed, "pause", 0) }
    }
}

/// The traffic that a fault adds, and its priority.
pub(crate) fn load_of(scenario: &Scenario, fault: &Fault) -> Option<(Load, u8)> {
    let plan = &scenario.plan;
    let from = match (fault.kind, fault.place) {
        (FaultKind::Boundary, Place::Port(port)) => neighbour(plan, port),
        (FaultKind::Overload, Place::Device(device)) => device,
        _ => return None,
    };
    let usual = scenario.loads.iter().find(|load| load.from == from).map(|load| load.to);
    let to =
        usual.or_else(|| plan.streams.iter().flat_map(|stream| &stream.listeners).copied().find(|&to| to != from))?;
    let met = route(plan, from, &[to]).into_iter().filter_map(|hop| top_priority(plan, hop.port)).max();
    let priority = if fault.kind == FaultKind::Boundary { met? } else { 0 };
    Some((Load::scaled(plan, from, to, fault.size)?, priority))
}

pub(crate) fn grandmaster(plan: &Plan) -> Option<DeviceId> {
    let named = plan.ptp.as_ref().and_then(|ptp| ptp.grandmaster);
    named.or_else(|| plan.devices.iter().position(|device| device.time_aware).map(DeviceId))
}

pub(crate) fn sync_interval(plan: &Plan) -> Nanos {
    plan.ptp.as_ref().and_then(|ptp| ptp.sync_interval).unwrap_or(SYNC_INTERVAL).max(Nanos::micros(100))
}

pub(crate) fn sync_ports(plan: &Plan) -> Vec<(PortId, usize)> {
    let Some(root) = grandmaster(plan) else { return Vec::new() };
    let tree =
        Tree::new(plan, root, |port| plan[neighbour(plan, port)].time_aware && plan.link_of(port).segment.is_none());
    let paths = (0..plan.devices.len()).map(|device| tree.path_to(DeviceId(device)));
    paths.filter_map(|path| Some((*path.last()?, path.len() - 1))).collect()
}

impl Engine<'_> {
    pub(super) fn start_sources(&mut self) {
        for (index, source) in self.sources.loads.iter_mut().enumerate() {
            self.agenda.add(self.now + source.dice.wait(source.mean_wait), Event::Load(index));
        }
        self.agenda.add(self.now, Event::Sync);
        for (index, _) in
            self.scenario.faults.iter().enumerate().filter(|(_, fault)| fault.kind == FaultKind::PauseFrames)
        {
            self.agenda.add(self.now, Event::Pause(index));
        }
    }

    fn is_active(&self, fault: usize) -> bool {
        self.scenario.faults[fault].is_active(self.now - self.scenario.start, self.cycle)
    }

    pub(super) fn send_load(&mut self, index: usize) {
        let source = &self.sources.loads[index];
        // While a station's traffic is a fault, it takes the place of the usual one.
        let replaces = |other: &Source| {
            other.load.from == source.load.from && other.fault.is_some_and(|(fault, _)| self.is_active(fault))
        };
        let sends = match source.fault {
            Some((fault, _)) => self.is_active(fault),
            None => !self.sources.loads.iter().rev().take(self.scenario.faults.len()).any(replaces),
        };
        let diverts = |&(fault, _): &(usize, u32)| {
            self.scenario.faults[fault].diverts(self.now - self.scenario.start, self.cycle)
        };
        let root = source.detour.filter(diverts).map_or(source.root, |(_, root)| root);
        let source = &mut self.sources.loads[index];
        let priority = source.fault.map_or(0, |(_, priority)| priority);
        source.number = source.number.wrapping_add(1);
        let packet = Packet {
            content: Content::Load { from: source.load.from.0 as u32, to: source.load.to.0 as u32 },
            number: source.number,
            size: source.dice.one_of(LOAD_SIZES),
            priority,
            tagged: priority > 0,
            node: Some(root),
        };
        let port = self.routes.nodes[root as usize].port;
        self.agenda.add(self.now + source.wait(self.scenario.unrest.load_burst), Event::Load(index));
        if sends {
            self.enqueue(port.0, packet);
        }
    }

    /// A bridge that is cut off from the grandmaster goes on sending, as in holdover.
    pub(super) fn send_syncs(&mut self) {
        for &(port, depth) in &self.sources.sync_ports {
            let content = Content::Sync { port, origin: (depth > 0).then_some(self.now) };
            let packet = self.link_local(content, self.sources.syncs, SMALLEST);
            self.agenda.add(self.now + RESIDENCE_TIME * depth as i64, Event::Enqueue(port.0, packet));
        }
        self.sources.syncs = self.sources.syncs.wrapping_add(1);
        self.agenda.add(self.now + sync_interval(self.plan), Event::Sync);
    }

    /// Tells when a Sync message really left: origin plus correction is the true time of its timestamp point.
    pub(super) fn follow_up(&mut self, port: PortId, piece: &Piece) {
        if let Content::Sync { origin, .. } = piece.packet.content {
            let left = piece.frame_start + self.ports[port.0].egress.settings.byte.of(PREAMBLE);
            let origin = origin.unwrap_or(left);
            let content = Content::FollowUp { port, origin, correction: left - origin };
            let packet = self.link_local(content, piece.packet.number, FOLLOW_UP_SIZE);
            self.agenda.add((left + FOLLOW_UP_DELAY).max(self.now), Event::Enqueue(port.0, packet));
        }
    }

    /// The neighbour of the fault's port asks it to pause, about once in four cycles.
    pub(super) fn send_pause(&mut self, index: usize) {
        let fault = &self.scenario.faults[index];
        let mean_wait = 4.0 * self.cycle.as_f64();
        self.agenda.add(self.now + self.sources.pause_dice.wait(mean_wait), Event::Pause(index));
        if let (Place::Port(paused), true) = (fault.place, self.is_active(index)) {
            let port = self.plan[paused].peer;
            let quanta = self.ports[port.0].egress.settings.byte.begun_in(fault.time()).div_ceil(64);
            let content = Content::Pause { port, quanta: u16::try_from(quanta).unwrap_or(u16::MAX) };
            self.ports[port.0].egress.control = Some(self.link_local(content, 0, SMALLEST));
            self.serve(port.0);
        }
    }

    fn link_local(&self, content: Content, number: u32, size: u32) -> Packet {
        Packet { content, number, size, priority: self.plan.network.management_priority, tagged: false, node: None }
    }
}
