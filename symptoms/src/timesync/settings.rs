//! Compares each clock's PTP settings with the plan or, where the plan is silent, with those of the other clocks.

use super::clock::Clock;
use super::network::Network;
use super::paths::AlongThePath;
use super::port_faults::timeouts;
use super::quoted;
use super::stated::{Parameter, Stated};
use super::wire::Sender;
use crate::Finding;
use std::collections::BTreeSet;

struct Claim<'a> {
    clock: &'a Clock<'a>,
    values: Vec<Stated>,
}

impl Claim<'_> {
    fn has(&self, value: i64) -> bool {
        self.values.iter().any(|(own, _)| *own == value)
    }
}

pub(super) fn check(network: &Network<'_>, out: &mut Vec<Finding>) {
    out.extend(network.clocks.iter().filter_map(unanswered_pmc));
    let mut agreed = Vec::new();
    for parameter in Parameter::ALL {
        let takes_part = |clock: &&Clock<'_>| clock.device().is_none_or(|device| network.plan[device].time_aware);
        let claims =
            network.clocks.iter().filter(takes_part).map(|clock| Claim { clock, values: parameter.of(network, clock) });
        let claims: Vec<_> = claims.filter(|claim| !claim.values.is_empty()).collect();
        let found = out.len();
        let planned = parameter.planned(network.plan);
        match planned {
            Some(planned) => {
                out.extend(claims.iter().filter_map(|claim| against_plan(network, parameter, claim, planned)))
            }
            None => among_themselves(network, parameter, &claims, out),
        }
        if out.len() == found && claims.len() >= if planned.is_some() { 1 } else { 2 } {
            let common = claims
                .iter()
                .flat_map(|claim| &claim.values)
                .find(|(value, _)| claims.iter().all(|claim| claim.has(*value)));
            agreed.extend(planned.or(common.map(|(value, _)| *value)).map(|value| parameter.describe(value)));
        }
    }
    if !agreed.is_empty() {
        out.push(Finding::in_order(
            "PtpSettingsInOrder",
            format!("All clocks that show them use {}.", agreed.join(", ")),
        ));
    }
}

fn unanswered_pmc(clock: &Clock<'_>) -> Option<Finding> {
    let mut unanswered =
        clock.exports.iter().filter(|export| export.linuxptp.responses.is_empty() && clock.responses.is_empty());
    let request = unanswered.find_map(|export| Some(quoted(&export.file, export.linuxptp.request.as_ref()?)))?;
    let reason = format!(
        "pmc got no answer on {}: ptp4l does not run, or pmc needs its domain (-d) and transportSpecific (-t).",
        clock.name
    );
    Some(Finding::not_checked("PtpSettingDiffers", reason).observed_at(clock.place.clone()).shown_by(request))
}

/// Ports may agree on another Sync interval once they are locked.
fn was_negotiated(network: &Network<'_>, value: i64) -> bool {
    network.senders().any(|(_, heard)| heard.sender.asked_interval.map(i64::from) == Some(value))
        || network.clocks.iter().any(|clock| {
            clock.settings("msg_interval_request").any(|(_, setting)| setting.integer() == Some(1))
                && clock.settings("operLogSyncInterval").any(|(_, setting)| setting.integer() == Some(value))
        })
}

/// A clock may send only a second domain on a link over which it receives the first. Some clock then passes that on.
fn runs_beside(network: &Network<'_>, clock: &Clock<'_>, second: i64, first: i64) -> bool {
    let sends = |sender: &Sender, domain: i64| i64::from(sender.dialect.domain) == domain && sender.syncs.count > 0;
    clock.heard.iter().any(|heard| heard.others().any(|other| sends(other, first) && other.converses()))
        && network.senders().any(|(_, heard)| sends(heard.sender, second) && heard.relays())
}

/// The value of a clock that is at odds with the expected one. Each port has its own Sync interval, whereas one of
/// several domains is enough.
fn at_odds<'c>(network: &Network<'_>, parameter: Parameter, claim: &'c Claim<'_>, expected: i64) -> Option<&'c Stated> {
    let domains: BTreeSet<u8> = claim.clock.heard.iter().map(|heard| heard.sender.dialect.domain).collect();
    let per_port = parameter == Parameter::SyncInterval && domains.len() == 1;
    let excused = |value: i64| match parameter {
        _ if value == expected => true,
        Parameter::SyncInterval => was_negotiated(network, value),
        Parameter::Domain => runs_beside(network, claim.clock, value, expected),
        _ => false,
    };
    claim.values.iter().find(|(value, _)| !excused(*value)).filter(|_| per_port || !claim.has(expected))
}

