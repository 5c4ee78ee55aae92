//! Faults that give much the same picture at a tap, and second faults that could pass for consequences of the first.

use crate::traffic::{assert_near, bed, diagnose, likely, symptom};
use serde_json::Value;
use tsndiag_model::Nanos;
use tsndiag_sim::networks::{Family, Mechanism};
use tsndiag_sim::{Container, Scenario};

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
    for seed in [10_177, 11_100, 11_270, 12_065, 12_073, 12_179, 12_304, 12_422, 12_455, 13_342, 14_850, 15_055, 17_208]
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
