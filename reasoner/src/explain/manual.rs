//! The manual's entry for one name of the knowledge base.

use super::Outline;
use crate::Role;
use crate::hypotheses::prior;
use crate::inspection::Inspection;
use crate::summary::{Summary, all_actions, summaries};
use tsndiag_ontology::vocabulary::{CAUSE, COMMAND, CONFIRM};
use tsndiag_ontology::{Kind, KnowledgeBase, Term};

pub fn manual_entry(kb: &KnowledgeBase, term: Term) -> Outline {
    let term = kb.cause_class(term).unwrap_or(term);
    let mut out = Outline::default();
    out.say(0, format!("{}: {}", kb.name(term), kb.label(term)));
    out.say(1, kb.definition(term));
    commands(kb, term, 1, &mut out);
    let children = kb.entities.iter().filter(|entity| entity.kind == Kind::Class && entity.parents.contains(&term));
    let children: Vec<Term> = children.map(|entity| entity.term).collect();
    for (relation, classes) in [("A kind of", kb.parents(term)), ("Its kinds", &children)] {
        let names: Vec<String> = classes.iter().map(|class| kb.terms.show(*class)).collect();
        out.0.extend((!names.is_empty()).then(|| (1, format!("{relation}: {}", names.join(", ")))));
    }
    out.0.extend(kb.entity(term).map(|entity| (1, format!("Declared in {}", entity.origin))));
    let summaries = summaries(kb);
    if term != CAUSE && kb.is_a(term, CAUSE) {
        cause(kb, term, &summaries, &mut out);
    } else {
        let uses = |summary: &&Summary| {
            summary.rule.body.iter().any(|atom| atom.predicate() == Some(term))
                || summary.rule.scaled_by.iter().any(|share| share == kb.name(term))
        };
        for (role, heading) in
            [(Role::Proposes, "Points to"), (Role::Explains, "Follows from"), (Role::SpeaksAgainst, "Speaks against")]
        {
            let rules = summaries.iter().filter(uses).filter(|summary| summary.role == role);
            let line =
                |it: &Summary| format!("{}, by \"{}\" (strength {})", kb.name(it.cause), it.rule.label, it.strength());
            section(&mut out, heading, rules.map(|summary| (1, line(summary))).collect());
        }
    }
    out
}

fn cause(kb: &KnowledgeBase, class: Term, summaries: &[Summary], out: &mut Outline) {
    out.say(1, format!("Prior: {} at each place", prior(kb, class)));
    for (role, heading) in
        [(Role::Proposes, "Proposed by"), (Role::Explains, "Also explains"), (Role::SpeaksAgainst, "Weakened by")]
    {
        let mut lines = Vec::new();
        for summary in summaries.iter().filter(|it| it.role == role && it.is_about(kb, class)) {
            let rule = summary.rule;
            lines.push((1, format!("\"{}\" ({}), strength {}", rule.label, rule.origin, summary.strength())));
            lines.extend([(2, rule.definition.clone()), (2, rule.show(&kb.terms))]);
        }
        section(out, heading, lines);
    }
    let inspections = Inspection::all(kb).into_iter().filter(|inspection| inspection.detects(kb, class));
    section(
        out,
        "Checks that show it",
        inspections.map(|it| (1, format!("{}: {}", kb.name(it.term), kb.label(it.term)))).collect(),
    );
    let mut actions = Outline::default();
    for action in all_actions(kb, class) {
        actions.say(1, kb.definition(action));
        commands(kb, action, 2, &mut actions);
    }
    section(out, "What to do", actions.0);
}

fn commands(kb: &KnowledgeBase, term: Term, depth: usize, out: &mut Outline) {
    for (property, lead) in [(COMMAND, "Command"), (CONFIRM, "Confirm with")] {
        kb.text(term, property).into_iter().for_each(|command| out.say(depth, format!("{lead}: {command}")));
    }
}

fn section(out: &mut Outline, heading: &str, lines: Vec<(usize, String)>) {
    if !lines.is_empty() {
        out.heading(heading);
        out.0.extend(lines);
    }
}
