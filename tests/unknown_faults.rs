//! A fault that no rule covers must not be given the nearest cause.

use crate::traffic::{diagnose, symptom};
use tsndiag_sim::FaultKind;
use tsndiag_sim::networks::Family;

#[track_caller]
fn assert_no_guess(family: Family, seed: u64) {
    let report = diagnose(&family.faulty(seed, FaultKind::WanderingDelay, false).unwrap().scenario);
    assert_eq!(report["verdict"], "inconclusive", "{seed}: {}", report["causes"]);
    assert!(symptom(&report, "IrregularDelay")["summary"].as_str().unwrap().contains("glide later and earlier"));
}

#[test]
fn a_wandering_delay_that_costs_frames_their_window_is_no_gate_fault() {
    assert_no_guess(Family::Plant, 7_400_024);
    assert_no_guess(Family::Plant, 7_400_105);
}

#[test]
fn no_steady_setting_is_fitted_to_a_wandering_delay() {
    assert_no_guess(Family::Field, 7_400_019);
    assert_no_guess(Family::Field, 7_400_092);
}
