//! Without a plan, only the other streams at a tap can tell a fault of one stream from a fault of the capture.

use super::Stream;
use super::track::Track;
use tsndiag_model::{Instant, Nanos};

/// The fastest streams see most, and a few are enough.
const MOST_WITNESSES: usize = 24;

/// What the others did while one stream was silent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Testimony {
    /// Most went on.
    Alone,
    /// Most were silent too.
    Shared,
    /// No other stream was due.
    Nobody,
}

pub(super) struct Witnesses<'a>(Vec<(&'a Stream, &'a Track, Nanos)>);

impl<'a> Witnesses<'a> {
    pub fn among(streams: &'a [Stream]) -> Self {
        let witness = |stream: &'a Stream| Some((stream, stream.track.as_deref()?, stream.period()?));
        let mut all: Vec<_> = streams.iter().filter_map(witness).collect();
        // Those that last longest can speak of most.
        all.sort_by_key(|(stream, _, period)| (std::cmp::Reverse(stream.frames.ilog2()), *period));
        all.truncate(MOST_WITNESSES);
        Self(all)
    }

    pub fn others(&self, stream: &Stream) -> impl Iterator<Item = (&'a Stream, &'a Track, Nanos)> {
        let identity = stream.key.identity();
        self.0.iter().copied().filter(move |(other, ..)| other.key.identity() != identity)
    }

    pub fn during(&self, stream: &Stream, from: Instant, to: Instant) -> Testimony {
        let (mut went_on, mut silent) = (0, 0);
        for (other, track, period) in self.others(stream) {
            if other.first > from || other.last < to || track.gaps_known_until() < from {
                continue;
            }
            if track.gaps.iter().any(|gap| gap.from < to && from < gap.to) {
                silent += 1;
            } else if period * 3 <= (to - from) * 2 {
                went_on += 1;
            }
        }
        // A capture that drops for less than a period misses some streams and spares others, so a tie is shared.
        match (went_on, silent) {
            (0, 0) => Testimony::Nobody,
            _ if went_on > silent => Testimony::Alone,
            _ => Testimony::Shared,
        }
    }

    /// Whether any other stream went on without a break through this time.
    pub fn any_went_on(&self, stream: &Stream, from: Instant, to: Instant) -> bool {
        self.others(stream).any(|(other, track, period)| {
            let broke =
                track.gaps.iter().any(|gap| gap.from < to && from < gap.to && gap.to - gap.from > (to - from) / 2);
            other.first <= from && other.last >= to && period < to - from && !broke
        })
    }
}
