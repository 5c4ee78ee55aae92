//! What the reasoner concludes. Findings are named by their index in [`Reasoning::findings`].

use crate::hypotheses::Hypothesis;
use crate::inference::Inference;
use std::sync::Arc;
use tsndiag_symptoms::{Finding, Place};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Verdict {
    Healthy,
    Faulty,
    #[default]
    Inconclusive,
}

/// From this probability on, a cause is called likely and makes the network faulty.
pub const LIKELY: f64 = 0.5;

#[derive(Clone, Debug, Default)]
pub struct Reasoning {
    pub verdict: Verdict,
    /// Most probable first.
    pub causes: Vec<Cause>,
    /// The findings that were passed in, in their order, then those that answers stated and rules defined.
    pub findings: Vec<Finding>,
    /// Symptoms that no listed cause explains.
    pub unexplained: Vec<usize>,
    pub next_check: Option<NextCheck>,
    /// Classes and properties that findings use and the ontology does not declare.
    pub undeclared: Vec<String>,
    /// What a later ranking, an explanation or a query starts from.
    pub basis: Basis,
}

/// The facts and proofs behind a result. A clone is cheap.
#[derive(Clone, Default)]
pub struct Basis {
    pub(crate) inference: Arc<Inference>,
    /// After the answers, each with its probability.
    pub(crate) hypotheses: Arc<Vec<(Hypothesis, f64)>>,
}

impl std::fmt::Debug for Basis {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Basis").finish_non_exhaustive()
    }
}

/// One fault.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cause {
    /// The local name of its class.
    pub class: String,
    pub label: String,
    pub definition: String,
    /// The chance that it is present at one of its places.
    pub probability: f64,
    /// Likeliest first.
    pub places: Vec<Located>,
    /// The fault as a setting: "this link runs at 100 Mbit/s, planned 1 Gbit/s".
    pub setting: Option<String>,
    pub actions: Vec<Action>,
    /// Subclasses that the evidence does not tell apart, likeliest first. Empty if the class is the most specific.
    pub candidates: Vec<Candidate>,
    /// The symptoms that it explains: first those that point to it, then its consequences.
    pub explains: Vec<usize>,
    /// Other findings that its rules rest on.
    pub supported_by: Vec<usize>,
    /// Findings that speak against it.
    pub against: Vec<usize>,
    /// The chance at its likeliest place before anything was measured.
    pub prior: f64,
    /// One proof for each rule that bears on its likeliest place.
    pub arguments: Vec<Argument>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Located {
    pub place: Place,
    pub probability: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Candidate {
    pub class: String,
    pub label: String,
    pub probability: f64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Action {
    /// The local name of its individual.
    pub name: String,
    /// The instruction, in full sentences.
    pub text: String,
    /// A shell command that makes the repair.
    pub command: Option<String>,
    /// A shell command that shows whether the repair took.
    pub confirm: Option<String>,
}

/// How a rule bears on a hypothesis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Role {
    Proposes,
    Explains,
    SpeaksAgainst,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Argument {
    pub role: Role,
    /// The rule's label.
    pub rule: String,
    pub definition: String,
    /// `rules/paper.omn:12`.
    pub origin: String,
    /// In this case.
    pub strength: f64,
    /// The same in words, with what scaled it: `0.18 (0.9 × likelihood)`.
    pub strength_text: String,
    /// The findings in the rule's body, over all its matches at this place.
    pub findings: Vec<usize>,
    /// The first match.
    pub proof: Proof,
}

/// A fact and what it follows from.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Proof {
    /// `hasCause(sw2:p2, linkDown)`.
    pub statement: String,
    /// The rule or axiom that gave it, with file and line. `None`: it was measured, planned or declared.
    pub by: Option<String>,
    /// The finding whose class this fact states.
    pub finding: Option<usize>,
    pub premises: Vec<Proof>,
}

/// The step that is expected to tell most about the causes and places that remain open.
#[derive(Clone, Debug, PartialEq)]
pub struct NextCheck {
    /// The inspection's local name.
    pub check: String,
    pub place: Place,
    /// What to do and what to look for.
    pub text: String,
    pub command: Option<String>,
    /// Expected information, in bits.
    pub information: f64,
    /// The chance that it shows the fault.
    pub chance_of_fault: f64,
    /// The answer to give if it shows the fault, and if it does not.
    pub if_fault: crate::Answer,
    pub if_ok: crate::Answer,
}
