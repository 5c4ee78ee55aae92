//! Traffic that is no planned stream's, by sender, receiver and priority; and the load of each direction.

use crate::traffic::stats::share;
use crate::traffic::topology::Sides;
use rustc_hash::FxHashMap;
use tsndiag_ingest::{Frame, ethertype};
use tsndiag_model::{Instant, Mac, Nanos, wire};

const MOST_FLOWS: usize = 16_384;
/// Flows of senders that the plan does not know leave room for the others.
const MOST_UNKNOWN_FLOWS: usize = 4_096;
/// A mirror port sends its second copy sooner than this.
const TWIN_GAP: Nanos = Nanos::micros(200);

#[derive(Clone)]
pub struct Flow {
    pub src: Mac,
    pub dst: Mac,
    /// Of the first frame.
    pub frame_id: Option<u16>,
    pub udp_port: Option<u16>,
    pub priority: u8,
    pub management: bool,
    pub side: Option<u8>,
    pub frames: u64,
    /// On the wire, with preamble and gap.
    pub bytes: u64,
    /// The most of them within `Flow::BURST`, and the running count with its start.
    pub burst: u64,
    window: (u64, Instant),
    /// Frames that repeat the one before.
    pub twins: u64,
    pub first: Instant,
    pub last: Instant,
    pub longest_gap: Nanos,
    pub first_number: u64,
    pub last_number: u64,
    fingerprint: u64,
    /// The latest IPv4 identification, how often it went up by one, and how many numbers it left out in short leaps.
    identification: u16,
    consecutive: u64,
    skipped: u64,
}

#[derive(Default)]
pub(super) struct Flows {
    index: FxHashMap<(u64, u64), usize>,
    flows: Vec<Flow>,
}

impl Flows {
    /// Returns the frame's side, and whether it repeats the flow's frame before.
    #[inline]
    pub fn observe(&mut self, frame: &Frame<'_>, priority: u8, management: bool, sides: &Sides) -> (Option<u8>, bool) {
        let word = |Mac([a, b, c, d, e, f]): Mac, more: u8| u64::from_le_bytes([a, b, c, d, e, f, more, 0]);
        let key = (word(frame.src, priority), word(frame.dst, management.into()));
        let index = match self.index.get(&key) {
            Some(&index) => index,
            None if self.flows.len() >= if sides.knows(frame.src) { MOST_FLOWS } else { MOST_UNKNOWN_FLOWS } => {
                return (sides.of_address(frame.src), false);
            }
            None => {
                self.index.insert(key, self.flows.len());
                self.flows.push(Flow::new(frame, priority, management, sides.of_address(frame.src)));
                self.flows.len() - 1
            }
        };
        let flow = &mut self.flows[index];
        let (gap, fingerprint) = (frame.time - flow.last, fingerprint(frame));
        let twin = flow.frames > 0 && fingerprint == flow.fingerprint && gap < TWIN_GAP;
        flow.note_identification(frame);
        flow.frames += 1;
        flow.add_bytes(frame);
        flow.twins += u64::from(twin);
        flow.longest_gap = flow.longest_gap.max(gap);
        (flow.last, flow.last_number, flow.fingerprint) = (frame.time, frame.number, fingerprint);
        (flow.side, twin)
    }

    pub fn all(&self) -> Vec<Flow> {
        self.flows.clone()
    }
}

impl Flow {
    pub const BURST: Nanos = Nanos::millis(10);

    #[inline]
    fn add_bytes(&mut self, frame: &Frame<'_>) {
        if (frame.time - self.window.1).abs() >= Self::BURST {
            self.window = (0, frame.time);
        }
        self.bytes += on_the_wire(frame);
        self.window.0 += on_the_wire(frame);
        self.burst = self.burst.max(self.window.0);
    }

