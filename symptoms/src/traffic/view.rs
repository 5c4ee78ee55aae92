//! One tap's record with what is known about the tap: its clock, its precision, its habits.

use super::clock::Clock;
use super::precision;
use super::record::{Observed, Sample, Trace, WireFrame};
use super::stats::circular_median;
use crate::{Case, Finding, Observation, Place};
use std::collections::BTreeSet;
use tsndiag_model::predict::{Passage, Prediction};
use tsndiag_model::{Instant, Mac, Nanos, Plan, PortId, Speed, Stream, StreamId, TapClock, TapId, wire};

/// From this precision on, timestamps are taken to come from software.
const SOFTWARE_PRECISION: Nanos = Nanos::micros(10);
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
    /// `None`: nothing ties the tap's clock to the network's.
    pub clock: Option<Clock>,
    /// It records every frame twice.
    pub doubled: bool,
    /// Its frames had VLAN tags on the wire, and have none in the capture.
    pub hides_tags: bool,
    /// Streams that pass it against its planned direction, beside its own. Other frames may then go either way.
    pub oncoming: BTreeSet<StreamId>,
}

/// A synchronised stream that passes the tap, for trying clocks on.
struct Reference {
    samples: Vec<Sample>,
    period: Nanos,
    /// When the tap stamps a frame that leaves at the start of a period.
    origin: Instant,
    passage: Passage,
}

/// A tap's declared clock and the Sync messages disagree. Either may have the wrong time, so the streams are asked.
struct Dispute {
    apart: Nanos,
    /// Some stream is on time by the one clock and not by the other.
    speaks_for_plan: bool,
    speaks_for_syncs: bool,
}

