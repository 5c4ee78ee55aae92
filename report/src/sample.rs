//! A fixed diagnosis for the tests of the reports and the terminal UI. It is made up, so tuning a rule changes no
//! snapshot: a window at sw2:p2 is too short, and the frame of plc-io2 slips into the next cycle.

use crate::{Diagnosis, Input, InputKind, InputLine, InputStatus};
use std::sync::Arc;
use tsndiag_model::{Instant, Nanos, Plan, PortId, StreamId};
use tsndiag_reasoner::{Action, Answer, Argument, Cause, Located, NextCheck, Outcome, Proof, Reasoning, Role, Verdict};
use tsndiag_symptoms::*;

const PLAN: &str = r#"
version = 1
device = [
  { name = "plc", kind = "end-station" }, { name = "sw1", kind = "bridge" }, { name = "sw2", kind = "bridge" },
  { name = "sw3", kind = "bridge" }, { name = "io1", kind = "end-station" }, { name = "io2", kind = "end-station" },
]
link = [
  { ends = ["plc:p1", "sw1:p1"], speed = "1Gbit/s" }, { ends = ["sw1:p2", "sw2:p1"], speed = "1Gbit/s" },
  { ends = ["sw2:p2", "sw3:p1"], speed = "1Gbit/s" }, { ends = ["sw3:p2", "io1:p1"], speed = "1Gbit/s" },
  { ends = ["sw3:p3", "io2:p1"], speed = "100Mbit/s" },
]
stream = [
  { name = "plc-io1", talker = "plc", listeners = ["io1"], match = { vlan = 1 }, priority = 6, size = 1000, period = "1ms" },
  { name = "plc-io2", talker = "plc", listeners = ["io2"], match = { vlan = 2 }, priority = 6, size = 1000, period = "1ms" },
]
tap = [{ name = "mp1", port = "sw1:p2" }, { name = "mp2", port = "sw2:p2" }]
[ptp]
max_offset = "1us"
[[schedule]]
ports = ["sw1:p2", "sw2:p2"]
cycle = "1ms"
entries = [{ open = [7], duration = "20us" }, { open = [6], duration = "50us" }, { open = [0], duration = "930us" }]
"#;
const START: Instant = Instant(1_714_557_600_000_000_000);
const CYCLE: Nanos = Nanos::millis(1);

/// Every text that could come from an input or a user's rule file starts with `prefix`.
pub fn faulty(prefix: &str) -> Diagnosis {
    let text = |text: &str| format!("{prefix}{text}");
    let mut plan = tsndiag_model::format::read(PLAN).unwrap_or_default();
    let ports = ["sw1:p2", "sw2:p2"].map(|name| plan.port_named(name).unwrap_or(PortId(0)));
    plan.name = Some(text("packaging line"));
    let names = plan.devices.iter_mut().map(|it| &mut it.name).chain(plan.ports.iter_mut().map(|it| &mut it.name));
    let names =
        names.chain(plan.streams.iter_mut().map(|it| &mut it.name)).chain(plan.taps.iter_mut().map(|it| &mut it.name));
    names.for_each(|name| *name = text(name));
    let labels =
        [("Slip", "frames slip a cycle"), ("Late", "deadline missed"), ("OnTime", "on time"), ("Load", "overload")];
    Diagnosis {
        window_is_empty: false,
        measurements: Arc::new(measurements(&plan, ports, &text)),
        reasoning: reasoning(ports, &text),
        plan: Arc::new(plan),
        inputs: inputs(&text),
        answers: Vec::new(),
        labels: labels.map(|(class, label)| (class.to_owned(), text(label))).into(),
    }
}

/// The same network after the repair.
pub fn healthy() -> Diagnosis {
    let mut diagnosis = faulty("");
    let findings = diagnosis.reasoning.findings.into_iter().filter(|finding| finding.status != Status::Symptom);
    diagnosis.reasoning = Reasoning { verdict: Verdict::Healthy, findings: findings.collect(), ..Reasoning::default() };
    diagnosis
}

