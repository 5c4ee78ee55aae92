//! Rule evaluation with proofs, ranking and localisation. It knows no cause by name.
//!
//! The rules derive hypotheses from a case (`engine`, `inference`, `hypotheses`), answers bear on them (`answered`),
//! `ranking` weighs them, and `describe` and `next_check` word the result.

mod answered;
mod answers;
mod check;
mod describe;
mod engine;
mod explain;
mod graph;
mod hypotheses;
mod inference;
mod inspection;
mod next_check;
mod ranking;
mod result;
mod summary;
mod template;
#[cfg(test)]
mod tests;

use answered::Answers;
pub use answers::{Answer, AnswerError, Outcome, read_answers, write_answers};
pub use check::check;
pub use engine::LimitReached;
pub use explain::{Outline, catalogue, explain, manual_entry};
pub use graph::graph;
use hypotheses::Hypothesis;
use inference::Inference;
use ranking::Posterior;
pub use result::*;
use std::sync::Arc;
use tsndiag_model::Plan;
use tsndiag_ontology::KnowledgeBase;
use tsndiag_symptoms::{Finding, Status};

#[derive(Debug, thiserror::Error)]
pub enum ReasonError {
    #[error("{answer}: {reason}")]
    Answer { answer: String, reason: String },
    #[error(transparent)]
    Limit(#[from] LimitReached),
}

/// Ranks the causes of a case's findings.
pub fn diagnose(
    kb: &KnowledgeBase,
    plan: &Plan,
    findings: &[Finding],
    answers: &[Answer],
) -> Result<Reasoning, ReasonError> {
    let answers = Answers::new(kb, plan, findings, answers);
    rank(kb, plan, Arc::new(Inference::new(kb, plan, findings, &answers.symptoms()?)?), &answers)
}

impl Reasoning {
    /// The same case with other answers. The rules run again only if the stated symptoms differ.
    pub fn rerank(&self, kb: &KnowledgeBase, plan: &Plan, answers: &[Answer]) -> Result<Self, ReasonError> {
        let inference = &self.basis.inference;
        let (measured, added) = inference.findings.split_at(inference.measured);
        let resolved = Answers::new(kb, plan, measured, answers);
        if resolved.symptoms()? == added[..inference.stated] {
            rank(kb, plan, Arc::clone(inference), &resolved)
        } else {
            diagnose(kb, plan, measured, answers)
        }
    }
}

/// A case whose hypotheses have been weighed.
struct Ranked<'a> {
    kb: &'a KnowledgeBase,
    plan: &'a Plan,
    inference: &'a Inference,
    findings: &'a [Finding],
    hypotheses: &'a [Hypothesis],
    posterior: &'a Posterior,
}

fn rank(
    kb: &KnowledgeBase,
    plan: &Plan,
    inference: Arc<Inference>,
    answers: &Answers,
) -> Result<Reasoning, ReasonError> {
    let (mut hypotheses, mut findings) = (inference.hypotheses.clone(), inference.findings.clone());
    let made = answers.apply(&mut hypotheses, &mut findings)?;
    let posterior = Posterior::new(kb, &hypotheses, &findings);
    let ranked =
        Ranked { kb, plan, inference: &inference, findings: &findings, hypotheses: &hypotheses, posterior: &posterior };
    let causes: Vec<Cause> =
        ranking::faults(kb, &hypotheses, &posterior).iter().map(|it| ranked.describe(it)).collect();
    let next_check = ranked.next_check(&made);

    let mut is_open: Vec<bool> = findings.iter().map(|finding| finding.status == Status::Symptom).collect();
    let was_checked = findings.iter().take(inference.measured).any(|finding| finding.status == Status::InOrder);
    let verdict = if causes.iter().any(|cause| cause.probability >= LIKELY) {
        Verdict::Faulty
    } else if is_open.contains(&true) || !was_checked {
        Verdict::Inconclusive
    } else {
        Verdict::Healthy
    };
    causes.iter().flat_map(|cause| &cause.explains).for_each(|symptom| is_open[*symptom] = false);
    let unexplained = (0..findings.len()).filter(|index| is_open[*index]).collect();
    let undeclared = inference.case.undeclared.iter().cloned().collect();
    let basis =
        Basis { inference, hypotheses: Arc::new(hypotheses.into_iter().zip(posterior.probabilities).collect()) };
    Ok(Reasoning { verdict, causes, findings, unexplained, next_check, undeclared, basis })
}
