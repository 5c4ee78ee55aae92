//! Everything that an output can show about one case.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use tsndiag_model::Plan;
use tsndiag_reasoner::{Answer, Reasoning};
use tsndiag_symptoms::{Finding, Measurements, Status};

#[derive(Clone, Debug, Default)]
pub struct Diagnosis {
    /// Empty when the user has none.
    pub plan: Arc<Plan>,
    /// The tables and series. Its findings are in `reasoning`.
    pub measurements: Arc<Measurements>,
    pub inputs: Vec<Input>,
    /// `--from` and `--to` left no frame of the captures.
    pub window_is_empty: bool,
    pub answers: Vec<Answer>,
    pub reasoning: Reasoning,
    /// The knowledge base's label for each class of finding.
    pub labels: BTreeMap<String, String>,
}

/// An index into `Reasoning::findings`.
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

impl Diagnosis {
    pub fn verdict(&self) -> Verdict {
        match self.reasoning.verdict {
            tsndiag_reasoner::Verdict::Healthy => Verdict::Healthy,
            tsndiag_reasoner::Verdict::Faulty => Verdict::Faulty,
            tsndiag_reasoner::Verdict::Inconclusive => Verdict::Inconclusive,
        }
    }

    pub fn finding(&self, id: FindingId) -> Option<&Finding> {
        self.reasoning.findings.get(id)
    }

    pub fn ids(&self, status: Status) -> Vec<FindingId> {
        let findings = self.reasoning.findings.iter().enumerate();
        findings.filter(|(_, finding)| finding.status == status).map(|(id, _)| id).collect()
    }

    /// The classes of the symptoms of each stream at each tap.
    pub fn symptoms_by_row(&self) -> HashMap<(&str, &str), Vec<&str>> {
        let mut symptoms: HashMap<_, Vec<&str>> = HashMap::new();
        for finding in self.reasoning.findings.iter().filter(|finding| finding.status == Status::Symptom) {
            if let Some(row) = finding.stream.as_deref().zip(finding.tap.as_deref()) {
                symptoms.entry(row).or_default().push(&finding.class);
            }
        }
        symptoms
    }

    pub fn label<'a>(&'a self, class: &'a str) -> &'a str {
        self.labels.get(class).map_or(class, String::as_str)
    }

    /// The files that were recognised, which an earlier report is not.
    pub fn input_paths(&self) -> impl Iterator<Item = &std::path::Path> {
        self.inputs.iter().filter(|input| input.kind.is_some()).map(|input| input.path.as_ref())
    }

    /// The folder that holds all inputs, which says nothing about any of them.
    pub fn common_folder(&self) -> &str {
        let first = self.inputs.first().map_or("", |input| &input.path);
        let mut folders = first.rmatch_indices(['/', '\\']).map(|(at, _)| &first[..=at]);
        folders.find(|folder| self.inputs.iter().all(|input| input.path.starts_with(folder))).unwrap_or("")
    }

    pub fn has_plan(&self) -> bool {
        !self.plan.devices.is_empty()
    }
}
