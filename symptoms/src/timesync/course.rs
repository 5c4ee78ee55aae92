//! The course of a clock's offset over time: where it is out of bounds, and with what shape.

use super::is_leap_seconds;
use crate::median::lower_median;
use tsndiag_ingest::linuxptp::{Sample, ServoState};
use tsndiag_model::{Instant, Nanos};

/// With no planned bound, an offset is judged by its own noise, but between these two: the least that linuxptp steps
/// (`first_step_threshold`), and more than software timestamps explain.
const LEAST_BOUND: Nanos = Nanos::micros(20);
pub(super) const GREATEST_BOUND: Nanos = Nanos::millis(1);
const BOUND_IN_NOISES: i64 = 100;
/// This many samples in a row within the bound end an excursion.
const CALM: usize = 3;
/// A servo that needs longer than this to slew an offset away should have stepped.
const PATIENCE: Nanos = Nanos::secs(20);
/// With software timestamps the servo's gains are so low that it takes minutes to settle.
const CONVERGENCE: Nanos = Nanos::secs(180);
/// In parts per billion: no oscillator needs more than the first, and no clock's limit is below the second.
const BEYOND_OSCILLATORS: u64 = 400_000;
const LEAST_LIMIT: u64 = 100_000;

#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    pub time: Instant,
    pub line: usize,
    pub sample: Sample,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    /// It shrinks as fast as the servo can steer, and will take this much longer.
    Slewing {
        remaining: Nanos,
    },
    /// The servo steers as hard as it can, in vain.
    AtLimit,
    LeapSeconds,
    Drifting {
        ppm: f64,
    },
    Jump,
    Beyond,
    /// The servo is finding a new master.
    LockingIn,
    /// Too short to be more than noise.
    Outlier,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Excursion<'a> {
    /// Never empty.
    pub readings: &'a [Reading],
    pub first: Reading,
    pub last: Reading,
    pub shape: Shape,
    /// It has not ended when the series does.
    pub open: bool,
}

pub(super) struct Course<'a> {
    pub readings: &'a [Reading],
    pub bound: Nanos,
    /// The series begins with the daemon's start.
    pub from_start: bool,
    /// How long the servo may stay unlocked while it estimates the frequency.
    pub estimation: Nanos,
    /// When the clock got a new master, ascending.
    pub new_masters: &'a [Instant],
}

impl Reading {
    pub fn size(&self) -> Nanos {
        self.sample.offset.abs()
    }

    fn is(&self, state: ServoState) -> bool {
        self.sample.state == Some(state)
    }
}

/// Second differences see noise, but neither a constant offset nor a drift.
pub(super) fn bound_from_noise(readings: &[Reading]) -> Nanos {
    let bend = |three: &[Reading]| (three[0].sample.offset - three[1].sample.offset * 2 + three[2].sample.offset).abs();
    lower_median(readings.windows(3).map(bend))
        .map_or(GREATEST_BOUND, |noise| (noise * BOUND_IN_NOISES).clamp(LEAST_BOUND, GREATEST_BOUND))
}

