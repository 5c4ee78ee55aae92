//! How the losses of a stream lie in time.

use super::EXPECTED_LOSSES;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats;
use crate::traffic::tally::OUTAGE_PERIODS;
use crate::watchdog;
use tsndiag_model::Instant;

const MOST_OUTAGES: usize = 1_024;

/// Random loss takes single frames far more often than several in a row.
pub(super) fn loses_only_in_runs(probe: &Probe<'_>) -> bool {
    let mut gaps = probe.silences().iter().map(|gap| (gap.to - gap.from).nearest_periods(probe.stream.period));
    !probe.silences().is_empty() && gaps.all(|periods| periods > watchdog::FEWEST_FRAMES)
}

/// Whether most of the stream's gaps lie where another stream at its tap begins an outage.
pub(super) fn comes_with_outages(scene: &Scene<'_>, probe: &Probe<'_>) -> bool {
    let outages = scene.probes.iter().filter(|other| other.view == probe.view).flat_map(|other| &other.tally.outages);
    let starts: Vec<Instant> = outages.map(|outage| outage.from).take(MOST_OUTAGES).collect();
    let near = probe.stream.period * 2;
    let with_one = probe
        .silences()
        .iter()
        .filter(|gap| starts.iter().any(|start| (gap.from - near..gap.to + near).contains(start)));
    with_one.count() * 2 > probe.silences().len()
}

/// When the loss began, if the calm before is too long to be chance, and the share of the capture from then on.
pub(super) fn onset(probe: &Probe<'_>) -> Option<(Instant, f64)> {
    let (trace, began) = (probe.trace?, probe.silences().first()?.from);
    let spared = (began - trace.first.time).periods(probe.stream.period) as f64 * probe.tally.loss_share();
    let part = stats::ratio(trace.last.time - began, trace.span());
    (spared > EXPECTED_LOSSES + 1.0 && part > 0.0).then_some((began, part))
}

/// Whether enough frames in a row are lost for a watchdog, and too few for an outage.
pub(super) fn loses_a_run(probe: &Probe<'_>) -> bool {
    let mut lengths = probe.silences().iter().map(|gap| (gap.to - gap.from).nearest_periods(probe.stream.period));
    lengths.any(|periods| (watchdog::FEWEST_FRAMES + 1..=OUTAGE_PERIODS).contains(&periods))
}
