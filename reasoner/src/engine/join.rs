//! Finds the matches of one rule's body. At each step it takes the atom that the fewest facts fit.

use super::store::Store;
use std::ops::Range;
use tsndiag_ontology::vocabulary::LABEL;
use tsndiag_ontology::{Arg, Atom, BuiltIn, Node, Term, Terms};

pub(super) struct Join<'a> {
    store: &'a Store,
    terms: &'a mut Terms,
    atoms: &'a [Atom],
    /// The ids of the facts that each atom may use.
    ranges: Vec<Range<usize>>,
    values: Vec<Option<Term>>,
    pub found: Vec<Box<[Term]>>,
    /// The search ends when no step is left, or at one of the two counts.
    pub steps: u64,
    pub most_found: usize,
    pub most_terms: usize,
}

impl<'a> Join<'a> {
    pub fn new(store: &'a Store, terms: &'a mut Terms, atoms: &'a [Atom], variables: usize) -> Self {
        let (values, no_limit) = (vec![None; variables], usize::MAX);
        Self {
            store,
            terms,
            atoms,
            ranges: vec![],
            values,
            found: vec![],
            steps: 0,
            most_found: 0,
            most_terms: no_limit,
        }
    }

    /// The matches that use at least one of the new facts, and none that is newer.
    pub fn with_new_facts(&mut self, new: Range<usize>) {
        for (first_new, atom) in self.atoms.iter().enumerate() {
            let facts = atom.predicate().map_or(&[][..], |predicate| self.store.fitting(predicate, &[]));
            if facts.last().is_some_and(|id| *id as usize >= new.start) {
                let range = |index: usize| match index.cmp(&first_new) {
                    std::cmp::Ordering::Less => 0..new.start,
                    std::cmp::Ordering::Equal => new.clone(),
                    std::cmp::Ordering::Greater => 0..new.end,
                };
                self.ranges = (0..self.atoms.len()).map(range).collect();
                self.search(self.all_atoms());
            }
        }
    }

    pub fn with_all_facts(&mut self) {
        self.ranges = vec![0..self.store.facts.len(); self.atoms.len()];
        self.search(self.all_atoms());
    }

    fn all_atoms(&self) -> u64 {
        (0..self.atoms.len()).fold(0, |open, index| open | 1 << index)
    }

    fn value(&self, arg: Arg) -> Option<Term> {
        match arg {
            Arg::Constant(term) => Some(term),
            Arg::Variable(index) => self.values[index],
        }
    }

    fn is_over(&self) -> bool {
        self.steps == 0 || self.found.len() >= self.most_found || self.terms.count() >= self.most_terms
    }

    /// `open` has a bit for each atom that is not yet satisfied.
    fn search(&mut self, open: u64) {
        self.steps = self.steps.saturating_sub(1);
        let mut best: Option<(usize, &'a [u32])> = None;
        for (index, atom) in self.atoms.iter().enumerate().filter(|(index, _)| open >> index & 1 == 1) {
            if let Some(facts) = self.fitting(index) {
                if facts.is_empty() {
                    return;
                } else if best.is_none_or(|(_, fewest)| facts.len() < fewest.len()) {
                    best = Some((index, facts));
                }
            } else if atom.inputs().iter().all(|arg| self.value(*arg).is_some()) && !self.waits(atom, open) {
                return self.evaluate(atom, open & !(1 << index));
            }
        }
        let Some((index, facts)) = best else {
            return self.found.push(self.values.iter().map(|value| value.unwrap_or(LABEL)).collect());
        };
        let args = self.atoms[index].args();
        for fact in facts.iter().map(|id| self.store.facts[*id as usize]) {
            if self.is_over() {
                break;
            }
            self.steps -= 1;
            match (args, fact.object) {
                ([arg], None) => self.bind(&[(*arg, fact.subject)], open & !(1 << index)),
                ([a, b], Some(object)) => self.bind(&[(*a, fact.subject), (*b, object)], open & !(1 << index)),
                _ => {}
            }
        }
    }

    fn fitting(&self, index: usize) -> Option<&'a [u32]> {
        let facts = match self.atoms[index] {
            Atom::Class(class, arg) => self.store.fitting(class, &[self.value(arg)]),
            Atom::Property(property, args) => self.store.fitting(property, &args.map(|arg| self.value(arg))),
            _ => return None,
        };
        let position = |id: usize| facts.partition_point(|own| (*own as usize) < id);
        Some(&facts[position(self.ranges[index].start)..position(self.ranges[index].end)])
    }

    /// A result that a fact also gives is compared with that fact by value, since 2 and 2.0 are different terms.
    fn waits(&self, atom: &Atom, open: u64) -> bool {
        let Some(result) = atom.args().first().filter(|arg| self.value(**arg).is_none()) else { return false };
        let mut others = self.atoms.iter().enumerate().filter(|(index, _)| open >> index & 1 == 1);
        others.any(|(_, other)| other.predicate().is_some() && other.args().contains(result))
    }

    fn bind(&mut self, pairs: &[(Arg, Term)], open: u64) {
        let [(arg, term), rest @ ..] = pairs else { return self.search(open) };
        match (self.value(*arg), *arg) {
            (None, Arg::Variable(index)) => {
                self.values[index] = Some(*term);
                self.bind(rest, open);
                self.values[index] = None;
            }
            (Some(value), _) if value == *term => self.bind(rest, open),
            _ => {}
        }
    }

    fn evaluate(&mut self, atom: &Atom, open: u64) {
        let node = |arg: &Arg| self.value(*arg).map(|term| &self.terms[term]);
        let holds = match (atom, atom.args()) {
            (Atom::Same(_), [a, b]) => self.value(*a) == self.value(*b),
            (Atom::Different(_), [a, b]) => self.value(*a) != self.value(*b),
            (Atom::BuiltIn(built_in, _), [target, operands @ ..]) if built_in.has_result() => {
                let operands: Vec<&Node> = operands.iter().filter_map(node).collect();
                let Some(result) = built_in.compute(&operands) else { return };
                let Some(known) = node(target) else {
                    let result = self.terms.intern(result);
                    return self.bind(&[(*target, result)], open);
                };
                BuiltIn::Equal.test(known, &result)
            }
            (Atom::BuiltIn(built_in, _), [a, b]) => node(a).zip(node(b)).is_some_and(|(a, b)| built_in.test(a, b)),
            _ => false,
        };
        if holds {
            self.search(open);
        }
    }
}
