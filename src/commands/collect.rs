//! `tsndiag collect`.

use crate::error::Result;
use crate::output;
use std::process::ExitCode;

const SCRIPT: &str = include_str!("collect.sh");

/// Print a read-only shell script that gathers the exports of a Linux device
#[derive(clap::Args)]
#[command(after_help = "\
The script changes no setting. It writes FOLDER/exports/DEVICE/, where DEVICE is the device's name in the plan.

Examples:
  tsndiag collect > collect.sh
  sudo sh collect.sh sw2 case                         On the device: write case/exports/sw2/
  ssh root@sw2 sh -s sw2 - < collect.sh | tar -x -C case   From here, leaving nothing on the device")]
pub(super) struct Args {}

pub(super) fn run(_: Args) -> Result<ExitCode> {
    // A checkout on Windows may have given the script line ends that a shell does not take.
    output::print(SCRIPT.replace('\r', ""))?;
    Ok(ExitCode::SUCCESS)
}
