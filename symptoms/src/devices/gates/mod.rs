//! A port's gates as its exports show them: whether they run, and whether as planned.

mod compare;
mod windows;

use super::site::{Read, Site};
use super::usage::payload_of;
use crate::{Case, Evidence, Finding};
use tsndiag_ingest::exports::{GateList, Gates, State};
use tsndiag_model::{Instant, Nanos, Schedule, TapClock};

pub(super) fn check(site: &Site<'_>, case: &Case<'_>, findings: &mut Vec<Finding>) {
    let planned = site.port.and_then(|port| site.plan[port].schedule.as_ref());
    let gates = stated_gates(site);
    let mut add =
        |finding: Finding, evidence: Evidence| findings.push(finding.observed_at(site.place()).shown_by(evidence));
    if let Some((finding, evidence)) = refusal(site, gates.as_ref()) {
        return add(finding, evidence);
    }
    let running = gates.as_ref().filter(|gates| gates.value.enabled);
    let Some((gates, list)) = running.and_then(|gates| Some((gates, gates.value.list()?))) else {
        return planned
            .and_then(|planned| absence(site, gates, planned))
            .into_iter()
            .for_each(|(finding, evidence)| add(finding, evidence));
    };
    let mut found = remarks(site, gates.value, list, planned);
    match (site.port, planned) {
        (Some(port), Some(planned)) => match pending(site, gates, list, case) {
            Some(symptom) => found.push(symptom),
            None => found.extend(compare::with_plan(site, port, gates.value, list, planned)),
        },
        _ => found.extend(without_schedule(site, gates.value, list)),
    }
    found.extend(size_limits(site, gates.value));
    found.into_iter().for_each(|finding| add(finding, gates.evidence()));
}

/// What runs counts before what is configured or was typed.
fn stated_gates<'a>(site: &Site<'a>) -> Option<Read<'a, Gates>> {
    let from_yang = site.last(|state| if let State::Gates(gates) = state { Some(gates) } else { None });
    let from_tc = site
        .root()
        .and_then(|root| Some(Read { value: root.value.gates.as_ref()?, export: root.export, reading: root.reading }));
    from_yang.into_iter().chain(from_tc).max_by_key(|gates| gates.value.running.is_some())
}

fn refusal(site: &Site<'_>, gates: Option<&Read<'_, Gates>>) -> Option<(Finding, Evidence)> {
    let command = site.qdiscs().filter(|qdisc| qdisc.value.kind == "taprio" && qdisc.value.typed).last()?;
    let error = command.value.refusal.as_ref().filter(|_| gates.is_none())?;
    let summary = format!("The command that loads the gates of {} failed: {}", site.name(), error.text);
    Some((Finding::symptom("GatesRefused", summary).with("refusalText", error.text.as_str()), command.at(error)))
}

fn absence(site: &Site<'_>, gates: Option<Read<'_, Gates>>, planned: &Schedule) -> Option<(Finding, Evidence)> {
    let (state, evidence) = match (gates, site.root().filter(|root| !root.value.typed), site.details()) {
        (Some(gates), ..) if gates.value.enabled => return None,
        (Some(gates), ..) => ("its gates are disabled".to_owned(), gates.evidence()),
        (_, Some(root), _) if root.value.kind == "taprio" => {
            let reason = format!("The gate control list of {} is incomplete in the export", site.name());
            return Some((Finding::not_checked("GateDeviation", reason), root.evidence()));
        }
        (_, Some(root), _) => (format!("its root qdisc is {}, not taprio", root.value.kind), root.evidence()),
        (_, _, Some(details)) => {
            // An interface that is switched off shows `noop` whatever is configured.
            let kind = details.value.qdisc.as_deref().filter(|kind| !["taprio", "noop"].contains(kind))?;
            (format!("its root qdisc is {kind}, not taprio"), details.evidence())
        }
        _ => return None,
    };
    let summary = format!("{} should run gates with a cycle of {}, but {state}", site.name(), planned.cycle);
    Some((Finding::symptom("GatesAbsent", summary).with("gateState", state), evidence))
}

