//! The parts that views are made of.

pub mod chart;
mod lanes;
mod pane;
mod prompt;
mod prose;

pub use lanes::Lanes;
pub use pane::{Look, Motion, Pane, Panes, border};
pub use prompt::Prompt;
pub use prose::Prose;
