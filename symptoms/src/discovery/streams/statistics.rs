//! How evenly a stream's periods start.

use super::rhythm::Sample;
use crate::discovery::tally::Tally;
use tsndiag_model::{Instant, Nanos};

#[derive(Clone, Copy, Default)]
pub(in crate::discovery) struct Timing {
    /// The start of an unbroken run, and how far its periods have strayed from the grid that begins there.
    pub origin: Instant,
    pub phase: Nanos,
    pub phase_range: (Nanos, Nanos),
    /// Periods and their length, over all runs.
    pub cycles: i64,
    pub elapsed: Nanos,
    pub frames: u64,
    /// Intervals of one period: how many, the range and the sum of their deviations.
    pub intervals: u64,
    pub deviation_range: (Nanos, Nanos),
    pub total_deviation: Nanos,
    /// Those that deviate by more than a quarter of the period, and those near zero.
    pub irregular: Tally,
    pub bunched: u64,
    /// One bit for each 32nd of the period that such an interval fell into. A coarse clock sets only two or three.
    pub lengths: u64,
}

impl Timing {
    /// A period starts with `sample`, `cycles` periods and the time `since` after the one before.
    #[inline]
    pub(super) fn add(&mut self, sample: Sample, since: Nanos, period: Nanos, cycles: i64) {
        let deviation = since - period * cycles;
        self.cycles = self.cycles.saturating_add(cycles);
        self.elapsed += since;
        self.phase += deviation;
        self.phase_range = widen(self.phase_range, self.phase);
        if cycles == 1 {
            self.intervals += 1;
            self.deviation_range = widen(self.deviation_range, deviation);
            self.total_deviation += deviation.abs();
            if deviation.abs() > period / 4 {
                self.irregular.add_at(sample.time, sample.number);
                self.bunched += u64::from(since < period / 16);
                self.lengths |= 1 << (since * 32).periods(period).clamp(0, 63);
            }
        }
    }

    pub fn spread(&self) -> Nanos {
        self.deviation_range.1 - self.deviation_range.0
    }

    pub fn mean_deviation(&self) -> Nanos {
        self.total_deviation / self.intervals as i64
    }
}

fn widen((low, high): (Nanos, Nanos), value: Nanos) -> (Nanos, Nanos) {
    (low.min(value), high.max(value))
}
