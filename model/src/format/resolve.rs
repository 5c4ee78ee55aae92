//! Checks a document and replaces its names by indices.

use super::document::{self, Document};
use super::error::{Problem, did_you_mean, quoted};
use super::{VERSION, limits, streams};
use crate::*;
use std::collections::{HashMap, HashSet};
use std::fmt::Display;
use std::ops::RangeInclusive;

pub(super) type Checked<T = ()> = Result<T, Problem>;

impl Document {
    /// Checks the document and finds the route of each stream.
    pub fn resolve(&self) -> Result<Plan, Problem> {
        if self.version != VERSION {
            let problem = Problem::new("version", format!("plan version {} is not known", self.version));
            return Err(problem.suggest(format!("this program reads version = {VERSION}")));
        }
        at_most("device", self.devices.len(), limits::DEVICES, "devices")?;
        at_most("link", self.links.len(), limits::LINKS, "links")?;
        at_most("stream", self.streams.len(), limits::STREAMS, "streams")?;
        at_most("tap", self.taps.len(), limits::TAPS, "taps")?;
        unique_names("device", self.devices.iter().map(|device| &*device.name))?;
        unique_names("stream", self.streams.iter().map(|stream| &*stream.name))?;
        unique_names("tap", self.taps.iter().map(|tap| &*tap.name))?;

        let mut resolver = Resolver::default();
        resolver.plan.name = self.name.clone();
        resolver.add_devices(&self.devices)?;
        resolver.set_network(&self.network)?;
        resolver.plan.ptp = self.ptp.as_ref().map(|ptp| resolver.ptp(ptp)).transpose()?;
        resolver.add_links(&self.links)?;
        resolver.add_schedules(&self.schedules)?;
        resolver.add_shapers(&self.shapers)?;
        resolver.plan.streams = streams::resolve(&resolver, &self.streams)?;
        resolver.add_taps(&self.taps)?;
        Ok(resolver.plan)
    }
}

#[derive(Default)]
pub(super) struct Resolver<'a> {
    pub plan: Plan,
    devices: HashMap<&'a str, DeviceId>,
    ports: HashMap<&'a str, PortId>,
}

impl<'a> Resolver<'a> {
    pub fn device(&self, path: &str, name: &str) -> Checked<DeviceId> {
        self.devices.get(name).copied().ok_or_else(|| {
            let near = did_you_mean(name, self.plan.devices.iter().map(|device| &*device.name));
            Problem::new(path, format!("there is no device {}", quoted(name)))
                .suggest(near.unwrap_or_else(|| format!("add a [[device]] with name = {}", quoted(name))))
        })
    }

    pub fn port(&self, path: &str, name: &str) -> Checked<PortId> {
        if let Some(&port) = self.ports.get(name) {
            return Ok(port);
        }
        let (device, _) = self.split_port(path, name)?;
        let linked = self.plan.ports_of(device).take(12).map(|port| quoted(&self.plan.port_name(port)));
        let suggestion = match linked.collect::<Vec<_>>().join(", ") {
            linked if linked.is_empty() => "add a [[link]] that ends there".to_owned(),
            linked => format!("add a [[link]] that ends there, or take one of {linked}"),
        };
        Err(Problem::new(path, format!("no link ends at the port {}", quoted(name))).suggest(suggestion))
    }

