//! Sorts the readings of all exports by the interface that they are about, and finds its port in the plan.

use super::evidence;
use super::usage::Usage;
use crate::{Case, Evidence, Finding, Place};
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_ingest::exports::{Export, Interface, Line, Parent, Qdisc, Reading, State, socket_priority};
use tsndiag_model::{DeviceId, Plan, PortId};

/// A value, and where it was read.
pub(super) struct Read<'a, T> {
    pub value: &'a T,
    pub export: &'a Export,
    pub reading: &'a Reading,
}

impl<T> Read<'_, T> {
    pub fn evidence(&self) -> Evidence {
        self.at(&self.reading.line)
    }

    pub fn at(&self, line: &Line) -> Evidence {
        evidence(self.export, line)
    }
}

/// One interface of one device.
pub(super) struct Site<'a> {
    pub plan: &'a Plan,
    pub usage: &'a Usage<'a>,
    pub device: Option<DeviceId>,
    pub device_name: String,
    /// `None`: the exports do not name it.
    pub interface: Option<&'a str>,
    pub port: Option<PortId>,
    /// Its readings come from Linux tools.
    pub is_linux: bool,
    /// From socket priority to the priority in the tag, of the VLAN interfaces on top of it.
    pub egress_map: Vec<(u32, u8)>,
    readings: Vec<(&'a Export, &'a Reading)>,
}

impl<'a> Site<'a> {
    /// In the order of the files and their lines.
    pub fn all<T: 'a>(&self, pick: fn(&'a State) -> Option<&'a T>) -> impl Iterator<Item = Read<'a, T>> {
        self.readings
            .iter()
            .filter_map(move |&(export, reading)| Some(Read { value: pick(&reading.state)?, export, reading }))
    }

    /// A paste may show a setting before and after a repair, and the later one counts.
    pub fn last<T: 'a>(&self, pick: fn(&'a State) -> Option<&'a T>) -> Option<Read<'a, T>> {
        self.all(pick).last()
    }

    pub fn details(&self) -> Option<Read<'a, Interface>> {
        self.last(|state| if let State::Interface(interface) = state { Some(interface) } else { None })
    }

    pub fn qdiscs(&self) -> impl Iterator<Item = Read<'a, Qdisc>> {
        self.all(|state| if let State::Qdisc(qdisc) = state { Some(qdisc) } else { None })
    }

    /// The root qdisc as listed, or else as last typed without an error.
    pub fn root(&self) -> Option<Read<'a, Qdisc>> {
        let is_root = |qdisc: &Qdisc| qdisc.parent == Parent::Root || qdisc.kind == "taprio";
        let roots = || self.qdiscs().filter(|qdisc| is_root(qdisc.value) && qdisc.value.refusal.is_none());
        roots().filter(|root| !root.value.typed).last().or_else(|| roots().last())
    }

    pub fn socket_priority(&self, tagged: u8) -> u8 {
        socket_priority(&self.egress_map, tagged)
    }

    /// Whether `read` is surely of the same interface as an earlier reading here. Unnamed output in one file may as
    /// well be that of the next interface.
    pub fn is_second_reading<T>(&self, earlier: &Export, read: &Read<'_, T>) -> bool {
        read.reading.interface.is_some() || self.port.is_some() && !std::ptr::eq(earlier, read.export)
    }

    /// Whether the timing of its link matters.
    pub fn is_time_critical(&self) -> bool {
        self.port.map_or_else(|| self.is_shaped(), |port| self.usage.is_time_critical(port))
    }

    /// Without a plan, gates or a shaper show that the interface's timing matters.
    pub fn is_shaped(&self) -> bool {
        self.qdiscs().any(|qdisc| ["taprio", "cbs", "etf"].contains(&qdisc.value.kind.as_str()))
            || self.readings.iter().any(|(_, reading)| matches!(&reading.state, State::Gates(gates) if gates.enabled))
    }

    /// A planned device's other interfaces, such as its management port, are no part of the network.
    pub fn is_judged(&self) -> bool {
        self.port.is_some() || self.device.is_none() || self.interface.is_none()
    }

    pub fn name(&self) -> String {
        match (self.port, self.interface) {
            (Some(port), _) => self.plan.port_name(port),
            (None, Some(interface)) => format!("{}:{interface}", self.device_name),
            (None, None) => self.device_name.clone(),
        }
    }

    pub fn place(&self) -> Place {
        self.port.map(Place::Port).or(self.device.map(Place::Device)).unwrap_or_else(|| Place::Seen(self.name()))
    }

    pub fn link_place(&self) -> Place {
        self.port.map_or_else(|| self.place(), |port| Place::Link(self.plan[port].link))
    }

    /// Adds what a Linux command needs to address this interface.
    pub fn addressed(&self, finding: Finding) -> Finding {
        match self.interface.or(self.port.map(|port| self.plan[port].name.as_str())).filter(|_| self.is_linux) {
            Some(interface) => super::linux::addressed(finding, &self.device_name, interface),
            None => finding,
        }
    }
}

