//! Planned streams at planned taps: simulated captures through the real command.

use crate::support::{Folder, classes};
use serde_json::{Value, json};
use tsndiag_model::{Nanos, TapClock};
use tsndiag_sim::networks::{Family, Mechanism, test_bed, test_bed_for};
use tsndiag_sim::{FaultKind, FaultSpec, Scenario, TrueFault};

pub fn bed(mechanism: Mechanism, faults: &[&str]) -> Scenario {
    with_faults(test_bed(mechanism, 7), faults)
}

/// The test bed with the parts that the faults need.
pub fn bed_for(faults: &[&str]) -> Scenario {
    let kinds: Vec<FaultKind> = faults.iter().map(|fault| fault.parse::<FaultSpec>().unwrap().kind).collect();
    with_faults(test_bed_for(&kinds, 7), faults)
}

fn with_faults(mut scenario: Scenario, faults: &[&str]) -> Scenario {
    scenario.duration = Nanos::millis(200);
    for fault in faults {
        scenario.inject(&fault.parse::<FaultSpec>().unwrap()).unwrap();
    }
    scenario
}

/// The test bed with only the tap behind the second bridge.
pub fn from_afar(mechanism: Mechanism, faults: &[&str]) -> Scenario {
    let mut scenario = bed(mechanism, faults);
    scenario.plan.taps.remove(0);
    scenario.taps.remove(0);
    scenario
}

/// The faulty network that the accuracy sweep draws for this seed.
pub fn drawn(family: Family, seed: u64) -> Scenario {
    let kinds = family.kinds();
    family.faulty(seed, kinds[seed as usize % kinds.len()], true).unwrap().scenario
}

/// The field network that the sweep draws for this seed when it is asked for one kind of fault.
pub fn with_one_fault(kind: FaultKind, seed: u64) -> Scenario {
    Family::Field.faulty(seed, kind, false).unwrap().scenario
}

/// That network's fault is the only likely cause. Returns the report.
#[track_caller]
pub fn assert_found_alone(kind: FaultKind, seed: u64) -> Value {
    assert_all_found(&with_one_fault(kind, seed))
}

/// The likely causes are the network's faults, each at its place. Returns the report.
#[track_caller]
pub fn assert_all_found(scenario: &Scenario) -> Value {
    assert_all_found_with(scenario, &[])
}

/// The same with further arguments, such as answers.
#[track_caller]
pub fn assert_all_found_with(scenario: &Scenario, args: &[&str]) -> Value {
    let (report, truth) = (written(scenario).analyze(&[&["."], args].concat()), scenario.truth());
    let found = likely(&report);
    let is_found = |fault: &TrueFault| {
        found.iter().filter_map(|cause| cause.split_once(" at ")).any(|(class, places)| {
            fault.classes.contains(&class) && places.split(", ").any(|place| fault.at.iter().any(|at| at == place))
        })
    };
    assert!(found.len() == truth.faults.len() && truth.faults.iter().all(is_found), "{found:?} for {}", truth.note);
    report
}

/// Each of n faults is among the first 2n - 1 causes, and no other class is likely. Returns the report.
#[track_caller]
pub fn assert_ranked_first(scenario: &Scenario) -> Value {
    let (report, truth) = (diagnose(scenario), scenario.truth());
    let causes = report["causes"].as_array().unwrap();
    let has_class = |cause: &Value, fault: &TrueFault| fault.classes.contains(&cause["class"].as_str().unwrap());
    for fault in &truth.faults {
        let is_there =
            |cause: &Value| fault.at.iter().any(|at| cause["location"].as_array().unwrap().contains(&json!(at)));
        let mut first = causes.iter().take(2 * truth.faults.len() - 1);
        assert!(
            first.any(|cause| has_class(cause, fault) && is_there(cause)),
            "{} for {}",
            report["causes"],
            truth.note
        );
    }
    let mut likely = causes.iter().filter(|cause| cause["probability"].as_f64() >= Some(0.5));
    assert!(likely.all(|cause| truth.faults.iter().any(|fault| has_class(cause, fault))), "{}", report["causes"]);
    report
}

