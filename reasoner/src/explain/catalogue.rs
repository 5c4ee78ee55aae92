//! The fault catalogue, in Markdown. It has no line numbers, so that it changes only when the knowledge does.

use crate::Role;
use crate::hypotheses::prior;
use crate::inspection::Inspection;
use crate::summary::{Summary, all_actions, summaries};
use tsndiag_ontology::vocabulary::*;
use tsndiag_ontology::{Kind, KnowledgeBase, Term};

const INTRODUCTION: &str = "# Fault catalogue

Every cause that tsndiag knows, with its rules and actions, and the findings and quantities that rules can use.
Priors and strengths are estimates, not field statistics; [ranking.md](ranking.md) says how they are used. Names in
braces are filled in from a case.

This page is generated from the knowledge files by `cargo run -- kb catalogue --output docs/fault-catalogue.md`.
";

pub fn catalogue(kb: &KnowledgeBase) -> String {
    let summaries = summaries(kb);
    let mut causes: Vec<Term> = kb.below(CAUSE, Kind::Class).collect();
    causes.sort_by_cached_key(|class| kb.lineage(*class).iter().rev().map(|class| kb.name(*class)).collect::<Vec<_>>());
    let link = |class: Term| format!("[{}](#{})", kb.name(class), kb.name(class).to_lowercase());
    let code = |term: Term| format!("`{}`", kb.name(term));

    let mut out = INTRODUCTION.to_owned();
    let family =
        |class: &Term| kb.parents(*class).first().filter(|parent| **parent != CAUSE).map(|parent| link(*parent));
    let row = |class: &Term| vec![link(*class), family(class).unwrap_or_default(), prior(kb, *class).to_string()];
    out += &format!("\n## Causes\n{}", table(&["Cause", "Family", "Prior"], causes.iter().map(row)));
    for class in causes {
        out += &cause(kb, class, &summaries);
    }

    let row = |inspection: Inspection| {
        let detects: Vec<String> = inspection.detects.iter().map(|class| link(*class)).collect();
        vec![code(inspection.term), text(kb.definition(inspection.term)), detects.join(", ")]
    };
    out +=
        &format!("\n## Checks\n{}", table(&["Check", "What to do", "Shows"], Inspection::all(kb).into_iter().map(row)));

    let by_name = |mut terms: Vec<Term>| {
        terms.sort_by_key(|term| kb.name(*term));
        terms.into_iter()
    };
    let module = |term: Term| kb.entity(term).map(|entity| text(&entity.origin.file)).unwrap_or_default();
    let row = |term: Term| vec![code(term), text(kb.definition(term)), module(term)];
    for (root, heading) in
        [(SYMPTOM, "Symptoms"), (PASSED_CHECK, "Passed checks"), (MEASUREMENT, "Measurements"), (REMARK, "Remarks")]
    {
        let classes = by_name(kb.below(root, Kind::Class).collect());
        out += &format!("\n## {heading}\n{}", table(&["Class", "Definition", "File"], classes.map(row)));
    }
    for (kind, heading) in [(Kind::DataProperty, "Quantities"), (Kind::ObjectProperty, "Relations")] {
        let properties = kb.entities.iter().filter(|entity| entity.kind == kind).map(|entity| entity.term);
        let properties = by_name(properties.filter(|term| !kb.definition(*term).is_empty()).collect());
        out += &format!("\n## {heading}\n{}", table(&["Property", "Definition", "File"], properties.map(row)));
    }
    out
}

fn cause(kb: &KnowledgeBase, class: Term, summaries: &[Summary]) -> String {
    let mut out = format!("\n### {}\n\n{}\n", kb.name(class), text(kb.definition(class)));
    let mut own: Vec<&Summary> = summaries.iter().filter(|summary| summary.cause == class).collect();
    own.sort_by_key(|summary| summary.role);
    let row = |summary: &Summary| {
        let role = match summary.role {
            Role::Proposes => "proposes it",
            Role::Explains => "follows from it",
            Role::SpeaksAgainst => "against it",
        };
        let findings: Vec<String> = summary.needs.iter().map(|class| format!("`{}`", kb.name(*class))).collect();
        vec![findings.join(", "), role.to_owned(), text(&summary.strength()), text(&summary.rule.definition)]
    };
    out += &table(&["Findings", "Role", "Strength", "Rule"], own.into_iter().map(row));
    out += "\nWhat to do:\n\n";
    for action in all_actions(kb, class) {
        out += &format!("- {}\n", text(kb.definition(action)));
        for (property, lead) in [(COMMAND, "Command"), (CONFIRM, "Confirm with")] {
            out.extend(kb.text(action, property).map(|command| format!("  - {lead}: `` {command} ``\n")));
        }
    }
    out
}

/// Empty if there are no rows.
fn table(heading: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    let rows: String = rows.map(|row| format!("| {} |\n", row.join(" | "))).collect();
    if rows.is_empty() {
        rows
    } else {
        format!("\n| {} |\n|{}\n{rows}", heading.join(" | "), "---|".repeat(heading.len()))
    }
}

fn text(text: &str) -> String {
    text.chars().flat_map(|c| "\\|*_<>[]`".contains(c).then_some('\\').into_iter().chain([c])).collect()
}
