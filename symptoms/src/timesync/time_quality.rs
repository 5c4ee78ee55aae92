//! Whether the time that Sync messages carry is right: no jumps, a sane rate, corrections where a bridge relays.

use super::clock::{Clock, Heard};
use super::network::Network;
use super::paths::AlongThePath;
use super::wire::Jump;
use super::{START_UP, is_leap_seconds, median, quoted, times};
use crate::{Finding, Place};
use std::collections::BTreeMap;
use tsndiag_model::{Nanos, TapClock};

/// What is taken for a jump where the plan sets no bound: the least offset that linuxptp would step.
const LEAST_JUMP: Nanos = Nanos::micros(20);
const MAX_RATE_OFFSET: f64 = 250e-6;

pub(super) fn check(network: &Network<'_>, out: &mut Vec<Finding>) {
    for (clock, heard) in network.senders().filter(|(_, heard)| heard.sender.syncs.complete > 0) {
        let found = [rate(network, clock, heard), correction(network, clock, heard), offset(network, clock, heard)];
        let found = found.into_iter().flatten().chain(jumps(network, clock, heard));
        out.extend(found.map(|finding| finding.at_tap(&heard.tap.source.name).observed_at(clock.place.clone())));
    }
    out.extend(network.clocks.iter().filter_map(|clock| reported_rate(network, clock)));
}

fn precision(network: &Network<'_>, heard: Heard<'_>) -> Option<Nanos> {
    network.plan[heard.tap.tap?].precision.map(|precision| precision.max(heard.tap.source.resolution))
}

/// The clocks before a sender, up to the nearest whose own messages are free of the flaw.
fn suspects(network: &Network<'_>, clock: &Clock<'_>, flawed: impl Fn(&Clock<'_>, Heard<'_>) -> bool) -> Vec<Place> {
    let cleared = |place: &Place| {
        network.clock_at(place).is_some_and(|other| {
            let mut senders = other.heard.iter().filter(|heard| heard.sender.syncs.complete > 0).peekable();
            senders.peek().is_some() && senders.all(|&heard| !flawed(other, heard))
        })
    };
    network.upstream(&clock.place).into_iter().take_while(|place| !cleared(place)).collect()
}

fn clock_symptom(
    network: &Network<'_>,
    clock: &Clock<'_>,
    heard: Heard<'_>,
    finding: Finding,
    upstream: Vec<Place>,
) -> Finding {
    let finding = finding.originating_at([clock.place.clone()]).placed("upstreamClock", upstream);
    finding.through(network.way_to_tap(clock, heard)).affecting(network.behind(&clock.place))
}

/// Jumps beyond the noise, apart from those with which the sender took on a new grandmaster's time.
pub(super) fn real_jumps<'a>(network: &Network<'_>, heard: Heard<'a>) -> Vec<&'a Jump> {
    let syncs = &heard.sender.syncs;
    let tap_error = precision(network, heard).unwrap_or(heard.tap.source.resolution) * 4;
    let least = network.max_offset().unwrap_or(LEAST_JUMP).max(syncs.noise() * 10).max(tap_error);
    let interval = heard.sender.announced.last().and_then(|last| last.interval).unwrap_or_default();
    let locking_in = |jump: &Jump| {
        let mut changes = heard.sender.announced.iter().skip(1).map(|term| term.first.time);
        changes.any(|change| jump.at.time >= change - interval && jump.at.time < change + START_UP / 2)
    };
    syncs.jumps.iter().filter(|jump| jump.size.abs() > least && !locking_in(jump)).collect()
}

fn jumps(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>) -> Option<Finding> {
    let (own, other): (Vec<&Jump>, Vec<&Jump>) =
        real_jumps(network, heard).into_iter().partition(|jump| jump.by_sender);
    let Some(largest) = own.iter().max_by_key(|jump| jump.size.abs()) else {
        let largest = other.iter().max_by_key(|jump| jump.size.abs()).filter(|_| heard.tap.tap.is_none())?;
        let summary = format!(
            "The Sync messages of {} moved by {} against the capture's clock, but their own time ran on evenly. Probably the capture's clock was set.",
            clock.name, largest.size
        );
        return Some(Finding::remark("TapClockMoved", summary).shown_by(heard.evidence([largest.at.number])));
    };
    let size = largest.size;
    let summary = format!(
        "The time in the Sync messages of {} jumped {}, by up to {size}, while the messages kept their pace.",
        clock.name,
        times(own.len())
    );
    let finding =
        Finding::symptom(if is_leap_seconds(size) { "OffsetOfLeapSeconds" } else { "SyncTimeJumped" }, summary)
            .with("measured", size.abs())
            .with("timeEventCount", own.len())
            .during(own.first()?.at.time, own.last()?.at.time)
            .shown_by(heard.evidence(own.iter().map(|jump| jump.at.number)));
    let upstream = suspects(network, clock, |_, other| real_jumps(network, other).iter().any(|jump| jump.by_sender));
    Some(clock_symptom(network, clock, heard, finding, upstream))
}

