//! A frame that is much too early has the phase of a late one. The time that it took from an earlier tap tells them apart.

use super::course::Course;
use crate::traffic::latency::Latency;
use crate::traffic::scene::Scene;
use tsndiag_model::Nanos;

pub(super) fn take_off_a_period(scene: &Scene<'_>, latencies: &[Latency], courses: &mut [Option<Course>]) {
    let is_late = |course: &Course| course.sorted.max() > course.passage.latest + course.tolerance;
    let is_on_time =
        |course: &&Course| course.is_absolute() && course.sorted.min() >= -course.tolerance && !is_late(course);
    for latency in latencies.iter().filter(|latency| latency.recognised && scene.probes[latency.to].stream.frames == 1)
    {
        let Some(before) = courses[latency.from].as_ref().filter(is_on_time) else { continue };
        let (earliest, latest) =
            (before.zero + before.sorted.min(), before.zero + before.sorted.max() + latency.row.max);
        let Some(course) = courses[latency.to].as_mut().filter(|course| course.is_absolute()) else {
            continue;
        };
        let (period, zero, tolerance) = (course.period, course.zero, course.tolerance);
        let is_early = |time: Nanos| time > latest + period / 4 && time - period >= earliest - tolerance * 2;
        if is_early(course.sorted.max() + zero) {
            for point in course.points.iter_mut().filter(|point| is_early(point.value + zero)) {
                point.value = point.value - period;
            }
            course.sorted = course.points.iter().map(|point| point.value).collect();
        }
        course.is_truly_early |= is_early(course.sorted.min() + zero + period);
    }
}
