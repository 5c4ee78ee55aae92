//! Facts in the order of their arrival, indexed by predicate and by each argument.

use rustc_hash::FxHashMap;
use std::collections::hash_map::Entry;
use tsndiag_ontology::{Atom, Fact, Rule, Term};

/// Every list of ids ascends, so the facts of one round are a slice of it.
#[derive(Debug, Default)]
pub(super) struct Store {
    pub facts: Vec<Fact>,
    ids: FxHashMap<Fact, u32>,
    /// Has an entry for each predicate in a rule's body. No other is ever looked up.
    by_predicate: FxHashMap<Term, Vec<u32>>,
    by_subject: FxHashMap<(Term, Term), Vec<u32>>,
    by_object: FxHashMap<(Term, Term), Vec<u32>>,
}

impl Store {
    pub fn for_rules(rules: &[Rule]) -> Self {
        let predicates = rules.iter().flat_map(|rule| &rule.body).filter_map(Atom::predicate);
        Self { by_predicate: predicates.map(|predicate| (predicate, Vec::new())).collect(), ..Self::default() }
    }

    /// Whether the fact is new.
    pub fn insert(&mut self, fact: Fact) -> bool {
        let id = self.facts.len() as u32;
        let Entry::Vacant(entry) = self.ids.entry(fact) else { return false };
        entry.insert(id);
        self.facts.push(fact);
        if let Some(ids) = self.by_predicate.get_mut(&fact.predicate) {
            ids.push(id);
            if let Some(object) = fact.object {
                self.by_subject.entry((fact.predicate, fact.subject)).or_default().push(id);
                self.by_object.entry((fact.predicate, object)).or_default().push(id);
            }
        }
        true
    }

    pub fn id(&self, fact: Fact) -> Option<u32> {
        self.ids.get(&fact).copied()
    }

    /// The facts that fit the arguments that have a value.
    pub fn fitting(&self, predicate: Term, arguments: &[Option<Term>]) -> &[u32] {
        let exactly = |fact| self.ids.get(&fact).map(std::slice::from_ref);
        match *arguments {
            [Some(subject)] => exactly(Fact::class(predicate, subject)),
            [Some(subject), Some(object)] => exactly(Fact::property(predicate, subject, object)),
            [Some(subject), None] => self.by_subject.get(&(predicate, subject)).map(Vec::as_slice),
            [None, Some(object)] => self.by_object.get(&(predicate, object)).map(Vec::as_slice),
            _ => self.by_predicate.get(&predicate).map(Vec::as_slice),
        }
        .unwrap_or_default()
    }
}
