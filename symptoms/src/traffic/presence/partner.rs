//! Streams that their talker ends because it no longer hears its listener, as a watchdog makes it.

use super::connection::{self, is_answer};
use super::{Absence, SILENT_PERIODS, shown};
use crate::traffic::record::Trace;
use crate::traffic::scene::{Probe, Scene};
use crate::{Finding, Place, watchdog};
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::{DeviceId, Instant, Nanos, StreamId};

const MOST_PAUSES: usize = 64;
const MOST_PARTNERS: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Trigger {
    /// How much longer the stream went on than the probe that fell silent first.
    Silence(Nanos, usize),
    Abort,
}

/// Leaves in `absences` what no watchdog accounts for. Returns the streams of the connections that were dropped.
pub(super) fn split_off(
    scene: &Scene<'_>,
    absences: &mut Vec<(usize, Absence)>,
    findings: &mut Vec<Finding>,
) -> BTreeSet<StreamId> {
    let mut by_ends: BTreeMap<(DeviceId, DeviceId), Vec<(&Probe<'_>, Absence)>> = BTreeMap::new();
    for &(index, absence) in absences.iter() {
        let probe = &scene.probes[index];
        for &listener in &probe.stream.listeners {
            by_ends.entry((probe.stream.talker, listener)).or_default().push((probe, absence));
        }
    }
    let mut dropped = BTreeSet::new();
    absences.retain_mut(|(index, absence)| {
        let probe = &scene.probes[*index];
        let partners =
            probe.stream.listeners.first().and_then(|&listener| by_ends.get(&(listener, probe.stream.talker)));
        let partners = partners.into_iter().flatten().filter(|(other, _)| is_answer(probe.stream, other.stream));
        let trigger = |&end: &Absence| {
            let triggers =
                partners.clone().take(MOST_PARTNERS).filter_map(|&other| trigger(scene, (probe, end), other));
            Some((triggers.max().or_else(|| abort(scene, probe, end))?, end))
        };
        let ends = ends(probe, *absence);
        let triggered: Vec<(Trigger, Absence)> = ends.iter().filter_map(trigger).collect();
        let Some(&(first, end)) = triggered.first() else { return true };
        dropped.extend(partners.map(|(other, _)| other.id).chain([probe.id]));
        findings.push(shown(scene, probe, end, describe(scene, probe, first, triggered.len())));
        let own = ends.into_iter().find(|end| triggered.iter().all(|(_, other)| other != end));
        own.map(|own| *absence = own).is_some()
    });
    dropped
}

/// Each time that the stream stopped: for good, and then for a while, the longest first.
fn ends(probe: &Probe<'_>, absence: Absence) -> Vec<Absence> {
    if absence == Absence::Never || probe.tally.catches_up {
        return Vec::new();
    }
    let by_chance = probe.stream.period * probe.tally.silent_by_chance();
    let mut outages: Vec<_> = probe.tally.outages.iter().filter(|outage| outage.to - outage.from > by_chance).collect();
    outages.sort_by_key(|outage| outage.from - outage.to);
    outages.truncate(MOST_PAUSES);
    let for_good = matches!(absence, Absence::Since(_)).then_some(absence);
    for_good.into_iter().chain(outages.iter().map(|outage| Absence::Between(outage.from, outage.to))).collect()
}

/// When the stream was silent for long enough to let a watchdog expire. `None`: to the end.
fn gaps(trace: &Trace, absence: Absence) -> impl Iterator<Item = (Instant, Option<Instant>)> {
    let for_good = matches!(absence, Absence::Since(_)).then_some((trace.last.time, None));
    trace.long_silences.iter().map(|gap| (gap.from, Some(gap.to))).chain(for_good)
}

/// The gap of a stream that goes the other way in which `own` came to its end.
fn trigger(
    scene: &Scene<'_>,
    (own, end): (&Probe<'_>, Absence),
    (other, absence): (&Probe<'_>, Absence),
) -> Option<Trigger> {
    let (Absence::Since(last) | Absence::Between(last, _)) = end else { return None };
    let until_last = |time: Instant| {
        if own.view == other.view {
            Some(last - time)
        } else {
            Some(scene.network_time(own, last)? - scene.network_time(other, time)?)
        }
    };
    let on_the_way = own.longest_cycle(scene.plan) / 4 + scene.view(own).noise() + scene.view(other).noise();
    let (soonest, longest) = watchdog::expiry(other.stream.period).into_inner();
    let at_once = soonest + on_the_way;
    let waited = |(from, to): (Instant, Option<Instant>)| {
        let lasts = to.and_then(until_last).is_none_or(|after| after <= at_once);
        until_last(from).filter(|&waited| lasts && waited > at_once && waited <= longest)
    };
    let waited = match other.trace {
        Some(trace) => gaps(trace, absence).filter_map(waited).max(),
        // The talker has waited since it last began to send.
        None => {
            let starts = own.tally.outages.iter().map(|outage| outage.to).filter(|&start| start <= last);
            Some(last - starts.max().unwrap_or(scene.view(own).span.0)).filter(|&waited| waited <= longest)
        }
    };
    Some(Trigger::Silence(waited.filter(|_| !other.is_on_one_path())?, other.index))
}

/// An abort ends both directions at once. A stream that had fallen silent before is its reason.
fn abort(scene: &Scene<'_>, probe: &Probe<'_>, end: Absence) -> Option<Trigger> {
    let (Absence::Since(last) | Absence::Between(last, _)) = end else { return None };
    let (period, seen) = (probe.stream.period, &scene.view(probe).observation.discovery.profinet);
    let mut aborts =
        connection::addresses(scene, probe.stream).into_iter().flat_map(|(one, other)| seen.aborts(one, other));
    aborts.any(|&abort| (-period * SILENT_PERIODS..period * 3 / 2).contains(&(abort - last))).then_some(Trigger::Abort)
}

fn describe(scene: &Scene<'_>, probe: &Probe<'_>, first: Trigger, times: usize) -> Finding {
    let partner = if let Trigger::Silence(waited, index) = first { Some((waited, &scene.probes[index])) } else { None };
    let how = match partner.map(|(waited, partner)| (waited, &partner.stream.name, partner.trace)) {
        None => "as the connection is aborted".to_owned(),
        Some((_, name, None)) => format!("while those of {name}, which go the other way, never come"),
        Some((waited, name, _)) if times == 1 => format!("{waited} after those of {name}, which go the other way"),
        Some((_, name, _)) => format!("{times} times just after those of {name}, which go the other way"),
    };
    Finding::symptom("StopsAfterPartner", format!("{}: frames stop {how}.", scene.label(probe)))
        .with("hasShape", true)
        .with("isAtAbort", first == Trigger::Abort)
        .placed("connectionUses", Place::on_way_of(scene.plan, probe.stream))
        .placed("sentBy", [Place::Device(probe.stream.talker)])
}
