//! Streams whose frames go on while their counter has stopped.

use super::record::Sample;
use super::scene::{Probe, Scene};
use crate::{Finding, Place};
use std::collections::BTreeMap;
use tsndiag_model::{DeviceId, Nanos};

/// A counter has stopped once it has stood for this many periods, and this many times as long as ever before.
const FEWEST_PERIODS: i64 = 16;
const TIMES_THE_USUAL: i64 = 8;

pub(super) fn check(scene: &Scene<'_>, findings: &mut Vec<Finding>) {
    let mut by_talker: BTreeMap<DeviceId, Vec<(usize, &Sample)>> = BTreeMap::new();
    for probe in &scene.probes {
        if let Some(last_new) = stop(probe) {
            by_talker.entry(probe.stream.talker).or_default().push((probe.index, last_new));
        }
    }
    for (talker, stopped) in by_talker {
        let (probe, since) = (&scene.probes[stopped[0].0], stopped[0].1);
        let names = scene.stream_names(&Vec::from_iter(stopped.iter().map(|(index, _)| *index)));
        let view = scene.view(probe);
        let text = format!("Frames of {names} go on, but their counter stops {}.", view.moment(since.time));
        let finding = Finding::symptom("CounterStops", text).during(since.time, view.span.1).with("hasShape", true);
        findings.push(scene.about(probe, finding.originating_at([Place::Device(talker)]), [since.number]));
    }
}

/// The first frame with the value that the counter keeps to the end.
fn stop<'a>(probe: &'a Probe<'_>) -> Option<&'a Sample> {
    probe.trace?.counting.as_ref()?;
    let length = |run: &[Sample]| run[run.len() - 1].time - run[0].time;
    let mut runs = probe.samples.chunk_by(|one, next| one.identity == next.identity).rev();
    let (last, period) = (runs.next()?, probe.stream.period);
    let earlier: Vec<Nanos> = runs.map(length).collect();
    let usual = earlier.iter().max().filter(|_| earlier.len() as i64 >= FEWEST_PERIODS)?;
    let has_stood = length(last) > (period * FEWEST_PERIODS).max((*usual + period) * TIMES_THE_USUAL);
    (has_stood && last.len() as i64 >= FEWEST_PERIODS).then(|| &last[0])
}
