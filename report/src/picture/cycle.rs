//! One cycle of one port: the planned gates and frames, and the frames that were measured.

use super::Range;
use crate::Diagnosis;
use tsndiag_model::{Instant, Nanos, Plan, Priorities, StreamId};
use tsndiag_symptoms::{Evidence, Finding, PortTrace, TracedFrame};

/// Of one stream or one gate in one cycle. More could not be told apart in any picture.
const MOST_REPEATS: usize = 1024;

/// The cycles that a trace holds.
pub struct Cycles<'a> {
    plan: &'a Plan,
    pub trace: &'a PortTrace,
}

/// Times count from the cycle's start.
#[derive(Clone, Debug, Default)]
pub struct Cycle {
    pub length: Nanos,
    /// When each priority's gate is open. `None`: the port has no schedule.
    pub gates: Option<Vec<(u8, Range)>>,
    pub planned: Vec<Bar>,
    pub measured: Vec<Bar>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bar {
    pub time: Range,
    pub priority: u8,
    pub stream: Option<StreamId>,
    /// Zero for a planned frame.
    pub number: u64,
    pub deviation: Nanos,
}

impl<'a> Cycles<'a> {
    pub fn new(plan: &'a Plan, trace: &'a PortTrace) -> Self {
        Self { plan, trace }
    }

    pub fn index_at(&self, time: Instant) -> i64 {
        (time - self.trace.origin).periods(self.trace.cycle)
    }

    pub fn start(&self, index: i64) -> Instant {
        self.trace.origin + self.trace.cycle * index
    }

    /// Those that hold a frame, in order.
    pub fn indices(&self) -> Vec<i64> {
        let mut indices: Vec<i64> = self.trace.frames.iter().map(|frame| self.index_at(frame.start)).collect();
        indices.sort_unstable();
        indices.dedup();
        indices
    }

    /// The cycle of the frame that is furthest from its place. Where all are in order, a middle one, since the first
    /// and the last are seldom whole.
    pub fn worst(&self, stream: Option<StreamId>) -> i64 {
        let worst_of = |wanted: &dyn Fn(&TracedFrame) -> bool| {
            let deviating =
                self.trace.frames.iter().rev().filter(|frame| frame.deviation != Nanos::ZERO && wanted(frame));
            deviating.max_by_key(|frame| frame.deviation.abs())
        };
        let frame = worst_of(&|frame| stream.is_some() && frame.stream == stream).or_else(|| worst_of(&|_| true));
        frame.or(self.trace.frames.get(self.trace.frames.len() / 2)).map_or(0, |frame| self.index_at(frame.start))
    }

    /// The priorities that are planned or seen in any cycle, highest first.
    pub fn lanes(&self) -> Vec<u8> {
        let planned = self.trace.expected.iter().map(|expected| self.plan[expected.stream].priority);
        let used: Priorities = planned.chain(self.trace.frames.iter().map(|frame| frame.priority)).collect();
        (0..8).rev().filter(|&priority| used.contains(priority)).collect()
    }

    /// The frames of all cycles, each in its own.
    pub fn overlaid(&self) -> Vec<Bar> {
        self.trace.frames.iter().map(|frame| Bar::measured(frame, self.start(self.index_at(frame.start)))).collect()
    }

    pub fn cycle(&self, index: i64) -> Cycle {
        let (start, length) = (self.start(index), self.trace.cycle);
        let whole = Range { from: Nanos::ZERO, to: length };
        // Each occurrence in this cycle of something that comes at `origin + k * period`.
        let repeats = move |origin: Instant, period: Nanos, lasts: Nanos| {
            let first = (origin - start).modulo(period) - period;
            let starts =
                (0..MOST_REPEATS as i64).map(move |nth| first + period * nth).take_while(move |&from| from < length);
            starts.map(move |from| Range { from, to: from + lasts }).filter(move |time| time.overlaps(whole))
        };
        let gates = self.plan[self.trace.port].schedule.as_ref().map(|schedule| {
            let windows =
                (0..8).flat_map(|priority| schedule.windows(priority).into_iter().map(move |it| (priority, it)));
            let open = windows.flat_map(|(priority, window)| {
                repeats(schedule.base_time + window.start, schedule.cycle, window.length)
                    .map(move |time| (priority, time))
            });
            open.collect()
        });
        let planned = self.trace.expected.iter().flat_map(|expected| {
            let (stream, lasts) =
                (&self.plan[expected.stream], expected.latest - expected.earliest + expected.duration);
            let bar = |time| Bar {
                time,
                priority: stream.priority,
                stream: Some(expected.stream),
                number: 0,
                deviation: Nanos::ZERO,
            };
            repeats(self.plan.network.base_time + expected.earliest, stream.period, lasts).map(bar)
        });
        let measured = self.trace.frames.iter().map(|frame| Bar::measured(frame, start));
        Cycle {
            length,
            gates,
            planned: planned.collect(),
            measured: measured.filter(|bar| bar.time.overlaps(whole)).collect(),
        }
    }
}

impl Bar {
    fn measured(frame: &TracedFrame, cycle_start: Instant) -> Self {
        let from = frame.start - cycle_start;
        let time = Range { from, to: from + frame.duration.max(Nanos(1)) };
        Self { time, priority: frame.priority, stream: frame.stream, number: frame.number, deviation: frame.deviation }
    }

