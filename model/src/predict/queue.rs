//! One egress port: how long frames wait for their gate and for each other.

use super::{blocking, in_first_period, management_blocking};
use crate::{Nanos, Plan, PortId, Schedule, Stream, Window};

/// More frames than this in a port's common period are not laid out one by one.
const MOST_FRAMES: i64 = 50_000;

/// What a frame is assumed to wait for, besides its gate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Contention {
    None,
    /// Planned frames in their expected order, in the period that has fewest.
    Least,
    /// The same in the period that has most.
    Most,
    /// Planned frames in any order that their bounds allow, in the period that has most.
    Planned,
    /// Traffic that is no stream's too.
    All,
}

impl Contention {
    pub fn is_upper_bound(self) -> bool {
        matches!(self, Self::Planned | Self::All)
    }
}

/// A time of a stream's frames, from the start of their period.
#[derive(Clone)]
pub(super) struct Timing {
    /// In the period that the assumption is about.
    pub time: Nanos,
    /// In each period of a round, so that frames keep their order from port to port. Empty: `time` stands for all.
    pub by_period: Vec<Nanos>,
}

impl Timing {
    pub fn always(time: Nanos) -> Self {
        Self { time, by_period: Vec::new() }
    }

    pub fn map(&self, moved: impl Fn(Nanos) -> Nanos) -> Self {
        Self { time: moved(self.time), by_period: self.by_period.iter().copied().map(moved).collect() }
    }

    fn periods_in_round(&self) -> i64 {
        self.by_period.len().max(1) as i64
    }

    fn place_in_round(&self, period_number: i64) -> usize {
        period_number.rem_euclid(self.periods_in_round()) as usize
    }

    fn in_period(&self, number: i64) -> Nanos {
        self.by_period.get(self.place_in_round(number)).copied().unwrap_or(self.time)
    }
}

pub(super) struct Arrival<'a> {
    pub stream: &'a Stream,
    pub ingress: Option<PortId>,
    /// The earliest that it can be ready under any assumption.
    pub soonest: Nanos,
    pub ready: Timing,
    /// A redundant copy of the same frames is ready here no later.
    pub is_spare: bool,
}

/// One period's frames of one arrival, placed in the port's common period.
struct Instance {
    arrival: usize,
    /// Where its own period starts.
    origin: Nanos,
    ready: Nanos,
}

/// The queue of one priority.
struct Queue<'a> {
    plan: &'a Plan,
    port: PortId,
    priority: u8,
    gate: Option<(&'a Schedule, Vec<Window>)>,
    arrivals: &'a [Arrival<'a>],
    contention: Contention,
}

