//! Merges hypotheses that are alternatives to each other into the faults that a report names.

use super::Posterior;
use crate::hypotheses::Hypothesis;
use rustc_hash::FxHashSet;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_ontology::vocabulary::SPECIFIC_FROM;
use tsndiag_ontology::{KnowledgeBase, Term};

/// Below this, rival subclasses give way to their parent, unless it states another value.
const SPECIFIC_ENOUGH: f64 = 0.6;
/// A subclass that holds this share of its family's probability has no rival to speak of.
const NEARLY_ALL: f64 = 0.85;
const LEAST_PROBABILITY: f64 = 0.02;
const NEGLIGIBLE: f64 = 1e-5;

#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub class: Term,
    pub hypotheses: Vec<usize>,
    /// The chance that at least one of them holds.
    pub probability: f64,
    symptoms: FxHashSet<usize>,
}

/// Most probable first.
pub(crate) fn faults(kb: &KnowledgeBase, hypotheses: &[Hypothesis], posterior: &Posterior) -> Vec<Fault> {
    let mut by_class: BTreeMap<Term, Vec<Fault>> = BTreeMap::new();
    for (index, (hypothesis, &probability)) in hypotheses.iter().zip(&posterior.probabilities).enumerate() {
        if probability > NEGLIGIBLE {
            let (class, symptoms) = (hypothesis.class, hypothesis.links.iter().map(|link| link.symptom).collect());
            by_class.entry(class).or_default().push(Fault { class, hypotheses: vec![index], probability, symptoms });
        }
    }
    let above = by_class.keys().flat_map(|class| kb.lineage(*class).into_iter().skip(1));
    let parents: BTreeSet<_> = above.map(|parent| (Reverse(kb.lineage(parent).len()), parent)).collect();
    let merged = by_class.into_values().flat_map(|faults| rivals(faults, posterior));
    let mut faults: Vec<Fault> = merged.map(|(merged, _)| merged).collect();

    for (_, parent) in parents {
        let Some(individual) = kb.cause_individual(parent) else { continue };
        let enough = kb.inherited_number(individual, SPECIFIC_FROM).unwrap_or(SPECIFIC_ENOUGH);
        let is_open = |fault: &Fault| fault.probability < enough && kb.is_a(fault.class, parent);
        let open;
        (open, faults) = faults.into_iter().partition(is_open);
        for (merged, parts) in rivals(open, posterior) {
            // Where only the parent's own rules compete with a likely subclass, that is the better name.
            let has_rival = |part: &Fault| {
                part.class != merged.class && (part.class != parent || parts[0].probability < SPECIFIC_ENOUGH)
            };
            let stands_out = parts[0].probability >= merged.probability * NEARLY_ALL;
            if merged.probability >= enough && parts.iter().any(has_rival) && !stands_out {
                faults.push(Fault { class: parent, ..merged });
            } else {
                faults.extend(parts);
            }
        }
    }
    faults.retain(|fault| fault.probability >= LEAST_PROBABILITY);
    sort(&mut faults);
    faults
}

/// Among the equally probable, the one that explains more comes first. Rounding keeps noise out of the order.
fn sort(faults: &mut [Fault]) {
    let key = |fault: &Fault| (Reverse((fault.probability * 1e6).round() as u64), Reverse(fault.symptoms.len()));
    faults.sort_by(|a, b| key(a).cmp(&key(b)).then_with(|| a.hypotheses.cmp(&b.hypotheses)));
}

/// Sets of faults that compete for the same symptoms and are seldom present together, each merged and in its parts.
fn rivals(mut faults: Vec<Fault>, posterior: &Posterior) -> Vec<(Fault, Vec<Fault>)> {
    sort(&mut faults);
    let mut sets: Vec<(Fault, Vec<Fault>)> = Vec::new();
    for fault in faults {
        let competing = sets.iter_mut().filter(|(merged, _)| !merged.symptoms.is_disjoint(&fault.symptoms));
        let weighed = competing.map(|set| {
            let either = posterior.any(set.0.hypotheses.iter().chain(&fault.hypotheses).copied());
            let both = set.0.probability + fault.probability - either;
            (both / set.0.probability.min(fault.probability), either, set)
        });
        match weighed.filter(|(together, ..)| *together < 0.5).min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, either, (merged, parts))) => {
                merged.probability = either;
                merged.hypotheses.extend(&fault.hypotheses);
                merged.symptoms.extend(&fault.symptoms);
                parts.push(fault);
            }
            None => sets.push((fault.clone(), vec![fault])),
        }
    }
    sets
}
