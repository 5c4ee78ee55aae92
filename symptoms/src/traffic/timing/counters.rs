//! Whole periods of delay that only the PROFINET cycle counter shows.
//!
//! A device stamps all its frames from one counter. A stream whose counter is a period behind its siblings', and that
//! comes sooner than the bridges make likely, has waited a cycle at a gate.

use super::course::Course;
use crate::traffic::scene::{Probe, Scene};
use std::collections::BTreeMap;
use tsndiag_model::{DeviceId, Nanos};

/// One count (IEC 61158-6-10).
const TICK: Nanos = Nanos(31_250);
const ROUND: Nanos = Nanos(31_250 << 16);
/// Counters that are further apart than this many periods are not one counter.
const MOST_PERIODS: i64 = 3;

pub(super) fn add_hidden_periods(scene: &Scene<'_>, courses: &mut [Option<Course>]) {
    let lags: Vec<Option<Nanos>> =
        scene.probes.iter().zip(&*courses).map(|(probe, course)| lag(scene, probe, course.as_ref()?)).collect();
    let mut of_talker: BTreeMap<DeviceId, Vec<Nanos>> = BTreeMap::new();
    for (probe, lag) in scene.probes.iter().zip(&lags) {
        of_talker.entry(probe.stream.talker).or_default().extend(lag.filter(|_| probe.stream.frames == 1));
    }
    for ((probe, course), lag) in scene.probes.iter().zip(courses).zip(lags) {
        let Some((course, lag)) = course.as_mut().zip(lag) else { continue };
        let gated = probe.passes_gates(scene.plan);
        let siblings = of_talker.get(&probe.stream.talker).into_iter().flatten().take(64);
        let behind = siblings.map(|&other| (lag - other).centred(ROUND)).max().unwrap_or_default();
        let periods = behind.nearest_periods(course.period);
        let exact = behind.centred(course.period).abs() <= TICK && (1..=MOST_PERIODS).contains(&periods);
        if gated && exact && course.sorted.quantile(0.9) < course.passage.brisk {
            course.move_by(course.period * periods);
        }
    }
}

/// From the time that a frame's counter stands for to the start of the period that its phase puts it in.
fn lag(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course) -> Option<Nanos> {
    let clock = scene
        .view(probe)
        .absolute_clock()
        .filter(|_| probe.stream.matches.frame_id.is_some() && probe.tally.by_counter)?;
    let point = course.points.get(course.points.len() / 2)?;
    let sample = probe.samples.iter().find(|sample| sample.number == point.number)?;
    let period_start = clock.to_network(point.time) - point.value - course.zero - scene.plan.network.base_time;
    Some((period_start - TICK * i64::from(sample.identity)).modulo(ROUND))
}
