//! Whether a class keeps to the rate of its credit-based shaper (IEEE 802.1Q, annex L).

use super::record::WireFrame;
use super::scene::Scene;
use super::view::View;
use crate::{Finding, Place};
use tsndiag_model::{Nanos, Plan, PortId, Shaper, wire};

pub(super) fn check(scene: &Scene<'_>, findings: &mut Vec<Finding>) {
    for (view, side, port) in scene.tapped_ports() {
        for &shaper in &scene.plan[port].shapers {
            let frames: Vec<&WireFrame> =
                view.frames_of(side).filter(|frame| frame.priority == shaper.priority).collect();
            findings.extend(judge(scene.plan, view, (port, port), shaper, &frames, Nanos::ZERO));
        }
    }
    // Behind the last shaper on its way, a stream keeps that shaper's spacing, less what later ports may close up.
    for probe in &scene.probes {
        let shaper_at = |hop: usize| {
            let port = probe.stream.hops[hop].port;
            Some((hop, port, *scene.plan[port].shapers.iter().find(|shaper| shaper.priority == probe.stream.priority)?))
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
            let finding = judge(scene.plan, view, (port, probe.port), shaper, &own.collect::<Vec<_>>(), closing_up);
            findings.extend(finding.filter(|finding| finding.status == crate::Status::Symptom));
        }
    }
}

/// Lets the frames through a leaky bucket, and holds the fullest that it gets against the most credit possible.
fn judge(
    plan: &Plan,
    view: &View<'_>,
    (port, tapped): (PortId, PortId),
    shaper: Shaper,
    frames: &[&WireFrame],
    closing_up: Nanos,
) -> Option<Finding> {
    let speed = plan.link_of(port).speed;
    let open_share = plan[port].schedule.as_ref().map_or(1.0, |schedule| {
        schedule.windows(shaper.priority).iter().map(|window| window.length).sum::<Nanos>().as_f64()
            / schedule.cycle.as_f64()
    });
    let higher = plan
        .streams
        .iter()
        .filter(|stream| stream.priority > shaper.priority && stream.hops.iter().any(|hop| hop.port == port));
    let held_up = speed.slot_time(wire::MAX_FRAME) * 2
        + higher.map(|stream| speed.slot_time(stream.size) * i64::from(stream.frames)).sum();
    let limit = held_up + closing_up + view.precision * 2;
    let mut owed = Nanos::ZERO;
    let mut ahead = Vec::new();
    let mut most = Nanos::ZERO;
    for two in frames.windows(2) {
        let cost = Nanos::from_f64(shaper.idle_slope.time_of(two[0].size).as_f64() * open_share);
        owed = (owed + cost - (two[1].time - two[0].time)).max(Nanos::ZERO);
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
