//! `tsndiag kb`.

use super::args::CaseArgs;
use crate::error::Result;
use crate::output;
use std::fmt::Write;
use std::process::ExitCode;
use tsndiag_ontology::{KnowledgeBase, Severity};
use tsndiag_report::printable;
use tsndiag_report::words::count;

/// Check, export or print the knowledge base
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag kb check --rules plant.omn
  tsndiag kb export --output tsndiag.owl
  tsndiag kb catalogue")]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Check(CheckArgs),
}

/// Find mistakes in the knowledge files, each with its file and line
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag kb check                          The shipped files
  tsndiag kb check --rules plant.omn        The same, and your own
  tsndiag kb check --rules plant.omn case/  Also whether a case's facts are declared and consistent

Exit status: 0 no error, 1 errors found, 2 could not check.")]
struct CheckArgs {
    #[command(flatten)]
    case: CaseArgs,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    match args.command {
        Command::Check(args) => check(&args.case),
    }
}

fn check(args: &CaseArgs) -> Result<ExitCode> {
    let (kb, mut problems) = KnowledgeBase::load_readable(&args.knowledge.sources()?);
    let case = (problems.is_empty() && !args.is_empty()).then(|| args.diagnose(false)).transpose()?;
    let reasoning = case.as_ref().map(|(_, diagnosis)| &diagnosis.reasoning);
    // A file that did not parse would make all that it declares look missing.
    if kb.is_complete {
        problems.extend(tsndiag_reasoner::check(&kb, reasoning));
    }
    problems.sort();
    let undeclared = reasoning.map_or(&[][..], |reasoning| &reasoning.undeclared);
    let warnings = problems.iter().filter(|problem| problem.severity == Severity::Warning).count();
    let errors = problems.len() - warnings + undeclared.len();

    let mut text = String::new();
    let uses = undeclared.iter().map(|what| format!("error: a finding uses the undeclared {what}"));
    for line in problems.iter().map(ToString::to_string).chain(uses) {
        let _ = writeln!(text, "{}", printable(&line));
    }
    let [names, rules] = [count(kb.entities.len(), "name"), count(kb.rules.len(), "rule")];
    let _ = writeln!(text, "{names} and {rules} checked: {}, {}", count(errors, "error"), count(warnings, "warning"));
    output::print(text)?;
    Ok(ExitCode::from(u8::from(errors > 0)))
}
