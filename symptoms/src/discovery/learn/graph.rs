//! The devices and links learned so far.

use super::unused;
use std::collections::{BTreeMap, VecDeque};
use tsndiag_ingest::exports::{Export, Gates, State};
use tsndiag_model::format::document::{self, Document, Notes, device_name};
use tsndiag_model::{DeviceKind, Mac, Nanos, Priorities, Schedule, Speed};

/// Without PTP, a network whose streams take less than half of this is taken for a Fast Ethernet. Frames that come
/// quicker than planned then raise no alarm, while those of a slower link would.
pub(super) const FAST_ETHERNET: Speed = Speed::mbit(100);
const GIGABIT: Speed = Speed::mbit(1_000);
/// Starts the name of a device that gives itself none.
const BY_ADDRESS: &str = "device-";

#[derive(Default)]
pub(super) struct Graph {
    pub nodes: Vec<Node>,
    pub edges: Vec<Edge>,
    by_name: BTreeMap<String, usize>,
    by_address: BTreeMap<Mac, usize>,
}

#[derive(Default)]
pub(super) struct Node {
    name: String,
    pub is_bridge: bool,
    /// It stands for whatever is there, and was not seen itself.
    pub is_placeholder: bool,
    pub speaks_ptp: bool,
    pub ports: BTreeMap<String, Port>,
    pub edges: Vec<usize>,
}

#[derive(Default)]
pub(super) struct Port {
    pub address: Option<Mac>,
    pub speed: Option<Speed>,
    pub edge: Option<usize>,
    schedule: Option<Schedule>,
    egress_map: Vec<(u32, u8)>,
    preempts: bool,
    preemptable: Option<Priorities>,
}

/// A device and the name of one of its ports, if that is known.
pub(super) type End = (usize, Option<String>);

pub(super) struct Edge {
    pub ends: [(usize, String); 2],
    pub is_guessed: bool,
    pub express: Priorities,
}

impl Graph {
    pub fn from_exports(exports: &[Export]) -> Self {
        let mut graph = Self::default();
        let has_name =
            |export: &&Export| export.device.is_some() || export.host.is_some() || !export.addresses.is_empty();
        let owner = |export| (graph.owner_of(export), export);
        let owned: Vec<(usize, &Export)> = exports.iter().filter(has_name).map(owner).collect();
        for &(node, export) in &owned {
            graph.nodes[node].speaks_ptp |= !export.linuxptp.is_empty();
            for reading in &export.readings {
                if let Some(interface) = &reading.interface {
                    graph.take_reading(node, interface, &reading.state);
                }
            }
        }
        // A VLAN's egress map may stand in a later file than the gates below it.
        for (node, export) in owned {
            for (reading, gates) in export.gates().filter(|(_, gates)| gates.enabled) {
                if let Some(interface) = &reading.interface {
                    let port = graph.port(node, interface);
                    port.schedule = as_planned(gates, &port.egress_map);
                }
            }
        }
        graph
    }

    fn owner_of(&mut self, export: &Export) -> usize {
        self.node(export.device.as_deref().or(export.host.as_deref()), &export.addresses)
    }

    fn take_reading(&mut self, node: usize, interface: &str, state: &State) {
        match state {
            State::Interface(it) => {
                self.nodes[node].is_bridge |= it.master.is_some();
                self.port(node, interface).address = it.address;
                if let Some((vlan, lower)) = it.vlan.as_ref().zip(it.lower.as_ref()) {
                    self.port(node, lower).egress_map.extend(&vlan.egress_map);
                }
            }
            State::Link(it) => self.port(node, interface).speed = it.speed.as_ref().map(|speed| speed.value),
            State::MacMerge(it) => {
                self.port(node, interface).preempts = it.tx_active.as_ref().is_some_and(|it| it.value)
            }
            State::Preemptable(priorities) => {
                let port = self.port(node, interface);
                (port.preempts, port.preemptable) = (true, Some(*priorities));
            }
            State::Qdisc(it) => {
                if let Some(priorities) = it.classes.as_ref().and_then(|classes| classes.preemptable_priorities()) {
                    self.port(node, interface).preemptable = Some(priorities);
                }
            }
            State::Neighbour(it) => {
                let as_address = |id: &Option<String>| id.as_deref().and_then(|id| id.parse::<Mac>().ok());
                let as_name = |id: &Option<String>| id.clone().filter(|_| as_address(id).is_none());
                let addresses: Vec<Mac> = as_address(&it.chassis).into_iter().chain(as_address(&it.port)).collect();
                let name = it.name.clone().or_else(|| as_name(&it.chassis));
                let peer = self.node(name.as_deref(), &addresses);
                self.nodes[peer].is_bridge |= it.is_bridge == Some(true);
                let peer_port = as_name(&it.port).or_else(|| it.port_description.clone());
                let is_free = |(node, port): &End| port.as_ref().is_none_or(|port| self.edge_at(*node, port).is_none());
                let ends = [(node, Some(interface.to_owned())), (peer, peer_port)];
                if peer != node && ends.iter().all(is_free) {
                    self.link(ends, false);
                    let port = self.port(node, interface);
                    port.speed = port.speed.or(it.speed);
                }
            }
            _ => {}
        }
    }

