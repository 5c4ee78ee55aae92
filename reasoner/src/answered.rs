//! Applies an engineer's answers to the hypotheses.

use crate::hypotheses::{Hypothesis, Link};
use crate::inspection::{Inspection, Routes, covers};
use crate::{Answer, Outcome, ReasonError};
use std::collections::BTreeSet;
use tsndiag_model::{Plan, PortId};
use tsndiag_ontology::vocabulary::{CAUSE, INSPECTION, SYMPTOM};
use tsndiag_ontology::{Kind, KnowledgeBase, Term, suggestion};
use tsndiag_symptoms::{Finding, Place};

/// What a tap says about a fault that lies off the routes, or that it is not known to show.
const EVEN: f64 = 0.5;

pub(crate) struct Answers<'a> {
    kb: &'a KnowledgeBase,
    plan: &'a Plan,
    answers: &'a [Answer],
    /// The devices that the data names and the plan does not.
    seen: BTreeSet<&'a str>,
}

impl<'a> Answers<'a> {
    pub fn new(kb: &'a KnowledgeBase, plan: &'a Plan, measured: &'a [Finding], answers: &'a [Answer]) -> Self {
        let places = measured.iter().flat_map(|finding| &finding.places);
        let seen =
            places.filter_map(|(_, place)| if let Place::Seen(name) = place { Some(name.as_str()) } else { None });
        Self { kb, plan, answers, seen: seen.collect() }
    }

    /// The symptoms stated by hand.
    pub fn symptoms(&self) -> Result<Vec<Finding>, ReasonError> {
        let mut findings = Vec::new();
        for answer in self.answers {
            let Answer::Symptom { symptom, at } = answer else { continue };
            let class = self.class(symptom, SYMPTOM).map_err(refusal(answer))?;
            let place = self.place(at).map_err(refusal(answer))?;
            let summary = format!("{} at {}, stated by hand.", self.kb.label(class), place.name(self.plan));
            let finding = Finding::symptom(self.kb.name(class), summary).with("statedByHand", true).observed_at(place);
            if !findings.contains(&finding) {
                findings.push(finding);
            }
        }
        Ok(findings)
    }

    /// Each answer becomes a finding. Returns the inspections made; of two answers to one, the later counts.
    pub fn apply(
        &self,
        hypotheses: &mut Vec<Hypothesis>,
        findings: &mut Vec<Finding>,
    ) -> Result<Vec<(Term, Place)>, ReasonError> {
        let mut made: Vec<(Inspection, Option<Place>, Outcome)> = Vec::new();
        for answer in self.answers {
            let Some(new) = self.resolve(answer).map_err(refusal(answer))? else { continue };
            made.retain(|(inspection, place, _)| (inspection.term, place) != (new.0.term, &new.1));
            made.push(new);
        }
        // Faults first, since they may add hypotheses that the other answers bear on.
        made.sort_by_key(|(.., outcome)| *outcome == Outcome::Ok);
        let routes = Routes::new(self.plan);
        for (inspection, place, outcome) in &made {
            let index = findings.len();
            let mut chances = self.chances(&routes, inspection, place.as_ref(), hypotheses, findings);
            if let (Some(place), Outcome::Fault, false) = (place, outcome, inspection.is_tap) {
                // An engineer may find what no rule proposed.
                if chances.iter().zip(&*hypotheses).all(|(chance, hypothesis)| chance * hypothesis.odds == 0.0) {
                    hypotheses
                        .extend(inspection.detects.iter().map(|class| Hypothesis::new(self.kb, place.clone(), *class)));
                    chances.resize(hypotheses.len(), inspection.strength);
                }
            }
            for (hypothesis, strength) in hypotheses.iter_mut().zip(chances).filter(|(_, chance)| *chance > 0.0) {
                if *outcome == Outcome::Fault {
                    hypothesis.links.push(Link { symptom: index, strength, rule: None });
                } else {
                    hypothesis.odds *= 1.0 - strength;
                    hypothesis.denials.push(index);
                }
            }
            findings.push(self.finding(inspection, place.as_ref(), *outcome));
        }
        Ok(made.into_iter().filter_map(|(inspection, place, _)| Some((inspection.term, place?))).collect())
    }

