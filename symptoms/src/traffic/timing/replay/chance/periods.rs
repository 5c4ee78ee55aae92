//! What each period of a probe held, read in the same way from a capture and from a replay.

use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats::{Sorted, share};
use crate::traffic::timing::Course;
use crate::traffic::timing::shape::Shape;
use tsndiag_model::{Instant, Nanos, PortId, wire};

const LEAST_PERIODS: usize = 16;
const MOST_PERIODS: usize = 1_000;
/// The longest pattern that is looked for, and the share of the disturbed periods that must follow it.
const LONGEST_PATTERN: usize = 128;
const FOLLOWING: f64 = 0.93;
/// Fewer disturbed periods than this show nothing of what disturbs them.
const LEAST_DISTURBED: usize = 3;
/// The quantile of the quickest frames, and the share of all that makes a time one that frames keep.
const FLOOR: f64 = 0.05;
const KEPT: f64 = 0.3;

#[derive(Clone, Copy, Default)]
pub(super) struct Period {
    pub frames: u32,
    /// Of its first frame, against the usual time.
    pub delay: Nanos,
    /// A frame was lost on the way, so the period tells nothing.
    pub is_void: bool,
}

/// How one probe's frames are sorted into periods.
pub(super) struct Ruler {
    pub period: Nanos,
    /// The frames that a period should have.
    pub frames: u32,
    /// When the first of them usually starts, in each period of the round.
    usual: Vec<Nanos>,
    /// Smaller delays are the doing of the tap, of frames that are interrupted, or of those that nothing keeps away.
    pub unit: Nanos,
    /// All frames were seen late by a steady time, so only their scatter on top of it counts.
    pub ignores_shift: bool,
}

impl Ruler {
    /// `usual`: the starts of an undisturbed replay, of which the last round counts.
    pub fn new(scene: &Scene<'_>, probe: &Probe<'_>, usual: &[Option<Nanos>], round: Nanos) -> Option<Self> {
        let (period, frames) = (probe.stream.period, probe.stream.frames.max(1));
        let firsts = (0..).zip(usual.iter().step_by(frames as usize));
        let phases: Vec<Nanos> =
            firsts.map(|(number, &start)| Some(start? - period * number)).collect::<Option<_>>()?;
        let usual = phases.get(phases.len().checked_sub(round.periods(period) as usize)?..)?.to_vec();
        let preempting = probe.ports().map(|port| scene.plan.link_of(port)).filter(|link| !link.express.is_empty());
        let piece = preempting.map(|link| link.speed.slot_time(wire::MAX_UNPREEMPTABLE)).max().unwrap_or_default();
        let unit = (piece * 3 / 2).max(ordinary_waits(scene, probe))
            + scene.view(probe).tolerance()
            + scene.view(probe).noise();
        (!usual.is_empty()).then_some(Self { period, frames, usual, unit, ignores_shift: false })
    }

    /// The periods from number `first` on. The starts are in order.
    pub fn read(&self, first: i64, count: usize, starts: impl Iterator<Item = Nanos>) -> Vec<Period> {
        let mut periods = vec![Period::default(); count];
        for start in starts {
            let number = self.number_of(start);
            if let Some(period) = usize::try_from(number - first).ok().and_then(|index| periods.get_mut(index)) {
                if period.frames == 0 {
                    period.delay = start - self.period * number - self.usual[self.place_of(number)];
                }
                period.frames += 1;
            }
        }
        periods
    }

    /// A frame that has waited for the next window comes a little before that period's own.
    fn number_of(&self, start: Nanos) -> i64 {
        (start - self.usual[0] + self.period / 4).periods(self.period)
    }

    fn place_of(&self, number: i64) -> usize {
        number.rem_euclid(self.usual.len() as i64) as usize
    }

    /// Takes the delay of the quickest frames off all, in each period of the round by itself.
    pub fn lower_to_floor(&self, periods: &mut [Period]) {
        for place in 0..self.usual.len().min(periods.len()) {
            let floor = self.delays(&periods[place..]).quantile(FLOOR);
            self.lower(&mut periods[place..], floor);
        }
    }

    /// Of the first period, and the same one of each later round.
    fn delays(&self, periods: &[Period]) -> Sorted {
        periods.iter().step_by(self.usual.len()).filter(|period| period.frames > 0).map(|period| period.delay).collect()
    }

    fn lower(&self, periods: &mut [Period], by: Nanos) {
        periods.iter_mut().step_by(self.usual.len()).for_each(|period| period.delay = period.delay - by);
    }

    pub fn is_disturbed(&self, period: Period) -> bool {
        !period.is_void && (period.frames != self.frames || period.delay.abs() >= self.unit)
    }
}

/// Without gates or preemption, a healthy frame waits for one long frame at each bridge, as far as its jitter limit allows.
fn ordinary_waits(scene: &Scene<'_>, probe: &Probe<'_>) -> Nanos {
    let plan = scene.plan;
    let open =
        probe.ports().skip(1).filter(|&port| plan[port].schedule.is_none() && plan.link_of(port).express.is_empty());
    let add = |sum: Nanos, port: PortId| {
        let longer = sum + plan.link_of(port).speed.slot_time(wire::MAX_FRAME);
        if probe.stream.jitter.is_none_or(|limit| longer <= limit) { longer } else { sum }
    };
    open.fold(Nanos::ZERO, add)
}

