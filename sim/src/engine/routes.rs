//! Routes as a graph of nodes, one for each pair of a flow and an egress port.

use tsndiag_model::{DeviceId, Hop, Plan, PortId, StreamId};

pub(crate) struct Node {
    pub port: PortId,
    pub stream: Option<StreamId>,
    pub next: Vec<u32>,
    /// The port's link ends at a listener.
    pub delivers: bool,
    pub lane: u8,
    /// Where redundant paths share the port: the numbers of the latest frames.
    recent: Option<Vec<u32>>,
}

#[derive(Default)]
pub(crate) struct Routes {
    pub nodes: Vec<Node>,
}

impl Routes {
    /// Returns the nodes at the talker.
    pub fn add(&mut self, plan: &Plan, stream: Option<StreamId>, hops: &[Hop], listeners: &[DeviceId]) -> Vec<u32> {
        let first = self.nodes.len();
        let (mut roots, mut node_of) = (Vec::new(), Vec::<usize>::new());
        for hop in hops {
            let shared = self.nodes[first..].iter().position(|node| node.port == hop.port).map(|index| first + index);
            let index = shared.unwrap_or(self.nodes.len());
            match shared {
                Some(index) => self.nodes[index].recent = Some(Vec::new()),
                None => {
                    let delivers = listeners.contains(&crate::routing::neighbour(plan, hop.port));
                    self.nodes.push(Node {
                        port: hop.port,
                        stream,
                        next: Vec::new(),
                        delivers,
                        lane: hop.path,
                        recent: None,
                    });
                }
            }
            let parent = hop.parent.and_then(|parent| node_of.get(parent));
            let siblings = parent.map_or(&mut roots, |&parent| &mut self.nodes[parent].next);
            if !siblings.contains(&(index as u32)) {
                siblings.push(index as u32);
            }
            node_of.push(index);
        }
        roots
    }
}

impl Node {
    /// Sequence recovery (IEEE 802.1CB, clause 7.4.3): only the first copy of a frame goes on.
    pub fn admits(&mut self, number: u32) -> bool {
        const HISTORY: usize = 64;
        let Some(recent) = &mut self.recent else { return true };
        if recent.contains(&number) {
            return false;
        }
        if recent.len() == HISTORY {
            recent.remove(0);
        }
        recent.push(number);
        true
    }
}
