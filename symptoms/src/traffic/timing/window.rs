//! Whether a frame passed in a later window than its own, and in what rhythm frames do.

use super::course::Course;
use crate::Point;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats::recur_regularly;
use std::collections::BTreeSet;
use tsndiag_model::{Instant, Nanos};

/// Samples that are this many periods apart belong to different runs.
const SAMPLING_GAP: i64 = 4;

/// When frames miss their window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::traffic) enum Rhythm {
    /// Always, or in the same periods of each round of the streams that share their ports.
    OfThePlan,
    /// Regularly, but not with the plan.
    Beat,
    None,
}

/// The last gate before the tap, which decides when the frames come.
pub(super) struct Window<'a> {
    schedule: &'a tsndiag_model::Schedule,
    windows: &'a [tsndiag_model::Window],
    pub cycle: Nanos,
    /// When the quickest frame leaves that gate in the first period.
    planned: Instant,
    /// How much longer than the least the rest of the way may take.
    slack: Nanos,
    /// How far ahead a clock may be.
    allowed_offset: Nanos,
    /// At a talker's own port: by when after its opening the frames that it has held have left.
    drained: Option<Nanos>,
}

impl<'a> Window<'a> {
    pub(super) fn of(scene: &'a Scene<'a>, probe: &Probe<'_>, course: &Course) -> Option<Self> {
        let gated = |hop: usize| Some((hop, scene.plan[probe.stream.hops[hop].port].schedule.as_ref()?));
        let (hop, schedule) =
            probe.path.iter().rev().find_map(|&hop| gated(hop)).filter(|_| probe.stream.offset.is_some())?;
        let there = scene.prediction.passage(probe.id, hop)?;
        let windows = scene.windows(probe.stream.hops[hop].port, probe.stream.priority);
        let slack = (course.passage.latest - (there.latest - there.earliest)).max(Nanos::ZERO);
        let closes = windows.first().is_none_or(|window| window.length < schedule.cycle);
        let port = probe.stream.hops[hop].port;
        let speed = scene.plan.link_of(port).speed;
        let backlog =
            scene.leaving[port.0].iter().map(|stream| speed.slot_time(stream.size) * i64::from(stream.frames));
        let drained = (probe.path.first() == Some(&hop)).then(|| backlog.sum());
        closes.then(|| Self {
            allowed_offset: scene.allowed_offset(),
            drained,
            schedule,
            windows,
            cycle: schedule.cycle,
            planned: scene.plan.network.base_time + there.earliest,
            slack,
        })
    }

    /// The instant at which the window opened that a frame with this value passed in.
    fn opening(&self, value: Nanos, tolerance: Nanos) -> Option<Instant> {
        let time = self.planned + value + tolerance;
        let into = |window: &tsndiag_model::Window| (self.schedule.phase(time) - window.start).modulo(self.cycle);
        let window = self
            .schedule
            .around(self.windows, time)
            .find(|window| into(window) <= window.length + self.slack + tolerance * 2)?;
        Some(time - into(window))
    }

    /// Where the period is one cycle, a frame that is impossibly early is the one of the period before.
    pub(super) fn is_missed(&self, course: &Course, value: Nanos) -> bool {
        let (own, used) = (self.opening(Nanos::ZERO, course.tolerance), self.opening(value, course.tolerance));
        let was_held = |(drained, opened): (Nanos, Instant)| self.planned + value - opened <= drained + self.slack;
        let wrapped = value < -course.tolerance - self.allowed_offset
            && course.period <= self.cycle
            && self.drained.zip(used).is_none_or(was_held);
        let is_early = course.is_truly_early && value < Nanos::ZERO;
        !is_early && course.is_off(value) && used.is_some() && (used != own || wrapped)
    }
}

/// `late`: by how many cycles a frame missed its window.
pub(super) fn rhythm(
    scene: &Scene<'_>,
    probe: &Probe<'_>,
    cycle: Nanos,
    points: &[Point],
    late: impl Fn(&Point) -> i64,
) -> Rhythm {
    let period = probe.stream.period;
    let missed: Vec<Instant> = points.iter().filter(|point| late(point) != 0).map(|point| point.time).collect();
    if missed.is_empty() {
        return Rhythm::None;
    }
    // Two cycles at least, since what is left over from one window may go in the next.
    let round = scene.round_of(probe).max((cycle * 2).periods(period).clamp(1, 64) as usize);
    let (mut changes, mut returns, mut spacings) = (0, 0, BTreeSet::new());
    // Frames can be counted off only where the samples of a long capture have no gap.
    for run in points.chunk_by(|one, next| next.time - one.time < period.max(cycle) * SAMPLING_GAP) {
        let late: Vec<i64> = run.iter().map(&late).collect();
        changes += late.iter().zip(late.iter().skip(round)).filter(|(one, later)| one != later).count();
        let back: Vec<usize> = (1..late.len()).filter(|&index| late[index] < late[index - 1]).collect();
        returns += back.len();
        spacings.extend(back.windows(2).map(|two| two[1] - two[0]));
    }
    let long_runs = missed.len() > returns * 16 && returns > 0;
    // Two cycles that beat come back into step after one of at most three counts of periods.
    let in_step = spacings.len() <= 3 && (returns >= 6 && !spacings.is_empty() || long_runs)
        || spacings.len() == 1 && returns >= 4;
    if changes * 100 < points.len() && changes < missed.len() && !long_runs {
        Rhythm::OfThePlan
    } else if in_step || recur_regularly(&missed, period) {
        Rhythm::Beat
    } else {
        Rhythm::None
    }
}
