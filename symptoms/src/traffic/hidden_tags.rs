//! Captures that lack the VLAN tags of the wire. Many drivers take them out before a frame is recorded.

use super::scene::{Probe, Scene};
use super::timing::Courses;
use crate::Finding;

/// Marks such taps, and takes their streams to have the planned tags unless their timing speaks against that.
pub(super) fn allow_for(scene: &mut Scene<'_>, courses: &Courses, findings: &mut Vec<Finding>) {
    let none_has_tags = scene.views.iter().all(|view| !view.record.has_tags);
    let stays_open = none_has_tags && may_be_stripped(scene, courses);
    for index in 0..scene.views.len() {
        let untagged = || scene.probes.iter().filter(|probe| probe.view == index && probe.wrong_tag.is_some());
        let why = if scene.views[index].record.has_tags || untagged().next().is_none() {
            continue;
        } else if none_has_tags {
            "no other capture has any either"
        } else if untagged().any(|probe| is_tagged_later(scene, probe)) {
            "a tap further on sees them"
        } else {
            continue;
        };
        let name = scene.views[index].name;
        let reason = format!(
            "Without VLAN tags, tap {name} shows neither wrong priorities nor its port's gates, speed and preemption."
        );
        findings.push(Finding::not_checked("TagNotAsPlanned", reason).at_tap(name));
        scene.views[index].hides_tags = true;
        if !stays_open {
            let text =
                format!("The capture of {name} has no VLAN tags, and {why}. Its driver probably takes them out.");
            findings.push(Finding::remark("TapHidesTags", text).at_tap(name));
            scene.probes.iter_mut().filter(|probe| probe.view == index).for_each(|probe| probe.wrong_tag = None);
        }
    }
}

pub(super) fn shows_planned_tag(scene: &Scene<'_>, probe: &Probe<'_>) -> bool {
    probe.trace.is_some() && probe.wrong_tag.is_none() && !scene.view(probe).hides_tags
}

pub(super) fn is_tagged_later(scene: &Scene<'_>, probe: &Probe<'_>) -> bool {
    let tells = |later: &Probe<'_>| probe.is_before(later) && !scene.view(later).is_over_before(scene.view(probe));
    scene.probes_of(probe.id).any(|(_, later)| tells(later) && shows_planned_tag(scene, later))
}

/// Whether one port may have taken the tags off all the streams. They then lose their place at each bridge behind it.
fn may_be_stripped(scene: &Scene<'_>, courses: &Courses) -> bool {
    let untagged: Vec<&Probe<'_>> = scene.probes.iter().filter(|probe| probe.wrong_tag.is_some()).collect();
    let shared = untagged.first().into_iter().flat_map(|probe| probe.ports());
    let mut shared = shared.filter(|&port| untagged.iter().all(|probe| probe.hop_at(port).is_some()));
    shared.any(|port| {
        let behind = || untagged.iter().filter(|probe| probe.port != port);
        let suffers = |probe: &&&Probe<'_>| courses[probe.index].as_ref().is_some_and(|course| course.is_alarming());
        behind().filter(suffers).count() * 4 > behind().count() * 3
    })
}
