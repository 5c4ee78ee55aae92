//! The talkers of planned streams, and their faults.

use super::Engine;
use super::agenda::Event;
use super::packet::{Content, LONGEST, Packet, SMALLEST};
use super::routes::Routes;
use crate::random::Dice;
use crate::{Fault, FaultKind, Place, Scenario, routing};
use tsndiag_model::{DeviceId, Hop, Instant, Nanos, Plan, Stream, StreamId};

pub(super) struct Talker {
    roots: Vec<u32>,
    /// The routes that bridges learn once cables are swapped or a ring has switched over, by the index of the fault.
    detours: Vec<(usize, Vec<u32>)>,
    /// The route of unplanned frames that go with the stream's, and how many there were.
    company: Option<(u32, u32)>,
    /// The start of the period whose frames are released next.
    due: Instant,
    /// An unsynchronised talker's period, by its own oscillator.
    period: Nanos,
    /// How much earlier than planned its clock made it send last.
    ahead: Nanos,
    /// When one of its ends is switched off.
    shut_down: Instant,
    number: u32,
    dice: Dice,
}

impl Talker {
    pub fn all(scenario: &Scenario, routes: &mut Routes) -> Vec<Self> {
        let plan = &scenario.plan;
        let new = |(index, stream): (usize, &Stream)| {
            let mut dice = Dice::new(scenario.seed, "talker", index);
            let mut period = stream.period.max(Nanos(1));
            let mut due = scenario.start + (plan.network.base_time - scenario.start).modulo(period);
            if stream.offset.is_none() {
                let ppm = Dice::new(scenario.seed, "oscillator", stream.talker.0).real(-50.0..50.0);
                period += Nanos::from_f64(period.as_f64() * ppm / 1e6);
                due = scenario.start + dice.time(Nanos::ZERO, period);
            }
            let longest = |purpose, (least, most): (Nanos, Nanos)| {
                let ends = stream.listeners.iter().chain([&stream.talker]);
                ends.map(|end| Dice::new(scenario.seed, purpose, end.0).time(least, most)).max().unwrap_or_default()
            };
            due = due + period * longest("start-up", scenario.unrest.start_up).periods(period);
            let shut_down = scenario.start + scenario.duration - longest("shut-down", scenario.unrest.shut_down);
            let roots = routes.add(plan, Some(StreamId(index)), &stream.hops, &stream.listeners);
            Self {
                roots,
                detours: Vec::new(),
                company: None,
                due,
                period,
                ahead: Nanos::ZERO,
                shut_down,
                number: 0,
                dice,
            }
        };
        let mut talkers: Vec<Self> = plan.streams.iter().enumerate().map(new).collect();
        for (number, fault) in scenario.faults.iter().enumerate() {
            for (index, (stream, talker)) in plan.streams.iter().zip(&mut talkers).enumerate() {
                if let Some((hops, listeners)) = detour(plan, stream, fault) {
                    talker.detours.push((number, routes.add(plan, Some(StreamId(index)), &hops, &listeners)));
                }
                let places = [Place::Stream(StreamId(index)), Place::Device(stream.talker)];
                if fault.kind == FaultKind::UnplannedStream && places.contains(&fault.place) {
                    let hops: Vec<Hop> = stream.hops.iter().copied().take_while(|hop| hop.path == 0).collect();
                    talker.company = routes.add(plan, None, &hops, &[]).first().map(|&root| (root, 0));
                }
            }
        }
        talkers
    }

    /// The first nodes of the route that its frames take at `time`.
    pub fn roots(&self, scenario: &Scenario, time: Instant, cycle: Nanos) -> &[u32] {
        let diverts = |fault: usize| scenario.faults[fault].diverts(time - scenario.start, cycle);
        self.detours.iter().find(|(fault, _)| diverts(*fault)).map_or(&self.roots, |(_, roots)| roots)
    }
}

/// The hops and the listeners of a stream that the fault sends another way.
fn detour(plan: &Plan, stream: &Stream, fault: &Fault) -> Option<(Vec<Hop>, Vec<DeviceId>)> {
    if let Some(link) = fault.ring_link(plan) {
        let is_cut = stream.redundancy.is_none() && stream.hops.iter().any(|hop| plan[hop.port].link == link);
        let hops = || routing::route_without(plan, stream.talker, &stream.listeners, link);
        return is_cut.then(|| (hops(), stream.listeners.clone()));
    }
    let Place::Pair(a, b) = fault.place else { return None };
    let seat = |&device: &DeviceId| [(a, b), (b, a)].iter().find(|pair| pair.0 == device).map_or(device, |pair| pair.1);
    let listeners: Vec<DeviceId> = stream.listeners.iter().map(seat).collect();
    let is_moved = listeners != stream.listeners || seat(&stream.talker) != stream.talker;
    is_moved.then(|| (routing::route(plan, seat(&stream.talker), &listeners), listeners))
}

impl<'a> Engine<'a> {
    pub(super) fn start_talkers(&mut self) {
        (0..self.talkers.len()).for_each(|stream| self.plan_release(StreamId(stream)));
    }

