//! The single settings that a replay alters.

use crate::traffic::link::wake_time;
use crate::traffic::scene::{Probe, Scene};
use tsndiag_model::{DeviceId, LinkId, Nanos, Plan, PortId, Speed, StreamId, wire};

/// The ports whose gates are altered, from the fewest to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Ports {
    One(PortId),
    OfBridge(DeviceId),
    All,
}

impl Ports {
    pub fn contain(self, plan: &Plan, port: PortId) -> bool {
        match self {
            Self::One(only) => only == port,
            Self::OfBridge(bridge) => plan[port].device == bridge,
            Self::All => true,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Alteration {
    None,
    /// All of a talker's streams, or only one, are sent later by the size.
    SendTime {
        talker: DeviceId,
        only: Option<StreamId>,
    },
    /// The gates open later by the size.
    GateTime {
        ports: Ports,
    },
    ShortWindow {
        ports: Ports,
        priority: u8,
        length: Nanos,
    },
    OtherWindow {
        ports: Ports,
        priority: u8,
        host: u8,
    },
    /// The frames of a priority leave the port with priority 0, or without a tag.
    Demotion {
        port: PortId,
        priority: u8,
    },
    OtherCycle {
        ports: Ports,
        cycle: Nanos,
    },
    /// A stream has this many times its planned frames: spread over its period, or soon after each other.
    FrameCount {
        stream: StreamId,
        times: u32,
        bunched: bool,
    },
    /// The port sends each frame twice.
    Copies {
        port: PortId,
    },
    /// The frames of a stream that no tap sees take longer by the size, on their talker's link.
    FrameLength {
        stream: StreamId,
    },
    /// A frame that interrupts another on the link waits for the size.
    LinkSpeed {
        link: LinkId,
        speed: Speed,
    },
    /// A store-and-forward switch, whose forwarding delay is the size.
    ExtraHop {
        link: LinkId,
    },
    /// All bridges, or only one, take longer by the size.
    Forwarding {
        only: Option<DeviceId>,
    },
    /// The bridges that should cut through, or only one, store each frame.
    Storing {
        only: Option<DeviceId>,
    },
    /// The bridges that should store frames, or only one, forward them after so many bytes.
    Cutting {
        only: Option<DeviceId>,
        bytes: u32,
    },
    /// A frame on an idle link waits for the size.
    Wake {
        link: LinkId,
    },
}

impl Alteration {
    /// The same for all trials that differ only in how much was altered.
    pub fn kind_and_place(self) -> Self {
        match self {
            Self::ShortWindow { ports, priority, .. } => Self::ShortWindow { ports, priority, length: Nanos::ZERO },
            Self::OtherWindow { ports, priority, .. } => Self::OtherWindow { ports, priority, host: 0 },
            Self::OtherCycle { ports, .. } => Self::OtherCycle { ports, cycle: Nanos::ZERO },
            Self::FrameCount { stream, times, .. } => Self::FrameCount { stream, times: times.min(1), bunched: false },
            Self::LinkSpeed { link, .. } => Self::LinkSpeed { link, speed: Speed(0) },
            Self::Cutting { only, .. } => Self::Cutting { only, bytes: 0 },
            other => other,
        }
    }

    /// `None`: it alters no gates.
    pub fn gates(mut self) -> Option<Ports> {
        self.gates_mut().copied()
    }

    /// The same setting of gates at other ports.
    pub fn at(mut self, ports: Ports) -> Self {
        self.gates_mut().into_iter().for_each(|own| *own = ports);
        self
    }

    fn gates_mut(&mut self) -> Option<&mut Ports> {
        match self {
            Self::GateTime { ports }
            | Self::ShortWindow { ports, .. }
            | Self::OtherWindow { ports, .. }
            | Self::OtherCycle { ports, .. } => Some(ports),
            _ => None,
        }
    }

    /// Nobody puts a switch into a link without cutting it for a while, and a bridge keeps its pace.
    pub fn can_begin_under_way(self) -> bool {
        !matches!(self, Self::ExtraHop { .. } | Self::Forwarding { .. } | Self::Storing { .. } | Self::Cutting { .. })
    }

    pub fn is_of_all_bridges(self) -> bool {
        matches!(
            self,
            Self::Forwarding { only: None } | Self::Storing { only: None } | Self::Cutting { only: None, .. }
        )
    }

    /// For how much longer than planned other traffic can then hold up the probe's frames.
    pub fn added_scatter(self, scene: &Scene<'_>, probe: &Probe<'_>) -> Nanos {
        let plan = scene.plan;
        let crosses = |link: LinkId| probe.ports().any(|port| plan[port].link == link);
        // A gate further on evens the frames out again, and one on the link keeps other traffic away.
        let last_gate = probe.gated_ports(plan).last();
        let may_be_loaded = |port: PortId| port != probe.stream.hops[0].port || scene.background().at(port) > 0.0;
        let shares = |link: LinkId| {
            probe.ports().any(|port| plan[port].link == link && plan[port].schedule.is_none() && may_be_loaded(port))
        };
        match self {
            Self::OtherWindow { ports, .. } if last_gate.is_some_and(|port| ports.contain(plan, port)) => {
                probe.stream.period
            }
            Self::Demotion { port, .. } if probe.ports().skip_while(|&own| own != port).count() > 1 => {
                probe.stream.period
            }
            Self::LinkSpeed { link, speed } if speed > plan[link].speed => Nanos::ZERO,
            Self::LinkSpeed { link, speed } if shares(link) && plan[link].express.contains(probe.stream.priority) => {
                speed.slot_time(wire::MAX_UNPREEMPTABLE) * 3 / 2
            }
            Self::LinkSpeed { link, speed } if shares(link) => speed.slot_time(wire::MAX_FRAME),
            // A talker's own link carries nothing but its frames.
            Self::ExtraHop { link } if probe.ports().skip(1).any(|port| plan[port].link == link) => {
                plan[link].speed.slot_time(wire::MAX_FRAME) * 2
            }
            Self::Wake { link } if crosses(link) => wake_time(plan[link].speed),
            _ => Nanos::ZERO,
        }
    }
}
