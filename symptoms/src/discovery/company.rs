//! Stations that suffer together. No route is known, but something that they share is likelier than a fault of each.

use crate::{Finding, Place};
use std::collections::BTreeSet;
use tsndiag_model::{Instant, Nanos};

const MOST_COMPARED: usize = 512;
/// Two faults that last are no great chance. Two that begin at the same moment are.
const FEWEST_LASTING: usize = 3;

/// A symptom of one station.
pub(super) struct Trouble {
    /// Its index among the findings.
    pub finding: usize,
    pub station: Place,
    pub course: Course,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Course {
    /// At this time, give or take so much.
    FallsSilent(Instant, Nanos),
    LosesFrames,
    IsMissing,
}

pub(super) fn note(troubles: &[Trouble], findings: &mut [Finding]) {
    let troubles = &troubles[..troubles.len().min(MOST_COMPARED)];
    for own in troubles {
        let is_alike = |other: &&Trouble| match (own.course, other.course) {
            (Course::FallsSilent(own, doubt), Course::FallsSilent(other, more)) => (own - other).abs() <= doubt + more,
            (own, other) => own == other,
        };
        let stations: BTreeSet<&Place> = troubles.iter().filter(is_alike).map(|other| &other.station).collect();
        if stations.len() >= if matches!(own.course, Course::FallsSilent(..)) { 2 } else { FEWEST_LASTING } {
            let finding = findings[own.finding].clone().suffering_with(stations.len(), stations.into_iter().cloned());
            findings[own.finding] = finding.with("routeIsUnknown", true);
        }
    }
}
