//! How late a tap stamps a frame that it does not see on the wire.

use crate::Stamping;
use crate::engine::packet::Piece;
use crate::random::Dice;
use tsndiag_model::{Instant, Nanos};

/// The longest frame at 1 Gbit/s, with preamble and gap.
const LONGEST_SLOT: Nanos = Nanos(12_336);
const MIRROR_DELAY: Nanos = Nanos::micros(2);
/// What a host needs for one frame.
const HANDLING: Nanos = Nanos(400);
/// On average a host stalls this often, and for up to this long.
const BETWEEN_STALLS: Nanos = Nanos::millis(200);
const LONGEST_STALL: Nanos = Nanos::micros(300);

impl Stamping {
    /// The error that a careful user would state for frames that take up to `frame_time`. It leaves out rare stalls.
    pub(crate) fn precision(self, frame_time: Nanos) -> Nanos {
        match self {
            Self::OnTheWire => Nanos::ZERO,
            Self::Mirrored { .. } => frame_time + MIRROR_DELAY + LONGEST_SLOT * 2,
            Self::Batched { every } => frame_time + every,
        }
    }
}

pub(super) struct Stamper {
    stamping: Stamping,
    dice: Dice,
    /// No frame can be stamped before this.
    free: Instant,
    /// The host's latest turn at fetching frames, and its next stall.
    fetch: Instant,
    stall: Instant,
}

impl Stamper {
    pub fn new(stamping: Stamping, mut dice: Dice, start: Instant) -> Self {
        let stall = start + dice.wait(BETWEEN_STALLS.as_f64());
        Self { stamping, dice, free: Instant(0), fetch: Instant(0), stall }
    }

    /// When a piece is stamped that the tap has got at `received`.
    pub fn moment(&mut self, received: Instant, piece: &Piece) -> Instant {
        match self.stamping {
            Stamping::OnTheWire => received,
            Stamping::Mirrored { busy } => {
                let behind_others = self.dice.chance(busy) && self.free <= received + MIRROR_DELAY;
                let wait = if behind_others { self.dice.time(Nanos::ZERO, LONGEST_SLOT) } else { Nanos::ZERO };
                let sent = (received + MIRROR_DELAY + wait).max(self.free);
                // A queue of the tap's own frames is cut short, as a faster mirror port would.
                let sent = sent.min(received + MIRROR_DELAY + LONGEST_SLOT * 2);
                self.free = sent + Nanos(8) * i64::from(piece.packet.size + 20);
                sent
            }
            Stamping::Batched { every } => {
                if received > self.fetch {
                    self.fetch = received.max(self.fetch + every);
                }
                if self.fetch >= self.stall {
                    self.fetch = self.fetch.max(self.stall + self.dice.time(Nanos::ZERO, LONGEST_STALL));
                    self.stall = self.fetch + self.dice.wait(BETWEEN_STALLS.as_f64());
                }
                self.free = self.free.max(self.fetch) + HANDLING;
                self.free
            }
        }
    }
}