/// How far the time at the end of the capture is from that of a tap on PTP time, if that is beyond the plan's bound.
fn excess(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>) -> Option<(Nanos, Nanos)> {
    let tap = Some(&network.plan[heard.tap.tap?]).filter(|tap| tap.clock == TapClock::Ptp)?;
    let points = heard.sender.syncs.offsets.points();
    let offset = median(points.iter().rev().take(5).map(|point| point.value)).filter(|_| points.len() >= 5)?;
    if is_leap_seconds(offset) {
        // Ahead by the leap seconds, it is the tap that keeps UTC.
        return (offset < Nanos::ZERO).then_some((offset, network.max_offset().unwrap_or_default()));
    }
    let bound = network.max_offset()?;
    let error = precision(network, heard)? * 2 + network.plan.link_of(tap.port).delay;
    // A sender that stamps in software does so before its queues and gates.
    let gated = network.way_to_tap(clock, heard).into_iter().filter_map(|place| match place {
        Place::Port(port) => network.plan[port].schedule.as_ref().map(|schedule| schedule.cycle * 2),
        _ => None,
    });
    let waiting =
        if offset < Nanos::ZERO { gated.sum::<Nanos>() + heard.sender.syncs.noise() * 4 } else { Nanos::ZERO };
    (offset.abs() > bound + error + waiting).then_some((offset, bound))
}

fn offset(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>) -> Option<Finding> {
    let (offset, bound) = excess(network, clock, heard)?;
    let summary = format!(
        "The time in the Sync messages of {} is {offset} off that of the tap, which the plan puts on PTP time.",
        clock.name
    );
    let evidence = heard.evidence(heard.sender.syncs.last.map(|last| last.number));
    // Only another sender that agrees with its tap shows that the network has the taps' time at all.
    let on_ptp = |other: Heard<'_>| other.tap.tap.is_some_and(|tap| network.plan[tap].clock == TapClock::Ptp);
    let agreed = network
        .senders()
        .any(|(other, at)| at.sender.syncs.complete >= 5 && on_ptp(at) && excess(network, other, at).is_none());
    let class = match is_leap_seconds(offset) {
        true => "OffsetOfLeapSeconds",
        false if agreed => "OffsetBeyondBound",
        false => {
            return Some(
                Finding::remark("TapClockMoved", format!("{summary} That may be the tap's error.")).shown_by(evidence),
            );
        }
    };
    let upstream = suspects(network, clock, |other, at| !on_ptp(at) || excess(network, other, at).is_some());
    Some(clock_symptom(
        network,
        clock,
        heard,
        Finding::symptom(class, summary).against(offset.abs(), bound).shown_by(evidence),
        upstream,
    ))
}

fn is_rate_absurd(heard: Heard<'_>) -> bool {
    let syncs = &heard.sender.syncs;
    syncs.absurd_rates >= 3 && syncs.absurd_rates * 4 >= syncs.complete
}

fn rate(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>) -> Option<Finding> {
    let (ppm, at) = heard.sender.syncs.worst_rate.filter(|_| is_rate_absurd(heard))?;
    let summary = format!(
        "The Follow_Ups of {} state a rate ratio of {ppm:+.0} ppm. Two oscillators differ by at most 200 ppm.",
        clock.name
    );
    // The ratio is cumulative, and the grandmaster's own is 1.
    let mut upstream = suspects(network, clock, |_, other| is_rate_absurd(other));
    upstream.retain(|place| !network.upstream(place).is_empty());
    let finding =
        Finding::symptom("RateRatioAbsurd", summary).with("ptpRateOffset", ppm).shown_by(heard.evidence([at.number]));
    Some(
        finding
            .originating_at([clock.place.clone()])
            .placed("suspectRelay", upstream)
            .affecting(network.behind(&clock.place)),
    )
}

