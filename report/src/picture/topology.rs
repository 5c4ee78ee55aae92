//! Lays a network out as an outline. The longest run of bridges stays in one column and everything else hangs to its
//! right, so a line of a hundred bridges is as narrow as one of three.

use std::collections::{BTreeSet, VecDeque};
use tsndiag_model::{DeviceId, DeviceKind, LinkId, Plan, PortId};
use tsndiag_symptoms::Place;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Node {
    pub device: DeviceId,
    /// The node that it hangs on, and that one's port.
    pub parent: Option<(usize, PortId)>,
    pub column: usize,
    /// It goes on in its parent's column, after everything that hangs there.
    pub continues: bool,
    /// Nothing more hangs on its parent after it.
    pub is_last: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Topology {
    /// From top to bottom.
    pub nodes: Vec<Node>,
    /// The links that close rings.
    pub other_links: Vec<LinkId>,
}

/// The devices that a search from one reaches, nearest first, each with the port that leads to it.
fn search(plan: &Plan, ports: &[Vec<PortId>], start: DeviceId) -> Vec<(DeviceId, Option<PortId>)> {
    let (mut reached, mut seen) = (Vec::new(), BTreeSet::from([start]));
    let mut queue = VecDeque::from([(start, None)]);
    while let Some((device, way)) = queue.pop_front() {
        reached.push((device, way));
        let neighbours = ports[device.0].iter().map(|&port| (plan[plan[port].peer].device, Some(port)));
        queue.extend(neighbours.filter(|(neighbour, _)| seen.insert(*neighbour)));
    }
    reached
}

impl Topology {
    pub fn of(plan: &Plan) -> Self {
        let mut ports = vec![Vec::new(); plan.devices.len()];
        (0..plan.ports.len()).map(PortId).for_each(|port| ports[plan[port].device.0].push(port));
        let is_bridge = |device: DeviceId| plan[device].kind == DeviceKind::Bridge;
        let farthest_bridge = |start| {
            let devices = search(plan, &ports, start).into_iter().map(|(device, _)| device);
            devices.rev().find(|&device| is_bridge(device)).unwrap_or(start)
        };
        let mut topology = Self::default();
        // How many devices hang on each, itself included; zero until it is placed.
        let mut weights = vec![0; plan.devices.len()];
        let mut children: Vec<Vec<(DeviceId, PortId)>> = vec![Vec::new(); plan.devices.len()];
        for start in (0..plan.devices.len()).map(DeviceId) {
            if weights[start.0] > 0 {
                continue;
            }
            let one_end = farthest_bridge(start);
            let root = one_end.min(farthest_bridge(one_end));
            for (device, way) in search(plan, &ports, root).into_iter().rev() {
                children[device.0].reverse();
                weights[device.0] += 1;
                if let Some(port) = way {
                    weights[plan[port].device.0] += weights[device.0];
                    children[plan[port].device.0].push((device, port));
                }
            }
            let mut stack = vec![Node { device: root, parent: None, column: 0, continues: false, is_last: true }];
            while let Some(node) = stack.pop() {
                let below = &mut children[node.device.0];
                let onward =
                    below.iter().enumerate().filter(|(_, (child, _))| is_bridge(*child) || weights[child.0] > 1);
                let main = onward.max_by_key(|(_, (child, _))| weights[child.0]).map(|(position, _)| position);
                if let Some(position) = main {
                    below[position..].rotate_left(1);
                }
                for (from_end, &(device, port)) in below.iter().rev().enumerate() {
                    let (is_last, parent) = (from_end == 0, Some((topology.nodes.len(), port)));
                    let continues = is_last && main.is_some();
                    stack.push(Node {
                        device,
                        parent,
                        column: node.column + usize::from(!continues),
                        continues,
                        is_last,
                    });
                }
                topology.nodes.push(node);
            }
        }
        let drawn: BTreeSet<LinkId> =
            topology.nodes.iter().filter_map(|node| Some(plan[node.parent?.1].link)).collect();
        topology.other_links = (0..plan.links.len()).map(LinkId).filter(|link| !drawn.contains(link)).collect();
        topology
    }
}

/// The places of a cause, as devices and ports.
#[derive(Clone, Debug, Default)]
pub struct Marks {
    pub devices: BTreeSet<DeviceId>,
    pub ports: BTreeSet<PortId>,
}

impl Marks {
    pub fn of<'a>(plan: &Plan, causes: impl IntoIterator<Item = &'a tsndiag_reasoner::Cause>) -> Self {
        let mut marks = Self::default();
        for located in causes.into_iter().flat_map(|cause| &cause.places) {
            match located.place {
                Place::Device(device) => marks.devices.extend([device]),
                Place::Port(port) => marks.ports.extend([port]),
                Place::Link(link) => marks.ports.extend(plan[link].ends),
                Place::Seen(_) => {}
            }
        }
        marks
    }

    pub fn holds_link_of(&self, plan: &Plan, port: PortId) -> bool {
        self.ports.contains(&port) || self.ports.contains(&plan[port].peer)
    }
}
