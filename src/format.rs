//! The forms of a report.

use std::path::Path;
use tsndiag_report::{Diagnosis, TextStyle, csv, html, json, markdown, text};

/// The forms of a report.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Format {
    /// For a terminal
    Text,
    /// For scripts
    Json,
    /// For a ticket
    #[value(alias = "md")]
    Markdown,
    /// One self-contained page with pictures, for a customer
    Html,
    /// The stream table
    Csv,
}

impl Format {
    /// `None`: the extension promises something that tsndiag does not write.
    pub(crate) fn of_file(path: &Path) -> Option<Self> {
        let Some(extension) = path.extension() else { return Some(Self::Text) };
        match extension.to_str()?.to_ascii_lowercase().as_str() {
            "txt" | "log" => Some(Self::Text),
            "htm" => Some(Self::Html),
            extension => clap::ValueEnum::from_str(extension, false).ok(),
        }
    }

    pub(crate) fn shows_checksums(self) -> bool {
        matches!(self, Self::Html | Self::Markdown)
    }

    pub(crate) fn render(self, diagnosis: &Diagnosis, style: TextStyle) -> String {
        match self {
            Self::Text => text::render(diagnosis, style),
            Self::Json => json::render(diagnosis),
            Self::Markdown => markdown::render(diagnosis, style.verbose),
            Self::Html => html::render(diagnosis, style.verbose),
            Self::Csv => csv::render(diagnosis),
        }
    }
}
