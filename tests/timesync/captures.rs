//! What captures alone show.

use super::messages::{Capture, MS, Port, SECOND, name};
use super::{assert_cause, assert_healthy, assert_says};
use crate::support::{Folder, classes};
use serde_json::Value;

const INTERVAL: i64 = 125 * MS;

fn analyze<const N: usize>(captures: [Capture; N]) -> Value {
    let folder = Folder::new();
    for (index, capture) in captures.into_iter().enumerate() {
        folder.write(&format!("tap{index}.pcap"), capture.pcap());
    }
    folder.analyze(&["."])
}

/// Ten seconds of one sender. `send` gets the capture, the sequence number and the time at which the Sync is due.
fn of(steps: u8, send: impl Fn(&mut Capture, Port, i64, i64)) -> Capture {
    let (mut capture, port) = (Capture::default(), Port::of(1 + steps));
    (0..80).for_each(|k| send(&mut capture, port, k, k * INTERVAL + k * 37 % 50 * 1000));
    (0..10).for_each(|k| capture.announce(port, k * SECOND + MS, k + 20, (246, 1), steps));
    capture
}

fn after(k: i64, step: i64) -> i64 {
    if k >= 40 { step } else { 0 }
}

#[test]
fn a_step_of_the_sender_is_a_fault_and_one_of_the_tap_is_none() {
    let sender = of(0, |capture, port, k, due| capture.time(port, due, k, due + after(k, 3 * MS), 0, 0));
    assert_cause(&analyze([sender]), "ClockStep", &name(1));
    for step in [3 * MS, 2 * SECOND] {
        let tap = of(0, |capture, port, k, due| capture.time(port, due + after(k, step) + due / 10_000, k, due, 0, 0));
        assert_healthy(&analyze([tap]));
    }
}

#[test]
fn a_step_of_the_leap_seconds_is_a_timescale() {
    let capture = of(0, |capture, port, k, due| capture.time(port, due, k, due - after(k, 37 * SECOND), 0, 0));
    assert_cause(&analyze([capture]), "TimescaleMismatch", &name(1));
}

#[test]
fn lost_frames_are_not_taken_for_a_step() {
    let report = analyze([of(0, |capture, port, k, due| {
        if !(40..46).contains(&k) {
            capture.time(port, due, k, due, 0, 0);
        }
    })]);
    assert_eq!(
        (classes(&report, "symptoms"), classes(&report, "causes")),
        (vec!["SyncMessagesLost"], vec!["LossyLink"])
    );
}

#[test]
fn a_pause_after_a_sync_with_no_follow_up_is_a_timestamping_failure() {
    let capture = of(0, |capture, port, k, due| match k {
        39 => capture.sync(port, due, k),
        _ => capture.time(port, due + after(k, 16 * SECOND), k, due + after(k, 16 * SECOND), 0, 0),
    });
    assert_cause(&analyze([capture]), "TimestampingFailure", &name(1));
}

#[test]
fn a_relay_must_correct_the_time_that_it_passes_on() {
    let source = || of(0, |capture, port, k, due| capture.time(port, due, k, due, 0, 0));
    let relay =
        |correction, rate| of(1, move |capture, port, k, due| capture.time(port, due + MS, k, due, correction, rate));
    assert_healthy(&analyze([source(), relay(MS, 40)]));
    assert_cause(&analyze([source(), relay(0, 40)]), "PtpRelayFaulty", &name(2));
    let absurd = analyze([relay(MS, 900)]);
    assert_cause(&absurd, "PtpRelayFaulty", &name(2));
    assert_says(&absurd, &["900 ppm"]);
    let boundary_clock = of(1, |capture, port, k, due| capture.time(port, due + MS, k, due + MS, 0, 0));
    assert_healthy(&analyze([source(), boundary_clock]));
}

