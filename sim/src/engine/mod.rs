//! The event loop.

mod agenda;
mod egress;
pub(crate) mod gates;
pub(crate) mod packet;
pub(crate) mod routes;
pub(crate) mod settings;
pub(crate) mod sources;
mod talkers;
#[cfg(test)]
mod tests;
mod watchdogs;
mod wire;

use crate::capture::{Record, Recorder};
use crate::random::Dice;
use crate::{FaultKind, Place, Scenario, Survey};
use agenda::{Agenda, Event};
use egress::{Egress, Step};
use packet::{Content, Packet};
use routes::Routes;
use settings::Settings;
use std::io;
use tsndiag_model::{DeviceId, Instant, Nanos, Plan, PortId};

/// Assumed where the plan states none.
const FORWARDING_DELAY: Nanos = Nanos::micros(2);
const NEVER: Instant = Instant(i64::MAX);

struct Device {
    forwarding_delay: Nanos,
    /// The delay varies from frame to frame by up to this much, downwards.
    forwarding_spread: Nanos,
    clock_error: Nanos,
    /// How long one swing of its clock takes.
    swing_time: Nanos,
}

struct Port {
    egress: Egress,
    wakes_at: Instant,
    dice: Dice,
    /// When the latest frame of each priority left a foreign segment.
    segment_exits: [Instant; 8],
}

pub(crate) struct Engine<'a> {
    scenario: &'a Scenario,
    plan: &'a Plan,
    cycle: Nanos,
    now: Instant,
    agenda: Agenda,
    devices: Vec<Device>,
    /// The plan's ports, and then for each of them the port of an unplanned switch behind it.
    ports: Vec<Port>,
    routes: Routes,
    talkers: Vec<talkers::Talker>,
    /// By stream.
    watchdogs: Vec<Option<watchdogs::Watchdog>>,
    sources: sources::Sources,
    /// For each planned port, the indices of the survey's views of it.
    views: Vec<Vec<usize>>,
    recorders: Vec<Recorder<'a>>,
    survey: Survey,
}

impl<'a> Engine<'a> {
    pub fn new(scenario: &'a Scenario, recording: bool) -> Self {
        let (plan, now) = (&scenario.plan, scenario.start);
        let port = |index: usize| Port {
            egress: Egress::new(Settings::plain(packet::ByteTime::at(1)), now),
            wakes_at: NEVER,
            dice: Dice::new(scenario.seed, "port", index),
            segment_exits: [now; 8],
        };
        let mut routes = Routes::default();
        let talkers = talkers::Talker::all(scenario, &mut routes);
        let sources = sources::Sources::new(scenario, &mut routes);
        let survey = Survey::new(scenario, &routes);
        let mut views = vec![Vec::new(); plan.ports.len()];
        survey.views.iter().enumerate().for_each(|(index, view)| views[view.port.0].push(index));
        let recorded = if recording { scenario.taps.len() } else { 0 };
        let mut engine = Self {
            scenario,
            plan,
            cycle: Scenario::cycle(plan),
            now,
            agenda: Agenda::default(),
            devices: (0..plan.devices.len()).map(|index| Device::new(scenario, index)).collect(),
            ports: (0..2 * plan.ports.len()).map(port).collect(),
            routes,
            talkers,
            watchdogs: watchdogs::Watchdog::all(scenario),
            sources,
            views,
            recorders: (0..recorded).map(|tap| Recorder::new(scenario, tap)).collect(),
            survey,
        };
        (0..plan.ports.len()).for_each(|port| engine.configure(PortId(port)));
        (0..scenario.faults.len()).for_each(|fault| engine.plan_toggle(fault));
        engine.start_talkers();
        engine.start_sources();
        engine
    }

    /// Handles a batch of events. Returns false once the run is over.
    pub fn advance(&mut self) -> bool {
        const BATCH: usize = 1024;
        let end = self.scenario.start + self.scenario.duration;
        for _ in 0..BATCH {
            let Some((time, event)) = self.agenda.next().filter(|(time, _)| *time < end) else { return false };
            self.now = time;
            match event {
                Event::Toggle(fault) => self.toggle(fault),
                Event::Release(stream) => self.release(stream),
                Event::Load(source) => self.send_load(source),
                Event::Sync => self.send_syncs(),
                Event::Pause(fault) => self.send_pause(fault),
                Event::Enqueue(port, packet) => self.enqueue(port, packet),
                Event::Wake(port) if self.ports[port].wakes_at == time => {
                    self.ports[port].wakes_at = NEVER;
                    self.serve(port);
                }
                Event::Wake(_) => {}
            }
        }
        true
    }

