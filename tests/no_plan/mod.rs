//! One capture and no plan, and the plan that is learned from it.

mod learn;
mod profinet;
pub mod recording;
mod streams;

use crate::support::classes;
use serde_json::Value;

#[track_caller]
fn assert_healthy(report: &Value) {
    assert_eq!((report["verdict"].as_str(), classes(report, "symptoms")), (Some("healthy"), vec![]), "{report:#}");
}

/// The first cause is this one at this place, and no other is likely.
#[track_caller]
fn assert_cause(report: &Value, class: &str, place: &str) {
    let causes = report["causes"].as_array().unwrap();
    assert_eq!(classes(report, "causes").first(), Some(&class), "{:#}\n{:#}", report["causes"], report["symptoms"]);
    assert!(causes[0]["location"].as_array().unwrap().contains(&place.into()), "{:#}", causes[0]);
    assert!(causes[1..].iter().all(|cause| cause["probability"].as_f64() < Some(0.5)), "{:#}", report["causes"]);
    assert_eq!(report["verdict"], "faulty");
}
