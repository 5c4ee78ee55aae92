//! A quantity over time, with its limits.

use super::Range;
use tsndiag_model::{Instant, Nanos};
use tsndiag_symptoms::{ClockRow, LatencyRow, Point, Quantity, StreamRow};

/// A log counts from its device's boot and a tap from 1970, so times further apart are taken to be on different clocks.
const SAME_CLOCK: Nanos = Nanos::secs(24 * 3600);
/// A limit further from the values than this many times their spread is left off the axis, which it would flatten.
const FARTHEST_LIMIT: i64 = 20;

#[derive(Clone, Debug)]
pub struct Plot<'a> {
    pub title: String,
    pub points: &'a [Point],
    pub least: Option<Nanos>,
    pub most: Option<Nanos>,
    /// The ends of the time axis.
    span: (Instant, Instant),
}

impl<'a> Plot<'a> {
    fn new(title: String, points: &'a [Point], least: Option<Nanos>, most: Option<Nanos>) -> Self {
        let times = || points.iter().map(|point| point.time);
        Self { title, points, least, most, span: times().min().zip(times().max()).unwrap_or_default() }
    }

    pub fn of_stream(row: &'a StreamRow) -> Self {
        let quantity = if row.quantity == Quantity::Phase { "Phase" } else { "Interval" };
        let (least, most) = row.allowed.unzip();
        Self::new(format!("{quantity} of {} at {}", row.name, row.tap), &row.series, least, most)
    }

    pub fn of_latency(row: &'a LatencyRow) -> Self {
        let title = format!("Latency of {} from {} to {}", row.stream, row.from, row.to);
        Self::new(title, &row.series, None, row.limit)
    }

    pub(crate) fn of_offset(clock: &'a ClockRow, limit: Option<Nanos>) -> Self {
        let ClockRow { name, offset, .. } = clock;
        match &clock.free_tap {
            Some(tap) => Self::new(format!("Time of {name} at tap {tap}, drift removed"), offset, None, None),
            None => Self::new(format!("Offset of {name}"), offset, limit.map(|it| -it), limit),
        }
    }

    /// Offset and peer delay, as far as they were measured. They share their time axis if they overlap in time.
    pub fn of_clock(clock: &'a ClockRow, limit: Option<Nanos>) -> Vec<Self> {
        let delay = Self::new(format!("Peer delay of {}", clock.name), &clock.peer_delay, None, None);
        let mut plots = vec![Self::of_offset(clock, limit), delay];
        plots.retain(|plot| !plot.points.is_empty());
        if let [Self { span: one, .. }, Self { span: other, .. }] = plots.as_mut_slice()
            && one.0.max(other.0) <= one.1.min(other.1)
        {
            *one = (one.0.min(other.0), one.1.max(other.1));
            *other = *one;
        }
        plots
    }

    /// An instant as the time axis counts it. `None`: it is on another clock.
    pub fn time_of(&self, instant: Instant) -> Option<Nanos> {
        let (start, end) = self.span;
        (start - SAME_CLOCK..=end + SAME_CLOCK).contains(&instant).then(|| instant - start)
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

    /// Each point's time on the axis, and its value.
    pub fn samples(&self) -> impl Iterator<Item = (Nanos, Nanos)> + use<'a> {
        let (start, _) = self.span;
        self.points.iter().map(move |point| (point.time - start, point.value))
    }

    /// The axis of the times.
    pub fn times(&self) -> Range {
        Range { from: Nanos::ZERO, to: (self.span.1 - self.span.0).max(Nanos(1)) }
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
