//! Times whole processes side by side, on inputs from the simulator.
//!
//! `cargo bench --bench speed -- --help`

mod process;

use clap::Parser;
use process::{Cost, Runner};
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use tsndiag_model::Nanos;
use tsndiag_sim::networks::{large, test_bed_for};
use tsndiag_sim::{FaultKind, Scenario};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const TSNDIAG: &str = env!("CARGO_BIN_EXE_tsndiag");
const TSHARK_FIELDS: [&str; 8] = ["-T", "fields", "-e", "frame.time_epoch", "-e", "eth.dst", "-e", "vlan.priority"];
/// tshark reads this fraction of the frames.
const TSHARK_CUT: i64 = 40;

/// Compares tsndiag's speed with tcpdump, tshark and cat, and measures its peak memory
#[derive(Parser)]
struct Args {
    /// About this many frames in two taps; each takes 0.5 kB in the temporary folder
    #[arg(long, default_value_t = 10_000_000)]
    frames: u64,
    /// Keep this many bytes of each frame
    #[arg(long, default_value_t = 512)]
    snap_length: u32,
    /// Send this many times the frames through a pipe
    #[arg(long, default_value_t = 10)]
    pipe_factor: i64,
    /// The large network has this many devices, and ten times as many streams
    #[arg(long, default_value_t = 500)]
    devices: usize,
    /// Each time is the shortest of this many runs
    #[arg(long, default_value_t = 3)]
    runs: usize,
    /// Time these case folders in place of simulated ones
    #[arg(long, num_args = 1.., value_name = "FOLDER")]
    cases: Vec<PathBuf>,
    /// Set by `cargo bench`. Without it, as under `cargo test`, everything is tiny
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> Result<()> {
    let mut args = Args::parse();
    if !args.bench {
        args = Args { frames: 40_000, pipe_factor: 2, devices: 100, runs: 1, ..args };
    }
    let folder = tempfile::Builder::new().prefix("tsndiag-bench-").tempdir()?;
    let bench = Bench { runner: Runner::new(folder.path(), args.runs), folder: folder.path(), args };
    println!("| Work | Frames | Time | Frames per second | Peak memory | Against the target |");
    println!("|---|---|---|---|---|---|");
    bench.long_capture()?;
    bench.cases()?;
    bench.large_network()
}

struct Bench<'a> {
    args: Args,
    folder: &'a Path,
    runner: Runner,
}

fn row(work: &str, frames: u64, cost: Option<Cost>, note: &str) {
    let Some(Cost { seconds, megabytes }) = cost else { return println!("| {work} | | not installed | | | |") };
    let memory = megabytes.map_or("needs GNU time".to_owned(), |megabytes| format!("{megabytes:.0} MB"));
    println!("| {work} | {frames} | {seconds:.3} s | {:.0} | {memory} | {note} |", frames as f64 / seconds);
}

fn faulty_test_bed(kind: FaultKind) -> Result<Scenario> {
    let mut scenario = test_bed_for(&[kind], 1);
    scenario.inject(&kind.into())?;
    Ok(scenario)
}

/// The frames that a JSON report counts, and its first cause.
fn read_report(report: &[u8]) -> Result<(u64, String)> {
    let report: serde_json::Value = serde_json::from_slice(report)?;
    let frames = report["inputs"].as_array().into_iter().flatten().filter_map(|input| input["frames"].as_u64()).sum();
    Ok((frames, report["causes"][0]["class"].as_str().unwrap_or("no cause").to_owned()))
}

