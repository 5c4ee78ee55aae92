//! A synchronised stream that passes a tap, for trying clocks on.

use super::clock::Clock;
use super::record::Sample;
use super::stats::circular_median;
use super::view::{SYNC_ERROR, View};
use tsndiag_model::predict::{Passage, Prediction};
use tsndiag_model::{DeviceId, Instant, Nanos, Plan, PortId, StreamId, wire};

const MOST_STREAMS: usize = 16;
const STRETCHES: usize = 16;

pub(super) struct Reference {
    samples: Vec<Sample>,
    pub period: Nanos,
    /// When the tap stamps a frame that leaves at the start of a period.
    origin: Instant,
    passage: Passage,
    precision: Nanos,
    pub talker: DeviceId,
    /// From the talker to the tap.
    pub ports: Vec<PortId>,
    /// The last bridge at whose gate it is planned to wait, or else its talker.
    pub timed_by: DeviceId,
}

impl Reference {
    pub fn all(plan: &Plan, prediction: &Prediction, view: &View<'_>) -> Vec<Self> {
        let reference = |id: StreamId, samples: Vec<Sample>| {
            let stream = plan.streams.get(id.0).filter(|stream| stream.offset.is_some() && stream.frames == 1)?;
            let hop = *view.hops_of(plan, prediction, id).first()?;
            let waits = |hop: &usize| prediction.passage(id, *hop).is_some_and(|there| there.gate_wait > Nanos::ZERO);
            let gate = stream.hops_to(hop).into_iter().rfind(waits);
            Some(Self {
                samples: samples.into_iter().filter(|sample| !sample.twin).collect(),
                period: stream.period,
                origin: plan.network.base_time + plan.link_of(stream.hops[hop].port).speed.time_of(wire::PREAMBLE),
                passage: view.passage(plan, prediction, id, hop)?,
                precision: view.precision,
                talker: stream.talker,
                ports: stream.hops_to(hop).into_iter().map(|hop| stream.hops[hop].port).collect(),
                timed_by: gate.map_or(stream.talker, |hop| plan[stream.hops[hop].port].device),
            })
        };
        let all = view.record.traces.iter().filter_map(|(&id, trace)| reference(id, trace.samples()));
        all.take(MOST_STREAMS).collect()
    }

    /// The clock on which its quickest frames are on time.
    pub fn as_clock(&self) -> Option<Clock> {
        Clock::from_stream(&self.samples, self.origin + self.passage.brisk, self.period, self.precision)
    }

    /// In how many of a few stretches of the capture the stream passes when it should, by this clock.
    pub fn agreement(&self, clock: &Clock) -> usize {
        let slack = self.precision * 3 + SYNC_ERROR;
        let lateness = |sample: &Sample| clock.to_network(sample.time) - self.origin - self.passage.earliest + slack;
        let chunks = self.samples.chunks((self.samples.len() / STRETCHES).max(1)).take(STRETCHES);
        let typical = chunks.map(|chunk| circular_median(chunk.iter().take(5).map(lateness), self.period));
        typical.filter(|&late| late <= self.passage.latest - self.passage.earliest + slack * 2).count()
    }

    /// How much later than is likely its frames pass, by this clock and modulo its period.
    pub fn lateness(&self, clock: &Clock) -> Nanos {
        let due = self.origin + (self.passage.brisk + self.passage.usual) / 2;
        let some = self.samples.iter().step_by(self.samples.len().div_ceil(STRETCHES * 4).max(1));
        circular_median(some.map(|sample| clock.to_network(sample.time) - due), self.period)
    }

    /// Whether it passes about when its bridges' data sheets make likely, and not just within its bounds.
    pub fn keeps_likely_time(&self, clock: &Clock) -> bool {
        let room = self.passage.usual - self.passage.brisk + self.precision * 3 + SYNC_ERROR;
        self.lateness(clock).centred(self.period).abs() <= room
    }

    pub fn is_always_on_time(&self, clock: &Clock) -> bool {
        self.agreement(clock) * 8 >= self.samples.len().clamp(1, STRETCHES) * 7
    }

    /// For a fair part of the capture at least, since trouble may begin in it.
    pub fn is_on_time(&self, clock: &Clock) -> bool {
        self.agreement(clock) * 4 > self.samples.len().min(STRETCHES)
    }
}
