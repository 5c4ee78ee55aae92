//! Streams with several frames a period. Only the first has a fixed place, but the plan's limits are for the last.

use super::course::{Course, Standing};
use super::{Courses, members};
use crate::Point;
use crate::traffic::record::Sample;
use crate::traffic::scene::{Probe, Scene};
use tsndiag_model::Nanos;

/// The least time from one frame of a burst to the next at the tap. Zero where a shaper or a segment may hold any of them.
fn spacing(scene: &Scene<'_>, probe: &Probe<'_>) -> Nanos {
    let is_shaped = probe.ports().any(|port| !scene.plan[port].shapers.is_empty());
    let is_foreign = probe.crosses_segment(scene.plan);
    if is_shaped || is_foreign {
        Nanos::ZERO
    } else {
        scene.plan.link_of(probe.port).speed.slot_time(probe.stream.size)
    }
}

/// The same from the first frame to the last.
pub(super) fn length(scene: &Scene<'_>, probe: &Probe<'_>) -> Nanos {
    spacing(scene, probe) * (i64::from(probe.stream.frames) - 1)
}

/// The burst that begins with `first`, if all its frames came in one run or within its period.
fn whole<'a>(scene: &Scene<'_>, probe: &'a Probe<'_>, first: &Point) -> Option<&'a [Sample]> {
    let from = probe.samples.partition_point(|sample| sample.number < first.number);
    let burst = probe.samples.get(from..from + probe.stream.frames as usize)?;
    let (taken, doubt, period) =
        (burst.last()?.time - first.time, scene.view(probe).tolerance() * 2, probe.stream.period);
    let is_one_run = taken < (length(scene, probe) * 2 + doubt).min(period / 2);
    (is_one_run || first.value.max(Nanos::ZERO) + taken + doubt < period).then_some(burst)
}

/// Where a burst lacks frames, the one that came first may be a later one. It counts only if it is early, or
/// beyond `latest`, the bound for the last.
pub(super) fn drop_doubtful(scene: &Scene<'_>, probe: &Probe<'_>, points: &mut Vec<Point>, latest: Nanos) {
    let allowed = -scene.view(probe).tolerance()..=latest;
    points.retain(|point| !allowed.contains(&point.value) || whole(scene, probe, point).is_some());
}

/// If all first frames are in order, the later ones that miss their deadline take their places. Otherwise the first
/// frames tell more, since a replay can be held against them.
pub(super) fn judge_later_frames(scene: &Scene<'_>, courses: &mut Courses) {
    if members(courses).any(|(_, course)| course.is_alarming()) {
        return;
    }
    for (probe, course) in scene.probes.iter().zip(courses) {
        let torn = course.as_ref().and_then(|course| torn(scene, probe, course));
        if let Some(torn) = torn.filter(|torn| torn.standing == Standing::Alarming) {
            *course = Some(torn);
        }
    }
}

fn torn(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course) -> Option<Course> {
    let is_judged = probe.stream.frames > 1 && probe.stream.redundancy.is_none() && course.is_absolute();
    let deadline = course.deadline.filter(|_| is_judged)?;
    let (spacing, length) = (spacing(scene, probe), length(scene, probe));
    let is_gated = probe.passes_gates(scene.plan);
    let late_frame = |first: &Point| {
        (0..).zip(whole(scene, probe, first)?).find_map(|(place, sample)| {
            let value = first.value + (sample.time - first.time);
            let as_first = value - spacing * place;
            // A frame that has waited for a gate is the first of its window.
            let value = if is_gated && sample.gap > length * 2 { value } else { as_first };
            (as_first > deadline + course.noise * 2).then_some(Point {
                time: sample.time,
                value,
                number: sample.number,
            })
        })
    };
    let late: Vec<Option<Point>> = course.points.iter().map(late_frame).collect();
    late.iter().any(Option::is_some).then(|| {
        let points = late.iter().zip(&course.points).map(|(late, &first)| late.unwrap_or(first)).collect();
        Course { is_of_torn_bursts: true, ..course.with_points(points) }.settled(scene, probe)
    })
}