#[test]
fn unanswered_requests_count_only_where_the_partner_is_heard() {
    let asking = |ports: &[Port]| {
        let mut capture = Capture::default();
        ports
            .iter()
            .for_each(|&port| (0..8).for_each(|k| capture.request(port, k * SECOND + i64::from(port.device), k)));
        analyze([capture])
    };
    assert!(classes(&asking(&[Port::of(1)]), "symptoms").is_empty());
    let report = asking(&[Port::of(1), Port { transport_specific: 0, ..Port::of(2) }]);
    assert_says(&report, &["PtpProfileMismatch", "transportSpecific 0x0", "transportSpecific 0x1"]);
}

#[test]
fn a_long_link_that_carries_no_time_is_above_the_threshold() {
    let mut capture = Capture::default();
    for (k, (asker, responder)) in (0..12).zip([(1, 2), (2, 1)].into_iter().cycle()) {
        capture.request(Port::of(asker), k * 500 * MS, k / 2);
        capture.response(Port::of(responder), Port::of(asker), k * 500 * MS, k / 2, 1200);
    }
    assert_says(&analyze([capture]), &["PeerDelayAboveThreshold", "2.4 µs"]);
}

#[test]
fn a_change_of_grandmaster_is_judged_by_the_priorities_and_not_at_start_up() {
    let changing = |first_sequence, second: (u8, u8)| {
        let mut capture = Capture::default();
        (0..8).for_each(|k| {
            capture.announce(Port::of(5), k * SECOND, first_sequence + k, if k < 3 { (200, 1) } else { second }, 1)
        });
        analyze([capture])
    };
    assert_cause(&changing(50, (100, 2)), "WrongGrandmaster", &name(2));
    assert_cause(&changing(50, (248, 2)), "GrandmasterLost", &name(1));
    assert_healthy(&changing(0, (100, 2)));
}

#[test]
fn taps_on_ptp_time_show_which_bridge_is_off() {
    let with_offsets = |offsets: [i64; 2]| {
        let folder = Folder::new();
        folder.write("plan.toml", super::bed::plan().replace("precision", "clock = 'ptp'\nprecision"));
        for (index, offset) in offsets.into_iter().enumerate() {
            let (mut capture, port) = (Capture::default(), Port::of(1 + index as u8));
            (0..20).for_each(|k| capture.time(port, k * INTERVAL, k, k * INTERVAL + offset, 0, 0));
            folder.write(&format!("mp{index}.pcap"), capture.pcap());
        }
        folder.analyze(&["."])
    };
    assert_cause(&with_offsets([0, 2 * MS]), "ClockNotSynchronized", "sw2");
    assert_cause(&with_offsets([0, -37 * SECOND]), "TimescaleMismatch", "sw2");
    // Taps that are all off, or keep UTC, are at fault themselves.
    assert_healthy(&with_offsets([2 * MS; 2]));
    assert_healthy(&with_offsets([37 * SECOND; 2]));
}

#[test]
fn an_input_that_cannot_show_sync_does_not_miss_it() {
    let syncs = |device| {
        let mut capture = Capture::default();
        (0..20).for_each(|k| capture.time(Port::of(device), k * INTERVAL, k, k * INTERVAL, 0, 0));
        capture.pcap()
    };
    let rows: String = (0..20).map(|k| format!("{}.000001,02:00:00:00:02:01\n", 1_700_000_000 + k)).collect();
    let words = |words: [u64; 4]| crate::support::wire::words(&words);
    let head = &syncs(2)[40..72];
    let snapped = (0..20).flat_map(|k| [words([1_700_000_000 + k, 0, 32, 60]), head.to_vec()].concat());
    let snapped: Vec<u8> = syncs(2).into_iter().take(24).chain(snapped).collect();
    for (name, content) in [("mp1.csv", format!("time,source\n{rows}").into_bytes()), ("mp1.pcap", snapped)] {
        let folder = Folder::new();
        folder.write("plan.toml", super::bed::plan());
        folder.write("mp0.pcap", syncs(1));
        folder.write(name, content);
        let report = folder.analyze(&["."]);
        assert_healthy(&report);
        assert!(report.to_string().contains("too little of each frame"), "{report:#}");
    }
}

