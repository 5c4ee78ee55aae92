//! Whole runs: timing across bridges, the faults, and the promises of the random networks.

use crate::networks::{Family, Mechanism, test_bed, test_bed_for};
use crate::survey::Span;
use crate::{FaultKind, FaultSpec, Forwarding, Scenario, Watchdogs};
use tsndiag_model::{Nanos, format};

/// A talker, one bridge and a listener. The frame takes 1 µs on a gigabit link.
fn line(second_link: &str, faults: &[&str]) -> Scenario {
    let plan = format!(
        r#"version = 1
        device = [
          {{ name = "a", kind = "end-station" }},
          {{ name = "sw", kind = "bridge", forwarding_delay = "2us" }},
          {{ name = "b", kind = "end-station" }},
        ]
        link = [{{ ends = ["a:1", "sw:1"], speed = "1Gbit/s", delay = "50ns" }}, {{ ends = ["sw:2", "b:1"], {second_link} }}]
        tap = [{{ name = "mp", port = "sw:2", clock = "ptp" }}]
        [[stream]]
        name = "s"
        talker = "a"
        listeners = ["b"]
        match = {{ vlan = 5, frame_id = 0x8000 }}
        priority = 6
        size = 117
        period = "1ms"
        offset = "400us"
        deadline = "410us""#
    );
    let mut scenario = Scenario::new(format::read(&plan).unwrap(), 1, Nanos::millis(100));
    scenario.forwarding = Forwarding::DATA_SHEET;
    faults.iter().for_each(|fault| scenario.inject(&fault.parse().unwrap()).unwrap());
    scenario
}

const GIGABIT: &str = r#"speed = "1Gbit/s""#;

/// Frames, and their earliest and latest arrival after the offset.
fn arrivals(scenario: &Scenario) -> (u64, i64, i64) {
    let Span { frames, earliest, latest } = scenario.survey().passages[1].arrival;
    (frames, earliest.0 - 400_000, latest.0 - 400_000)
}

