//! Whether the time that Sync messages carry is right: no jumps, no offset, the right timescale.

use super::clock::{Clock, Heard};
use super::network::Network;
use super::paths::AlongThePath;
use super::wire::{Announced, Jump};
use super::{START_UP, is_leap_seconds, times};
use crate::median::lower_median;
use crate::{Finding, Place};
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::{Nanos, TapClock};

/// What is taken for a jump where the plan sets no bound: the least offset that linuxptp would step.
const LEAST_JUMP: Nanos = Nanos::micros(20);
/// Taps whose times are closer than this may have one clock, or follow one time server.
const SAME_CLOCK: Nanos = Nanos::millis(10);
/// TAI has been at least this many seconds ahead of UTC since 1972.
const LEAST_UTC_OFFSET: i64 = 10;

pub(super) fn check(network: &Network<'_>, out: &mut Vec<Finding>) {
    for (clock, heard) in network.senders().filter(|(_, heard)| heard.sender.syncs.complete > 0) {
        let found = offset(network, clock, heard).into_iter().chain(jumps(network, clock, heard));
        let found = found.chain(new_time(network, clock, heard));
        out.extend(found.map(|finding| finding.at_tap(&heard.tap.source.name).observed_at(clock.place.clone())));
    }
    out.extend(utc_offsets(network));
}

pub(super) fn precision(network: &Network<'_>, heard: Heard<'_>) -> Option<Nanos> {
    network.plan[heard.tap.tap?].precision.map(|precision| precision.max(heard.tap.source.resolution))
}

/// The clocks before a sender, up to the nearest whose own messages are free of the flaw.
pub(super) fn suspects(
    network: &Network<'_>,
    clock: &Clock<'_>,
    flawed: impl Fn(&Clock<'_>, Heard<'_>) -> bool,
) -> Vec<Place> {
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

/// Jumps beyond the noise, each with the new grandmaster whose time the sender took on with it, if it did.
fn clear_jumps<'a>(
    network: &Network<'_>,
    heard: Heard<'a>,
) -> impl Iterator<Item = (&'a Jump, Option<&'a Announced>)> + use<'a> {
    let (syncs, announced) = (&heard.sender.syncs, &heard.sender.announced);
    let tap_error = precision(network, heard).unwrap_or(heard.tap.source.resolution) * 4;
    let least = network.max_offset().unwrap_or(LEAST_JUMP).max(syncs.noise() * 10).max(tap_error);
    let interval = announced.last().and_then(|last| last.interval).unwrap_or_default();
    syncs.jumps.iter().filter(move |jump| jump.size.abs() > least).map(move |jump| {
        let locks_in =
            |term: &&Announced| (term.first.time - interval..term.first.time + START_UP / 2).contains(&jump.at.time);
        (jump, announced.iter().skip(1).rfind(locks_in))
    })
}

/// The jumps that no new grandmaster explains.
pub(super) fn real_jumps<'a>(network: &Network<'_>, heard: Heard<'a>) -> Vec<&'a Jump> {
    clear_jumps(network, heard).filter(|(_, term)| term.is_none()).map(|(jump, _)| jump).collect()
}

pub(super) fn steps_to_new_grandmasters<'a>(
    network: &Network<'_>,
    heard: Heard<'a>,
) -> impl Iterator<Item = (&'a Jump, &'a Announced)> + use<'a> {
    clear_jumps(network, heard).filter_map(|(jump, term)| Some((jump, term.filter(|_| jump.by_sender)?)))
}

fn new_time(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>) -> Option<Finding> {
    let (jump, term) = steps_to_new_grandmasters(network, heard).max_by_key(|(jump, _)| jump.size.abs())?;
    let summary = format!(
        "{} changed to the grandmaster {}, and stepped by {} to take on its time. That is not counted as a jump.",
        clock.name,
        network.name_of(term.announce.grandmaster.identity),
        jump.size
    );
    Some(Finding::remark("EarlierTimeEvent", summary).shown_by(heard.evidence([term.first.number, jump.at.number])))
}

