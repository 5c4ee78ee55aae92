//! Plans that leave things out, coarse taps, short captures, and one tap that is moved from place to place.

use crate::support::classes;
use crate::traffic::{assert_near, bed, diagnose, drawn, from_afar, likely, symptom, written};
use serde_json::Value;
use tsndiag_model::Nanos;
use tsndiag_sim::networks::{Condition, Family, Mechanism};
use tsndiag_sim::{Container, Scenario};

pub fn under(condition: Condition, scenario: Scenario) -> Value {
    diagnose(&condition.impose(scenario).unwrap_or_else(|| panic!("the network does not bear {condition:?}")))
}

pub fn mentions(report: &Value, list: &str, text: &str) -> bool {
    report[list].to_string().contains(text)
}

#[test]
fn no_condition_raises_an_alarm_on_the_test_bed() {
    // The bed's frames are sent 2 µs apart, so restless talkers would swap them and break the plan.
    let left_out = [Condition::Long, Condition::RestlessTalkers];
    for condition in Condition::ALL.into_iter().filter(|condition| !left_out.contains(condition)) {
        for mechanism in [Mechanism::Gates, Mechanism::Preemption] {
            assert_eq!(under(condition, bed(mechanism, &[]))["verdict"], "healthy", "{condition:?}");
        }
    }
}

#[test]
fn a_fault_that_a_condition_hides_is_not_scored() {
    let scenario = bed(Mechanism::Preemption, &["unplanned-switch,at=sw1:p2,size=2us"]);
    assert!(Condition::HeadersOnly.impose(scenario.clone()).is_some());
    assert!(Condition::SoftwareTimestamps.impose(scenario).is_none());
}

#[test]
fn bridges_without_a_stated_delay_are_not_taken_for_a_delay_of_their_own() {
    let report = under(Condition::NoDataSheets, bed(Mechanism::Preemption, &["preemption-off,at=sw1:p2"]));
    assert_eq!(report["causes"][0]["class"], "PreemptionNotActive");
    assert!(mentions(&report, "not_checked", "no forwarding_delay"), "{}", report["not_checked"]);
    let report = under(Condition::NoDataSheets, drawn(Family::Plant, 1_600_020));
    assert_eq!(report["causes"][0]["class"], "PreemptionNotActive");
    let report = under(Condition::NoDataSheets, drawn(Family::Field, 1_600_039));
    assert_eq!(report["causes"][0]["class"], "SegmentSlotMissed");
}

#[test]
fn a_free_tap_behind_bridges_without_a_stated_delay_raises_no_alarm() {
    for (family, seed) in [(Family::Plant, 1_600_011), (Family::Field, 1_600_045), (Family::Field, 1_600_049)] {
        assert_eq!(under(Condition::NoDataSheets, family.healthy(seed))["verdict"], "healthy", "seed {seed}");
    }
}

#[test]
fn sync_messages_show_that_a_tap_is_precise() {
    let report = under(Condition::NoPrecision, bed(Mechanism::Preemption, &["preemption-off,at=sw1:p2"]));
    assert_eq!(report["causes"][0]["class"], "PreemptionNotActive");
    assert!(mentions(&report, "remarks", "100 ns was taken from the Sync messages"), "{}", report["remarks"]);
}

#[test]
fn a_tap_that_scatters_or_is_offset_is_not_taken_to_be_precise() {
    for (noise, offset) in [(Nanos::micros(5), Nanos::ZERO), (Nanos(20), Nanos::micros(5))] {
        let mut scenario = bed(Mechanism::Preemption, &[]);
        scenario.taps.iter_mut().for_each(|tap| (tap.noise, tap.offset) = (noise, offset));
        let report = under(Condition::NoPrecision, scenario);
        assert_eq!(report["verdict"], "healthy");
        assert!(!mentions(&report, "remarks", "taken from the Sync messages"), "{}", report["remarks"]);
    }
}

