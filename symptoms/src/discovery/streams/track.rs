//! Follows a stream whose rhythm is known, frame by frame.

use super::rhythm::{Rhythm, Sample};
use super::statistics::Timing;
use crate::Point;
use crate::discovery::tally::Tally;
use crate::series::Series;
use tsndiag_model::{Instant, Nanos};

/// Gaps that are kept, to be compared with those of other streams.
const MOST_GAPS: usize = 32;
/// A counter that is this few frames behind marks a late copy, not a restart.
const LATE_COPY: u64 = 8;
/// The rate is measured over this many periods.
pub(super) const RATE_WINDOW: i64 = 32;
/// An interval of this many periods with no frame missing is no delay: the sender or the capture started again.
const RESTART_PERIODS: i64 = 100;

/// So many long intervals in a row mean that the period is no longer, or never was, the one learned.
const SLOW_RUN: u32 = 16;

/// A time in which frames are missing.
#[derive(Clone, Copy, Debug)]
pub(in crate::discovery) struct Gap {
    pub from: Instant,
    pub to: Instant,
    /// Of the frame that ends it.
    pub number: u64,
    /// `None`: the counter does not carry on, so the sender started again, or another recording does.
    pub missing: Option<u64>,
    /// It follows the end of the stream's connection.
    pub announced: bool,
}

#[derive(Clone)]
pub(in crate::discovery) struct Track {
    pub rhythm: Rhythm,
    latest: Sample,
    /// The first frame of the latest period.
    cycle_start: Instant,
    pub duplicates: u64,
    /// Missing frames, and the gaps that they fall into.
    pub lost: u64,
    pub losses: Tally,
    pub gaps: Vec<Gap>,
    pub steps_back: u64,
    pub timing: Timing,
    /// Long intervals with no frame missing, after which the sender did not catch up; and the longest.
    pub pauses: Tally,
    pub longest_pause: Nanos,
    /// A long interval that is a pause unless the next frame comes at once.
    pending_pause: Option<(Nanos, Sample)>,
    /// Windows with half again as many frames as are due, and the highest count in one.
    pub crowded: Tally,
    pub most_in_window: u64,
    window: (Instant, u64),
    /// Long intervals in a row: how many, the frame that ended the latest, and the losses before the first.
    slow_run: (u32, u64, (u64, Tally, usize)),
    pub(super) series: Series,
}

impl Track {
    pub(super) fn new(rhythm: Rhythm, first: Sample, points: usize) -> Self {
        Self {
            rhythm,
            latest: first,
            cycle_start: first.time,
            duplicates: 0,
            lost: 0,
            losses: Tally::default(),
            gaps: Vec::new(),
            steps_back: 0,
            timing: Timing::default(),
            pauses: Tally::default(),
            longest_pause: Nanos::ZERO,
            pending_pause: None,
            crowded: Tally::default(),
            most_in_window: 0,
            window: (first.time, 0),
            slow_run: Default::default(),
            series: Series::new(points),
        }
    }

    /// Starts a new run with this frame.
    pub(super) fn restart(&mut self, rhythm: Rhythm, first: Sample) {
        if rhythm.period != self.rhythm.period {
            (self.timing, self.crowded) = Default::default();
        }
        self.timing = Timing { origin: first.time, phase: Nanos::ZERO, phase_range: Default::default(), ..self.timing };
        (self.rhythm, self.latest, self.cycle_start) = (rhythm, first, first.time);
        (self.window, self.pending_pause) = ((first.time, 0), None);
    }

    pub fn period(&self) -> Option<Nanos> {
        let nominal = self.rhythm.period?;
        Some(if self.timing.cycles > 0 { self.timing.elapsed / self.timing.cycles } else { nominal })
    }

    /// The list of gaps is complete up to here.
    pub fn gaps_known_until(&self) -> Instant {
        self.gaps.get(MOST_GAPS - 1).map_or(Instant(i64::MAX), |gap| gap.to)
    }

