//! Which planned streams leave through which port, gathered once: a plan may have millions of hops.

use tsndiag_model::{Plan, PortId, Stream, wire};

pub(super) struct Usage<'a> {
    plan: &'a Plan,
    by_port: Vec<Vec<&'a Stream>>,
}

impl<'a> Usage<'a> {
    pub fn of(plan: &'a Plan) -> Self {
        let mut by_port = vec![Vec::new(); plan.ports.len()];
        for stream in &plan.streams {
            stream.hops.iter().for_each(|hop| by_port[hop.port.0].push(stream));
        }
        Self { plan, by_port }
    }

    /// A stream comes once for each of its redundant paths that takes the port.
    pub fn streams_through(&self, port: PortId) -> impl Iterator<Item = &'a Stream> {
        self.by_port[port.0].iter().copied()
    }

    /// Whether the plan relies on the timing of this port's link, in either direction.
    pub fn is_time_critical(&self, port: PortId) -> bool {
        let (plan, link) = (self.plan, self.plan.link_of(port));
        let is_used = |&end: &PortId| {
            plan[end].schedule.is_some() || !plan[end].shapers.is_empty() || !self.by_port[end.0].is_empty()
        };
        link.segment.is_none() && (!link.express.is_empty() || link.ends.iter().any(is_used))
    }
}

/// What counts towards an MTU or a largest service data unit: all but the addresses, a VLAN tag, the type and the FCS.
pub(super) fn payload_of(stream: &Stream) -> u32 {
    stream.size.saturating_sub(12 + 4 + 2 + wire::FCS)
}