#[test]
fn the_scatter_of_software_timestamps_is_not_blamed_on_the_network() {
    for (seed, cause) in [
        (1_600_005, "GateBaseTimeWrong at sw2:p3"),
        (1_600_015, "DomainBoundaryFaulty at sw1:p4"),
        (1_600_045, "ClockNotSynchronized at plc"),
        (1_600_095, "GateBaseTimeWrong at sw1:p3"),
    ] {
        assert_eq!(likely(&under(Condition::SoftwareTimestamps, drawn(Family::Plant, seed))), [cause], "seed {seed}");
    }
}

#[test]
fn a_frame_that_slips_unseen_into_the_next_period_is_no_loss() {
    for condition in [Condition::NoPrecision, Condition::HiddenTags] {
        let report = under(condition, drawn(Family::Plant, 1_600_152));
        assert!(!mentions(&report, "symptoms", "PacketLoss"), "{condition:?}: {}", report["symptoms"]);
    }
}

#[test]
fn a_drift_shows_in_a_short_capture_and_beneath_scatter() {
    for report in [under(Condition::Short, drawn(Family::Plant, 1_600_081)), diagnose(&drawn(Family::Field, 1_001_071))]
    {
        let first = &report["causes"][0];
        assert_eq!([&first["class"], &first["location"][0]], ["ClockNotSynchronized", "plc"]);
    }
}

#[test]
fn what_passed_during_an_earlier_capture_clears_no_link() {
    for seed in [1_600_035, 1_600_161] {
        let report = under(Condition::MovedTap, drawn(Family::Plant, seed));
        assert_eq!(report["causes"][0]["class"], "LinkDown", "seed {seed}");
    }
}

#[test]
fn a_step_in_one_capture_accounts_for_early_frames_in_the_next() {
    assert_eq!(likely(&under(Condition::MovedTap, drawn(Family::Field, 1_600_050))), ["ClockStep at plc"]);
}

#[test]
fn a_frame_may_wait_for_a_sync_and_its_follow_up() {
    for seed in [1_700_136, 1_700_295, 1_700_390] {
        assert_eq!(under(Condition::NoLimits, Family::Field.healthy(seed))["verdict"], "healthy", "seed {seed}");
    }
}

#[test]
fn captures_without_any_tag_are_a_remark_and_do_not_hide_other_faults() {
    let report = under(Condition::HiddenTags, bed(Mechanism::Gates, &["lossy-link,at=sw1:p2,size=5%"]));
    assert_eq!(likely(&report).len(), 1);
    assert_eq!(report["causes"][0]["class"], "LossyLink");
    assert!(mentions(&report, "remarks", "TapHidesTags") && mentions(&report, "not_checked", "Without VLAN tags"));
}

#[test]
fn a_tag_that_is_missing_at_one_tap_only_is_likely_but_not_certain() {
    let mut scenario = bed(Mechanism::Gates, &[]);
    scenario.taps[1].hides_tags = true;
    let report = diagnose(&scenario);
    assert!(mentions(&report, "symptoms", "a driver may take them out"));
    assert!(report["causes"][0]["probability"].as_f64() < Some(0.9), "{}", report["causes"]);
}

#[test]
fn an_unknown_sender_may_be_an_outsider_without_an_address() {
    let report = under(Condition::NoAddresses, drawn(Family::Plant, 1_600_069));
    assert_eq!(report["causes"][0]["class"], "DomainBoundaryFaulty");
}

#[test]
fn a_queue_further_on_may_even_out_the_intervals_at_a_tap() {
    assert_eq!(under(Condition::NoOffsets, Family::Plant.healthy(1_600_051))["verdict"], "healthy");
}

