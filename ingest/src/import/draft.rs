//! The plan while its sources are merged into it.

use super::Read;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use tsndiag_model::format::document::{self, Device, Link, Match, Notes, Schedule, Shaper, Stream};
use tsndiag_model::format::{Document, limits};
use tsndiag_model::{DeviceKind, Mac, Priorities, Speed};

const GUESSED_SPEED: Speed = Speed::mbit(1_000);

#[derive(Default)]
pub(super) struct Draft {
    /// Without its schedules and shapers, which are kept port by port until the end.
    pub document: Document,
    pub schedules: BTreeMap<String, Schedule>,
    pub shapers: BTreeMap<(String, u8), Shaper>,
    pub express: BTreeMap<String, Priorities>,
    /// The source that is being read.
    pub file: String,
    pub notes: Vec<String>,
    pub missing: Vec<String>,
    pub skipped: Vec<String>,
    devices: HashMap<String, usize>,
    owners: HashMap<Mac, String>,
    streams: HashMap<String, usize>,
    links_by_port: HashMap<String, usize>,
    links_by_devices: HashMap<[String; 2], BTreeSet<usize>>,
    gate_entries: usize,
}

impl Draft {
    pub fn note(&mut self, note: impl AsRef<str>) {
        say(&mut self.notes, format!("{}: {}", self.file, note.as_ref()));
    }

    pub fn lacks(&mut self, what: impl Into<String>) {
        say(&mut self.missing, what.into());
    }

    pub fn check_size(&self) -> Read {
        let counts = [
            (self.devices.len(), limits::DEVICES, "devices"),
            (self.document.links.len(), limits::LINKS, "links"),
            (self.streams.len(), limits::STREAMS, "streams"),
            (self.gate_entries, limits::ALL_GATE_ENTRIES, "gate entries"),
        ];
        let excess = counts.iter().find(|(count, limit, _)| count > limit);
        excess.map_or(Ok(()), |(_, limit, what)| Err(format!("more than the limit of {limit} {what}")))
    }

    pub fn has_device(&self, name: &str) -> bool {
        self.devices.contains_key(name)
    }

    /// `kind` counts only for a new device.
    pub fn device(&mut self, name: &str, kind: DeviceKind) -> &mut Device {
        let (devices, name) = (&mut self.document.devices, document::device_name(name));
        let index = *self.devices.entry(name.clone()).or_insert_with(|| {
            devices.push(Device::new(name, kind));
            devices.len() - 1
        });
        &mut devices[index]
    }

    pub fn owner_of(&self, mac: Mac) -> Option<&str> {
        self.owners.get(&mac).map(String::as_str)
    }

    /// The name of the device with this address. A new one is called `name`, or else like the address.
    pub fn station(&mut self, mac: Mac, name: Option<&str>) -> String {
        if let Some(owner) = self.owner_of(mac) {
            return owner.to_owned();
        }
        let device = self.device(name.unwrap_or(&mac.to_string()), DeviceKind::EndStation);
        device.macs.push(mac);
        let name = device.name.clone();
        self.owners.insert(mac, name.clone());
        name
    }

    pub fn link_at(&mut self, port: &str) -> Option<&mut Link> {
        self.document.links.get_mut(*self.links_by_port.get(port)?)
    }

    /// The devices that have a linked port of this name.
    pub fn devices_with_port(&self, name: &str) -> Vec<&str> {
        let ends = self.document.links.iter().flat_map(|link| &link.ends).filter_map(|end| end.split_once(':'));
        ends.filter(|(_, port)| *port == name).map(|(device, _)| device).collect()
    }

    /// Joins two ports, and returns the first one's name. A link that already joins their devices is used instead,
    /// since a plan has the true names of the ports and a planner often does not.
    pub fn connect(&mut self, one: String, other: String, speed: Option<Speed>) -> Read<String> {
        let known = self.links_by_devices.get(&devices_of(&one, &other)).filter(|links| links.len() == 1);
        let index = match known.and_then(BTreeSet::first) {
            Some(&index) => index,
            None => self.add_guessed_link(one.clone(), other)?,
        };
        let link = &mut self.document.links[index];
        if let Some(speed) = speed {
            link.speed = speed;
            link.notes.remove("speed");
        }
        Ok(link.ends.iter().find(|end| device_of(end) == device_of(&one)).cloned().unwrap_or(one))
    }

    pub fn add_guessed_link(&mut self, one: String, other: String) -> Read<usize> {
        let notes = Notes::default().on("speed", "guessed");
        self.add_link(Link { notes, ..Link::new(one, other, GUESSED_SPEED) }, false)
    }

