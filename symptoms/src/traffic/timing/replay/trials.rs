//! The alterations that a replay tries for an incident, and their sizes.

use super::alteration::{Alteration, Ports};
use super::network::{Network, Node};
use super::run::Outcome;
use crate::traffic::hidden_tags::shows_planned_tag;
use crate::traffic::link::{faster_speed, slower_speeds, wake_time};
use crate::traffic::presence::stop;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats::ratio;
use crate::traffic::surplus::{comes_twice, steady_surplus};
use std::collections::BTreeSet;
use tsndiag_model::{Device, DeviceId, DeviceKind, LinkId, Nanos, PortId, StreamId, wire};

/// Smaller shifts are within the clocks' own errors.
const LEAST_SHIFT: Nanos = Nanos(1_500);
/// Shifts up to this size come from delays that were overlooked, and this share of them makes things later.
const SMALL_SHIFT: Nanos = Nanos::micros(120);
const LATER: f64 = 0.7;
/// From one tried size to the next.
const STEP: f64 = 1.6;
/// The forwarding delays of plain switches, and of slow devices such as media converters.
const QUICK_HOPS: [Nanos; 2] = [Nanos(800), Nanos::micros(12)];
pub(super) const SLOWEST_HOP: Nanos = Nanos::micros(80);
/// Beside a link that falls back, the chance that one was not held to its planned speed.
const FASTER: f64 = 0.3;
/// The share of a talker's shifts that are longer than its shortest period, and the most periods that are tried.
const NEVER_SET: f64 = 0.2;
const MOST_TURNS: i64 = 8;
/// Cut-through bridges wait for the addresses and tags, or for the least frame.
const HEADERS: [u32; 2] = [24, 64];
const MOST_WINDOW_LENGTHS: usize = 24;
const TIGHT_LENGTHS: i64 = 6;
const MOST_CYCLES: usize = 128;
/// Of all wrong cycles, few are as simple a fraction of the planned one as those that are tried.
const SHARE_OF_A_CYCLE: f64 = 0.15;
const MOST_UNSEEN: usize = 16;
/// How far a free clock drifts during a short capture.
const DRIFTED: Nanos = Nanos::micros(30);
/// The weight of an alteration that a tap has shown, against one that is only supposed.
const SEEN: f64 = 50.0;

/// An alteration with its size in a narrow range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Trial {
    pub alteration: Alteration,
    pub size: Nanos,
    pub scatter: Nanos,
    /// The chance of this range among all alterations of its kind at its place.
    pub share: f64,
}

impl Trial {
    /// These are many and seldom fit, so they are the first to go when replays are costly.
    pub fn moves_an_unseen_stream(&self, scene: &Scene<'_>) -> bool {
        match self.alteration {
            Alteration::SendTime { only: Some(id), .. } | Alteration::FrameLength { stream: id } => {
                scene.probes_of(id).next().is_none()
            }
            _ => false,
        }
    }

    /// A bridge's clock that drifts comes by every shift in turn, so it needs no luck to meet the one that fits.
    pub fn allow_for_a_drift(&mut self) {
        if matches!(self.alteration, Alteration::GateTime { ports: Ports::OfBridge(_) }) {
            self.share *= ratio(DRIFTED, self.scatter * 2).clamp(1.0, 10.0);
        }
    }

    /// The parts of its range between the `cuts`.
    fn cut_at(self, cuts: &BTreeSet<Nanos>) -> Vec<Self> {
        let (from, to) = (self.size - self.scatter, self.size + self.scatter);
        let mut edges = vec![from];
        for &cut in cuts.iter().filter(|&&cut| cut + LEAST_SHIFT < to) {
            if edges.last().is_some_and(|&last| last + LEAST_SHIFT < cut) {
                edges.push(cut);
            }
        }
        if edges.len() == 1 {
            return vec![self];
        }
        edges.push(to);
        let part = |two: &[Nanos]| Self {
            size: (two[0] + two[1]) / 2,
            scatter: (two[1] - two[0]) / 2,
            share: self.share * ratio(two[1] - two[0], to - from),
            ..self
        };
        edges.windows(2).map(part).collect()
    }
}

