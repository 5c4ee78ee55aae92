//! Delays that come at random, told apart by replaying the plan with each disturbance.

use crate::support::classes;
use crate::traffic::{assert_all_found, assert_near, bed, diagnose, drawn, from_afar, likely};
use serde_json::Value;
use tsndiag_model::Nanos;
use tsndiag_sim::networks::{Family, Mechanism};

/// The likeliest fit of a class.
fn fit<'a>(report: &'a Value, class: &str) -> &'a Value {
    let mut measured = report["measured"].as_array().unwrap().iter();
    measured.find(|fit| fit["class"] == class).unwrap_or_else(|| panic!("no {class} in {}", report["measured"]))
}

#[test]
fn a_talkers_jitter_is_sized() {
    let report = diagnose(&from_afar(Mechanism::Preemption, &["talker-jitter,at=plc,size=40us"]));
    assert_eq!(likely(&report), ["TalkerJitter at plc"]);
    assert_near(&fit(&report, "FitsUnevenSending")["values"]["fittedLength"], 40_000.0, 8_000.0);
}

#[test]
fn pauses_at_a_talkers_own_port_are_told_from_its_stalls_and_sized() {
    let report = assert_all_found(&drawn(Family::Field, 5_000_003));
    assert_near(&fit(&report, "FitsPauses")["values"]["fittedLength"], 536_800.0, 80_000.0);
}

#[test]
fn an_outsider_that_passes_no_tap_is_found_by_the_queues_that_it_builds() {
    let report = assert_all_found(&drawn(Family::Plant, 5_000_431));
    assert_eq!(fit(&report, "FitsOutsider")["values"]["senderName"], "pc2");
}

#[test]
fn a_switch_is_told_from_a_slower_link_by_its_second_queue() {
    let report = assert_all_found(&drawn(Family::Plant, 5_000_615));
    assert_eq!(fit(&report, "FitsSecondQueue")["places"]["observedAt"][0], "sw2:p2 - sw3:p1");
}

#[test]
fn a_link_that_other_traffic_keeps_awake_is_found() {
    let report = assert_all_found(&drawn(Family::Field, 5_001_430));
    assert_eq!(fit(&report, "FitsLightSleep")["places"]["observedAt"][0], "sw1:p2 - sw2:p1");
}

#[test]
fn the_same_captures_give_the_same_fits() {
    let scenario = from_afar(Mechanism::Preemption, &["preemption-off,at=sw1:p2"]);
    let [one, other] = [(); 2].map(|()| diagnose(&scenario));
    assert_eq!(fit(&one, "FitsWholeFrames"), fit(&other, "FitsWholeFrames"));
    assert_eq!(one["causes"], other["causes"]);
}

#[test]
fn no_disturbance_is_fitted_to_frames_that_are_early_or_keep_a_beat() {
    let steady = [
        bed(Mechanism::Preemption, &["talker-early,at=plc,size=20us"]),
        drawn(Family::Field, 5_000_086),
        drawn(Family::Plant, 5_000_530),
    ];
    for scenario in steady {
        let report = assert_all_found(&scenario);
        let mut measured = report["measured"].as_array().unwrap().iter();
        assert!(measured.all(|fit| fit["values"]["fittedPercent"].is_null()), "{}", report["measured"]);
    }
}

#[test]
fn a_step_with_a_few_missed_windows_is_no_random_disturbance() {
    assert_all_found(&drawn(Family::Field, 7_000_372));
}

#[test]
fn a_backlog_that_swells_and_ebbs_is_an_outsiders() {
    assert_all_found(&drawn(Family::Plant, 7_000_375));
}

#[test]
fn preemption_that_is_off_at_every_port_is_one_cause() {
    let mut scenario = from_afar(Mechanism::Preemption, &["preemption-off,at=sw1:p2", "preemption-off,at=sw2:p2"]);
    scenario.duration = Nanos::millis(600);
    let report = diagnose(&scenario);
    assert!(classes(&report, "measured").contains(&"FitsWholeFramesEverywhere"), "{}", report["measured"]);
    assert!(matches!(&likely(&report)[..], [only] if only.starts_with("PreemptionNotActive")), "{}", report["causes"]);
}

#[test]
fn a_tapped_link_without_other_traffic_gives_no_random_waits_at_a_lower_speed() {
    let report = diagnose(&drawn(Family::Field, 8_512_339));
    let causes = classes(&report, "causes");
    assert!(causes.contains(&"FlowControlActive") && !causes.contains(&"IncorrectLinkSpeed"), "{causes:?}");
}

#[test]
fn waits_that_are_usual_without_gates_or_preemption_are_no_sign_of_an_outsider() {
    let report = diagnose(&drawn(Family::Field, 8_563_664));
    assert!(!classes(&report, "causes").contains(&"DomainBoundaryFaulty"), "{}", report["causes"]);
    assert!(classes(&report, "causes").contains(&"TalkerJitter"), "{}", report["causes"]);
    assert_all_found(&drawn(Family::Field, 8_561_354));
}
