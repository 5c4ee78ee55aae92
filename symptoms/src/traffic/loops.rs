//! Frames that go round in a loop. A talker multiplies its own frames, and a wrong second path brings each once more.

use super::scene::{Probe, Scene};
use super::surplus::share_since_onset;
use crate::finding::plural;
use crate::{Finding, Place};
use std::collections::BTreeSet;
use tsndiag_model::{DeviceId, DeviceKind};

/// Surplus frames for each planned one, beyond what a second path and a mirror port make together.
const MANY: f64 = 3.5;
const MOST_DEVICES: usize = 64;

pub(super) fn check(scene: &Scene<'_>) -> Option<Finding> {
    let plan = scene.plan;
    let multiplied: Vec<&Probe<'_>> = scene.probes.iter().filter(|probe| share_since_onset(probe) > MANY).collect();
    let talkers: BTreeSet<DeviceId> = multiplied.iter().map(|probe| probe.stream.talker).collect();
    let &probe =
        multiplied.first().filter(|probe| talkers.len() > 1 || scene.graph.has_rings() && repeats_often(probe))?;
    let bridges = || (0..plan.devices.len()).map(DeviceId).filter(|&id| plan[id].kind == DeviceKind::Bridge);
    let is_in_ring = |&bridge: &DeviceId| plan.ports_of(bridge).any(|port| scene.graph.has_way_round(port));
    let in_rings: Vec<DeviceId> = bridges().filter(is_in_ring).take(MOST_DEVICES).collect();
    let suspects = if in_rings.is_empty() { bridges().take(MOST_DEVICES).collect() } else { in_rings };
    let names = scene.stream_names(&multiplied.iter().map(|probe| probe.index).collect::<Vec<_>>());
    let text = format!("Frames of {names}, from {}, come many times over.", plural(talkers.len() as u64, "talker"));
    let finding = Finding::symptom("FramesMultiply", text).with("hasShape", true).with("talkerCount", talkers.len());
    let finding = finding.placed("sentBy", talkers.into_iter().take(MOST_DEVICES).map(Place::Device));
    let examples = probe.trace.into_iter().flat_map(|trace| &trace.bunched_examples).map(|sample| sample.number);
    Some(scene.about(probe, finding.originating_at(suspects.into_iter().map(Place::Device)), examples))
}

/// The rounds of different frames mingle, so the copies of one need not follow each other.
fn repeats_often(probe: &Probe<'_>) -> bool {
    let counters: BTreeSet<u32> = probe.samples.iter().map(|sample| sample.identity).collect();
    probe.trace.is_some_and(|trace| trace.counting.is_some())
        && counters.len() as f64 * MANY < probe.samples.len() as f64
}