/// Messages that are timed by the clock that jumps lose their pace. But taps with clocks of their own do not jump alike.
fn is_the_senders(network: &Network<'_>, heard: Heard<'_>, jump: &Jump) -> bool {
    let offset = |heard: Heard<'_>| heard.sender.syncs.offsets.points().first().map(|point| point.value);
    let is_alike = |other: &&Jump| (other.size - jump.size).abs() < jump.size.abs() / 8;
    let agrees = |(_, other): (&Clock<'_>, Heard<'_>)| {
        let is_apart = offset(heard).zip(offset(other)).is_some_and(|(one, other)| (one - other).abs() > SAME_CLOCK);
        is_apart
            && other.sender.dialect == heard.sender.dialect
            && !std::ptr::eq(other.tap, heard.tap)
            && real_jumps(network, other).iter().any(is_alike)
    };
    jump.by_sender || network.senders().any(agrees)
}

fn jumps(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>) -> Option<Finding> {
    let (own, other): (Vec<&Jump>, Vec<&Jump>) =
        real_jumps(network, heard).into_iter().partition(|jump| is_the_senders(network, heard, jump));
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
        "The time in the Sync messages of {} jumped {}, by up to {size}, {}.",
        clock.name,
        times(own.len()),
        if largest.by_sender { "while the messages kept their pace" } else { "as at a tap with another clock" }
    );
    let finding =
        Finding::symptom(if is_leap_seconds(size) { "OffsetOfLeapSeconds" } else { "SyncTimeJumped" }, summary)
            .with("measured", size.abs())
            .with("timeEventCount", own.len())
            .during(own.first()?.at.time, own.last()?.at.time)
            .shown_by(heard.evidence(own.iter().map(|jump| jump.at.number)));
    let upstream = suspects(network, clock, |_, other| {
        real_jumps(network, other).iter().any(|jump| is_the_senders(network, other, jump))
    });
    Some(clock_symptom(network, clock, heard, finding, upstream))
}

/// How far the time at the end of the capture is from that of a tap on PTP time, if that is beyond the plan's bound.
fn excess(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>) -> Option<(Nanos, Nanos)> {
    let tap = Some(&network.plan[heard.tap.tap?]).filter(|tap| tap.clock == TapClock::Ptp)?;
    let points = heard.sender.syncs.offsets.points();
    let offset = lower_median(points.iter().rev().take(5).map(|point| point.value)).filter(|_| points.len() >= 5)?;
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
    let agreeing = network
        .senders()
        .filter(|&(other, at)| at.sender.syncs.complete >= 5 && on_ptp(at) && excess(network, other, at).is_none());
    let domains: BTreeSet<u8> = agreeing.map(|(_, at)| at.sender.dialect.domain).collect();
    let agreed = domains.contains(&heard.sender.dialect.domain);
    // Each domain has a time of its own.
    if !agreed && !domains.is_empty() {
        return None;
    }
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

/// Hosts derive UTC from the offset that the grandmaster announces as valid.
fn utc_offsets(network: &Network<'_>) -> impl Iterator<Item = Finding> {
    let announced = network.senders().filter_map(|(_, heard)| {
        let last = heard
            .sender
            .announced
            .last()
            .filter(|last| last.announce.utc_offset_valid && last.announce.ptp_timescale)?;
        let grandmaster = network.place_of(last.announce.grandmaster.identity);
        Some((grandmaster, (i64::from(last.announce.utc_offset), heard.evidence([last.last.number]))))
    });
    let reported = network.clocks.iter().filter_map(|clock| {
        let (response, evidence) = clock.reported("currentUtcOffset")?;
        let valid = ["currentUtcOffsetValid", "ptpTimescale"].iter().all(|flag| response.integer(flag) == Some(1));
        let followed = clock.histories.iter().find_map(|history| network.leader(clock, history.last()?));
        let grandmaster =
            followed.filter(|_| response.data_set != "GRANDMASTER_SETTINGS_NP").unwrap_or_else(|| clock.place.clone());
        Some((grandmaster, (response.integer("currentUtcOffset").filter(|_| valid)?, evidence)))
    });
    let wrong: BTreeMap<_, _> =
        announced.chain(reported).filter(|(_, (seconds, _))| *seconds < LEAST_UTC_OFFSET).collect();
    wrong.into_iter().map(|(grandmaster, (seconds, evidence))| {
        let summary =
            format!("{} declares that TAI is {seconds} s ahead of UTC; it is 37 s.", grandmaster.name(network.plan));
        let finding = Finding::symptom("UtcOffsetWrong", summary).against(Nanos::secs(seconds), Nanos::TAI_MINUS_UTC);
        finding
            .affecting(network.at_and_behind(&grandmaster))
            .observed_at(grandmaster.clone())
            .originating_at([grandmaster])
            .shown_by(evidence)
    })
}
