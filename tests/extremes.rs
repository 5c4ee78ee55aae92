//! Cut files and absurd values go through the whole analysis and every report without a panic or a hang.

use crate::support::wire;
use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind};
use tsndiag::{Analysis, Format, Knowledge};
use tsndiag_model::{Nanos, format};
use tsndiag_sim::networks::test_bed_for;
use tsndiag_sim::{FaultKind, Scenario};

const TIMES: [&str; 5] = ["0ns", "1ns", "1h", "9223372036854775807ns", "-9223372036854775807ns"];
const SPEEDS: [&str; 2] = ["1bit/s", "18446744073709551615bit/s"];
const NUMBERS: [&str; 5] = ["0", "1", "10000", "16384", "4294967295"];

/// Takes the number of a frame and its time.
type Clock = fn(u64, u64) -> u64;
const CLOCKS: [(&str, Clock); 9] = [
    ("stopped", |_, _| 0),
    ("stopped at the end of time", |_, _| u64::MAX),
    ("running into the end of time", |_, time| time % (1 << 32) + (i64::MAX as u64 - (1 << 32))),
    ("backwards", |_, time| i64::MAX as u64 - time),
    ("alternating between the ends", |number, _| number % 2 * u64::MAX),
    ("one frame at the end of time", |number, time| if number == 100 { u64::MAX } else { time }),
    ("set late", |number, time| if number < 100 { time % (1 << 32) } else { time }),
    ("in years", |number, _| number << 50),
    ("random", |number, _| number.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(17).wrapping_mul(number) >> 1),
];

/// Runs all, so that one failure does not hide the next. Returns how many gave a report.
fn survive(analyses: impl IntoIterator<Item = (String, Analysis)>) -> usize {
    let knowledge = Knowledge::shipped().unwrap();
    let (mut reports, mut failed) = (0, Vec::new());
    for (name, analysis) in analyses {
        println!("{name}");
        let formats = [Format::Text, Format::Json, Format::Markdown, Format::Html, Format::Csv];
        let run = || analysis.run(&knowledge).map(|report| formats.map(|format| report.render(format)));
        match catch_unwind(AssertUnwindSafe(run)) {
            Ok(result) => reports += usize::from(result.is_ok()),
            Err(_) => failed.push(name),
        }
    }
    assert!(failed.is_empty(), "{failed:#?}");
    reports
}

/// The plan, and one pcapng file with all taps.
fn recorded(mut scenario: Scenario) -> (String, Vec<u8>) {
    scenario.duration = Scenario::cycle(&scenario.plan) * 60;
    scenario.taps.iter_mut().for_each(|tap| tap.snap_length = Some(256));
    let mut capture = Vec::new();
    scenario.record_merged(&mut capture).unwrap();
    (format::write(&scenario.plan), capture)
}

/// Gates, and the plan's manual example with preemption, a shaper, redundancy and a foreign segment.
fn networks() -> [(String, Vec<u8>); 2] {
    let mut gated = test_bed_for(&[FaultKind::WindowShort], 1);
    gated.inject(&FaultKind::WindowShort.into()).unwrap();
    let manual = include_str!("../docs/plan.md").split("```toml").skip(1);
    let every_key: String = manual.map(|rest| rest.split("```").next().unwrap()).collect();
    [gated, Scenario::new(format::read(&every_key).unwrap(), 1, Nanos::ZERO)].map(recorded)
}

/// The plan with each kind of value made extreme, wherever its key stands in one kind of table.
fn extreme_plans(plan: &str) -> Vec<(String, String)> {
    let mut table = "";
    let lines: Vec<(&str, &str)> = plan
        .lines()
        .map(|line| {
            table = if line.starts_with('[') { line } else { table };
            (table, line)
        })
        .collect();
    let mut changes = BTreeSet::new();
    for &(table, line) in &lines {
        let Some((key, value)) = line.rsplit_once(" = ") else { continue };
        let text = value.split('"').nth(1).unwrap_or_default();
        let values: Vec<String> = if format::parse_duration(text).is_ok() {
            TIMES.map(|time| value.replace(text, time)).into()
        } else if format::parse_speed(text).is_ok() {
            SPEEDS.map(|speed| value.replace(text, speed)).into()
        } else {
            NUMBERS.into_iter().filter(|_| value.parse::<u32>().is_ok()).map(str::to_owned).collect()
        };
        changes.extend(values.into_iter().map(|value| (table, format!("{key} = "), value)));
    }
    let changed = |(table, key, value): (&str, String, String)| {
        let line = |&(within, line): &(&str, &str)| match within == table && line.starts_with(&key) {
            true => format!("{key}{value}\n"),
            false => format!("{line}\n"),
        };
        (format!("{table} {key}{value}"), lines.iter().map(line).collect())
    };
    changes.into_iter().map(changed).collect()
}

/// Gives the packets of a little-endian pcapng file other times: those of the first interface, or all.
fn retimed(capture: &[u8], clock: Clock, all: bool) -> Vec<u8> {
    let word = |at: usize| u64::from(u32::from_le_bytes(capture[at..at + 4].try_into().unwrap()));
    let (mut changed, mut at, mut number) = (capture.to_vec(), 0, 0);
    while at < capture.len() {
        if word(at) == 6 && (all || word(at + 8) == 0) {
            let time = clock(number, word(at + 12) << 32 | word(at + 16));
            changed[at + 12..at + 20].copy_from_slice(&wire::words(&[time >> 32, time]));
            number += 1;
        }
        at += word(at + 4) as usize;
    }
    changed
}

#[test]
fn extreme_values_in_a_plan() {
    for (plan, capture) in networks() {
        let with_capture = Analysis::new().input_bytes("taps.pcapng", capture);
        let plans = extreme_plans(&plan).into_iter();
        assert!(survive(plans.map(|(change, plan)| (change, with_capture.clone().plan_text(&plan)))) > 40);
    }
}

#[test]
fn extreme_timestamps() {
    let mut analyses = Vec::new();
    for (plan, capture) in networks() {
        for ((name, clock), all) in CLOCKS.into_iter().flat_map(|clock| [(clock, false), (clock, true)]) {
            let analysis = Analysis::new().input_bytes("taps.pcapng", retimed(&capture, clock, all));
            analyses.push((format!("{name}, all taps: {all}, with a plan"), analysis.clone().plan_text(&plan)));
            analyses.push((format!("{name}, all taps: {all}"), analysis));
        }
    }
    let count = analyses.len();
    assert_eq!(survive(analyses), count);
}

#[test]
fn a_capture_cut_at_any_byte_gives_its_whole_records() {
    let knowledge = Knowledge::shipped().unwrap();
    let files = [(wire::pcap(0, 0..2), 80), (wire::pcapng(["mp1", "mp2"], 1), 96)];
    for (file, record) in files {
        let header = file.len() - 2 * record;
        for length in 0..=file.len() {
            let analysis = Analysis::new().plan_text(wire::PLAN).input_bytes("mp1", &file[..length]);
            let Ok(report) = analysis.run(&knowledge) else {
                assert!(length < header, "refused {length} bytes");
                continue;
            };
            let report: serde_json::Value = serde_json::from_str(&report.render(Format::Json)).unwrap();
            let input = &report["inputs"][1];
            assert_eq!(input["frames"].as_u64().unwrap_or(0), (length.saturating_sub(header) / record) as u64);
            assert!(length < header || (input["status"] == "partial") == ((length - header) % record != 0), "{input}");
            assert_ne!(report["verdict"], "faulty", "{length} bytes");
        }
    }
}
