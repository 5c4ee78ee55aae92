//! Which probes have a trouble of their own, and which only show that of others.

use super::shape::Shape;
use super::spread::is_even_scatter;
use super::{Basis, Course, Courses, Member, Standing, members};
use crate::traffic::presence::stop;
use crate::traffic::scene::Scene;
use crate::{Finding, Status};
use std::collections::BTreeSet;
use tsndiag_model::{Nanos, PortId};

/// The indices of those probes. `known`: what the other checks have found.
pub(super) fn of(scene: &Scene<'_>, courses: &Courses, known: &[Finding]) -> BTreeSet<usize> {
    let alarming: Vec<Member<'_>> = members(courses).filter(|member| member.1.is_alarming()).collect();
    let surer: Vec<Member<'_>> = alarming.iter().copied().filter(|member| member.1.is_absolute()).collect();
    let freed = freed_by_stops(scene);
    let is_own = |&(index, course): &Member<'_>| {
        course.basis != Basis::RelativePhase || !mirrors_others(scene, &surer, &freed, (index, course))
    };
    let own = alarming.iter().copied().filter(is_own).map(|member| member.0);
    own.chain(closing_up_unexplained(scene, courses, &alarming, known)).collect()
}

/// A tap's clock that is fitted to the streams follows those that move, so the others seem to move instead.
/// `surer`: the troubled probes on the network's time.
fn mirrors_others(scene: &Scene<'_>, surer: &[Member<'_>], freed: &[Nanos], (index, course): Member<'_>) -> bool {
    let view = scene.probes[index].view;
    let range = match course.shape {
        Shape::Varying { range, .. } => range,
        Shape::MissedWindow { missed: ..0.4, .. } => return false,
        _ => return !surer.is_empty(),
    };
    let moves_as_far = |&(other, theirs): &Member<'_>| {
        let passes_here = || scene.probes_of(scene.probes[other].id).any(|(_, here)| here.view == view);
        theirs.shape.movement().is_some_and(|moved| (range / 2..range * 2).contains(&moved))
            && (passes_here() || matches!(theirs.shape, Shape::Ramp { .. }) && is_even_scatter(course))
    };
    surer.iter().any(moves_as_far)
        || freed[view] > Nanos::ZERO && range <= freed[view] + course.passage.queued + course.noise * 2
}

/// For each tap, by how much frames can close up behind the streams that stop.
fn freed_by_stops(scene: &Scene<'_>) -> Vec<Nanos> {
    let mut freed = vec![Nanos::ZERO; scene.views.len()];
    for probe in scene.probes.iter().filter(|probe| stop(scene, probe).is_some()) {
        let slot = scene.plan.link_of(probe.port).speed.slot_time(probe.stream.size);
        freed[probe.view] += slot * i64::from(probe.stream.frames);
    }
    freed
}

/// Frames close up because something else is wrong. If nothing else can be why, their jitter is the symptom.
fn closing_up_unexplained(
    scene: &Scene<'_>,
    courses: &Courses,
    alarming: &[Member<'_>],
    known: &[Finding],
) -> Vec<usize> {
    let symptoms = || known.iter().filter(|finding| finding.status == Status::Symptom);
    let is_alone = alarming.is_empty() && symptoms().next().is_none();
    let has_changed = symptoms().any(tells_of_a_change) || alarming.iter().any(|member| member.1.onset.is_some());
    let moving = alarming.iter().filter(|member| !member.1.keeps_one_time());
    let stirred: BTreeSet<PortId> =
        moving.flat_map(|member| &scene.probes[member.0].stream.hops).map(|hop| hop.port).collect();
    // Trouble that is there all along does not make them close up from one moment on.
    let begins_by_itself = |index: usize, course: &Course| {
        course.onset.is_some() && !has_changed && scene.probes[index].ports().all(|port| !stirred.contains(&port))
    };
    let closing_up = members(courses).filter(|member| member.1.standing == Standing::ClosingUp);
    closing_up.filter(|&(index, course)| is_alone || begins_by_itself(index, course)).map(|member| member.0).collect()
}

fn tells_of_a_change(finding: &Finding) -> bool {
    finding.class == "ConnectionLoss" || finding.holds("startsLate") || finding.value("driftPpm").is_some()
}
