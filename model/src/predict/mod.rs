//! When each stream's frames may leave each port of its route.
//!
//! The bounds come from walking the ports in the order of the routes, once for each set of assumptions.

mod order;
mod queue;

use crate::{DeviceId, DeviceKind, Instant, Nanos, Plan, PortId, Stream, StreamId, wire};
use queue::{Arrival, Contention, Timing};
use std::collections::BTreeMap;

/// When a frame starts to leave a port, counted from the start of its period. For a stream with no offset the times
/// count from the moment at which the talker sent it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Passage {
    /// No frame can be earlier: bridges take no time and queues are empty.
    pub earliest: Nanos,
    /// A likely lower end, not a bound: bridges take half their data-sheet time.
    pub brisk: Nanos,
    /// The likely time of the quickest frames when bridges take their whole data-sheet time.
    pub usual: Nanos,
    /// The same in the period that has most frames of other streams.
    pub fullest: Nanos,
    /// The latest for a period's first frame when only planned streams are in its way.
    pub unhindered: Nanos,
    /// The latest for a period's last frame, with other traffic in its way too.
    pub latest: Nanos,
    /// False when `latest` is only an estimate: a forwarding delay is unknown, or untagged traffic shares the queue.
    pub bounded: bool,
    /// How long the frame waits here for its gate, however late it may come.
    pub gate_wait: Nanos,
    /// The part of `unhindered` that is spent behind other planned frames, since the talker.
    pub queued: Nanos,
}

impl Passage {
    /// All times moved by one amount.
    pub fn shifted(self, by: Nanos) -> Self {
        self.with_times(|time, _| time + by)
    }

    /// When the frame's first bit reaches the far end of the link of `port`.
    pub fn across_link(self, plan: &Plan, stream: &Stream, port: PortId) -> Self {
        self.with_times(|time, contention| cross_link(plan, stream, port, time, contention))
    }

