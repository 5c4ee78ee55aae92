//! Credit-based shapers, launch times, and the counters of queues. Those counters leave out what a switch forwards in
//! hardware, so a zero is never taken to mean that nothing was sent.

use super::site::{Read, Site};
use crate::finding::plural;
use crate::{Evidence, Finding};
use tsndiag_ingest::exports::{Parent, Qdisc, QdiscStatistics, State};
use tsndiag_model::{Priorities, Shaper, Speed};

/// Drivers round an idle slope to what their hardware can do, mostly upwards.
const SLOPE_RANGE: std::ops::RangeInclusive<f64> = 0.99..=1.05;
/// Counters are totals since the qdisc was made. A smaller share of drops may be from its start.
const NOTABLE_DROPS: f64 = 1e-4;

pub(super) fn check(site: &Site<'_>, findings: &mut Vec<Finding>) {
    let mut add =
        |(finding, evidence): (Finding, Evidence)| findings.push(finding.observed_at(site.place()).shown_by(evidence));
    match refusal(site, "cbs", "ShaperRefused") {
        Some(refused) => add(refused),
        None => site
            .port
            .iter()
            .flat_map(|&port| &site.plan[port].shapers)
            .filter_map(|shaper| credit_shaper(site, shaper))
            .for_each(&mut add),
    }
    refusal(site, "etf", "LaunchTimeRefused").into_iter().for_each(&mut add);
    for (qdisc, growth) in latest(site) {
        if let Some(finding) = qdisc.value.statistics.and_then(|totals| counters(site, qdisc.value, totals, growth)) {
            add((finding, qdisc.evidence()));
        }
    }
}

/// The last listing of each qdisc, and by how much its drops have grown since the first.
fn latest<'a>(site: &Site<'a>) -> Vec<(Read<'a, Qdisc>, u64)> {
    /// A port has no more queues.
    const MOST: usize = 256;
    let dropped = |qdisc: &Qdisc| qdisc.statistics.map(|totals| totals.dropped);
    let mut seen: Vec<(&Qdisc, Read<'a, Qdisc>)> = Vec::new();
    for qdisc in site.qdiscs().filter(|qdisc| qdisc.value.statistics.is_some()) {
        match seen.iter().position(|(first, _)| first.parent == qdisc.value.parent && first.kind == qdisc.value.kind) {
            Some(index) if site.is_second_reading(seen[index].1.export, &qdisc) => {
                let (first, last) = &mut seen[index];
                // Files come in the order of their names: `after` before `before`.
                if !std::ptr::eq(last.export, qdisc.export) && dropped(qdisc.value) < dropped(last.value) {
                    *first = qdisc.value;
                } else {
                    *last = qdisc;
                }
            }
            _ if seen.len() < MOST => seen.push((qdisc.value, qdisc)),
            _ => {}
        }
    }
    let grown = |(first, last): (&Qdisc, Read<'a, Qdisc>)| {
        let growth = dropped(last.value).zip(dropped(first)).map_or(0, |(now, before)| now.saturating_sub(before));
        (last, growth)
    };
    seen.into_iter().map(grown).collect()
}

/// The socket priorities that go through a qdisc. `None`: the export does not tell.
fn priorities_of(site: &Site<'_>, qdisc: &Qdisc) -> Option<Priorities> {
    let root = site.root()?.value;
    match qdisc.parent {
        Parent::Root => Some(Priorities::ALL),
        Parent::Class { major, minor } if root.handle == Some(major) => {
            Some(root.classes.as_ref()?.priorities_in_queue(minor.checked_sub(1)?))
        }
        _ => None,
    }
}

/// The priorities whose queues hold or drop frames and have never sent one.
pub(super) fn stuck_priorities(site: &Site<'_>) -> Priorities {
    let is_stuck = |totals: QdiscStatistics| totals.sent == 0 && (totals.dropped > 0 || totals.backlog > 0);
    let stuck = latest(site).into_iter().filter(|(qdisc, _)| qdisc.value.statistics.is_some_and(is_stuck));
    stuck.filter_map(|(qdisc, _)| priorities_of(site, qdisc.value)).flat_map(Priorities::iter).collect()
}

/// A command that failed, unless a later one or a listing shows such a qdisc in that place.
fn refusal(site: &Site<'_>, kind: &str, class: &str) -> Option<(Finding, Evidence)> {
    let of_kind = || site.qdiscs().filter(|qdisc| qdisc.value.kind == kind);
    let (index, command) = of_kind().enumerate().filter(|(_, qdisc)| qdisc.value.refusal.is_some()).last()?;
    let is_there = |(at, other): (usize, Read<'_, Qdisc>)| {
        (at > index || !other.value.typed) && [other.value.parent, Parent::Unknown].contains(&command.value.parent)
    };
    let error = command.value.refusal.as_ref().filter(|_| !of_kind().enumerate().any(is_there))?;
    let what = if command.value.offloaded { format!("to offload {kind}") } else { kind.to_owned() };
    let finding = Finding::symptom(class, format!("{} refused {what}: {}", site.name(), error.text));
    Some((
        finding.with("refusalText", error.text.as_str()).with("offloadAsked", command.value.offloaded),
        command.at(error),
    ))
}

fn running_slope(site: &Site<'_>, priority: u8) -> Option<(Speed, Evidence)> {
    let serves =
        |qdisc: &Qdisc| priorities_of(site, qdisc).is_none_or(|all| all.contains(site.socket_priority(priority)));
    let has_listing = site.root().is_some_and(|root| !root.value.typed);
    let qdiscs =
        site.qdiscs().filter(|it| it.value.refusal.is_none() && !(has_listing && it.value.typed) && serves(it.value));
    let from_tc = qdiscs.filter_map(|qdisc| Some((qdisc.value.idle_slope?, qdisc.evidence()))).last();
    let from_yang = site.all(Some).filter_map(|state: Read<'_, State>| match state.value {
        State::IdleSlope { priorities, slope } if priorities.contains(priority) => Some((*slope, state.evidence())),
        _ => None,
    });
    from_tc.or(from_yang.last())
}

