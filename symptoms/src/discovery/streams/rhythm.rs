//! Learns a stream's period, counter step and frames per period from its first frames.

use crate::median::upper_median;
use tsndiag_ingest::Counter;
use tsndiag_ingest::protocols::{Pace, profinet};
use tsndiag_model::{Instant, Nanos};

const WARM_UP: usize = 64;
/// With more copies of each frame than this, a counter is taken to be dead.
const MOST_COPIES: usize = 16;
/// Intervals needed to speak of a rhythm.
const FEWEST_INTERVALS: usize = 7;
const MOST_FRAMES_PER_PERIOD: usize = 8;
/// Periods that people configure are multiples of one of these; the coarser, the likelier.
const GRID: [i64; 12] =
    [1_000_000_000, 100_000_000, 10_000_000, 1_000_000, 500_000, 250_000, 125_000, 100_000, 31_250, 10_000, 1_000, 1];
/// Two crystals differ by up to 200 ppm.
const CLOCK_TOLERANCE: f64 = 200e-6;

#[derive(Clone, Copy, Debug)]
pub(super) struct Sample {
    pub time: Instant,
    pub number: u64,
    pub counter: Option<Counter>,
}

impl Sample {
    /// How far the counter has advanced since `earlier`.
    #[inline]
    pub fn advance(self, earlier: Self) -> Option<u64> {
        let (now, then) = (self.counter?, earlier.counter?);
        let (value, before) = (u64::from(now.value), u64::from(then.value));
        Some(if value >= before { value - before } else { (value + now.modulus).saturating_sub(before) })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::discovery) struct Rhythm {
    /// The period that was probably configured. `None`: only the counter is regular.
    pub period: Option<Nanos>,
    /// Frames in each period.
    pub burst: u32,
    /// Of the counter, from frame to frame. `None`: there is none that works.
    pub step: Option<u64>,
    /// The timestamps show the period. If not, they come in bunches and only the counter does.
    pub steady: bool,
}

impl Rhythm {
    pub(super) fn of(samples: &[Sample], pace: Option<Pace>, is_profinet: bool) -> Option<Self> {
        let step = counter_step(samples);
        let mut distinct = samples.to_vec();
        if step.is_some() {
            distinct.dedup_by(|sample, earlier| sample.advance(*earlier) == Some(0));
        }
        if distinct.len() <= FEWEST_INTERVALS {
            return None;
        }
        let timed = (1..=MOST_FRAMES_PER_PERIOD)
            .filter(|_| pace != Some(Pace::Sporadic))
            .find_map(|burst| Some((burst, period_of(&distinct, burst)?)));
        // PROFINET's counter counts time, so that its step states the period.
        let declared = step.filter(|_| is_profinet).map(|step| profinet::TICK * step as i64);
        let near = |declared: Nanos, measured: Nanos| (declared - measured).abs() <= declared / 50;
        let (period, burst, steady) = match (timed, declared) {
            (Some((1, measured)), Some(declared)) if near(declared, measured) => (Some(declared), 1, true),
            (Some((burst, measured)), Some(declared)) if near(declared * burst as i64, measured) => {
                (Some(declared), 1, false)
            }
            (Some((burst, measured)), _) => (Some(measured), burst as u32, true),
            (None, Some(declared)) if fits_mean(&distinct, declared) => (Some(declared), 1, false),
            (None, _) => (None, 1, false),
        };
        (period.is_some() || step.is_some()).then_some(Self { period, burst, step, steady })
    }
}

/// Whether there are enough frames to learn from. Copies count for little.
#[inline]
pub(super) fn is_warm(samples: &[Sample]) -> bool {
    let advances = || samples.windows(2).filter(|pair| pair[1].advance(pair[0]) > Some(0)).count();
    samples.len().is_multiple_of(WARM_UP) && (samples.len() >= 4 * WARM_UP || !(1..WARM_UP / 4).contains(&advances()))
}

/// The most common step, if most steps are that one. Frames may be doubled, but a counter that mostly stands is dead.
fn counter_step(samples: &[Sample]) -> Option<u64> {
    let advances = samples.windows(2).filter_map(|pair| pair[1].advance(pair[0]));
    let mut steps: Vec<u64> = advances.filter(|&step| step > 0).collect();
    let step = upper_median(&mut steps)?;
    let agreeing = steps.iter().filter(|&&other| other == step).count();
    (agreeing * 3 >= steps.len() * 2 && steps.len() * MOST_COPIES >= samples.len()).then_some(step)
}

/// The period, if three quarters of the frames follow the `burst`th before them by the same time, within a fifth.
fn period_of(samples: &[Sample], burst: usize) -> Option<Nanos> {
    let lags = |lag: usize| samples.iter().zip(samples.iter().skip(lag)).map(|(early, late)| late.time - early.time);
    let mut spans: Vec<Nanos> = lags(burst).collect();
    let typical = upper_median(&mut spans).filter(|&span| span > Nanos::ZERO)?;
    let regular: Vec<Nanos> = lags(burst).filter(|&span| (span - typical).abs() <= typical / 5).collect();
    if regular.len() * 4 < spans.len() * 3 || regular.len() < FEWEST_INTERVALS * burst {
        return None;
    }
    // Within a long burst the intervals are regular too, but they fill little of the time. One outage is forgiven.
    let longest = spans.iter().copied().max()?;
    if regular.iter().copied().sum::<Nanos>() * 2 < spans.iter().copied().sum::<Nanos>() - longest * burst as i64 {
        return None;
    }
    // Sums of random intervals look regular too. A true burst leaves most of its period empty.
    let pauses = lags(1).filter(|&interval| interval > typical / 2).count();
    if burst > 1 && (pauses * burst * 4 < spans.len() * 3 || pauses * burst * 4 > samples.len() * 5) {
        return None;
    }
    let mean = regular.iter().copied().sum::<Nanos>() / regular.len() as i64;
    let worst = regular.iter().map(|&span| (span - mean).abs()).max()?;
    // Consecutive errors cancel, except where an irregular interval was left out.
    let ends = 2 + spans.len() - regular.len();
    on_grid(mean, worst.as_f64() * (ends * burst) as f64 / regular.len() as f64)
}

/// The roundest period that a measured one may stand for. `error`: in nanoseconds.
pub(super) fn on_grid(mean: Nanos, error: f64) -> Option<Nanos> {
    let error = error + mean.as_f64() * CLOCK_TOLERANCE;
    let rounded = |unit: i64| Nanos(unit) * mean.nearest_periods(Nanos(unit));
    GRID.into_iter().map(rounded).find(|&round| round > Nanos::ZERO && (round - mean).abs().as_f64() <= error)
}

fn fits_mean(samples: &[Sample], period: Nanos) -> bool {
    let (Some(first), Some(last)) = (samples.first(), samples.last()) else { return false };
    let mean = (last.time - first.time) / (samples.len() as i64 - 1);
    (period / 2..=period * 2).contains(&mean)
}
