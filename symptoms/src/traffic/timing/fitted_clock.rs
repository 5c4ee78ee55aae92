//! A tap's clock that is fitted to the streams follows those that move, so the others seem to move instead.

use super::shape::Shape;
use super::spread::is_even_scatter;
use super::{Courses, Member, members};
use crate::traffic::presence::stop;
use crate::traffic::scene::Scene;
use tsndiag_model::Nanos;

/// Whether a scatter on such a clock is no wider than what is known to have moved the frames at its tap.
pub(super) fn may_mirror_others(scene: &Scene<'_>, courses: &Courses, (index, course): Member<'_>) -> bool {
    let (Shape::Varying { range, .. }, probe) = (course.shape, &scene.probes[index]) else { return false };
    let mut surer = members(courses).filter(|(_, other)| other.is_absolute() && other.is_alarming());
    let mirrors = |(other, theirs): Member<'_>| {
        let passes_here = scene.probes_of(scene.probes[other].id).any(|(_, here)| here.view == probe.view);
        let is_ramp = matches!(theirs.shape, Shape::Ramp { .. });
        theirs.shape.movement().is_some_and(|moved| (range / 2..range * 2).contains(&moved))
            && (passes_here || is_ramp && is_even_scatter(course))
    };
    // Frames close up by the length of those that no longer come.
    let stopped = scene.probes.iter().filter(|other| other.view == probe.view && stop(scene, other).is_some());
    let speed = scene.plan.link_of(probe.port).speed;
    let freed: Nanos = stopped.map(|other| speed.slot_time(other.stream.size) * i64::from(other.stream.frames)).sum();
    surer.any(mirrors) || freed > Nanos::ZERO && range <= freed + course.passage.queued + course.noise * 2
}
