//! The JSON report. Scripts depend on it: fields may be added, but none is renamed or removed within a version.

mod convert;

use crate::{Diagnosis, Input, Verdict};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

pub const VERSION: u32 = 1;

/// The diagnosis of one case by tsndiag. A field that has no value is left out.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[schemars(title = "tsndiag report")]
pub struct Report {
    /// The version of this format.
    pub version: u32,
    pub verdict: Verdict,
    /// The verdict's reason in one sentence.
    #[serde(default)]
    pub summary: String,
    /// Most probable first.
    pub causes: Vec<Cause>,
    pub symptoms: Vec<Finding>,
    /// Indices into `symptoms` of those that no cause explains.
    #[serde(default)]
    pub unexplained: Vec<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub next_check: Option<NextCheck>,
    /// What the user stated.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub answers: Vec<String>,
    /// The checks that were made and passed.
    #[serde(default)]
    pub in_order: Vec<Finding>,
    /// The checks that could not be made. `class` is the symptom looked for, `summary` the reason.
    #[serde(default)]
    pub not_checked: Vec<Finding>,
    /// Worth knowing, but no fault of the network.
    #[serde(default)]
    pub remarks: Vec<Finding>,
    /// Quantities that are neither good nor bad by themselves.
    #[serde(default)]
    pub measured: Vec<Finding>,
    #[serde(default)]
    pub streams: Vec<Stream>,
    #[serde(default)]
    pub latencies: Vec<Latency>,
    #[serde(default)]
    pub inputs: Vec<Input>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Cause {
    /// The most specific class of the ontology that the evidence supports.
    pub class: String,
    pub label: String,
    /// The chance that this fault is present. Two real faults can both be near 1.
    pub probability: f64,
    /// The ports or devices where the fault may be, likeliest first.
    pub location: Vec<String>,
    /// Subclasses that the evidence does not tell apart, likeliest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub candidates: Vec<Candidate>,
    /// The fault stated as a setting.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub setting: Option<String>,
    pub actions: Vec<String>,
    /// Those of the actions that come with a command.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub commands: Vec<Command>,
    /// Indices into `symptoms` of those that point to this cause.
    pub evidence: Vec<usize>,
    /// Indices into `symptoms` of those that follow from it.
    pub consequences: Vec<usize>,
    /// What speaks against it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub against: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Candidate {
    pub class: String,
    pub probability: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Command {
    pub action: String,
    /// The corrected command or configuration line. It is never run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub command: Option<String>,
    /// The command that confirms the repair.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub confirm: Option<String>,
}

/// The one step that best separates the causes or places that remain open.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct NextCheck {
    pub check: String,
    pub place: String,
    pub text: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub command: Option<String>,
    /// The information expected from it.
    pub bits: f64,
    pub chance_of_fault: f64,
    /// What to give to `--answer` if it shows the fault.
    pub if_fault: String,
    /// What to give to `--answer` if it does not.
    pub if_ok: String,
}

/// The result of one check.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Finding {
    pub class: String,
    pub label: String,
    pub summary: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stream: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tap: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub span: Option<Span>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub measured: Option<serde_json::Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit: Option<serde_json::Value>,
    /// Of `measured` and `limit`, where they have one: `ns` or `bit/s`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    /// The shape, by data property of the ontology. Durations are in ns and speeds in bit/s; a property that has
    /// several values is a list.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub values: BTreeMap<String, serde_json::Value>,
    /// Devices, ports and links, by object property of the ontology.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub places: BTreeMap<String, Vec<String>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub evidence: Vec<Evidence>,
}

/// First and last occurrence, on the clock of the tap or the log.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Span {
    pub first_ns: i64,
    pub last_ns: i64,
}

/// Where in the inputs the finding can be seen.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Evidence {
    /// Example frame numbers, and a Wireshark display filter for all frames concerned.
    Frames {
        file: String,
        frames: Vec<u64>,
        filter: String,
    },
    Line {
        file: String,
        line: usize,
        text: String,
    },
}

/// One stream at one tap.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Stream {
    pub name: String,
    pub tap: String,
    /// False for a stream that was found in the traffic only.
    pub planned: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub protocol: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub priority: Option<u8>,
    pub frames: u64,
    pub lost: u64,
    pub duplicates: u64,
    /// As measured.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub period_ns: Option<i64>,
    /// Spread of the phase; without a planned offset, of the interval.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub jitter_ns: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub jitter_limit_ns: Option<i64>,
}

/// One stream between two taps.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Latency {
    pub stream: String,
    pub from: String,
    pub to: String,
    /// `counter`, `content` or `cycle`.
    pub matched_by: String,
    pub frames: u64,
    pub min_ns: i64,
    pub mean_ns: i64,
    pub max_ns: i64,
    /// How far the two taps' clocks may disagree.
    pub uncertainty_ns: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limit_ns: Option<i64>,
}

pub fn render(diagnosis: &Diagnosis) -> String {
    pretty(&Report::from(diagnosis))
}

/// Reads a saved report. The error says what is wrong with it.
pub fn read(text: &str) -> Result<Report, String> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let damaged = |error| format!("not a report of tsndiag: {error}");
    match serde_json::from_str::<Versioned>(text).map_err(damaged)?.version {
        VERSION => serde_json::from_str(text).map_err(damaged),
        other => Err(format!("the report has version {other}, and this tsndiag reads version {VERSION}")),
    }
}

pub fn schema() -> String {
    let settings = schemars::generate::SchemaSettings::draft2020_12().for_serialize();
    pretty(&settings.into_generator().into_root_schema_for::<Report>())
}

pub(crate) fn pretty(value: &impl Serialize) -> String {
    // Only a map with keys that are not strings could fail, and there is none.
    crate::escape::json(&serde_json::to_string_pretty(value).unwrap_or_default()) + "\n"
}
