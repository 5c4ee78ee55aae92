//! Where each tap is: on the link whose ends are heard in LLDP or peer delay, or else on one that fits its streams.

use super::graph::{End, Graph};
use crate::discovery::View;
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::format::document::{self, Notes};
use tsndiag_model::{Direction, Mac};

/// Stray frames, flooded while a bridge learns an address, say nothing about routes.
const FEWEST_FRAMES: u64 = 8;

/// A sender and a destination address.
pub(super) type Flow = (Mac, Mac);

pub(super) struct Site {
    pub edge: usize,
    pub flows: BTreeSet<Flow>,
    /// The end of the link that each address seems to lie behind, from this tap alone.
    pub sides: BTreeMap<Mac, usize>,
    /// Whether it sees what each end sends.
    pub hears: [bool; 2],
    is_guessed: bool,
}

/// What one tap shows before it has a link. Its own side 0 is that of its first speaker, or else of most senders.
struct Draft {
    ends: [Option<End>; 2],
    flows: BTreeSet<Flow>,
    sides: BTreeMap<Mac, usize>,
    hears: [bool; 2],
    /// The link, and whether its ends are the other way round.
    edge: Option<(usize, bool)>,
    is_guessed: bool,
}

pub(super) fn is_station(address: Mac) -> bool {
    !address.is_multicast() && address != Mac::default()
}

