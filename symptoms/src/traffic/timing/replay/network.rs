//! The part of the plan that is replayed: the scheduled streams that pass the ports of some probes.

use crate::traffic::scene::Scene;
use rustc_hash::{FxHashMap, FxHashSet};
use tsndiag_model::{DeviceId, Nanos, Plan, PortId, Stream, StreamId};

/// Bridges whose forwarding delay is estimated. Any further ones are taken to be typical.
pub(super) const MOST_BRIDGES: usize = 23;
/// More departures than this in one round are not replayed, nor are longer gate lists.
const MOST_DEPARTURES: i64 = 4_000;
const MOST_ENTRIES: usize = 256;
/// With this load, a link is often still awake when a planned frame comes.
const BUSY: f64 = 0.03;

pub(super) struct Network<'a> {
    pub scene: &'a Scene<'a>,
    pub plan: &'a Plan,
    /// The time after which all periods and gates repeat together.
    pub round: Nanos,
    /// The longest gate cycle, or zero.
    pub cycle: Nanos,
    pub nodes: Vec<Node<'a>>,
    /// The nodes at the talkers.
    pub roots: Vec<usize>,
    pub ports: Vec<Egress>,
    /// Those nearest the first probes come first.
    pub bridges: Vec<DeviceId>,
    /// How many frames leave all ports in one round.
    pub departures: i64,
    by_port: FxHashMap<(StreamId, PortId), usize>,
}

/// One stream at one egress port. Redundant paths that meet share the nodes from there on.
pub(super) struct Node<'a> {
    pub id: StreamId,
    pub stream: &'a Stream,
    pub egress: usize,
    pub next: Vec<usize>,
    pub joins_paths: bool,
}

pub(super) struct Egress {
    pub port: PortId,
    /// The index of its device among the bridges.
    pub bridge: Option<usize>,
    /// A tap has seen unplanned traffic that keeps its link awake. Gates leave it idle all the same.
    pub is_busy: bool,
}

impl<'a> Network<'a> {
    /// The round is also a multiple of `pattern`. `None` if it is too long to replay.
    pub fn around(scene: &'a Scene<'a>, probes: &[usize], pattern: Nanos) -> Option<Self> {
        let plan = scene.plan;
        let mut network = Self {
            scene,
            plan,
            round: Nanos(1),
            cycle: Nanos::ZERO,
            nodes: Vec::new(),
            roots: Vec::new(),
            ports: Vec::new(),
            bridges: Vec::new(),
            departures: 0,
            by_port: FxHashMap::default(),
        };
        let ways = probes.iter().flat_map(|&index| scene.probes[index].ports_of_all_paths());
        let mut egresses = FxHashMap::default();
        ways.for_each(|port| _ = network.egress(port, &mut egresses));
        let watched: FxHashSet<PortId> = egresses.keys().copied().collect();
        for (index, stream) in plan.streams.iter().enumerate().filter(|(_, stream)| stream.offset.is_some()) {
            network.add(StreamId(index), stream, &watched, &mut egresses);
            if network.nodes.len() as i64 > MOST_DEPARTURES {
                return None;
            }
        }
        let entries =
            |egress: &Egress| plan[egress.port].schedule.as_ref().map_or(0, |schedule| schedule.entries.len());
        if network.ports.iter().any(|egress| entries(egress) > MOST_ENTRIES) {
            return None;
        }
        let cycles = || network.ports.iter().filter_map(|egress| Some(plan[egress.port].schedule.as_ref()?.cycle));
        let periods = network.nodes.iter().map(|node| node.stream.period);
        // Two cycles, so that gates which open half as often can be tried too.
        network.round = periods.chain(cycles().map(|cycle| cycle * 2)).try_fold(pattern, Nanos::common_multiple)?;
        network.cycle = cycles().max().unwrap_or_default();
        let frames = |node: &Node<'_>| network.round.periods(node.stream.period).checked_mul(node.stream.frames.into());
        network.departures = network.nodes.iter().try_fold(0_i64, |sum, node| sum.checked_add(frames(node)?))?;
        (network.departures <= MOST_DEPARTURES).then_some(network)
    }

    pub fn node(&self, stream: StreamId, port: PortId) -> Option<usize> {
        self.by_port.get(&(stream, port)).copied()
    }

    fn egress(&mut self, port: PortId, known: &mut FxHashMap<PortId, usize>) -> usize {
        *known.entry(port).or_insert_with(|| {
            let device = self.plan[port].device;
            let forwards = self.plan[device].kind == tsndiag_model::DeviceKind::Bridge;
            if forwards && !self.bridges.contains(&device) && self.bridges.len() < MOST_BRIDGES {
                self.bridges.push(device);
            }
            let bridge = self.bridges.iter().position(|&bridge| bridge == device);
            self.ports.push(Egress {
                port,
                bridge,
                is_busy: self.plan[port].schedule.is_none() && self.scene.background().at(port) > BUSY,
            });
            self.ports.len() - 1
        })
    }

    /// Adds the hops that lead to a watched port. Behind a shaper or a foreign segment, times are not foreseeable.
    fn add(
        &mut self,
        id: StreamId,
        stream: &'a Stream,
        watched: &FxHashSet<PortId>,
        egresses: &mut FxHashMap<PortId, usize>,
    ) {
        let mut needed: Vec<bool> = stream.hops.iter().map(|hop| watched.contains(&hop.port)).collect();
        for (index, hop) in stream.hops.iter().enumerate().rev() {
            if let Some(parent) = hop.parent.filter(|_| needed[index]) {
                needed[parent] = true;
            }
        }
        for (hop, _) in stream.hops.iter().zip(needed).filter(|(_, needed)| *needed) {
            let from = hop.parent.map(|parent| stream.hops[parent].port);
            let parent = from.filter(|&from| self.plan.link_of(from).segment.is_none());
            let parent = parent.and_then(|from| self.node(id, from));
            let shaped = self.plan[hop.port].shapers.iter().any(|shaper| shaper.priority == stream.priority);
            if shaped || from.is_some() && parent.is_none() {
                continue;
            }
            let known = self.node(id, hop.port);
            let node = known.unwrap_or(self.nodes.len());
            if known.is_none() {
                let egress = self.egress(hop.port, egresses);
                self.nodes.push(Node { id, stream, egress, next: Vec::new(), joins_paths: false });
                self.by_port.insert((id, hop.port), node);
            }
            let siblings = parent.map_or(&mut self.roots, |parent| &mut self.nodes[parent].next);
            if !siblings.contains(&node) {
                siblings.push(node);
                self.nodes[node].joins_paths = known.is_some();
            }
        }
    }
}
