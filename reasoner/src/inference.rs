//! What the rules derive from one case, before any ranking.

use crate::engine::{self, Closure, Limits, Match};
use crate::hypotheses::{self, Hypothesis, Link};
use crate::inspection::covers;
use crate::{LimitReached, Proof};
use rustc_hash::{FxHashMap, FxHashSet};
use tsndiag_model::{Plan, Stream};
use tsndiag_ontology::vocabulary::SYMPTOM;
use tsndiag_ontology::{Atom, CaseFacts, Fact, KnowledgeBase, Rule, Term};
use tsndiag_symptoms::{Finding, Place, Status};

/// A proof is cut off here. Only rules that recurse go deeper.
const MAX_PROOF_STEPS: usize = 200;

#[derive(Debug, Default)]
pub(crate) struct Inference {
    pub case: CaseFacts,
    pub rules: Vec<Rule>,
    pub closure: Closure,
    /// The measured findings, then the stated symptoms, then the symptoms that rules define.
    pub findings: Vec<Finding>,
    pub measured: usize,
    pub stated: usize,
    /// The symptom that a rule made of a finding that was none.
    pub defined: FxHashMap<Term, usize>,
    pub hypotheses: Vec<Hypothesis>,
}

impl Inference {
    pub fn new(
        kb: &KnowledgeBase,
        plan: &Plan,
        measured: &[Finding],
        stated: &[Finding],
    ) -> Result<Self, LimitReached> {
        let findings = [measured, stated].concat();
        let mut case = CaseFacts::new(kb, plan, &findings);
        // The paper's rules are about TSN devices, and who states a symptom without a plan means one.
        for (_, place) in stated.iter().flat_map(|finding| &finding.places) {
            if let Place::Seen(_) = place {
                let device = CaseFacts::place_individual(&mut case.terms, plan, place);
                case.facts.push(Fact::class(case.terms.tsn("TSNDevice"), device));
            }
        }
        let mut rules = engine::rules_of(kb);
        rules.iter_mut().for_each(hypotheses::drop_idle_place);
        let given = kb.assertions().chain(std::mem::take(&mut case.facts));
        let closure = Closure::new(&mut case.terms, given, &rules, hypotheses::bears_on_ranking, Limits::default())?;
        let (measured, stated) = (measured.len(), stated.len());
        let mut inference = Self { case, rules, closure, findings, measured, stated, ..Self::default() };
        inference.define_symptoms(kb);
        inference.hypotheses = hypotheses::collect(kb, &inference);
        inference.link_stated(plan);
        Ok(inference)
    }

    /// A stated symptom that was also measured, there or on a stream that ends there, has the same explanations.
    fn link_stated(&mut self, plan: &Plan) {
        for symptom in self.measured..self.measured + self.stated {
            let stated = &self.findings[symptom];
            let is_there = |place: &Place| stated.places.iter().any(|(_, own)| covers(plan, own, place));
            let ends_there = |stream: &&Stream| stream.listeners.iter().any(|end| is_there(&Place::Device(*end)));
            let streams: FxHashSet<&str> = plan.streams.iter().filter(ends_there).map(|it| it.name.as_str()).collect();
            let is_twin = |link: &&Link| {
                let other = &self.findings[link.symptom];
                let shows_there = other.stream.as_deref().is_some_and(|stream| streams.contains(stream))
                    || other.places.iter().any(|(property, place)| *property == "observedAt" && is_there(place));
                link.symptom < self.measured && other.class == stated.class && shows_there
            };
            for hypothesis in &mut self.hypotheses {
                let twin = hypothesis.links.iter().find(is_twin).map(|link| Link { symptom, ..*link });
                let position = hypothesis.links.binary_search_by_key(&symptom, |link| link.symptom);
                if let (Some(link), Err(position)) = (twin, position) {
                    hypothesis.links.insert(position, link);
                }
            }
        }
    }

    fn define_symptoms(&mut self, kb: &KnowledgeBase) {
        for fact in self.closure.derived().iter().filter(|fact| fact.object.is_none()) {
            let source = self.case.findings.get(&fact.subject).map(|index| &self.findings[*index]);
            let Some(source) = source.filter(|source| source.status != Status::Symptom) else { continue };
            // The most specific class is derived before those above it.
            if !self.defined.contains_key(&fact.subject) && kb.is_a(fact.predicate, SYMPTOM) {
                let summary = format!("{}: {}", kb.label(fact.predicate), source.summary);
                let class = kb.name(fact.predicate).to_owned();
                self.defined.insert(fact.subject, self.findings.len());
                self.findings.push(Finding { status: Status::Symptom, class, summary, ..source.clone() });
            }
        }
    }

    pub fn finding(&self, individual: Term) -> Option<usize> {
        self.defined.get(&individual).or_else(|| self.case.findings.get(&individual)).copied()
    }

    /// The findings in the body of a match.
    pub fn findings_in<'a>(&'a self, matched: &'a Match) -> impl Iterator<Item = usize> + 'a {
        matched.values.iter().filter_map(|value| self.finding(*value))
    }

    pub fn show(&self, term: Term) -> String {
        self.case.names.get(&term).cloned().unwrap_or_else(|| self.case.terms.show(term))
    }

    /// An atom with the values of a match in it.
    pub fn statement(&self, atom: &Atom, matched: &Match) -> String {
        atom.show(&self.case.terms, |arg| self.show(matched.value(arg)))
    }

    /// The proof of one atom in the head of a match.
    pub fn prove(&self, conclusion: &Atom, matched: &Match) -> Proof {
        let mut steps = MAX_PROOF_STEPS;
        Proof { statement: self.statement(conclusion, matched), ..self.premises(matched, &mut steps) }
    }

    fn premises(&self, matched: &Match, steps: &mut usize) -> Proof {
        let rule = &self.rules[matched.rule];
        let mut proof = Proof { by: Some(format!("{} ({})", rule.label, rule.origin)), ..Proof::default() };
        for atom in &rule.body {
            let Some(left) = steps.checked_sub(1) else { break };
            *steps = left;
            let fact = matched.fact(atom);
            let reason = fact.and_then(|fact| self.closure.reason(fact));
            let below = reason.map(|reason| self.premises(reason, steps)).unwrap_or_default();
            let class_of = fact.filter(|fact| fact.object.is_none() && reason.is_none()).map(|fact| fact.subject);
            let finding = class_of.and_then(|individual| self.case.findings.get(&individual)).copied();
            proof.premises.push(Proof { statement: self.statement(atom, matched), finding, ..below });
        }
        proof
    }
}
