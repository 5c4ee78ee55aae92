//! The record of one stream at one tap.

use super::sizes::Sizes;
use super::thinned::Thinned;
use std::hash::{BuildHasher, BuildHasherDefault};
use tsndiag_ingest::protocols::goose;
use tsndiag_ingest::{Counter, Frame};
use tsndiag_model::{Instant, Nanos, Stream};

const MOST_NOTABLE: usize = 32;
const MOST_SILENCES: usize = 64;
/// The room for long silences grows with their length, so that short ones crowd out no outage.
const LONG_SILENCES_PER_PERIOD: i64 = 64;
const MOST_LONG_SILENCES: i64 = 1_024;
const MOST_STEPS: usize = 32;
/// After a silence of more periods than this, a counter may have wrapped or restarted.
const COUNTER_REACH: i64 = 32;
/// Little enough to survive the shortest snap length in common use.
const HASHED_BYTES: usize = 40;

#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub time: Instant,
    pub number: u64,
    /// Since the stream's frame before; the period, for the first.
    pub gap: Nanos,
    /// The frame's counter, or else a hash of its first bytes.
    pub identity: u32,
    /// It follows closely on a frame that cannot be told from it.
    pub twin: bool,
}

/// A time of at least one and a half periods without a frame.
#[derive(Clone, Copy, Debug)]
pub struct Silence {
    pub from: Instant,
    pub to: Instant,
    /// The frame that ended it.
    pub number: u64,
}

#[derive(Clone)]
pub struct Trace {
    period: Nanos,
    run_bits: u32,
    pub frames: u64,
    pub first: Sample,
    pub last: Sample,
    /// The sum of all gaps, each rounded to whole periods.
    pub periods: i64,
    rewound: Nanos,
    ended_a_pair: bool,
    /// Frames that came less than half a period after the one before.
    pub bunched: u64,
    pub bunched_examples: Vec<Sample>,
    /// Those of them that cannot be told from the frame before.
    pub twins: u64,
    /// The first ones, and in the last place the longest of the rest.
    pub silences: Vec<Silence>,
    /// Those in which two or more frames are missing.
    pub long_silences: Vec<Silence>,
    pub counting: Option<Counting>,
    pub sizes: Sizes,
    /// The last frame that named each LAN or ring direction.
    pub lane_ends: [Option<Sample>; 2],
    /// How often the state of a GOOSE stream changed, and the latest.
    pub events: u64,
    state: Option<u32>,
    samples: Thinned<Sample>,
    /// The frames whose gap is furthest from whole periods, so that thinning loses no rare event.
    notable: Vec<(Nanos, Sample)>,
    least_notable: Nanos,
}

/// How a stream's counter moved.
#[derive(Clone)]
pub struct Counting {
    previous: Option<u32>,
    /// How often it moved by each step.
    pub steps: Vec<(i64, u64)>,
    /// All moves, also those that `steps` has no room for, and their sum.
    pub moves: u64,
    pub advance: i64,
    /// Periods without a frame in silences too long for the counter.
    pub uncounted: i64,
}

impl Silence {
    /// Where there is no more room, the last place holds the longest of the rest.
    fn keep_in(self, kept: &mut Vec<Self>, room: usize) {
        if kept.len() < room {
            kept.push(self);
        } else if let Some(last) = kept.last_mut().filter(|last| self.to - self.from > last.to - last.from) {
            *last = self;
        }
    }
}

fn counter_of(frame: &Frame<'_>) -> Option<Counter> {
    frame.counter.or(frame.redundancy.map(|tag| Counter { value: tag.sequence.into(), modulus: 1 << 16 }))
}

fn identity_of(frame: &Frame<'_>) -> u32 {
    counter_of(frame).map_or_else(
        || {
            let head = &frame.payload[..frame.payload.len().min(HASHED_BYTES)];
            BuildHasherDefault::<rustc_hash::FxHasher>::default().hash_one(head) as u32
        },
        |counter| counter.value,
    )
}

impl Trace {
    /// An empty trace, which `first` is about to open.
    pub fn new(stream: &Stream, capacity: usize, first: &Frame<'_>) -> Self {
        let period = stream.period.max(Nanos(1));
        let periods_in_run = (capacity as i64 / 64 / i64::from(stream.frames.max(1))).max(4);
        let first = Sample { time: first.time, number: first.number, gap: period, identity: 0, twin: false };
        Self {
            period,
            run_bits: (period * periods_in_run).0.ilog2(),
            frames: 0,
            first,
            last: first,
            periods: 0,
            rewound: Nanos::ZERO,
            ended_a_pair: false,
            bunched: 0,
            bunched_examples: Vec::new(),
            twins: 0,
            silences: Vec::new(),
            long_silences: Vec::new(),
            counting: None,
            sizes: Sizes::new(stream),
            lane_ends: [None; 2],
            events: 0,
            state: None,
            samples: Thinned::new(capacity),
            notable: Vec::new(),
            least_notable: Nanos::ZERO,
        }
    }

