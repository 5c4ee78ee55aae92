//! One tap's record with what is known about the tap: its clock, its precision, its habits.

use super::clock::Clock;
use super::clock_choice::choose_clocks;
use super::precision;
use super::record::{Observed, Trace, WireFrame};
use crate::{Case, Finding, Observation, Place};
use std::collections::BTreeSet;
use tsndiag_model::predict::{Passage, Prediction};
use tsndiag_model::{Instant, Mac, Nanos, Plan, PortId, Speed, Stream, StreamId, TapClock, TapId, wire};

/// From this precision on, timestamps are taken to come from software.
pub(super) const SOFTWARE_PRECISION: Nanos = Nanos::micros(10);
/// Two synchronised clocks agree within 1 µs (IEEE 802.1AS, annex B.3), so each is within half of that.
pub(super) const SYNC_ERROR: Nanos = Nanos(500);

pub(super) struct View<'a> {
    pub observation: &'a Observation,
    pub record: &'a Observed,
    pub tap: TapId,
    pub name: &'a str,
    /// On the tap's own clock.
    pub span: (Instant, Instant),
    pub precision: Nanos,
    /// The plan gives it no precision, and its Sync messages do.
    precision_is_measured: bool,
    /// `None`: nothing ties the tap's clock to the network's.
    pub clock: Option<Clock>,
    /// It records every frame twice.
    pub doubled: bool,
    /// Its frames had VLAN tags on the wire, and have none in the capture.
    pub hides_tags: bool,
    /// Streams that pass it against its planned direction, beside its own. Other frames may then go either way.
    pub oncoming: BTreeSet<StreamId>,
}

impl<'a> View<'a> {
    pub fn all(case: &Case<'a>, prediction: &Prediction, findings: &mut Vec<Finding>) -> Vec<Self> {
        let mut views: Vec<Self> = case.taps.iter().filter_map(|seen| Self::new(case.plan, seen)).collect();
        choose_clocks(case.plan, prediction, &mut views, findings);
        super::timescale::settle(case.plan, prediction, &mut views, findings);
        super::base_time::settle(case.plan, prediction, &mut views, findings);
        views.iter().for_each(|view| view.remark_on_habits(case.plan, findings));
        views
    }

    fn new(plan: &'a Plan, observation: &'a Observation) -> Option<Self> {
        let (tap, record) = (observation.tap?, &observation.traffic);
        let mut view = Self {
            observation,
            record,
            tap,
            name: &plan[tap].name,
            span: observation.span?,
            precision: Nanos::ZERO,
            precision_is_measured: false,
            clock: None,
            doubled: records_twice(plan, record, plan[tap].precision.unwrap_or_default()),
            hides_tags: false,
            oncoming: oncoming(plan, record),
        };
        let precision = plan[tap].precision.or_else(|| precision::measured(plan, &view));
        view.precision_is_measured = precision != plan[tap].precision;
        view.precision = precision.unwrap_or(precision::ASSUMED).max(observation.source.resolution);
        Some(view)
    }

    /// The port whose link the Sync messages had crossed when the tap saw them.
    pub fn syncs_crossed(&self, plan: &Plan) -> Option<PortId> {
        self.record.syncs_from.filter(|&port| port != plan[self.tap].port && self.oncoming.is_empty())
    }

    /// Whether their times can be compared.
    pub fn is_tied_to(&self, other: &View<'_>) -> bool {
        self.tap == other.tap || self.absolute_clock().and(other.absolute_clock()).is_some()
    }

    /// A time of another tap on this one's clock. Without tied clocks, the captures are taken to have started together.
    pub fn time_of(&self, other: &View<'_>, time: Instant) -> Instant {
        let lead = self.network_span().zip(other.network_span()).map(|(own, other)| other.0 - own.0);
        self.span.0 + (time - other.span.0) + lead.unwrap_or_default()
    }

    /// What passed before another capture began shows nothing of a fault that came later.
    pub fn is_over_before(&self, other: &View<'_>) -> bool {
        self.network_span().zip(other.network_span()).is_some_and(|(own, other)| own.1 < other.0)
    }

    /// How far a time from this tap may lie from the same instant on a healthy device's clock.
    pub fn tolerance(&self) -> Nanos {
        self.noise() + SYNC_ERROR
    }

    /// The error of one timestamp on the network's time.
    pub fn noise(&self) -> Nanos {
        self.precision + self.clock.as_ref().map_or(Nanos::ZERO, |clock| clock.uncertainty)
    }

