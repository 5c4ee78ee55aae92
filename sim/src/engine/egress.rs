//! One egress port: eight queues, transmission selection, and the MAC merge sublayer of IEEE 802.3br.

use super::packet::{CHECKSUM, Fragment, GAP, PREAMBLE, Packet, Piece, SMALLEST};
use super::settings::Settings;
use std::collections::VecDeque;
use tsndiag_model::{Instant, Nanos};

/// A port in low-power idle has been silent for at least this long.
const SLEEPS_AFTER: Nanos = Nanos::micros(50);

#[derive(Default)]
struct Queue {
    packets: VecDeque<Packet>,
    bytes: u32,
    /// The shaper's credit in bits, as of the reading `credited` of its clock.
    credit: f64,
    credited: Option<Nanos>,
}

pub(crate) struct Egress {
    pub settings: Settings,
    queues: [Queue; 8],
    /// Bit n: queue n holds a frame.
    occupied: u8,
    /// A MAC control frame, which passes queues and gates.
    pub control: Option<Packet>,
    /// The end of the gap behind the latest piece.
    free_at: Instant,
    pub paused_until: Instant,
    /// A preemptable piece on the wire, whose length is still open.
    sending: Option<Piece>,
    /// The piece after which a frame was interrupted.
    interrupted: Option<Piece>,
    preemptable_frames: u8,
}

pub(crate) enum Step {
    /// The piece's extent is settled. Step again.
    Sent(Piece),
    Until(Instant),
    Idle,
}

enum Choice {
    Queue(usize),
    Wait(Option<Nanos>),
}

impl Egress {
    pub fn new(settings: Settings, now: Instant) -> Self {
        Self {
            settings,
            queues: Default::default(),
            occupied: 0,
            control: None,
            free_at: now,
            paused_until: now,
            sending: None,
            interrupted: None,
            preemptable_frames: 0,
        }
    }

    /// Returns false if the frame finds no room. `local` is the time on the device's clock.
    pub fn enqueue(&mut self, packet: Packet, local: Instant) -> bool {
        let index = usize::from(self.settings.queue_of[usize::from(packet.priority & 7)]);
        self.earn_credit(index, local);
        let queue = &mut self.queues[index];
        let fits = queue.bytes.saturating_add(packet.size) <= self.settings.queue_size;
        if fits {
            queue.bytes += packet.size;
            queue.packets.push_back(packet);
            self.occupied |= 1 << index;
        }
        fits
    }

    pub fn step(&mut self, now: Instant, local: Instant) -> Step {
        if let Some(piece) = self.sending {
            return self.finish_or_interrupt(piece, now, local);
        }
        if self.occupied == 0 && self.interrupted.is_none() && self.control.is_none() {
            return Step::Idle;
        }
        if now < self.free_at {
            return Step::Until(self.free_at);
        }
        if let Some(packet) = self.control.take() {
            return self.send_whole(packet, now);
        }
        if now < self.paused_until {
            return Step::Until(self.paused_until);
        }
        let express = if self.settings.express.is_empty() { 0xff } else { self.settings.express.0 };
        let express_wait = match self.select(express, local) {
            Choice::Queue(_) if self.falls_asleep(now) => return Step::Until(self.free_at),
            Choice::Queue(index) => {
                return self.dequeue(index).map_or(Step::Idle, |packet| self.send_whole(packet, now));
            }
            Choice::Wait(wait) => wait,
        };
        if let Some(before) = self.interrupted.take() {
            let fragment = before.fragment.map(|last| Fragment { index: last.index.wrapping_add(1), ..last });
            self.sending =
                Some(Piece { frame_start: before.frame_start, fragment, ..self.piece(before.packet, before.to, now) });
            return self.step(now, local);
        }
        match self.select(!express, local) {
            Choice::Queue(_) if self.falls_asleep(now) => Step::Until(self.free_at),
            Choice::Queue(index) => {
                self.preemptable_frames = self.preemptable_frames.wrapping_add(1);
                let fragment = Some(Fragment { frame: self.preemptable_frames, index: 0 });
                self.sending = self.dequeue(index).map(|packet| Piece { fragment, ..self.piece(packet, 0, now) });
                self.step(now, local)
            }
            Choice::Wait(wait) => {
                wait.into_iter().chain(express_wait).min().map_or(Step::Idle, |wait| Step::Until(now + wait))
            }
        }
    }