/// When each arrival starts to leave. `None`: no window is long enough.
pub(super) fn starts(
    plan: &Plan,
    port: PortId,
    arrivals: &[Arrival<'_>],
    contention: Contention,
) -> Vec<Option<Timing>> {
    let mut starts = vec![None; arrivals.len()];
    for priority in (0..8).filter(|&priority| arrivals.iter().any(|arrival| arrival.stream.priority == priority)) {
        let gate = plan[port].schedule.as_ref().map(|schedule| (schedule, schedule.windows(priority)));
        Queue { plan, port, priority, gate, arrivals, contention }.serve(&mut starts);
    }
    starts
}

/// From the start of one of a stream's frames to the start of the next, as the link and its shaper allow.
pub(super) fn spacing(plan: &Plan, port: PortId, stream: &Stream) -> Nanos {
    let shaper = plan[port].shapers.iter().find(|shaper| shaper.priority == stream.priority);
    shaper.map_or(plan.link_of(port).speed, |shaper| shaper.idle_slope).slot_time(stream.size)
}

pub(super) fn open_together(plan: &Plan, port: PortId, one: u8, other: u8) -> bool {
    let together = |schedule: &Schedule| schedule.slots().any(|(_, open)| open.contains(one) && open.contains(other));
    plan[port].schedule.as_ref().is_none_or(together)
}

impl Queue<'_> {
    fn serve(&self, starts: &mut [Option<Timing>]) {
        let ahead: Vec<bool> = (0..8)
            .map(|other| other >= self.priority && open_together(self.plan, self.port, self.priority, other))
            .collect();
        let is_rival = |arrival: &Arrival<'_>| ahead.get(usize::from(arrival.stream.priority)) == Some(&true);
        let rivals: Vec<usize> = (0..self.arrivals.len()).filter(|&index| is_rival(&self.arrivals[index])).collect();
        let (mut timed, mut loose): (Vec<usize>, Vec<usize>) =
            rivals.iter().partition(|&&index| self.arrivals[index].stream.offset.is_some());
        let common = self.common_period(&timed);
        if common.is_none() {
            loose.append(&mut timed);
        }
        let total = |indices: &[usize]| indices.iter().map(|&index| self.occupation(index)).sum::<Nanos>();
        let (all, unforeseen) = (total(&rivals), total(&loose));
        for &index in loose.iter().filter(|&&index| self.is_served(index)) {
            starts[index] = self.start_at_any_phase(index, all - self.occupation(index)).map(Timing::always);
        }
        if let Some(common) = common {
            self.serve_in_order(&self.lay_out(&timed, common), common, unforeseen, starts);
        }
    }

    fn is_served(&self, arrival: usize) -> bool {
        self.arrivals[arrival].stream.priority == self.priority
    }

    /// How long one period's frames of an arrival keep this queue's frames waiting.
    fn occupation(&self, arrival: usize) -> Nanos {
        let stream = self.arrivals[arrival].stream;
        let each = if self.is_served(arrival) {
            spacing(self.plan, self.port, stream)
        } else {
            self.plan.link_of(self.port).speed.slot_time(stream.size)
        };
        each * i64::from(stream.frames)
    }

    /// The time after which all periods and the gates repeat together.
    fn common_period(&self, timed: &[usize]) -> Option<Nanos> {
        let periods = || timed.iter().map(|&index| self.arrivals[index].stream.period);
        let cycle = self.gate.as_ref().map(|(schedule, _)| schedule.cycle);
        let is_short = |common: &Nanos| {
            let frames = periods().try_fold(0_i64, |sum, period| sum.checked_add(common.periods(period)));
            frames.is_some_and(|frames| frames <= MOST_FRAMES)
        };
        let own = periods().chain(cycle).try_fold(Nanos(1), Nanos::common_multiple).filter(is_short)?;
        // Streams that the frames met at earlier ports make them differ from period to period.
        let arrivals = timed.iter().map(|&index| &self.arrivals[index]);
        let mut rounds = arrivals.map(|arrival| arrival.stream.period * arrival.ready.periods_in_round());
        rounds.try_fold(own, Nanos::common_multiple).filter(is_short).or(Some(own))
    }

    /// Three common periods in order of arrival. The middle one has neighbours on both sides.
    fn lay_out(&self, timed: &[usize], common: Nanos) -> Vec<Instance> {
        let mut instances = Vec::new();
        for &arrival in timed {
            let Arrival { stream, ready, .. } = &self.arrivals[arrival];
            let (periods, first) = (common.periods(stream.period), ready.time.modulo(stream.period) - ready.time);
            let repeats = periods % ready.periods_in_round() == 0;
            instances.extend((0..periods * 3).map(|count| {
                let origin = first + stream.period * count;
                let ready = if repeats { ready.in_period(origin.periods(stream.period)) } else { ready.time };
                Instance { arrival, origin, ready: origin + ready }
            }));
        }
        instances.sort_by_key(|instance| (instance.ready, !self.arrivals[instance.arrival].is_spare));
        instances
    }

    fn serve_in_order(&self, instances: &[Instance], common: Nanos, unforeseen: Nanos, starts: &mut [Option<Timing>]) {
        let widest = self.arrivals.iter().map(|arrival| arrival.ready.time - arrival.soonest).max().unwrap_or_default();
        let (blocked, management) = (self.blocked(), management_blocking(self.plan, self.port, self.priority));
        let mut busy_until = Nanos::ZERO;
        for (position, instance) in instances.iter().enumerate().take_while(|(_, next)| next.ready < common * 2) {
            let index = instance.arrival;
            let free =
                if self.contention == Contention::None { instance.ready } else { instance.ready.max(busy_until) };
            let start = if self.is_served(index) { self.gate_opens(index, free) } else { Some(free) };
            let Some(mut start) = start else { continue };
            // A port that redundant paths share usually passes only the first copy, but it may pass both.
            if self.contention.is_upper_bound() || !self.arrivals[index].is_spare {
                busy_until = start + self.occupation(index);
            }
            if instance.ready < common || !self.is_served(index) {
                continue;
            }
            if self.contention.is_upper_bound() {
                // A talker is taken to keep other traffic out of the way of its streams, but for its PTP messages.
                let others =
                    if self.arrivals[index].ingress.is_some() { unforeseen + blocked } else { blocked.min(management) };
                let overtaking = self.overtaking(instance, start + others, &instances[position + 1..], widest);
                start = self.gate_opens(index, start + others + overtaking).unwrap_or(start);
            }
            self.note(instance, start - instance.origin, common, &mut starts[index]);
        }
        for timing in
            starts.iter_mut().flatten().filter(|timing| timing.by_period.iter().all(|&time| time == timing.time))
        {
            timing.by_period.clear();
        }
    }

    fn note(&self, instance: &Instance, start: Nanos, common: Nanos, timing: &mut Option<Timing>) {
        let period = self.arrivals[instance.arrival].stream.period;
        let is_expected = matches!(self.contention, Contention::Least | Contention::Most);
        let periods = if is_expected { common.periods(period) } else { 0 };
        let timing = timing.get_or_insert_with(|| Timing { time: start, by_period: vec![start; periods as usize] });
        let worse =
            if matches!(self.contention, Contention::None | Contention::Least) { Nanos::min } else { Nanos::max };
        timing.time = worse(timing.time, start);
        let place = timing.place_in_round(instance.origin.periods(period));
        if let Some(time) = timing.by_period.get_mut(place) {
            *time = start;
        }
    }

    /// The time taken by frames that are expected after `instance` but may get in front of it.
    fn overtaking(&self, instance: &Instance, start: Nanos, later: &[Instance], widest: Nanos) -> Nanos {
        let own = &self.arrivals[instance.arrival];
        let same_speed =
            own.ingress.is_some_and(|from| self.plan.link_of(from).speed <= self.plan.link_of(self.port).speed);
        let express = self.plan.link_of(self.port).express;
        let preemptable = !express.is_empty() && !express.contains(self.priority);
        let interruptible = if preemptable { self.occupation(instance.arrival) } else { Nanos::ZERO };
        let (mut sum, mut longest_in_line) = (Nanos::ZERO, Nanos::ZERO);
        for next in later {
            let other = &self.arrivals[next.arrival];
            let decided = if self.is_served(next.arrival) { instance.ready } else { start + sum + interruptible };
            if next.ready > start + sum + interruptible + widest {
                break;
            }
            if next.origin + other.soonest > decided {
                continue;
            }
            let in_line = other.ingress == own.ingress && self.is_served(next.arrival);
            if in_line && other.stream.talker == own.stream.talker {
                continue;
            }
            // Frames that come in over one link are already spaced, so only a longer one holds this one up.
            if in_line && same_speed && self.plan[self.port].shapers.is_empty() {
                longest_in_line =
                    longest_in_line.max(self.occupation(next.arrival) - self.occupation(instance.arrival));
            } else {
                sum += self.occupation(next.arrival);
            }
        }
        sum + longest_in_line
    }

    fn blocked(&self) -> Nanos {
        if self.contention == Contention::All { blocking(self.plan, self.port, self.priority) } else { Nanos::ZERO }
    }

    /// How much of a window a frame needs.
    fn needs(&self, arrival: usize) -> Nanos {
        let duration = self.plan.link_of(self.port).speed.frame_time(self.arrivals[arrival].stream.size);
        duration.max(self.plan[self.plan[self.port].device].guard_band.unwrap_or_default())
    }

    fn gate_opens(&self, arrival: usize, ready: Nanos) -> Option<Nanos> {
        let Some((schedule, windows)) = &self.gate else { return Some(ready) };
        let at = in_first_period(self.plan, ready);
        Some(ready + (schedule.next_start(windows, at, self.needs(arrival))? - at))
    }

    /// For a frame whose phase in the cycle is unknown.
    fn start_at_any_phase(&self, arrival: usize, others: Nanos) -> Option<Nanos> {
        let ready = self.arrivals[arrival].ready.time;
        self.gate_opens(arrival, ready)?;
        if !self.contention.is_upper_bound() {
            return Some(ready);
        }
        let closed = self.gate.as_ref().map_or(Nanos::ZERO, |(schedule, windows)| {
            let longest = windows.iter().map(|window| window.length).max().unwrap_or_default();
            let usable = (longest - self.needs(arrival)).max(Nanos(1));
            let rounds = 1 + (others + self.blocked()).periods(usable);
            if longest >= schedule.cycle { Nanos::ZERO } else { (schedule.cycle - usable + others) * rounds }
        });
        Some(ready + closed + others + self.blocked())
    }
}
