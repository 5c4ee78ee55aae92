//! What a rule says, read from its text alone: for the catalogue, the checks and queries about rules.

use crate::Role;
use crate::hypotheses::{role, subject};
use tsndiag_ontology::vocabulary::{CAUSE, FINDING, IS_EXPLAINED_BY, SYMPTOM};
use tsndiag_ontology::{Arg, Atom, KnowledgeBase, Rule, Term};

/// One atom of a rule's head that bears on the ranking.
pub(crate) struct Summary<'a> {
    pub rule: &'a Rule,
    pub role: Role,
    /// The cause class. A rule about any cause has `Cause`.
    pub cause: Term,
    /// The symptom classes that it explains.
    pub explains: Vec<Term>,
    /// All classes of findings in its body.
    pub needs: Vec<Term>,
}

pub(crate) fn summaries(kb: &KnowledgeBase) -> Vec<Summary<'_>> {
    kb.rules.iter().flat_map(|rule| rule.head.iter().filter_map(move |atom| summarise(kb, rule, atom))).collect()
}

fn summarise<'a>(kb: &KnowledgeBase, rule: &'a Rule, conclusion: &Atom) -> Option<Summary<'a>> {
    let role = role(conclusion)?;
    let cause = match subject(rule, conclusion)?[1] {
        Arg::Constant(individual) => kb.cause_class(individual)?,
        variable => classes(kb, rule, CAUSE, Some(variable)).first().copied().unwrap_or(CAUSE),
    };
    let explains = match (role, conclusion.of(IS_EXPLAINED_BY)) {
        (Role::SpeaksAgainst, _) => Vec::new(),
        (_, explained) => classes(kb, rule, SYMPTOM, explained.map(|[symptom, _]| symptom)),
    };
    Some(Summary { rule, role, cause, explains, needs: classes(kb, rule, FINDING, None) })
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
