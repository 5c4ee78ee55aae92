//! Whether a class keeps to the rate of its credit-based shaper (IEEE 802.1Q, annex L).

use super::backlog::overfull_when_slow;
use super::rate::{Slow, is_too_long, sends_less, trickles};
use super::record::{Sample, WireFrame};
use super::scene::{Probe, Scene};
use super::stats::{Sorted, ratio};
use super::view::View;
use crate::{Finding, Place};
use tsndiag_model::{Nanos, PortId, Shaper, Speed, wire};

/// A throttled stream takes this many times as long for its frames, and has the closer ones so much further apart.
const LEAST_SHORTFALL: f64 = 1.02;
const LEAST_STRETCH: f64 = 1.15;
const FEWEST_FRAMES: usize = 16;

pub(super) fn check(scene: &Scene<'_>, slow: &Slow, findings: &mut Vec<Finding>) {
    for (view, side, port) in scene.tapped_ports() {
        for &shaper in &scene.plan[port].shapers {
            let frames: Vec<&WireFrame> =
                view.frames_of(side).filter(|frame| frame.priority == shaper.priority).collect();
            findings.extend(judge(scene, view, (port, port), shaper, &frames, Nanos::ZERO));
        }
    }
    // Behind the last shaper on its way, a stream keeps that shaper's spacing, less what later ports may close up.
    for probe in &scene.probes {
        let shaper_at = |hop: usize| {
            let port = probe.stream.hops[hop].port;
            Some((hop, port, probe.shaper_at(scene.plan, port)?))
        };
        let Some((hop, port, shaper)) = probe.path.iter().rev().find_map(|&hop| shaper_at(hop)) else { continue };
        let wait =
            |hop: usize| scene.prediction.passage(probe.id, hop).map(|passage| passage.latest - passage.unhindered);
        let regated =
            probe.path.iter().any(|&later| later > hop && scene.plan[probe.stream.hops[later].port].schedule.is_some());
        if let Some((here, there)) = wait(probe.hop).zip(wait(hop)).filter(|_| port != probe.port && !regated) {
            let view = scene.view(probe);
            let own =
                view.record.wire.iter().filter(|frame| frame.stream == Some(probe.id) && !(view.doubled && frame.twin));
            let closing_up = (here - there).max(Nanos::ZERO)
                + scene.plan.link_of(probe.port).speed.slot_time(wire::MAX_FRAME) * (probe.hop - hop) as i64;
            let finding = judge(scene, view, (port, probe.port), shaper, &own.collect::<Vec<_>>(), closing_up);
            findings.extend(finding.filter(|finding| finding.status == crate::Status::Symptom));
        }
    }
    let short = scene.probes.iter().filter(|probe| probe.tally.is_short && probe.has_whole_bursts(scene));
    let short = short.filter(|probe| !slow.by_talker.contains(&probe.index) && !sends_less(probe));
    findings.extend(short.filter_map(|probe| throttled(scene, probe)));
}

/// For how long a frame keeps the next one back. A shaper's slope is scaled to make up for the time that its gate is shut.
fn cost(shaper: Shaper, size: u32, open_share: f64) -> Nanos {
    Nanos::from_f64(shaper.idle_slope.time_of(size).as_f64() * open_share)
}

/// The ports with a shaper for the stream that no tap has shown to keep up with it.
pub(super) fn doubted_shapers<'a>(scene: &'a Scene<'_>, probe: &'a Probe<'_>) -> impl Iterator<Item = PortId> + 'a {
    let keeps_up = |port: PortId| {
        let mut own = scene.probes_of(probe.id);
        own.any(|(_, own)| own.hop_at(port).is_some() && own.keeps_up())
    };
    probe.ports().filter(move |&port| probe.shaper_at(scene.plan, port).is_some() && !keeps_up(port))
}

