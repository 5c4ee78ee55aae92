//! The diagnosis as text, JSON, Markdown, CSV and HTML.

mod causes;
pub mod compare;
pub mod csv;
mod diagnosis;
pub mod escape;
pub mod html;
pub mod json;
pub mod markdown;
pub mod picture;
#[cfg(any(test, feature = "sample"))]
pub mod sample;
mod table;
#[cfg(test)]
mod tests;
pub mod text;
pub mod words;

pub use diagnosis::*;
pub use escape::{printable, printable_lines};
pub use table::columns;
pub use text::TextStyle;

/// Whether a text starts like one of these reports. They quote logs and commands, which must not be read again as the
/// state of a device.
pub fn is_report(head: &str) -> bool {
    let verdicts = [Verdict::Healthy, Verdict::Faulty, Verdict::Inconclusive].map(Verdict::word);
    let starts = |word: &str| {
        head.trim_start_matches(|it: char| !it.is_ascii_uppercase() && it != '\n')
            .starts_with(&format!("{}: ", word.to_uppercase()))
            || head.starts_with(&format!("# Network diagnosis: {word}"))
            || head.contains(&format!("<title>Network diagnosis: {word}"))
            || head.starts_with('{')
                && head.contains("\"version\"")
                && head.contains(&format!("\"verdict\": \"{word}\""))
    };
    verdicts.into_iter().any(starts) || head.starts_with(&csv::HEADER.join(","))
}