pub(super) struct Sites<'a> {
    sites: Vec<Site<'a>>,
    by_port: BTreeMap<PortId, usize>,
    by_name: BTreeMap<(String, Option<&'a str>), usize>,
    /// The planned devices that have an export of any kind, so they exist and run.
    pub exported: BTreeSet<DeviceId>,
    pub linux: BTreeSet<DeviceId>,
}

fn is_from_linux(export: &Export) -> bool {
    export.formats.iter().any(|format| ["tc", "ethtool", "ip", "linuxptp"].contains(format))
}

impl<'a> Sites<'a> {
    pub fn gather(case: &Case<'a>, usage: &'a Usage<'a>, findings: &mut Vec<Finding>) -> Self {
        let plan = case.plan;
        let (by_port, by_name, exported, linux) = Default::default();
        let mut all = Self { sites: Vec::new(), by_port, by_name, exported, linux };
        for export in case.exports {
            let device = export.device_in(plan);
            let device_name = device.map_or_else(|| export.device_label(), |device| plan[device].name.clone());
            all.exported.extend(device);
            all.linux.extend(device.filter(|_| is_from_linux(export)));
            let mut readings =
                export.readings.iter().filter(|reading| !matches!(reading.state, State::Stream(_))).peekable();
            if device.is_none() && !plan.devices.is_empty() && readings.peek().is_some() {
                let reason = format!(
                    "{} was not compared with the plan: nothing tells which planned device it is from. Put it into \
                     exports/DEVICE/, or name its device with --device",
                    export.file
                );
                findings.push(Finding::not_checked("DeviceSymptom", reason));
            }
            for reading in readings {
                let guess = || guess_port(plan, device?, export, reading).map(|port| plan[port].name.as_str());
                let interface = reading.interface.as_deref().or_else(guess);
                let index = *all.by_name.entry((device_name.clone(), interface)).or_insert(all.sites.len());
                if index == all.sites.len() {
                    let port = device
                        .and_then(|device| plan.ports_of(device).find(|&port| Some(&*plan[port].name) == interface));
                    let device_name = device_name.clone();
                    all.sites.push(Site {
                        plan,
                        usage,
                        device,
                        device_name,
                        interface,
                        port,
                        is_linux: false,
                        egress_map: Vec::new(),
                        readings: Vec::new(),
                    });
                }
                all.sites[index].readings.push((export, reading));
                all.sites[index].is_linux |= is_from_linux(export);
            }
        }
        all.pass_egress_maps_down();
        for device in all.exported.clone() {
            all.match_unlike_names(plan, device, findings);
        }
        all.by_port = all.sites.iter().enumerate().filter_map(|(index, site)| Some((site.port?, index))).collect();
        all
    }

    fn pass_egress_maps_down(&mut self) {
        for index in 0..self.sites.len() {
            let site = &self.sites[index];
            let Some(Interface { vlan: Some(vlan), lower: Some(lower), .. }) = site.details().map(|it| it.value) else {
                continue;
            };
            if let Some(&lower) = self.by_name.get(&(site.device_name.clone(), Some(lower.as_str()))) {
                self.sites[lower].egress_map.extend(&vlan.egress_map);
            }
        }
    }

