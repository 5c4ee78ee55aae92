//! Everything that an output can show about one case.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::Arc;
use tsndiag_model::Plan;
use tsndiag_symptoms::{Finding, Measurements, Place, Status};

#[derive(Clone, Debug, Default)]
pub struct Diagnosis {
    pub verdict: Verdict,
    /// Empty when the user has none.
    pub plan: Arc<Plan>,
    pub measurements: Arc<Measurements>,
    pub inputs: Vec<Input>,
    /// Most probable first.
    pub causes: Vec<Cause>,
    /// The symptoms that no cause explains.
    pub unexplained: Vec<FindingId>,
    pub next_check: Option<NextCheck>,
    /// What the user stated, in words.
    pub answers: Vec<String>,
    /// The knowledge base's label for each class of finding.
    pub labels: BTreeMap<String, String>,
}

/// An index into `Measurements::findings`.
pub type FindingId = usize;

/// The outcome of an analysis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// Every check that could be made passed.
    Healthy,
    /// At least one cause was found.
    Faulty,
    /// The inputs allowed no check, or no cause explains the symptoms.
    #[default]
    Inconclusive,
}

#[derive(Clone, Debug, Default)]
pub struct Cause {
    pub class: String,
    pub label: String,
    pub definition: String,
    pub probability: f64,
    /// Likeliest first.
    pub places: Vec<Place>,
    /// The fault stated as a setting.
    pub setting: Option<String>,
    /// The symptoms that point to this cause, the most telling first.
    pub evidence: Vec<FindingId>,
    /// The symptoms that follow from it.
    pub consequences: Vec<FindingId>,
    pub against: Vec<FindingId>,
    pub actions: Vec<Action>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Action {
    pub text: String,
    /// The corrected command or configuration line. It is never run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub command: Option<String>,
    /// The command that confirms the repair.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub confirm: Option<String>,
}

/// The one step that best separates the causes or places that remain open.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct NextCheck {
    pub text: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub command: Option<String>,
    /// The information expected from it.
    pub bits: f64,
    pub outcomes: Vec<Outcome>,
}

/// One way in which a check can turn out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Outcome {
    pub text: String,
    /// What to give to `--answer`.
    pub answer: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Input {
    /// `-` is standard input.
    pub path: String,
    pub status: InputStatus,
    /// Absent where the content was not recognised.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub kind: Option<InputKind>,
    /// Packet records in a capture.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frames: Option<u64>,
    /// Why it was skipped, or read only in part.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    /// The taps whose frames it holds.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub taps: Vec<String>,
    /// The device that an export belongs to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub device: Option<String>,
    /// How many lines of an export were not understood.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub lines_not_understood: usize,
    /// The first of those lines.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub not_understood: Vec<InputLine>,
    #[serde(skip)]
    pub sha256: Option<String>,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct InputLine {
    /// From 1.
    pub line: usize,
    pub text: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum InputStatus {
    #[default]
    Read,
    /// Cut off or damaged; the rest was used.
    Partial,
    Skipped,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum InputKind {
    Plan,
    Capture,
    Export,
    Answers,
}

impl Verdict {
    pub fn word(self) -> &'static str {
        match self {
            Self::Healthy => "healthy",
            Self::Faulty => "faulty",
            Self::Inconclusive => "inconclusive",
        }
    }

    pub fn exit_status(self) -> u8 {
        match self {
            Self::Healthy => 0,
            Self::Faulty => 1,
            Self::Inconclusive => 3,
        }
    }
}

impl InputStatus {
    pub fn word(self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::Partial => "partial",
            Self::Skipped => "skipped",
        }
    }
}

impl Cause {
    /// Ports and devices only. A link is both its ports when it is the only place, and else its first end.
    pub fn location(&self, plan: &Plan) -> Vec<String> {
        let ends = if self.places.len() == 1 { 2 } else { 1 };
        let mut names: Vec<String> = Vec::new();
        for place in &self.places {
            let more = match place {
                Place::Link(link) => plan[*link].ends.iter().take(ends).map(|&end| plan.port_name(end)).collect(),
                _ => vec![place.name(plan)],
            };
            for name in more {
                if !names.contains(&name) {
                    names.push(name);
                }
            }
        }
        names
    }

    pub fn is_likely(&self) -> bool {
        self.probability >= 0.5
    }

    pub fn symptoms(&self) -> impl Iterator<Item = FindingId> + '_ {
        self.evidence.iter().chain(&self.consequences).copied()
    }
}

impl Diagnosis {
    pub fn finding(&self, id: FindingId) -> Option<&Finding> {
        self.measurements.findings.get(id)
    }

    pub fn ids(&self, status: Status) -> Vec<FindingId> {
        let findings = self.measurements.findings.iter().enumerate();
        findings.filter(|(_, finding)| finding.status == status).map(|(id, _)| id).collect()
    }

    pub fn label<'a>(&'a self, class: &'a str) -> &'a str {
        self.labels.get(class).map_or(class, String::as_str)
    }

    pub fn has_plan(&self) -> bool {
        !self.plan.devices.is_empty()
    }
}