fn reasoning(ports: [PortId; 2], text: &dyn Fn(&str) -> String) -> Reasoning {
    let symptom = |class, summary, stream| {
        let frames = Evidence::Frames { file: text("mp2.pcap"), numbers: vec![23, 33], filter: text("vlan.id == 2") };
        let finding = Finding::symptom(class, text(summary)).of_stream(text(stream)).at_tap(text("mp2"));
        finding.during(START, START + CYCLE * 39).observed_at(Place::Port(ports[1])).shown_by(frames)
    };
    let findings = vec![
        symptom("Late", "plc-io1 misses its deadline by 8 µs at mp2.", "plc-io1")
            .against(Nanos::micros(48), Nanos::micros(40)),
        symptom("Late", "plc-io2 misses its deadline by 978 µs at mp2.", "plc-io2")
            .against(Nanos::micros(1028), Nanos::micros(50)),
        symptom("Slip", "plc-io2 leaves sw2:p2 one cycle late, in 20 of 40 cycles.", "plc-io2").with("cycles", 20_u32),
        Finding::in_order("OnTime", text("plc-io2 is on time at mp1.")),
        Finding::not_checked("Load", text("the plan sets no max_load.")),
        Finding::remark("Drops", text("Tap mp1 dropped 3 frames.")),
    ];
    let premise = |statement, finding| Proof { statement: text(statement), finding, ..Proof::default() };
    let premises = vec![premise("Slip(finding 2)", Some(2)), premise("GatedPort(sw2:p2)", None)];
    let window = Cause {
        class: "GateWindowTooShort".to_owned(),
        label: text("gate window too short"),
        definition: text("A gate closes before the frames planned for its window have left."),
        probability: 0.93,
        places: vec![Located { place: Place::Port(ports[1]), probability: 0.93 }],
        setting: Some(text("the window of priority 6 is about 18 µs, planned 50 µs")),
        actions: vec![Action {
            text: text("Set the window of priority 6 to its planned length."),
            command: Some(text("tc qdisc replace dev p2 root taprio sched-entry S 40 50000")),
            confirm: Some(text("tc qdisc show dev p2")),
            ..Action::default()
        }],
        explains: vec![0, 1, 2],
        prior: 0.001,
        arguments: vec![Argument {
            role: Role::Proposes,
            rule: text("the tail of a burst slips"),
            definition: text("The last frames of a window wait for the next cycle."),
            origin: text("rules/gates.omn:12"),
            strength: 0.9,
            strength_text: "0.9".to_owned(),
            findings: vec![2],
            proof: Proof { premises, ..premise("hasCause(sw2:p2, gateWindowTooShort)", None) },
        }],
        ..Cause::default()
    };
    let base_time = Cause {
        class: "GateBaseTimeWrong".to_owned(),
        label: text("gate base time wrong"),
        definition: text("All windows of a port are displaced by the same time."),
        probability: 0.06,
        places: ports.map(|port| Located { place: Place::Port(port), probability: 0.03 }).into(),
        explains: vec![0, 1],
        against: vec![3],
        prior: 0.001,
        ..Cause::default()
    };
    let answer = |result| Answer::Check { check: "inspectGates".to_owned(), at: text("sw2:p2"), result };
    let next_check = NextCheck {
        check: "inspectGates".to_owned(),
        place: Place::Port(ports[1]),
        text: text("Read the running gate list of sw2:p2. Does it differ from the plan?"),
        command: Some(text("tc qdisc show dev p2")),
        information: 0.4,
        chance_of_fault: 0.95,
        if_fault: answer(Outcome::Fault),
        if_ok: answer(Outcome::Ok),
    };
    Reasoning {
        verdict: Verdict::Faulty,
        causes: vec![window, base_time],
        findings,
        next_check: Some(next_check),
        ..Reasoning::default()
    }
}

fn series(value: impl Fn(i64) -> i64) -> Vec<Point> {
    (0..40).map(|nth| Point { time: START + CYCLE * nth, value: Nanos(value(nth)), number: nth as u64 }).collect()
}

