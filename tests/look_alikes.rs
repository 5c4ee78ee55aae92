//! Faults that give much the same picture at a tap, and second faults that could pass for consequences of the first.

use crate::support::classes;
use crate::traffic::{assert_near, bed, diagnose, likely, symptom};
use serde_json::{Value, json};
use tsndiag_model::{Direction, Nanos};
use tsndiag_sim::networks::{Family, Mechanism, test_bed_for};
use tsndiag_sim::{Container, FaultKind, Scenario};

/// The test bed with only the tap behind the second bridge.
fn from_afar(mechanism: Mechanism, faults: &[&str]) -> Scenario {
    let mut scenario = bed(mechanism, faults);
    scenario.plan.taps.remove(0);
    scenario.taps.remove(0);
    scenario
}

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
fn scatter_on_top_of_a_drift_is_a_second_fault() {
    let faults = ["talker-drift,at=plc,size=-60ppm", "preemption-off,at=sw1:p2"];
    let report = diagnose(&from_afar(Mechanism::Preemption, &faults));
    assert_eq!(likely(&report), ["ClockNotSynchronized at plc", "PreemptionNotActive at sw1:p2"]);
    assert_eq!(symptom(&report, "SporadicDelay")["values"]["liesOnTop"], true);
    let alone = diagnose(&from_afar(Mechanism::Preemption, &faults[..1]));
    assert_eq!(likely(&alone), ["ClockNotSynchronized at plc"]);
}

#[test]
fn a_slow_link_does_not_explain_a_clock_step_or_a_stopped_stream() {
    let slow = "link-speed,at=sw2:p2,size=100Mbit/s";
    let seconds = [
        ("clock-step,at=plc,size=20us,from=100ms", "ClockStep at plc"),
        ("talker-stopped,at=plc-io3,from=100ms", "TalkerStopped at plc"),
    ];
    for (second, cause) in seconds {
        let found = likely(&diagnose(&bed(Mechanism::Preemption, &[slow, second])));
        assert_eq!(found.len(), 2, "{found:?}");
        assert!(found.contains(&cause.to_owned()), "{found:?}");
    }
}

#[test]
fn a_stream_that_starves_in_a_full_queue_is_no_stopped_talker() {
    let mut scenario = bed(Mechanism::Gates, &["window-short,at=sw1:p2,size=5us"]);
    scenario.plan.devices.iter_mut().for_each(|device| device.queue_size = Some(16_384));
    let report = diagnose(&scenario);
    assert_eq!(symptom(&report, "StopsForGood")["stream"], "plc-io2");
    assert_eq!(likely(&report), ["GateWindowTooShort at sw1:p2"]);
}

#[test]
fn a_tap_that_also_lacks_other_numbered_frames_drops_them_itself() {
    let mut scenario = from_afar(Mechanism::Gates, &[]);
    scenario.taps[0].container = Container::Pcap;
    let mut lossy = scenario.clone();
    scenario.taps[0].drops = 0.03;
    assert_eq!(diagnose(&scenario)["verdict"], "healthy");
    lossy.inject(&"lossy-link,at=sw1:p2,size=3%".parse().unwrap()).unwrap();
    assert_eq!(diagnose(&lossy)["causes"][0]["class"], "LossyLink");
}

#[test]
fn preemption_that_ends_halfway_is_found() {
    let report = diagnose(&bed(Mechanism::Preemption, &["preemption-off,at=sw2:p2,from=80ms"]));
    assert_eq!(likely(&report), ["PreemptionNotActive at sw2:p2"]);
}

#[test]
fn a_stream_that_waits_at_its_talker_for_higher_priorities_is_on_time() {
    let mut scenario = bed(Mechanism::Preemption, &[]);
    let streams = &mut scenario.plan.streams;
    // Due just after the first frame of the burst, and behind all of it.
    (streams[0].priority, streams[0].offset) = (4, streams[1].offset.map(|offset| offset + Nanos(100)));
    streams.iter_mut().for_each(|stream| (stream.deadline, stream.jitter) = (None, None));
    scenario.plan.taps[0].port = scenario.plan.port_named("plc:p1").unwrap();
    let report = diagnose(&scenario);
    assert_eq!(report["verdict"], "healthy", "{}", report["symptoms"]);
}

#[test]
fn healthy_networks_with_imperfect_taps_raise_no_alarm() {
    for seed in
        [10_177, 11_100, 11_270, 12_065, 12_073, 12_179, 12_304, 12_422, 12_455, 13_342, 14_850, 15_055, 17_208, 61_282]
    {
        assert_eq!(diagnose(&Family::Field.healthy(seed))["verdict"], "healthy", "seed {seed}");
    }
}

#[test]
fn two_steady_faults_on_one_way_are_both_sized() {
    let faults = ["talker-late,at=plc,size=20us", "unplanned-switch,at=sw1:p2,size=10us"];
    let report = diagnose(&bed(Mechanism::Gates, &faults));
    assert_eq!(likely(&report), ["TalkerOffsetWrong at plc", "UnplannedDevice at sw1:p2, sw2:p1"]);
}

