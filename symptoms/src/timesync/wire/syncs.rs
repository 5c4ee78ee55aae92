//! The Sync and Follow_Up messages of one sender: their pace, their gaps, and jumps of the time that they carry.

use super::Mark;
use crate::Point;
use crate::median::upper_median;
use crate::series::Series;
use std::collections::VecDeque;
use tsndiag_ingest::ptp::{Message, interval_of};
use tsndiag_model::{Instant, Nanos};

/// Intervals without a Sync after which a gPTP receiver gives up (`syncReceiptTimeout`).
const RECEIPT_TIMEOUT: i64 = 3;
/// Two oscillators of ±100 ppm each (IEEE 802.1AS, annex B.1.1), and a margin for measuring.
pub(crate) const MAX_RATE_OFFSET_PPM: f64 = 250.0;
const MAX_EVENTS: usize = 32;
const MAX_ORIGINS: usize = 256;
/// A jump is judged with three samples on either side.
const WINDOW: usize = 6;

#[derive(Clone, Debug, Default)]
pub(crate) struct Syncs {
    pub count: u64,
    /// Those whose time followed, or that needed no Follow_Up.
    pub complete: u64,
    /// Sequence numbers that were left out.
    pub skipped: u64,
    pub last: Option<Mark>,
    /// As the last Sync states it.
    pub log_interval: Option<i8>,
    /// The last Syncs had no Follow_Up: this many.
    pub unfinished: u64,
    pub gap_count: u64,
    pub gaps: Vec<Gap>,
    /// The largest.
    pub jumps: Vec<Jump>,
    /// The time that the messages carry, less the tap's.
    pub offsets: Series,
    pub corrected: u64,
    /// The origin timestamp and correction of the latest.
    pub origins: VecDeque<(Instant, Nanos)>,
    pub absurd_rates: u64,
    pub worst_rate: Option<(f64, Mark)>,
    /// How many spacings, and how many changes of the offset, were near each power of two.
    spacings: Bins,
    changes: Bins,
    sync: Option<Half>,
    follow_up: Option<Half>,
    window: VecDeque<Sample>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Gap {
    pub before: Mark,
    pub after: Mark,
    pub length: Nanos,
    /// Syncs that were sent, by their sequence numbers, but never seen.
    pub lost: u64,
    /// Syncs in the gap that had no Follow_Up.
    pub unfinished: u64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Jump {
    pub at: Mark,
    pub size: Nanos,
    /// The messages kept their pace at the tap while their time jumped, so it was not the tap's clock.
    pub by_sender: bool,
}

#[derive(Clone, Copy, Debug)]
struct Half {
    mark: Mark,
    sequence: u16,
    correction: Nanos,
    origin: Option<Instant>,
    time_base: Option<u16>,
}

#[derive(Clone, Copy, Debug)]
struct Sample {
    mark: Mark,
    sequence: u16,
    carried: Option<Instant>,
    time_base: Option<u16>,
}

#[derive(Clone, Debug)]
struct Bins([u64; 64]);

impl Default for Bins {
    fn default() -> Self {
        Self([0; 64])
    }
}

impl Syncs {
    pub fn interval(&self) -> Option<Nanos> {
        interval_of(self.log_interval?)
    }

    /// The silence after which receivers have surely timed out.
    pub fn timeout(&self) -> Option<Nanos> {
        self.interval().map(|interval| interval * RECEIPT_TIMEOUT + interval / 2)
    }

    /// The logarithm of the interval at which nearly all Syncs really came.
    pub fn measured_log_interval(&self) -> Option<i8> {
        let total: u64 = self.spacings.0.iter().sum();
        let usual = self.spacings.0.iter().position(|&count| total >= 8 && count * 10 >= total * 9)?;
        i8::try_from(usual).ok().map(|bin| bin - 32)
    }

    /// An upper bound of the median change of the offset from one Sync to the next.
    pub fn noise(&self) -> Nanos {
        let mut left = self.changes.0.iter().sum::<u64>().div_ceil(2);
        let bin = self.changes.0.iter().take(62).take_while(|&&count| {
            left = left.saturating_sub(count);
            left > 0
        });
        Nanos(1 << bin.count())
    }

    pub(super) fn sync(&mut self, message: &Message<'_>, mark: Mark) {
        let sync = half(message, mark);
        if self.sync.is_some_and(|last| last.sequence == sync.sequence) {
            return;
        }
        if let Some(last) = self.sync {
            let step = sync.sequence.wrapping_sub(last.sequence);
            if step == 1 {
                let bin = ((mark.time - last.mark.time).as_f64() / 1e9).log2().round() + 32.0;
                self.spacings.0[(bin as usize).min(63)] += 1;
            } else if step < 0x8000 {
                self.skipped += u64::from(step - 1);
            }
        }
        (self.count, self.unfinished) = (self.count + 1, self.unfinished + 1);
        (self.last, self.log_interval, self.sync) = (Some(mark), Some(message.log_interval()), Some(sync));
        // Over UDP the two take different paths through a host, and the Follow_Up may come first.
        let early = self.follow_up.take().filter(|follow_up| follow_up.sequence == sync.sequence);
        if !message.two_step() {
            self.finish(sync, Half { correction: Nanos::ZERO, ..sync });
        } else if let Some(follow_up) = early {
            self.finish(sync, follow_up);
        }
    }

    pub(super) fn follow_up(&mut self, message: &Message<'_>, mark: Mark) {
        let follow_up = half(message, mark);
        if let Some(rate) = message.follow_up_info().map(|info| info.rate_offset_ppm()) {
            self.absurd_rates += u64::from(rate.abs() > MAX_RATE_OFFSET_PPM);
            self.worst_rate = self.worst_rate.filter(|(worst, _)| worst.abs() >= rate.abs()).or(Some((rate, mark)));
        }
        match self.sync.filter(|sync| sync.sequence == follow_up.sequence) {
            Some(sync) if self.unfinished > 0 => self.finish(sync, follow_up),
            Some(_) => {}
            None => self.follow_up = Some(follow_up),
        }
    }

    fn finish(&mut self, sync: Half, timed: Half) {
        let correction = sync.correction + timed.correction;
        let carried = timed.origin.map(|origin| origin + correction);
        let sample = Sample { mark: sync.mark, sequence: sync.sequence, carried, time_base: timed.time_base };
        if let Some((origin, value)) = timed.origin.zip(sample.offset()) {
            self.offsets.add(Point { time: sync.mark.time, value, number: sync.mark.number });
            if self.origins.len() == MAX_ORIGINS {
                self.origins.pop_front();
            }
            self.origins.push_back((origin, correction));
        }
        if let Some(&last) = self.window.back() {
            self.note_gap(last, sample);
            if let Some((earlier, later)) = last.offset().zip(sample.offset()) {
                self.changes.0[(64 - (later - earlier).abs().0.leading_zeros() as usize).min(63)] += 1;
            }
        }
        self.corrected += u64::from(correction != Nanos::ZERO);
        (self.complete, self.unfinished) = (self.complete + 1, 0);
        if self.window.len() == WINDOW {
            self.window.pop_front();
        }
        self.window.push_back(sample);
        if let Some(jump) = <[Sample; WINDOW]>::try_from(&*self.window.make_contiguous()).ok().and_then(jump_amid) {
            self.note_jump(jump);
        }
    }

    fn note_gap(&mut self, last: Sample, next: Sample) {
        // A step of one of the two clocks is no gap.
        let at_tap = next.mark.time - last.mark.time;
        let length =
            last.carried.zip(next.carried).map_or(at_tap, |(earlier, later)| at_tap.min((later - earlier).abs()));
        if self.timeout().is_none_or(|timeout| length <= timeout) {
            return;
        }
        self.gap_count += 1;
        if self.gaps.len() == MAX_EVENTS {
            self.gaps.remove(0);
        }
        let unfinished = self.unfinished.saturating_sub(1);
        let sent = Some(next.sequence.wrapping_sub(last.sequence)).filter(|&step| step < 0x8000).unwrap_or(0);
        let lost = u64::from(sent).saturating_sub(unfinished + 1);
        self.gaps.push(Gap { before: last.mark, after: next.mark, length, lost, unfinished });
    }

    fn note_jump(&mut self, jump: Jump) {
        self.jumps.push(jump);
        let weights = self.jumps.iter().map(|jump| (jump.by_sender, jump.size.abs())).zip(0..);
        if let Some((_, least)) = weights.min().filter(|_| self.jumps.len() > MAX_EVENTS) {
            self.jumps.remove(least);
        }
    }
}

impl Sample {
    fn offset(&self) -> Option<Nanos> {
        self.carried.map(|carried| carried - self.mark.time)
    }
}

fn half(message: &Message<'_>, mark: Mark) -> Half {
    let time_base = message.follow_up_info().map(|info| info.time_base);
    Half {
        mark,
        sequence: message.sequence(),
        correction: message.correction(),
        origin: message.timestamp(),
        time_base,
    }
}

/// A lasting change of the offset between the third and the fourth sample that stands out from its neighbours.
fn jump_amid(samples: [Sample; WINDOW]) -> Option<Jump> {
    let [Some(a), Some(b), Some(c), Some(d), Some(e), Some(f)] = samples.map(|sample| sample.offset()) else {
        return None;
    };
    let steps = |from: usize| i64::from(samples[from + 1].sequence.wrapping_sub(samples[from].sequence)).max(1);
    let size = d - c;
    let usual_change = middle([b - a, c - b, e - d, f - e].map(Nanos::abs));
    let lasting = middle([d, e, f]) - middle([a, b, c]);
    let lasts = lasting.0.signum() == size.0.signum() && lasting.abs() > size.abs() / 2;
    if !lasts || size.abs() <= usual_change * 8 * steps(2) + Nanos::micros(1) {
        return None;
    }
    let spacing = |from: usize| (samples[from + 1].mark.time - samples[from].mark.time) / steps(from);
    let off_pace = (spacing(2) - middle([0, 1, 3, 4].map(spacing))) * steps(2);
    let announced = samples[2].time_base != samples[3].time_base;
    Some(Jump { at: samples[3].mark, size, by_sender: announced || off_pace.abs() < size.abs() / 4 })
}

fn middle<const N: usize>(mut values: [Nanos; N]) -> Nanos {
    upper_median(&mut values).unwrap_or_default()
}
