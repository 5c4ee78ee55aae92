//! Contradictions: with a disjointness, a functional property or a datatype range.

use crate::inference::Inference;
use rustc_hash::{FxHashMap, FxHashSet};
use tsndiag_model::Plan;
use tsndiag_ontology::vocabulary::XSD;
use tsndiag_ontology::{Arg, Atom, Axiom, Fact, Kind, KnowledgeBase, Node, Origin, Problem, Term};

/// One cause of inconsistency may show in every individual of a case.
const MAX_EXAMPLES: usize = 3;

pub(super) fn check(kb: &KnowledgeBase, case: Option<&Inference>) -> Vec<Problem> {
    let mut problems = impossible_classes(kb);
    match case {
        Some(inference) => problems.extend(contradictions(kb, inference)),
        None => match Inference::new(kb, &Plan::default(), &[], &[]) {
            Ok(inference) => problems.extend(contradictions(kb, &inference)),
            Err(limit) => problems.push(Problem::error(&limit.origin, limit.reason())),
        },
    }
    problems
}

/// Classes that can have no member, and rules that ask for or make a member of disjoint classes.
fn impossible_classes(kb: &KnowledgeBase) -> Vec<Problem> {
    let disjoint = |(axiom, _): &(Axiom, Origin)| if let Axiom::Disjoint(a, b) = axiom { Some((*a, *b)) } else { None };
    let disjoint: Vec<(Term, Term)> = kb.axioms.iter().filter_map(disjoint).collect();
    let clash = |classes: &mut dyn Iterator<Item = Term>| {
        let above: FxHashSet<Term> = classes.flat_map(|class| kb.lineage(class)).collect();
        let (a, b) = disjoint.iter().find(|(a, b)| above.contains(a) && above.contains(b))?;
        Some(format!("{} and {}, which are disjoint", kb.name(*a), kb.name(*b)))
    };
    let mut problems = Vec::new();
    for entity in kb.entities.iter().filter(|entity| entity.kind == Kind::Class) {
        if let Some(clash) = clash(&mut std::iter::once(entity.term)) {
            let message = format!("inconsistent: `{}` is under both {clash}", kb.name(entity.term));
            problems.push(Problem::error(&entity.origin, message));
        }
    }
    for rule in &kb.rules {
        for (index, name) in rule.variables.iter().enumerate() {
            let of_variable = |atom: &&Atom| matches!(atom, Atom::Class(_, Arg::Variable(own)) if *own == index);
            if let Some(clash) =
                clash(&mut rule.body.iter().chain(&rule.head).filter(of_variable).filter_map(Atom::predicate))
            {
                problems.push(Problem::error(&rule.origin, format!("inconsistent: ?{name} must be both {clash}")));
            }
        }
    }
    problems
}

fn contradictions(kb: &KnowledgeBase, inference: &Inference) -> Vec<Problem> {
    let closure = &inference.closure;
    let mut by_predicate: FxHashMap<Term, Vec<Fact>> = FxHashMap::default();
    for fact in closure.given().iter().chain(closure.derived()) {
        by_predicate.entry(fact.predicate).or_default().push(*fact);
    }
    let facts = |predicate: &Term| by_predicate.get(predicate).into_iter().flatten();
    let mut problems = Vec::new();
    for (axiom, origin) in &kb.axioms {
        let mut first_values = FxHashMap::default();
        let (predicate, complaint) = match axiom {
            Axiom::Disjoint(a, b) => (a, format!("is both {} and {}, which are disjoint", kb.name(*a), kb.name(*b))),
            Axiom::Functional(property) => {
                (property, format!("has two values of the functional {}", kb.name(*property)))
            }
            Axiom::DataRange { property, datatype } => {
                (property, format!("has a value of {} that is no {}", kb.name(*property), kb.terms.show(*datatype)))
            }
            _ => continue,
        };
        let violates = |fact: &&Fact| match (axiom, fact.object) {
            (Axiom::Disjoint(_, other), _) => closure.holds(Fact::class(*other, fact.subject)),
            (Axiom::DataRange { datatype, .. }, Some(value)) => {
                !fits(&inference.case.terms[value], kb.terms.iri_of(*datatype))
            }
            (_, value) => *first_values.entry(fact.subject).or_insert(value) != value,
        };
        for fact in facts(predicate).filter(violates).take(MAX_EXAMPLES) {
            let message = format!("inconsistent: `{}` {complaint} ({origin})", inference.show(fact.subject));
            problems.push(Problem::error(kb.entity(fact.subject).map_or(origin, |entity| &entity.origin), message));
        }
    }
    problems
}

fn fits(value: &Node, datatype: &str) -> bool {
    match datatype.strip_prefix(XSD) {
        Some("string") => matches!(value, Node::Text(_)),
        Some("boolean") => matches!(value, Node::Flag(_)),
        Some("integer" | "long" | "int") => matches!(value, Node::Integer(_)),
        Some("decimal") => value.as_f64().is_some(),
        Some("nonNegativeInteger") => matches!(value, Node::Integer(0..)),
        Some("double" | "float") => matches!(value, Node::Number(_)),
        _ => true,
    }
}
