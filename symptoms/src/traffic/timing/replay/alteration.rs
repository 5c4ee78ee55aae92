//! The single settings that a replay alters, and the sizes that it tries for each.

use super::network::{Network, Node};
use super::run::Outcome;
use crate::traffic::link::{slower_speeds, wake_time};
use crate::traffic::scene::Probe;
use crate::traffic::stats::ratio;
use std::collections::BTreeSet;
use tsndiag_model::{DeviceId, DeviceKind, LinkId, Nanos, Plan, PortId, Speed, StreamId, wire};

/// Smaller shifts are within the clocks' own errors.
const LEAST_SHIFT: Nanos = Nanos(1_500);
/// Shifts up to this size come from delays that were overlooked, and this share of them makes things later.
const SMALL_SHIFT: Nanos = Nanos::micros(120);
const LATER: f64 = 0.7;
/// From one tried size to the next.
const STEP: f64 = 1.6;
/// The forwarding delays of plain switches, and of slow devices such as media converters.
const QUICK_HOPS: [Nanos; 2] = [Nanos(800), Nanos::micros(12)];
const SLOWEST_HOP: Nanos = Nanos::micros(80);
const MOST_WINDOW_LENGTHS: usize = 24;
const MOST_CYCLES: usize = 128;
/// Of all wrong cycles, few are as simple a fraction of the planned one as those that are tried.
const SHARE_OF_A_CYCLE: f64 = 0.15;
const MOST_UNSEEN: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Alteration {
    None,
    /// All of a talker's streams, or only one, are sent later by the size.
    SendTime {
        talker: DeviceId,
        only: Option<StreamId>,
    },
    /// All of a bridge's gates, or only those of one port, open later by the size.
    GateTime {
        bridge: DeviceId,
        only: Option<PortId>,
    },
    ShortWindow {
        port: PortId,
        priority: u8,
        length: Nanos,
    },
    OtherWindow {
        port: PortId,
        priority: u8,
        host: u8,
    },
    OtherCycle {
        port: PortId,
        cycle: Nanos,
    },
    /// A stream that no tap sees has this many times its planned frames.
    FrameCount {
        stream: StreamId,
        times: u32,
    },
    LinkSpeed {
        link: LinkId,
        speed: Speed,
    },
    /// A store-and-forward switch, whose forwarding delay is the size.
    ExtraHop {
        link: LinkId,
    },
    /// A frame on an idle link waits for the size.
    Wake {
        link: LinkId,
    },
}

/// An alteration with its size in a narrow range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Trial {
    pub alteration: Alteration,
    pub size: Nanos,
    pub scatter: Nanos,
    /// The chance of this range among all alterations of its kind at its place.
    pub share: f64,
}

impl Alteration {
    /// The same for all trials that differ only in how much was altered.
    pub fn kind_and_place(self) -> Self {
        match self {
            Self::ShortWindow { port, priority, .. } => Self::ShortWindow { port, priority, length: Nanos::ZERO },
            Self::OtherWindow { port, priority, .. } => Self::OtherWindow { port, priority, host: 0 },
            Self::OtherCycle { port, .. } => Self::OtherCycle { port, cycle: Nanos::ZERO },
            Self::FrameCount { stream, times } => Self::FrameCount { stream, times: times.min(1) },
            Self::LinkSpeed { link, .. } => Self::LinkSpeed { link, speed: Speed(0) },
            other => other,
        }
    }

    /// For how much longer than planned other traffic can then hold up the probe's frames.
    pub fn added_scatter(self, plan: &Plan, probe: &Probe<'_>) -> Nanos {
        let crosses = |link: LinkId| probe.ports().any(|port| plan[port].link == link);
        // A gate further on evens the frames out again, and one on the link keeps other traffic away.
        let last_gate = probe.ports().filter(|&port| plan[port].schedule.is_some()).last();
        let shares = |link: LinkId| probe.ports().any(|port| plan[port].link == link && plan[port].schedule.is_none());
        match self {
            Self::OtherWindow { port, .. } if last_gate == Some(port) => probe.stream.period,
            Self::LinkSpeed { link, speed } if shares(link) => speed.slot_time(wire::MAX_FRAME),
            Self::ExtraHop { link } if crosses(link) => plan[link].speed.slot_time(wire::MAX_FRAME) * 2,
            Self::Wake { link } if crosses(link) => wake_time(plan[link].speed),
            _ => Nanos::ZERO,
        }
    }

    fn fixed(self, share: f64) -> Trial {
        Trial { alteration: self, size: Nanos::ZERO, scatter: Nanos::ZERO, share }
    }

