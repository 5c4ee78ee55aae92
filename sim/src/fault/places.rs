//! Where in a plan each kind of fault can sit.

use super::{FaultKind, Place};
use crate::engine::sources::load_of;
use crate::routing::{neighbour, route_without};
use crate::{Fault, Scenario};
use tsndiag_model::{DeviceId, DeviceKind, Nanos, Plan, PortId, StreamId};

/// The places at which `kind` would change something. For a fault of a link: those ends that send a stream.
pub(crate) fn places(scenario: &Scenario, kind: FaultKind) -> Vec<Place> {
    use FaultKind::*;
    let plan = &scenario.plan;
    let (mut used, mut relied_on) = (vec![false; plan.ports.len()], vec![false; plan.links.len()]);
    for stream in &plan.streams {
        for hop in &stream.hops {
            used[hop.port.0] = true;
            let doubled = stream.hops.iter().any(|other| other.port == hop.port && other.path != hop.path);
            relied_on[plan[hop.port].link.0] |= stream.redundancy.is_none() || doubled;
        }
    }
    let all_ports = || (0..plan.ports.len()).map(PortId);
    let ports = |fits: &dyn Fn(PortId) -> bool| {
        all_ports().filter(|&port| used[port.0] && fits(port)).map(Place::Port).collect()
    };
    let devices = |fits: &dyn Fn(DeviceId) -> bool| -> Vec<Place> {
        (0..plan.devices.len()).map(DeviceId).filter(|&device| fits(device)).map(Place::Device).collect()
    };
    let streams = |timed: bool| {
        let streams =
            (0..plan.streams.len()).map(StreamId).filter(move |&stream| !timed || plan[stream].offset.is_some());
        streams.map(Place::Stream)
    };
    let talks = |device: DeviceId, timed: bool| {
        plan.streams.iter().any(|stream| stream.talker == device && (!timed || stream.offset.is_some()))
    };
    let is_bridge = |device: DeviceId| plan[device].kind == DeviceKind::Bridge;
    let gated = |port: PortId| plan[port].schedule.as_ref();
    let segment = |port: PortId| plan.link_of(port).segment.as_ref();
    let has_gates = |device: DeviceId| plan.ports_of(device).any(|port| used[port.0] && gated(port).is_some());
    let is_grandmaster = |device: DeviceId| plan.ptp.as_ref().is_some_and(|ptp| ptp.grandmaster == Some(device));
    let adds_load = |place: Place| load_of(scenario, &Fault::new(kind, place, 1.0)).is_some();
    match kind {
        PreemptionOff => ports(&|port| !plan.link_of(port).express.is_empty()),
        GatesOff | WindowShort | BaseTime | CycleMismatch | GateNeverOpens | PriorityMap => {
            ports(&|port| gated(port).is_some())
        }
        BaseTimeUtc => {
            ports(&|port| gated(port).is_some_and(|gates| Nanos::TAI_MINUS_UTC.modulo(gates.cycle) != Nanos::ZERO))
        }
        BridgeDrift => devices(&|device| is_bridge(device) && has_gates(device) && !is_grandmaster(device)),
        TalkerDrift => devices(&|device| talks(device, true) && !is_grandmaster(device)),
        ClockStep | ClockNeverSet => {
            devices(&|device| (talks(device, true) || has_gates(device)) && !is_grandmaster(device))
        }
        TalkerJitter | LaunchTimeMissed => {
            devices(&|device| talks(device, true)).into_iter().chain(streams(true)).collect()
        }
        TalkerLate | TalkerEarly => streams(true).chain(devices(&|device| talks(device, true))).collect(),
        TalkerStopped | Babbling | FramesTooLarge | TalkerPeriod => {
            streams(false).chain(devices(&|device| talks(device, false))).collect()
        }
        Boundary => {
            let facing_out =
                |&port: &PortId| plan[plan[port].device].in_domain && !plan[neighbour(plan, port)].in_domain;
            all_ports().filter(facing_out).map(Place::Port).filter(|&place| adds_load(place)).collect()
        }
        LinkDown => ports(&|port| relied_on[plan[port].link.0]),
        DeadRedundantPath => ports(&|port| !relied_on[plan[port].link.0]),
        LinkSpeed | LossyLink | UnplannedSwitch | EeeWake | PauseFrames | Duplication | VlanStripped | VlanPriority => {
            ports(&|port| segment(port).is_none())
        }
        SwappedCables => pairs(plan),
        MissingDevice => devices(&|device| !is_bridge(device) && talks(device, false)).into_iter().rev().collect(),
        ShaperOff | SlopeLow => ports(&|port| !plan[port].shapers.is_empty()),
        BurstShort => {
            streams(false).filter(|&place| matches!(place, Place::Stream(id) if plan[id].frames > 1)).collect()
        }
        UnplannedStream => streams(true).collect(),
        StreamBlocked => ports(&|port| is_bridge(plan[port].device) || plan.ports_of(plan[port].device).count() > 1),
        VlanBlocked | StreamMetered => ports(&|port| is_bridge(plan[port].device)),
        SlowBridge => devices(&is_bridge),
        CutThroughOff => devices(&|device| plan[device].cut_through.is_some()),
        RingSwitchOver => ports(&|port| relied_on[plan[port].link.0] && is_in_a_ring(plan, port)),
        Overload => devices(&|device| !is_bridge(device) && !talks(device, false) && adds_load(Place::Device(device))),
        SegmentOverBudget => ports(&|port| segment(port).is_some()),
        SegmentSlotMissed => ports(&|port| segment(port).is_some_and(|segment| segment.cycle.is_some())),
        WanderingDelay => ports(&|port| is_bridge(plan[port].device)),
    }
}

