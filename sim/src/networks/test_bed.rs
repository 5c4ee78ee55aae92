//! The test bed of Ferfers et al.: a controller, three switches in a line and four devices, at 1 Gbit/s and a 1 ms
//! cycle, with a load generator and two measuring points. Frame sizes, offsets and windows are ours.

use super::builder::{Builder, FIRST_OFFSET, GIGABIT, Protocol};
use super::extras::{Needs, shape_camera};
use super::limits::set_limits;
use super::timetable::{Mechanism, Timetable};
use crate::{FaultKind, Scenario};
use tsndiag_model::{Direction, Nanos, Redundancy, Segment, TapClock};

const CYCLES: i64 = 400;
const CABLE: Nanos = Nanos(50);

pub fn test_bed(mechanism: Mechanism, seed: u64) -> Scenario {
    build(mechanism, &[], seed)
}

/// The healthy test bed, with what `kinds` need added: gates unless preemption is at fault, a camera, a ring, a radio link.
pub fn test_bed_for(kinds: &[FaultKind], seed: u64) -> Scenario {
    let needs = |mechanism| kinds.iter().any(|&kind| Needs::of(kind).mechanism == Some(mechanism));
    let mechanism = match (needs(Mechanism::Gates), needs(Mechanism::Preemption)) {
        (true, true) => Mechanism::GatesAndPreemption,
        (false, true) => Mechanism::Preemption,
        (_, false) => Mechanism::Gates,
    };
    build(mechanism, kinds, seed)
}

fn build(mechanism: Mechanism, kinds: &[FaultKind], seed: u64) -> Scenario {
    let needs = |part: fn(Needs) -> bool| kinds.iter().any(|&kind| part(Needs::of(kind)));
    let mut net = Builder::new("test bed: controller, three switches, four devices", Protocol::Profinet);
    let plc = net.station("plc");
    let [sw1, sw2, sw3] = ["sw1", "sw2", "sw3"].map(|name| net.bridge(name, Nanos::micros(2)));
    let [_, first, second] = [(plc, sw1), (sw1, sw2), (sw2, sw3)].map(|(from, to)| net.link(from, to, GIGABIT, CABLE));
    let [io1, io2, io3, io4, hmi] = ["io1", "io2", "io3", "io4", "hmi"].map(|name| net.station(name));
    let [gen1, gen2] = ["gen1", "gen2"].map(|name| net.outsider(name));
    for (bridge, station) in [(sw1, io1), (sw2, io2), (sw3, io3), (sw3, io4), (sw3, hmi), (sw1, gen1), (sw2, gen2)] {
        net.link(bridge, station, GIGABIT, CABLE);
    }
    for (index, device) in (0..).zip([io4, io3, io2, io1]) {
        net.stream(plc, &[device], 230, FIRST_OFFSET + Nanos::micros(2) * index, 1);
    }
    for (index, device) in (0..).zip([io1, io2, io3, io4]) {
        net.stream(device, &[plc], 105, FIRST_OFFSET + Nanos::micros(5) * index, 1);
    }
    net.tap(first, TapClock::Ptp);
    net.tap(second, TapClock::Ptp);
    if kinds.iter().any(|kind| matches!(kind, FaultKind::MissingDevice | FaultKind::PauseFrames)) {
        net.plan.taps.iter_mut().for_each(|tap| tap.direction = Direction::Both);
    }
    net.plan.network.max_load = Some(0.7);
    if needs(|needs| needs.camera) {
        net.add_camera(sw2, hmi, 6, 1200);
    }
    if needs(|needs| needs.radio) {
        let slots = needs(|needs| needs.slots).then_some(Nanos::millis(2));
        let segment = Segment {
            max_delay: Nanos::micros(900),
            cycle: slots,
            slot_offset: slots.unwrap_or_default() / 4,
            ..Segment::default()
        };
        let port = net.add_radio(sw3, plc, Nanos::micros(500), segment);
        net.tap(net.plan[port].peer, TapClock::Ptp).direction = Direction::Ingress;
    }
    if needs(|needs| needs.redundancy || needs.ring) {
        net.close_ring([sw1, sw3], Redundancy::Frer, || needs(|needs| needs.redundancy));
    }
    if needs(|needs| needs.bursts) {
        net.plan.streams.iter_mut().filter(|stream| stream.listeners == [io4]).for_each(|stream| stream.frames = 2);
    }
    if needs(|needs| needs.cut_through) {
        [sw1, sw2, sw3].iter().for_each(|bridge| net.plan.devices[bridge.0].cut_through = Some(24));
        // Only a long frame loses much by being stored.
        (net.plan.streams[0].size, net.plan.streams[0].offset) = (1200, Some(FIRST_OFFSET - Nanos::micros(10)));
    }
    let cycle = Nanos::micros(if needs(|needs| needs.odd_cycle) { 750 } else { 1000 });
    let (mut plan, _) = Timetable { mechanism, cycle, margin: Nanos::micros(30), per_port: false }.apply(net);
    shape_camera(&mut plan, 2.0);
    let mut scenario = Scenario::new(plan, seed, cycle * CYCLES);
    scenario.loads = [gen1, gen2].map(|from| crate::Load { from, to: hmi, share: 0.2 }).to_vec();
    set_limits(&mut scenario, Nanos::micros(1));
    scenario
}
