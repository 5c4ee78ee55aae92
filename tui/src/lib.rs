//! The terminal UI. It shows a [`Diagnosis`], and leaves reasoning, queries and files to an [`Engine`].

mod app;
mod chrome;
mod screenshot;
mod terminal;
#[cfg(test)]
mod tests;
mod theme;
mod views;
mod widgets;

pub use screenshot::screenshot;
pub use terminal::{Reading, run};

use std::path::Path;
use tsndiag_reasoner::Answer;
use tsndiag_report::Diagnosis;

/// What the UI asks of the rest of the program. Errors are sentences for the user.
pub trait Engine: Send + Sync {
    fn rerank(&self, diagnosis: &Diagnosis, answers: &[Answer]) -> Result<Diagnosis, String>;
    /// Says where they went.
    fn save_answers(&self, answers: &[Answer]) -> Result<String, String>;
    /// The file's extension gives the format.
    fn export(&self, diagnosis: &Diagnosis, path: &Path) -> Result<(), String>;
    /// The knowledge base, to browse.
    fn articles(&self) -> Vec<Article>;
    /// The whole text about a class, in the form of [`Article::text`].
    fn entry(&self, name: &str) -> Option<Vec<(usize, String)>>;
    /// `query` is SPARQL, or the name of a shipped query.
    fn query(&self, diagnosis: &Diagnosis, query: &str) -> Result<Table, String>;
}

/// One cause, symptom, rule or named query.
#[derive(Clone, Debug, Default)]
pub struct Article {
    pub chapter: &'static str,
    pub title: String,
    /// How far it is indented under its superclass.
    pub depth: usize,
    /// The class whose [`Engine::entry`] replaces `text`; empty for other articles.
    pub name: String,
    /// Paragraphs with their depth of indentation. Depth 0 is a heading.
    pub text: Vec<(usize, String)>,
    /// The SPARQL of a named query.
    pub query: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

/// What the reading thread reports.
pub enum Update {
    /// `total` is `None` for a pipe.
    Progress {
        bytes: u64,
        total: Option<u64>,
    },
    /// Of a live capture so far.
    Interim(Box<Diagnosis>),
    Finished(Result<Box<Diagnosis>, String>),
}