fn is_in_a_ring(plan: &Plan, port: PortId) -> bool {
    let ends = [plan[port].device, neighbour(plan, port)];
    ends.iter().all(|&end| plan[end].kind == DeviceKind::Bridge)
        && !route_without(plan, ends[0], &ends[1..], plan[port].link).is_empty()
}

/// Whether a station can be plugged in elsewhere: it has one cable, and no redundant stream.
pub(super) fn is_movable(plan: &Plan, device: DeviceId) -> bool {
    let mut own = plan.streams.iter().filter(|stream| stream.talker == device || stream.listeners.contains(&device));
    let mut ports = plan.ports_of(device);
    let one_cable = ports.next().is_some_and(|port| plan.link_of(port).segment.is_none()) && ports.next().is_none();
    plan[device].kind == DeviceKind::EndStation && one_cable && own.all(|stream| stream.redundancy.is_none())
}

/// Cables get mixed up between listeners on the same bridge or on neighbouring ones.
fn pairs(plan: &Plan) -> Vec<Place> {
    let mut listeners: Vec<DeviceId> = plan.streams.iter().flat_map(|stream| stream.listeners.clone()).collect();
    listeners.sort_unstable();
    listeners.dedup();
    let seated = |device: DeviceId| Some((device, neighbour(plan, plan.ports_of(device).next()?)));
    let seats: Vec<_> = listeners.into_iter().filter(|&device| is_movable(plan, device)).filter_map(seated).collect();
    let mut pairs = Vec::new();
    for (index, &(a, bridge)) in seats.iter().enumerate() {
        let near: Vec<DeviceId> = plan.ports_of(bridge).map(|port| neighbour(plan, port)).chain([bridge]).collect();
        let talk = |b: DeviceId| {
            plan.streams.iter().any(|s| [(a, b), (b, a)].iter().any(|(x, y)| s.talker == *x && s.listeners.contains(y)))
        };
        let others = seats[index + 1..].iter().filter(|(b, other)| near.contains(other) && !talk(*b));
        pairs.extend(others.map(|&(b, _)| Place::Pair(a, b)));
    }
    pairs
}
