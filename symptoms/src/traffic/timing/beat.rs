//! Delays that look random but repeat, as those of two cycles that beat do. Coarse timestamps and loss blur the pattern.

use super::shape::Shape;
use super::window::Rhythm;
use super::{Basis, Course, Member};
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats::{ratio, share};
use crate::{Finding, Place};
use tsndiag_model::{Nanos, wire};

const MOST_PERIODS: usize = 2_000;
const LONGEST_BEAT: usize = 128;
const LEAST_BEATS: usize = 5;
/// Shorter waits also beat with Sync messages, as on a link that sleeps.
const LEAST_FRAME_TIMES: i64 = 3;
/// A few late frames can be evenly spaced by chance, or by a job that recurs on their talker.
const LEAST_DISTURBED: f64 = 0.15;
/// Periods a beat apart differ by less than this share of what nearer ones do.
const ALIKE: f64 = 0.55;

/// For a probe behind gates whose delays seem random.
pub(super) fn finding(scene: &Scene<'_>, (index, course): Member<'_>) -> Option<Finding> {
    let probe = &scene.probes[index];
    let seems_random = matches!(course.shape, Shape::Varying { .. } | Shape::MissedWindow { rhythm: Rhythm::None, .. });
    let is_long =
        course.severity() > scene.plan.link_of(probe.port).speed.slot_time(wire::MAX_FRAME) * LEAST_FRAME_TIMES;
    let has_phases = matches!(course.basis, Basis::Phase | Basis::RelativePhase);
    if !(seems_random && is_long && has_phases && probe.passes_gates(scene.plan)) {
        return None;
    }
    let length = length(scene, probe, course)?;
    let text = format!("{}: the delays repeat every {length}, which the plan does not.", scene.label(probe));
    Some(Finding::measured("DelaysRepeat", text).observed_at(Place::Port(probe.port)).with("fittedLength", length))
}

/// The time after which the delays repeat, unless the plan itself repeats so.
fn length(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course) -> Option<Nanos> {
    let periods = by_period(course);
    let (floor, range) = (course.floor(), course.sorted.spread(0.02).min(course.period / 2));
    let is_disturbed = |value: &&Option<Nanos>| value.is_none_or(|value| value - floor > range / 4);
    if share(periods.iter().filter(is_disturbed).count(), periods.len()) < LEAST_DISTURBED {
        return None;
    }
    let difference = |lag: usize| {
        let of_pair = |pair: (&Option<Nanos>, &Option<Nanos>)| match pair {
            (&Some(one), &Some(later)) => ratio((later - one).abs(), range).min(0.5),
            (None, None) => 0.0,
            _ => 0.5,
        };
        periods.iter().zip(&periods[lag..]).map(of_pair).sum::<f64>() / (periods.len() - lag) as f64
    };
    let differences: Vec<f64> = (1..=LONGEST_BEAT.min(periods.len() / LEAST_BEATS)).map(difference).collect();
    // Only lags of whole rounds count, since the plan's own pattern sets the others apart.
    let round = scene.round_of(probe);
    let in_rounds: Vec<f64> = differences.into_iter().skip(round - 1).step_by(round).collect();
    let repeats = |&index: &usize| in_rounds[index] * (index as f64) < in_rounds[..index].iter().sum::<f64>() * ALIKE;
    (2..in_rounds.len()).find(repeats).map(|index| course.period * ((index + 1) * round) as i64)
}

/// The value of the first frame in each period, from the onset to the first gap in the samples.
fn by_period(course: &Course) -> Vec<Option<Nanos>> {
    let mut periods = Vec::new();
    let mut origin = None;
    for point in course.troubled_points() {
        let value = (point.value - course.floor() + course.period / 4).modulo(course.period) - course.period / 4;
        let due = point.time - value;
        let number = usize::try_from((due - *origin.get_or_insert(due)).nearest_periods(course.period)).unwrap_or(0);
        if number > MOST_PERIODS.min(periods.len() + LONGEST_BEAT) {
            break;
        }
        periods.resize(periods.len().max(number + 1), None);
        periods[number].get_or_insert(course.floor() + value);
    }
    periods
}