    /// For how long it recorded. Recordings that were joined may overlap in time.
    pub fn duration(&self) -> Nanos {
        self.record.traces.values().map(Trace::span).fold(self.span.1 - self.span.0, Nanos::max)
    }

    /// The share of a link's time that bytes take which it recorded during `span`.
    pub fn load(&self, bytes: u64, span: Nanos, speed: Speed) -> f64 {
        let copies = if self.doubled { 2.0 } else { 1.0 };
        bytes as f64 * 8e9 / copies / span.as_f64() / speed.0.max(1) as f64
    }

    /// The link that the Sync messages had crossed from which it has its time.
    pub fn timed_over(&self) -> Option<Place> {
        self.clock.as_ref()?.set_over.map(Place::Link)
    }

    pub fn has_software_timestamps(&self) -> bool {
        self.precision >= SOFTWARE_PRECISION
    }

    /// The clock, if it is tied to the network's time and not just to the streams.
    pub fn absolute_clock(&self) -> Option<&Clock> {
        self.clock.as_ref().filter(|clock| clock.absolute)
    }

    pub fn network_span(&self) -> Option<(Instant, Instant)> {
        self.absolute_clock().map(|clock| (clock.to_network(self.span.0), clock.to_network(self.span.1)))
    }

    /// A tap on the receiving end of a link sees frames only after they have crossed it.
    pub fn passage(&self, plan: &Plan, prediction: &Prediction, stream: StreamId, hop: usize) -> Option<Passage> {
        let (passage, port) = (prediction.passage(stream, hop)?, plan[stream].hops[hop].port);
        Some(if port == plan[self.tap].port { passage } else { passage.across_link(plan, &plan[stream], port) })
    }

    /// How long before the tap's timestamp a frame started to leave `port`. `None` behind a foreign segment.
    pub fn lag(&self, plan: &Plan, port: PortId) -> Option<Nanos> {
        let link = plan.link_of(port);
        let stamp = link.speed.time_of(wire::PREAMBLE);
        if port == plan[self.tap].port { Some(stamp) } else { link.segment.is_none().then(|| stamp + link.delay) }
    }

    /// The sampled frames that left the port of one side. Without their priorities, they tell nothing of the port.
    pub fn frames_of(&self, side: usize) -> impl Iterator<Item = &'a WireFrame> + use<'a, '_> {
        let is_own = |frame: &&WireFrame| {
            self.oncoming.is_empty() || frame.stream.is_some_and(|id| !self.oncoming.contains(&id))
        };
        self.record
            .wire
            .iter()
            .filter(move |frame| frame.side == Some(side as u8) && !(self.doubled && frame.twin) && !self.hides_tags)
            .filter(is_own)
    }

    /// A Linux cooked capture has no destination addresses, so most streams cannot be found in it.
    pub fn lacks_destinations(&self) -> bool {
        self.record.flows.iter().any(|flow| {
            flow.dst == Mac::default() && flow.frames * 2 > self.observation.frames / self.record.flows.len() as u64
        })
    }

    /// A time of this tap in words.
    pub fn moment(&self, time: Instant) -> String {
        format!("{} into the capture", time - self.span.0)
    }

    pub fn about(&self, port: PortId, finding: Finding) -> Finding {
        finding.at_tap(self.name).observed_at(Place::Port(port))
    }

    pub fn declared_clock(&self, plan: &Plan) -> Option<Clock> {
        match plan[self.tap].clock {
            TapClock::Ptp => Some(Clock::declared(Nanos::ZERO)),
            TapClock::Utc => Some(Clock::declared(Nanos::TAI_MINUS_UTC)),
            TapClock::Free => None,
        }
    }

    /// The hops of a stream that pass the tap. Of redundant paths, the quickest comes first.
    pub fn hops_of(&self, plan: &Plan, prediction: &Prediction, id: StreamId) -> Vec<usize> {
        let passes = |hop: &usize| self.record.ports.contains(&plan[id].hops[*hop].port);
        let mut hops: Vec<usize> = (0..plan[id].hops.len()).filter(passes).collect();
        hops.sort_by_key(|&hop| prediction.passage(id, hop).map_or(Nanos(i64::MAX), |passage| passage.unhindered));
        hops
    }

    fn remark_on_habits(&self, plan: &Plan, findings: &mut Vec<Finding>) {
        let name = self.name;
        if self.doubled {
            let text = format!(
                "Tap {name} records every frame twice, as a mirror port does. The copies were left out; a loop just before the tap would look the same."
            );
            findings.push(Finding::remark("TapDoublesFrames", text).at_tap(name));
        }
        if !self.oncoming.is_empty() {
            let text = format!(
                "Tap {name} also sees the opposite direction, so only its planned streams were judged. Give it direction = \"both\" in the plan."
            );
            findings.push(Finding::remark("TapSeesBothDirections", text).at_tap(name));
        }
        let file = &self.observation.source.file;
        if plan.taps.len() == 1 && !file.contains(name) {
            let text = format!("{file} was taken to come from {name}, the plan's only tap.");
            findings.push(Finding::remark("TapAssumed", text).at_tap(name));
        }
        if plan[self.tap].precision.is_none() {
            let source = if self.precision_is_measured { "taken from the Sync messages" } else { "assumed" };
            let text = format!("The plan states no precision for tap {name}; {} was {source}.", self.precision);
            findings.push(Finding::remark("TapClockRemark", text).at_tap(name));
        }
    }
}

