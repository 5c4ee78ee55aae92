//! Settings of gates that are wrong at all ports of a bridge or of the network, as when one script has made them.

use super::alteration::{Alteration, Ports};
use super::network::Network;
use super::search::Fit;
use super::trials::Trial;
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::{Nanos, PortId};

/// The chance that a bridge's ports, or all, share a wrong setting, beside that for one port.
const OF_A_BRIDGE: f64 = 0.07;
const OF_ALL: f64 = 0.2;
/// As a logarithm. More ports must fit so much better than fewer, since they make the location wider.
const BETTER: f64 = 1.5;

/// The settings that `single` tries at one port, at all ports of its bridge and at all of the network.
pub(super) fn trials(network: &Network<'_>, single: &[Trial]) -> Vec<Trial> {
    let plan = network.plan;
    let gated = || network.ports.iter().map(|egress| egress.port).filter(|&port| plan[port].schedule.is_some());
    let count = |ports: Ports| gated().filter(|&port| ports.contain(plan, port)).count();
    let port_of = |trial: &Trial| if let Ports::One(port) = trial.alteration.gates()? { Some(port) } else { None };
    let tried: BTreeSet<PortId> = single.iter().filter_map(port_of).collect();
    let mut shares: BTreeMap<(Alteration, Nanos, Nanos), f64> = BTreeMap::new();
    for (trial, port) in single.iter().filter_map(|trial| Some((trial, port_of(trial)?))) {
        let bridge = Ports::OfBridge(plan[port].device);
        // The gates of one bridge are moved together anyway, for its clock.
        let is_new = count(bridge) > 1 && !matches!(trial.alteration, Alteration::GateTime { .. });
        let wider = [
            is_new.then_some((bridge, OF_A_BRIDGE)),
            (count(Ports::All) > count(bridge)).then_some((Ports::All, OF_ALL)),
        ];
        for (ports, chance) in wider.into_iter().flatten() {
            let sources = tried.iter().filter(|&&port| ports.contain(plan, port)).count();
            *shares.entry((trial.alteration.at(ports), trial.size, trial.scatter)).or_default() +=
                trial.share * chance / sources as f64;
        }
    }
    shares.into_iter().map(|((alteration, size, scatter), share)| Trial { alteration, size, scatter, share }).collect()
}

/// Whether the fit alters several ports, and the same setting at fewer of them does not do as well.
pub(super) fn is_needed<'a>(fit: &Fit, all: impl IntoIterator<Item = &'a Fit>) -> bool {
    let Some(ports) = fit.alteration.gates().filter(|ports| !matches!(ports, Ports::One(_))) else { return false };
    let kind = fit.alteration.kind_and_place();
    let has_fewer = |other: &Fit| match other.alteration.gates() {
        Some(Ports::One(_)) => true,
        Some(Ports::OfBridge(_)) => ports == Ports::All,
        _ => false,
    };
    let mut rivals =
        all.into_iter().filter(|other| has_fewer(other) && other.alteration.at(ports).kind_and_place() == kind);
    rivals.all(|other| other.log_likelihood + BETTER < fit.log_likelihood)
}
