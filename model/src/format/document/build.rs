//! Starting points for programs that put a document together.

use super::{Device, Document, Link, Match, Network};
use crate::format::{VERSION, limits};
use crate::{DeviceKind, Nanos, Priorities, Speed};

/// Comments to write with one table, such as which values were guessed. They are not read back.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Notes(Vec<(&'static str, String)>);

impl Notes {
    /// A comment behind the value of `key`. If that key is not written, it stands at the table's end.
    pub fn on(mut self, key: &'static str, text: impl Into<String>) -> Self {
        self.add(key, text);
        self
    }

    /// A comment above the table.
    pub fn above(self, text: impl Into<String>) -> Self {
        self.on("", text)
    }

    /// Like [`Self::on`]; the empty key stands for above the table.
    pub fn add(&mut self, key: &'static str, text: impl Into<String>) {
        self.0.push((key, text.into()));
    }

    pub fn remove(&mut self, key: &str) {
        self.0.retain(|(other, _)| *other != key);
    }

    pub fn iter(&self) -> impl Iterator<Item = (&'static str, &str)> {
        self.0.iter().map(|(key, text)| (*key, text.as_str()))
    }
}

/// Makes any text, such as an address or a name seen on the wire, into a valid device name.
pub fn device_name(text: &str) -> String {
    let name: String = text.trim().chars().take(limits::NAME_BYTES / 4).collect();
    if name.is_empty() { "unnamed".to_owned() } else { name.replace(':', "-") }
}

pub(super) fn yes() -> bool {
    true
}

pub(super) fn end_station() -> DeviceKind {
    DeviceKind::EndStation
}

impl Default for Document {
    fn default() -> Self {
        Self {
            version: VERSION,
            name: None,
            network: Network::default(),
            ptp: None,
            devices: Vec::new(),
            links: Vec::new(),
            schedules: Vec::new(),
            shapers: Vec::new(),
            streams: Vec::new(),
            taps: Vec::new(),
            notes: Notes::default(),
        }
    }
}

impl Device {
    pub fn new(name: impl Into<String>, kind: DeviceKind) -> Self {
        Self {
            name: name.into(),
            kind,
            macs: Vec::new(),
            forwarding_delay: None,
            cut_through: None,
            guard_band: None,
            queue_size: None,
            time_aware: true,
            in_domain: true,
            notes: Notes::default(),
        }
    }
}

impl Link {
    /// Each end is written `device:port`.
    pub fn new(one: impl Into<String>, other: impl Into<String>, speed: Speed) -> Self {
        let ends = vec![one.into(), other.into()];
        Self { ends, speed, delay: Nanos::ZERO, express: Priorities::NONE, segment: None, notes: Notes::default() }
    }
}

impl From<crate::Match> for Match {
    fn from(crate::Match { dst, src, vlan, ethertype, frame_id, udp_port }: crate::Match) -> Self {
        Self { dst, src, vlan, ethertype, frame_id, udp_port }
    }
}

impl From<Match> for crate::Match {
    fn from(Match { dst, src, vlan, ethertype, frame_id, udp_port }: Match) -> Self {
        Self { dst, src, vlan, ethertype, frame_id, udp_port }
    }
}