    fn with_times(self, moved: impl Fn(Nanos, Contention) -> Nanos) -> Self {
        Self {
            earliest: moved(self.earliest, Contention::None),
            brisk: moved(self.brisk, Contention::Least),
            usual: moved(self.usual, Contention::Least),
            fullest: moved(self.fullest, Contention::Most),
            unhindered: moved(self.unhindered, Contention::Planned),
            latest: moved(self.latest, Contention::All),
            ..self
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Prediction {
    passages: Vec<Vec<Option<Passage>>>,
}

impl Prediction {
    /// `None` where no window on the way is long enough for the frame.
    pub fn passage(&self, stream: StreamId, hop: usize) -> Option<Passage> {
        *self.passages.get(stream.0)?.get(hop)?
    }
}

/// The assumptions of one walk.
#[derive(Clone, Copy)]
struct Assumed<'a> {
    estimates: &'a Estimates,
    forwarding_percent: i64,
    contention: Contention,
}

/// For each stream and hop, when the frame is ready to leave and when it starts to.
type Times = Vec<Vec<Option<(Nanos, Nanos)>>>;

/// Forwarding delays for bridges that have none in the plan. The times behind these are still no bounds.
pub type Estimates = BTreeMap<DeviceId, Nanos>;

pub fn predict(plan: &Plan) -> Prediction {
    predict_with(plan, &Estimates::new())
}

pub fn predict_with(plan: &Plan, estimates: &Estimates) -> Prediction {
    let visits = order::ports_in_route_order(plan);
    let walk = |forwarding_percent, contention, earliest: Option<&Times>| {
        walk(plan, &visits, Assumed { estimates, forwarding_percent, contention }, earliest)
    };
    let earliest = walk(0, Contention::None, None);
    let brisk = walk(50, Contention::Least, None);
    let usual = walk(100, Contention::Least, None);
    let fullest = walk(100, Contention::Most, None);
    let alone = walk(100, Contention::None, None);
    let unhindered = walk(100, Contention::Planned, Some(&earliest));
    let latest = walk(100, Contention::All, Some(&earliest));
    let passages = plan.streams.iter().enumerate().map(|(index, stream)| {
        let passage = |hop: usize| {
            let (_, earliest) = earliest[index][hop]?;
            let (_, brisk) = brisk[index][hop]?;
            let (ready, unhindered) = unhindered[index][hop]?;
            let (_, latest) = latest[index][hop]?;
            let (usual, fullest) = (usual[index][hop]?.1.max(brisk), fullest[index][hop]?.1);
            // The bounds try the frames in one order only, and the expected order may be a worse one.
            let overlooked = (usual.max(fullest) - unhindered).max(Nanos::ZERO);
            let (unhindered, latest) = (unhindered + overlooked, latest + overlooked);
            let usual = usual.max(earliest);
            let rest_of_burst = queue::spacing(plan, stream.hops[hop].port, stream) * (i64::from(stream.frames) - 1);
            Some(Passage {
                earliest,
                brisk: brisk.max(earliest),
                usual,
                fullest: fullest.max(usual),
                unhindered: unhindered.max(earliest),
                latest: latest.max(unhindered).max(earliest) + rest_of_burst,
                bounded: is_bounded(plan, stream, hop),
                gate_wait: (earliest - ready).max(Nanos::ZERO),
                queued: (unhindered - alone[index][hop]?.1).max(Nanos::ZERO),
            })
        };
        (0..stream.hops.len()).map(passage).collect()
    });
    Prediction { passages: passages.collect() }
}

/// The least time from starting to leave at `hop` until the frame has wholly reached the farthest listener behind it.
pub fn least_remaining(plan: &Plan, stream: &Stream, hop: usize) -> Nanos {
    let mut starts: Vec<Option<Nanos>> = vec![None; stream.hops.len()];
    let mut longest = Nanos::ZERO;
    for (index, step) in stream.hops.iter().enumerate().skip(hop) {
        starts[index] = match step.parent {
            _ if index == hop => Some(Nanos::ZERO),
            Some(parent) => starts[parent].map(|start| {
                let from = stream.hops[parent].port;
                start + reception(plan, stream, from, step.port) + plan.link_of(from).delay
            }),
            None => None,
        };
        if let Some(start) = starts[index] {
            let link = plan.link_of(step.port);
            longest = longest.max(start + link.speed.frame_time(stream.size) + link.delay);
        }
    }
    longest
}

/// How much of a frame from port `from` the bridge waits for before it can forward it to port `to`.
pub fn reception(plan: &Plan, stream: &Stream, from: PortId, to: PortId) -> Nanos {
    let (inbound, outbound) = (plan.link_of(from), plan.link_of(to));
    let cut_through = plan[plan[to].device].cut_through.filter(|_| outbound.speed <= inbound.speed);
    inbound.speed.frame_time(cut_through.map_or(stream.size, |bytes| bytes.min(stream.size)))
}

fn is_bounded(plan: &Plan, stream: &Stream, hop: usize) -> bool {
    stream.hops_to(hop).into_iter().skip(1).all(|hop| {
        let device = &plan[plan[stream.hops[hop].port].device];
        stream.priority > 0 && device.forwarding_delay.is_some() && device.kind == DeviceKind::Bridge
    })
}

fn walk(plan: &Plan, visits: &[order::Visit], assumed: Assumed<'_>, earliest: Option<&Times>) -> Times {
    let mut times: Times = plan.streams.iter().map(|stream| vec![None; stream.hops.len()]).collect();
    let mut leaves: Vec<Vec<Option<Timing>>> =
        plan.streams.iter().map(|stream| vec![None; stream.hops.len()]).collect();
    for visit in visits {
        let mut present = Vec::new();
        let mut arrivals = Vec::new();
        for &(id, hop) in &visit.hops {
            let stream = &plan[id];
            let Some(ready) = ready_time(plan, stream, hop, &leaves[id.0], assumed) else { continue };
            let soonest = earliest.and_then(|times| times[id.0][hop]).map_or(ready.time, |(ready, _)| ready);
            let ingress = stream.hops[hop].parent.map(|parent| stream.hops[parent].port);
            present.push((id, hop));
            arrivals.push(Arrival { stream, ingress, soonest, ready, is_spare: false });
        }
        mark_spare_copies(&present, &mut arrivals);
        let starts = queue::starts(plan, visit.port, &arrivals, assumed.contention);
        for (((id, hop), arrival), start) in present.into_iter().zip(&arrivals).zip(starts) {
            times[id.0][hop] = start.as_ref().map(|start| (arrival.ready.time, start.time));
            leaves[id.0][hop] = start;
        }
    }
    times
}

fn mark_spare_copies(present: &[(StreamId, usize)], arrivals: &mut [Arrival<'_>]) {
    let mut redundant: Vec<usize> =
        (0..arrivals.len()).filter(|&at| arrivals[at].stream.redundancy.is_some()).collect();
    redundant.sort_by_key(|&at| (present[at].0, arrivals[at].ready.time));
    for two in redundant.windows(2) {
        arrivals[two[1]].is_spare = present[two[0]].0 == present[two[1]].0;
    }
}

fn ready_time(
    plan: &Plan,
    stream: &Stream,
    hop: usize,
    leaves: &[Option<Timing>],
    assumed: Assumed<'_>,
) -> Option<Timing> {
    let step = stream.hops[hop];
    let Some(parent) = step.parent else { return Some(Timing::always(stream.offset.unwrap_or_default())) };
    let from = stream.hops[parent].port;
    let bridge = plan[step.port].device;
    let forwarding =
        plan[bridge].forwarding_delay.or_else(|| assumed.estimates.get(&bridge).copied()).unwrap_or_default();
    let in_bridge = reception(plan, stream, from, step.port) + forwarding * assumed.forwarding_percent / 100;
    Some(leaves[parent].as_ref()?.map(|start| cross_link(plan, stream, from, start, assumed.contention) + in_bridge))
}

/// When the first bit of a frame that starts at `start` reaches the far end of the port's link.
fn cross_link(plan: &Plan, stream: &Stream, from: PortId, start: Nanos, contention: Contention) -> Nanos {
    let link = plan.link_of(from);
    let Some(segment) = &link.segment else { return start + link.delay };
    let worst = contention.is_upper_bound();
    let slot_wait = match segment.cycle {
        Some(cycle) if stream.offset.is_some() && stream.period.modulo(cycle) == Nanos::ZERO => {
            (segment.slot_offset - start).modulo(cycle)
        }
        Some(cycle) if worst => cycle,
        _ => Nanos::ZERO,
    };
    start + slot_wait + if worst { segment.max_delay_of(stream.priority) } else { link.delay }
}

/// The instant on the network's time that lies `phase` into the first period.
fn in_first_period(plan: &Plan, phase: Nanos) -> Instant {
    plan.network.base_time + phase
}

/// The longest that a frame of `priority` waits at `port` for a frame that is no stream's.
fn blocking(plan: &Plan, port: PortId, priority: u8) -> Nanos {
    longest_wait(plan, port, priority) + management_blocking(plan, port, priority)
}

/// The part of that which a frame of a lower priority takes.
pub fn longest_wait(plan: &Plan, port: PortId, priority: u8) -> Nanos {
    let link = plan.link_of(port);
    let shares_gate = |other: u8| queue::open_together(plan, port, priority, other);
    let longest_piece = |lower: u8| match (link.express.contains(priority), link.express.contains(lower)) {
        (true, false) => wire::MAX_UNPREEMPTABLE,
        _ => wire::MAX_FRAME,
    };
    let lower = (0..priority.max(1)).filter(|&lower| shares_gate(lower)).map(longest_piece).max();
    lower.map_or(Nanos::ZERO, |size| link.speed.slot_time(size))
}

/// The part which a PTP or LLDP message takes, or a Sync and its Follow_Up if their priority is higher.
fn management_blocking(plan: &Plan, port: PortId, priority: u8) -> Nanos {
    const MANAGEMENT_FRAME: u32 = 128;
    const SYNC_AND_FOLLOW_UP: [u32; 2] = [64, 94];
    let (speed, management) = (plan.link_of(port).speed, plan.network.management_priority);
    if !queue::open_together(plan, port, priority, management) {
        Nanos::ZERO
    } else if management > priority {
        SYNC_AND_FOLLOW_UP.into_iter().map(|size| speed.slot_time(size)).sum()
    } else {
        speed.slot_time(MANAGEMENT_FRAME)
    }
}

#[cfg(test)]
mod tests;
