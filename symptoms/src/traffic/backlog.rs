//! What ties lost and missing frames to a queue that cannot keep up.

use super::link::slower_speeds;
use super::scene::{Probe, Scene};
use super::stats::ratio;
use super::timing::{Course, Courses};
use crate::Place;
use std::collections::BTreeSet;
use tsndiag_model::{PortId, Speed};

/// What is left to a full queue as the cause of something that it hardly ever does.
pub(super) const HARDLY_A_BACKLOG: f64 = 0.002;

/// Frames never fill a window to its end, and their arrival leaves its start unused.
const USABLE: f64 = 0.7;
/// A queue takes time to fill, and then drops some streams far more often than others.
const UNEVEN: f64 = 3.0;

/// Fewer losses than this show no rhythm, and rarer ones do not come from a queue that is always full.
const LOSSES_FOR_A_RHYTHM: usize = 20;
const LEAST_OVERFLOW: f64 = 0.05;
/// Spacings whose variance is this many times less than that of random losses are a rhythm.
const STEADIER: f64 = 5.0;
/// A stream that has fallen this many periods behind is not just late.
const BACKLOG: i64 = 4;

/// The gated queues, by port and priority, that may be full although no phase shows it: they hold frames for whole cycles.
pub(super) struct FullQueues(BTreeSet<(PortId, u8)>);

impl FullQueues {
    pub fn new(scene: &Scene<'_>, courses: &Courses) -> Self {
        let overflows =
            |probe: &Probe<'_>| share_since_first_loss(probe) > LEAST_OVERFLOW && rest_is_late(courses, probe);
        let telling =
            scene.probes.iter().filter(|probe| overflows(probe) || loses_in_rhythm(probe) || falls_behind(probe));
        let queues = telling.flat_map(|probe| probe.ports().map(|port| (port, probe.stream.priority)));
        Self(queues.filter(|&(port, _)| scene.plan[port].schedule.is_some()).collect())
    }

    pub fn holds(&self, port: PortId, probe: &Probe<'_>) -> bool {
        self.0.contains(&(port, probe.stream.priority))
    }

    pub fn lie_before(&self, probe: &Probe<'_>) -> bool {
        probe.ports().any(|port| self.holds(port, probe))
    }
}

/// A full queue sends from the opening of its window. Only by chance does that give a planned time further on in it.
pub(super) fn is_unheld(scene: &Scene<'_>, courses: &Courses, probe: &Probe<'_>) -> bool {
    courses[probe.index].as_ref().is_some_and(Course::is_punctual) && !scene.waits_for_a_gate(probe)
}

/// The counter has no gaps, yet the frames come ever later.
pub(super) fn falls_behind(probe: &Probe<'_>) -> bool {
    let planned = probe.stream.period;
    let periods = probe.tally.frames.min(probe.tally.expected) / u64::from(probe.stream.frames.max(1));
    probe.tally.counted_period().is_some_and(|measured| {
        let slip = measured - planned;
        slip > planned / 50 && slip * periods.cast_signed() > planned * BACKLOG
    })
}

/// A queue drops nothing until it has filled, and the trouble may have begun in mid-capture.
pub(super) fn share_since_first_loss(probe: &Probe<'_>) -> f64 {
    let since = probe
        .trace
        .zip(probe.silences().first())
        .map(|(trace, first)| ratio(trace.last.time - first.from, trace.span()));
    let is_telling = probe.silences().len() >= LOSSES_FOR_A_RHYTHM;
    (probe.tally.loss_share() / since.filter(|&since| since > 0.0 && is_telling).unwrap_or(1.0)).min(1.0)
}

/// Whether the losses are spaced far more evenly than chance would space them.
pub(super) fn loses_in_rhythm(probe: &Probe<'_>) -> bool {
    let (spacings, lost) = (spacings(probe), share_since_first_loss(probe));
    // The last silence may stand for all that came after the others.
    let Some((_, spacings)) = spacings.split_last().filter(|_| spacings.len() >= LOSSES_FOR_A_RHYTHM) else {
        return false;
    };
    let count = spacings.len() as f64;
    let mean = spacings.iter().map(|&spacing| spacing as f64).sum::<f64>() / count;
    let variance = spacings.iter().map(|&spacing| (spacing as f64 - mean).powi(2)).sum::<f64>() / count;
    // At random, a spacing is a run of lost frames and a run of others, each of geometric length.
    let by_chance = mean * (mean - 3.0).max(1.0);
    // Frames that wait for a later window leave silences too.
    let are_losses = probe.trace.is_some_and(|trace| trace.bunched * 4 < probe.tally.lost);
    are_losses && lost > LEAST_OVERFLOW && variance * STEADIER < by_chance
}