    fn split_port<'n>(&self, path: &str, name: &'n str) -> Checked<(DeviceId, &'n str)> {
        match name.split_once(':') {
            Some((device, port)) if !port.is_empty() && port.len() <= limits::NAME_BYTES => {
                Ok((self.device(path, device)?, port))
            }
            _ => Err(Problem::new(path, format!("{} is not a port", quoted(name)))
                .suggest("write \"device:port\", such as \"sw1:p2\"")),
        }
    }

    fn add_devices(&mut self, devices: &'a [document::Device]) -> Checked {
        let mut owners = HashMap::new();
        for (index, device) in devices.iter().enumerate() {
            let at = |key: &str| format!("device.{index}.{key}");
            if device.name.contains(':') {
                return Err(Problem::new(at("name"), "a colon in a device's name would be taken for a port")
                    .suggest(format!("write {}", quoted(&document::device_name(&device.name)))));
            }
            for (place, mac) in device.macs.iter().enumerate() {
                if let Some(owner) = owners.insert(mac, &device.name).filter(|&owner| *owner != device.name) {
                    let message = format!("{mac} is already an address of {}", quoted(owner));
                    return Err(Problem::new(at(&format!("macs.{place}")), message).suggest("keep it on one device"));
                }
            }
            not_negative(&at("forwarding_delay"), device.forwarding_delay)?;
            not_negative(&at("guard_band"), device.guard_band)?;
            within(&at("cut_through"), device.cut_through, 1..=limits::FRAME_SIZE)?;
            within(&at("queue_size"), device.queue_size, wire::MIN_FRAME..=u32::MAX)?;
            self.devices.insert(&device.name, DeviceId(index));
            self.plan.devices.push(Device {
                name: device.name.clone(),
                kind: device.kind,
                macs: device.macs.clone(),
                forwarding_delay: device.forwarding_delay,
                cut_through: device.cut_through,
                guard_band: device.guard_band,
                queue_size: device.queue_size,
                time_aware: device.time_aware,
                in_domain: device.in_domain,
            });
        }
        Ok(())
    }

    fn set_network(&mut self, given: &document::Network) -> Checked {
        within("network.management_priority", given.management_priority, 0..=7)?;
        let network = &mut self.plan.network;
        network.base_time = given.base_time;
        network.max_load = given.max_load;
        network.management_priority = given.management_priority.unwrap_or(network.management_priority);
        Ok(())
    }

    fn ptp(&self, ptp: &document::Ptp) -> Checked<Ptp> {
        positive("ptp.sync_interval", ptp.sync_interval)?;
        positive("ptp.max_offset", ptp.max_offset)?;
        Ok(Ptp {
            profile: ptp.profile.clone(),
            domain: ptp.domain,
            grandmaster: ptp.grandmaster.as_ref().map(|name| self.device("ptp.grandmaster", name)).transpose()?,
            sync_interval: ptp.sync_interval,
            max_offset: ptp.max_offset,
        })
    }

    fn add_links(&mut self, links: &'a [document::Link]) -> Checked {
        for (index, link) in links.iter().enumerate() {
            let at = |key: &str| format!("link.{index}.{key}");
            if link.ends.len() != 2 {
                return Err(Problem::new(at("ends"), format!("a link has two ends, not {}", link.ends.len()))
                    .suggest("write ends = [\"sw1:p2\", \"sw2:p1\"]"));
            }
            let ends = [PortId(2 * index), PortId(2 * index + 1)];
            for (side, name) in link.ends.iter().enumerate() {
                let path = at(&format!("ends.{side}"));
                let (device, port) = self.split_port(&path, name)?;
                if self.ports.insert(name, ends[side]).is_some() {
                    return Err(Problem::new(path, format!("a link already ends at {}", quoted(name)))
                        .suggest("a port takes one cable: name another port"));
                }
                let (name, link, peer) = (port.to_owned(), LinkId(index), ends[1 - side]);
                self.plan.ports.push(Port { device, name, link, peer, schedule: None, shapers: Vec::new() });
            }
            if self.plan[ends[0]].device == self.plan[ends[1]].device {
                return Err(Problem::new(at("ends"), "both ends are on one device").suggest("name two devices"));
            }
            not_negative(&at("delay"), link.delay)?;
            let segment = link.segment.as_ref().map(|given| segment(&at("segment"), given, link.delay)).transpose()?;
            self.plan.links.push(Link { ends, speed: link.speed, delay: link.delay, express: link.express, segment });
        }
        Ok(())
    }

    fn add_schedules(&mut self, schedules: &[document::Schedule]) -> Checked {
        let mut all_entries = 0;
        for (index, given) in schedules.iter().enumerate() {
            let at = |key: &str| format!("schedule.{index}.{key}");
            positive(&at("cycle"), given.cycle)?;
            at_most(&at("entries"), given.entries.len(), limits::GATE_ENTRIES, "gate entries")?;
            all_entries += given.entries.len().saturating_mul(given.ports.len());
            at_most(&at("ports"), all_entries, limits::ALL_GATE_ENTRIES, "gate entries on all ports")?;
            if given.entries.is_empty() {
                return Err(Problem::new(at("entries"), "the schedule has no entry")
                    .suggest("add one such as { open = [6, 7], duration = \"100us\" }"));
            }
            if let Some(place) = given.entries.iter().position(|entry| entry.duration <= Nanos::ZERO) {
                positive(&at(&format!("entries.{place}.duration")), Nanos::ZERO)?;
            }
            let schedule = Schedule {
                cycle: given.cycle,
                base_time: given.base_time.unwrap_or(self.plan.network.base_time),
                entries: given.entries.iter().map(|e| GateEntry { open: e.open, duration: e.duration }).collect(),
            };
            for (place, name) in given.ports.iter().enumerate() {
                let path = at(&format!("ports.{place}"));
                let port = self.port(&path, name)?;
                if self.plan.ports[port.0].schedule.replace(schedule.clone()).is_some() {
                    return Err(Problem::new(path, format!("{} already has a schedule", quoted(name)))
                        .suggest("list each port in one schedule only"));
                }
            }
        }
        Ok(())
    }

    fn add_shapers(&mut self, shapers: &[document::Shaper]) -> Checked {
        for (index, &document::Shaper { ref ports, priority, idle_slope, .. }) in shapers.iter().enumerate() {
            within(&format!("shaper.{index}.priority"), priority, 0..=7)?;
            for (place, name) in ports.iter().enumerate() {
                let path = format!("shaper.{index}.ports.{place}");
                let port = self.port(&path, name)?;
                let on_port = &mut self.plan.ports[port.0].shapers;
                let Err(slot) = on_port.binary_search_by_key(&priority, |shaper| shaper.priority) else {
                    let message = format!("{} already has a shaper for priority {priority}", quoted(name));
                    return Err(Problem::new(path, message).suggest("keep one, with the sum of the idle slopes"));
                };
                on_port.insert(slot, Shaper { priority, idle_slope });
            }
        }
        Ok(())
    }

    fn add_taps(&mut self, taps: &[document::Tap]) -> Checked {
        for (index, tap) in taps.iter().enumerate() {
            not_negative(&format!("tap.{index}.precision"), tap.precision)?;
            self.plan.taps.push(Tap {
                name: tap.name.clone(),
                port: self.port(&format!("tap.{index}.port"), &tap.port)?,
                direction: tap.direction.unwrap_or(Direction::Egress),
                clock: tap.clock.unwrap_or(TapClock::Free),
                clock_group: tap.clock_group.clone(),
                precision: tap.precision,
            });
        }
        Ok(())
    }
}

