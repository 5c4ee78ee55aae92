//! Whether a frame passed in a later window than its own, and in what rhythm frames do.

use super::course::Course;
use crate::traffic::scene::{Probe, Scene};
use std::collections::BTreeSet;
use tsndiag_model::{Instant, Nanos};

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
        closes.then(|| Self {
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
        let wrapped = value < -course.tolerance && course.period <= self.cycle;
        course.deviation(value, Nanos::ZERO) > Nanos::ZERO && used.is_some() && (used != own || wrapped)
    }
}

/// `late`: for each frame, by how many cycles it missed its window.
pub(super) fn rhythm(scene: &Scene<'_>, probe: &Probe<'_>, cycle: Nanos, late: &[i64]) -> Rhythm {
    let missed = late.iter().filter(|&&cycles| cycles != 0).count();
    if missed == 0 {
        return Rhythm::None;
    }
    // Two cycles at least, since what is left over from one window may go in the next.
    let round = scene.round_of(probe).max((cycle * 2).periods(probe.stream.period).clamp(1, 64) as usize);
    let changes = late.iter().zip(late.iter().skip(round)).filter(|(one, later)| one != later).count();
    // Two cycles that beat come back into step after one of at most three counts of periods.
    let returns: Vec<usize> = (1..late.len()).filter(|&index| late[index] < late[index - 1]).collect();
    let spacings: BTreeSet<usize> = returns.windows(2).map(|two| two[1] - two[0]).collect();
    let long_runs = missed > returns.len() * 16 && !returns.is_empty();
    if changes * 100 < late.len() && changes < missed && !long_runs {
        Rhythm::OfThePlan
    } else if spacings.len() <= 3 && (returns.len() >= 6 || long_runs) || spacings.len() == 1 && returns.len() >= 4 {
        Rhythm::Beat
    } else {
        Rhythm::None
    }
}