impl<'a> View<'a> {
    pub fn all(case: &Case<'a>, prediction: &Prediction, findings: &mut Vec<Finding>) -> Vec<Self> {
        let mut views: Vec<Self> = case.taps.iter().filter_map(|seen| Self::new(case.plan, seen)).collect();
        let sync_clocks: Vec<_> = views.iter().map(|view| view.clock_from_syncs(case.plan)).collect();
        let from_syncs = |index: usize| {
            let group = &case.plan[views[index].tap].clock_group;
            let mates =
                (0..views.len()).filter(|&other| group.is_some() && case.plan[views[other].tap].clock_group == *group);
            std::iter::once(index).chain(mates).find_map(|source| sync_clocks[source].clone())
        };
        let fitted: Vec<Option<Clock>> = (0..views.len()).map(from_syncs).collect();
        let disputes: Vec<_> = views
            .iter()
            .zip(&fitted)
            .map(|(view, fitted)| view.dispute(case.plan, prediction, fitted.as_ref()?))
            .collect();
        for ((view, fitted), dispute) in views.iter_mut().zip(fitted).zip(&disputes) {
            // Taps that are equally far from the Sync messages are right or wrong together.
            let alike = |own: &Dispute| {
                disputes
                    .iter()
                    .flatten()
                    .filter(|other| (other.apart - own.apart).abs() <= view.tolerance() * 2)
                    .collect::<Vec<_>>()
            };
            let overruled = dispute
                .as_ref()
                .filter(|own| own.speaks_for_syncs && alike(own).iter().all(|other| !other.speaks_for_plan));
            view.choose_clock(case.plan, prediction, fitted, overruled.map(|dispute| dispute.apart), findings);
            view.remark_on_habits(case.plan, findings);
        }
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
            clock: None,
            doubled: records_twice(plan, record),
            hides_tags: false,
            oncoming: oncoming(plan, record),
        };
        let precision = plan[tap].precision.or_else(|| precision::measured(plan, &view));
        view.precision = precision.unwrap_or(precision::ASSUMED).max(observation.source.resolution);
        Some(view)
    }

    /// The port whose link the Sync messages had crossed when the tap saw them.
    pub fn syncs_crossed(&self, plan: &Plan) -> Option<PortId> {
        self.record.syncs_from.filter(|&port| port != plan[self.tap].port && self.oncoming.is_empty())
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

    fn clock_from_syncs(&self, plan: &Plan) -> Option<Clock> {
        let clock = Clock::from_syncs(&self.record.syncs, self.precision)?;
        Some(match self.syncs_crossed(plan) {
            Some(port) => clock.behind(plan[port].link, plan.link_of(port).delay),
            None => clock,
        })
    }

    pub fn declared_clock(&self, plan: &Plan) -> Option<Clock> {
        match plan[self.tap].clock {
            TapClock::Ptp => Some(Clock::declared(Nanos::ZERO)),
            TapClock::Utc => Some(Clock::declared(Nanos::TAI_MINUS_UTC)),
            TapClock::Free => None,
        }
    }

    fn dispute(&self, plan: &Plan, prediction: &Prediction, fitted: &Clock) -> Option<Dispute> {
        let declared = self.declared_clock(plan)?;
        let gaps = [self.span.0, self.span.1].map(|time| fitted.to_network(time) - declared.to_network(time));
        let apart = gaps.into_iter().max_by_key(|gap| gap.abs())?;
        let slack = self.tolerance() + fitted.uncertainty;
        // With software timestamps, ptp4l hands out UTC while the gates run on TAI.
        if apart.abs() <= slack
            || (apart + Nanos::TAI_MINUS_UTC).abs() <= slack && plan[self.tap].clock == TapClock::Utc
        {
            return None;
        }
        let votes = |reference| self.agreement(reference, fitted).cmp(&self.agreement(reference, &declared));
        let references = self.references(plan, prediction);
        let votes: Vec<_> = references.iter().map(votes).collect();
        Some(Dispute {
            apart,
            speaks_for_plan: votes.iter().any(|vote| vote.is_lt()),
            speaks_for_syncs: votes.iter().any(|vote| vote.is_gt()),
        })
    }

    /// `overruled`: by how much the declared clock was found to be wrong.
    fn choose_clock(
        &mut self,
        plan: &Plan,
        prediction: &Prediction,
        from_syncs: Option<Clock>,
        overruled: Option<Nanos>,
        findings: &mut Vec<Finding>,
    ) {
        let (clock, remark) = match (self.declared_clock(plan), from_syncs) {
            (Some(_), Some(fitted)) if overruled.is_some() => {
                let text = |off: Nanos| {
                    format!(
                        "is {} away from the time that the plan gives it, so the Sync messages were used",
                        off.abs()
                    )
                };
                (Some(fitted), overruled.map(text))
            }
            (Some(declared), _) => (Some(declared), None),
            (None, Some(fitted)) => {
                let text =
                    format!("runs free, {:+.1} ppm; Sync messages tie it to the network's time", fitted.drift_ppm());
                (Some(fitted), Some(text))
            }
            (None, None) => {
                let fitted = self.fit_to_streams(&self.references(plan, prediction));
                let text = fitted.as_ref().map(|clock| {
                    format!(
                        "runs free, {:+.1} ppm against the streams; it saw no usable Sync messages",
                        clock.drift_ppm()
                    )
                });
                (fitted, text)
            }
        };
        let jump = clock.iter().flat_map(Clock::jumps).next();
        let jumped = jump.map(|jump| format!("jumps {}; frames around a jump were not timed", self.moment(jump.0)));
        for text in remark.into_iter().chain(jumped) {
            findings.push(
                Finding::remark("TapClockRemark", format!("The clock of tap {} {text}.", self.name)).at_tap(self.name),
            );
        }
        self.clock = clock;
    }

    /// The hops of a stream that pass the tap. Of redundant paths, the quickest comes first.
    pub fn hops_of(&self, plan: &Plan, prediction: &Prediction, id: StreamId) -> Vec<usize> {
        let passes = |hop: &usize| self.record.ports.contains(&plan[id].hops[*hop].port);
        let mut hops: Vec<usize> = (0..plan[id].hops.len()).filter(passes).collect();
        hops.sort_by_key(|&hop| prediction.passage(id, hop).map_or(Nanos(i64::MAX), |passage| passage.unhindered));
        hops
    }

    fn references(&self, plan: &Plan, prediction: &Prediction) -> Vec<Reference> {
        const MOST: usize = 16;
        let reference = |id: StreamId, samples: Vec<Sample>| {
            let stream = plan.streams.get(id.0).filter(|stream| stream.offset.is_some() && stream.frames == 1)?;
            let hop = *self.hops_of(plan, prediction, id).first()?;
            let origin = plan.network.base_time + plan.link_of(stream.hops[hop].port).speed.time_of(wire::PREAMBLE);
            let samples = samples.into_iter().filter(|sample| !sample.twin).collect();
            Some(Reference {
                samples,
                period: stream.period,
                origin,
                passage: self.passage(plan, prediction, id, hop)?,
            })
        };
        self.record.traces.iter().filter_map(|(&id, trace)| reference(id, trace.samples())).take(MOST).collect()
    }

    /// In how many of a few stretches of the capture the stream passes when it should, by this clock.
    fn agreement(&self, Reference { samples, period, origin, passage }: &Reference, clock: &Clock) -> usize {
        const TRIED: usize = 16;
        let slack = self.precision * 3 + SYNC_ERROR;
        let lateness = |sample: &Sample| clock.to_network(sample.time) - *origin - passage.earliest + slack;
        let chunks = samples.chunks((samples.len() / TRIED).max(1)).take(TRIED);
        let typical = chunks.map(|chunk| circular_median(chunk.iter().take(5).map(lateness), *period));
        typical.filter(|&late| late <= passage.latest - passage.earliest + slack * 2).count()
    }

    /// Takes the stream as the clock that puts most of the others on time.
    fn fit_to_streams(&self, references: &[Reference]) -> Option<Clock> {
        let longest = references.iter().map(|reference| reference.period).max()?;
        let candidates = references.iter().take(6).flat_map(|Reference { samples, period, origin, passage }| {
            let clock = Clock::from_stream(samples, *origin + passage.brisk, *period, self.precision);
            let turns = longest.periods(*period).min(16);
            clock.into_iter().flat_map(move |clock| (0..turns).map(move |turn| clock.shifted(*period * turn)))
        });
        let on_time =
            |clock: &Clock| references.iter().map(|reference| self.agreement(reference, clock)).sum::<usize>();
        candidates.max_by_key(|clock| (on_time(clock), -clock.uncertainty))
    }

    fn remark_on_habits(&self, plan: &Plan, findings: &mut Vec<Finding>) {
        let name = self.name;
        if self.doubled {
            let text =
                format!("Tap {name} records every frame twice, as a mirror port does. The copies were left out.");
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
            let source =
                if precision::measured(plan, self).is_some() { "taken from the Sync messages" } else { "assumed" };
            let text = format!("The plan states no precision for tap {name}; {} was {source}.", self.precision);
            findings.push(Finding::remark("TapClockRemark", text).at_tap(name));
        }
    }
}

