//! Whose clock a ramp follows: its talker's, or that of a bridge whose gates hold the frames.

use super::course::Course;
use super::shape::{STEEPEST_DRIFT, Shape};
use super::{Courses, Member};
use crate::Point;
use crate::traffic::locate::Incident;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats::{Sorted, median, ratio};
use std::ops::Range;
use tsndiag_model::{Instant, Nanos};

/// The chance that a drifting gate holds frames which are no later than planned.
const TOUCHING: f64 = 0.04;
/// The same where they keep their time at first. A talker that loses its lock just then is as much of a coincidence.
const CATCHING_UP: f64 = 0.5;
const FRAMES_FOR_A_LEVEL: usize = 8;
const MOST_SIBLINGS: usize = 16;

/// A gate moves only the frames that wait for it: those that are planned to, or that are late. A ramp that leaves from
/// the planned time needs a gate that just touched the frames, and no gate makes them come sooner than quick bridges would.
pub(super) fn chance_of_gates(scene: &Scene<'_>, incident: &Incident<Member<'_>>) -> f64 {
    let at_first = |course: &Course| median(course.points.iter().take(FRAMES_FOR_A_LEVEL).map(|point| point.value));
    let gets_ahead = |&(_, course): &Member<'_>| {
        let unheld = (course.passage.brisk - course.passage.queued).max(Nanos::ZERO) - course.tolerance;
        // A frame that a gate holds over seems early by less than a long drift takes it.
        let (half, sudden) =
            (course.level_values().spread(0.0) / 2, (course.usual_width() + course.passage.queued) * 3);
        let leaps = course.level_points().windows(2).any(|two| {
            let are_neighbours = two[1].time - two[0].time < course.period * 4;
            two[0].value - two[1].value > if are_neighbours { half.min(sudden) } else { half }
        });
        at_first(course) >= course.passage.brisk - course.tolerance && course.sorted.quantile(0.02) < unheld && !leaps
    };
    let waits = |&(index, course): &Member<'_>| {
        let probe = &scene.probes[index];
        let is_late = |value: Nanos| value > course.passage.fullest + course.noise;
        let catches_up = course.onset.is_some() && is_late(course.sorted.quantile(0.98));
        is_late(at_first(course)) || catches_up || scene.waits_for_a_gate(probe)
    };
    if incident.members.iter().any(|member| gets_ahead(member) && !waits(member)) {
        0.0
    } else if incident.members.iter().any(waits) {
        1.0
    } else if incident.members.iter().any(|member| begins_level(member.1)) {
        CATCHING_UP
    } else {
        TOUCHING
    }
}

/// Whether frames that drift later keep their time at first: they then lie above the line through the later ones.
fn begins_level(course: &Course) -> bool {
    let points = course.level_points();
    let around = |from: usize| {
        let part = points.get(from..from + FRAMES_FOR_A_LEVEL)?;
        Some((part[FRAMES_FOR_A_LEVEL / 2].time, median(part.iter().map(|point| point.value))))
    };
    let [Some(first), Some(early), Some(late)] = [0, points.len() / 2, points.len() * 7 / 8].map(around) else {
        return false;
    };
    let slope = ratio(late.1 - early.1, late.0 - early.0);
    let on_the_line = early.1 - Nanos::from_f64((early.0 - first.0).as_f64() * slope);
    slope > 0.0 && first.1 - on_the_line > course.noise * 2 + (late.1 - early.1) / 16
}

/// Whether another stream of the talker keeps its time while this one already drifts later. A gate that drifts reaches
/// the streams one after another; a talker's clock moves them all at once.
pub(super) fn sibling_stands_still(scene: &Scene<'_>, courses: &Courses, (index, course): Member<'_>) -> bool {
    let probe = &scene.probes[index];
    let stands_still = |other: &Probe<'_>| {
        let theirs = courses[other.index].as_ref().filter(|theirs| waits_for_nothing(scene, other, theirs))?;
        let (own, watched) = (scene.watched(probe)?, scene.watched(other)?);
        let (from, to) = (own.0.max(watched.0), own.1.min(watched.1));
        let stretch = from..from + (to - from) / 3;
        let ([first, last], still) =
            levels(scene, (probe, course), &stretch).zip(levels(scene, (other, theirs), &stretch))?;
        // Frames that have drifted out of their window stand still too, at the opening of the next one.
        let is_unheld = still.iter().all(|&level| !theirs.is_off(level));
        let risen = last - first;
        Some(is_unheld && risen > (course.noise + theirs.noise) * 2 && (still[1] - still[0]).abs() * 5 < risen)
    };
    let sharing = scene.meanwhile_through(probe.stream.hops[0].port, probe);
    let siblings = sharing.filter(|other| other.stream.talker == probe.stream.talker);
    course.is_absolute()
        && matches!(course.shape, Shape::Ramp { slope: 0.0..=STEEPEST_DRIFT, .. })
        && siblings.take(MOST_SIBLINGS).any(|other| stands_still(other) == Some(true))
}

/// A wait for a gate or for other frames would hide that the quickest ones are sent later.
fn waits_for_nothing(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course) -> bool {
    course.is_absolute()
        && course.floor() <= course.passage.usual + course.tolerance
        && course.passage.queued <= course.passage.unhindered - course.passage.usual
        && !scene.waits_for_a_gate(probe)
}

/// The quickest frames in the first third of a stretch of the network's time, and in the last.
fn levels(scene: &Scene<'_>, (probe, course): (&Probe<'_>, &Course), stretch: &Range<Instant>) -> Option<[Nanos; 2]> {
    let is_inside = |point: &&Point| scene.network_time(probe, point.time).is_some_and(|time| stretch.contains(&time));
    let values: Vec<Nanos> = course.points.iter().filter(is_inside).map(|point| point.value).collect();
    let third = Some(values.len() / 3).filter(|&third| third >= FRAMES_FOR_A_LEVEL)?;
    let level = |part: &[Nanos]| part.iter().copied().collect::<Sorted>().quantile(0.2);
    Some([level(&values[..third]), level(&values[values.len() - third..])])
}
