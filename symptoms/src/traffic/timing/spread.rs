//! The symptom of frames that are late at random, with the quantities that tell what is in their way.

use super::Member;
use super::course::{Basis, Course};
use super::shape::{FLOOR_SHARE, Shape};
use super::trend::median_leap;
use super::window::Rhythm;
use crate::traffic::link::{slower_speeds, wake_time};
use crate::traffic::locate::Incident;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats::{LEAST_RECURRENCES, Sorted, median_of, percent, ratio, recur_regularly};
use crate::{Finding, Place};
use std::collections::BTreeSet;
use tsndiag_model::{Instant, LinkId, Nanos, PortId, wire};

/// The unevenness that a gate or a little other traffic gives to an even scatter.
const EVEN: f64 = 0.06;
/// The least share of the waits behind a frame that are long enough to be noticed.
const NOTICED: f64 = 0.5;
/// The load below which a tapped port counts as free of other traffic.
const IDLE: f64 = 0.001;
/// How much more often than by chance a burst of other traffic may meet the frames.
const BURSTS: f64 = 20.0;
/// The share from which something holds for most of the frames.
const MOST: f64 = 0.7;

pub(super) fn varying(scene: &Scene<'_>, incident: &Incident<Member<'_>>, course: &Course, subject: &str) -> Finding {
    let shares = incident.members.iter().filter_map(|member| match member.1.shape {
        Shape::Varying { floor_share, .. } => Some(floor_share),
        _ => None,
    });
    let floor_share = median_of(shares.collect());
    let range = course.severity();
    let values = course.level_values();
    // A late frame makes one long interval and one short one, so the shortest marks no floor.
    let floor = if course.basis == Basis::Interval { values.median() } else { course.floor() };
    let hit = 1.0 - values.share_within(values.min(), floor + range / 8);
    let finding = if floor_share >= FLOOR_SHARE {
        Finding::symptom(
            "SporadicDelay",
            format!("{subject} are mostly on time, but {} of them come up to {range} late.", percent(hit)),
        )
    } else {
        Finding::symptom("ScatteredDelay", format!("{subject} are scattered over {range}."))
    };
    let raised = incident.members.iter().filter(|member| member.1.has_raised_floor()).count();
    let upper_half = values.share_within(floor + range * 7 / 8, values.max());
    finding
        .with("shareAffected", hit)
        .with("shareAtLargest", upper_half / hit.max(1e-9))
        .with("spread", range)
        .with("floorIsRaised", hit < MOST && raised * 2 >= incident.members.len())
        .with("recursRegularly", recurs_regularly(course))
        .placed(
            "loadDoesNotFitAt",
            incident.ports().filter(|&port| !load_fits(scene, port, course, hit)).map(Place::Port),
        )
        .with("someEarly", course.basis == Basis::Phase && course.sorted.min() < -course.tolerance)
        .placed("oneSlowFrameLateAt", one_slow_frame_late(scene, incident, course))
        .placed("oneWakeTimeLateAt", one_wake_time_late(scene, incident, course))
}

/// Planned frames that meet in another order give the same few delays again and again.
pub(super) fn comes_at_random(course: &Course) -> bool {
    match course.shape {
        Shape::Varying { range, .. } => {
            let late = course.level_points().iter().filter(|point| point.value > course.floor() + range / 8);
            let late: Sorted = late.map(|point| point.value).collect();
            late.mode((course.noise * 2).min(range / 8)).1 < MOST || late.len() < LEAST_RECURRENCES
        }
        Shape::MissedWindow { rhythm, .. } => rhythm == Rhythm::None,
        _ => false,
    }
}

fn recurs_regularly(course: &Course) -> bool {
    let late = course.level_points().iter().filter(|point| point.value > course.floor() + course.severity() / 2);
    let late: Vec<Instant> = late.map(|point| point.time).collect();
    recur_regularly(&late, course.period)
}

/// Whether the port's other traffic could be in the way of the share `hit` of the frames, and of no more.
fn load_fits(scene: &Scene<'_>, port: PortId, course: &Course, hit: f64) -> bool {
    let load = scene.background().at(port);
    let expected = course.troubled_points().count() as f64 * load * NOTICED;
    let too_few = hit * (course.points.len() as f64) < expected - 2.0 * expected.sqrt();
    let too_many = scene.is_tapped(port) && hit > load * BURSTS && load < IDLE;
    !too_few && !too_many
}

