//! A short run of the test bed: the inputs that stay sound while a target mutates another, and the diagnosis of them.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::LazyLock;
use tsndiag::{Analysis, Format, Knowledge};
use tsndiag_ingest::capture;
use tsndiag_model::{Nanos, Plan, format};
use tsndiag_sim::networks::test_bed_for;
use tsndiag_sim::{FaultKind, Scenario};

static KNOWLEDGE: LazyLock<Knowledge> = LazyLock::new(|| Knowledge::shipped().expect("the shipped knowledge"));
pub static PLAN: LazyLock<Plan> = LazyLock::new(|| scenario(FaultKind::WindowShort).plan);
pub static CAPTURE: LazyLock<Vec<u8>> = LazyLock::new(|| merged(&scenario(FaultKind::WindowShort)));

fn scenario(fault: FaultKind) -> Scenario {
    let mut scenario = test_bed_for(&[fault], 1);
    scenario.inject(&fault.into()).expect("a fault that fits the test bed");
    scenario.duration = Nanos::millis(40);
    scenario.share_load(0.002);
    scenario.taps.iter_mut().for_each(|tap| tap.snap_length = Some(96));
    scenario
}

fn merged(scenario: &Scenario) -> Vec<u8> {
    let mut capture = Vec::new();
    scenario.record_merged(&mut capture).expect("memory takes any write");
    capture
}

pub fn plans() -> Vec<Vec<u8>> {
    vec![format::write(&PLAN).into_bytes()]
}

pub fn captures() -> Vec<Vec<u8>> {
    let preempted = scenario(FaultKind::PreemptionOff);
    let mut by_tap = vec![Vec::new(); preempted.taps.len()];
    preempted.record(&mut by_tap).expect("memory takes any write");
    by_tap.into_iter().chain([CAPTURE.clone(), merged(&preempted)]).collect()
}

/// One frame of each type and size.
pub fn frames() -> Vec<Vec<u8>> {
    let mut frames = BTreeMap::new();
    let summary = capture::read(CAPTURE.as_slice(), |_, frame| {
        let bytes = [&frame.dst.0[..], &frame.src.0, &frame.ethertype.to_be_bytes(), frame.payload].concat();
        frames.insert((frame.ethertype, bytes.len()), bytes);
        ControlFlow::Continue(())
    });
    summary.expect("a sound capture");
    frames.into_values().collect()
}

/// An error is a fair answer to a broken input; a panic is not.
pub fn diagnose(analysis: Analysis) {
    let Ok(report) = analysis.run(&KNOWLEDGE) else { return };
    assert!(report.causes().iter().all(|cause| (0.0..=1.0).contains(&cause.probability)));
    let text = report.render(Format::Text);
    assert!(!text.chars().any(|it| it.is_control() && it != '\n'), "a control character reached the terminal");
    for format in [Format::Json, Format::Markdown, Format::Html, Format::Csv] {
        std::hint::black_box(report.render(format));
    }
}
