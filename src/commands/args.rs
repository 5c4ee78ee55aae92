//! The groups of arguments that several commands share.

use crate::error::{Error, Result};
use crate::inputs::{self, Bound, File, GivenPlan, Request, Window};
use crate::progress::Bar;
use crate::{Format, Knowledge, output};
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use tsndiag_ontology::Source;
use tsndiag_reasoner::Answer;
use tsndiag_report::{Diagnosis, TextStyle};

/// Wider paragraphs are hard to read.
const MAX_TEXT_WIDTH: usize = 120;

// The doc comment of a flattened group would replace its command's description, so these have none.

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Inputs")]
pub(super) struct InputArgs {
    /// Captures, exports or a case folder; `-` is standard input
    #[arg(value_name = "INPUT", help_heading = None::<&str>)]
    pub inputs: Vec<PathBuf>,
    /// The planned network [default: plan.toml in the case folder]
    #[arg(short, long, value_name = "FILE")]
    pub plan: Option<PathBuf>,
    /// Read FILE as the capture of this tap, whatever it is called
    #[arg(long, value_name = "TAP=FILE", value_parser = assignment::<PathBuf>)]
    tap: Vec<(String, PathBuf)>,
    /// Read FILE, or all files of a folder, as exports of this device
    #[arg(long, value_name = "DEVICE=FILE", value_parser = assignment::<PathBuf>)]
    device: Vec<(String, PathBuf)>,
    /// Which column of a CSV export holds a field, by its header or number
    #[arg(long, value_name = "FIELD=COLUMN", value_parser = assignment::<String>)]
    column: Vec<(String, String)>,
    /// Leave out earlier frames: 90s (since the first frame), 2024-05-01T10:00:00 or @1714557600
    #[arg(long, value_name = "TIME")]
    from: Option<Bound>,
    /// Leave out later frames
    #[arg(long, value_name = "TIME")]
    to: Option<Bound>,
}

fn assignment<T: for<'a> From<&'a str>>(text: &str) -> Result<(String, T), String> {
    let pair = text.split_once('=').filter(|(name, value)| !name.is_empty() && !value.is_empty());
    pair.map(|(name, value)| (name.to_owned(), value.into())).ok_or_else(|| "write a name, `=` and a value".to_owned())
}

impl InputArgs {
    pub fn is_empty(&self) -> bool {
        self.inputs.is_empty() && self.tap.is_empty() && self.device.is_empty() && self.plan.is_none()
    }

    pub fn request(&self) -> Result<Request> {
        let window = Window { from: self.from, to: self.to };
        if window.is_backwards() {
            return Err(Error::new("--from must come before --to"));
        }
        Ok(Request {
            plan: self.plan.as_ref().map(|path| GivenPlan::File(File::at(path))),
            inputs: self.inputs.iter().map(File::at).collect(),
            taps: self.tap.clone(),
            devices: self.device.clone(),
            columns: self.column.clone(),
            window,
            ..Request::default()
        })
    }
}

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Knowledge")]
pub(super) struct KnowledgeArgs {
    /// Add your own classes, rules and actions: an .omn file, or a folder of them
    #[arg(long, value_name = "PATH")]
    rules: Vec<PathBuf>,
    /// Leave out a shipped family of rules, named like its file in rules/
    #[arg(long, value_name = "FAMILY")]
    without_rules: Vec<String>,
}

impl KnowledgeArgs {
    pub fn load(&self) -> Result<Knowledge> {
        Knowledge::from_sources(&self.sources()?)
    }

    pub fn sources(&self) -> Result<Vec<Source>> {
        let mut sources = crate::knowledge::sources(&self.rules)?;
        Source::leave_out(&mut sources, &self.without_rules).map_err(Error::new)?;
        Ok(sources)
    }
}

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "What you know")]
struct AnswerArgs {
    /// The result of a check: CHECK@PLACE=fault or CHECK@PLACE=ok
    #[arg(long, value_name = "RESULT", value_parser = Answer::check)]
    answer: Vec<Answer>,
    /// A cause that is not present: CAUSE or CAUSE@PLACE
    #[arg(long, value_name = "CAUSE", value_parser = Answer::rule_out)]
    rule_out: Vec<Answer>,
    /// A symptom that you saw yourself; it needs no capture
    #[arg(long, value_name = "SYMPTOM@PLACE", value_parser = Answer::symptom)]
    symptom: Vec<Answer>,
    /// The same from a file, as the terminal UI saves it [default: answers.toml in the case folder]
    #[arg(long, value_name = "FILE")]
    answers: Option<PathBuf>,
}

