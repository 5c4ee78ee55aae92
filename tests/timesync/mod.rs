//! Time synchronisation, from made-up logs and captures to the cause.

mod bed;
mod captures;
mod logs;
mod messages;
mod places;

use crate::support::classes;
use serde_json::Value;

/// The report must name this one cause, at this one place.
#[track_caller]
fn assert_cause(report: &Value, class: &str, place: &str) {
    let causes = report["causes"].as_array().unwrap();
    let likely: Vec<_> = causes.iter().filter(|cause| cause["probability"].as_f64() >= Some(0.5)).collect();
    let found: Vec<_> = likely.iter().map(|cause| (cause["class"].as_str(), cause["location"][0].as_str())).collect();
    assert_eq!(found, [(Some(class), Some(place))], "{}", outline(report));
    assert!(report["unexplained"].as_array().is_none_or(Vec::is_empty), "{}", outline(report));
}

#[track_caller]
fn assert_healthy(report: &Value) {
    assert_eq!(
        (report["verdict"].as_str(), classes(report, "symptoms")),
        (Some("healthy"), vec![]),
        "{}",
        outline(report)
    );
}

/// The first cause, with its setting, actions and commands, must hold each of these texts.
#[track_caller]
fn assert_says(report: &Value, texts: &[&str]) {
    let cause = report["causes"][0].to_string();
    for text in texts {
        assert!(cause.contains(text), "no {text:?} in {cause}");
    }
}

fn outline(report: &Value) -> String {
    let list = |key: &str| report[key].as_array().unwrap().iter();
    let causes =
        list("causes").map(|cause| format!("{} {} {}\n", cause["class"], cause["probability"], cause["location"]));
    causes.chain(list("symptoms").map(|symptom| format!("{} {}\n", symptom["class"], symptom["summary"]))).collect()
}
