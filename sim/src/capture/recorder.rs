//! One tap: its clock, its imperfections, and how it frames what it sees.

use super::Record;
use super::encode::encode;
use super::stamping::Stamper;
use crate::engine::packet::{CHECKSUM, Content, Fragment, Piece};
use crate::random::Dice;
use crate::{Scenario, Stamping, TapSetup};
use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use tsndiag_model::{Instant, Nanos};

/// IEEE 802.3, tables 99-1 and 99-2. The fragment count has the codes of `SMD_START`.
const SMD_EXPRESS: u8 = 0xd5;
const SMD_START: [u8; 4] = [0xe6, 0x4c, 0x7f, 0xb3];
const SMD_CONTINUE: [u8; 4] = [0x61, 0x52, 0x9e, 0x2a];

const VLAN_TAG: Range<usize> = 12..16;

pub(crate) struct Recorder<'a> {
    scenario: &'a Scenario,
    setup: &'a TapSetup,
    span: Range<Instant>,
    dice: Dice,
    stamper: Stamper,
    /// By true time. A preemptable frame is known only at its end, so later ones can come first.
    pending: VecDeque<(Instant, Piece)>,
    latest_stamp: Instant,
    dropped: u64,
    frame: Vec<u8>,
    mpacket: Vec<u8>,
}

impl<'a> Recorder<'a> {
    pub fn new(scenario: &'a Scenario, tap: usize) -> Self {
        let setup = &scenario.taps[tap];
        Self {
            scenario,
            setup,
            span: scenario.instant_at(setup.span.0)..scenario.instant_at(setup.span.1),
            dice: Dice::new(scenario.seed, "tap", tap),
            stamper: Stamper::new(setup.stamping, Dice::new(scenario.seed, "stamping", tap), scenario.start),
            pending: VecDeque::new(),
            latest_stamp: Instant(0),
            dropped: 0,
            frame: Vec::new(),
            mpacket: Vec::new(),
        }
    }

    /// `lag` leads from the piece's start at its port to the timestamp point at the tap.
    pub fn see(&mut self, piece: &Piece, lag: Nanos) {
        let time = match self.setup.stamping {
            Stamping::OnTheWire if self.setup.mpackets => piece.start,
            Stamping::OnTheWire => piece.frame_start,
            _ => piece.end,
        } + lag;
        let is_ptp = matches!(piece.packet.content, Content::Sync { .. } | Content::FollowUp { .. });
        let visible = (self.setup.mpackets || piece.is_last()) && !(is_ptp && self.setup.hides_sync);
        if !visible || !self.span.contains(&time) {
            return;
        }
        if self.dice.chance(self.setup.drops) {
            self.dropped += 1;
            return;
        }
        self.insert(time, piece);
        if self.setup.doubles {
            self.insert(time + (piece.end - piece.start), piece);
        }
    }

    /// The frames that it has missed, as of its latest timestamp.
    pub fn drops(&self) -> (Instant, u64) {
        (self.latest_stamp, self.dropped)
    }

    fn insert(&mut self, time: Instant, piece: &Piece) {
        let later = self.pending.iter().rev().take_while(|(other, _)| *other > time).count();
        self.pending.insert(self.pending.len() - later, (time, *piece));
    }

    pub fn drain(&mut self, before: Instant, mut write: impl FnMut(Record<'_>) -> io::Result<()>) -> io::Result<()> {
        while let Some(&(time, piece)) = self.pending.front().filter(|(time, _)| *time < before) {
            self.pending.pop_front();
            let moment = self.stamper.moment(time, &piece);
            let time = self.stamp(moment);
            encode(&self.scenario.plan, &piece.packet, &mut self.frame);
            if self.setup.hides_tags && piece.packet.tagged && !self.setup.mpackets {
                self.frame.drain(VLAN_TAG);
            }
            let kept = self.setup.snap_length.map_or(usize::MAX, |length| length as usize);
            let bytes = if self.setup.mpackets {
                self.wrap(&piece, kept);
                &self.mpacket
            } else {
                if self.setup.fcs {
                    let checksum = if self.frame.len() < kept { crc32fast::hash(&self.frame) } else { 0 };
                    self.frame.extend(checksum.to_le_bytes());
                }
                &self.frame
            };
            write(Record { time, length: bytes.len() as u32, bytes: &bytes[..bytes.len().min(kept)] })?;
        }
        Ok(())
    }

    fn stamp(&mut self, time: Instant) -> Instant {
        let drift = Nanos::from_f64((time - self.scenario.start).as_f64() * self.setup.drift_ppm / 1e6);
        let stamp = time + self.setup.offset + drift + self.dice.time(-self.setup.noise, self.setup.noise);
        self.latest_stamp = self.latest_stamp.max(stamp);
        self.latest_stamp
    }

    /// Builds the mPacket (clause 99.3) of a piece of `self.frame`.
    fn wrap(&mut self, piece: &Piece, kept: usize) {
        let code = |codes: [u8; 4], count: u8| codes[usize::from(count % 4)];
        let delimiter = match piece.fragment {
            None => [0x55, SMD_EXPRESS],
            Some(Fragment { frame, index: 0 }) => [0x55, code(SMD_START, frame)],
            Some(Fragment { frame, index }) => [code(SMD_CONTINUE, frame), code(SMD_START, index - 1)],
        };
        let to = if piece.is_last() { piece.to - CHECKSUM } else { piece.to } as usize;
        self.mpacket.clear();
        self.mpacket.extend([0x55; 6].into_iter().chain(delimiter));
        self.mpacket.extend_from_slice(&self.frame[piece.from as usize..to]);
        let checksum = if self.mpacket.len() < kept { crc32fast::hash(&self.frame[..to]) } else { 0 };
        self.mpacket.extend(if piece.is_last() { checksum } else { checksum ^ 0xffff }.to_le_bytes());
    }
}
