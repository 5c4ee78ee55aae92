//! What cannot work in a plan, found before any capture.
//!
//! `analyze` reports these findings too, so a symptom must hold even at best: with bridges that take no time and no
//! other traffic. What may fail only at worst is a remark.

mod collisions;
mod deadlines;
mod egress;
mod gates;
mod journey;
mod load;
mod queues;
mod segments;
#[cfg(test)]
mod tests;

use crate::{Finding, Place, Status};
use egress::Network;
use std::collections::BTreeMap;
use tsndiag_model::Plan;

/// Symptoms and remarks. There are no passed checks among them, since a sound plan says nothing about the network.
pub fn check(plan: &Plan) -> Vec<Finding> {
    let network = Network::new(plan);
    let mut findings = Vec::new();
    let mut jammed = vec![false; network.ports.len()];
    for port in &network.ports {
        findings.extend(gates::list_length(port));
        findings.extend(gates::management(port));
        let overload = load::link(port).into_iter().chain(load::shapers(port));
        let problems: Vec<Finding> = overload.collect();
        let problems = if problems.is_empty() { gates::windows(port) } else { problems };
        jammed[port.id.0] = !problems.is_empty();
        findings.extend(problems);
    }
    let sound_ports: Vec<_> = network.ports.iter().filter(|port| !jammed[port.id.0]).collect();
    let slack = deadlines::check(&network, &jammed, &mut findings);
    collisions::check(&network, &sound_ports, &slack, &mut findings);
    findings.extend(sound_ports.iter().flat_map(|port| queues::check(&network, port)));
    let mut findings = shorten(findings);
    join_shared_schedules(plan, &mut findings);
    findings
}

/// For a plan on its own: also what was found in order, and what it says too little about.
pub fn check_alone(plan: &Plan) -> Vec<Finding> {
    let mut findings = check(plan);
    let (routed, unrouted): (Vec<_>, Vec<_>) = plan.streams.iter().partition(|stream| !stream.hops.is_empty());
    if !unrouted.is_empty() {
        let reason = format!("The route of {} is not known.", egress::names(unrouted));
        findings.push(Finding::not_checked("DeadlineMissedInPlan", reason));
    }
    if findings.iter().all(|finding| finding.status != Status::Symptom) {
        let gated = plan.ports.iter().filter(|port| port.schedule.is_some()).count();
        let summary = format!("Nothing in the plan is bound to fail (routes: {}, gated ports: {gated}).", routed.len());
        findings.push(Finding::in_order("PlanFeasible", summary));
    }
    findings
}

/// A schedule that many ports share is one mistake, so its symptoms are placed at the first of those ports.
fn join_shared_schedules(plan: &Plan, findings: &mut [Finding]) {
    const OF_A_SCHEDULE: [&str; 5] = [
        "GateClosedInPlan",
        "WindowBelowFramesInPlan",
        "WindowBelowGuardBandInPlan",
        "ManagementGateClosedInPlan",
        "CyclesUnevenInPlan",
    ];
    let mut firsts = Vec::new();
    for finding in findings.iter_mut().filter(|finding| finding.status == Status::Symptom) {
        let Some(&(_, Place::Port(port))) = finding.places.first() else { continue };
        let mut first = port;
        if let Some(schedule) = plan[port].schedule.as_ref().filter(|_| OF_A_SCHEDULE.contains(&&*finding.class)) {
            let mistake = (finding.class.clone(), finding.value("gatePriority").cloned(), schedule);
            match firsts.iter().find(|(known, _)| *known == mistake) {
                Some(&(_, known)) => first = known,
                None => firsts.push((mistake, port)),
            }
        }
        finding.places = vec![("observedAt", Place::Port(first)), ("concernsPort", Place::Port(port))];
    }
}

/// One mistake in a large plan can touch thousands of streams. The first of each kind tell the story.
fn shorten(mut findings: Vec<Finding>) -> Vec<Finding> {
    let mut counts: BTreeMap<String, usize> = BTreeMap::new();
    let mut left_out = 0;
    findings.retain(|finding| {
        let count = counts.entry(finding.class.clone()).or_default();
        *count += 1;
        let kept = *count <= if finding.status == Status::Symptom { 100 } else { 5 };
        left_out += usize::from(!kept);
        kept
    });
    if left_out > 0 {
        let summary = format!("{left_out} more findings of the same kinds in the plan are not listed.");
        findings.push(Finding::remark("PlanFindingsLeftOut", summary));
    }
    findings
}
