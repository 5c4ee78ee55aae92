//! `tsndiag query`.

use super::args::CaseArgs;
use super::kb::Subject;
use crate::error::{Error, Result};
use crate::inputs::read_text;
use crate::output;
use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;
use tsndiag_ontology::{NamedQuery, ResultFormat, Store, suggestion};

/// Ask the knowledge base, and a case, in SPARQL 1.1
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag query --list
  tsndiag query 'SELECT ?c WHERE { ?c rdfs:subClassOf+ tsn:Cause }'
  tsndiag query causes-of-symptom --bind symptom=PacketLoss
  tsndiag query ranked-causes case/
  tsndiag query --format json my.rq --plan plan.toml mp1.pcap

The default graph is the union of the graphs tsn:asserted and tsn:inferred.")]
pub(super) struct Args {
    /// SPARQL text, a file, or the name of a shipped query
    #[arg(required_unless_present = "list")]
    query: Option<String>,
    /// List the shipped queries, or print the text of the one named
    #[arg(long)]
    list: bool,
    #[arg(short, long, default_value = "table")]
    format: Format,
    /// Give a variable of the query a class, property or individual as its value
    #[arg(long, value_name = "VARIABLE=NAME")]
    bind: Vec<String>,
    /// Stop the query after this many seconds
    #[arg(long, value_name = "SECONDS", default_value_t = Store::TIME_LIMIT.as_secs_f64())]
    timeout: f64,
    #[command(flatten)]
    case: CaseArgs,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Table,
    Csv,
    Tsv,
    Json,
    Xml,
    Turtle,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let text = args.query.as_deref().map(query_text).transpose()?;
    output::print(match text {
        Some(text) if !args.list => answer(&args, &text)?,
        Some(text) => text.into_bytes(),
        None => table(NamedQuery::all().map(|query| vec![query.name.into(), query.question.into()]).collect()),
    })?;
    Ok(ExitCode::SUCCESS)
}

fn query_text(query: &str) -> Result<String> {
    if let Some(named) = NamedQuery::all().find(|named| named.name == query) {
        Ok(named.text.to_owned())
    } else if Path::new(query).exists() {
        read_text(Path::new(query))
    } else if query.contains(|c: char| c.is_whitespace() || c == '{' || c == '<') && !query.ends_with(".rq") {
        Ok(query.to_owned())
    } else {
        let hint = suggestion(query, NamedQuery::all().map(|named| named.name));
        Err(Error::new(format!("`{query}` is no file and no shipped query (see --list){hint}")))
    }
}

fn answer(args: &Args, text: &str) -> Result<Vec<u8>> {
    let limit =
        Duration::try_from_secs_f64(args.timeout).map_err(|_| Error::new("--timeout takes a time in seconds"))?;
    let subject = Subject::load(&args.case)?;
    let binding = |binding: &String| {
        let (variable, name) = binding.split_once('=').ok_or_else(|| Error::new("write --bind VARIABLE=NAME"))?;
        let iri = subject.kb().terms.iri_of(subject.named(name)?);
        Ok((variable.trim_start_matches('?').to_owned(), iri.to_owned()))
    };
    let bindings: Vec<(String, String)> = args.bind.iter().map(binding).collect::<Result<_>>()?;
    let store = Store::new(&subject.graph()?).map_err(Error::new)?;
    let result = store.query(text, &bindings, limit).map_err(Error::new)?;
    if subject.diagnosis.is_none() && result.table().1.is_empty() {
        output::note("note: only the knowledge base was asked; to ask about a case, name its folder after the query");
    }
    let format = match args.format {
        Format::Csv => ResultFormat::Csv,
        Format::Tsv => ResultFormat::Tsv,
        Format::Json => ResultFormat::Json,
        Format::Xml => ResultFormat::Xml,
        Format::Turtle => ResultFormat::Turtle,
        Format::Table => {
            let (heading, rows) = result.table();
            let rule = heading.iter().map(|name| "-".repeat(name.chars().count())).collect();
            return Ok(table([heading, rule].into_iter().chain(rows).collect()));
        }
    };
    let mut bytes = result.write(format).map_err(Error::new)?;
    bytes.extend((!bytes.ends_with(b"\n")).then_some(b'\n'));
    Ok(bytes)
}

fn table(rows: Vec<Vec<String>>) -> Vec<u8> {
    /// One long text should not push the whole next column off the screen.
    const MAX_PADDED: usize = 60;
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).min(MAX_PADDED);
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells: String = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        format!("{}\n", cells.trim_end())
    };
    rows.iter().map(line).collect::<String>().into_bytes()
}
