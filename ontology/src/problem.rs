//! What is wrong in a knowledge file, and where.

use std::fmt;
use std::sync::Arc;

/// The line on which a frame starts.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin {
    pub file: Arc<str>,
    pub line: usize,
    /// The file is built into the program.
    pub shipped: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Problem {
    pub origin: Origin,
    pub severity: Severity,
    pub message: String,
}

/// Everything that kept the knowledge base from loading.
#[derive(Debug, thiserror::Error)]
#[error("{}", .0.iter().map(|problem| format!("{}: {}", problem.origin, problem.message)).collect::<Vec<_>>().join("\n"))]
pub struct LoadError(pub Vec<Problem>);

impl Problem {
    pub fn error(origin: &Origin, message: impl Into<String>) -> Self {
        Self { origin: origin.clone(), severity: Severity::Error, message: message.into() }
    }

    pub fn warning(origin: &Origin, message: impl Into<String>) -> Self {
        Self { origin: origin.clone(), severity: Severity::Warning, message: message.into() }
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}:{}", self.file, self.line)
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let severity = if self.severity == Severity::Error { "error" } else { "warning" };
        write!(out, "{}: {severity}: {}", self.origin, self.message)
    }
}

/// "; did you mean `x`?" if one of the known names is close, else nothing.
pub fn suggestion<S: AsRef<str>>(name: &str, known: impl IntoIterator<Item = S>) -> String {
    let name = name.chars().take(100).collect::<String>().to_lowercase();
    let scored = known.into_iter().map(|known| (strsim::jaro_winkler(&name, &known.as_ref().to_lowercase()), known));
    let best = scored.filter(|(score, _)| *score > 0.85).min_by(|a, b| b.0.total_cmp(&a.0));
    best.map(|(_, known)| format!("; did you mean `{}`?", known.as_ref())).unwrap_or_default()
}
