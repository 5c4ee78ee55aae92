//! Streams that are fine alone but need one port at the same time.

use super::deadlines::LatestStarts;
use super::egress::{Egress, Network, User, names};
use crate::Finding;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use tsndiag_model::Nanos;

/// One period's frames of one stream at one port.
struct Job<'a> {
    user: User<'a>,
    ready: Nanos,
    length: Nanos,
    /// When the gap behind its last frame must be over.
    due: Nanos,
}

pub(super) fn check(network: &Network<'_>, ports: &[&Egress<'_>], latest: &LatestStarts, out: &mut Vec<Finding>) {
    // Streams that collide go on together, so only the first port on their way is named.
    let mut ports = ports.to_vec();
    ports.sort_by_key(|port| port.users.iter().map(|user| user.hop).max());
    let mut named = vec![false; latest.len()];
    for port in ports {
        let bound = |user: &&User<'_>| !latest[user.id.0].is_empty() && !named[user.id.0];
        let users: Vec<User<'_>> = port.users.iter().filter(bound).copied().collect();
        let jobs = jobs_with_deadlines(network, port, &users, latest);
        let Some((crowd, excess)) = crowded_stretch(&jobs) else {
            out.extend(at_the_talker(network, port));
            continue;
        };
        crowd.iter().for_each(|job| named[job.user.id.0] = true);
        let (streams, name) = (names(crowd.iter().map(|job| job.user.stream)), port.name());
        let summary = format!(
            "{streams} need {name} at the same time: in any order, one misses its deadline by {excess} or more."
        );
        out.push(
            port.symptom("CollisionInPlan", summary).against(excess, Nanos::ZERO).with("collidingStreams", streams),
        );
    }
}

fn jobs_with_deadlines<'a>(
    network: &Network<'_>,
    port: &Egress<'_>,
    users: &[User<'a>],
    latest: &LatestStarts,
) -> Vec<Job<'a>> {
    lay_out(network, port, users, |user, origin| {
        let earliest = network.prediction.passage(user.id, user.hop)?.earliest;
        let ready = port.next_start(user.stream, origin + earliest)?;
        let last_start = port.last_start(user.stream, origin + latest[user.id.0][user.hop]);
        Some((ready, last_start + port.slot(user.stream)))
    })
}

/// Two common periods in order, so that frames at the end of one meet those at the start of the next.
fn lay_out<'a>(
    network: &Network<'_>,
    port: &Egress<'_>,
    users: &[User<'a>],
    ready_and_due: impl Fn(User<'a>, Nanos) -> Option<(Nanos, Nanos)>,
) -> Vec<Job<'a>> {
    let mut jobs = Vec::new();
    let Some(common) = (users.len() > 1).then(|| network.common_period(port, users)).flatten() else { return jobs };
    for &user in users {
        let (period, length) = (user.stream.period, port.slot(user.stream) * user.stream.frames.into());
        let times = (0..2 * common.periods(period)).filter_map(|count| ready_and_due(user, period * count));
        jobs.extend(times.map(|(ready, due)| Job { user, ready, length, due }));
    }
    jobs.sort_by_key(|job| job.ready);
    jobs
}

/// Serves the earliest deadline first, with interruptions. Where even that fails, every order does.
fn crowded_stretch<'a, 'b>(jobs: &'b [Job<'a>]) -> Option<(Vec<&'b Job<'a>>, Nanos)> {
    let mut waiting = BinaryHeap::new();
    let (mut now, mut next, mut busy_since) = (Nanos(i64::MIN), 0, 0);
    loop {
        if waiting.is_empty() {
            (now, busy_since) = (now.max(jobs.get(next)?.ready), next);
        }
        while let Some(job) = jobs.get(next).filter(|job| job.ready <= now) {
            waiting.push(Reverse((job.due, next, job.length)));
            next += 1;
        }
        let Reverse((due, index, left)) = waiting.pop()?;
        if let Some(job) = jobs.get(next).filter(|job| job.ready < now + left) {
            waiting.push(Reverse((due, index, left - (job.ready - now))));
            now = job.ready;
            continue;
        }
        now += left;
        if now > due {
            return Some((jobs[busy_since..next].iter().filter(|job| job.due <= due).collect(), now - due));
        }
    }
}

/// Offsets that cannot both be kept. A symptom if whichever frame yields is displaced by more than its jitter.
fn at_the_talker(network: &Network<'_>, port: &Egress<'_>) -> Option<Finding> {
    let starts_here = |user: &&User<'_>| user.stream.offset.is_some() && user.stream.hops[user.hop].parent.is_none();
    let users: Vec<User<'_>> = port.users.iter().filter(starts_here).copied().collect();
    let jobs = lay_out(network, port, &users, |user, origin| {
        Some((origin + user.stream.offset?.modulo(user.stream.period), Nanos::ZERO))
    });
    let push = |first: &Job<'_>, second: &Job<'_>| first.ready + first.length - second.ready;
    let overlaps = jobs.iter().zip(jobs.iter().skip(1)).filter(|(one, other)| push(one, other) > Nanos::ZERO);
    let too_far =
        |first: &Job<'_>, second: &Job<'_>| second.user.stream.jitter.is_some_and(|it| push(first, second) > it);
    let hopeless = overlaps.clone().find(|(one, other)| too_far(one, other) && too_far(other, one));
    let (one, other) = hopeless.or_else(|| overlaps.clone().next())?;
    let (streams, overlap) = (names([one.user.stream, other.user.stream]), push(one, other));
    let statement = format!("By their offsets, {streams} overlap by {overlap} at {}", port.name());
    Some(match other.user.stream.jitter.filter(|_| hopeless.is_some()) {
        Some(jitter) => {
            let summary = format!("{statement}: whichever waits is off its time by more than its jitter.");
            port.symptom("CollisionInPlan", summary).against(overlap, jitter).with("collidingStreams", streams)
        }
        None => port.remark("OffsetsOverlap", format!("{statement}, so one will leave later than planned.")),
    })
}
