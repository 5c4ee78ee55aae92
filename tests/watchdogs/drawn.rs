//! The sweep's networks, whose taps often see only one direction of a connection, and none of its calls.

use crate::traffic::{assert_all_found, assert_ranked_first, diagnose, drawn, likely, probability};
use tsndiag_sim::FaultKind::{self, GateNeverOpens, LinkDown, LossyLink, MissingDevice, TalkerStopped};
use tsndiag_sim::Scenario;
use tsndiag_sim::networks::Condition::Watchdogs;
use tsndiag_sim::networks::Family::{self, Field, Plant};

fn watched(family: Family, kind: FaultKind, seed: u64) -> Scenario {
    Watchdogs.impose(family.faulty(seed, kind, false).unwrap().scenario).unwrap()
}

#[test]
fn streams_that_are_given_up_before_a_dead_link_are_no_fault_of_their_talker() {
    for (family, seed) in [(Plant, 8_410_055), (Field, 8_410_100), (Field, 8_410_130), (Field, 8_420_325)] {
        assert_all_found(&watched(family, LinkDown, seed));
    }
}

#[test]
fn a_tap_that_falls_silent_does_not_show_that_its_connections_go_on() {
    assert_all_found(&watched(Field, LinkDown, 8_420_265));
}

#[test]
fn stops_at_a_free_tap_tie_it_to_the_event() {
    assert_all_found(&Watchdogs.impose(drawn(Field, 8_400_263)).unwrap());
}

#[test]
fn heavy_loss_accounts_for_connections_that_drop() {
    for (family, seed) in [(Plant, 8_410_047), (Plant, 8_410_062), (Field, 8_410_032)] {
        assert_all_found(&watched(family, LossyLink, seed));
    }
}

#[test]
fn loss_counts_although_a_counter_stands_still_while_its_connection_is_down() {
    assert_all_found(&watched(Field, LossyLink, 8_410_082));
}

#[test]
fn devices_that_give_up_a_silent_controller_share_no_failed_part() {
    for seed in [8_410_009, 8_410_059] {
        assert_eq!(likely(&diagnose(&watched(Plant, TalkerStopped, seed))), ["TalkerStopped at plc"]);
    }
}

#[test]
fn a_talker_stays_a_rival_if_no_clock_tells_which_direction_stopped_first() {
    let report = diagnose(&watched(Plant, TalkerStopped, 8_410_149));
    assert!(probability(&report, "TalkerStopped") > 0.1, "{}", report["causes"]);
}

#[test]
fn attempts_to_connect_through_a_shut_gate_are_no_faults_before_it() {
    assert_all_found(&watched(Plant, GateNeverOpens, 8_410_023));
    assert_ranked_first(&watched(Plant, GateNeverOpens, 8_410_053));
}

#[test]
fn frames_that_close_up_while_a_connection_is_down_have_no_fault() {
    assert_ranked_first(&watched(Plant, GateNeverOpens, 8_410_008));
    assert_all_found(&watched(Plant, LossyLink, 8_410_192));
}

#[test]
fn a_station_that_is_missing_at_its_partners_link_has_not_just_been_moved() {
    assert_all_found(&watched(Field, MissingDevice, 8_410_081));
}

#[test]
fn a_missing_stream_does_not_hide_a_second_fault_in_its_queue() {
    for seed in [8_100_495, 8_101_150] {
        assert_ranked_first(&drawn(Field, seed));
    }
}
