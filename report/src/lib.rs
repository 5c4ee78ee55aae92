//! The diagnosis as text, JSON, Markdown, CSV and HTML.

mod escape;

pub use escape::{printable, printable_lines};
