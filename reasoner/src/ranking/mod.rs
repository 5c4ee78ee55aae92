//! The probability of each hypothesis, in a noisy-OR model. docs/ranking.md states the model.

mod faults;
mod search;

use crate::hypotheses::Hypothesis;
pub(crate) use faults::{Fault, faults};
use rustc_hash::FxHashMap;
use search::{Candidate, World};
use std::collections::BTreeMap;
use tsndiag_ontology::KnowledgeBase;
use tsndiag_ontology::vocabulary::LEAK;
use tsndiag_symptoms::Finding;

const DEFAULT_LEAK: f64 = 1e-6;
/// A symptom with this property only restates another, so it takes the leak of the class after it.
const PART_OF: &str = "inIncident";
const RESTATEMENT: &str = "RestatedSymptom";

#[derive(Debug, Default)]
pub(crate) struct Posterior {
    /// For each independent group, the sets of candidates that may be present together. Their weights sum to 1.
    groups: Vec<Vec<World>>,
    /// For each candidate, its group. Hypotheses that predict the same are one candidate.
    group_of: Vec<Option<usize>>,
    /// For each hypothesis, its candidate and its share of that candidate's odds.
    shares: Vec<Option<(usize, f64)>>,
    /// For each hypothesis.
    pub probabilities: Vec<f64>,
}

impl Posterior {
    pub fn new(kb: &KnowledgeBase, hypotheses: &[Hypothesis], findings: &[Finding]) -> Self {
        let (observation_of, classes) = observations(hypotheses, findings);
        let mut leaks: FxHashMap<&str, f64> = FxHashMap::default();
        let leaks: Vec<f64> =
            classes.iter().map(|class| *leaks.entry(class).or_insert_with(|| leak(kb, class))).collect();

        let mut candidates: Vec<Candidate> = Vec::new();
        let mut known: FxHashMap<Vec<(usize, u64)>, usize> = FxHashMap::default();
        let mut members = Vec::new();
        for hypothesis in hypotheses {
            let explains = explains(hypothesis, &observation_of, &classes);
            let signature = explains.iter().map(|(observation, strength)| (*observation, strength.to_bits())).collect();
            members.push((!explains.is_empty()).then(|| {
                let index = *known.entry(signature).or_insert(candidates.len());
                if index == candidates.len() {
                    candidates.push(Candidate { odds: 0.0, explains });
                }
                candidates[index].odds += hypothesis.odds;
                index
            }));
        }

        let groups = search::worlds(&candidates, &leaks);
        let (mut group_of, mut chances) = (vec![None; candidates.len()], vec![0.0; candidates.len()]);
        for (group, worlds) in groups.iter().enumerate() {
            for (candidate, weight) in worlds.iter().flat_map(|world| world.present.iter().map(|c| (*c, world.weight)))
            {
                group_of[candidate] = Some(group);
                chances[candidate] += weight;
            }
        }
        let share = |(member, hypothesis): (Option<usize>, &Hypothesis)| {
            member.map(|candidate| (candidate, hypothesis.odds / candidates[candidate].odds))
        };
        let shares: Vec<_> = members.into_iter().zip(hypotheses).map(share).collect();
        let probabilities = shares.iter().map(|own| own.map_or(0.0, |(candidate, share)| chances[candidate] * share));
        Self { groups, group_of, probabilities: probabilities.collect(), shares }
    }

    /// The chance that at least one of these distinct hypotheses holds.
    pub fn any(&self, hypotheses: impl IntoIterator<Item = usize>) -> f64 {
        let mut shares: FxHashMap<usize, f64> = FxHashMap::default();
        for (candidate, share) in hypotheses.into_iter().filter_map(|hypothesis| self.shares[hypothesis]) {
            *shares.entry(candidate).or_default() += share;
        }
        let mut groups: Vec<usize> = shares.keys().filter_map(|candidate| self.group_of[*candidate]).collect();
        groups.sort_unstable();
        groups.dedup();
        let other = |candidate: &usize| 1.0 - shares.get(candidate).unwrap_or(&0.0);
        let none_in = |world: &World| world.weight * world.present.iter().map(other).product::<f64>();
        let none: f64 = groups.iter().map(|group| self.groups[*group].iter().map(none_in).sum::<f64>()).product();
        (1.0 - none).clamp(0.0, 1.0)
    }
}

pub(crate) fn leak(kb: &KnowledgeBase, class: &str) -> f64 {
    kb.named(class).and_then(|class| kb.inherited_number(class, LEAK)).unwrap_or(DEFAULT_LEAK).clamp(1e-15, 0.999)
}

/// The class whose leak a symptom has.
pub(crate) fn ranked_as(finding: &Finding) -> &str {
    if finding.value(PART_OF).is_some() { RESTATEMENT } else { &finding.class }
}

/// Symptoms of one class with the same explainers are one observation. Gives each symptom's, and each one's class.
fn observations<'a>(hypotheses: &[Hypothesis], findings: &'a [Finding]) -> (Vec<Option<usize>>, Vec<&'a str>) {
    let mut explainers = vec![Vec::new(); findings.len()];
    for (index, hypothesis) in hypotheses.iter().enumerate().filter(|(_, hypothesis)| hypothesis.odds > 0.0) {
        hypothesis.links.iter().for_each(|link| explainers[link.symptom].push(index));
    }
    let mut classes = Vec::new();
    let mut known: FxHashMap<(&str, Vec<usize>), usize> = FxHashMap::default();
    let observation = |(finding, explainers): (&'a Finding, Vec<usize>)| {
        (!explainers.is_empty()).then(|| {
            let class = ranked_as(finding);
            *known.entry((class, explainers)).or_insert_with(|| {
                classes.push(class);
                classes.len() - 1
            })
        })
    };
    (findings.iter().zip(explainers).map(observation).collect(), classes)
}

/// The observations that a hypothesis explains, with the chance of each.
///
/// A fault that shows in a class of symptom shows on all the streams it touches. So a rule's strength counts once
/// per class, spread over its observations; otherwise many streams would call for a second fault to help the first.
fn explains(hypothesis: &Hypothesis, observation_of: &[Option<usize>], classes: &[&str]) -> Vec<(usize, f64)> {
    let mut strongest = BTreeMap::new();
    for link in hypothesis.links.iter().filter(|_| hypothesis.odds > 0.0) {
        if let Some(observation) = observation_of[link.symptom] {
            let known = strongest.entry(observation).or_insert(link);
            if link.strength > known.strength {
                *known = link;
            }
        }
    }
    let mut counts: FxHashMap<(usize, &str), f64> = FxHashMap::default();
    for (observation, link) in &strongest {
        link.rule.into_iter().for_each(|rule| *counts.entry((rule, classes[*observation])).or_default() += 1.0);
    }
    let count = |observation: usize, rule: Option<usize>| counts.get(&(rule?, classes[observation])).copied();
    let spread = |observation, rule, strength: f64| strength.powf(1.0 / count(observation, rule).unwrap_or(1.0));
    strongest.iter().map(|(observation, link)| (*observation, spread(*observation, link.rule, link.strength))).collect()
}
