//! How many of a stream's frames should have come, and how many were lost or too many.

use super::record::{Silence, Trace};
use tsndiag_model::{Nanos, Stream};

/// A silence of this many periods is an outage and no loss. Watchdogs end a connection well before.
pub(super) const OUTAGE_PERIODS: i64 = 12;

/// Fewer periods than this show no rate.
pub(super) const BUNCH_PERIODS: i64 = 3;

/// So many late copies may make up for lost frames, so that no surplus shows.
const STALE_BY_CHANCE: u64 = 4;

/// A GOOSE publisher repeats an event at growing intervals, about this often at most, until it is back at its period.
const REPETITIONS: u64 = 16;

#[derive(Clone, Debug, Default)]
pub(super) struct Tally {
    /// As captured.
    pub frames: u64,
    /// Between the first frame and the last, outages left out.
    pub expected: u64,
    pub lost: u64,
    /// So many of them may belong to bursts that the start or the end of the capture cut.
    pub cut_off: u64,
    pub surplus: u64,
    /// The frames carry a counter, and it moves in even steps.
    pub by_counter: bool,
    /// Frames that repeat the counter of the one before.
    pub repeats: u64,

    pub outages: Vec<Silence>,
    /// Frames that the outages took.
    pub missed_in_outages: u64,
    /// Frames that were due during long silences came later, and hardly more than those.
    pub catches_up: bool,
    /// All frames came within a few periods and were too many for these, as when a port that has held them lets go once.
    pub is_one_bunch: bool,
    pub measured_period: Option<Nanos>,
    /// Fewer frames came than time has passed for, be they lost or never sent.
    pub is_short: bool,
}

impl Tally {
    /// `copies`: how often the tap is meant to see each frame.
    pub fn new(stream: &Stream, trace: &Trace, copies: u64) -> Self {
        let (period, burst) = (stream.period, i64::from(stream.frames.max(1)));
        let span = trace.span();
        let length = |silence: &Silence| (silence.to - silence.from).nearest_periods(period);
        let outages: Vec<Silence> =
            trace.long_silences.iter().copied().filter(|gap| length(gap) > OUTAGE_PERIODS).collect();
        let in_outages = outages.iter().fold(0_i64, |sum, outage| sum.saturating_add(length(outage) - 1));

        // Summed gaps are immune to drift, but lose count where frames bunch. The whole span is the other way round.
        let by_span = span.nearest_periods(period);
        let drift_allowance = 1 + by_span / 2_000;
        let summed = trace.bunched == 0 && trace.periods <= by_span.saturating_add(by_span / 4 + 2)
            || trace.periods.abs_diff(by_span) <= drift_allowance.unsigned_abs();
        let periods = (if summed { trace.periods } else { by_span }).saturating_add(1);
        let frames = trace.frames.div_ceil(copies).cast_signed();
        // A port that holds frames for many periods lets them out later, those from before the capture too.
        let longest = trace.silences.iter().map(length).max().unwrap_or(0).saturating_sub(1);
        let lacking = periods.saturating_mul(burst).saturating_sub(frames);
        let most_come = lacking.saturating_mul(2) < in_outages.max(1).saturating_mul(burst);
        // A queue that overflows in each pause still lets out more frames than were due between the pauses.
        let some_come = outages.len() > 1 && frames / 2 > periods.saturating_sub(in_outages).saturating_mul(burst);
        let catches_up = longest > 2 && lacking >= -longest.saturating_mul(burst) && (most_come || some_come);
        let in_outages = if catches_up { in_outages.min(lacking.max(0) / burst) } else { in_outages };
        let expected = periods.saturating_sub(in_outages).saturating_mul(burst).max(0);
        let miscounted = match (summed, trace.bunched) {
            (false, _) => drift_allowance,
            (true, 0) => 0,
            (true, _) => (trace.periods - by_span).abs(),
        };
        let edges = if burst > 1 { 2 * burst } else { 0 } + miscounted * burst;
        let beyond_edges = |count: i64| if count > edges { count.unsigned_abs() } else { 0 };
        let mut tally = Self {
            frames: trace.frames,
            expected: expected.unsigned_abs(),
            lost: beyond_edges(expected - frames),
            surplus: if catches_up { 0 } else { beyond_edges(frames - expected) },
            catches_up,
            is_short: frames < (by_span - drift_allowance).saturating_mul(burst),
            outages,
            missed_in_outages: in_outages.saturating_mul(burst).unsigned_abs(),
            measured_period: (periods > 1).then(|| span / (periods - 1)),
            ..Self::default()
        };
        tally.consult_counter(trace, copies, in_outages.saturating_mul(burst), burst.unsigned_abs());
        let repetitions = trace.events.min(tally.expected).saturating_mul(REPETITIONS);
        tally.surplus = tally.surplus.saturating_sub(repetitions);
        if by_span < BUNCH_PERIODS && tally.surplus > tally.repeats {
            (tally.is_one_bunch, tally.catches_up, tally.surplus) = (true, true, tally.repeats);
        }
        if !tally.by_counter {
            tally.cut_off = tally.lost.min(2 * (burst - 1).unsigned_abs());
        }
        tally
    }

