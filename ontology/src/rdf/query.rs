//! SPARQL through oxigraph, which is built without its HTTP client.

use super::{Graph, QueryResult};
use crate::vocabulary::PREFIXES;
use oxigraph::model::NamedNode;
use oxigraph::sparql::{CancellationToken, QueryEvaluationError, QueryResults, SparqlEvaluator};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

const QUERIES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/queries.rs"));
const MAX_QUERY_BYTES: usize = 16 << 10;
const MAX_ROWS: usize = 1_000_000;
/// The parser recurses. This holds the deepest query of the allowed length.
const STACK_BYTES: usize = 128 << 20;
const MAX_NESTING: usize = 64;

#[derive(Debug, thiserror::Error)]
pub enum QueryError {
    #[error("{0}")]
    Syntax(String),
    #[error("a query may hold {MAX_QUERY_BYTES} bytes and {MAX_NESTING} levels of brackets at most")]
    TooLarge,
    #[error("the query has no variable ?{0}")]
    NoSuchVariable(String),
    #[error("the query was stopped after {} s", .0.as_secs_f64())]
    TimeLimit(Duration),
    #[error("the query has more than {MAX_ROWS} results; add a LIMIT")]
    TooManyResults,
    #[error("SERVICE is not supported: queries never reach the network")]
    Service,
    #[error("the query failed: {0}")]
    Failed(String),
}

/// A shipped query. The first line of its file says what it asks.
#[derive(Clone, Copy, Debug)]
pub struct NamedQuery {
    pub name: &'static str,
    pub question: &'static str,
    pub text: &'static str,
}

impl NamedQuery {
    pub fn all() -> impl Iterator<Item = Self> {
        QUERIES.iter().map(|(file, text)| Self {
            name: file.trim_start_matches("queries/").trim_end_matches(".rq"),
            question: text.lines().next().unwrap_or_default().trim_start_matches(['#', ' ']),
            text,
        })
    }
}

/// A graph that is ready for queries. A clone is cheap.
#[derive(Clone)]
pub struct Store(oxigraph::store::Store);

impl Store {
    pub const TIME_LIMIT: Duration = Duration::from_secs(10);

    pub fn new(graph: &Graph<'_>) -> Result<Self, QueryError> {
        let store = oxigraph::store::Store::new().map_err(failed)?;
        store.extend(graph.quads()).map_err(failed)?;
        Ok(Self(store))
    }

    /// The default graph is the union of `tsn:asserted` and `tsn:inferred`. `bindings` give variables an IRI.
    pub fn query(&self, text: &str, bindings: &[(String, String)], limit: Duration) -> Result<QueryResult, QueryError> {
        if text.len() > MAX_QUERY_BYTES || nesting(text) > MAX_NESTING {
            return Err(QueryError::TooLarge);
        }
        let text = with_values(text, bindings)?;
        let (store, token, (sender, receiver)) = (self.clone(), CancellationToken::new(), mpsc::channel());
        // Not every step of oxigraph heeds the token, so the caller does not wait for the thread.
        let own_token = token.clone();
        let work = move || _ = sender.send(store.evaluate(&text, own_token));
        thread::Builder::new().stack_size(STACK_BYTES).spawn(work).map_err(failed)?;
        let result = receiver.recv_timeout(limit);
        token.cancel();
        result.unwrap_or_else(|error| match error {
            mpsc::RecvTimeoutError::Timeout => Err(QueryError::TimeLimit(limit)),
            mpsc::RecvTimeoutError::Disconnected => Err(failed("internal error")),
        })
    }

