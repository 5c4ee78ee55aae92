//! Stands in for the knowledge base and the reasoner until they land: it lists findings and names no cause.
//! To remove: delete this file and take the same names from `tsndiag_ontology` and `tsndiag_reasoner`.

use tsndiag_reasoner::{Answer, Reasoning, Verdict};
use tsndiag_symptoms::{Finding, Status};

pub struct KnowledgeBase;
pub struct Source;

impl Source {
    pub fn new(_: String, _: String) -> Self {
        Self
    }
    pub fn shipped(_: &[(&str, &str)]) -> Vec<Self> {
        Vec::new()
    }
}

impl KnowledgeBase {
    pub fn load(_: &[Source]) -> Result<Self, String> {
        Ok(Self)
    }
    pub fn named(&self, _: &str) -> Option<()> {
        None
    }
    pub fn label(&self, (): ()) -> &str {
        ""
    }
}

pub fn diagnose(
    _: &KnowledgeBase,
    _: &tsndiag_model::Plan,
    findings: &[Finding],
    _: &[Answer],
) -> Result<Reasoning, String> {
    let unexplained: Vec<usize> = (0..findings.len()).filter(|&id| findings[id].status == Status::Symptom).collect();
    let is_healthy = unexplained.is_empty() && findings.iter().any(|finding| finding.status == Status::InOrder);
    let verdict = if is_healthy { Verdict::Healthy } else { Verdict::Inconclusive };
    Ok(Reasoning { verdict, unexplained, findings: findings.to_vec(), ..Reasoning::default() })
}