pub fn written(scenario: &Scenario) -> Folder {
    let folder = Folder::new();
    scenario.write_case(folder.path()).unwrap();
    folder
}

pub fn diagnose(scenario: &Scenario) -> Value {
    written(scenario).analyze(&["."])
}

/// The causes that are more likely than not, as `class at place, place`.
pub fn likely(report: &Value) -> Vec<String> {
    let likely = report["causes"].as_array().unwrap().iter().filter(|cause| cause["probability"].as_f64() >= Some(0.5));
    let named = likely.map(|cause| {
        let places: Vec<&str> =
            cause["location"].as_array().unwrap().iter().map(|place| place.as_str().unwrap()).collect();
        format!("{} at {}", cause["class"].as_str().unwrap(), places.join(", "))
    });
    let mut named: Vec<String> = named.collect();
    named.sort();
    named
}

/// Zero for a class that is not among the causes.
pub fn probability(report: &Value, class: &str) -> f64 {
    let cause = report["causes"].as_array().unwrap().iter().find(|cause| cause["class"] == class);
    cause.map_or(0.0, |cause| cause["probability"].as_f64().unwrap())
}

/// Of the first cause.
pub fn setting(report: &Value) -> &str {
    report["causes"][0]["setting"].as_str().unwrap_or_else(|| panic!("no setting in {}", report["causes"][0]))
}

/// The first number in it.
pub fn size(report: &Value) -> Value {
    setting(report).split(' ').find_map(|word| word.trim_end_matches('%').parse::<f64>().ok()).into()
}

pub fn symptom<'a>(report: &'a Value, class: &str) -> &'a Value {
    let found = report["symptoms"].as_array().unwrap().iter().find(|symptom| symptom["class"] == class);
    found.unwrap_or_else(|| panic!("no {class} among {:?}", classes(report, "symptoms")))
}

#[track_caller]
pub fn assert_near(value: &Value, wanted: f64, within: f64) {
    assert!(value.as_f64().is_some_and(|value| (value - wanted).abs() <= within), "{value} is not {wanted} ± {within}");
}

#[test]
fn the_healthy_test_bed_is_healthy() {
    for mechanism in [Mechanism::Gates, Mechanism::Preemption] {
        let report = diagnose(&bed(mechanism, &[]));
        assert_eq!((&report["verdict"], &report["symptoms"]), (&json!("healthy"), &json!([])));
        assert!(!report["latencies"].as_array().unwrap().is_empty());
    }
}

#[test]
fn the_papers_first_experiment_finds_preemption_off() {
    let report = diagnose(&bed(Mechanism::Preemption, &["preemption-off,at=sw2:p2"]));
    assert_eq!(likely(&report), ["PreemptionNotActive at sw2:p2"]);
    assert_eq!(symptom(&report, "DeadlineScheduledTrafficViolated")["tap"], "mp2");
    // One frame of the greatest size takes 12.3 µs.
    assert_near(&symptom(&report, "JitterOutOfBounds")["measured"], 12_000.0, 2_000.0);
}

#[test]
fn the_papers_second_experiment_finds_the_short_window_and_its_length() {
    let report = diagnose(&bed(Mechanism::Gates, &["window-short,at=sw2:p2,size=10us"]));
    assert_eq!(likely(&report), ["GateWindowTooShort at sw2:p2"]);
    assert_eq!(symptom(&report, "SequenceScheduledTrafficNotAsExpected")["tap"], "mp2");
    assert_near(&symptom(&report, "WindowEndsEarly")["values"]["fittedWindow"], 10_000.0, 300.0);
}