    /// A counter tells late frames from lost ones, and a slow talker from a lossy path.
    fn consult_counter(&mut self, trace: &Trace, copies: u64, in_outages: i64, burst: u64) {
        let single = burst == 1;
        let Some(counting) = trace.counting.as_ref().filter(|counting| counting.moves >= 4) else { return };
        let count = |fits: &dyn Fn(i64) -> bool| {
            counting.steps.iter().filter(|step| fits(step.0)).map(|step| step.1).sum::<u64>()
        };
        let forward = count(&|step| step > 0);
        let common = counting.steps.iter().filter(|&&(step, count)| step > 0 && count * 8 >= forward);
        let Some(unit) = common.map(|step| step.0).min() else { return };
        if count(&|step| step % unit == 0) * 10 < counting.moves * 9 {
            return;
        }
        let repeats = count(&|step| step == 0);
        // Where frames of different periods share a value and are not too many, it counts something else than frames.
        if repeats.saturating_sub(trace.twins) > self.surplus + STALE_BY_CHANCE {
            return;
        }
        self.by_counter = true;
        self.repeats = repeats.saturating_sub(trace.frames - trace.frames / copies);

        let distinct = (counting.moves - repeats).cast_signed();
        let skipped =
            (counting.advance / unit).saturating_add(counting.uncounted).saturating_sub(in_outages) - distinct;
        // A connection that is set up anew may go on with any value, which leaves only the short steps to go by.
        let short = counting.steps.iter().filter(|step| (unit..=unit * OUTAGE_PERIODS).contains(&step.0));
        let in_short_steps: i64 = short.map(|&(step, count)| (step / unit - 1) * count.cast_signed()).sum();
        let is_interrupted = !self.outages.is_empty() && !self.catches_up && copies == 1;
        let skipped = if is_interrupted { skipped.max(in_short_steps) } else { skipped };
        // Duplicates hide losses from the count by time; a counter that jumps without a pause, or after an outage, loses nothing.
        let by_time = self.lost + self.repeats + u64::from(trace.silences.len() > self.outages.len());
        // The cut bursts at the capture's ends hide some more. A value that each period leaves out is another stream's.
        let in_bursts = Some(count(&|step| step == unit * 2)).filter(|_| burst > 1 && copies == 1);
        let is_irregular = |skips: &u64| skips.abs_diff(self.expected / burst) > 2;
        let in_bursts = in_bursts.filter(is_irregular).filter(|&skips| self.frames + skips <= self.expected + burst);
        self.lost = skipped.max(0).unsigned_abs().min(by_time.max(in_bursts.unwrap_or(0)));
        if self.surplus <= 2 {
            self.surplus = self.surplus.min(self.repeats);
        }
        // Losses hide duplicates from the count by time as well. The frames of a burst may share one counter.
        if single {
            self.surplus = self.surplus.max(self.repeats.min(trace.twins));
        }
        if self.lost == 0 && self.surplus == 0 && self.outages.is_empty() && single && distinct > 0 {
            self.measured_period = Some(trace.span() / distinct);
        }
    }

    /// The period, if a counter shows over enough frames that none is missing.
    pub fn counted_period(&self) -> Option<Nanos> {
        self.measured_period.filter(|_| self.by_counter && self.frames >= 16)
    }

    /// The frames lost and due. Under heavy loss, some silences are as long as outages by chance.
    pub fn lost_of_all(&self) -> (u64, u64) {
        let most = self.silent_by_chance().unsigned_abs().saturating_mul(self.outages.len() as u64);
        let by_chance = if self.missed_in_outages <= most { self.missed_in_outages } else { 0 };
        (self.lost.saturating_add(by_chance), self.expected.saturating_add(by_chance))
    }

    /// The periods for which the stream's loss may silence it, with a chance of one in a million.
    pub fn silent_by_chance(&self) -> i64 {
        (-14.0 / self.loss_share().clamp(1e-9, 0.9).ln()) as i64
    }

    /// Singly or in outages.
    pub fn missed(&self) -> u64 {
        self.lost.saturating_add(self.missed_in_outages)
    }

    pub fn loss_share(&self) -> f64 {
        self.lost as f64 / self.expected.max(1) as f64
    }
}