#[test]
fn both_kinds_of_file_with_whole_microseconds_show_a_slow_link() {
    let mut scenario = bed(Mechanism::Preemption, &["link-speed,at=sw1:p2"]);
    scenario.taps[0].container = Container::Pcap;
    let report = under(Condition::Microseconds, scenario);
    assert_eq!(likely(&report), ["IncorrectLinkSpeed at sw1:p2, sw2:p1"]);
    let latency = report["latencies"][0]["min_ns"].as_i64().unwrap();
    assert!(latency > 0 && latency % 1_000 == 0, "{latency}");
}

#[test]
fn a_stream_without_an_offset_does_not_turn_the_plans_own_pattern_into_a_beat() {
    let report = under(Condition::Long, drawn(Family::Field, 130_102));
    assert_eq!(report["causes"][0]["class"], "IncorrectLinkSpeed");
}

#[test]
fn a_few_sync_messages_may_have_escaped_the_queue_of_a_mirror_port() {
    for (duration, is_trusted) in [(200, false), (1_200, true)] {
        let mut scenario = bed(Mechanism::Gates, &[]);
        scenario.duration = Nanos::millis(duration);
        let report = under(Condition::NoPrecision, scenario);
        assert_eq!(mentions(&report, "remarks", "taken from the Sync messages"), is_trusted, "{duration} ms");
    }
}

#[test]
fn only_forwarding_delays_that_the_taps_tell_apart_are_suggested() {
    assert!(mentions(&under(Condition::NoDataSheets, bed(Mechanism::Gates, &[])), "not_checked", "suggest sw1 "));
    let report = under(Condition::NoDataSheets, from_afar(Mechanism::Gates, &[]));
    assert!(mentions(&report, "not_checked", "no forwarding_delay") && !mentions(&report, "not_checked", "suggest"));
}

#[test]
fn intervals_alone_show_a_step_and_a_missed_slot() {
    let report = under(Condition::NoOffsets, bed(Mechanism::Preemption, &["clock-step,at=plc,size=-40us,from=100ms"]));
    assert_eq!(likely(&report), ["ClockStep at plc"]);
    assert_near(&symptom(&report, "PhaseStep")["values"]["stepSize"], 40_000.0, 2_000.0);
    for seed in [1_600_039, 1_600_073] {
        let report = under(Condition::NoOffsets, drawn(Family::Field, seed));
        assert_eq!(report["causes"][0]["class"], "SegmentSlotMissed", "seed {seed}");
    }
}

#[test]
fn intervals_alone_show_another_cycle() {
    let report = under(Condition::NoOffsets, drawn(Family::Plant, 1_600_240));
    assert_eq!(report["causes"][0]["class"], "GateCycleMismatch");
    assert_near(&symptom(&report, "SawtoothDelay")["values"]["fittedCycle"], 1.1e6, 5_000.0);
}

#[test]
fn intervals_show_how_few_frames_are_late() {
    let report = under(Condition::NoOffsets, drawn(Family::Plant, 1_600_006));
    assert!(symptom(&report, "SporadicDelay")["values"]["shareAffected"].as_f64() < Some(0.5));
}

#[test]
fn streams_at_the_wrong_port_are_recognised_without_their_tags() {
    assert_eq!(
        likely(&under(Condition::HiddenTags, drawn(Family::Field, 1_600_097))),
        ["WrongCabling at sw1:p3, sw1:p7"]
    );
}

#[test]
fn a_port_without_gates_repeats_the_windows_before_it_at_a_coarse_tap() {
    assert_eq!(likely(&under(Condition::NoPrecision, drawn(Family::Field, 1_600_007))), ["TASNotActivated at sw1:p2"]);
}

#[test]
fn a_tap_too_coarse_for_a_drift_does_not_clear_its_talker() {
    let mut scenario = bed(Mechanism::Gates, &["talker-drift,at=plc,size=40ppm"]);
    scenario.duration = scenario.duration * 2;
    assert_eq!(likely(&under(Condition::NoPrecision, scenario)), ["ClockNotSynchronized at plc"]);
}