    /// Returns false if the frame starts a new run. `closed`: the stream's connection has been ended.
    #[inline]
    pub(super) fn follow(&mut self, sample: Sample, closed: bool) -> bool {
        let advance = self.rhythm.step.and_then(|_| sample.advance(self.latest));
        let since = sample.time - self.cycle_start;
        if advance == self.rhythm.step
            && self.rhythm.burst == 1
            && self.pending_pause.is_none()
            && let Some(period) = self.rhythm.period
            && (since - period).abs() < period / 2
        {
            self.start_cycle(sample, period, 1);
            self.count(sample);
            return true;
        }
        self.follow_irregular(sample, advance, closed)
    }

    fn follow_irregular(&mut self, sample: Sample, advance: Option<u64>, closed: bool) -> bool {
        let since = sample.time - self.cycle_start;
        let patience =
            self.rhythm.period.map_or(Nanos::secs(60), |period| (period * RESTART_PERIODS).max(Nanos::secs(1)));
        if advance.is_some() && since.abs() < patience && self.is_copy(sample) {
            self.duplicates += 1;
            return true;
        }
        if since < Nanos::ZERO {
            self.steps_back += 1;
        }
        // By the counter: how many frames on, or that it makes no sense.
        let steps = advance.zip(self.rhythm.step).map(|(by, step)| by.is_multiple_of(step).then(|| by / step));
        let Some(period) = self.rhythm.period else {
            /// With no period to hold it against, a longer leap may as well be a restart.
            const LONGEST_LEAP: u64 = 16;
            match steps {
                Some(Some(steps @ 2..=LONGEST_LEAP)) => self.note_gap(sample, Some(steps - 1), closed),
                None | Some(Some(1)) => {}
                Some(_) => self.note_gap(sample, None, closed),
            }
            (self.latest, self.cycle_start) = (sample, sample.time);
            return true;
        };

        let (burst, timed) = (u64::from(self.rhythm.burst), since.nearest_periods(period));
        if timed > 1 && self.has_slowed(sample) {
            return false;
        }
        let due = timed.max(0) as u64;
        let missing = match steps {
            _ if since < -period => None,
            Some(Some(1)) => (since < patience).then_some(0),
            Some(_) => self.missing_by_counter(sample, steps.flatten(), due.saturating_mul(burst)),
            // Without a counter, a long interval is a loss only if it ends on the grid.
            None if timed > 1 && since.centred(period).abs() < period / 8 => {
                (since < patience).then(|| (due - 1).saturating_mul(burst))
            }
            None => (since < patience).then_some(0),
        };
        let Some(missing) = missing else {
            self.note_gap(sample, None, closed);
            return false;
        };
        if missing > 0 {
            self.note_gap(sample, Some(missing), closed);
        }
        self.note_pause(sample, since, period, missing == 0 && !closed);
        match steps {
            Some(_) if burst == 1 => self.start_cycle(sample, period, missing as i64 + 1),
            None if timed == 0 && self.take_back_loss(sample) => {}
            _ if timed > 0 => self.start_cycle(sample, period, if missing > 0 { timed } else { 1 }),
            _ => {}
        }
        self.count(sample);
        true
    }

    /// Counts a long interval. At the end of a run of them, what they seemed to lose is taken back.
    fn has_slowed(&mut self, sample: Sample) -> bool {
        let (count, latest, before) = &mut self.slow_run;
        if *count == 0 || *latest != self.latest.number {
            (*count, *before) = (0, (self.lost, self.losses, self.gaps.len()));
        }
        (*count, *latest) = (*count + 1, sample.number);
        if *count < SLOW_RUN {
            return false;
        }
        (*count, self.lost, self.losses) = (0, before.0, before.1);
        self.gaps.truncate(before.2);
        true
    }

    /// Without a counter, a frame is missing only if fewer came than were due: bunches make up for gaps.
    pub fn confirm_losses(&mut self) {
        if let Some(period) = self.period().filter(|_| self.rhythm.step.is_none()) {
            let nominal =
                self.rhythm.period.filter(|&nominal| (nominal - period).abs() > nominal / 50).unwrap_or(period);
            let due = self.timing.elapsed.nearest_periods(nominal).max(0) as u64;
            self.lost = self.lost.min(due.saturating_mul(self.rhythm.burst.into()).saturating_sub(self.timing.frames));
        }
    }

