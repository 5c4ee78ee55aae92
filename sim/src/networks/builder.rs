//! Puts a plan together piece by piece.

use crate::routing::{neighbour, route};
use tsndiag_model::*;

pub(super) const GIGABIT: Speed = Speed::mbit(1000);
pub(super) const CRITICAL: u8 = 6;
/// When the first critical frame of a cycle leaves.
pub(super) const FIRST_OFFSET: Nanos = Nanos::micros(25);
const VLAN: u16 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Protocol {
    Profinet,
    /// No counter, and the same payload in every frame.
    Raw,
    Udp,
}

pub(super) struct Builder {
    pub plan: Plan,
    pub protocol: Protocol,
    /// Each stream's period in cycles. The cycle is fixed last, once it is known how much must fit into it.
    pub beats: Vec<i64>,
}

impl Builder {
    pub fn new(name: &str, protocol: Protocol) -> Self {
        Self { plan: Plan { name: Some(name.to_owned()), ..Plan::default() }, protocol, beats: Vec::new() }
    }

    fn device(&mut self, name: &str, kind: DeviceKind, forwarding_delay: Option<Nanos>, inside: bool) -> DeviceId {
        let [_, a, b, c] = (self.plan.devices.len() as u32 + 1).to_be_bytes();
        self.plan.devices.push(Device {
            name: name.to_owned(),
            kind,
            macs: vec![Mac([0x02, 0x53, 0x49, a, b, c])],
            forwarding_delay,
            cut_through: None,
            guard_band: None,
            queue_size: None,
            time_aware: inside,
            in_domain: inside,
        });
        DeviceId(self.plan.devices.len() - 1)
    }

    pub fn bridge(&mut self, name: &str, forwarding_delay: Nanos) -> DeviceId {
        self.device(name, DeviceKind::Bridge, Some(forwarding_delay), true)
    }

    pub fn station(&mut self, name: &str) -> DeviceId {
        self.device(name, DeviceKind::EndStation, None, true)
    }

    /// A station outside the TSN domain.
    pub fn outsider(&mut self, name: &str) -> DeviceId {
        self.device(name, DeviceKind::EndStation, None, false)
    }

    /// Returns the port of `from`.
    pub fn link(&mut self, from: DeviceId, to: DeviceId, speed: Speed, delay: Nanos) -> PortId {
        let link = LinkId(self.plan.links.len());
        let ends = [PortId(self.plan.ports.len()), PortId(self.plan.ports.len() + 1)];
        for (device, peer) in [(from, ends[1]), (to, ends[0])] {
            let name = format!("p{}", self.plan.ports_of(device).count() + 1);
            self.plan.ports.push(Port { device, name, link, peer, schedule: None, shapers: Vec::new() });
        }
        self.plan.links.push(Link { ends, speed, delay, express: Priorities::NONE, segment: None });
        ends[0]
    }

    /// A critical stream on the shortest route, as yet without period and limits.
    pub fn stream(
        &mut self,
        talker: DeviceId,
        listeners: &[DeviceId],
        size: u32,
        offset: Nanos,
        beats: i64,
    ) -> &mut Stream {
        let (plan, index) = (&self.plan, self.plan.streams.len());
        let [_, _, high, low] = (index as u32).to_be_bytes();
        let (listener, dst) = match listeners {
            [one] if self.protocol != Protocol::Raw => (plan[*one].name.as_str(), plan[*one].macs[0]),
            [one] => (plan[*one].name.as_str(), Mac([0x03, 0x53, 0x49, 0x01, high, low])),
            _ => ("all", Mac([0x03, 0x53, 0x49, 0x01, high, low])),
        };
        let mut name = format!("{}-{listener}", plan[talker].name);
        if plan.streams.iter().any(|stream| stream.name == name) {
            name = format!("{name}-{index}");
        }
        let matches = Match {
            dst: Some(dst),
            vlan: Some(VLAN),
            frame_id: (self.protocol == Protocol::Profinet).then_some(0x8000 + index as u16),
            udp_port: (self.protocol == Protocol::Udp).then_some(20_000 + index as u16),
            ..Match::default()
        };
        let stream = Stream {
            name,
            talker,
            listeners: listeners.to_vec(),
            priority: CRITICAL,
            matches,
            size,
            frames: 1,
            period: Nanos::ZERO,
            offset: Some(offset),
            deadline: None,
            max_latency: None,
            jitter: None,
            redundancy: None,
            hops: route(plan, talker, listeners),
        };
        self.beats.push(beats);
        self.plan.streams.push(stream);
        &mut self.plan.streams[index]
    }

    pub fn tap(&mut self, port: PortId, clock: TapClock) -> &mut Tap {
        let index = self.plan.taps.len();
        self.plan.taps.push(egress_tap(index, port, clock));
        &mut self.plan.taps[index]
    }

    /// Whether a port is a bridge's and sends to a device inside the domain, over a real cable.
    pub fn is_inner(&self, port: PortId) -> bool {
        let plan = &self.plan;
        plan[plan[port].device].kind == DeviceKind::Bridge
            && plan[neighbour(plan, port)].in_domain
            && plan.link_of(port).segment.is_none()
    }
}

pub(crate) fn egress_tap(index: usize, port: PortId, clock: TapClock) -> Tap {
    let name = format!("mp{}", index + 1);
    Tap { name, port, direction: Direction::Egress, clock, clock_group: None, precision: Some(Nanos(50)) }
}
