//! Finds the flaws of a knowledge base that loading does not: gaps in its fault models, and contradictions.

mod consistency;

use crate::hypotheses::{bears_on_ranking, role, subject};
use crate::summary::{Summary, summaries};
use crate::template::{self, Piece};
use crate::{Reasoning, Role};
use rustc_hash::FxHashMap;
use tsndiag_ontology::vocabulary::*;
use tsndiag_ontology::{Arg, Atom, Entity, Kind, KnowledgeBase, Node, Origin, Problem, Rule, Term, suggestion};

/// Ordered by file and line. With a case, its facts are checked for contradictions too.
pub fn check(kb: &KnowledgeBase, case: Option<&Reasoning>) -> Vec<Problem> {
    let mut checker = Checker { kb, summaries: summaries(kb), problems: kb.problems.clone() };
    for entity in &kb.entities {
        checker.entity(entity);
    }
    let mut labels: FxHashMap<&str, &Origin> = FxHashMap::default();
    for rule in &kb.rules {
        checker.rule(rule);
        if let Some(first) = labels.insert(&rule.label, &rule.origin) {
            checker.warn(&rule.origin, format!("the rule in {first} has the same label"));
        }
    }
    let mut problems = checker.problems;
    problems.extend(consistency::check(kb, case.map(|case| &*case.basis.inference)));
    problems.sort();
    problems.dedup();
    problems
}

struct Checker<'a> {
    kb: &'a KnowledgeBase,
    summaries: Vec<Summary<'a>>,
    problems: Vec<Problem>,
}