    fn is_copy(&self, sample: Sample) -> bool {
        let behind = self.latest.advance(sample).zip(self.rhythm.step);
        let Some((behind, step)) = behind else { return false };
        // A short counter that seems behind may as well have leapt ahead; the time tells.
        let soon = self.rhythm.period.is_none_or(|period| sample.time - self.latest.time < period * 2);
        behind == 0 || (behind <= step * LATE_COPY && behind.is_multiple_of(step) && soon)
    }

    /// The counter has leapt. That is a loss if it leapt as far as time did, allowing for its wrapping.
    fn missing_by_counter(&self, sample: Sample, steps: Option<u64>, due: u64) -> Option<u64> {
        let (step, modulus) = (self.rhythm.step?, sample.counter?.modulus.max(1));
        let burst = u64::from(self.rhythm.burst);
        let slack = if self.rhythm.steady { 2 * burst } else { RATE_WINDOW as u64 };
        if let Some(steps) = steps.filter(|steps| steps.abs_diff(due) <= slack + due / 4) {
            // Some senders derive the counter from the time, and skip a value without skipping a frame.
            return Some(if self.rhythm.steady && burst == 1 && due <= 1 { 0 } else { steps.saturating_sub(1) });
        }
        let advance = sample.advance(self.latest)?;
        let fits = |frames: &u64| (u128::from(*frames) * u128::from(step) % u128::from(modulus)) as u64 == advance;
        // Past a few turns of the counter, a fit would be chance.
        let frames =
            (due.saturating_sub(1)..=due.saturating_add(1)).find(fits).filter(|_| due <= 8 * modulus / step)?;
        Some(frames.saturating_sub(1))
    }

    /// A frame right behind the end of a gap was late, not lost.
    fn take_back_loss(&mut self, sample: Sample) -> bool {
        let follows = |gap: &&mut Gap| gap.to == self.cycle_start && gap.missing.is_some_and(|missing| missing > 0);
        let Some(gap) = self.gaps.last_mut().filter(follows).filter(|_| self.rhythm.burst == 1) else { return false };
        gap.missing = gap.missing.map(|missing| missing - 1);
        gap.number = sample.number;
        if !gap.announced {
            self.lost = self.lost.saturating_sub(1);
            self.losses.count = self.losses.count.saturating_sub((gap.missing == Some(0)).into());
        }
        if gap.missing == Some(0) {
            self.gaps.pop();
        }
        true
    }

    fn note_gap(&mut self, sample: Sample, missing: Option<u64>, announced: bool) {
        if let Some(missing) = missing.filter(|_| !announced) {
            self.lost = self.lost.saturating_add(missing);
            self.losses.add_at(sample.time, sample.number);
        }
        if self.gaps.len() < MOST_GAPS {
            self.gaps.push(Gap { from: self.latest.time, to: sample.time, number: sample.number, missing, announced });
        }
    }

    /// Frames that a queue or the capture held back come in a bunch. A sender that stalled just carries on.
    fn note_pause(&mut self, sample: Sample, since: Nanos, period: Nanos, is_whole: bool) {
        if let Some((pause, end)) = self.pending_pause.take().filter(|_| since >= period / 2) {
            self.pauses.add_at(end.time, end.number);
            self.longest_pause = self.longest_pause.max(pause);
        }
        if is_whole && since >= period * 2 {
            self.pending_pause = Some((since, sample));
        }
    }

    #[inline]
    fn start_cycle(&mut self, sample: Sample, period: Nanos, cycles: i64) {
        let since = sample.time - std::mem::replace(&mut self.cycle_start, sample.time);
        self.timing.add(sample, since, period, cycles);
        self.series.add(Point { time: sample.time, value: since, number: sample.number });
    }

    #[inline]
    fn count(&mut self, sample: Sample) {
        self.latest = sample;
        self.timing.frames += 1;
        let (start, frames) = self.window;
        if self.rhythm.period.is_some_and(|period| sample.time - start >= period * RATE_WINDOW) {
            if frames * 2 > u64::from(self.rhythm.burst) * RATE_WINDOW as u64 * 3 {
                self.crowded.add_at(start, sample.number);
                self.most_in_window = self.most_in_window.max(frames);
            }
            self.window = (sample.time, 0);
        }
        self.window.1 += 1;
    }
}
