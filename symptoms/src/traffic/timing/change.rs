//! Splits a capture in which something changed while other trouble was there already.

use super::Courses;
use super::course::{Course, Standing};
use super::shape::Shape;
use super::window::Rhythm;
use crate::Point;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats::Sorted;
use tsndiag_model::Instant;

/// Frames this many periods around the change belong to neither part.
const UNSETTLED: i64 = 4;
const LEAST_FRAMES: usize = 12;

pub(super) struct Parts {
    pub before: Courses,
    /// The whole courses. Only those that changed are in trouble, and from the change on.
    pub changed: Courses,
}

/// `None` unless there is one sharp change, with steady trouble before it.
pub(super) fn split(scene: &Scene<'_>, courses: &Courses) -> Option<Parts> {
    let all = || scene.probes.iter().zip(courses).filter_map(|(probe, course)| Some((probe, course.as_ref()?)));
    let troubled = || all().filter(|(_, course)| course.is_alarming());
    if troubled().any(|(_, course)| {
        matches!(course.shape, Shape::Ramp { .. } | Shape::Sawtooth { .. } | Shape::Wandering) || !course.is_absolute()
    }) {
        return None;
    }
    let sharp = troubled().filter(|(_, course)| {
        matches!(course.shape, Shape::Step { .. } | Shape::MissedWindow { rhythm: Rhythm::OfThePlan, .. })
    });
    let moment = sharp.filter_map(|(probe, course)| scene.network_time(probe, course.onset?.time)).min()?;
    let part = |probe: &Probe<'_>, course: &Option<Course>, later: bool| {
        let course = course.as_ref().filter(|course| course.is_absolute())?;
        let margin = course.period * UNSETTLED;
        let inside = |time: Instant| if later { time > moment + margin } else { time < moment - margin };
        let points = course.points.iter().filter(|point| scene.network_time(probe, point.time).is_some_and(inside));
        let points: Vec<Point> = points.copied().collect();
        (points.len() >= LEAST_FRAMES).then(|| course.with_points(points).settled(scene, probe))
    };
    let parts = |later| scene.probes.iter().zip(courses).map(move |(probe, course)| part(probe, course, later));
    let before: Courses = parts(false).collect();
    if !before.iter().flatten().any(|course| course.is_alarming()) {
        return None;
    }
    let changed = courses.iter().zip(&before).zip(parts(true)).map(|((whole, before), after)| match (whole, before) {
        (Some(whole), Some(before)) if before.is_alarming() => Some(since(whole, before, after.as_ref())),
        _ => whole.clone(),
    });
    Some(Parts { changed: changed.collect(), before })
}

/// A course that was in trouble before the change, by what the change did to it.
fn since(whole: &Course, before: &Course, after: Option<&Course>) -> Course {
    let level = |values: &Sorted| values.quantile(0.25);
    let moved = after.map(|after| (after, level(&after.sorted) - level(&before.sorted)));
    let doubt = whole.tolerance + (before.sorted.median() - before.floor());
    match moved.filter(|(_, by)| by.abs() > doubt) {
        Some((after, by)) => {
            let missed = after.misses_windows() && by.abs() * 2 > after.severity();
            let shape = if missed { after.shape } else { Shape::Step { by } };
            Course { shape, onset: after.points.first().copied(), ..whole.clone() }
        }
        None => Course { standing: Standing::Tolerable, ..whole.clone() },
    }
}
