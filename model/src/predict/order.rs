//! An order of the ports in which every frame has left one port before it is looked at in the next.

use crate::{Plan, PortId, StreamId};

/// The streams that leave one port, each with its hop.
#[derive(Clone)]
pub(super) struct Visit {
    pub port: PortId,
    pub hops: Vec<(StreamId, usize)>,
}

/// Ports of a ring wait for each other, so they are visited again until the longest route has gone round.
pub(super) fn ports_in_route_order(plan: &Plan) -> Vec<Visit> {
    let mut visits: Vec<Visit> = (0..plan.ports.len()).map(|port| Visit { port: PortId(port), hops: vec![] }).collect();
    let mut waiting = vec![0_usize; plan.ports.len()];
    let mut followers: Vec<Vec<PortId>> = vec![Vec::new(); plan.ports.len()];
    let mut depths = vec![0_usize; plan.ports.len()];
    for (index, stream) in plan.streams.iter().enumerate() {
        let mut hop_depths = Vec::with_capacity(stream.hops.len());
        for (hop, step) in stream.hops.iter().enumerate() {
            visits[step.port.0].hops.push((StreamId(index), hop));
            hop_depths.push(step.parent.map_or(0, |parent| hop_depths[parent] + 1));
            depths[step.port.0] = depths[step.port.0].max(hop_depths[hop]);
            if let Some(parent) = step.parent {
                waiting[step.port.0] += 1;
                followers[stream.hops[parent].port.0].push(step.port);
            }
        }
    }
    let mut order: Vec<usize> = (0..waiting.len()).filter(|&port| waiting[port] == 0).collect();
    let mut done = 0;
    while let Some(&port) = order.get(done) {
        done += 1;
        for follower in &followers[port] {
            waiting[follower.0] -= 1;
            if waiting[follower.0] == 0 {
                order.push(follower.0);
            }
        }
    }
    let circular: Vec<usize> = (0..waiting.len()).filter(|&port| waiting[port] > 0).collect();
    let deepest = circular.iter().map(|&port| depths[port]).max().unwrap_or(0);
    for round in 0..=deepest {
        // A port is settled one round after its deepest hop was reached.
        order.extend(circular.iter().filter(|&&port| round <= depths[port] + 1 || round == deepest));
    }
    order.into_iter().map(|port| visits[port].clone()).filter(|visit| !visit.hops.is_empty()).collect()
}
