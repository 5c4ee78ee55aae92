//! Faults that give much the same picture at a tap.

use crate::support::classes;
use crate::traffic::{assert_all_found, assert_near, bed, diagnose, drawn, from_afar, likely, symptom};
use serde_json::{Value, json};
use tsndiag_model::Nanos;
use tsndiag_sim::networks::{Family, Mechanism};

fn likeliest_fit(report: &Value) -> &Value {
    let mut measured = report["measured"].as_array().unwrap().iter();
    measured.find(|fit| fit["values"]["likelihood"] == 1.0).unwrap()
}

#[test]
fn a_replay_sizes_what_no_tap_is_next_to() {
    let cases = [
        ("talker-late,at=plc-io4,size=30us", "TalkerOffsetWrong", "fittedShift", 30_000.0, 600.0),
        ("link-speed,at=sw1:p2,size=100Mbit/s", "IncorrectLinkSpeed", "fittedSpeed", 1e8, 0.0),
    ];
    for (fault, class, quantity, size, within) in cases {
        let report = diagnose(&from_afar(Mechanism::Preemption, &[fault]));
        assert_eq!(report["causes"][0]["class"], class, "{fault}");
        assert_near(&likeliest_fit(&report)["values"][quantity], size, within);
    }
}

#[test]
fn an_unplanned_switch_between_two_taps_is_sized() {
    let report = diagnose(&bed(Mechanism::Gates, &["unplanned-switch,at=sw1:p2,size=6us"]));
    assert_eq!(likely(&report), ["UnplannedDevice at sw1:p2, sw2:p1"]);
    assert_near(&likeliest_fit(&report)["values"]["beyondFrameTime"], 6_000.0, 600.0);
}

#[test]
fn gate_faults_that_the_taps_cannot_tell_apart_are_named_as_a_family() {
    let report = diagnose(&from_afar(Mechanism::Gates, &["priority-map,at=sw1:p2,size=0"]));
    assert_eq!(likely(&report), ["TASNotConfiguredCorrectly at sw1:p2"]);
    assert!(report["next_check"].is_object());
}

#[test]
fn a_priority_map_is_not_taken_for_a_base_time_where_only_one_class_passes() {
    let mut scenario = bed(Mechanism::Gates, &["priority-map,at=sw2:p2,size=1"]);
    scenario.loads.clear();
    scenario.taps.iter_mut().for_each(|tap| tap.hides_sync = true);
    assert_eq!(likely(&diagnose(&scenario)), ["PriorityMappingWrong at sw2:p2"]);
}

#[test]
fn a_copy_is_told_from_a_surplus_frame_of_the_talker() {
    let copied = diagnose(&from_afar(Mechanism::Preemption, &["duplication,at=sw1:p2,size=10%"]));
    assert_eq!(copied["causes"][0]["class"], "FrameDuplication");
    let babbled = diagnose(&from_afar(Mechanism::Preemption, &["babbling,at=plc,size=2,every=20"]));
    assert_eq!(likely(&babbled), ["BabblingTalker at plc"]);
}

#[test]
fn preemption_that_ends_halfway_is_found() {
    let report = diagnose(&bed(Mechanism::Preemption, &["preemption-off,at=sw2:p2,from=80ms"]));
    assert_eq!(likely(&report), ["PreemptionNotActive at sw2:p2"]);
}

#[test]
fn a_size_that_the_times_leave_open_is_given_as_a_range() {
    let report = diagnose(&from_afar(Mechanism::Gates, &["talker-late,at=plc-io4,size=500us"]));
    let mut measured = report["measured"].as_array().unwrap().iter();
    let shift = &measured.find(|fit| fit["class"] == "FitsOtherSendTime").unwrap()["values"]["shiftInWords"];
    assert!(shift.as_str().is_some_and(|words| words.contains("later or") && words.ends_with("earlier")), "{shift}");
}

#[test]
fn a_frame_that_is_overtaken_was_not_held_in_a_queue() {
    let report = diagnose(&from_afar(Mechanism::Preemption, &["talker-late,at=plc-io4,size=30us,every=150"]));
    assert_eq!(likely(&report), ["TalkerJitter at plc"]);
    assert_eq!(symptom(&report, "SporadicDelay")["places"]["mayOriginateAt"], json!(["plc"]));
}

#[test]
fn a_stream_that_passes_no_tap_shows_in_those_behind_it() {
    // plc-io1 passes no tap. Its surplus frames wait at the controller's gate, and leave ahead of the tapped streams.
    let mut scenario = from_afar(Mechanism::Gates, &["babbling,at=plc-io1,size=6"]);
    let bridge_port = scenario.plan.port_named("sw1:p2").unwrap();
    let talker_port = scenario.plan.port_named("plc:p1").unwrap();
    scenario.plan.ports[talker_port.0].schedule = scenario.plan[bridge_port].schedule.clone();
    let report = diagnose(&scenario);
    assert!(classes(&report, "measured").contains(&"FitsSurplusFrames"), "{}", report["measured"]);
    assert!(classes(&report, "causes").contains(&"BabblingTalker"), "{}", report["causes"]);
}

