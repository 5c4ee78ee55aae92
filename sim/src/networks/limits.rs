//! Sets deadlines and jitter limits that the healthy network truly meets.

use super::timetable::{on_every_path, round_up};
use crate::engine::gates::Gates;
use crate::engine::packet::ByteTime;
use crate::{Forwarding, Scenario, Survey};
use tsndiag_model::{Nanos, Plan, PortId, Stream};

/// On the wire, with preamble and gap: the longest frame, and the longest that cannot be preempted.
const LONGEST: u32 = 1542;
const UNPREEMPTABLE: u32 = 143;

/// Each limit covers the run itself, and a run with the slowest bridges in which a frame is blocked at every hop.
/// Returns the survey of the run, which the limits do not change.
pub(super) fn set_limits(scenario: &mut Scenario, margin: Nanos) -> Survey {
    let survey = scenario.survey();
    let longest_period = scenario.plan.streams.iter().map(|stream| stream.period).max().unwrap_or_default();
    let slowest = Scenario {
        forwarding: Forwarding::DATA_SHEET,
        loads: Vec::new(),
        duration: longest_period * 3,
        ..scenario.clone()
    };
    let plan = &slowest.plan;
    let slow_runs: Vec<_> = on_every_path(&slowest).iter().map(|survey| survey.arrivals(plan)).collect();
    for (index, (stream, real)) in scenario.plan.streams.iter_mut().zip(survey.arrivals(plan)).enumerate() {
        let slow = slow_runs.iter().filter_map(|arrivals| arrivals[index]).max();
        let [(latest, spread), (slow_latest, slow_spread)] = [real, slow].map(Option::unwrap_or_default);
        let along =
            |hop| stream.hops_to(hop).into_iter().map(|hop| blocking(plan, stream, stream.hops[hop].port)).sum();
        let blocked: Nanos = (0..stream.hops.len()).map(along).max().unwrap_or_default();
        let bound = round_up(latest.max(slow_latest + blocked) + margin, Nanos(500));
        if stream.offset.is_none() {
            stream.max_latency = Some(bound);
            continue;
        }
        stream.deadline = Some(bound);
        if stream.frames == 1 && stream.redundancy.is_none() {
            stream.jitter =
                Some(round_up(spread.max(slow_spread + blocked) + margin / 2, Nanos(100)).max(Nanos::micros(1)));
        }
    }
    survey
}

/// How long other traffic may hold a frame up at one port.
fn blocking(plan: &Plan, stream: &Stream, port: PortId) -> Nanos {
    let link = plan.link_of(port);
    if let Some(segment) = &link.segment {
        return segment.max_delay_of(stream.priority) - link.delay;
    }
    let byte = ByteTime::at(link.speed.0);
    let crosses = |other: &&Stream| other.name != stream.name && other.hops.iter().any(|hop| hop.port == port);
    // Scheduled streams meet each other alike in every run; those without an offset may meet anything.
    let unforeseen =
        |other: &&Stream| other.priority >= stream.priority && (stream.offset.is_none() || other.offset.is_none());
    let rivals = plan.streams.iter().filter(unforeseen).filter(crosses);
    let rivals: Nanos = rivals.map(|other| byte.of(other.size + 20) * i64::from(other.frames)).sum();
    let Some(schedule) = &plan[port].schedule else {
        let longest = match () {
            () if link.express.contains(stream.priority) => UNPREEMPTABLE,
            // These talkers send no background load.
            () if plan[port].device == stream.talker => 0,
            () => LONGEST,
        };
        return rivals + byte.of(longest);
    };
    if !schedule.entries.iter().any(|entry| entry.open.contains(stream.priority) && entry.open.contains(0)) {
        return Nanos::ZERO;
    }
    let shut = Nanos::from_f64(schedule.cycle.as_f64() * (1.0 - Gates::new(schedule).duty(stream.priority.into())));
    rivals + shut + byte.of(2 * LONGEST)
}
