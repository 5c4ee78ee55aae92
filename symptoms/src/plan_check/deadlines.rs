//! Whether each stream, with the network to itself, can keep its deadline, latency and jitter.

use super::egress::{Egress, Network};
use super::journey::{Assumed, Journey, cycles_at, last_served, origins};
use super::segments;
use crate::{Finding, Status};
use tsndiag_model::{Nanos, Stream, StreamId};

/// By stream and hop: the latest start, from the period's start, that can still keep the deadline. Empty for a
/// stream that has no deadline, fails on its own, or has a second path.
pub(super) type LatestStarts = Vec<Vec<Nanos>>;

/// Streams through a `jammed` port are left out, since that they are late only follows from it.
pub(super) fn check(network: &Network<'_>, jammed: &[bool], findings: &mut Vec<Finding>) -> LatestStarts {
    let check_one = |(index, stream): (usize, &Stream)| {
        if stream.hops.iter().any(|hop| jammed[hop.port.0]) {
            return None;
        }
        let free = Journey::of(network, stream, Assumed::default())?;
        let found = judge(network, StreamId(index), &free);
        let failed = found.iter().any(|finding| finding.status == Status::Symptom);
        findings.extend(found.into_iter().map(|finding| finding.of_stream(&stream.name)));
        let deadline = stream.offset.and(stream.deadline).filter(|_| !failed && stream.redundancy.is_none())?;
        Some(latest_starts(stream, &free, deadline))
    };
    network.plan.streams.iter().enumerate().map(check_one).map(Option::unwrap_or_default).collect()
}

/// `free` is the journey with no wait for a gate or a slot.
fn judge(network: &Network<'_>, id: StreamId, free: &Journey) -> Vec<Finding> {
    let stream = &network.plan[id];
    let latency = free.latency(network, stream);
    if let Some(limit) = stream.max_latency.filter(|&limit| latency > limit) {
        let to = listener(network, stream, free.last);
        let summary = format!("{} needs at least {latency} to {to}, but its max_latency is {limit}.", stream.name);
        return vec![port_at(network, stream, 0).symptom("DeadlineMissedInPlan", summary).against(latency, limit)];
    }
    let Some(offset) = stream.offset else {
        let idle = stream.deadline.map(|_| {
            let summary = format!("{} has a deadline but no offset; max_latency is the bound for that.", stream.name);
            Finding::remark("DeadlineWithoutOffset", summary)
        });
        return segments::slow_class(network, stream, free).or(idle).into_iter().collect();
    };
    let journey = |origin| Journey::of(network, stream, Assumed { origin, offset: Some(offset), segment_delay: None });
    let journeys: Vec<Journey> = origins(network, stream).into_iter().filter_map(journey).collect();
    let by_arrival = |journey: &&Journey| journey.arrival();
    let Some((best, worst)) = journeys.iter().min_by_key(by_arrival).zip(journeys.iter().max_by_key(by_arrival)) else {
        return Vec::new();
    };
    let mut findings: Vec<Finding> = Vec::new();
    let checks: [&dyn Fn() -> Option<Finding>; 4] = [
        &|| uneven_cycles(network, stream, best, worst),
        &|| segments::missed_slot(network, id, worst),
        &|| late(network, stream, worst),
        &|| segments::slow_class(network, stream, worst),
    ];
    for finding in checks.iter().filter_map(|check| check()) {
        if finding.status == Status::Symptom {
            return vec![finding];
        }
        findings.push(finding);
    }
    findings.extend(at_risk(network, id));
    findings
}

