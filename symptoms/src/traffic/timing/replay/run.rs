//! Sends the scheduled frames through the network, frame by frame, with one setting altered and no other traffic.

use super::alteration::Alteration;
use super::network::{MOST_BRIDGES, Network, Node};
use crate::traffic::link::SLEEPS_AFTER;
use rustc_hash::FxHashSet;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use tsndiag_model::{DeviceId, LinkId, Nanos, Schedule, Speed, Window, wire};

/// The unknowns are the bridges' forwarding delays, and last the size of the alteration.
pub(super) const UNKNOWNS: usize = MOST_BRIDGES + 1;
pub(super) const SIZE: usize = MOST_BRIDGES;
pub(super) type Unknowns = [Nanos; UNKNOWNS];

pub(super) type Settled = (Alteration, Nanos);
pub(super) const AS_PLANNED: Settled = (Alteration::None, Nanos::ZERO);

/// A talker that runs away sends its surplus within this part of the period.
const BUNCH: i64 = 4;

/// Bounds the work at a port that higher priorities overfill.
const MOST_YIELDS: u8 = 16;

/// A time after the network's base time, and how often each unknown went into it.
#[derive(Clone, Copy, Default)]
pub(super) struct Moment {
    pub time: Nanos,
    pub counts: [i8; UNKNOWNS],
}

/// When a tap at either end of the link stamps a period's first frame.
#[derive(Clone, Copy)]
pub(super) struct Passing {
    pub near: Moment,
    pub far: Moment,
}

pub(super) struct Outcome {
    /// By node, for one round.
    pub passings: Vec<Vec<Passing>>,
    /// Some frames never leave a port, or its backlog grows from round to round.
    pub overfull: bool,
    /// The link that has a switch in it, and how much later a Sync message arrives over it.
    pub sync_lag: Option<(LinkId, Moment)>,
}

#[derive(Clone, Copy)]
struct Frame {
    node: usize,
    /// The start of its period.
    due: Nanos,
    place_in_burst: u32,
    priority: u8,
    ready: Moment,
    /// How often it has let higher priorities go first at this port.
    yielded: u8,
}

/// The latest frame of one priority at one port.
#[derive(Clone, Copy)]
struct Latest {
    start: Nanos,
    /// The start of the frames that it follows back to back.
    busy_since: Nanos,
    free: Moment,
    /// The same at the switch that an alteration puts into the link.
    free_beyond: Moment,
}

struct Run<'a> {
    network: &'a Network<'a>,
    /// Each with its size.
    alterations: [(Alteration, Moment); 2],
    unknowns: &'a Unknowns,
    frames: Vec<Frame>,
    agenda: BinaryHeap<Reverse<(Nanos, usize)>>,
    latest: Vec<Vec<(u8, Latest)>>,
    passed: FxHashSet<(usize, Nanos, u32)>,
}

impl Moment {
    fn at(time: Nanos) -> Self {
        Self { time, ..Self::default() }
    }

    fn after(self, time: Nanos) -> Self {
        Self { time: self.time + time, ..self }
    }

    fn counting(mut self, unknown: usize) -> Self {
        self.counts[unknown] = self.counts[unknown].saturating_add(1);
        self
    }

    fn plus(self, other: Self) -> Self {
        let counts = std::array::from_fn(|unknown| self.counts[unknown].saturating_add(other.counts[unknown]));
        Self { time: self.time + other.time, counts }
    }

    pub fn minus(self, other: Self) -> Self {
        self.plus(Self { time: -other.time, counts: other.counts.map(i8::saturating_neg) })
    }

    fn or_later(self, other: Self) -> Self {
        if other.time > self.time { other } else { self }
    }
}

