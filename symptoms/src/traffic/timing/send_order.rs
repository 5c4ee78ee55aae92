//! A queue keeps the order of a priority's frames, so a talker's streams that come in another order were sent in it.

use super::shape::Shape;
use super::{Course, Courses, Member, members};
use crate::traffic::scene::{Probe, Scene};
use crate::{Finding, Place};
use std::collections::BTreeMap;
use tsndiag_model::{DeviceId, Nanos};

/// One finding for each such talker.
pub(super) fn findings(scene: &Scene<'_>, courses: &Courses) -> Vec<Finding> {
    let mut groups: BTreeMap<_, Vec<Member<'_>>> = BTreeMap::new();
    for (index, course) in members(courses).filter(|&(index, course)| tells_order(scene, &scene.probes[index], course))
    {
        let Probe { view, stream, port, .. } = scene.probes[index];
        groups.entry((stream.talker, view, port, stream.priority)).or_default().push((index, course));
    }
    let mut found: BTreeMap<DeviceId, Finding> = BTreeMap::new();
    for ((talker, ..), mut group) in groups {
        group.sort_by_key(|&(index, _)| scene.probes[index].stream.offset);
        let Some(&[(first, course), (second, _)]) = group.windows(2).find(|two| are_swapped(scene, two[0], two[1]))
        else {
            continue;
        };
        let (first, second) = (&scene.probes[first], &scene.probes[second]);
        let text = format!(
            "{}: its frames come after those of {}, though no gate or queue on their way can change their order.",
            scene.label(first),
            second.stream.name
        );
        let finding = Finding::measured("SentInOtherOrder", text).placed("sentBy", [Place::Device(talker)]);
        found.entry(talker).or_insert(scene.about(first, finding, course.points.iter().map(|point| point.number)));
    }
    found.into_values().collect()
}

/// Behind a gate or a segment's slots, a frame may belong to an earlier period than it seems.
fn tells_order(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course) -> bool {
    let is_steady = !course.is_alarming() || matches!(course.shape, Shape::Delayed { .. } | Shape::Early { .. });
    let is_plain = !probe.passes_gates(scene.plan) && !probe.crosses_segment(scene.plan);
    course.is_absolute() && is_steady && is_plain && probe.stream.redundancy.is_none() && !probe.tally.is_short
}

fn are_swapped(scene: &Scene<'_>, (first, one): Member<'_>, (second, other): Member<'_>) -> bool {
    let [first, second] = [first, second].map(|index| scene.probes[index].stream);
    let ahead: Nanos = (one.floor() + one.zero) - (other.sorted.median() + other.zero);
    // A delay of most of a period makes a frame pass for an early one of the next.
    let may_wrap = first.period != second.period && ahead > first.period.min(second.period) / 2;
    first.offset < second.offset && ahead > one.noise * 2 && !may_wrap && (one.is_alarming() || other.is_alarming())
}