/// A stream that has fewer frames than planned, and these further apart than its shapers need them.
fn throttled(scene: &Scene<'_>, probe: &Probe<'_>) -> Option<Finding> {
    let (plan, stream, view) = (scene.plan, probe.stream, scene.view(probe));
    let shaper_at = |port: PortId| probe.shaper_at(plan, port);
    let cost_at = |port: PortId| Some(cost(shaper_at(port)?, stream.size, scene.open_share(port, stream.priority)));
    let planned = probe.ports().filter_map(cost_at).max()?;
    let is_a_trickle = trickles(scene, probe);
    let due = stream.period / i64::from(stream.frames.max(1));
    let mean_gap = |samples: &[Sample]| samples.iter().map(|sample| sample.gap).sum::<Nanos>() / samples.len() as i64;
    let is_throttled = |samples: &&[Sample]| {
        let gaps: Sorted = samples.iter().map(|sample| sample.gap).collect();
        // A talker may space its frames evenly by itself.
        let closer = gaps.quantile(0.25) - view.precision * 2;
        let is_spaced = ratio(closer, planned) > LEAST_STRETCH && ratio(closer, due) > LEAST_SHORTFALL;
        let mean = mean_gap(samples);
        (mean - due) * samples.len() as i64 > stream.period * 2
            && ratio(mean, due) > LEAST_SHORTFALL
            && (stream.frames > 1 || is_too_long(stream, mean))
            && (is_spaced || is_a_trickle)
    };
    // The trouble may have begun under way.
    let stretches = [probe.samples.len() * 3 / 4, probe.samples.len() / 2, 1].map(|from| probe.samples.get(from..));
    let recent = stretches.into_iter().flatten().filter(|samples| samples.len() >= FEWEST_FRAMES).find(is_throttled)?;
    let shaped: Vec<PortId> = doubted_shapers(scene, probe).collect();
    let slope = shaper_at(*shaped.first()?)?.idle_slope;
    let bits = f64::from(stream.size + wire::PREAMBLE + wire::GAP) * 8.0;
    let carried = Speed((bits / mean_gap(recent).as_f64() * 1e4).round() as u64 * 100_000);
    let text = format!(
        "{}: the frames are spaced as by a shaper, and get {carried}; the idle slope is {slope}.",
        scene.label(probe)
    );
    let finding = Finding::symptom("SpacedForLowerSlope", text).against(carried, slope).with("hasShape", true);
    let finding = finding
        .with("trafficPriority", stream.priority)
        .placed("overfullWhenSlowAt", overfull_when_slow(scene, probe.ports(), stream.priority, None))
        .placed("passedThrough", probe.ports().map(Place::Port))
        .originating_at(shaped.into_iter().map(Place::Port));
    Some(scene.about(probe, finding, recent.iter().map(|sample| sample.number)))
}

/// Lets the frames through a leaky bucket, and holds the fullest that it gets against the most credit possible.
fn judge(
    scene: &Scene<'_>,
    view: &View<'_>,
    (port, tapped): (PortId, PortId),
    shaper: Shaper,
    frames: &[&WireFrame],
    closing_up: Nanos,
) -> Option<Finding> {
    let plan = scene.plan;
    let speed = plan.link_of(port).speed;
    let higher = plan
        .streams
        .iter()
        .filter(|stream| stream.priority > shaper.priority && stream.hops.iter().any(|hop| hop.port == port));
    let held_up = speed.slot_time(wire::MAX_FRAME) * 2
        + higher.map(|stream| speed.slot_time(stream.size) * i64::from(stream.frames)).sum();
    let limit = held_up + closing_up + view.precision * 2;
    let (mut owed, open) = (Nanos::ZERO, scene.open_share(port, shaper.priority));
    let mut ahead = Vec::new();
    let mut most = Nanos::ZERO;
    for two in frames.windows(2) {
        let gap = two[1].time - two[0].time;
        // The tap's clock may have been set back.
        let is_in_order = gap >= -view.precision * 2;
        owed = if is_in_order { (owed + cost(shaper, two[0].size, open) - gap).max(Nanos::ZERO) } else { Nanos::ZERO };
        most = most.max(owed);
        if owed > limit {
            ahead.push(two[1].number);
        }
    }
    let (name, priority) = (plan.port_name(port), shaper.priority);
    // A host that stalls stamps the frames of that time all at once.
    let by_stalls = if view.has_software_timestamps() { frames.len() / 20 } else { 0 };
    let finding = if ahead.len() >= 4 + by_stalls {
        let text = format!(
            "Bursts of priority {priority} from {name} run up to {most} ahead of its idle slope of {}.",
            shaper.idle_slope
        );
        let evidence = view.observation.evidence(ahead, format!("vlan.priority == {priority}"));
        let finding =
            Finding::symptom("BurstsBeyondIdleSlope", text).against(most, limit).with("trafficPriority", priority);
        finding.with("hasShape", true).originating_at([Place::Port(port)]).shown_by(evidence)
    } else {
        Finding::in_order("IdleSlopeKept", format!("Priority {priority} keeps to its idle slope at {name}."))
    };
    (frames.len() >= 16).then(|| view.about(tapped, finding))
}
