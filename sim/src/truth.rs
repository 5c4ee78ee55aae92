//! What a right diagnosis of a run says: the content of `truth.json`.

use crate::engine::sources::load_of;
use crate::fault::{Site, places};
use crate::routing::{neighbour, route};
use crate::{Fault, FaultKind, Place, Scenario};
use serde::Serialize;
use std::collections::BTreeSet;
use tsndiag_model::{DeviceId, DeviceKind, Plan, PortId, TapId};

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Truth {
    pub faults: Vec<TrueFault>,
    /// The faults as `--fault` takes them.
    pub note: String,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct TrueFault {
    /// Any of these is right. None: no rule is meant to cover the fault, so the verdict must be `inconclusive`.
    pub classes: Vec<&'static str>,
    /// A right location holds one of these ports or devices.
    pub at: Vec<String>,
    /// The most devices that a right location spans.
    pub max_devices: usize,
}

impl Scenario {
    pub fn truth(&self) -> Truth {
        let notes: Vec<String> = self.faults.iter().map(|fault| fault.describe(&self.plan)).collect();
        let note = if notes.is_empty() { "healthy".to_owned() } else { notes.join(" ") };
        Truth { faults: self.faults.iter().map(|fault| self.true_fault(fault)).collect(), note }
    }

    fn true_fault(&self, fault: &Fault) -> TrueFault {
        let plan = &self.plan;
        let tapped: Vec<PortId> = (0..plan.taps.len()).flat_map(|tap| plan.ports_seen_by(TapId(tap))).collect();
        let (devices, ports) = self.sites(fault);
        let mut classes = fault.kind.info().classes.to_vec();
        if fault.kind == FaultKind::ClockStep && devices.iter().any(|&device| plan[device].kind == DeviceKind::Bridge) {
            classes.push("GateBaseTimeWrong");
        }
        let of_gates = classes
            .iter()
            .any(|class| class.starts_with("Gate") || ["TASNotActivated", "PriorityMappingWrong"].contains(class));
        // One stream alone shows that it missed its window, but not how the gates are set.
        let loaded = |port: &PortId| {
            self.loads.iter().any(|load| route(plan, load.from, &[load.to]).iter().any(|hop| hop.port == *port))
        };
        if of_gates && !ports.iter().any(|port| tapped.contains(port) && loaded(port)) {
            classes.push("TASNotConfiguredCorrectly");
        }
        if fault.every.is_some() && matches!(fault.kind, FaultKind::TalkerLate | FaultKind::TalkerEarly) {
            classes.extend(["TalkerJitter", "LaunchTimeMissed"]);
        }
        let at = devices
            .iter()
            .map(|&device| plan[device].name.clone())
            .chain(ports.iter().map(|&port| plan.port_name(port)));
        let struck: BTreeSet<DeviceId> = ports.iter().map(|&port| plan[port].device).collect();
        let spread_over = if fault.reach.is_some() { struck.len() } else { 0 };
        TrueFault { classes, at: at.collect(), max_devices: max_devices(plan, &ports, &tapped).max(spread_over) }
    }

    fn sites(&self, fault: &Fault) -> (Vec<DeviceId>, Vec<PortId>) {
        let plan = &self.plan;
        let both_ends = |port: PortId| vec![port, plan[port].peer];
        let cables = |device: DeviceId| plan.ports_of(device).flat_map(both_ends);
        match (fault.kind, fault.place) {
            (kind, _) if fault.reach.is_some() => {
                let ports = places(self, kind).into_iter().flat_map(|place| match place {
                    Place::Port(port) => both_ends(port),
                    _ => Vec::new(),
                });
                let is_set = |port: &PortId| kind.info().site == Site::Link || plan[*port].schedule.is_some();
                let struck: BTreeSet<PortId> = ports.filter(is_set).filter(|&port| fault.alters(plan, port)).collect();
                (vec![], Vec::from_iter(struck))
            }
            // A bridge meters a stream as it comes in.
            (FaultKind::StreamMetered, Place::Port(port)) => (vec![], plan.ports_of(plan[port].device).collect()),
            (FaultKind::Boundary, Place::Port(port)) => (vec![neighbour(plan, port)], both_ends(port)),
            (FaultKind::PauseFrames | FaultKind::Duplication, Place::Port(port)) => (vec![], both_ends(port)),
            (kind, Place::Port(port)) if kind.info().site == Site::Link => (vec![], both_ends(port)),
            (_, Place::Port(port)) => (vec![], vec![port]),
            (FaultKind::MissingDevice, Place::Device(device)) => (vec![device], cables(device).collect()),
            (FaultKind::Overload, Place::Device(device)) => {
                let hops = load_of(self, fault).map(|(load, _)| route(plan, load.from, &[load.to])).unwrap_or_default();
                (vec![device], hops.iter().map(|hop| hop.port).collect())
            }
            (_, Place::Device(device)) => (vec![device], plan.ports_of(device).collect()),
            (_, Place::Stream(stream)) => (vec![plan[stream].talker], plan.ports_of(plan[stream].talker).collect()),
            (_, Place::Pair(a, b)) => (vec![a, b], cables(a).chain(cables(b)).collect()),
        }
    }
}

/// Taps cannot tell apart what lies between them. So: the devices along a stream from the tap before the fault, or
/// the talker, to the first tap at or behind it, and one more. The longest such stretch counts.
fn max_devices(plan: &Plan, faulty: &[PortId], tapped: &[PortId]) -> usize {
    const FEWEST: usize = 3;
    let mut most = FEWEST;
    for stream in &plan.streams {
        for hop in (0..stream.hops.len()).filter(|&hop| tapped.contains(&stream.hops[hop].port)) {
            let path: Vec<PortId> = stream.hops_to(hop).into_iter().map(|hop| stream.hops[hop].port).collect();
            let from = path[..path.len() - 1].iter().rposition(|port| tapped.contains(port)).unwrap_or(0);
            if path[from..].iter().any(|port| faulty.contains(port)) {
                most = most.max(path.len() - from + 1);
            }
        }
    }
    most
}
