//! What one fault does to other streams and checks is no second fault, and no other one.

use crate::support::classes;
use crate::traffic::{
    assert_all_found, assert_all_found_with, assert_found_alone, assert_near, assert_ranked_first, bed, diagnose,
    drawn, likely, probability, symptom, with_one_fault,
};
use tsndiag_sim::FaultKind;
use tsndiag_sim::networks::{Family, Mechanism};

#[test]
fn a_moved_station_does_not_seem_to_ignore_the_gates_of_the_other_direction() {
    for seed in [3_320_733, 3_321_993] {
        let report = assert_found_alone(FaultKind::SwappedCables, seed);
        assert!(!classes(&report, "symptoms").iter().any(|class| class.starts_with("Sequence")), "{seed}");
    }
}

#[test]
fn windows_that_creep_into_another_are_no_wrong_priority_map() {
    assert_found_alone(FaultKind::CycleMismatch, 3_320_604);
}

#[test]
fn a_short_cycle_that_overfills_its_queue_keeps_its_name() {
    for seed in [3_320_052, 3_321_552] {
        assert_found_alone(FaultKind::CycleMismatch, seed);
    }
}

#[test]
fn jitter_that_begins_under_way_is_no_drift() {
    assert_found_alone(FaultKind::TalkerJitter, 3_322_006);
}

#[test]
fn even_jitter_is_not_taken_for_frames_that_close_up() {
    assert_eq!(likely(&diagnose(&drawn(Family::Field, 3_300_529))), ["TalkerJitter at io6"]);
}

#[test]
fn surplus_frames_that_lead_the_next_window_are_no_jitter() {
    assert_found_alone(FaultKind::Babbling, 3_322_298);
}

#[test]
fn an_outsider_accounts_for_the_bursts_of_a_shaped_class() {
    assert_found_alone(FaultKind::Boundary, 3_321_531);
}

#[test]
fn a_tap_that_follows_a_drifting_stream_does_not_make_the_others_jitter() {
    assert_found_alone(FaultKind::TalkerDrift, 3_331_446);
}

#[test]
fn a_wrong_priority_does_not_kill_a_redundant_path() {
    assert_found_alone(FaultKind::VlanPriority, 3_330_912);
}

#[test]
fn a_steady_delay_does_not_hide_in_the_room_for_other_traffic() {
    let report = diagnose(&with_one_fault(FaultKind::UnplannedSwitch, 3_320_363));
    assert_eq!(classes(&report, "causes")[0], "UnplannedDevice");
}

#[test]
fn a_stream_that_other_traffic_seldom_meets_leaves_open_gates_a_suspect() {
    let report = diagnose(&with_one_fault(FaultKind::GatesOff, 3_350_321));
    let mut causes = report["causes"].as_array().unwrap().iter();
    assert!(causes.any(|cause| cause["class"] == "TASNotActivated" && cause["probability"].as_f64() > Some(0.3)));
}

#[test]
fn the_period_that_a_slip_leaves_empty_is_no_lossy_link() {
    assert_eq!(likely(&diagnose(&drawn(Family::Plant, 3_341_582))), ["ClockStep at plc"]);
}

#[test]
fn a_window_that_barely_holds_its_frames_is_no_late_talker() {
    assert_eq!(likely(&diagnose(&drawn(Family::Plant, 3_342_494))), ["GateWindowTooShort at sw1:p2"]);
}

#[test]
fn frames_that_leave_in_pairs_are_all_timed() {
    assert_eq!(likely(&diagnose(&drawn(Family::Plant, 3_342_694))), ["GateCycleMismatch at sw3:p2"]);
}

#[test]
fn the_long_silences_of_heavy_loss_count_towards_its_share() {
    let report = diagnose(&bed(Mechanism::Gates, &["lossy-link,at=sw1:p2,size=80%"]));
    assert_near(&symptom(&report, "ScatteredLoss")["values"]["lossPercent"], 80.0, 4.0);
}

