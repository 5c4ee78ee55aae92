//! Tries altered gates on the frames that left a port.

use super::Departure;
use crate::traffic::stats::{Sorted, share};
use crate::traffic::view::SYNC_ERROR;
use tsndiag_model::{Instant, Nanos, Priorities, Schedule, Window};

/// The share of each priority's frames that a fit must admit.
const FITTING: f64 = 0.97;
/// Of a frame and a window, in one fit.
const MOST_PAIRS: usize = 250_000;

pub(super) struct Layout<'a> {
    pub schedule: &'a Schedule,
    pub windows: Vec<Vec<Window>>,
    pub tolerance: Nanos,
}

/// How far a frame lies outside the nearest of the windows.
pub(in crate::traffic) fn outside_by(
    schedule: &Schedule,
    windows: &[Window],
    start: Instant,
    duration: Nanos,
) -> Nanos {
    let phase = schedule.phase(start);
    let distance = |window: &Window| {
        let into = (phase - window.start).modulo(schedule.cycle);
        let overrun = if window.length >= schedule.cycle { Nanos::ZERO } else { into + duration - window.length };
        overrun.max(Nanos::ZERO).min(schedule.cycle - into)
    };
    schedule.around(windows, start).map(distance).min().unwrap_or(schedule.cycle)
}

pub(super) fn priorities(frames: &[Departure]) -> Priorities {
    frames.iter().map(|frame| frame.priority).collect()
}

impl<'a> Layout<'a> {
    pub fn new(schedule: &'a Schedule, tolerance: Nanos) -> Self {
        Self { schedule, windows: (0..8).map(|priority| schedule.windows(priority)).collect(), tolerance }
    }

    pub fn windows_of(&self, priority: u8) -> &[Window] {
        &self.windows[usize::from(priority & 7)]
    }

    /// Every how many of the frames are held against every window.
    fn stride(&self, frames: &[Departure]) -> usize {
        1 + frames.len() * self.windows.iter().map(Vec::len).max().unwrap_or_default() / MOST_PAIRS
    }

    /// The longest time for which any gate is closed in a cycle; a tap that cannot resolve it sees nothing.
    pub fn longest_closed(&self) -> Option<Nanos> {
        let open = |windows: &Vec<Window>| windows.iter().map(|window| window.length).sum::<Nanos>();
        self.windows.iter().map(|windows| self.schedule.cycle - open(windows)).max()
    }

    pub fn admits(&self, frame: &Departure) -> bool {
        !frame.evicted && self.admits_as(frame, frame.priority, Nanos::ZERO)
    }

    /// Whether the frame starts where its own window ends and that of another priority opens.
    pub fn starts_at_handover(&self, frame: &Departure) -> bool {
        // A frame that is merely late may start just before the end.
        let past_the_end = !self.admits_as(frame, frame.priority, -self.tolerance * 9 / 8);
        past_the_end
            && self.starts_at_end_of(frame, frame.priority)
            && (0..8).any(|other| self.starts_at_opening(frame, other, Nanos::ZERO))
    }

    fn starts_at_end_of(&self, frame: &Departure, priority: u8) -> bool {
        let phase = self.schedule.phase(frame.start);
        self.schedule
            .around(self.windows_of(priority), frame.start - self.tolerance)
            .any(|window| (phase - window.end()).centred(self.schedule.cycle).abs() <= self.tolerance)
    }

    fn admits_as(&self, frame: &Departure, priority: u8, shift: Nanos) -> bool {
        outside_by(self.schedule, self.windows_of(priority), frame.start - shift, frame.duration) <= self.tolerance
    }

    /// Whether these gates let nearly all frames of each priority pass.
    pub fn fits(&self, frames: &[Departure]) -> bool {
        priorities(frames).iter().all(|priority| self.admits_all(frames, priority, |frame| self.admits(frame)))
    }

    fn admits_all(&self, frames: &[Departure], priority: u8, admits: impl Fn(&Departure) -> bool) -> bool {
        let own = || frames.iter().filter(|frame| frame.priority == priority);
        share(own().filter(|frame| admits(frame)).count(), own().count()) >= FITTING
    }

