//! The accuracy sweep: diagnoses seeded random networks from the simulator and scores the answers.
//!
//! `cargo run --release --example sweep -- --help`

mod engineer;
mod score;
mod tables;

use clap::{Parser, ValueEnum};
use engineer::Engineer;
use score::Outcome;
use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::{AtomicUsize, Ordering};
use tsndiag::Knowledge;
use tsndiag_sim::networks::{Condition, Drawn, Family};
use tsndiag_sim::{FaultKind, Scenario};

type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

/// Diagnoses seeded random networks and says how often the answer is right
#[derive(Parser)]
struct Args {
    /// Networks with faults
    #[arg(long, default_value_t = 2000)]
    faulty: u64,
    /// Networks without
    #[arg(long, default_value_t = 500)]
    healthy: u64,
    #[arg(long, value_enum, default_value_t = Families::Both)]
    family: Families,
    /// Draw only these faults, one in each network; `tsndiag simulate --list` names them
    #[arg(long, value_delimiter = ',')]
    faults: Vec<FaultKind>,
    /// Change the circumstances of every network, such as short or no-data-sheets; with several, each network is run under each
    #[arg(long, value_name = "CONDITION", value_delimiter = ',', value_parser = condition)]
    under: Vec<Condition>,
    /// The first seed
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Run only this network, named as in the list of wrong answers: plant/window-short/17
    #[arg(long, value_name = "NETWORK", conflicts_with_all = ["faulty", "healthy", "family", "faults", "under", "seed"])]
    only: Option<Network>,
    /// Write the case folders of the wrong answers below this folder; with --only, that case into it
    #[arg(long, value_name = "FOLDER")]
    write: Option<PathBuf>,
    /// Add knowledge files, as for `tsndiag analyze`
    #[arg(long, value_name = "PATH")]
    rules: Vec<PathBuf>,
    /// Follow this many next best checks for the figure "After checks"
    #[arg(long, default_value_t = 3)]
    checks: usize,
    /// Fail on a false alarm, or if a smaller share of the faulty networks is right at rank 1
    #[arg(long, value_name = "0..1")]
    at_least: Option<f64>,
    #[arg(long, default_value_t = 2)]
    threads: usize,
}

#[derive(Clone, Copy, ValueEnum)]
enum Families {
    /// Gigabit trees with gates or preemption, and good taps
    Plant,
    /// Mixed speeds and mechanisms, rings, segments, imperfect taps, hard faults
    Field,
    /// Alternately
    Both,
}

/// All that decides one network. A `+` behind the fault's name allows further faults.
#[derive(Clone, Copy)]
struct Network {
    family: Family,
    fault: Option<FaultKind>,
    several: bool,
    seed: u64,
    under: Option<Condition>,
}

fn condition(name: &str) -> Result<Condition> {
    let known = Condition::ALL.into_iter().find(|known| known.name() == name);
    Ok(known.ok_or_else(|| format!("the conditions are {}", Condition::ALL.map(Condition::name).join(", ")))?)
}

fn main() -> ExitCode {
    run(&Args::parse()).unwrap_or_else(|error| {
        eprintln!("error: {error}");
        ExitCode::from(2)
    })
}

