//! Mistakes in the plan or in naming the captures, which must not be blamed on a sound network.

use crate::support::{Folder, classes, wire};
use crate::traffic::{assert_near, bed, bed_for, diagnose, likely, setting, size, symptom, written};
use serde_json::Value;
use tsndiag_model::{Direction, Nanos, Plan, format};
use tsndiag_sim::networks::Mechanism;
use tsndiag_sim::{Container, Scenario};

pub fn against_another_plan(scenario: &Scenario, slip: fn(&mut Plan)) -> Value {
    let (folder, mut plan) = (written(scenario), scenario.plan.clone());
    slip(&mut plan);
    folder.write("plan.toml", format::write(&plan));
    folder.analyze(&["."])
}

#[test]
fn swapped_captures_are_no_wrong_cabling() {
    let taps = ["--tap", "mp1=mp2.pcapng.gz", "--tap", "mp2=mp1.pcapng.gz"];
    let report = written(&bed(Mechanism::Gates, &[])).analyze(&[&["--plan", "plan.toml"], &taps[..]].concat());
    assert_eq!(likely(&report), ["CapturesMixedUp at sw2:p2"]);
}

#[test]
fn swapped_cables_of_two_tapped_stations_stay_a_suspect() {
    let mut scenario = bed(Mechanism::Gates, &[]);
    for (tap, station) in ["io1:p1", "io4:p1"].into_iter().enumerate() {
        scenario.plan.taps[tap].port = scenario.plan[scenario.plan.port_named(station).unwrap()].peer;
    }
    scenario.inject(&"swapped-cables,at=io1+io4".parse().unwrap()).unwrap();
    let report = diagnose(&scenario);
    let cabling = report["causes"].as_array().unwrap().iter().find(|cause| cause["class"] == "WrongCabling");
    assert!(cabling.is_some_and(|cause| cause["probability"].as_f64() > Some(0.25)), "{}", report["causes"]);
}

#[test]
fn a_tap_that_faces_the_other_way_is_no_dead_link() {
    let report = against_another_plan(&bed(Mechanism::Gates, &[]), |plan| plan.taps[1].direction = Direction::Ingress);
    assert_eq!(report["causes"][0]["class"], "CapturesMixedUp");
}

#[test]
fn a_tap_that_sees_both_directions_unplanned_is_a_remark() {
    let mut scenario = bed(Mechanism::Gates, &[]);
    scenario.plan.taps[1].direction = Direction::Both;
    let report = against_another_plan(&scenario, |plan| plan.taps[1].direction = Direction::Egress);
    assert_eq!(report["verdict"], "healthy", "{}", report["symptoms"]);
    assert!(classes(&report, "remarks").contains(&"TapSeesBothDirections"));
}

#[test]
fn a_mistyped_frame_id_is_no_stopped_talker() {
    let report =
        against_another_plan(&bed(Mechanism::Gates, &[]), |plan| plan.streams[0].matches.frame_id = Some(0x8fff));
    assert_eq!(likely(&report), ["StreamMatchWrong at plc"]);
    let missing = symptom(&report, "NeverSeen");
    assert!(missing["summary"].as_str().unwrap().contains("with frame ID 0x8000"), "{missing}");
    assert!(missing["evidence"].to_string().contains("eth.src == 02:53:49:00:00:01 && eth.dst"), "{missing}");
}

#[test]
fn the_hops_behind_the_last_tap_are_listed_as_not_checked() {
    let report = diagnose(&bed(Mechanism::Gates, &["link-down,at=sw3:p2,from=100ms"]));
    assert_eq!(report["verdict"], "healthy");
    assert!(report["not_checked"].to_string().contains("sw3:p2"));
}

#[test]
fn loss_behind_a_damaged_place_in_a_capture_is_still_loss() {
    let mut scenario = bed(Mechanism::Gates, &["lossy-link,at=sw1:p2,size=20%,from=120ms"]);
    scenario.taps.iter_mut().for_each(|tap| tap.gzip = false);
    let folder = written(&scenario);
    let mut capture = std::fs::read(folder.path().join("mp2.pcapng")).unwrap();
    let middle = capture.len() / 2;
    capture[middle..middle + 4_096].fill(0xff);
    folder.write("mp2.pcapng", capture);
    let report = folder.analyze(&["."]);
    assert_eq!(likely(&report), ["LossyLink at sw1:p2, sw2:p1"]);
    assert!(!report["not_checked"].to_string().contains("records nothing"));
}

#[test]
fn frames_far_sooner_than_the_data_sheets_may_be_a_whole_period_late() {
    let gates = "[[schedule]]\nports = ['sw1:p2']\ncycle = '1ms'\n\
                 entries = [{ open = [6], duration = '48us' }, { open = [0, 7], duration = '952us' }]\n";
    let plan = wire::PLAN.replace("2 µs", "30 µs");
    let folder = Folder::new();
    folder.write("mp2.pcap", wire::pcap(1, 0..300));
    for (gates, doubted) in [(gates, true), ("", false)] {
        folder.write("plan.toml", format!("{plan}{gates}"));
        let report = folder.analyze(&["."]);
        assert_eq!(report["symptoms"], serde_json::json!([]));
        assert_eq!(report["not_checked"].to_string().contains("a whole period late"), doubted);
    }
}

#[test]
fn the_frames_of_a_burst_may_share_one_counter() {
    let folder = Folder::new();
    folder.write("plan.toml", wire::plan_with_one_tap().replace("size = 68", "size = 68\nframes = 2"));
    folder.write("mp1.pcap", wire::pcap(0, (0..300).flat_map(|cycle| [cycle; 2])));
    assert_eq!(folder.analyze(&["."])["verdict"], "healthy");
}