fn uneven_cycles(network: &Network<'_>, stream: &Stream, best: &Journey, worst: &Journey) -> Option<Finding> {
    let period = stream.period;
    let is_uneven = |cycle: &Nanos| period.modulo(*cycle) != Nanos::ZERO && cycle.modulo(period) != Nanos::ZERO;
    let uneven_at = |hop| Some((hop, cycles_at(network, stream, hop).find(is_uneven)?));
    let (hop, cycle) = stream.hops_to(worst.last).into_iter().find_map(uneven_at)?;
    let port = port_at(network, stream, hop);
    let (latest, spread) = (worst.arrival(), worst.arrival() - best.arrival());
    let statement =
        format!("The period of {} ({period}) and the cycle at {} ({cycle}) do not divide", stream.name, port.name());
    let symptom = |effect: String| port.symptom("CyclesUnevenInPlan", format!("{statement}, so {effect}."));
    let finding = match (stream.deadline, stream.jitter) {
        // No cycle would help here.
        (Some(deadline), _) if spread == Nanos::ZERO && latest > deadline => return None,
        (Some(deadline), _) if latest > deadline => {
            symptom(format!("some frames arrive at {latest}, after the deadline of {deadline}"))
                .against(latest, deadline)
        }
        (_, Some(jitter)) if spread > jitter => {
            symptom(format!("its arrival varies by {spread}, where {jitter} is allowed")).against(spread, jitter)
        }
        _ => port.remark("CyclesUneven", format!("{statement}, so its frames meet the cycle at changing phases.")),
    };
    Some(finding.with("cycleInPlan", cycle).with("periodInPlan", period))
}

fn late(network: &Network<'_>, stream: &Stream, journey: &Journey) -> Option<Finding> {
    let arrival = journey.arrival();
    let deadline = stream.deadline.filter(|&deadline| arrival > deadline)?;
    let wait = |hop: usize| journey.legs[hop].gate_wait + journey.legs[hop].slot_wait;
    let longest = stream.hops_to(journey.last).into_iter().max_by_key(|&hop| wait(hop));
    let longest = longest.filter(|&hop| wait(hop) > Nanos::ZERO);
    let port = port_at(network, stream, longest.unwrap_or(0));
    let why = longest.map(|hop| format!(": it waits {} at {}", wait(hop), port.name())).unwrap_or_default();
    let to = listener(network, stream, journey.last);
    let summary =
        format!("Even at best {} reaches {to} at {arrival}, after its deadline of {deadline}{why}.", stream.name);
    Some(port.symptom("DeadlineMissedInPlan", summary).against(arrival, deadline))
}

/// With the data sheets' forwarding delays, and the other planned streams in the way.
fn at_risk(network: &Network<'_>, id: StreamId) -> Option<Finding> {
    let stream = &network.plan[id];
    let arrival = |hop| {
        let port = port_at(network, stream, hop);
        let start = network.prediction.passage(id, hop).map(|passage| passage.unhindered).unwrap_or_default();
        let across = port.link.segment.as_ref().map_or(port.link.delay, |it| it.max_delay_of(stream.priority));
        start + port.slot(stream) * (i64::from(stream.frames) - 1) + port.link.speed.frame_time(stream.size) + across
    };
    let last = last_served(network, stream, arrival)?;
    let deadline = stream.deadline.filter(|&deadline| arrival(last) > deadline)?;
    let summary = format!(
        "With every delay at its planned maximum, {} may reach {} as late as {}, after its deadline of {deadline}.",
        stream.name,
        listener(network, stream, last),
        arrival(last),
    );
    Some(Finding::remark("DeadlineAtRisk", summary).against(arrival(last), deadline))
}

fn latest_starts(stream: &Stream, free: &Journey, deadline: Nanos) -> Vec<Nanos> {
    let mut farthest: Vec<Nanos> = free.legs.iter().map(|leg| leg.arrival - (leg.start - leg.first_start)).collect();
    for (index, hop) in stream.hops.iter().enumerate().rev() {
        if let Some(parent) = hop.parent {
            farthest[parent] = farthest[parent].max(farthest[index]);
        }
    }
    free.legs.iter().zip(farthest).map(|(leg, farthest)| deadline - (farthest - leg.first_start)).collect()
}

pub(super) fn port_at<'a>(network: &'a Network<'_>, stream: &Stream, hop: usize) -> &'a Egress<'a> {
    &network.ports[stream.hops[hop].port.0]
}

fn listener<'a>(network: &Network<'a>, stream: &Stream, hop: usize) -> &'a str {
    let plan = network.plan;
    &plan[plan[plan[stream.hops[hop].port].peer].device].name
}