#[test]
fn store_and_forward_adds_a_frame_time_for_each_link() {
    assert_eq!(arrivals(&line(GIGABIT, &[])), (100, 4050, 4050));
    assert_eq!(arrivals(&line(r#"speed = "100Mbit/s""#, &[])), (100, 13_050, 13_050));
}

#[test]
fn cut_through_waits_only_for_the_header_unless_the_next_link_is_faster() {
    let arrival = |link| {
        let mut scenario = line(link, &[]);
        scenario.plan.devices[1].cut_through = Some(24);
        arrivals(&scenario).1
    };
    assert_eq!(arrival(GIGABIT), 256 + 50 + 2000 + 1000);
    assert_eq!(arrival(r#"speed = "10Gbit/s""#), 1000 + 50 + 2000 + 100);
}

#[test]
fn faults_move_and_remove_frames_by_their_size() {
    let with = |fault| arrivals(&line(GIGABIT, &[fault]));
    assert_eq!(with("link-speed,at=a:1,size=100Mbit/s"), (100, 13_050, 13_050));
    assert_eq!(with("unplanned-switch,at=sw:2,size=3us"), (100, 8050, 8050));
    assert_eq!(with("clock-step,at=a,size=30us,from=50ms"), (100, -25_950, 4050));
    assert_eq!(with("talker-drift,at=a,size=-100ppm"), (100, 4050 + 40, 4050 + 9940));
    assert_eq!(with("talker-late,at=s,size=7us,every=10"), (100, 4050, 11_050));
    assert_eq!(with("link-down,at=sw:2,from=30ms").0, 30);
    assert_eq!(with("link-down,at=sw:2,from=0s,every=10").0, 90);
    assert_eq!(with("babbling,at=s,size=3").0, 300);
    assert_eq!(with("duplication,at=a:1,size=100%").0, 200);
}

#[test]
fn a_fault_shows_only_if_a_tap_sees_a_limit_broken() {
    let healthy = line(GIGABIT, &[]).survey();
    let shows = |fault| line(GIGABIT, &[fault]).faults_show(&healthy);
    assert!(shows("talker-late,at=s,size=7us"));
    assert!(!shows("talker-late,at=s,size=5us"), "inside the deadline");
    assert!(shows("lossy-link,at=a:1,size=20%"));
    assert!(!shows("lossy-link,at=sw:2,size=20%"), "behind the tap");
    assert!(shows("link-down,at=a:1,from=30ms"));
    assert!(!shows("link-down,at=sw:2,from=30ms"), "the capture merely ends");
}

#[test]
fn every_fault_shows_on_a_test_bed_that_is_healthy_without_it() {
    for &kind in FaultKind::ALL {
        let mut scenario = test_bed_for(&[kind], 1);
        let healthy = scenario.survey();
        assert_eq!(healthy.breaches(&scenario.plan), [""; 0], "{kind}");
        assert_eq!(format::read(&format::write(&scenario.plan)).unwrap(), scenario.plan, "{kind}");
        scenario.inject(&kind.into()).unwrap();
        assert!(scenario.faults_show(&healthy), "{}", scenario.truth().note);

        let mut again = Scenario { faults: Vec::new(), ..scenario.clone() };
        again.inject(&scenario.truth().note.parse().unwrap()).unwrap();
        assert_eq!(again.faults, scenario.faults);
    }
}

#[test]
fn a_dead_redundant_path_loses_nothing_and_elimination_leaves_one_copy() {
    let mut scenario = test_bed_for(&[FaultKind::DeadRedundantPath], 1);
    let delivered =
        |scenario: &Scenario| scenario.survey().passages.iter().map(|passage| passage.arrival.frames).sum::<u64>();
    assert_eq!(delivered(&scenario), 8 * 400);
    scenario.inject(&FaultKind::DeadRedundantPath.into()).unwrap();
    assert_eq!(delivered(&scenario), 8 * 400);
    assert_eq!(scenario.survey().breaches(&scenario.plan), [""; 0], "the limits cover the longer path");
}

#[test]
fn random_healthy_networks_meet_their_plans_and_the_plans_read_back() {
    for (family, seed) in
        [Family::Plant, Family::Field].into_iter().flat_map(|family| (0..25).map(move |seed| (family, seed)))
    {
        let scenario = family.healthy(seed);
        assert_eq!(scenario.survey().breaches(&scenario.plan), [""; 0], "{family:?} {seed}");
        assert_eq!(format::read(&format::write(&scenario.plan)).unwrap(), scenario.plan, "{family:?} {seed}");
    }
}

#[test]
fn the_seed_alone_decides_the_capture() {
    let capture = |seed| {
        let mut files = [Vec::new(), Vec::new()];
        Scenario { duration: Nanos::millis(20), ..test_bed(Mechanism::Preemption, seed) }.record(&mut files).unwrap();
        files
    };
    assert!(capture(1) == capture(1) && capture(1) != capture(2));
}

#[test]
fn a_wrong_fault_is_refused_with_the_reason() {
    let refusal = |text: &str| text.parse().and_then(|spec| line(GIGABIT, &[]).inject(&spec)).unwrap_err().to_string();
    assert!(refusal("link-sped").contains("did you mean link-speed?"));
    assert!(refusal("link-down,size=3").contains("link-down has no size"));
    assert!(refusal("link-down,at=sw:9").contains("no DEVICE:PORT named \"sw:9\""));
    assert!(refusal("tas-off,at=sw:2").contains("would change nothing at sw:2"));
    assert!(refusal("tas-off").contains("fits nowhere"));
}

#[test]
fn no_text_of_a_fault_panics_the_parser_or_the_run() {
    let mut dice = crate::random::Dice::new(1, "specs", 0);
    let values = [
        "0",
        "1",
        "7",
        "-1ns",
        "1ns",
        "2500000h",
        "-2500000h",
        "100%",
        "0%",
        "1bit/s",
        "9000Gbit/s",
        "-10000ppm",
        "nanppm",
        "é",
        "",
    ];
    let mut scenario = test_bed(Mechanism::GatesAndPreemption, 1);
    scenario.duration = Nanos::millis(2);
    let mut ran = 0;
    for _ in 0..800 {
        let kind = dice.pick(FaultKind::ALL).unwrap();
        let text =
            format!("{kind},{}={}", dice.one_of(["size", "size", "from", "every", "at", "x"]), dice.one_of(values));
        let mut scenario = scenario.clone();
        if text.parse::<FaultSpec>().is_ok_and(|spec| scenario.inject(&spec).is_ok()) {
            scenario.record_merged(std::io::sink()).unwrap();
            ran += 1;
        }
    }
    assert!(ran > 50);
}

/// The frames that `a` and `b` send in 100 periods, if each gives up after three missed ones and waits for 20.
fn sent_with_watchdogs(faults: &[&str]) -> [u64; 2] {
    let mut scenario = line(GIGABIT, faults);
    let mut answer = scenario.plan.streams[0].clone();
    (answer.talker, answer.listeners) = (answer.listeners[0], vec![answer.talker]);
    answer.hops = crate::routing::route(&scenario.plan, answer.talker, &answer.listeners);
    scenario.plan.streams.push(answer);
    scenario.watchdogs = Some(Watchdogs { missed_frames: 3, retry: Nanos::millis(20) });
    let passages = scenario.survey().passages;
    [0, 2].map(|first_hop| passages[first_hop].start.frames)
}

#[test]
fn a_watchdog_ends_the_answer_after_three_missed_frames() {
    assert_eq!(sent_with_watchdogs(&[]), [100, 100]);
    assert_eq!(sent_with_watchdogs(&["talker-stopped,at=a,from=50ms"]), [50, 53]);
}

#[test]
fn a_connection_is_tried_again_only_over_links_that_are_up() {
    assert_eq!(sent_with_watchdogs(&["link-down,at=sw:2,from=50ms"])[0], 53);
    let [retried, _] = sent_with_watchdogs(&["lossy-link,at=sw:2,size=100%,from=50ms"]);
    assert!((58..70).contains(&retried), "{retried}");
}

#[test]
fn a_stream_runs_from_its_start_up_to_its_shut_down() {
    let mut scenario = line(GIGABIT, &[]);
    let (ten, thirty) = (Nanos::millis(10), Nanos::millis(30));
    (scenario.unrest.start_up, scenario.unrest.shut_down) = ((ten, ten), (thirty, thirty));
    let survey = scenario.survey();
    assert_eq!(survey.views[0].streams[0].start.frames, 60);
}