fn credit_shaper(site: &Site<'_>, shaper: &Shaper) -> Option<(Finding, Evidence)> {
    let (name, priority, planned) = (site.name(), shaper.priority, shaper.idle_slope);
    let (finding, evidence) = match running_slope(site, priority) {
        None => {
            let is_unread = site.qdiscs().any(|qdisc| qdisc.value.kind == "cbs" && qdisc.value.idle_slope.is_none());
            let root = site.root().filter(|root| !root.value.typed && !is_unread)?;
            let summary = format!(
                "{name} has no cbs qdisc on the queue of priority {priority}; planned is an idle slope of {planned}"
            );
            (Finding::symptom("ShaperAbsent", summary).with("limit", planned), root.evidence())
        }
        Some((slope, evidence)) => {
            let summary = format!("{name} shapes priority {priority} with an idle slope of {slope}, planned {planned}");
            let finding = match slope.0 as f64 / planned.0 as f64 {
                ratio if SLOPE_RANGE.contains(&ratio) => Finding::in_order("ShaperAsPlanned", summary),
                ratio if ratio > 1.0 => Finding::symptom("IdleSlopeHigher", summary),
                _ => Finding::symptom("IdleSlopeLower", summary),
            };
            (finding.against(slope, planned), evidence)
        }
    };
    Some((finding.with("affectedPriority", priority), evidence))
}

fn counters(site: &Site<'_>, qdisc: &Qdisc, totals: QdiscStatistics, growth: u64) -> Option<Finding> {
    let (name, kind, QdiscStatistics { sent, dropped, .. }) = (site.name(), qdisc.kind.as_str(), totals);
    let is_notable = |count: u64| count > 1 && count as f64 >= NOTABLE_DROPS * sent as f64;
    let frames = plural(dropped, "frame");
    let noted = |summary| Some(Finding::remark("CounterNoted", summary));
    match kind {
        "etf" => launch_times(site, qdisc, totals, growth > 0 || is_notable(dropped)),
        "taprio" if totals.window_drops > 0 || totals.overruns > 0 => {
            let (drops, overruns) = (totals.window_drops, totals.overruns);
            let summary = format!(
                "{name} dropped {drops} frames that were too long for their window, and {overruns} overran theirs"
            );
            // With a plan, the windows themselves are checked, and the frames may be of no planned stream.
            if site.port.is_none() && is_notable(drops) {
                Some(Finding::symptom("FramesTooLongForWindow", summary).with("measured", drops))
            } else {
                noted(summary)
            }
        }
        _ if dropped == 0 => None,
        "clsact" | "ingress" => {
            noted(format!("A tc filter on {name} has dropped {frames}; `tc -s filter show` tells which one"))
        }
        "netem" => noted(format!("{name} emulates a bad link with netem, which has dropped {frames}")),
        _ => {
            // Drops in a queue that best-effort traffic shares are its due.
            let priorities = priorities_of(site, qdisc).filter(|all| !all.contains(0))?;
            let stream = site
                .usage
                .streams_through(site.port?)
                .find(|stream| priorities.contains(site.socket_priority(stream.priority)))?;
            let summary =
                format!("The queue of priority {} on {name} has dropped {frames} and sent {sent}", stream.priority);
            if growth > 0 || is_notable(dropped) {
                Some(Finding::symptom("StreamQueueDrops", summary).with("measured", dropped))
            } else {
                noted(summary)
            }
        }
    }
}

fn launch_times(site: &Site<'_>, qdisc: &Qdisc, totals: QdiscStatistics, is_notable: bool) -> Option<Finding> {
    let (name, QdiscStatistics { sent, dropped, overlimits, .. }) = (site.name(), totals);
    if dropped == 0 {
        return (sent > 0).then(|| {
            Finding::in_order("LaunchTimesKept", format!("ETF on {name} has sent {sent} frames and dropped none"))
        });
    }
    let frames = plural(dropped, "frame");
    let summary = format!(
        "ETF on {name} has dropped {frames} and sent {sent}; {overlimits} expired while they waited in the queue"
    );
    if !is_notable {
        return Some(Finding::remark("CounterNoted", summary));
    }
    let mut finding = Finding::symptom("LaunchTimeDrops", summary).with("measured", dropped);
    if let Some(etf) = &qdisc.etf {
        // ETF counts a frame that expires in its queue as over the limit too, and one that comes late only as dropped.
        finding = finding.with("etfDelta", etf.delta).with("expiredInQueue", overlimits > dropped / 2);
        finding
            .values
            .extend(super::linux::etf_arguments(qdisc, etf).map(|arguments| ("etfArguments", arguments.into())));
    }
    Some(site.addressed(finding))
}
