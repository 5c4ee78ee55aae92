//! Multicast frames go round an HSR ring both ways, past their last listener (IEC 62439-3, mode H). A tap on both
//! directions then sees a copy that is on none of the planned paths.

use super::trace::Trace;
use tsndiag_ingest::Frame;
use tsndiag_model::{Plan, PortId, Redundancy, Stream};

#[derive(Clone)]
pub(super) struct Lanes {
    /// The planned direction is the shorter way from the talker.
    planned_comes_first: bool,
    traces: [Option<Trace>; 2],
    /// How often each lane brought a frame just before the other.
    leads: [u64; 2],
    latest: Option<(u16, usize)>,
}

impl Lanes {
    /// `None`: the tap has no unplanned direction of this stream.
    pub fn new(plan: &Plan, stream: &Stream, tapped: &[PortId]) -> Option<Self> {
        let at = |is_wanted: &dyn Fn(PortId) -> bool| -> Vec<usize> {
            let hops = (0..stream.hops.len()).filter(|&hop| is_wanted(stream.hops[hop].port));
            hops.map(|hop| stream.hops_to(hop).len()).collect()
        };
        let listener = *stream.listeners.first().filter(|_| stream.redundancy == Some(Redundancy::Hsr))?;
        let round: usize = at(&|port| plan[plan[port].peer].device == listener).iter().sum();
        let [planned] = at(&|port| tapped.contains(&port))[..] else { return None };
        let planned_comes_first = planned * 2 <= round;
        (tapped.len() == 2).then_some(Self { planned_comes_first, traces: [None, None], leads: [0; 2], latest: None })
    }

    pub fn observe(&mut self, frame: &Frame<'_>, new_trace: impl FnOnce() -> Trace) {
        let Some(tag) = frame.redundancy else { return };
        let lane = usize::from(tag.lane & 1);
        self.traces[lane].get_or_insert_with(new_trace).observe(frame);
        if self.latest.replace((tag.sequence, lane)) == Some((tag.sequence, lane ^ 1)) {
            self.leads[lane ^ 1] += 1;
        }
    }

    /// The frames of the planned direction, if both were seen.
    pub fn planned(&self) -> Option<&Trace> {
        let [Some(one), Some(other)] = &self.traces else { return None };
        Some(if (self.leads[0] >= self.leads[1]) == self.planned_comes_first { one } else { other })
    }
}
