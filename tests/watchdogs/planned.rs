use super::*;
use crate::support::classes;
use crate::traffic::probability;

#[test]
fn a_machine_that_runs_is_healthy() {
    assert_eq!(analyze(machine(|_, _, _| false))["verdict"], "healthy");
}

#[test]
fn a_device_that_failed_before_the_capture_is_not_the_controllers_fault() {
    let report = analyze(machine(|_, device, _| device == 4));
    assert_first_at(&report, "d4");
    assert!(report["symptoms"].to_string().contains("Nor do those of plc-d4"), "{}", report["symptoms"]);
}

#[test]
fn a_trunk_that_failed_before_the_capture_is_one_cause() {
    assert_first_at(&analyze(machine(|_, device, _| device > 2)), TRUNK);
}

#[test]
fn connections_may_end_just_as_the_capture_begins() {
    assert_first_at(&analyze(machine(|_, device, cycle| device > 2 && cycle >= -1)), TRUNK);
}

#[test]
fn two_devices_that_are_sought_in_vain_are_two_causes() {
    let report = analyze(machine(|_, device, _| device == 2 || device == 4));
    assert_eq!(likely(&report), ["DeviceMissing at d2", "DeviceMissing at d4"]);
}

#[test]
fn a_controller_that_does_not_even_search_may_have_ended_the_connections() {
    let mut recording = machine(|_, device, _| device == 2 || device == 4);
    recording.0.retain(|(_, frame)| frame[5] != 0xff);
    let report = analyze(recording);
    let causes = report["causes"].as_array().unwrap();
    let is_the_controller = |cause: &Value| cause["class"] == "TalkerStopped" && cause["location"][0] == "plc";
    assert!(causes.iter().take(2).any(is_the_controller), "{}", report["causes"]);
}

#[test]
fn a_tap_on_the_outputs_alone_still_finds_the_trunk() {
    let recording = machine(|_, device, cycle| device > 2 && cycle > 700).without(|sender, _| sender != CONTROLLER);
    assert_first_at(&analyze_at("egress", recording), TRUNK);
}

#[test]
fn connections_that_drop_again_and_again_lead_to_their_trunk() {
    let report = analyze(machine(|_, device, cycle| device > 2 && (210..216).contains(&(cycle % 400))));
    assert_first_at(&report, TRUNK);
    assert!(report["symptoms"].to_string().contains("frames stop 3 times just after"), "{}", report["symptoms"]);
}

#[test]
fn other_traffic_does_not_clear_a_link_that_failed_for_a_moment() {
    let mut recording = machine(|_, device, cycle| device > 2 && (710..716).contains(&cycle));
    for time in (0..CYCLES).step_by(20) {
        recording.add(time * MS + 500_000, 5, CONTROLLER, "0800 4500 002e 0000 0000 4006");
    }
    assert_first_at(&analyze(recording), TRUNK);
}

#[test]
fn heavy_loss_explains_the_connections_that_it_ends() {
    let is_lost = |from: u8, cycle: i64| (cycle.pow(3) * 7_919 + i64::from(from) * 104_729) % 10_007 % 100 < 30;
    let report = analyze(machine(|from, device, cycle| device == 4 && cycle > 0 && is_lost(from, cycle)));
    assert!(classes(&report, "symptoms").contains(&"StopsAfterPartner"), "{}", report["symptoms"]);
    assert_eq!(likely(&report), ["LossyLink at d4:p1, sw2:p4"]);
}

#[test]
fn stations_at_different_switches_that_stop_at_once_share_a_part() {
    let report = analyze(machine(|_, device, cycle| (device == 2 || device == 4) && cycle > 700));
    assert_eq!(likely(&report), ["SharedPartFailed at d2, d4"]);
    let apart = analyze(machine(|_, device, cycle| device == 2 && cycle > 400 || device == 4 && cycle > 900));
    assert_eq!(probability(&apart, "SharedPartFailed"), 0.0);
}

