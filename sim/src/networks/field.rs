//! Random networks with all that real ones mix in, seen through imperfect taps.

use super::builder::{CRITICAL, GIGABIT, Protocol};
use super::extras::{Needs, shape_camera};
use super::limits::set_limits;
use super::plant::{Plant, loads, scenario};
use super::timetable::{Mechanism, SECOND, Timetable};
use crate::random::Dice;
use crate::routing::route;
use crate::{Container, Load, Scenario, Survey, TapSetup};
use tsndiag_model::{Direction, Nanos, PortId, Redundancy, Segment, Speed, Stream, TapClock, TapId};

const FAST_ETHERNET: Speed = Speed::mbit(100);

pub(super) fn draw(needs: Needs, dice: &mut Dice) -> (Scenario, Survey) {
    let protocol = dice.one_of([Protocol::Profinet, Protocol::Raw, Protocol::Udp]);
    let trunk = dice.one_of([GIGABIT, GIGABIT, GIGABIT, GIGABIT, FAST_ETHERNET, Speed::mbit(2500)]);
    let slow_leaves = dice.one_of([0.0, 0.0, 0.5]);
    let leaf = |dice: &mut Dice| if dice.chance(slow_leaves) { FAST_ETHERNET } else { trunk.min(GIGABIT) };
    let mut plant = Plant::new(protocol, trunk, leaf, dice);
    let bursts = if needs.bursts { 0.3 } else { dice.one_of([0.0, 0.0, 0.3]) };
    plant.add_cyclic_streams(|dice| if dice.chance(bursts) { dice.count(2, 3) as u32 } else { 1 }, dice);
    add_streams(&mut plant, dice);
    let mut watched = add_parts(&mut plant, needs, dice);
    vary_bridges(&mut plant, needs, dice);
    let mut ports = plant.tap_places(false);
    dice.shuffle(&mut ports);
    ports.retain(|port| !watched.contains(port));
    watched.extend(ports.into_iter().take(dice.count(2, 4)));
    add_taps(&mut plant, &watched, dice);

    let mechanisms = [Mechanism::Gates, Mechanism::Preemption, Mechanism::GatesAndPreemption];
    let mechanism = match needs.mechanism {
        Some(Mechanism::Gates) if dice.chance(0.3) => Mechanism::GatesAndPreemption,
        Some(mechanism) => mechanism,
        None if dice.chance(0.1) => Mechanism::StrictPriority,
        None => dice.one_of(mechanisms),
    };
    let odd = needs.odd_cycle || dice.chance(0.15);
    let cycle =
        Nanos::micros(if odd { dice.one_of([375, 750, 1500]) } else { dice.one_of([250, 500, 1000, 1000, 2000]) });
    let margin = dice.time(Nanos::micros(5), Nanos::micros(60));
    let (mut plan, room) = Timetable { mechanism, cycle, margin, per_port: dice.chance(0.5) }.apply(plant.net);
    shape_camera(&mut plan, dice.real(1.5..3.0));
    let cycle = Scenario::cycle(&plan);
    for segment in plan.links.iter_mut().filter_map(|link| link.segment.as_mut()) {
        segment.cycle = segment.cycle.map(|_| cycle * 2);
        segment.slot_offset = segment.cycle.map_or(Nanos::ZERO, |_| cycle * 3 / 2);
    }
    plan.network.max_load = Some(dice.one_of([0.7, 0.75, 0.8]));

    let mut scenario = scenario(plan, dice);
    scenario.loads = loads(&scenario.plan, &plant.pcs, plant.hmi, room * dice.real(0.1..0.45));
    if dice.chance(0.5) {
        scenario
            .loads
            .extend(plant.pcs.first().and_then(|&pc| Load::scaled(&scenario.plan, plant.hmi, pc, room * 0.15)));
    }
    scenario.taps.iter_mut().for_each(|tap| impair(tap, dice));
    for tap in (0..scenario.taps.len()).map(TapId) {
        // Drops that neither the file nor a later tap reveals would be the same as loss in the network.
        if scenario.taps[tap.0].drops > 0.0 && !is_vouched_for(&scenario, tap) {
            scenario.taps[tap.0].container = Container::Pcapng;
        }
    }
    let survey = set_limits(&mut scenario, dice.time(Nanos(1000), Nanos(4000)));
    (scenario, survey)
}

/// Multicast, a second scheduled class between devices, and a talker without a clock.
fn add_streams(plant: &mut Plant, dice: &mut Dice) {
    let mut devices = plant.devices.clone();
    dice.shuffle(&mut devices);
    let [a, b, c, ..] = devices[..] else { return };
    if dice.chance(0.35) {
        let critical = plant.net.plan.streams.iter().filter(|stream| stream.priority == CRITICAL);
        let speed = plant.net.plan.links[0].speed;
        let end = |stream: &Stream| {
            let own = if stream.talker == plant.plc {
                speed.slot_time(stream.size + 6) * stream.frames.into()
            } else {
                Nanos::ZERO
            };
            Some(stream.offset? + own.max(Nanos::micros(25)))
        };
        let free = critical.filter_map(end).max().unwrap_or_default();
        plant.net.stream(plant.plc, &[a, b, c], 150, free, dice.one_of([1, 2]));
    }
    if dice.chance(0.35) {
        for (index, (talker, listener)) in (0..).zip([(a, b), (c, plant.plc)]) {
            let offset = Nanos::micros(5 + 15 * index);
            plant.net.stream(talker, &[listener], dice.one_of([100, 400]), offset, dice.one_of([1, 2, 3])).priority =
                SECOND;
        }
    }
    if dice.chance(0.3) {
        let sensor = plant.net.station("sensor");
        plant.net.link(plant.bridges[0], sensor, FAST_ETHERNET, Nanos(100));
        let stream = plant.net.stream(sensor, &[plant.hmi], 180, Nanos::ZERO, dice.one_of([2, 5]));
        (stream.priority, stream.offset) = (2, None);
    }
}

