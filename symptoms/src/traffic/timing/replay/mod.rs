//! Replays the plan with one setting altered at a time, and notes which alterations give the times that were seen.

mod alteration;
mod estimate;
mod marks;
mod network;
mod run;
mod search;
mod wording;

use super::shape::Shape;
use super::window::Rhythm;
use super::{Course, Courses, Member, Standing, features};
use crate::Finding;
use crate::traffic::scene::{Probe, Scene};
use alteration::Alteration;
use estimate::{Belief, Estimate};
use marks::Mark;
use network::Network;
use search::{Fit, Search};
use std::collections::BTreeSet;
use std::ops::Range;
use tsndiag_model::{Instant, Nanos};

/// The departures that all replays of one case may have together.
const BUDGET: i64 = 1_500_000;
/// The probes that one incident's replays are held against, and those of its members whose ways are altered.
const MOST_PROBES: usize = 64;
const MOST_WAYS: usize = 4;
/// The chance that a mark is off for a reason that no replay holds, and the same for a probe of another incident.
const STRAY: f64 = 1e-5;
const STRAY_IN_OTHER_TROUBLE: f64 = 0.05;
/// A fit accounts for at least this share of an incident's marks, and is this much likelier than the plan, as a logarithm.
const FITTING: f64 = 0.75;
const LEAST_GAIN: f64 = 2.0;
/// Marks err together more than the estimate assumes, so likelihoods are taken to this power.
const TEMPER: f64 = 0.7;
const LEAST_LIKELIHOOD: f64 = 0.004;
/// What is left to explanations that no replay covers, once one fits.
const DOUBT_IN_A_FIT: f64 = 0.02;

pub(super) struct Replayer<'a> {
    scene: &'a Scene<'a>,
    courses: &'a Courses,
    budget: i64,
}

/// What the replays found for one incident.
#[derive(Default)]
pub(super) struct Replayed {
    /// How much room the best fit leaves for other explanations. `None`: nothing fits.
    pub doubt: Option<f64>,
    pub findings: Vec<Finding>,
}

impl<'a> Replayer<'a> {
    pub fn new(scene: &'a Scene<'a>, courses: &'a Courses) -> Self {
        Self { scene, courses, budget: BUDGET }
    }

    pub fn replay(&mut self, members: &[Member<'_>]) -> Option<Replayed> {
        let scene = self.scene;
        let steady: Vec<Member<'_>> = members.iter().copied().filter(|member| is_steady(member.1)).collect();
        let probes = self.witnesses(&steady);
        let network = Network::around(scene, &probes).filter(|_| steady.len() * 2 > members.len())?;
        let marks = |during: Range<Instant>| -> Vec<Mark> {
            let judged = probes.iter().filter_map(|&index| Some((index, self.courses[index].as_ref()?)));
            let mut judged: Vec<Member<'_>> = judged.collect();
            // Sound probes first and short ways before long ones, so that the bridges are known when it matters.
            judged
                .sort_by_key(|(index, course)| (course.standing != Standing::InOrder, scene.probes[*index].path.len()));
            let stray = |(index, course): Member<'_>| {
                let elsewhere = course.standing == Standing::Alarming && steady.iter().all(|member| member.0 != index);
                if elsewhere { STRAY_IN_OTHER_TROUBLE } else { STRAY }
            };
            judged.into_iter().flat_map(|member| marks::of(scene, &network, member, &during, stray(member))).collect()
        };
        let (first, last) = (Instant(i64::MIN), Instant(i64::MAX));
        let mut belief = Belief::planned(&network);
        let marks = match self.onset(&steady) {
            Some(onset) => {
                belief = as_planned(&network, &belief, &marks(first..onset - network.round)).belief;
                marks(onset + network.round..last)
            }
            None => marks(first..last),
        };
        let usual = as_planned(&network, &belief, &marks);
        let is_member = |mark: &Mark| steady.iter().any(|member| member.0 == mark.probe);
        let own = |fitted: &[bool]| -> f64 {
            marks
                .iter()
                .zip(fitted)
                .filter(|(mark, fitted)| is_member(mark) && !**fitted)
                .map(|(mark, _)| mark.weight)
                .sum()
        };
        let weight = |counts: &dyn Fn(&Mark) -> bool| -> f64 {
            marks.iter().filter(|mark| is_member(mark) && counts(mark)).map(|mark| mark.weight).sum()
        };
        let total = weight(&|_| true);
        let usual_width = |mark: &Mark| self.courses[mark.probe].as_ref().map(Course::usual_width);
        let covers_scatter = |alteration: Alteration| {
            let allowed = |mark: &Mark| {
                Some(usual_width(mark)? + alteration.added_scatter(scene.plan, &scene.probes[mark.probe]))
            };
            weight(&|mark| Some(mark.reach) > allowed(mark)) * 3.0 <= total
        };
        let shape = features::telling(scene, members)?.1.shape;
        let is_scatter = matches!(shape, Shape::Varying { .. });
        let in_two_windows = |mark: &Mark| network.cycle > Nanos::ZERO && mark.width > network.cycle * 2 / 3;
        let beats =
            members.iter().any(|member| matches!(member.1.shape, Shape::MissedWindow { rhythm: Rhythm::Beat, .. }));
        let steady_marks = weight(&in_two_windows) * 4.0 < total && !beats;
        let ways: Vec<&Probe<'_>> = ways(scene, &steady);
        let trials = alteration::trials(&network, &ways, &run::run(&network, Alteration::None, &belief.unknowns()));
        self.budget = Some(self.budget - network.departures * trials.len() as i64).filter(|&left| left >= 0)?;
        let (fits, overfull) = Search { network: &network, marks: &marks, belief: &belief }.fits(&trials);
        if std::env::var_os("DBG").is_some() {
            eprintln!(
                "== {:?} marks {} trials {} dep {} usual {:.1} own {:.2}",
                steady.iter().map(|m| (scene.label(&scene.probes[m.0]), m.1.shape.name())).collect::<Vec<_>>(),
                marks.len(),
                trials.len(),
                network.departures,
                usual.log_likelihood,
                own(&usual.fitted)
            );
            for fit in fits.iter().take(8) {
                let off: BTreeSet<String> = marks
                    .iter()
                    .zip(&fit.estimate.fitted)
                    .filter(|m| !*m.1)
                    .map(|m| scene.label(&scene.probes[m.0.probe]))
                    .collect();
                eprintln!(
                    "   {:.1} own {:.2} {} off {:?}",
                    fit.log_likelihood,
                    own(&fit.estimate.fitted),
                    wording::finding(scene.plan, fit.alteration, fit.size).summary,
                    off
                );
            }
        }
        let accounts = |fit: &&Fit| {
            let gain = if is_scatter { LEAST_GAIN * 6.0 } else { LEAST_GAIN };
            steady_marks
                && (!is_scatter || covers_scatter(fit.alteration))
                && own(&fit.estimate.fitted) <= total * (1.0 - FITTING)
                && fit.log_likelihood > usual.log_likelihood + gain
        };
        let best = fits.iter().find(accounts);
        let Some(best) = best else {
            let kinds: BTreeSet<Alteration> = overfull.into_iter().collect();
            let findings = kinds.into_iter().filter_map(|alteration| wording::overfull(scene.plan, alteration));
            return Some(Replayed { doubt: None, findings: findings.collect() });
        };
        let likelihood = |log: f64| ((log - best.log_likelihood) * TEMPER).exp();
        let weighed = fits.iter().filter(accounts).map(|fit| (fit, likelihood(fit.log_likelihood)));
        let findings = weighed.filter(|(_, likelihood)| *likelihood >= LEAST_LIKELIHOOD).map(|(fit, likelihood)| {
            wording::finding(scene.plan, fit.alteration, fit.size).with("likelihood", likelihood)
        });
        // A fit that throws sound probes off is only the best of a bad lot.
        let sound = |mark: &Mark| !is_member(mark) && mark.stray == STRAY;
        let thrown = marks
            .iter()
            .zip(&best.estimate.fitted)
            .zip(&usual.fitted)
            .any(|((mark, now), before)| sound(mark) && *before && !now);
        let doubt = if thrown { 1.0 } else { DOUBT_IN_A_FIT.max(likelihood(usual.log_likelihood)) };
        Some(Replayed { doubt: Some(doubt), findings: findings.collect() })
    }

