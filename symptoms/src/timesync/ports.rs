//! The PTP ports of one clock as logs and pmc leave them, matched with the ports of the plan.

use super::clock::Clock;
use super::network::Network;
use super::quoted;
use super::stated::PEER_TO_PEER;
use crate::{Evidence, Place};
use std::collections::BTreeMap;
use tsndiag_ingest::linuxptp::{Event, PortState};
use tsndiag_ingest::ptp::ClockId;
use tsndiag_model::{Instant, Nanos, PortId};

#[derive(Clone, Debug, Default)]
pub(super) struct PtpPort {
    pub number: u16,
    pub interface: Option<String>,
    pub planned: Option<PortId>,
    pub state: Option<PortState>,
    /// The last foreign master that it heard.
    pub neighbour: Option<ClockId>,
    /// When it last became the port that takes time.
    pub took_time: Option<Instant>,
    /// Zero until a peer has answered.
    pub peer_delay: Option<(Nanos, Evidence)>,
    pub threshold: Option<(Nanos, Evidence)>,
    pub as_capable: Option<bool>,
}

impl PtpPort {
    pub fn converses(&self) -> bool {
        self.neighbour.is_some()
            || self.state.is_some_and(PortState::takes_time)
            || self.peer_delay.as_ref().is_some_and(|(delay, _)| *delay != Nanos::ZERO)
    }

    pub fn is_down(&self) -> bool {
        matches!(self.state, Some(PortState::Faulty | PortState::Disabled | PortState::Initializing))
    }
}

impl Network<'_> {
    /// `sw2:p1`, `sw2:eth0` or `port 1 of sw2`.
    pub fn port_name(&self, clock: &Clock<'_>, number: Option<u16>) -> String {
        match clock.port(number) {
            Some(PtpPort { planned: Some(port), .. }) => self.plan.port_name(*port),
            Some(PtpPort { interface: Some(interface), .. }) => format!("{interface} of {}", clock.name),
            Some(port) => format!("port {} of {}", port.number, clock.name),
            None => clock.name.clone(),
        }
    }
}

impl Clock<'_> {
    pub fn port(&self, number: Option<u16>) -> Option<&PtpPort> {
        self.ports.iter().find(|port| Some(port.number) == number)
    }
}

pub(super) fn of(network: &Network<'_>, clock: &Clock<'_>) -> Vec<PtpPort> {
    let mut ports = BTreeMap::<u16, PtpPort>::new();
    for run in clock.ptp4l_runs() {
        for entry in &run.log.entries {
            let Some(number) = entry.port else { continue };
            let port = ports.entry(number).or_default();
            port.interface = run.log.interfaces.get(&number).cloned();
            match entry.event {
                Event::StateChange { to, .. } => {
                    port.state = Some(to);
                    port.took_time = to.takes_time().then_some(entry.time).or(port.took_time);
                }
                Event::ForeignMaster(master) => port.neighbour = Some(master.clock),
                _ => {}
            }
        }
    }
    for &(file, response) in &clock.responses {
        let port = ports.entry(response.source.port).or_default();
        let stated = |key| Some((response.nanos(key)?, quoted(file, response.field(key)?.0)));
        port.state = response.field("portState").and_then(|(_, name)| PortState::named(name)).or(port.state);
        port.interface = response.parsed("interface").or(port.interface.take());
        port.as_capable = response.integer("asCapable").map(|flag| flag != 0).or(port.as_capable);
        port.threshold = stated("neighborPropDelayThresh").or(port.threshold.take());
        if response.integer("delayMechanism") == Some(PEER_TO_PEER) {
            port.peer_delay = stated("peerMeanPathDelay").or(port.peer_delay.take());
        }
    }
    // Port 0 is the management socket.
    let mut ports: Vec<_> =
        ports.into_iter().filter(|(number, _)| *number > 0).map(|(number, port)| PtpPort { number, ..port }).collect();
    let count = ports.len();
    for port in &mut ports {
        port.planned = planned_port(network, clock, port, count);
        if port.threshold.is_none() {
            let settings = clock.settings("neighborPropDelayThresh");
            let own = settings
                .filter(|(_, setting)| setting.interface.is_none() || setting.interface == port.interface)
                .last();
            port.threshold =
                own.and_then(|(file, setting)| Some((Nanos(setting.integer()?), quoted(file, &setting.line))));
        }
    }
    ports
}

/// By its interface, by a tap that heard it, by its neighbour, or by its position if the counts agree.
fn planned_port(network: &Network<'_>, clock: &Clock<'_>, port: &PtpPort, count: usize) -> Option<PortId> {
    let plan = network.plan;
    let mut planned: Vec<PortId> = plan.ports_of(clock.device()?).collect();
    planned.sort_by_key(|&id| (plan[id].name.len(), &plan[id].name));
    let by_name = || planned.iter().copied().find(|&id| Some(&plan[id].name) == port.interface.as_ref());
    let by_tap = || {
        let mut own = clock.heard.iter().filter(|heard| heard.sender.source.port == port.number);
        own.find_map(|&heard| network.port_of(clock, heard))
    };
    let by_neighbour = || {
        let neighbour = network.place_of(port.neighbour?);
        planned.iter().copied().find(|&id| Place::Device(plan[plan[id].peer].device) == neighbour)
    };
    let by_position = || planned.get(usize::from(port.number) - 1).copied().filter(|_| planned.len() == count);
    by_name().or_else(by_tap).or_else(by_neighbour).or_else(by_position)
}
