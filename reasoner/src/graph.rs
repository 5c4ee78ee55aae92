//! States what the rules say, and what was found and concluded in a case, for queries and exports.

use crate::describe::rounded;
use crate::inference::Inference;
use crate::summary::{recommendations, summaries};
use crate::{Cause, LimitReached, Reasoning, Role, Verdict};
use rustc_hash::FxHashMap;
use tsndiag_model::Plan;
use tsndiag_ontology::vocabulary::LABEL;
use tsndiag_ontology::{CaseFacts, Fact, Graph, KnowledgeBase, Node, Rule, Term};
use tsndiag_symptoms::{Evidence, Place, Status};

/// The knowledge base alone, or with a case. ontology/diagnosis.omn declares the terms used here.
pub fn graph<'a>(kb: &'a KnowledgeBase, case: Option<(&Plan, &Reasoning)>) -> Result<Graph<'a>, LimitReached> {
    let alone;
    let inference = match case {
        Some((_, reasoning)) => &*reasoning.basis.inference,
        None => {
            alone = Inference::new(kb, &Plan::default(), &[], &[])?;
            &alone
        }
    };
    let mut writer = Writer { graph: Graph::new(kb, inference.case.terms.clone()), facts: Vec::new() };
    writer.facts.extend(inference.closure.given());
    let findings = case.map(|(plan, reasoning)| writer.observations(plan, reasoning));
    writer.graph.asserted = std::mem::take(&mut writer.facts);

    writer.facts.extend(inference.closure.derived());
    writer.rules();
    if let Some(((plan, reasoning), findings)) = case.zip(findings) {
        writer.diagnosis(plan, reasoning, &findings);
    }
    Ok(Graph { inferred: writer.facts, ..writer.graph })
}

/// Where a person can see a finding.
pub(crate) fn pointer(evidence: &Evidence) -> String {
    match evidence {
        Evidence::Frames { file, numbers, filter } => {
            let numbers: Vec<String> = numbers.iter().map(u64::to_string).collect();
            let frames = if numbers.is_empty() { String::new() } else { format!(", frames {}", numbers.join(", ")) };
            if filter.is_empty() { format!("{file}{frames}") } else { format!("{file}{frames}; filter: {filter}") }
        }
        Evidence::Line { file, line, text } => format!("{file}:{line}: {}", text.trim()),
    }
}

struct Writer<'a> {
    graph: Graph<'a>,
    facts: Vec<Fact>,
}