impl Bench<'_> {
    fn write(&self, name: &str, scenario: &Scenario) -> Result<PathBuf> {
        let case = self.folder.join(name);
        std::fs::create_dir(&case)?;
        scenario.write_case(&case)?;
        Ok(case)
    }

    fn analyze(&self, case: &Path) -> Result<(Cost, u64, String)> {
        let (cost, report) =
            self.runner.best(TSNDIAG, &["analyze".as_ref(), "--format=json".as_ref(), case.as_os_str()], true)?;
        let (frames, cause) = read_report(&report)?;
        Ok((cost, frames, cause))
    }

    /// Runs a tool on both captures of a case in turn. `None`: it is not installed.
    fn tool(&self, program: &str, before: &[&str], case: &Path, after: &[&str]) -> Result<Option<Cost>> {
        if !process::is_installed(program) {
            return Ok(None);
        }
        let [first, second] = ["mp1.pcapng", "mp2.pcapng"].map(|name| {
            let file = case.join(name);
            let arguments: Vec<&OsStr> =
                before.iter().map(OsStr::new).chain([file.as_os_str()]).chain(after.iter().map(OsStr::new)).collect();
            self.runner.best(program, &arguments, false)
        });
        Ok(Some(first?.0.and_then(second?.0)))
    }

    fn long_capture(&self) -> Result<()> {
        let mut scenario = faulty_test_bed(FaultKind::WindowShort)?;
        for tap in &mut scenario.taps {
            (tap.gzip, tap.snap_length, tap.span) = (false, Some(self.args.snap_length), (0.0, 1.0));
        }
        let (_, sample_frames, _) = self.analyze(&self.write("sample", &scenario)?)?;
        let duration = Nanos::from_f64(scenario.duration.as_f64() * self.args.frames as f64 / sample_frames as f64);
        let lasting = |duration| Scenario { duration, ..scenario.clone() };

        let case = self.write("long", &lasting(duration))?;
        let cat = self.tool("cat", &[], &case, &[])?;
        let tcpdump = self.tool("tcpdump", &["-r"], &case, &["-w", "/dev/null"])?;
        let (own, frames, cause) = self.analyze(&case)?;
        let ratio = tcpdump.map_or("-".to_owned(), |tcpdump| format!("{:.2}", own.seconds / tcpdump.seconds));
        row(
            &format!("tsndiag analyze, two taps ({cause})"),
            frames,
            Some(own),
            &format!("{ratio} times tcpdump's time; target 1"),
        );
        row("tcpdump -r FILE -w /dev/null", frames, tcpdump, "");
        row("cat", frames, cat, "");
        std::fs::remove_dir_all(&case)?;

        let cut = self.write("cut", &lasting(duration / TSHARK_CUT))?;
        let (_, cut_frames, _) = self.analyze(&cut)?;
        let tshark = self.tool("tshark", &["-r"], &cut, &TSHARK_FIELDS)?;
        let speedup = tshark.map_or(0.0, |tshark| frames as f64 / own.seconds / (cut_frames as f64 / tshark.seconds));
        row("tshark -T fields, on a cut", cut_frames, tshark, &format!("tsndiag is {speedup:.0} times as fast"));

        let plan = cut.join("plan.toml");
        let arguments =
            ["analyze".as_ref(), "--format=json".as_ref(), "--plan".as_ref(), plan.as_os_str(), "-".as_ref()];
        let piped = lasting(duration * self.args.pipe_factor);
        let (cost, report) = self.runner.once(TSNDIAG, &arguments, true, |pipe| piped.record_merged(pipe).map(drop))?;
        let (frames, cause) = read_report(&report)?;
        let ratio =
            cost.megabytes.zip(own.megabytes).map_or("-".to_owned(), |(piped, own)| format!("{:.2}", piped / own));
        let work = format!("tsndiag analyze, through a pipe at the simulator's pace ({cause})");
        row(&work, frames, Some(cost), &format!("{ratio} times the memory; target 1.1, and 150 MB"));
        Ok(())
    }

    fn cases(&self) -> Result<()> {
        let mut cases = self.args.cases.clone();
        if cases.is_empty() {
            for kind in [
                FaultKind::PreemptionOff,
                FaultKind::WindowShort,
                FaultKind::LinkSpeed,
                FaultKind::ClockStep,
                FaultKind::LinkDown,
            ] {
                let mut scenario = faulty_test_bed(kind)?;
                scenario.taps.iter_mut().for_each(|tap| tap.snap_length = Some(self.args.snap_length));
                cases.push(self.write(kind.name(), &scenario)?);
            }
        }
        let mut costs = cases.iter().map(|case| Ok((self.analyze(case)?, case))).collect::<Result<Vec<_>>>()?;
        costs.sort_by(|a, b| a.0.0.seconds.total_cmp(&b.0.0.seconds));
        for (which, index) in [("Median", costs.len() / 2), ("Slowest", costs.len() - 1)] {
            let ((cost, frames, _), case) = &costs[index];
            let name = case.file_name().unwrap_or_default().display();
            row(&format!("{which} of {} cases ({name})", costs.len()), *frames, Some(*cost), "target 0.2 s");
        }
        Ok(())
    }

    fn large_network(&self) -> Result<()> {
        let mut tenth = None;
        for devices in [self.args.devices / 10, self.args.devices] {
            let mut scenario = large(devices, devices * 10, 200);
            scenario.inject(&"base-time,at=top1:p2,size=300us".parse()?)?;
            scenario.taps.iter_mut().for_each(|tap| (tap.gzip, tap.snap_length) = (false, Some(128)));
            let (cost, frames, cause) = self.analyze(&self.write(&format!("large-{devices}"), &scenario)?)?;
            let plan = &scenario.plan;
            let work = format!(
                "{} devices, {} streams, {} taps ({cause})",
                plan.devices.len(),
                plan.streams.len(),
                plan.taps.len()
            );
            let note = tenth
                .replace(cost)
                .map(|tenth| format!("{:.1} times the row above; target 15, and 5 s", cost.seconds / tenth.seconds));
            row(&work, frames, Some(cost), &note.unwrap_or_default());
        }
        Ok(())
    }
}
