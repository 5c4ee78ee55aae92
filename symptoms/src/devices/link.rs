//! A link's state and mode: carrier, speed, duplex, Energy Efficient Ethernet, flow control and MTU.

use super::site::{Read, Site, Sites};
use super::usage::payload_of;
use crate::{Evidence, Finding, Place};
use tsndiag_ingest::exports::{LinkSettings, State};
use tsndiag_model::{Plan, PortId, Speed};

type Found = Option<(Finding, Evidence)>;

fn settings<'a>(site: &Site<'a>) -> Option<Read<'a, LinkSettings>> {
    site.last(|state| if let State::Link(settings) = state { Some(settings) } else { None })
}

/// Whether the interface has a carrier, if an export says.
pub(super) fn carrier(site: &Site<'_>) -> Option<(bool, Evidence)> {
    let from_ethtool =
        settings(site).and_then(|link| link.value.detected.as_ref().map(|it| (it.value, link.at(&it.line))));
    let from_ip = site.details().map(|details| (details.value.carrier, details.evidence()));
    from_ethtool.into_iter().chain(from_ip).min_by_key(|&(is_up, _)| is_up)
}

pub(super) fn is_down(site: &Site<'_>) -> bool {
    carrier(site).is_some_and(|(is_up, _)| !is_up)
}

pub(super) fn check<'a>(site: &Site<'a>, partner: Option<&Site<'a>>, sites: &Sites<'a>, findings: &mut Vec<Finding>) {
    // Without a link, drivers report any speed and duplex.
    let of_link = if is_down(site) {
        vec![down(site, sites)]
    } else {
        vec![up(site), speed(site, partner), duplex(site), eee(site), pause(site)]
    };
    for (finding, evidence) in of_link.into_iter().flatten() {
        findings.push(site.addressed(finding).observed_at(site.link_place()).shown_by(evidence));
    }
    let of_port = [mtu(site), timestamping(site)].into_iter().flatten();
    findings.extend(of_port.map(|(finding, evidence)| finding.observed_at(site.place()).shown_by(evidence)));
}

fn up(site: &Site<'_>) -> Found {
    let (_, evidence) = carrier(site).filter(|_| site.port.is_some() || settings(site).is_some())?;
    Some((Finding::in_order("LinkIsUp", format!("{} has a link", site.name())), evidence))
}

fn down<'a>(site: &Site<'a>, sites: &Sites<'a>) -> Found {
    let (_, evidence) = carrier(site)?;
    // A device has unused ports. One matters if it is planned, set up for TSN, or the only one that was asked about.
    let is_alone = || site.interface != Some("lo") && sites.beside(site).nth(1).is_none();
    if site.port.is_none() && !site.is_shaped() && !is_alone() {
        return None;
    }
    let is_off = site.details().is_some_and(|details| !details.value.enabled);
    let state = if is_off { "is switched off" } else { "has no carrier" };
    let finding = Finding::symptom("LinkHasNoCarrier", format!("{} {state}", site.name())).with("switchedOff", is_off);
    // The device beyond may be the one that is missing, unless something shows that it runs.
    let plan = site.plan;
    let beyond = site.port.map(|port| plan[plan[port].peer].device).filter(|&device| {
        let is_linked = |port: PortId| sites.at(plan[port].peer).and_then(carrier).is_some_and(|(is_up, _)| is_up);
        !is_off && !sites.exported.contains(&device) && !plan.ports_of(device).any(is_linked)
    });
    // Without a plan, only their names tie a port to its device.
    let name = site.name();
    let owner = name.split_once(':').filter(|_| site.port.is_none()).map(|(device, _)| Place::Seen(device.to_owned()));
    Some((finding.placed("onDevice", owner).placed("silentDevice", beyond.map(Place::Device)), evidence))
}

/// Holds a speed that `who` reports against the plan of this port's link.
pub(super) fn planned_speed(plan: &Plan, port: PortId, who: &str, running: Speed) -> Option<Finding> {
    let planned = Some(plan.link_of(port)).filter(|link| link.segment.is_none())?.speed;
    Some(if running == planned {
        Finding::in_order("SpeedAsPlanned", format!("{who} runs at {running}, as planned"))
    } else {
        Finding::symptom("SpeedDiffers", format!("{who} runs at {running}, planned {planned}"))
            .against(running, planned)
    })
}