#[derive(clap::Args, Clone, Default)]
pub(super) struct CaseArgs {
    #[command(flatten)]
    pub input: InputArgs,
    #[command(flatten)]
    answers: AnswerArgs,
    #[command(flatten)]
    pub knowledge: KnowledgeArgs,
}

impl CaseArgs {
    pub fn is_empty(&self) -> bool {
        self.input.is_empty() && self.answers.symptom.is_empty() && self.answers.answers.is_none()
    }

    pub fn request(&self) -> Result<Request> {
        if self.is_empty() {
            return Err(Error::new("name a capture, an export or a case folder; `tsndiag demo` needs none"));
        }
        let AnswerArgs { answer, rule_out, symptom, answers } = self.answers.clone();
        Ok(Request { answers: [symptom, answer, rule_out].concat(), answers_file: answers, ..self.input.request()? })
    }

    pub fn diagnose(&self, checksums: bool) -> Result<(Knowledge, Diagnosis)> {
        if let Some(path) = &self.answers.answers {
            std::fs::metadata(path).map_err(|error| Error::in_file(path, error))?;
        }
        diagnose(&Request { checksums, ..self.request()? }, &self.knowledge)
    }
}

/// The whole pipeline. The knowledge base is loaded beside the reading.
pub(super) fn diagnose(request: &Request, knowledge: &KnowledgeArgs) -> Result<(Knowledge, Diagnosis)> {
    // A mistake in the user's own rules should not show only after a long read.
    let checked = (!knowledge.rules.is_empty()).then(|| knowledge.load()).transpose()?;
    std::thread::scope(|scope| {
        let loading = scope.spawn(|| checked.map_or_else(|| knowledge.load(), Ok));
        let case = request.load(&mut Bar::default())?;
        let measurements = case.measure();
        let knowledge = loading.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        let diagnosis = case.reason(measurements, knowledge.base())?;
        Ok((knowledge, diagnosis))
    })
}

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Report")]
pub(super) struct ReportArgs {
    /// [default: by the extension of --output, or text without one]
    #[arg(short, long)]
    format: Option<Format>,
    /// Write the report to this file, whole or not at all
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Show every finding, the checks that passed and the stream table
    #[arg(short, long)]
    verbose: bool,
    /// List the lines of exports that were not understood
    #[arg(long)]
    not_understood: bool,
}

impl ReportArgs {
    fn format(&self) -> Result<Format> {
        let hint = "end the name in .html, .md, .json, .csv or .txt, or give --format; a browser prints HTML as PDF";
        match (self.format, &self.output) {
            (None, Some(path)) => Format::of_file(path).ok_or_else(|| Error::in_file(path, hint)),
            (format, _) => Ok(format.unwrap_or(Format::Text)),
        }
    }

    pub fn shows_checksums(&self) -> Result<bool> {
        self.format().map(Format::shows_checksums)
    }

    /// Returns the exit status for the verdict.
    pub fn write(&self, knowledge: &Knowledge, mut diagnosis: Diagnosis) -> Result<ExitCode> {
        if let Some(path) = &self.output {
            inputs::refuse_to_overwrite(diagnosis.input_paths().chain(knowledge.own_files()), path)?;
        }
        if !self.not_understood {
            diagnosis.inputs.iter_mut().for_each(|input| input.not_understood.clear());
        }
        let style = TextStyle { verbose: self.verbose, ..text_style(self.output.as_deref()) };
        output::write(self.output.as_deref(), self.format()?.render(&diagnosis, style))?;
        Ok(ExitCode::from(diagnosis.verdict().exit_status()))
    }
}

/// Colour and line breaks only for a terminal.
pub(super) fn text_style(output: Option<&Path>) -> TextStyle {
    if output.is_some_and(|path| path != Path::new("-")) {
        return TextStyle::default();
    }
    let stdout = std::io::stdout();
    // On Windows, making the stream also switches the console to escape sequences.
    let colour = anstream::AutoStream::auto(std::io::stdout()).current_choice() == anstream::ColorChoice::AlwaysAnsi;
    let columns = stdout.is_terminal().then(crossterm::terminal::size).and_then(|size| size.ok());
    let width = columns.map(|(columns, _)| usize::from(columns).min(MAX_TEXT_WIDTH)).filter(|&width| width > 0);
    TextStyle { colour, width, verbose: false }
}