    /// Hands over the records that no earlier one can follow any more, or all of them.
    pub fn drain_taps(
        &mut self,
        all: bool,
        write: &mut impl FnMut(usize, Record<'_>) -> io::Result<()>,
    ) -> io::Result<()> {
        /// Longer than a preempted frame stays unfinished.
        const UNSETTLED: Nanos = Nanos::millis(10);
        let settled = if all { NEVER } else { self.now - UNSETTLED };
        let mut recorders = self.recorders.iter_mut().enumerate();
        recorders.try_for_each(|(tap, recorder)| recorder.drain(settled, |record| write(tap, record)))
    }

    /// The share of the run that is done.
    pub fn progress(&self) -> f64 {
        (self.now - self.scenario.start).as_f64() / self.scenario.duration.as_f64()
    }

    pub fn drops(&self) -> impl Iterator<Item = (Instant, u64)> {
        self.recorders.iter().map(Recorder::drops)
    }

    pub fn into_survey(self) -> Survey {
        self.survey
    }

    fn configure(&mut self, port: PortId) {
        let active =
            self.scenario.faults.iter().filter(|fault| fault.is_active(self.now - self.scenario.start, self.cycle));
        let settings = Settings::new(self.plan, port, active);
        self.ports[self.plan.ports.len() + port.0].egress.settings = Settings::plain(settings.byte);
        self.ports[port.0].egress.settings = settings;
    }

    fn plan_toggle(&mut self, fault: usize) {
        let start = self.scenario.start;
        if let Some(next) = self.scenario.faults[fault].next_change(self.now - start, self.cycle) {
            self.agenda.add(start + next, Event::Toggle(fault));
        }
    }

    fn toggle(&mut self, index: usize) {
        let (plan, fault) = (self.plan, &self.scenario.faults[index]);
        for port in (0..plan.ports.len()).map(PortId).filter(|&port| fault.alters(plan, port)) {
            self.configure(port);
            self.serve(port.0);
        }
        self.plan_toggle(index);
    }

    /// How far a device's clock is ahead at `time`.
    fn clock_error(&self, device: DeviceId, time: Instant) -> Nanos {
        let elapsed = time - self.scenario.start;
        let own = self.scenario.faults.iter().filter(|fault| fault.place == Place::Device(device));
        let errors = own.filter(|fault| fault.is_active(elapsed, self.cycle)).map(|fault| match fault.kind {
            FaultKind::ClockStep => fault.time(),
            FaultKind::BridgeDrift | FaultKind::TalkerDrift | FaultKind::ClockNeverSet => {
                Nanos::from_f64((elapsed - fault.onset.unwrap_or_default()).as_f64() * fault.size / 1e6)
            }
            _ => Nanos::ZERO,
        });
        let healthy = &self.devices[device.0];
        healthy.clock_error + healthy.swing(self.scenario.unrest.clock_swing, time) + errors.sum()
    }

    /// The time by which a port runs its gates.
    fn local_time(&self, port: usize) -> Instant {
        match self.plan.ports.get(port) {
            Some(planned) if planned.schedule.is_some() => self.now + self.clock_error(planned.device, self.now),
            _ => self.now,
        }
    }

    fn enqueue(&mut self, index: usize, mut packet: Packet) {
        if let (Some(node), true) = (packet.node, index < self.plan.ports.len()) {
            let node = &mut self.routes.nodes[node as usize];
            if !node.admits(packet.number) {
                return;
            }
            if let Content::Stream { lane, .. } = &mut packet.content {
                *lane = node.lane;
            }
        }
        let local = self.local_time(index);
        let port = &mut self.ports[index];
        if port.egress.settings.down || port.egress.settings.blocks(&packet) {
            return;
        }
        let copies = 1 + usize::from(packet.node.is_some() && port.dice.chance(port.egress.settings.doubling));
        for _ in 0..copies {
            if !port.egress.enqueue(packet, local) && matches!(packet.content, Content::Stream { .. }) {
                self.survey.overflows += 1;
            }
        }
        self.serve(index);
    }

    fn serve(&mut self, index: usize) {
        let local = self.local_time(index);
        loop {
            let port = &mut self.ports[index];
            match port.egress.step(self.now, local) {
                Step::Sent(piece) => self.carry(index, &piece),
                Step::Until(time) if time < port.wakes_at => {
                    port.wakes_at = time;
                    return self.agenda.add(time, Event::Wake(index));
                }
                Step::Until(_) | Step::Idle => return,
            }
        }
    }
}

impl Device {
    fn new(scenario: &Scenario, index: usize) -> Self {
        let mut dice = Dice::new(scenario.seed, "device", index);
        let most = scenario.plan.devices[index].forwarding_delay.unwrap_or(FORWARDING_DELAY);
        let share = dice.real(scenario.forwarding.least..scenario.forwarding.most);
        let forwarding_delay = Nanos::from_f64(most.as_f64() * share);
        let swing_time = Dice::new(scenario.seed, "swing", index).time(Nanos::millis(200), Nanos::secs(2));
        if scenario.forwarding == crate::Forwarding::DATA_SHEET {
            return Self { forwarding_delay, forwarding_spread: Nanos::ZERO, clock_error: Nanos::ZERO, swing_time };
        }
        let clock_error = dice.time(-scenario.clock_error, scenario.clock_error);
        let unrest = Nanos::from_f64(forwarding_delay.as_f64() * scenario.unrest.forwarding_spread);
        let forwarding_spread = (forwarding_delay / 50).min(Nanos(32)).max(unrest);
        Self { forwarding_delay, forwarding_spread, clock_error, swing_time }
    }

    fn swing(&self, reach: Nanos, time: Instant) -> Nanos {
        if reach == Nanos::ZERO {
            return reach;
        }
        let turn = Nanos(time.0).modulo(self.swing_time).as_f64() / self.swing_time.as_f64();
        Nanos::from_f64(reach.as_f64() * (turn * std::f64::consts::TAU).sin())
    }
}
