//! `tsndiag simulate`.

use crate::error::{Error, Result};
use crate::inputs::{File, read_plan};
use crate::{interrupt, output, progress};
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{fs, io};
use tsndiag_model::Nanos;
use tsndiag_model::format::{parse_duration, parse_share};
use tsndiag_sim::networks::test_bed_for;
use tsndiag_sim::{FaultKind, FaultSpec, Scenario, Survey};

const DEFAULT_CYCLES: i64 = 400;
const BREACHES_SHOWN: usize = 3;

/// Simulate a network, healthy or with faults, and write what its taps would capture
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag simulate --list                                The faults, their places and sizes
  tsndiag simulate case/ --fault window-short            The test bed; place and size are chosen for you
  tsndiag simulate case/ --plan plan.toml                Your network, healthy
  tsndiag simulate case/ --plan plan.toml --fault link-speed,at=sw2:p2,size=100Mbit/s,from=200ms
  tsndiag simulate case/ --duration 5min --fault talker-late,every=100000")]
pub(super) struct Args {
    /// The case folder to create; `-` sends all taps as one pcapng stream to standard output
    #[arg(required_unless_present = "list")]
    folder: Option<PathBuf>,
    /// The network and its taps [default: the test bed]
    #[arg(short, long, value_name = "FILE")]
    plan: Option<PathBuf>,
    /// NAME[,at=PLACE][,reach=PORTS][,size=SIZE][,from=TIME][,every=CYCLES]; may be given several times
    #[arg(long)]
    fault: Vec<FaultSpec>,
    /// Simulated time [default: 400 cycles]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    duration: Option<Nanos>,
    /// The background load of all stations together, such as 40%
    #[arg(long, value_name = "SHARE", value_parser = parse_share)]
    load: Option<f64>,
    /// The same seed gives the same files
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Keep only this many bytes of each frame
    #[arg(long, value_name = "BYTES", value_parser = clap::value_parser!(u32).range(14..))]
    snap_length: Option<u32>,
    /// Do not compress the captures
    #[arg(long)]
    no_gzip: bool,
    /// List the faults
    #[arg(long, exclusive = true)]
    list: bool,
}

fn duration(text: &str) -> Result<Nanos, String> {
    let duration = parse_duration(text)?;
    let sensible = Nanos(1)..=Nanos::secs(7 * 24 * 3600);
    sensible.contains(&duration).then_some(duration).ok_or_else(|| "write a time above zero and up to 168h".to_owned())
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let Some(folder) = &args.folder else {
        return output::print(fault_list()).map(|()| ExitCode::SUCCESS);
    };
    let scenario = scenario(&args)?;
    if folder == Path::new("-") {
        warn_of_hidden_faults(&scenario);
        return match scenario.record_merged(io::stdout().lock()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::in_file("standard output", error)),
            _ => Ok(ExitCode::SUCCESS),
        };
    }
    let survey = write_folder(&scenario, folder)
        .map_err(|error| Error::in_file(folder, format_args!("cannot write: {error}")))?;
    output::note(format_args!("Simulated {}: {}", scenario.duration, scenario.truth().note));
    if scenario.faults.is_empty() {
        for breach in survey.breaches(&scenario.plan).iter().take(BREACHES_SHOWN) {
            output::note(format_args!("warning: even without a fault, {breach}"));
        }
    }
    let outlook = if warn_of_hidden_faults(&scenario) { "" } else { "; `tsndiag analyze` diagnoses it" };
    output::note(format_args!("Wrote the case folder {}{outlook}.", folder.display()));
    Ok(ExitCode::SUCCESS)
}

/// Whether there are any.
fn warn_of_hidden_faults(scenario: &Scenario) -> bool {
    let (hidden, tried) = scenario.faults_without_sign();
    let within = if tried < scenario.duration { format!(" in a trial of {tried}") } else { String::new() };
    let own = if scenario.faults.len() > 1 { " of its own" } else { "" };
    for fault in &hidden {
        output::note(format_args!(
            "warning: {fault} leaves no clear sign{own} at any tap{within}, so `tsndiag analyze` may miss it. \
             Either no tap lies behind it, or it is too small to break a limit of the plan."
        ));
    }
    !hidden.is_empty()
}

fn scenario(args: &Args) -> Result<Scenario> {
    let mut scenario = match &args.plan {
        None => test_bed_for(&args.fault.iter().map(|fault| fault.kind).collect::<Vec<_>>(), args.seed),
        Some(path) => {
            let plan = read_plan(&File::at(path))?;
            if plan.taps.is_empty() {
                return Err(Error::in_file(path, "the plan has no [[tap]], so there is nothing to capture"));
            }
            let duration = Scenario::cycle(&plan) * DEFAULT_CYCLES;
            Scenario::new(plan, args.seed, duration)
        }
    };
    scenario.duration = args.duration.unwrap_or(scenario.duration);
    if let Some(total) = args.load {
        scenario.share_load(total);
    }
    for tap in &mut scenario.taps {
        (tap.snap_length, tap.gzip) = (args.snap_length, !args.no_gzip);
    }
    args.fault.iter().try_for_each(|fault| scenario.inject(fault)).map_err(Error::new)?;
    Ok(scenario)
}

/// The folder appears whole or not at all, and never replaces anything.
fn write_folder(scenario: &Scenario, folder: &Path) -> io::Result<Survey> {
    if folder.exists() && fs::read_dir(folder)?.next().is_some() {
        return Err(io::Error::other("the folder is not empty; name a new one, or delete this one first"));
    }
    let folder = std::path::absolute(folder)?;
    let parent = folder.parent().unwrap_or(&folder);
    fs::create_dir_all(parent)?;
    let _no_leftovers = interrupt::defer();
    let draft = tempfile::Builder::new().prefix(".tsndiag-").tempdir_in(parent)?;
    let bar = progress::new_bar(Some(1000), "Simulating {wide_bar} {percent}%");
    let survey = scenario.write_case_while(draft.path(), |done| {
        bar.set_position((done * 1000.0) as u64);
        !interrupt::is_pending()
    })?;
    fs::create_dir_all(&folder)?;
    for entry in fs::read_dir(draft.path())? {
        let entry = entry?;
        fs::rename(entry.path(), folder.join(entry.file_name()))?;
    }
    Ok(survey)
}

fn fault_list() -> String {
    let mut list = format!("{:<20} {:<17} {:<10} WHAT HAPPENS\n", "FAULT", "at=", "size=");
    for kind in FaultKind::ALL {
        let _ = writeln!(
            list,
            "{kind:<20} {:<17} {:<10} {}",
            kind.place_form(),
            kind.size_form().unwrap_or("-"),
            kind.summary()
        );
    }
    list + "\nEach also takes from=TIME (when it begins) and every=N (it strikes in one cycle of N).\n"
}
