//! The plan file. Text is parsed into a [`Document`], which still speaks in names, and that is resolved into a
//! [`Plan`]. Programs that make plans build a `Document` too.

mod describe;
pub mod document;
mod error;
mod graph;
mod quantity;
mod resolve;
mod routes;
mod streams;
#[cfg(test)]
mod tests;
mod values;
mod write;

pub use document::Document;
pub use error::{PlanError, Problem};
pub use quantity::{duration_text, parse_duration, parse_share, parse_speed, share_text, speed_text};

use crate::Plan;

/// The version of the format that is read and written.
pub const VERSION: u32 = 1;

/// Past these a plan is refused.
pub mod limits {
    pub const BYTES: usize = 32 << 20;
    pub const DEVICES: usize = 5_000;
    pub const LINKS: usize = 10_000;
    pub const STREAMS: usize = 50_000;
    pub const TAPS: usize = 1_000;
    /// Of one schedule.
    pub(super) const GATE_ENTRIES: usize = 65_536;
    /// Summed over all ports.
    pub const ALL_GATE_ENTRIES: usize = 2_000_000;
    /// Summed over all streams.
    pub(super) const HOPS: usize = 2_000_000;
    /// Redundant paths of one stream.
    pub(super) const PATHS: usize = 8;
    /// Searches for redundant paths times the links that each must look at.
    pub(super) const ROUTE_SEARCH: usize = 50_000_000;
    pub(super) const FRAME_SIZE: u32 = 16_384;
    pub(super) const FRAMES_PER_PERIOD: u32 = 10_000;
    pub(super) const NAME_BYTES: usize = 256;
}

/// Reads and checks a plan, and finds the route of each stream.
pub fn read(text: &str) -> Result<Plan, PlanError> {
    parse(text)?.resolve().map_err(|problem| problem.locate(without_mark(text)))
}

/// Reads a plan without resolving its names, so it may be incomplete.
pub fn parse(text: &str) -> Result<Document, PlanError> {
    if text.len() > limits::BYTES {
        let message = format!("the plan is larger than the limit of {} MiB", limits::BYTES >> 20);
        return Err(Problem::new("", message).locate(""));
    }
    let text = without_mark(text);
    toml::from_str(text).map_err(|error| PlanError::from_toml(text, &error))
}

/// The text from which [`read`] gives the same plan.
pub fn write(plan: &Plan) -> String {
    Document::from(plan).to_toml()
}

/// The JSON Schema of the plan file.
pub fn schema() -> String {
    let settings = schemars::generate::SchemaSettings::draft07()
        .with_transform(schemars::transform::RecursiveTransform(values::as_in_toml));
    format!("{:#}\n", settings.into_generator().into_root_schema_for::<Document>().as_value())
}

fn without_mark(text: &str) -> &str {
    text.trim_start_matches('\u{feff}')
}
