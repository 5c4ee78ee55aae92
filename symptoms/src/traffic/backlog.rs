//! What ties lost and missing frames to a queue that cannot keep up.

use super::link::slower_speeds;
use super::record::Silence;
use super::scene::{Probe, Scene};
use super::stats::ratio;
use super::timing::{Course, Courses};
use crate::Place;
use std::collections::BTreeSet;
use tsndiag_model::{Nanos, PortId, Speed};

/// Frames never fill a window to its end, and their arrival leaves its start unused.
const USABLE: f64 = 0.7;
/// A queue takes time to fill, and then drops some streams far more often than others.
const UNEVEN: f64 = 3.0;

/// A full queue makes every frame late that it does not drop, and each by another time.
pub(super) fn may_be_backed_up(courses: &Courses, probe: usize) -> bool {
    courses[probe].as_ref().is_none_or(Course::may_be_backed_up)
}

/// Planned frames overfill a queue in a rhythm, and other traffic that does so also scatters them. So a stream that
/// keeps one time and loses frames at random loses them elsewhere.
pub(super) fn loses_while_steady(courses: &Courses, probe: &Probe<'_>) -> bool {
    let silences = probe.silences();
    let spacing = |two: &[Silence]| (two[1].from - two[0].from).nearest_periods(probe.stream.period);
    let spacings: BTreeSet<i64> = silences.windows(2).map(spacing).collect();
    let at_random = spacings.len() > 3 || spacings.len() + 1 >= silences.len();
    at_random
        && courses[probe.index].as_ref().is_some_and(|course| course.keeps_one_time() && !course.waits_for_periods())
}

/// The links of those ports that could not keep up with a priority's streams at the next lower speed. `lost` is the
/// share that was lost, if any was; a port that would lose far more is not meant.
pub(super) fn overfull_when_slow(
    scene: &Scene<'_>,
    ports: impl Iterator<Item = PortId>,
    priority: u8,
    lost: Option<f64>,
) -> Vec<Place> {
    links_where(scene, ports, |port, speed| {
        let gates = scene.plan[port].schedule.as_ref();
        let open = scene.windows(port, priority).iter().map(|window| window.length).sum::<Nanos>();
        let streams = scene.leaving[port.0].iter();
        let rivals =
            streams.filter(|stream| stream.priority == priority || gates.is_none() && stream.priority > priority);
        let needed: f64 =
            rivals.map(|stream| ratio(speed.slot_time(stream.size) * i64::from(stream.frames), stream.period)).sum();
        let capacity = gates.map_or(1.0, |gates| ratio(open, gates.cycle));
        needed > capacity * USABLE && lost.is_none_or(|lost| lost * UNEVEN >= 1.0 - capacity / needed)
    })
}

/// The links of those ports at which some frame of the priority would then fit no window, and block the rest.
pub(super) fn too_tight_when_slow(scene: &Scene<'_>, ports: impl Iterator<Item = PortId>, priority: u8) -> Vec<Place> {
    links_where(scene, ports, |port, speed| {
        let longest = scene.windows(port, priority).iter().map(|window| window.length).max();
        let mut streams = scene.leaving[port.0].iter().filter(|stream| stream.priority == priority);
        longest.is_some_and(|longest| streams.any(|stream| speed.frame_time(stream.size) > longest))
    })
}

fn links_where(
    scene: &Scene<'_>,
    ports: impl Iterator<Item = PortId>,
    holds: impl Fn(PortId, Speed) -> bool,
) -> Vec<Place> {
    let holds =
        |&port: &PortId| slower_speeds(scene.plan.link_of(port).speed).next().is_some_and(|speed| holds(port, speed));
    ports.filter(holds).map(|port| Place::Link(scene.plan[port].link)).collect()
}
