//! When frames pass, against when they may: each probe's course, its shape, and the incidents that they add up to.

mod course;
mod features;
mod limits;
mod shape;
mod suspects;

pub(super) use course::{Basis, Course, Standing, judge};

use super::incident;
use super::locate::{Incident, group};
use super::scene::Scene;
use crate::{Finding, Place, Status};
use std::collections::BTreeMap;
use tsndiag_model::{Nanos, PortId};

/// One for each probe; `None` where its timing could not be checked.
pub(super) type Courses = Vec<Option<Course>>;

pub(super) fn report(scene: &Scene<'_>, courses: &Courses, findings: &mut Vec<Finding>) {
    let judged = || courses.iter().enumerate().filter_map(|(index, course)| Some((index, course.as_ref()?)));
    let alarming = judged().filter(|(_, course)| course.standing == Standing::Alarming);
    let sufferers = alarming.map(|member| (member, suspects::of(scene, courses, member)));
    for (incident, followers) in with_followers(scene, group(sufferers.collect())) {
        let places = incident.places(scene.plan);
        let everyone = || incident.members.iter().chain(&followers);
        let passed = scene.passed(everyone().map(|member| member.0));
        let pattern = features::describe(scene, courses, &incident);
        let broken = everyone().flat_map(|&(index, course)| {
            limits::broken(scene, courses, index, course)
                .into_iter()
                .map(|broken| broken.with("shape", course.shape.name()))
        });
        incident::record(findings, pattern.originating_at(places).placed("passedThrough", passed), broken);
    }
    let mut punctual: BTreeMap<PortId, Vec<usize>> = BTreeMap::new();
    for (index, course) in judged().filter(|(_, course)| course.standing != Standing::Alarming) {
        findings.extend(limits::kept(scene, index, course));
        if course.standing == Standing::InOrder && course.is_absolute() {
            scene.probes[index].ports().for_each(|port| punctual.entry(port).or_default().push(index));
        }
    }
    for (port, probes) in punctual {
        let text = format!("{} passed {} on time.", scene.stream_names(&probes), scene.plan.port_name(port));
        findings.push(Finding::in_order("PassedOnTime", text).observed_at(Place::Port(port)));
    }
}

/// Frames close up because something else is wrong. If nothing else is, their jitter is a symptom after all.
pub(super) fn report_unexcused(scene: &Scene<'_>, courses: &Courses, findings: &mut Vec<Finding>) {
    if findings.iter().any(|finding| finding.status == Status::Symptom) {
        return;
    }
    for (index, course) in courses.iter().enumerate().filter_map(|(index, course)| Some((index, course.as_ref()?))) {
        if course.standing == Standing::ClosingUp {
            findings.extend(
                limits::broken(scene, courses, index, course).into_iter().map(|broken| broken.with("hasShape", true)),
            );
        }
    }
}

type Member<'a> = (usize, &'a Course);

/// A frame out of place holds up those whose place it takes. Such followers are no incident of their own.
fn with_followers<'a>(
    scene: &Scene<'_>,
    mut incidents: Vec<Incident<Member<'a>>>,
) -> Vec<(Incident<Member<'a>>, Vec<Member<'a>>)> {
    let size = |incident: &Incident<Member<'_>>| incident.members.iter().map(|member| member.1.severity()).max();
    incidents.sort_by_key(|incident| std::cmp::Reverse(size(incident)));
    let mut kept: Vec<(Incident<Member<'a>>, Vec<Member<'a>>)> = Vec::new();
    for incident in incidents {
        let follows = |leader: &Incident<Member<'_>>| {
            size(leader) > size(&incident)
                && incident.members.iter().all(|&member| is_held_up_by(scene, member, leader))
        };
        match kept.iter_mut().take(8).find(|(leader, _)| follows(leader)) {
            Some((_, followers)) => followers.extend(incident.members),
            None => kept.push((incident, Vec::new())),
        }
    }
    kept
}

fn is_held_up_by(scene: &Scene<'_>, (index, course): Member<'_>, leader: &Incident<Member<'_>>) -> bool {
    let probe = &scene.probes[index];
    let streams: BTreeMap<_, _> =
        leader.members.iter().map(|member| (scene.probes[member.0].id, scene.probes[member.0].stream)).collect();
    let in_the_way = |stream: &tsndiag_model::Stream| {
        let shared = probe.ports().filter(|&port| stream.hops.iter().any(|hop| hop.port == port));
        let slots = shared.map(|port| scene.plan.link_of(port).speed.slot_time(stream.size) * i64::from(stream.frames));
        slots.sum::<Nanos>()
    };
    let most: Nanos = streams.into_iter().filter(|(id, _)| *id != probe.id).map(|(_, stream)| in_the_way(stream)).sum();
    most > Nanos::ZERO && course.severity() <= most + course.tolerance
}
