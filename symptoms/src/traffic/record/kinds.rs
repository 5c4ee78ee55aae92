//! Tells a stream from other traffic that fits its `match`, where that names no frame ID and no UDP port.

use super::trace::Trace;
use tsndiag_ingest::Frame;
use tsndiag_model::Stream;

const MOST_KINDS: usize = 6;

/// Ethertype, PROFINET frame ID and UDP port.
type Kind = (u16, Option<u16>, Option<u16>);

fn kind_of(frame: &Frame<'_>) -> Kind {
    (frame.ethertype, frame.frame_id, frame.udp.map(|udp| udp.dst_port))
}

#[derive(Clone)]
pub(super) struct Kinds {
    first: Kind,
    /// Empty while all frames are of the first kind.
    apart: Vec<(Kind, Trace)>,
}

impl Kinds {
    pub fn new(first: &Frame<'_>) -> Self {
        Self { first: kind_of(first), apart: Vec::new() }
    }

    /// `before`: all frames that have fitted so far.
    #[inline]
    pub fn observe(&mut self, frame: &Frame<'_>, before: &Trace, new_trace: impl FnOnce() -> Trace) {
        let kind = kind_of(frame);
        if self.apart.is_empty() {
            if kind == self.first {
                return;
            }
            self.apart.push((self.first, before.clone()));
        }
        if self.apart.iter().all(|(known, _)| *known != kind) {
            // The stream's own frames may come only after other traffic of many kinds.
            let rarest = (0..self.apart.len()).min_by_key(|&index| self.apart[index].1.frames);
            rarest.filter(|_| self.apart.len() == MOST_KINDS).map(|index| self.apart.remove(index));
            self.apart.push((kind, new_trace()));
        }
        self.apart.iter_mut().filter(|(known, _)| *known == kind).for_each(|(_, trace)| _ = trace.observe(frame));
    }

    /// The frames of the kind that has the stream's rate by itself. `None`: it takes `all` to make the stream.
    pub fn own(&self, stream: &Stream, all: &Trace) -> Option<&Trace> {
        let lack = |trace: &Trace| {
            let due =
                trace.span().nearest_periods(stream.period).saturating_add(1).saturating_mul(stream.frames.into());
            (trace.frames as f64 / due.max(1) as f64).ln().abs()
        };
        let lasting = self.apart.iter().map(|(_, trace)| trace).filter(|trace| trace.span() * 2 > all.span());
        let best =
            lasting.min_by_key(|trace| (trace.sizes.unplanned * 2 > trace.frames, (lack(trace) * 1e3) as u64))?;
        // Some of its frames may be lost, but not one of each burst.
        let most_lack = if stream.frames == 1 { 0.3 } else { 0.5 / f64::from(stream.frames) };
        (lack(best) < most_lack).then_some(best)
    }
}