fn speed(site: &Site<'_>, partner: Option<&Site<'_>>) -> Found {
    let link = settings(site)?;
    let (stated, name) = (link.value.speed.as_ref()?, site.name());
    let running = stated.value;
    let at_partner = partner.and_then(|partner| Some((partner.name(), settings(partner)?.value.speed.as_ref()?.value)));
    let offered = link.value.advertised.zip(link.value.partner_advertised).map(|(own, other)| own.min(other));
    let finding = match (site.port, at_partner, offered) {
        (Some(port), ..) => {
            let mut finding = planned_speed(site.plan, port, &name, running)?;
            if let Some(most) = link.value.partner_advertised.filter(|&most| most < site.plan.link_of(port).speed) {
                finding.summary += &format!("; its partner offers no more than {most}");
            }
            finding
        }
        (_, Some((other, speed)), _) if speed > running => {
            Finding::symptom("SpeedDiffers", format!("{name} runs at {running}, its partner {other} at {speed}"))
                .against(running, speed)
        }
        (_, _, Some(offered)) if offered > running && link.value.autonegotiation == Some(true) => {
            let summary = format!(
                "{name} runs at {running} although both ends offer {offered}, as after a fallback on a bad cable"
            );
            Finding::symptom("SpeedDiffers", summary).against(running, offered)
        }
        _ => return None,
    };
    Some((finding, link.at(&stated.line)))
}

pub(super) fn half_duplex(who: &str) -> Finding {
    Finding::symptom("RunsHalfDuplex", format!("{who} runs half duplex"))
}

fn duplex(site: &Site<'_>) -> Found {
    let link = settings(site)?;
    let stated = link.value.full_duplex.as_ref()?;
    let finding = match stated.value {
        true => Finding::in_order("RunsFullDuplex", format!("{} runs full duplex", site.name())),
        false => half_duplex(&site.name()),
    };
    Some((finding, link.at(&stated.line)))
}

fn eee(site: &Site<'_>) -> Found {
    let eee = site.last(|state| if let State::Eee(eee) = state { Some(eee) } else { None })?;
    let (active, name) = (eee.value.active.as_ref()?, site.name());
    let summary =
        format!("Energy Efficient Ethernet is {} on {name}", if active.value { "active" } else { "not active" });
    let finding = match active.value {
        false => Finding::in_order("EeeInactive", summary),
        true if site.port.is_some_and(|port| !site.usage.is_time_critical(port)) => {
            Finding::remark("LinkModeNoted", summary)
        }
        true => Finding::symptom("EeeInUse", summary),
    };
    Some((finding, eee.at(&active.line)))
}

fn pause(site: &Site<'_>) -> Found {
    let (name, link) = (site.name(), settings(site));
    let matters = site.is_time_critical();
    let both_offer = link.as_ref().and_then(|link| Some(link.value.offers_pause? && link.value.partner_offers_pause?));
    let Some(pause) = site.last(|state| if let State::Pause(pause) = state { Some(pause) } else { None }) else {
        let summary = format!("Both ends of the link at {name} offer PAUSE; `ethtool -a` shows whether it is in use");
        return link
            .filter(|_| matters && both_offer == Some(true))
            .map(|link| (Finding::remark("LinkModeNoted", summary), link.evidence()));
    };
    let is_settled = pause.value.negotiated || !pause.value.autonegotiation || both_offer == Some(true);
    let finding = match pause.value.receive {
        false => Finding::in_order("PauseIgnored", format!("{name} does not stop for PAUSE frames")),
        true if matters && is_settled => {
            Finding::symptom("PauseHonoured", format!("{name} stops sending when it receives a PAUSE frame"))
        }
        true => Finding::remark("LinkModeNoted", format!("{name} is set to stop for PAUSE frames")),
    };
    Some((finding, pause.evidence()))
}

fn mtu(site: &Site<'_>) -> Found {
    let details = site.details()?;
    let stream = site.usage.streams_through(site.port?).max_by_key(|stream| stream.size)?;
    let (payload, mtu) = (payload_of(stream), details.value.mtu?);
    let summary =
        format!("{} has an MTU of {mtu} bytes, and {} has {payload} bytes of payload", site.name(), stream.name);
    let finding = Finding::symptom("FramesOverSizeLimit", summary).of_stream(&stream.name).against(payload, mtu);
    (payload > mtu).then(|| (site.addressed(finding.with("neededMtu", payload)), details.evidence()))
}

fn timestamping(site: &Site<'_>) -> Found {
    let able = site.last(|state| if let State::Timestamping(able) = state { Some(able) } else { None })?;
    let name = site.name();
    let finding = if able.value.hardware_transmit && able.value.hardware_receive {
        Finding::in_order("HardwareTimestampsOffered", format!("{name} can take timestamps in hardware"))
    } else {
        Finding::remark(
            "LinkModeNoted",
            format!("{name} takes timestamps only in software, which limits PTP to some microseconds at best"),
        )
    };
    Some((finding, able.evidence()))
}