fn segment(path: &str, given: &document::Segment, least_delay: Nanos) -> Checked<Segment> {
    let bound = |key: &str, max_delay: Nanos| {
        let message = format!("max_delay is below the link's delay of {least_delay}");
        let problem = Problem::new(format!("{path}.{key}"), message).suggest("delay is the least, max_delay the most");
        if max_delay < least_delay { Err(problem) } else { Ok(max_delay) }
    };
    positive(&format!("{path}.cycle"), given.cycle)?;
    not_negative(&format!("{path}.slot_offset"), given.slot_offset)?;
    if given.cycle.is_none() && given.slot_offset != Nanos::ZERO {
        return Err(Problem::new(format!("{path}.slot_offset"), "a slot needs a cycle").suggest("add cycle = ..."));
    }
    let mut classes = Vec::new();
    let mut mapped = 0;
    for (index, class) in given.classes.iter().enumerate() {
        if let Some(twice) = Priorities(mapped & class.priorities.0).iter().next() {
            let message = format!("priority {twice} is already in another class");
            return Err(Problem::new(format!("{path}.classes.{index}.priorities"), message).suggest("keep it in one"));
        }
        mapped |= class.priorities.0;
        let max_delay = bound(&format!("classes.{index}.max_delay"), class.max_delay)?;
        classes.push(SegmentClass { name: class.name.clone(), priorities: class.priorities, max_delay });
    }
    let &document::Segment { loss_budget, cycle, slot_offset, .. } = given;
    Ok(Segment { max_delay: bound("max_delay", given.max_delay)?, loss_budget, cycle, slot_offset, classes })
}

fn unique_names<'a>(table: &str, names: impl Iterator<Item = &'a str>) -> Checked {
    let mut seen = HashSet::new();
    for (index, name) in names.enumerate() {
        let message = if name.is_empty() || name.len() > limits::NAME_BYTES {
            format!("a name has 1 to {} bytes", limits::NAME_BYTES)
        } else if !seen.insert(name) {
            format!("there is already a {table} named {}", quoted(name))
        } else {
            continue;
        };
        return Err(Problem::new(format!("{table}.{index}.name"), message).suggest(format!("rename this {table}")));
    }
    Ok(())
}

pub(super) fn at_most(path: &str, count: usize, limit: usize, what: &str) -> Checked {
    if count <= limit {
        return Ok(());
    }
    Err(Problem::new(path, format!("more than the limit of {limit} {what}"))
        .suggest("plan one part of the network at a time"))
}

pub(super) fn within<T: PartialOrd + Display>(
    path: &str,
    value: impl Into<Option<T>>,
    range: RangeInclusive<T>,
) -> Checked {
    match value.into() {
        Some(value) if !range.contains(&value) => Err(Problem::new(
            path,
            format!("{} = {value} is out of range", key_of(path)),
        )
        .suggest(format!("write a number from {} to {}", range.start(), range.end()))),
        _ => Ok(()),
    }
}

pub(super) fn positive(path: &str, time: impl Into<Option<Nanos>>) -> Checked {
    if time.into().is_none_or(|time| time > Nanos::ZERO) {
        return Ok(());
    }
    Err(Problem::new(path, format!("{} must be above zero", key_of(path))).suggest("write a time such as \"1ms\""))
}

pub(super) fn not_negative(path: &str, time: impl Into<Option<Nanos>>) -> Checked {
    if time.into().is_none_or(|time| time >= Nanos::ZERO) {
        return Ok(());
    }
    Err(Problem::new(path, format!("{} is negative", key_of(path))).suggest("write \"0ns\" or more"))
}

fn key_of(path: &str) -> &str {
    path.rsplit('.').next().unwrap_or(path)
}
