//! One fault has one onset: it explains neither what came before it nor what begins at another time.

use crate::traffic::{assert_all_found, assert_ranked_first, bed, diagnose, drawn, likely};
use tsndiag_sim::networks::Family::{Field, Plant};
use tsndiag_sim::networks::Mechanism;

#[test]
fn frames_do_not_close_up_before_others_go_missing() {
    assert_all_found(&drawn(Plant, 8_500_659));
}

#[test]
fn a_step_long_after_a_surplus_began_is_a_second_fault() {
    for seed in [8_510_697, 8_513_542] {
        assert_ranked_first(&drawn(Field, seed));
    }
}

#[test]
fn a_step_long_after_a_tag_went_wrong_is_a_second_fault() {
    assert_ranked_first(&drawn(Field, 8_513_678));
}

#[test]
fn a_stream_that_starves_as_an_outsider_begins_is_no_dead_link() {
    assert_all_found(&drawn(Field, 8_512_903));
}

#[test]
fn gates_that_are_off_and_then_further_off_are_drifting() {
    for seed in [8_521_062, 8_522_970] {
        assert_all_found(&drawn(Plant, seed));
    }
}

#[test]
fn copies_that_begin_under_way_are_not_those_of_a_mirror_port() {
    assert_all_found(&drawn(Field, 8_513_893));
}

#[test]
fn an_overload_counts_wherever_in_the_capture_its_100_ms_lie() {
    assert_all_found(&drawn(Field, 8_514_648));
    let report = diagnose(&bed(Mechanism::Preemption, &["overload,from=70ms"]));
    assert!(likely(&report).iter().any(|cause| cause.starts_with("NetworkOverload")), "{}", report["causes"]);
}

#[test]
fn a_small_step_follows_from_an_overload_or_a_dead_path_that_begins() {
    for seed in [8_562_214, 8_561_773] {
        assert_all_found(&drawn(Field, seed));
    }
}
