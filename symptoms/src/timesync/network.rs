//! Sorts logs, pmc responses, tables and the senders of captures by the device that they belong to.

use super::clock::{Clock, Heard, Run};
use super::paths::Tree;
use super::{history, ports};
use crate::{Case, Place};
use std::collections::BTreeMap;
use tsndiag_ingest::exports::Export;
use tsndiag_ingest::linuxptp::Log;
use tsndiag_ingest::ptp::ClockId;
use tsndiag_model::{DeviceId, Nanos, Plan, PortId};

pub(super) struct Network<'a> {
    pub case: &'a Case<'a>,
    pub plan: &'a Plan,
    pub clocks: Vec<Clock<'a>>,
    /// The planned paths of time, where the grandmaster is planned or seen.
    pub tree: Option<Tree>,
    by_place: BTreeMap<Place, usize>,
    by_identity: BTreeMap<ClockId, Place>,
}

impl<'a> Network<'a> {
    pub fn of(case: &'a Case<'a>) -> Self {
        let (by_place, by_identity) = Default::default();
        let mut network = Self { case, plan: case.plan, clocks: Vec::new(), tree: None, by_place, by_identity };
        let exports: Vec<_> = case.exports.iter().filter(|e| !e.linuxptp.is_empty() || !e.offsets.is_empty()).collect();
        let shared = place_of_loose_files(&exports, case.plan);
        for export in exports {
            network.add_export(export, shared.as_ref());
        }
        for tap in case.taps {
            tap.timesync.senders.iter().for_each(|sender| network.add_sender(Heard { tap, sender }));
        }
        let details: Vec<_> =
            network.clocks.iter().map(|clock| (ports::of(&network, clock), history::of(clock))).collect();
        for (clock, details) in network.clocks.iter_mut().zip(details) {
            (clock.ports, clock.histories) = details;
        }
        let root = network.planned_grandmaster().or_else(|| network.seen_grandmaster());
        network.tree = root.map(|root| Tree::from(case.plan, root));
        network
    }

    pub fn planned_grandmaster(&self) -> Option<DeviceId> {
        self.plan.ptp.as_ref()?.grandmaster
    }

    pub fn max_offset(&self) -> Option<Nanos> {
        self.plan.ptp.as_ref()?.max_offset
    }

