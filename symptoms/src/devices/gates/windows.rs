//! When a gate is open, as a set of times in the cycle, so that lists written in different ways can be compared.

use tsndiag_model::{Nanos, Schedule};

/// A list is the same as another that repeats it at most this often in a longer cycle.
const MOST_REPEATS: i64 = 256;

/// Stretches of `0..cycle`, in order, none touching the next.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Open(Vec<(Nanos, Nanos)>);

/// The longer of two cycles, if the shorter divides it.
pub(super) fn common_cycle(one: Nanos, other: Nanos) -> Option<Nanos> {
    let (short, long) = (one.min(other), one.max(other));
    (short > Nanos::ZERO && long.modulo(short) == Nanos::ZERO && long.periods(short) <= MOST_REPEATS).then_some(long)
}

impl Open {
    /// The windows of a priority, repeated over `cycle` and moved `shift` later.
    pub fn new(schedule: &Schedule, priority: u8, cycle: Nanos, shift: Nanos) -> Self {
        let windows = schedule.windows(priority);
        let mut pieces = Vec::new();
        for repeat in 0..cycle.periods(schedule.cycle) {
            for window in &windows {
                let start = (window.start + schedule.cycle * repeat + shift.modulo(cycle)).modulo(cycle);
                let end = start + window.length;
                pieces.push((start, end.min(cycle)));
                pieces.extend((end > cycle).then_some((Nanos::ZERO, end - cycle)));
            }
        }
        pieces.sort();
        pieces.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1;
            if touches {
                kept.1 = kept.1.max(next.1);
            }
            touches
        });
        Self(pieces)
    }

    pub fn total(&self) -> Nanos {
        self.0.iter().map(|&(start, end)| end - start).sum()
    }

    /// The times at which this gate is open and the other is not.
    pub fn without(&self, other: &Self) -> Self {
        let mut left = Vec::new();
        for &(mut start, end) in &self.0 {
            let first = other.0.partition_point(|&(_, stop)| stop <= start);
            for &(from, stop) in other.0.iter().skip(first).take_while(|&&(from, _)| from < end) {
                left.extend((from > start).then_some((start, from)));
                start = stop;
            }
            left.extend((start < end).then_some((start, end)));
        }
        Self(left)
    }

    pub fn overlap(&self, other: &Self) -> Self {
        self.without(&self.without(other))
    }

    /// Whether no stretch is longer than `tolerance`.
    pub fn is_negligible(&self, tolerance: Nanos) -> bool {
        self.0.iter().all(|&(start, end)| end - start <= tolerance)
    }

    pub fn equals(&self, other: &Self, tolerance: Nanos) -> bool {
        self.without(other).is_negligible(tolerance) && other.without(self).is_negligible(tolerance)
    }
}

/// Whether two schedules open the same gates at the same instants.
pub(super) fn are_alike(one: &Schedule, other: &Schedule) -> bool {
    common_cycle(one.cycle, other.cycle).is_some_and(|cycle| {
        let shift = other.base_time - one.base_time;
        (0..8).all(|priority| Open::new(one, priority, cycle, Nanos::ZERO) == Open::new(other, priority, cycle, shift))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use tsndiag_model::{GateEntry, Instant, Priorities};

    fn schedule(base: i64, entries: &[(u8, i64)]) -> Schedule {
        let entries: Vec<_> =
            entries.iter().map(|&(open, time)| GateEntry { open: Priorities(open), duration: Nanos(time) }).collect();
        Schedule { cycle: entries.iter().map(|entry| entry.duration).sum(), base_time: Instant(base), entries }
    }

    #[test]
    fn a_list_may_be_split_rotated_or_repeated() {
        let planned = schedule(0, &[(1, 30), (2, 70)]);
        assert!(are_alike(&planned, &schedule(700, &[(1, 10), (1, 20), (2, 70)])));
        assert!(are_alike(&planned, &schedule(30, &[(2, 70), (1, 30)])));
        assert!(are_alike(&planned, &schedule(0, &[(1, 30), (2, 70), (1, 30), (2, 70)])));
        assert!(!are_alike(&planned, &schedule(1, &[(1, 30), (2, 70)])));
    }

    #[test]
    fn a_moved_window_wraps_round_the_cycle() {
        let planned = schedule(0, &[(1, 30), (2, 70)]);
        let [still, moved] = [0, -10].map(|shift| Open::new(&planned, 0, Nanos(100), Nanos(shift)));
        assert_eq!(moved.without(&still), Open(vec![(Nanos(90), Nanos(100))]));
        assert_eq!(moved.overlap(&still).total(), Nanos(20));
    }
}
