//! The forwarding delays that the plan does not state, taken from the quickest frames.

use super::scene::{Probe, Scene, listed};
use super::{latency, timing};
use crate::{Case, Finding};
use tsndiag_model::predict::Estimates;
use tsndiag_model::{DeviceId, DeviceKind, Nanos, Plan};

/// Few bridges that forward in hardware take longer.
const SLOWEST_BRIDGE: Nanos = Nanos::micros(8);
/// An estimate is shown if it is this good. Bridges that frames only cross together are known just as a sum.
const WELL_KNOWN: Nanos = Nanos::micros(1);

/// Without them, every frame would seem late by the time that its bridges take.
pub(super) fn estimate(case: &Case<'_>, findings: &mut Vec<Finding>) -> Estimates {
    let plan = case.plan;
    if !plan.streams.iter().flat_map(|stream| &stream.hops).any(|hop| is_unstated(plan, plan[hop.port].device)) {
        return Estimates::new();
    }
    let scene = Scene::new(case, &Estimates::new(), &mut Vec::new());
    let courses = timing::judge(&scene, &latency::measure(&scene), &mut Vec::new());
    let mut measured = timing::forwarding_delays(&scene, &courses);
    measured.retain(|&bridge, _| is_unstated(plan, bridge));
    let known = measured.iter().filter(|(_, (_, doubt))| *doubt <= WELL_KNOWN);
    let each: Vec<String> = known.map(|(&bridge, (delay, _))| format!("{} {delay}", plan[bridge].name)).collect();
    let mut reason =
        "The plan has no forwarding_delay for some bridges, so a steady delay there counts only if it breaks a limit."
            .to_owned();
    if !each.is_empty() {
        reason = format!("{reason} The captures suggest {}.", listed(each.iter().map(String::as_str).collect()));
    }
    findings.push(Finding::not_checked("DeadlineScheduledTrafficViolated", reason));
    // The prediction takes them for a data sheet's maximum.
    measured.into_iter().map(|(bridge, (delay, _))| (bridge, delay * 10 / 9)).collect()
}

/// How long the bridges without a stated delay may take on a probe's way.
pub(super) fn unstated_delay(plan: &Plan, probe: &Probe<'_>) -> Nanos {
    SLOWEST_BRIDGE * probe.ports().filter(|&port| is_unstated(plan, plan[port].device)).count() as i64
}

fn is_unstated(plan: &Plan, device: DeviceId) -> bool {
    plan[device].kind == DeviceKind::Bridge && plan[device].forwarding_delay.is_none()
}

/// The data-sheet delays of the bridges between the tap and the listener that has most of them.
pub(super) fn forwarding_to_go(scene: &Scene<'_>, probe: &Probe<'_>) -> Nanos {
    let delay = |hop: usize| scene.plan[scene.plan[probe.stream.hops[hop].port].device].forwarding_delay;
    let behind_tap = |end: usize| probe.stream.hops_to(end).into_iter().skip_while(|&hop| hop != probe.hop).skip(1);
    (0..probe.stream.hops.len()).map(|end| behind_tap(end).filter_map(delay).sum()).max().unwrap_or_default()
}
