//! Links that fall to a speed at which queues fill. The networks are those that the sweep draws for these seeds.

use crate::traffic::{assert_all_found, assert_found_alone, bed, diagnose, drawn, symptom, with_one_fault};
use tsndiag_sim::FaultKind::{LinkSpeed, LossyLink};
use tsndiag_sim::networks::{Family, Mechanism};

#[test]
fn a_full_queue_behind_a_gate_is_not_blamed_on_the_talker() {
    // Streams of other windows, and those that the queue spares, pass the port without loss.
    for seed in [3_310_358, 3_310_388, 3_310_479] {
        assert_found_alone(LinkSpeed, seed);
    }
}

#[test]
fn loss_in_a_rhythm_is_a_full_queue_and_loss_at_random_is_not() {
    let report = diagnose(&with_one_fault(LinkSpeed, 3_310_325));
    assert_eq!(report["causes"][0]["class"], "IncorrectLinkSpeed");
    assert_eq!(symptom(&report, "ScatteredLoss")["values"]["lossHasRhythm"], true);
    for seed in 3_330_002..3_330_008 {
        let report = diagnose(&with_one_fault(LossyLink, seed));
        let mut symptoms = report["symptoms"].as_array().unwrap().iter();
        assert!(symptoms.all(|symptom| symptom["values"]["lossHasRhythm"] != true), "{seed}");
    }
}

#[test]
fn a_small_loss_does_not_clear_the_fullest_link() {
    for seed in [3_310_172, 3_310_427] {
        assert_found_alone(LinkSpeed, seed);
    }
}

#[test]
fn a_backlog_that_is_still_growing_is_no_drifting_clock() {
    assert_found_alone(LinkSpeed, 3_310_300);
}

#[test]
fn redundant_copies_that_queue_for_many_periods_are_no_duplication() {
    for seed in [3_310_018, 3_310_117, 3_310_346] {
        assert_found_alone(LinkSpeed, seed);
    }
}

#[test]
fn sync_messages_that_no_longer_fit_their_window_are_no_second_fault() {
    assert_found_alone(LinkSpeed, 3_310_132);
}

#[test]
fn frames_from_before_the_fall_do_not_confirm_the_planned_speed() {
    for seed in [3_310_066, 3_310_413, 3_310_478] {
        assert_found_alone(LinkSpeed, seed);
    }
}

#[test]
fn waits_behind_slow_frames_that_begin_under_way_are_no_jitter() {
    for seed in [3_310_161, 3_310_355] {
        assert_found_alone(LinkSpeed, seed);
    }
}

#[test]
fn a_low_priority_that_waits_for_all_higher_frames_has_no_fault_of_its_own() {
    for seed in [3_310_073, 3_310_351] {
        assert_found_alone(LinkSpeed, seed);
    }
}

#[test]
fn a_link_too_slow_for_any_frame_to_reach_its_tap_is_not_healthy() {
    let report = diagnose(&bed(Mechanism::Gates, &["link-speed,at=sw2:p2,size=10Mbit/s"]));
    assert_eq!(report["verdict"], "inconclusive");
    assert_eq!(symptom(&report, "TapIsSilent")["tap"], "mp2");
    assert!(report["next_check"].to_string().contains("sw2:p2"), "{}", report["next_check"]);
}

#[test]
fn fuller_and_emptier_periods_on_a_slow_link_are_no_wandering_delay() {
    for seed in [7_600_334, 7_610_252] {
        assert_all_found(&drawn(Family::Plant, seed));
    }
}

#[test]
fn the_heavy_loss_and_the_odd_shifts_behind_a_slow_link_are_no_second_fault() {
    assert_all_found(&drawn(Family::Field, 7_701_358));
    assert_all_found(&drawn(Family::Plant, 7_701_764));
}

#[test]
fn waits_on_a_slow_link_are_not_those_of_a_segment_that_the_stream_also_crosses() {
    assert_all_found(&drawn(Family::Field, 8_561_218));
}