#[test]
fn a_deadline_without_an_offset_is_listed_as_not_checked() {
    let folder = written(&bed(Mechanism::Gates, &[]));
    let plan = folder.read("plan.toml");
    folder.write("plan.toml", plan.lines().filter(|line| !line.starts_with("offset")).collect::<Vec<_>>().join("\n"));
    assert!(mentions(&folder.analyze(&["."]), "not_checked", "A deadline needs an offset"));
}

#[test]
fn a_wrong_cycle_shows_in_its_beat_beneath_software_timestamps() {
    let report = under(Condition::SoftwareTimestamps, drawn(Family::Plant, 7_200_094));
    assert_eq!(likely(&report), ["GateCycleMismatch at sw1:p2"]);
    let beat = report["measured"].as_array().unwrap().iter().find(|found| found["class"] == "DelaysRepeat").unwrap();
    // 525 µs against 500 µs are in step every 10.5 ms.
    let beats = beat["values"]["fittedLength"].as_f64().unwrap() / 10_500_000.0;
    assert!((beats - beats.round()).abs() < 0.06 && beats > 0.9, "{beat}");
}

#[test]
fn late_frames_at_a_mirror_port_do_not_show_gates_that_are_off() {
    let report = under(Condition::MirrorPorts, drawn(Family::Plant, 7_200_099));
    assert_eq!(likely(&report), ["TalkerOffsetWrong at plc"]);
}

#[test]
fn a_capture_from_before_a_tag_went_wrong_clears_no_port() {
    let found = likely(&under(Condition::MovedTap, drawn(Family::Field, 7_200_002)));
    assert!(found.len() == 1 && found[0].starts_with("VlanTagWrong") && found[0].contains("sw1:p2"), "{found:?}");
}

#[test]
fn a_few_scattered_frames_are_no_switch_in_the_talkers_link() {
    assert_eq!(likely(&under(Condition::Short, drawn(Family::Plant, 7_200_064))), ["TalkerJitter at plc"]);
}

#[test]
fn gates_at_another_pace_lose_no_frames() {
    assert_eq!(likely(&under(Condition::NoOffsets, drawn(Family::Plant, 7_620_070))), ["GateCycleMismatch at sw1:p4"]);
}

#[test]
fn a_late_stream_at_a_coarse_tap_shows_no_foreign_window() {
    assert_eq!(likely(&under(Condition::NoPrecision, drawn(Family::Plant, 7_640_199))), ["TalkerOffsetWrong at plc"]);
}

#[test]
fn what_a_coarse_tap_cannot_tell_apart_is_not_stated_as_certain() {
    let cases = [
        (Condition::SoftwareTimestamps, Family::Plant, 7_640_231, "PriorityMappingWrong"),
        (Condition::MirrorPorts, Family::Plant, 7_640_210, "GateWindowTooShort"),
        (Condition::BatchedTimestamps, Family::Plant, 7_640_196, "ClockNotSynchronized"),
        (Condition::NoPrecision, Family::Plant, 7_640_017, "ClockNotSynchronized"),
        (Condition::NoPrecision, Family::Plant, 7_620_040, "TalkerJitter"),
        (Condition::SoftwareTimestamps, Family::Field, 7_640_054, "LaunchTimeMissed"),
        (Condition::BatchedTimestamps, Family::Field, 7_620_045, "SegmentSlotMissed"),
    ];
    for (condition, family, seed, class) in cases {
        let report = under(condition, drawn(family, seed));
        assert!(classes(&report, "causes").contains(&class), "{seed}: {}", report["causes"]);
        assert!(report["causes"][0]["probability"].as_f64() < Some(0.95), "{seed}: {}", report["causes"]);
    }
}

#[test]
fn a_queue_that_drains_as_the_capture_begins_adds_no_frames() {
    let report = under(Condition::BurstyLoad, drawn(Family::Plant, 8_540_023));
    assert_eq!(likely(&report), ["DomainBoundaryFaulty at sw4:p4"]);
}