    /// Ranges from `least` to `most` that are equally likely and together have the chance `share`.
    fn ladder(self, least: Nanos, most: Nanos, share: f64) -> impl Iterator<Item = Trial> {
        let span = ratio(most, least).max(STEP);
        let steps = (span.ln() / STEP.ln()).ceil().min(32.0);
        let edge = move |step: f64| Nanos::from_f64(least.as_f64() * span.powf(step / steps));
        (0..steps as u32).map(f64::from).map(move |step| {
            let (from, to) = (edge(step), edge(step + 1.0));
            Trial { alteration: self, size: (from + to) / 2, scatter: (to - from) / 2, share: share / steps }
        })
    }

    /// Shifts both ways round a cycle. The share `evenly` of them is spread evenly, the rest over the small sizes.
    fn shifts(self, cycle: Nanos, evenly: f64) -> impl Iterator<Item = Trial> {
        let small = SMALL_SHIFT.min(cycle / 2);
        let large = self.ladder(small, cycle / 2, 0.0).filter(move |_| small < cycle / 2);
        self.ladder(LEAST_SHIFT, small, 1.0 - evenly).chain(large).flat_map(move |trial| {
            let even = evenly * ratio(trial.scatter * 2, cycle);
            let ways = [(trial.size, LATER), (-trial.size, 1.0 - LATER)];
            ways.map(|(size, share)| Trial { size, share: trial.share * share + even, ..trial })
        })
    }
}

/// All that could be altered on the way of the probes. `usual` is the replay of the plan as it stands.
pub(super) fn trials(network: &Network<'_>, probes: &[&Probe<'_>], usual: &Outcome) -> Vec<Trial> {
    let plan = network.plan;
    let mut trials = Vec::new();
    let streams: BTreeSet<StreamId> = probes.iter().map(|probe| probe.id).collect();
    let talkers: BTreeSet<DeviceId> = streams.iter().map(|&id| plan[id].talker).collect();
    for talker in talkers {
        let own = || plan.streams.iter().filter(|stream| stream.talker == talker);
        let shortest = own().map(|stream| stream.period).min().unwrap_or_default();
        trials.extend(Alteration::SendTime { talker, only: None }.shifts(shortest, 0.1));
        let tapped = network.scene.tapped_streams_of(talker).max(1);
        for &id in streams.iter().filter(|&&id| plan[id].talker == talker && own().count() > 1) {
            let shifts = Alteration::SendTime { talker, only: Some(id) }.shifts(plan[id].period, 0.1);
            trials.extend(shifts.map(|trial| Trial { share: trial.share / tapped as f64, ..trial }));
        }
    }
    trials.extend(frame_counts(network, probes));
    let ways = || probes.iter().flat_map(|probe| probe.ports().map(|port| (port, probe.stream.priority)));
    let links: BTreeSet<LinkId> = ways().map(|(port, _)| plan[port].link).collect();
    for link in links.into_iter().filter(|&link| plan[link].segment.is_none()) {
        // Auto-negotiation seldom falls by more than one step.
        let speeds = slower_speeds(plan[link].speed).zip([0.9, 0.01, 0.005]);
        trials.extend(speeds.map(|(speed, share)| Alteration::LinkSpeed { link, speed }.fixed(share)));
        trials.extend(Alteration::ExtraHop { link }.ladder(QUICK_HOPS[0], QUICK_HOPS[1], 0.98));
        trials.extend(Alteration::ExtraHop { link }.ladder(QUICK_HOPS[1], SLOWEST_HOP, 0.02));
        let size = wake_time(plan[link].speed);
        trials.push(Trial { alteration: Alteration::Wake { link }, size, scatter: size / 150, share: 1.0 });
    }
    let mut bridges = BTreeSet::new();
    for (port, priority) in ways().collect::<BTreeSet<_>>() {
        let (Some(schedule), bridge) = (&plan[port].schedule, plan[port].device) else { continue };
        let moved = Alteration::GateTime { bridge, only: Some(port) };
        trials.extend(moved.shifts(schedule.cycle, 0.88));
        let leaps = [Nanos::TAI_MINUS_UTC, -Nanos::TAI_MINUS_UTC].map(|leap| leap.centred(schedule.cycle));
        trials.extend(
            leaps.into_iter().filter(|leap| leap.abs() > LEAST_SHIFT).map(|size| Trial { size, ..moved.fixed(0.2) }),
        );
        if plan[bridge].kind == DeviceKind::Bridge && bridges.insert(bridge) {
            trials.extend(Alteration::GateTime { bridge, only: None }.shifts(schedule.cycle, 0.3));
        }
        trials.extend(other_cycles(network, port, schedule.cycle));
        trials.extend(other_windows(network, port, priority));
        let shorter = short_windows(network, port, priority, usual);
        // The shifts that cost the last frames their window lie in narrow ranges.
        let planned =
            network.scene.windows(port, priority).iter().map(|window| window.length).max().unwrap_or_default();
        for &(length, width, share) in &shorter {
            let alteration = Alteration::ShortWindow { port, priority, length };
            trials.push(Trial { alteration, size: length, scatter: width / 4, share });
            let early = |alteration| Trial {
                alteration,
                size: length - planned,
                scatter: width / 2,
                share: ratio(width, schedule.cycle),
            };
            trials.extend([early(moved), early(Alteration::GateTime { bridge, only: None })]);
        }
    }
    trials
}

