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
pub use text::TextStyle;
pub use words::Group;
