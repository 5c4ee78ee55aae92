//! Whose clock drifts: a talker's, or that of a bridge whose gates hold its frames.

use crate::conditions::under;
use crate::traffic::{
    assert_all_found, assert_near, assert_ranked_first, bed, diagnose, drawn, from_afar, likely, symptom,
};
use tsndiag_model::Nanos;
use tsndiag_sim::networks::{Condition, Family, Mechanism};
use tsndiag_sim::{FaultKind, FaultSpec};

#[test]
fn a_stream_that_stands_still_clears_its_talkers_clock() {
    for (family, seed) in [(Family::Plant, 4_000_938), (Family::Field, 4_001_332)] {
        let report = assert_all_found(&drawn(family, seed));
        assert_eq!(symptom(&report, "PhaseRamp")["values"]["talkerKeepsTime"], true, "{seed}");
    }
    let report = diagnose(&from_afar(Mechanism::Gates, &["talker-drift,at=plc,size=-40ppm"]));
    assert_eq!(symptom(&report, "PhaseRamp")["values"]["talkerKeepsTime"], false);
    assert_eq!(report["causes"][0]["location"][0], "plc");
}

#[test]
fn a_drift_that_begins_under_way_may_be_a_gate_that_catches_up() {
    assert_all_found(&drawn(Family::Plant, 4_001_748));
}

#[test]
fn a_faint_drift_in_wide_scatter_is_no_likely_second_fault() {
    assert_all_found(&drawn(Family::Plant, 4_001_572));
}

#[test]
fn gates_that_drift_until_they_cut_a_frame_off_are_no_short_window() {
    assert_all_found(&drawn(Family::Plant, 6_000_108));
}

#[test]
fn a_drift_is_not_put_down_to_frames_that_steadily_miss_their_window() {
    assert_all_found(&drawn(Family::Field, 7_001_084));
}

#[test]
fn frames_that_still_pass_on_time_do_not_speak_against_drifting_gates_that_fit() {
    assert_all_found(&drawn(Family::Plant, 7_300_662));
}

#[test]
fn a_stream_early_in_its_window_does_not_clear_gates_that_cut_later_ones_off() {
    let report = under(Condition::HiddenTags, drawn(Family::Plant, 7_630_098));
    assert_eq!(likely(&report), ["ClockNotSynchronized at sw1"]);
}

#[test]
fn one_scattered_stream_that_seems_to_drift_is_no_free_clock() {
    assert_all_found(&drawn(Family::Plant, 7_600_636));
}

#[test]
fn a_drift_is_found_although_gates_hold_the_frames_for_most_of_the_capture() {
    for (seed, drift) in [(7_600_003, "talker-drift,at=plc,size=-37ppm"), (7_600_147, "talker-drift,at=plc,size=90ppm")]
    {
        let mut scenario = drawn(Family::Plant, seed);
        scenario.faults.clear();
        scenario.inject(&drift.parse::<FaultSpec>().unwrap()).unwrap();
        scenario.loads.clear();
        scenario.duration = Nanos::millis(8_000);
        assert_eq!(likely(&diagnose(&scenario)), ["ClockNotSynchronized at plc"], "{drift}");
    }
}

#[test]
fn drifting_gates_that_only_a_slow_stream_passes_have_no_double_cycle() {
    let mut scenario = Family::Plant.faulty(7_660_039, FaultKind::BridgeDrift, false).unwrap().scenario;
    scenario.loads.clear();
    scenario.duration = Nanos::millis(16_000);
    let report = diagnose(&scenario);
    assert_eq!(likely(&report), ["ClockNotSynchronized at sw1"]);
    assert_near(&symptom(&report, "WindowsAtOtherPace")["values"]["driftPpm"], 36.0, 2.0);
}

#[test]
fn frames_that_begin_to_leave_just_outside_their_window_may_show_a_drifting_bridge() {
    let report = diagnose(&drawn(Family::Field, 7_701_892));
    let drift = report["causes"].as_array().unwrap().iter().find(|cause| cause["class"] == "ClockNotSynchronized");
    assert_eq!(drift.unwrap()["location"][0], "sw1");
}

#[test]
fn a_clock_that_is_off_by_several_periods_is_one_fault() {
    for mechanism in [Mechanism::Preemption, Mechanism::Gates] {
        let mut scenario = bed(mechanism, &[]);
        scenario.plan.streams[0].period = Nanos::millis(4);
        scenario.inject(&"clock-never-set,at=plc,size=-20ppm,from=-72s".parse().unwrap()).unwrap();
        assert_eq!(likely(&diagnose(&scenario)), ["ClockNotSynchronized at plc"], "{mechanism:?}");
    }
}

#[test]
fn streams_of_several_talkers_that_drift_alike_follow_the_bridge_that_they_share() {
    assert_all_found(&drawn(Family::Field, 8_510_820));
}

#[test]
fn a_drift_behind_the_junction_may_come_from_a_bridge_of_one_path() {
    assert_ranked_first(&drawn(Family::Field, 8_512_214));
}
