//! Forward chaining to a fixpoint, with the reason for every fact. It knows no name of the ontology.
//!
//! Evaluation is semi-naive: a round looks only for matches that use a fact of the round before, so each match of a
//! rule is found exactly once.

mod axioms;
mod join;
mod store;

pub(crate) use axioms::rules_of;
use join::Join;
use store::Store;
use tsndiag_ontology::{Arg, Atom, Fact, Origin, Rule, Term, Terms};

/// Bounds that stop a runaway rule. The largest real cases stay far below them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub facts: usize,
    pub matches: usize,
    pub rounds: usize,
    pub steps: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self { facts: 2_000_000, matches: 5_000_000, rounds: 5_000, steps: 100_000_000 }
    }
}

#[derive(Debug, thiserror::Error, PartialEq, Eq)]
#[error("{origin}: {}", self.reason())]
pub struct LimitReached {
    pub(crate) origin: Origin,
    rule: String,
    limit: u64,
    what: &'static str,
}

impl LimitReached {
    pub(crate) fn reason(&self) -> String {
        format!("reasoning stopped in \"{}\": the limit of {} {} is reached", self.rule, self.limit, self.what)
    }
}

/// A rule whose body holds, with the value of each variable.
#[derive(Clone, Debug)]
pub(crate) struct Match {
    pub rule: usize,
    pub values: Box<[Term]>,
}

impl Match {
    pub fn value(&self, arg: Arg) -> Term {
        match arg {
            Arg::Constant(term) => term,
            Arg::Variable(index) => self.values[index],
        }
    }

    /// `None` for an atom that only tests or computes.
    pub fn fact(&self, atom: &Atom) -> Option<Fact> {
        match atom {
            Atom::Class(class, arg) => Some(Fact::class(*class, self.value(*arg))),
            Atom::Property(property, [a, b]) => Some(Fact::property(*property, self.value(*a), self.value(*b))),
            _ => None,
        }
    }
}

/// Everything that follows from some facts and rules.
#[derive(Debug, Default)]
pub(crate) struct Closure {
    store: Store,
    /// How many facts were given. They come first.
    given: usize,
    /// For each derived fact, the match that first gave it.
    reasons: Vec<u32>,
    /// The matches that gave a new fact, and all those of watched rules.
    pub matches: Vec<Match>,
}

impl Closure {
    pub fn new(
        terms: &mut Terms,
        facts: impl IntoIterator<Item = Fact>,
        rules: &[Rule],
        watched: impl Fn(&Rule) -> bool,
        limits: Limits,
    ) -> Result<Self, LimitReached> {
        let mut closure = Self { store: Store::for_rules(rules), ..Self::default() };
        facts.into_iter().for_each(|fact| _ = closure.store.insert(fact));
        closure.given = closure.store.facts.len();
        let (mut steps, mut old, mut round, most_terms) = (limits.steps, 0, 0, terms.count() + limits.facts);
        while old < closure.store.facts.len() {
            let new = old..closure.store.facts.len();
            (old, round) = (new.end, round + 1);
            for (index, rule) in rules.iter().enumerate() {
                let stop = |limit: usize, what| {
                    let (origin, rule) = (rule.origin.clone(), rule.label.clone());
                    Err(LimitReached { origin, rule, limit: limit as u64, what })
                };
                let mut join = Join::new(&closure.store, terms, &rule.body, rule.variables.len());
                (join.steps, join.most_found, join.most_terms) = (steps, limits.matches, most_terms);
                join.with_new_facts(new.clone());
                let found = join.found;
                steps = join.steps;
                if steps == 0 {
                    return stop(limits.steps as usize, "steps");
                } else if closure.matches.len() + found.len() >= limits.matches {
                    return stop(limits.matches, "matches");
                } else if round > limits.rounds && !found.is_empty() {
                    return stop(limits.rounds, "rounds");
                }
                let keep_all = !found.is_empty() && watched(rule);
                for values in found {
                    closure.conclude(rule, Match { rule: index, values }, keep_all);
                    if closure.reasons.len() > limits.facts {
                        return stop(limits.facts, "derived facts");
                    }
                }
                if terms.count() >= most_terms {
                    return stop(limits.facts, "computed values");
                }
            }
        }
        Ok(closure)
    }

    fn conclude(&mut self, rule: &Rule, matched: Match, mut keep: bool) {
        for fact in rule.head.iter().filter_map(|atom| matched.fact(atom)) {
            if self.store.insert(fact) {
                self.reasons.push(self.matches.len() as u32);
                keep = true;
            }
        }
        if keep {
            self.matches.push(matched);
        }
    }

    pub fn given(&self) -> &[Fact] {
        &self.store.facts[..self.given]
    }

    pub fn derived(&self) -> &[Fact] {
        &self.store.facts[self.given..]
    }

    pub fn holds(&self, fact: Fact) -> bool {
        self.store.id(fact).is_some()
    }

    /// `None`: the fact was given, or does not hold.
    pub fn reason(&self, fact: Fact) -> Option<&Match> {
        let derived = (self.store.id(fact)? as usize).checked_sub(self.given)?;
        self.matches.get(*self.reasons.get(derived)? as usize)
    }

    /// Values for which all these atoms hold. A variable that they do not use has an arbitrary value.
    pub fn example(&self, terms: &mut Terms, atoms: &[Atom], variables: usize) -> Option<Box<[Term]>> {
        let mut join = Join::new(&self.store, terms, atoms, variables);
        (join.steps, join.most_found) = (Limits::default().steps / 100, 1);
        join.with_all_facts();
        join.found.pop()
    }
}

#[cfg(test)]
mod tests;
