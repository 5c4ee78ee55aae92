use crate::Finding;
use tsndiag_model::Plan;

pub fn check(_plan: &Plan) -> Vec<Finding> {
    Vec::new()
}
