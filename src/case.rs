//! One case, read and condensed, and the step from it to a diagnosis.

use crate::error::{Error, Result};
use crate::inputs::Chain;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use tsndiag_ingest::exports::Export;
use tsndiag_model::Plan;
use tsndiag_ontology::KnowledgeBase;
use tsndiag_reasoner::{Answer, Reasoning};
use tsndiag_report::{Diagnosis, Input};
use tsndiag_symptoms::{Measurements, Observation};

#[derive(Default)]
pub(crate) struct Case {
    /// Empty when the user has none.
    pub plan: Arc<Plan>,
    pub taps: Vec<Observation>,
    pub exports: Arc<[Export]>,
    pub inputs: Vec<Input>,
    /// `--from` or `--to` was given.
    pub has_window: bool,
    pub answers: Vec<Answer>,
    /// Where answers are kept. The file may not exist yet.
    pub answers_file: Option<PathBuf>,
    pub chains: Vec<Chain>,
}

impl Case {
    pub(crate) fn without_taps(&self) -> Self {
        Self {
            plan: Arc::clone(&self.plan),
            exports: Arc::clone(&self.exports),
            inputs: self.inputs.clone(),
            has_window: self.has_window,
            answers: self.answers.clone(),
            answers_file: self.answers_file.clone(),
            ..Self::default()
        }
    }

    pub(crate) fn observed(&self) -> tsndiag_symptoms::Case<'_> {
        tsndiag_symptoms::Case { plan: &self.plan, taps: &self.taps, exports: &self.exports }
    }

    pub(crate) fn measure(&self) -> Measurements {
        let mut measurements = tsndiag_symptoms::check(&self.observed());
        for finding in measurements.findings.iter_mut().filter(|_| !self.chains.is_empty()) {
            let per_file =
                |evidence| self.chains.iter().find_map(|chain| chain.split(&evidence)).unwrap_or(vec![evidence]);
            finding.evidence = std::mem::take(&mut finding.evidence).into_iter().flat_map(per_file).collect();
        }
        measurements
    }

    pub(crate) fn diagnose(&self, knowledge: &KnowledgeBase) -> Result<Diagnosis> {
        self.reason(self.measure(), knowledge)
    }

    pub(crate) fn reason(&self, mut measurements: Measurements, knowledge: &KnowledgeBase) -> Result<Diagnosis> {
        let findings = std::mem::take(&mut measurements.findings);
        let reasoning =
            tsndiag_reasoner::diagnose(knowledge, &self.plan, &findings, &self.answers).map_err(Error::new)?;
        Ok(Diagnosis {
            plan: Arc::clone(&self.plan),
            measurements: Arc::new(measurements),
            inputs: self.inputs.clone(),
            window_is_empty: self.has_window && self.taps.iter().all(|tap| tap.frames == 0),
            answers: self.answers.clone(),
            labels: labels(knowledge, &reasoning, &self.answers),
            reasoning,
        })
    }
}

pub(crate) fn labels(knowledge: &KnowledgeBase, reasoning: &Reasoning, answers: &[Answer]) -> BTreeMap<String, String> {
    let answered = answers.iter().map(|answer| match answer {
        Answer::Check { check: name, .. }
        | Answer::RuleOut { cause: name, .. }
        | Answer::Symptom { symptom: name, .. } => name,
    });
    let names: std::collections::BTreeSet<_> =
        reasoning.findings.iter().map(|finding| &finding.class).chain(answered).collect();
    names
        .into_iter()
        .filter_map(|name| Some((name.clone(), knowledge.label(knowledge.named(name)?).to_owned())))
        .collect()
}