    fn add_link(&mut self, link: Link, replace: bool) -> Read<usize> {
        let [one, other] = link.ends.as_slice() else { return Err("a link has two ends".to_owned()) };
        let index = self.document.links.len();
        match [one, other].map(|end| self.links_by_port.get(end).copied()) {
            [None, None] => {
                self.links_by_port.extend([(one.clone(), index), (other.clone(), index)]);
                self.links_by_devices.entry(devices_of(one, other)).or_default().insert(index);
                self.document.links.push(link);
                Ok(index)
            }
            [Some(known), Some(same)] if known == same => {
                if replace {
                    self.document.links[known] = link;
                }
                Ok(known)
            }
            _ => Err(format!("it links {one:?} to {other:?}, but another link already ends at one of them")),
        }
    }

    pub fn set_schedule(&mut self, port: &str, mut schedule: Schedule) {
        schedule.ports = vec![port.to_owned()];
        self.gate_entries += schedule.entries.len();
        let differs = |old: &Schedule| (old.cycle, &old.entries) != (schedule.cycle, &schedule.entries);
        if self.schedules.get(port).is_some_and(differs) {
            self.note(format!("it replaces the schedule of {port}"));
        }
        self.schedules.insert(port.to_owned(), schedule);
    }

    pub fn set_shaper(&mut self, port: &str, priority: u8, idle_slope: Speed) {
        let shaper = Shaper { ports: vec![port.to_owned()], priority, idle_slope, notes: Notes::default() };
        self.shapers.insert((port.to_owned(), priority), shaper);
    }

    pub fn stream_mut(&mut self, name: &str) -> Option<&mut Stream> {
        self.document.streams.get_mut(*self.streams.get(name)?)
    }

    /// Of a stream with the same name, all stays that the new one does not state.
    pub fn add_stream(&mut self, mut new: Stream) {
        let Some(old) = self.stream_mut(&new.name) else {
            self.streams.insert(new.name.clone(), self.document.streams.len());
            self.document.streams.push(new);
            return;
        };
        if new.matches == Match::default() {
            new.matches = old.matches;
        }
        if new.route.is_none() && new.routes.is_empty() {
            (new.route, new.routes) = (old.route.take(), std::mem::take(&mut old.routes));
        }
        if new.listeners.is_empty() {
            new.listeners = std::mem::take(&mut old.listeners);
        }
        *old = Stream {
            redundancy: new.redundancy.or(old.redundancy),
            frames: new.frames.or(old.frames),
            offset: new.offset.or(old.offset),
            deadline: new.deadline.or(old.deadline),
            max_latency: new.max_latency.or(old.max_latency),
            jitter: new.jitter.or(old.jitter),
            ..new
        };
        self.note("it updates streams of the same name");
    }

    pub fn add_plan(&mut self, plan: Document) -> Read {
        let document = &mut self.document;
        document.version = plan.version;
        document.name = plan.name.or(document.name.take());
        document.ptp = plan.ptp.or(document.ptp.take());
        if plan.network != document::Network::default() {
            document.network = plan.network;
        }
        let renewed: BTreeSet<&String> = plan.taps.iter().map(|tap| &tap.name).collect();
        document.taps.retain(|tap| !renewed.contains(&tap.name));
        document.taps.extend(plan.taps);
        for device in plan.devices {
            self.owners.extend(device.macs.iter().map(|&mac| (mac, device.name.clone())));
            let index = *self.devices.entry(device.name.clone()).or_insert(self.document.devices.len());
            match self.document.devices.get_mut(index) {
                Some(known) => *known = device,
                None => self.document.devices.push(device),
            }
        }
        for link in plan.links {
            self.add_link(link, true)?;
        }
        for mut schedule in plan.schedules {
            for port in std::mem::take(&mut schedule.ports) {
                self.set_schedule(&port, schedule.clone());
                self.check_size()?;
            }
        }
        for shaper in plan.shapers {
            shaper.ports.iter().for_each(|port| self.set_shaper(port, shaper.priority, shaper.idle_slope));
        }
        plan.streams.into_iter().for_each(|stream| self.add_stream(stream));
        Ok(())
    }
}

/// Each thing once, and no more than a person will read.
fn say(list: &mut Vec<String>, text: String) {
    const MOST: usize = 60;
    if list.len() < MOST && !list.contains(&text) {
        list.push(text);
    } else if list.len() == MOST && !list.contains(&text) {
        list.push("and more".to_owned());
    }
}

pub(super) fn device_of(port: &str) -> &str {
    port.split(':').next().unwrap_or(port)
}

fn devices_of(one: &str, other: &str) -> [String; 2] {
    let mut devices = [one, other].map(|port| device_of(port).to_owned());
    devices.sort();
    devices
}

/// `a, b, c and 7 more`.
pub(super) fn some_of<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    let mut names = names.into_iter();
    let first = names.by_ref().take(4).map(|name| name.as_ref().to_owned()).collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => first,
        more => format!("{first} and {more} more"),
    }
}
