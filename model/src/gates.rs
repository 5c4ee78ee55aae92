//! Gate control lists (IEEE 802.1Q, clause 8.6.8.4) and the windows that they open.

use crate::{Instant, Nanos, Priorities};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GateEntry {
    pub open: Priorities,
    pub duration: Nanos,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Schedule {
    pub cycle: Nanos,
    pub base_time: Instant,
    pub entries: Vec<GateEntry>,
}

/// A stretch of the cycle in which one gate stays open. It may run past the cycle's end into the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window {
    pub start: Nanos,
    pub length: Nanos,
}

impl Window {
    pub fn end(self) -> Nanos {
        self.start + self.length
    }
}

impl Schedule {
    /// Where in the cycle `time` falls.
    pub fn phase(&self, time: Instant) -> Nanos {
        (time - self.base_time).modulo(self.cycle)
    }

    /// The entries as they run: the cycle's end cuts the list short or stretches its last entry.
    pub fn slots(&self) -> impl Iterator<Item = (Window, Priorities)> + '_ {
        let mut start = Nanos::ZERO;
        self.entries.iter().enumerate().filter_map(move |(index, entry)| {
            let left = self.cycle - start;
            let length = if index + 1 == self.entries.len() { left } else { entry.duration.min(left) };
            let slot = Window { start, length };
            start += length;
            (length > Nanos::ZERO).then_some((slot, entry.open))
        })
    }

    /// The windows of one priority in order, neighbouring entries joined, also across the cycle's end.
    pub fn windows(&self, priority: u8) -> Vec<Window> {
        let mut windows: Vec<Window> = Vec::new();
        for (slot, _) in self.slots().filter(|(_, open)| open.contains(priority)) {
            match windows.last_mut() {
                Some(last) if last.end() == slot.start => last.length += slot.length,
                _ => windows.push(slot),
            }
        }
        if let [first, .., last] = windows.as_mut_slice()
            && first.start == Nanos::ZERO
            && last.end() == self.cycle
        {
            last.length += first.length;
            windows.remove(0);
        }
        windows
    }

    /// The first instant from `ready` on at which a frame that takes `duration` fits into one of `windows`, which are in order.
    pub fn next_start(&self, windows: &[Window], ready: Instant, duration: Nanos) -> Option<Instant> {
        let phase = self.phase(ready);
        let wait = |window: &Window| {
            let into = (phase - window.start).modulo(self.cycle);
            if window.length >= self.cycle || into + duration <= window.length {
                Some(Nanos::ZERO)
            } else {
                (duration <= window.length).then(|| self.cycle - into)
            }
        };
        // The window that opened last may still be open. Of the others, the next that is long enough is the soonest.
        let (before, after) = opened_by(windows, phase);
        let current = before.last().or(after.last()).and_then(wait).filter(|&wait| wait == Nanos::ZERO);
        current.or_else(|| after.iter().chain(before).find_map(wait)).map(|wait| ready + wait)
    }

    /// The last instant up to `limit` at which a frame that takes `duration` fits into one of `windows`.
    pub fn last_start(&self, windows: &[Window], limit: Instant, duration: Nanos) -> Option<Instant> {
        let phase = self.phase(limit);
        let (before, after) = opened_by(windows, phase);
        let window = after.iter().chain(before).rfind(|window| window.length >= duration)?;
        Some(limit - ((phase - window.start).modulo(self.cycle) + duration - window.length).max(Nanos::ZERO))
    }

    /// Of `windows`, the one that opened last by `time` and the one that opens next.
    pub fn around<'a>(&self, windows: &'a [Window], time: Instant) -> impl Iterator<Item = &'a Window> + use<'a> {
        let (before, after) = opened_by(windows, self.phase(time));
        before.last().or(after.last()).into_iter().chain(after.first().or(before.first()))
    }
}

/// The windows that have opened by `phase`, and the others.
fn opened_by(windows: &[Window], phase: Nanos) -> (&[Window], &[Window]) {
    windows.split_at(windows.partition_point(|window| window.start <= phase))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn schedule() -> Schedule {
        let entry = |open: u8, duration| GateEntry { open: Priorities(open), duration: Nanos(duration) };
        Schedule { cycle: Nanos(100), base_time: Instant(5), entries: vec![entry(1, 10), entry(2, 30), entry(1, 10)] }
    }

    #[test]
    fn the_last_entry_lasts_to_the_cycles_end_and_joins_the_first() {
        assert_eq!(schedule().windows(0), [Window { start: Nanos(40), length: Nanos(70) }]);
    }

    #[test]
    fn a_frame_starts_only_if_it_ends_before_its_gate_closes() {
        let schedule = schedule();
        let start = |ready, duration| schedule.next_start(&schedule.windows(1), Instant(ready), Nanos(duration));
        assert_eq!(start(35, 10), Some(Instant(35)));
        assert_eq!(start(36, 10), Some(Instant(115)));
        assert_eq!(start(0, 31), None);
    }

    #[test]
    fn starts_among_many_windows_are_those_that_trying_every_instant_finds() {
        let lengths = [3, 4, 9, 2, 1, 7, 12, 5, 6];
        let entries =
            (0..).zip(lengths).map(|(n, length)| GateEntry { open: Priorities(1 + n % 2), duration: Nanos(length) });
        let schedule = Schedule { cycle: Nanos(49), base_time: Instant(5), entries: entries.collect() };
        let windows = schedule.windows(0);
        for (time, duration) in (0..100).flat_map(|time| (1..14).map(move |duration| (time, Nanos(duration)))) {
            let into = |at: &Instant, window: &Window| (schedule.phase(*at) - window.start).modulo(schedule.cycle);
            let fits = |at: &Instant| windows.iter().any(|window| into(at, window) + duration <= window.length);
            assert_eq!(
                schedule.next_start(&windows, Instant(time), duration),
                (time..time + 49).map(Instant).find(fits)
            );
            assert_eq!(
                schedule.last_start(&windows, Instant(time), duration),
                (time - 49..=time).map(Instant).rfind(fits)
            );
        }
    }
}
