//! `tsndiag schema`.

use crate::error::Result;
use crate::output;
use std::process::ExitCode;

/// Print the JSON Schema of the report
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag schema > report.schema.json")]
pub(super) struct Args {}

pub(super) fn run(_: Args) -> Result<ExitCode> {
    output::print(tsndiag_report::json::schema())?;
    Ok(ExitCode::SUCCESS)
}