impl Alteration {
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

/// All that could be altered on the way of the probes. `usual` is the replay of the plan as it stands, and `seen` are
/// the shifts that taps measured.
pub(super) fn all(network: &Network<'_>, probes: &[&Probe<'_>], usual: &Outcome, seen: &[Nanos]) -> Vec<Trial> {
    let streams: BTreeSet<StreamId> = probes.iter().map(|probe| probe.id).collect();
    let places = places_in_windows(network, &streams, usual);
    // Each window that a frame no longer makes changes its way, so the shifts that fit may lie close together.
    let around_seen = seen.iter().flat_map(|&shift| [shift - LEAST_SHIFT, shift + LEAST_SHIFT]);
    let cuts: BTreeSet<Nanos> = places.iter().map(|place| place.margin).chain(around_seen).collect();
    let mut trials: Vec<Trial> =
        send_times(network, &streams).into_iter().flat_map(|trial| trial.cut_at(&cuts)).collect();
    trials.extend(of_unseen_streams(network, probes));
    trials.extend(of_counted_streams(network));
    trials.extend(copies(network.scene, probes));
    let ways = || probes.iter().flat_map(|probe| probe.ports().map(|port| (port, probe.stream.priority)));
    let links: BTreeSet<LinkId> = ways().map(|(port, _)| network.plan[port].link).collect();
    trials.extend(
        links.into_iter().filter(|&link| network.plan[link].segment.is_none()).flat_map(|link| of_link(network, link)),
    );
    // Software timestamps come late by themselves, and by as much as bridges could.
    let precise = probes.iter().filter(|probe| !network.scene.view(probe).has_software_timestamps());
    let bridges = precise.flat_map(|probe| probe.ports().skip(1)).map(|port| network.plan[port].device);
    trials.extend(of_bridges(network, &bridges.collect()));
    trials.extend(demotions(network.scene, probes));
    for trial in of_gates(network, ways().collect(), usual) {
        // A gate that opens later first uses up the time that it is open before the frame comes.
        let is_moved = |place: &&PlaceInWindow| match trial.alteration {
            Alteration::GateTime { ports } => ports.contain(network.plan, place.port),
            _ => false,
        };
        let lead = places.iter().filter(is_moved).map(|place| place.lead).min();
        let later = lead.iter().flat_map(|&lead| cuts.iter().map(move |&cut| lead + cut));
        // One that shuts earlier cuts the last frames off.
        let earlier = places.iter().filter(is_moved).flat_map(|place| [-place.margin, -place.margin - LEAST_SHIFT * 2]);
        trials.extend(trial.cut_at(&later.chain(earlier).collect()));
    }
    trials
}

fn send_times(network: &Network<'_>, streams: &BTreeSet<StreamId>) -> Vec<Trial> {
    let plan = network.plan;
    let mut trials = Vec::new();
    let talkers: BTreeSet<DeviceId> = streams.iter().map(|&id| plan[id].talker).collect();
    for talker in talkers {
        let own = || plan.streams.iter().filter(|stream| stream.talker == talker);
        let shortest = own().map(|stream| stream.period).min().unwrap_or_default();
        trials.extend(Alteration::SendTime { talker, only: None }.shifts(shortest, 0.1));
        let longest = own().map(|stream| stream.period).max().filter(|_| network.cycle > Nanos::ZERO);
        trials.extend(longest.into_iter().flat_map(|longest| by_whole_periods(talker, shortest, longest)));
        let tapped = network.scene.tapped_streams_of(talker).max(1);
        for &id in streams.iter().filter(|&&id| plan[id].talker == talker && own().count() > 1) {
            let shifts = Alteration::SendTime { talker, only: Some(id) }.shifts(plan[id].period, 0.1);
            trials.extend(shifts.map(|trial| Trial { share: trial.share / tapped as f64, ..trial }));
        }
    }
    trials
}

