//! Explanations in words: the manual's entry for a class, the proof of a cause, and why a cause was not concluded.

mod catalogue;
mod manual;
mod why_not;

use crate::describe::rounded;
use crate::graph::pointer;
use crate::ranking::{leak, ranked_as};
use crate::{Argument, Cause, Proof, Reasoning, Role};
pub use catalogue::catalogue;
pub use manual::manual_entry;
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::Plan;
use tsndiag_ontology::{KnowledgeBase, Term};
use tsndiag_symptoms::Place;

/// Lists are cut off after this many entries.
const MAX_LISTED: usize = 5;

/// Lines with their depth of indentation. They hold text from the inputs as it is.
#[derive(Debug, Default)]
pub struct Outline(pub Vec<(usize, String)>);

impl Outline {
    fn say(&mut self, depth: usize, text: impl Into<String>) {
        self.0.push((depth, text.into()));
    }

    fn heading(&mut self, text: impl Into<String>) {
        if !self.0.is_empty() {
            self.say(0, "");
        }
        self.say(0, text);
    }

    fn list(&mut self, depth: usize, lines: impl ExactSizeIterator<Item = String>) {
        let more = lines.len().saturating_sub(MAX_LISTED);
        lines.take(MAX_LISTED).for_each(|line| self.say(depth, line));
        if more > 0 {
            self.say(depth, format!("and {more} more"));
        }
    }
}

/// The proofs of the ranked causes of a class, or why there is none. With no class, those of all ranked causes.
/// Consequences are proved only if `verbose`.
pub fn explain(kb: &KnowledgeBase, plan: &Plan, reasoning: &Reasoning, class: Option<Term>, verbose: bool) -> Outline {
    let mut explainer = Explainer { kb, plan, reasoning, verbose, out: Outline::default() };
    let is_asked =
        |cause: &&Cause| class.is_none_or(|class| kb.named(&cause.class).is_some_and(|own| kb.is_a(own, class)));
    reasoning.causes.iter().filter(is_asked).for_each(|cause| explainer.cause(cause));
    match class {
        _ if !explainer.out.0.is_empty() => {}
        Some(class) => explainer.why_not(class),
        None => explainer.out.say(0, "No cause was concluded. Name one to see why it was not."),
    }
    explainer.out
}

/// A digit finer than in the reports, so that the shares of a cause can be added up.
fn percent(probability: f64) -> String {
    if probability < 0.0005 { "under 0.1%".to_owned() } else { format!("{:.1}%", probability.min(0.999) * 100.0) }
}

struct Explainer<'a> {
    kb: &'a KnowledgeBase,
    plan: &'a Plan,
    reasoning: &'a Reasoning,
    verbose: bool,
    out: Outline,
}