/// A mirror port doubles everything: every stream, and the other traffic too.
fn records_twice(plan: &Plan, record: &Observed) -> bool {
    let traces = (0..plan.streams.len()).map(StreamId).filter_map(|id| Some((&plan[id], record.trace(plan, id)?)));
    // A few frames tell little, but in a short capture they are all there is.
    let (many, few): (Vec<(&Stream, &Trace)>, Vec<_>) = traces.partition(|(_, trace)| trace.frames >= 8);
    let traces = if many.is_empty() { few } else { many };
    let is_doubled = |&(stream, trace): &(&Stream, &Trace)| {
        let periods = trace.frames.saturating_sub(trace.bunched).max(1) as f64;
        trace.frames as f64 / periods / f64::from(stream.frames) >= 1.66
    };
    // A shaper spreads a burst over its period, so that its frames cannot be counted by their gaps.
    let countable = || traces.iter().filter(|(stream, _)| stream.frames == 1 || stream.offset.is_some());
    let slowest = record.ports.iter().map(|&port| plan.link_of(port).speed).min();
    let at_once = |&(stream, trace): &(&Stream, &Trace)| {
        let soon = slowest.map(|speed| speed.slot_time(stream.size) * 2 + Nanos::micros(2));
        trace.bunched_examples.iter().any(|sample| Some(sample.gap) <= soon)
    };
    let (twins, others) = record.flows.iter().fold((0, 0), |sums, flow| (sums.0 + flow.twins, sums.1 + flow.frames));
    let others_doubled = if others >= 4 { twins * 4 >= others } else { countable().any(at_once) };
    others_doubled && countable().all(is_doubled)
}

/// All streams of the opposite direction, if the tap sees them and all of its own.
fn oncoming(plan: &Plan, record: &Observed) -> BTreeSet<StreamId> {
    let [port] = record.ports[..] else { return BTreeSet::new() };
    let (own, opposite) = (streams_at(plan, &[port]), streams_at(plan, &[plan[port].peer]));
    let all_seen = own.iter().chain(&opposite).all(|id| record.traces.contains_key(id));
    if all_seen { &opposite - &own } else { BTreeSet::new() }
}

/// The streams that leave any of the ports.
pub(super) fn streams_at(plan: &Plan, ports: &[PortId]) -> BTreeSet<StreamId> {
    let leaves = |id: &StreamId| plan[*id].hops.iter().any(|hop| ports.contains(&hop.port));
    (0..plan.streams.len()).map(StreamId).filter(leaves).collect()
}
