//! Second faults that could pass for consequences of the first, and consequences that could pass for faults.

use crate::support::classes;
use crate::traffic::{
    assert_all_found, assert_near, assert_ranked_first, bed, diagnose, drawn, from_afar, likely, symptom,
};
use tsndiag_model::{Direction, Nanos};
use tsndiag_sim::networks::{Family, Mechanism};

#[test]
fn scatter_on_top_of_a_drift_is_a_second_fault() {
    let faults = ["talker-drift,at=plc,size=-60ppm", "preemption-off,at=sw1:p2"];
    let report = diagnose(&from_afar(Mechanism::Preemption, &faults));
    assert_eq!(likely(&report), ["ClockNotSynchronized at plc", "PreemptionNotActive at sw1:p2"]);
    assert_eq!(symptom(&report, "SporadicDelay")["values"]["liesOnTop"], true);
    let alone = diagnose(&from_afar(Mechanism::Preemption, &faults[..1]));
    assert_eq!(likely(&alone), ["ClockNotSynchronized at plc"]);
}

#[test]
fn a_slow_link_does_not_explain_a_clock_step_or_a_stopped_stream() {
    let slow = "link-speed,at=sw2:p2,size=100Mbit/s";
    let seconds = [
        ("clock-step,at=plc,size=20us,from=100ms", "ClockStep at plc"),
        ("talker-stopped,at=plc-io3,from=100ms", "TalkerStopped at plc"),
    ];
    for (second, cause) in seconds {
        let found = likely(&diagnose(&bed(Mechanism::Preemption, &[slow, second])));
        assert_eq!(found.len(), 2, "{found:?}");
        assert!(found.contains(&cause.to_owned()), "{found:?}");
    }
}

#[test]
fn a_stream_that_starves_in_a_full_queue_is_no_stopped_talker() {
    let mut scenario = bed(Mechanism::Gates, &["window-short,at=sw1:p2,size=5us"]);
    scenario.plan.devices.iter_mut().for_each(|device| device.queue_size = Some(16_384));
    let report = diagnose(&scenario);
    assert_eq!(symptom(&report, "StopsForGood")["stream"], "plc-io2");
    assert_eq!(likely(&report), ["GateWindowTooShort at sw1:p2"]);
}

#[test]
fn two_steady_faults_on_one_way_are_both_sized() {
    let faults = ["talker-late,at=plc,size=20us", "unplanned-switch,at=sw1:p2,size=10us"];
    let report = diagnose(&bed(Mechanism::Gates, &faults));
    assert_eq!(likely(&report), ["TalkerOffsetWrong at plc", "UnplannedDevice at sw1:p2, sw2:p1"]);
}

#[test]
fn a_full_queue_behind_a_slow_link_is_no_lossy_link() {
    let mut scenario = from_afar(Mechanism::Gates, &["link-speed,at=sw1:p2,size=100Mbit/s"]);
    for (index, stream) in (0..4).zip(&mut scenario.plan.streams) {
        (stream.deadline, stream.jitter) = (None, None);
        (stream.size, stream.offset) = (400, stream.offset.map(|offset| offset + Nanos::micros(2) * index));
    }
    scenario.plan.devices.iter_mut().for_each(|device| device.queue_size = Some(4_096));
    let report = diagnose(&scenario);
    assert_eq!(symptom(&report, "ScatteredLoss")["places"]["overfullWhenSlowAt"][0], "sw1:p2 - sw2:p1");
    assert_eq!(likely(&report), ["IncorrectLinkSpeed at sw1:p2, sw2:p1"]);
}

#[test]
fn old_trouble_is_found_behind_a_step_of_the_clock() {
    let faults = ["unplanned-switch,at=sw1:p2,size=6us", "clock-step,at=plc,size=-20us,from=100ms"];
    let report = diagnose(&bed(Mechanism::Preemption, &faults));
    assert_eq!(likely(&report), ["ClockStep at plc", "UnplannedDevice at sw1:p2, sw2:p1"]);
    assert_eq!(symptom(&report, "ConstantDelay")["values"]["predatesChange"], true);
}