    /// The device with one of these addresses or this name, or else a new one.
    pub fn node(&mut self, name: Option<&str>, addresses: &[Mac]) -> usize {
        let addresses = || addresses.iter().copied().filter(|mac| !mac.is_multicast() && *mac != Mac::default());
        let name = name.map(device_name);
        let known = addresses().find_map(|mac| self.node_with(mac));
        let node = known.or_else(|| self.by_name.get(name.as_ref()?).copied()).unwrap_or_else(|| {
            let by_address = addresses().next().map(|mac| format!("{BY_ADDRESS}{}", mac.to_string().replace(':', "")));
            self.add(&name.or(by_address).unwrap_or_else(|| "device".to_owned()))
        });
        for address in addresses() {
            self.by_address.entry(address).or_insert(node);
        }
        node
    }

    fn add(&mut self, name: &str) -> usize {
        let name = unused(&device_name(name), |name| self.by_name.contains_key(name));
        self.by_name.insert(name.clone(), self.nodes.len());
        self.nodes.push(Node { name, ..Node::default() });
        self.nodes.len() - 1
    }

    pub fn placeholder(&mut self, name: &str, is_bridge: bool) -> usize {
        let node = self.add(name);
        (self.nodes[node].is_placeholder, self.nodes[node].is_bridge) = (true, is_bridge);
        node
    }

    /// The station with this address, which it gets even if it is no valid one.
    pub fn station(&mut self, name: Option<&str>, address: Mac) -> usize {
        let node = self.node_with(address).unwrap_or_else(|| self.node(name, &[address]));
        self.by_address.insert(address, node);
        node
    }

    pub fn node_with(&self, address: Mac) -> Option<usize> {
        self.by_address.get(&address).copied()
    }

    pub fn name(&self, node: usize) -> String {
        self.nodes[node].name.clone()
    }

    /// Of a device that is named by its address, only the last three bytes.
    pub fn short_name(&self, node: usize) -> &str {
        let name = &self.nodes[node].name;
        let is_address = |rest: &&str| rest.len() == 12 && rest.bytes().all(|byte| byte.is_ascii_hexdigit());
        name.strip_prefix(BY_ADDRESS).filter(is_address).map_or(name, |address| &address[6..])
    }

    pub fn port(&mut self, node: usize, name: &str) -> &mut Port {
        self.nodes[node].ports.entry(name.to_owned()).or_default()
    }

    pub fn edge_at(&self, node: usize, port: &str) -> Option<usize> {
        self.nodes[node].ports.get(port)?.edge
    }

    pub fn link(&mut self, ends: [End; 2], is_guessed: bool) -> usize {
        let edge = self.edges.len();
        let ends = ends.map(|(node, port)| {
            let ports = &self.nodes[node].ports;
            let invented = || (1..).map(|number| format!("x{number}")).find(|name| !ports.contains_key(name));
            let port = port.filter(|port| !port.is_empty() && self.edge_at(node, port).is_none());
            let port = port.or_else(invented).unwrap_or_default();
            self.port(node, &port).edge = Some(edge);
            self.nodes[node].edges.push(edge);
            (node, port)
        });
        self.edges.push(Edge { ends, is_guessed, express: Priorities::NONE });
        edge
    }

    pub fn end_name(&self, edge: usize, side: usize) -> String {
        let (node, port) = &self.edges[edge].ends[side];
        format!("{}:{port}", self.nodes[*node].name)
    }

    /// For each device that can be reached, the nearest of the `starts` and the device before it on the way.
    pub fn reach(&self, starts: &[usize]) -> Vec<Option<(usize, usize)>> {
        let mut reached = vec![None; self.nodes.len()];
        starts.iter().enumerate().for_each(|(index, &start)| reached[start] = Some((index, start)));
        let mut queue: VecDeque<(usize, usize)> = starts.iter().copied().enumerate().collect();
        while let Some((start, node)) = queue.pop_front() {
            for &(next, _) in self.nodes[node].edges.iter().flat_map(|&edge| &self.edges[edge].ends) {
                if reached[next].is_none() {
                    reached[next] = Some((start, node));
                    queue.push_back((start, next));
                }
            }
        }
        reached
    }