#[test]
fn another_send_clock_is_the_controllers_alone() {
    for (step, class) in [(MS * 2, "TalkerFault"), (MS / 2, "BabblingTalker")] {
        let mut recording = Recording::default();
        for (device, count) in DEVICES.into_iter().flat_map(|device| (0..600).map(move |count| (device, count))) {
            recording.cyclic(count * step + i64::from(device) * 10_000, CONTROLLER, device, count, RUNNING);
            recording.cyclic(count * step + i64::from(device) * 50_000, device, CONTROLLER, count, RUNNING);
        }
        assert_eq!(likely(&analyze(recording)), [format!("{class} at plc")]);
    }
}

#[test]
fn frames_of_several_talkers_that_come_many_times_show_a_loop() {
    let mut recording = machine(|_, _, _| false);
    let late = recording.0.iter().filter(|(time, frame)| *time > 1_000 * MS && frame[11] > 3);
    let rounds = late.flat_map(|(time, frame)| (1..8).map(move |round| (time + round * 110_000, frame.clone())));
    recording.0.extend(rounds.collect::<Vec<_>>());
    assert_eq!(likely(&analyze(recording)), ["ForwardingLoop at sw1, sw2"]);
}

#[test]
fn one_broadcast_that_keeps_coming_back_is_a_storm_and_a_scan_is_none() {
    for (targets, verdict) in [(1, "faulty"), (250, "healthy")] {
        let mut recording = machine(|_, _, _| false);
        for count in 0..250 {
            recording.add(
                700 * MS + count * 300_000,
                4,
                0,
                &format!("0806 0001 0800 0604 0001 {:02x}", count % targets),
            );
            recording.0.last_mut().unwrap().1[..6].fill(0xff);
        }
        assert_eq!(analyze(recording)["verdict"], verdict);
    }
}

#[test]
fn a_switch_that_loses_power_takes_down_all_its_links() {
    let recording = machine(|_, device, cycle| device > 2 && cycle > 700).sorted();
    let is_at_device = |(time, frame): &&(i64, Vec<u8>)| frame[11] == 4 && *time < 701 * MS;
    let folder = Folder::new();
    let clock = "clock = 'ptp'\nprecision = '50ns'\n";
    let second_tap = format!("[[tap]]\nname = 'mp2'\nport = 'd4:p1'\n{clock}");
    folder.write("plan.toml", plan("both").replace("precision = '50ns'\n", clock) + &second_tap);
    folder.write("mp1.pcap", recording.pcap());
    folder.write("mp2.pcap", Recording(recording.0.iter().filter(is_at_device).cloned().collect()).pcap());
    assert_eq!(likely(&folder.analyze(&["."])), ["DeviceMissing at sw2"]);
}

#[test]
fn searches_for_the_devices_behind_a_dead_trunk_are_no_further_causes() {
    let report = analyze(with_searches(machine(|_, device, cycle| device > 2 && cycle > 700), &[3, 4, 5]));
    assert!(classes(&report, "symptoms").contains(&"NameNotFound"), "{}", report["symptoms"]);
    assert_first_at(&report, TRUNK);
}

#[test]
fn a_device_that_aborts_has_missed_frames_behind_the_tap() {
    let mut recording = machine(|_, _, _| false);
    recording.0.retain(|(time, frame)| *time < 700 * MS || frame[5] != 4 && frame[11] != 4);
    recording.abort(700 * MS, 4, CONTROLLER, 5);
    let report = analyze(recording);
    assert!(report["symptoms"].to_string().contains("as the connection is aborted"), "{}", report["symptoms"]);
    assert_eq!(likely(&report), ["LinkFault at d4"]);
}