pub(super) fn locate(views: &[View<'_>], graph: &mut Graph) -> Vec<Site> {
    let mut drafts: Vec<Draft> = views.iter().map(|view| Draft::of(view, graph)).collect();
    drafts.iter_mut().for_each(|draft| draft.find_known_link(graph));
    chain(&mut drafts, views, graph);
    let sites =
        drafts.into_iter().zip(views).map(|(draft, view)| draft.into_site(&view.tap.source.name, graph)).collect();
    join_islands(graph);
    sites
}

impl Draft {
    fn of(view: &View<'_>, graph: &mut Graph) -> Self {
        let mut speakers: Vec<End> = Vec::new();
        for speaker in view.seen.stations.speakers.values() {
            let node = graph.node(speaker.name.as_deref(), &speaker.addresses);
            graph.nodes[node].is_bridge |= speaker.is_bridge == Some(true);
            if let Some(port) = speaker.port.as_deref().map(|port| graph.port(node, port)) {
                port.speed = port.speed.or(speaker.speed);
            }
            speakers.push((node, speaker.port.clone()));
        }
        for &[address, clock] in &view.seen.sync.peers {
            // The ports of one bridge have addresses of their own, and one clock.
            let node = graph.node(None, &[address, clock]);
            graph.nodes[node].speaks_ptp = true;
            let port = graph.nodes[node].ports.iter().find(|(_, port)| port.address == Some(address));
            speakers.push((node, port.map(|(name, _)| name.clone())));
        }
        let mut heard = BTreeSet::new();
        speakers.retain(|(node, _)| heard.insert(*node));
        // More than two is a mirror of several ports, or an unmanaged switch: then none is known to be at the tap.
        if speakers.len() > 2 {
            speakers.clear();
        }

        let streams = view.streams.iter().filter(|it| it.frames >= FEWEST_FRAMES);
        let flows: BTreeSet<Flow> = streams.map(|it| (it.key.src, it.key.dst)).collect();
        let side_of = |address| speakers.iter().position(|(node, _)| Some(*node) == graph.node_with(address));
        let sides = two_sides(&flows, side_of);
        let hears =
            [0, 1].map(|side| side < speakers.len() || flows.iter().any(|(src, _)| sides.get(src) == Some(&side)));
        let mut speakers = speakers.into_iter();
        Self { ends: [speakers.next(), speakers.next()], flows, sides, hears, edge: None, is_guessed: false }
    }

    fn find_known_link(&mut self, graph: &Graph) {
        let at_port = |(side, end): (usize, &Option<End>)| {
            let (node, port) = end.as_ref()?;
            let edge = graph.edge_at(*node, port.as_ref()?)?;
            Some((edge, graph.edges[edge].ends[side].0 != *node))
        };
        self.edge = self.ends.iter().enumerate().find_map(at_port);
        if self.edge.is_some() {
            return;
        }
        // Of the links that all its flows cross, the one with the fewest devices behind it claims least.
        let fit = |(edge, flipped): (usize, bool)| {
            let sides = graph.sides(edge);
            let own_side = |node: usize| sides[node].map(|side| side ^ usize::from(flipped));
            let known = self.sides.iter().filter_map(|(&mac, &side)| Some((own_side(graph.node_with(mac)?)?, side)));
            let known: Vec<_> = known.collect();
            let is_end = |(side, end): (usize, &Option<End>)| {
                end.as_ref().is_none_or(|(node, _)| graph.edges[edge].ends[side ^ usize::from(flipped)].0 == *node)
            };
            let fits = [0, 1].iter().all(|side| known.contains(&(*side, *side)))
                && known.iter().all(|(is, should)| is == should)
                && self.ends.iter().enumerate().all(is_end);
            fits.then(|| ((0..sides.len()).filter(|&node| own_side(node) == Some(1)).count(), (edge, flipped)))
        };
        let candidates = (0..graph.edges.len()).flat_map(|edge| [(edge, false), (edge, true)]);
        self.edge = candidates.filter_map(fit).min().map(|(_, edge)| edge);
        self.is_guessed = self.edge.is_some();
    }

    fn node_at(&self, side: usize, graph: &Graph) -> Option<usize> {
        match self.edge {
            Some((edge, flipped)) => Some(graph.edges[edge].ends[side ^ usize::from(flipped)].0),
            None => self.ends[side].as_ref().map(|(node, _)| *node),
        }
    }

    fn into_site(mut self, tap: &str, graph: &mut Graph) -> Site {
        let (edge, flipped) = self.edge.unwrap_or_else(|| {
            let was_heard = |end: &Option<End>| end.as_ref().is_some_and(|(_, port)| port.is_some());
            self.is_guessed = !was_heard(&self.ends[0]);
            let is_guessed = !self.ends.iter().all(was_heard);
            let ends = [0, 1].map(|side| {
                let unknown =
                    || (graph.placeholder(&format!("bridge-{}-{tap}", ["before", "behind"][side]), true), None);
                self.ends[side].take().unwrap_or_else(unknown)
            });
            // Two taps on one link, one for each direction.
            let is_same = |edge: &&super::graph::Edge| ends.iter().all(|end| edge.ends.iter().any(|it| it.0 == end.0));
            match graph.edges.iter().position(|edge| is_same(&edge)) {
                Some(edge) => (edge, graph.edges[edge].ends[0].0 != ends[0].0),
                None => (graph.link(ends, is_guessed), false),
            }
        });
        if flipped {
            self.sides.values_mut().for_each(|side| *side ^= 1);
            self.hears.reverse();
        }
        Site { edge, flows: self.flows, sides: self.sides, hears: self.hears, is_guessed: self.is_guessed }
    }
}

/// A flow's two ends lie on different sides of a tap that sees it.
fn two_sides(flows: &BTreeSet<Flow>, known: impl Fn(Mac) -> Option<usize>) -> BTreeMap<Mac, usize> {
    let mut partners: BTreeMap<Mac, Vec<Mac>> = BTreeMap::new();
    for &(src, dst) in flows.iter().filter(|(_, dst)| is_station(*dst)) {
        partners.entry(src).or_default().push(dst);
        partners.entry(dst).or_default().push(src);
    }
    let mut senders: Vec<Mac> = flows.iter().map(|(src, _)| *src).collect();
    senders.sort_by_key(|src| std::cmp::Reverse(partners.get(src).map_or(0, Vec::len)));
    let seeds = partners.keys().chain(&senders).filter_map(|&address| Some((address, known(address)?)));
    let mut sides = BTreeMap::new();
    for seed in seeds.chain(senders.iter().map(|&sender| (sender, 0))) {
        let mut open = vec![seed];
        while let Some((address, side)) = open.pop() {
            if let std::collections::btree_map::Entry::Vacant(entry) = sides.entry(address) {
                entry.insert(side);
                open.extend(partners.get(&address).into_iter().flatten().map(|&partner| (partner, side ^ 1)));
            }
        }
    }
    sides
}

/// Puts taps that see the same flow one behind the other.
fn chain(drafts: &mut [Draft], views: &[View<'_>], graph: &mut Graph) {
    let mut groups: Vec<usize> = (0..drafts.len()).collect();
    let flows: BTreeSet<Flow> = drafts.iter().flat_map(|draft| draft.flows.iter().copied()).collect();
    let seen_by = |drafts: &[Draft], flow| (0..drafts.len()).filter(|&tap| drafts[tap].flows.contains(&flow)).collect();
    let mut ways: Vec<(Flow, Vec<usize>)> = flows.into_iter().map(|flow| (flow, seen_by(drafts, flow))).collect();
    ways.sort_by_key(|(_, taps)| std::cmp::Reverse(taps.len()));
    for (flow, mut taps) in ways {
        // Towards the listeners a tap sees fewer of this sender's flows, and more of other senders'.
        taps.sort_by_key(|&tap| {
            let own = drafts[tap].flows.iter().filter(|(src, _)| *src == flow.0).count();
            let mut streams = views[tap].streams.iter().filter(|it| (it.key.src, it.key.dst) == flow);
            (std::cmp::Reverse(own), drafts[tap].flows.len(), streams.next().map(|stream| stream.first))
        });
        for pair in taps.windows(2) {
            let (early, late) = (pair[0], pair[1]);
            let (kept, merged) = (groups[early], groups[late]);
            if kept == merged {
                continue;
            }
            groups.iter_mut().filter(|group| **group == merged).for_each(|group| *group = kept);
            let near = |tap: usize| drafts[tap].sides.get(&flow.0).copied().unwrap_or(0);
            let slots = [(early, near(early) ^ 1), (late, near(late))];
            let nodes = slots.map(|(tap, side)| drafts[tap].node_at(side, graph));
            if let [Some(one), Some(other)] = nodes {
                if graph.reach(&[one])[other].is_none() && drafts.iter().all(|draft| !draft.spans(one, other, graph)) {
                    graph.link([(one, None), (other, None)], true);
                }
                continue;
            }
            let name = format!("bridge-behind-{}", views[early].tap.source.name);
            let node = nodes[0].or(nodes[1]).unwrap_or_else(|| graph.placeholder(&name, true));
            for (tap, side) in slots {
                if drafts[tap].node_at(side ^ 1, graph) != Some(node) {
                    drafts[tap].ends[side].get_or_insert((node, None));
                }
            }
        }
    }
}

impl Draft {
    fn spans(&self, one: usize, other: usize, graph: &Graph) -> bool {
        [one, other].iter().all(|&node| (0..2).any(|side| self.node_at(side, graph) == Some(node)))
    }
}

/// Taps that share no flow are still in one network.
fn join_islands(graph: &mut Graph) {
    let mut linked: Vec<usize> = (0..graph.nodes.len()).filter(|&node| !graph.nodes[node].edges.is_empty()).collect();
    linked.sort_by_key(|&node| !graph.nodes[node].is_bridge);
    let Some(&root) = linked.first() else { return };
    loop {
        let reached = graph.reach(&[root]);
        let Some(&island) = linked.iter().find(|&&node| reached[node].is_none()) else { return };
        graph.link([(root, None), (island, None)], true);
    }
}

impl Site {
    pub fn describe(&self, view: &View<'_>, graph: &Graph) -> document::Tap {
        let side = usize::from(self.hears == [false, true]);
        let direction = if self.hears == [true, true] { Direction::Both } else { Direction::Egress };
        let guess = "guessed: no LLDP in the capture names it";
        document::Tap {
            name: view.tap.source.name.clone(),
            port: graph.end_name(self.edge, side),
            direction: Some(direction),
            notes: if self.is_guessed { Notes::default().on("port", guess) } else { Notes::default() },
            ..document::Tap::default()
        }
    }

    /// The device at the far end from a talker; at a bridge, a station that stands for all behind it.
    pub fn listener_behind(&self, talker: usize, tap: &str, graph: &mut Graph) -> usize {
        let far = graph.edges[self.edge].ends[graph.sides(self.edge)[talker].unwrap_or(0) ^ 1].0;
        if !graph.nodes[far].is_bridge && graph.nodes[far].edges.len() == 1 {
            return far;
        }
        let neighbours = graph.nodes[far].edges.iter().flat_map(|&edge| &graph.edges[edge].ends).map(|(node, _)| *node);
        let stand_in =
            neighbours.into_iter().find(|&node| graph.nodes[node].is_placeholder && !graph.nodes[node].is_bridge);
        stand_in.unwrap_or_else(|| {
            let listener = graph.placeholder(&format!("listeners-{tap}"), false);
            graph.link([(far, None), (listener, None)], true);
            listener
        })
    }
}
