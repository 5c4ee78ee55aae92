//! The simulator's ground truth about one run: when frames really passed and arrived.

use crate::Scenario;
use crate::engine::gates::Gates;
use crate::engine::packet::{ByteTime, Content, GAP, PREAMBLE, Packet, Piece};
use crate::engine::routes::Routes;
use std::ops::Range;
use tsndiag_model::{Instant, Nanos, Plan, PortId, StreamId, TapId};

/// Times after the start of the frame's period or, for a stream without an offset, after its release.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Span {
    pub frames: u64,
    pub earliest: Nanos,
    pub latest: Nanos,
}

/// One stream at one egress port.
#[derive(Clone, Debug)]
pub(crate) struct Passage {
    pub stream: StreamId,
    pub port: PortId,
    pub start: Span,
    /// Of the last bit, where the link ends at a listener.
    pub arrival: Span,
}

/// What one tap could see of one egress port.
#[derive(Clone, Debug)]
pub(crate) struct View {
    pub tap: TapId,
    pub port: PortId,
    /// The tap sits at the receiving end of the link.
    pub far_end: bool,
    pub span: Range<Instant>,
    /// Timing errors up to this much cannot be told from the tap's own.
    pub tolerance: Nanos,
    planned_gates: Option<Gates>,
    byte: ByteTime,
    pub streams: Vec<Seen>,
    pub others_outside_gate: bool,
    /// Frames from outside the domain carried a priority.
    pub intruders: bool,
    pub pauses: bool,
    busy: Nanos,
    /// The latest frame that the tap could record.
    pub heard_until: Instant,
    hides_sync: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Seen {
    pub start: Span,
    /// Frames that were due well inside the tap's span.
    pub counted: u64,
    pub retagged: bool,
    pub outside_gate: bool,
    /// The number of frames that started right behind the one before.
    pub back_to_back: u64,
    latest_end: Instant,
}

#[derive(Clone, Debug)]
pub struct Survey {
    /// By route node; the nodes of background loads come after these.
    pub(crate) passages: Vec<Passage>,
    pub(crate) views: Vec<View>,
    /// Frames of streams that found their queue full.
    pub(crate) overflows: u64,
    /// The plan's limits hold for the frames that are due while all stations are up.
    operation: Range<Instant>,
}

impl Span {
    fn add(&mut self, time: Nanos) {
        self.join(Self { frames: 1, earliest: time, latest: time });
    }

    pub fn join(&mut self, other: Self) {
        if self.frames == 0 {
            *self = other;
        } else if other.frames > 0 {
            self.frames += other.frames;
            self.earliest = self.earliest.min(other.earliest);
            self.latest = self.latest.max(other.latest);
        }
    }

    pub fn spread(self) -> Nanos {
        self.latest - self.earliest
    }
}

impl Survey {
    /// Whether no frame passed a tap.
    pub fn is_silent(&self, tap: TapId) -> bool {
        self.views.iter().filter(|view| view.tap == tap).all(|view| view.load() == 0.0)
    }

    pub(crate) fn new(scenario: &Scenario, routes: &Routes) -> Self {
        let passages = routes.nodes.iter().map_while(|node| {
            Some(Passage { stream: node.stream?, port: node.port, start: Span::default(), arrival: Span::default() })
        });
        let taps = (0..scenario.plan.taps.len().min(scenario.taps.len())).map(TapId);
        let views = taps.flat_map(|tap| {
            scenario.plan.ports_seen_by(tap).into_iter().map(move |port| View::new(scenario, tap, port))
        });
        let end = scenario.start + scenario.duration;
        let operation = scenario.start + scenario.unrest.start_up.1..end - scenario.unrest.shut_down.1;
        Self { passages: passages.collect(), views: views.collect(), overflows: 0, operation }
    }

    fn passage_of(&mut self, packet: &Packet) -> Option<(&mut Passage, Instant)> {
        let Content::Stream { due, .. } = packet.content else { return None };
        Some((self.passages.get_mut(packet.node? as usize)?, due)).filter(|_| self.operation.contains(&due))
    }

    pub(crate) fn note_start(&mut self, piece: &Piece) {
        if let Some((passage, due)) = self.passage_of(&piece.packet) {
            passage.start.add(piece.frame_start - due);
        }
    }

    pub(crate) fn note_arrival(&mut self, packet: &Packet, time: Instant) {
        if let Some((passage, due)) = self.passage_of(packet) {
            passage.arrival.add(time - due);
        }
    }

    /// For each stream, the latest arrival at any listener and the widest spread at one.
    pub(crate) fn arrivals(&self, plan: &Plan) -> Vec<Option<(Nanos, Nanos)>> {
        let mut arrivals = vec![None; plan.streams.len()];
        for passage in self.passages.iter().filter(|passage| passage.arrival.frames > 0) {
            let (latest, spread) = arrivals[passage.stream.0].get_or_insert((passage.arrival.latest, Nanos::ZERO));
            *latest = passage.arrival.latest.max(*latest);
            *spread = passage.arrival.spread().max(*spread);
        }
        arrivals
    }