#[test]
fn a_tap_that_records_one_of_two_directions_is_no_stopped_talker() {
    let both_ways = |plan: &mut Plan| plan.taps[1].direction = Direction::Both;
    let mut scenario = bed(Mechanism::Gates, &[]);
    let report = against_another_plan(&scenario, both_ways);
    assert_eq!(likely(&report), ["CapturesMixedUp at sw2:p2"]);
    assert_eq!(report["unexplained"], serde_json::json!([]));

    scenario.plan.taps[0].direction = Direction::Both;
    let report = against_another_plan(&scenario, both_ways);
    assert_eq!(report["verdict"], "healthy", "{}", report["symptoms"]);
    assert!(classes(&report, "remarks").contains(&"TapSeesOneDirection"));
}

#[test]
fn a_tap_that_lacks_a_direction_hides_no_other_fault() {
    let scenario = bed(Mechanism::Gates, &["base-time,at=sw2:p2,size=300us"]);
    let report = against_another_plan(&scenario, |plan| plan.taps[1].direction = Direction::Both);
    assert_eq!(likely(&report), ["CapturesMixedUp at sw2:p2", "GateBaseTimeWrong at sw2:p2"]);
}

/// The report on the captures with only the records that `keep` accepts.
fn filtered(mechanism: Mechanism, keep: fn(&[u8]) -> bool) -> Value {
    let mut scenario = bed(mechanism, &[]);
    scenario.taps.iter_mut().for_each(|tap| (tap.container, tap.gzip) = (Container::Pcap, false));
    let folder = written(&scenario);
    for name in ["mp1.pcap", "mp2.pcap"] {
        let file = std::fs::read(folder.path().join(name)).unwrap();
        let (mut kept, mut rest) = (file[..24].to_vec(), &file[24..]);
        while let Some(length) = rest.get(8..12) {
            let record;
            (record, rest) = rest.split_at(16 + u32::from_le_bytes(length.try_into().unwrap()) as usize);
            kept.extend(record.iter().filter(|_| keep(&record[16..])));
        }
        assert!(kept.len() > 24 && kept.len() < file.len());
        folder.write(name, kept);
    }
    folder.analyze(&["."])
}

#[test]
fn captures_of_ptp_alone_prove_no_missing_talker() {
    let report = filtered(Mechanism::Gates, |frame| frame[12..14] == [0x88, 0xf7]);
    assert_eq!(report["verdict"], "inconclusive");
    assert!(symptom(&report, "OnlyPtpCaptured")["summary"].as_str().unwrap().contains("capture filter"));
}

#[test]
fn fragments_that_a_filter_took_out_are_no_damage() {
    // A continuation has one byte of preamble less.
    let report = filtered(Mechanism::Preemption, |packet| packet[6] == 0x55);
    assert_eq!(report["verdict"], "healthy", "{}", report["symptoms"]);
}

/// The test bed runs `by` later than the plan that it is judged by.
fn with_later_base_time(mechanism: Mechanism, direction: Direction, by: Nanos) -> Value {
    let mut scenario = bed(mechanism, &[]);
    scenario.plan.taps.iter_mut().for_each(|tap| tap.direction = direction);
    let planned = format::write(&scenario.plan);
    scenario.plan.network.base_time = scenario.plan.network.base_time + by;
    for schedule in scenario.plan.ports.iter_mut().filter_map(|port| port.schedule.as_mut()) {
        schedule.base_time = schedule.base_time + by;
    }
    let folder = written(&scenario);
    folder.write("plan.toml", planned);
    folder.analyze(&["."])
}

#[test]
fn a_network_that_counts_from_another_origin_has_one_cause() {
    for direction in [Direction::Both, Direction::Egress] {
        let report = with_later_base_time(Mechanism::Gates, direction, Nanos::micros(337));
        let found = likely(&report);
        assert!(found.len() == 1 && found[0].starts_with("BaseTimeNotAsPlanned at plc"), "{found:?}");
        assert_near(&size(&report), 337.0, 3.0);
    }
}

#[test]
fn one_talker_without_gates_may_have_wrong_offsets_or_another_origin() {
    let report = with_later_base_time(Mechanism::Preemption, Direction::Egress, Nanos::micros(337));
    assert_eq!(classes(&report, "causes")[..2], ["TalkerOffsetWrong", "BaseTimeNotAsPlanned"]);
}

#[test]
fn bridges_that_cut_through_unplanned_are_no_early_talker() {
    let mut scenario = bed_for(&["cut-through-off"]);
    scenario.faults.clear();
    let report = against_another_plan(&scenario, |plan| {
        plan.devices.iter_mut().for_each(|device| device.cut_through = None);
        plan.streams.iter_mut().for_each(|stream| (stream.deadline, stream.jitter) = (None, None));
    });
    assert_eq!(likely(&report), ["CutThroughNotPlanned at sw1, sw2"]);
}

#[test]
fn bridges_that_all_take_longer_than_planned_are_one_cause() {
    let faults = ["sw1", "sw2", "sw3"].map(|bridge| format!("slow-bridge,at={bridge},size=5us"));
    let report = diagnose(&bed(Mechanism::Preemption, &faults.each_ref().map(String::as_str)));
    assert_eq!(likely(&report), ["BridgeTooSlow at sw1, sw2"]);
}

#[test]
fn a_tap_that_sits_one_bridge_further_is_no_stopped_talker() {
    let mut scenario = bed(Mechanism::Gates, &[]);
    scenario.plan.taps.remove(0);
    scenario.taps.remove(0);
    let report = against_another_plan(&scenario, |plan| plan.taps[0].port = plan.port_named("sw1:p2").unwrap());
    assert_eq!(likely(&report), ["CapturesMixedUp at sw1:p2"]);
    assert_eq!(setting(&report), "the tap may sit at sw2:p2");
}