#[test]
fn a_short_burst_in_the_streams_priority_is_named_by_its_sender() {
    let mut recording = machine(|_, _, _| false);
    let is_held = |time: i64, frame: &[u8]| frame[5] == CONTROLLER && (700 * MS..704 * MS).contains(&time);
    for (count, (time, _)) in (0..).zip(recording.0.iter_mut().filter(|(time, frame)| is_held(*time, frame))) {
        *time = 704 * MS + 400_000 + count * 7_100;
    }
    for count in 0..34 {
        recording.add(700 * MS + count * 124_000, 2, CONTROLLER, &format!("8100 c000 0800 45{}", "00".repeat(1_490)));
    }
    let folder = Folder::new();
    folder.write("plan.toml", plan("both").replace("period = '1ms'", "period = '1ms'\njitter = '500us'"));
    folder.write("mp1.pcap", recording.sorted().pcap());
    assert_eq!(likely(&folder.analyze(&["."])), ["BabblingTalker at d2"]);
}

#[test]
fn a_connection_that_is_set_up_anew_shows_that_a_hole_is_not_the_captures() {
    let with_hole = || machine(|_, _, _| false).without(|_, ms| (700..900).contains(&ms));
    let mut recording = with_hole();
    DEVICES.into_iter().for_each(|device| _ = recording.connect((850 + i64::from(device)) * MS, device, 0, ""));
    assert_eq!(recording.analyze()["causes"][0]["class"], "LinkDown");
    assert_first_at(&analyze(recording), "plc:p1, sw1:p1");
    assert_eq!([&with_hole().analyze()["verdict"], &analyze(with_hole())["verdict"]], ["healthy"; 2]);
}

#[test]
fn a_connection_that_ends_in_both_directions_at_once_has_one_cause() {
    let mut recording = machine(|_, _, _| false);
    recording.0.retain(|(time, frame)| *time < 700 * MS || frame[5] != 4 && frame[11] != 4);
    let report = analyze(recording);
    assert!(likely(&report).len() == 1 && likely(&report)[0].contains("d4"), "{}", report["causes"]);
}

#[test]
fn a_capture_that_stalls_loses_no_frames_of_the_network() {
    for length in [6, 30] {
        let stalls = |sender: u8, ms: i64| ms > 300 && ms % 400 < length + i64::from(sender == CONTROLLER);
        let report = analyze(machine(|_, _, _| false).without(stalls));
        assert_eq!(report["verdict"], "healthy", "{}", report["symptoms"]);
        assert!(classes(&report, "remarks").contains(&"TapDropsFrames"), "{}", report["remarks"]);
    }
    let one_way = machine(|_, _, _| false).without(|sender, ms| sender != CONTROLLER && ms > 300 && ms % 400 < 6);
    assert_ne!(analyze(one_way)["verdict"], "healthy");
}

#[test]
fn a_counter_may_start_anew_after_a_release() {
    let mut recording = machine(|_, _, _| false).without(|_, ms| ms >= 700);
    for (device, cycle) in DEVICES.into_iter().flat_map(|device| (720..CYCLES).map(move |cycle| (device, cycle))) {
        recording.stream(CONTROLLER, device, cycle..cycle + 1, RUNNING);
        recording.cyclic(cycle * MS + i64::from(device) * 20_000 + 3_000, device, CONTROLLER, cycle + 300, RUNNING);
    }
    DEVICES
        .into_iter()
        .for_each(|device| _ = recording.call((698 + i64::from(device)) * MS, CONTROLLER, device, 1, None, ""));
    let report = analyze(recording);
    assert_eq!(report["verdict"], "healthy", "{}", report["symptoms"]);
}

#[test]
fn a_device_that_leaves_out_runs_of_frames_may_be_stalling() {
    let report = analyze(machine(|_, _, _| false).without(|sender, ms| sender == 4 && ms > 100 && ms % 300 < 3));
    assert!(
        probability(&report, "TalkerStopped") > 0.2 && probability(&report, "LossyLink") < 0.5,
        "{}",
        report["causes"]
    );
}

#[test]
fn a_dead_trunk_is_not_said_to_work_in_one_direction() {
    let report = analyze(machine(|_, device, cycle| device > 2 && cycle > 700));
    assert_first_at(&report, TRUNK);
    assert!(!report["causes"].to_string().contains("one direction"), "{}", report["causes"]);
}