    /// Clause 99.4.4: a fragment holds at least 60 bytes of the frame, and at least 64 remain.
    fn finish_or_interrupt(&mut self, mut piece: Piece, now: Instant, local: Instant) -> Step {
        let byte = self.settings.byte;
        if now < piece.end {
            if let Choice::Wait(wait) = self.select(self.settings.express.0, local) {
                return Step::Until(wait.map_or(piece.end, |wait| piece.end.min(now + wait)));
            }
            let length = byte.begun_in(now - piece.start).saturating_sub(PREAMBLE).max(SMALLEST - CHECKSUM);
            if piece.from.saturating_add(length).saturating_add(SMALLEST) > piece.packet.size {
                return Step::Until(piece.end);
            }
            piece.to = piece.from + length;
            piece.end = piece.start + byte.of(PREAMBLE + length + CHECKSUM);
            self.interrupted = Some(piece);
        }
        self.sending = None;
        self.free_at = piece.end + byte.of(GAP);
        Step::Sent(piece)
    }

    /// Strict priority among the queues in `mask` whose gate and credit let their first frame go.
    fn select(&mut self, mask: u8, local: Instant) -> Choice {
        let mut soonest: Option<Nanos> = None;
        let mut left = mask & self.occupied;
        while let Some(index) = left.checked_ilog2().map(|index| index as usize) {
            left &= !(1 << index);
            self.earn_credit(index, local);
            match self.wait_of(index, local) {
                Some(Nanos::ZERO) => return Choice::Queue(index),
                Some(wait) => soonest = Some(soonest.map_or(wait, |known| known.min(wait))),
                None => {}
            }
        }
        Choice::Wait(soonest)
    }

    fn wait_of(&self, index: usize, local: Instant) -> Option<Nanos> {
        let (queue, settings) = (&self.queues[index], &self.settings);
        let slope = settings.idle_slope[index];
        let for_credit = if slope > 0.0 { Nanos((-queue.credit / slope).max(0.0) as i64) } else { Nanos::ZERO };
        let Some(gates) = &settings.gates else { return Some(for_credit) };
        let length = settings.byte.of(PREAMBLE + queue.packets.front()?.size).max(settings.guard_band);
        Some(for_credit + gates.wait(index, local + for_credit, length)?)
    }

    /// Clause 8.6.8.2. A frame's bits are charged when it starts, so the idle slope applies while it is sent too.
    fn earn_credit(&mut self, index: usize, local: Instant) {
        let slope = self.settings.idle_slope[index];
        if slope > 0.0 {
            let clock = self.settings.gates.as_ref().map_or(Nanos(local.0), |gates| gates.open_time(index, local));
            let queue = &mut self.queues[index];
            let passed = clock - queue.credited.replace(clock).unwrap_or(clock);
            queue.credit += slope * passed.as_f64().max(0.0);
            if queue.packets.is_empty() {
                queue.credit = queue.credit.min(0.0);
            }
        }
    }

    /// With Energy-Efficient Ethernet, the first frame after a silence waits for the link to wake.
    fn falls_asleep(&mut self, now: Instant) -> bool {
        let asleep = self.settings.wake_time > Nanos::ZERO && now - self.free_at >= SLEEPS_AFTER;
        if asleep {
            self.free_at = now + self.settings.wake_time;
        }
        asleep
    }

    fn dequeue(&mut self, index: usize) -> Option<Packet> {
        let queue = &mut self.queues[index];
        let packet = queue.packets.pop_front()?;
        queue.bytes -= packet.size;
        if self.settings.idle_slope[index] > 0.0 {
            queue.credit -= 8.0 * f64::from(PREAMBLE + packet.size + GAP);
        }
        if queue.packets.is_empty() {
            self.occupied &= !(1 << index);
        }
        Some(self.settings.retag(packet))
    }

    fn send_whole(&mut self, packet: Packet, now: Instant) -> Step {
        let piece = self.piece(packet, 0, now);
        self.free_at = piece.end + self.settings.byte.of(GAP);
        Step::Sent(piece)
    }

    fn piece(&self, packet: Packet, from: u32, start: Instant) -> Piece {
        let end = start + self.settings.byte.of(PREAMBLE + packet.size - from);
        Piece { packet, start, end, frame_start: start, from, to: packet.size, fragment: None }
    }
}
