//! Turns a probe's samples into a course: by phase where the clocks allow it, else by latency or by interval.

use super::course::{Basis, Course, Standing};
use super::shape::Shape;
use super::{Courses, bursts};
use crate::traffic::forwarding::unstated_delay;
use crate::traffic::latency::Latency;
use crate::traffic::record::Sample;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::sizes::{head_start, least_to_go};
use crate::traffic::start_up;
use crate::traffic::stats::{Sorted, median};
use crate::traffic::surplus::comes_twice;
use crate::{Finding, Point};
use std::ops::Range;
use tsndiag_model::predict::Passage;
use tsndiag_model::{Instant, Nanos, wire};

const MOST_RIVALS: usize = 256;
const NEAR_FRAMES: usize = 32;

pub(in crate::traffic) fn judge(scene: &Scene<'_>, latencies: &[Latency], findings: &mut Vec<Finding>) -> Courses {
    let mut into: Vec<Vec<&Latency>> = vec![Vec::new(); scene.probes.len()];
    latencies.iter().for_each(|latency| into[latency.to].push(latency));
    let nearest =
        |index: usize| into[index].iter().copied().max_by_key(|latency| scene.probes[latency.from].path.len());
    let sharpened = |(index, probe): (usize, &Probe<'_>)| {
        let mut course = by_phase(scene, probe, nearest(index))?;
        nearest(index).into_iter().for_each(|latency| course.sharpen(scene, probe, &scene.probes[latency.from]));
        Some(course)
    };
    let mut phases: Courses = scene.probes.iter().enumerate().map(sharpened).collect();
    super::counters::add_hidden_periods(scene, &mut phases);
    super::pace::add_hidden_periods(scene, &mut phases);
    super::early::take_off_a_period(scene, latencies, &mut phases);
    let mut untimed = Vec::new();
    let mut courses: Courses = Vec::new();
    for ((index, probe), phase) in scene.probes.iter().enumerate().zip(phases) {
        // Surplus frames have no time of their own to be held against, but copies leave their originals in place.
        let is_in_place = probe.tally.surplus * 5 <= probe.tally.expected || comes_twice(scene, probe);
        let judged = probe.samples.len() >= 2 && is_in_place;
        // An event is sent when it happens, and starts the periods anew.
        let is_periodic = |_: &Course| probe.trace.is_none_or(|trace| trace.events == 0);
        let by_interval = by_interval(scene, probe).filter(is_periodic);
        let candidates = [phase.filter(is_periodic), by_latency(scene, probe, nearest(index)), by_interval];
        let settled = candidates.into_iter().flatten().filter(|_| judged).map(|course| course.settled(scene, probe));
        let course = settled.reduce(|one, other| {
            if one.standing == Standing::Alarming || other.standing != Standing::Alarming { one } else { other }
        });
        if probe.stream.offset.is_some() && course.as_ref().is_some_and(|course| course.basis != Basis::Phase) {
            untimed.push(index);
        }
        courses.push(course);
    }
    bursts::judge_later_frames(scene, &mut courses);
    for (position, view) in scene.views.iter().enumerate() {
        if untimed.iter().any(|&index| scene.probes[index].view == position) && view.absolute_clock().is_none() {
            let reason = format!(
                "Tap {} runs free and saw no usable Sync messages, so a delay, drift or step that all its streams share \
                 cannot be seen there, nor can the gates be checked.",
                view.name
            );
            findings.push(Finding::not_checked("DeadlineScheduledTrafficViolated", reason).at_tap(view.name));
        }
    }
    courses
}

