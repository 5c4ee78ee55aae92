//! Which probes a replay with random disturbances can be held against.

use super::super::MOST_PROBES;
use crate::traffic::scene::Scene;
use crate::traffic::surplus::steady_surplus;
use crate::traffic::timing::shape::{STEEPEST_DRIFT, Shape};
use crate::traffic::timing::trend::{floor_of, median_leap};
use crate::traffic::timing::window::Rhythm;
use crate::traffic::timing::{Course, Courses, Member, members};
use crate::{Finding, Place, Status};
use std::collections::BTreeSet;
use tsndiag_model::PortId;

const NEARLY_ALL: f64 = 0.95;

/// Those that suffer come first. `known`: what the other checks have found.
pub(super) fn probes<'a>(scene: &Scene<'_>, courses: &'a Courses, known: &[Finding]) -> Vec<Member<'a>> {
    let burdened = burdened(known);
    let is_usable = |&(index, course): &Member<'_>| {
        let probe = &scene.probes[index];
        course.is_absolute()
            && (drift(course).is_none() || !probe.passes_gates(scene.plan))
            && steady_surplus(probe).is_none()
            && !scene.view(probe).has_software_timestamps()
            && probe.ports_of_all_paths().all(|port| !burdened.contains(&port))
    };
    let mut usable: Vec<Member<'_>> = members(courses).filter(is_usable).collect();
    usable.sort_by_key(|(_, course)| !course.is_alarming());
    usable.truncate(MOST_PROBES);
    usable
}

/// The ports at which a tap has shown what disturbs the frames. No replay holds that.
fn burdened(known: &[Finding]) -> BTreeSet<PortId> {
    let ports = known.iter().flat_map(|finding| {
        let is_of_gates = finding.class == "SequenceScheduledTrafficNotAsExpected";
        // A surplus that comes in every period shifts other frames, but does not scatter them.
        let is_steady = finding.holds("inEveryPeriod") && !finding.holds("startsLate");
        finding.places.iter().filter_map(move |(property, place)| match (*property, place) {
            ("burdens" | "demotedAt", &Place::Port(port)) => Some(port),
            ("crowds", &Place::Port(port)) if !is_steady => Some(port),
            ("observedAt", &Place::Port(port)) if is_of_gates && finding.status == Status::Symptom => Some(port),
            _ => None,
        })
    });
    ports.collect()
}

/// The ports at which a tap has shown preemption or gates at work.
pub(super) fn shielded(known: &[Finding]) -> BTreeSet<PortId> {
    let works = |finding: &&Finding| {
        finding.class == "PreemptionSeen" || finding.class == "GatesRespected" && finding.holds("framesWereHeld")
    };
    let places = known.iter().filter(works).flat_map(|finding| &finding.places);
    places.filter_map(|place| if let ("observedAt", Place::Port(port)) = *place { Some(port) } else { None }).collect()
}

/// The slope with which a clock moves the frames, if one does.
pub(super) fn drift(course: &Course) -> Option<f64> {
    course.drift().filter(|_| !leaps_about(course))
}

/// Scatter that begins under way can pass for a drift, but leaves the quickest frames where they were.
fn leaps_about(course: &Course) -> bool {
    let (points, leap) = (&course.points, median_leap(course.troubled_points()));
    let quarter = points.len() / 4;
    let risen = floor_of(&points[points.len() - quarter..]) - floor_of(&points[..quarter]);
    course.shape.movement().is_some_and(|moved| leap * 4 > moved && risen.abs() * 3 < moved)
}

/// No disturbance makes frames early, has them miss their window in step with a cycle, or grows for good.
pub(super) fn is_regular(course: &Course) -> bool {
    match course.shape {
        // A backlog before a gate swells and ebbs by whole windows.
        Shape::Irregular => course.sorted.spread(0.0) < course.period / 2,
        Shape::Early { .. } | Shape::Wandering | Shape::MissedWindow { rhythm: Rhythm::OfThePlan, .. } => true,
        // The few frames that get past a backlog can seem to do so in a beat.
        Shape::MissedWindow { rhythm: Rhythm::Beat, missed, .. } => missed < NEARLY_ALL,
        Shape::Ramp { slope, .. } => slope.abs() > STEEPEST_DRIFT && course.share_drifting() > 0.5,
        _ => false,
    }
}
