//! Searches on the topology. Each takes time in proportion to the number of links.

use crate::{DeviceId, Plan, PortId};
use std::collections::VecDeque;

pub(super) struct Graph<'a> {
    plan: &'a Plan,
    ports: Vec<Vec<PortId>>,
}

/// The shortest paths from one device.
pub(super) struct Reach {
    pub from: DeviceId,
    /// By device: the egress port over which it is reached.
    entered_by: Vec<Option<PortId>>,
    /// By link: whether no detour leads round it.
    unavoidable: Vec<bool>,
}

impl<'a> Graph<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let mut ports = vec![Vec::new(); plan.devices.len()];
        for (index, port) in plan.ports.iter().enumerate() {
            ports[port.device.0].push(PortId(index));
        }
        Self { plan, ports }
    }

    pub fn ports_of(&self, device: DeviceId) -> &[PortId] {
        &self.ports[device.0]
    }

    pub fn behind(&self, port: PortId) -> DeviceId {
        self.plan[self.plan[port].peer].device
    }

    /// Follows only the egress ports that are `usable`, which must also allow the ways back into `from`.
    pub fn reach(&self, from: DeviceId, usable: impl Fn(PortId) -> bool) -> Reach {
        let mut entered_by = vec![None; self.ports.len()];
        let mut queue = VecDeque::from([from]);
        while let Some(device) = queue.pop_front() {
            for &port in self.ports_of(device) {
                let next = self.behind(port);
                if next != from && entered_by[next.0].is_none() && usable(port) {
                    entered_by[next.0] = Some(port);
                    queue.push_back(next);
                }
            }
        }
        Reach { from, entered_by, unavoidable: self.cut_links(from, usable) }
    }

    /// Tarjan's low points, without recursion since a line may have thousands of devices.
    fn cut_links(&self, from: DeviceId, usable: impl Fn(PortId) -> bool) -> Vec<bool> {
        let mut cut = vec![false; self.plan.links.len()];
        let mut depth = vec![0; self.ports.len()];
        let mut low = depth.clone();
        (depth[from.0], low[from.0]) = (1, 1);
        let mut stack = vec![(from, None, self.ports_of(from).iter())];
        while let Some((device, came_over, ports)) = stack.last_mut() {
            let (device, came_over) = (*device, *came_over);
            if let Some(&port) = ports.next() {
                let (next, link) = (self.behind(port), self.plan[port].link);
                if came_over == Some(link) || !usable(port) {
                    continue;
                }
                if depth[next.0] == 0 {
                    (depth[next.0], low[next.0]) = (stack.len() + 1, stack.len() + 1);
                    stack.push((next, Some(link), self.ports_of(next).iter()));
                } else {
                    low[device.0] = low[device.0].min(depth[next.0]);
                }
            } else {
                stack.pop();
                if let (Some((parent, ..)), Some(link)) = (stack.last(), came_over) {
                    cut[link.0] = low[device.0] > depth[parent.0];
                    low[parent.0] = low[parent.0].min(low[device.0]);
                }
            }
        }
        cut
    }
}

impl Reach {
    pub fn has(&self, device: DeviceId) -> bool {
        device == self.from || self.entered_by[device.0].is_some()
    }

    /// The egress ports of a shortest path.
    pub fn path_to(&self, plan: &Plan, device: DeviceId) -> Option<Vec<PortId>> {
        let back = std::iter::successors(self.entered_by[device.0], |&port| self.entered_by[plan[port].device.0]);
        let mut path: Vec<PortId> = back.collect();
        path.reverse();
        self.has(device).then_some(path)
    }

    pub fn is_unavoidable(&self, plan: &Plan, port: PortId) -> bool {
        self.unavoidable[plan[port].link.0]
    }

    pub fn is_only_path(&self, plan: &Plan, path: &[PortId]) -> bool {
        path.iter().all(|&port| self.is_unavoidable(plan, port))
    }
}
