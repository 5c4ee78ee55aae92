//! The answer to a query, as cells for people and in the W3C formats.

use super::{plain, serialise};
use crate::vocabulary::PREFIXES;
use oxigraph::io::RdfFormat;
use oxigraph::model::{GraphName, Literal, Quad, Term, Triple, Variable, vocab::xsd};
use oxigraph::sparql::QuerySolution;
use oxigraph::sparql::results::{QueryResultsFormat, QueryResultsSerializer};
use std::io;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResultFormat {
    Csv,
    Tsv,
    Json,
    Xml,
    Turtle,
}

#[derive(Debug)]
pub enum QueryResult {
    Boolean(bool),
    Solutions(Vec<Variable>, Vec<QuerySolution>),
    Graph(Vec<Triple>),
}

impl QueryResult {
    /// The heading and the rows, with prefixed names and bare values.
    pub fn table(&self) -> (Vec<String>, Vec<Vec<String>>) {
        match self {
            Self::Boolean(answer) => (vec!["answer".to_owned()], vec![vec![answer.to_string()]]),
            Self::Solutions(variables, solutions) => {
                let row = |solution: &QuerySolution| {
                    variables.iter().map(|variable| solution.get(variable).map(cell).unwrap_or_default()).collect()
                };
                (
                    variables.iter().map(|variable| variable.as_str().to_owned()).collect(),
                    solutions.iter().map(row).collect(),
                )
            }
            Self::Graph(triples) => {
                let row = |triple: &Triple| parts(triple).iter().map(cell).collect();
                (TRIPLE.map(str::to_owned).to_vec(), triples.iter().map(row).collect())
            }
        }
    }

    /// A graph is RDF/XML in `Xml`, and three columns in the formats that hold only tables.
    pub fn write(&self, format: ResultFormat) -> io::Result<Vec<u8>> {
        let quads = |triples: &[Triple]| -> Vec<Quad> {
            triples.iter().map(|triple| triple.clone().in_graph(GraphName::DefaultGraph)).collect()
        };
        let serializer = QueryResultsSerializer::from_format(match (format, self) {
            (ResultFormat::Turtle, Self::Graph(triples)) => return serialise(RdfFormat::Turtle, &quads(triples)),
            (ResultFormat::Xml, Self::Graph(triples)) => return serialise(RdfFormat::RdfXml, &quads(triples)),
            (ResultFormat::Turtle, _) => {
                return Err(io::Error::other("Turtle holds graphs: use CONSTRUCT or DESCRIBE"));
            }
            (ResultFormat::Csv, _) => QueryResultsFormat::Csv,
            (ResultFormat::Tsv, _) => QueryResultsFormat::Tsv,
            (ResultFormat::Json, _) => QueryResultsFormat::Json,
            (ResultFormat::Xml, _) => QueryResultsFormat::Xml,
        });
        let (variables, rows): (Vec<Variable>, Vec<Vec<Option<Term>>>) = match self {
            Self::Boolean(answer) => return serializer.serialize_boolean_to_writer(Vec::new(), *answer),
            Self::Solutions(variables, rows) => {
                (variables.clone(), rows.iter().map(|row| row.values().to_vec()).collect())
            }
            Self::Graph(triples) => {
                let rows = triples.iter().map(|triple| parts(triple).map(Some).to_vec());
                (TRIPLE.map(Variable::new_unchecked).to_vec(), rows.collect())
            }
        };
        let mut writer = serializer.serialize_solutions_to_writer(Vec::new(), variables.clone())?;
        for row in rows {
            let row: Vec<_> = row
                .into_iter()
                .map(|term| if format == ResultFormat::Csv { term.map(no_formula) } else { term })
                .collect();
            writer.serialize(
                variables.iter().zip(&row).filter_map(|(variable, term)| Some((variable, term.as_ref()?))),
            )?;
        }
        writer.finish()
    }
}

const TRIPLE: [&str; 3] = ["subject", "predicate", "object"];

fn parts(triple: &Triple) -> [Term; 3] {
    [triple.subject.clone().into(), triple.predicate.clone().into(), triple.object.clone()]
}

fn cell(term: &Term) -> String {
    match term {
        Term::NamedNode(node) => {
            let short = |(prefix, namespace): &(&str, &str)| {
                Some(format!("{prefix}:{}", node.as_str().strip_prefix(namespace)?))
            };
            PREFIXES.iter().find_map(short).unwrap_or_else(|| node.to_string())
        }
        Term::Literal(literal) => plain(literal.value()),
        other => other.to_string(),
    }
}

/// A spreadsheet would run a text that begins like a formula, and names come from the inputs.
fn no_formula(term: Term) -> Term {
    match &term {
        Term::Literal(text)
            if text.datatype() == xsd::STRING && text.value().trim_start().starts_with(['=', '+', '-', '@']) =>
        {
            Literal::from(format!("'{}", text.value())).into()
        }
        _ => term,
    }
}