    /// Returns whether the frame is the second of a pair that is alike. A burst may have many such pairs.
    #[inline]
    pub fn observe(&mut self, frame: &Frame<'_>) -> bool {
        let mut gap = if self.frames == 0 { self.period } else { frame.time - self.last.time };
        if gap < -self.period {
            self.rewind(gap);
            gap = self.period;
        }
        let off_beat = (gap - self.period).abs();
        let on_beat = off_beat.0 < self.period.0 / 2;
        let periods = if on_beat { 1 } else { gap.nearest_periods(self.period) };
        let identity = identity_of(frame);
        let twin = periods == 0 && identity == self.last.identity;
        let sample = Sample { time: frame.time, number: frame.number, gap, identity, twin };
        if self.frames > 0 {
            self.periods = self.periods.saturating_add(periods);
        }
        if !on_beat {
            self.note_off_beat(sample, periods);
        }
        if let Some(counter) = counter_of(frame) {
            self.count(counter, periods);
        }
        let surprise = if on_beat { off_beat } else { gap.centred(self.period).abs() };
        if surprise > self.least_notable && periods > 0 {
            self.note_surprise(surprise, sample);
        }
        if let Some(message) = goose::Message::parse(frame) {
            self.events += u64::from(self.state.replace(message.state).is_some_and(|state| state != message.state));
        }
        self.sizes.observe(frame);
        if let Some(tag) = frame.redundancy {
            self.lane_ends[usize::from(tag.lane & 1)] = Some(sample);
        }
        self.samples.offer(frame.time.0 >> self.run_bits, || sample);
        self.frames += 1;
        self.last = sample;
        self.ended_a_pair = twin && !self.ended_a_pair;
        self.ended_a_pair
    }

    /// Time runs backwards where two recordings were joined. The second goes on as if it followed the first.
    #[cold]
    fn rewind(&mut self, gap: Nanos) {
        self.rewound += self.period - gap;
        if let Some(counting) = &mut self.counting {
            counting.previous = None;
        }
    }

    /// The LAN or ring direction that the last frame named.
    pub fn lane(&self) -> Option<usize> {
        self.lane_ends.iter().position(|end| end.is_some_and(|end| end.number == self.last.number))
    }

    /// From the first frame to the last.
    pub fn span(&self) -> Nanos {
        self.last.time - self.first.time + self.rewound
    }

    #[cold]
    fn note_off_beat(&mut self, sample: Sample, periods: i64) {
        if periods <= 0 {
            self.bunched += 1;
            self.twins += u64::from(sample.twin);
            if self.bunched_examples.len() < 8 {
                self.bunched_examples.push(sample);
            }
        } else if periods > 1 {
            let silence = Silence { from: self.last.time, to: sample.time, number: sample.number };
            silence.keep_in(&mut self.silences, MOST_SILENCES);
            if periods > 2 {
                let room = periods.saturating_mul(LONG_SILENCES_PER_PERIOD).min(MOST_LONG_SILENCES);
                silence.keep_in(&mut self.long_silences, room as usize);
            }
        }
    }

    #[cold]
    fn note_surprise(&mut self, surprise: Nanos, sample: Sample) {
        let place = self.notable.partition_point(|(known, _)| *known >= surprise);
        self.notable.insert(place, (surprise, sample));
        self.notable.truncate(MOST_NOTABLE);
        self.least_notable = self.notable.get(MOST_NOTABLE - 1).map_or(Nanos::ZERO, |(least, _)| *least);
    }

    #[inline]
    fn count(&mut self, counter: Counter, periods: i64) {
        let Some(counting) = &mut self.counting else {
            self.counting =
                Some(Counting { previous: Some(counter.value), steps: vec![], moves: 0, advance: 0, uncounted: 0 });
            return;
        };
        let Some(previous) = counting.previous.replace(counter.value) else { return };
        let mut step = i64::from(counter.value) - i64::from(previous);
        if periods > COUNTER_REACH {
            counting.uncounted = counting.uncounted.saturating_add(periods - 1);
            return;
        }
        let modulus = counter.modulus.min(1 << 32).cast_signed();
        if step.abs() * 2 > modulus {
            step -= modulus * step.signum();
        }
        counting.moves += 1;
        counting.advance = counting.advance.saturating_add(step);
        let room = counting.steps.len() < MOST_STEPS;
        match counting.steps.iter_mut().find(|(known, _)| *known == step) {
            Some((_, count)) => *count += 1,
            None if room => counting.steps.push((step, 1)),
            None => {}
        }
    }

    /// Whether `samples` holds every frame.
    pub fn is_complete(&self) -> bool {
        self.samples.is_complete()
    }

    /// In the order of the capture.
    pub fn samples(&self) -> Vec<Sample> {
        let mut samples: Vec<Sample> = self.samples.items().collect();
        if !self.is_complete() {
            samples.extend(self.notable.iter().map(|(_, sample)| *sample));
            samples.sort_by_key(|sample| sample.number);
            samples.dedup_by_key(|sample| (sample.number, sample.time));
        }
        samples
    }
}
