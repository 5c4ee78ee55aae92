//! The library's public types.

use crate::error::Result;
use crate::inputs::{Content, File, GivenPlan, Request};
use crate::{Format, Knowledge, Verdict};
use std::path::Path;
use std::sync::Arc;
use tsndiag_report::{Diagnosis, TextStyle};

/// The inputs of one diagnosis.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Analysis {
    request: Request,
}

fn in_memory(name: &Path, bytes: Arc<[u8]>) -> File {
    File { path: name.to_owned(), content: Content::Memory(bytes) }
}

impl Analysis {
    /// No plan and no inputs yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Compares with the plan in this file, in place of a case folder's own.
    pub fn plan_file(mut self, path: impl AsRef<Path>) -> Self {
        self.request.plan = Some(GivenPlan::File(File::at(path)));
        self
    }

    /// Compares with this plan, given as TOML.
    pub fn plan_text(mut self, toml: &str) -> Self {
        self.request.plan = Some(GivenPlan::File(in_memory(Path::new("plan.toml"), toml.as_bytes().into())));
        self
    }

    #[doc(hidden)]
    pub fn parsed_plan(mut self, plan: tsndiag_model::Plan) -> Self {
        self.request.plan = Some(GivenPlan::Parsed(Arc::new(plan)));
        self
    }

    /// Adds a capture, an export or a case folder.
    pub fn input(mut self, path: impl AsRef<Path>) -> Self {
        self.request.inputs.push(File::at(path));
        self
    }

    /// Adds a capture or an export from memory. Its name says whom it belongs to, as a path would: `mp1.pcap`,
    /// `exports/sw2/qdisc.txt`.
    pub fn input_bytes(mut self, name: impl AsRef<Path>, bytes: impl Into<Arc<[u8]>>) -> Self {
        self.request.inputs.push(in_memory(name.as_ref(), bytes.into()));
        self
    }

    /// Also takes each input's SHA-256, for the HTML and Markdown reports. That takes longer than the analysis.
    pub fn with_checksums(mut self) -> Self {
        self.request.checksums = true;
        self
    }

    #[doc(hidden)]
    pub fn answer(mut self, answer: tsndiag_reasoner::Answer) -> Self {
        self.request.answers.push(answer);
        self
    }

    /// Reads the inputs and diagnoses them.
    ///
    /// # Errors
    /// If a named file is missing, the plan is wrong, or no input can be read. A single input that is damaged or not
    /// understood is no error: the report lists it.
    pub fn run(&self, knowledge: &Knowledge) -> Result<Report> {
        self.request.load(&mut ())?.diagnose(knowledge.base()).map(Report)
    }
}

/// The result of an [`Analysis`].
#[derive(Clone, Debug)]
pub struct Report(Diagnosis);

/// One fault.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cause {
    /// Its class in the ontology, such as `GateWindowTooShort`.
    pub class: String,
    /// The class in plain words.
    pub label: String,
    /// The chance that it is present. Two real faults can both be near 1.
    pub probability: f64,
    /// The ports or devices where it may be, likeliest first.
    pub location: Vec<String>,
    /// The fault stated as a setting, where it could be measured.
    pub setting: Option<String>,
    /// What to do about it.
    pub actions: Vec<String>,
}

impl Report {
    /// Whether a fault was found.
    pub fn verdict(&self) -> Verdict {
        self.0.verdict()
    }

    /// Most probable first; none for a healthy network.
    pub fn causes(&self) -> Vec<Cause> {
        let causes = self.0.reasoning.causes.iter().map(|cause| Cause {
            class: cause.class.clone(),
            label: cause.label.clone(),
            probability: cause.probability,
            location: self.0.location(cause),
            setting: cause.setting.clone(),
            actions: cause.actions.iter().map(|action| action.text.clone()).collect(),
        });
        causes.collect()
    }

    /// The whole report, as the command would write it to a file.
    pub fn render(&self, format: Format) -> String {
        format.render(&self.0, TextStyle::default())
    }
}
