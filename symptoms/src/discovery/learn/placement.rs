//! Hangs each station whose link is unknown on the device where it contradicts the taps least.

use super::graph::Graph;
use super::sites::{Flow, Site, is_station};
use crate::discovery::View;
use crate::discovery::stations::Names;
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::Mac;

/// The first places each station by what is known so far, the second by all the others.
const ROUNDS: usize = 2;

pub(super) fn place_stations(views: &[View<'_>], sites: &mut [Site], graph: &mut Graph, names: &Names<'_>) {
    let cyclic = views.iter().flat_map(|view| &view.streams).filter(|stream| stream.period().is_some());
    let flows: BTreeSet<Flow> = cyclic
        .map(|it| (it.key.src, it.key.dst))
        .chain(sites.iter().flat_map(|site| site.flows.iter().copied()))
        .collect();
    let mut flows_of: BTreeMap<usize, Vec<Flow>> = BTreeMap::new();
    for &(src, dst) in &flows {
        for address in std::iter::once(src).chain(is_station(dst).then_some(dst)) {
            flows_of.entry(graph.station(names.own_name(address), address)).or_default().push((src, dst));
        }
    }
    flows_of.retain(|&node, _| graph.nodes[node].edges.is_empty());

    let sides: Vec<Vec<Option<usize>>> = sites.iter().map(|site| graph.sides(site.edge)).collect();
    // Devices that lie alike to all taps are alike here, so one of each kind is enough: a bridge, if there is one.
    let mut linked: Vec<usize> = (0..graph.nodes.len()).filter(|&node| !graph.nodes[node].edges.is_empty()).collect();
    linked.sort_by_key(|&node| !graph.nodes[node].is_bridge);
    let mut kinds = BTreeSet::new();
    linked.retain(|&node| kinds.insert(sides.iter().map(|sides| sides[node]).collect::<Vec<_>>()));

    let mut homes: BTreeMap<usize, usize> = BTreeMap::new();
    for (&station, flows) in std::iter::repeat_n(&flows_of, ROUNDS).flatten() {
        let contradictions = |home: usize| -> usize {
            let of_site = |(site, sides): (&Site, &Vec<Option<usize>>)| {
                let side = |address: Mac| {
                    let node = graph.node_with(address).filter(|_| is_station(address))?;
                    sides[if node == station { home } else { homes.get(&node).copied().unwrap_or(node) }]
                };
                flows.iter().filter(|&&flow| site.contradicts(flow, side)).count()
            };
            sites.iter().zip(&sides).map(of_site).sum()
        };
        if let Some(home) = linked.iter().copied().min_by_key(|&home| contradictions(home)) {
            homes.insert(station, home);
        }
    }
    for (station, home) in homes {
        graph.link([(home, None), (station, None)], true);
    }

    for site in sites {
        let sides = graph.sides(site.edge);
        for side in site.flows.iter().filter_map(|&(src, _)| sides[graph.node_with(src)?]) {
            site.hears[side] = true;
        }
    }
}

impl Site {
    /// Whether the tap would not have seen what it saw of a flow, if its ends lay on these sides.
    fn contradicts(&self, flow @ (src, dst): Flow, side: impl Fn(Mac) -> Option<usize>) -> bool {
        let is_seen = self.flows.contains(&flow);
        match (side(src), side(dst)) {
            (Some(from), Some(to)) => is_seen != (from != to && self.hears[from]),
            (Some(from), None) => is_seen && self.sides.get(&src) != Some(&from),
            (None, Some(to)) => is_seen && self.sides.get(&dst) != Some(&to),
            (None, None) => false,
        }
    }
}
