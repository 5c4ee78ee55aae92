//! How long a stream's frames are, against their planned size.

use tsndiag_ingest::Frame;
use tsndiag_model::{Stream, wire};

/// A VLAN tag and a redundancy tag may be added or taken out on the way.
const TAGS_AND_TRAILERS: u32 = 10;
const MOST_EXAMPLES: usize = 8;
const MOST_STRANGERS: u64 = 3;

#[derive(Clone, Debug)]
pub struct Sizes {
    planned: u32,
    pub least: u32,
    pub most: u32,
    /// How many frames are not as long as planned, and the first of them.
    pub unplanned: u64,
    pub examples: Vec<u64>,
}

impl Sizes {
    pub fn new(stream: &Stream) -> Self {
        Self { planned: stream.size, least: u32::MAX, most: 0, unplanned: 0, examples: Vec::new() }
    }

    #[inline]
    pub fn observe(&mut self, frame: &Frame<'_>) {
        (self.least, self.most) = (self.least.min(frame.size), self.most.max(frame.size));
        if !Self::are_alike(frame.size, self.planned) {
            self.unplanned += 1;
            if self.examples.len() < MOST_EXAMPLES {
                self.examples.push(frame.number);
            }
        }
    }

    pub fn are_alike(one: u32, other: u32) -> bool {
        one.max(wire::MIN_FRAME).abs_diff(other.max(wire::MIN_FRAME)) <= TAGS_AND_TRAILERS
    }

    pub fn are_uniform(&self) -> bool {
        Self::are_alike(self.least, self.most)
    }

    /// Single frames of another size may be other traffic that fits the stream's `match`. They then come `bunched`
    /// with the stream's own.
    pub fn differ_from_plan(&self, bunched: u64) -> bool {
        let all_differ = self.are_uniform() && !Self::are_alike(self.most, self.planned);
        all_differ || self.unplanned > bunched.min(MOST_STRANGERS)
    }
}
