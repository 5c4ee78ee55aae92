//! The geometry of the pictures, which the HTML report and the terminal UI each draw in their own way.

mod cycle;
mod plot;
mod topology;

pub use cycle::{Bar, Cycle, Cycles};
pub use plot::Plot;
pub use topology::{Marks, Node, Topology};

use tsndiag_model::Nanos;

/// A stretch of an axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Range {
    pub from: Nanos,
    pub to: Nanos,
}

impl Range {
    pub fn around(values: impl IntoIterator<Item = Nanos>) -> Option<Self> {
        let points = values.into_iter().map(|value| Self { from: value, to: value });
        points.reduce(|one, other| Self { from: one.from.min(other.from), to: one.to.max(other.to) })
    }

    pub fn length(self) -> Nanos {
        self.to - self.from
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.from < other.to && other.from < self.to
    }

    pub fn padded(self, margin: Nanos) -> Self {
        Self { from: self.from - margin, to: self.to + margin }
    }

    /// Where `value` lies: 0 at the start, 1 at the end.
    pub fn share(self, value: Nanos) -> f64 {
        (value - self.from).as_f64() / self.length().as_f64().max(1.0)
    }

    /// At most about `most` round values, each with a label exact enough to differ from its neighbours'.
    pub fn ticks(self, most: usize) -> Vec<(Nanos, String)> {
        let least = self.length() / most.clamp(1, 100) as i64;
        let steps = (0..18).flat_map(|power| [1, 2, 5].map(|digit| Nanos(digit * 10_i64.pow(power))));
        let step = steps.into_iter().find(|&step| step > least).unwrap_or(Nanos(i64::MAX));
        let first = self.from + (-self.from).modulo(step);
        let values = (0..=most as i64).map(|nth| first + step * nth).take_while(|&value| value <= self.to);
        values.map(|value| (value, self.label(value, step))).collect()
    }

    /// In the one unit of the whole axis, to a precision of `step`.
    pub fn label(self, value: Nanos, step: Nanos) -> String {
        let power = self.from.abs().max(self.to.abs()).0.saturating_sub(1).max(1).ilog10().min(9) / 3;
        let decimals = (3 * power).saturating_sub(step.0.max(1).ilog10()) as usize;
        let unit = ["ns", "µs", "ms", "s"][power as usize];
        format!("{:.decimals$} {unit}", value.as_f64() / 1000_f64.powi(power as i32))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_distinct() {
        let labels = |from, to| {
            let ticks = Range { from: Nanos(from), to: Nanos(to) }.ticks(4);
            ticks.into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(", ")
        };
        assert_eq!(labels(0, 1_000_000), "0 µs, 500 µs, 1000 µs");
        assert_eq!(labels(1_000_050, 1_000_350), "1.0001 ms, 1.0002 ms, 1.0003 ms");
        assert_eq!(labels(-30, 10), "-20 ns, 0 ns");
        assert!(!labels(i64::MIN, i64::MAX).is_empty());
    }
}
