//! Streams that leave their route through a ring, and still pass a tap further on.

use super::{Absence, SILENT_PERIODS, absence, is_watching, shown, wording};
use crate::Finding;
use crate::traffic::incident;
use crate::traffic::locate::{Element, group};
use crate::traffic::scene::{Probe, Scene};
use tsndiag_model::{Instant, PortId};

#[derive(Clone, Copy)]
pub(super) struct Detour<'a> {
    /// Where the frames stop.
    left: &'a Probe<'a>,
    /// Where they go on.
    later: &'a Probe<'a>,
    /// The last frame on the planned way, on the clock of the tap there.
    last: Instant,
}

impl<'a> Detour<'a> {
    /// Only a stream that stops counts: no capture filter lets it through at first and then no more.
    pub fn find(scene: &'a Scene<'a>, left: &'a Probe<'a>, hole: Absence) -> Option<Self> {
        let Absence::Since(last) = hole else { return None };
        let overdue = last + left.stream.period * SILENT_PERIODS;
        let behind = scene.probes_of(left.id).map(|(_, later)| later).filter(|later| left.is_before(later));
        let detour = behind.map(|later| Self { left, later, last }).find(|detour| {
            is_watching(scene, detour.later, left, overdue)
                && absence(scene, detour.later).is_none_or(|hole| detour.made(scene, detour.later, hole))
        });
        detour.filter(|_| scene.graph.has_way_round(left.port))
    }

    /// Whether the hole is the stream's pause while the ring switched over.
    pub fn made(&self, scene: &Scene<'_>, probe: &Probe<'_>, hole: Absence) -> bool {
        let Absence::Between(from, _) = hole else { return false };
        let moments = scene.network_time(probe, from).zip(scene.network_time(self.left, self.last));
        let is_behind = probe.id == self.left.id && self.left.is_before(probe);
        is_behind && moments.is_some_and(|(from, last)| (from - last).abs() <= probe.stream.period * SILENT_PERIODS)
    }
}

pub(super) fn report(scene: &Scene<'_>, detours: Vec<Detour<'_>>, findings: &mut Vec<Finding>) {
    let sufferers = detours.into_iter().map(|detour| (detour, suspects(scene, detour.left, detour.later)));
    for together in group(sufferers.collect()) {
        let Some(&Detour { left, later, last }) = together.members.first() else { continue };
        let indices: Vec<usize> = together.members.iter().map(|detour| detour.left.index).collect();
        let pause = match absence(scene, later) {
            Some(Absence::Between(from, to)) => format!(" after a pause of {}", to - from),
            _ => String::new(),
        };
        let text = format!(
            "At {}, frames of {} {}. They go on at {}{pause}, so they take another way through the ring.",
            scene.view(left).name,
            scene.stream_names(&indices),
            wording(scene.view(left), Absence::Since(last)).1,
            scene.view(later).name
        );
        let pattern = Finding::symptom("TakesAnotherWay", text)
            .placed("passedThrough", scene.passed(indices))
            .originating_at(together.places(scene.plan));
        incident::record(findings, shown(scene, left, Absence::Since(last), pattern), []);
    }
}

/// The ring's links up to the later tap, but for the tapped one and those over which other streams still come to it.
fn suspects(scene: &Scene<'_>, probe: &Probe<'_>, later: &Probe<'_>) -> Vec<Element> {
    let goes_on =
        |other: &Probe<'_>| other.view == probe.view && other.trace.is_some() && absence(scene, other).is_none();
    let is_up = |port: PortId| port == probe.port || scene.through[port.0].iter().any(|&at| goes_on(&scene.probes[at]));
    let mut ports: Vec<PortId> = later.ports().filter(|&port| scene.graph.has_way_round(port)).collect();
    // A ring also switches over when a link off the route comes back.
    if !ports.iter().all(|&port| is_up(port)) {
        ports.retain(|&port| !is_up(port));
    }
    ports.into_iter().map(|port| Element::Link(scene.plan[port].link)).collect()
}
