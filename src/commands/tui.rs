//! `tsndiag tui`.

use super::args::CaseArgs;
use crate::error::Result;
use crate::workbench;
use std::path::PathBuf;
use std::process::ExitCode;

/// Fits a page of documentation.
const SCREENSHOT_SIZE: (u16, u16) = (100, 28);

/// Explore a diagnosis in the terminal: causes, topology, cycles, streams, clocks and knowledge
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag tui case/
  tsndiag tui --plan plan.toml mp1.pcap mp2.pcap
  tcpdump -i eth0 -U -w - | tsndiag tui --plan plan.toml --tap mp1=-    Live

Press ? for the keys, and q to leave.")]
pub(super) struct Args {
    #[command(flatten)]
    case: CaseArgs,
    /// Write a picture of the screen as SVG, and leave
    #[arg(long, value_name = "FILE", help_heading = "Screenshot")]
    screenshot: Option<PathBuf>,
    /// The keys to press first; each further --keys adds a screen
    #[arg(long, requires = "screenshot", default_value = "1", allow_hyphen_values = true, help_heading = "Screenshot")]
    keys: Vec<String>,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let (request, knowledge) = (args.case.request()?, args.case.knowledge.load()?);
    match args.screenshot {
        Some(path) => workbench::screenshot(request, knowledge, &args.keys, SCREENSHOT_SIZE, &path)?,
        None => workbench::open(request, knowledge)?,
    }
    Ok(ExitCode::SUCCESS)
}
