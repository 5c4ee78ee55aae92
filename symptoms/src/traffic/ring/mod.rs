//! Rings that have switched over: the plan is tried with each of their links down, and its streams sent the other way.

mod opening;
mod signs;

use super::incident;
use super::scene::{Scene, listed};
use super::timing::{Course, Courses};
use crate::{Finding, Place};
use opening::Opening;
use signs::Signs;
use std::collections::BTreeSet;
use tsndiag_model::predict::Estimates;
use tsndiag_model::{LinkId, PortId};

/// The hops of the plan, times the links that are tried.
const BUDGET: usize = 500_000;
/// What is left to a link for each sign that it lacks beside the best, and the least that is still reported.
const FOR_EACH_SIGN_LESS: f64 = 0.1;
const LEAST_LIKELIHOOD: f64 = 0.005;

/// Returns the probes that their streams are known to get round.
pub(super) fn check(
    scene: &Scene<'_>,
    estimates: &Estimates,
    courses: &Courses,
    findings: &mut Vec<Finding>,
) -> BTreeSet<usize> {
    let plan = scene.plan;
    if !scene.graph.has_rings() || !is_anything_odd(scene, courses) {
        return BTreeSet::new();
    }
    let hops: usize = plan.streams.iter().map(|stream| stream.hops.len()).sum();
    let links = links_of_rings(scene);
    if links.len().saturating_mul(hops) > BUDGET {
        let reason = "The plan is too large to try whether a ring has switched over.";
        findings.push(Finding::not_checked("TakesAnotherWay", reason));
        return BTreeSet::new();
    }
    let openings = links.into_iter().map(|link| Opening::at(scene, link));
    let fits: Vec<(Opening, Signs)> =
        openings.filter_map(|opening| Signs::of(scene, estimates, &opening).map(|signs| (opening, signs))).collect();
    let Some(most) = fits.iter().map(|(_, signs)| signs.count).max() else { return BTreeSet::new() };
    for (opening, signs) in &fits {
        let likelihood = FOR_EACH_SIGN_LESS.powf((most - signs.count) as f64);
        findings.extend((likelihood >= LEAST_LIKELIHOOD).then(|| fit(scene, opening, signs, likelihood)));
    }
    let best: Vec<&(Opening, Signs)> = fits.iter().filter(|(_, signs)| signs.count == most).collect();
    let Some((opening, signs)) = best.first() else { return BTreeSet::new() };
    let Some(proof) = &signs.proof else { return BTreeSet::new() };
    let symptom = proof.clone().originating_at(best.iter().map(|(opening, _)| Place::Link(opening.link)));
    incident::record(findings, symptom.placed("passedThrough", opening.left.iter().copied().map(Place::Port)), []);
    signs.bypassed.clone()
}

fn is_anything_odd(scene: &Scene<'_>, courses: &Courses) -> bool {
    let has_holes = scene.probes.iter().any(|probe| !super::presence::lasts(scene, probe) || probe.tally.missed() > 0);
    let has_strays = scene
        .views
        .iter()
        .enumerate()
        .any(|(index, view)| view.record.traces.keys().any(|&id| scene.probe_at(id, index).is_none()));
    has_holes || has_strays || courses.iter().flatten().any(Course::is_alarming)
}

/// The links that a stream without redundancy needs, and that have a way round.
fn links_of_rings(scene: &Scene<'_>) -> Vec<LinkId> {
    let plan = scene.plan;
    let single = plan.streams.iter().filter(|stream| stream.redundancy.is_none());
    let used: BTreeSet<LinkId> = single.flat_map(|stream| &stream.hops).map(|hop| plan[hop.port].link).collect();
    let is_inner = |port: PortId| scene.graph.only_port(plan[port].device).is_none();
    let in_ring = |ends: [PortId; 2]| ends.into_iter().all(is_inner) && scene.graph.has_way_round(ends[0]);
    used.into_iter().filter(|&link| in_ring(plan[link].ends)).collect()
}

fn fit(scene: &Scene<'_>, opening: &Opening, signs: &Signs, likelihood: f64) -> Finding {
    let (plan, link) = (scene.plan, Place::Link(opening.link));
    let names = listed(opening.routes.keys().map(|&id| plan[id].name.as_str()).collect());
    let text = format!("The taps fit a ring that is open at {}, so that {names} take the other way.", link.name(plan));
    let both_ends = opening.changed.iter().flat_map(|&port| [port, plan[port].peer]).collect::<BTreeSet<_>>();
    Finding::measured("FitsOpenRing", text)
        .observed_at(link)
        .with("likelihood", likelihood)
        .with("timesFit", signs.has_times)
        .with("startsLate", signs.is_under_way)
        .placed("leavesEmpty", opening.left.iter().copied().map(Place::Port))
        .placed("changesTrafficAt", opening.changed.iter().copied().map(Place::Port))
        .placed("changesTapsAt", both_ends.into_iter().map(Place::Port))
}