#[test]
fn swapped_cables_and_surplus_frames_do_not_explain_a_clock() {
    for first in ["swapped-cables,at=io2+io3", "babbling,at=plc-io2,size=2"] {
        let found = likely(&diagnose(&bed(Mechanism::Preemption, &[first, "talker-drift,at=plc,size=-80ppm"])));
        assert_eq!(found.len(), 2, "{found:?}");
        assert!(found.contains(&"ClockNotSynchronized at plc".to_owned()), "{found:?}");
    }
}

#[test]
fn frames_in_another_queue_are_not_taken_for_preemption_that_is_off() {
    let report = diagnose(&bed(Mechanism::GatesAndPreemption, &["priority-map,at=sw2:p2,size=0"]));
    assert_eq!(likely(&report), ["PriorityMappingWrong at sw2:p2"]);
}

#[test]
fn pause_frames_do_not_explain_a_drift() {
    let mut scenario =
        bed(Mechanism::Preemption, &["pause-frames,at=sw2:p2,size=60us", "talker-drift,at=plc,size=-80ppm"]);
    scenario.plan.taps.iter_mut().for_each(|tap| tap.direction = Direction::Both);
    assert_eq!(likely(&diagnose(&scenario)), ["ClockNotSynchronized at plc", "FlowControlActive at sw2:p2, sw3:p1"]);
}

#[test]
fn overload_does_not_explain_the_delay_of_express_frames() {
    let report = diagnose(&bed(Mechanism::Preemption, &["overload,at=gen2,size=70%", "preemption-off,at=sw2:p2"]));
    assert_eq!(likely(&report), ["NetworkOverload at sw2:p2", "PreemptionNotActive at sw2:p2"]);
}

#[test]
fn a_gate_fault_does_not_explain_the_loss_of_frames_that_are_on_time() {
    let report =
        diagnose(&bed(Mechanism::Gates, &["lossy-link,at=sw1:p2,size=5%", "window-short,at=sw2:p2,size=10us"]));
    assert_eq!(likely(&report), ["GateWindowTooShort at sw2:p2", "LossyLink at sw1:p2, sw2:p1"]);
}

#[test]
fn rare_copies_are_found_beside_a_babbling_stream() {
    let report =
        diagnose(&bed(Mechanism::Preemption, &["babbling,at=plc-io4,size=3", "duplication,at=sw2:p2,size=3%"]));
    assert_eq!(likely(&report), ["BabblingTalker at plc", "FrameDuplication at sw2:p2"]);
}

#[test]
fn a_frame_that_a_drifting_gate_pushes_into_the_next_period_is_not_lost() {
    assert_eq!(likely(&diagnose(&drawn(Family::Plant, 300_678))), ["ClockNotSynchronized at sw2"]);
}

#[test]
fn a_stream_that_is_late_beside_the_drift_of_its_talker_is_a_second_fault() {
    let report =
        diagnose(&bed(Mechanism::Preemption, &["talker-drift,at=plc,size=60ppm", "talker-late,at=plc-io4,size=40us"]));
    assert_eq!(likely(&report), ["ClockNotSynchronized at plc", "TalkerOffsetWrong at plc"]);
    assert_near(&symptom(&report, "ConstantDelay")["values"]["extraDelay"], 40_000.0, 3_000.0);
}

#[test]
fn a_drift_is_no_backlog_that_could_explain_a_loss() {
    assert_eq!(
        likely(&diagnose(&drawn(Family::Plant, 1_001_184))),
        ["ClockNotSynchronized at sw3", "LossyLink at sw1:p2, sw2:p1"]
    );
}

