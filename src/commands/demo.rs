//! `tsndiag demo`.

use super::args::{KnowledgeArgs, ReportArgs, diagnose};
use crate::error::{Error, Result};
use crate::inputs::{Content, File, GivenPlan, Request};
use crate::{output, workbench};
use std::process::ExitCode;
use tsndiag_sim::networks::test_bed_for;
use tsndiag_sim::{FaultError, FaultSpec, Scenario};

/// Simulate a small plant with a fault, analyse what its taps capture, and show the diagnosis
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag demo                    Preemption is off between two switches
  tsndiag demo window-short       `tsndiag simulate --list` names all faults
  tsndiag demo healthy
  tsndiag demo base-time --tui
  tsndiag demo link-speed,at=sw1:p2 talker-stopped --output report.html

The analysis is told nothing of the fault. The exit status is 0 whatever the verdict.")]
pub(super) struct Args {
    /// `healthy`, or NAME[,at=PLACE][,reach=PORTS][,size=SIZE][,from=TIME][,every=CYCLES]
    #[arg(value_name = "FAULT", default_value = "preemption-off", value_parser = wish)]
    faults: Vec<Wish>,
    /// Explore the diagnosis in the terminal UI
    #[arg(long, conflicts_with_all = ["format", "output"])]
    tui: bool,
    /// Another seed gives other load, clocks and fault sizes
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    report: ReportArgs,
    #[command(flatten)]
    knowledge: KnowledgeArgs,
}

/// `None`: no fault.
#[derive(Clone)]
struct Wish(Option<FaultSpec>);

fn wish(text: &str) -> Result<Wish, FaultError> {
    (text != "healthy").then(|| text.parse()).transpose().map(Wish)
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let faults: Vec<&FaultSpec> = args.faults.iter().filter_map(|wish| wish.0.as_ref()).collect();
    let mut scenario = test_bed_for(&faults.iter().map(|fault| fault.kind).collect::<Vec<_>>(), args.seed);
    faults.into_iter().try_for_each(|fault| scenario.inject(fault)).map_err(Error::new)?;
    output::note(format_args!("Simulated {} of the test bed: {}\n", scenario.duration, scenario.truth().note));
    let request = Request { checksums: args.report.shows_checksums()?, ..request(&scenario)? };
    if args.tui {
        return workbench::open(request, args.knowledge.load()?).map(|()| ExitCode::SUCCESS);
    }
    let (knowledge, diagnosis) = diagnose(&request, &args.knowledge)?;
    args.report.write(&knowledge, diagnosis).map(|_verdict| ExitCode::SUCCESS)
}

/// The files of a case folder, in memory.
fn request(scenario: &Scenario) -> Result<Request> {
    let file = |name: String, bytes: Vec<u8>| File { path: name.into(), content: Content::Memory(bytes.into()) };
    let mut captures = vec![Vec::new(); scenario.taps.len()];
    scenario.record(&mut captures).map_err(Error::new)?;
    let names = scenario.plan.taps.iter().map(|tap| format!("{}.pcapng", tap.name));
    let plan = file("plan.toml".to_owned(), tsndiag_model::format::write(&scenario.plan).into_bytes());
    let inputs = names.zip(captures).map(|(name, bytes)| file(name, bytes)).collect();
    Ok(Request { plan: Some(GivenPlan::File(plan)), inputs, ..Request::default() })
}
