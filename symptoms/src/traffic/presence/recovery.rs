//! Redundant streams that stay away behind the junction of their paths, although their copies come again.

use super::{Absence, shown};
use crate::traffic::record::Silence;
use crate::traffic::scene::{Probe, Scene};
use crate::{Finding, Place};

/// A pause behind the junction must be this many times as long as before it.
const LONGER: i64 = 3;

pub(super) fn finding(scene: &Scene<'_>, probe: &Probe<'_>, absence: Absence) -> Option<Finding> {
    let Absence::Between(from, to) = absence else { return None };
    let began = scene.network_time(probe, from)?;
    let junction = probe.ports().find(|&port| {
        probe.ports_of_some_copies().any(|own| scene.plan[scene.plan[own].peer].device == scene.plan[port].device)
    })?;
    let pause_of = |copy: &Probe<'_>| {
        let is_then = |silence: &&Silence| {
            scene.network_time(copy, silence.from).is_some_and(|time| (time - began).abs() < probe.stream.period * 2)
        };
        copy.silences().iter().find(is_then).map(|silence| silence.to - silence.from)
    };
    let copies =
        scene.probes_of(probe.id).filter(|(_, copy)| probe.ports_of_some_copies().any(|port| port == copy.port));
    let pause = copies.filter_map(|(_, copy)| pause_of(copy)).min().filter(|&pause| pause * LONGER < to - from)?;
    let text = format!(
        "{}: the frames stay away for {}, though their copies are back after {pause}.",
        scene.label(probe),
        to - from
    );
    let finding = Finding::symptom("DiscardedAfterPause", text).with("hasShape", true);
    Some(shown(scene, probe, absence, finding.originating_at([Place::Port(junction)])))
}
