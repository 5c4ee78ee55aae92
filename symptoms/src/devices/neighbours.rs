//! Who is heard on each port through LLDP, against who is planned there. Silence proves nothing: a device need not
//! speak LLDP.

use super::site::{Site, Sites};
use super::{link, wire};
use crate::{Case, Evidence, Finding, Place};
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_ingest::exports::{Neighbour, State};
use tsndiag_model::{DeviceId, DeviceKind, Mac, Plan, PortId};

/// A device's ports mostly have consecutive addresses, of which a plan may list only some.
const ADDRESS_BLOCK: u8 = 8;

/// One sender of LLDP.
pub(super) struct Heard {
    pub neighbour: Neighbour,
    /// Further addresses of the sender.
    pub addresses: Vec<Mac>,
    pub evidence: Evidence,
}

impl Heard {
    fn all_addresses(&self) -> impl Iterator<Item = Mac> {
        let stated =
            [&self.neighbour.chassis, &self.neighbour.port].into_iter().filter_map(|id| id.as_ref()?.parse().ok());
        stated.chain(self.addresses.iter().copied())
    }

    pub fn device(&self, plan: &Plan) -> Option<DeviceId> {
        let by_name = |name: &str| {
            let is_it = |planned: &str| {
                [Some(name), name.split('.').next()].into_iter().flatten().any(|it| it.eq_ignore_ascii_case(planned))
            };
            plan.devices.iter().position(|device| is_it(&device.name)).map(DeviceId)
        };
        let mut names = [&self.neighbour.name, &self.neighbour.chassis].into_iter().flatten();
        self.all_addresses().find_map(|mac| plan.device_with(mac)).or_else(|| names.find_map(|name| by_name(name)))
    }

    /// The sender's port, if it is named as in the plan or is the only one.
    pub fn port(&self, plan: &Plan) -> Option<PortId> {
        let ports: Vec<PortId> = plan.ports_of(self.device(plan)?).collect();
        let named = |name: &String| {
            let names = [Some(name.as_str()), name.split('.').next().filter(|port| port.starts_with("port-"))];
            ports.iter().copied().find(|&port| names.contains(&Some(plan[port].name.as_str())))
        };
        let only = ports.first().copied().filter(|_| ports.len() == 1);
        [&self.neighbour.port, &self.neighbour.port_description].into_iter().flatten().find_map(named).or(only)
    }

    pub fn name(&self, plan: &Plan) -> String {
        let planned = self
            .port(plan)
            .map(|port| plan.port_name(port))
            .or(self.device(plan).map(|device| plan[device].name.clone()));
        planned.unwrap_or_else(|| match (&self.neighbour.name, &self.neighbour.chassis) {
            (Some(name), Some(chassis)) if name != chassis => format!("{name} ({chassis})"),
            (name, chassis) => {
                name.as_ref().or(chassis.as_ref()).map_or("a nameless device", String::as_str).to_owned()
            }
        })
    }
}

pub(super) fn check(case: &Case<'_>, sites: &Sites<'_>, findings: &mut Vec<Finding>) {
    let plan = case.plan;
    let mut heard: BTreeMap<PortId, Vec<Heard>> = BTreeMap::new();
    for site in sites.iter() {
        for read in site.all(|state| if let State::Neighbour(neighbour) = state { Some(neighbour) } else { None }) {
            let one = Heard { neighbour: read.value.clone(), addresses: Vec::new(), evidence: read.evidence() };
            match (site.port, site.device) {
                (Some(port), _) => heard.entry(port).or_default().push(one),
                (None, Some(device)) => findings.extend(on_unplanned_port(plan, sites, device, &site.name(), one)),
                (None, None) => {}
            }
        }
    }
    for (port, one) in wire::neighbours(case) {
        heard.entry(port).or_default().push(one);
    }
    let speakers: BTreeSet<DeviceId> = heard.values().flatten().filter_map(|one| one.device(plan)).collect();
    for (&port, heard) in heard.iter().filter(|&(&port, _)| plan.link_of(port).segment.is_none()) {
        let peer = plan[port].peer;
        let is_peer =
            |one: &&Heard| one.device(plan) == Some(plan[peer].device) && one.port(plan).is_none_or(|at| at == peer);
        match heard.iter().find(is_peer) {
            Some(one) => as_planned(plan, sites, port, one, findings),
            None => findings
                .extend(heard.iter().map(|one| deviation(plan, port, one, &speakers)).min_by_key(|it| it.status)),
        }
    }
}

fn as_planned(plan: &Plan, sites: &Sites<'_>, port: PortId, heard: &Heard, findings: &mut Vec<Finding>) {
    let peer = plan[port].peer;
    let summary = format!("{} hears {}, as planned", plan.port_name(port), heard.name(plan));
    let confirmed =
        Finding::in_order("NeighbourAsPlanned", summary).placed("heardDevice", [Place::Device(plan[peer].device)]);
    findings.push(confirmed.observed_at(Place::Link(plan[port].link)).shown_by(heard.evidence.clone()));
    findings.extend(announced(plan, sites.at(peer), peer, heard));
}

