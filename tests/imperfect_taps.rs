//! Taps that drop frames, hear nothing or cannot tell directions apart, and healthy networks that could raise an alarm.

use crate::support::classes;
use crate::traffic::{bed, diagnose, drawn, from_afar, likely};
use tsndiag_model::{Direction, Nanos, TapClock};
use tsndiag_sim::networks::{Family, Mechanism, test_bed_for};
use tsndiag_sim::{Container, FaultKind};

#[test]
fn a_tap_that_also_lacks_other_numbered_frames_drops_them_itself() {
    let mut scenario = from_afar(Mechanism::Gates, &[]);
    scenario.taps[0].container = Container::Pcap;
    let mut lossy = scenario.clone();
    scenario.taps[0].drops = 0.03;
    assert_eq!(diagnose(&scenario)["verdict"], "healthy");
    lossy.inject(&"lossy-link,at=sw1:p2,size=3%".parse().unwrap()).unwrap();
    assert_eq!(diagnose(&lossy)["causes"][0]["class"], "LossyLink");
}

#[test]
fn a_stream_that_waits_at_its_talker_for_higher_priorities_is_on_time() {
    let mut scenario = bed(Mechanism::Preemption, &[]);
    let streams = &mut scenario.plan.streams;
    // Due just after the first frame of the burst, and behind all of it.
    (streams[0].priority, streams[0].offset) = (4, streams[1].offset.map(|offset| offset + Nanos(100)));
    streams.iter_mut().for_each(|stream| (stream.deadline, stream.jitter) = (None, None));
    scenario.plan.taps[0].port = scenario.plan.port_named("plc:p1").unwrap();
    let report = diagnose(&scenario);
    assert_eq!(report["verdict"], "healthy", "{}", report["symptoms"]);
}

#[test]
fn healthy_networks_with_imperfect_taps_raise_no_alarm() {
    for seed in [
        10_177, 11_100, 11_270, 12_065, 12_073, 12_179, 12_304, 12_422, 12_455, 13_342, 14_850, 15_055, 17_208, 61_282,
        80_251, 81_543, 90_160, 92_069, 93_930, 103_170, 103_492, 402_360, 607_449, 700_143, 804_975, 805_902, 806_181,
        900_044, 903_925, 905_377, 1_403_420, 1_506_491, 2_006_159, 2_603_204,
    ] {
        assert_eq!(diagnose(&Family::Field.healthy(seed))["verdict"], "healthy", "seed {seed}");
    }
    for seed in [903_516, 2_904_179] {
        assert_eq!(diagnose(&Family::Plant.healthy(seed))["verdict"], "healthy", "seed {seed}");
    }
}

#[test]
fn a_tap_on_both_directions_of_a_ring_finds_outsiders_and_overload() {
    let cases =
        [("boundary,at=sw1:p4,size=5%", "DomainBoundaryFaulty"), ("overload,at=gen1,size=90%", "NetworkOverload")];
    for (fault, class) in cases {
        let mut scenario = test_bed_for(&[FaultKind::DeadRedundantPath], 7);
        scenario.plan.taps[0].port = scenario.plan.port_named("sw1:p5").unwrap();
        scenario.plan.taps.iter_mut().for_each(|tap| tap.direction = Direction::Both);
        assert_eq!(diagnose(&scenario)["verdict"], "healthy");
        scenario.inject(&fault.parse().unwrap()).unwrap();
        assert_eq!(diagnose(&scenario)["causes"][0]["class"], class);
    }
}

#[test]
fn a_tap_that_drops_a_few_frames_does_not_excuse_a_heavy_loss() {
    // The first tap drops frames of both directions. The second vouches for those toward the devices.
    let mut scenario = bed(Mechanism::Gates, &["lossy-link,at=io3:p1,size=20%"]);
    scenario.plan.taps[0].direction = Direction::Both;
    scenario.plan.taps[1].port = scenario.plan.port_named("sw3:p3").unwrap();
    (scenario.taps[0].container, scenario.taps[0].drops) = (Container::Pcap, 0.02);
    let report = diagnose(&scenario);
    assert!(classes(&report, "remarks").contains(&"TapDropsFrames"));
    assert_eq!(report["causes"][0]["class"], "LossyLink");
}

