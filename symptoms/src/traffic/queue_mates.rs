//! Late streams that pass a tap right behind unplanned frames of their own priority.

use super::record::WireFrame;
use super::scene::{Probe, Scene};
use super::stats::median;
use super::timing::{Course, Courses};
use super::view::View;
use rustc_hash::FxHashMap;
use tsndiag_model::{Nanos, StreamId};

/// The unplanned frames must take at least this part of a stream's delay.
const PART_OF_THE_DELAY: i64 = 4;
const FEWEST_FRAMES: usize = 8;

/// A suffering probe at this side of the tap whose frames mostly wait behind such ones.
pub(super) fn held_up<'a>(
    scene: &'a Scene<'a>,
    courses: &Courses,
    view: &View<'_>,
    side: usize,
    priority: u8,
) -> Option<&'a Probe<'a>> {
    let port = *view.record.ports.get(side)?;
    let here = scene.through[port.0].iter().map(|&index| &scene.probes[index]);
    let here = here.filter(|probe| scene.view(probe).tap == view.tap && probe.stream.priority == priority);
    let suffering: Vec<(&Probe<'_>, &Course)> = here
        .filter_map(|probe| Some((probe, courses[probe.index].as_ref().filter(|own| own.is_alarming())?)))
        .collect();
    // Frames that queued on a slower link stay as far apart as they were there.
    let slowest =
        suffering.iter().flat_map(|(probe, _)| probe.ports()).map(|port| scene.plan.link_of(port).speed).min()?;
    let mut waits: FxHashMap<StreamId, Vec<(u64, Nanos)>> = FxHashMap::default();
    let (mut ahead, mut before): (Nanos, Option<&WireFrame>) = (Nanos::ZERO, None);
    for frame in view.frames_of(side).filter(|frame| frame.priority == priority && !frame.management) {
        let follows = |before: &WireFrame| {
            frame.time - before.time <= slowest.slot_time(before.size.max(frame.size)) + view.precision * 2
        };
        ahead = if before.is_some_and(follows) { ahead } else { Nanos::ZERO };
        match frame.stream {
            Some(id) => waits.entry(id).or_default().push((frame.number, ahead)),
            None => ahead += slowest.slot_time(frame.size),
        }
        before = Some(frame);
    }
    let is_held_up = |(probe, course): &(&Probe<'_>, &Course)| {
        let since = course.onset.map_or(0, |onset| onset.number);
        let own = waits.get(&probe.id).into_iter().flatten().filter(|(number, _)| *number >= since);
        let own: Vec<Nanos> = own.map(|(_, wait)| *wait).collect();
        let delay = course.shift().unwrap_or_default();
        own.len() >= FEWEST_FRAMES && median(own) * PART_OF_THE_DELAY > delay.max(course.tolerance)
    };
    suffering.into_iter().find(is_held_up).map(|(probe, _)| probe)
}