    /// Which end of a link each device is nearer to.
    pub fn sides(&self, edge: usize) -> Vec<Option<usize>> {
        let [(one, _), (other, _)] = self.edges[edge].ends;
        self.reach(&[one, other]).into_iter().map(|reached| reached.map(|(side, _)| side)).collect()
    }

    pub fn path(&self, from: usize, to: usize) -> Vec<usize> {
        let reached = self.reach(&[to]);
        std::iter::successors(Some(from), |&node| reached[node].map(|(_, next)| next).filter(|_| node != to)).collect()
    }

    /// Once all linked devices hang together, a link too many closes a loop.
    pub fn has_loop(&self) -> bool {
        self.edges.len() >= self.nodes.iter().filter(|node| !node.edges.is_empty()).count()
    }

    pub fn describe(&self, document: &mut Document) {
        let mut addresses = vec![Vec::new(); self.nodes.len()];
        let is_valid = |mac: Mac| !mac.is_multicast() && mac != Mac::default();
        self.by_address.iter().filter(|it| is_valid(*it.0)).for_each(|(&mac, &node)| addresses[node].push(mac));
        for (node, macs) in self.nodes.iter().zip(addresses) {
            let forwards = node.is_bridge || node.edges.len() > 1;
            let kind = if forwards { DeviceKind::Bridge } else { DeviceKind::EndStation };
            let mut device = document::Device { macs, ..document::Device::new(&node.name, kind) };
            if node.is_placeholder {
                device.notes.add("", "guessed: stands for whatever is there, since it does not name itself");
            }
            if document.ptp.is_some() && !node.speaks_ptp && !forwards {
                device.time_aware = false;
                device.notes.add("time_aware", "guessed: nothing shows that it takes part in PTP");
            }
            document.devices.push(device);
        }
        let share = |it: &document::Stream| {
            FAST_ETHERNET.slot_time(it.size).as_f64() * f64::from(it.frames.unwrap_or(1)) / it.period.as_f64()
        };
        let is_light = document.ptp.is_none() && document.streams.iter().map(share).sum::<f64>() < 0.5;
        let guess = if is_light { FAST_ETHERNET } else { GIGABIT };
        (0..self.edges.len()).for_each(|edge| self.describe_link(edge, guess, document));
    }

    fn describe_link(&self, index: usize, guess: Speed, document: &mut Document) {
        let edge = &self.edges[index];
        let ports = || edge.ends.iter().filter_map(|(node, port)| self.nodes[*node].ports.get(port));
        let speed = ports().filter_map(|port| port.speed).filter(|speed| speed.0 > 0).min();
        let mut link = document::Link::new(self.end_name(index, 0), self.end_name(index, 1), speed.unwrap_or(guess));
        let preemptable = ports().filter(|port| port.preempts).find_map(|port| port.preemptable);
        link.express = preemptable.filter(|it| !it.is_empty()).map_or(edge.express, |it| Priorities(!it.0));
        if edge.is_guessed {
            link.notes.add("ends", "guessed from which streams each tap sees");
        }
        if speed.is_none() {
            link.notes.add("speed", "guessed");
        }
        document.links.push(link);
        for (side, schedule) in ports().enumerate().filter_map(|(side, port)| Some((side, port.schedule.as_ref()?))) {
            let entry =
                |entry: &tsndiag_model::GateEntry| document::Entry { open: entry.open, duration: entry.duration };
            document.schedules.push(document::Schedule {
                ports: vec![self.end_name(index, side)],
                cycle: schedule.cycle,
                base_time: Some(schedule.base_time).filter(|base| base.0 != 0),
                entries: schedule.entries.iter().map(entry).collect(),
                notes: Notes::default().above("as the device's export states it"),
            });
        }
    }
}

/// The schedule against which these gates will be found in order.
fn as_planned(gates: &Gates, egress_map: &[(u32, u8)]) -> Option<Schedule> {
    let mut schedule = gates.by_tagged_priority(gates.list()?, egress_map);
    schedule.base_time = schedule.base_time + gates.clock_behind_tai();
    schedule.entries.retain(|entry| entry.duration > Nanos::ZERO);
    (!schedule.entries.is_empty()).then_some(schedule)
}