impl Checker<'_> {
    fn error(&mut self, origin: &Origin, message: String) {
        self.problems.push(Problem::error(origin, message));
    }

    fn warn(&mut self, origin: &Origin, message: String) {
        self.problems.push(Problem::warning(origin, message));
    }

    fn entity(&mut self, entity: &Entity) {
        let (kb, term, origin) = (self.kb, entity.term, &entity.origin);
        let iri = kb.terms.iri_of(term);
        let is_borrowed = !iri.starts_with(TSN) && PREFIXES.iter().any(|(_, namespace)| iri.starts_with(namespace));
        if !is_borrowed && kb.cause_class(term).is_none() {
            for missing in [LABEL, DEFINITION].into_iter().filter(|property| kb.text(term, *property).is_none()) {
                self.warn(origin, format!("`{}` has no {}", kb.name(term), kb.terms.show(missing)));
            }
        }
        // A later file may reword an entity. One that also names it anew has most likely taken a name that is in use.
        let is_restated = |property: Term| {
            entity
                .annotations
                .iter()
                .filter(|(own, text)| *own == property && !kb.terms[*text].is_translation())
                .count()
                > 1
        };
        if is_restated(LABEL) && is_restated(DEFINITION) {
            self.warn(origin, format!("`{}` has a second label and definition, which replace these", kb.name(term)));
        }
        match entity.kind {
            Kind::Class if term != CAUSE && kb.is_a(term, CAUSE) => self.cause(term, origin),
            Kind::Class if term != SYMPTOM && kb.is_a(term, SYMPTOM) => self.symptom(term, origin),
            Kind::Individual => {
                for (property, class) in [(DO_ACTION, ACTION), (DETECTS, CAUSE)] {
                    kb.values(term, property).for_each(|value| self.expect(value, class, origin));
                }
                for text in [DEFINITION, COMMAND, CONFIRM].into_iter().filter_map(|property| kb.text(term, property)) {
                    self.placeholders(text, origin);
                }
            }
            _ => {}
        }
    }

    fn expect(&mut self, individual: Term, class: Term, origin: &Origin) {
        if self.kb.kind(individual) == Some(Kind::Individual) && !self.kb.is_a(individual, class) {
            self.error(origin, format!("`{}` is not of the class {}", self.kb.name(individual), self.kb.name(class)));
        }
    }

    fn cause(&mut self, class: Term, origin: &Origin) {
        let (kb, name) = (self.kb, self.kb.name(class));
        let mut proposals = self.summaries.iter().filter(|summary| summary.role == Role::Proposes);
        let own: Vec<&Rule> = proposals.clone().filter(|summary| summary.cause == class).map(|it| it.rule).collect();
        let rules_act =
            !own.is_empty() && own.iter().all(|rule| rule.head.iter().any(|atom| atom.of(DO_ACTION).is_some()));
        if !proposals.any(|summary| kb.is_a(summary.cause, class)) {
            self.error(origin, format!("no rule proposes the cause `{name}` or a subclass of it"));
        }
        let Some(individual) = kb.cause_individual(class) else {
            return self.error(origin, format!("the cause `{name}` has no individual, and so no action"));
        };
        if kb.values(individual, DO_ACTION).next().is_none() && !rules_act {
            self.error(origin, format!("the cause `{name}` has no action"));
        }
        if kb.inherited_number(individual, PRIOR).is_none() {
            self.warn(origin, format!("the cause `{name}` has no prior"));
        }
    }

    fn symptom(&mut self, class: Term, origin: &Origin) {
        let (kb, name) = (self.kb, self.kb.name(class));
        let is_related = |other: &Term| *other != SYMPTOM && (kb.is_a(class, *other) || kb.is_a(*other, class));
        let is_answer = kb.named("InspectionFailed").is_some_and(|root| kb.is_a(class, root));
        if !is_answer && !self.summaries.iter().flat_map(|summary| &summary.explains).any(is_related) {
            self.error(origin, format!("no cause produces the symptom `{name}`: no rule explains it"));
        }
        // The program measures the shipped symptoms. A user's can only come from a rule or a person.
        let mut heads = kb.rules.iter().flat_map(|rule| &rule.head).filter_map(Atom::predicate);
        let is_derived = heads.any(|head| kb.is_a(head, class));
        let is_measured = |term: Term| kb.entity(term).is_some_and(|entity| entity.origin.shipped);
        let is_stated = |term: Term| kb.annotation(term, ONLY_STATED) == Some(&Node::Flag(true));
        let mut family = std::iter::once(class).chain(kb.below(class, Kind::Class));
        if !is_derived && !family.any(|term| is_measured(term) || is_stated(term)) {
            let advice = "define it by a rule, or annotate it with `onlyStated true`";
            self.error(origin, format!("nothing produces the symptom `{name}`: {advice}"));
        }
    }

    fn rule(&mut self, rule: &Rule) {
        let origin = &rule.origin;
        let has = |property| rule.annotations.iter().any(|(own, _)| *own == property);
        let wanted = [LABEL, DEFINITION].into_iter().chain(bears_on_ranking(rule).then_some(STRENGTH));
        for missing in wanted.filter(|property| !has(*property)) {
            self.warn(origin, format!("the rule has no {}", self.kb.terms.show(missing)));
        }
        for text in rule.setting.iter().chain([&rule.definition]) {
            self.placeholders(text, origin);
        }
        for atom in rule.body.iter().chain(&rule.head) {
            match atom {
                Atom::Property(HAS_CAUSE, [_, Arg::Constant(cause)]) => self.expect(*cause, CAUSE, origin),
                Atom::Property(DO_ACTION, [_, Arg::Constant(action)]) => self.expect(*action, ACTION, origin),
                _ => {}
            }
        }
        for atom in rule.head.iter().filter(|atom| role(atom).is_some()) {
            let shown = rule.show_atom(&self.kb.terms, atom);
            let proposed = || rule.head.iter().find_map(|atom| atom.of(HAS_CAUSE));
            match subject(rule, atom).or_else(|| atom.of(IS_EXPLAINED_BY).and_then(|_| proposed())) {
                None => self.error(origin, format!("{shown} needs a hasCause atom in the body to name the hypothesis")),
                Some([_, cause]) if atom.args().last() != Some(&cause) => {
                    self.error(origin, format!("{shown} names another cause than the first hasCause atom of the body"));
                }
                Some(_) => {}
            }
        }
        let is_idle = |summary: &Summary| {
            let explains = |other: &Summary| self.kb.is_a(summary.cause, other.cause) && !other.explains.is_empty();
            std::ptr::eq(summary.rule, rule) && summary.role == Role::Proposes && !self.summaries.iter().any(explains)
        };
        if self.summaries.iter().any(is_idle) {
            self.warn(
                origin,
                "no rule lets this cause explain a class of symptom, so it may never be ranked".to_owned(),
            );
        }
    }

    fn placeholders(&mut self, text: &str, origin: &Origin) {
        let kb = self.kb;
        for piece in template::pieces(text) {
            let Piece::Placeholder { name, unit } = piece else { continue };
            let mut properties = kb.entities.iter().filter(|entity| entity.kind == Kind::DataProperty);
            if !template::BUILT_IN.contains(&name) && !properties.clone().any(|entity| kb.name(entity.term) == name) {
                let hint = suggestion(name, properties.by_ref().map(|entity| kb.name(entity.term)));
                self.error(origin, format!("the placeholder {{{name}}} is no data property{hint}"));
            }
            if let Some(unit) = unit.filter(|unit| template::UNITS.iter().all(|(known, _)| known != unit)) {
                self.error(origin, format!("the placeholder {{{name}}} has the unknown unit `{unit}`"));
            }
        }
    }
}