#[test]
fn a_cycle_that_is_a_simple_fraction_of_the_planned_one_is_sized_from_afar() {
    for (size, cycle) in [("800us", 800_000.0), ("1250us", 1_250_000.0)] {
        let report = diagnose(&from_afar(Mechanism::Gates, &[&format!("cycle-mismatch,at=sw1:p2,size={size}")]));
        assert_eq!(likely(&report), ["GateCycleMismatch at sw1:p2"], "{size}");
        assert_near(&likeliest_fit(&report)["values"]["fittedCycle"], cycle, 0.0);
    }
}

#[test]
fn a_step_across_the_start_of_the_period_is_a_step() {
    let report = diagnose(&bed(Mechanism::Preemption, &["clock-step,at=plc,size=200us,from=100ms"]));
    assert_eq!(likely(&report), ["ClockStep at plc"]);
    assert_near(&symptom(&report, "PhaseStep")["values"]["stepSize"], -200_000.0, 1_000.0);
}

#[test]
fn too_few_waits_for_the_known_load_speak_against_preemption_off() {
    let mut scenario = bed(Mechanism::Preemption, &["boundary,at=sw2:p4,size=4%"]);
    scenario.plan.taps[1].port = scenario.plan.port_named("sw3:p2").unwrap();
    assert_eq!(diagnose(&scenario)["causes"][0]["class"], "DomainBoundaryFaulty");
}

#[test]
fn short_delays_that_recur_evenly_come_from_the_talker() {
    let report = diagnose(&from_afar(Mechanism::Preemption, &["talker-late,at=plc,size=8us,every=16"]));
    assert_eq!(symptom(&report, "SporadicDelay")["values"]["recursRegularly"], true);
    assert_eq!(likely(&report), ["TalkerJitter at plc"]);
}

#[test]
fn a_talker_that_is_steadily_early_is_found_though_it_keeps_its_limits() {
    let mut scenario = bed(Mechanism::Preemption, &["talker-early,at=plc,size=6us"]);
    scenario.plan.streams.iter_mut().for_each(|stream| stream.jitter = Some(Nanos::micros(100)));
    assert_eq!(likely(&diagnose(&scenario)), ["TalkerOffsetWrong at plc"]);
}

#[test]
fn faults_with_faint_marks_are_found_in_drawn_networks() {
    let cases = [
        // Streams of several periods give each other a pattern of delays, about as large as what the fault adds.
        (Family::Field, 70_347, "TASNotActivated at sw1:p2"),
        (Family::Plant, 70_956, "PreemptionNotActive at sw1:p2, sw2:p2"),
        // Even the quickest frames are a little late, which preemption that is off would not make them.
        (Family::Plant, 131_219, "UnplannedDevice at sw1:p2, sw2:p4"),
        // A talker's frames pass a tap in a direction that they cannot take from its planned port.
        (Family::Field, 60_679, "WrongCabling at sw1:p5"),
    ];
    for (family, seed, cause) in cases {
        assert_eq!(likely(&diagnose(&drawn(family, seed))), [cause], "seed {seed}");
    }
}

#[test]
fn a_late_talker_is_found_where_only_some_of_its_streams_miss_their_window() {
    // The shifts that give this picture span a few microseconds.
    let report = diagnose(&drawn(Family::Plant, 130_995));
    assert_eq!(likely(&report), ["TalkerOffsetWrong at plc"]);
    assert_near(&likeliest_fit(&report)["values"]["fittedShift"], 56_300.0, 600.0);
}

#[test]
fn a_gate_that_opens_just_after_the_frame_comes_is_sized() {
    let report = diagnose(&drawn(Family::Field, 60_897));
    assert_eq!(likely(&report), ["GateBaseTimeWrong at sw3:p1"]);
    assert_near(&likeliest_fit(&report)["values"]["fittedShift"], 28_900.0, 600.0);
}

#[test]
fn longer_waits_behind_other_traffic_tell_a_slower_link_from_a_late_talker() {
    for (family, seed) in [(Family::Plant, 70_502), (Family::Field, 70_942)] {
        assert_eq!(diagnose(&drawn(family, seed))["causes"][0]["class"], "IncorrectLinkSpeed", "seed {seed}");
    }
}

#[test]
fn surplus_frames_that_recur_evenly_or_begin_late_are_no_copies() {
    for seed in [130_643, 130_677] {
        assert_eq!(diagnose(&drawn(Family::Field, seed))["causes"][0]["class"], "BabblingTalker", "seed {seed}");
    }
}

#[test]
fn a_drift_that_shows_only_at_one_end_of_the_capture_is_a_drift() {
    for (seed, ppm) in [(130_417, 95.0), (1_000_104, 29.0)] {
        let report = diagnose(&drawn(Family::Plant, seed));
        assert_eq!(report["causes"][0]["class"], "ClockNotSynchronized", "seed {seed}");
        assert_near(&symptom(&report, "PhaseRamp")["values"]["driftPpm"], ppm, 3.0);
    }
}

