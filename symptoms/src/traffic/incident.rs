//! Ties the limits that an incident breaks to the one symptom that states its pattern.

use crate::Finding;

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
    for mut finding in broken {
        finding.places.extend(suspects.iter().cloned());
        findings.push(finding.with("inIncident", number).with("hasShape", true));
    }
    number
}