/// A clock that was never set may be off by several of a talker's short periods, which its slower streams show.
fn by_whole_periods(talker: DeviceId, shortest: Nanos, longest: Nanos) -> impl Iterator<Item = Trial> {
    const PARTS: i64 = 4;
    let (turns, width) = (longest.periods(shortest).min(MOST_TURNS), shortest / PARTS);
    (PARTS / 2..turns * PARTS - PARTS / 2).map(move |part| Trial {
        alteration: Alteration::SendTime { talker, only: None },
        size: (width * part + width / 2).centred(longest),
        scatter: width / 2,
        share: NEVER_SET / (turns * PARTS) as f64,
    })
}

/// Where a stream's first frame lies in its window at a gate.
struct PlaceInWindow {
    port: PortId,
    /// For how long the gate has been open, and how much later the frame could leave.
    lead: Nanos,
    margin: Nanos,
}

fn places_in_windows(network: &Network<'_>, streams: &BTreeSet<StreamId>, usual: &Outcome) -> Vec<PlaceInWindow> {
    let plan = network.plan;
    let own = network.nodes.iter().zip(&usual.passings).filter(|(node, _)| streams.contains(&node.id));
    let places = own.filter_map(|(node, passings)| {
        let port = network.ports[node.egress].port;
        let schedule = plan[port].schedule.as_ref()?;
        let phase = schedule.phase(plan.network.base_time + passings.first()?.near.time);
        let windows = network.scene.windows(port, node.stream.priority).iter();
        let (lead, length) =
            windows.map(|window| ((phase - window.start).modulo(schedule.cycle), window.length)).min()?;
        Some(PlaceInWindow {
            port,
            lead,
            margin: length - lead - plan.link_of(port).speed.frame_time(node.stream.size),
        })
    });
    places.collect()
}

fn of_link(network: &Network<'_>, link: LinkId) -> Vec<Trial> {
    let plan = network.plan;
    let mut trials = Vec::new();
    // Auto-negotiation seldom falls by more than one step.
    let speeds = slower_speeds(plan[link].speed).zip([0.9, 0.01, 0.005]);
    for (speed, share) in speeds {
        // A slower link is often busy, and a frame that is interrupted still ends with a checksum and a gap.
        let ending = (!plan[link].express.is_empty()).then(|| speed.time_of(wire::FCS + wire::GAP));
        let trial = Alteration::LinkSpeed { link, speed }.fixed(if ending.is_some() { share / 2.0 } else { share });
        trials.extend([trial].into_iter().chain(ending.map(|size| Trial { size, scatter: size / 3, ..trial })));
    }
    let faster = faster_speed(plan[link].speed);
    trials.extend(faster.map(|speed| Alteration::LinkSpeed { link, speed }.fixed(FASTER)));
    // Half of the plain switches are taken to be spread evenly over their range, and half to crowd at its quick end.
    let evenly = |trial: Trial| Trial { share: trial.share + 0.49 * ratio(trial.scatter * 2, QUICK_HOPS[1]), ..trial };
    trials.extend(Alteration::ExtraHop { link }.ladder(QUICK_HOPS[0], QUICK_HOPS[1], 0.49).map(evenly));
    trials.extend(Alteration::ExtraHop { link }.ladder(QUICK_HOPS[1], SLOWEST_HOP, 0.02));
    let size = wake_time(plan[link].speed);
    trials.push(Trial { alteration: Alteration::Wake { link }, size, scatter: size / 150, share: 1.0 });
    trials
}

