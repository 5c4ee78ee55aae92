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

use crate::{Finding, Status};
use egress::Network;
use std::collections::BTreeMap;
use tsndiag_model::Plan;

/// Symptoms and remarks. There are no passed checks among them, since a sound plan says nothing about the network.
pub fn check(plan: &Plan) -> Vec<Finding> {
    let network = Network::new(plan);
    let mut findings = Vec::new();
    let mut sound_ports = Vec::new();
    for port in &network.ports {
        findings.extend(gates::list_length(port));
        findings.extend(gates::management(port));
        let overload = load::link(port).into_iter().chain(load::shapers(port));
        let problems: Vec<Finding> = overload.collect();
        let problems = if problems.is_empty() { gates::windows(port) } else { problems };
        sound_ports.extend(problems.is_empty().then_some(port));
        findings.extend(problems);
    }
    let slack = deadlines::check(&network, &mut findings);
    collisions::check(&network, &sound_ports, &slack, &mut findings);
    findings.extend(sound_ports.iter().flat_map(|port| queues::check(&network, port)));
    shorten(findings)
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