#[test]
fn a_cause_beside_the_way_of_a_stream_explains_the_limits_that_it_breaks() {
    for (kind, seed) in [(FaultKind::Boundary, 3_900_045), (FaultKind::UnplannedSwitch, 3_900_370)] {
        assert_eq!(assert_found_alone(kind, seed)["unexplained"], serde_json::json!([]), "{seed}");
    }
}

#[test]
fn scattered_frames_are_not_spaced_as_on_a_slower_link() {
    let report = assert_all_found(&drawn(Family::Field, 4_000_113));
    assert!(!classes(&report, "symptoms").contains(&"SpacedForLowerSpeed"));
}

#[test]
fn one_outsider_accounts_for_delays_at_several_ports() {
    assert_all_found(&drawn(Family::Plant, 4_000_189));
}

#[test]
fn a_tap_that_doubles_frames_is_told_from_one_behind_a_loop() {
    assert_all_found(&drawn(Family::Field, 4_000_594));
    assert_all_found(&drawn(Family::Field, 4_001_651));
}

#[test]
fn a_new_order_of_the_frames_is_traced_to_its_setting() {
    // An early stream, one whose lead shows only in the others, and a short window.
    for (family, seed) in [(Family::Field, 4_000_180), (Family::Field, 4_110_612), (Family::Plant, 4_000_124)] {
        assert_all_found(&drawn(family, seed));
    }
}

#[test]
fn a_babbler_that_no_tap_sees_may_send_its_surplus_in_a_bunch() {
    assert_all_found(&drawn(Family::Plant, 4_110_528));
}

#[test]
fn streams_that_a_stepped_talker_gets_ahead_of_have_no_fault() {
    assert_all_found(&drawn(Family::Field, 4_113_772));
}

#[test]
fn frames_that_leave_their_talker_early_need_not_be_so_further_on() {
    assert_all_found(&drawn(Family::Field, 4_000_690));
    assert_all_found(&drawn(Family::Field, 4_112_244));
}

#[test]
fn a_steady_lag_is_a_symptom_if_only_some_frames_then_miss_their_deadline() {
    assert_all_found(&drawn(Family::Plant, 4_001_126));
}

#[test]
fn a_clock_that_is_fitted_to_the_streams_mirrors_one_that_drifts_or_stops() {
    assert_all_found(&drawn(Family::Field, 7_000_268));
    assert_all_found(&drawn(Family::Plant, 7_000_989));
}

#[test]
fn what_a_sleeping_link_leaves_unfitted_is_no_second_fault() {
    assert_all_found(&drawn(Family::Field, 7_300_102));
}

#[test]
fn frames_that_close_up_from_one_moment_on_show_what_stopped_or_stepped_unseen() {
    for seed in [7_610_087, 7_610_321, 7_610_570] {
        assert_all_found(&drawn(Family::Plant, seed));
    }
}

#[test]
fn streams_that_lose_nothing_by_luck_do_not_clear_a_lossy_link() {
    assert_all_found(&drawn(Family::Field, 7_600_924));
}

#[test]
fn frames_that_copies_push_along_have_no_fault() {
    assert_all_found(&drawn(Family::Field, 7_701_565));
    // Here cables are swapped too, which takes the same streams from the taps as an open ring or a dead station would.
    let rivals = ["LinkDown", "DeviceMissing", "TalkerStopped"].map(|cause| ["--rule-out", cause]).concat();
    assert_all_found_with(&drawn(Family::Field, 7_700_137), &rivals);
    // Here a true cause stays below 50%.
    assert_ranked_first(&drawn(Family::Field, 7_700_795));
}

#[test]
fn frames_that_close_up_behind_a_stream_that_was_seen_to_stop_have_no_fault() {
    assert_all_found(&drawn(Family::Plant, 7_701_638));
    assert_all_found(&drawn(Family::Plant, 7_700_069));
}

#[test]
fn frames_that_close_up_do_not_tell_a_stopped_talker_from_its_link_being_down() {
    let report = diagnose(&drawn(Family::Plant, 4_600_077));
    assert!(probability(&report, "LinkDown") > 0.4, "{}", report["causes"]);
}

#[test]
fn surplus_frames_fill_windows_that_other_streams_seem_to_clear() {
    assert_all_found(&drawn(Family::Field, 7_700_675));
}