/// `settled`: a further alteration, whose size is known.
pub(super) fn run(network: &Network<'_>, settled: Settled, alteration: Alteration, unknowns: &Unknowns) -> Outcome {
    let mut run = Run {
        network,
        alterations: [(settled.0, Moment::at(settled.1)), (alteration, Moment::at(unknowns[SIZE]).counting(SIZE))],
        unknowns,
        frames: Vec::new(),
        agenda: BinaryHeap::new(),
        latest: vec![Vec::new(); network.ports.len()],
        passed: FxHashSet::default(),
    };
    // Frames that wait for a later cycle meet those of the next periods, so the round needs a run-up.
    let run_up = network.cycle * 3;
    network.roots.iter().for_each(|&root| run.release(root, -run_up, network.round + network.cycle));
    let sync_lag = run.alterations.iter().find_map(|&(alteration, size)| match alteration {
        Alteration::ExtraHop { link } => Some((link, size.after(network.plan[link].speed.frame_time(wire::MIN_FRAME)))),
        _ => None,
    });
    let mut outcome = Outcome { passings: vec![Vec::new(); network.nodes.len()], overfull: false, sync_lag };
    let mut earlier = vec![None; network.nodes.len()];
    while let Some(Reverse((_, index))) = run.agenda.pop() {
        let frame = run.frames[index];
        let joins = network.nodes[frame.node].joins_paths && frame.yielded == 0;
        if joins && !run.passed.insert((frame.node, frame.due, frame.place_in_burst)) {
            continue;
        }
        if let Some(ready) = run.outranked_until(frame) {
            run.add(Frame { ready, yielded: frame.yielded + 1, ..frame });
            continue;
        }
        let Some(passing) = run.send(frame) else {
            outcome.overfull = true;
            continue;
        };
        run.send_copy(frame);
        if frame.place_in_burst == 0 && (Nanos::ZERO..network.round).contains(&frame.due) {
            outcome.passings[frame.node].push(passing);
        }
        match frame.due {
            _ if frame.place_in_burst > 0 => {}
            Nanos::ZERO => earlier[frame.node] = Some(passing.near.time),
            due if due == network.round => {
                let grown = earlier[frame.node].map(|before| passing.near.time - due - before);
                outcome.overfull |= grown.is_some_and(|grown| grown > network.cycle / 2);
            }
            _ => {}
        }
    }
    outcome
}

