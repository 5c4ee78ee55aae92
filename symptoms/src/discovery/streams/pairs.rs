//! The two directions of a connection. A watchdog ends one a few periods after the other has fallen silent, while a
//! capture that drops frames loses both at once.

use super::Stream;
use crate::watchdog;
use tsndiag_model::{Instant, Nanos};

/// A connection that a watchdog has ended stays down for longer.
const SHORTEST_DROP: i64 = 10;
const MOST_PARTNERS: usize = 8;

/// The cyclic streams that go the other way.
pub(super) struct Partners<'a> {
    own: &'a Stream,
    others: Vec<&'a Stream>,
    /// Of the capture.
    end: Instant,
}

impl<'a> Partners<'a> {
    pub fn of(own: &'a Stream, streams: &'a [Stream], end: Instant) -> Self {
        let ends = (own.key.dst, own.key.src, own.key.ethertype);
        let answers = |other: &&Stream| (other.key.src, other.key.dst, other.key.ethertype) == ends;
        Self { own, others: streams.iter().filter(answers).take(MOST_PARTNERS).collect(), end }
    }

    /// Whether the stream's frame at `last` was its last because a partner had fallen silent.
    pub fn came_first(&self, last: Instant) -> bool {
        // A partner with more gaps than are kept may have had one just then.
        let may_have = |other: &Stream| other.track.as_ref().is_some_and(|track| track.gaps_known_until() < last);
        let did = |other: &'a Stream| {
            self.silences(other, watchdog::FEWEST_FRAMES).any(|silence| self.expires_in(other, silence, last))
        };
        self.others.iter().any(|other| may_have(other) || did(other))
    }

    /// Whether a partner gave up during this silence of the stream.
    pub fn gave_up_in(&self, silence: (Instant, Instant)) -> bool {
        let mut drops = self.others.iter().flat_map(|other| self.silences(other, SHORTEST_DROP));
        drops.any(|(last, _)| self.expires_in(self.own, silence, last))
    }

    /// Whether a partner ends for good within `time` of the stream.
    pub fn end_within(&self, time: Nanos) -> bool {
        self.others.iter().any(|other| other.period().is_some() && (other.last - self.own.last).abs() <= time)
    }

    /// Those of at least so many periods, with the one until the capture ends.
    fn silences(&self, stream: &'a Stream, periods: i64) -> impl Iterator<Item = (Instant, Instant)> + 'a {
        let gaps = stream.track.iter().flat_map(|track| &track.gaps).map(|gap| (gap.from, gap.to));
        let period = self.period_of(stream);
        let is_long = move |&(from, to): &(Instant, Instant)| {
            period.is_some_and(|period| (to - from).nearest_periods(period) >= periods)
        };
        gaps.chain([(stream.last, self.end)]).filter(is_long)
    }

    /// Heavy loss may hide a stream's period. The other direction has the same as a rule.
    fn period_of(&self, stream: &Stream) -> Option<Nanos> {
        [stream, self.own].into_iter().chain(self.others.iter().copied()).find_map(Stream::period)
    }

    /// Whether a watchdog on `stream` can have expired at `time`.
    fn expires_in(&self, stream: &Stream, (from, to): (Instant, Instant), time: Instant) -> bool {
        self.period_of(stream).is_some_and(|period| {
            let (at_once, longest) = watchdog::expiry(period).into_inner();
            time - from > at_once && time - from <= longest && time - to <= at_once
        })
    }
}
