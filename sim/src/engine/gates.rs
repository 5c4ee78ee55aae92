//! A running gate control list (IEEE 802.1Q, clause 8.6.8.4).

use tsndiag_model::{Instant, Nanos, Priorities, Schedule};

#[derive(Clone, Debug)]
pub(crate) struct Gates {
    base: Instant,
    cycle: Nanos,
    /// For each queue, the times in the cycle at which its gate opens and closes.
    open: [Vec<(Nanos, Nanos)>; 8],
}

impl Gates {
    pub fn new(schedule: &Schedule) -> Self {
        let cycle = schedule.cycle.max(Nanos(1));
        let mut open: [Vec<(Nanos, Nanos)>; 8] = Default::default();
        let mut from = Nanos::ZERO;
        for (index, entry) in schedule.entries.iter().enumerate() {
            let to = if index + 1 == schedule.entries.len() { cycle } else { (from + entry.duration).min(cycle) };
            for queue in entry.open.iter().filter(|_| to > from) {
                match open[usize::from(queue)].last_mut() {
                    Some(last) if last.1 == from => last.1 = to,
                    _ => open[usize::from(queue)].push((from, to)),
                }
            }
            from = to;
        }
        Self { base: schedule.base_time, cycle, open }
    }

    /// How long a frame that needs an open gate for `length` must wait. `None`: for ever.
    pub fn wait(&self, queue: usize, now: Instant, length: Nanos) -> Option<Nanos> {
        let spans = &self.open[queue];
        let &(first_open, first_close) = spans.first()?;
        if first_close - first_open == self.cycle {
            return Some(Nanos::ZERO);
        }
        let phase = (now - self.base).modulo(self.cycle);
        let carried_over = if first_open == Nanos::ZERO { first_close } else { Nanos::ZERO };
        [Nanos::ZERO, self.cycle].into_iter().find_map(|turn| {
            spans.iter().find_map(|&(open, close)| {
                let close = if close == self.cycle { close + carried_over } else { close };
                let start = (open + turn).max(phase);
                (start + length <= close + turn).then_some(start - phase)
            })
        })
    }

    /// The time for which a gate has been open since the base time.
    pub fn open_time(&self, queue: usize, now: Instant) -> Nanos {
        let since = now - self.base;
        let until = |phase: Nanos| self.open[queue].iter().map(|&(open, close)| phase.clamp(open, close) - open).sum();
        let whole: Nanos = until(self.cycle);
        whole * since.periods(self.cycle) + until(since.modulo(self.cycle))
    }

    /// The share of the cycle for which a gate is open.
    pub fn duty(&self, queue: usize) -> f64 {
        self.open_time(queue, self.base + self.cycle).as_f64() / self.cycle.as_f64()
    }

    /// The opening and closing time of a queue's longest stretch within one cycle.
    pub fn longest(&self, queue: usize) -> Option<(Nanos, Nanos)> {
        self.open[queue].iter().copied().max_by_key(|&(open, close)| close - open)
    }
}

/// Closes the longest window of `priority` after `length`. What follows the window starts early.
pub(crate) fn shorten(schedule: &mut Schedule, priority: u8, length: Nanos) {
    let Some((open, close)) = Gates::new(schedule).longest(priority.into()) else { return };
    let cut = open + length;
    let mut from = Nanos::ZERO;
    let mut starts: Vec<(Nanos, Priorities)> = Vec::new();
    for entry in &schedule.entries {
        starts.push((from, entry.open));
        from += entry.duration;
    }
    if cut >= close {
        return;
    }
    let following = starts.iter().find(|(start, _)| *start >= close).or(starts.first());
    let following = Priorities(following.map_or(0, |(_, open)| open.0) & !(1 << priority));
    starts.retain(|(start, _)| !(cut..close).contains(start));
    starts.push((cut, following));
    starts.sort_by_key(|&(start, _)| start);
    let ends = starts.iter().skip(1).map(|&(start, _)| start).chain([schedule.cycle]);
    let entry =
        |(&(start, open), end): (_, Nanos)| tsndiag_model::GateEntry { open, duration: (end - start).max(Nanos::ZERO) };
    schedule.entries = starts.iter().zip(ends).map(entry).collect();
}
