//! Healthy devices and taps that are less than ideal: frames of another size, wandering clocks, hosts that stall.

use crate::conditions::{mentions, under};
use crate::traffic::{assert_near, bed, diagnose, likely, symptom, with_one_fault, written};
use tsndiag_sim::FaultKind;
use tsndiag_sim::networks::{Condition, Family, Mechanism};

fn assert_healthy(condition: Condition, seeds: std::ops::Range<u64>) {
    let networks = seeds.flat_map(|seed| [Family::Plant, Family::Field].map(|family| (family, seed)));
    let borne: Vec<_> =
        networks.filter_map(|(family, seed)| Some((family, seed, condition.impose(family.healthy(seed))?))).collect();
    assert!(!borne.is_empty());
    for (family, seed, scenario) in borne {
        assert_eq!(diagnose(&scenario)["verdict"], "healthy", "{}/{seed}@{}", family.name(), condition.name());
    }
}

#[test]
fn frames_shorter_than_planned_are_a_remark() {
    let mut scenario = bed(Mechanism::Preemption, &[]);
    scenario.unrest.spare_bytes = 100;
    let report = diagnose(&scenario);
    assert_eq!(report["verdict"], "healthy");
    assert!(mentions(&report, "remarks", "has 130 bytes, not 230"), "{}", report["remarks"]);
    assert_healthy(Condition::SpareSizes, 1_600_000..1_600_008);
}

#[test]
fn frames_longer_than_planned_are_blamed_on_their_talker() {
    for mechanism in [Mechanism::Gates, Mechanism::Preemption] {
        let report = diagnose(&bed(mechanism, &["frames-too-large,at=plc-io4,size=5"]));
        assert_eq!(likely(&report), ["BabblingTalker at plc"]);
        assert_near(&symptom(&report, "FramesTooLong")["values"]["longestFrame"], 1150.0, 0.0);
    }
}

#[test]
fn longer_frames_that_harm_no_stream_are_a_remark() {
    let folder = written(&bed(Mechanism::Gates, &[]));
    let plan = folder.read("plan.toml");
    assert!(plan.contains("size = 230"));
    folder.write("plan.toml", plan.replacen("size = 230", "size = 210", 1));
    let report = folder.analyze(&["."]);
    assert_eq!(report["verdict"], "healthy");
    assert!(mentions(&report, "remarks", "has 230 bytes, not 210"), "{}", report["remarks"]);
}

#[test]
fn a_host_that_stalls_raises_no_alarm() {
    assert_healthy(Condition::BatchedTimestamps, 1_600_000..1_600_012);
}

#[test]
fn clocks_that_swing_neither_drift_nor_hide_the_fault() {
    assert_healthy(Condition::SwingingClocks, 1_600_000..1_600_005);
    for (fault, cause) in [
        ("talker-late,at=plc-io4,size=30us", "TalkerOffsetWrong at plc"),
        ("talker-drift,at=plc,size=-43ppm", "ClockNotSynchronized at plc"),
        ("preemption-off,at=sw2:p2", "PreemptionNotActive at sw2:p2"),
    ] {
        assert_eq!(likely(&under(Condition::SwingingClocks, bed(Mechanism::Preemption, &[fault]))), [cause]);
    }
}

#[test]
fn a_free_tap_with_few_sync_messages_raises_no_alarm() {
    assert_healthy(Condition::RareSyncs, 1_600_000..1_600_008);
}

#[test]
fn talkers_that_jitter_within_their_limits_raise_no_alarm() {
    assert_healthy(Condition::RestlessTalkers, 1_600_000..1_600_008);
}

#[test]
fn a_size_that_lacks_the_headers_hides_no_fault_and_adds_none() {
    for (fault, cause) in [
        ("talker-late,at=plc,size=30us", "TalkerOffsetWrong at plc"),
        ("window-short,at=sw2:p2,size=10us", "GateWindowTooShort at sw2:p2"),
    ] {
        let folder = written(&bed(Mechanism::Gates, &[fault]));
        folder.write("plan.toml", folder.read("plan.toml").replace("size = 230", "size = 208"));
        let report = folder.analyze(&["."]);
        assert_eq!(likely(&report), [cause]);
        assert!(mentions(&report, "remarks", "has 230 bytes, not 208"), "{}", report["remarks"]);
    }
}

#[test]
fn frames_that_grow_under_way_are_no_clock_step() {
    let scenario = with_one_fault(FaultKind::FramesTooLarge, 1_600_033);
    assert_eq!(likely(&diagnose(&scenario)), ["BabblingTalker at plc"]);
}

#[test]
fn rare_long_frames_are_counted_and_do_not_make_the_others_late() {
    for (every, count) in [(150, 1), (40, 5)] {
        let report = diagnose(&bed(Mechanism::Gates, &[&format!("frames-too-large,at=plc-io4,size=4,every={every}")]));
        assert_eq!(likely(&report), ["BabblingTalker at plc"]);
        assert!(mentions(&report, "symptoms", &format!("departs from 230 in {count} of")), "{}", report["symptoms"]);
        let symptoms = report["symptoms"].as_array().unwrap();
        let missed = symptoms.iter().filter(|symptom| symptom["class"] == "DeadlineScheduledTrafficViolated");
        let summaries: Vec<&str> = missed.map(|symptom| symptom["summary"].as_str().unwrap()).collect();
        assert!(
            !summaries.is_empty() && summaries.iter().all(|text| text.contains(&format!(": {count} of"))),
            "{summaries:?}"
        );
    }
}

#[test]
fn one_stall_puts_no_frames_into_the_next_period() {
    assert_healthy(Condition::BatchedTimestamps, 2_700_013..2_700_014);
}

#[test]
fn two_stalls_in_a_short_capture_are_no_fault() {
    assert_healthy(Condition::BatchedTimestamps, 3_000_078..3_000_079);
}

#[test]
fn a_brief_overlap_that_wandering_clocks_turn_round_is_no_step() {
    assert_healthy(Condition::SwingingClocks, 3_400_091..3_400_092);
}

#[test]
fn the_length_of_a_burst_does_not_lengthen_its_period_in_a_short_capture() {
    assert_healthy(Condition::Short, 3_400_064..3_400_065);
}
