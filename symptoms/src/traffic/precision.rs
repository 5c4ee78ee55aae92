//! How precise a tap is that the plan gives no precision.

use super::clock::Clock;
use super::record::SyncPoint;
use super::stats::ratio;
use super::view::View;
use tsndiag_model::{Nanos, Plan};

/// Assumed unless the capture proves better: what software timestamps reach on a quiet host.
pub(super) const ASSUMED: Nanos = Nanos::micros(20);
/// Timestamps that are taken in software scatter at least this much. They pass for finer ones with this chance.
const SOFTWARE_SCATTER: Nanos = Nanos::micros(1);
const SOFTWARE_BY_CHANCE: f64 = 1e-3;
/// On a mirror port, Sync messages queue behind other frames. All may escape that with this chance.
const MIRROR_BY_CHANCE: f64 = 0.02;
/// So many messages are trusted however light the load is.
const MANY_SYNCS: usize = 32;
const LEAST_SYNCS: usize = 4;
/// No tap is taken to be better than this.
const FINEST: Nanos = Nanos(100);

/// A Sync message says when it left, so it shows the tap's whole error.
pub(super) fn measured(plan: &Plan, view: &View<'_>) -> Option<Nanos> {
    let (syncs, declared) = (&view.record.syncs, view.declared_clock(plan));
    let lag = view.syncs_crossed(plan).map_or(Nanos::ZERO, |port| plan.link_of(port).delay);
    let fitted =
        Clock::from_syncs(syncs, Nanos::ZERO).filter(|clock| syncs.len() >= LEAST_SYNCS && clock.jumps().is_empty())?;
    let error = |sync: &SyncPoint| Some((declared.as_ref()?.to_network(sync.tap_time) - sync.network_time - lag).abs());
    let furthest = syncs.iter().filter_map(error).fold(fitted.uncertainty, Nanos::max);
    // Two of the messages only fix a free clock's offset and rate.
    let trials = syncs.len() - if declared.is_some() { 0 } else { 2 };
    let is_hardware = ratio(furthest, SOFTWARE_SCATTER).powf(trials as f64) < SOFTWARE_BY_CHANCE;
    // The few that were seen understate the worst.
    (is_hardware && !may_be_a_mirror(plan, view)).then(|| (furthest * 2).max(FINEST))
}

fn may_be_a_mirror(plan: &Plan, view: &View<'_>) -> bool {
    let (record, syncs) = (view.record, view.record.syncs.len());
    let bytes = record.loads.iter().flat_map(|load| load.by_priority).sum();
    let idle = (1.0 - view.load(bytes, view.duration(), plan.link_of(plan[view.tap].port).speed)).max(0.0);
    view.doubled || !record.has_fragments() && syncs < MANY_SYNCS && idle.powf(syncs as f64) >= MIRROR_BY_CHANCE
}
