//! Compares observations with the plan. Yields symptoms with their measured shape, what was checked and found in
//! order, and what could not be checked. Knows no cause.

mod case;
mod devices;
pub mod discovery;
mod finding;
mod measurements;
mod median;
pub mod plan_check;
mod series;
mod timesync;
mod traffic;
mod watchdog;

pub use case::{Case, Observation, Observer, Source};
pub use finding::{Evidence, Finding, Place, Status, Value, listed};
pub use measurements::*;

/// Makes every check that the case allows.
pub fn check(case: &Case<'_>) -> Measurements {
    let mut out = Measurements::default();
    out.findings.extend(plan_check::check(case.plan));
    traffic::check(case, &mut out);
    discovery::check(case, &mut out);
    timesync::check(case, &mut out);
    devices::check(case, &mut out);
    // A plan that met none of the captures says nothing about the network, so the case must not pass as healthy.
    let has_plan = !case.plan.streams.is_empty() && !case.plan.taps.is_empty();
    if has_plan && case.exports.is_empty() && case.taps.iter().all(|seen| seen.tap.is_none()) {
        out.findings.retain(|finding| finding.status != Status::InOrder);
    }
    out
}
