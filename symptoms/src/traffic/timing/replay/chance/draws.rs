//! The random part of a disturbance. Seeds are fixed, so a diagnosis is the same each time.

use super::disturbance::{Delays, Disturbance, Mix};
use crate::traffic::link::SLEEPS_AFTER;
use fastrand::Rng;
use tsndiag_model::{Nanos, Speed, wire};

/// Other traffic that came this many long frames ago no longer matters, unless it has backed up.
pub(super) const MEMORY: i64 = 6;
/// What keeps a link awake is followed further back, but on a very fast link not over countless frames.
const MOST_MEMORY: i64 = 16;
const UNREST: Nanos = Nanos(40);

/// The time that one byte takes. `Speed::time_of` is too slow for millions of frames.
#[derive(Clone, Copy)]
pub(super) struct Pace(f64);

impl Pace {
    pub fn at(speed: Speed) -> Self {
        Self(8e9 / speed.0.max(1) as f64)
    }

    pub fn frame_time(self, size: u32) -> Nanos {
        Nanos((self.0 * (f64::from(size) + f64::from(wire::PREAMBLE))) as i64)
    }

    pub fn slot_time(self, size: u32) -> Nanos {
        self.frame_time(size.saturating_add(wire::GAP))
    }
}

/// The time until the next of events that come independently.
fn wait(rng: &mut Rng, mean: Nanos) -> Nanos {
    Nanos((f64::from(-(1.0 - rng.f32()).ln()) * mean.as_f64()) as i64).max(Nanos(1))
}

impl Mix {
    fn draw(self, rng: &mut Rng) -> u32 {
        match self {
            Self::Short => rng.u32(wire::MIN_FRAME..wire::MAX_FRAME / 2),
            // Bulk transfers fill their frames, and all else is of any length.
            Self::Mixed => rng.u32(wire::MIN_FRAME..wire::MAX_FRAME * 3 / 2).min(wire::MAX_FRAME),
            Self::Longest => wire::MAX_FRAME,
        }
    }

    fn mean(self) -> u32 {
        match self {
            Self::Short => 410,
            Self::Mixed => 1_040,
            Self::Longest => wire::MAX_FRAME,
        }
    }
}

/// Unplanned frames that are sent at random, and come to a port one after another over one link.
pub(super) struct Traffic {
    rng: Rng,
    mix: Mix,
    pace: Pace,
    mean_wait: Nanos,
    /// When the next frame is sent, and when it has arrived.
    sent: Nanos,
    next: Nanos,
    size: u32,
}

impl Traffic {
    pub fn new(seed: usize, share: f64, mix: Mix, speed: Speed) -> Self {
        let pace = Pace::at(speed);
        let mean_wait = Nanos::from_f64(pace.slot_time(mix.mean()).as_f64() / share);
        let (rng, start) = (Rng::with_seed(seed as u64), Nanos::ZERO);
        Self { rng, mix, pace, mean_wait, sent: start, next: start, size: wire::MIN_FRAME }
    }

    /// When the next frame has arrived, and its size.
    pub fn next_frame(&mut self) -> (Nanos, u32) {
        let frame = (self.next, self.size);
        self.sent += wait(&mut self.rng, self.mean_wait);
        self.size = self.mix.draw(&mut self.rng);
        self.next = self.next.max(self.sent) + self.pace.slot_time(self.size);
        frame
    }

    /// Leaves out the frames before `time`.
    pub fn skip_to(&mut self, time: Nanos) {
        if self.next < time {
            (self.sent, self.next) = (time, time);
            self.next_frame();
        }
    }

    /// How much a bridge's forwarding delay differs this time. It decides whether a frame gets between two others.
    pub fn unrest(&mut self) -> Nanos {
        Nanos(self.rng.i64(-UNREST.0..=UNREST.0))
    }

    pub fn comes_before(&self, time: Nanos) -> bool {
        self.next < time
    }

    /// Lets it use a wire that is free from `free` on, until a frame of a stream is ready. Tells `sent` when each of
    /// its frames ends and how long it took.
    pub fn send_until(&mut self, mut free: Nanos, ready: Nanos, mut sent: impl FnMut(Nanos, Nanos)) {
        let longest = self.pace.slot_time(wire::MAX_FRAME);
        self.skip_to(ready - SLEEPS_AFTER.min(longest * MOST_MEMORY).max(longest * MEMORY));
        while self.next.max(free) < ready {
            let (time, size) = self.next_frame();
            let slot = self.pace.slot_time(size);
            free = time.max(free) + slot;
            sent(free, slot);
        }
    }
}

/// Pauses of one length that begin at random. A new one prolongs the one before.
pub(super) struct Pauses {
    rng: Rng,
    length: Nanos,
    mean_wait: Nanos,
    next: Nanos,
    until: Nanos,
}

impl Pauses {
    pub fn new(disturbance: &Disturbance) -> Self {
        let mean_wait = Nanos::from_f64(disturbance.length.as_f64() / disturbance.share);
        Self { rng: Rng::with_seed(0), length: disturbance.length, mean_wait, next: mean_wait, until: Nanos::ZERO }
    }

    /// The first moment from `time` on without a pause. Times must be asked for in order.
    pub fn end(&mut self, time: Nanos) -> Nanos {
        if self.next + self.length < time {
            self.next = time - self.length + wait(&mut self.rng, self.mean_wait);
        }
        while self.next < time.max(self.until) {
            self.until = self.next + self.length;
            self.next += wait(&mut self.rng, self.mean_wait);
        }
        time.max(self.until)
    }
}

/// How late a talker is on one occasion, which `seed` names.
pub(super) fn lateness(disturbance: &Disturbance, delays: Delays, seed: u64) -> Nanos {
    let mut rng = Rng::with_seed(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    if rng.f64() >= disturbance.share {
        return Nanos::ZERO;
    }
    let part = match delays {
        Delays::Even => rng.f64(),
        Delays::MostlyShort => rng.f64() * rng.f64(),
        Delays::NeverShort => 0.25 + rng.f64() * 0.75,
        // The sum of three draws is about normal, so this is about log-normal.
        Delays::LongTail => ((rng.f64() + rng.f64() + rng.f64() - 3.0) * 1.6).exp(),
    };
    Nanos::from_f64(disturbance.length.as_f64() * part)
}
