//! What the taps and their captures leave unchecked.

use super::scene::{Scene, listed};
use crate::{Case, Finding, Place};
use std::collections::BTreeSet;
use tsndiag_model::{PortId, StreamId, Tap, TapId};

/// An empty capture tells no length, so the others must have lasted so many periods of a stream that it lacks.
const PERIODS_TO_MISS: i64 = 16;

pub(super) fn report(scene: &Scene<'_>, case: &Case<'_>, findings: &mut Vec<Finding>) {
    let unknown = case.taps.iter().filter(|seen| seen.tap.is_none()).map(|seen| {
        skipped(format!(
            "The plan has no tap named {}, so its frames were not compared with the plan. Assign it with --tap TAP=FILE.",
            seen.source.name
        ))
    });
    let taps = scene.plan.taps.iter().enumerate().map(|(index, tap)| (TapId(index), tap));
    let unheard = taps.filter(|(id, _)| scene.views.iter().all(|view| view.tap != *id));
    let unheard =
        unheard.map(|(id, tap)| without_frames(scene, tap, case.taps.iter().any(|seen| seen.tap == Some(id))));
    let cooked = scene.views.iter().filter(|view| view.lacks_destinations()).map(|view| {
        skipped(format!(
            "The capture of {} has no destination addresses, so only streams with a frame ID or UDP port of their own were looked for. Capture on the interface itself, not on \"any\".",
            view.name
        ))
    });
    findings.extend(unknown.chain(unheard).chain(cooked).chain(off_the_taps(scene)).chain(behind_the_taps(scene)));
    findings.extend(without_a_start(scene));
}

fn skipped(reason: String) -> Finding {
    Finding::not_checked("DeadlineScheduledTrafficViolated", reason)
}

fn without_frames(scene: &Scene<'_>, tap: &Tap, has_capture: bool) -> Finding {
    let (reason, port) = (format!("There are no frames from tap {}.", tap.name), scene.plan.port_name(tap.port));
    if has_capture {
        skipped(format!("{reason} If it worked and {port} is silent, add --answer tap@{port}=fault.")).at_tap(&tap.name)
    } else {
        skipped(reason)
    }
}

/// An empty capture is more often a slip than a dead link, but with it a network cannot be called healthy.
pub(super) fn silent_taps(scene: &Scene<'_>, case: &Case<'_>) -> Vec<Finding> {
    let watched = scene.views.iter().map(|view| view.duration()).max().unwrap_or_default();
    let silent = |id: TapId| {
        let (plan, tap) = (scene.plan, &scene.plan[id]);
        let ports = plan.ports_seen_by(id);
        let due = ports.iter().flat_map(|port| &scene.leaving[port.0]);
        let names: Vec<&str> =
            due.filter(|stream| stream.period * PERIODS_TO_MISS < watched).map(|stream| &*stream.name).collect();
        let text =
            format!("The capture of tap {} has no frame, although {} should pass it.", tap.name, listed(names.clone()));
        let link = Place::Link(plan[tap.port].link);
        (!names.is_empty()).then(|| Finding::symptom("TapIsSilent", text).at_tap(&tap.name).originating_at([link]))
    };
    let is_empty = |id: &TapId| case.taps.iter().filter(|seen| seen.tap == Some(*id)).all(|seen| seen.frames == 0);
    let taps: BTreeSet<TapId> = case.taps.iter().filter_map(|seen| seen.tap).collect();
    taps.into_iter().filter(is_empty).filter_map(silent).collect()
}

fn off_the_taps(scene: &Scene<'_>) -> Option<Finding> {
    let streams = scene.plan.streams.iter().enumerate();
    let unseen = streams.filter(|&(id, _)| scene.probes_of(StreamId(id)).next().is_none());
    let names: Vec<&str> = unseen.map(|(_, stream)| &*stream.name).collect();
    (!names.is_empty()).then(|| skipped(format!("No tap lies on the route of {}.", listed(names))))
}

fn without_a_start(scene: &Scene<'_>) -> Option<Finding> {
    let streams = scene.plan.streams.iter();
    let unbounded =
        streams.filter(|stream| stream.deadline.is_some() && stream.offset.is_none() && stream.max_latency.is_none());
    let names: Vec<&str> = unbounded.map(|stream| &*stream.name).collect();
    (!names.is_empty()).then(|| {
        skipped(format!(
            "A deadline needs an offset, and the plan has none for {}. Add it, or a max_latency.",
            listed(names)
        ))
    })
}

fn behind_the_taps(scene: &Scene<'_>) -> Option<Finding> {
    let (mut streams, mut ports) = (Vec::new(), BTreeSet::new());
    for (id, stream) in scene.plan.streams.iter().enumerate() {
        let watched: BTreeSet<PortId> =
            scene.probes_of(StreamId(id)).flat_map(|(_, probe)| probe.ports_of_all_paths()).collect();
        let behind =
            stream.hops.iter().map(|hop| hop.port).filter(|port| !watched.is_empty() && !watched.contains(port));
        let behind: Vec<PortId> = behind.collect();
        streams.extend((!behind.is_empty()).then_some(&*stream.name));
        ports.extend(behind);
    }
    let ports: Vec<String> = ports.into_iter().map(|port| scene.plan.port_name(port)).collect();
    let ports = crate::listed(&ports, 3, "and");
    (!streams.is_empty()).then(|| {
        skipped(format!("Behind the last tap on the route of {}, a fault cannot show: at {ports}.", listed(streams)))
    })
}
