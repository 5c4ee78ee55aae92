//! The streams at one tap, in bounded memory. When it is full, what looks least like a stream makes room.

use super::{Key, Stream, may_be_cyclic};
use crate::series::PLOTTED_POINTS;
use rustc_hash::FxHashMap;
use tsndiag_ingest::Frame;
use tsndiag_model::{Instant, Mac};

pub(in crate::discovery) const MOST_STREAMS: usize = 8192;
/// The first streams keep a series long enough to plot; in a crowd the others keep only their extremes.
const PLOTTED_STREAMS: usize = 256;

#[derive(Clone, Default)]
pub(in crate::discovery) struct Table {
    streams: Vec<Stream>,
    index: FxHashMap<Key, usize>,
    /// Cyclic PROFINET streams by sender and receiver.
    between: FxHashMap<(Mac, Mac), Vec<usize>>,
    /// Frames of new streams that found no room.
    pub turned_away: u64,
}

impl Table {
    #[inline]
    pub fn observe(&mut self, frame: &Frame<'_>, planned: bool) {
        if !may_be_cyclic(frame) {
            return;
        }
        let key = Key::of(frame);
        let Some(index) = self.index.get(&key).copied().or_else(|| self.admit(key, frame, planned)) else { return };
        self.streams[index].observe(frame, points(index));
    }

    #[cold]
    fn admit(&mut self, key: Key, frame: &Frame<'_>, planned: bool) -> Option<usize> {
        // A table full of real streams is searched for room only now and then.
        if self.streams.len() == MOST_STREAMS && self.turned_away.is_multiple_of(MOST_STREAMS as u64) {
            self.make_room();
        }
        if self.streams.len() == MOST_STREAMS {
            self.turned_away += 1;
            return None;
        }
        self.streams.push(Stream::new(key, frame, planned));
        self.enter(self.streams.len() - 1);
        Some(self.streams.len() - 1)
    }

    fn enter(&mut self, index: usize) {
        /// A connection has one stream each way; a few more allow for shared devices and reconnections.
        const MOST_BETWEEN: usize = 16;
        let stream = &self.streams[index];
        self.index.insert(stream.key, index);
        if stream.frame_id.is_some() {
            let between = self.between.entry((stream.key.src, stream.key.dst)).or_default();
            between.extend(Some(index).filter(|_| between.len() < MOST_BETWEEN));
        }
    }

    /// Drops a quarter: first those seen once, the longest silent first, and never a real-time stream with a rhythm.
    fn make_room(&mut self) {
        let worth = |it: &Stream| (it.track.is_some(), it.frames > 1, it.last_number);
        let is_safe = |it: &Stream| it.track.is_some() && it.is_real_time();
        let mut worths: Vec<_> = self.streams.iter().filter(|it| !is_safe(it)).map(worth).collect();
        if worths.len() < MOST_STREAMS / 64 {
            return;
        }
        let last = (MOST_STREAMS / 4).min(worths.len() / 2);
        let least = *worths.select_nth_unstable(last).1;
        self.streams.retain(|it| is_safe(it) || worth(it) > least);
        self.index.clear();
        self.between.clear();
        (0..self.streams.len()).for_each(|index| self.enter(index));
    }

    /// The cyclic PROFINET stream that `from` sent last to `to`, with all its frames so far taken into account.
    pub fn latest_between(&self, from: Mac, to: Mac) -> Option<Stream> {
        let streams = self.between.get(&(from, to))?.iter().map(|&index| &self.streams[index]);
        streams.max_by_key(|stream| stream.last_number).map(|stream| settled(stream, 0))
    }

    /// The connection between two stations has ended, so that its streams may.
    pub fn close(&mut self, one: Mac, other: Mac, time: Instant) {
        for pair in [(one, other), (other, one)] {
            for &index in self.between.get(&pair).into_iter().flatten() {
                self.streams[index].closed = Some(time);
            }
        }
    }

    /// All streams in the order of their first frames, with unfinished warm-ups ended.
    pub fn settled(&self) -> Vec<Stream> {
        self.streams.iter().enumerate().map(|(index, stream)| settled(stream, points(index))).collect()
    }
}

fn settled(stream: &Stream, points: usize) -> Stream {
    let mut stream = stream.clone();
    stream.settle(points);
    if stream.is_chatter() {
        stream.track = None;
    }
    stream.track.iter_mut().for_each(|track| track.confirm_losses());
    stream
}

fn points(index: usize) -> usize {
    if index < PLOTTED_STREAMS { PLOTTED_POINTS } else { 8 }
}
