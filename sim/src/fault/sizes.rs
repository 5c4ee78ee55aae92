//! Draws a fault's size and onset to suit its place.

use super::{Fault, FaultKind, Place, Unit};
use crate::engine::gates::Gates;
use crate::engine::packet::{ByteTime, PREAMBLE};
use crate::engine::settings::top_priority;
use crate::random::Dice;
use crate::survey::latest_allowed;
use crate::{Scenario, Survey};
use tsndiag_model::{Nanos, PortId, Stream};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Severity {
    Clear,
    /// Just over the limit.
    Barely,
}

pub(crate) struct Sizer<'a> {
    pub scenario: &'a Scenario,
    /// Of the run without faults.
    pub healthy: &'a Survey,
    pub severity: Severity,
}

/// The critical window of a port and its use, in nanoseconds from its opening.
#[derive(Default)]
struct WindowUse {
    cycle: f64,
    first_start: f64,
    last_end: f64,
    longest_frame: f64,
}

const MICROSECOND: f64 = 1e3;

impl Sizer<'_> {
    pub fn draw(&self, kind: FaultKind, place: Place, dice: &mut Dice) -> Fault {
        let size = self.size(kind, place, dice);
        let size = match kind.info().unit {
            Unit::Share => (size * 1e3).round() / 1e3,
            Unit::Time | Unit::SignedTime => (size / 100.0).round() * 100.0,
            _ => size.round(),
        };
        let onset = match kind {
            FaultKind::ClockStep | FaultKind::LinkDown | FaultKind::TalkerStopped => Some(self.halfway(dice)),
            FaultKind::ClockNeverSet => Some(Nanos::secs(-(dice.count(60, 900) as i64))),
            // Half of the rings have switched over before the taps start.
            FaultKind::RingSwitchOver => Some(if dice.chance(0.5) { self.halfway(dice) } else { Nanos::secs(-1) }),
            // Gates must have moved by more than their margins before anything shows.
            FaultKind::BridgeDrift => Some(Nanos::millis(-(dice.count(0, 1500) as i64))),
            _ => None,
        };
        Fault { onset, ..Fault::new(kind, place, size) }
    }

    pub fn halfway(&self, dice: &mut Dice) -> Nanos {
        Nanos::micros((self.scenario.duration.as_f64() * dice.real(0.25..0.75) / MICROSECOND) as i64)
    }

    fn size(&self, kind: FaultKind, place: Place, dice: &mut Dice) -> f64 {
        use FaultKind::*;
        let plan = &self.scenario.plan;
        let barely = self.severity == Severity::Barely;
        let port = if let Place::Port(port) = place { Some(port) } else { None };
        let window = port.and_then(|port| self.window_use(port)).unwrap_or_default();
        let speed = port.map_or(1e9, |port| plan.link_of(port).speed.0 as f64);
        let cycle = Scenario::cycle(plan).as_f64();
        let slack = self.slack(kind, place);
        let excess =
            if barely { slack * 0.1 + dice.real(1.0..2.5) * MICROSECOND } else { dice.real(8.0..60.0) * MICROSECOND };
        let too_much = slack + excess;
        match kind {
            WindowShort if barely => window.last_end - dice.real(0.3..1.0) * MICROSECOND,
            WindowShort => (window.last_end * dice.real(0.3..0.95)).max(window.longest_frame + MICROSECOND),
            BaseTime if barely => window.first_start + too_much,
            BaseTime => window.cycle * dice.real(0.05..0.95),
            CycleMismatch if barely => window.cycle * dice.one_of([0.998, 1.002]),
            CycleMismatch => window.cycle * dice.one_of([0.8, 0.9, 0.95, 0.99, 1.01, 1.024, 1.05, 1.1, 1.25, 1.5, 2.0]),
            PriorityMap | VlanPriority => dice.one_of([0.0, 0.0, 1.0, 2.0]),
            TalkerDrift if barely => dice.sign() * (too_much / self.scenario.duration.as_f64() * 1.2e6).max(3.0),
            TalkerDrift | BridgeDrift | ClockNeverSet => dice.sign() * dice.real(20.0..100.0),
            ClockStep => dice.sign() * too_much,
            TalkerLate | TalkerJitter | SlowBridge => too_much,
            TalkerPeriod => dice.one_of([0.024, 0.1, 0.25, 0.5, 1.0, 1.0]),
            UnplannedStream => dice.count(2, 3) as f64,
            StreamMetered => dice.real(0.03..0.3),
            SlopeLow => dice.real(0.15..0.6),
            RingSwitchOver => dice.real(1.0..50.0) * 1_000.0 * MICROSECOND,
            TalkerEarly => excess,
            Babbling | FramesTooLarge => dice.count(2, if barely { 2 } else { 6 }) as f64,
            LaunchTimeMissed | LossyLink | SegmentSlotMissed if barely => dice.real(0.003..0.01),
            LaunchTimeMissed | LossyLink | SegmentSlotMissed => dice.real(0.01..0.15),
            Boundary => dice.real(0.03..0.2) / if barely { 10.0 } else { 1.0 },
            LinkSpeed if speed > 1e9 => 1e9,
            LinkSpeed => speed / 10.0,
            Duplication => dice.one_of([0.02, 0.1, if barely { 0.01 } else { 1.0 }]),
            UnplannedSwitch => dice.real(1.5..8.0) * MICROSECOND,
            Overload if barely => plan.network.max_load.unwrap_or(0.9),
            Overload => dice.real(0.85..1.0),
            // The wake times of 2.5GBASE-T to 10GBASE-T, 100BASE-TX and 1000BASE-T (IEEE 802.3, table 78-4).
            EeeWake if speed > 1e9 => MICROSECOND * 4.48 * (1e10 / speed).max(1.0),
            EeeWake => MICROSECOND * if speed < 1e9 { 30.0 } else { 16.5 },
            PauseFrames => too_much + cycle * dice.real(0.1..0.4),
            SegmentOverBudget => too_much + if barely { 0.0 } else { cycle * dice.real(0.2..1.0) },
            WanderingDelay => too_much + 40.0 * MICROSECOND,
            _ => 0.0,
        }
    }

    /// The delay that the streams at a place can take before a limit breaks: the median of theirs.
    fn slack(&self, kind: FaultKind, place: Place) -> f64 {
        let plan = &self.scenario.plan;
        let here = |id: usize, stream: &Stream| match place {
            Place::Port(port) => stream.hops.iter().any(|hop| hop.port == port),
            Place::Device(device) if kind == FaultKind::SlowBridge => {
                stream.hops.iter().any(|hop| plan[hop.port].device == device)
            }
            Place::Device(device) => stream.talker == device,
            Place::Stream(stream) => stream.0 == id,
            Place::Pair(..) => false,
        };
        let arrivals = plan.streams.iter().zip(self.healthy.arrivals(plan)).enumerate();
        let arrivals = arrivals.filter(|(id, (stream, _))| here(*id, stream));
        let mut slacks: Vec<Nanos> =
            arrivals.filter_map(|(_, (stream, arrival))| Some(latest_allowed(stream)? - arrival?.0)).collect();
        slacks.sort_unstable();
        slacks.get(slacks.len().saturating_sub(1) / 2).map_or(0.0, |slack| slack.as_f64().max(0.0))
    }

    fn window_use(&self, port: PortId) -> Option<WindowUse> {
        let plan = &self.scenario.plan;
        let (schedule, priority) = (plan[port].schedule.as_ref()?, top_priority(plan, port)?);
        let (open, _) = Gates::new(schedule).longest(priority.into())?;
        let byte = ByteTime::at(plan.link_of(port).speed.0);
        let into_window =
            |time: Nanos| (plan.network.base_time + time - schedule.base_time - open).modulo(schedule.cycle).as_f64();
        let cycle = schedule.cycle.as_f64();
        let mut used = WindowUse { cycle, first_start: cycle, ..WindowUse::default() };
        for passage in self.healthy.passages.iter().filter(|passage| passage.port == port) {
            if plan[passage.stream].priority == priority {
                let length = byte.of(PREAMBLE + plan[passage.stream].size);
                used.first_start = used.first_start.min(into_window(passage.start.earliest + Nanos(100)));
                used.last_end = used.last_end.max(into_window(passage.start.latest + length));
                used.longest_frame = used.longest_frame.max(length.as_f64());
            }
        }
        Some(used)
    }
}
