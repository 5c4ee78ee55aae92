//! Robust statistics on durations, some of them on the circle of a period.

use tsndiag_model::{Instant, Nanos};

/// Fewer equal spacings than this may be chance.
pub(super) const LEAST_RECURRENCES: usize = 3;

/// Values in ascending order.
#[derive(Clone)]
pub(super) struct Sorted(Vec<Nanos>);

impl FromIterator<Nanos> for Sorted {
    fn from_iter<I: IntoIterator<Item = Nanos>>(values: I) -> Self {
        let mut values: Vec<Nanos> = values.into_iter().collect();
        values.sort_unstable();
        Self(values)
    }
}

impl Sorted {
    /// Zero when there are no values.
    pub fn quantile(&self, share: f64) -> Nanos {
        let index = (self.0.len().saturating_sub(1) as f64 * share).round() as usize;
        self.0.get(index).copied().unwrap_or_default()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn min(&self) -> Nanos {
        self.quantile(0.0)
    }

    pub fn median(&self) -> Nanos {
        self.quantile(0.5)
    }

    pub fn max(&self) -> Nanos {
        self.quantile(1.0)
    }

    /// The width of the values without the share `trimmed` at each end.
    pub fn spread(&self, trimmed: f64) -> Nanos {
        self.quantile(1.0 - trimmed) - self.quantile(trimmed)
    }

    pub fn share_within(&self, low: Nanos, high: Nanos) -> f64 {
        let count =
            self.0.partition_point(|&value| value <= high).saturating_sub(self.0.partition_point(|&value| value < low));
        share(count, self.0.len())
    }

    /// Where the stretch of `width` that holds most values starts.
    pub fn densest_from(&self, width: Nanos) -> Nanos {
        let held = |&(first, &from): &(usize, &Nanos)| {
            self.0.partition_point(|&value| value <= from + width).saturating_sub(first)
        };
        self.0.iter().enumerate().rev().max_by_key(held).map_or(Nanos::ZERO, |(_, &from)| from)
    }

    /// The median of the stretch of `width` that holds most values, and their share.
    pub fn mode(&self, width: Nanos) -> (Nanos, f64) {
        let from = self.densest_from(width);
        let within = self.0.iter().copied().filter(|&value| value >= from && value <= from + width);
        (median(within), self.share_within(from, from + width))
    }

    /// For values in `0..period`: where the shortest arc that holds the share `held` of them starts, and its length.
    pub fn shortest_arc(&self, period: Nanos, held: f64) -> (Nanos, Nanos) {
        let total = self.0.len();
        let count = ((total as f64 * held).ceil() as usize).clamp(1, total.max(1));
        let length = |first: usize| {
            let last = first + count - 1;
            (if last < total { self.0[last] } else { self.0[last - total] + period }) - self.0[first]
        };
        (0..total).map(|first| (self.0[first], length(first))).min_by_key(|arc| arc.1).unwrap_or_default()
    }
}

pub(super) fn median(values: impl IntoIterator<Item = Nanos>) -> Nanos {
    crate::median::upper_median(&mut Vec::from_iter(values)).unwrap_or_default()
}

pub(super) fn median_of(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or_default()
}

/// The value near which most lie on the circle, in `0..period`.
pub(super) fn circular_median(values: impl IntoIterator<Item = Nanos>, period: Nanos) -> Nanos {
    circular_quantile(values, period, 0.5)
}

/// A quantile of the values, counted from the end of the widest empty stretch of the circle.
pub(super) fn circular_quantile(values: impl IntoIterator<Item = Nanos>, period: Nanos, share: f64) -> Nanos {
    let sorted: Sorted = values.into_iter().map(|value| value.modulo(period)).collect();
    let (start, _) = sorted.shortest_arc(period, 1.0);
    let unrolled: Sorted = sorted.0.iter().map(|&value| (value - start).modulo(period)).collect();
    (start + unrolled.quantile(share)).modulo(period)
}

/// Whether the times are evenly many periods apart, several times over.
pub(super) fn recur_regularly(times: &[Instant], period: Nanos) -> bool {
    let spacings: Sorted = times.windows(2).map(|two| two[1] - two[0]).collect();
    spacings.len() >= LEAST_RECURRENCES && spacings.min() > period * 8 && spacings.mode(period / 2).1 >= 0.65
}

pub(super) fn share(count: usize, total: usize) -> f64 {
    count as f64 / total.max(1) as f64
}

pub(super) fn ratio(part: Nanos, whole: Nanos) -> f64 {
    part.as_f64() / whole.as_f64().abs().max(1.0)
}

/// A share that rests on `count` events, less so many standard deviations of that count.
pub(super) fn less_chance(share: f64, count: u64, deviations: f64) -> f64 {
    share * (1.0 - deviations / (count as f64 + 1.0).sqrt())
}

/// The logarithm of the sum of the numbers that have these logarithms.
pub(super) fn log_sum(logarithms: &[f64]) -> f64 {
    let most = logarithms.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    most + logarithms.iter().map(|logarithm| (logarithm - most).exp()).sum::<f64>().ln()
}

pub(super) fn percent(share: f64) -> String {
    match share * 100.0 {
        value if value >= 9.95 => format!("{value:.0}%"),
        value if value >= 0.1 => format!("{value:.1}%"),
        value if value > 0.0 => format!("{value:.4}%"),
        _ => "0%".to_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sorted(values: &[i64]) -> Sorted {
        values.iter().map(|&value| Nanos(value)).collect()
    }

    #[test]
    fn the_shortest_arc_may_cross_the_end_of_the_period() {
        assert_eq!(sorted(&[2, 50, 95, 98]).shortest_arc(Nanos(100), 0.75), (Nanos(95), Nanos(7)));
        assert_eq!(circular_median([Nanos(98), Nanos(1), Nanos(3)], Nanos(100)), Nanos(1));
    }

    #[test]
    fn the_mode_is_the_densest_stretch() {
        assert_eq!(sorted(&[1, 40, 41, 42, 90]).mode(Nanos(3)), (Nanos(41), 0.6));
    }

    #[test]
    fn an_empty_sum_is_no_negative_share() {
        assert_eq!(percent([].iter().sum::<f64>()), "0%");
    }

    #[test]
    fn no_values_give_zero() {
        assert_eq!(sorted(&[]).median(), Nanos::ZERO);
        assert_eq!(sorted(&[]).shortest_arc(Nanos(9), 1.0), Default::default());
        assert_eq!(sorted(&[]).mode(Nanos(9)), Default::default());
    }
}