/// A mirror port doubles everything: every stream from its start, and the other traffic too.
fn records_twice(plan: &Plan, record: &Observed, precision: Nanos) -> bool {
    let traces = (0..plan.streams.len()).map(StreamId).filter_map(|id| Some((&plan[id], record.trace(plan, id)?)));
    // A few frames tell little, but in a short capture they are all there is.
    let (many, few): (Vec<(&Stream, &Trace)>, Vec<_>) = traces.partition(|(_, trace)| trace.frames >= 8);
    let traces = if many.is_empty() { few } else { many };
    let is_doubled = |&(stream, trace): &(&Stream, &Trace)| {
        let periods = trace.frames.saturating_sub(trace.bunched).max(1) as f64;
        let by_counter = trace.counting.is_some() && trace.twins * 5 >= trace.frames * 2;
        let first_copy = trace.bunched_examples.first().filter(|_| stream.frames == 1);
        let begins_later = first_copy.is_some_and(|copy| copy.time - trace.first.time > stream.period * 16);
        !begins_later && (by_counter || trace.frames as f64 / periods / f64::from(stream.frames) >= 1.66)
    };
    let slowest = record.ports.iter().map(|&port| plan.link_of(port).speed).min();
    let at_once = |&(stream, trace): &(&Stream, &Trace)| {
        let soon = slowest.map(|speed| speed.slot_time(stream.size) * 2 + precision.max(Nanos::micros(2)));
        trace.bunched_examples.iter().any(|sample| Some(sample.gap) <= soon)
    };
    let is_single = |&(stream, trace): &(&Stream, &Trace)| {
        let due = (trace.span().periods(stream.period) + 2).unsigned_abs().saturating_mul(stream.frames.into());
        let is_telling = trace.counting.is_some() || stream.frames == 1 && at_once(&(stream, trace));
        let has_copies = is_telling && trace.twins * 8 >= trace.frames;
        !has_copies && (8..=due).contains(&trace.frames)
    };
    // A shaper spreads a burst over its period, so that its frames cannot be counted by their gaps.
    let countable = || traces.iter().filter(|(stream, _)| stream.frames == 1 || stream.offset.is_some());
    let (twins, others) = record.flows.iter().fold((0, 0), |sums, flow| (sums.0 + flow.twins, sums.1 + flow.frames));
    let others_doubled = if others >= 4 { twins * 4 >= others } else { countable().any(at_once) };
    others_doubled && countable().all(is_doubled) && !traces.iter().any(is_single)
}

/// All streams of the opposite direction, if the tap sees them and all of its own.
fn oncoming(plan: &Plan, record: &Observed) -> BTreeSet<StreamId> {
    let [port] = record.ports[..] else { return BTreeSet::new() };
    let (own, opposite) = (streams_at(plan, &[port]), streams_at(plan, &[plan[port].peer]));
    let all_seen = own.iter().chain(&opposite).all(|&id| record.trace(plan, id).is_some());
    let oncoming = &opposite - &own;
    // Frames go round an HSR ring in both directions.
    let tells = oncoming.iter().any(|&id| plan[id].redundancy != Some(tsndiag_model::Redundancy::Hsr));
    if all_seen && tells { oncoming } else { BTreeSet::new() }
}

/// The streams that leave any of the ports.
pub(super) fn streams_at(plan: &Plan, ports: &[PortId]) -> BTreeSet<StreamId> {
    let leaves = |id: &StreamId| plan[*id].hops.iter().any(|hop| ports.contains(&hop.port));
    (0..plan.streams.len()).map(StreamId).filter(leaves).collect()
}
