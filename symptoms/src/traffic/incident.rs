//! Ties the limits that an incident breaks to the one symptom that states its pattern.

use crate::Finding;

/// One incident lists this many broken limits, and fewer if their suspect places would number more than `MOST_PLACES`.
const MOST_LISTED: usize = 2_000;
const MOST_PLACES: usize = 40_000;

/// The broken limits take their suspect places from the pattern. Returns the incident's number.
pub(super) fn record(
    findings: &mut Vec<Finding>,
    pattern: Finding,
    broken: impl IntoIterator<Item = Finding>,
) -> usize {
    let number = findings.len();
    let suspects: Vec<_> =
        pattern.places.iter().filter(|(property, _)| *property == "mayOriginateAt").cloned().collect();
    findings.push(pattern.with("incident", number).with("hasShape", true));
    let mut broken = broken.into_iter();
    for mut finding in broken.by_ref().take(MOST_PLACES / suspects.len().max(MOST_PLACES / MOST_LISTED)) {
        finding.places.extend(suspects.iter().cloned());
        findings.push(finding.with("inIncident", number).with("hasShape", true));
    }
    if broken.next().is_some() {
        let text = format!("Not every broken limit is listed for this: {}", findings[number].summary);
        findings.push(Finding::remark("BrokenLimitsLeftOut", text));
    }
    number
}
