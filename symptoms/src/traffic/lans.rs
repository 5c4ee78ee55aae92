//! The LAN that each PRP frame names, against that of the others on its wire (IEC 62439-3, clause 4).

use super::scene::{Probe, Scene};
use crate::{Finding, Place};
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::{DeviceId, Redundancy};

pub(super) fn check(scene: &Scene<'_>, findings: &mut Vec<Finding>) {
    let mut reported: BTreeSet<BTreeSet<DeviceId>> = BTreeSet::new();
    for view in 0..scene.views.len() {
        let is_here = |probe: &&Probe<'_>| {
            probe.view == view && probe.stream.redundancy == Some(Redundancy::Prp) && probe.is_on_one_path()
        };
        let mut by_lan: [BTreeMap<DeviceId, &Probe<'_>>; 2] = Default::default();
        for probe in scene.probes.iter().filter(is_here) {
            if let Some(lan) = probe.trace.and_then(|trace| trace.lane) {
                by_lan[usize::from(lan & 1)].insert(probe.stream.talker, probe);
            }
        }
        let fewest = by_lan.iter().map(BTreeMap::len).min().unwrap_or_default();
        let odd: Vec<&Probe<'_>> =
            by_lan.iter().filter(|own| own.len() == fewest).flat_map(|own| own.values().copied()).collect();
        let talkers: BTreeSet<DeviceId> = odd.iter().map(|probe| probe.stream.talker).collect();
        let Some(&probe) = odd.first().filter(|_| reported.insert(talkers.clone())) else { continue };
        let names =
            |lan: usize| super::scene::listed(by_lan[lan].keys().map(|&id| scene.plan[id].name.as_str()).collect());
        let text = format!(
            "At {}, the frames of {} name LAN A, and those of {} name LAN B.",
            scene.view(probe).name,
            names(0),
            names(1)
        );
        let finding = Finding::symptom("LansDisagree", text).with("hasShape", true);
        let finding = finding.originating_at(talkers.into_iter().map(Place::Device));
        findings.push(scene.about(probe, finding, probe.samples.iter().map(|sample| sample.number)));
    }
}
