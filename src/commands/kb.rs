//! `tsndiag kb`.

use super::args::{CaseArgs, KnowledgeArgs};
use crate::error::{Error, Result};
use crate::{Knowledge, inputs, output};
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use tsndiag_ontology::{ExportFormat, Graph, KnowledgeBase, Severity, Term, suggestion};
use tsndiag_report::words::count;
use tsndiag_report::{Diagnosis, printable, printable_lines};

/// Check, export or print the knowledge base
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag kb check --rules plant.omn
  tsndiag kb export --output tsndiag.owl
  tsndiag kb catalogue")]
pub(super) struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Check(CheckArgs),
    Export(ExportArgs),
    Catalogue(CatalogueArgs),
}

/// Find mistakes in the knowledge files, each with its file and line
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag kb check                          The shipped files
  tsndiag kb check --rules plant.omn        The same, and your own
  tsndiag kb check --rules plant.omn case/  Also whether a case's facts are declared and consistent

Exit status: 0 no error, 1 errors found, 2 could not check.")]
struct CheckArgs {
    #[command(flatten)]
    case: CaseArgs,
}

/// Write the ontology, the rules and a case's facts as one file for Protégé, reasoners and triple stores
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag kb export --output tsndiag.owl              RDF/XML, which Protégé opens
  tsndiag kb export --format turtle case/             With the plan and the findings
  tsndiag kb export --format trig --inferred case/    With the conclusions too, in a graph of their own")]
struct ExportArgs {
    /// [default: by the extension of --output (.owx, .owl, .rdf, .ttl, .trig), or else turtle]
    #[arg(short, long)]
    format: Option<Format>,
    /// Write to this file, whole or not at all
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Add what tsndiag infers, and the ranked causes
    #[arg(long)]
    inferred: bool,
    #[command(flatten)]
    case: CaseArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    #[value(alias = "owx")]
    OwlXml,
    #[value(aliases = ["owl", "rdf", "xml"])]
    RdfXml,
    #[value(alias = "ttl")]
    Turtle,
    Trig,
}

/// Write the fault catalogue in Markdown
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag kb catalogue --rules plant.omn --output catalogue.md")]
struct CatalogueArgs {
    /// Write to this file, whole or not at all
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    knowledge: KnowledgeArgs,
}

/// The knowledge base, and the diagnosis of a case if one is named.
pub(super) struct Subject {
    knowledge: Knowledge,
    pub diagnosis: Option<Diagnosis>,
}

impl Subject {
    pub fn load(args: &CaseArgs) -> Result<Self> {
        if args.is_empty() {
            return Ok(Self { knowledge: args.knowledge.load()?, diagnosis: None });
        }
        args.diagnose(false).map(|(knowledge, diagnosis)| Self { knowledge, diagnosis: Some(diagnosis) })
    }

    pub fn kb(&self) -> &KnowledgeBase {
        self.knowledge.base()
    }

    pub fn named(&self, name: &str) -> Result<Term> {
        self.kb().named(name).ok_or_else(|| {
            let names = || self.kb().entities.iter().map(|entity| self.kb().name(entity.term));
            let has_words = |class: &&str| {
                name.to_lowercase().split(['-', ' ', '_']).all(|word| class.to_lowercase().contains(word))
            };
            // Each cause has an individual of the same name.
            let is_cause = |class: &str| names().any(|other| other != class && other.eq_ignore_ascii_case(class));
            let classes = names().filter(|class| class.starts_with(char::is_uppercase));
            let hint = match classes.filter(has_words).min_by_key(|class| (!is_cause(class), class.len())) {
                Some(class) => format!("; did you mean `{class}`?"),
                None => suggestion(name, names()),
            };
            Error::new(format!("the knowledge base has no `{name}`{hint}"))
        })
    }

    pub fn graph(&self) -> Result<Graph<'_>> {
        let case = self.diagnosis.as_ref().map(|diagnosis| (&*diagnosis.plan, &diagnosis.reasoning));
        tsndiag_reasoner::graph(self.kb(), case).map_err(Error::new)
    }

    /// Never over one of the inputs.
    fn write(&self, file: Option<&Path>, content: impl AsRef<[u8]>) -> Result<ExitCode> {
        if let Some(file) = file {
            let read = self.diagnosis.iter().flat_map(Diagnosis::input_paths);
            inputs::refuse_to_overwrite(read.chain(self.knowledge.own_files()), file)?;
        }
        output::write(file, content)?;
        Ok(ExitCode::SUCCESS)
    }
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    match args.command {
        Command::Check(args) => check(&args.case),
        Command::Export(args) => export(&args),
        Command::Catalogue(CatalogueArgs { output, knowledge }) => {
            let subject = Subject { knowledge: knowledge.load()?, diagnosis: None };
            subject.write(output.as_deref(), printable_lines(&tsndiag_reasoner::catalogue(subject.kb())))
        }
    }
}

fn export(args: &ExportArgs) -> Result<ExitCode> {
    let extension = || args.output.as_deref()?.extension()?.to_str();
    let format = match args.format.or_else(|| clap::ValueEnum::from_str(extension()?, true).ok()) {
        Some(Format::OwlXml) => ExportFormat::OwlXml,
        Some(Format::RdfXml) => ExportFormat::RdfXml,
        Some(Format::Trig) => ExportFormat::TriG,
        Some(Format::Turtle) | None => ExportFormat::Turtle,
    };
    let subject = Subject::load(&args.case)?;
    let mut graph = subject.graph()?;
    if !args.inferred {
        graph.inferred.clear();
    }
    let bytes = graph.export(format).map_err(Error::new)?;
    subject.write(args.output.as_deref(), bytes)
}

fn check(args: &CaseArgs) -> Result<ExitCode> {
    let (kb, mut problems) = KnowledgeBase::load_readable(&args.knowledge.sources()?);
    let case = (problems.is_empty() && !args.is_empty()).then(|| args.diagnose(false)).transpose()?;
    let reasoning = case.as_ref().map(|(_, diagnosis)| &diagnosis.reasoning);
    // A file that did not parse would make all that it declares look missing.
    if kb.is_complete {
        problems.extend(tsndiag_reasoner::check(&kb, reasoning));
    }
    problems.sort();
    let undeclared = reasoning.map_or(&[][..], |reasoning| &reasoning.undeclared);
    let warnings = problems.iter().filter(|problem| problem.severity == Severity::Warning).count();
    let errors = problems.len() - warnings + undeclared.len();

    let mut text = String::new();
    let uses = undeclared.iter().map(|what| format!("error: a finding uses the undeclared {what}"));
    for line in problems.iter().map(ToString::to_string).chain(uses) {
        let _ = writeln!(text, "{}", printable(&line));
    }
    let [names, rules] = [count(kb.entities.len(), "name"), count(kb.rules.len(), "rule")];
    let _ = writeln!(text, "{names} and {rules} checked: {}, {}", count(errors, "error"), count(warnings, "warning"));
    output::print(text)?;
    Ok(ExitCode::from(u8::from(errors > 0)))
}
