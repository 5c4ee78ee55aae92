//! When frames pass, against when they may: each probe's course, its shape, and the incidents that they add up to.

mod beat;
mod bursts;
mod change;
mod counters;
mod course;
mod drift;
mod early;
mod features;
mod incidents;
mod intervals;
mod levelled;
mod limits;
mod measure;
mod offsets;
mod overtaking;
mod pace;
mod replay;
mod scatter;
mod send_order;
mod shape;
mod spread;
mod sufferers;
mod suspects;
mod trend;
mod window;

pub(super) use course::{Basis, Course, Standing};
pub(super) use measure::judge;
pub(super) use replay::forwarding_delays;

use super::locate::Incident;
use super::scene::Scene;
use crate::{Finding, Place};
use replay::Replayer;
use shape::Shape;
use std::collections::{BTreeMap, BTreeSet};
use suspects::Witnesses;
use tsndiag_model::{DeviceKind, PortId};

/// One for each probe; `None` where its timing could not be checked.
pub(super) type Courses = Vec<Option<Course>>;

/// A probe's index and its course.
type Member<'a> = (usize, &'a Course);

fn members(courses: &Courses) -> impl Iterator<Item = Member<'_>> {
    courses.iter().enumerate().filter_map(|(index, course)| Some((index, course.as_ref()?)))
}

pub(super) fn report(scene: &Scene<'_>, courses: &Courses, findings: &mut Vec<Finding>) {
    let sufferers = sufferers::of(scene, courses, findings);
    let suffers = |member: Member<'_>| sufferers.contains(&member.0);
    let is_alarming = |member: Member<'_>| member.1.is_alarming();
    let mut replayer = Replayer::new(scene);
    let mut steady = BTreeMap::new();
    match change::split(scene, courses) {
        Some(parts) => {
            report_incidents(scene, (&parts.before, true), &mut replayer, is_alarming, findings);
            replayer.keep_best_fit();
            report_incidents(scene, (&parts.changed, false), &mut replayer, is_alarming, findings);
        }
        None => {
            replayer.try_disturbances(courses, findings);
            steady = report_incidents(scene, (courses, false), &mut replayer, suffers, findings);
        }
    }
    if !steady.is_empty() {
        report_scatter_on_top(scene, courses, &steady, &replayer, findings);
    }
    findings.extend(send_order::findings(scene, courses));
    let is_plain = scene.plan.ports.iter().all(|port| port.schedule.is_none())
        && scene.plan.links.iter().all(|link| link.express.is_empty());
    if is_plain && !sufferers.is_empty() {
        let reason = "The plan has no gates and no preemption. If the network has them, a fault in them is blamed on something else.";
        findings.push(Finding::not_checked("SequenceScheduledTrafficNotAsExpected", reason));
    }
    let mut punctual: BTreeMap<PortId, Vec<usize>> = BTreeMap::new();
    for (index, course) in members(courses).filter(|&member| !suffers(member) && !is_alarming(member)) {
        findings.extend(limits::kept(scene, index, course));
        if course.is_punctual() {
            scene.probes[index].ports().for_each(|port| punctual.entry(port).or_default().push(index));
        }
    }
    for (port, probes) in punctual {
        let text = format!("{} passed {} on time.", scene.stream_names(&probes), scene.plan.port_name(port));
        findings.push(Finding::in_order("PassedOnTime", text).observed_at(Place::Port(port)));
    }
}

