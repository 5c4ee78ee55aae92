//! The loaded knowledge, and questions about its entities.

use crate::vocabulary::{self, CAUSE, DEFINITION, LABEL, PREFIXES};
use crate::{Axiom, Fact, Node, Origin, Problem, Rule, Term, Terms};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Class,
    ObjectProperty,
    DataProperty,
    AnnotationProperty,
    Individual,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Class => "class",
            Self::ObjectProperty => "object property",
            Self::DataProperty => "data property",
            Self::AnnotationProperty => "annotation property",
            Self::Individual => "individual",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entity {
    pub term: Term,
    pub kind: Kind,
    pub origin: Origin,
    /// As property and value.
    pub annotations: Vec<(Term, Term)>,
    /// The direct superclasses of a class, or the stated classes of an individual.
    pub parents: Vec<Term>,
    /// The property assertions about an individual, as property and value.
    pub values: Vec<(Term, Term)>,
}

#[derive(Clone, Debug, Default)]
pub struct KnowledgeBase {
    pub terms: Terms,
    /// In the order of the files.
    pub entities: Vec<Entity>,
    pub axioms: Vec<(Axiom, Origin)>,
    pub rules: Vec<Rule>,
    /// The annotations of the first file's ontology.
    pub annotations: Vec<(Term, Term)>,
    /// The first file's ontology IRI and version IRI.
    pub identity: Option<(String, Option<String>)>,
    /// Flaws that did not keep it from loading.
    pub problems: Vec<Problem>,
    /// Every file parsed.
    pub is_complete: bool,
    pub(crate) index: FxHashMap<Term, usize>,
}

impl KnowledgeBase {
    pub fn entity(&self, term: Term) -> Option<&Entity> {
        self.entities.get(*self.index.get(&term)?)
    }

    pub fn kind(&self, term: Term) -> Option<Kind> {
        self.entity(term).map(|entity| entity.kind)
    }

    /// Looks up a local name, a prefixed name or an IRI. Upper and lower case matter only where they must.
    pub fn named(&self, name: &str) -> Option<Term> {
        let expand = |(prefix, namespace): &(&str, &str)| {
            Some(format!("{namespace}{}", name.strip_prefix(prefix)?.strip_prefix(':')?))
        };
        let iris = [format!("{}{name}", vocabulary::TSN), name.to_owned()].into_iter();
        let mut declared = iris.chain(PREFIXES.iter().filter_map(expand)).filter_map(|iri| self.terms.find_iri(&iri));
        let all = || self.entities.iter().map(|entity| entity.term);
        declared
            .find(|term| self.index.contains_key(term))
            .or_else(|| all().find(|term| self.name(*term) == name))
            .or_else(|| all().find(|term| self.name(*term).eq_ignore_ascii_case(name)))
    }

    pub fn name(&self, term: Term) -> &str {
        self.terms.local_name(term)
    }

    pub fn annotation(&self, term: Term, property: Term) -> Option<&Node> {
        let values = self.entity(term)?.annotations.iter().filter(|(own, _)| *own == property);
        // A later file overrides an earlier one, and a translation overrides nothing.
        let nodes = values.rev().map(|(_, value)| &self.terms[*value]);
        nodes.min_by_key(|node| node.is_translation())
    }

    pub fn text(&self, term: Term, property: Term) -> Option<&str> {
        self.annotation(term, property)?.as_text()
    }

    /// The number on the entity itself, or else on its nearest class that has one.
    pub fn inherited_number(&self, term: Term, property: Term) -> Option<f64> {
        self.lineage(term).into_iter().find_map(|term| self.annotation(term, property)?.as_f64())
    }

    pub fn label(&self, term: Term) -> &str {
        self.text(term, LABEL).unwrap_or_else(|| self.name(term))
    }

    pub fn definition(&self, term: Term) -> &str {
        self.text(term, DEFINITION).unwrap_or_default()
    }

    pub fn parents(&self, term: Term) -> &[Term] {
        self.entity(term).map_or(&[], |entity| &entity.parents)
    }

    /// The entity itself and all classes above it, nearest first.
    pub fn lineage(&self, term: Term) -> Vec<Term> {
        let mut lineage = vec![term];
        let mut next = 0;
        while let Some(&current) = lineage.get(next) {
            for parent in self.parents(current) {
                if !lineage.contains(parent) {
                    lineage.push(*parent);
                }
            }
            next += 1;
        }
        lineage
    }

    /// Whether this is the class, a class under it, or an individual of it.
    pub fn is_a(&self, term: Term, class: Term) -> bool {
        self.lineage(term).contains(&class)
    }

    /// The classes or individuals below a class, in the order of the files.
    pub fn below(&self, class: Term, kind: Kind) -> impl Iterator<Item = Term> + '_ {
        let terms = self.entities.iter().filter(move |entity| entity.kind == kind).map(|entity| entity.term);
        terms.filter(move |term| *term != class && self.is_a(*term, class))
    }

    /// What the files state as `property` of an individual.
    pub fn values(&self, term: Term, property: Term) -> impl Iterator<Item = Term> + '_ {
        let values = self.entity(term).map_or(&[][..], |entity| &entity.values);
        values.iter().filter(move |(own, _)| *own == property).map(|(_, value)| *value)
    }

    pub fn assertions(&self) -> impl Iterator<Item = Fact> + '_ {
        self.axioms.iter().filter_map(|(axiom, _)| if let Axiom::Assertion(fact) = axiom { Some(*fact) } else { None })
    }

    /// The most specific class of a cause's individual.
    pub fn cause_class(&self, individual: Term) -> Option<Term> {
        let classes = self.parents(individual).iter().copied().filter(|class| self.is_a(*class, CAUSE));
        classes
            .max_by_key(|class| self.lineage(*class).len())
            .filter(|_| self.kind(individual) == Some(Kind::Individual))
    }

    /// The individual that stands for a cause class in rules.
    pub fn cause_individual(&self, class: Term) -> Option<Term> {
        let stated = self.entities.iter().filter(|entity| entity.parents.contains(&class));
        stated.map(|entity| entity.term).find(|term| self.cause_class(*term) == Some(class))
    }
}