#[test]
fn what_a_fault_brings_about_is_no_second_fault() {
    let cases = [
        // Held up by an outsider, frames meet a stream without a schedule and drift with it.
        (300_645, "DomainBoundaryFaulty at sw1:p4"),
        // The queue of a slow link holds frames for many periods, and drops the rest.
        (300_068, "IncorrectLinkSpeed at sw4:p2, sw5:p1"),
        // A station at another port gets nothing, and its own frames come sooner.
        (1_000_949, "WrongCabling at sw4:p3"),
        // Frames that leave in other windows meet in another order.
        (2_401_458, "GateBaseTimeWrong at sw1:p3"),
        // The few frames at another port of a drifting bridge show only how far its windows have come.
        (2_400_408, "ClockNotSynchronized at sw1"),
        // Frames that queue behind drifting ones move with them.
        (2_401_463, "ClockNotSynchronized at io5, sw5"),
    ];
    for (seed, cause) in cases {
        assert_eq!(likely(&diagnose(&drawn(Family::Field, seed))), [cause], "seed {seed}");
    }
}

#[test]
fn frames_that_pauses_bunch_in_a_long_capture_are_no_copies() {
    let mut scenario = drawn(Family::Field, 130_013);
    scenario.duration = scenario.duration * 50;
    scenario.loads.clear();
    assert_eq!(likely(&diagnose(&scenario)), ["FlowControlActive at sw1:p2, sw2:p1"]);
}

#[test]
fn frames_that_drift_ahead_of_any_gate_put_the_drift_at_their_talker() {
    let report = diagnose(&drawn(Family::Plant, 60_194));
    assert_eq!(report["causes"][0]["class"], "ClockNotSynchronized");
    assert_eq!(report["causes"][0]["location"][0], "plc");
}

#[test]
fn a_few_surplus_frames_do_not_explain_an_overloaded_port() {
    let report = assert_all_found(&drawn(Family::Field, 4_000_740));
    assert!(likely(&report).iter().any(|cause| cause.starts_with("NetworkOverload")));
    assert_all_found(&drawn(Family::Field, 4_001_443));
}

#[test]
fn an_even_scatter_is_not_the_doing_of_frames_that_drift() {
    assert_all_found(&drawn(Family::Field, 4_000_547));
}

#[test]
fn a_link_seen_slow_does_not_explain_losses_without_a_backlog() {
    assert_all_found(&drawn(Family::Plant, 6_002_944));
}

#[test]
fn a_slow_link_shows_beside_a_talkers_drift_behind_gates() {
    assert_all_found(&drawn(Family::Plant, 6_001_682));
}

#[test]
fn scatter_that_alone_would_miss_the_deadline_is_a_second_fault() {
    assert_all_found(&drawn(Family::Plant, 6_001_218));
}

#[test]
fn a_surplus_does_not_explain_a_delay_that_its_replay_does_not_give() {
    let report = diagnose(&drawn(Family::Plant, 6_001_217));
    assert_eq!(classes(&report, "causes")[..2], ["BabblingTalker", "UnplannedDevice"]);
}

#[test]
fn frames_that_drain_from_a_queue_do_not_clear_a_dead_link_before_it() {
    assert_all_found(&drawn(Family::Plant, 5_000_181));
}

#[test]
fn a_stream_that_lost_its_priority_does_not_clear_the_gate_of_its_class() {
    assert_all_found(&drawn(Family::Field, 5_001_187));
}

#[test]
fn a_segment_that_slows_in_both_directions_is_no_bridges_clock() {
    assert_all_found(&drawn(Family::Field, 5_000_752));
}

#[test]
fn a_talkers_jitter_does_not_make_a_lossy_link_a_full_queue() {
    let faults = ["talker-jitter,at=plc,size=40us", "lossy-link,at=sw1:p2,size=10%"];
    assert_all_found(&bed(Mechanism::Gates, &faults));
    assert_all_found(&drawn(Family::Plant, 7_001_242));
}

