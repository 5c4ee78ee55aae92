//! Shortest paths through a plan's bridges.

use std::collections::VecDeque;
use tsndiag_model::{DeviceId, DeviceKind, Hop, LinkId, Plan, PortId};

/// The shortest paths from one device to all that it can reach.
pub(crate) struct Tree<'a> {
    plan: &'a Plan,
    /// For each device, the port that sends to it.
    feeds: Vec<Option<PortId>>,
}

impl<'a> Tree<'a> {
    pub fn new(plan: &'a Plan, root: DeviceId, usable: impl Fn(PortId) -> bool) -> Self {
        let mut ports = vec![Vec::new(); plan.devices.len()];
        for (index, port) in plan.ports.iter().enumerate() {
            ports[port.device.0].push(PortId(index));
        }
        let mut feeds = vec![None; plan.devices.len()];
        let mut open = VecDeque::from([root]);
        while let Some(device) = open.pop_front() {
            for &port in ports[device.0].iter().filter(|&&port| usable(port)) {
                let next = neighbour(plan, port);
                if next != root && feeds[next.0].is_none() {
                    feeds[next.0] = Some(port);
                    open.extend((plan[next].kind == DeviceKind::Bridge).then_some(next));
                }
            }
        }
        Self { plan, feeds }
    }

    /// The egress ports from the root to `device`; none if it cannot be reached.
    pub fn path_to(&self, device: DeviceId) -> Vec<PortId> {
        let before = |&port: &PortId| self.feeds[self.plan[port].device.0];
        let mut path: Vec<PortId> = std::iter::successors(self.feeds[device.0], before).collect();
        path.reverse();
        path
    }

    /// Adds the route to `listeners` to `hops`, as redundant path number `path`.
    pub fn add_hops(&self, listeners: &[DeviceId], path: u8, hops: &mut Vec<Hop>) {
        for &listener in listeners {
            let mut parent = None;
            for port in self.path_to(listener) {
                let hop = Hop { port, parent, path };
                parent = hops.iter().position(|known| *known == hop).or_else(|| {
                    hops.push(hop);
                    Some(hops.len() - 1)
                });
            }
        }
    }
}

/// The device at the other end of a port's link.
pub(crate) fn neighbour(plan: &Plan, port: PortId) -> DeviceId {
    plan[plan[port].peer].device
}

pub(crate) fn route(plan: &Plan, talker: DeviceId, listeners: &[DeviceId]) -> Vec<Hop> {
    route_over(plan, talker, listeners, |_| true)
}

/// The route that a ring opens when `failed` is down.
pub(crate) fn route_without(plan: &Plan, talker: DeviceId, listeners: &[DeviceId], failed: LinkId) -> Vec<Hop> {
    route_over(plan, talker, listeners, |port| plan[port].link != failed)
}

fn route_over(plan: &Plan, talker: DeviceId, listeners: &[DeviceId], usable: impl Fn(PortId) -> bool) -> Vec<Hop> {
    let mut hops = Vec::new();
    Tree::new(plan, talker, usable).add_hops(listeners, 0, &mut hops);
    hops
}
