use crate::{Case, Measurements};
use tsndiag_ingest::Frame;
use tsndiag_model::{Plan, TapId};

pub(crate) struct Observer<'a>(&'a Plan);
pub(crate) struct Observed;

impl<'a> Observer<'a> {
    pub(crate) fn new(plan: &'a Plan, _tap: Option<TapId>) -> Self {
        Self(plan)
    }
    pub(crate) fn observe(&mut self, _frame: &Frame<'_>) -> bool {
        false
    }
    pub(crate) fn snapshot(&self) -> Observed {
        Observed
    }
}

pub(crate) fn check(_case: &Case<'_>, _out: &mut Measurements) {}
