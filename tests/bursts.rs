//! Streams with several frames a period.

use crate::traffic::{assert_all_found, diagnose, drawn, from_afar, likely, symptom};
use tsndiag_model::Nanos;
use tsndiag_sim::networks::{Family, Mechanism};
use tsndiag_sim::{FaultSpec, Scenario};

/// The controller sends only one stream: four frames of 2 µs, in every second cycle.
fn with_a_burst(faults: &[&str]) -> Scenario {
    let mut scenario = from_afar(Mechanism::Gates, &[]);
    scenario.loads.clear();
    scenario.plan.streams.drain(1..4);
    let stream = &mut scenario.plan.streams[0];
    (stream.frames, stream.period, stream.jitter) = (4, stream.period * 2, None);
    stream.deadline = stream.deadline.map(|deadline| deadline + Nanos::micros(6));
    for fault in faults {
        scenario.inject(&fault.parse::<FaultSpec>().unwrap()).unwrap();
    }
    scenario
}

#[test]
fn a_window_that_ends_within_a_burst_is_too_short() {
    assert_eq!(diagnose(&with_a_burst(&[]))["verdict"], "healthy");
    let scenario = with_a_burst(&["window-short,at=sw1:p2,size=14us"]);
    let report = assert_all_found(&scenario);
    assert_eq!(symptom(&report, "MissedWindow")["values"]["burstIsTorn"], true);
    assert!(likely(&report)[0].starts_with("GateWindowTooShort"), "{:?}", likely(&report));
}

#[test]
fn the_first_frame_must_leave_time_for_the_others() {
    let report = diagnose(&with_a_burst(&["talker-late,at=plc,size=7us"]));
    assert_eq!(symptom(&report, "DeadlineScheduledTrafficViolated")["stream"], "plc-io4");
    assert_all_found(&drawn(Family::Field, 4_001_223));
}

#[test]
fn a_frame_is_not_late_because_the_tap_lacks_the_one_before() {
    let mut scenario = with_a_burst(&[]);
    scenario.taps[0].drops = 0.05;
    assert_eq!(diagnose(&scenario)["verdict"], "healthy");
    assert_eq!(diagnose(&Family::Field.healthy(4_000_147))["verdict"], "healthy");
}

#[test]
fn a_burst_is_drawn_out_on_a_slower_link_or_parted_in_a_foreign_window() {
    assert_all_found(&drawn(Family::Field, 4_114_154));
    assert_all_found(&drawn(Family::Field, 4_000_379));
}
