//! The way that time takes: along the planned links from the grandmaster or, without them, from parent to child.

use super::network::Network;
use crate::{Finding, Place};
use std::collections::{BTreeSet, VecDeque};
use tsndiag_model::{DeviceId, DeviceKind, Plan, PortId};

/// More hops than any profile allows between a clock and its grandmaster.
const MAX_HOPS: usize = 255;

pub(super) struct Tree {
    pub root: DeviceId,
    /// For each device, the port of its parent that sends to it.
    fed_by: Vec<Option<PortId>>,
}

impl Tree {
    pub fn from(plan: &Plan, root: DeviceId) -> Self {
        Self::without(plan, root, None)
    }

    fn without(plan: &Plan, root: DeviceId, cut: Option<PortId>) -> Self {
        let mut fed_by = vec![None; plan.devices.len()];
        let mut ports_of = vec![Vec::new(); plan.devices.len()];
        plan.ports.iter().enumerate().for_each(|(index, port)| ports_of[port.device.0].push(PortId(index)));
        let mut queue = VecDeque::from([root]);
        while let Some(device) = queue.pop_front() {
            for &port in
                ports_of[device.0].iter().filter(|&&port| cut.is_none_or(|cut| plan[cut].link != plan[port].link))
            {
                let next = plan[plan[port].peer].device;
                if next != root && fed_by[next.0].is_none() {
                    fed_by[next.0] = Some(port);
                    queue.extend((plan[next].kind == DeviceKind::Bridge).then_some(next));
                }
            }
        }
        Self { root, fed_by }
    }

    pub fn reaches(&self, device: DeviceId) -> bool {
        device == self.root || self.fed_by[device.0].is_some()
    }

    /// The sending ports between the root and a device, the nearest to the device first.
    pub fn ports_to<'p>(&'p self, plan: &'p Plan, device: DeviceId) -> impl Iterator<Item = PortId> + 'p {
        std::iter::successors(self.fed_by[device.0], |&port| self.fed_by[plan[port].device.0])
    }

    /// Whether time must leave through this port. In a ring it may take the other way.
    pub fn must_send(&self, plan: &Plan, port: PortId) -> bool {
        let receiver = plan[plan[port].peer].device;
        self.fed_by[receiver.0] == Some(port) && !Self::without(plan, self.root, Some(port)).reaches(receiver)
    }
}

impl Network<'_> {
    /// The devices that a clock's time has passed, the nearest first.
    pub fn upstream(&self, place: &Place) -> Vec<Place> {
        if let (Some(tree), Place::Device(device)) = (&self.tree, place) {
            return tree.ports_to(self.plan, *device).map(|port| Place::Device(self.plan[port].device)).collect();
        }
        let parent = |place: &Place| Some(self.place_of(self.clock_at(place)?.parent()?));
        let mut seen = BTreeSet::from([place.clone()]);
        std::iter::successors(parent(place), parent)
            .take(MAX_HOPS)
            .take_while(|next| seen.insert(next.clone()))
            .collect()
    }

    /// The devices whose time passes a device, without that device.
    pub fn behind(&self, place: &Place) -> Vec<Place> {
        let planned = (0..self.plan.devices.len()).map(DeviceId).filter(|&device| self.plan[device].time_aware);
        let all: BTreeSet<Place> =
            planned.map(Place::Device).chain(self.clocks.iter().map(|clock| clock.place.clone())).collect();
        all.into_iter().filter(|other| self.upstream(other).contains(place)).collect()
    }

    pub fn at_and_behind(&self, place: &Place) -> Vec<Place> {
        std::iter::once(place.clone()).chain(self.behind(place)).collect()
    }

    /// A port, its partner and their link.
    pub fn link_places(&self, port: PortId) -> [Place; 3] {
        [Place::Port(port), Place::Port(self.plan[port].peer), Place::Link(self.plan[port].link)]
    }

    /// A device, some devices upstream of it, and the ports and links over which those send towards it.
    pub fn way(&self, to: &Place, upstream: &[Place]) -> Vec<Place> {
        let mut places: Vec<Place> = std::iter::once(to).chain(upstream).cloned().collect();
        match (&self.tree, to) {
            (Some(tree), Place::Device(device)) => {
                let ports = tree.ports_to(self.plan, *device).take(upstream.len());
                places.extend(ports.flat_map(|port| self.link_places(port)));
            }
            (None, Place::Device(device)) => {
                places.extend(self.plan.ports_of(*device).flat_map(|port| self.link_places(port)))
            }
            _ => {}
        }
        places
    }

    /// All that lies before a sending port. With no known grandmaster, that is its whole side of the network.
    pub fn way_through(&self, port: PortId) -> Vec<Place> {
        let (device, plan) = (self.plan[port].device, self.plan);
        let mut places = self.link_places(port).to_vec();
        if self.tree.is_some() {
            places.extend(self.way(&Place::Device(device), &self.upstream(&Place::Device(device))));
            return places;
        }
        let side = Tree::without(plan, device, Some(port));
        places.push(Place::Device(device));
        for &port in side.fed_by.iter().flatten() {
            places.extend(self.link_places(port));
            places.push(Place::Device(plan[plan[port].peer].device));
        }
        places
    }
}

/// The two relations that let rules follow a fault along the path of time.
pub(super) trait AlongThePath {
    fn through(self, places: impl IntoIterator<Item = Place>) -> Self;
    fn affecting(self, places: impl IntoIterator<Item = Place>) -> Self;
}

impl AlongThePath for Finding {
    fn through(self, places: impl IntoIterator<Item = Place>) -> Self {
        self.placed("timeComesThrough", BTreeSet::from_iter(places))
    }

    fn affecting(self, places: impl IntoIterator<Item = Place>) -> Self {
        self.placed("affectsClock", BTreeSet::from_iter(places))
    }
}
