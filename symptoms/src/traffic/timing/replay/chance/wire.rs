//! One queue and the wire behind it, frame by frame.

use super::disturbance::{Disturbance, Mix, Source};
use super::draws::{Pace, Pauses, Traffic};
use crate::traffic::link::{SLEEPS_AFTER, wake_time};
use crate::traffic::scene::Scene;
use std::collections::VecDeque;
use tsndiag_model::predict::longest_wait;
use tsndiag_model::{Instant, Nanos, Plan, PortId, Schedule, Speed, Window, wire};

/// Assumed where the plan states no `queue_size`.
const QUEUE_SIZE: u32 = 64 * 1024;
/// A frame gives up waiting after pauses have cost it so many windows.
const MOST_WINDOWS: usize = 16;

pub(super) struct Wire<'a> {
    base_time: Instant,
    /// The windows of the priority, unless the port has no gates that work.
    gates: Option<(&'a Schedule, Vec<Window>)>,
    guard_band: Nanos,
    pace: Pace,
    others: Option<Traffic>,
    /// The longest that a frame of theirs keeps the wire from a stream.
    longest_wait: Nanos,
    pauses: Option<Pauses>,
    /// Zero for a link that never sleeps.
    wake_time: Nanos,
    free: Nanos,
    /// The same for a hidden switch, if there is one.
    free_beyond: Option<Nanos>,
    /// The frames that have yet to start, with their sizes, and the room that they leave.
    waiting: VecDeque<(Nanos, u32)>,
    room: u32,
}

pub(super) fn speed(plan: &Plan, port: PortId, disturbance: Option<&Disturbance>) -> Speed {
    match disturbance.map(|disturbance| &disturbance.source) {
        Some(&Source::Slower(link, speed)) if link == plan[port].link => speed,
        _ => plan.link_of(port).speed,
    }
}

impl<'a> Wire<'a> {
    pub fn new(scene: &Scene<'a>, (port, priority): (PortId, u8), disturbance: Option<&Disturbance>) -> Self {
        let plan = scene.plan;
        let (device, planned, speed) =
            (&plan[plan[port].device], plan.link_of(port).speed, speed(plan, port, disturbance));
        let here = disturbance.filter(|disturbance| disturbance.source.strikes(plan, port));
        let source = here.map(|here| &here.source);
        let is_unshielded =
            matches!(source, Some(Source::Unshielded(_) | Source::AllUnshielded { .. } | Source::HiddenSwitch(_)));
        let mut windows = scene.windows(port, priority).to_vec();
        if let Some(here) = here.filter(|here| here.source == Source::ShortWindow(port, priority)) {
            windows.iter_mut().for_each(|window| window.length = window.length.min(here.length));
        }
        let longest = planned.slot_time(wire::MAX_FRAME);
        let longest_wait = if is_unshielded { longest } else { longest_wait(plan, port, priority) };
        let seen = Some(scene.background().at(port)).filter(|&load| load > 0.0 && longest_wait >= longest);
        let others = here.filter(|here| here.source.is_traffic()).map(|here| (here.share, here.mix));
        let seen = seen.filter(|_| disturbance.is_some()).map(|load| (load, Mix::Mixed));
        let others = match source.and_then(Source::way) {
            Some((way, _)) => seen.filter(|_| !way.contains(&port)),
            None => others.or(seen),
        };
        Self {
            base_time: plan.network.base_time,
            gates: plan[port].schedule.as_ref().filter(|_| !is_unshielded).map(|schedule| (schedule, windows)),
            guard_band: device.guard_band.unwrap_or_default(),
            pace: Pace::at(speed),
            others: others.map(|(share, mix)| Traffic::new(port.0, share, mix, speed)),
            longest_wait: Nanos::from_f64(longest_wait.as_f64() * planned.0 as f64 / speed.0.max(1) as f64),
            pauses: here.filter(|here| matches!(here.source, Source::Pause(_))).map(Pauses::new),
            wake_time: if matches!(source, Some(Source::Sleep(_))) { wake_time(speed) } else { Nanos::ZERO },
            free: Nanos::ZERO,
            free_beyond: matches!(source, Some(Source::HiddenSwitch(_))).then_some(Nanos::ZERO),
            waiting: VecDeque::new(),
            room: device.queue_size.unwrap_or(QUEUE_SIZE),
        }
    }

    /// When the frames that were sent so far have left.
    pub fn free(&self) -> Nanos {
        self.free
    }

    /// When a frame starts, or would have to start to get as late through a hidden switch. `None`: it is dropped.
    pub fn send(&mut self, ready: Nanos, size: u32) -> Option<Nanos> {
        while let Some(&(_, size)) = self.waiting.front().filter(|(start, _)| *start <= ready) {
            self.room += size;
            self.waiting.pop_front();
        }
        let room = self.room.checked_sub(size)?;
        let mut start = self.let_go(ready.max(self.free), size)?;
        if let Some(later) = self.behind_others(if start > self.free { start } else { ready }) {
            start = self.let_go(later, size)?;
        }
        let slot = self.pace.slot_time(size);
        (self.free, self.room) = (start + slot, room);
        self.waiting.push_back((start, size));
        self.free_beyond = self.free_beyond.map(|beyond| beyond.max(self.free) + slot);
        Some(self.free_beyond.map_or(start, |beyond| beyond - slot * 2))
    }

    /// When neither a gate nor a pause holds the frame any more.
    fn let_go(&mut self, mut time: Nanos, size: u32) -> Option<Nanos> {
        for _ in 0..MOST_WINDOWS {
            if let Some((schedule, windows)) = &self.gates {
                let needs = self.pace.frame_time(size).max(self.guard_band);
                time = schedule.next_start(windows, self.base_time + time, needs)? - self.base_time;
            }
            match self.pauses.as_mut().map(|pauses| pauses.end(time)) {
                Some(end) if end > time => time = end,
                _ => break,
            }
        }
        Some(time)
    }

    /// Until when other traffic or a sleeping link holds up a frame that does not follow another of its queue at once.
    fn behind_others(&mut self, ready: Nanos) -> Option<Nanos> {
        let (others, mut busy_until) = (self.others.as_mut()?, self.free);
        let ready = Some(ready + others.unrest()).filter(|&ready| ready > self.free)?;
        let beyond = &mut self.free_beyond;
        others.send_until(self.free, ready, |end, slot| {
            (busy_until, *beyond) = (end, beyond.map(|beyond| beyond.max(end) + slot));
        });
        let wait = if ready - busy_until >= SLEEPS_AFTER {
            self.wake_time
        } else {
            (busy_until - ready).min(self.longest_wait)
        };
        (wait > Nanos::ZERO).then(|| ready + wait)
    }
}