/// The cycles from half the planned one to twice that which repeat with the round.
fn other_cycles(network: &Network<'_>, port: PortId, planned: Nanos) -> Vec<Trial> {
    let in_a_round = network.round.periods(planned);
    let counts = (in_a_round / 2..in_a_round * 2).filter(|&count| count > 0 && count != in_a_round);
    let cycles =
        counts.take(MOST_CYCLES).filter(|count| network.round.0 % count == 0).map(|count| network.round / count);
    cycles.map(|cycle| Alteration::OtherCycle { port, cycle }.fixed(SHARE_OF_A_CYCLE)).collect()
}

/// A stream that passes no tap shows only in the frames that it pushes along, or that close up behind it.
fn frame_counts(network: &Network<'_>, probes: &[&Probe<'_>]) -> Vec<Trial> {
    let scene = network.scene;
    let on_the_way =
        |node: &&Node<'_>| probes.iter().any(|probe| probe.hop_at(network.ports[node.egress].port).is_some());
    let streams: BTreeSet<StreamId> = network.nodes.iter().filter(on_the_way).map(|node| node.id).collect();
    let unseen = streams.iter().filter(|&&id| scene.probes_of(id).next().is_none()).take(MOST_UNSEEN);
    let counts = [(0, 1.0), (2, 0.3), (3, 0.2), (4, 0.2), (5, 0.15), (6, 0.15)];
    let trials = unseen.flat_map(|&stream| {
        let share = 1.0 / streams.len() as f64;
        counts.map(|(times, chance)| Alteration::FrameCount { stream, times }.fixed(chance * share))
    });
    trials.collect()
}

/// One for each set of windows that differs from the priority's own.
fn other_windows(network: &Network<'_>, port: PortId, priority: u8) -> Vec<Trial> {
    let of = |priority: u8| network.scene.windows(port, priority);
    let alike = |host: u8| (0..8).filter(move |&other| of(other) == of(host));
    let hosts = (0..8).filter(|&host| alike(host).next() == Some(host) && of(host) != of(priority));
    hosts.map(|host| Alteration::OtherWindow { port, priority, host }.fixed(alike(host).count() as f64 / 7.0)).collect()
}

/// A length between each two frames that use the window, the width of its range, and its share of all.
fn short_windows(network: &Network<'_>, port: PortId, priority: u8, usual: &Outcome) -> Vec<(Nanos, Nanos, f64)> {
    let plan = network.plan;
    let Some(schedule) = &plan[port].schedule else { return Vec::new() };
    let windows = network.scene.windows(port, priority);
    let here = network.nodes.iter().zip(&usual.passings);
    let here = here.filter(|(node, _)| network.ports[node.egress].port == port && node.stream.priority == priority);
    let ends = here.flat_map(|(node, passings)| {
        let speed = plan.link_of(port).speed;
        let burst = speed.slot_time(node.stream.size) * i64::from(node.stream.frames) - speed.slot_time(0);
        passings.iter().filter_map(move |passing| {
            let phase = schedule.phase(plan.network.base_time + passing.near.time);
            Some(windows.iter().map(|window| (phase - window.start).modulo(schedule.cycle)).min()? + burst)
        })
    });
    let ends: Vec<Nanos> = ends.chain([Nanos::ZERO]).collect::<BTreeSet<_>>().into_iter().collect();
    let ends: Vec<Nanos> = ends.iter().copied().step_by(ends.len().div_ceil(MOST_WINDOW_LENGTHS)).collect();
    let used = ends.last().copied().unwrap_or_default();
    let trials = ends.windows(2).flat_map(|two| {
        // Frames that slip pile up at the start of the window, so a long gap is tried at several lengths.
        let parts = (ratio(two[1] - two[0], used) * 8.0).ceil().max(1.0) as i64;
        let width = (two[1] - two[0]) / parts;
        let lengths = (0..parts).map(move |part| two[0] + width * part + width / 2);
        lengths.map(move |length| (length, width, ratio(width, used)))
    });
    trials.collect()
}
