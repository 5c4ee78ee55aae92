//! A course without the pattern that the plan gives it. Frames wait longer in the periods that slower streams share,
//! and that is no part of a random delay.

use super::course::{Basis, Course};
use crate::Point;
use crate::traffic::clock::Clock;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats::Sorted;
use tsndiag_model::{Instant, Nanos};

/// Fewer frames than this do not show how quick one period of the round can be.
const LEAST_FRAMES: usize = 8;

#[derive(Clone)]
pub(in crate::traffic) struct Levelled {
    pub points: Vec<Point>,
    pub sorted: Sorted,
    /// The most that was taken off a frame.
    pub lift: Nanos,
}

/// The periods after which a probe's frames meet the same other frames again.
pub(super) struct Round<'a> {
    clock: &'a Clock,
    /// When the first frame was due.
    start: Instant,
    period: Nanos,
    periods: usize,
}

impl<'a> Round<'a> {
    pub fn of(scene: &'a Scene<'_>, probe: &Probe<'_>, course: &Course) -> Option<Self> {
        let has_phase = matches!(course.basis, Basis::Phase | Basis::RelativePhase);
        let (clock, first) = (scene.view(probe).clock.as_ref().filter(|_| has_phase)?, course.points.first()?);
        let start = clock.to_network(first.time) - first.value;
        Some(Self { clock, start, period: course.period, periods: scene.round_of(probe) })
    }

    pub fn place(&self, point: &Point) -> usize {
        let due = self.clock.to_network(point.time) - point.value;
        (due - self.start).nearest_periods(self.period).rem_euclid(self.periods as i64) as usize
    }

    /// For each period, the value of its quickest frames. `None` if one has too few.
    fn floors(&self, points: &[Point]) -> Option<Vec<Nanos>> {
        let mut values = vec![Vec::new(); self.periods];
        points.iter().for_each(|point| values[self.place(point)].push(point.value));
        let floor =
            |values: Vec<Nanos>| (values.len() >= LEAST_FRAMES).then(|| Sorted::from_iter(values).quantile(0.05));
        values.into_iter().map(floor).collect()
    }
}

/// `None` if the plan foresees no pattern, or the course is too short to show it.
pub(super) fn of(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course) -> Option<Levelled> {
    let foreseen = course.passage.fullest - course.passage.usual;
    let round = Round::of(scene, probe, course).filter(|round| round.periods > 1 && foreseen > Nanos::ZERO)?;
    let floors = round.floors(&course.points)?;
    let lowest = floors.iter().copied().min()?;
    let lifts: Vec<Nanos> = floors.iter().map(|&floor| (floor - lowest).min(foreseen + course.noise)).collect();
    let lowered = |point: &Point| Point { value: point.value - lifts[round.place(point)], ..*point };
    let points: Vec<Point> = course.points.iter().map(lowered).collect();
    Some(Levelled { sorted: points.iter().map(|point| point.value).collect(), points, lift: lifts.into_iter().max()? })
}
