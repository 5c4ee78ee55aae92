//! The unplanned traffic that the taps show a port to carry, whether or not the port is tapped.

use super::record::Flow;
use super::scene::{Probe, Scene};
use super::stats::ratio;
use std::collections::BTreeMap;
use tsndiag_model::{Instant, Nanos, PortId};

/// Only the heaviest flows of a tap are followed.
const MOST_FLOWS: usize = 64;

/// For each port, the share of time that it spends on them. It may carry more that no tap sees.
pub(super) struct Background {
    loads: BTreeMap<PortId, f64>,
    whole: BTreeMap<PortId, Vec<WholeFlow>>,
}

/// Frames that came over a link with no gap in their numbers.
#[derive(Clone, Copy)]
struct WholeFlow {
    view: usize,
    span: (Instant, Instant),
    frames: u64,
}

impl Background {
    pub fn new(scene: &Scene<'_>) -> Self {
        let (mut by_flow, mut whole) = (BTreeMap::new(), BTreeMap::<PortId, Vec<WholeFlow>>::new());
        for (index, view) in scene.views.iter().enumerate().filter(|(_, view)| view.duration() >= Nanos::millis(1)) {
            let duration = view.duration();
            let mut flows: Vec<&Flow> = view.record.flows.iter().filter(|flow| !flow.management).collect();
            flows.sort_by_key(|flow| std::cmp::Reverse(flow.bytes));
            for flow in flows.into_iter().take(MOST_FLOWS) {
                let vouched_for = if flow.is_whole() { scene.ports_of_flow(view, flow) } else { Vec::new() };
                let witness = WholeFlow { view: index, span: (flow.first, flow.last), frames: flow.frames };
                for port in vouched_for.into_iter().filter(|&port| port != scene.plan[view.tap].port) {
                    whole.entry(port).or_default().push(witness);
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

    /// The most frames that one numbered flow brought over the port's link, complete, while the probe lost some.
    pub fn whole_over(&self, scene: &Scene<'_>, port: PortId, probe: &Probe<'_>) -> f64 {
        let silences = probe.silences();
        let Some((first, last)) = silences.first().zip(silences.last()) else { return 0.0 };
        let meanwhile = |flow: &WholeFlow| {
            let (own, other) = (scene.view(probe), &scene.views[flow.view]);
            let ahead = if own.tap == other.tap {
                Nanos::ZERO
            } else {
                let on_network = scene.network_time(probe, first.from)?;
                (flow.span.0 - other.absolute_clock()?.to_network(flow.span.0)) - (first.from - on_network)
            };
            let both = flow.span.1.min(last.to + ahead) - flow.span.0.max(first.from + ahead);
            Some(flow.frames as f64 * ratio(both, flow.span.1 - flow.span.0))
        };
        self.whole.get(&port).into_iter().flatten().filter_map(meanwhile).fold(0.0, f64::max)
    }
}
