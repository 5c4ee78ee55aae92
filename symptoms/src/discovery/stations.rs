//! The names that stations give themselves, and who speaks on a tap's own link.

use super::tally::entry;
use crate::{Case, Place};
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_ingest::Frame;
use tsndiag_ingest::lldp::Lldp;
use tsndiag_model::{Instant, Mac, Plan, Speed, Stream};

/// The longest PROFINET station name.
const LONGEST_NAME: usize = 240;

#[derive(Clone, Default)]
pub(super) struct Stations {
    names: BTreeMap<Mac, String>,
    /// By the address of the sending port. LLDP is not forwarded, so they are at the ends of the tap's link.
    pub speakers: BTreeMap<Mac, Speaker>,
}

#[derive(Clone, Default)]
pub(super) struct Speaker {
    pub name: Option<String>,
    pub port: Option<String>,
    /// Of the port, the chassis and the PROFINET interface.
    pub addresses: Vec<Mac>,
    pub is_bridge: Option<bool>,
    pub speed: Option<Speed>,
    pub last_heard: Instant,
    /// Of the latest message, which is mostly repeated unchanged.
    checksum: u64,
}

/// A name from the wire, fit to be shown.
pub(super) fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).trim().chars().filter(|c| !c.is_control()).take(LONGEST_NAME).collect()
}

pub(super) fn checksum(value: impl std::hash::Hash) -> u64 {
    std::hash::BuildHasher::hash_one(&rustc_hash::FxBuildHasher, value)
}

impl Stations {
    pub fn set_name(&mut self, station: Mac, name: &[u8]) {
        if !name.is_empty()
            && let Some(known) = entry(&mut self.names, station)
            && known.as_bytes() != name
        {
            *known = text(name);
        }
    }

    pub fn observe_lldp(&mut self, frame: &Frame<'_>) {
        let Some(lldp) = Lldp::of(frame) else { return };
        let Some(speaker) = entry(&mut self.speakers, frame.src) else { return };
        speaker.last_heard = frame.time;
        let checksum = checksum(frame.payload);
        if speaker.checksum == checksum {
            return;
        }
        let mut addresses: Vec<Mac> =
            [Some(frame.src), lldp.chassis.mac(), lldp.interface_mac()].into_iter().flatten().collect();
        addresses.sort();
        addresses.dedup();
        // PROFINET writes `port-001.station`.
        let port = lldp.port.name().map(|port| port.split('.').next().filter(|_| lldp.is_profinet()).unwrap_or(port));
        *speaker = Speaker {
            name: lldp.station_name().map(|name| text(name.as_bytes())),
            port: port.or(lldp.port_description()).map(|port| text(port.as_bytes())),
            addresses: addresses.clone(),
            is_bridge: lldp.is_bridge(),
            speed: lldp.phy().and_then(|phy| phy.speed()),
            last_heard: frame.time,
            checksum,
        };
        for address in addresses {
            self.set_name(address, lldp.station_name().unwrap_or_default().as_bytes());
        }
    }
}

/// What to call an address, from the plan and from all taps.
pub(super) struct Names<'a> {
    plan: &'a Plan,
    planned: BTreeMap<Mac, tsndiag_model::DeviceId>,
    seen: BTreeMap<Mac, &'a str>,
}

impl<'a> Names<'a> {
    pub fn of(case: &Case<'a>) -> Self {
        let devices = case.plan.devices.iter().enumerate();
        let planned = devices.flat_map(|(id, it)| it.macs.iter().map(move |&mac| (mac, tsndiag_model::DeviceId(id))));
        let seen = case.taps.iter().flat_map(|tap| &tap.discovery.stations.names).filter(|(_, name)| !name.is_empty());
        let seen = seen.map(|(&mac, name)| (mac, name.as_str())).collect();
        Self { plan: case.plan, planned: planned.collect(), seen }
    }

    pub fn named(&self) -> impl Iterator<Item = Mac> + '_ {
        self.seen.keys().copied()
    }

    /// The name that a station gives itself.
    pub fn own_name(&self, station: Mac) -> Option<&'a str> {
        self.seen.get(&station).copied()
    }

    pub fn place(&self, station: Mac) -> Place {
        match (self.planned.get(&station), self.own_name(station)) {
            (Some(&device), _) => Place::Device(device),
            (None, Some(name)) => self.place_named(name),
            (None, None) => Place::Seen(station.to_string()),
        }
    }

    /// The places that a planned stream between the stations uses.
    pub fn way_between(&self, one: Mac, other: Mac) -> BTreeSet<Place> {
        let ends = self.planned.get(&one).zip(self.planned.get(&other));
        let joins = |stream: &&Stream| {
            ends.is_some_and(|(&one, &other)| {
                [(one, other), (other, one)].iter().any(|&(from, to)| stream.talker == from && stream.listeners == [to])
            })
        };
        self.plan.streams.iter().find(joins).map(|stream| Place::on_way_of(self.plan, stream)).unwrap_or_default()
    }

    pub fn place_named(&self, name: &str) -> Place {
        self.plan.device_named(name).map_or_else(|| Place::Seen(name.to_owned()), Place::Device)
    }

    pub fn name(&self, station: Mac) -> String {
        self.place(station).name(self.plan)
    }
}