/// A receiver's ratio is the one that its parent sent, times that of their link.
fn reported_rate(network: &Network<'_>, clock: &Clock<'_>) -> Option<Finding> {
    const KEY: &str = "cumulativeScaledRateOffset";
    let (file, response) = clock.responses.iter().rfind(|(_, response)| response.field(KEY).is_some())?;
    // Old versions print the ratio itself.
    let stated = response.parsed::<f64>(KEY).filter(|value| value.is_finite())?;
    let offset =
        Some(if stated > 0.5 { stated - 1.0 } else { stated }).filter(|offset| offset.abs() > MAX_RATE_OFFSET)?;
    let parent = network.upstream(&clock.place).into_iter().next().unwrap_or_else(|| clock.unnamed_master());
    let summary = format!(
        "{} gets a rate ratio of {:+.0} ppm from {}. Two oscillators differ by at most 200 ppm.",
        clock.name,
        offset * 1e6,
        parent.name(network.plan)
    );
    let finding = Finding::symptom("RateRatioAbsurd", summary)
        .with("ptpRateOffset", offset * 1e6)
        .observed_at(clock.place.clone());
    let relays = network.upstream(&parent).into_iter().filter(|place| !network.upstream(place).is_empty());
    Some(
        finding
            .placed("suspectRelay", relays)
            .originating_at([parent])
            .affecting(network.at_and_behind(&clock.place))
            .shown_by(quoted(file, response.field(KEY)?.0)),
    )
}

/// A boundary clock rightly sends no correction, for it stamps each Sync anew. A relay must add the time that passed
/// since the origin timestamp. That it does not shows in two ways.
fn correction(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>) -> Option<Finding> {
    let syncs = &heard.sender.syncs;
    let steps = |heard: Heard<'_>| heard.sender.announced.last().map(|last| last.announce.steps_removed);
    let own_steps = steps(heard).filter(|&steps| steps > 0 && syncs.complete >= 4)?;
    let own: BTreeMap<_, _> = syncs.origins.iter().copied().collect();
    let copied_from = network
        .senders()
        .filter(|(other, at)| other.place != clock.place && steps(*at).is_some_and(|steps| steps < own_steps))
        .find(|(_, at)| {
            let shared = at.sender.syncs.origins.iter().filter_map(|(origin, before)| Some((own.get(origin)?, before)));
            let (count, unchanged) = shared.fold((0, 0), |(count, same), (after, before)| {
                (count + 1, same + usize::from(after == before || *after == Nanos::ZERO))
            });
            count >= 4 && unchanged == count && !arrives_on_time(network, *at, heard)
        });
    let summary = match (copied_from, precision(network, heard)) {
        (Some((other, _)), _) => format!(
            "{} passes on the origin timestamps of {} and adds no correction for the time in between.",
            clock.name, other.name
        ),
        (None, Some(precision)) if is_uncorrected_and_noisy(network, clock, heard, precision) => {
            format!(
                "{} relays time with no correction, and that time scatters by about {} at the tap.",
                clock.name,
                syncs.noise()
            )
        }
        _ => return None,
    };
    let finding =
        Finding::symptom("CorrectionMissing", summary).shown_by(heard.evidence(syncs.last.map(|last| last.number)));
    Some(finding.originating_at([clock.place.clone()]).affecting(network.behind(&clock.place)))
}

/// Whether two taps on PTP time see no loss of time between two senders.
fn arrives_on_time(network: &Network<'_>, earlier: Heard<'_>, later: Heard<'_>) -> bool {
    let usual = |heard: Heard<'_>| {
        heard.tap.tap.filter(|&tap| network.plan[tap].clock == TapClock::Ptp)?;
        Some((heard.sender.syncs.offsets.points().iter().map(|point| point.value).max()?, precision(network, heard)?))
    };
    usual(earlier)
        .zip(usual(later))
        .is_some_and(|((a, a_error), (b, b_error))| (a - b).abs() <= a_error + b_error + Nanos::micros(1))
}

/// Residence times vary, so uncorrected time scatters far more than a hardware tap does.
fn is_uncorrected_and_noisy(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>, precision: Nanos) -> bool {
    let syncs = &heard.sender.syncs;
    let points = syncs.offsets.points();
    // Second differences leave out the drift of a free tap.
    let scatter = median(points.windows(3).map(|three| (three[0].value - three[1].value * 2 + three[2].value).abs()));
    let gated = network.port_of(clock, heard).is_some_and(|port| network.plan[port].schedule.is_some());
    let allowed = network.max_offset().unwrap_or(Nanos::micros(1)).max(precision * 10) * 4;
    heard.sender.is_gptp()
        && syncs.corrected == 0
        && !gated
        && syncs.complete >= 8
        && scatter.is_some_and(|scatter| scatter > allowed)
}
