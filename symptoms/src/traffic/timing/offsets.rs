//! What sets the streams of a drifting talker apart. Its clock moves them all alike, so a second fault may hide there.

use super::shape::Shape;
use super::{Course, Courses, Member, Standing};
use crate::Point;
use crate::traffic::scene::Scene;
use crate::traffic::stats::{Sorted, median, median_of};
use tsndiag_model::{Instant, Nanos};

/// Frames that drift for this share of a capture were not held by a gate.
const NEVER_HELD: f64 = 0.85;

/// The courses of the members without the drift and the offset that most of them share. `None` unless one of them is
/// then still shifted. A ramp that a gate has bent, or that may be a gate's own, cannot be taken out.
pub(super) fn without_drift(
    scene: &Scene<'_>,
    courses: &Courses,
    members: &[Member<'_>],
    may_be_gates: bool,
) -> Option<Courses> {
    let talker = scene.probes[members.first()?.0].stream.talker;
    let slope_of = |&(index, course): &Member<'_>| {
        let probe = &scene.probes[index];
        let is_straight = !probe.passes_gates(scene.plan) || !may_be_gates && course.share_drifting() > NEVER_HELD;
        let is_plain = probe.stream.talker == talker && is_straight;
        course.drift().filter(|_| is_plain && course.is_absolute())
    };
    let slope = median_of(members.iter().map(slope_of).collect::<Option<_>>()?);
    let start = scene.network_time(&scene.probes[members[0].0], members[0].1.points.first()?.time)?;
    let level = |&member: &Member<'_>| Some((member.0, straightened(scene, member, slope, start)?));
    let mut level: Vec<(usize, Course)> = members.iter().map(level).collect::<Option<_>>()?;
    let offset = |course: &Course| course.floor() - course.expected_floor();
    // A clock that was never set is off by many periods, and each stream shows that modulo its own.
    let (first, cycle) =
        (offset(&level[0].1), level.iter().map(|(_, course)| course.period).reduce(Nanos::common_divisor)?);
    for (_, course) in &mut level {
        let apart = offset(course) - first;
        course.move_by(apart.centred(cycle) - apart);
    }
    // The offset may have changed the order in which the frames meet others.
    let doubt = |course: &Course| course.passage.latest - course.passage.brisk + course.tolerance * 2;
    let offsets: Sorted = level.iter().map(|(_, course)| offset(course)).collect();
    let (common, share) = offsets.mode(median(level.iter().map(|(_, course)| doubt(course))));
    // Nothing makes a frame earlier on its way, so where the streams disagree the earliest has the clock's offset.
    let shared = if share > 0.5 { common } else { offsets.min() };

    let settled = level.into_iter().map(|(index, mut course)| {
        let is_apart = (offset(&course) - shared).abs() > doubt(&course);
        course.move_by(-shared);
        let mut course = course.settled(scene, &scene.probes[index]);
        let is_shifted = matches!(course.shape, Shape::Delayed { .. } | Shape::Early { .. });
        if course.is_alarming() && !(is_apart && is_shifted) {
            course.standing = Standing::Tolerable;
        }
        (index, course)
    });
    let settled: Vec<(usize, Course)> = settled.collect();
    settled.iter().any(|(_, course)| course.is_alarming()).then(|| {
        let mut rest = courses.clone();
        settled.into_iter().for_each(|(index, course)| rest[index] = Some(course));
        rest
    })
}

/// The course as it would be had the clock stood still against the network's from `start` on.
fn straightened(scene: &Scene<'_>, (index, course): Member<'_>, slope: f64, start: Instant) -> Option<Course> {
    let level = |point: &Point| {
        let drifted = (scene.network_time(&scene.probes[index], point.time)? - start).as_f64() * slope;
        Some(Point { value: point.value - Nanos::from_f64(drifted), ..*point })
    };
    let mut points: Vec<Point> = course.points.iter().map(level).collect::<Option<_>>()?;
    // The ramp may have crossed the start of the period.
    let first = points.first()?.value.centred(course.period);
    points.iter_mut().for_each(|point| point.value = first + (point.value - first).centred(course.period));
    Some(course.with_points(points))
}