/// Returns the probes whose trouble is steady, each with the shape of its incident.
fn report_incidents(
    scene: &Scene<'_>,
    (courses, predate_a_change): (&Courses, bool),
    replayer: &mut Replayer<'_>,
    suffers: impl Fn(Member<'_>) -> bool,
    findings: &mut Vec<Finding>,
) -> BTreeMap<usize, Shape> {
    let witnesses = Witnesses::new(scene, courses);
    let sufferers = members(courses).filter(|&member| suffers(member)).collect();
    let mut steady = BTreeMap::new();
    for (incident, followers) in &incidents::of(scene, &witnesses, sufferers) {
        let everyone = || incident.members.iter().chain(followers);
        let replayed = replayer.replay(courses, &incident.members);
        let is_by_chance = replayed.is_by_chance;
        let pattern = pattern(scene, &witnesses, incident, followers)
            .with("liesOnTop", false)
            .with("predatesChange", predate_a_change);
        let broken = everyone().flat_map(|&(index, course)| {
            let broken = limits::broken(scene, courses, index, course);
            broken.into_iter().map(|broken| broken.with("shape", course.shape.name()))
        });
        replayed.record(findings, pattern, broken);
        report_offsets_on_top(scene, courses, (incident, followers), replayer, findings);
        let shape = features::telling(scene, &incident.members).map(|(_, course)| course.shape);
        if let Some(shape) = shape.filter(|shape| {
            !is_by_chance && !matches!(shape, Shape::Varying { .. } | Shape::Wandering | Shape::Irregular)
        }) {
            steady.extend(everyone().map(|member| (member.0, shape)));
        }
    }
    steady
}

fn pattern(
    scene: &Scene<'_>,
    witnesses: &Witnesses<'_>,
    incident: &Incident<Member<'_>>,
    followers: &[Member<'_>],
) -> Finding {
    // The clock of a device drives its talker and its gates.
    let clocked = incident.ports().filter(|&port| {
        scene.plan[port].schedule.is_some() || scene.plan[scene.plan[port].device].kind == DeviceKind::EndStation
    });
    let places: BTreeSet<Place> =
        clocked.map(|port| Place::Device(scene.plan[port].device)).chain(incident.places(scene.plan)).collect();
    let passed = scene.passed(incident.members.iter().chain(followers).map(|member| member.0));
    features::describe(scene, witnesses, incident).originating_at(places).placed("passedThrough", passed)
}

/// Takes a talker's drift out of the probes of an incident, and reports those that are still shifted.
fn report_offsets_on_top(
    scene: &Scene<'_>,
    courses: &Courses,
    (incident, followers): (&Incident<Member<'_>>, &[Member<'_>]),
    replayer: &mut Replayer<'_>,
    findings: &mut Vec<Finding>,
) {
    let everyone = incident.members.iter().chain(followers).copied();
    let drifting: Vec<Member<'_>> = everyone.filter(|member| matches!(member.1.shape, Shape::Ramp { .. })).collect();
    let may_be_gates = !drifting.is_empty() && drift::chance_of_gates(scene, incident) > 0.5;
    let Some(rest) = offsets::without_drift(scene, courses, &drifting, may_be_gates) else { return };
    let witnesses = Witnesses::new(scene, &rest);
    let sufferers = drifting.iter().filter_map(|&(index, _)| Some((index, rest[index].as_ref()?)));
    let sufferers = sufferers.filter(|(_, course)| course.is_alarming());
    for (incident, followers) in incidents::of(scene, &witnesses, sufferers.collect()) {
        let mut pattern = pattern(scene, &witnesses, &incident, &followers).with("liesOnTop", true);
        pattern.summary = format!("Apart from their talker's drift: {}", pattern.summary);
        replayer.replay(&rest, &incident.members).record(findings, pattern, []);
    }
}

/// Takes the steady trouble out of the probes in `steady`, and reports the scatter that is left.
fn report_scatter_on_top(
    scene: &Scene<'_>,
    courses: &Courses,
    steady: &BTreeMap<usize, Shape>,
    replayer: &Replayer<'_>,
    findings: &mut Vec<Finding>,
) {
    let left_over = |(index, course): (usize, &Option<Course>)| match steady.get(&index) {
        Some(&shape) => scatter::left_over(scene, &scene.probes[index], course.as_ref()?, shape),
        None => course.clone(),
    };
    let rest: Courses = courses.iter().enumerate().map(left_over).collect();
    let sufferers = steady.keys().filter_map(|&index| Some((index, rest[index].as_ref()?)));
    let sufferers = sufferers.filter(|(_, course)| course.is_alarming());
    let witnesses = Witnesses::new(scene, &rest);
    for (incident, followers) in incidents::of(scene, &witnesses, sufferers.collect()) {
        let mut pattern = pattern(scene, &witnesses, &incident, &followers).with("liesOnTop", true);
        pattern.summary = format!("Apart from their steady shift: {}", pattern.summary);
        replayer.replay_scatter(&incident.members).record(findings, pattern, []);
    }
}
