//! A course without the pattern that the plan gives it. Frames wait longer in the periods that slower streams share,
//! and that is no part of a random delay.

use super::course::{Basis, Course};
use crate::Point;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats::Sorted;
use tsndiag_model::Nanos;

/// Fewer frames than this do not show how quick one period of the round can be.
const LEAST_FRAMES: usize = 10;

#[derive(Clone)]
pub(in crate::traffic) struct Levelled {
    pub points: Vec<Point>,
    pub sorted: Sorted,
    /// The most that was taken off a frame.
    pub lift: Nanos,
}

/// `None` if the plan foresees no pattern, or the course is too short to show it.
pub(super) fn of(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course) -> Option<Levelled> {
    let (round, foreseen) = (scene.round_of(probe), course.passage.fullest - course.passage.usual);
    if round < 2 || foreseen <= Nanos::ZERO || !matches!(course.basis, Basis::Phase | Basis::RelativePhase) {
        return None;
    }
    let clock = scene.view(probe).clock.as_ref()?;
    let due = |point: &Point| clock.to_network(point.time) - point.value;
    let first = due(course.points.first()?);
    let place = |point: &Point| (due(point) - first).nearest_periods(course.period).rem_euclid(round as i64) as usize;
    let places: Vec<usize> = course.points.iter().map(place).collect();
    let mut values = vec![Vec::new(); round];
    places.iter().zip(&course.points).for_each(|(&place, point)| values[place].push(point.value));
    let floor = |values: Vec<Nanos>| (values.len() >= LEAST_FRAMES).then(|| Sorted::from_iter(values).quantile(0.05));
    let floors: Vec<Nanos> = values.into_iter().map(floor).collect::<Option<_>>()?;
    let lowest = floors.iter().copied().min()?;
    let lifts: Vec<Nanos> = floors.iter().map(|&floor| (floor - lowest).min(foreseen + course.noise)).collect();
    let lowered = |(&place, point): (&usize, &Point)| Point { value: point.value - lifts[place], ..*point };
    let points: Vec<Point> = places.iter().zip(&course.points).map(lowered).collect();
    Some(Levelled { sorted: points.iter().map(|point| point.value).collect(), points, lift: lifts.into_iter().max()? })
}