fn measurements(plan: &Plan, ports: [PortId; 2], text: &dyn Fn(&str) -> String) -> Measurements {
    let mut out = Measurements::default();
    for (tap, port) in ports.into_iter().enumerate() {
        let planned = |stream: usize| Nanos::micros(24 + 4 * tap as i64 + 12 * stream as i64);
        let duration = Nanos::micros(8);
        let frames = (0..4).flat_map(|cycle| {
            let slips = tap == 1 && cycle >= 2;
            let (second, deviation) =
                if slips { (Nanos::micros(20), Nanos::micros(980)) } else { (planned(1), Nanos::ZERO) };
            let mut frames = [
                (planned(0), 6, Some(StreamId(0)), Nanos::ZERO, 1),
                (second, 6, Some(StreamId(1)), deviation, 3),
                (Nanos::micros(if slips { 39 } else { 70 }), 0, None, Nanos::micros(31 * i64::from(slips)), 4),
                (Nanos::micros(400), 0, None, Nanos::ZERO, 5),
            ];
            frames.sort();
            frames.map(|(phase, priority, stream, deviation, nth)| {
                let start = START + CYCLE * cycle + phase;
                TracedFrame { number: 10 * cycle as u64 + nth, start, duration, priority, stream, deviation }
            })
        });
        let expected = [0, 1].map(|it| ExpectedFrame {
            stream: StreamId(it),
            earliest: planned(it),
            latest: planned(it) + Nanos(500),
            duration,
        });
        let name = plan.taps[tap].name.clone();
        out.cycles.push(PortTrace {
            tap: name.clone(),
            port,
            cycle: CYCLE,
            origin: START,
            absolute: true,
            frames: frames.collect(),
            expected: expected.into(),
        });
        out.streams.extend([0, 1].map(|stream| {
            let late = |nth| if (tap, stream) == (1, 1) && nth >= 20 { 980_000 } else { 0 };
            StreamRow {
                name: plan.streams[stream].name.clone(),
                tap: name.clone(),
                planned: Some(StreamId(stream)),
                priority: Some(6),
                frames: 40,
                period: Some(CYCLE),
                jitter: Some(Nanos(late(39) + 240)),
                jitter_limit: Some(Nanos(1000)),
                quantity: Quantity::Phase,
                series: series(|nth| planned(stream).0 + nth * 37 % 240 + late(nth)),
                allowed: Some((planned(stream), planned(stream) + Nanos(500))),
                ..StreamRow::default()
            }
        }));
    }
    let (min, max) = (Nanos(4000), Nanos(984_000));
    let (stream, from, to) = (text("plc-io2"), text("mp1"), text("mp2"));
    let (limit, late) = (Some(Nanos(5000)), series(|nth| if nth < 20 { min.0 } else { max.0 }));
    out.latencies.push(LatencyRow {
        stream,
        from,
        to,
        matched_by: "counter",
        frames: 40,
        min,
        mean: (min + max) / 2,
        max,
        limit,
        series: late,
        ..LatencyRow::default()
    });
    let clock = |name, parent: Option<&str>| ClockRow {
        name: text(name),
        parent: parent.map(text),
        grandmaster: Some(text("plc")),
        state: text(if parent.is_some() { "locked" } else { "grandmaster" }),
        offset: if parent.is_some() { series(|nth| nth * 53 % 400 - 200) } else { Vec::new() },
        free_tap: None,
        peer_delay: series(|nth| 150 + nth % 7),
    };
    out.time_sync.clocks = vec![clock("sw2", Some("sw1")), clock("plc", None), clock("sw1", Some("plc"))];
    out.time_sync.events.push(SyncEvent { time: START, clock: text("sw1"), text: text("chose plc as grandmaster") });
    out
}

fn inputs(text: &dyn Fn(&str) -> String) -> Vec<Input> {
    let input =
        |path, kind| Input { path: text(path), kind, sha256: kind.map(|_| "5e".repeat(32)), ..Input::default() };
    let capture =
        |path, tap| Input { frames: Some(12_828), taps: vec![text(tap)], ..input(path, Some(InputKind::Capture)) };
    vec![
        input("plan.toml", Some(InputKind::Plan)),
        capture("mp1.pcap", "mp1"),
        Input { status: InputStatus::Partial, reason: Some(text("the file is cut off")), ..capture("mp2.pcap", "mp2") },
        Input {
            device: Some(text("sw2")),
            lines_not_understood: 1,
            not_understood: vec![InputLine { line: 7, text: text("Segmentation fault") }],
            ..input("exports/sw2/qdisc.txt", Some(InputKind::Export))
        },
        Input {
            status: InputStatus::Skipped,
            reason: Some(text("neither a capture nor text")),
            ..input("photo.jpg", None)
        },
    ]
}
