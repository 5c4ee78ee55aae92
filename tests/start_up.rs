//! Captures in which the machine starts, and perhaps is shut down again.

use crate::conditions::{mentions, under};
use crate::support::classes;
use crate::traffic::{assert_all_found, drawn};
use tsndiag_sim::networks::Condition::{StartUp, WholeRun};
use tsndiag_sim::networks::Family::{Field, Plant};

#[test]
fn frames_that_come_sooner_until_their_mates_begin_raise_no_alarm() {
    for (family, seed) in [(Plant, 8_430_019), (Plant, 8_430_069), (Field, 8_430_031), (Field, 8_430_144)] {
        let report = under(StartUp, family.healthy(seed));
        assert_eq!(report["verdict"], "healthy", "seed {seed}: {}", report["symptoms"]);
    }
}

#[test]
fn the_report_says_from_when_timing_is_judged() {
    let report = under(StartUp, Plant.healthy(8_430_019));
    assert!(
        mentions(&report, "remarks", "Timing is judged from when the last of them has begun"),
        "{}",
        report["remarks"]
    );
}

#[test]
fn a_start_up_adds_no_cause_to_a_fault() {
    for seed in [8_430_010, 8_430_058, 8_430_095] {
        assert_all_found(&StartUp.impose(drawn(Plant, seed)).unwrap());
    }
}

#[test]
fn a_stream_that_ends_while_others_go_on_has_not_ended_with_the_machine() {
    for seed in [8_430_045, 8_430_063] {
        let report = under(StartUp, drawn(Plant, seed));
        assert_eq!(report["causes"][0]["class"], "LinkDown", "seed {seed}");
    }
}

#[test]
fn stations_that_come_up_and_go_down_one_by_one_are_one_run() {
    for seed in [8_430_007, 8_430_013, 8_430_121] {
        let report = under(WholeRun, Plant.healthy(seed));
        assert_eq!(report["verdict"], "healthy", "seed {seed}: {}", report["symptoms"]);
        assert!(classes(&report, "remarks").contains(&"CaptureHoldsWholeRun"), "seed {seed}");
    }
}

#[test]
fn a_stream_that_never_comes_is_missed_in_a_whole_run_too() {
    assert_eq!(under(WholeRun, drawn(Field, 8_430_000))["causes"][0]["class"], "GateNeverOpens");
}

#[test]
fn a_tap_without_other_traffic_does_not_show_that_its_streams_outlast_the_run() {
    for (family, seed) in [(Plant, 8_440_115), (Plant, 8_440_066), (Field, 8_440_079)] {
        let report = under(WholeRun, family.healthy(seed));
        assert_eq!(report["verdict"], "healthy", "seed {seed}: {}", report["symptoms"]);
    }
}
