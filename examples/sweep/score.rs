//! Compares one diagnosis with the truth.

use crate::Network;
use std::collections::BTreeSet;
use tsndiag::{Cause, Report, Verdict};
use tsndiag_sim::{TrueFault, Truth};

pub struct Outcome {
    pub network: Network,
    pub truth: Truth,
    /// Draws that were thrown away for this network, because their fault showed at no tap.
    pub hidden: usize,
    pub verdict: Verdict,
    pub causes: Vec<Cause>,
    /// Each of n faults is among the first 2n - 1 causes, and no other class reaches a probability of 0.5.
    pub right: bool,
    /// Each of n faults is among the first 2n + 1 causes.
    pub within_three: bool,
    /// What the answer lacks.
    pub flaw: &'static str,
    /// The next best checks that were then made, and the causes after them if these are wrong.
    pub checks: Vec<String>,
    pub wrong_after_checks: Option<Vec<Cause>>,
}

pub fn devices(cause: &Cause) -> usize {
    cause.location.iter().map(|place| place.split(':').next()).collect::<BTreeSet<_>>().len()
}

fn has_class(cause: &Cause, fault: &TrueFault) -> bool {
    fault.classes.contains(&cause.class.as_str())
}

/// The cause's claim is true, however wide its location.
pub fn is_true(cause: &Cause, fault: &TrueFault) -> bool {
    has_class(cause, fault) && cause.location.iter().any(|place| fault.at.contains(place))
}

pub fn explains(cause: &Cause, fault: &TrueFault) -> bool {
    is_true(cause, fault) && devices(cause) <= fault.max_devices && !cause.actions.is_empty()
}

impl Outcome {
    pub fn new(network: Network, truth: Truth, hidden: usize, report: &Report) -> Self {
        let (verdict, causes) = (report.verdict(), report.causes());
        let faults = &truth.faults;
        let ranks = (2 * faults.len()).saturating_sub(1);
        let all_among = |ranks: usize, fits: fn(&Cause, &TrueFault) -> bool| {
            faults.iter().all(|fault| causes.iter().take(ranks).any(|cause| fits(cause, fault)))
        };
        let is_false = |cause: &Cause| cause.probability >= 0.5 && !faults.iter().any(|fault| has_class(cause, fault));
        let flaws = if faults.is_empty() {
            vec![("false alarm", verdict != Verdict::Healthy || !causes.is_empty())]
        } else if faults.iter().all(|fault| fault.classes.is_empty()) {
            vec![("a guess", verdict != Verdict::Inconclusive)]
        } else {
            vec![
                ("wrong class", !all_among(ranks, has_class)),
                ("wrong place", !all_among(ranks, is_true)),
                ("too wide or no action", !all_among(ranks, explains)),
                ("false further cause", causes.iter().any(is_false)),
            ]
        };
        let flaw = flaws.into_iter().find_map(|(flaw, found)| found.then_some(flaw));
        let within_three = flaw.is_none() || (!faults.is_empty() && all_among(ranks + 2, explains));
        Self {
            network,
            truth,
            hidden,
            verdict,
            checks: Vec::new(),
            wrong_after_checks: flaw.map(|_| causes.clone()),
            causes,
            right: flaw.is_none(),
            within_three,
            flaw: flaw.unwrap_or_default(),
        }
    }

    pub fn after_check(&mut self, check: String, report: &Report) {
        self.checks.push(check);
        self.wrong_after_checks = Self::new(self.network, self.truth.clone(), self.hidden, report).wrong_after_checks;
    }

    /// A cause that is not there is stated at 90% or more.
    pub fn is_confidently_wrong(&self) -> bool {
        let is_there = |cause: &Cause| self.truth.faults.iter().any(|fault| is_true(cause, fault));
        self.causes.iter().any(|cause| cause.probability >= 0.9 && !is_there(cause))
    }

    /// The first cause's class, or else the verdict.
    pub fn first_answer(&self) -> String {
        self.causes.first().map_or_else(|| format!("{:?}", self.verdict).to_lowercase(), |cause| cause.class.clone())
    }
}
