//! Why a cause was not concluded: it lost to others, or a condition of each of its rules failed.

use super::{Explainer, MAX_LISTED, percent};
use crate::Role;
use crate::describe::strength_text;
use crate::engine::Match;
use crate::hypotheses::Hypothesis;
use crate::summary::summaries;
use tsndiag_ontology::vocabulary::FINDING;
use tsndiag_ontology::{Arg, Atom, Rule, Term, Terms};
use tsndiag_symptoms::Status;

impl Explainer<'_> {
    pub(super) fn why_not(&mut self, class: Term) {
        let (kb, basis) = (self.kb, &self.reasoning.basis);
        self.out.say(0, format!("{} was not concluded.", kb.name(class)));
        let mut proposed: Vec<_> = basis.hypotheses.iter().filter(|(it, _)| kb.is_a(it.class, class)).collect();
        proposed.sort_by(|a, b| b.1.total_cmp(&a.1));
        for (hypothesis, probability) in proposed.iter().take(MAX_LISTED) {
            self.outweighed(hypothesis, *probability);
        }
        let mut fired: Vec<usize> =
            proposed.iter().flat_map(|(it, _)| &it.bearings).map(|bearing| bearing.rule).collect();
        let mut terms = basis.inference.case.terms.clone();
        for summary in summaries(kb).iter().filter(|it| it.role == Role::Proposes && kb.is_a(it.cause, class)) {
            if !fired.contains(&summary.index) {
                fired.push(summary.index);
                self.failed(summary.rule, &mut terms);
            }
        }
        if fired.is_empty() {
            self.out.say(1, "No rule proposes it.");
        }
    }

    fn outweighed(&mut self, hypothesis: &Hypothesis, probability: f64) {
        let inference = &self.reasoning.basis.inference;
        let (name, place) = (self.kb.name(hypothesis.class), hypothesis.place.name(self.plan));
        self.out.heading(format!("{name} at {place} was proposed, and has {}", percent(probability)));
        for bearing in hypothesis.bearings.iter().filter(|bearing| bearing.role != Role::Explains) {
            let rule = &inference.rules[bearing.rule];
            let role = if bearing.role == Role::Proposes { "Proposed" } else { "Weakened" };
            let strength = strength_text(rule, bearing);
            self.out.say(1, format!("{role} by \"{}\" ({}), strength {strength}:", rule.label, rule.origin));
            let matches = bearing.matches.iter().map(|index| &inference.closure.matches[*index]);
            let mut findings: Vec<usize> = matches.flat_map(|matched| inference.findings_in(matched)).collect();
            findings.sort_unstable();
            findings.dedup();
            self.findings(2, &findings);
        }
        self.findings(1, &hypothesis.denials);
        let symptoms: Vec<usize> = hypothesis.links.iter().map(|link| link.symptom).collect();
        if symptoms.is_empty() {
            self.out.say(1, "It explains no symptom.");
        }
        self.rivals(1, &symptoms, None);
    }

    /// Adds the conditions one by one, in the order of the file, until no match is left.
    fn failed(&mut self, rule: &Rule, terms: &mut Terms) {
        let inference = &self.reasoning.basis.inference;
        self.out.heading(format!("The rule \"{}\" ({}) does not apply", rule.label, rule.origin));
        let (mut waiting, mut held): (Vec<&Atom>, Vec<Atom>) = (rule.body.iter().collect(), Vec::new());
        let mut example = Match { rule: 0, values: Box::new([]) };
        let is_bound =
            |held: &[Atom], arg: &Arg| matches!(arg, Arg::Constant(_)) || held.iter().any(|it| it.args().contains(arg));
        while let Some(next) = waiting.iter().position(|atom| atom.inputs().iter().all(|arg| is_bound(&held, arg))) {
            let atom = waiting.remove(next);
            let tried = [held.as_slice(), std::slice::from_ref(atom)].concat();
            if let Some(values) = inference.closure.example(terms, &tried, rule.variables.len()) {
                (example.values, held) = (values, tried);
                continue;
            }
            let show = |arg: Arg| match arg {
                Arg::Variable(index) if !is_bound(&held, &arg) => format!("?{}", rule.variables[index]),
                _ => inference
                    .case
                    .names
                    .get(&example.value(arg))
                    .cloned()
                    .unwrap_or_else(|| terms.show(example.value(arg))),
            };
            if !held.is_empty() {
                let held: Vec<String> = held.iter().map(|atom| atom.show(terms, show)).collect();
                self.out.say(1, format!("Holds: {}", held.join(", ")));
            }
            self.out.say(1, format!("Fails: {}", atom.show(terms, show)));
            return self.absence(atom, &example, &held);
        }
        self.out.say(1, "Its conditions hold, but its strength is too low to count.");
    }

    /// Tells what was never measured from what was measured and is otherwise.
    fn absence(&mut self, atom: &Atom, example: &Match, held: &[Atom]) {
        let (kb, inference) = (self.kb, &self.reasoning.basis.inference);
        match atom {
            Atom::Class(class, _) if kb.is_a(*class, FINDING) => {
                let is_related =
                    |name: &str| kb.named(name).is_some_and(|own| kb.is_a(own, *class) || kb.is_a(*class, own));
                let related =
                    self.reasoning.findings.iter().enumerate().filter(|(_, finding)| is_related(&finding.class));
                let (skipped, made): (Vec<_>, Vec<_>) =
                    related.partition(|(_, finding)| finding.status == Status::NotChecked);
                if !skipped.is_empty() {
                    self.out.say(2, "Never measured:");
                    self.findings(3, &skipped.iter().map(|(index, _)| *index).collect::<Vec<_>>());
                } else if made.is_empty() {
                    self.out.say(2, format!("The inputs gave no such finding: {}.", kb.label(*class)));
                }
            }
            Atom::Property(property, [subject, _]) if held.iter().any(|atom| atom.args().contains(subject)) => {
                let subject = example.value(*subject);
                let facts = inference.closure.given().iter().chain(inference.closure.derived());
                let own = facts.filter(|fact| (fact.predicate, fact.subject) == (*property, subject));
                let values: Vec<String> =
                    own.filter_map(|fact| fact.object).take(MAX_LISTED).map(|it| inference.show(it)).collect();
                match values.as_slice() {
                    [] if inference.finding(subject).is_some() => {
                        self.out.say(2, format!("Never measured: {}.", kb.label(*property)))
                    }
                    [] => {}
                    _ => self.out.say(2, format!("It is {}.", values.join(", "))),
                }
            }
            _ => {}
        }
    }
}