fn of_bridges(network: &Network<'_>, bridges: &BTreeSet<DeviceId>) -> Vec<Trial> {
    // Bridges of one make are alike, so a plan that is wrong for one often is for all.
    let each_and_all = |suits: fn(&Device) -> bool| {
        let each: Vec<_> = bridges.iter().filter(|&&id| suits(&network.plan[id])).map(|&id| Some(id)).collect();
        let several = network.bridges.iter().filter(|&&id| suits(&network.plan[id])).count() > 1;
        (several && !each.is_empty()).then_some(None).into_iter().chain(each)
    };
    // A bridge without a data sheet has no time to exceed.
    let slower = each_and_all(|bridge| bridge.forwarding_delay.is_some()).flat_map(|only| {
        Alteration::Forwarding { only }.ladder(
            LEAST_SHIFT,
            if only.is_some() { SLOWEST_HOP } else { QUICK_HOPS[1] },
            1.0,
        )
    });
    let storing =
        each_and_all(|bridge| bridge.cut_through.is_some()).map(|only| Alteration::Storing { only }.fixed(1.0));
    let cutting = each_and_all(|bridge| bridge.cut_through.is_none()).flat_map(|only| {
        HEADERS.map(|bytes| Alteration::Cutting { only, bytes }.fixed(if only.is_some() { 0.1 } else { 1.0 }))
    });
    slower.chain(storing).chain(cutting).collect()
}

/// A fit may leave the sizes that were tried. But not all bridges are slower than any plain switch, and gates that
/// have not moved hold no frame.
pub(super) fn is_plausible(alteration: Alteration, size: Nanos) -> bool {
    match alteration {
        Alteration::Forwarding { only: None } => size <= QUICK_HOPS[1],
        Alteration::GateTime { .. } => size.abs() > LEAST_SHIFT / 3,
        _ => true,
    }
}

/// A port may change the tags unnoticed where the taps behind it hide them.
fn demotions(scene: &Scene<'_>, probes: &[&Probe<'_>]) -> impl Iterator<Item = Trial> + use<> {
    let blind = probes.iter().filter(|probe| scene.view(probe).hides_tags && probe.stream.priority > 0);
    let ways = blind.flat_map(|probe| probe.ports().map(|port| (port, probe.stream.priority)));
    let is_open = |&(port, priority): &(PortId, u8)| {
        let mut passing = scene.through[port.0].iter().map(|&index| &scene.probes[index]);
        !passing.any(|probe| probe.stream.priority == priority && shows_planned_tag(scene, probe))
    };
    let open: BTreeSet<(PortId, u8)> = ways.filter(is_open).collect();
    open.into_iter().map(|(port, priority)| Alteration::Demotion { port, priority }.fixed(1.0))
}