/// The settings that a port announces, against the plan, unless its `own` exports say the same at first hand.
pub(super) fn announced(plan: &Plan, own: Option<&Site<'_>>, port: PortId, heard: &Heard) -> Vec<Finding> {
    let who = format!("By its LLDP, {}", plan.port_name(port));
    let has_own = |pick: fn(&State) -> bool| own.is_some_and(|site| site.all(Some).any(|read| pick(read.value)));
    let mut found = Vec::new();
    if !has_own(|state| matches!(state, State::Link(_))) {
        let speed = heard.neighbour.speed.and_then(|speed| link::planned_speed(plan, port, &who, speed));
        let duplex = (heard.neighbour.full_duplex == Some(false)).then(|| link::half_duplex(&who));
        found.extend(speed.into_iter().chain(duplex).map(|finding| finding.observed_at(Place::Link(plan[port].link))));
    }
    let is_planned = !plan.link_of(port).express.is_empty() && !has_own(|state| matches!(state, State::MacMerge(_)));
    found.extend(heard.neighbour.preemption_active.filter(|_| is_planned).map(|is_active| {
        let finding = match is_active {
            true => Finding::in_order("PreemptionRuns", format!("{who} preempts")),
            false => Finding::symptom("PreemptionIdle", format!("{who} does not preempt"))
                .with("preemptionState", "its LLDP reports it as not active"),
        };
        finding.observed_at(Place::Port(port))
    }));
    found.into_iter().map(|finding| finding.shown_by(heard.evidence.clone())).collect()
}

fn deviation(plan: &Plan, port: PortId, heard: &Heard, speakers: &BTreeSet<DeviceId>) -> Finding {
    let peer = plan[port].peer;
    let (expected, name) = (plan[peer].device, heard.name(plan));
    let state = format!("{} hears {name}, planned {}", plan.port_name(port), plan.port_name(peer));
    let link = Place::Link(plan[port].link);
    let finding = match heard.device(plan) {
        Some(device) if !speakers.contains(&expected) && lies_behind(plan, peer, device) => {
            let reason = format!(
                "{state}. Either {} passes LLDP on and sends none itself, or it is bypassed",
                plan[expected].name
            );
            Finding::not_checked("OtherNeighbourHeard", reason).observed_at(link)
        }
        Some(_) => {
            let ports = misplugged(plan, port, heard.port(plan)).into_iter().map(Place::Port);
            Finding::symptom("OtherNeighbourHeard", &state).observed_at(Place::Port(port)).originating_at(ports)
        }
        None if is_stranger(plan, expected, heard, speakers) => {
            Finding::symptom("StrangerHeard", &state).observed_at(link)
        }
        None => {
            let reason = format!(
                "{state}. The plan has no such name or address; if it is {}, add its address to `macs`",
                plan[expected].name
            );
            Finding::not_checked("StrangerHeard", reason).observed_at(link)
        }
    };
    finding.with("cablingState", state).shown_by(heard.evidence.clone())
}

/// Whether `device` is planned on another port of the bridge that `entry` leads into.
fn lies_behind(plan: &Plan, entry: PortId, device: DeviceId) -> bool {
    plan.ports_of(plan[entry].device).any(|port| port != entry && plan[plan[port].peer].device == device)
}

/// The planned device may as well announce a host name and a chassis address that the plan does not have.
fn is_stranger(plan: &Plan, expected: DeviceId, heard: &Heard, speakers: &BTreeSet<DeviceId>) -> bool {
    let planned = &plan[expected];
    let is_near = |seen: Mac| {
        planned.macs.iter().any(|mac| mac.0[..5] == seen.0[..5] && mac.0[5].abs_diff(seen.0[5]) < ADDRESS_BLOCK)
    };
    let has_other_address =
        !planned.macs.is_empty() && heard.all_addresses().next().is_some() && !heard.all_addresses().any(is_near);
    let is_bridge = heard.neighbour.is_bridge == Some(true);
    speakers.contains(&expected)
        || has_other_address && (!speakers.is_empty() || is_bridge)
        || !speakers.is_empty() && is_bridge && planned.kind == DeviceKind::EndStation
}

/// Where two plugs were exchanged: at the device that has two of the four ports concerned, if there is one.
fn misplugged(plan: &Plan, port: PortId, heard: Option<PortId>) -> Vec<PortId> {
    let Some(heard) = heard else { return vec![port] };
    let pairs = [[port, plan[heard].peer], [plan[port].peer, heard]];
    let on_one_device = pairs.iter().find(|[one, other]| plan[*one].device == plan[*other].device);
    on_one_device.map_or_else(|| pairs.concat(), |pair| pair.to_vec())
}

/// A planned neighbour on a port that the plan does not use was moved there, if its own port has lost its link.
fn on_unplanned_port(plan: &Plan, sites: &Sites<'_>, device: DeviceId, at: &str, heard: Heard) -> Option<Finding> {
    let other = heard.device(plan)?;
    let is_vacant = |&port: &PortId| plan[plan[port].peer].device == other && sites.at(port).is_some_and(link::is_down);
    let port = plan.ports_of(device).find(is_vacant)?;
    let state = format!("{at} hears {}, which is planned on {}", heard.name(plan), plan.port_name(port));
    let finding = Finding::symptom("OtherNeighbourHeard", &state).with("cablingState", state);
    Some(finding.observed_at(Place::Port(port)).originating_at([Place::Port(port)]).shown_by(heard.evidence))
}
