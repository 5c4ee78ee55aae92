//! A tap's clock against the network's time.

use super::record::{Sample, SyncPoint};
use super::stats::{Sorted, circular_quantile, median_of, ratio};
use tsndiag_model::{Instant, LinkId, Nanos};

/// No oscillator is further off; IEEE 802.3 allows a tenth of this.
const MOST_DRIFT: f64 = 1e-3;
/// How much an oscillator's rate may wander between two points.
const WANDER: f64 = 2e-5;

#[derive(Clone, Debug, Default)]
pub(super) struct Clock {
    /// The tap's time and what to add to it. Between two knots the offset runs straight.
    knots: Vec<(Instant, Nanos)>,
    /// The rate at which the offset grows, used beyond the knots.
    drift: f64,
    /// Stretches of the tap's time in which its clock jumped.
    jumps: Vec<(Instant, Instant)>,
    /// Where the offset is known; `None`: everywhere.
    reach: Option<(Instant, Instant)>,
    pub uncertainty: Nanos,
    /// False when the clock was fitted to the streams, so that it shares their errors.
    pub absolute: bool,
    /// The period of the stream that it was fitted to, or zero. It may be off by any multiple of that.
    pub repeats_after: Nanos,
    /// The link that its Sync messages had crossed. It is behind by whatever delays them there beyond the plan.
    pub set_over: Option<LinkId>,
}

impl Clock {
    pub fn declared(offset: Nanos) -> Self {
        Self { knots: vec![(Instant(0), offset)], absolute: true, ..Self::default() }
    }

    pub fn from_syncs(points: &[SyncPoint], precision: Nanos) -> Option<Self> {
        let knots = points.iter().map(|point| (point.tap_time, point.network_time - point.tap_time)).collect();
        Some(Self { absolute: true, ..Self::through(knots, precision)? })
    }

    /// The clock on which a stream's quickest frames pass at `expected`, and every `period` after.
    pub fn from_stream(samples: &[Sample], expected: Instant, period: Nanos, precision: Nanos) -> Option<Self> {
        let start = samples.first()?.time;
        let lag = (samples.len() / 4).clamp(1, 64);
        let spans = samples.iter().zip(&samples[lag..]).map(|(one, later)| later.time - one.time);
        let close = spans.filter(|&span| span > period / 2 && span < period * (lag as i64 * 4));
        let drift = -median_of(close.map(|span| ratio(span.centred(period), span)).collect());
        let trend = |time: Instant| Nanos::from_f64((time - start).as_f64() * drift);
        let mut knots: Vec<(Instant, Nanos)> = Vec::new();
        let mut level = None;
        for chunk in samples.chunks_exact((samples.len() / 16).max(8)) {
            let lateness = chunk.iter().map(|sample| sample.time + trend(sample.time) - expected);
            let floor = circular_quantile(lateness, period, 0.25);
            let unwrapped = level.map_or(floor, |level: Nanos| level + (floor - level).centred(period));
            level = Some(unwrapped);
            let middle = chunk[chunk.len() / 2].time;
            knots.push((middle, trend(middle) - unwrapped));
        }
        knots.sort_by_key(|knot| knot.0);
        let mut clock = Self { repeats_after: period, ..Self::through(knots, precision)? };
        // Each knot stands for a whole chunk, so a jump may lie on either side of it.
        clock.jumps.iter_mut().for_each(|(from, to)| (*from, *to) = (*from - (*to - *from), *to + (*to - *from)));
        Some(clock)
    }

    fn through(knots: Vec<(Instant, Nanos)>, precision: Nanos) -> Option<Self> {
        let (&(first, _), &(last, _)) = (knots.first()?, knots.last().filter(|_| knots.len() > 1)?);
        let steps: Vec<(Nanos, Nanos)> =
            knots.windows(2).map(|two| (two[1].0 - two[0].0, two[1].1 - two[0].1)).collect();
        let typical = median_of(steps.iter().map(|&(span, change)| ratio(change, span)).collect());
        let misfit = |&(span, change): &(Nanos, Nanos)| (change - Nanos::from_f64(span.as_f64() * typical)).abs();
        let noise = steps.iter().map(misfit).collect::<Sorted>().quantile(0.4);
        let jumped = |step: &(Nanos, Nanos)| {
            misfit(step) > noise * 8 + precision * 4 + Nanos::from_f64(step.0.as_f64() * WANDER)
        };
        let jumps: Vec<(Instant, Instant)> = knots
            .windows(2)
            .zip(&steps)
            .filter(|(_, step)| jumped(step))
            .map(|(two, _)| (two[0].0, two[1].0))
            .collect();
        let smooth = || steps.iter().filter(|step| !jumped(step));
        let drift = ratio(smooth().map(|step| step.1).sum(), smooth().map(|step| step.0).sum());
        let uncertainty = precision + smooth().map(misfit).collect::<Sorted>().quantile(0.95);
        let reach = Some((first - (last - first), last + (last - first)));
        let usable = drift.abs() < MOST_DRIFT && jumps.len() * 3 <= steps.len();
        usable.then_some(Self { knots, drift, jumps, reach, uncertainty, ..Self::default() })
    }