    pub(crate) fn is_late(&self, plan: &Plan) -> bool {
        let mut streams = plan.streams.iter().zip(self.arrivals(plan));
        streams.any(|(stream, arrival)| {
            arrival.zip(latest_allowed(stream)).is_some_and(|((latest, _), limit)| latest > limit)
        })
    }

    /// The planned limits that the run broke at the listeners and the taps, in words.
    pub fn breaches(&self, plan: &Plan) -> Vec<String> {
        let mut breaches = Vec::new();
        if self.overflows > 0 {
            breaches.push(format!("{} frames of streams found their queue full", self.overflows));
        }
        for view in self.views.iter().filter(|view| plan.network.max_load.is_some_and(|most| view.load() > most)) {
            breaches.push(format!("{} has a load of {:.0}%", plan.port_name(view.port), view.load() * 100.0));
        }
        for (stream, arrival) in plan.streams.iter().zip(self.arrivals(plan)) {
            let Some((latest, spread)) = arrival else {
                breaches.push(format!("{} reaches no listener", stream.name));
                continue;
            };
            if let Some(limit) = latest_allowed(stream).filter(|&limit| latest > limit) {
                breaches.push(format!("{} arrives after up to {latest}, allowed {limit}", stream.name));
            }
            if let Some(limit) = stream.jitter.filter(|&limit| spread > limit) {
                breaches.push(format!("{} has a jitter of {spread}, allowed {limit}", stream.name));
            }
        }
        breaches
    }
}

/// The tighter of a stream's deadline and latency bound, on the scale of a `Span`.
pub(crate) fn latest_allowed(stream: &tsndiag_model::Stream) -> Option<Nanos> {
    let by_latency = stream.max_latency.map(|latency| stream.offset.unwrap_or_default() + latency);
    stream.deadline.filter(|_| stream.offset.is_some()).into_iter().chain(by_latency).min()
}

impl View {
    fn new(scenario: &Scenario, tap: TapId, port: PortId) -> Self {
        let (plan, setup) = (&scenario.plan, &scenario.taps[tap.0]);
        Self {
            tap,
            port,
            far_end: plan[tap].port != port,
            span: scenario.instant_at(setup.span.0)..scenario.instant_at(setup.span.1),
            tolerance: plan[tap].precision.unwrap_or(setup.noise) * 4 + Nanos(100),
            planned_gates: plan[port].schedule.as_ref().map(Gates::new),
            byte: ByteTime::at(plan.link_of(port).speed.0),
            streams: vec![Seen::default(); plan.streams.len()],
            others_outside_gate: false,
            intruders: false,
            pauses: false,
            busy: Nanos::ZERO,
            heard_until: scenario.start,
            hides_sync: setup.hides_sync,
        }
    }

    pub fn load(&self) -> f64 {
        self.busy.as_f64() / (self.span.end - self.span.start).as_f64()
    }

    pub fn note(&mut self, plan: &Plan, piece: &Piece, transit: Nanos) {
        let (packet, start) = (&piece.packet, piece.frame_start + transit);
        if !piece.is_last() || !self.span.contains(&start) {
            return;
        }
        self.busy += self.byte.of(PREAMBLE + packet.size + GAP);
        if !(self.hides_sync && matches!(packet.content, Content::Sync { .. } | Content::FollowUp { .. })) {
            self.heard_until = start;
        }
        let left = start - if self.far_end { plan.link_of(self.port).delay } else { Nanos::ZERO };
        let outside_gate = self.planned_gates.as_ref().is_some_and(|gates| {
            let wait = gates.wait(usize::from(packet.priority & 7), left - self.tolerance, Nanos::ZERO);
            wait.is_none_or(|wait| wait > self.tolerance * 2)
        });
        match packet.content {
            Content::Stream { stream, due, .. } => {
                let (seen, margin) = (&mut self.streams[stream.0], plan[stream].period * 3);
                seen.start.add(start - due);
                seen.counted += u64::from((self.span.start + margin..self.span.end - margin).contains(&due));
                seen.retagged |= packet.priority != plan[stream].priority;
                seen.outside_gate |= outside_gate;
                seen.back_to_back += u64::from(piece.frame_start - seen.latest_end < self.byte.of(2 * GAP));
                seen.latest_end = piece.end;
            }
            Content::Load { from, .. } => {
                self.intruders |= packet.tagged && !plan.devices[from as usize].in_domain;
                self.others_outside_gate |= outside_gate;
            }
            Content::Pause { .. } => self.pauses = true,
            Content::Sync { .. } | Content::FollowUp { .. } => {}
        }
    }
}