    /// One interface and one port belong together, whatever their names. With more, a guess could hide a fault.
    fn match_unlike_names(&mut self, plan: &Plan, device: DeviceId, findings: &mut Vec<Finding>) {
        let mut sites: Vec<&mut Site<'_>> = self.sites.iter_mut().filter(|site| site.device == Some(device)).collect();
        if sites.iter().any(|site| site.interface.is_none()) {
            let name = &plan[device].name;
            let reason = format!(
                "Some output of {name} names no interface and was not compared with the plan. Keep the command's line \
                 above it, or put the port's name into the file's name"
            );
            findings.push(Finding::not_checked("DeviceSymptom", reason).observed_at(Place::Device(device)));
        }
        let is_virtual = |site: &Site<'_>| {
            let details = site.details().map(|details| details.value);
            site.interface.is_none_or(|name| name == "lo")
                || details.is_some_and(|it| it.vlan.is_some() || it.vlan_filtering.is_some())
        };
        sites.retain(|site| site.port.is_some() || !is_virtual(site));
        let ports: Vec<PortId> = plan.ports_of(device).collect();
        match (&mut sites[..], &ports[..]) {
            (sites, _) if sites.is_empty() || sites.iter().any(|site| site.port.is_some()) => {}
            ([site], [port]) => {
                let summary = format!("{} is taken to be the planned port {}", site.name(), plan.port_name(*port));
                findings.push(Finding::remark("PortAssumed", summary).observed_at(Place::Port(*port)));
                site.port = Some(*port);
            }
            (sites, ports) => {
                let seen: Vec<&str> = sites.iter().filter_map(|site| site.interface).take(8).collect();
                let planned: Vec<&str> = ports.iter().map(|&port| plan[port].name.as_str()).collect();
                let (name, seen, planned) = (&plan[device].name, seen.join(", "), planned.join(", "));
                let reason = format!(
                    "The interfaces of {name} ({seen}) are not named like its planned ports ({planned}). Give the ports \
                     in the plan the names of the interfaces"
                );
                findings.push(Finding::not_checked("DeviceSymptom", reason).observed_at(Place::Device(device)));
            }
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Site<'a>> {
        self.sites.iter()
    }

    pub fn at(&self, port: PortId) -> Option<&Site<'a>> {
        self.sites.get(*self.by_port.get(&port)?)
    }

    pub fn named(&self, device: &str, interface: &'a str) -> Option<&Site<'a>> {
        self.sites.get(*self.by_name.get(&(device.to_owned(), Some(interface)))?)
    }

    /// The interfaces of the same device, this one included.
    pub fn beside(&self, site: &Site<'_>) -> impl Iterator<Item = &Site<'a>> {
        let name = site.device_name.clone();
        let from_here = self.by_name.range((name.clone(), None)..);
        from_here.take_while(move |((device, _), _)| *device == name).filter_map(|(_, &index)| self.sites.get(index))
    }

    /// The other end of the link: as planned or, without a plan, as LLDP says.
    pub fn partner(&self, site: &Site<'a>) -> Option<&Site<'a>> {
        if let Some(port) = site.port {
            return self.at(site.plan[port].peer);
        }
        let heard =
            site.last(|state| if let State::Neighbour(neighbour) = state { Some(neighbour) } else { None })?.value;
        [&heard.port, &heard.port_description]
            .into_iter()
            .find_map(|port| self.named(heard.name.as_ref()?, port.as_ref()?))
    }
}

/// For output that names no interface: the port in the file's name, the only port, or the only one that it can be about.
fn guess_port(plan: &Plan, device: DeviceId, export: &Export, reading: &Reading) -> Option<PortId> {
    let file = export.file.rsplit(['/', '\\']).next().unwrap_or_default();
    let only = |fits: &dyn Fn(PortId) -> bool| {
        let mut ports = plan.ports_of(device).filter(|&port| fits(port));
        ports.next().filter(|_| ports.next().is_none())
    };
    let lists = |kind: &str| {
        export.readings.iter().take(64).any(|it| matches!(&it.state, State::Qdisc(qdisc) if qdisc.kind == kind))
    };
    let is_qdisc = matches!(reading.state, State::Qdisc(_));
    only(&|port| file.split(|c: char| !c.is_alphanumeric()).any(|word| word == plan[port].name))
        .or_else(|| only(&|_| true))
        .or_else(|| only(&|port| is_qdisc && plan[port].schedule.is_some() && lists("taprio")))
        .or_else(|| only(&|port| is_qdisc && !plan[port].shapers.is_empty() && lists("cbs")))
}
