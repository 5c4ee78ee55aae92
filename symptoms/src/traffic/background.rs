//! The unplanned traffic that the taps show a port to carry, whether or not the port is tapped.

use super::record::Flow;
use super::scene::Scene;
use std::collections::BTreeMap;
use tsndiag_model::{Nanos, PortId};

/// Only the heaviest flows of a tap are followed.
const MOST_FLOWS: usize = 64;

/// For each port, the share of time that it spends on them. It may carry more that no tap sees.
pub(super) struct Background {
    loads: BTreeMap<PortId, f64>,
    /// The most frames that one flow brought over the port's link with no gap in their numbers.
    whole: BTreeMap<PortId, u64>,
}

impl Background {
    pub fn new(scene: &Scene<'_>) -> Self {
        let (mut by_flow, mut whole) = (BTreeMap::new(), BTreeMap::<PortId, u64>::new());
        for view in scene.views.iter().filter(|view| view.duration() >= Nanos::millis(1)) {
            let duration = view.duration();
            let mut flows: Vec<&Flow> = view.record.flows.iter().filter(|flow| !flow.management).collect();
            flows.sort_by_key(|flow| std::cmp::Reverse(flow.bytes));
            for flow in flows.into_iter().take(MOST_FLOWS) {
                let before_the_tap = |port: &PortId| flow.is_whole() && *port != scene.plan[view.tap].port;
                for port in scene.ports_of_flow(view, flow).into_iter().filter(before_the_tap) {
                    whole.insert(port, flow.frames.max(whole.get(&port).copied().unwrap_or_default()));
                }
                for port in scene.way_of_flow(view, flow) {
                    by_flow.insert(
                        (port, flow.src, flow.dst, flow.priority),
                        view.load(flow.bytes, duration, scene.plan.link_of(port).speed),
                    );
                }
            }
        }
        let mut by_port = BTreeMap::new();
        by_flow.into_iter().for_each(|((port, ..), share)| *by_port.entry(port).or_default() += share);
        Self { loads: by_port, whole }
    }

    pub fn at(&self, port: PortId) -> f64 {
        self.loads.get(&port).copied().unwrap_or_default()
    }

    pub fn whole_over(&self, port: PortId) -> u64 {
        self.whole.get(&port).copied().unwrap_or_default()
    }
}