    fn resolve(&self, answer: &Answer) -> Result<Option<(Inspection, Option<Place>, Outcome)>, String> {
        let (term, at, outcome) = match answer {
            Answer::Symptom { .. } => return Ok(None),
            Answer::RuleOut { cause, at } => (self.class(cause, CAUSE)?, at.as_ref(), Outcome::Ok),
            Answer::Check { check, at, result } => {
                let named = self.kb.named(check).filter(|term| self.kb.is_a(*term, INSPECTION));
                let term = named.or_else(|| self.class(check, CAUSE).ok()).ok_or_else(|| {
                    let known = self.kb.below(INSPECTION, Kind::Individual).chain(self.kb.below(CAUSE, Kind::Class));
                    format!("`{check}` is no check{}", suggestion(check, known.map(|term| self.kb.name(term))))
                })?;
                (term, Some(at), *result)
            }
        };
        let inspection = Inspection::new(self.kb, term).ok_or("this is a class of checks; name one of them")?;
        let place = at.map(|at| self.place(at)).transpose()?;
        if inspection.is_tap && !matches!(place, Some(Place::Port(_))) {
            return Err("a tap sits at a port of the plan, written DEVICE:PORT".to_owned());
        }
        Ok(Some((inspection, place, outcome)))
    }

    /// For each hypothesis, the chance that the inspection shows a fault if it holds.
    fn chances(
        &self,
        routes: &Routes<'_>,
        inspection: &Inspection,
        at: Option<&Place>,
        all: &[Hypothesis],
        findings: &[Finding],
    ) -> Vec<f64> {
        let chance = |hypothesis: &Hypothesis| {
            let is_detected = inspection.detects(self.kb, hypothesis.class);
            let shows = match at {
                Some(Place::Port(port)) if inspection.is_tap => {
                    let streams = routes.suffering(hypothesis, findings);
                    let behind = routes.behind(&hypothesis.place, &streams);
                    let passes = streams.iter().flat_map(|stream| &stream.hops).any(|hop| hop.port == *port);
                    if passes && (!is_detected || behind.is_empty()) {
                        return EVEN;
                    }
                    behind.contains(port)
                }
                _ => is_detected && at.is_none_or(|at| covers(self.plan, at, &hypothesis.place)),
            };
            if shows { inspection.strength } else { 0.0 }
        };
        all.iter().map(chance).collect()
    }

    fn finding(&self, inspection: &Inspection, place: Option<&Place>, outcome: Outcome) -> Finding {
        let at = place.map(|place| format!(" at {}", place.name(self.plan))).unwrap_or_default();
        let label = self.kb.label(inspection.term);
        let is_cause = self.kb.is_a(inspection.term, CAUSE);
        let summary = match outcome {
            Outcome::Ok if is_cause => format!("You ruled out{at}: {label}."),
            Outcome::Fault if is_cause => format!("You found{at}: {label}."),
            Outcome::Ok if inspection.is_tap => format!("Your capture{at} shows no disturbance."),
            Outcome::Fault if inspection.is_tap => format!("Your capture{at} shows the disturbance."),
            Outcome::Ok => format!("Your check \"{label}\"{at} found no fault."),
            Outcome::Fault => format!("Your check \"{label}\"{at} found a fault."),
        };
        let finding = match outcome {
            Outcome::Ok => Finding::in_order("InspectionPassed", summary),
            Outcome::Fault if inspection.is_tap => Finding::symptom("DisturbedAtTap", summary),
            Outcome::Fault => Finding::symptom("InspectionFailed", summary),
        };
        finding.placed("observedAt", place.cloned())
    }

    fn class(&self, name: &str, root: Term) -> Result<Term, String> {
        let named = self.kb.named(name).map(|term| self.kb.cause_class(term).unwrap_or(term));
        named.filter(|term| *term != root && self.kb.is_a(*term, root)).ok_or_else(|| {
            let hint = suggestion(name, self.kb.below(root, Kind::Class).map(|class| self.kb.name(class)));
            format!("`{name}` is no {}{hint}", self.kb.label(root))
        })
    }

    /// Without a plan, any name is a device.
    fn place(&self, name: &str) -> Result<Place, String> {
        let plan = self.plan;
        let link = || {
            let ends = name.match_indices(" - ").map(|(at, _)| [&name[..at], &name[at + 3..]]);
            let mut ports = ends.filter_map(|[a, b]| plan.port_named(a).zip(plan.port_named(b)));
            ports.find(|(a, b)| plan[*a].peer == *b).map(|(a, _)| Place::Link(plan[a].link))
        };
        let planned =
            plan.device_named(name).map(Place::Device).or(plan.port_named(name).map(Place::Port)).or_else(link);
        if let Some(place) = planned {
            return Ok(place);
        }
        if plan.devices.is_empty() || self.seen.contains(name) {
            return Ok(Place::Seen(name.to_owned()));
        }
        let ports = (0..plan.ports.len()).map(|port| plan.port_name(PortId(port)));
        let hint = suggestion(name, plan.devices.iter().map(|device| device.name.clone()).chain(ports));
        Err(format!("`{name}` is no device, port or link of the plan{hint}"))
    }
}

fn refusal(answer: &Answer) -> impl Fn(String) -> ReasonError + '_ {
    move |reason| ReasonError::Answer { answer: format!("{} {answer}", answer.flag()), reason }
}
