//! Frame preemption: whether the MAC merge layer is active, and which priorities may be preempted.

use super::link::is_down;
use super::site::{Read, Site};
use crate::{Evidence, Finding, Place};
use tsndiag_ingest::exports::{MacMerge, State};
use tsndiag_model::{PortId, Priorities};

type Found = Option<(Finding, Evidence)>;

fn mac_merge<'a>(site: &Site<'a>) -> Option<Read<'a, MacMerge>> {
    site.last(|state| if let State::MacMerge(layer) = state { Some(layer) } else { None })
}

pub(super) fn check(site: &Site<'_>, partner: Option<&Site<'_>>, findings: &mut Vec<Finding>) {
    if is_down(site) {
        return;
    }
    let planned = site.port.filter(|&port| !site.plan.link_of(port).express.is_empty());
    let own = planned.and_then(|port| priorities(site, port)).or_else(|| activity(site, planned.is_some()));
    let own = own.into_iter().chain(fragment_sizes(site, partner));
    findings
        .extend(own.map(|(finding, evidence)| site.addressed(finding).observed_at(site.place()).shown_by(evidence)));

    // It is the partner's sending that suffers.
    let receiver =
        mac_merge(site).and_then(|layer| layer.value.pmac_enabled.as_ref().map(|it| (it.value, layer.at(&it.line))));
    if let Some((port, (false, evidence))) = planned.zip(receiver) {
        let peer = site.plan[port].peer;
        let summary = format!(
            "{} has its preemptable MAC off, so {} cannot preempt towards it",
            site.name(),
            site.plan.port_name(peer)
        );
        let finding = Finding::symptom("PartnerCannotReassemble", summary).observed_at(Place::Port(peer));
        findings.push(site.addressed(finding).shown_by(evidence));
    }
}

fn activity(site: &Site<'_>, is_planned: bool) -> Found {
    let layer = mac_merge(site)?;
    let (active, name) = (layer.value.tx_active.as_ref()?, site.name());
    let status = layer.value.verify_status.as_deref();
    let state = match (layer.value.tx_enabled, status) {
        (Some(false), _) => "it is not enabled",
        (_, Some("FAILED")) => "the link partner did not answer the verification",
        (_, Some("INITIAL" | "VERIFYING")) => "the verification has not finished",
        _ => "it is enabled but not active",
    };
    let finding = if active.value {
        Finding::in_order("PreemptionRuns", format!("Frame preemption is active on {name}"))
    } else if is_planned || site.port.is_none() && layer.value.tx_enabled == Some(true) && status == Some("FAILED") {
        Finding::symptom("PreemptionIdle", format!("{name} does not preempt: {state}")).with("preemptionState", state)
    } else {
        Finding::remark("LinkModeNoted", format!("{name} does not preempt: {state}"))
    };
    Some((finding, layer.at(&active.line)))
}

/// YANG states it by priority, tc by class.
fn preemptable(site: &Site<'_>) -> Option<(Priorities, Evidence)> {
    let from_yang = site.last(|state| if let State::Preemptable(priorities) = state { Some(priorities) } else { None });
    from_yang.map(|read| (*read.value, read.evidence())).or_else(|| {
        let root = site.root()?;
        let by_socket = root.value.classes.as_ref()?.preemptable_priorities()?;
        Some(((0..8).filter(|&priority| by_socket.contains(site.socket_priority(priority))).collect(), root.evidence()))
    })
}

fn priorities(site: &Site<'_>, port: PortId) -> Found {
    let (preemptable, evidence) = preemptable(site)?;
    let (express, name) = (site.plan.link_of(port).express, site.name());
    let mut urgent =
        site.usage.streams_through(port).map(|stream| stream.priority).filter(|&priority| express.contains(priority));
    let state = match urgent.find(|&priority| preemptable.contains(priority)) {
        Some(priority) => format!("priority {priority} is preemptable, planned express"),
        None if preemptable.is_empty() && express != Priorities::ALL => "every priority is express".to_owned(),
        None if !preemptable.contains(0) && !express.contains(0) => {
            "priority 0, that of best-effort traffic, is express".to_owned()
        }
        None if mac_merge(site).is_some() => return None,
        None => {
            let summary = format!("{name} is configured to preempt priority {preemptable}");
            return Some((Finding::in_order("PreemptionConfigured", summary), evidence));
        }
    };
    Some((
        Finding::symptom("ExpressPrioritiesDiffer", format!("On {name} {state}")).with("preemptionState", state),
        evidence,
    ))
}

fn fragment_sizes(site: &Site<'_>, partner: Option<&Site<'_>>) -> Found {
    let (layer, partner) = (mac_merge(site)?, partner?);
    let (sent, needed) = (layer.value.tx_min_fragment?, mac_merge(partner)?.value.rx_min_fragment?);
    let summary =
        format!("{} sends fragments from {sent} bytes up, and {} needs at least {needed}", site.name(), partner.name());
    let is_active = layer.value.tx_active.as_ref()?.value;
    (is_active && sent < needed)
        .then(|| (Finding::symptom("FragmentsTooSmall", summary).against(sent, needed), layer.evidence()))
}
