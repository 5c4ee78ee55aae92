//! PROFINET streams that end because the controller released their connection, as it does for a tool change.

use super::Absence;
use crate::Finding;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::view::View;
use tsndiag_model::{Instant, Nanos};

/// Between the Release call and the last cyclic frame, beside a few periods.
const WIND_DOWN: Nanos = Nanos::millis(100);

pub(super) fn remark(scene: &Scene<'_>, probe: &Probe<'_>, absence: Absence) -> Option<Finding> {
    let (Absence::Since(last) | Absence::Between(last, _)) = absence else { return None };
    let (stream, own) = (probe.stream, scene.view(probe));
    let [listener] = stream.listeners[..] else { return None };
    let is_then = |view: &View<'_>, time: Instant| {
        let apart = match (own.absolute_clock(), view.absolute_clock()) {
            (Some(own), Some(other)) => other.to_network(time) - own.to_network(last),
            _ => time - last,
        };
        apart.abs() <= WIND_DOWN + stream.period * 4
    };
    let talkers = scene.plan[stream.talker].macs.iter().copied().chain(stream.matches.src);
    let listeners = scene.plan[listener].macs.iter().copied().chain(stream.matches.dst);
    let mut pairs = talkers.flat_map(|one| listeners.clone().map(move |other| (one, other)));
    let was_released = pairs.any(|(one, other)| {
        scene.views.iter().any(|view| {
            view.observation.discovery.releases(one, other).into_iter().flatten().any(|time| is_then(view, time))
        })
    });
    let text =
        format!("{}: frames stop {}, as the controller releases the connection.", scene.label(probe), own.moment(last));
    was_released.then(|| scene.about(probe, Finding::remark("ConnectionReleased", text), []))
}