#[test]
fn the_step_to_a_new_grandmaster_is_told_but_is_no_fault() {
    let (mut capture, port) = (Capture::default(), Port::of(5));
    (0..80).for_each(|k| capture.time(port, k * INTERVAL, k, k * INTERVAL - after(k, 3 * SECOND), 0, 0));
    (0..10).for_each(|k| capture.announce(port, k * SECOND + MS, k, if k < 5 { (200, 1) } else { (100, 2) }, 1));
    let report = analyze([capture]);
    assert_healthy(&report);
    let remarks = report["remarks"].to_string();
    assert!(remarks.contains(&format!("to the grandmaster {}, and stepped by -3 s", name(2))), "{remarks}");
    assert!(remarks.contains("the traffic shows no cyclic one") && !remarks.contains("0 devices"), "{remarks}");
}

#[test]
fn a_free_tap_on_both_directions_names_the_sender_and_keeps_its_drift_to_itself() {
    let folder = Folder::new();
    let plan = crate::support::wire::PLAN.replace("sw1:p2\"\nclock = \"ptp\"", "sw1:p2\"\ndirection = \"both\"");
    folder.write("plan.toml", plan + "[ptp]\nprofile = 'gptp'\ngrandmaster = 'plc'\n");
    folder.run(&["simulate", "case", "--plan", "plan.toml", "--duration", "1s"]).exits(0);
    let page = folder.run(&["analyze", "case", "--format", "html"]).exits(0).stdout;
    assert!(page.contains("Time of sw1 at tap mp2, drift removed") && page.contains("Offset of plc"));
    assert!(!page.contains("Offset of sw1") && !page.contains(".fffe."));
}

#[test]
fn a_port_that_answers_requests_has_a_partner_whom_the_tap_does_not_hear() {
    let folder = super::bed::Fault::None.case(true, true, false);
    folder.write("plan.toml", super::bed::plan().replace("'egress'", "'both'"));
    assert_healthy(&folder.analyze(&["."]));
}

#[test]
fn a_step_that_taps_with_clocks_of_their_own_see_alike_is_the_senders() {
    // The messages are timed by the clock that steps, so each tap alone may have been set back.
    let tap = |steps, ahead: i64| {
        of(steps, move |capture, port, k, due| {
            capture.time(port, due + ahead - after(k, 3 * MS), k, due + i64::from(steps), 0, 0)
        })
    };
    assert_eq!(analyze([tap(0, 0), tap(1, 70 * SECOND)])["causes"][0]["class"], "ClockStep");
    assert_healthy(&analyze([tap(0, 0), tap(1, 0)]));
}

#[test]
fn a_second_domain_with_another_grandmaster_and_time_is_no_fault() {
    let with_steps = |steps: u8| {
        let folder = Folder::new();
        let plan = super::bed::plan().replace("precision", "clock = 'ptp'\nprecision").replace("'egress'", "'both'");
        folder.write("plan.toml", plan);
        let (mut capture, [first, back]) = (Capture::default(), [1, 2].map(Port::of));
        let second = Port { domain: 20, ..back };
        for k in 0..40 {
            capture.time(first, k * INTERVAL, k, k * INTERVAL, 1, 0);
            capture.time(second, k * INTERVAL + MS, k, k * INTERVAL - 9_000 * SECOND, 1, 0);
        }
        for k in 0..5 {
            capture.announce(second, k * SECOND + 7 * MS, k + 20, (246, if steps == 0 { 2 } else { 7 }), steps);
            capture.request(first, k * SECOND + 20 * MS, k + 20);
            capture.response(back, first, k * SECOND + 20 * MS, k + 20, 200);
        }
        folder.write("mp0.pcap", capture.pcap());
        folder.analyze(&["."])
    };
    assert_healthy(&with_steps(2));
    assert!(classes(&with_steps(0), "symptoms").contains(&"PtpSettingDiffers"));
}