#[test]
fn frames_that_seem_quicker_than_others_through_the_same_bridges_are_a_period_late() {
    let report = diagnose(&drawn(Family::Plant, 130_269));
    assert_eq!(report["causes"][0]["class"], "TASNotConfiguredCorrectly");
    assert_eq!(symptom(&report, "MissedWindow")["stream"], "plc-io6");
}

#[test]
fn a_drift_that_begins_late_is_no_step_either_way() {
    for fault in ["talker-drift,at=plc,size=60ppm,from=170ms", "talker-drift,at=plc,size=-60ppm,from=170ms"] {
        let report = diagnose(&bed(Mechanism::Gates, &[fault]));
        assert_eq!(report["causes"][0]["class"], "ClockNotSynchronized", "{fault}");
        assert_near(&symptom(&report, "PhaseRamp")["values"]["driftPpm"], 60.0, 8.0);
    }
}

#[test]
fn a_close_race_between_two_frames_does_not_decide_the_kind_of_gate_fault() {
    for seed in [1_000_121, 1_600_025] {
        let report = diagnose(&drawn(Family::Plant, seed));
        assert_eq!(report["causes"][0]["class"], "TASNotConfiguredCorrectly", "seed {seed}");
    }
}

#[test]
fn gates_that_fit_a_shift_by_chance_are_neither_moved_nor_drifting() {
    for seed in [60_861, 500_719] {
        assert_eq!(diagnose(&drawn(Family::Field, seed))["causes"][0]["class"], "TASNotActivated", "seed {seed}");
    }
}

#[test]
fn ptp_messages_in_the_next_window_are_a_shift_and_no_priority_map() {
    assert_eq!(likely(&diagnose(&drawn(Family::Field, 1_600_009))), ["GateBaseTimeWrong at sw1:p4"]);
}

#[test]
fn frames_that_step_as_a_redundant_path_dies_need_no_second_fault() {
    assert_eq!(likely(&diagnose(&drawn(Family::Field, 60_583))), ["LinkDown at sw1:p5, sw6:p4"]);
}

#[test]
fn a_backlog_that_grows_evenly_for_a_while_is_no_other_cycle() {
    for seed in [2_402_167, 2_402_275] {
        assert_eq!(diagnose(&drawn(Family::Plant, seed))["causes"][0]["class"], "DomainBoundaryFaulty", "seed {seed}");
    }
}

#[test]
fn another_cycle_shows_at_a_gate_that_is_open_most_of_the_time() {
    assert_eq!(likely(&diagnose(&drawn(Family::Field, 2_401_867))), ["GateCycleMismatch at sw4:p4"]);
}

#[test]
fn a_drift_that_begins_late_is_sized_without_the_calm_before_it() {
    let report = diagnose(&drawn(Family::Field, 2_400_340));
    assert_eq!(likely(&report), ["ClockNotSynchronized at sw5"]);
    let cycle = report["causes"].as_array().unwrap().iter().find(|cause| cause["class"] == "GateCycleMismatch");
    assert!(cycle.unwrap()["setting"].as_str().unwrap().contains("ns off the planned 2 ms"));
}

#[test]
fn frames_that_begin_to_miss_their_window_suspect_the_bridges_clock() {
    assert_eq!(likely(&diagnose(&drawn(Family::Plant, 2_401_620))), ["ClockNotSynchronized at sw3"]);
}

#[test]
fn frames_that_a_long_cycle_lets_out_in_bunches_are_no_copies() {
    let mut scenario = bed(Mechanism::Gates, &["cycle-mismatch,at=sw2:p2,size=10ms"]);
    scenario.duration = scenario.duration * 2;
    let report = diagnose(&scenario);
    assert!(!report["symptoms"].to_string().contains("SurplusFrames"));
    assert_eq!(likely(&report), ["GateCycleMismatch at sw2:p2"]);
    assert_near(&symptom(&report, "SawtoothDelay")["values"]["fittedCycle"], 1e7, 1_000.0);
}

#[test]
fn a_stream_that_is_early_behind_a_foreign_segment_has_no_jitter() {
    assert_all_found(&drawn(Family::Field, 7_000_680));
}

#[test]
fn a_station_whose_own_streams_get_round_a_tap_has_been_moved() {
    assert_all_found(&drawn(Family::Field, 7_000_759));
    assert_all_found(&drawn(Family::Field, 7_200_067));
}

#[test]
fn a_stream_that_comes_in_place_of_another_shows_swapped_cables() {
    assert_all_found(&drawn(Family::Field, 7_700_377));
}

#[test]
fn streams_that_find_a_sleeping_link_awake_do_not_clear_it() {
    assert_all_found(&drawn(Family::Field, 7_701_098));
    assert_all_found(&drawn(Family::Field, 7_701_676));
}