fn by_phase(scene: &Scene<'_>, probe: &Probe<'_>, latency: Option<&Latency>) -> Option<Course> {
    let (view, stream) = (scene.view(probe), probe.stream);
    let (clock, passage) = (view.clock.as_ref()?, stream.offset.and(scene.passage(probe))?);
    let stamp = scene.plan.link_of(probe.port).speed.time_of(wire::PREAMBLE);
    let origin: Instant = scene.plan.network.base_time + passage.earliest + stamp;
    let cut = (stream.period / 8).max(view.tolerance() * 2).min(stream.period / 2);
    let mut points: Vec<Point> = Vec::new();
    let mut last_period = None;
    // Where most bunches are no surplus, a gate has held their frames.
    let has_extra_frames =
        probe.tally.surplus > 0 && probe.trace.is_none_or(|trace| probe.tally.surplus * 8 >= trace.bunched);
    for sample in probe.samples.iter().filter(|sample| stream.frames > 1 || !sample.twin || !probe.tally.by_counter) {
        let Some(since) = clock.trusted(sample.time).map(|time| time - origin + cut) else { continue };
        // Of a burst, only the first frame has a fixed place. The capture may have begun inside the first burst.
        let previous = last_period.replace(since.periods(stream.period));
        let first_of_burst =
            previous.is_some() && (since - sample.gap).periods(stream.period) != since.periods(stream.period);
        if stream.frames == 1 && (!has_extra_frames || previous != last_period) || first_of_burst {
            points.push(Point { time: sample.time, value: since.modulo(stream.period) - cut, number: sample.number });
        }
    }
    keep_together(&mut points, stream.period, cut, -view.tolerance()..passage.latest - passage.earliest + view.noise());
    // The plan itself may hold a frame until just before the next period's own is due, or allow other traffic to.
    let allowed = passage.latest.min(stream.deadline.unwrap_or(passage.fullest)).max(passage.fullest);
    let is_held_over = |value: Nanos| {
        value < -view.tolerance() && value + stream.period <= allowed - passage.earliest + view.tolerance()
    };
    for point in points.iter_mut().filter(|point| clock.absolute && is_held_over(point.value)) {
        point.value += stream.period;
    }
    if !clock.absolute {
        // A clock fitted to one stream does not know which of that stream's periods it is in.
        let shortest = view.record.traces.keys().map(|&id| scene.plan[id].period).min().unwrap_or(stream.period);
        let turn = stream.period.common_divisor(shortest).common_divisor(clock.repeats_after);
        let turns = turn * median(points.iter().map(|point| point.value)).nearest_periods(turn);
        points.iter_mut().for_each(|point| point.value = point.value - turns);
    }
    start_up::drop_closed_up(scene, probe, &mut points);
    let basis = if clock.absolute { Basis::Phase } else { Basis::RelativePhase };
    let burst = bursts::length(scene, probe);
    if burst > Nanos::ZERO {
        bursts::drop_doubtful(scene, probe, &mut points, passage.latest - passage.earliest + view.tolerance());
    }
    let passage = Passage { latest: (passage.latest - burst).max(passage.unhindered), ..passage };
    let mut course = Course::new(scene, probe, basis, points, passage, passage.earliest)?;
    if clock.absolute {
        let deadline = stream.deadline.map(|deadline| deadline - burst - remaining(scene, probe) - course.zero);
        // The deadline is met by whichever copy comes first, so a path may be as slow as it is planned.
        let planned = course.passage.latest;
        course.deadline =
            deadline.map(|deadline| if probe.is_on_one_path() { deadline.max(planned) } else { deadline });
        course.add_hidden_periods(latency);
    } else {
        let others = scene
            .probes
            .iter()
            .filter(|other| other.view == probe.view)
            .take(16)
            .filter_map(|other| Some((scene.passage(other)?, unstated_delay(scene.plan, other))));
        let open = others.map(|(passage, unstated)| passage.latest - passage.earliest + unstated);
        course.tolerance += open.max().unwrap_or_default();
    }
    Some(course)
}

/// Whether scheduled streams that did not pass the earlier tap get into the probe's way. They do not share its lead.
fn others_join(scene: &Scene<'_>, probe: &Probe<'_>, earlier: &Probe<'_>) -> bool {
    let between = probe.ports().filter(|&port| earlier.hop_at(port).is_none());
    between.flat_map(|port| scene.leaving[port.0].iter().take(MOST_RIVALS)).any(|other| {
        let is_rival = other.offset.is_some() && other.priority >= probe.stream.priority;
        is_rival && (other.redundancy.is_some() || other.hops.iter().all(|hop| hop.port != earlier.port))
    })
}

/// The least time from the tap until the frame has reached its listeners.
fn remaining(scene: &Scene<'_>, probe: &Probe<'_>) -> Nanos {
    let crossed = if probe.behind_link { scene.plan.link_of(probe.port).delay } else { Nanos::ZERO };
    least_to_go(scene, probe) - crossed
}

/// Moves the cut of the circle out of a cluster that straddles it. A part that is on time stays where it is.
fn keep_together(points: &mut [Point], period: Nanos, cut: Nanos, on_time: Range<Nanos>) {
    let (start, length) = points.iter().map(|point| point.value + cut).collect::<Sorted>().shortest_arc(period, 1.0);
    if start + length >= period && length < period / 2 {
        let is_past_the_cut = |point: &Point| point.value + cut < start;
        let anchored = points.iter().any(|point| is_past_the_cut(point) && on_time.contains(&point.value));
        for point in points.iter_mut().filter(|point| is_past_the_cut(point) != anchored) {
            point.value += if anchored { -period } else { period };
        }
    }
}

