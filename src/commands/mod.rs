//! The command line. Each subcommand has a file with its `Args` and `run(Args) -> Result<ExitCode>`.

mod analyze;
mod args;
mod collect;
mod compare;
mod demo;
mod explain;
mod kb;
mod learn;
mod plan;
mod plan_import;
mod query;
mod schema;
mod shell;
mod simulate;
mod tui;

use crate::error::Result;
use crate::{interrupt, output};
use clap::{Parser, Subcommand};
use std::process::ExitCode;

/// Bad call or unreadable input.
const COULD_NOT_ANALYSE: u8 = 2;

const EXAMPLES: &str = "\
Examples:
  tsndiag demo                                        See a diagnosis of a simulated fault
  tsndiag analyze capture.pcapng                      Judge one capture, with no plan
  tsndiag analyze --plan plan.toml mp1.pcap mp2.pcap  Compare two taps with the plan
  tsndiag tui case/                                   Explore a case folder

Exit status: 0 healthy, 1 fault found, 2 could not analyse, 3 inconclusive.";

/// Finds and locates the cause of faults in Ethernet TSN and PROFINET networks
#[derive(Parser)]
#[command(name = "tsndiag", bin_name = "tsndiag", version, after_help = EXAMPLES, max_term_width = 120)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Analyze(analyze::Args),
    Tui(tui::Args),
    Compare(compare::Args),
    Collect(collect::Args),
    Demo(demo::Args),
    Simulate(simulate::Args),
    Schema(schema::Args),
    Explain(explain::Args),
    Query(query::Args),
    Kb(kb::Args),
    Plan(plan::Args),
    Completions(shell::CompletionsArgs),
    Man(shell::ManArgs),
}

fn dispatch(command: Command) -> Result<ExitCode> {
    match command {
        Command::Analyze(args) => analyze::run(args),
        Command::Collect(args) => collect::run(args),
        Command::Tui(args) => tui::run(args),
        Command::Compare(args) => compare::run(args),
        Command::Demo(args) => demo::run(args),
        Command::Simulate(args) => simulate::run(args),
        Command::Schema(args) => schema::run(args),
        Command::Explain(args) => explain::run(args),
        Command::Query(args) => query::run(args),
        Command::Kb(args) => kb::run(args),
        Command::Plan(args) => plan::run(args),
        Command::Completions(args) => shell::completions(args),
        Command::Man(args) => shell::man(args),
    }
}

/// Runs the `tsndiag` command with this process's arguments.
pub fn run() -> ExitCode {
    interrupt::install();
    dispatch(Cli::parse().command).unwrap_or_else(|error| {
        output::note(format_args!("error: {error}"));
        ExitCode::from(COULD_NOT_ANALYSE)
    })
}
