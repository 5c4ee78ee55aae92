//! `tsndiag compare`.

use super::args::{self, KnowledgeArgs};
use crate::error::{Error, Result};
use crate::inputs::{self, File, GivenPlan, Request};
use crate::output;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use tsndiag_report::compare::Comparison;
use tsndiag_report::{TextStyle, json};

/// Say whether a repair worked: what went, what stayed and what is new
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag compare monday/ tuesday/
  tsndiag compare --plan plan.toml before.pcapng after.pcapng
  tsndiag analyze case/ -o before.json; ...; tsndiag compare before.json case/

Exit status: 0 healthy now, 1 a fault stayed or is new, 2 could not analyse, 3 cannot tell.")]
pub(super) struct Args {
    /// A case folder, a capture, an export, or a saved JSON report
    before: PathBuf,
    /// The same, after the repair
    after: PathBuf,
    /// The plan of both [default: plan.toml in each case folder]
    #[arg(short, long, value_name = "FILE")]
    plan: Option<PathBuf>,
    /// [default: by the extension of --output, or text without one]
    #[arg(short, long)]
    format: Option<Format>,
    /// Write the comparison to this file, whole or not at all
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Show every symptom
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    knowledge: KnowledgeArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let format = match (args.format, &args.output) {
        (None, Some(path)) => match crate::Format::of_file(path) {
            Some(crate::Format::Json) => Format::Json,
            Some(crate::Format::Text) => Format::Text,
            _ => return Err(Error::in_file(path, "end the name in .json or .txt, or give --format")),
        },
        (format, _) => format.unwrap_or(Format::Text),
    };
    let comparison = Comparison::new(&args.report(&args.before)?, &args.report(&args.after)?);
    let content = match format {
        Format::Json => comparison.json(),
        Format::Text => {
            comparison.text(TextStyle { verbose: args.verbose, ..args::text_style(args.output.as_deref()) })
        }
    };
    output::write(args.output.as_deref(), content)?;
    Ok(ExitCode::from(comparison.exit_status()))
}

impl Args {
    fn report(&self, path: &Path) -> Result<json::Report> {
        let protect = |read: Vec<&Path>| {
            self.output.iter().try_for_each(|output| inputs::refuse_to_overwrite(read.clone(), output))
        };
        let report = match saved(path)? {
            Some(report) => report,
            None => {
                let plan = self.plan.as_ref().map(|path| GivenPlan::File(File::at(path)));
                let request = Request { plan, inputs: vec![File::at(path)], ..Request::default() };
                let (knowledge, diagnosis) = args::diagnose(&request, &self.knowledge)?;
                protect(knowledge.own_files().collect())?;
                json::Report::from(&diagnosis)
            }
        };
        let recognised = report.inputs.iter().filter(|input| input.kind.is_some());
        protect(recognised.map(|input| Path::new(&input.path)).chain([path]).collect())?;
        Ok(report)
    }
}

/// `None` for anything but a report, such as the JSON that a device exported.
fn saved(path: &Path) -> Result<Option<json::Report>> {
    if !path.is_file() || !File::at(path).head().contains("\"verdict\"") {
        return Ok(None);
    }
    json::read(&inputs::read_text(path)?).map(Some).map_err(|error| Error::in_file(path, error))
}