/// The periods that a tap saw.
pub(super) struct Seen {
    pub first: i64,
    pub periods: Vec<Period>,
}

impl Seen {
    /// From the longest stretch after `onset` that thinning left whole.
    pub fn new(scene: &Scene<'_>, probe: &Probe<'_>, ruler: &Ruler, onset: Instant) -> Option<Self> {
        let view = scene.view(probe);
        let clock = view.absolute_clock().filter(|clock| clock.jumps().is_empty())?;
        let origin = scene.plan.network.base_time + view.lag(scene.plan, probe.port)?;
        let samples = &probe.samples[probe.samples.partition_point(|sample| clock.to_network(sample.time) < onset)..];
        let is_whole = probe.trace?.is_complete();
        let runs = samples.chunk_by(|one, next| is_whole || next.time - one.time < next.gap + ruler.period / 2);
        let starts = runs.max_by_key(|run| run.len())?.iter().map(|sample| clock.to_network(sample.time) - origin);
        let first = ruler.number_of(starts.clone().next()?).checked_add(1)?;
        let count = usize::try_from(ruler.number_of(starts.clone().next_back()?).checked_sub(first)?).ok()?;
        (count >= LEAST_PERIODS).then(|| Self { first, periods: ruler.read(first, count.min(MOST_PERIODS), starts) })
    }

    /// The replay does not know the bridges exactly. So a time that many frames keep, and the plan allows, is the usual one.
    pub fn level(&mut self, ruler: &mut Ruler, course: &Course) {
        let is_alarming = course.is_alarming();
        let mut shifted = 0;
        let places = ruler.usual.len().min(self.periods.len());
        for place in 0..places {
            let (usual, delays) =
                (ruler.usual[ruler.place_of(self.first + place as i64)], ruler.delays(&self.periods[place..]));
            let from = delays.densest_from(ruler.unit / 2);
            let is_kept = delays.share_within(from, from + ruler.unit / 2) > KEPT;
            let is_near = from.abs() <= ruler.unit * 2 + course.passage.usual - course.passage.brisk;
            let is_allowed = usual + from - course.zero <= course.passage.fullest + course.tolerance;
            if is_kept && (is_near && is_allowed || !is_alarming) {
                ruler.lower(&mut self.periods[place..], from + ruler.unit / 8);
            } else if is_kept && from <= delays.quantile(FLOOR) + ruler.unit / 2 {
                shifted += 1;
            }
        }
        // A step that has been taken out here is still to be explained.
        let has_stepped = matches!(course.shape, Shape::Step { .. }) && self.disturbed_share(ruler) < KEPT;
        if has_stepped || shifted * 2 >= places && self.periods.iter().all(|period| period.frames <= ruler.frames) {
            ruler.ignores_shift = true;
            ruler.lower_to_floor(&mut self.periods);
        }
        if !is_alarming {
            let delays = self.periods.iter().filter(|period| period.frames > 0).map(|period| period.delay.abs());
            ruler.unit = ruler.unit.max(delays.max().unwrap_or_default() * 9 / 8);
        }
    }

    /// Takes a clock's drift out, and with it whatever else shifts all frames.
    pub fn straighten(&mut self, ruler: &mut Ruler, slope: f64) {
        for (number, period) in (0..).zip(&mut self.periods) {
            period.delay = period.delay - Nanos::from_f64((ruler.period * number).as_f64() * slope);
        }
        ruler.ignores_shift = true;
        ruler.lower_to_floor(&mut self.periods);
    }

    /// Frames that were only held up come in a later period. If none does, those that are missing were lost.
    pub fn leave_out_losses(&mut self, ruler: &Ruler) {
        if self.periods.iter().all(|period| period.frames <= ruler.frames) {
            self.periods.iter_mut().for_each(|period| period.is_void = period.frames < ruler.frames);
        }
    }

    pub fn disturbed_share(&self, ruler: &Ruler) -> f64 {
        share(self.periods.iter().filter(|&&period| ruler.is_disturbed(period)).count(), self.periods.len())
    }

    pub fn longest_delay(&self) -> Nanos {
        self.periods.iter().map(|period| period.delay).max().unwrap_or_default()
    }

    /// Whether the disturbed periods follow no pattern, as those of planned frames alone would.
    pub fn is_random(&self, ruler: &Ruler) -> bool {
        let disturbed: Vec<usize> =
            (0..self.periods.len()).filter(|&index| ruler.is_disturbed(self.periods[index])).collect();
        let repeats_after = |lag: usize| {
            let pairs =
                disturbed.iter().filter_map(|&index| Some((self.periods[index], self.periods.get(index + lag)?)));
            let is_alike = |(one, later): &(Period, &Period)| {
                one.frames == later.frames && (one.delay - later.delay).abs() * 2 < ruler.unit
            };
            share(pairs.clone().filter(is_alike).count(), pairs.count()) >= FOLLOWING
        };
        disturbed.len() >= LEAST_DISTURBED && !(1..=LONGEST_PATTERN.min(self.periods.len() / 3)).any(repeats_after)
    }
}