impl Run<'_> {
    fn release(&mut self, root: usize, from: Nanos, to: Nanos) {
        let Node { id, stream, .. } = self.network.nodes[root];
        let mut ready = Moment::at(stream.offset.unwrap_or_default());
        let (mut bursts, mut spread) = (1, stream.period);
        for (alteration, size) in self.alterations {
            match alteration {
                Alteration::SendTime { talker, only }
                    if talker == stream.talker && only.is_none_or(|only| only == id) =>
                {
                    ready = ready.plus(size);
                }
                Alteration::FrameCount { stream, times, bunched } if stream == id => {
                    (bursts, spread) = (times, if bunched { spread / BUNCH } else { spread });
                }
                _ => {}
            }
        }
        for due in ((from - Nanos(1)).periods(stream.period)..=to.periods(stream.period)).map(|n| stream.period * n) {
            for place_in_burst in 0..stream.frames * bursts {
                let later = spread * i64::from(place_in_burst / stream.frames) / i64::from(bursts);
                let (priority, ready) = (stream.priority, ready.after(due + later));
                self.add(Frame { node: root, due, place_in_burst, priority, ready, yielded: 0 });
            }
        }
    }

    fn add(&mut self, frame: Frame) {
        self.agenda.push(Reverse((frame.ready.time, self.frames.len())));
        self.frames.push(frame);
    }

    fn speed(&self, egress: usize) -> Speed {
        let (plan, port) = (self.network.plan, self.network.ports[egress].port);
        let altered = self.alterations.iter().find_map(|(alteration, _)| match *alteration {
            Alteration::LinkSpeed { link, speed } if link == plan[port].link => Some(speed),
            _ => None,
        });
        altered.unwrap_or(plan.link_of(port).speed)
    }

    fn size_of(&self, wanted: Alteration) -> Option<Moment> {
        self.alterations.iter().find(|(alteration, _)| *alteration == wanted).map(|(_, size)| *size)
    }

    /// Of an alteration of this bridge, or of all.
    fn size_at(&self, bridge: DeviceId, of: impl Fn(Option<DeviceId>) -> Alteration) -> Option<Moment> {
        self.size_of(of(Some(bridge))).or_else(|| self.size_of(of(None)))
    }

    fn cuts_after(&self, bridge: DeviceId) -> Option<u32> {
        self.alterations.iter().find_map(|(alteration, _)| match *alteration {
            Alteration::Cutting { only, bytes } if only.is_none_or(|only| only == bridge) => Some(bytes),
            _ => None,
        })
    }

    /// How much longer than planned the frame takes on its present link.
    fn longer_by(&self, frame: Frame) -> Moment {
        let Node { id, stream, egress, .. } = self.network.nodes[frame.node];
        let Some(size) = self.size_of(Alteration::FrameLength { stream: id }) else { return Moment::default() };
        let slower = self.network.plan.link_of(stream.hops[0].port).speed.0 as f64 / self.speed(egress).0 as f64;
        size.after(Nanos::from_f64(size.time.as_f64() * (slower - 1.0)))
    }

    /// When the frames of a higher priority end that have the wire as this one is ready. More may have come by then.
    fn outranked_until(&self, frame: Frame) -> Option<Moment> {
        let egress = self.network.nodes[frame.node].egress;
        let mut higher = self.latest[egress].iter().filter(|(priority, _)| *priority > frame.priority);
        let busy = higher.find(|(_, other)| (other.busy_since..other.free.time).contains(&frame.ready.time));
        busy.filter(|_| frame.yielded < MOST_YIELDS).map(|(_, other)| other.free)
    }

    /// `None`: no window is long enough for the frame.
    fn send(&mut self, frame: Frame) -> Option<Passing> {
        let network = self.network;
        let Node { stream, egress, ref next, .. } = network.nodes[frame.node];
        let (plan, port, speed) = (network.plan, network.ports[egress].port, self.speed(egress));
        let own = self.latest[egress].iter().position(|(priority, _)| *priority == frame.priority);
        let before = own.map(|own| self.latest[egress][own].1);
        let start = self.start(frame, before)?;
        let (slot, longer) = (speed.slot_time(stream.size), self.longer_by(frame));
        let mut onward = start;
        if let Some(size) = self.size_of(Alteration::ExtraHop { link: plan[port].link }) {
            onward = start.after(speed.frame_time(stream.size)).plus(size);
            onward = before.map_or(onward, |before| onward.or_later(before.free_beyond));
        }
        let latest = Latest {
            start: start.time,
            busy_since: before
                .filter(|before| before.free.time == start.time)
                .map_or(start.time, |before| before.busy_since),
            free: start.after(slot).plus(longer),
            free_beyond: onward.after(slot).plus(longer),
        };
        match own {
            Some(own) => self.latest[egress][own].1 = latest,
            None => self.latest[egress].push((frame.priority, latest)),
        }
        let arrival = onward.after(plan.link_of(port).delay);
        let is_demoted = self.size_of(Alteration::Demotion { port, priority: frame.priority }).is_some();
        let priority = if is_demoted { 0 } else { frame.priority };
        for &node in next {
            let out = &network.ports[network.nodes[node].egress];
            let (id, bridge) = (plan[out.port].device, &plan[plan[out.port].device]);
            let stores = self.speed(network.nodes[node].egress) > speed
                || self.size_at(id, |only| Alteration::Storing { only }).is_some();
            let cut_through = bridge.cut_through.or_else(|| self.cuts_after(id)).filter(|_| !stores);
            let heard =
                arrival.after(speed.frame_time(cut_through.map_or(stream.size, |bytes| bytes.min(stream.size))));
            let heard = if cut_through.is_some() { heard } else { heard.plus(longer) };
            let ready = match out.bridge {
                Some(index) => heard.after(self.unknowns[index]).counting(index),
                None => heard.after(super::estimate::typical_forwarding(bridge)),
            };
            let ready = self.size_at(id, |only| Alteration::Forwarding { only }).map_or(ready, |size| ready.plus(size));
            self.add(Frame { node, priority, ready, yielded: 0, ..frame });
        }
        let stamp = speed.time_of(wire::PREAMBLE);
        Some(Passing { near: start.after(stamp), far: arrival.after(stamp) })
    }

    /// The copy follows its original at once, and counts as a later frame of its burst.
    fn send_copy(&mut self, frame: Frame) {
        let Node { stream, egress, .. } = self.network.nodes[frame.node];
        if self.size_of(Alteration::Copies { port: self.network.ports[egress].port }).is_some() {
            self.send(Frame { place_in_burst: frame.place_in_burst.saturating_add(stream.frames), ..frame });
        }
    }

    fn start(&self, frame: Frame, before: Option<Latest>) -> Option<Moment> {
        let egress = self.network.nodes[frame.node].egress;
        let (plan, port) = (self.network.plan, self.network.ports[egress].port);
        let mut start =
            self.gate_opens(frame, before.map_or(frame.ready, |before| frame.ready.or_later(before.free)))?;
        let express = plan.link_of(port).express;
        for (priority, other) in &self.latest[egress] {
            let interrupted = express.contains(frame.priority) && !express.contains(*priority);
            if !interrupted && (other.start..other.free.time).contains(&start.time) {
                start = self.gate_opens(frame, other.free)?;
            }
        }
        let slowed = self.alterations.iter().find(
            |(alteration, _)| matches!(*alteration, Alteration::LinkSpeed { link, .. } if link == plan[port].link),
        );
        if let Some((_, ending)) = slowed.filter(|_| plan[port].schedule.is_none() && start.time == frame.ready.time) {
            start = start.plus(*ending);
        }
        let awake = |(_, other): &(u8, Latest)| (other.start..other.free.time + SLEEPS_AFTER).contains(&start.time);
        if let Some(size) = self.size_of(Alteration::Wake { link: plan[port].link })
            && !self.latest[egress].iter().any(awake)
            && !self.network.ports[egress].is_busy
        {
            start = self.gate_opens(frame, start.plus(size))?;
        }
        Some(start)
    }

    fn gate_opens(&self, frame: Frame, ready: Moment) -> Option<Moment> {
        let Node { stream, egress, .. } = self.network.nodes[frame.node];
        let (plan, gates) = (self.network.plan, &self.network.ports[egress]);
        let Some(planned) = &plan[gates.port].schedule else { return Some(ready) };
        let device = plan[gates.port].device;
        let mut schedule = Schedule { entries: Vec::new(), ..*planned };
        let mut windows = self.network.scene.windows(gates.port, frame.priority);
        let (mut longest, mut opening) = (None, Moment::default());
        for (alteration, size) in &self.alterations {
            match *alteration {
                _ if !alteration.gates().is_some_and(|ports| ports.contain(plan, gates.port)) => {}
                Alteration::GateTime { .. } => {
                    schedule.base_time = schedule.base_time + size.time;
                    opening = Moment { time: Nanos::ZERO, ..opening.plus(*size) };
                }
                Alteration::ShortWindow { priority, length, .. } if priority == frame.priority => {
                    longest = Some(length)
                }
                Alteration::OtherWindow { priority, host, .. } if priority == frame.priority => {
                    windows = self.network.scene.windows(gates.port, host)
                }
                Alteration::OtherCycle { cycle, .. } => schedule.cycle = cycle,
                _ => {}
            }
        }
        let cut = |longest: Nanos| {
            windows.iter().map(|window| Window { length: window.length.min(longest), ..*window }).collect()
        };
        let shortened: Option<Vec<Window>> = longest.map(cut);
        let windows = shortened.as_deref().unwrap_or(windows);
        let lasts = self.speed(egress).frame_time(stream.size) + self.longer_by(frame).time;
        let needs = lasts.max(plan[device].guard_band.unwrap_or_default());
        let at = plan.network.base_time + ready.time;
        let wait = schedule.next_start(windows, at, needs)? - at;
        Some(if wait > Nanos::ZERO { opening.after(ready.time + wait) } else { ready })
    }
}
