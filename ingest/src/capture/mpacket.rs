//! IEEE 802.3 clause 99: tells express from preemptable frames, and puts preempted ones together again.

use super::ethernet;
use crate::{Frame, Heading, Preemption};
use std::ops::Range;
use tsndiag_model::{Instant, Nanos};

const PREAMBLE: u8 = 0x55;
const EXPRESS: u8 = 0xd5;
const VERIFY: u8 = 0x07;
const RESPOND: u8 = 0x19;
/// Start delimiters by frame count. The same four values number a frame's further pieces.
const STARTS: [u8; 4] = [0xe6, 0x4c, 0x7f, 0xb3];
const CONTINUATIONS: [u8; 4] = [0x61, 0x52, 0x9e, 0x2a];
/// A piece that is not the last ends in the CRC so far, with the first two bytes inverted.
const MCRC_MASK: u32 = 0x0000_ffff;
const SOURCE: Range<usize> = 6..12;
const LONGEST_FRAME: usize = 16 << 10;
/// No frame waits this long for its next piece.
const LONGEST_PAUSE: Nanos = Nanos::millis(100);

pub(super) enum Delimiter {
    Express,
    /// Verify or respond: the link partners agree on preemption.
    Handshake,
    Start {
        frame: usize,
    },
    Continuation {
        frame: usize,
        piece: usize,
    },
}

/// The delimiter, and how many bytes precede the data. A preamble may have lost bytes on its way.
pub(super) fn delimiter(packet: &[u8]) -> Option<(Delimiter, usize)> {
    let at = packet.iter().take(16).position(|&byte| byte != PREAMBLE)?;
    let count_in = |codes: [u8; 4], byte: &u8| codes.iter().position(|code| code == byte);
    let code = packet.get(at)?;
    Some(match (*code, count_in(STARTS, code)) {
        (EXPRESS, _) => (Delimiter::Express, at + 1),
        (VERIFY | RESPOND, _) => (Delimiter::Handshake, at + 1),
        (_, Some(frame)) => (Delimiter::Start { frame }, at + 1),
        _ => {
            let (frame, piece) = (count_in(CONTINUATIONS, code)?, count_in(STARTS, packet.get(at + 1)?)?);
            (Delimiter::Continuation { frame, piece }, at + 2)
        }
    })
}

/// The assembly that a piece belongs to, in a recording that may mix both directions without saying which is which.
pub(super) fn likeliest(assemblies: &[Assembly; 2], delimiter: &Delimiter, bytes: &[u8], length: u32) -> usize {
    let sides = 0..assemblies.len();
    let side = match *delimiter {
        Delimiter::Continuation { frame, piece } => match assemblies.each_ref().map(|it| it.expects(frame, piece)) {
            [true, true] => sides.min_by_key(|&side| {
                (assemblies[side].ending_with(bytes, length) == Ending::Wrong, !assemblies[side].goes_on())
            }),
            [_, second] => Some(usize::from(second)),
        },
        // A sender's new frame ends its last one. Otherwise a frame that is known to go on keeps its place.
        _ => sides.min_by_key(|&side| {
            let assembly = &assemblies[side];
            let same_sender = assembly.is_open() && assembly.data.get(SOURCE) == bytes.get(SOURCE);
            (!same_sender, assembly.goes_on(), !assembly.is_open(), assembly.number)
        }),
    };
    side.unwrap_or_default()
}

/// What the checksum at the end of a piece says.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Ending {
    #[default]
    Last,
    More,
    Wrong,
    /// The snap length cut it off: only the next piece, or its absence, will tell.
    Unseen,
}

impl Ending {
    fn of(checksum: &[u8], crc: crc32fast::Hasher) -> Self {
        match checksum.first_chunk().map(|checksum| u32::from_le_bytes(*checksum) ^ crc.finalize()) {
            None => Self::Unseen,
            Some(0) => Self::Last,
            Some(MCRC_MASK) => Self::More,
            Some(_) => Self::Wrong,
        }
    }
}

/// The preemptable frame under way in one direction of a link.
#[derive(Default)]
pub(super) struct Assembly {
    pub ending: Ending,
    number: u64,
    time: Instant,
    heading: Heading,
    /// The captured bytes, up to the first that is missing.
    data: Vec<u8>,
    /// True length so far, without checksums.
    length: u32,
    pieces: u16,
    frame: usize,
    crc: crc32fast::Hasher,
}

impl Assembly {
    pub fn start(&mut self, frame: usize, number: u64, time: Instant, heading: Heading) {
        self.data.clear();
        self.crc.reset();
        (self.frame, self.number, self.time, self.heading) = (frame, number, time, heading);
        (self.length, self.pieces) = (0, 0);
    }

    /// The frame as far as it came. One that lacks its last piece is damaged: no receiver would take it.
    pub fn close(&mut self) -> Option<Frame<'_>> {
        let fragments = std::mem::take(&mut self.pieces);
        if fragments == 0 {
            return None;
        }
        let mut frame = Frame {
            number: self.number,
            time: self.time,
            heading: self.heading,
            damaged: matches!(self.ending, Ending::More | Ending::Wrong),
            lacks_a_piece: self.ending == Ending::More,
            preemption: Preemption::Preemptable { fragments },
            ..Frame::default()
        };
        ethernet::fill(&mut frame, &self.data, self.length)?;
        Some(frame)
    }

    fn is_open(&self) -> bool {
        self.pieces > 0
    }

    fn goes_on(&self) -> bool {
        self.is_open() && self.ending == Ending::More
    }

    fn ending_with(&self, bytes: &[u8], length: u32) -> Ending {
        let (body, checksum) = bytes.split_at(bytes.len().min(length.saturating_sub(4) as usize));
        let mut crc = self.crc.clone();
        crc.update(body);
        if self.data.len() == self.length as usize { Ending::of(checksum, crc) } else { Ending::Unseen }
    }

    pub fn is_stale(&self, now: Instant) -> bool {
        self.is_open() && now - self.time > LONGEST_PAUSE
    }

    pub fn expects(&self, frame: usize, piece: usize) -> bool {
        self.is_open() && self.frame == frame && usize::from(self.pieces - 1) % STARTS.len() == piece
    }

    /// `length` is the piece's true length with its checksum, of which `bytes` were captured.
    pub fn add(&mut self, bytes: &[u8], length: u32) {
        let whole_so_far = self.data.len() == self.length as usize;
        let length = length.saturating_sub(4);
        let (body, checksum) = bytes.split_at(bytes.len().min(length as usize));
        self.length = self.length.saturating_add(length);
        self.pieces = self.pieces.saturating_add(1);
        self.ending = Ending::Unseen;
        if !whole_so_far || self.data.len() + body.len() > LONGEST_FRAME {
            return;
        }
        self.data.extend_from_slice(body);
        self.crc.update(body);
        self.ending = Ending::of(checksum, self.crc.clone());
    }
}