#[test]
fn a_babbling_stream_clears_no_link_of_loss() {
    let faults = ["babbling,at=plc-io3,size=3", "lossy-link,at=sw1:p2,size=10%"];
    assert_all_found(&from_afar(Mechanism::Preemption, &faults));
}

#[test]
fn a_stream_that_stops_explains_no_step_at_another_moment() {
    assert_all_found(&drawn(Family::Field, 7_001_469));
}

#[test]
fn a_full_queue_explains_no_gentle_drift() {
    assert_all_found(&drawn(Family::Field, 7_001_195));
}

#[test]
fn gates_that_were_seen_wrong_explain_no_delay_that_arose_before_them() {
    assert_all_found(&drawn(Family::Plant, 7_000_119));
}

#[test]
fn a_delay_that_a_replay_fits_is_not_put_down_to_frames_out_of_place() {
    assert_ranked_first(&drawn(Family::Field, 7_701_347));
    assert_ranked_first(&drawn(Family::Plant, 7_700_283));
}

#[test]
fn random_waits_do_not_account_for_early_frames_or_a_step() {
    for seed in [7_700_534, 7_701_622] {
        assert_all_found(&drawn(Family::Field, seed));
    }
    // Here a true cause stays below 50%.
    for seed in [7_701_651, 7_701_719, 7_700_160] {
        assert_ranked_first(&drawn(Family::Field, seed));
    }
}

#[test]
fn a_slow_link_does_not_explain_a_stop_that_other_traffic_shares() {
    assert_all_found(&drawn(Family::Plant, 7_801_899));
}

#[test]
fn a_wrong_tag_takes_no_stream_away_where_its_frames_are_seen_to_pass() {
    assert_ranked_first(&drawn(Family::Field, 8_500_502));
}

#[test]
fn a_dead_redundant_path_ends_no_connection() {
    let report = diagnose(&drawn(Family::Field, 8_510_127));
    assert!(classes(&report, "causes").contains(&"TalkerStopped"), "{}", report["causes"]);
}

#[test]
fn loss_on_the_last_redundant_path_does_not_explain_the_dead_one() {
    assert_all_found(&drawn(Family::Field, 8_514_853));
}

#[test]
fn late_copies_that_pass_the_junction_follow_from_the_backlog_on_their_path() {
    assert_all_found(&drawn(Family::Field, 8_500_750));
}

#[test]
fn a_talker_is_not_slow_while_another_tap_has_all_its_frames() {
    let report = diagnose(&drawn(Family::Field, 8_510_610));
    assert_eq!(report["causes"][0]["class"], "GateWindowTooShort");
    assert!(!classes(&report, "causes").contains(&"TalkerFault"), "{}", report["causes"]);
}

#[test]
fn bursts_of_a_shaped_class_follow_from_a_longer_cycle() {
    assert_all_found(&drawn(Family::Field, 8_500_719));
}

#[test]
fn a_swapped_station_is_early_without_a_faster_link() {
    assert_all_found(&drawn(Family::Field, 8_513_623));
}

#[test]
fn frames_that_seem_a_cycle_late_by_a_clock_behind_an_unplanned_switch_are_no_slow_bridge() {
    assert_all_found(&drawn(Family::Field, 8_513_384));
}

#[test]
fn an_unseen_outsider_both_delays_and_drops_a_stream() {
    assert_ranked_first(&drawn(Family::Field, 8_514_807));
}

#[test]
fn copies_in_a_stream_of_bursts_are_no_shorter_period() {
    assert_all_found(&drawn(Family::Field, 8_513_655));
}

#[test]
fn a_tap_that_falls_silent_behind_a_gate_does_not_clear_that_gate() {
    let report = diagnose(&drawn(Family::Field, 8_563_858));
    assert!(classes(&report, "causes").contains(&"GateNeverOpens"), "{}", report["causes"]);
}
