//! When a station that no longer hears a cyclic stream ends its connection.

use std::ops::RangeInclusive;
use tsndiag_model::Nanos;

/// PROFINET allows a watchdog time of up to 1.92 s.
const LONGEST: Nanos = Nanos::secs(2);
const MOST_PERIODS: i64 = 256;

/// How long after the last frame of a stream with this period the last frame of its answer may come. Of streams that
/// stop at once, the last frames lie up to a period apart.
pub(crate) fn expiry(period: Nanos) -> RangeInclusive<Nanos> {
    period * 3 / 2..=(period * MOST_PERIODS).min(LONGEST.max(period * FEWEST_FRAMES * 2))
}

/// PROFINET's default, and the least that other protocols set.
pub(crate) const FEWEST_FRAMES: i64 = 3;