    /// The share of its packets that is missing, if the sender numbers them one by one and several are.
    pub fn skipped_share(&self) -> Option<f64> {
        let numbered = self.consecutive * 10 >= (self.frames - self.twins) * 8 && self.skipped >= 3;
        numbered.then(|| share(self.skipped as usize, (self.consecutive + self.skipped * 2) as usize))
    }

    /// Whether the sender numbers its packets one by one, and none is missing.
    pub fn is_whole(&self) -> bool {
        self.consecutive + self.twins + 1 >= self.frames
    }

    #[inline]
    fn note_identification(&mut self, frame: &Frame<'_>) {
        let (ethertype::IPV4, &[_, _, _, _, high, low, ..]) = (frame.ethertype, frame.payload) else { return };
        let identification = u16::from_be_bytes([high, low]);
        match identification.wrapping_sub(std::mem::replace(&mut self.identification, identification)) {
            1 => self.consecutive += 1,
            leap @ 2..=4 => self.skipped += u64::from(leap) - 1,
            _ => {}
        }
    }

    fn new(frame: &Frame<'_>, priority: u8, management: bool, side: Option<u8>) -> Self {
        Self {
            src: frame.src,
            dst: frame.dst,
            frame_id: frame.frame_id,
            udp_port: frame.udp.map(|udp| udp.dst_port),
            priority,
            management,
            side,
            frames: 0,
            bytes: 0,
            burst: 0,
            window: (0, frame.time),
            twins: 0,
            first: frame.time,
            last: frame.time,
            longest_gap: Nanos::ZERO,
            first_number: frame.number,
            last_number: frame.number,
            fingerprint: 0,
            identification: 0,
            consecutive: 0,
            skipped: 0,
        }
    }
}

/// Covers the size, the IPv4 identification and the PTP type and sequence number.
fn fingerprint(frame: &Frame<'_>) -> u64 {
    let word =
        |at: usize| frame.payload.get(at..).and_then(|rest| rest.first_chunk()).map_or(0, |b| u64::from_le_bytes(*b));
    word(0) ^ word(24).rotate_left(13) ^ u64::from(frame.size) << 3
}

fn on_the_wire(frame: &Frame<'_>) -> u64 {
    u64::from(frame.size) + u64::from(wire::PREAMBLE + wire::GAP)
}

/// Bytes on the wire in one direction.
#[derive(Clone, Default)]
pub struct Load {
    pub by_priority: [u64; 8],
    /// The most in one whole `WINDOW`.
    pub peak: Option<u64>,
    /// The window moves on in these parts. The first is being filled, since `start`.
    parts: [u64; Load::PARTS],
    start: Option<Instant>,
    whole_parts: usize,
}

impl Load {
    pub const WINDOW: Nanos = Nanos::millis(100);
    const PARTS: usize = 4;
    const PART: Nanos = Nanos(Self::WINDOW.0 / Self::PARTS as i64);

    #[inline]
    pub(super) fn add(&mut self, frame: &Frame<'_>, priority: u8) {
        let bytes = on_the_wire(frame);
        self.by_priority[usize::from(priority & 7)] += bytes;
        if self.start.is_none_or(|start| (frame.time - start).abs() >= Self::PART) {
            self.move_on(frame.time);
        }
        self.parts[0] += bytes;
    }

    fn move_on(&mut self, time: Instant) {
        let passed = self.start.map_or(-1, |start| (time - start).periods(Self::PART));
        // The tap's clock may have been set back.
        let Some(start) = self.start.filter(|_| passed > 0) else {
            (self.parts, self.start, self.whole_parts) = ([0; Self::PARTS], Some(time), 0);
            return;
        };
        for _ in 0..passed.min(Self::PARTS as i64) {
            self.whole_parts += 1;
            self.peak = self.peak.max((self.whole_parts >= Self::PARTS).then(|| self.parts.iter().sum()));
            self.parts.rotate_right(1);
            self.parts[0] = 0;
        }
        self.start = Some(start + Self::PART * passed);
    }
}
