//! The sizes at which a source is tried, and how likely each is before anything is measured.

use super::disturbance::{Disturbance, Mix, Source};
use super::likeness::Series;
use crate::traffic::scene::Scene;
use crate::traffic::stats::ratio;
use std::collections::BTreeSet;
use tsndiag_model::{Nanos, PortId, Speed, wire};

/// Shares fall from 1 and lengths grow from `SHORTEST`, each step by this factor.
const SHARE_STEP: f64 = 1.3;
const LENGTH_STEP: f64 = 1.15;
const SHARES: usize = 24;
const LENGTHS: usize = 52;
const SHORTEST: Nanos = Nanos(2_500);
/// Other traffic and pauses never take all the time.
const FIRST_SHARE_OF_TIME: usize = 2;
/// A link that has become slower may be offered this many times as much.
const OVERLOAD: f64 = 5.0;
const MIXES: [(Mix, f64); 3] = [(Mix::Short, 0.1), (Mix::Mixed, 0.65), (Mix::Longest, 0.25)];
const MIXED: usize = 1;
/// Of all talkers that are late at random, so many are every time.
const ALWAYS_LATE: f64 = 0.6;
/// A port asks for a pause to drain its buffer, and that is seldom done sooner than this.
const SHORT_PAUSE: Nanos = Nanos::micros(40);
/// An outsider that takes more of a link than this has seldom gone unnoticed.
const HEAVY: f64 = 0.3;
const SELDOM: f64 = 0.1;
/// The chance that the load which taps have seen at a port is about all of it.
const ALL_SEEN: f64 = 0.6;
/// So many lengths of a window are tried first, since a backlog does not change evenly with it.
const WINDOW_GUESSES: i64 = 8;

/// Steps of the share, and of the length or the mix.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Size {
    share: usize,
    other: usize,
}

fn share_step(share: f64) -> usize {
    ((-share.log(SHARE_STEP)).round() as usize).clamp(FIRST_SHARE_OF_TIME, SHARES - 1)
}

fn length_step(length: Nanos) -> usize {
    (ratio(length, SHORTEST).log(LENGTH_STEP).round() as usize).min(LENGTHS - 1)
}

impl Size {
    pub fn of(self, source: &Source) -> Disturbance {
        Disturbance {
            source: source.clone(),
            share: SHARE_STEP.powi(-(self.share as i32))
                * if matches!(source, Source::Slower(..)) { OVERLOAD } else { 1.0 },
            length: Nanos::from_f64(SHORTEST.as_f64() * LENGTH_STEP.powi(self.other as i32)),
            mix: MIXES[self.other.min(MIXES.len() - 1)].0,
        }
    }

    /// Where the search begins, by what one probe suffers.
    pub fn guesses(scene: &Scene<'_>, source: &Source, guide: &Series) -> impl Iterator<Item = Self> + use<> {
        let disturbed = guide.seen.disturbed_share(&guide.ruler);
        let (share, period) = (share_step(disturbed), guide.ruler.period);
        // A frame that misses its window does not show by how much.
        let misses = guide.seen.periods.iter().any(|period| period.frames != guide.ruler.frames);
        let lengths = [guide.seen.longest_delay(), period / 16, period / 4].map(length_step);
        let lengths = lengths.into_iter().take(if misses { 3 } else { 1 });
        let one_frame = |port: PortId| scene.plan.link_of(port).speed.slot_time(wire::MAX_FRAME);
        // A slower link delays every frame, if by less than the others in its way.
        let spares_most = |speed: Speed| {
            let least = guide.ruler.unit.min(speed.frame_time(scene.probes[guide.probe].stream.size) / 2);
            let periods = || guide.seen.periods.iter().filter(|period| !period.is_void);
            periods().all(|period| period.frames == guide.ruler.frames)
                && periods().filter(|period| period.delay.abs() >= least).count() * 2 < periods().count()
        };
        let steps: Vec<(usize, usize)> = match *source {
            Source::Talker { .. } => lengths.flat_map(|length| [(share, length), (0, length)]).collect(),
            Source::Pause(_) => lengths.map(|length| (share, length)).collect(),
            Source::ShortWindow(..) if !misses => Vec::new(),
            Source::Slower(_, speed) if spares_most(speed) => Vec::new(),
            Source::ShortWindow(port, priority) => {
                let longest = scene.longest_window(port, priority);
                (1..WINDOW_GUESSES).map(|part| (0, length_step(longest * part / WINDOW_GUESSES))).collect()
            }
            // Before a gate, the frames of a whole cycle gather.
            Source::Outsider { .. } => [0.12, 0.05, 0.015].map(|load| (share.max(share_step(load)), MIXED)).into(),
            Source::Sleep(_) => vec![(share_step(-disturbed.min(0.99).ln() / 6.0), MIXED)],
            Source::Slower(..) => [1.0, 0.5 / OVERLOAD, 0.0].map(|load| (share_step(load), MIXED)).into(),
            Source::Unshielded(_) | Source::HiddenSwitch(_) => vec![(share, MIXED)],
            // Frames that go along tell only where a stream waits for more than one.
            Source::AllUnshielded { ref way, .. }
                if way.iter().any(|&port| guide.seen.longest_delay() <= one_frame(port)) =>
            {
                Vec::new()
            }
            Source::AllUnshielded { .. } => vec![(share, MIXED), (share_step(disturbed / 3.0), MIXED)],
        };
        BTreeSet::from_iter(steps).into_iter().map(|(share, other)| Self { share, other })
    }

