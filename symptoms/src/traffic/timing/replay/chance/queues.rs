//! Sends the scheduled frames through their queues for hundreds of cycles, one queue after another. Only the queues
//! behind a disturbance are worked out again.

use super::disturbance::{Disturbance, Source, Streams};
use super::draws::{MEMORY, Pace, Traffic, lateness};
use super::wire::{Wire, speed};
use crate::traffic::timing::replay::estimate::typical_forwarding;
use crate::traffic::timing::replay::network::{Network, Node};
use crate::traffic::timing::replay::run::Unknowns;
use rustc_hash::FxHashMap;
use std::cell::Cell;
use std::ops::Range;
use std::rc::Rc;
use tsndiag_model::{Nanos, PortId, wire};

/// No longer way is followed, which bounds the depth of the recursion.
const MOST_HOPS: usize = 128;

/// A port and a priority. Priorities are replayed apart, since what they do to each other is the same in each round.
type Queue = (PortId, u8);

/// When each of a stream's frames starts to leave a port. `None`: it is lost.
pub(super) type Starts = Rc<[Option<Nanos>]>;

pub(super) struct Queues<'a> {
    network: &'a Network<'a>,
    forwarding: Unknowns,
    horizon: Nanos,
    nodes: FxHashMap<Queue, Vec<usize>>,
    parents: Vec<Vec<usize>>,
    /// By node, without a disturbance.
    pub usual: Vec<Starts>,
    /// The frames that have been sent so far.
    pub work: Cell<usize>,
}

#[derive(Clone, Copy)]
struct Frame {
    ready: Nanos,
    size: u32,
    /// Its node's place in the queue's list, and its own among the node's frames. `None`: it is of no stream.
    planned: Option<(u32, u32)>,
}

struct Pass<'a> {
    queues: &'a Queues<'a>,
    disturbance: Option<&'a Disturbance>,
    /// By node. `None`: as usual.
    starts: Vec<Option<Starts>>,
    /// Whether each queue is done, or still waits for those before it.
    done: FxHashMap<Queue, bool>,
    /// When a source's own frames have left the latest port of their way so far.
    outside: Vec<Frame>,
}

impl<'a> Queues<'a> {
    /// `None`: the queues of a ring wait for each other.
    pub fn new(network: &'a Network<'a>, forwarding: Unknowns, horizon: Nanos) -> Option<Self> {
        let mut nodes: FxHashMap<Queue, Vec<usize>> = FxHashMap::default();
        let mut parents = vec![Vec::new(); network.nodes.len()];
        for (index, node) in network.nodes.iter().enumerate() {
            nodes.entry(queue_of(network, index)).or_default().push(index);
            node.next.iter().for_each(|&next| parents[next].push(index));
        }
        let mut queues = Self { network, forwarding, horizon, nodes, parents, usual: Vec::new(), work: Cell::new(0) };
        queues.usual = queues.pass(None)?.into_iter().collect::<Option<_>>()?;
        Some(queues)
    }

    /// The starts at each node that the disturbance reaches.
    pub fn pass(&self, disturbance: Option<&Disturbance>) -> Option<Vec<Option<Starts>>> {
        let starts = vec![None; self.parents.len()];
        let mut pass = Pass { queues: self, disturbance, starts, done: FxHashMap::default(), outside: Vec::new() };
        (0..self.parents.len()).try_for_each(|node| pass.settle(queue_of(self.network, node), 0))?;
        Some(pass.starts)
    }

