//! `tsndiag analyze`.

use super::args::{CaseArgs, ReportArgs};
use crate::error::Result;
use std::process::ExitCode;

/// Diagnose captures and exports: ranked causes, their places, the evidence and what to do
#[derive(clap::Args)]
#[command(
    visible_alias = "analyse",
    after_help = "\
Examples:
  tsndiag analyze case/                                 A folder with plan, captures and exports
  tsndiag analyze --plan plan.toml mp1.pcap mp2.pcapng  Captures named like the plan's taps
  tsndiag analyze --plan plan.toml --tap mp1=trace.pcap --device sw2=ptp4l.log
  tsndiag analyze capture.pcapng                        No plan: the traffic is judged by itself
  tsndiag analyze case/ --output report.html
  tcpdump -i eth0 -U -w - | tsndiag analyze -           Ctrl-C ends it and gives the report

Exit status: 0 healthy, 1 fault found, 2 could not analyse, 3 inconclusive."
)]
pub(super) struct Args {
    #[command(flatten)]
    case: CaseArgs,
    #[command(flatten)]
    report: ReportArgs,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let (knowledge, diagnosis) = args.case.diagnose(args.report.shows_checksums()?)?;
    args.report.write(&knowledge, diagnosis)
}
