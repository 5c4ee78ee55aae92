use crate::{Case, Measurements};
use tsndiag_ingest::Frame;

#[derive(Clone, Default)]
pub(crate) struct Observer {}

impl Observer {
    pub(crate) fn observe(&mut self, _frame: &Frame<'_>, _planned: bool) {}
}

pub(crate) fn check(_case: &Case<'_>, _out: &mut Measurements) {}
