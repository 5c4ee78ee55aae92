//! What a rule says, read from its text alone: for the catalogue, the checks and queries about rules.

use crate::Role;
use crate::describe::{actions_of, distinct};
use crate::hypotheses::{role, strength, subject};
use tsndiag_ontology::vocabulary::{CAUSE, DO_ACTION, FINDING, HAS_CAUSE, IS_EXPLAINED_BY, SYMPTOM};
use tsndiag_ontology::{Arg, Atom, KnowledgeBase, Rule, Term};

/// One atom of a rule's head that bears on the ranking.
pub(crate) struct Summary<'a> {
    pub rule: &'a Rule,
    /// Of the rule in the knowledge base.
    pub index: usize,
    pub role: Role,
    /// The cause class. A rule about any cause has `Cause`.
    pub cause: Term,
    covers_subclasses: bool,
    /// The symptom classes that it explains.
    pub explains: Vec<Term>,
    /// All classes of findings in its body.
    pub needs: Vec<Term>,
}

impl Summary<'_> {
    pub fn strength(&self) -> String {
        self.rule.show_strength(strength(self.rule))
    }

    /// A rule that names a cause is about that cause alone, and one with a variable also about the subclasses.
    pub fn is_about(&self, kb: &KnowledgeBase, class: Term) -> bool {
        self.cause == class || self.covers_subclasses && kb.is_a(class, self.cause)
    }
}

pub(crate) fn summaries(kb: &KnowledgeBase) -> Vec<Summary<'_>> {
    let rules = kb.rules.iter().enumerate();
    rules.flat_map(|(index, rule)| rule.head.iter().filter_map(move |atom| summarise(kb, index, rule, atom))).collect()
}

/// The actions in the heads of rules, each with its rule's index and the cause class that it is for.
pub(crate) fn recommendations(kb: &KnowledgeBase) -> Vec<(usize, Term, Term)> {
    let constants = |rule: &'_ Rule, property| -> Vec<Term> {
        let objects = rule.head.iter().filter_map(|atom| atom.of(property));
        objects.filter_map(|[_, arg]| if let Arg::Constant(term) = arg { Some(term) } else { None }).collect()
    };
    let mut all = Vec::new();
    for (index, rule) in kb.rules.iter().enumerate() {
        for class in constants(rule, HAS_CAUSE).into_iter().filter_map(|cause| kb.cause_class(cause)) {
            all.extend(constants(rule, DO_ACTION).into_iter().map(|action| (index, class, action)));
        }
    }
    all
}

/// Every action that a report may give for a cause class.
pub(crate) fn all_actions(kb: &KnowledgeBase, class: Term) -> Vec<Term> {
    let from_rules = recommendations(kb).into_iter().filter(|(_, own, _)| *own == class).map(|(.., action)| action);
    distinct(actions_of(kb, class).into_iter().chain(from_rules))
}

fn summarise<'a>(kb: &KnowledgeBase, index: usize, rule: &'a Rule, conclusion: &Atom) -> Option<Summary<'a>> {
    let role = role(conclusion)?;
    let [_, named] = subject(rule, conclusion)?;
    let covers_subclasses = matches!(named, Arg::Variable(_));
    let cause = match named {
        Arg::Constant(individual) => kb.cause_class(individual)?,
        variable => classes(kb, rule, CAUSE, Some(variable)).first().copied().unwrap_or(CAUSE),
    };
    let explains = match (role, conclusion.of(IS_EXPLAINED_BY)) {
        (Role::SpeaksAgainst, _) => Vec::new(),
        (_, explained) => classes(kb, rule, SYMPTOM, explained.map(|[symptom, _]| symptom)),
    };
    // A rule that repeats a hypothesis of its body proposes nothing. It adds an action or a consequence.
    let restates = rule.body.contains(conclusion);
    if restates && explains.is_empty() {
        return None;
    }
    let role = if restates && role == Role::Proposes { Role::Explains } else { role };
    Some(Summary { rule, index, role, cause, covers_subclasses, explains, needs: classes(kb, rule, FINDING, None) })
}

/// The classes under `root` that the body asks for: of one argument, or of any.
fn classes(kb: &KnowledgeBase, rule: &Rule, root: Term, of: Option<Arg>) -> Vec<Term> {
    let mut classes = Vec::new();
    for atom in &rule.body {
        if let Atom::Class(class, arg) = atom
            && of.is_none_or(|of| of == *arg)
            && kb.is_a(*class, root)
            && !classes.contains(class)
        {
            classes.push(*class);
        }
    }
    classes
}