impl Writer<'_> {
    fn class(&mut self, individual: Term, class: &str) {
        self.facts.push(Fact::class(self.graph.terms.tsn(class), individual));
    }

    fn relate(&mut self, subject: Term, property: &str, object: Term) {
        self.facts.push(Fact::property(self.graph.terms.tsn(property), subject, object));
    }

    fn value(&mut self, subject: Term, property: &str, value: impl Into<Option<Node>>) {
        if let Some(node) = value.into() {
            let object = self.graph.terms.intern(node);
            self.relate(subject, property, object);
        }
    }

    fn text(&mut self, subject: Term, property: &str, text: &str) {
        self.value(subject, property, Node::Text(text.into()));
    }

    fn place(&mut self, subject: Term, property: &str, plan: &Plan, place: &Place) {
        let object = CaseFacts::place_individual(&mut self.graph.terms, plan, place);
        self.facts.push(Fact::property(LABEL, object, self.graph.terms.text(&place.name(plan))));
        self.relate(subject, property, object);
    }

    fn rules(&mut self) {
        let kb = self.graph.kb;
        for (rule, name) in kb.rules.iter().zip(self.graph.rules.clone()) {
            self.text(name, "ruleText", &rule.show(&kb.terms));
            self.text(name, "definedIn", &rule.origin.to_string());
        }
        for (rule, class, action) in recommendations(kb) {
            self.relate(self.graph.rules[rule], "advisesOn", class);
            self.relate(self.graph.rules[rule], "recommends", action);
        }
        for summary in summaries(kb) {
            let name = self.graph.rules[summary.index];
            let role = match summary.role {
                Role::Proposes => "proposes",
                Role::Explains => "givesConsequenceOf",
                Role::SpeaksAgainst => "weakens",
            };
            self.relate(name, role, summary.cause);
            summary.explains.iter().for_each(|class| self.relate(name, "accountsFor", *class));
            summary.needs.iter().for_each(|class| self.relate(name, "requires", *class));
        }
    }

    /// Adds the words and pointers that the rules do not need. Returns the individual of each finding.
    fn observations(&mut self, plan: &Plan, reasoning: &Reasoning) -> Vec<Term> {
        let inference = &reasoning.basis.inference;
        let mut names: Vec<_> = inference.case.names.iter().collect();
        names.sort();
        for (individual, name) in names {
            self.facts.push(Fact::property(LABEL, *individual, self.graph.terms.text(name)));
        }
        let defined: FxHashMap<usize, Term> = inference.defined.iter().map(|(term, index)| (*index, *term)).collect();
        let mut individuals = Vec::new();
        for (index, finding) in reasoning.findings.iter().enumerate() {
            if let Some(source) = defined.get(&index) {
                individuals.push(*source);
                continue;
            }
            let individual = CaseFacts::finding_individual(&mut self.graph.terms, index);
            individuals.push(individual);
            let class = self.graph.kb.named(&finding.class).unwrap_or_else(|| self.graph.terms.tsn(&finding.class));
            self.relate(individual, "findingClass", class);
            self.text(individual, "inWords", &finding.summary);
            finding.evidence.iter().for_each(|evidence| self.text(individual, "shownBy", &pointer(evidence)));
            // The rules saw neither of these, so they get no class that a rule could match.
            if finding.status == Status::NotChecked {
                self.class(individual, "SkippedCheck");
            } else if index >= inference.findings.len() {
                self.class(individual, "Answer");
                finding.places.iter().for_each(|(_, place)| self.place(individual, "locatedAt", plan, place));
            }
        }
        individuals
    }

    fn diagnosis(&mut self, plan: &Plan, reasoning: &Reasoning, findings: &[Term]) {
        let diagnosis = CaseFacts::individual(&mut self.graph.terms, "diagnosis", "1");
        self.class(diagnosis, "Diagnosis");
        let verdict = match reasoning.verdict {
            Verdict::Healthy => "healthy",
            Verdict::Faulty => "faulty",
            Verdict::Inconclusive => "inconclusive",
        };
        self.text(diagnosis, "verdict", verdict);
        reasoning.unexplained.iter().for_each(|index| self.relate(diagnosis, "leavesUnexplained", findings[*index]));
        reasoning.next_check.iter().for_each(|check| self.text(diagnosis, "nextCheck", &check.text));
        for (rank, cause) in (1..).zip(&reasoning.causes) {
            let individual = CaseFacts::individual(&mut self.graph.terms, "cause", &rank.to_string());
            self.value(individual, "rank", Node::Integer(rank));
            self.relate(individual, "ofDiagnosis", diagnosis);
            self.cause(individual, plan, cause, findings);
        }
    }

    fn cause(&mut self, individual: Term, plan: &Plan, cause: &Cause, findings: &[Term]) {
        let kb = self.graph.kb;
        self.class(individual, "RankedCause");
        kb.named(&cause.class).into_iter().for_each(|class| self.relate(individual, "causeClass", class));
        self.value(individual, "probability", Node::number(rounded(cause.probability)));
        cause.places.iter().for_each(|located| self.place(individual, "locatedAt", plan, &located.place));
        cause.setting.iter().for_each(|setting| self.text(individual, "inWords", setting));
        cause.actions.iter().for_each(|action| self.text(individual, "advice", &action.text));
        cause.explains.iter().for_each(|index| self.relate(individual, "explains", findings[*index]));
        cause.against.iter().for_each(|index| self.relate(individual, "isDoubtedBy", findings[*index]));
        let derived_from = self.graph.terms.iri("http://www.w3.org/ns/prov#wasDerivedFrom");
        for index in cause.explains.iter().chain(&cause.supported_by) {
            self.facts.push(Fact::property(derived_from, individual, findings[*index]));
        }
        for argument in &cause.arguments {
            let is_it = |rule: &Rule| rule.label == argument.rule && rule.origin.to_string() == argument.origin;
            kb.rules
                .iter()
                .position(is_it)
                .into_iter()
                .for_each(|rule| self.relate(individual, "byRule", self.graph.rules[rule]));
        }
    }
}
