//! Questions about the planned graph that the checks ask.

use rustc_hash::FxHashMap;
use std::collections::{BTreeSet, VecDeque};
use tsndiag_model::{DeviceId, DeviceKind, Hop, LinkId, Mac, Plan, PortId, Stream, TapId};

/// Which of a tap's ports a frame left, told from its stream or its sender.
pub(super) struct Sides {
    pub ports: Vec<PortId>,
    senders: FxHashMap<Mac, Option<u8>>,
}

impl Sides {
    pub fn new(plan: &Plan, tap: TapId) -> Self {
        let ports = plan.ports_seen_by(tap);
        let graph = Graph::new(plan);
        let behind: Vec<_> = ports.iter().map(|&port| graph.toward(plan[port].device, &[port])).collect();
        let mut senders = FxHashMap::default();
        for (index, device) in plan.devices.iter().enumerate() {
            let at_the_link = ports.iter().position(|&port| plan[port].device == DeviceId(index));
            let mut reached = (0..ports.len()).filter(|&side| behind[side][index].is_some());
            let side = at_the_link.or(reached.next().filter(|_| reached.next().is_none()));
            senders.extend(device.macs.iter().map(|&mac| (mac, side.map(|side| side as u8))));
        }
        Self { ports, senders }
    }

    pub fn of_stream(&self, stream: &Stream) -> Option<u8> {
        self.ports.iter().position(|&port| stream.hops.iter().any(|hop| hop.port == port)).map(|side| side as u8)
    }

    pub fn of_address(&self, sender: Mac) -> Option<u8> {
        if self.ports.len() == 1 { Some(0) } else { self.senders.get(&sender).copied().flatten() }
    }

    pub fn knows(&self, sender: Mac) -> bool {
        self.senders.contains_key(&sender)
    }
}

pub(super) struct Graph<'a> {
    plan: &'a Plan,
    ports: Vec<Vec<PortId>>,
    owners: FxHashMap<Mac, DeviceId>,
}

impl<'a> Graph<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        let mut ports = vec![Vec::new(); plan.devices.len()];
        for (index, port) in plan.ports.iter().enumerate() {
            ports[port.device.0].push(PortId(index));
        }
        let devices = plan.devices.iter().enumerate();
        let owners = devices.flat_map(|(index, device)| device.macs.iter().map(move |&mac| (mac, DeviceId(index))));
        Self { plan, ports, owners: owners.collect() }
    }

    pub fn owner(&self, address: Mac) -> Option<DeviceId> {
        self.owners.get(&address).copied()
    }

    pub fn has_rings(&self) -> bool {
        self.plan.links.len() >= self.plan.devices.len()
    }

    pub fn only_port(&self, device: DeviceId) -> Option<PortId> {
        self.ports[device.0].first().copied().filter(|_| self.ports[device.0].len() == 1)
    }

    /// For each device, the port through which it reaches `goal` in the fewest hops without using `avoided`.
    fn toward(&self, goal: DeviceId, avoided: &[PortId]) -> Vec<Option<PortId>> {
        let mut exits = vec![None; self.ports.len()];
        let mut queue = VecDeque::from([goal]);
        while let Some(device) = queue.pop_front() {
            for &port in self.ports[device.0].iter().filter(|port| !avoided.contains(port)) {
                let peer = self.plan[port].peer;
                let neighbour = self.plan[peer].device;
                if neighbour != goal && exits[neighbour.0].is_none() {
                    exits[neighbour.0] = Some(peer);
                    if self.plan[neighbour].kind == DeviceKind::Bridge {
                        queue.push_back(neighbour);
                    }
                }
            }
        }
        exits
    }

    /// Whether frames of `sender` can come to leave `port`, even if bridges flood them.
    pub fn can_reach(&self, sender: DeviceId, port: PortId) -> bool {
        let goal = self.plan[port].device;
        sender == goal || self.toward(goal, &[port])[sender.0].is_some()
    }

    /// Whether frames could get to the other end of the port's link without it.
    pub fn has_way_round(&self, port: PortId) -> bool {
        self.can_reach(self.plan[port].device, self.plan[port].peer)
    }

    /// The ports that face an outside device whose frames can come to leave one of `ports`, by way of no `barred` port.
    /// The nearest come first.
    pub fn entries_before(&self, ports: impl Iterator<Item = PortId>, barred: impl Fn(PortId) -> bool) -> Vec<PortId> {
        let (mut open, mut passed, mut entries) = (VecDeque::from_iter(ports), BTreeSet::new(), Vec::new());
        while let Some(port) = open.pop_front() {
            let device = self.plan[port].device;
            if !passed.insert(port) || barred(port) {
                continue;
            } else if !self.plan[device].in_domain {
                entries.push(self.plan[port].peer);
            } else if self.plan[device].kind == DeviceKind::Bridge {
                open.extend(
                    self.ports[device.0].iter().filter(|&&other| other != port).map(|&other| self.plan[other].peer),
                );
            }
        }
        entries
    }

    /// The egress ports that lead from one device to another in the fewest hops.
    pub fn shortest_way(&self, from: DeviceId, to: DeviceId) -> Vec<PortId> {
        self.way_from(from, &self.toward(to, &[]))
    }

    /// The shortest route of a stream that does without a link.
    pub fn route_without(&self, stream: &Stream, link: LinkId) -> Vec<Hop> {
        let exits = self.toward(stream.talker, &self.plan[link].ends);
        let mut hops: Vec<Hop> = Vec::new();
        for &listener in &stream.listeners {
            let mut parent = None;
            for port in self.way_from(listener, &exits).into_iter().rev().map(|exit| self.plan[exit].peer) {
                let known = hops.iter().position(|hop| hop.port == port);
                hops.extend(known.is_none().then_some(Hop { port, parent, path: 0 }));
                parent = known.or(Some(hops.len() - 1));
            }
        }
        hops
    }

    fn way_from(&self, sender: DeviceId, exits: &[Option<PortId>]) -> Vec<PortId> {
        std::iter::successors(exits[sender.0], |exit| exits[self.plan[self.plan[*exit].peer].device.0]).collect()
    }

    /// The egress ports that lead from `sender` to `port`, with `port` last. In a ring the plan does not say which way
    /// unplanned traffic goes, so there only the certain ports are given.
    pub fn ports_up_to(&self, sender: DeviceId, port: PortId) -> Vec<PortId> {
        let mut path = self.way_from(sender, &self.toward(self.plan[port].device, &[port]));
        if self.has_rings() {
            path.truncate(usize::from(self.only_port(sender).is_some()));
        }
        path.push(port);
        path
    }
}
