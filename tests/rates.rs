//! Streams with another rate than planned, counters that do not count frames, and frames that the plan does not have.

use crate::slips::against_another_plan;
use crate::support::{Folder, classes, wire};
use crate::traffic::{
    assert_all_found, assert_found_alone, assert_near, bed, bed_for, diagnose, likely, setting, size, with_one_fault,
};
use serde_json::Value;
use tsndiag_model::{Nanos, Speed};
use tsndiag_sim::networks::Mechanism;
use tsndiag_sim::{FaultKind, Scenario};

/// Frames with a constant payload, in place of PROFINET's cycle counter.
fn without_counters(mut scenario: Scenario) -> Scenario {
    for stream in &mut scenario.plan.streams {
        (stream.matches.frame_id, stream.matches.ethertype) = (None, Some(0x88b5));
        stream.matches.src = scenario.plan.devices[stream.talker.0].macs.first().copied();
    }
    scenario
}

#[test]
fn a_longer_period_is_the_talkers_and_no_loss_or_drift() {
    for (size, period) in [("2.4%", "1.024 ms"), ("25%", "1.25 ms"), ("100%", "2 ms")] {
        let counted = bed(Mechanism::Preemption, &[&format!("talker-period,at=plc-io4,size={size}")]);
        for scenario in [without_counters(counted.clone()), counted] {
            let report = assert_all_found(&scenario);
            assert_eq!(setting(&report), format!("it sends plc-io4 every {period}, planned 1 ms"));
            assert!(!classes(&report, "symptoms").contains(&"PacketLoss"), "{size}");
        }
    }
}

#[test]
fn a_longer_period_shows_behind_gates() {
    let counted = bed(Mechanism::Gates, &["talker-period,at=plc-io4,size=100%"]);
    for scenario in [without_counters(counted.clone()), counted] {
        assert_all_found(&scenario);
    }
}

#[test]
fn a_burst_that_lacks_a_frame_is_found_although_its_counter_has_no_gap() {
    for fault in ["burst-short,at=plc-io4", "burst-short,at=plc-io4,from=100ms"] {
        let report = assert_all_found(&bed_for(&[fault]));
        assert_eq!(setting(&report), "it sends 1 of the 2 frames of plc-io4 in each period");
    }
}

#[test]
fn heavy_random_loss_is_no_lower_rate() {
    let report = diagnose(&without_counters(bed(Mechanism::Gates, &["lossy-link,at=sw1:p2,size=50%"])));
    assert_eq!(likely(&report), ["LossyLink at sw1:p2, sw2:p1"]);
    assert!(!classes(&report, "measured").contains(&"FitsLowerRate"));
}

#[test]
fn a_shaper_with_too_low_a_slope_is_no_lossy_link() {
    let scenario = bed_for(&["slope-low,at=sw2:p2,size=25%"]);
    let Speed(planned) = scenario.plan[scenario.plan.port_named("sw2:p2").unwrap()].shapers[0].idle_slope;
    let report = assert_all_found(&scenario);
    assert_near(&size(&report), planned as f64 / 4e6, 0.3);
}

#[test]
fn a_tap_that_drops_or_doubles_frames_of_a_shaped_stream_shows_no_low_slope() {
    let mut healthy = without_counters(bed_for(&["slope-low,at=sw2:p2,size=100%"]));
    healthy.faults.clear();
    for (drops, doubles) in [(0.05, false), (0.0, true)] {
        let mut scenario = healthy.clone();
        scenario.taps.iter_mut().for_each(|tap| (tap.drops, tap.doubles) = (drops, doubles));
        assert_eq!(diagnose(&scenario)["verdict"], "healthy", "{drops} {doubles}");
    }
}

#[test]
fn a_stream_that_waits_behind_unplanned_frames_has_no_wrong_offset() {
    let report = assert_all_found(&bed(Mechanism::Preemption, &["unplanned-stream,at=plc-io4,size=2"]));
    assert!(classes(&report, "symptoms").contains(&"UnplannedFramesGoFirst"));
}

#[test]
fn a_slightly_shorter_period_is_no_drift_and_no_fault_of_a_port() {
    let mut scenario = without_counters(bed(Mechanism::Preemption, &[]));
    scenario.plan.streams[0].period = Nanos(976_562);
    let report = against_another_plan(&scenario, |plan| plan.streams[0].period = Nanos::millis(1));
    assert_eq!(likely(&report), ["BabblingTalker at plc"]);
    assert_eq!(setting(&report), "it sends plc-io4 every 976.6 µs, planned 1 ms");
}

#[test]
fn frames_that_keep_their_time_have_no_longer_period_however_evenly_they_are_lost() {
    let report = diagnose(&without_counters(bed(Mechanism::Gates, &["link-down,at=plc:p1,from=0s,every=17"])));
    assert!(classes(&report, "symptoms").contains(&"ScatteredLoss"));
    assert!(!classes(&report, "causes").contains(&"TalkerFault"), "{}", report["causes"]);
}

/// A capture of the small plan's stream, whose counter has this value in each cycle.
fn with_counter(value: fn(u64) -> u64) -> Value {
    let record = |cycle: u64| {
        let mut record = wire::records(0, [cycle]);
        let at = record.len() - 4;
        record[at..at + 2].copy_from_slice(&(value(cycle) as u16 * 32).to_be_bytes());
        record
    };
    let folder = Folder::new();
    folder.write("plan.toml", wire::plan_with_one_tap());
    folder.write("mp1.pcap", [wire::pcap(0, []), (0..300).flat_map(record).collect()].concat());
    folder.analyze(&["."])
}

#[test]
fn a_counter_that_stops_shows_a_talker_that_hangs() {
    let report = with_counter(|cycle| cycle.min(150));
    assert_eq!(classes(&report, "symptoms"), ["CounterStops"]);
    assert_eq!(likely(&report), ["TalkerStopped at plc"]);
}

#[test]
fn a_counter_that_moves_with_a_slower_task_is_no_longer_period() {
    assert_eq!(with_counter(|cycle| cycle / 4)["verdict"], "healthy");
}

#[test]
fn a_stream_that_keeps_its_time_within_a_window_loses_frames_to_a_meter_and_not_to_a_full_queue() {
    assert_found_alone(FaultKind::StreamMetered, 8_530_125);
}

#[test]
fn a_tap_that_is_seen_to_double_some_streams_doubles_the_others_too() {
    let report = diagnose(&with_one_fault(FaultKind::SlopeLow, 8_530_032));
    assert!(!classes(&report, "symptoms").contains(&"SurplusFrames"), "{}", report["symptoms"]);
    assert_eq!(report["causes"][0]["class"], "IdleSlopeTooLow");
}
