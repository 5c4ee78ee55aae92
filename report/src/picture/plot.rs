//! A quantity over time, with its limits.

use super::Range;
use tsndiag_model::Nanos;
use tsndiag_symptoms::{ClockRow, LatencyRow, Point, Quantity, StreamRow};

/// A limit further from the values than this many times their spread is left off the axis, which it would flatten.
const FARTHEST_LIMIT: i64 = 20;

#[derive(Clone, Debug)]
pub struct Plot<'a> {
    pub title: String,
    pub points: &'a [Point],
    pub least: Option<Nanos>,
    pub most: Option<Nanos>,
}

impl<'a> Plot<'a> {
    pub fn of_stream(row: &'a StreamRow) -> Self {
        let quantity = if row.quantity == Quantity::Phase { "Phase" } else { "Interval" };
        let (least, most) = row.allowed.unzip();
        Self { title: format!("{quantity} of {} at {}", row.name, row.tap), points: &row.series, least, most }
    }

    pub fn of_latency(row: &'a LatencyRow) -> Self {
        let title = format!("Latency of {} from {} to {}", row.stream, row.from, row.to);
        Self { title, points: &row.series, least: None, most: row.limit }
    }

    pub fn of_offset(clock: &'a ClockRow, limit: Option<Nanos>) -> Self {
        Self {
            title: format!("Offset of {}", clock.name),
            points: &clock.offset,
            least: limit.map(|it| -it),
            most: limit,
        }
    }

    pub fn of_peer_delay(clock: &'a ClockRow) -> Self {
        Self { title: format!("Peer delay of {}", clock.name), points: &clock.peer_delay, least: None, most: None }
    }

    pub fn limits(&self) -> impl Iterator<Item = Nanos> + use<> {
        self.least.into_iter().chain(self.most)
    }

    pub fn is_outside(&self, value: Nanos) -> bool {
        self.least.is_some_and(|least| value < least) || self.most.is_some_and(|most| value > most)
    }

    /// `allowed 20 µs to 25 µs`.
    pub fn allowed(&self) -> Option<String> {
        match (self.least, self.most) {
            (Some(least), Some(most)) => Some(format!("allowed {least} to {most}")),
            (None, Some(most)) => Some(format!("allowed up to {most}")),
            (Some(least), None) => Some(format!("allowed from {least}")),
            (None, None) => None,
        }
    }

    /// The axis of the values.
    pub fn values(&self) -> Range {
        let seen = Range::around(self.points.iter().map(|point| point.value)).unwrap_or_default();
        let reach = seen.padded(seen.length().max(Nanos(100)) * FARTHEST_LIMIT);
        let is_violated = self.is_outside(seen.from) || self.is_outside(seen.to);
        let limits = self.limits().filter(|limit| is_violated || (reach.from..=reach.to).contains(limit));
        let range = Range::around(limits.chain([seen.from, seen.to])).unwrap_or(seen);
        range.padded((range.length() / 12).max(Nanos(2)))
    }

    /// Each point's time since the earliest, and its value.
    pub fn samples(&self) -> impl Iterator<Item = (Nanos, Nanos)> + use<'a> {
        let start = self.points.iter().map(|point| point.time).min().unwrap_or_default();
        self.points.iter().map(move |point| (point.time - start, point.value))
    }

    /// The axis of the times.
    pub fn times(&self) -> Range {
        Range { from: Nanos::ZERO, to: self.samples().map(|(time, _)| time).max().unwrap_or_default().max(Nanos(1)) }
    }

    /// How many points fall into each of `bins` equal parts of [`Plot::values`], lowest first.
    pub fn histogram(&self, bins: usize) -> Vec<u64> {
        let (values, mut counts) = (self.values(), vec![0; bins]);
        for point in self.points {
            let bin = (values.share(point.value) * bins as f64) as usize;
            counts.get_mut(bin.min(bins.saturating_sub(1))).into_iter().for_each(|count| *count += 1);
        }
        counts
    }
}