fn by_latency(scene: &Scene<'_>, probe: &Probe<'_>, latency: Option<&Latency>) -> Option<Course> {
    let has_phase = probe.stream.offset.is_some() && scene.view(probe).absolute_clock().is_some();
    let latency = latency.filter(|_| !has_phase)?;
    let (start, end) = (scene.passage(&scene.probes[latency.from])?, scene.passage(probe)?);
    // Waits for a gate shrink when a frame comes later, so the least latency is that of the bare path.
    let least = (end.earliest - start.latest).max(Nanos::ZERO).min(end.earliest - start.earliest);
    let passage = Passage {
        earliest: least,
        brisk: least,
        usual: (end.usual - start.usual).max(least),
        fullest: (end.fullest - start.usual).max(least),
        unhindered: end.unhindered - start.brisk,
        latest: end.latest - start.earliest,
        ..end
    };
    let points = latency.row.series.iter().map(|point| Point { value: point.value - least, ..*point }).collect();
    let mut course = Course::new(scene, probe, Basis::Latency(latency.from), points, passage, least)?;
    let stream = probe.stream;
    let whole_way = stream.max_latency.map(|limit| limit + stream.offset.unwrap_or_default()).or(stream.deadline);
    course.deadline = whole_way.map(|limit| limit - start.earliest - remaining(scene, probe) - least);
    course.jitter = None;
    (course.tolerance, course.noise) = (latency.row.uncertainty, latency.row.uncertainty);
    Some(course)
}

fn by_interval(scene: &Scene<'_>, probe: &Probe<'_>) -> Option<Course> {
    let stream = probe.stream;
    if stream.frames > 1 || stream.offset.is_some() && scene.view(probe).clock.is_some() {
        return None;
    }
    // A frame on top of one that was on time, as a collision leaves it, starts no period.
    let are_rare = probe
        .trace
        .is_some_and(|trace| trace.bunched * 16 < trace.frames && trace.silences.len() as u64 <= probe.tally.lost);
    let is_extra = |two: &&[Sample]| {
        are_rare && two[1].gap < stream.period / 8 && (two[0].gap - stream.period).abs() < stream.period / 4
    };
    let spaced = probe.samples.windows(2).filter(|two| !is_extra(two)).map(|two| &two[1]).filter(|sample| {
        !sample.twin && sample.gap < stream.period * 3 / 2
            || probe.tally.lost == 0 && probe.tally.outages.is_empty() && !sample.twin
    });
    let points =
        spaced.map(|sample| Point { time: sample.time, value: sample.gap - stream.period, number: sample.number });
    let unbounded = Passage {
        earliest: stream.period,
        brisk: stream.period,
        usual: stream.period,
        fullest: stream.period,
        unhindered: stream.period,
        latest: stream.period,
        bounded: false,
        gate_wait: Nanos::ZERO,
        queued: Nanos::ZERO,
    };
    let mut course = Course::new(scene, probe, Basis::Interval, points.collect(), unbounded, stream.period)?;
    // An interval has two ends, and each may use the whole spread of the phase.
    course.noise = course.noise * 2;
    let evened_out = scene
        .passage(probe)
        .zip(course.jitter)
        .map(|(passage, limit)| evened_out(scene, probe, passage, limit) - limit);
    let own = if stream.offset.is_some() { 2 } else { 1 };
    course.jitter = course.jitter.map(|limit| limit * own + evened_out.unwrap_or_default() * 2);
    Some(course)
}

fn hops_behind(probe: &Probe<'_>) -> impl Iterator<Item = usize> {
    (probe.hop + 1..probe.stream.hops.len()).filter(|&hop| probe.stream.hops_to(hop).contains(&probe.hop))
}

/// The jitter limit at the tap. A frame that queues further on arrives at the same time whether it was quick here or not.
fn evened_out(scene: &Scene<'_>, probe: &Probe<'_>, passage: Passage, limit: Nanos) -> Nanos {
    let behind = hops_behind(probe).filter_map(|hop| scene.prediction.passage(probe.id, hop));
    // It may also queue there only in those periods in which it was quick here.
    let narrows = |later: &Passage| (passage.fullest - passage.usual) - (later.fullest - later.usual);
    let queues_later =
        behind.map(|later| (later.queued - passage.queued).max(narrows(&later))).fold(Nanos::ZERO, Nanos::max);
    let foreseen =
        if queues_later > Nanos::ZERO { passage.queued + passage.latest - passage.unhindered } else { Nanos::ZERO };
    (limit + queues_later.min(passage.queued)).max(foreseen)
}