/// Whole frames in the way give steps and heaps, so an even spread is the talker's own.
pub(super) fn is_even_scatter(course: &Course) -> bool {
    matches!(course.shape, Shape::Varying { floor_share, .. } if floor_share < FLOOR_SHARE) && unevenness(course) < EVEN
}

/// An even scatter in which a frame's time tells nothing of the next one's. Frames that slip spread evenly too.
pub(super) fn leaps_evenly(course: &Course) -> bool {
    // At random, the median leap is three tenths of the range.
    is_even_scatter(course) && median_leap(course.points.iter()) * 5 > course.severity()
}

/// How far the delays of the late frames are from an even spread, beyond what chance allows (Kolmogorov-Smirnov).
fn unevenness(course: &Course) -> f64 {
    let troubled = course.level_points().iter().rev().take(course.troubled_points().count());
    let values: Sorted = troubled.map(|point| point.value).collect();
    let (floor, top) = (values.quantile(0.01), values.quantile(0.95));
    let low = floor + (top - floor) / 8;
    // Frames that pile up at a gate thin out toward both ends, where an even spread ends sharply.
    let whole = values.spread(0.01) - course.usual_width() - course.passage.queued;
    if ratio(values.spread(0.1), whole) < 0.8 - 1.0 / (values.len() as f64).sqrt() && whole > Nanos::ZERO {
        return 1.0;
    }
    let all = values.share_within(low, top).max(f64::MIN_POSITIVE);
    let distance =
        |step: i64| (values.share_within(low, low + (top - low) * step / 16) / all - step as f64 / 16.0).abs();
    let by_chance = 1.0 / (all * course.points.len() as f64).sqrt();
    ((0..16).map(distance).fold(0.0, f64::max) - by_chance).max(0.0)
}

/// The links of the suspect ports by whose wake time most of the late frames are late.
fn one_wake_time_late(scene: &Scene<'_>, incident: &Incident<Member<'_>>, course: &Course) -> Vec<Place> {
    let fits = |link: &LinkId| {
        let wake = wake_time(scene.plan[*link].speed);
        let values = course.level_values();
        let doubt = (course.noise * 2).min(wake / 6) + wake / 8;
        let top = values.min() + wake;
        let late = values.share_within(top - wake / 2, values.max());
        let at_the_top = values.share_within(top - doubt, top + doubt);
        wake > course.noise * 2 && at_the_top > late * 2.0 / 3.0 && at_the_top * course.points.len() as f64 >= 8.0
    };
    may_sleep(scene, incident).into_iter().filter(fits).map(Place::Link).collect()
}

/// The links that all members cross. A frame that finds one awake is on time, so streams that are do not clear it.
pub(super) fn may_sleep(scene: &Scene<'_>, incident: &Incident<Member<'_>>) -> BTreeSet<LinkId> {
    let ways = || incident.members.iter().map(|member| &scene.probes[member.0]);
    let is_shared = |&port: &PortId| ways().all(|probe| probe.ports().any(|own| own == port));
    let passed = ways().take(1).flat_map(Probe::ports).filter(is_shared);
    incident.ports().chain(passed).map(|port| scene.plan[port].link).chain(incident.links(scene.plan)).collect()
}

/// The suspect links on which, at the next lower speed, the longest frame would take as long as the frames are spread.
fn one_slow_frame_late(scene: &Scene<'_>, incident: &Incident<Member<'_>>, course: &Course) -> Vec<Place> {
    if !course.has_raised_floor() {
        return Vec::new();
    }
    let fits = |link: &LinkId| {
        let longest = slower_speeds(scene.plan[*link].speed).next().map(|speed| speed.slot_time(wire::MAX_FRAME));
        let is_as_long =
            |longest: Nanos| (longest * 9 / 10..longest + course.usual_width()).contains(&course.severity());
        scene.plan[*link].express.is_empty() && longest.is_some_and(is_as_long)
    };
    let links = incident.ports().map(|port| scene.plan[port].link).chain(incident.links(scene.plan));
    links.collect::<BTreeSet<_>>().into_iter().filter(fits).map(Place::Link).collect()
}