/// The periods from the start of each silence to that of the next.
fn spacings(probe: &Probe<'_>) -> Vec<i64> {
    probe.silences().windows(2).map(|two| (two[1].from - two[0].from).nearest_periods(probe.stream.period)).collect()
}

/// A full queue makes every frame late that it does not drop, and each by another time.
pub(super) fn may_be_backed_up(courses: &Courses, probe: usize) -> bool {
    courses[probe].as_ref().is_none_or(Course::may_be_backed_up)
}

pub(super) fn rest_is_late(courses: &Courses, probe: &Probe<'_>) -> bool {
    may_be_backed_up(courses, probe.index) && !loses_while_steady(courses, probe)
}

/// Planned frames overfill a queue in a rhythm, and other traffic that does so also scatters them. So a stream that
/// keeps one time and loses frames at random loses them elsewhere.
fn loses_while_steady(courses: &Courses, probe: &Probe<'_>) -> bool {
    let spacings: BTreeSet<i64> = spacings(probe).into_iter().collect();
    let at_random = spacings.len() > 3 || spacings.len() + 1 >= probe.silences().len();
    at_random
        && courses[probe.index].as_ref().is_some_and(|course| course.keeps_one_time() && !course.waits_for_periods())
}

/// The links of those ports that could not keep up with a priority's streams at the next lower speed. `lost` is the
/// share that was lost, if any was; there are none if each port would lose far more.
pub(super) fn overfull_when_slow(
    scene: &Scene<'_>,
    ports: impl Iterator<Item = PortId>,
    priority: u8,
    lost: Option<f64>,
) -> Vec<Place> {
    let filled = |(port, speed): (PortId, Speed)| {
        let gates = scene.plan[port].schedule.as_ref();
        let streams = scene.leaving[port.0].iter();
        let rivals =
            streams.filter(|stream| stream.priority == priority || gates.is_none() && stream.priority > priority);
        let needed: f64 =
            rivals.map(|stream| ratio(speed.slot_time(stream.size) * i64::from(stream.frames), stream.period)).sum();
        (port, needed / scene.open_share(port, priority))
    };
    let overfull: Vec<(PortId, f64)> = when_slow(scene, ports).map(filled).filter(|port| port.1 > USABLE).collect();
    // The streams at a tap may lose far less than the others, so their share does not tell the ports apart.
    let fits = lost.is_none_or(|lost| overfull.iter().any(|(_, filled)| lost * UNEVEN >= 1.0 - 1.0 / filled));
    overfull.into_iter().filter(|_| fits).map(|(port, _)| Place::Link(scene.plan[port].link)).collect()
}

/// The links of those ports at which some frame of the priority would then fit no window, and block the rest.
pub(super) fn too_tight_when_slow(scene: &Scene<'_>, ports: impl Iterator<Item = PortId>, priority: u8) -> Vec<Place> {
    let is_too_tight = |&(port, speed): &(PortId, Speed)| {
        let longest = scene.windows(port, priority).iter().map(|window| window.length).max();
        let mut streams = scene.leaving[port.0].iter().filter(|stream| stream.priority == priority);
        longest.is_some_and(|longest| streams.any(|stream| speed.frame_time(stream.size) > longest))
    };
    when_slow(scene, ports).filter(is_too_tight).map(|(port, _)| Place::Link(scene.plan[port].link)).collect()
}

/// Each port with the next lower speed, if there is one.
fn when_slow(scene: &Scene<'_>, ports: impl Iterator<Item = PortId>) -> impl Iterator<Item = (PortId, Speed)> {
    ports.filter_map(|port| Some((port, slower_speeds(scene.plan.link_of(port).speed).next()?)))
}
