//! Parts that can be added to a drafted network, and which of them a fault needs.

use super::builder::{Builder, CRITICAL, GIGABIT};
use super::timetable::Mechanism;
use crate::FaultKind;
use crate::routing::{Tree, neighbour};
use tsndiag_model::{DeviceId, DeviceKind, Nanos, Plan, PortId, Redundancy, Segment, Shaper, Speed};

const VIDEO: u8 = 3;
const RADIO: u8 = 4;
const CABLE: Nanos = Nanos(50);

/// What a network must have for a fault to be possible.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Needs {
    pub mechanism: Option<Mechanism>,
    /// A cycle that does not divide 37 s.
    pub odd_cycle: bool,
    pub camera: bool,
    pub redundancy: bool,
    /// A ring whose streams take one way only.
    pub ring: bool,
    pub bursts: bool,
    pub cut_through: bool,
    pub radio: bool,
    pub slots: bool,
}

impl Needs {
    pub fn of(kind: FaultKind) -> Self {
        use FaultKind::*;
        let mechanism = match kind {
            PreemptionOff => Some(Mechanism::Preemption),
            GatesOff | WindowShort | BaseTime | BaseTimeUtc | CycleMismatch | GateNeverOpens | PriorityMap
            | BridgeDrift => Some(Mechanism::Gates),
            _ => None,
        };
        Self {
            mechanism,
            odd_cycle: kind == BaseTimeUtc,
            camera: matches!(kind, ShaperOff | SlopeLow),
            ring: kind == RingSwitchOver,
            bursts: kind == BurstShort,
            cut_through: kind == CutThroughOff,
            redundancy: kind == DeadRedundantPath,
            radio: matches!(kind, SegmentOverBudget | SegmentSlotMissed),
            slots: kind == SegmentSlotMissed,
        }
    }
}

impl Builder {
    /// An unsynchronised camera that sends bursts. `shape_camera` gives them their shapers once the cycle is known.
    pub fn add_camera(&mut self, bridge: DeviceId, viewer: DeviceId, frames: u32, size: u32) {
        let camera = self.station("cam");
        self.link(bridge, camera, GIGABIT, CABLE);
        let stream = self.stream(camera, &[viewer], size, Nanos::ZERO, 4);
        (stream.priority, stream.frames, stream.offset) = (VIDEO, frames, None);
    }

    /// A vehicle behind a radio link, with a stream each way. Returns the bridge's port.
    pub fn add_radio(&mut self, bridge: DeviceId, controller: DeviceId, least: Nanos, segment: Segment) -> PortId {
        let vehicle = self.station("agv");
        let port = self.link(bridge, vehicle, Speed::mbit(100), least);
        let link = self.plan[port].link;
        self.plan.links[link.0].segment = Some(segment);
        for (talker, listener) in [(controller, vehicle), (vehicle, controller)] {
            self.stream(talker, &[listener], 128, Nanos::micros(200), 8).priority = RADIO;
        }
        port
    }

    /// Closes a ring, and sends the chosen critical streams both ways round it where that gives a second path.
    pub fn close_ring(&mut self, ends: [DeviceId; 2], kind: Redundancy, mut chosen: impl FnMut() -> bool) -> PortId {
        let port = self.link(ends[0], ends[1], GIGABIT, CABLE);
        for index in 0..self.plan.streams.len() {
            let plan = &self.plan;
            let is_trunk = |port: PortId| {
                [plan[port].device, neighbour(plan, port)].iter().all(|&end| plan[end].kind == DeviceKind::Bridge)
            };
            let taken: Vec<_> = plan.streams[index]
                .hops
                .iter()
                .filter(|hop| is_trunk(hop.port))
                .map(|hop| plan[hop.port].link)
                .collect();
            if !taken.is_empty() && chosen() {
                self.add_second_path(index, kind, |plan, port| !taken.contains(&plan[port].link));
            }
        }
        port
    }

    /// A second LAN of one bridge, to which the controller and some devices are attached as well.
    pub fn add_second_lan(&mut self, controller: DeviceId, devices: &[DeviceId]) {
        let bridge = self.bridge("swb", Nanos::micros(2));
        for &station in [controller].iter().chain(devices) {
            self.link(bridge, station, GIGABIT, CABLE);
        }
        for index in 0..self.plan.streams.len() {
            self.add_second_path(index, Redundancy::Prp, |plan, port| {
                plan[port].device == bridge || neighbour(plan, port) == bridge
            });
        }
    }

    fn add_second_path(&mut self, index: usize, kind: Redundancy, usable: impl Fn(&Plan, PortId) -> bool) {
        let mut stream = self.plan.streams[index].clone();
        let tree = Tree::new(&self.plan, stream.talker, |port| usable(&self.plan, port));
        if let ([listener], CRITICAL) = (stream.listeners.as_slice(), stream.priority)
            && !tree.path_to(*listener).is_empty()
        {
            tree.add_hops(&stream.listeners, 1, &mut stream.hops);
            stream.redundancy = Some(kind);
            stream.size += 6;
            self.plan.streams[index] = stream;
        }
    }
}

/// Reserves `headroom` times the camera's rate on every bridge port of its route.
pub(super) fn shape_camera(plan: &mut Plan, headroom: f64) {
    let Some(stream) = plan.streams.iter().find(|stream| stream.priority == VIDEO).cloned() else { return };
    let megabits = f64::from(stream.frames * (stream.size + 20) * 8) / stream.period.as_f64() * 1e3;
    let shaper = Shaper { priority: VIDEO, idle_slope: Speed::mbit((megabits * headroom).ceil() as u64) };
    for hop in stream.hops.iter().filter(|hop| hop.parent.is_some()) {
        plan.ports[hop.port.0].shapers.push(shaper);
    }
}