impl Course {
    fn new(
        scene: &Scene<'_>,
        probe: &Probe<'_>,
        basis: Basis,
        points: Vec<Point>,
        passage: Passage,
        zero: Nanos,
    ) -> Option<Self> {
        let view = scene.view(probe);
        let stream = probe.stream;
        let waits =
            |hop: usize| scene.prediction.passage(probe.id, hop).is_some_and(|later| later.gate_wait > Nanos::ZERO);
        let retimed_later = hops_behind(probe).any(waits);
        (points.len() >= 2).then(|| Self {
            basis,
            sorted: points.iter().map(|point| point.value).collect(),
            points,
            levelled: None,
            period: stream.period,
            is_scheduled: stream.offset.is_some(),
            is_of_torn_bursts: false,
            is_truly_early: false,
            passage: passage.shifted(-zero),
            zero,
            deadline: None,
            jitter: stream.jitter.filter(|_| !retimed_later).map(|limit| evened_out(scene, probe, passage, limit)),
            tolerance: view.tolerance() + head_start(scene, probe),
            noise: view.noise(),
            standing: Standing::InOrder,
            shape: Shape::Irregular,
            onset: None,
        })
    }

    /// Up to an earlier tap that has the frames on time, their measured times replace the data sheets. Otherwise the
    /// slack of many bridges would hide a small delay.
    fn sharpen(&mut self, scene: &Scene<'_>, probe: &Probe<'_>, earlier: &Probe<'_>) {
        let Some(before) = by_phase(scene, earlier, None).filter(|before| before.is_absolute() && self.is_absolute())
        else {
            return;
        };
        let between = probe.path.iter().filter(|hop| !earlier.path.contains(hop));
        let mut between = between.filter_map(|&hop| scene.prediction.passage(probe.id, hop));
        let on_time = before.sorted.min() >= -before.tolerance && before.floor() <= before.passage.fullest;
        if !on_time
            || before.sorted.max() > before.passage.latest
            || between.any(|passage| passage.gate_wait > Nanos::ZERO)
        {
            return;
        }
        // Frames that come sooner may find others in their way that they would have missed.
        let doubt = before.noise + self.noise + (self.passage.queued - before.passage.queued).max(Nanos::ZERO);
        // The quickest frames may owe their lead to a missing neighbour, so the slowest must show it too.
        let lead = (before.passage.usual - before.floor()).min(before.passage.fullest - before.sorted.max());
        let waits_for_others = self.passage.queued > before.passage.queued && others_join(scene, probe, earlier);
        // A lead that quick bridges cannot give comes from another order of the frames, which need not last.
        let overtook = before.passage.queued > Nanos::ZERO && before.floor() < before.passage.brisk;
        let saved = if waits_for_others || overtook { Nanos::ZERO } else { (lead - doubt).max(Nanos::ZERO) };
        let spent = (before.floor() - before.passage.brisk - (before.passage.fullest - before.passage.usual) - doubt)
            .max(Nanos::ZERO);
        let sooner = self.passage.shifted(-saved);
        self.passage = Passage {
            earliest: self.passage.earliest,
            brisk: (self.passage.brisk + spent).min(sooner.usual),
            ..sooner
        };
    }

    /// A phase cannot show a delay of whole periods, but frames recognised at an earlier tap do.
    fn add_hidden_periods(&mut self, latency: Option<&Latency>) {
        let Some(latency) = latency.filter(|latency| latency.recognised) else { return };
        let mut measured = latency.row.series.iter().peekable();
        let width = self.tolerance * 2;
        // The frames that the earlier tap saw too, each with the periods that its phase hides.
        let mut known: Vec<(Point, i64)> = Vec::new();
        for point in &self.points {
            while measured.next_if(|other| other.number < point.number).is_some() {}
            if let Some(same) = measured.next_if(|same| same.number == point.number) {
                // The frame cannot have been here sooner after its period's start than it took from the earlier tap.
                let beyond = same.value - self.zero - point.value - width;
                known.push((*point, (beyond + self.period - Nanos(1)).periods(self.period).max(0)));
            }
        }
        // Any other frame is as late as the nearest with its phase. Frames may take turns in missing a window.
        for point in &mut self.points {
            let (before, after) = known.split_at(known.partition_point(|(other, _)| other.number <= point.number));
            let mut near = before.iter().rev().take(NEAR_FRAMES).chain(after.iter().take(NEAR_FRAMES));
            let alike = near.find(|(other, _)| (other.value - point.value).abs() <= width);
            point.value += self.period * alike.or(before.last()).map_or(0, |&(_, hidden)| hidden);
        }
        self.sorted = self.points.iter().map(|point| point.value).collect();
    }
}
