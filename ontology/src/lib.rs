//! The OWL ontology, facts as RDF, and SPARQL.

mod base;
mod builtin;
mod case;
mod load;
mod problem;
mod rdf;
mod statements;
mod terms;
pub mod vocabulary;

pub use base::{Entity, Kind, KnowledgeBase};
pub use builtin::BuiltIn;
pub use case::CaseFacts;
pub use load::Source;
pub use problem::{LoadError, Origin, Problem, Severity, suggestion};
pub use rdf::{ExportFormat, Graph, NamedQuery, QueryError, QueryResult, ResultFormat, Store};
pub use statements::{Arg, Atom, Axiom, Fact, Rule};
pub use terms::{Node, Term, Terms};
