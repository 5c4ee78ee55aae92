//! Moments in which a tap on both directions recorded nothing, as when its host stalls. Of all faults, only one of the
//! tapped link itself can do that.

use super::record::Silence;
use super::scene::{Probe, Scene};
use crate::Finding;
use tsndiag_model::{Instant, Nanos};

/// Random loss hardly takes so many frames in a row from every stream at once.
const FEWEST_MISSING: i64 = 3;
const MOST_TRIED: usize = 256;

/// For each view, from the first to the last missing frame of its fastest stream.
pub(super) struct Blackouts(Vec<Vec<(Instant, Instant)>>);

impl Blackouts {
    pub fn new(scene: &Scene<'_>) -> Self {
        Self((0..scene.views.len()).map(|view| at_view(scene, view)).collect())
    }

    /// Whether the silence is no longer than a blackout makes it.
    pub fn accounts_for(&self, scene: &Scene<'_>, probe: &Probe<'_>, (from, to): (Instant, Instant)) -> bool {
        let slack = probe.stream.period * 3 + probe.longest_cycle(scene.plan);
        self.0[probe.view].iter().any(|&(start, end)| {
            // The two directions may have buffers of their own, so one may be back later.
            let slack = slack + (end - start) / 2;
            from < end && start < to && start - from <= slack && to - end <= slack
        })
    }

    /// Whether the probe lacks no frames but theirs.
    pub fn account_for_loss(&self, scene: &Scene<'_>, probe: &Probe<'_>) -> bool {
        let blind = probe.silences().iter().filter(|gap| self.accounts_for(scene, probe, (gap.from, gap.to)));
        let periods: i64 = blind.map(|gap| (gap.to - gap.from).nearest_periods(probe.stream.period) - 1).sum();
        periods > 0 && periods.unsigned_abs().saturating_mul(probe.stream.frames.into()) >= probe.tally.lost
    }
}

/// `blind`: the probes, at any view, that lack frames only in blackouts.
pub(super) fn remark(scene: &Scene<'_>, view: usize, blind: &[usize]) -> Option<Finding> {
    let own: Vec<usize> = blind.iter().copied().filter(|&index| scene.probes[index].view == view).collect();
    let name = own.first().map(|_| scene.views[view].name)?;
    let text = format!(
        "Tap {name} lacks frames of {} only where it recorded nothing in either direction. The capture has probably \
         stalled; a link that fails for moments right at the tap looks the same.",
        scene.stream_names(&own)
    );
    Some(Finding::remark("TapDropsFrames", text).at_tap(name))
}

fn at_view(scene: &Scene<'_>, view: usize) -> Vec<(Instant, Instant)> {
    let record = scene.views[view].record;
    let probes = || scene.probes.iter().filter(move |probe| probe.view == view && probe.trace.is_some());
    let Some(fastest) = probes().min_by_key(|probe| probe.stream.period).filter(|_| record.ports.len() > 1) else {
        return Vec::new();
    };
    let period = fastest.stream.period;
    let long = gaps(fastest).filter(|gap| (gap.to - gap.from).nearest_periods(period) > FEWEST_MISSING);
    let mut candidates: Vec<_> = long.map(|gap| (gap.from + period, gap.to - period)).collect();
    candidates.sort_unstable();
    candidates.dedup();
    candidates.truncate(MOST_TRIED);
    candidates.retain(|&(from, to)| {
        let pauses = |probe: &Probe<'_>| gaps(probe).any(|gap| gap.from < from + period && to - period < gap.to);
        let was_due = |probe: &Probe<'_>| {
            probe.stream.period < to - from && probe.trace.is_some_and(|it| it.first.time < from && to < it.last.time)
        };
        let went_on = |first: Instant, last: Instant, gap: Nanos| first < from && to < last && gap < to - from;
        probes().all(|probe| !was_due(probe) || pauses(probe))
            && probes().any(|probe| probe.port != fastest.port && pauses(probe))
            && !record.flows.iter().any(|flow| went_on(flow.first, flow.last, flow.longest_gap))
    });
    candidates
}

fn gaps<'a>(probe: &'a Probe<'_>) -> impl Iterator<Item = &'a Silence> {
    probe.trace.into_iter().flat_map(|trace| trace.silences.iter().chain(&trace.long_silences))
}
