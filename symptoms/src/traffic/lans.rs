//! The LAN or ring direction that redundant frames name (IEC 62439-3).

use super::record::Sample;
use super::scene::{Probe, Scene};
use super::tally::OUTAGE_PERIODS;
use crate::{Finding, Place};
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::{DeviceId, PortId, Redundancy};

pub(super) fn check(scene: &Scene<'_>, findings: &mut Vec<Finding>) {
    findings.extend(one_direction_stops(scene));
    swapped_lans(scene, findings);
}

/// At a tap on both directions of an HSR ring, the copies of one direction hide that those of the other have stopped.
fn one_direction_stops(scene: &Scene<'_>) -> Option<Finding> {
    let plan = scene.plan;
    let stop = |probe: &Probe<'_>| {
        let sees_both = probe.spare_hops.iter().any(|&hop| probe.stream.hops[hop].port != probe.port);
        let trace = probe.trace.filter(|_| sees_both && probe.stream.redundancy == Some(Redundancy::Hsr))?;
        let [Some(one), Some(other)] = trace.lane_ends else { return None };
        let last = if one.time < other.time { one } else { other };
        (trace.last.time - last.time > probe.stream.period * OUTAGE_PERIODS).then_some((probe.index, last))
    };
    let stops: Vec<(usize, Sample)> = scene.probes.iter().filter_map(stop).collect();
    let (probe, last) = stops.first().map(|&(index, last)| (&scene.probes[index], last))?;
    let stopped: Vec<usize> = stops.iter().map(|stop| stop.0).collect();
    // The frames that still come do not say which way they took, so any link without a tap may be the one.
    let is_tapped = |port: &PortId| scene.is_tapped(*port) || scene.is_tapped(plan[*port].peer);
    let links: BTreeSet<Place> =
        probe.ports_of_all_paths().filter(|port| !is_tapped(port)).map(|port| Place::Link(plan[port].link)).collect();
    let (names, moment) = (scene.stream_names(&stopped), scene.view(probe).moment(last.time));
    let text = format!("Frames of {names} come round the ring one way only, from {moment}.");
    let finding = Finding::symptom("OneRingDirectionStops", text).with("hasShape", true);
    Some(scene.about(probe, finding.originating_at(links), [last.number]))
}

/// The LAN that each PRP frame names, against that of the others on its wire.
fn swapped_lans(scene: &Scene<'_>, findings: &mut Vec<Finding>) {
    let mut reported: BTreeSet<BTreeSet<DeviceId>> = BTreeSet::new();
    for view in 0..scene.views.len() {
        let is_here = |probe: &&Probe<'_>| {
            probe.view == view && probe.stream.redundancy == Some(Redundancy::Prp) && probe.is_on_one_path()
        };
        let mut by_lan: [BTreeMap<DeviceId, &Probe<'_>>; 2] = Default::default();
        for probe in scene.probes.iter().filter(is_here) {
            if let Some(lan) = probe.trace.and_then(|trace| trace.lane()) {
                by_lan[lan].insert(probe.stream.talker, probe);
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
