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
mod table;
pub mod text;
pub mod words;

pub use diagnosis::*;
pub use escape::{printable, printable_lines};
pub use text::TextStyle;
pub use words::Group;
