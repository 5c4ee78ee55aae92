//! Whether trouble that begins under way does so together with other trouble. One fault has one onset.

use super::scene::Scene;
use super::view::View;
use crate::{Finding, Status};
use tsndiag_model::Instant;

/// The chance that a fault's symptoms seem to begin at different times.
const APART: f64 = 0.002;
/// A queue takes time to fill, and a rare event to come: up to this part of a capture.
const LAG: i64 = 12;
/// Captures whose clocks are not tied have begun within this part of their length.
const UNTIED: i64 = 4;

struct Onset<'a> {
    index: usize,
    view: &'a View<'a>,
    time: Instant,
}

/// Gives each timing symptom that starts late its `chanceOfOneOnset` with the symptoms from before `first_of_timing`.
pub(super) fn compare(scene: &Scene<'_>, findings: &mut [Finding], first_of_timing: usize) {
    let onsets = findings.iter().enumerate().filter_map(|(index, finding)| onset(scene, index, finding));
    let (others, of_timing): (Vec<_>, Vec<_>) = onsets.partition(|onset| onset.index < first_of_timing);
    for own in of_timing {
        let chance = if others.iter().any(|other| coincide(&own, other)) { 1.0 } else { APART };
        findings[own.index].values.push(("chanceOfOneOnset", chance.into()));
    }
}

fn onset<'a>(scene: &'a Scene<'a>, index: usize, finding: &Finding) -> Option<Onset<'a>> {
    let begins = finding.holds("startsLate") || finding.class == "StopsForGood";
    let (time, _) = finding.span.filter(|_| begins && finding.status == Status::Symptom)?;
    let has_it = |view: &&View<'_>| finding.tap.as_deref() == Some(view.name) && time <= view.span.1;
    Some(Onset { index, view: scene.views.iter().filter(has_it).min_by_key(|view| view.span.1)?, time })
}

fn coincide(own: &Onset<'_>, other: &Onset<'_>) -> bool {
    let part = if own.view.is_tied_to(other.view) { LAG } else { UNTIED };
    (own.view.time_of(other.view, other.time) - own.time).abs() <= own.view.duration().max(other.view.duration()) / part
}