    /// The stretches in which a source's frames can meet planned ones on their way. Gates gather those of all times.
    fn busy_times(&self, source: &Source) -> Vec<Range<Nanos>> {
        let (plan, Some((way, priority))) = (self.network.plan, source.way()) else { return Vec::new() };
        if way.iter().any(|&port| plan[port].schedule.is_some() && !source.strikes(plan, port)) {
            return vec![Range { start: Nanos::ZERO, end: self.horizon }];
        }
        let hops: Nanos = way.iter().map(|&port| plan.link_of(port).speed.slot_time(wire::MAX_FRAME)).sum();
        let before = hops + hops * MEMORY / way.len() as i64;
        let nodes = way.iter().filter_map(|&port| self.nodes.get(&(port, priority))).flatten();
        let mut starts: Vec<Nanos> = nodes.flat_map(|&node| self.usual[node].iter().flatten().copied()).collect();
        starts.sort();
        let bunches = starts.chunk_by(|one, next| *next - *one <= before + hops);
        bunches.filter_map(|bunch| Some(*bunch.first()? - before..*bunch.last()? + hops)).collect()
    }
}

fn queue_of(network: &Network<'_>, node: usize) -> Queue {
    let Node { egress, stream, .. } = network.nodes[node];
    (network.ports[egress].port, stream.priority)
}