    pub fn clock_at(&self, place: &Place) -> Option<&Clock<'a>> {
        self.clocks.get(*self.by_place.get(place)?)
    }

    pub fn place_of(&self, identity: ClockId) -> Place {
        let planned = || self.device_with(identity).map(Place::Device);
        self.by_identity.get(&identity).cloned().or_else(planned).unwrap_or_else(|| Place::Seen(identity.to_string()))
    }

    pub fn name_of(&self, identity: ClockId) -> String {
        self.place_of(identity).name(self.plan)
    }

    /// The planned port that a sender's messages leave through at its tap.
    pub fn port_of(&self, clock: &Clock<'_>, heard: Heard<'_>) -> Option<PortId> {
        self.plan.ports_seen_by(heard.tap.tap?).into_iter().find(|&port| Some(self.plan[port].device) == clock.device())
    }

    pub fn senders(&self) -> impl Iterator<Item = (&Clock<'a>, Heard<'a>)> {
        self.clocks.iter().flat_map(|clock| clock.heard.iter().map(move |&heard| (clock, heard)))
    }

    /// An identity is made from one of the device's addresses, which the plan may not list. Those of one device
    /// usually differ in the last byte only.
    fn device_with(&self, identity: ClockId) -> Option<DeviceId> {
        let mac = identity.mac();
        self.plan.device_with(mac).or_else(|| {
            let is_near = |device: &usize| self.plan.devices[*device].macs.iter().any(|own| own.0[..5] == mac.0[..5]);
            let mut near = (0..self.plan.devices.len()).filter(is_near);
            near.next().filter(|_| near.next().is_none()).map(DeviceId)
        })
    }

    /// The grandmaster that most clocks follow, or followed before they lost it.
    fn seen_grandmaster(&self) -> Option<DeviceId> {
        let mut votes = BTreeMap::new();
        for identity in
            self.clocks.iter().flat_map(|clock| &clock.histories).filter_map(|history| history.longest_followed())
        {
            if let Place::Device(device) = self.place_of(identity) {
                *votes.entry(device).or_insert(0) += 1;
            }
        }
        votes.into_iter().max_by_key(|&(_, count)| count).map(|(device, _)| device)
    }

    fn clock_mut(&mut self, place: Place, identity: Option<ClockId>) -> &mut Clock<'a> {
        let index = *self.by_place.entry(place.clone()).or_insert(self.clocks.len());
        if index == self.clocks.len() {
            self.clocks.push(Clock::new(place.clone(), place.name(self.plan)));
        }
        let clock = &mut self.clocks[index];
        if let Some(identity) = identity.filter(|identity| !clock.identities.contains(identity)) {
            clock.identities.push(identity);
            self.by_identity.entry(identity).or_insert(place);
        }
        clock
    }

    fn named(&self, name: &str) -> Place {
        self.plan.device_named(name).map_or_else(|| Place::Seen(name.to_owned()), Place::Device)
    }

    fn add_export(&mut self, export: &'a Export, shared: Option<&Place>) {
        let (file, readings) = (export.file.as_str(), &export.linuxptp);
        let only_responder = readings.responders.first().copied().filter(|_| readings.responders.len() == 1);
        let own = readings.logs.iter().find_map(Log::identity).or(only_responder);
        let known = own.filter(|_| export.device.is_none()).and_then(|own| self.by_identity.get(&own));
        let place = (export.device_in(self.plan).map(Place::Device))
            .or_else(|| {
                own.filter(|_| export.device.is_none()).and_then(|own| self.device_with(own)).map(Place::Device)
            })
            .or_else(|| known.or(shared.filter(|_| export.device.is_none())).cloned())
            .unwrap_or_else(|| Place::Seen(export.device_label()));
        for log in readings.logs.iter().filter(|log| is_current(log, &readings.logs)) {
            // A central syslog holds the lines of several hosts.
            let host = log.host.as_deref().filter(|_| readings.host.is_none());
            let place = host.map_or_else(|| place.clone(), |host| self.named(host));
            self.clock_mut(place, log.identity()).runs.push(Run { file, log });
        }
        for response in &readings.responses {
            let identity = response.source.clock;
            let is_own = own == Some(identity) && self.device_with(identity).is_none();
            let place = if is_own { place.clone() } else { self.place_of(identity) };
            self.clock_mut(place, Some(identity)).responses.push((file, response));
        }
        for table in &export.offsets {
            let place = table.clock.as_deref().map_or_else(|| place.clone(), |name| self.named(name));
            self.clock_mut(place, None).tables.push((file, table));
        }
        if !(readings.configurations.is_empty() && readings.processes.is_empty() && readings.services.is_empty())
            || readings.request.is_some()
        {
            self.clock_mut(place, None).exports.push(export);
        }
    }

    fn add_sender(&mut self, heard: Heard<'a>) {
        let (identity, address) = (heard.sender.source.clock, heard.sender.address);
        // gPTP messages are never forwarded, so the frame and the tapped port tell their sender.
        let by_frame = || self.plan.device_with(address).filter(|_| heard.sender.is_gptp());
        let by_tap = || self.sending_port(heard).filter(|_| heard.sender.is_gptp()).map(|port| self.plan[port].device);
        let place = match self.place_of(identity) {
            Place::Seen(name) if !self.by_identity.contains_key(&identity) => {
                let device = by_frame().or_else(|| by_tap().filter(|&device| self.plan[device].macs.is_empty()));
                device.map_or(Place::Seen(name), Place::Device)
            }
            known => known,
        };
        self.clock_mut(place, Some(identity)).heard.push(heard);
    }

    /// Which end of the tap's link a sender of unknown address is: the only one that is seen, the one that the other
    /// senders leave over, or the one from which time is planned to come.
    fn sending_port(&self, heard: Heard<'_>) -> Option<PortId> {
        let mut ports = self.plan.ports_seen_by(heard.tap.tap?);
        for other in heard.others() {
            let device = self.plan.device_with(other.address).or_else(|| self.device_with(other.source.clock))?;
            ports.retain(|&port| self.plan[port].device != device);
        }
        if let [only] = ports[..] {
            return Some(only);
        }
        let tree = Tree::from(self.plan, self.planned_grandmaster().filter(|_| heard.sender.syncs.count > 0)?);
        ports.into_iter().find(|&port| tree.must_send(self.plan, port))
    }
}

/// A run that was followed by another counts only while no later one has lasted long enough to judge.
fn is_current(log: &Log, all: &[Log]) -> bool {
    let first_line = |log: &Log| log.entries.first().map(|entry| entry.number);
    let tells = |log: &Log| log.entries.first().is_some_and(|first| log.end - first.time > Nanos::secs(2));
    let replaces = |later: &Log| {
        (later.program, &later.host, &later.tag) == (log.program, &log.host, &log.tag)
            && first_line(later) > first_line(log)
    };
    !log.superseded || (tells(log) && !all.iter().any(|later| replaces(later) && tells(later)))
}

/// Loose files are of one device if no two of them hold the same kind of thing.
fn place_of_loose_files(exports: &[&Export], plan: &Plan) -> Option<Place> {
    let loose: Vec<_> = exports.iter().filter(|export| export.device.is_none()).collect();
    let has_ptp4l = |export: &Export| export.linuxptp.logs.iter().any(|log| log.program == "ptp4l");
    let at_most_one = |has: &dyn Fn(&Export) -> bool| loose.iter().filter(|export| has(export)).count() <= 1;
    let host = loose.iter().find_map(|export| export.host.as_ref());
    let one_device = at_most_one(&has_ptp4l)
        && at_most_one(&|export| !export.linuxptp.configurations.is_empty())
        && at_most_one(&|export| !export.linuxptp.responses.is_empty())
        && at_most_one(&|export| !export.offsets.is_empty())
        && loose.iter().all(|export| export.host.is_none() || export.host.as_ref() == host);
    let main = loose.iter().find(|export| has_ptp4l(export)).or(loose.first()).filter(|_| one_device)?;
    let planned = loose.iter().find_map(|export| export.device_in(plan)).map(Place::Device);
    Some(planned.unwrap_or_else(|| Place::Seen(host.cloned().unwrap_or_else(|| main.device_label()))))
}