    pub fn around(self, source: &Source, stride: usize) -> impl Iterator<Item = Self> + use<> {
        let shares = match source {
            Source::Talker { .. } => 0..SHARES,
            Source::ShortWindow(..) => 0..1,
            _ => FIRST_SHARE_OF_TIME..SHARES,
        };
        let (others, step) = if source.is_traffic() { (MIXES.len(), 1) } else { (LENGTHS, stride) };
        let Self { share, other } = self;
        let around = [
            (share.wrapping_sub(stride), other),
            (share + stride, other),
            (share, other.wrapping_sub(step)),
            (share, other + step),
        ];
        let inside = around.into_iter().filter(move |(share, other)| shares.contains(share) && *other < others);
        inside.map(|(share, other)| Self { share, other })
    }

    /// Among all sizes of the source that could show.
    pub fn chance(self, scene: &Scene<'_>, source: &Source) -> f64 {
        let Disturbance { share, length, .. } = self.of(source);
        let (of_share, of_length) = (1.0 / SHARES as f64, 2.0 / LENGTHS as f64);
        let of_mix = MIXES[self.other.min(MIXES.len() - 1)].1;
        let seldom_if = |is_rare: bool| if is_rare { SELDOM } else { 1.0 };
        let of_load = |port: PortId| {
            // What has come through gates keeps out of the streams' window.
            let seen =
                Some(scene.background().at(port)).filter(|&load| load > 0.0 && scene.plan[port].schedule.is_none());
            match seen.map(share_step) {
                None => of_share,
                Some(seen) if seen.abs_diff(self.share) <= 1 => ALL_SEEN / 3.0,
                // The port carries no less than was seen, though it may do so in bursts that spare the streams.
                Some(seen) => (1.0 - ALL_SEEN) * of_share * seldom_if(self.share > seen + 2),
            }
        };
        match *source {
            Source::Talker { .. } if self.share == 0 => ALWAYS_LATE * of_length,
            Source::Talker { .. } => (1.0 - ALWAYS_LATE) * of_share * of_length,
            Source::Pause(_) => of_share * of_length * seldom_if(length < SHORT_PAUSE),
            Source::ShortWindow(..) => 1.0 / WINDOW_GUESSES as f64 / 2.0,
            Source::AllUnshielded { .. } => of_share * of_mix,
            Source::Outsider { .. } => of_share * of_mix * seldom_if(share > HEAVY),
            // Most of the time, other traffic makes no difference to them.
            Source::Slower(..) => of_share * of_mix * 3.0,
            Source::Unshielded(port) | Source::HiddenSwitch(port) | Source::Sleep(port) => of_load(port) * of_mix,
        }
    }
}
