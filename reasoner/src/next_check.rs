//! Chooses the inspection that is expected to tell most about what is still open.

use crate::inspection::{Inspection, Routes, covers};
use crate::template::Filler;
use crate::{Answer, NextCheck, Outcome, Ranked};
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::TapId;
use tsndiag_ontology::Term;
use tsndiag_ontology::vocabulary::{CAUSE, COMMAND};
use tsndiag_symptoms::Place;

/// In bits. An outcome that is 97% certain tells about this much.
const WORTH_DOING: f64 = 0.19;
/// Hypotheses between this and its complement are open.
const LEAST_OPEN: f64 = 0.002;
const MAX_OPEN: usize = 200;
/// The share of its information that an inspection loses for each further unit of effort.
const PRICE_OF_EFFORT: f64 = 0.03;
/// Looking at a whole device is a little more work than at one of its ports.
const DEVICE_EFFORT: f64 = 0.5;
/// "Look for this cause" says less about how to do it than an inspection of the ontology.
const UNGUIDED_EFFORT: f64 = 4.0;
/// Nor is it taken to be surer than one.
const UNGUIDED_STRENGTH: f64 = 0.99;

/// Where to look, and the hypotheses that would show there.
type Views = BTreeMap<Place, Vec<usize>>;

impl Ranked<'_> {
    pub fn next_check(&self, made: &[(Term, Place)]) -> Option<NextCheck> {
        let probability = |index: &usize| self.posterior.probabilities[*index];
        let mut open: Vec<usize> = (0..self.hypotheses.len()).collect();
        open.retain(|index| (LEAST_OPEN..1.0 - LEAST_OPEN).contains(&probability(index)));
        open.sort_by(|a, b| probability(b).total_cmp(&probability(a)));
        open.truncate(MAX_OPEN);

        let classes: BTreeSet<Term> = open.iter().map(|index| self.hypotheses[*index].class).collect();
        let unguided = classes.into_iter().filter_map(|class| Inspection::new(self.kb, class));
        let mut inspections = Inspection::all(self.kb);
        inspections.extend(unguided.map(|inspection| Inspection {
            effort: UNGUIDED_EFFORT,
            strength: UNGUIDED_STRENGTH,
            ..inspection
        }));

        let mut best: Option<(f64, NextCheck)> = None;
        for inspection in &inspections {
            let detected =
                open.iter().copied().filter(|index| inspection.detects(self.kb, self.hypotheses[*index].class));
            let detected: Vec<usize> = detected.collect();
            let views = if inspection.is_tap { self.views_of_taps(&detected) } else { self.views(&detected) };
            for (place, shown) in views.into_iter().filter(|(at, _)| !made.contains(&(inspection.term, at.clone()))) {
                let present = self.posterior.any(shown.iter().copied());
                let information = entropy(present * inspection.strength) - present * entropy(inspection.strength);
                let effort = inspection.effort + if matches!(place, Place::Device(_)) { DEVICE_EFFORT } else { 0.0 };
                // Of two checks that tell the same, the one that is likelier to find the fault wins.
                let score = information / (1.0 + PRICE_OF_EFFORT * effort) + 1e-6 * present;
                if information >= WORTH_DOING && best.as_ref().is_none_or(|(best, _)| score > best + 1e-9) {
                    let Some(check) = self.word(inspection, place, &shown) else { continue };
                    best = Some((
                        score,
                        NextCheck { information, chance_of_fault: present * inspection.strength, ..check },
                    ));
                }
            }
        }
        best.map(|(_, check)| check)
    }

    fn views(&self, detected: &[usize]) -> Views {
        let with_device = |index: &usize| match &self.hypotheses[*index].place {
            Place::Port(port) => vec![Place::Port(*port), Place::Device(self.plan[*port].device)],
            other => vec![other.clone()],
        };
        let view = |place: Place| {
            let shown =
                detected.iter().copied().filter(|index| covers(self.plan, &place, &self.hypotheses[*index].place));
            let shown = shown.collect();
            (place, shown)
        };
        detected.iter().flat_map(with_device).collect::<BTreeSet<_>>().into_iter().map(view).collect()
    }

    fn views_of_taps(&self, detected: &[usize]) -> Views {
        let routes = Routes::new(self.plan);
        let mut views = Views::new();
        for index in detected {
            let hypothesis = &self.hypotheses[*index];
            for port in routes.worth_tapping(hypothesis, self.findings) {
                views.entry(Place::Port(port)).or_default().push(*index);
            }
        }
        // What a tap with a capture sees is already in the findings.
        let used: BTreeSet<&str> = self.findings.iter().filter_map(|finding| finding.tap.as_deref()).collect();
        for tap in (0..self.plan.taps.len()).map(TapId).filter(|tap| used.contains(self.plan[*tap].name.as_str())) {
            self.plan.ports_seen_by(tap).into_iter().for_each(|port| _ = views.remove(&Place::Port(port)));
        }
        views
    }

    fn word(&self, inspection: &Inspection, place: Place, shown: &[usize]) -> Option<NextCheck> {
        let (kb, name) = (self.kb, place.name(self.plan));
        let links = shown.iter().flat_map(|index| &self.hypotheses[*index].links);
        let mut findings: Vec<_> = links.map(|link| &self.findings[link.symptom]).collect();
        if let (true, Place::Port(port)) = (inspection.is_tap, &place) {
            let passing = self.plan.streams.iter().filter(|stream| stream.hops.iter().any(|hop| hop.port == *port));
            let passing: BTreeSet<&str> = passing.map(|stream| stream.name.as_str()).collect();
            findings.retain(|finding| finding.stream.as_deref().is_some_and(|stream| passing.contains(stream)));
        }
        let filler = Filler { plan: self.plan, places: std::slice::from_ref(&place), findings };
        let text = if kb.is_a(inspection.term, CAUSE) {
            let (label, definition) = (kb.label(inspection.term), kb.definition(inspection.term));
            format!("See whether \"{label}\" holds at {name}. {definition}").trim_end().to_owned()
        } else {
            filler.prose(kb.definition(inspection.term))?
        };
        let command = kb.text(inspection.term, COMMAND).and_then(|template| filler.command(template));
        let check = kb.name(inspection.term).to_owned();
        let answer = |result| Answer::Check { check: check.clone(), at: name.clone(), result };
        let (if_fault, if_ok) = (answer(Outcome::Fault), answer(Outcome::Ok));
        Some(NextCheck { check, place, text, command, information: 0.0, chance_of_fault: 0.0, if_fault, if_ok })
    }
}

/// Of a yes or no with this chance, in bits.
fn entropy(chance: f64) -> f64 {
    [chance, 1.0 - chance].iter().filter(|chance| **chance > 0.0).map(|chance| -chance * chance.log2()).sum()
}
