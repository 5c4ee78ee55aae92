//! What is wrong with a plan, where, and what to write instead.

use std::fmt;
use toml::de::{DeTable, DeValue};

/// A mistake in a [`Document`](super::Document).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    /// Keys and indices joined by dots: `stream.3.talker`.
    pub path: String,
    pub message: String,
    pub suggestion: Option<String>,
}

/// A mistake in a plan's text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PlanError {
    /// From 1.
    pub line: usize,
    /// From 1, in characters.
    pub column: usize,
    pub message: String,
    pub suggestion: Option<String>,
    /// The line, free of control characters and cut to the part around the column.
    pub source_line: String,
    caret: usize,
}

impl Problem {
    pub(super) fn new(path: impl Into<String>, message: impl Into<String>) -> Self {
        Self { path: path.into(), message: message.into(), suggestion: None }
    }

    pub(super) fn suggest(mut self, suggestion: impl Into<String>) -> Self {
        self.suggestion = Some(suggestion.into());
        self
    }

    /// Points at the deepest part of the path that the text holds.
    pub(super) fn locate(self, text: &str) -> PlanError {
        let mut offset = 0;
        if let Ok(table) = DeTable::parse(text) {
            let root = DeValue::Table(table.into_inner());
            let mut value = &root;
            for step in self.path.split('.') {
                let Some(next) = step.parse::<usize>().map_or_else(|_| value.get(step), |index| value.get(index))
                else {
                    break;
                };
                (offset, value) = (next.span().start, next.get_ref());
            }
        }
        PlanError::at(text, offset, &self.message, self.suggestion)
    }
}

impl PlanError {
    fn at(text: &str, offset: usize, message: &str, suggestion: Option<String>) -> Self {
        const SHOWN_BEFORE: usize = 80;
        const SHOWN: usize = 160;
        let before = text.get(..offset).unwrap_or(text);
        let start = before.rfind('\n').map_or(0, |newline| newline + 1);
        let column = before[start..].chars().count();
        let skipped = column.saturating_sub(SHOWN_BEFORE);
        let line = text[start..].lines().next().unwrap_or_default();
        Self {
            line: before.matches('\n').count() + 1,
            column: column + 1,
            message: printable(message.chars().take(1_000)),
            suggestion: suggestion.map(|suggestion| printable(suggestion.chars())),
            source_line: printable(line.chars().skip(skipped).take(SHOWN)),
            caret: column - skipped,
        }
    }

    pub(super) fn from_toml(text: &str, error: &toml::de::Error) -> Self {
        let (message, suggestion) = reword(error.message());
        Self::at(text, error.span().map_or(0, |span| span.start), &message, Some(suggestion))
    }
}

/// Turns a message of serde or of the TOML parser into a statement and a suggestion.
fn reword(message: &str) -> (String, String) {
    if let Some((key, known)) = message.strip_prefix("unknown field `").and_then(|rest| rest.rsplit_once("`, expected"))
    {
        let known: Vec<&str> = known.split('`').skip(1).step_by(2).collect();
        let suggestion = did_you_mean(key, known.iter().copied());
        let suggestion = suggestion.unwrap_or_else(|| format!("the keys here are {}", known.join(", ")));
        (format!("unknown key {}", quoted(key)), suggestion)
    } else if let Some(key) = message.strip_prefix("missing field ").map(|key| key.trim_matches('`')) {
        let suggestion = match key {
            "version" => format!("begin the file with the line: version = {}", super::VERSION),
            _ => format!("add {key} = ... to this table"),
        };
        (format!("the key {key:?} is missing"), suggestion)
    } else if let Some((statement, advice)) = message.rsplit_once("; write ") {
        (statement.to_owned(), format!("write {advice}"))
    } else if message.ends_with("expected a sequence") {
        (message.replace("a sequence", "a list"), "write a list as [a, b], and a repeated table as [[name]]".into())
    } else if message.starts_with("invalid type") || message.starts_with("invalid value") {
        let plain = [("u8", "a number up to 255"), ("u16", "a number up to 65535"), ("u32", "a whole number")];
        let plain = plain.iter().find_map(|(name, words)| Some(format!("{}{words}", message.strip_suffix(name)?)));
        (plain.unwrap_or_else(|| message.to_owned()), "names and times take quotes, plain numbers do not".into())
    } else if message.starts_with("duplicate key") {
        (message.to_owned(), "remove one of them, or begin a new table with its [[header]]".into())
    } else {
        (message.to_owned(), "a plan is TOML; names, times and speeds take quotes, as in period = \"1ms\"".into())
    }
}

/// Offers the nearest of `known`, if one is near enough to be a slip.
pub(super) fn did_you_mean<'a>(given: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    let given: String = given.chars().take(super::limits::NAME_BYTES).flat_map(char::to_lowercase).collect();
    let distances = known.into_iter().map(|name| (strsim::osa_distance(&given, &name.to_lowercase()), name));
    let (distance, name) = distances.min_by_key(|(distance, _)| *distance)?;
    (distance <= (given.len() + 1).div_ceil(3)).then(|| format!("did you mean {}?", quoted(name)))
}

/// Text from the input, fit for a message.
pub(super) fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

pub(super) fn printable(text: impl Iterator<Item = char>) -> String {
    let reorders = |c| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.map(|c| if c.is_control() || reorders(c) { ' ' } else { c }).collect()
}

impl fmt::Display for Problem {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.message)?;
        self.suggestion.iter().try_for_each(|suggestion| write!(out, "; {suggestion}"))
    }
}

impl fmt::Display for PlanError {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { line, column, message, source_line, caret, .. } = self;
        write!(out, "line {line}, column {column}: {message}")?;
        if !source_line.is_empty() {
            write!(out, "\n{line:>5} | {source_line}\n      | {:caret$}^", "", caret = *caret)?;
        }
        self.suggestion.iter().try_for_each(|suggestion| write!(out, "\n  help: {suggestion}"))
    }
}

impl std::error::Error for Problem {}
impl std::error::Error for PlanError {}
