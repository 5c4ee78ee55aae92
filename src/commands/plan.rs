//! `tsndiag plan`: its subcommands, and the two small ones.

use super::args::{KnowledgeArgs, ReportArgs};
use crate::case::Case;
use crate::error::Result;
use crate::inputs::{File, read_plan};
use crate::output;
use std::path::PathBuf;
use std::process::ExitCode;
use tsndiag_report::{Input, InputKind};
use tsndiag_symptoms::{Measurements, plan_check};

/// Check a plan, or write one from a planner's files or from a recording
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag plan check plan.toml
  tsndiag plan import task.csv topo.csv schedule/ > plan.toml
  tsndiag plan learn healthy.pcapng > plan.toml")]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Check(CheckArgs),
    Import(super::plan_import::Args),
    Learn(super::learn::Args),
    /// Print the JSON Schema of the plan file, for editors
    #[command(after_help = "Examples:\n  tsndiag plan schema > plan.schema.json")]
    Schema,
}

/// Find what cannot work in a plan, before any capture
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag plan check plan.toml
  tsndiag plan check case/ --format json

Exit status: 0 nothing is bound to fail, 1 fault found, 2 the plan could not be read.")]
struct CheckArgs {
    /// The plan, or a folder that holds plan.toml; `-` is standard input
    #[arg(value_name = "PLAN", default_value = "plan.toml")]
    path: PathBuf,
    /// The same as PLAN
    #[arg(short, long, value_name = "FILE", conflicts_with = "path")]
    plan: Option<PathBuf>,
    #[command(flatten)]
    knowledge: KnowledgeArgs,
    #[command(flatten)]
    report: ReportArgs,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    match args.command {
        Command::Check(args) => check(args),
        Command::Import(args) => super::plan_import::run(args),
        Command::Learn(args) => super::learn::run(args),
        Command::Schema => output::print(tsndiag_model::format::schema()).map(|()| ExitCode::SUCCESS),
    }
}

fn check(args: CheckArgs) -> Result<ExitCode> {
    let path = args.plan.unwrap_or(args.path);
    let file = File::at(if path.is_dir() { path.join("plan.toml") } else { path });
    let plan = read_plan(&file)?.into();
    let sha256 = args.report.shows_checksums()?.then(|| file.checksum()).flatten();
    let input = Input { path: file.name(), kind: Some(InputKind::Plan), sha256, ..Input::default() };
    let case = Case { plan, inputs: vec![input], ..Case::default() };
    let measurements = Measurements { findings: plan_check::check_alone(&case.plan), ..Measurements::default() };
    let knowledge = args.knowledge.load()?;
    args.report.write(&knowledge, case.reason(measurements, knowledge.base())?)
}