/// A list starts at its base time, and until then every gate is open.
fn pending(site: &Site<'_>, gates: &Read<'_, Gates>, list: &GateList, case: &Case<'_>) -> Option<Finding> {
    // The export may have been made a good while after the capture.
    const SLACK: Nanos = Nanos::secs(7 * 24 * 3600);
    let base = list.base_time?;
    let is_listed = matches!(&gates.reading.state, State::Qdisc(qdisc) if !qdisc.typed);
    let on_network_time =
        case.taps.iter().filter(|seen| seen.tap.is_some_and(|tap| case.plan[tap].clock != TapClock::Free));
    let now = on_network_time.filter_map(|seen| Some(seen.span?.1)).max();
    let lies_ahead = now.is_some_and(|now| base > now + SLACK);
    (lies_ahead || is_listed && gates.value.running.is_none()).then(|| {
        let summary = format!(
            "The gate control list of {} has not started: it waits for its base time, {} ns",
            site.name(),
            base.0
        );
        Finding::symptom("GatesPending", summary).with("runningBaseTime", base - Instant(0))
    })
}

fn remarks(site: &Site<'_>, gates: &Gates, list: &GateList, planned: Option<&Schedule>) -> Vec<Finding> {
    let (name, total, mut found) = (site.name(), list.total(), Vec::new());
    if let Some(cycle) = list.cycle.filter(|&cycle| cycle != total) {
        let effect = if cycle < total { "the list is cut short" } else { "the last entry is stretched" };
        found.push(Finding::remark(
            "GateListNoted",
            format!("The gate entries of {name} add up to {total} in a cycle of {cycle}: {effect}"),
        ));
    }
    if let Some(next) = gates.admin.as_ref().filter(|_| gates.running.is_some()) {
        let (now, next) = (list.schedule(gates.classes.as_ref()), next.schedule(gates.classes.as_ref()));
        if !windows::are_alike(&now, &next) {
            let verdict = match planned.map(|planned| windows::are_alike(planned, &next)) {
                Some(true) => ", and is the planned one",
                Some(false) => ", and is not the planned one",
                None => "",
            };
            let summary = format!(
                "Another gate control list is pending on {name}. It starts at {} ns{verdict}",
                next.base_time.0
            );
            found.push(Finding::remark("GateListNoted", summary));
        }
    }
    found
}

/// With no planned schedule, a gate that never opens is a fault only if something needs it.
fn without_schedule(site: &Site<'_>, gates: &Gates, list: &GateList) -> Vec<Finding> {
    let name = site.name();
    let is_shut = |class: u8| !list.entries.iter().any(|entry| entry.opens(class) && entry.duration > Nanos::ZERO);
    let mut streams = site.port.into_iter().flat_map(|port| site.usage.streams_through(port));
    if let Some(stream) = streams.find(|stream| is_shut(gates.class_of(site.socket_priority(stream.priority)))) {
        let summary = format!(
            "{name} runs gates that the plan does not have, and that of priority {} never opens",
            stream.priority
        );
        return vec![Finding::symptom("GateStaysShut", summary).with("affectedPriority", stream.priority)];
    }
    let classes =
        gates.classes.iter().flat_map(|classes| (0..8).map(|priority| (priority, classes.class_of(priority))));
    let shut: Vec<u8> = classes.filter(|&(_, class)| is_shut(class)).map(|(priority, _)| priority).collect();
    let stuck = super::queues::stuck_priorities(site);
    if let Some(&priority) = shut.iter().find(|&&priority| stuck.contains(priority)) {
        let summary =
            format!("The gate of priority {priority} on {name} never opens, and frames are stuck in its queue");
        return vec![Finding::symptom("GateStaysShut", summary).with("affectedPriority", priority)];
    }
    let cycle = list.cycle.unwrap_or_else(|| list.total());
    let mut summary = format!(
        "{name} has {} gate entries in a cycle of {cycle}, and no planned schedule to compare them with",
        list.entries.len()
    );
    if !shut.is_empty() {
        summary += &format!("; no entry opens priority {}", tsndiag_model::Priorities::from_iter(shut));
    }
    vec![Finding::remark("GateListNoted", summary)]
}

fn size_limits(site: &Site<'_>, gates: &Gates) -> Option<Finding> {
    site.usage.streams_through(site.port?).find_map(|stream| {
        let class = gates.class_of(site.socket_priority(stream.priority));
        let limit = gates.max_sdu.get(usize::from(class)).copied().filter(|&limit| limit > 0)?;
        let payload = payload_of(stream);
        (payload > limit).then(|| {
            let summary = format!(
                "{} admits {limit} bytes of payload in class {class}, and {} has {payload}",
                site.name(),
                stream.name
            );
            Finding::symptom("FramesOverSizeLimit", summary).of_stream(&stream.name).against(payload, limit)
        })
    })
}
