//! How much of their data-sheet time the bridges really take.

use super::{Courses, Standing};
use crate::traffic::stats::ratio;
use tsndiag_model::Nanos;
use tsndiag_model::predict::Passage;

/// The share of the data-sheet time that `Passage::brisk` assumes.
const BRISK: f64 = 0.5;
/// Bridges that no healthy probe has passed may be this much quicker than those that one has.
const UNSEEN: f64 = 0.15;

/// The least share that is likely, judged by the probes that are in order.
pub(super) fn least(courses: &Courses) -> f64 {
    let healthy =
        courses.iter().flatten().filter(|course| course.standing == Standing::InOrder && course.is_absolute());
    let paces = healthy.filter_map(|course| {
        let Passage { brisk, usual, .. } = course.passage;
        (usual - brisk > course.noise * 2).then(|| 1.0 - BRISK * ratio(usual - course.floor(), usual - brisk))
    });
    paces.reduce(f64::min).map_or(BRISK, |pace| (pace.min(0.9) - UNSEEN).max(0.0))
}

pub(super) fn at_pace(passage: Passage, pace: f64) -> Nanos {
    let saved = Nanos::from_f64((passage.usual - passage.brisk).as_f64() * (1.0 - pace) / BRISK);
    (passage.usual - saved).max(passage.earliest)
}