fn run(args: &Args) -> Result<ExitCode> {
    let knowledge = Knowledge::with_rules(&args.rules)?;
    let networks = args.only.map_or_else(|| networks(args), |network| vec![network]);
    let next = AtomicUsize::new(0);
    let bar = indicatif::ProgressBar::new(networks.len() as u64);
    let work = || -> Result<Vec<(usize, Option<Outcome>)>> {
        let mut outcomes = Vec::new();
        loop {
            let index = next.fetch_add(1, Ordering::Relaxed);
            let Some(network) = networks.get(index) else { return Ok(outcomes) };
            outcomes.push((index, diagnose(network, &knowledge, args).map_err(|error| format!("{network}: {error}"))?));
            bar.inc(1);
        }
    };
    let parts: Result<Vec<_>> = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..args.threads.max(1)).map(|_| scope.spawn(work)).collect();
        workers.into_iter().map(|worker| worker.join().map_err(|_| "a worker panicked")?).collect()
    });
    bar.finish_and_clear();
    let mut outcomes: Vec<_> = parts?.into_iter().flatten().collect();
    outcomes.sort_by_key(|(index, _)| *index);
    let outcomes: Vec<Outcome> = outcomes.into_iter().filter_map(|(_, outcome)| outcome).collect();
    print!("{}", tables::render(&outcomes, networks.len() - outcomes.len()));

    let (faulty, healthy): (Vec<&Outcome>, Vec<_>) =
        outcomes.iter().partition(|outcome| outcome.network.fault.is_some());
    let right = faulty.iter().filter(|outcome| outcome.right).count();
    let passes =
        |least: f64| right as f64 >= least * faulty.len() as f64 && healthy.iter().all(|outcome| outcome.right);
    Ok(if args.at_least.is_none_or(passes) { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Families alternate, and each goes round its kinds of fault, so that all kinds come up equally often.
fn networks(args: &Args) -> Vec<Network> {
    let families: &[Family] = match args.family {
        Families::Plant => &[Family::Plant],
        Families::Field => &[Family::Field],
        Families::Both => &[Family::Plant, Family::Field],
    };
    let seeds = |count: u64| {
        let places = (args.seed..).flat_map(|seed| families.iter().map(move |&family| (family, seed)));
        places.take(count as usize)
    };
    let healthy = |(family, seed)| Network { family, fault: None, several: false, seed, under: None };
    let faulty = seeds(args.faulty).map(|(family, seed)| {
        let kinds = if args.faults.is_empty() { family.kinds() } else { args.faults.clone() };
        let fault = Some(kinds[seed as usize % kinds.len()]);
        Network { fault, several: args.faults.is_empty(), ..healthy((family, seed)) }
    });
    let plain: Vec<Network> = faulty.chain(seeds(args.healthy).map(healthy)).collect();
    if args.under.is_empty() {
        return plain;
    }
    args.under
        .iter()
        .flat_map(|&under| plain.iter().map(move |&plain| Network { under: Some(under), ..plain }))
        .collect()
}

/// `None`: in no draw did the fault show at a tap, or the network does not bear the condition.
fn diagnose(network: &Network, knowledge: &Knowledge, args: &Args) -> Result<Option<Outcome>> {
    let drawn = match network.fault {
        Some(kind) => network.family.faulty(network.seed, kind, network.several),
        None => Some(Drawn { scenario: network.family.healthy(network.seed), hidden: 0 }),
    };
    let Some(Drawn { scenario, hidden }) = drawn else { return Ok(None) };
    let imposed = match network.under {
        Some(condition) => condition.impose(scenario),
        None => Some(scenario),
    };
    let Some(scenario) = imposed else { return Ok(None) };
    let (mut engineer, survey) = Engineer::new(knowledge, &scenario)?;
    if let Some(breach) = survey.breaches(&scenario.plan).first().filter(|_| network.fault.is_none()) {
        return Err(format!("the healthy network breaks its plan: {breach}").into());
    }
    let mut report = engineer.diagnose()?;
    let mut outcome = Outcome::new(*network, scenario.truth(), hidden, &report);
    while outcome.checks.len() < args.checks
        && let Some(check) = engineer.follow(&report)?
    {
        report = engineer.diagnose()?;
        outcome.after_check(check, &report);
    }
    match &args.write {
        Some(folder) if args.only.is_some() => write_case(&scenario, folder.clone())?,
        Some(folder) if !outcome.right => write_case(&scenario, folder.join(network.to_string().replace('/', "_")))?,
        _ => {}
    }
    Ok(Some(outcome))
}

/// Compressed, since a sweep may write hundreds.
fn write_case(scenario: &Scenario, folder: PathBuf) -> Result<()> {
    let mut scenario = scenario.clone();
    scenario.taps.iter_mut().for_each(|tap| tap.gzip = true);
    std::fs::create_dir_all(&folder)?;
    scenario.write_case(&folder)?;
    Ok(())
}

impl std::fmt::Display for Network {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let fault = self.fault.map_or("healthy", FaultKind::name);
        write!(out, "{}/{fault}{}/{}", self.family.name(), if self.several { "+" } else { "" }, self.seed)?;
        self.under.map_or(Ok(()), |under| write!(out, "@{}", under.name()))
    }
}

impl std::str::FromStr for Network {
    type Err = Box<dyn Error + Send + Sync>;

    fn from_str(text: &str) -> Result<Self> {
        let (text, under) = text.split_once('@').map_or((text, None), |(text, under)| (text, Some(under)));
        let [family, fault, seed] = text.split('/').collect::<Vec<_>>()[..] else {
            return Err("write FAMILY/FAULT/SEED or FAMILY/FAULT/SEED@CONDITION".into());
        };
        let family = [Family::Plant, Family::Field].into_iter().find(|known| known.name() == family);
        Ok(Self {
            family: family.ok_or("the family is plant or field")?,
            fault: (fault != "healthy").then(|| fault.trim_end_matches('+').parse()).transpose()?,
            several: fault.ends_with('+'),
            seed: seed.parse()?,
            under: under.map(condition).transpose()?,
        })
    }
}
