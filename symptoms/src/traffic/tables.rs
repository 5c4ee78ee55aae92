//! The streams and the cycles as people look at them.

use super::gates::outside_by;
use super::scene::{Probe, Scene};
use super::timing::{Basis, Course, Courses};
use super::view::View;
use crate::{ExpectedFrame, Point, PortTrace, Quantity, StreamRow, TracedFrame};
use rustc_hash::FxHashMap;
use tsndiag_model::{Nanos, PortId};

/// All streams together show at most about this many points.
const POINT_BUDGET: usize = 200_000;

pub(super) fn streams(scene: &Scene<'_>, courses: &Courses) -> Vec<StreamRow> {
    let most = (POINT_BUDGET / scene.probes.len().max(1)).clamp(16, 2_048);
    scene.probes.iter().zip(courses).map(|(probe, course)| row(scene, probe, course.as_ref(), most)).collect()
}

fn row(scene: &Scene<'_>, probe: &Probe<'_>, course: Option<&Course>, most: usize) -> StreamRow {
    let (tally, stream) = (&probe.tally, probe.stream);
    let phase = course.filter(|course| matches!(course.basis, Basis::Phase | Basis::RelativePhase));
    let series: Vec<Point> = match phase {
        Some(course) => {
            course.points.iter().map(|point| Point { value: point.value + course.zero, ..*point }).collect()
        }
        None => probe
            .samples
            .iter()
            .skip(1)
            .map(|sample| Point { time: sample.time, value: sample.gap, number: sample.number })
            .collect(),
    };
    let values = || series.iter().map(|point| point.value);
    let allowed = match phase {
        Some(course) => Some((course.zero, course.zero + course.deadline.unwrap_or(course.passage.latest))),
        None => stream
            .jitter
            .filter(|_| stream.frames == 1)
            .map(|limit| (stream.period - limit / 2, stream.period + limit / 2)),
    };
    StreamRow {
        name: stream.name.clone(),
        tap: scene.view(probe).name.to_owned(),
        planned: Some(probe.id),
        protocol: stream.matches.frame_id.map(|_| "PROFINET"),
        priority: Some(stream.priority),
        frames: tally.frames,
        lost: tally.lost + tally.missed_in_outages,
        duplicates: tally.surplus,
        period: tally.measured_period,
        jitter: values().max().zip(values().min()).map(|(max, min)| max - min),
        jitter_limit: stream.jitter,
        quantity: if phase.is_some() { Quantity::Phase } else { Quantity::Interval },
        series: extremes(&series, most),
        allowed,
    }
}

/// At most `most` points: the lowest and the highest of each stretch.
fn extremes(points: &[Point], most: usize) -> Vec<Point> {
    if points.len() <= most {
        return points.to_vec();
    }
    let mut kept = Vec::new();
    for chunk in points.chunks(points.len().div_ceil(most / 2)) {
        let ends = [chunk.iter().min_by_key(|point| point.value), chunk.iter().max_by_key(|point| point.value)];
        kept.extend(ends.into_iter().flatten());
    }
    kept.sort_by_key(|point: &Point| point.number);
    kept.dedup();
    kept
}

pub(super) fn cycles(scene: &Scene<'_>, courses: &Courses) -> Vec<PortTrace> {
    scene.tapped_ports().filter_map(|(view, side, port)| cycle(scene, courses, view, side, port)).collect()
}

fn cycle(scene: &Scene<'_>, courses: &Courses, view: &View<'_>, side: usize, port: PortId) -> Option<PortTrace> {
    let (plan, clock) = (scene.plan, view.clock.as_ref()?);
    let (speed, schedule) = (plan.link_of(port).speed, plan[port].schedule.as_ref());
    let here = scene.through[port.0].iter().map(|&index| (&scene.probes[index], courses[index].as_ref()));
    let here: Vec<(&Probe<'_>, Option<&Course>)> =
        here.filter(|(probe, _)| probe.port == port && scene.view(probe).tap == view.tap).collect();
    let lag = view.lag(plan, port)?;
    let start = |time| clock.to_network(time) - lag;
    // The frames that are off their time go in even where thinning took their cycle out.
    let mut off: FxHashMap<u64, TracedFrame> = FxHashMap::default();
    for (probe, course) in here.iter().filter_map(|&(probe, course)| Some((probe, course?))) {
        for point in &course.points {
            let deviation = course.deviation(point.value, Nanos::ZERO);
            if deviation > Nanos::ZERO {
                let (duration, priority) = (speed.frame_time(probe.stream.size), probe.stream.priority);
                let (number, start) = (point.number, start(point.time));
                off.insert(
                    number,
                    TracedFrame { number, start, duration, priority, stream: Some(probe.id), deviation },
                );
            }
        }
    }
    let windows: Vec<_> =
        (0..8).map(|priority| schedule.map(|schedule| schedule.windows(priority)).unwrap_or_default()).collect();
    let traced = view.frames_of(side).map(|frame| {
        let (start, duration) = (start(frame.time), speed.frame_time(frame.size));
        let gated = schedule.filter(|_| clock.absolute && !frame.management);
        let outside =
            gated.map(|schedule| outside_by(schedule, &windows[usize::from(frame.priority & 7)], start, duration));
        let deviation =
            off.remove(&frame.number).map(|off| off.deviation).max(outside.filter(|&by| by > view.tolerance()));
        let (number, priority, stream) = (frame.number, frame.priority, frame.stream);
        TracedFrame { number, start, duration, priority, stream, deviation: deviation.unwrap_or_default() }
    });
    let mut frames: Vec<TracedFrame> = traced.collect();
    let mut thinned_out: Vec<TracedFrame> = off.into_values().collect();
    thinned_out.sort_by_key(|frame| (-frame.deviation, frame.number));
    frames.extend(thinned_out.into_iter().take(64));
    frames.sort_by_key(|frame| (frame.start, frame.number));
    let expected = here.iter().filter(|(probe, _)| probe.stream.offset.is_some()).filter_map(|(probe, _)| {
        let (passage, duration) = (scene.passage(probe)?, speed.frame_time(probe.stream.size));
        Some(ExpectedFrame { stream: probe.id, earliest: passage.earliest, latest: passage.latest, duration })
    });
    Some(PortTrace {
        tap: view.name.to_owned(),
        port,
        cycle: schedule.map(|schedule| schedule.cycle).or(here.iter().map(|(probe, _)| probe.stream.period).min())?,
        origin: schedule.map_or(plan.network.base_time, |schedule| schedule.base_time),
        absolute: clock.absolute,
        frames,
        expected: expected.collect(),
    })
}
