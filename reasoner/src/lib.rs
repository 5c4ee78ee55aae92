//! Rule evaluation with proofs, ranking and localisation.
//!
//! Entry points: `diagnose(&kb, &plan, &findings, &answers) -> Result<Reasoning, ReasonError>` and
//! `Reasoning::rerank(&self, &kb, &plan, &answers)` with the same result, where `kb` is
//! `KnowledgeBase::load(&sources)?` and `sources` is `tsndiag_ontology::Source::shipped(tsndiag_rules::FILES)`.

mod answers;
mod result;

pub use answers::{Answer, AnswerError, Outcome, read_answers, write_answers};
pub use result::*;
