//! Random trees of gigabit bridges with one controller, its devices, and PCs that send background load.

use super::builder::{Builder, FIRST_OFFSET, GIGABIT, Protocol};
use super::extras::Needs;
use super::limits::set_limits;
use super::timetable::{Mechanism, Timetable};
use crate::engine::packet::{ByteTime, GAP, PREAMBLE};
use crate::random::Dice;
use crate::routing::route;
use crate::{Container, Load, Scenario, Survey};
use tsndiag_model::{DeviceId, Nanos, Plan, PortId, Speed, TapClock};

pub(super) struct Plant {
    pub net: Builder,
    pub plc: DeviceId,
    pub hmi: DeviceId,
    pub bridges: Vec<DeviceId>,
    pub devices: Vec<DeviceId>,
    pub pcs: Vec<DeviceId>,
}

pub(super) fn draw(needs: Needs, dice: &mut Dice) -> (Scenario, Survey) {
    let protocol = dice.one_of([Protocol::Profinet, Protocol::Profinet, Protocol::Raw, Protocol::Raw, Protocol::Udp]);
    let mut plant = Plant::new(protocol, GIGABIT, |_| GIGABIT, dice);
    plant.add_cyclic_streams(|_| 1, dice);
    let count = dice.one_of([2, 2, 3, 3, 3, 4, 4, 5]);
    let mut ports = plant.tap_places(true);
    dice.shuffle(&mut ports);
    ports.truncate(count);
    if dice.chance(0.45) {
        ports.truncate(count - 1);
        ports.extend(plant.net.plan.ports_of(plant.plc).map(|port| plant.net.plan[port].peer));
    }
    for port in ports {
        plant.net.tap(port, if dice.chance(0.3) { TapClock::Free } else { TapClock::Ptp });
    }
    let timetable = Timetable {
        mechanism: needs.mechanism.unwrap_or_else(|| dice.one_of([Mechanism::Gates, Mechanism::Preemption])),
        cycle: Nanos::micros(dice.one_of([250, 500, 500, 1000, 1000, 1000, 2000, 2000])),
        margin: dice.time(Nanos::micros(10), Nanos::micros(70)),
        per_port: false,
    };
    let (plan, room) = timetable.apply(plant.net);
    let mut scenario = scenario(plan, dice);
    scenario.loads = loads(&scenario.plan, &plant.pcs, plant.hmi, room * dice.real(0.2..0.55));
    let survey = set_limits(&mut scenario, dice.time(Nanos(1000), Nanos(2500)));
    (scenario, survey)
}

impl Plant {
    pub fn new(protocol: Protocol, trunk: Speed, mut leaf: impl FnMut(&mut Dice) -> Speed, dice: &mut Dice) -> Self {
        let mut net = Builder::new("random plant", protocol);
        let link = |net: &mut Builder, from, to, speed, dice: &mut Dice| {
            net.link(from, to, speed, Nanos(dice.one_of([10, 25, 50, 150, 400])));
        };
        let plc = net.station("plc");
        let mut bridges: Vec<DeviceId> = Vec::new();
        let straightness = dice.one_of([0.4, 0.7, 1.0]);
        for number in 1..=dice.count(2, 8) {
            let bridge = net.bridge(&format!("sw{number}"), Nanos(dice.one_of([800, 1200, 2000, 2000, 3500, 5000])));
            let parent = if dice.chance(straightness) { bridges.last().copied() } else { dice.pick(&bridges) };
            link(&mut net, parent.unwrap_or(plc), bridge, trunk, dice);
            bridges.push(bridge);
        }
        let mut devices = Vec::new();
        for index in 0..bridges.len() + dice.count(1, 5) {
            let device = net.station(&format!("io{}", index + 1));
            let bridge = bridges.get(index).copied().or_else(|| dice.pick(&bridges)).unwrap_or(plc);
            link(&mut net, bridge, device, leaf(dice), dice);
            devices.push(device);
        }
        let hmi = net.station("hmi");
        let mut pcs = Vec::new();
        for (number, &bridge) in (1..).zip(&bridges) {
            let station = if number == bridges.len() { hmi } else { net.outsider(&format!("pc{number}")) };
            link(&mut net, bridge, station, trunk.min(GIGABIT), dice);
            pcs.extend((station != hmi).then_some(station));
        }
        Self { net, plc, hmi, bridges, devices, pcs }
    }

    /// The controller sends one burst, to the farthest device first. The devices answer one after another.
    pub fn add_cyclic_streams(&mut self, mut frames: impl FnMut(&mut Dice) -> u32, dice: &mut Dice) {
        let mut by_distance = self.devices.clone();
        by_distance.sort_by_key(|&device| std::cmp::Reverse(route(&self.net.plan, self.plc, &[device]).len()));
        let byte = ByteTime::at(self.net.plan.links[0].speed.0);
        // Leaves room for a redundancy tag.
        let pause = byte.of(dice.one_of([0, 0, 0, 6, 125]));
        let mut offset = FIRST_OFFSET;
        for device in by_distance {
            let (size, frames) = (dice.one_of([68, 96, 128, 128, 200, 320, 500, 800]), frames(dice));
            self.net.stream(self.plc, &[device], size, offset, dice.one_of([1, 1, 1, 2, 4])).frames = frames;
            offset += byte.of(PREAMBLE + size + GAP) * i64::from(frames) + pause;
        }
        let step = byte.of(dice.one_of([500, 875, 1250])).min(Nanos::micros(25));
        for (index, &device) in (0..).zip(&self.devices) {
            self.net.stream(device, &[self.plc], dice.one_of([68, 96, 128, 200]), FIRST_OFFSET + step * index, 1);
        }
    }

    /// The bridge ports that send a stream, or only those that send one of the controller's.
    pub fn tap_places(&self, downstream: bool) -> Vec<PortId> {
        let streams = self.net.plan.streams.iter().filter(|stream| !downstream || stream.talker == self.plc);
        let hops = streams.flat_map(|stream| &stream.hops).filter(|hop| hop.parent.is_some());
        let mut ports: Vec<PortId> = hops.map(|hop| hop.port).collect();
        ports.sort_unstable();
        ports.dedup();
        ports
    }
}

/// A few hundred cycles, in captures of mixed formats that are cut behind the longest critical frame.
pub(super) fn scenario(plan: Plan, dice: &mut Dice) -> Scenario {
    let duration = (Scenario::cycle(&plan) * dice.count(300, 400) as i64).max(Nanos::millis(160));
    let longest = plan.streams.iter().filter(|stream| stream.offset.is_some()).map(|stream| stream.size).max();
    let mut scenario = Scenario::new(plan, dice.seed(), duration);
    for tap in &mut scenario.taps {
        tap.container = dice.one_of([Container::Pcap, Container::Pcapng]);
        tap.gzip = false;
        tap.mpackets &= dice.chance(0.6);
        tap.fcs = dice.chance(0.2);
        tap.snap_length = longest.filter(|_| !tap.mpackets).map(|size| size.max(128));
    }
    scenario
}

/// Together the loads take `total` of the link where they meet.
pub(super) fn loads(plan: &Plan, senders: &[DeviceId], to: DeviceId, total: f64) -> Vec<Load> {
    senders.iter().filter_map(|&from| Load::scaled(plan, from, to, total / senders.len().max(2) as f64)).collect()
}
