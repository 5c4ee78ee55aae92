//! How an absence is put into words and evidence.

use super::{Absence, SILENT_PERIODS};
use crate::Finding;
use crate::traffic::record::Flow;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::view::View;

/// The class and the first sentences. `absence` is that of the first of the `probes`.
pub(super) fn headline(
    scene: &Scene<'_>,
    probes: &[usize],
    absence: Absence,
    witnessed: bool,
) -> (&'static str, String) {
    let probe = &scene.probes[probes[0]];
    let (class, what) = wording(scene.view(probe), absence);
    let path = if probe.is_on_one_path() { " on one of their redundant paths" } else { "" };
    let (class, company) = if scene.holds_only_ptp() {
        ("OnlyPtpCaptured", " The captures have nothing but PTP messages, so a capture filter may be why.")
    } else if matches!(absence, Absence::Between(..)) && probe.tally.catches_up {
        (class, " Frames that were due then come afterwards.")
    } else {
        (class, if witnessed { " Other traffic ends at the same moment." } else { "" })
    };
    (class, format!("Frames of {} {what}{path}.{company}", scene.stream_names(probes)))
}

pub(super) fn stand_in_words(flow: &Flow) -> String {
    let number = flow.frame_id.map(|id| format!(" with frame ID {id:#06x}"));
    let number = number.or(flow.udp_port.map(|port| format!(" to UDP port {port}"))).unwrap_or_default();
    format!(
        " Unplanned frames from {} to {} have their priority, size and rate, such as frame {}{number}.",
        flow.src, flow.dst, flow.first_number
    )
}

pub(super) fn wording(view: &View<'_>, absence: Absence) -> (&'static str, String) {
    match absence {
        Absence::Never => ("NeverSeen", "never come".to_owned()),
        Absence::Since(last) => ("StopsForGood", format!("stop {}", view.moment(last))),
        Absence::Between(from, to) => ("Outage", format!("pause for {}, {}", to - from, view.moment(from))),
    }
}

pub(super) fn shown(scene: &Scene<'_>, probe: &Probe<'_>, absence: Absence, finding: Finding) -> Finding {
    let span = scene.view(probe).span;
    let (from, to, example) = match absence {
        Absence::Never => (span.0, span.1, None),
        Absence::Since(last) => (last, span.1, probe.trace.map(|trace| trace.last.number)),
        Absence::Between(from, to) => {
            (from, to, probe.tally.outages.iter().find(|outage| outage.to == to).map(|outage| outage.number))
        }
    };
    scene.about(probe, finding.during(from, to).against(to - from, probe.stream.period * SILENT_PERIODS), example)
}
