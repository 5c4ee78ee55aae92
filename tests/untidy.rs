//! What healthy machines have beside their streams, and what their capture hosts do.

use crate::slips::against_another_plan;
use crate::support::{Folder, classes, wire};
use crate::traffic::{bed, bed_for, likely, written};
use serde_json::Value;
use tsndiag_model::Nanos;
use tsndiag_sim::Container;
use tsndiag_sim::networks::Mechanism;

/// A record of the small plan's stream, moved in time and with other bytes from `at` on.
pub fn altered(cycle: u64, later: i64, at: usize, bytes: &[u8]) -> Vec<u8> {
    let mut record = wire::records(0, [cycle]);
    let nanos = i64::from(u32::from_le_bytes(record[4..8].try_into().unwrap())) + later;
    record[4..8].copy_from_slice(&(nanos as u32).to_le_bytes());
    record[16 + at..][..bytes.len()].copy_from_slice(bytes);
    record
}

pub fn at_the_talker(plan: &str, record: impl Fn(u64) -> Vec<u8>) -> Value {
    let folder = Folder::new();
    folder.write("plan.toml", plan);
    folder.write("mp1.pcap", [wire::pcap(0, []), (0..600).flat_map(record).collect()].concat());
    folder.analyze(&["."])
}

/// The stream, and every 50 cycles a further frame with this frame ID.
fn with_further_frames(plan: &str, frame_id: u16) -> Value {
    at_the_talker(plan, |cycle| {
        let further = (cycle % 50 == 0).then(|| altered(cycle, 400_000, 18, &frame_id.to_be_bytes()));
        [wire::records(0, [cycle]), further.unwrap_or_default()].concat()
    })
}

#[test]
fn alarms_that_fit_a_loose_match_are_no_frames_of_the_stream() {
    let plan = wire::plan_with_one_tap().replace(", frame_id = 0x8001", "");
    let report = with_further_frames(&plan, 0xfc01);
    assert_eq!(report["verdict"], "healthy", "{}", report["symptoms"]);
    assert!(classes(&report, "remarks").contains(&"MatchFitsOtherFrames"));
    assert_eq!(report["streams"][0]["frames"], 600);
    assert!(classes(&with_further_frames(&plan, 0x8001), "symptoms").contains(&"SurplusFrames"));
}

#[test]
fn a_frame_that_is_just_early_in_its_window_is_not_a_period_late() {
    let gates = "[ptp]\nmax_offset = '1us'\n[[schedule]]\nports = ['plc:p1']\ncycle = '1ms'\n\
                 entries = [{ open = [6], duration = '50us' }, { open = [0, 7], duration = '950us' }]\n";
    let early =
        |by: i64| at_the_talker(&[wire::plan_with_one_tap(), gates].concat(), |cycle| altered(cycle, -by, 0, &[]));
    assert_eq!(early(800)["verdict"], "healthy");
    let report = early(4_000);
    assert_eq!(classes(&report, "symptoms"), ["EarlyArrival"]);
    assert_eq!(likely(&report), ["TalkerOffsetWrong at plc"]);
}

#[test]
fn what_a_collision_leaves_of_a_frame_is_no_step_of_a_clock() {
    let plan = wire::plan_with_one_tap()
        .replace("offset = \"10us\"\ndeadline = \"50us\"\njitter = \"2us\"", "jitter = \"100us\"");
    let report = at_the_talker(&plan, |cycle| {
        let stump = (cycle == 300).then(|| altered(cycle, -9_000, 60, &[0x55; 2]));
        [stump.unwrap_or_default(), wire::records(0, [cycle])].concat()
    });
    assert!(!classes(&report, "symptoms").contains(&"PhaseStep"), "{}", report["symptoms"]);
}

#[test]
fn a_capture_clock_that_is_set_back_shows_no_burst_at_a_shaper() {
    let mut scenario = bed_for(&["shaper-off"]);
    scenario.faults.clear();
    scenario.plan.taps.iter_mut().for_each(|tap| tap.clock = tsndiag_model::TapClock::Free);
    for tap in &mut scenario.taps {
        (tap.container, tap.gzip) = (Container::Pcap, false);
    }
    let folder = written(&scenario);
    let mut file = std::fs::read(folder.path().join("mp2.pcap")).unwrap();
    let (mut at, half) = (24, file.len() / 2);
    while at < file.len() {
        let word = |at: usize| u32::from_le_bytes(file[at..at + 4].try_into().unwrap());
        let (seconds, length) = (word(at) - u32::from(at > half), word(at + 8));
        file[at..at + 4].copy_from_slice(&seconds.to_le_bytes());
        at += 16 + length as usize;
    }
    folder.write("mp2.pcap", file);
    let report = folder.analyze(&["."]);
    assert!(!classes(&report, "symptoms").contains(&"BurstsBeyondIdleSlope"), "{}", report["symptoms"]);
    assert!(report.to_string().contains("IdleSlopeKept"));
}

#[test]
fn streams_in_another_order_are_their_talkers_doing() {
    let mut scenario = bed(Mechanism::Preemption, &[]);
    for (stream, offset) in scenario.plan.streams.iter_mut().zip([95, 40, 61]) {
        stream.offset = Some(Nanos::micros(offset));
    }
    let report = against_another_plan(&scenario, |plan| plan.streams = bed(Mechanism::Preemption, &[]).plan.streams);
    assert!(classes(&report, "measured").contains(&"SentInOtherOrder"), "{}", report["measured"]);
    assert_eq!(likely(&report), ["TalkerOffsetWrong at plc"]);
}

#[test]
fn a_storm_of_broadcasts_is_found_with_a_plan_too_and_explains_the_loss() {
    let arp = [[0xff; 6].as_slice(), &[2, 0, 0, 0, 0, 9, 0x08, 0x06]].concat();
    let report = at_the_talker(wire::plan_with_one_tap(), |cycle| {
        let own = (cycle < 100 || cycle % 7 != 0).then(|| wire::records(0, [cycle]));
        let storm = (1..10).filter(|_| cycle >= 100).flat_map(|k| altered(cycle, k * 90_000, 0, &arp));
        own.unwrap_or_default().into_iter().chain(storm).collect()
    });
    assert_eq!(likely(&report), ["NetworkOverload at 02:00:00:00:00:09"]);
    assert!(report["causes"][0]["actions"].to_string().contains("closes a loop"));
}