    fn evaluate(&self, text: &str, token: CancellationToken) -> Result<QueryResult, QueryError> {
        let mut evaluator = SparqlEvaluator::new().with_cancellation_token(token);
        for (prefix, namespace) in PREFIXES {
            evaluator = evaluator.with_prefix(prefix, namespace).map_err(failed)?;
        }
        let mut query = evaluator.parse_query(text).map_err(|error| syntax_error(text, &error.to_string()))?;
        if query.dataset().is_default_dataset() {
            query.dataset_mut().set_default_graph_as_union();
        }
        Ok(match query.on_store(&self.0).execute().map_err(refused)? {
            QueryResults::Boolean(answer) => QueryResult::Boolean(answer),
            QueryResults::Graph(triples) => QueryResult::Graph(bounded(triples)?),
            QueryResults::Solutions(solutions) => {
                let variables = solutions.variables().to_vec();
                QueryResult::Solutions(variables, bounded(solutions)?)
            }
        })
    }
}

fn bounded<T>(results: impl Iterator<Item = Result<T, QueryEvaluationError>>) -> Result<Vec<T>, QueryError> {
    let results: Vec<T> = results.take(MAX_ROWS + 1).collect::<Result<_, _>>().map_err(refused)?;
    if results.len() > MAX_ROWS { Err(QueryError::TooManyResults) } else { Ok(results) }
}

fn failed(error: impl ToString) -> QueryError {
    QueryError::Failed(error.to_string())
}

fn refused(error: QueryEvaluationError) -> QueryError {
    match error {
        QueryEvaluationError::UnsupportedService(_) | QueryEvaluationError::UnboundService => QueryError::Service,
        other => failed(other),
    }
}

fn nesting(text: &str) -> usize {
    let depths = text.bytes().scan(0usize, |depth, byte| {
        *depth = (*depth + usize::from(b"({[".contains(&byte))).saturating_sub(usize::from(b")}]".contains(&byte)));
        Some(*depth)
    });
    depths.max().unwrap_or(0)
}

/// Appends the bindings as the query's closing VALUES clause.
fn with_values(text: &str, bindings: &[(String, String)]) -> Result<String, QueryError> {
    let (mut variables, mut values) = (String::new(), String::new());
    for (variable, iri) in bindings {
        let name_in = |rest: &str| rest.split(|c: char| !c.is_alphanumeric() && c != '_').next() == Some(variable);
        if variable.is_empty() || !text.split(['?', '$']).skip(1).any(name_in) {
            return Err(QueryError::NoSuchVariable(variable.clone()));
        }
        variables += &format!(" ?{variable}");
        values += &format!(" {}", NamedNode::new(iri).map_err(failed)?);
    }
    Ok(if bindings.is_empty() { text.to_owned() } else { format!("{text}\nVALUES ({variables} ) {{ ({values} ) }}") })
}

/// oxigraph says `error at LINE:COLUMN: expected ...`, at the furthest place it tried. What it expected there misleads.
fn syntax_error(text: &str, message: &str) -> QueryError {
    let located = || {
        let (line, rest) = message.strip_prefix("error at ")?.split_once(':')?;
        let (column, _) = rest.split_once(": ")?;
        let (number, offset) = (line.parse::<usize>().ok()?, column.parse::<usize>().ok()?.checked_sub(1)?);
        let source = text.lines().nth(number.checked_sub(1)?).unwrap_or_default().replace('\t', " ");
        let before: String = source.chars().take(offset).collect();
        let word = before.rsplit(|c: char| c.is_whitespace() || "({/|^".contains(c)).next().unwrap_or_default();
        let is_declared = |prefix: &str| {
            PREFIXES.iter().any(|(known, _)| *known == prefix)
                || text.contains(&format!(" {prefix}: "))
                || prefix == "_"
        };
        let unknown =
            word.split_once(':').map(|(prefix, _)| prefix).filter(|it| !it.contains(['<', '"']) && !is_declared(it));
        let hint = unknown.map(|prefix| format!(": the prefix `{prefix}:` is not declared")).unwrap_or_default();
        Some(format!(
            "syntax error at or just before line {line}, column {column}{hint}\n  {source}\n  {}^",
            " ".repeat(offset)
        ))
    };
    QueryError::Syntax(located().unwrap_or_else(|| format!("syntax error: {message}")))
}
