//! One period's frames on their own through the network. `predict` gives the bounds over all periods; this follows
//! a single one, as it is enough for one period to be late.

use super::egress::{Network, common_multiple};
use std::collections::BTreeMap;
use tsndiag_model::predict::reception;
use tsndiag_model::{DeviceId, Nanos, Stream};

/// What is assumed beyond the best case.
#[derive(Clone, Copy, Default)]
pub(super) struct Assumed {
    /// Where the period starts, from the network's base time.
    pub origin: Nanos,
    /// When the talker sends. `None`: the frames meet every gate and slot at the right moment.
    pub offset: Option<Nanos>,
    /// The foreign segment behind this hop takes so long.
    pub segment_delay: Option<(usize, Nanos)>,
}

/// The times at one hop, from the period's start.
#[derive(Clone, Copy, Default)]
pub(super) struct Leg {
    pub first_start: Nanos,
    /// When the period's last frame starts.
    pub start: Nanos,
    /// When that frame has wholly reached the next device.
    pub arrival: Nanos,
    pub gate_wait: Nanos,
    pub slot_wait: Nanos,
    /// When the first bit of the first and the last frame reaches the next device.
    heads: [Nanos; 2],
}

pub(super) struct Journey {
    pub assumed: Assumed,
    /// By hop.
    pub legs: Vec<Leg>,
    /// The hop to the listener that is served last; with redundancy, over its fastest path.
    pub last: usize,
}

impl Journey {
    /// `None`: a gate on the way never lets the frames pass.
    pub fn of(network: &Network<'_>, stream: &Stream, assumed: Assumed) -> Option<Self> {
        let (plan, origin) = (network.plan, assumed.origin);
        let mut legs: Vec<Leg> = Vec::with_capacity(stream.hops.len());
        for (index, hop) in stream.hops.iter().enumerate() {
            let port = &network.ports[hop.port.0];
            let ready = hop.parent.map_or([assumed.offset.unwrap_or_default(); 2], |parent| {
                let received = reception(plan, stream, stream.hops[parent].port, hop.port);
                legs[parent].heads.map(|head| head + received)
            });
            let pass_gate = |ready: Nanos| {
                let start = port.next_start(stream, origin + ready)? - origin;
                Some(if assumed.offset.is_some() { start } else { ready })
            };
            let first_start = pass_gate(ready[0])?;
            let in_turn = ready[1].max(first_start + port.slot(stream) * (i64::from(stream.frames) - 1));
            let start = pass_gate(in_turn)?;
            let slot_wait = |start: Nanos| match (&port.link.segment, assumed.offset) {
                (Some(segment), Some(_)) => {
                    (segment.slot_offset - origin - start).modulo(segment.cycle.unwrap_or_default())
                }
                _ => Nanos::ZERO,
            };
            let delay = assumed.segment_delay.filter(|(hop, _)| *hop == index).map_or(port.link.delay, |(_, it)| it);
            let heads = [first_start, start].map(|start| start + slot_wait(start) + delay);
            legs.push(Leg {
                first_start,
                start,
                arrival: heads[1] + port.link.speed.frame_time(stream.size),
                gate_wait: (first_start - ready[0]).max(start - in_turn),
                slot_wait: slot_wait(start),
                heads,
            });
        }
        let last = last_served(network, stream, |hop| legs[hop].arrival)?;
        Some(Self { assumed, legs, last })
    }

    pub fn arrival(&self) -> Nanos {
        self.legs[self.last].arrival
    }

    /// From the start of the period's first frame to its arrival.
    pub fn latency(&self, network: &Network<'_>, stream: &Stream) -> Nanos {
        let speed = network.plan.link_of(stream.hops[self.last].port).speed;
        self.legs[self.last].heads[0] + speed.frame_time(stream.size) - self.legs[0].first_start
    }
}

/// The hop into the listener that is served last, each listener by its fastest path.
pub(super) fn last_served(network: &Network<'_>, stream: &Stream, arrival: impl Fn(usize) -> Nanos) -> Option<usize> {
    let plan = network.plan;
    let mut first: BTreeMap<DeviceId, usize> = BTreeMap::new();
    for (index, hop) in stream.hops.iter().enumerate() {
        let known = first.entry(plan[plan[hop.port].peer].device).or_insert(index);
        if arrival(index) < arrival(*known) {
            *known = index;
        }
    }
    stream.listeners.iter().filter_map(|listener| first.get(listener).copied()).max_by_key(|&hop| arrival(hop))
}

/// The cycle of the gate, and of the foreign segment, that a stream must wait for at one hop.
pub(super) fn cycles_at(network: &Network<'_>, stream: &Stream, hop: usize) -> impl Iterator<Item = Nanos> + use<> {
    let port = &network.ports[stream.hops[hop].port.0];
    let gate = port.gate(stream.priority).map(|(schedule, _)| schedule.cycle);
    gate.into_iter().chain(port.link.segment.as_ref().and_then(|segment| segment.cycle))
}

/// Starts of periods that differ in where they meet the cycles on the route: all of them, or an even sample.
pub(super) fn origins(network: &Network<'_>, stream: &Stream) -> Vec<Nanos> {
    const MOST: usize = 256;
    const STEPS_FOR_ALL_STREAMS: usize = 20_000_000;
    let windows = |hop: &tsndiag_model::Hop| network.ports[hop.port.0].gate(stream.priority).map_or(0, |it| it.1.len());
    let steps: usize = stream.hops.iter().map(|hop| 8 + windows(hop)).sum();
    let affordable = (STEPS_FOR_ALL_STREAMS / network.plan.streams.len() / steps.max(1)).clamp(1, MOST) as i64;
    let Some(cycle) = common_multiple((0..stream.hops.len()).flat_map(|hop| cycles_at(network, stream, hop))) else {
        return (0..affordable).map(|count| stream.period * count).collect();
    };
    let step = cycle.common_divisor(stream.period);
    let phases = cycle.periods(step);
    let count = phases.min(affordable);
    (0..count).map(|index| step * (i128::from(index) * i128::from(phases) / i128::from(count)) as i64).collect()
}
