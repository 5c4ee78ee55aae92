//! The JSON report. Scripts depend on it: fields may be added, but none is renamed or removed within a version.

use crate::{Action, Diagnosis, FindingId, Input, NextCheck, Verdict};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use tsndiag_model::{Nanos, Plan};
use tsndiag_symptoms::{self as symptoms, Status, Value};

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
    /// The fault stated as a setting.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub setting: Option<String>,
    pub actions: Vec<String>,
    /// Those of the actions that come with a command.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub commands: Vec<Action>,
    /// Indices into `symptoms` of those that point to this cause.
    pub evidence: Vec<usize>,
    /// Indices into `symptoms` of those that follow from it.
    pub consequences: Vec<usize>,
    /// What speaks against it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub against: Vec<String>,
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
    Frames { file: String, frames: Vec<u64>, filter: String },
    Line { file: String, line: usize, text: String },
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

impl From<&Diagnosis> for Report {
    fn from(diagnosis: &Diagnosis) -> Self {
        let symptom_ids = diagnosis.ids(Status::Symptom);
        let indices = |ids: &[FindingId]| ids.iter().filter_map(|id| symptom_ids.binary_search(id).ok()).collect();
        let findings = |status| {
            let chosen = diagnosis.measurements.findings.iter().filter(|finding| finding.status == status);
            chosen.map(|finding| Finding::new(finding, diagnosis.label(&finding.class), &diagnosis.plan)).collect()
        };
        let cause = |cause: &crate::Cause| Cause {
            class: cause.class.clone(),
            label: cause.label.clone(),
            probability: (cause.probability * 1e4).round() / 1e4,
            location: cause.location(&diagnosis.plan),
            setting: cause.setting.clone(),
            actions: cause.actions.iter().map(|action| action.text.clone()).collect(),
            commands: cause.actions.iter().filter(|it| it.command.is_some() || it.confirm.is_some()).cloned().collect(),
            evidence: indices(&cause.evidence),
            consequences: indices(&cause.consequences),
            against: cause.against.iter().filter_map(|&id| Some(diagnosis.finding(id)?.summary.clone())).collect(),
        };
        Self {
            version: VERSION,
            verdict: diagnosis.verdict,
            summary: diagnosis.headline(),
            causes: diagnosis.causes.iter().map(cause).collect(),
            symptoms: findings(Status::Symptom),
            unexplained: indices(&diagnosis.unexplained),
            next_check: diagnosis.next_check.clone(),
            answers: diagnosis.answers.clone(),
            in_order: findings(Status::InOrder),
            not_checked: findings(Status::NotChecked),
            remarks: findings(Status::Remark),
            measured: findings(Status::Measured),
            streams: diagnosis.measurements.streams.iter().map(Stream::from).collect(),
            latencies: diagnosis.measurements.latencies.iter().map(Latency::from).collect(),
            inputs: diagnosis.inputs.clone(),
        }
    }
}

impl Finding {
    fn new(finding: &symptoms::Finding, label: &str, plan: &Plan) -> Self {
        let mut lists: BTreeMap<String, Vec<serde_json::Value>> = BTreeMap::new();
        for (property, value) in &finding.values {
            if let Some(value) = plain(value) {
                lists.entry((*property).to_owned()).or_default().push(value);
            }
        }
        let single = |list: Vec<_>| <[serde_json::Value; 1]>::try_from(list).map_or_else(Into::into, |[one]| one);
        let mut values: BTreeMap<_, _> = lists.into_iter().map(|(property, list)| (property, single(list))).collect();
        let mut places: BTreeMap<String, Vec<String>> = BTreeMap::new();
        for (property, place) in &finding.places {
            places.entry((*property).to_owned()).or_default().push(place.name(plan));
        }
        let unit = match finding.value("measured").or(finding.value("limit")) {
            Some(Value::Duration(_)) => Some("ns".to_owned()),
            Some(Value::Speed(_)) => Some("bit/s".to_owned()),
            _ => None,
        };
        let evidence = finding.evidence.iter().cloned().map(|evidence| match evidence {
            symptoms::Evidence::Frames { file, numbers, filter } => Evidence::Frames { file, frames: numbers, filter },
            symptoms::Evidence::Line { file, line, text } => Evidence::Line { file, line, text },
        });
        Self {
            class: finding.class.clone(),
            label: label.to_owned(),
            summary: finding.summary.clone(),
            stream: finding.stream.clone(),
            tap: finding.tap.clone(),
            span: finding.span.map(|(first, last)| Span { first_ns: first.0, last_ns: last.0 }),
            measured: values.remove("measured"),
            limit: values.remove("limit"),
            unit,
            values,
            places,
            evidence: evidence.collect(),
        }
    }
}

/// `None` for a number that JSON cannot hold.
fn plain(value: &Value) -> Option<serde_json::Value> {
    Some(match value {
        Value::Duration(duration) => duration.0.into(),
        Value::Speed(speed) => speed.0.into(),
        Value::Integer(integer) => (*integer).into(),
        Value::Number(number) => serde_json::Number::from_f64(*number)?.into(),
        Value::Flag(flag) => (*flag).into(),
        Value::Text(text) => text.as_str().into(),
    })
}

fn nanos(duration: Option<Nanos>) -> Option<i64> {
    duration.map(|duration| duration.0)
}

impl From<&symptoms::StreamRow> for Stream {
    fn from(row: &symptoms::StreamRow) -> Self {
        Self {
            name: row.name.clone(),
            tap: row.tap.clone(),
            planned: row.planned.is_some(),
            protocol: row.protocol.map(str::to_owned),
            priority: row.priority,
            frames: row.frames,
            lost: row.lost,
            duplicates: row.duplicates,
            period_ns: nanos(row.period),
            jitter_ns: nanos(row.jitter),
            jitter_limit_ns: nanos(row.jitter_limit),
        }
    }
}

impl From<&symptoms::LatencyRow> for Latency {
    fn from(row: &symptoms::LatencyRow) -> Self {
        Self {
            stream: row.stream.clone(),
            from: row.from.clone(),
            to: row.to.clone(),
            matched_by: row.matched_by.to_owned(),
            frames: row.frames,
            min_ns: row.min.0,
            mean_ns: row.mean.0,
            max_ns: row.max.0,
            uncertainty_ns: row.uncertainty.0,
            limit_ns: nanos(row.limit),
        }
    }
}

pub fn render(diagnosis: &Diagnosis) -> String {
    pretty(&Report::from(diagnosis))
}

pub fn schema() -> String {
    let settings = schemars::generate::SchemaSettings::draft2020_12().for_serialize();
    pretty(&settings.into_generator().into_root_schema_for::<Report>())
}

pub(crate) fn pretty(value: &impl Serialize) -> String {
    // Only a map with keys that are not strings could fail, and there is none.
    crate::escape::json(&serde_json::to_string_pretty(value).unwrap_or_default()) + "\n"
}
