//! How precise a tap is that the plan gives no precision.

use super::clock::Clock;
use super::record::SyncPoint;
use super::stats::ratio;
use tsndiag_model::{Direction, Nanos, Tap};

/// Assumed unless the capture proves better: what software timestamps reach on a quiet host.
pub(super) const ASSUMED: Nanos = Nanos::micros(20);
/// Timestamps that are taken in software scatter at least this much. They pass for finer ones with this chance.
const SOFTWARE_SCATTER: Nanos = Nanos::micros(1);
const BY_CHANCE: f64 = 1e-3;
/// No tap is taken to be better than this.
const FINEST: Nanos = Nanos(100);
const LEAST_SYNCS: usize = 4;
/// A mirror port queues one direction behind the other, and a few messages may escape that by chance.
const LEAST_SYNCS_BOTH_WAYS: usize = 32;

/// A Sync message says when it left, so it shows the tap's whole error. `declared` is the clock that the plan gives
/// the tap, and `lag` the time from the sender to the tap.
pub(super) fn from_syncs(tap: &Tap, syncs: &[SyncPoint], declared: Option<&Clock>, lag: Nanos) -> Option<Nanos> {
    let least = if tap.direction == Direction::Both { LEAST_SYNCS_BOTH_WAYS } else { LEAST_SYNCS };
    let fitted =
        Clock::from_syncs(syncs, Nanos::ZERO).filter(|clock| syncs.len() >= least && clock.jumps().is_empty())?;
    let error = |sync: &SyncPoint| Some((declared?.to_network(sync.tap_time) - sync.network_time - lag).abs());
    let furthest = syncs.iter().filter_map(error).fold(fitted.uncertainty, Nanos::max);
    // Two of the messages only fix a free clock's offset and rate.
    let trials = syncs.len() - if declared.is_some() { 0 } else { 2 };
    let is_hardware = ratio(furthest, SOFTWARE_SCATTER).powf(trials as f64) < BY_CHANCE;
    // The few that were seen understate the worst.
    is_hardware.then(|| (furthest * 2).max(FINEST))
}
