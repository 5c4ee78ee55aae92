//! Cycles and pauses that are many times too long or too short.

use crate::support::classes;
use crate::traffic::{assert_found_alone, assert_near, bed, diagnose, likely, symptom};
use serde_json::Value;
use tsndiag_sim::FaultKind;
use tsndiag_sim::networks::{Mechanism, test_bed_for};

fn with_cycle(size: &str) -> Value {
    diagnose(&bed(Mechanism::Gates, &[&format!("cycle-mismatch,at=sw1:p2,size={size}")]))
}

#[test]
fn a_list_that_runs_several_times_in_a_cycle_is_not_switched_off() {
    for micros in [500, 250, 125] {
        let report = with_cycle(&format!("{micros}us"));
        assert_eq!(likely(&report), ["GateCycleMismatch at sw1:p2"], "{micros}");
        assert_near(&symptom(&report, "WindowsAtOtherPace")["values"]["fittedCycle"], f64::from(micros) * 1e3, 1.0);
    }
}

#[test]
fn a_cycle_of_many_periods_is_no_dead_link_and_no_babbling() {
    for size in ["15ms", "20ms", "50ms"] {
        let report = with_cycle(size);
        assert_eq!(symptom(&report, "Outage")["values"]["framesCatchUp"], true);
        assert!(
            likely(&report).iter().all(|cause| cause == "GateCycleMismatch at sw1:p2"),
            "{size}: {:?}",
            likely(&report)
        );
        let mut causes = report["causes"].as_array().unwrap().iter().take(3);
        assert!(causes.any(|cause| cause["class"] == "GateCycleMismatch"), "{size}");
    }
}

#[test]
fn a_cycle_that_is_an_odd_multiple_is_found_and_sized_behind_another_gate() {
    for millis in [3, 5, 15] {
        let report = with_cycle(&format!("{millis}ms"));
        assert_eq!(likely(&report), ["GateCycleMismatch at sw1:p2"], "{millis}");
        assert_near(&symptom(&report, "SawtoothDelay")["values"]["fittedCycle"], f64::from(millis) * 1e6, 1e4);
    }
}

#[test]
fn a_pause_of_many_periods_that_a_tap_sees_is_only_flow_control() {
    for size in ["5ms", "15ms", "30ms"] {
        let mut scenario = test_bed_for(&[FaultKind::PauseFrames], 1);
        scenario.inject(&format!("pause-frames,at=sw1:p2,size={size}").parse().unwrap()).unwrap();
        let report = diagnose(&scenario);
        assert_eq!(likely(&report), ["FlowControlActive at sw1:p2, sw2:p1"], "{size}");
        assert!(!classes(&report, "causes").contains(&"PtpRelayFaulty"), "{size}");
    }
}

#[test]
fn frames_held_by_unseen_pauses_leave_the_talker_and_the_link_open() {
    let report = diagnose(&bed(Mechanism::Gates, &["pause-frames,at=sw1:p2,size=5ms"]));
    let causes = &report["causes"].as_array().unwrap()[..2];
    assert!(causes.iter().any(|cause| cause["class"] == "FlowControlActive"));
    assert!(causes.iter().all(|cause| cause["probability"].as_f64() < Some(0.8)));
}

#[test]
fn a_cycle_is_not_sized_as_its_half() {
    let report = with_cycle("1500us");
    assert_near(&symptom(&report, "WindowsAtOtherPace")["values"]["fittedCycle"], 1.5e6, 100.0);
}

#[test]
fn the_lull_in_other_traffic_gives_a_cycle_that_no_stream_shows() {
    for micros in [350, 400] {
        let report = with_cycle(&format!("{micros}us"));
        assert_eq!(likely(&report), ["GateCycleMismatch at sw1:p2"], "{micros}");
        assert_near(&symptom(&report, "WindowsAtOtherPace")["values"]["fittedCycle"], f64::from(micros) * 1e3, 100.0);
    }
    let report = assert_found_alone(FaultKind::CycleMismatch, 3_321_444);
    assert_near(&symptom(&report, "WindowsAtOtherPace")["values"]["fittedCycle"], 2.004e6, 200.0);
}

#[test]
fn a_stream_with_a_long_period_does_not_give_open_gates_another_cycle() {
    assert_found_alone(FaultKind::GatesOff, 3_350_429);
}

#[test]
fn the_one_bunch_that_a_paused_port_lets_out_is_no_babbling() {
    let report = diagnose(&bed(Mechanism::Gates, &["pause-frames,at=sw1:p2,size=15ms"]));
    assert_eq!(report["verdict"], "inconclusive");
    assert!(!classes(&report, "symptoms").iter().any(|class| ["SurplusFrames", "NetLoad"].contains(class)));
}