/// `ways`: the ports, each with the priority that leaves it.
fn of_gates(network: &Network<'_>, ways: BTreeSet<(PortId, u8)>, usual: &Outcome) -> Vec<Trial> {
    let plan = network.plan;
    let (mut trials, mut bridges) = (Vec::new(), BTreeSet::new());
    for (port, priority) in ways {
        let (Some(schedule), bridge) = (&plan[port].schedule, plan[port].device) else { continue };
        let [moved, all_moved] =
            [Ports::One(port), Ports::OfBridge(bridge)].map(|ports| Alteration::GateTime { ports });
        trials.extend(moved.shifts(schedule.cycle, 0.88));
        let leaps = [Nanos::TAI_MINUS_UTC, -Nanos::TAI_MINUS_UTC].map(|leap| leap.centred(schedule.cycle));
        trials.extend(
            leaps.into_iter().filter(|leap| leap.abs() > LEAST_SHIFT).map(|size| Trial { size, ..moved.fixed(0.2) }),
        );
        if plan[bridge].kind == DeviceKind::Bridge && bridges.insert(bridge) {
            trials.extend(all_moved.shifts(schedule.cycle, 0.3));
        }
        trials.extend(other_cycles(network, port, schedule.cycle));
        trials.extend(other_windows(network, port, priority));
        let shorter = short_windows(network, port, priority, usual);
        // The shifts that cost the last frames their window lie in narrow ranges.
        let planned = network.scene.longest_window(port, priority);
        for &(length, width, share) in &shorter {
            let alteration = Alteration::ShortWindow { ports: Ports::One(port), priority, length };
            trials.push(Trial { alteration, size: length, scatter: width / 4, share });
            let early = |alteration| Trial {
                alteration,
                size: length - planned,
                scatter: width / 2,
                share: ratio(width, schedule.cycle),
            };
            trials.extend([early(moved), early(all_moved)]);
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
    cycles.map(|cycle| Alteration::OtherCycle { ports: Ports::One(port), cycle }.fixed(SHARE_OF_A_CYCLE)).collect()
}

/// A stream may be early by so little that only the frames which it gets ahead of suffer.
pub(super) fn of_hasty_stream(network: &Network<'_>, id: StreamId) -> impl Iterator<Item = Trial> {
    let (stream, scene) = (&network.plan[id], network.scene);
    let shifts =
        Alteration::SendTime { talker: stream.talker, only: Some(id) }.ladder(LEAST_SHIFT, SMALL_SHIFT, 1.0 - LATER);
    let tapped = scene.tapped_streams_of(stream.talker).max(1) as f64;
    shifts.map(move |trial| Trial { size: -trial.size, share: trial.share / tapped, ..trial })
}

/// A tap has seen these streams stop or have too many frames, so the only question is whether that moves the others.
fn of_counted_streams(network: &Network<'_>) -> Vec<Trial> {
    let scene = network.scene;
    let streams: BTreeSet<StreamId> = network.nodes.iter().map(|node| node.id).collect();
    let counted = |probe: &Probe<'_>| steady_surplus(probe).or(stop(scene, probe).map(|_| 0));
    let times = |stream| scene.probes_of(stream).filter_map(|(_, probe)| counted(probe)).max();
    let altered = streams.into_iter().filter_map(|stream| Some((stream, times(stream)?))).take(MOST_UNSEEN);
    altered.flat_map(|(stream, times)| frame_counts(stream, times, SEEN)).collect()
}

fn frame_counts(stream: StreamId, times: u32, share: f64) -> impl Iterator<Item = Trial> {
    let ways: &[bool] = if times == 0 { &[false] } else { &[false, true] };
    ways.iter().map(move |&bunched| Alteration::FrameCount { stream, times, bunched }.fixed(share / ways.len() as f64))
}

/// The ports behind which every tap has each frame twice. A tap that doubles all frames may do so itself.
fn copies(scene: &Scene<'_>, probes: &[&Probe<'_>]) -> Vec<Trial> {
    let ports: BTreeSet<PortId> =
        probes.iter().flat_map(|probe| probe.stream.hops.iter().map(|hop| hop.port)).collect();
    let trial = |port: PortId| {
        let behind = || scene.through[port.0].iter().map(|&index| &scene.probes[index]);
        let is_counted = |probe: &Probe<'_>| comes_twice(scene, probe);
        let all_twice = behind().all(|probe| is_counted(probe) || scene.view(probe).doubled);
        let share = if behind().any(is_counted) { SEEN } else { 1.0 };
        (all_twice && behind().next().is_some()).then(|| Alteration::Copies { port }.fixed(share))
    };
    ports.into_iter().filter_map(trial).collect()
}

/// A stream that passes no tap shows only in the frames that it pushes along, or that close up behind it.
fn of_unseen_streams(network: &Network<'_>, probes: &[&Probe<'_>]) -> Vec<Trial> {
    let scene = network.scene;
    let on_the_way =
        |node: &&Node<'_>| probes.iter().any(|probe| probe.hop_at(network.ports[node.egress].port).is_some());
    let streams: BTreeSet<StreamId> = network.nodes.iter().filter(on_the_way).map(|node| node.id).collect();
    let unseen = streams.iter().filter(|&&id| scene.probes_of(id).next().is_none()).take(MOST_UNSEEN);
    let counts = [(0, 1.0), (2, 0.3), (3, 0.2), (4, 0.2), (5, 0.15), (6, 0.15)];
    let trials = unseen.flat_map(|&stream| {
        let share = 1.0 / streams.len() as f64;
        let counts = counts.into_iter().flat_map(move |(times, chance)| frame_counts(stream, times, chance * share));
        let moved = Alteration::SendTime { talker: scene.plan[stream].talker, only: Some(stream) };
        let shifts = moved.shifts(scene.plan[stream].period.min(SMALL_SHIFT * 2), 0.0);
        let own = &scene.plan[stream];
        let room = scene.plan.link_of(own.hops[0].port).speed.time_of(wire::MAX_FRAME.saturating_sub(own.size));
        let longer =
            Alteration::FrameLength { stream }.ladder(LEAST_SHIFT / 2, room, 1.0).filter(move |_| room > LEAST_SHIFT);
        counts.chain(shifts.chain(longer).map(move |trial| Trial { share: trial.share * share, ..trial }))
    });
    trials.collect()
}