    pub fn deviates(&self) -> bool {
        self.deviation != Nanos::ZERO
    }

    pub fn name(&self, plan: &Plan) -> String {
        self.stream
            .map_or_else(|| format!("other traffic of priority {}", self.priority), |stream| plan[stream].name.clone())
    }
}

impl Cycle {
    pub fn whole(&self) -> Range {
        Range { from: Nanos::ZERO, to: self.length }
    }

    pub fn worst(&self) -> Option<&Bar> {
        self.measured.iter().rev().filter(|bar| bar.deviates()).max_by_key(|bar| bar.deviation.abs())
    }

    /// Moves `range` into the cycle, and cuts it only if it is longer.
    pub fn fit(&self, range: Range) -> Range {
        let length = range.length().min(self.length).max(Nanos(1));
        let from = range.from.min(self.length - length).max(Nanos::ZERO);
        Range { from, to: from + length }
    }

    /// The part worth a close look: the planned frames, their windows and the worst frame. Where those fill the
    /// cycle, the worst frame and the planned one that it is closest to.
    pub fn focus(&self) -> Range {
        let ends = |time: Range| [time.from.max(Nanos::ZERO), time.to.min(self.length)];
        let is_planned = |priority| self.planned.iter().any(|bar| bar.priority == priority);
        let windows = self
            .gates
            .iter()
            .flatten()
            .filter(|(priority, time)| is_planned(*priority) && time.length() < self.length / 3);
        let times = self.planned.iter().chain(self.worst()).map(|bar| bar.time).chain(windows.map(|(_, time)| *time));
        let all = Range::around(times.flat_map(ends)).unwrap_or(self.whole());
        let range = match self.worst() {
            Some(worst) if all.length() > self.length / 2 => {
                let own = self.planned.iter().filter(|bar| worst.stream.is_none() || bar.stream == worst.stream);
                let nearest = own.min_by_key(|bar| (bar.time.from - worst.time.from).abs());
                let both = Range::around([worst].into_iter().chain(nearest).flat_map(|bar| ends(bar.time)));
                both.unwrap_or(all).padded(worst.time.length() * 4)
            }
            _ => all,
        };
        self.fit(range.padded(range.length() / 6))
    }
}

impl Diagnosis {
    /// The trace and the cycle of it in which a finding can be seen.
    pub fn cycle_of(&self, finding: &Finding) -> Option<(usize, i64)> {
        let named =
            finding.stream.as_ref().and_then(|name| self.plan.streams.iter().position(|stream| stream.name == *name));
        let stream = named.map(StreamId);
        let carries = |trace: &PortTrace| {
            trace.expected.iter().any(|it| Some(it.stream) == stream)
                || trace.frames.iter().any(|it| stream.is_some() && it.stream == stream)
        };
        let deviates = |trace: &PortTrace| trace.frames.iter().any(|frame| frame.deviation != Nanos::ZERO);
        let traces =
            self.measurements.cycles.iter().enumerate().filter(|(_, trace)| Some(&trace.tap) == finding.tap.as_ref());
        // A symptom of no stream, such as a missing Sync, shows only in a cycle that has frames out of place.
        let traces = traces.filter(|(_, trace)| finding.stream.is_some() || deviates(trace));
        let (position, trace) = traces.min_by_key(|(_, trace)| (!carries(trace), !deviates(trace)))?;
        let examples: Vec<u64> = finding
            .evidence
            .iter()
            .flat_map(|evidence| match evidence {
                Evidence::Frames { numbers, .. } => numbers.clone(),
                Evidence::Line { .. } => Vec::new(),
            })
            .collect();
        let example = trace
            .frames
            .iter()
            .rev()
            .filter(|frame| examples.contains(&frame.number))
            .max_by_key(|frame| frame.deviation.abs());
        let cycles = Cycles::new(&self.plan, trace);
        Some((position, example.map_or_else(|| cycles.worst(stream), |frame| cycles.index_at(frame.start))))
    }

    /// The cycle that shows most of the likeliest cause, or else of any symptom, or else a typical one.
    pub fn telling_cycle(&self) -> Option<(usize, i64)> {
        let of_causes = self
            .reasoning
            .causes
            .iter()
            .flat_map(|cause| self.evidence(cause).into_iter().chain(self.consequences(cause)));
        let mut findings =
            of_causes.chain(self.reasoning.unexplained.iter().copied()).filter_map(|id| self.finding(id));
        findings.find_map(|finding| self.cycle_of(finding)).or_else(|| {
            let traces = self.measurements.cycles.iter().enumerate().rev();
            let (position, trace) = traces.max_by_key(|(_, trace)| trace.expected.len())?;
            Some((position, Cycles::new(&self.plan, trace).worst(None)))
        })
    }
}