    fn starts_at_opening(&self, frame: &Departure, priority: u8, shift: Nanos) -> bool {
        let phase = self.schedule.phase(frame.start - shift);
        let opens = |window: &Window| (phase - window.start).centred(self.schedule.cycle).abs() <= self.tolerance;
        self.schedule
            .around(self.windows_of(priority), frame.start - shift)
            .any(|window| window.length < self.schedule.cycle && opens(window))
    }

    /// Whether the frame starts just as its gate opens, with all gates moved by `shift`.
    pub fn is_released(&self, frame: &Departure, shift: Nanos) -> bool {
        self.starts_at_opening(frame, frame.priority, shift)
    }

    pub fn released_by(&self, frames: &[Departure], shift: Nanos) -> usize {
        frames.iter().filter(|frame| self.is_released(frame, shift)).count()
    }

    /// Whether more frames start at the openings than by chance, which shows that they waited there.
    pub fn is_pinned(&self, frames: &[Departure], shift: Nanos) -> bool {
        let elsewhere = self.released_by(frames, shift + self.tolerance * 3);
        let planned = frames.iter().filter(|frame| frame.planned && self.is_released(frame, shift));
        let released = self.released_by(frames, shift);
        released >= 4 && (released > elsewhere * 2 || planned.count() >= 4)
    }

    /// Whether the frames that are out of place start as the gate of another priority opens, about as often as they
    /// would if all gates were moved by `shift`.
    pub fn starts_at_openings(&self, frames: &[Departure], shift: Nanos) -> bool {
        let strays = frames.iter().filter(|frame| !self.admits(frame));
        let at_opening = |frame: &&Departure| (0..8).any(|other| self.starts_at_opening(frame, other, Nanos::ZERO));
        strays.clone().filter(at_opening).count()
            >= (strays.count() / 6).min(self.released_by(frames, shift) / 2).max(4)
    }

    /// Whether frames leave in odd cycles and in even ones, and not just in every third or fifth.
    pub fn uses_every_cycle(&self, frames: &[Departure]) -> bool {
        let cycle_of = |time: Instant| (time - self.schedule.base_time).periods(self.schedule.cycle);
        let odd = frames.iter().filter(|frame| cycle_of(frame.start) % 2 != 0).count();
        // A frame that leaves as a cycle begins may seem to belong to the one before.
        let used = frames.iter().map(|frame| cycle_of(frame.start + self.tolerance));
        let steps = used.clone().zip(used.skip(1)).map(|(one, next)| one.abs_diff(next)).filter(|&step| step > 0);
        let skips_cycles =
            steps.clone().min().is_some_and(|least| least > 1 && steps.clone().all(|step| step % least == 0));
        (0.1..0.9).contains(&share(odd, frames.len())) && !skips_cycles
    }

    /// Whether other frames were seen waiting for the end of this priority's windows.
    pub fn handover_seen(&self, frames: &[Departure], priority: u8) -> bool {
        frames.iter().filter(|frame| frame.priority != priority && self.starts_at_end_of(frame, priority)).count() >= 4
    }

    /// The shift of all gates, within one cycle, that admits the frames. Of a range of such shifts it takes the
    /// largest, since frames that waited start as their gate opens.
    pub fn best_shift(&self, frames: &[Departure]) -> Option<Nanos> {
        let cycle = self.schedule.cycle;
        let voters = || frames.iter().step_by(self.stride(frames));
        let count = |priority: u8| voters().filter(|frame| frame.priority == priority).count().max(1) as i64;
        // Each priority weighs the same, so that a few PTP messages count against thousands of other frames.
        let weights: Vec<i64> = (0..8).map(|priority| 1_000_000_000 / count(priority)).collect();
        let mut edges: Vec<(Nanos, i64)> = Vec::new();
        for frame in voters() {
            let weight = weights[usize::from(frame.priority & 7)];
            for window in self.windows_of(frame.priority).iter().filter(|window| window.length < cycle) {
                let room = window.length - frame.duration + self.tolerance * 2;
                let last = (self.schedule.phase(frame.start) - window.start + self.tolerance).modulo(cycle);
                if room >= Nanos::ZERO && room < cycle {
                    let turns = [last, last + cycle];
                    edges
                        .extend(turns.into_iter().flat_map(|last| [(last - room, weight), (last + Nanos(1), -weight)]));
                }
            }
        }
        edges.sort_unstable();
        let (mut admitted, mut since) = (0, Nanos::ZERO);
        let mut best = (0, Nanos::ZERO);
        for (at, change) in edges {
            if (Nanos::ZERO..=cycle).contains(&at) && change < 0 {
                // Coarse timestamps may have used up their part of the tolerance.
                let unused = self.tolerance.min(((at - since) / 2).max(SYNC_ERROR));
                best = if admitted > best.0 { (admitted, at - unused) } else { best };
            }
            (admitted, since) = (admitted + change, at);
        }
        let shift = best.1.modulo(cycle);
        let fits = |priority| self.admits_all(frames, priority, |frame| self.admits_as(frame, priority, shift));
        let strays = || frames.iter().filter(|frame| !self.admits(frame));
        let mended = strays().filter(|frame| self.admits_as(frame, frame.priority, shift)).count();
        (priorities(frames).iter().all(fits) && mended * 10 >= strays().count() * 9).then_some(shift)
    }