#[test]
fn faults_are_named_located_and_sized() {
    let cases = [
        (
            "base-time,at=sw2:p2,size=300us",
            "GateBaseTimeWrong at sw2:p2",
            "WindowsDisplaced",
            "displacement",
            300_000.0,
        ),
        (
            "cycle-mismatch,at=sw2:p2,size=1100us",
            "GateCycleMismatch at sw2:p2",
            "WindowsAtOtherPace",
            "fittedCycle",
            1.1e6,
        ),
        ("talker-drift,at=plc,size=-43ppm", "ClockNotSynchronized at plc", "PhaseRamp", "driftPpm", 43.0),
        ("clock-step,at=plc,size=-20us,from=100ms", "ClockStep at plc", "PhaseStep", "stepSize", 20_000.0),
        ("talker-late,at=plc-io4,size=30us", "TalkerOffsetWrong at plc", "ConstantDelay", "extraDelay", 30_000.0),
        ("babbling,at=plc-io4,size=3", "BabblingTalker at plc", "SurplusFrames", "timesPlanned", 3.0),
        (
            "link-speed,at=sw1:p2,size=100Mbit/s",
            "IncorrectLinkSpeed at sw1:p2, sw2:p1",
            "SpacedForLowerSpeed",
            "fittedSpeed",
            1e8,
        ),
    ];
    for (fault, cause, shape, quantity, size) in cases {
        let report = diagnose(&bed(Mechanism::Gates, &[fault]));
        assert_eq!(likely(&report), [cause], "{fault}");
        assert_near(&symptom(&report, shape)["values"][quantity], size, size * 0.05);
    }
}

#[test]
fn every_demo_names_its_fault_first() {
    // With the test bed's two taps, these have rivals of equal standing.
    let open = ["missing-device", "dead-redundant-path", "vlan-blocked", "wandering-delay"];
    let list = Folder::new().run(&["simulate", "--list"]).stdout;
    let names = list.lines().skip(1).take_while(|line| !line.is_empty()).filter_map(|line| line.split(' ').next());
    for name in names.filter(|name| !open.contains(name)) {
        let folder = Folder::new();
        folder.run(&["simulate", "case", "--fault", name]).exits(0);
        let truth: Value = serde_json::from_str(&folder.read("case/truth.json")).unwrap();
        let first = &folder.analyze(&["case"])["causes"][0];
        assert!(
            truth["faults"][0]["classes"].as_array().unwrap().contains(&first["class"]),
            "{name}: {}",
            first["class"]
        );
    }
}

#[test]
fn a_base_time_in_utc_is_called_that() {
    let folder = Folder::new();
    folder.run(&["simulate", "case", "--fault", "base-time-utc,at=sw2:p2"]).exits(0);
    assert!(folder.run(&["analyze", "case"]).exits(1).stdout.contains("37 s off"));
}

#[test]
fn streams_that_close_up_behind_a_stopped_one_are_no_second_fault() {
    for stream in ["plc-io3", "plc-io4"] {
        let mut scenario = bed(Mechanism::Gates, &[&format!("talker-stopped,at={stream},from=15ms")]);
        // Short frames queue behind the long one, and come sooner once it is gone.
        scenario.plan.streams.iter_mut().filter(|it| it.name != stream).for_each(|it| it.size = it.size.min(68));
        scenario.taps.iter_mut().for_each(|tap| tap.span = (0.0, 1.0));
        assert_eq!(likely(&diagnose(&scenario)), ["TalkerStopped at plc"], "{stream}");
    }
}

#[test]
fn three_faults_at_once_are_three_causes() {
    let faults =
        ["base-time,at=sw2:p2,size=300us", "talker-stopped,at=plc-io2,from=100ms", "lossy-link,at=sw1:p2,size=5%"];
    let causes = ["GateBaseTimeWrong at sw2:p2", "LossyLink at sw1:p2, sw2:p1", "TalkerStopped at plc"];
    assert_eq!(likely(&diagnose(&bed(Mechanism::Gates, &faults))), causes);
}