#[test]
fn networks_with_rings_and_unscheduled_streams_raise_no_alarm_without_their_faults() {
    for seed in [50_096, 50_158, 51_189, 51_500, 70_234] {
        let mut scenario = drawn(Family::Field, seed);
        scenario.faults.clear();
        assert_eq!(diagnose(&scenario)["verdict"], "healthy", "seed {seed}");
    }
}

#[test]
fn a_tap_that_saw_nothing_is_not_asked_for_again() {
    let mut scenario = bed(Mechanism::Gates, &["missing-device,at=io3"]);
    scenario.plan.taps[0].direction = Direction::Both;
    scenario.add_tap(scenario.plan.port_named("io3:p1").unwrap());
    let report = diagnose(&scenario);
    assert!(report["not_checked"].to_string().contains("--answer tap@io3:p1=fault"), "{}", report["not_checked"]);
    assert_ne!(report["next_check"]["if_fault"], "tap@io3:p1=fault");
}

#[test]
fn a_free_tap_behind_an_unplanned_switch_blames_no_talker_of_the_other_direction() {
    let mut scenario = bed(Mechanism::Gates, &["unplanned-switch,at=sw2:p2,size=8us"]);
    let tap = &mut scenario.plan.taps[1];
    (tap.port, tap.direction, tap.clock) = (scenario.plan.ports[tap.port.0].peer, Direction::Both, TapClock::Free);
    scenario.taps[1].offset = Nanos::millis(3);
    assert_eq!(likely(&diagnose(&scenario)), ["UnplannedDevice at sw2:p2, sw3:p1"]);
}

#[test]
fn a_free_tap_on_a_long_fibre_allows_for_the_way_of_its_sync_messages() {
    let mut scenario = bed(Mechanism::Preemption, &[]);
    let far_end = scenario.plan[scenario.plan.taps[1].port].peer;
    let link = scenario.plan[far_end].link;
    scenario.plan.links[link.0].delay = Nanos::micros(10);
    scenario.plan.streams.iter_mut().for_each(|stream| stream.deadline = None);
    let tap = &mut scenario.plan.taps[1];
    (tap.port, tap.direction, tap.clock) = (far_end, Direction::Both, TapClock::Free);
    scenario.taps[1].offset = Nanos::millis(3);
    let report = diagnose(&scenario);
    assert_eq!(report["verdict"], "healthy", "{}", report["symptoms"]);
    assert!(!classes(&report, "remarks").iter().any(|class| class.contains("Early")), "{}", report["remarks"]);
}

#[test]
fn a_mirror_port_does_not_hide_a_shaper_that_is_off() {
    let mut scenario = test_bed_for(&[FaultKind::ShaperOff], 7);
    scenario.inject(&FaultKind::ShaperOff.into()).unwrap();
    scenario.taps.iter_mut().for_each(|tap| tap.doubles = true);
    assert_eq!(diagnose(&scenario)["causes"][0]["class"], "CreditShaperNotActive");
}

#[test]
fn frames_that_a_tap_drops_do_not_cancel_copies() {
    let mut scenario = from_afar(Mechanism::Preemption, &["duplication,at=sw1:p2,size=2%"]);
    (scenario.taps[0].container, scenario.taps[0].drops) = (Container::Pcapng, 0.05);
    assert_eq!(diagnose(&scenario)["causes"][0]["class"], "FrameDuplication");
}

#[test]
fn a_capture_of_a_few_periods_raises_no_alarm() {
    // A mirror port that sees only slow streams, and a few late frames at the end.
    for seed in [1_201_212, 1_203_947] {
        let mut scenario = Family::Field.healthy(seed);
        scenario.duration = scenario.duration / 12;
        assert_eq!(diagnose(&scenario)["verdict"], "healthy", "seed {seed}");
    }
}