    /// The members, the probes that share a link with them, and any others while there is room.
    fn witnesses(&self, members: &[Member<'_>]) -> Vec<usize> {
        let scene = self.scene;
        let ports = ways(scene, members).into_iter().flat_map(|probe| probe.ports().collect::<Vec<_>>()).rev();
        let sharing = ports.flat_map(|port| [port, scene.plan[port].peer]).flat_map(|port| &scene.through[port.0]);
        let others = (0..scene.probes.len()).filter(|_| scene.probes.len() <= MOST_PROBES);
        let all = members.iter().take(MOST_PROBES / 2).map(|member| member.0).chain(sharing.copied()).chain(others);
        let mut seen = BTreeSet::new();
        let usable = all.filter(|&index| self.courses[index].as_ref().is_some_and(is_steady) && seen.insert(index));
        usable.take(MOST_PROBES).collect()
    }

    /// When the trouble began, on the network's time, if most members were in order before.
    fn onset(&self, members: &[Member<'_>]) -> Option<Instant> {
        let on_network_time = |&(index, course): &Member<'_>| {
            Some(self.scene.view(&self.scene.probes[index]).absolute_clock()?.to_network(course.onset?.time))
        };
        let mut onsets: Vec<Instant> = members.iter().filter_map(on_network_time).collect();
        onsets.sort_unstable();
        onsets.get(onsets.len() / 2).copied().filter(|_| onsets.len() * 2 >= members.len())
    }
}

fn is_steady(course: &Course) -> bool {
    course.is_absolute() && !matches!(course.shape, Shape::Ramp { .. } | Shape::Sawtooth { .. })
}

/// The probes of the members that suffer most, one for each stream.
fn ways<'a>(scene: &'a Scene<'a>, members: &[Member<'_>]) -> Vec<&'a Probe<'a>> {
    let mut members = members.to_vec();
    members.sort_by_key(|(index, course)| (-course.severity(), *index));
    let mut streams = BTreeSet::new();
    let probes = members.into_iter().map(|member| &scene.probes[member.0]);
    probes.filter(|probe| streams.insert(probe.id)).take(MOST_WAYS).collect()
}

fn as_planned(network: &Network<'_>, belief: &Belief, marks: &[Mark]) -> Estimate {
    let held_against = |near: &Belief| {
        let unknowns = near.unknowns();
        belief.after(marks, &run::run(network, Alteration::None, &unknowns), &unknowns, network.round)
    };
    held_against(&held_against(&belief.with_size(Nanos::ZERO, Nanos::ZERO)).belief)
}
