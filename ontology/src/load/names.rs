//! Finds names that are used but not declared, or used as another kind of thing than they are.

use crate::vocabulary::{EFFORT, LEAK, PRIOR, STRENGTH, TSN, is_reserved};
use crate::{Arg, Atom, Axiom, Kind, KnowledgeBase, Node, Origin, Problem, Term, suggestion};

const PROPERTY: &[Kind] = &[Kind::ObjectProperty, Kind::DataProperty];
/// Each problem costs a search for a similar name.
const MAX_PROBLEMS: usize = 200;

pub(super) fn check(kb: &KnowledgeBase) -> Vec<Problem> {
    let mut names = Names { kb, problems: Vec::new() };
    for (axiom, origin) in &kb.axioms {
        names.axiom(axiom, origin);
    }
    for entity in &kb.entities {
        names.annotations(&entity.annotations, &entity.origin);
    }
    for rule in &kb.rules {
        names.annotations(&rule.annotations, &rule.origin);
        rule.scaled_by.iter().for_each(|name| names.quantity(name, &rule.origin));
        rule.body.iter().chain(&rule.head).for_each(|atom| names.atom(atom, &rule.origin));
    }
    names.problems.sort();
    names.problems.dedup();
    names.problems
}

struct Names<'a> {
    kb: &'a KnowledgeBase,
    problems: Vec<Problem>,
}

impl Names<'_> {
    fn axiom(&mut self, axiom: &Axiom, origin: &Origin) {
        let (classes, properties) = match axiom {
            Axiom::SubClass { sub: a, sup: b } | Axiom::Disjoint(a, b) => (vec![*a, *b], vec![]),
            Axiom::SubProperty { sub: a, sup: b } | Axiom::Inverse(a, b) => (vec![], vec![*a, *b]),
            Axiom::Chain { links, sup } => (vec![], [links.as_slice(), &[*sup]].concat()),
            Axiom::Domain { property, class } | Axiom::Range { property, class } => (vec![*class], vec![*property]),
            Axiom::DataRange { property, .. }
            | Axiom::Symmetric(property)
            | Axiom::Transitive(property)
            | Axiom::Functional(property) => (vec![], vec![*property]),
            Axiom::Assertion(fact) => {
                let subject = Arg::Constant(fact.subject);
                let pair = |object| Atom::Property(fact.predicate, [subject, Arg::Constant(object)]);
                return self.atom(&fact.object.map_or(Atom::Class(fact.predicate, subject), pair), origin);
            }
        };
        classes.into_iter().for_each(|class| self.expect(class, &[Kind::Class], origin));
        properties.into_iter().for_each(|property| self.expect(property, PROPERTY, origin));
    }

    fn atom(&mut self, atom: &Atom, origin: &Origin) {
        let is_name = |term: Term| matches!(self.kb.terms[term], Node::Iri(_));
        match atom {
            Atom::Class(class, _) => self.expect(*class, &[Kind::Class], origin),
            Atom::Property(property, [_, Arg::Constant(object)]) => {
                let kind = if is_name(*object) { Kind::ObjectProperty } else { Kind::DataProperty };
                self.expect(*property, &[kind], origin);
            }
            Atom::Property(property, _) => self.expect(*property, PROPERTY, origin),
            _ => {}
        }
        for arg in atom.args() {
            match arg {
                Arg::Constant(term) if is_name(*term) => self.expect(*term, &[Kind::Individual], origin),
                _ => {}
            }
        }
    }

    fn annotations(&mut self, annotations: &[(Term, Term)], origin: &Origin) {
        for &(property, value) in annotations {
            if self.kb.terms.iri_of(property).starts_with(TSN) {
                self.expect(property, &[Kind::AnnotationProperty], origin);
            }
            let number = self.kb.terms[value].as_f64().unwrap_or(f64::NAN);
            let (fits, range) = match property {
                PRIOR | LEAK => (number > 0.0 && number < 1.0, "between 0 and 1"),
                STRENGTH => ((0.0..=1.0).contains(&number), "from 0 to 1"),
                EFFORT => (number > 0.0, "above 0"),
                _ => continue,
            };
            if !fits {
                let (name, shown) = (self.kb.name(property), self.kb.terms.show(value));
                self.problems.push(Problem::error(origin, format!("{name} is {shown}; it must be a number {range}")));
            }
        }
    }

    /// A data property that is named in a string.
    fn quantity(&mut self, name: &str, origin: &Origin) {
        let properties = self.kb.entities.iter().filter(|entity| entity.kind == Kind::DataProperty);
        let known = properties.map(|entity| self.kb.name(entity.term));
        if self.problems.len() < MAX_PROBLEMS && !known.clone().any(|own| own == name) {
            let message = format!("unknown data property `{name}`{}", suggestion(name, known));
            self.problems.push(Problem::error(origin, message));
        }
    }

    fn expect(&mut self, term: Term, kinds: &[Kind], origin: &Origin) {
        let found = self.kb.kind(term);
        if found.is_some_and(|kind| kinds.contains(&kind)) || self.problems.len() >= MAX_PROBLEMS {
            return;
        }
        let wanted = if let [kind] = kinds { kind.name() } else { "property" };
        let name = self.kb.terms.show(term);
        let message = match found {
            Some(kind) => format!("`{name}` is declared as {} but used as {wanted}", kind.name()),
            None if is_reserved(self.kb.terms.iri_of(term)) => format!("{name} is not supported as {wanted}"),
            None => {
                let known = self.kb.entities.iter().filter(|entity| kinds.contains(&entity.kind));
                let hint = suggestion(&name, known.map(|entity| self.kb.name(entity.term)));
                if hint.contains(&format!("`{name}`")) {
                    format!("unknown {wanted} <{}>; `{name}` is in another namespace", self.kb.terms.iri_of(term))
                } else {
                    format!("unknown {wanted} `{name}`{hint}")
                }
            }
        };
        self.problems.push(Problem::error(origin, message));
    }
}
