//! PROFINET streams that end because the controller released their connection, as it does for a tool change.

use super::Absence;
use super::connection::addresses;
use crate::Finding;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::view::View;
use tsndiag_model::{Instant, Nanos};

/// Between the Release call and the last cyclic frame, beside a few periods.
const WIND_DOWN: Nanos = Nanos::millis(100);

pub(super) fn remark(scene: &Scene<'_>, probe: &Probe<'_>, absence: Absence) -> Option<Finding> {
    let (Absence::Since(last) | Absence::Between(last, _)) = absence else { return None };
    let (stream, own) = (probe.stream, scene.view(probe));
    let is_then = |view: &View<'_>, time: Instant| {
        let apart = match (own.absolute_clock(), view.absolute_clock()) {
            (Some(own), Some(other)) => other.to_network(time) - own.to_network(last),
            _ => time - last,
        };
        apart.abs() <= WIND_DOWN + stream.period * 4
    };
    let was_released = addresses(scene, stream).into_iter().any(|(one, other)| {
        scene.views.iter().any(|view| {
            view.observation
                .discovery
                .profinet
                .releases(one, other)
                .into_iter()
                .flatten()
                .any(|time| is_then(view, time))
        })
    });
    was_released.then(|| {
        let (label, moment) = (scene.label(probe), own.moment(last));
        let text = format!("{label}: frames stop {moment}, as the controller releases the connection.");
        scene.about(probe, Finding::remark("ConnectionReleased", text), [])
    })
}
