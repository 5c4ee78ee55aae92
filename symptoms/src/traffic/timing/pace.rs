//! A whole period of delay that shows only in frames which seem to cross their bridges too quickly.

use super::course::Course;
use crate::traffic::scene::{Probe, Scene};
use std::collections::BTreeSet;
use tsndiag_model::{DeviceId, Nanos, PortId, StreamId};

const MOST_WITNESSES: usize = 256;

/// A frame that has waited a cycle at a gate passes early in the window, where a quick one of the next period would.
pub(super) fn may_be_a_period_late(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course) -> bool {
    let every_cycle =
        |port: PortId| scene.plan[port].schedule.as_ref().is_some_and(|gates| gates.cycle >= course.period);
    let bridges_take = course.passage.brisk - course.passage.queued;
    course.is_absolute()
        && course.sorted.quantile(0.9) + course.tolerance < bridges_take.max(course.passage.brisk / 2)
        && !scene.probes_of(probe.id).any(|(_, before)| before.is_before(probe) && probe.tally.by_counter)
        && probe.ports().any(every_cycle)
}

/// Data sheets may overstate, but where other frames need longer for the same bridges, the quick ones are late.
pub(super) fn add_hidden_periods(scene: &Scene<'_>, courses: &mut [Option<Course>]) {
    let is_late = |probe: &&Probe<'_>| {
        courses[probe.index].as_ref().is_some_and(|course| {
            let margin = (course.tolerance + scene.allowed_offset()) * 2;
            !course.is_off(course.floor())
                && may_be_a_period_late(scene, probe, course)
                && least_value(scene, courses, probe).is_some_and(|least| course.sorted.quantile(0.9) + margin < least)
        })
    };
    for index in scene.probes.iter().filter(is_late).map(|probe| probe.index).collect::<Vec<_>>() {
        let Some(course) = &mut courses[index] else { continue };
        course.move_by(course.period);
    }
}

/// How long the probe's bridges take at least, by the frames that cross only some of them and wait for nothing there.
fn least_value(scene: &Scene<'_>, courses: &[Option<Course>], probe: &Probe<'_>) -> Option<Nanos> {
    let bridges_of = |probe: &Probe<'_>| -> BTreeSet<DeviceId> {
        probe.ports().skip(1).map(|port| scene.plan[port].device).collect()
    };
    let (bridges, planned) = (bridges_of(probe), scene.passage(probe)?);
    let forwarding: Nanos = bridges.iter().map(|&bridge| scene.plan[bridge].forwarding_delay).sum::<Option<_>>()?;
    // A frame that then waits for a gate does not show all the time that it took.
    let hidden = (forwarding - (planned.unhindered - planned.queued - planned.earliest)).max(Nanos::ZERO);
    let others = probe.ports().flat_map(|port| [port, scene.plan[port].peer]).flat_map(|port| &scene.through[port.0]);
    let taken = others.take(MOST_WITNESSES).filter_map(|&index| {
        let (other, course) = (&scene.probes[index], courses[index].as_ref()?);
        let is_plain = course.is_absolute() && course.passage.queued == Nanos::ZERO && other.spare_hops.is_empty();
        let as_stated = (course.passage.brisk..=course.passage.usual).contains(&course.floor());
        (is_plain && as_stated && bridges_of(other).is_subset(&bridges))
            .then(|| (course.floor() - course.noise, other.id))
    });
    // One stream alone may just be sent late.
    let taken: Vec<(Nanos, StreamId)> = taken.collect();
    let (_, slowest) = taken.iter().max()?;
    let (confirmed, _) = taken.iter().filter(|(_, stream)| stream != slowest).max()?;
    probe.stream.redundancy.is_none().then(|| *confirmed - hidden)
}
