//! The random part of a course whose main trouble is steady. A second fault may hide there.

use super::course::{Course, Standing};
use super::shape::Shape;
use super::trend::pattern;
use super::window::Rhythm;
use crate::Point;
use crate::traffic::scene::{Probe, Scene};
use tsndiag_model::{Nanos, wire};

/// A frame is compared with this many before it and after it.
const NEIGHBOURS: usize = 16;
/// A time that so many neighbours share is the plan's doing, or that of the steady trouble.
const ALIKE: usize = 2;
/// Fewer scattered frames than this are the edges of the steady trouble.
const LEAST_SCATTERED: usize = 4;
/// A peak stands out from this many rounds on each side.
const ROUNDS: usize = 4;

/// The course without the steady trouble whose shape is `steady`. `None` if that cannot be taken out.
pub(super) fn left_over(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course, steady: Shape) -> Option<Course> {
    let slope = slope_of(course.shape).and(slope_of(steady))?;
    // Frames that wait for a gate stand still while the others drift.
    let round = scene.round_of(probe).max(pattern(course).map_or(0, |time| time.periods(course.period) as usize));
    let above = |index: usize| {
        above_steady(course, index, 0.0).min(above_steady(course, index, slope)).min(peak(course, index, round))
    };
    let rebased = |(index, point): (usize, &Point)| Point { value: course.passage.brisk + above(index), ..*point };
    let points: Vec<Point> = course.points.iter().enumerate().map(rebased).collect();
    // Planned frames that meet in another order account for small differences.
    let least = scene.plan.link_of(probe.port).speed.slot_time(wire::MAX_FRAME) / 3;
    let jitter = Some(course.jitter.unwrap_or_default().max(course.usual_width()).max(least));
    // Frames that would be too late even without the steady trouble have another.
    let deadline = course.deadline.map(|deadline| course.passage.brisk + least.max(deadline - course.expected_floor()));
    let mut rest = Course { jitter, deadline, ..course.with_points(points) }.settled(scene, probe);
    let beyond_limits = rest.beyond_jitter().count().max(rest.late_points().count());
    let scattered = matches!(rest.shape, Shape::Varying { .. }) && beyond_limits >= LEAST_SCATTERED;
    if rest.standing == Standing::Alarming && !scattered {
        return None;
    }
    // A gate that holds the frames hides what happened to them before.
    if course.misses_windows() && !scattered {
        rest.standing = Standing::Tolerable;
    }
    Some(rest)
}

/// `None` for shapes whose frames leap about.
fn slope_of(shape: Shape) -> Option<f64> {
    match shape {
        Shape::Ramp { .. } => shape.drift(),
        Shape::MissedWindow { rhythm, .. } => (rhythm == Rhythm::OfThePlan).then_some(0.0),
        Shape::Sawtooth { .. } | Shape::Wandering => None,
        _ => Some(0.0),
    }
}

/// How much later a frame is than the latest time, not after its own, that its neighbours share; or else than the quickest.
fn above_steady(course: &Course, index: usize, slope: f64) -> Nanos {
    let own = course.points[index];
    let around = &course.points[index.saturating_sub(NEIGHBOURS)..course.points.len().min(index + NEIGHBOURS + 1)];
    let lead = |other: &Point| own.value - other.value - Nanos::from_f64((own.time - other.time).as_f64() * slope);
    let mut leads: Vec<Nanos> = around.iter().map(lead).filter(|&lead| lead >= -course.noise * 2).collect();
    leads.sort_unstable();
    let shared = leads.windows(ALIKE + 1).find(|some| some[ALIKE] - some[0] <= course.noise * 2);
    shared.map(|some| some[0]).or(leads.last().copied()).unwrap_or_default().max(Nanos::ZERO)
}

/// How far a frame stands out on both sides from those in the same period of other rounds. Ramps and steps do not.
fn peak(course: &Course, index: usize, round: usize) -> Nanos {
    let lowest =
        |side: &mut dyn Iterator<Item = &Point>| side.step_by(round).take(ROUNDS + 1).map(|point| point.value).min();
    let (before, after) =
        (lowest(&mut course.points[..=index].iter().rev()), lowest(&mut course.points[index..].iter()));
    before.max(after).map_or(Nanos::ZERO, |base| course.points[index].value - base)
}