/// One for each set of windows that differs from the priority's own.
fn other_windows(network: &Network<'_>, port: PortId, priority: u8) -> Vec<Trial> {
    let of = |priority: u8| network.scene.windows(port, priority);
    let alike = |host: u8| (0..8).filter(move |&other| of(other) == of(host));
    let hosts = (0..8).filter(|&host| alike(host).next() == Some(host) && of(host) != of(priority));
    hosts
        .map(|host| {
            Alteration::OtherWindow { ports: Ports::One(port), priority, host }.fixed(alike(host).count() as f64 / 7.0)
        })
        .collect()
}

/// A length between each two frames that use the window, the width of its range, and its share of all.
fn short_windows(network: &Network<'_>, port: PortId, priority: u8, usual: &Outcome) -> Vec<(Nanos, Nanos, f64)> {
    let plan = network.plan;
    let Some(schedule) = &plan[port].schedule else { return Vec::new() };
    let windows = network.scene.windows(port, priority);
    let here = network.nodes.iter().zip(&usual.passings);
    let here = here.filter(|(node, _)| network.ports[node.egress].port == port && node.stream.priority == priority);
    let speed = plan.link_of(port).speed;
    let takes = |node: &Node<'_>| speed.slot_time(node.stream.size) * i64::from(node.stream.frames);
    let ends = here.clone().flat_map(|(node, passings)| {
        let burst = takes(node) - speed.slot_time(0);
        passings.iter().filter_map(move |passing| {
            let phase = schedule.phase(plan.network.base_time + passing.near.time);
            Some(windows.iter().map(|window| (phase - window.start).modulo(schedule.cycle)).min()? + burst)
        })
    });
    let ends: Vec<Nanos> = ends.chain([Nanos::ZERO]).collect::<BTreeSet<_>>().into_iter().collect();
    let mut ends: BTreeSet<Nanos> = ends.iter().copied().step_by(ends.len().div_ceil(MOST_WINDOW_LENGTHS)).collect();
    let used = ends.last().copied().unwrap_or_default();
    // In a window that barely holds a cycle's frames, each microsecond changes their order.
    let in_a_cycle =
        |(node, _): (&Node<'_>, _)| Nanos::from_f64(takes(node).as_f64() * ratio(schedule.cycle, node.stream.period));
    let needed: Nanos = here.map(in_a_cycle).sum();
    ends.extend(
        (0..TIGHT_LENGTHS).map(|step| needed + needed * step / TIGHT_LENGTHS / 2).filter(|&length| length < used),
    );
    let ends: Vec<Nanos> = ends.into_iter().collect();
    let trials = ends.windows(2).flat_map(|two| {
        // Frames that slip pile up at the start of the window, so a long gap is tried at several lengths.
        let parts = (ratio(two[1] - two[0], used) * 8.0).ceil().max(1.0) as i64;
        let width = (two[1] - two[0]) / parts;
        let lengths = (0..parts).map(move |part| two[0] + width * part + width / 2);
        lengths.map(move |length| (length, width, ratio(width, used)))
    });
    trials.collect()
}
