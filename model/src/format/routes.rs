//! Finds the hops of a stream: those that the plan names, or else the only ones possible.

use super::error::{Problem, quoted};
use super::graph::{Graph, Reach};
use super::limits;
use super::resolve::{Checked, at_most};
use crate::{DeviceId, DeviceKind, Hop, Plan, PortId, Redundancy, Stream};
use std::collections::{BTreeMap, HashMap};

/// One item of a `route`.
pub(super) struct Waypoint {
    pub device: DeviceId,
    /// Chooses among parallel links.
    pub egress: Option<PortId>,
    /// Where it stands in the document.
    pub path: String,
}

/// For each device on one path, the egress port over which the frames enter it.
type Tree = BTreeMap<DeviceId, PortId>;

pub(super) struct Router<'a> {
    plan: &'a Plan,
    graph: Graph<'a>,
    /// Over bridges alone, from the latest talker.
    reach: Option<Reach>,
    searched: usize,
}

impl<'a> Router<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self { plan, graph: Graph::new(plan), reach: None, searched: 0 }
    }

    /// `path` is where the stream stands in the document.
    pub fn hops(&mut self, path: &str, stream: &Stream, routes: &[Vec<Waypoint>]) -> Checked<Vec<Hop>> {
        let mut trees = vec![Tree::new()];
        for route in routes {
            self.add_named(&mut trees, stream, route)?;
        }
        let named = trees[0].clone();
        for (place, &listener) in stream.listeners.iter().enumerate() {
            let at = format!("{path}.listeners.{place}");
            let found = if stream.redundancy.is_some() && routes.is_empty() {
                self.redundant_paths(&at, stream, listener)?
            } else if trees.iter().any(|tree| tree.contains_key(&listener)) {
                continue;
            } else {
                vec![self.only_path(&at, stream.talker, listener, &named)?]
            };
            trees.resize(trees.len().max(found.len()), Tree::new());
            for (tree, ports) in trees.iter_mut().zip(found) {
                self.graft(tree, &at, &ports)?;
            }
        }
        let hops = self.flatten(&trees, stream);
        if let Some(stray) = routes.iter().filter_map(|route| route.last()).find(|end| {
            end.device != stream.talker && !hops.iter().any(|hop| self.graph.behind(hop.port) == end.device)
        }) {
            return Err(Problem::new(&stray.path, "this route leads to no listener").suggest("end it at a listener"));
        }
        if stream.redundancy.is_some() && trees.len() < 2 && !hops.is_empty() {
            return Err(Problem::new(format!("{path}.redundancy"), "the stream is redundant but has only one path")
                .suggest("add the links of the second path, and give both as routes = [[...], [...]]"));
        }
        Ok(hops)
    }

    /// With redundancy, a route joins the first path that does not yet lead to its listener.
    fn add_named(&self, trees: &mut Vec<Tree>, stream: &Stream, route: &[Waypoint]) -> Checked {
        let Some(end) = route.last() else { return Ok(()) };
        let ports = self.follow(stream.talker, route)?;
        let mut index = 0;
        if stream.redundancy.is_some() {
            if !stream.listeners.contains(&end.device) {
                return Err(Problem::new(&end.path, "a redundant route must end at a listener")
                    .suggest("add the devices up to the listener"));
            }
            if trees.iter().any(|tree| self.path_in(tree, end.device) == ports) {
                return Err(Problem::new(&end.path, "an earlier route already leads here the same way")
                    .suggest("remove this route, or let it take other links"));
            }
            index = trees.iter().position(|tree| !tree.contains_key(&end.device)).unwrap_or(trees.len());
            at_most(&end.path, index + 1, limits::PATHS, "redundant paths")?;
            trees.resize(trees.len().max(index + 1), Tree::new());
        }
        self.graft(&mut trees[index], &end.path, &ports)
    }

    fn follow(&self, talker: DeviceId, route: &[Waypoint]) -> Checked<Vec<PortId>> {
        let (mut here, mut egress) = (talker, None);
        let mut ports = Vec::new();
        for (place, next) in route.iter().enumerate() {
            if next.device == talker && place > 0 {
                return Err(Problem::new(&next.path, "the route returns to the talker").suggest("put the talker first"));
            }
            if next.device != talker {
                let leads_there = |port: &&PortId| {
                    self.graph.behind(**port) == next.device && egress.is_none_or(|egress| egress == **port)
                };
                let mut choices = self.graph.ports_of(here).iter().filter(leads_there);
                let from = || egress.map_or_else(|| self.name(here), |port| quoted(&self.plan.port_name(port)));
                let between = || format!("from {} to {}", from(), self.name(next.device));
                match (choices.next(), choices.next()) {
                    (Some(&port), None) => ports.push(port),
                    (Some(&port), Some(_)) => {
                        let suggestion = format!("write {} in place of {}", quoted(&self.plan.port_name(port)), from());
                        let message = format!("several links lead {}", between());
                        return Err(Problem::new(&next.path, message).suggest(suggestion));
                    }
                    (None, _) => {
                        return Err(Problem::new(&next.path, format!("no link leads {}", between()))
                            .suggest("list every device on the way, in order, or add the [[link]]"));
                    }
                }
            }
            (here, egress) = (next.device, next.egress);
        }
        Ok(ports)
    }

    fn graft(&self, tree: &mut Tree, at: &str, ports: &[PortId]) -> Checked {
        for &port in ports {
            let device = self.graph.behind(port);
            if *tree.entry(device).or_insert(port) != port {
                return Err(Problem::new(at, format!("the stream would reach {} twice", self.name(device)))
                    .suggest("give routes that form a tree, or one tree for each path with redundancy = ..."));
            }
        }
        Ok(())
    }

    /// The last hop to a listener that hangs on a named route, or else the only path from the talker.
    fn only_path(&mut self, at: &str, talker: DeviceId, listener: DeviceId, named: &Tree) -> Checked<Vec<PortId>> {
        let plan = self.plan;
        let last_hops: Vec<PortId> = self.graph.ports_of(listener).iter().map(|&port| plan[port].peer).collect();
        let mut on_route = last_hops.iter().filter(|&&port| named.contains_key(&plan[port].device));
        if let (Some(&port), None) = (on_route.next(), on_route.next()) {
            return Ok(vec![port]);
        }
        let reach = self.reach.take().filter(|reach| reach.from == talker);
        let usable = |port| self.graph.behind(port) == talker || self.is_bridge(self.graph.behind(port));
        let reach = reach.unwrap_or_else(|| self.graph.reach(talker, usable));
        let reach = &*self.reach.insert(reach);
        let candidate = |device, last_hop: Option<PortId>| {
            let mut path = reach.path_to(plan, device)?;
            let only = reach.is_only_path(plan, &path);
            path.extend(last_hop);
            Some((path, only))
        };
        let mut paths: Vec<(Vec<PortId>, bool)> = match candidate(listener, None) {
            Some(to_bridge) => vec![to_bridge],
            None => last_hops.iter().filter_map(|&port| candidate(plan[port].device, Some(port))).collect(),
        };
        paths.sort_by_key(|(path, _)| path.len());
        match paths.as_slice() {
            [] => Err(self.no_route(at, talker, listener)),
            [(path, true)] => Ok(path.clone()),
            [(shortest, _), ..] => {
                let message = format!("more than one path leads from {} to {}", self.name(talker), self.name(listener));
                let suggestion = format!("choose one, such as route = {:?}", self.route_names(shortest));
                Err(Problem::new(at, message).suggest(suggestion))
            }
        }
    }

    /// Two paths that share only what they must, each being the only one that avoids the other.
    fn redundant_paths(&mut self, at: &str, stream: &Stream, listener: DeviceId) -> Checked<Vec<Vec<PortId>>> {
        self.searched += self.plan.links.len() + self.plan.devices.len();
        if self.searched > limits::ROUTE_SEARCH {
            return Err(Problem::new(at, "too many redundant paths to search for").suggest("give them as routes"));
        }
        let (plan, talker) = (self.plan, stream.talker);
        let usable = |port| {
            let next = self.graph.behind(port);
            next == talker || next == listener || self.is_bridge(next) || stream.redundancy == Some(Redundancy::Hsr)
        };
        let reach = self.graph.reach(talker, usable);
        let first = reach.path_to(plan, listener).ok_or_else(|| self.no_route(at, talker, listener))?;
        if reach.is_only_path(plan, &first) {
            return Ok(vec![first]);
        }
        let only_other = |path: &[PortId]| {
            let mut taken = vec![false; plan.links.len()];
            for &port in path {
                taken[plan[port].link.0] = !reach.is_unavoidable(plan, port);
            }
            let rest = self.graph.reach(talker, |port| usable(port) && !taken[plan[port].link.0]);
            rest.path_to(plan, listener).filter(|other| rest.is_only_path(plan, other))
        };
        match only_other(&first).filter(|second| only_other(second).is_some()) {
            // Ordered by port, so that one path runs the same way round a ring for all listeners.
            Some(second) if second < first => Ok(vec![second, first]),
            Some(second) => Ok(vec![first, second]),
            None => Err(Problem::new(at, format!("there is a choice of redundant paths to {}", self.name(listener)))
                .suggest(format!("name them, as in routes = [{:?}, [...]]", self.route_names(&first)))),
        }
    }

    fn no_route(&self, at: &str, talker: DeviceId, listener: DeviceId) -> Problem {
        let over_anything = self.graph.reach(talker, |_| true).path_to(self.plan, listener).unwrap_or_default();
        let mut on_the_way = over_anything.iter().skip(1).map(|&port| self.plan[port].device);
        let suggestion = match on_the_way.find(|&device| !self.is_bridge(device)) {
            Some(station) => {
                format!("{} is an end station: give it kind = \"bridge\", or name it in a route", self.name(station))
            }
            None => "add the missing [[link]], or write route = [] if the way is not known".to_owned(),
        };
        let message = format!("no route leads from {} to {}", self.name(talker), self.name(listener));
        Problem::new(at, message).suggest(suggestion)
    }

    /// Path by path and listener by listener, so that the order does not depend on how the routes were given.
    fn flatten(&self, trees: &[Tree], stream: &Stream) -> Vec<Hop> {
        let mut hops = Vec::new();
        for (path, tree) in (0..).zip(trees) {
            let mut known = HashMap::new();
            for &listener in &stream.listeners {
                let mut parent = None;
                for port in self.path_in(tree, listener) {
                    parent = Some(*known.entry(port).or_insert_with(|| {
                        hops.push(Hop { port, parent, path });
                        hops.len() - 1
                    }));
                }
            }
        }
        hops
    }

    fn path_in(&self, tree: &Tree, device: DeviceId) -> Vec<PortId> {
        let back = std::iter::successors(tree.get(&device), |&&port| tree.get(&self.plan[port].device));
        let mut ports: Vec<PortId> = back.copied().collect();
        ports.reverse();
        ports
    }

    /// A path as the items of a `route`.
    pub fn route_names(&self, ports: &[PortId]) -> Vec<String> {
        let name = |&port: &PortId| {
            let (device, next) = (self.plan[port].device, self.graph.behind(port));
            let parallel = self.graph.ports_of(device).iter().any(|&p| p != port && self.graph.behind(p) == next);
            if parallel { self.plan.port_name(port) } else { self.plan[device].name.clone() }
        };
        let end = ports.last().map(|&port| self.plan[self.graph.behind(port)].name.clone());
        ports.iter().map(name).chain(end).collect()
    }

    fn is_bridge(&self, device: DeviceId) -> bool {
        self.plan[device].kind == DeviceKind::Bridge
    }

    fn name(&self, device: DeviceId) -> String {
        quoted(&self.plan[device].name)
    }
}