    /// The faults of a stream or of its talker that hold in the period from `due` on.
    pub(super) fn faults_of(&self, stream: StreamId, due: Instant) -> impl Iterator<Item = &'a Fault> + use<'a> {
        let places = [Place::Stream(stream), Place::Device(self.plan[stream].talker)];
        let (elapsed, period) = (due - self.scenario.start, self.plan[stream].period);
        self.scenario
            .faults
            .iter()
            .filter(move |fault| places.contains(&fault.place) && fault.is_active(elapsed, period))
    }

    fn plan_release(&mut self, id: StreamId) {
        let (stream, due) = (&self.plan[id], self.talkers[id.0].due);
        let planned = due + stream.offset.unwrap_or_default();
        // A clock that steps by whole periods releases at the same instants, but one that drifts skips none.
        let (error, ahead) = (self.clock_error(stream.talker, planned), &mut self.talkers[id.0].ahead);
        *ahead += (error - *ahead).centred(stream.period);
        let mut time = planned - *ahead;
        if self.scenario.unrest.talker_jitter > Nanos::ZERO {
            time = time + self.talkers[id.0].dice.time(Nanos::ZERO, self.scenario.unrest.talker_jitter);
        }
        for fault in self.faults_of(id, due) {
            // Some hosts send all streams from one task, so that a delay strikes them alike.
            let one_task = self.scenario.seed.is_multiple_of(2) && matches!(fault.place, Place::Device(_));
            let mut of_the_task = Dice::new(self.scenario.seed, "task", due.0 as usize);
            let dice = if one_task { &mut of_the_task } else { &mut self.talkers[id.0].dice };
            time = time
                + match fault.kind {
                    FaultKind::TalkerLate => fault.time(),
                    FaultKind::TalkerEarly => -fault.time().modulo(stream.period),
                    FaultKind::TalkerJitter => dice.time(Nanos::ZERO, fault.time()),
                    FaultKind::LaunchTimeMissed if dice.chance(fault.size) => {
                        let period = if one_task { self.cycle } else { stream.period };
                        dice.time(period / 20, period / 4)
                    }
                    _ => Nanos::ZERO,
                };
        }
        self.agenda.add(time.max(self.now), Event::Release(id));
    }

    pub(super) fn release(&mut self, id: StreamId) {
        let (stream, due) = (&self.plan[id], self.talkers[id.0].due);
        let (mut bursts, mut size) = (1, stream.size.saturating_sub(self.scenario.unrest.spare_bytes).max(SMALLEST));
        let (mut frames, mut stretch) = (stream.frames, Nanos::ZERO);
        for fault in self.faults_of(id, due) {
            match fault.kind {
                FaultKind::TalkerPeriod => stretch = Nanos::from_f64(stream.period.as_f64() * fault.size),
                FaultKind::BurstShort => frames = frames.saturating_sub(1),
                FaultKind::UnplannedStream => (0..fault.size as u32).for_each(|_| self.send_company(id)),
                FaultKind::TalkerStopped => bursts = 0,
                FaultKind::Babbling => bursts *= fault.size as i64,
                FaultKind::FramesTooLarge => size = size.saturating_mul(fault.size as u32).min(LONGEST).max(size),
                _ => {}
            }
        }
        if !self.is_connected(id) || self.now > self.talkers[id.0].shut_down {
            bursts = 0;
        }
        let mut number = self.talkers[id.0].number;
        let roots = self.talkers[id.0].roots(self.scenario, self.now, self.cycle);
        let content = Content::Stream { stream: id, due, lane: 0 };
        let tagged = stream.matches.vlan.is_some() || stream.priority > 0;
        // Babblers come in two sorts: a runaway loop, and a period that is set too short.
        let spacing = stream.period / bursts / if self.scenario.seed.is_multiple_of(3) { 1 } else { 6 };
        for burst in 0..bursts {
            for _ in 0..frames {
                for &root in roots {
                    let priority = stream.priority;
                    let packet = Packet { content, number, size, priority, tagged, node: Some(root) };
                    let port = self.routes.nodes[root as usize].port;
                    self.agenda.add(self.now + spacing * burst, Event::Enqueue(port.0, packet));
                }
                number = number.wrapping_add(1);
            }
        }
        let talker = &mut self.talkers[id.0];
        (talker.number, talker.due) = (number, due + talker.period + stretch);
        self.plan_release(id);
    }

    fn send_company(&mut self, id: StreamId) {
        let (stream, talker) = (&self.plan[id], &mut self.talkers[id.0]);
        let (Some((root, number)), Some(listener)) = (talker.company, stream.listeners.first()) else { return };
        talker.company = Some((root, number.wrapping_add(1)));
        let content = Content::Load { from: stream.talker.0 as u32, to: listener.0 as u32 };
        let packet =
            Packet { content, number, size: LONGEST, priority: stream.priority, tagged: true, node: Some(root) };
        self.agenda.add(self.now, Event::Enqueue(self.routes.nodes[root as usize].port.0, packet));
    }
}
