//! `tsndiag plan learn`: a plan from a recording of the healthy network.

use super::args::InputArgs;
use crate::error::{Error, Result};
use crate::inputs::{self, GivenPlan, Request};
use crate::output;
use crate::progress::Bar;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use tsndiag_model::format::document::Document;
use tsndiag_report::InputStatus;
use tsndiag_symptoms::Status;
use tsndiag_symptoms::discovery::{learn, loosen};

/// Each reads the recording once more.
const MOST_ROUNDS: usize = 5;

const EXAMPLES: &str = "\
Examples:
  tsndiag plan learn healthy.pcapng > plan.toml  From one capture
  tsndiag plan learn healthy/ -o plan.toml       From all taps and device exports of a case folder
  tsndiag analyze --plan plan.toml today/        Hold a later recording against it

Later captures must be named like those that the plan was learned from.";

/// Write a plan from a recording of the healthy network
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("plan", |plan| plan.hide(true)))]
pub(super) struct Args {
    /// Write the plan to this file, whole or not at all
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    input: InputArgs,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    if args.input.plan.is_some() {
        return Err(Error::new("`plan learn` starts from nothing and takes no --plan; `plan import` merges plans"));
    }
    if args.input.is_empty() {
        return Err(Error::new("name a capture or a case folder to learn from"));
    }
    // An empty plan stands in for the folder's own, which may be the very file that the shell has just emptied.
    let request = Request { plan: Some(GivenPlan::Parsed(Default::default())), ..args.input.request()? };
    let case = request.load(&mut Bar::default())?;
    let is_used = |input: &&tsndiag_report::Input| input.status != InputStatus::Skipped;
    if let Some(path) = &args.output {
        inputs::refuse_to_overwrite(case.inputs.iter().filter(is_used).map(|input| Path::new(&input.path)), path)?;
    }
    for input in case.inputs.iter().filter(|it| it.status != InputStatus::Read && !it.path.ends_with(".toml")) {
        output::note(format_args!("note: {}: {}", input.path, input.reason.as_deref().unwrap_or("not read in full")));
    }
    let mut document = learn(&case.observed()).map_err(Error::new)?;
    if request.can_be_read_again() {
        fit_to_recording(&mut document, &request)?;
    }
    output::write(args.output.as_deref(), document.to_toml())?;
    Ok(ExitCode::SUCCESS)
}

/// Holds the recording against its own plan, which must raise no alarm that it does not warn of.
fn fit_to_recording(document: &mut Document, request: &Request) -> Result<()> {
    for round in 0..=MOST_ROUNDS {
        let plan = document.resolve().map_err(Error::new)?;
        let request = Request { plan: Some(GivenPlan::Parsed(plan.into())), ..request.clone() };
        let findings = request.load(&mut Bar::default())?.measure().findings;
        let Some(symptom) = findings.iter().find(|finding| finding.status == Status::Symptom) else { break };
        if round == MOST_ROUNDS || !loosen(document, &findings) {
            let warning = format!("The recording itself shows a symptom against this plan: {}", symptom.summary);
            output::note(format_args!("warning: {warning}"));
            document.notes.add("", warning);
            break;
        }
    }
    Ok(())
}