fn against_plan(network: &Network<'_>, parameter: Parameter, claim: &Claim<'_>, planned: i64) -> Option<Finding> {
    let stated = at_odds(network, parameter, claim, planned)?;
    let clock = claim.clock;
    let addresses_known = network.plan.devices.iter().all(|device| !device.macs.is_empty());
    let is_stranger = clock.device().is_none() && !clock.heard.is_empty() && addresses_known;
    Some(difference(network, parameter, clock, stated, (planned, "the plan"), !is_stranger))
}

fn among_themselves(network: &Network<'_>, parameter: Parameter, claims: &[Claim<'_>], out: &mut Vec<Finding>) {
    let values: BTreeSet<i64> = claims.iter().flat_map(|claim| &claim.values).map(|(value, _)| *value).collect();
    let holders = |value: i64| claims.iter().filter(move |claim| claim.has(value));
    let support = |value: i64| (holders(value).filter(|claim| claim.clock.converses()).count(), holders(value).count());
    let Some(usual) = values.iter().copied().max_by_key(|&value| support(value)) else { return };
    let Some(witness) = holders(usual).next() else { return };
    let flapping = network.clocks.iter().flat_map(Clock::ptp4l_runs).any(|run| timeouts(run).len() > 1);
    for claim in claims.iter().filter(|claim| !claim.has(usual)) {
        let Some(stated) = at_odds(network, parameter, claim, usual) else { continue };
        let harmful = is_cut_off(claim.clock) || (parameter == Parameter::SyncInterval && flapping);
        let finding = difference(network, parameter, claim.clock, stated, (usual, &witness.clock.name), harmful);
        if harmful && support(stated.0) == support(usual) {
            // Nothing says which of the two is meant.
            let evidence = witness
                .values
                .iter()
                .filter(|(value, _)| *value == usual)
                .map(|(_, evidence)| evidence.clone())
                .take(1);
            let finding = evidence.fold(finding, Finding::shown_by).originating_at([witness.clock.place.clone()]);
            out.push(Finding { class: "PtpSettingsDisagree".to_owned(), ..finding });
        } else {
            out.push(finding);
        }
    }
}

/// Networks may run several domains and profiles side by side. A difference matters where it leaves a clock alone.
fn is_cut_off(clock: &Clock<'_>) -> bool {
    let asks_in_vain = clock.heard.iter().any(|heard| {
        let asked = heard.sender.peer_requests.count + heard.sender.delay_requests.count;
        asked >= 2 && (heard.tap.tap.is_some() || heard.others().next().is_some())
    });
    !clock.converses() && (clock.heard.is_empty() || !clock.ports.is_empty() || asks_in_vain)
}

fn difference(
    network: &Network<'_>,
    parameter: Parameter,
    clock: &Clock<'_>,
    stated: &Stated,
    (expected, by): (i64, &str),
    harmful: bool,
) -> Finding {
    let (running, wanted) = (parameter.describe(stated.0), parameter.describe(expected));
    let summary = format!("{} uses {running}, but {by} has {wanted}.", clock.name);
    let finding = if harmful {
        Finding::symptom("PtpSettingDiffers", summary)
    } else {
        Finding::remark("PtpSettingVaries", summary)
    };
    let finding = finding.observed_at(clock.place.clone()).shown_by(stated.1.clone());
    if !harmful {
        return finding;
    }
    // Time still flows at another Sync interval, so that cannot excuse late frames.
    let loses_time = parameter != Parameter::SyncInterval;
    finding
        .originating_at([clock.place.clone()])
        .with("ptpRunning", running)
        .with("ptpExpected", wanted)
        .with("ptpOption", parameter.option())
        .with("ptpConfigLine", parameter.line(expected))
        .affecting(if loses_time { network.at_and_behind(&clock.place) } else { Vec::new() })
}