#[test]
fn a_size_that_the_times_leave_open_is_given_as_a_range() {
    let report = diagnose(&from_afar(Mechanism::Gates, &["talker-late,at=plc-io4,size=500us"]));
    let mut measured = report["measured"].as_array().unwrap().iter();
    let shift = &measured.find(|fit| fit["class"] == "FitsOtherSendTime").unwrap()["values"]["shiftInWords"];
    assert!(shift.as_str().is_some_and(|words| words.starts_with("between") && words.ends_with("later")), "{shift}");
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
fn a_full_queue_behind_a_slow_link_is_no_lossy_link() {
    let mut scenario = from_afar(Mechanism::Gates, &["link-speed,at=sw1:p2,size=100Mbit/s"]);
    for (index, stream) in (0..4).zip(&mut scenario.plan.streams) {
        (stream.deadline, stream.jitter) = (None, None);
        (stream.size, stream.offset) = (400, stream.offset.map(|offset| offset + Nanos::micros(2) * index));
    }
    scenario.plan.devices.iter_mut().for_each(|device| device.queue_size = Some(4_096));
    let report = diagnose(&scenario);
    assert_eq!(symptom(&report, "ScatteredLoss")["places"]["overfullWhenSlowAt"][0], "sw1:p2 - sw2:p1");
    assert_eq!(likely(&report), ["IncorrectLinkSpeed at sw1:p2, sw2:p1"]);
}

#[test]
fn old_trouble_is_found_behind_a_step_of_the_clock() {
    let faults = ["unplanned-switch,at=sw1:p2,size=6us", "clock-step,at=plc,size=-20us,from=100ms"];
    let report = diagnose(&bed(Mechanism::Preemption, &faults));
    assert_eq!(likely(&report), ["ClockStep at plc", "UnplannedDevice at sw1:p2, sw2:p1"]);
    assert_eq!(symptom(&report, "ConstantDelay")["values"]["predatesChange"], true);
}

#[test]
fn swapped_cables_and_surplus_frames_do_not_explain_a_clock() {
    for first in ["swapped-cables,at=io2+io3", "babbling,at=plc-io2,size=2"] {
        let found = likely(&diagnose(&bed(Mechanism::Preemption, &[first, "talker-drift,at=plc,size=-80ppm"])));
        assert_eq!(found.len(), 2, "{found:?}");
        assert!(found.contains(&"ClockNotSynchronized at plc".to_owned()), "{found:?}");
    }
}

#[test]
fn frames_in_another_queue_are_not_taken_for_preemption_that_is_off() {
    let report = diagnose(&bed(Mechanism::GatesAndPreemption, &["priority-map,at=sw2:p2,size=0"]));
    assert_eq!(likely(&report), ["PriorityMappingWrong at sw2:p2"]);
}

#[test]
fn a_step_across_the_start_of_the_period_is_a_step() {
    let report = diagnose(&bed(Mechanism::Preemption, &["clock-step,at=plc,size=200us,from=100ms"]));
    assert_eq!(likely(&report), ["ClockStep at plc"]);
    assert_near(&symptom(&report, "PhaseStep")["values"]["stepSize"], -200_000.0, 1_000.0);
}

#[test]
fn a_tap_on_both_directions_of_a_ring_finds_outsiders_and_overload() {
    let cases =
        [("boundary,at=sw1:p4,size=5%", "DomainBoundaryFaulty"), ("overload,at=gen1,size=90%", "NetworkOverload")];
    for (fault, class) in cases {
        let mut scenario = test_bed_for(&[FaultKind::DeadRedundantPath], 7);
        scenario.plan.taps[0].port = scenario.plan.port_named("sw1:p5").unwrap();
        scenario.plan.taps.iter_mut().for_each(|tap| tap.direction = Direction::Both);
        assert_eq!(diagnose(&scenario)["verdict"], "healthy");
        scenario.inject(&fault.parse().unwrap()).unwrap();
        assert_eq!(diagnose(&scenario)["causes"][0]["class"], class);
    }
}

#[test]
fn too_few_waits_for_the_known_load_speak_against_preemption_off() {
    let mut scenario = bed(Mechanism::Preemption, &["boundary,at=sw2:p4,size=4%"]);
    scenario.plan.taps[1].port = scenario.plan.port_named("sw3:p2").unwrap();
    assert_eq!(diagnose(&scenario)["causes"][0]["class"], "DomainBoundaryFaulty");
}

#[test]
fn a_tap_that_drops_a_few_frames_does_not_excuse_a_heavy_loss() {
    // The first tap drops frames of both directions. The second vouches for those toward the devices.
    let mut scenario = bed(Mechanism::Gates, &["lossy-link,at=io3:p1,size=20%"]);
    scenario.plan.taps[0].direction = Direction::Both;
    scenario.plan.taps[1].port = scenario.plan.port_named("sw3:p3").unwrap();
    (scenario.taps[0].container, scenario.taps[0].drops) = (Container::Pcap, 0.02);
    let report = diagnose(&scenario);
    assert!(classes(&report, "remarks").contains(&"TapDropsFrames"));
    assert_eq!(report["causes"][0]["class"], "LossyLink");
}

#[test]
fn networks_with_rings_and_unscheduled_streams_raise_no_alarm_without_their_faults() {
    for seed in [50_096, 50_158, 51_189, 51_500] {
        let kinds = Family::Field.kinds();
        let mut scenario = Family::Field.faulty(seed, kinds[seed as usize % kinds.len()], true).unwrap().scenario;
        scenario.faults.clear();
        assert_eq!(diagnose(&scenario)["verdict"], "healthy", "seed {seed}");
    }
}

#[test]
fn a_tap_that_saw_nothing_is_not_asked_for_again() {
    let mut scenario = bed(Mechanism::Gates, &["missing-device,at=io3"]);
    scenario.plan.taps[0].direction = Direction::Both;
    scenario.add_tap(scenario.plan.port_named("io3:p1").unwrap());
    let report = diagnose(&scenario);
    assert!(report["not_checked"].to_string().contains("--answer tap@io3:p1=fault"), "{}", report["not_checked"]);
    assert_ne!(report["next_check"]["if_fault"], "tap@io3:p1=fault");
}