impl Pass<'_> {
    fn settle(&mut self, queue: Queue, depth: usize) -> Option<()> {
        if let Some(&is_done) = self.done.get(&queue) {
            return is_done.then_some(());
        }
        self.done.insert(queue, false);
        let queues = self.queues;
        let nodes = queues.nodes.get(&queue).map_or(&[][..], Vec::as_slice);
        let parents = || nodes.iter().flat_map(|&node| &queues.parents[node]);
        let outside_from = self.outside_from(queue);
        let before = parents().map(|&parent| queue_of(queues.network, parent));
        for before in before.chain(outside_from.flatten().map(|port| (port, queue.1))) {
            self.settle(before, Some(depth + 1).filter(|&depth| depth < MOST_HOPS)?)?;
        }
        let is_reached = parents().any(|&parent| self.starts[parent].is_some());
        let is_struck =
            self.disturbance.is_none_or(|disturbance| disturbance.source.strikes(queues.network.plan, queue.0));
        if is_reached || is_struck || outside_from.is_some() {
            let mut frames: Vec<Frame> = Vec::new();
            let mut starts: Vec<_> =
                (0..).zip(nodes).map(|(place, &node)| self.add(node, place, &mut frames)).collect();
            let mut outside = outside_from.map(|from| self.outside_frames(from, queue.0)).unwrap_or_default();
            if self.disturbance.is_some_and(|disturbance| matches!(disturbance.source, Source::Outsider { .. })) {
                frames.append(&mut outside);
            }
            queues.work.set(queues.work.get() + frames.len() + outside.len());
            let [mut frames, mut lower] = [frames, outside].map(|mut frames| {
                frames.sort_by_key(|frame| frame.ready);
                frames.into_iter().peekable()
            });
            let mut wire = Wire::new(queues.network.scene, queue, self.disturbance);
            while let Some(frame) = lower
                .next_if(|lower| frames.peek().is_none_or(|own| own.ready > lower.ready.max(wire.free())))
                .or_else(|| frames.next())
            {
                match (wire.send(frame.ready, frame.size), frame.planned) {
                    (Some(start), Some((node, number))) => starts[node as usize][number as usize] = Some(start),
                    (Some(start), None) => self.outside.push(Frame { ready: start, ..frame }),
                    (None, _) => {}
                }
            }
            nodes.iter().zip(starts).for_each(|(&node, starts)| self.starts[node] = Some(starts.into()));
        }
        self.done.insert(queue, true);
        Some(())
    }

    /// From a frame's start at one port until it is ready at the next.
    fn transit(&self, from: PortId, to: PortId) -> impl Fn(u32) -> Nanos + use<> {
        let (plan, network) = (self.queues.network.plan, self.queues.network);
        let ([own, next], bridge) = ([from, to].map(|port| speed(plan, port, self.disturbance)), plan[to].device);
        let estimated = network.bridges.iter().position(|&known| known == bridge);
        let forwarding =
            estimated.map_or_else(|| typical_forwarding(&plan[bridge]), |index| self.queues.forwarding[index]);
        let heard = plan[bridge].cut_through.filter(|_| next <= own).unwrap_or(u32::MAX);
        let (fixed, pace) = (plan.link_of(from).delay + forwarding, Pace::at(own));
        move |size| fixed + pace.frame_time(size.min(heard))
    }

    /// If a source's own frames meet those of the queue: the port that they left before, unless they have just entered.
    fn outside_from(&self, queue: Queue) -> Option<Option<PortId>> {
        let (way, priority) = self.disturbance?.source.way()?;
        let hop = way.iter().position(|&port| (port, priority) == queue)?;
        Some(hop.checked_sub(1).map(|before| way[before]))
    }

    fn outside_frames(&mut self, from: Option<PortId>, to: PortId) -> Vec<Frame> {
        let Some(&Disturbance { ref source, share, mix, .. }) = self.disturbance else { return Vec::new() };
        let entry = if let Source::Outsider { entry, .. } = *source { entry } else { to };
        let plan = self.queues.network.plan;
        let mut frames = std::mem::take(&mut self.outside);
        if from.is_none() {
            let [own, next] = [entry, to].map(|port| plan.link_of(port).speed);
            let mut traffic = Traffic::new(to.0, share * (next.0 as f64 / own.0 as f64).min(1.0), mix, own);
            for busy in self.queues.busy_times(source) {
                traffic.skip_to(busy.start);
                while traffic.comes_before(busy.end) && frames.len() < super::MOST_FRAMES as usize {
                    let (ready, size) = traffic.next_frame();
                    frames.push(Frame { ready, size, planned: None });
                }
            }
        }
        if let Some(transit) = from.map(|from| self.transit(from, to)) {
            frames.iter_mut().for_each(|frame| frame.ready += transit(frame.size));
        }
        frames
    }

    /// Adds a node's frames as they come to its queue, and returns room for their starts.
    fn add(&self, node: usize, place: u32, frames: &mut Vec<Frame>) -> Vec<Option<Nanos>> {
        let (queues, network) = (self.queues, self.queues.network);
        let stream = network.nodes[node].stream;
        let count = queues.horizon.periods(stream.period) as usize * stream.frames as usize;
        let mut ready: Vec<Option<Nanos>> = vec![None; count];
        if queues.parents[node].is_empty() {
            let bursts = (0..).zip(ready.chunks_mut(stream.frames.max(1) as usize));
            bursts.for_each(|(period, burst)| burst.fill(Some(self.release(node, stream.period * period))));
        }
        for &parent in &queues.parents[node] {
            let transit = self.transit(queue_of(network, parent).0, queue_of(network, node).0)(stream.size);
            let starts = self.starts[parent].as_ref().or(queues.usual.get(parent));
            // Of redundant copies, the first one passes.
            for (ready, start) in ready.iter_mut().zip(starts.into_iter().flat_map(|starts| starts.iter())) {
                *ready = ready.iter().copied().chain(start.map(|start| start + transit)).min();
            }
        }
        let frame = |(number, ready): (u32, Option<Nanos>)| {
            Some(Frame { ready: ready?, size: stream.size, planned: Some((place, number)) })
        };
        frames.extend((0..).zip(ready).filter_map(frame));
        vec![None; count]
    }

    fn release(&self, node: usize, due: Nanos) -> Nanos {
        let Node { id, stream, .. } = self.queues.network.nodes[node];
        let planned = due + stream.offset.unwrap_or_default();
        let Some(disturbance @ &Disturbance { source: Source::Talker { talker, streams, delays }, .. }) =
            self.disturbance
        else {
            return planned;
        };
        let occasion = match streams {
            _ if talker != stream.talker => return planned,
            Streams::Only(only) if only != id => return planned,
            Streams::Together => due.0.unsigned_abs(),
            _ => due.0.unsigned_abs().wrapping_add(id.0 as u64),
        };
        planned + lateness(disturbance, delays, occasion)
    }
}