    /// The one priority that keeps to the windows of another, while all others keep to their own.
    pub fn foreign_window(&self, frames: &[Departure]) -> Option<(u8, Priorities)> {
        let seen = priorities(frames);
        let mut astray = seen.iter().filter(|&priority| !self.admits_all(frames, priority, |frame| self.admits(frame)));
        let priority = astray.next().filter(|_| astray.next().is_none())?;
        let own = || frames.iter().filter(|frame| frame.priority == priority);
        let mostly_astray = own().filter(|frame| !self.admits(frame)).count() * 2 > own().count();
        let open = |other: u8| self.windows_of(other).iter().map(|window| window.length).sum::<Nanos>();
        let hosts = |other: &u8| {
            *other != priority
                && open(*other) < self.schedule.cycle
                && self.admits_all(frames, priority, |frame| self.admits_as(frame, *other, Nanos::ZERO))
        };
        let hosts: Priorities = (0..8).filter(hosts).collect();
        (mostly_astray && !hosts.is_empty()).then_some((priority, hosts))
    }

    /// A window whose last part other traffic has taken over: its priority, what is left of it, and its planned length.
    pub fn shortened_window(&self, frames: &[Departure], strays: &[Departure]) -> Option<(u8, Nanos, Nanos)> {
        if strays.iter().filter(|frame| frame.planned).count() * 2 > strays.len() {
            return None;
        }
        let intruders = priorities(strays);
        let cycle = self.schedule.cycle;
        let windows = (0..8).rev().filter(|&priority| !intruders.contains(priority)).flat_map(|priority| {
            self.windows_of(priority)
                .iter()
                .filter(|window| window.length < cycle)
                .map(move |window| (priority, *window))
        });
        // Nearly all strays must lie in the window, so one of a few will.
        let few = || strays.iter().step_by(1 + strays.len() / 8);
        let windows = windows.filter(|(_, window)| {
            few().any(|frame| (self.schedule.phase(frame.start) - window.start).modulo(cycle) <= window.length)
        });
        let fitting = windows.filter_map(|(priority, window)| {
            let into = |frame: &Departure| (self.schedule.phase(frame.start) - window.start).modulo(cycle);
            let taken: Sorted = strays.iter().map(into).collect();
            let left = taken.quantile(0.02);
            let inside = taken.share_within(Nanos::ZERO, window.length) >= FITTING;
            // Without gates, intruders would come evenly and none would be seen waiting.
            let waiting = taken.share_within(left - self.tolerance, left + self.tolerance);
            let evenly = (self.tolerance * 2).as_f64() / (window.length - left).as_f64().max(1.0);
            let yields = self.admits_all(frames, priority, |frame| {
                (into(frame) - self.tolerance).centred(cycle) <= left
                    || !self.admits(frame)
                    || into(frame) > window.length
            });
            let used = frames.iter().any(|frame| frame.priority == priority);
            (inside && left > self.tolerance && (waiting > evenly * 1.5 || waiting > 0.5) && (yields || !used))
                .then_some((used, priority, left, window.length))
        });
        fitting.max_by_key(|fit| (fit.0, -fit.3, fit.1)).map(|(_, priority, left, planned)| (priority, left, planned))
    }
}
