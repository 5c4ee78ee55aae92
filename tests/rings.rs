//! Rings, in which frames have a second way to go.

use crate::support::{Folder, classes, wire};
use crate::traffic::{assert_all_found, bed_for, diagnose, drawn, likely};
use serde_json::Value;
use std::ops::Range;
use tsndiag_model::{Tap, TapClock};
use tsndiag_sim::networks::Family;

const CYCLES: u64 = 300;

/// The stream goes through sw1, sw2 and sw3, with taps behind the first and the last. `closed` links these two.
fn plan(closed: bool) -> String {
    let bridge = |name| format!("[[device]]\nname = \"{name}\"\nkind = \"bridge\"\nforwarding_delay = \"2 µs\"\n");
    let link = |one, other| format!("[[link]]\nends = [\"{one}\", \"{other}\"]\nspeed = \"1Gbit/s\"\n");
    let line = wire::PLAN
        .replace("[\"sw1:p2\", \"io1:p1\"]", "[\"sw3:p2\", \"io1:p1\"]")
        .replace("port = \"sw1:p2\"", "port = \"sw3:p2\"")
        .replace("port = \"plc:p1\"", "port = \"sw1:p2\"")
        .replace("priority = 6", "priority = 6\nroute = [\"plc\", \"sw1\", \"sw2\", \"sw3\", \"io1\"]");
    let closing = if closed { link("sw1:p3", "sw3:p3") } else { String::new() };
    [line, bridge("sw2"), bridge("sw3"), link("sw1:p2", "sw2:p1"), link("sw2:p2", "sw3:p1"), closing].concat()
}

/// The first tap has the stream in these cycles, and other frames until the end.
fn first_tap(cycles: Range<u64>) -> Vec<u8> {
    let other = |cycle| {
        let mut record = wire::records(2, [cycle]);
        // Behind the record's header: another receiver, no priority, another frame ID.
        (record[16 + 5], record[16 + 14], record[16 + 18]) = (9, 0, 0xfe);
        record
    };
    [wire::pcap(1, []), other(0), wire::records(1, cycles), other(CYCLES)].concat()
}

fn analyze(closed: bool, first: Vec<u8>, second: Vec<u8>) -> Value {
    let folder = Folder::new();
    folder.write("plan.toml", plan(closed));
    folder.write("mp1.pcap", first);
    folder.write("mp2.pcap", second);
    folder.analyze(&["."])
}

#[test]
fn a_ring_that_switches_over_has_lost_a_link() {
    // The other way is one bridge shorter. The switch takes no time, a few cycles, or many.
    for gap in [0, 5, 30] {
        let second = [wire::pcap(3, 1..150), wire::records(2, 150 + gap..CYCLES)].concat();
        let report = analyze(true, first_tap(1..150), second);
        assert_eq!(likely(&report), ["LinkDown at sw2:p2, sw3:p1"], "{gap}: {}", report["symptoms"]);
    }
}

#[test]
fn a_switch_over_shows_at_taps_that_run_free() {
    let folder = Folder::new();
    folder.write("plan.toml", plan(true).replace("clock = \"ptp\"", "clock = \"free\""));
    folder.write("mp1.pcap", first_tap(1..150));
    folder.write("mp2.pcap", [wire::pcap(3, 1..150), wire::records(2, 180..CYCLES)].concat());
    assert_eq!(likely(&folder.analyze(&["."])), ["LinkDown at sw2:p2, sw3:p1"]);
}

#[test]
fn streams_on_the_other_way_round_are_no_swapped_cables() {
    for onset in ["-1s", "80ms"] {
        let mut scenario = bed_for(&[&format!("ring-switch-over,at=sw1:p2,size=20ms,from={onset}")]);
        let closing = scenario.plan.links.last().unwrap().ends[0];
        scenario.plan.taps[0] = Tap { port: closing, clock: TapClock::Ptp, ..scenario.plan.taps[0].clone() };
        let report = assert_all_found(&scenario);
        assert!(classes(&report, "symptoms").contains(&"TakesAnotherWay"), "{onset}");
    }
}

#[test]
fn a_stream_that_does_not_pause_clears_the_links_that_it_crosses() {
    let mut scenario = bed_for(&["ring-switch-over,at=sw2:p2,size=20ms,from=80ms"]);
    scenario.plan.taps.truncate(1);
    scenario.taps.truncate(1);
    scenario.plan.taps[0].port = scenario.plan.port_named("sw1:p1").unwrap();
    // Without times, only the pauses tell the links apart.
    scenario
        .plan
        .streams
        .iter_mut()
        .for_each(|stream| (stream.offset, stream.deadline, stream.jitter) = (None, None, None));
    let report = diagnose(&scenario);
    assert_eq!(likely(&report), ["LinkDown at sw2:p2, sw3:p1"]);
    assert_eq!(classes(&report, "measured").iter().filter(|&&class| class == "FitsOpenRing").count(), 1);
}

#[test]
fn a_talker_that_stops_in_a_ring_is_no_switch_over() {
    let mut scenario = bed_for(&["ring-switch-over,at=sw1:p2"]);
    scenario.faults.clear();
    scenario.inject(&"talker-stopped,at=plc-io4,from=80ms".parse().unwrap()).unwrap();
    assert!(!classes(&assert_all_found(&scenario), "measured").contains(&"FitsOpenRing"));
}

#[test]
fn without_a_second_way_the_frames_are_missing_only_from_the_capture() {
    let report = analyze(false, first_tap(1..150), wire::pcap(3, 1..CYCLES));
    assert_eq!(report["verdict"], "healthy");
    assert!(classes(&report, "remarks").contains(&"TapDropsFrames"));
}

#[test]
fn a_stream_that_a_tap_in_a_ring_never_has_may_be_filtered_out_or_go_round() {
    let report = analyze(true, first_tap(0..0), wire::pcap(3, 1..CYCLES));
    assert_eq!(report["verdict"], "healthy");
    assert!(report["remarks"].to_string().contains("Unless a capture filter hides them, they take another way"));
}

#[test]
fn a_load_that_may_be_too_high_in_one_direction_is_listed_as_not_checked() {
    let report = diagnose(&drawn(Family::Field, 7_700_518));
    assert!(report["not_checked"].to_string().contains("cannot tell which way unplanned frames go"), "{report}");
}