    /// Beyond the first and last knot, their errors tilt the line the more, the closer they are together.
    pub fn stretched_over(mut self, (from, to): (Instant, Instant), precision: Nanos) -> Self {
        if let Some((&(first, _), &(last, _))) = self.knots.first().zip(self.knots.last()) {
            let lever = ratio((first - from).max(to - last), last - first).clamp(0.0, 1.0);
            self.uncertainty += Nanos::from_f64(precision.as_f64() * 2.0 * lever);
        }
        self
    }

    /// For Sync messages that were seen at the far end of a link.
    pub fn behind(self, link: LinkId, delay: Nanos) -> Self {
        Self { set_over: Some(link), ..self.shifted(delay) }
    }

    pub fn shifted(&self, by: Nanos) -> Self {
        Self { knots: self.knots.iter().map(|&(time, offset)| (time, offset + by)).collect(), ..self.clone() }
    }

    pub fn to_network(&self, time: Instant) -> Instant {
        let next = self.knots.partition_point(|knot| knot.0 <= time);
        let before = next.checked_sub(1).and_then(|index| self.knots.get(index));
        let (&(from, offset), rate) = match (before, self.knots.get(next)) {
            (Some(before), Some(after)) => (before, ratio(after.1 - before.1, after.0 - before.0)),
            (Some(nearest), None) | (None, Some(nearest)) => (nearest, self.drift),
            (None, None) => return time,
        };
        time + offset + Nanos::from_f64((time - from).as_f64() * rate)
    }

    /// The network's time, where it is known within the uncertainty.
    pub fn trusted(&self, time: Instant) -> Option<Instant> {
        let next_jump = self.jumps.get(self.jumps.partition_point(|jump| jump.1 < time));
        let known = self.reach.is_none_or(|(from, to)| (from..=to).contains(&time));
        (known && next_jump.is_none_or(|jump| time < jump.0)).then(|| self.to_network(time))
    }

    /// Positive when the tap's clock runs fast.
    pub fn drift_ppm(&self) -> f64 {
        -self.drift * 1e6
    }

    pub fn jumps(&self) -> &[(Instant, Instant)] {
        &self.jumps
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A clock that is 5 s ahead, runs 40 ppm fast and jumps by `step` after 200 ms.
    fn tap_time(network: i64, step: i64) -> Instant {
        Instant(5_000_000_000 + network + network / 25_000 + if network > 200_000_000 { step } else { 0 })
    }

    fn fitted(step: i64) -> Clock {
        let point = |network| SyncPoint { tap_time: tap_time(network, step), network_time: Instant(network) };
        Clock::from_syncs(&(1..12).map(|n| point(n * 31_250_000)).collect::<Vec<_>>(), Nanos(50)).unwrap()
    }

    #[test]
    fn syncs_give_offset_and_drift_also_beyond_the_last_one() {
        let clock = fitted(0);
        assert!((clock.drift_ppm() - 40.0).abs() < 0.1);
        assert!((clock.trusted(tap_time(370_000_000, 0)).unwrap() - Instant(370_000_000)).abs() < Nanos(5));
    }

    #[test]
    fn time_around_a_jump_is_not_trusted() {
        let clock = fitted(1_000_000);
        assert_eq!(clock.trusted(tap_time(205_000_000, 1_000_000)), None);
        assert!((clock.trusted(tap_time(300_000_000, 1_000_000)).unwrap() - Instant(300_000_000)).abs() < Nanos(5));
    }

    #[test]
    fn a_stream_gives_the_drift_and_the_offset_within_its_period() {
        let sample = |n: i64| Sample {
            time: tap_time(n * 1_000_000 + 30_000, 0),
            number: 0,
            gap: Nanos(0),
            identity: 0,
            twin: false,
        };
        let samples: Vec<Sample> = (0..300).map(sample).collect();
        let clock = Clock::from_stream(&samples, Instant(30_000), Nanos::millis(1), Nanos(50)).unwrap();
        let phase = (clock.to_network(samples[290].time) - Instant(0)).modulo(Nanos::millis(1));
        assert!((phase - Nanos(30_000)).abs() < Nanos(20) && !clock.absolute);
    }
}
