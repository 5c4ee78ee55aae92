//! Whether a bridge's queue holds the planned frames that must wait in it.

use super::egress::{Egress, Network, User};
use crate::Finding;
use tsndiag_model::Nanos;

/// A frame that enters the queue.
struct Entry {
    time: Nanos,
    /// How much earlier it may be.
    spread: Nanos,
    size: u32,
}

pub(super) fn check(network: &Network<'_>, port: &Egress<'_>) -> Vec<Finding> {
    let Some(capacity) = port.plan[port.plan[port.id].device].queue_size else { return Vec::new() };
    let overflow = |priority: u8| {
        let forwarded = |user: &User<'_>| user.stream.hops[user.hop].parent.is_some();
        let users: Vec<User<'_>> = port.users_of(priority).filter(forwarded).collect();
        let largest = users.iter().map(|user| u64::from(user.stream.size)).max()?;
        let (timed, untimed): (Vec<_>, Vec<_>) = users.iter().partition(|user| user.stream.offset.is_some());
        let together = network.common_period(port, &timed).map(|common| {
            let periods = |user: &User<'_>| 0..2 * common.periods(user.stream.period);
            let frames = timed.iter().flat_map(|user| periods(user).flat_map(|count| entries(network, *user, count)));
            backlog(port, Some(priority), frames.collect())
        });
        let bursts = untimed.iter().map(|&user| backlog(port, None, entries(network, user, 0).collect()));
        let bytes = bursts.chain(together).fold(largest.max(behind_closed_gate(port, priority, &users)), u64::max);
        (bytes > capacity.into()).then(|| {
            let summary = format!(
                "At least {bytes} bytes of priority {priority} must wait at {}, but its queue holds {capacity}.",
                port.name()
            );
            port.symptom("QueueOverflowInPlan", summary).against(bytes, capacity).with("gatePriority", priority)
        })
    };
    (0..8).filter_map(overflow).collect()
}

/// The frames of one period.
fn entries(network: &Network<'_>, user: User<'_>, period: i64) -> impl Iterator<Item = Entry> + use<> {
    let (plan, stream) = (network.plan, user.stream);
    let first = stream.hops[user.hop].parent.and_then(|parent| {
        let (before, link) = (network.prediction.passage(user.id, parent)?, plan.link_of(stream.hops[parent].port));
        let forwarding = plan[plan[stream.hops[user.hop].port].device].forwarding_delay.unwrap_or_default();
        let time = before.unhindered + link.speed.frame_time(stream.size) + link.delay + forwarding;
        // Behind a foreign segment or a shaper, the frames' spacing is not the link's.
        let paced = link.segment.is_some() || !plan[stream.hops[parent].port].shapers.is_empty();
        let spread = before.unhindered - before.earliest + forwarding;
        (!paced).then(|| (stream.period * period + time, spread, link.speed.slot_time(stream.size)))
    });
    let (frames, size) = (i64::from(stream.frames), stream.size);
    first.into_iter().flat_map(move |(time, spread, spacing)| {
        (0..frames).map(move |frame| Entry { time: time + spacing * frame, spread, size })
    })
}

/// The least of the queue's peak: over any stretch, what surely arrives less all that the port can send.
fn backlog(port: &Egress<'_>, gate: Option<u8>, mut entries: Vec<Entry>) -> u64 {
    entries.sort_by_key(|entry| entry.time);
    let spread = entries.iter().map(|entry| entry.spread).max().unwrap_or_default();
    let largest = entries.iter().map(|entry| f64::from(entry.size)).fold(0.0, f64::max);
    let open = |from, to| gate.map_or(to - from, |priority| port.open_time(priority, from, to));
    let sent = |from, to| open(from, to).as_f64() * port.link.speed.0 as f64 / 8e9;
    let (mut queued, mut peak, mut previous) = (f64::MIN, 0.0_f64, Nanos::ZERO);
    for Entry { time, size, .. } in entries {
        queued = (queued - sent(previous, time)).max(-sent(time - spread, time)) + f64::from(size);
        let on_the_wire = if open(time - Nanos(1), time) > Nanos::ZERO { largest } else { 0.0 };
        (peak, previous) = (peak.max(queued - on_the_wire), time);
    }
    peak as u64
}

/// What arrives during the longest closure, whatever the streams' phases.
fn behind_closed_gate(port: &Egress<'_>, priority: u8, users: &[User<'_>]) -> u64 {
    let Some((schedule, windows)) = port.gate(priority) else { return 0 };
    let closures = windows.iter().zip(windows.iter().cycle().skip(1));
    let closed = closures.map(|(one, next)| (next.start - one.end()).modulo(schedule.cycle)).max().unwrap_or_default();
    // A gate further up would bunch the frames, perhaps just into this port's window.
    let ungated = |user: &&User<'_>| {
        let hops = &user.stream.hops;
        let mut before = std::iter::successors(hops[user.hop].parent, |&hop| hops[hop].parent);
        before.all(|hop| port.plan[hops[hop].port].schedule.is_none())
    };
    let bytes = |user: &User<'_>| {
        let frames = closed.periods(user.stream.period).unsigned_abs().saturating_mul(user.stream.frames.into());
        frames.saturating_mul(user.stream.size.into())
    };
    users.iter().filter(ungated).map(bytes).fold(0, u64::saturating_add)
}
