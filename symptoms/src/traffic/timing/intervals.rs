//! The shape of a stream that has no planned time, told from the intervals between its frames.

use super::course::Course;
use super::shape::{STEEPEST_DRIFT, Shape, repeats};
use crate::Point;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats::Sorted;
use tsndiag_model::Nanos;

/// Within so many intervals, the frames behind a late one have made up for it.
const NEIGHBOURS: usize = 4;

/// The shape, and where it begins if that is one moment.
pub(super) fn classify(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course) -> (Shape, Option<Point>) {
    let cycle = probe.ports().filter_map(|port| Some(scene.plan[port].schedule.as_ref()?.cycle)).min();
    // Frames also leap as they drift past the end of a window, and by more than whatever made them miss it.
    if let Some((by, at)) = step(course).filter(|(by, _)| cycle.is_none_or(|cycle| by.abs() * 2 < cycle)) {
        return (Shape::Step { by }, Some(at));
    }
    let shape = match slip(course).filter(|_| cycle.is_some()) {
        Some(slip) => Shape::Sawtooth { slip },
        None if keeps_a_fixed_order(scene, probe, course) => Shape::Irregular,
        None => varying(course),
    };
    (shape, None)
}

/// Frames that wait for the talker's slower streams give the same intervals in each round of these.
fn keeps_a_fixed_order(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course) -> bool {
    let siblings = scene.leaving[probe.stream.hops[0].port.0].iter();
    let longest = siblings.map(|stream| stream.period).max().unwrap_or_default();
    let round = usize::try_from(longest.periods(course.period)).unwrap_or_default();
    round > 1 && repeats(&course.points, round) && course.points.len() > round * 4
}

/// One interval breaks the jitter limit, and none near it makes up for that.
fn step(course: &Course) -> Option<(Nanos, Point)> {
    let mut far_off = course.beyond_jitter();
    let at = *far_off.next().filter(|_| far_off.next().is_none())?;
    let index = course.points.partition_point(|point| point.number < at.number);
    let near = course.points.get(index.checked_sub(NEIGHBOURS)?..=index + NEIGHBOURS)?;
    let is_whole =
        near.windows(2).all(|two| (two[1].time - two[0].time - course.period - two[1].value).abs() <= course.noise);
    let middle = course.sorted.median();
    let (by, kept) = (at.value - middle, near.iter().map(|point| point.value - middle).sum::<Nanos>());
    (is_whole && (kept - by).abs() * 2 < by.abs()).then_some((by, at))
}

/// Most intervals are off alike and by more than a clock can be, and the others take that back.
fn slip(course: &Course) -> Option<Nanos> {
    let (slip, alike) = course.sorted.mode(course.noise);
    let opposite = course.sorted.share_within(-slip - course.noise, -slip + course.noise);
    let least = course.noise + Nanos::from_f64(course.period.as_f64() * STEEPEST_DRIFT);
    let mean = course.points.iter().map(|point| point.value).sum::<Nanos>() / course.points.len().max(1) as i64;
    let is_slip = course.points.len() >= 16 && slip.abs() > least && alike >= 0.4 && opposite < alike / 3.0;
    (is_slip && mean.abs() * 2 < slip.abs()).then_some(slip)
}

fn varying(course: &Course) -> Shape {
    let (middle, reach) = (course.sorted.median(), course.sorted.spread(0.0) / 32);
    // Two delays make one interval, so the share of undisturbed intervals is the square of that of frames.
    let undisturbed = course.sorted.share_within(middle - reach, middle + reach);
    Shape::Varying { floor_share: (undisturbed - 0.08).max(0.0).sqrt(), range: course.sorted.spread(0.0) / 2 }
}

/// Whether the intervals are either as usual or off by `time`, with none in between.
pub(super) fn are_off_by(course: &Course, time: Nanos) -> bool {
    let sizes: Sorted = course.points.iter().map(|point| point.value.abs()).collect();
    let off = sizes.share_within(time * 3 / 4, time * 5 / 4);
    off > 0.0 && sizes.share_within(time / 4, sizes.max()) <= off * 1.05
}