/// Adds a camera, a radio link and redundancy, as needed or by chance. Returns ports that deserve a tap.
fn add_parts(plant: &mut Plant, needs: Needs, dice: &mut Dice) -> Vec<PortId> {
    let mut watched = Vec::new();
    let any_bridge = dice.pick(&plant.bridges).unwrap_or(plant.plc);
    if needs.camera || dice.chance(0.2) {
        plant.net.add_camera(any_bridge, plant.hmi, dice.count(3, 6) as u32, dice.one_of([600, 1000, 1400]));
        let first_shaped = plant.net.plan.streams.last().and_then(|stream| stream.hops.get(1));
        watched.extend(first_shaped.map(|hop| hop.port).filter(|_| dice.chance(0.7)));
    }
    if needs.radio || dice.chance(0.12) {
        let least = Nanos::micros(dice.one_of([100, 300, 600]));
        let segment = Segment {
            max_delay: least + Nanos::micros(dice.one_of([50, 200, 500])),
            loss_budget: dice.one_of([0.0, 0.0, 0.1]),
            // Stands for a cycle that is fixed once the network's is.
            cycle: (needs.slots || dice.chance(0.3)).then_some(Nanos::millis(1)),
            ..Segment::default()
        };
        watched.push(plant.net.add_radio(any_bridge, plant.plc, least, segment));
    }
    if needs.redundancy || needs.ring || dice.chance(0.25) {
        let distance = |&bridge: &_| route(&plant.net.plan, plant.bridges[0], &[bridge]).len();
        let farthest = plant.bridges.iter().copied().max_by_key(distance).filter(|bridge| distance(bridge) > 1);
        match (dice.one_of([Redundancy::Frer, Redundancy::Hsr, Redundancy::Prp]), farthest) {
            (kind, Some(farthest)) if needs.ring => {
                plant.net.close_ring([plant.bridges[0], farthest], kind, || false);
            }
            (Redundancy::Prp, _) | (_, None) => plant.net.add_second_lan(plant.plc, &plant.devices[..2]),
            (kind, Some(farthest)) => {
                let share = dice.one_of([0.0, 0.5, 1.0, 1.0]);
                plant.net.close_ring([plant.bridges[0], farthest], kind, || dice.chance(share));
            }
        }
    }
    watched
}

fn vary_bridges(plant: &mut Plant, needs: Needs, dice: &mut Dice) {
    let cut_through = if needs.cut_through { 1.0 } else { dice.one_of([0.0, 0.0, 0.5, 1.0]) };
    for bridge in &plant.bridges {
        let bridge = &mut plant.net.plan.devices[bridge.0];
        bridge.cut_through = dice.chance(cut_through).then(|| dice.one_of([24, 64]));
        bridge.queue_size = dice.chance(0.2).then(|| dice.one_of([16_384, 32_768]));
    }
}

/// Puts a tap where it sees each of `ports`: on the port, or at the far end of its link.
fn add_taps(plant: &mut Plant, ports: &[PortId], dice: &mut Dice) {
    let grouped = dice.chance(0.3);
    for &port in ports {
        let plan = &plant.net.plan;
        if plan.taps.iter().any(|tap| plan[tap.port].link == plan[port].link) {
            continue;
        }
        let (peer, foreign) = (plan[port].peer, plan.link_of(port).segment.is_some());
        let (port, direction) = match dice.count(0, 3) {
            _ if foreign => (peer, Direction::Both),
            0 => (peer, Direction::Ingress),
            1 => (port, Direction::Both),
            _ => (port, Direction::Egress),
        };
        let clock = dice.one_of([TapClock::Ptp, TapClock::Ptp, TapClock::Utc, TapClock::Free, TapClock::Free]);
        let tap = plant.net.tap(port, if foreign { TapClock::Ptp } else { clock });
        tap.direction = direction;
        tap.clock_group = (grouped && tap.clock == TapClock::Free).then(|| "probe".to_owned());
        tap.precision = Some(Nanos(dice.one_of([8, 50, 50, 100, 250, 1000])));
    }
}

fn impair(tap: &mut TapSetup, dice: &mut Dice) {
    tap.hides_sync = dice.chance(0.12);
    if !tap.mpackets {
        tap.doubles = dice.chance(0.06);
        tap.drops = if dice.chance(0.1) { dice.real(0.002..0.02) } else { 0.0 };
        tap.snap_length = if dice.chance(0.25) { Some(96) } else { tap.snap_length };
    }
}

/// Whether several of the frames that a tap drops can be expected to pass a later one, which drops none.
fn is_vouched_for(scenario: &Scenario, tap: TapId) -> bool {
    let plan = &scenario.plan;
    let sound = (0..plan.taps.len()).filter(|&other| scenario.taps[other].drops == 0.0);
    let later: Vec<PortId> = sound.flat_map(|other| plan.ports_seen_by(TapId(other))).collect();
    let own = plan.ports_seen_by(tap);
    let seen_later = plan.streams.iter().filter(|stream| stream.redundancy.is_none()).filter(|stream| {
        let mut ends = (0..stream.hops.len()).filter(|&hop| later.contains(&stream.hops[hop].port));
        ends.any(|end| stream.hops_to(end).into_iter().any(|hop| own.contains(&stream.hops[hop].port)))
    });
    let frames: i64 = seen_later.map(|stream| scenario.duration.periods(stream.period)).sum();
    frames as f64 * scenario.taps[tap.0].drops >= 8.0
}
