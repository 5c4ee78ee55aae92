//! The planned network, checked and with every name resolved to an index.

use crate::{Instant, Mac, Nanos, Priorities, Schedule, Speed};
use std::ops::Index;

macro_rules! index_types {
    ($($id:ident into $field:ident: $item:ty;)*) => {$(
        #[doc = concat!("An index into `Plan::", stringify!($field), "`.")]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $id(pub usize);

        impl Index<$id> for Plan {
            type Output = $item;
            fn index(&self, id: $id) -> &$item {
                &self.$field[id.0]
            }
        }
    )*};
}

index_types! {
    DeviceId into devices: Device;
    PortId into ports: Port;
    LinkId into links: Link;
    StreamId into streams: Stream;
    TapId into taps: Tap;
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Plan {
    pub name: Option<String>,
    pub network: Network,
    pub ptp: Option<Ptp>,
    pub devices: Vec<Device>,
    pub ports: Vec<Port>,
    pub links: Vec<Link>,
    pub streams: Vec<Stream>,
    pub taps: Vec<Tap>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    /// Origin of the streams' periods on the PTP timescale.
    pub base_time: Instant,
    /// Priority of untagged PTP and LLDP frames.
    pub management_priority: u8,
    /// Highest share of a link that may be used, from 0 to 1.
    pub max_load: Option<f64>,
}

impl Default for Network {
    fn default() -> Self {
        Self { base_time: Instant(0), management_priority: 7, max_load: None }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ptp {
    pub profile: Option<String>,
    pub domain: Option<u8>,
    pub grandmaster: Option<DeviceId>,
    pub sync_interval: Option<Nanos>,
    pub max_offset: Option<Nanos>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeviceKind {
    Bridge,
    EndStation,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Device {
    pub name: String,
    pub kind: DeviceKind,
    pub macs: Vec<Mac>,
    /// From the last bit that the bridge waits for to the first bit out: a maximum. `None`: unknown.
    pub forwarding_delay: Option<Nanos>,
    /// A cut-through bridge forwards after this many bytes, unless the next link is faster.
    pub cut_through: Option<u32>,
    /// No frame starts this long before its gate closes, whatever its size.
    pub guard_band: Option<Nanos>,
    /// Bytes that one egress queue holds.
    pub queue_size: Option<u32>,
    pub time_aware: bool,
    pub in_domain: bool,
}

/// One end of a link.
#[derive(Clone, Debug, PartialEq)]
pub struct Port {
    pub device: DeviceId,
    /// Without the device's name: `p2`.
    pub name: String,
    pub link: LinkId,
    pub peer: PortId,
    pub schedule: Option<Schedule>,
    pub shapers: Vec<Shaper>,
}

/// A credit-based shaper on one egress queue (IEEE 802.1Q, clause 8.6.8.2).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shaper {
    pub priority: u8,
    pub idle_slope: Speed,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    pub ends: [PortId; 2],
    pub speed: Speed,
    /// Propagation; on a foreign segment, the least delay.
    pub delay: Nanos,
    /// Priorities that preempt the others. Empty: no preemption planned.
    pub express: Priorities,
    pub segment: Option<Segment>,
}

/// A link that is really another network: 5G, WLAN, a cascaded fieldbus.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Segment {
    pub max_delay: Nanos,
    /// Share of frames that it may lose, from 0 to 1.
    pub loss_budget: f64,
    /// Its own cycle: frames enter it only at `base_time + k*cycle + slot_offset`.
    pub cycle: Option<Nanos>,
    pub slot_offset: Nanos,
    /// Service classes with a delay bound of their own, in place of `max_delay`.
    pub classes: Vec<SegmentClass>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SegmentClass {
    pub name: String,
    pub priorities: Priorities,
    pub max_delay: Nanos,
}

impl Segment {
    pub fn max_delay_of(&self, priority: u8) -> Nanos {
        let class = self.classes.iter().find(|class| class.priorities.contains(priority));
        class.map_or(self.max_delay, |class| class.max_delay)
    }
}

/// What tells a stream's frames from others. An absent field matches anything.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Match {
    pub dst: Option<Mac>,
    pub src: Option<Mac>,
    pub vlan: Option<u16>,
    pub ethertype: Option<u16>,
    pub frame_id: Option<u16>,
    pub udp_port: Option<u16>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Redundancy {
    /// IEEE 802.1CB.
    Frer,
    Hsr,
    Prp,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Stream {
    pub name: String,
    pub talker: DeviceId,
    pub listeners: Vec<DeviceId>,
    pub priority: u8,
    pub matches: Match,
    /// Bytes from the destination address through the FCS.
    pub size: u32,
    /// Frames sent back to back in each period; at least 1.
    pub frames: u32,
    pub period: Nanos,
    /// `None`: the talker is not synchronised.
    pub offset: Option<Nanos>,
    pub deadline: Option<Nanos>,
    pub max_latency: Option<Nanos>,
    pub jitter: Option<Nanos>,
    pub redundancy: Option<Redundancy>,
    /// The route as a tree from the talker, parents first; one tree for each redundant path.
    pub hops: Vec<Hop>,
}

/// One egress port on a stream's route.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hop {
    pub port: PortId,
    /// The hop before, as an index into `Stream::hops`. `None`: the port is the talker's.
    pub parent: Option<usize>,
    /// Which redundant path this is, from 0. A port that several paths share carries each frame once.
    pub path: u8,
}

impl Stream {
    /// The hops from the talker up to and including `hop`.
    pub fn hops_to(&self, hop: usize) -> Vec<usize> {
        let mut hops: Vec<usize> = std::iter::successors(Some(hop), |&hop| self.hops[hop].parent).collect();
        hops.reverse();
        hops
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Egress,
    Ingress,
    Both,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TapClock {
    Ptp,
    Utc,
    Free,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Tap {
    pub name: String,
    pub port: PortId,
    pub direction: Direction,
    pub clock: TapClock,
    pub clock_group: Option<String>,
    /// Error of its timestamps. `None`: unknown.
    pub precision: Option<Nanos>,
}

impl Plan {
    /// `sw1:p2`.
    pub fn port_name(&self, port: PortId) -> String {
        format!("{}:{}", self[self[port].device].name, self[port].name)
    }

    pub fn link_of(&self, port: PortId) -> &Link {
        &self[self[port].link]
    }

    pub fn device_named(&self, name: &str) -> Option<DeviceId> {
        self.devices.iter().position(|device| device.name == name).map(DeviceId)
    }

    pub fn device_with(&self, mac: Mac) -> Option<DeviceId> {
        self.devices.iter().position(|device| device.macs.contains(&mac)).map(DeviceId)
    }

    pub fn ports_of(&self, device: DeviceId) -> impl Iterator<Item = PortId> + '_ {
        (0..self.ports.len()).map(PortId).filter(move |&port| self[port].device == device)
    }

    /// Looks up `device:port`.
    pub fn port_named(&self, name: &str) -> Option<PortId> {
        let (device, port) = name.split_once(':')?;
        self.ports_of(self.device_named(device)?).find(|&id| self[id].name == port)
    }

    pub fn tap_named(&self, name: &str) -> Option<TapId> {
        self.taps.iter().position(|tap| tap.name == name).map(TapId)
    }

    /// The egress ports whose frames a tap sees: its own, its link partner's, or both.
    pub fn ports_seen_by(&self, tap: TapId) -> Vec<PortId> {
        let port = self[tap].port;
        match self[tap].direction {
            Direction::Egress => vec![port],
            Direction::Ingress => vec![self[port].peer],
            Direction::Both => vec![port, self[port].peer],
        }
    }
}