impl<'a> Course<'a> {
    pub fn excursions(&self) -> Vec<Excursion<'a>> {
        let mut spans: Vec<(usize, usize)> = Vec::new();
        for (index, _) in self.readings.iter().enumerate().filter(|(_, reading)| reading.size() > self.bound) {
            match spans.last_mut() {
                Some((_, last)) if index - *last <= CALM => *last = index,
                _ => spans.push((index, index)),
            }
        }
        spans.into_iter().map(|(first, last)| self.excursion(first, last)).collect()
    }

    fn excursion(&self, mut first: usize, last: usize) -> Excursion<'a> {
        let (before, start) = (&self.readings[first.saturating_sub(CALM)..first], self.readings[first]);
        let since = before.last().map_or(start.time, |reading| reading.time) - Nanos::secs(10);
        let next_master = self.new_masters.get(self.new_masters.partition_point(|&time| time < since));
        let acquiring = next_master.is_some_and(|&time| time <= start.time)
            || (before.len() < CALM && (self.from_start || start.is(ServoState::Unlocked)));
        // What a servo measured before its first step says nothing about how it settles.
        let step = self.readings[first..last].iter().position(|reading| !reading.is(ServoState::Unlocked));
        if let Some(step) = step.filter(|step| acquiring && self.readings[first + step].is(ServoState::Stepped)) {
            first += step + 1;
        }
        let (readings, open) = (&self.readings[first..=last], self.readings.len() - last <= CALM);
        let (first, last) = (self.readings[first], self.readings[last]);
        let found = Excursion { readings, first, last, shape: Shape::Outlier, open };
        Excursion { shape: self.shape(&found, before, acquiring), ..found }
    }

    fn shape(&self, excursion: &Excursion<'_>, before: &[Reading], acquiring: bool) -> Shape {
        let Excursion { readings, first, last, open, .. } = *excursion;
        let (count, lasted, is_first) = (readings.len(), last.time - first.time, before.len() < CALM);
        let unlocked = |reading: &Reading| reading.is(ServoState::Unlocked);

        let limit = readings.iter().map(|reading| reading.sample.frequency.unsigned_abs()).max().unwrap_or(0);
        let at_limit =
            readings.iter().filter(|reading| reading.sample.frequency.unsigned_abs() >= limit - limit / 1000).count();
        let least = if unlocked(&last) { BEYOND_OSCILLATORS } else { LEAST_LIMIT };
        let pinned = limit >= least && at_limit >= CALM && at_limit * 10 >= count * 7;
        let mostly = |holds: fn(Nanos, Nanos) -> bool| {
            readings.windows(2).filter(|pair| holds(pair[0].size(), pair[1].size())).count() * 10 >= (count - 1) * 8
        };
        let peak = readings.iter().take(2).max_by_key(|reading| reading.size()).unwrap_or(&first);
        let shrinking = (peak.size() - last.size()).as_f64() / (last.time - peak.time).as_f64().max(1.0);
        if pinned
            && !unlocked(&last)
            && mostly(|earlier, later| later < earlier)
            && shrinking * 1e9 > limit as f64 * 0.3
        {
            let remaining = if open { Nanos::from_f64(last.size().as_f64() / shrinking) } else { Nanos::ZERO };
            if lasted + remaining > PATIENCE && (open || !is_first) {
                return Shape::Slewing { remaining };
            }
        } else if pinned && lasted >= Nanos::secs(3) && (open || !acquiring) {
            return Shape::AtLimit;
        }
        if (acquiring || is_first) && !open {
            return Shape::LockingIn;
        }
        let estimating =
            readings.iter().rev().nth(1).is_none_or(|reading| unlocked(reading) || reading.is(ServoState::Stepped));
        if acquiring && estimating && lasted < self.estimation {
            return Shape::LockingIn;
        }
        let usual_before = lower_median(before.iter().map(Reading::size)).unwrap_or_default();
        let greatest = readings.iter().map(Reading::size).max().unwrap_or_default();
        let abrupt = !acquiring && !is_first && peak.size() > usual_before * 10 && peak.size() * 10 >= greatest * 7;
        let typical = lower_median(readings.iter().map(Reading::size)).unwrap_or_default();
        if (abrupt && is_leap_seconds(peak.size())) || (count >= CALM && is_leap_seconds(typical)) {
            return Shape::LeapSeconds;
        }
        let young = acquiring && lasted < PATIENCE;
        if count >= 6 && !young && mostly(|earlier, later| later > earlier) && last.size() * 2 > first.size() * 3 {
            return Shape::Drifting {
                ppm: (last.sample.offset - first.sample.offset).as_f64() / lasted.as_f64().max(1.0) * 1e6,
            };
        }
        // One sample alone may be a bad timestamp, unless the servo stepped or a whole summary shows it.
        let confirmed = count > 1
            || first.sample.state.is_some_and(|state| state != ServoState::Locked)
            || (first.sample.peak.is_some() && first.size() > self.bound * 10);
        let third = |part: &[Reading]| lower_median(part.iter().map(Reading::size)).unwrap_or_default();
        let converging = third(&readings[count - count / 3..]) * 3 < third(&readings[..count / 3]) * 2;
        if abrupt && confirmed {
            Shape::Jump
        } else if young || ((acquiring || is_first) && converging && lasted < CONVERGENCE) {
            Shape::LockingIn
        } else if count >= 5 {
            Shape::Beyond
        } else {
            Shape::Outlier
        }
    }
}