impl Explainer<'_> {
    fn headline(&self, cause: &Cause) -> String {
        let places: Vec<String> = cause.places.iter().take(MAX_LISTED).map(|at| at.place.name(self.plan)).collect();
        let more = if cause.places.len() > MAX_LISTED { " or elsewhere" } else { "" };
        format!("{} at {}{more}: {}", cause.class, places.join(" or "), percent(cause.probability))
    }

    fn cause(&mut self, cause: &Cause) {
        self.out.heading(self.headline(cause));
        self.out.say(1, &cause.definition);
        cause.setting.iter().for_each(|setting| self.out.say(1, format!("Here: {setting}")));
        self.probability(cause);
        let (proved, named): (Vec<_>, Vec<_>) =
            cause.arguments.iter().partition(|argument| self.verbose || argument.role != Role::Explains);
        for argument in proved {
            let role = match argument.role {
                Role::Proposes => "Proposed by",
                Role::Explains => "A consequence, by",
                Role::SpeaksAgainst => "Weakened by",
            };
            let (rule, origin, strength) = (&argument.rule, &argument.origin, &argument.strength_text);
            self.out.heading(format!("{role} the rule \"{rule}\" ({origin}), strength {strength}"));
            self.out.0.extend((!argument.definition.is_empty()).then(|| (1, argument.definition.clone())));
            self.out.say(1, format!("{}, because", argument.proof.statement));
            let mut shown = Vec::new();
            argument.proof.premises.iter().for_each(|premise| self.proof(2, premise, &mut shown));
            let others: Vec<usize> = argument.findings.iter().copied().filter(|index| !shown.contains(index)).collect();
            if !others.is_empty() {
                self.out.say(1, "It also rests on");
                self.findings(2, &others);
            }
        }
        if !named.is_empty() {
            self.out.heading("Its consequences follow by these rules; --verbose proves them");
        }
        for Argument { rule, origin, strength_text, .. } in named {
            self.out.say(1, format!("\"{rule}\" ({origin}), strength {strength_text}"));
        }
    }

    fn proof(&mut self, depth: usize, proof: &Proof, shown: &mut Vec<usize>) {
        self.out.say(
            depth,
            proof.by.as_ref().map_or(proof.statement.clone(), |by| format!("{}, by {by}", proof.statement)),
        );
        if let Some(index) = proof.finding.filter(|index| !shown.contains(index)) {
            shown.push(index);
            let finding = &self.reasoning.findings[index];
            self.out.say(depth + 1, &finding.summary);
            self.out.list(depth + 1, finding.evidence.iter().map(pointer));
        }
        proof.premises.iter().for_each(|premise| self.proof(depth + 1, premise, shown));
    }

    fn findings(&mut self, depth: usize, indexes: &[usize]) {
        self.out.list(depth, indexes.iter().map(|index| self.reasoning.findings[*index].summary.clone()));
    }

    fn probability(&mut self, cause: &Cause) {
        self.out.heading(format!("How the {} came about", percent(cause.probability)));
        self.out.say(1, format!("Prior: {} at each place.", cause.prior));
        let hypotheses = self.reasoning.basis.hypotheses.iter();
        let is_first = |place: &Place| cause.places.first().is_some_and(|first| first.place == *place);
        let class = self.kb.named(&cause.class);
        let own = hypotheses
            .filter(|(it, _)| is_first(&it.place) && class.is_some_and(|class| self.kb.is_a(it.class, class)));
        let mut by_class: BTreeMap<(&str, &str), (usize, f64)> = BTreeMap::new();
        for link in own.max_by(|a, b| a.1.total_cmp(&b.1)).iter().flat_map(|(hypothesis, _)| &hypothesis.links) {
            let symptom = &self.reasoning.findings[link.symptom];
            let (count, strength) = by_class.entry((&symptom.class, ranked_as(symptom))).or_default();
            (*count, *strength) = (*count + 1, strength.max(link.strength));
        }
        for ((class, ranked_as), (count, strength)) in by_class {
            let (strength, leak) = (rounded(strength), leak(self.kb, ranked_as));
            let leak = if leak < 0.01 { format!("{leak:e}") } else { leak.to_string() };
            self.out.say(1, format!("{count} x {class}: chance {strength} with this cause, {leak} with none."));
        }
        for argument in cause.arguments.iter().filter(|argument| argument.role == Role::SpeaksAgainst) {
            self.out.say(1, format!("\"{}\" multiplies the odds by {:.3}.", argument.rule, 1.0 - argument.strength));
        }
        if !cause.against.is_empty() {
            self.out.say(1, "Against it:");
            self.findings(2, &cause.against);
        }
        if !cause.candidates.is_empty() {
            self.out.say(1, "It is the sum of subclasses that the evidence does not tell apart:");
            self.out.list(2, cause.candidates.iter().map(|it| format!("{}: {}", it.class, percent(it.probability))));
        }
        if cause.places.len() > 1 {
            self.out.say(1, "It is shared among places; the proofs below are for the first:");
            self.out.list(
                2,
                cause.places.iter().map(|at| format!("{}: {}", at.place.name(self.plan), percent(at.probability))),
            );
        }
        if !self.rivals(1, &cause.explains, Some(cause)) {
            self.out.say(1, "No other cause of these symptoms reaches 2%.");
        }
    }

    /// Lists the ranked causes that explain some of these symptoms, and what only they explain. Whether there are any.
    fn rivals(&mut self, depth: usize, symptoms: &[usize], own: Option<&Cause>) -> bool {
        let Reasoning { causes, findings, .. } = self.reasoning;
        let symptoms: BTreeSet<usize> = symptoms.iter().copied().collect();
        let others = causes.iter().filter(|other| own.is_none_or(|own| !std::ptr::eq(own, *other)));
        let rivals: Vec<&Cause> =
            others.filter(|other| other.explains.iter().any(|symptom| symptoms.contains(symptom))).collect();
        if rivals.is_empty() {
            return false;
        }
        self.out.say(depth, "Its symptoms are also explained by:");
        let lines: Vec<String> = rivals.iter().map(|rival| self.headline(rival)).collect();
        self.out.list(depth + 1, lines.into_iter());
        let theirs: BTreeSet<usize> = rivals.iter().flat_map(|rival| &rival.explains).copied().collect();
        let missed: Vec<_> = theirs.difference(&symptoms).map(|index| &findings[*index]).collect();
        if !missed.is_empty() {
            self.out.say(depth, "Unlike them, it does not explain:");
            self.out.list(depth + 1, missed.iter().map(|symptom| format!("{}: {}", symptom.class, symptom.summary)));
        }
        true
    }
}