#[test]
fn a_fault_that_starts_halfway_says_when() {
    let mut scenario = bed(Mechanism::Gates, &["priority-map,at=sw2:p2,size=0,from=100ms"]);
    scenario.taps.iter_mut().for_each(|tap| tap.span = (0.0, 1.0));
    let report = diagnose(&scenario);
    assert_eq!(likely(&report), ["PriorityMappingWrong at sw2:p2"]);
    let began = symptom(&report, "ClassInForeignWindow")["span"]["first_ns"].as_i64().unwrap() - scenario.start.0;
    assert_near(&json!(began), 100e6, 2e6);
}

#[test]
fn a_fault_in_one_of_a_hundred_thousand_cycles_is_found() {
    let mut scenario = bed(Mechanism::Gates, &[]);
    scenario.duration = Nanos::secs(100);
    scenario.loads.clear();
    scenario.taps.iter_mut().for_each(|tap| (tap.gzip, tap.snap_length) = (false, Some(64)));
    scenario.inject(&"talker-late,at=plc-io4,size=30us,every=100000".parse().unwrap()).unwrap();
    let report = diagnose(&scenario);
    assert_eq!(likely(&report), ["TalkerJitter at plc"]);
    assert_eq!(
        symptom(&report, "DeadlineScheduledTrafficViolated")["evidence"][0]["frames"].as_array().unwrap().len(),
        1
    );
}

#[test]
fn a_frame_that_is_a_whole_cycle_late_does_not_pass_for_one_on_time() {
    let mut scenario = bed(Mechanism::Gates, &["talker-late,at=plc-io4,size=500us"]);
    // The frame leaves as the next window opens, which is within this precision of its planned time.
    scenario.plan.taps.iter_mut().for_each(|tap| tap.precision = Some(Nanos::micros(9)));
    let report = diagnose(&scenario);
    assert_eq!(symptom(&report, "MissedWindow")["stream"], "plc-io4");
    assert_eq!(likely(&report), ["TalkerOffsetWrong at plc"]);
}

#[test]
fn a_fault_that_has_no_rule_is_inconclusive() {
    for mechanism in [Mechanism::Gates, Mechanism::Preemption] {
        let report = diagnose(&bed(mechanism, &["wandering-delay,at=sw2:p2,size=30us"]));
        assert_eq!((&report["verdict"], &report["causes"]), (&json!("inconclusive"), &json!([])));
        assert_eq!(symptom(&report, "IrregularDelay")["tap"], "mp2");
    }
}

#[test]
fn following_the_next_best_check_narrows_the_location() {
    let mut scenario = bed(Mechanism::Gates, &["lossy-link,at=sw1:p2,size=5%"]);
    scenario.plan.taps.remove(0);
    scenario.taps.remove(0);
    let folder = written(&scenario);
    let before = folder.analyze(&["."]);
    assert_eq!(likely(&before), ["LossyLink at plc:p1, sw1:p2"]);
    // The frames are still whole where they enter the faulty link.
    let check = &before["next_check"];
    let is_faulty_there = check["check"] != "tap" && check["place"].as_str().unwrap().contains("sw2:p1");
    let answer = check[if is_faulty_there { "if_fault" } else { "if_ok" }].as_str().unwrap();
    assert_eq!(likely(&folder.analyze(&[".", "--answer", answer])), ["LossyLink at sw1:p2, sw2:p1"], "{check}");
}

