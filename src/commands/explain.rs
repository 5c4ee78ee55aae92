//! `tsndiag explain`.

use super::args::{CaseArgs, text_style};
use super::kb::Subject;
use crate::error::Result;
use crate::output;
use std::path::Path;
use std::process::ExitCode;
use tsndiag_ontology::vocabulary::CAUSE;
use tsndiag_reasoner::{explain, manual_entry};
use tsndiag_report::printable;
use tsndiag_report::words::wrap;

/// Show the proof of a cause, why a cause was not concluded, or the manual's entry for a name
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag explain GateWindowTooShort     The manual's entry for a cause, a symptom or a quantity
  tsndiag explain case/                  The proof of each cause that the case has
  tsndiag explain LossyLink case/        The proof of this cause, or the conditions that failed")]
pub(super) struct Args {
    /// A name from the knowledge base; with inputs, a cause
    #[arg(required_unless_present_any = ["plan", "tap", "device", "symptom", "answers"])]
    name: Option<String>,
    /// Also prove the consequences of a cause
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    case: CaseArgs,
}

pub(super) fn run(Args { mut name, verbose, mut case }: Args) -> Result<ExitCode> {
    let is_input = |name: &mut String| name == "-" || name.contains(['.', '/', '\\']) && !name.contains("://");
    let is_known = |name: &str| case.knowledge.load().is_ok_and(|knowledge| knowledge.base().named(name).is_some());
    if let Some(path) = name.take_if(|name| is_input(name) || Path::new(name).exists() && !is_known(name)) {
        case.input.inputs.insert(0, path.into());
    }
    let subject = Subject::load(&case)?;
    let kb = subject.kb();
    let term = name.map(|name| subject.named(&name)).transpose()?.map(|term| kb.cause_class(term).unwrap_or(term));
    let outline = match &subject.diagnosis {
        Some(diagnosis) if term.is_none_or(|term| kb.is_a(term, CAUSE)) => {
            explain(kb, &diagnosis.plan, &diagnosis.reasoning, term, verbose)
        }
        _ => manual_entry(kb, term.unwrap_or(CAUSE)),
    };
    let width = text_style(None).width;
    let mut text = String::new();
    for (depth, line) in &outline.0 {
        let (indent, line) = ("  ".repeat(*depth), printable(line));
        let lines = width
            .map_or_else(|| vec![line.to_string()], |width| wrap(&line, width.saturating_sub(indent.len()).max(20)));
        text.extend(lines.iter().map(|line| format!("{indent}{line}\n")));
    }
    output::print(text)?;
    Ok(ExitCode::SUCCESS)
}
