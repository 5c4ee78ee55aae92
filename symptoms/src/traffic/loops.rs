//! Frames that go round in a loop. A talker multiplies its own frames, and a wrong second path brings each once more.

use super::scene::{Probe, Scene};
use super::surplus::share_since_onset;
use crate::{Finding, Place};
use std::collections::BTreeSet;
use tsndiag_model::{DeviceId, DeviceKind};

/// Surplus frames for each planned one, beyond what a second path and a mirror port make together.
const MANY: f64 = 3.5;
const MOST_BRIDGES: usize = 64;

pub(super) fn check(scene: &Scene<'_>) -> Option<Finding> {
    let plan = scene.plan;
    let multiplied: Vec<&Probe<'_>> = scene.probes.iter().filter(|probe| share_since_onset(probe) > MANY).collect();
    let talkers: BTreeSet<DeviceId> = multiplied.iter().map(|probe| probe.stream.talker).collect();
    let &probe = multiplied.first().filter(|_| talkers.len() > 1)?;
    let bridges = || (0..plan.devices.len()).map(DeviceId).filter(|&id| plan[id].kind == DeviceKind::Bridge);
    let is_in_ring = |&bridge: &DeviceId| plan.ports_of(bridge).any(|port| scene.graph.has_way_round(port));
    let in_rings: Vec<DeviceId> = bridges().filter(is_in_ring).take(MOST_BRIDGES).collect();
    let suspects = if in_rings.is_empty() { bridges().take(MOST_BRIDGES).collect() } else { in_rings };
    let names = scene.stream_names(&multiplied.iter().map(|probe| probe.index).collect::<Vec<_>>());
    let text = format!("Frames of {names} come many times over, though they have {} talkers.", talkers.len());
    let finding = Finding::symptom("FramesOfSeveralTalkersMultiply", text).with("hasShape", true);
    let examples = probe.trace.into_iter().flat_map(|trace| &trace.bunched_examples).map(|sample| sample.number);
    Some(scene.about(probe, finding.originating_at(suspects.into_iter().map(Place::Device)), examples))
}