#[test]
fn what_a_tap_does_wrong_is_a_remark() {
    type Flaw = fn(&mut Scenario);
    let flaws: [(Flaw, &str); 5] = [
        (|bed| bed.taps[1].doubles = true, "TapDoublesFrames"),
        (|bed| (bed.taps[0].drops, bed.taps[0].container) = (0.03, tsndiag_sim::Container::Pcap), "TapDropsFrames"),
        (
            |bed| {
                (bed.plan.taps[1].clock, bed.taps[1].drift_ppm, bed.taps[1].offset) =
                    (TapClock::Free, 60.0, Nanos(4_321_987_654))
            },
            "TapClockRemark",
        ),
        (
            |bed| {
                (bed.plan.taps[1].clock, bed.taps[1].drift_ppm, bed.taps[1].hides_sync) = (TapClock::Free, 60.0, true)
            },
            "TapClockRemark",
        ),
        (|bed| bed.taps[1].drift_ppm = 60.0, "TapClockRemark"),
    ];
    for (index, (flaw, remark)) in flaws.into_iter().enumerate() {
        let mut scenario = bed(Mechanism::Gates, &[]);
        flaw(&mut scenario);
        let report = diagnose(&scenario);
        assert_eq!(report["verdict"], "healthy", "flaw {index}: {}", report["symptoms"]);
        assert!(classes(&report, "remarks").contains(&remark), "flaw {index}");
    }
}

#[test]
fn a_capture_that_meets_no_tap_of_the_plan_is_not_healthy() {
    let folder = written(&bed(Mechanism::Gates, &["window-short,at=sw2:p2"]));
    let mut other = bed(Mechanism::Gates, &[]);
    other.plan.taps[1].name = "elsewhere".into();

    std::fs::create_dir(folder.path().join("other")).unwrap();
    other.write_case(&folder.path().join("other")).unwrap();
    let report = folder.analyze(&["--plan", "plan.toml", "other/elsewhere.pcapng.gz"]);
    assert_eq!(report["verdict"], "inconclusive");
    assert!(report["not_checked"].to_string().contains("--tap"));
}

#[test]
fn after_a_repair_the_symptoms_are_gone() {
    let folder = written(&bed(Mechanism::Gates, &["window-short,at=sw2:p2"]));
    let repaired = written(&bed(Mechanism::Gates, &[]));
    let run = folder.run(&["compare", ".", repaired.path().to_str().unwrap()]).exits(0);
    assert!(!run.stdout.contains("Not checked again"), "{run:?}");
}

#[test]
fn a_tap_too_coarse_for_a_check_says_so() {
    let mut scenario = bed(Mechanism::Gates, &[]);
    scenario.plan.taps[1].precision = Some(Nanos::micros(40));
    assert!(diagnose(&scenario)["not_checked"].to_string().contains("too coarse"));
}

#[test]
fn a_tap_that_ends_early_is_no_loss_but_is_mentioned() {
    let mut scenario = bed(Mechanism::Gates, &[]);
    scenario.taps[1].span = (0.0, 0.5);
    let report = diagnose(&scenario);
    assert_eq!(report["verdict"], "healthy");
    assert!(report["not_checked"].to_string().contains("its link at sw2:p2 went down"));
}

#[test]
fn a_capture_joined_to_itself_has_the_same_cause() {
    let mut scenario = bed(Mechanism::Preemption, &["preemption-off,at=sw2:p2"]);
    scenario.taps.iter_mut().for_each(|tap| (tap.gzip, tap.container) = (false, tsndiag_sim::Container::Pcapng));
    let folder = written(&scenario);
    for name in ["mp1.pcapng", "mp2.pcapng"] {
        folder.write(name, std::fs::read(folder.path().join(name)).unwrap().repeat(3));
    }
    assert_eq!(likely(&folder.analyze(&["."])), ["PreemptionNotActive at sw2:p2"]);
}

#[test]
fn a_drift_that_goes_round_the_period_loses_no_frame() {
    let mut scenario = bed(Mechanism::Preemption, &["talker-drift,at=plc,size=250ppm"]);
    (scenario.duration, scenario.loads) = (Nanos::millis(12_000), Vec::new());
    assert_eq!(likely(&diagnose(&scenario)), ["ClockNotSynchronized at plc"]);
}
