//! Matches a stream's frames between two taps.

use super::record::Sample;
use super::scene::{Probe, Scene};
use super::stats::Sorted;
use crate::{LatencyRow, Point};
use rustc_hash::{FxHashMap, FxHashSet};
use tsndiag_model::{Instant, Nanos};

pub(super) struct Latency {
    /// The probes at both ends.
    pub from: usize,
    pub to: usize,
    /// The frames were recognised, so whole periods of delay are not missed.
    pub recognised: bool,
    pub row: LatencyRow,
}

/// A frame's time on a clock that both taps share.
type Timed = Vec<(Instant, Sample)>;

pub(super) fn measure(scene: &Scene<'_>) -> Vec<Latency> {
    let pairs = scene.probes.iter().enumerate().flat_map(|(from, before)| {
        scene.probes_of(before.id).filter(|(_, after)| before.is_before(after)).map(move |(to, _)| (from, to))
    });
    pairs.filter_map(|(from, to)| between(scene, from, to)).collect()
}

fn between(scene: &Scene<'_>, from: usize, to: usize) -> Option<Latency> {
    let (before, after) = (&scene.probes[from], &scene.probes[to]);
    let (sent, seen, uncertainty) = on_one_clock(scene, before, after)?;
    let passages = scene.passage(before).zip(scene.passage(after));
    let identities: FxHashSet<u32> = sent.iter().map(|(_, sample)| sample.identity).collect();
    let distinct = before.tally.by_counter || identities.len() * 2 > sent.len().max(8);
    let recognised = if distinct { by_identity(&sent, &seen, uncertainty, before.stream.period) } else { Vec::new() };
    let (matched_by, series) = if recognised.len() * 4 >= seen.len().min(sent.len()).max(1) {
        (if before.tally.by_counter { "counter" } else { "content" }, recognised)
    } else if before.stream.frames == 1 {
        ("cycle", by_cycle(&sent, &seen, uncertainty, before.stream.period))
    } else {
        return None;
    };
    let sorted: Sorted = series.iter().map(|point| point.value).collect();
    let total: i128 = series.iter().map(|point| i128::from(point.value.0)).sum();
    let row = LatencyRow {
        stream: before.stream.name.clone(),
        from: scene.view(before).name.to_owned(),
        to: scene.view(after).name.to_owned(),
        matched_by,
        frames: series.len() as u64,
        min: sorted.min(),
        mean: Nanos(i64::try_from(total.checked_div(series.len() as i128)?).ok()?),
        max: sorted.max(),
        uncertainty,
        limit: passages
            .filter(|(_, end)| end.bounded)
            .map(|(start, end)| end.latest - start.earliest)
            .or(before.stream.max_latency),
        series,
    };
    Some(Latency { from, to, recognised: matched_by != "cycle", row })
}

fn on_one_clock(scene: &Scene<'_>, before: &Probe<'_>, after: &Probe<'_>) -> Option<(Timed, Timed, Nanos)> {
    let views = [scene.view(before), scene.view(after)];
    let groups = views.map(|view| scene.plan[view.tap].clock_group.as_ref());
    let shared = groups[0].is_some() && groups[0] == groups[1];
    let timed = |probe: &Probe<'_>| -> Option<Timed> {
        let clock = if shared { None } else { Some(scene.view(probe).absolute_clock()?) };
        let time = |sample: &Sample| clock.map_or(Some(sample.time), |clock| clock.trusted(sample.time));
        let firsts = probe.samples.iter().filter(|sample| !sample.twin);
        let mut timed: Timed = firsts.filter_map(|sample| Some((time(sample)?, *sample))).collect();
        timed.sort_by_key(|(time, _)| *time);
        Some(timed)
    };
    let uncertainty = views.iter().map(|view| if shared { view.precision } else { view.noise() }).sum();
    Some((timed(before)?, timed(after)?, uncertainty))
}

fn by_identity(sent: &Timed, seen: &Timed, uncertainty: Nanos, period: Nanos) -> Vec<Point> {
    /// Less than an 8-bit counter needs to come round.
    const REACH_PERIODS: i64 = 100;
    let mut times: FxHashMap<u32, Vec<Instant>> = FxHashMap::default();
    sent.iter().for_each(|(time, sample)| times.entry(sample.identity).or_default().push(*time));
    let point = |&(time, sample): &(Instant, Sample)| {
        let value = time - last_before(times.get(&sample.identity)?, time + uncertainty)?;
        (value < (period * REACH_PERIODS).min(Nanos::secs(1))).then_some(Point {
            time: sample.time,
            value,
            number: sample.number,
        })
    };
    seen.iter().filter_map(point).collect()
}

/// Pairs each frame with the last one that passed the first tap, which is right while the latency is under a period.
fn by_cycle(sent: &Timed, seen: &Timed, uncertainty: Nanos, period: Nanos) -> Vec<Point> {
    let times: Vec<Instant> = sent.iter().map(|(time, _)| *time).collect();
    let point = |&(time, sample): &(Instant, Sample)| {
        let next = times.partition_point(|&sent| sent <= time + uncertainty);
        let (before, after) = (*times.get(next.checked_sub(1)?)?, *times.get(next)?);
        // Where the first tap missed a frame, the one before would be taken for it.
        let is_sure = after - before < period * 3 / 2 || time - before < period / 2;
        (time - before < period && is_sure).then_some(Point {
            time: sample.time,
            value: time - before,
            number: sample.number,
        })
    };
    seen.iter().filter_map(point).collect()
}

fn last_before(times: &[Instant], limit: Instant) -> Option<Instant> {
    times.get(times.partition_point(|&time| time <= limit).checked_sub(1)?).copied()
}
