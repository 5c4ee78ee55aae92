//! Gives a drafted network its cycle, its preemption and its gate schedules.

use super::builder::{Builder, CRITICAL};
use crate::engine::packet::{ByteTime, PREAMBLE};
use crate::{Forwarding, Scenario, Survey};
use tsndiag_model::{GateEntry, Instant, Nanos, Plan, PortId, Priorities, Schedule};

/// The priority of a second scheduled class, whose window follows the critical one.
pub(super) const SECOND: u8 = 5;
const MANAGEMENT_WINDOW: Nanos = Nanos::micros(20);
const GUARD: Nanos = Nanos::micros(20);

/// What shields the critical frames from other traffic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mechanism {
    Gates,
    Preemption,
    GatesAndPreemption,
    StrictPriority,
}

impl Mechanism {
    pub(super) fn has_gates(self) -> bool {
        matches!(self, Self::Gates | Self::GatesAndPreemption)
    }

    pub(super) fn preempts(self) -> bool {
        matches!(self, Self::Preemption | Self::GatesAndPreemption)
    }
}

pub(super) struct Timetable {
    pub mechanism: Mechanism,
    /// Doubled until the windows fit.
    pub cycle: Nanos,
    /// Kept free behind a class's last frame.
    pub margin: Nanos,
    /// Each port's critical window ends with the port's own last frame.
    pub per_port: bool,
}

impl Timetable {
    /// Returns the plan and the share of the cycle that is left for best-effort traffic.
    pub fn apply(&self, mut builder: Builder) -> (Plan, f64) {
        let critical_ends = self.ends(&builder.plan, CRITICAL);
        let critical_end = critical_ends.iter().flatten().copied().max().unwrap_or(MANAGEMENT_WINDOW);
        for stream in builder.plan.streams.iter_mut().filter(|stream| stream.priority == SECOND) {
            stream.offset = stream.offset.map(|offset| offset + critical_end);
        }
        let second_end = self.ends(&builder.plan, SECOND).into_iter().flatten().max();
        let end = second_end.unwrap_or(critical_end);

        let slowest =
            builder.plan.links.iter().map(|link| ByteTime::at(link.speed.0).of(1542)).max().unwrap_or_default();
        let mut cycle = self.cycle;
        while cycle < end * 3 / 2 + GUARD + slowest * 4 {
            cycle = cycle * 2;
        }
        for (stream, &beats) in builder.plan.streams.iter_mut().zip(&builder.beats) {
            stream.period = cycle * beats;
        }
        let scheduled: Priorities = [7, CRITICAL].into_iter().chain(second_end.map(|_| SECOND)).collect();
        if self.mechanism.preempts() {
            builder
                .plan
                .links
                .iter_mut()
                .filter(|link| link.segment.is_none())
                .for_each(|link| link.express = scheduled);
        }
        if !self.mechanism.has_gates() {
            return (builder.plan, 1.0 - end.as_f64() / cycle.as_f64() / 2.0);
        }
        for (port, own_end) in critical_ends.into_iter().enumerate() {
            if !builder.is_inner(PortId(port)) {
                continue;
            }
            let own_end = own_end.filter(|_| self.per_port).unwrap_or(critical_end);
            let mut ends = vec![(1 << 7, MANAGEMENT_WINDOW), (1 << CRITICAL, own_end)];
            ends.extend(second_end.map(|end| (1 << SECOND, end)));
            ends.extend([(!scheduled.0, cycle - GUARD), (0, cycle)]);
            builder.plan.ports[port].schedule = Some(schedule(cycle, &ends));
        }
        (builder.plan, (cycle - end - GUARD - slowest).as_f64() / cycle.as_f64())
    }

    /// For each port, when a class is done there: on an empty network of the slowest bridges, plus the margin.
    fn ends(&self, plan: &Plan, priority: u8) -> Vec<Option<Nanos>> {
        const AMPLE: Nanos = Nanos::millis(50);
        let mut plan = plan.clone();
        plan.streams.retain(|stream| stream.priority == priority);
        plan.streams.iter_mut().for_each(|stream| stream.period = AMPLE);
        let empty = Scenario { forwarding: Forwarding::DATA_SHEET, loads: Vec::new(), ..Scenario::new(plan, 0, AMPLE) };
        let mut ends = vec![None; empty.plan.ports.len()];
        for passage in on_every_path(&empty).into_iter().flat_map(|survey| survey.passages) {
            let length =
                ByteTime::at(empty.plan.link_of(passage.port).speed.0).of(PREAMBLE + empty.plan[passage.stream].size);
            let end = round_up(passage.start.latest + length + self.margin, Nanos::micros(10));
            ends[passage.port.0] = ends[passage.port.0].max(Some(end));
        }
        ends
    }
}

/// From the open gates of each entry and the time at which it ends.
fn schedule(cycle: Nanos, ends: &[(u8, Nanos)]) -> Schedule {
    let starts = std::iter::once(Nanos::ZERO).chain(ends.iter().map(|&(_, end)| end));
    let entries = ends
        .iter()
        .zip(starts)
        .map(|(&(open, end), start)| GateEntry { open: Priorities(open), duration: end - start });
    Schedule { cycle, base_time: Instant(0), entries: entries.collect() }
}

pub(super) fn round_up(time: Nanos, step: Nanos) -> Nanos {
    time + (-time).modulo(step)
}

/// Surveys of the run, and of runs in which each redundant path in turn is the one that gets through, so that times cover the
/// slower path too. Both still carry their frames up to where they meet.
pub(super) fn on_every_path(scenario: &Scenario) -> Vec<Survey> {
    let mut surveys = vec![scenario.survey()];
    for path in (0..2).filter(|_| scenario.plan.streams.iter().any(|stream| stream.redundancy.is_some())) {
        let mut variant = scenario.clone();
        for stream in &mut variant.plan.streams {
            let hops = &mut stream.hops;
            let Some(last) = hops.iter().rposition(|hop| hop.path == path) else { continue };
            if hops.iter().any(|hop| hop.path != path && hop.port == hops[last].port) {
                hops.remove(last);
                hops.iter_mut()
                    .filter_map(|hop| hop.parent.as_mut())
                    .filter(|parent| **parent > last)
                    .for_each(|parent| *parent -= 1);
            }
        }
        surveys.push(variant.survey());
    }
    surveys
}
