//! Finds out whether frames end in an FCS. Few files say so, and a host that keeps the FCS of the frames it receives
//! has none for those it sends, so the answer is kept for each sender.

use crate::octets::Octets;
use rustc_hash::FxHashMap;
use tsndiag_model::Mac;

/// After this many frames without one good FCS, only every [`SPOT_CHECK`]th is tried.
const PATIENCE: u64 = 512;
/// A prime, so that it does not keep hitting the same sender of a cycle.
const SPOT_CHECK: u64 = 251;
/// So many bad checksums in a row mean that a sender's frames no longer have one.
const BAD_RUN: u8 = 8;
const SENDERS: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fcs {
    Absent,
    /// Right, or cut off by the snap length.
    Present,
    Wrong,
}

#[derive(Default)]
pub(super) struct Detector {
    /// Kept, because making one probes the processor.
    crc: crc32fast::Hasher,
    frames: u64,
    /// Senders with a good FCS, and how many bad ones each had since.
    senders: FxHashMap<Mac, u8>,
}

impl Detector {
    /// `declared`: the file says that there is one.
    #[inline]
    pub fn judge(&mut self, frame: &[u8], truncated: bool, declared: bool) -> Fcs {
        let never_seen = self.senders.is_empty();
        if truncated {
            return if declared || !never_seen { Fcs::Present } else { Fcs::Absent };
        }
        self.frames += 1;
        if never_seen && self.frames > PATIENCE && !self.frames.is_multiple_of(SPOT_CHECK) {
            return if declared { Fcs::Present } else { Fcs::Absent };
        }
        self.verify(frame, declared)
    }

    fn verify(&mut self, frame: &[u8], declared: bool) -> Fcs {
        let (Some(sender), Some((body, fcs))) = (frame.mac(6), frame.split_last_chunk()) else { return Fcs::Absent };
        let mut crc = self.crc.clone();
        crc.update(body);
        if crc.finalize() == u32::from_le_bytes(*fcs) {
            if self.senders.len() < SENDERS || self.senders.contains_key(&sender) {
                self.senders.insert(sender, 0);
            }
            return Fcs::Present;
        }
        if declared {
            // Some capture cards put a timestamp where the FCS was, so that none is ever right.
            return if self.senders.is_empty() { Fcs::Present } else { Fcs::Wrong };
        }
        match self.senders.get_mut(&sender) {
            Some(bad) if *bad < BAD_RUN && frame.len() >= 64 => {
                *bad += 1;
                Fcs::Wrong
            }
            _ => Fcs::Absent,
        }
    }
}
