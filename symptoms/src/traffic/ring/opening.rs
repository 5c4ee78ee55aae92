//! The routes that a ring has while one of its links is down.

use crate::traffic::scene::Scene;
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::{Hop, LinkId, Plan, PortId, StreamId};

pub(super) struct Opening {
    pub link: LinkId,
    /// Of the streams that are sent another way. Redundant streams keep their routes.
    pub routes: BTreeMap<StreamId, Vec<Hop>>,
    /// The ports that some of them no longer pass.
    pub left: BTreeSet<PortId>,
    /// Those, and the ports that they reach by a new way.
    pub changed: BTreeSet<PortId>,
}

impl Opening {
    pub fn at(scene: &Scene<'_>, link: LinkId) -> Self {
        let plan = scene.plan;
        let mut opening = Self { link, routes: BTreeMap::new(), left: BTreeSet::new(), changed: BTreeSet::new() };
        for (index, stream) in plan.streams.iter().enumerate().filter(|(_, stream)| stream.redundancy.is_none()) {
            if stream.hops.iter().all(|hop| plan[hop.port].link != link) {
                continue;
            }
            let hops = scene.graph.route_without(stream, link);
            let has = |hops: &[Hop], port: PortId| hops.iter().any(|hop| hop.port == port);
            opening.left.extend(stream.hops.iter().map(|hop| hop.port).filter(|&port| !has(&hops, port)));
            let mut is_new = Vec::with_capacity(hops.len());
            for hop in &hops {
                is_new.push(!has(&stream.hops, hop.port) || hop.parent.is_some_and(|parent| is_new[parent]));
            }
            opening.changed.extend(hops.iter().zip(is_new).filter(|(_, is_new)| *is_new).map(|(hop, _)| hop.port));
            opening.routes.insert(StreamId(index), hops);
        }
        opening.changed.extend(&opening.left);
        opening
    }

    pub fn applied_to(&self, plan: &Plan) -> Plan {
        let mut plan = plan.clone();
        self.routes.iter().for_each(|(id, hops)| plan.streams[id.0].hops.clone_from(hops));
        plan
    }
}
