//! The plan, its prediction, the taps and the probes: what every check of the traffic works on.

use super::background::Background;
use super::record::{Flow, Mistagged, Sample, Silence, Trace};
use super::start_up::Operation;
use super::stats::{ratio, share};
use super::tally::Tally;
use super::topology::Graph;
use super::view::View;
use crate::{Case, Finding, Place};
use std::cell::OnceCell;
use std::collections::BTreeSet;
use tsndiag_model::predict::{Estimates, Passage, Prediction, predict_with};
use tsndiag_model::{DeviceId, Instant, Nanos, Plan, PortId, Shaper, Stream, StreamId, Window};

const MOST_PERIODS_IN_A_ROUND: i64 = 64;

pub(super) struct Scene<'a> {
    pub plan: &'a Plan,
    pub prediction: Prediction,
    pub graph: Graph<'a>,
    pub views: Vec<View<'a>>,
    pub probes: Vec<Probe<'a>>,
    /// For each port, the probes whose path holds it.
    pub through: Vec<Vec<usize>>,
    /// For each port, the streams that leave it, and the time after which the scheduled ones repeat together.
    pub leaving: Vec<Vec<&'a Stream>>,
    rounds: Vec<Nanos>,
    /// For each view.
    pub operation: Vec<Operation>,
    /// For each port and priority; filled when first asked for.
    windows: Vec<OnceCell<[Vec<Window>; 8]>>,
    background: OnceCell<Background>,
    /// For each stream, its probes.
    of_stream: Vec<Vec<usize>>,
}

/// One stream at one tap.
pub(super) struct Probe<'a> {
    /// Among the scene's probes.
    pub index: usize,
    pub view: usize,
    pub id: StreamId,
    pub stream: &'a Stream,
    /// The hop that the tap sees; of several redundant ones, the quickest.
    pub hop: usize,
    pub port: PortId,
    /// The hops of the other redundant paths that reach this tap.
    pub spare_hops: Vec<usize>,
    /// The hops that every frame has taken, from the talker to the tap.
    pub path: Vec<usize>,
    /// The tap sits at the receiving end of the link.
    pub behind_link: bool,
    pub trace: Option<&'a Trace>,
    pub wrong_tag: Option<&'a Mistagged>,
    /// Without planned copies, and without those that the tap added.
    pub samples: Vec<Sample>,
    pub tally: Tally,
}

impl Probe<'_> {
    pub fn silences(&self) -> &[Silence] {
        self.trace.map_or(&[], |trace| &trace.silences)
    }

    pub fn ports(&self) -> impl Iterator<Item = PortId> + '_ {
        self.path.iter().map(|&hop| self.stream.hops[hop].port)
    }

    pub fn gated_ports(&self, plan: &Plan) -> impl Iterator<Item = PortId> {
        self.ports().filter(|&port| plan[port].schedule.is_some())
    }

    /// Of the gates on its way; zero without any.
    pub fn longest_cycle(&self, plan: &Plan) -> Nanos {
        self.ports().filter_map(|port| Some(plan[port].schedule.as_ref()?.cycle)).max().unwrap_or_default()
    }

    pub fn shaper_at(&self, plan: &Plan, port: PortId) -> Option<Shaper> {
        plan[port].shapers.iter().copied().find(|shaper| shaper.priority == self.stream.priority)
    }

    /// The ports whose link the frames had crossed when the tap saw them.
    pub fn crossed(&self) -> impl Iterator<Item = PortId> + '_ {
        self.ports().filter(|&port| port != self.port || self.behind_link)
    }

    pub fn passes_gates(&self, plan: &Plan) -> bool {
        self.gated_ports(plan).next().is_some()
    }

    pub fn crosses_segment(&self, plan: &Plan) -> bool {
        self.crossed().any(|port| plan.link_of(port).segment.is_some())
    }

    /// The ports that only some of the redundant copies have passed.
    pub fn ports_of_some_copies(&self) -> impl Iterator<Item = PortId> + '_ {
        self.ports_of_all_paths().filter(|&port| self.hop_at(port).is_none())
    }

    pub fn hop_at(&self, port: PortId) -> Option<usize> {
        self.path.iter().copied().find(|&hop| self.stream.hops[hop].port == port)
    }

    /// The ports of its own path, then those of each redundant one that the tap sees too.
    pub fn ports_of_all_paths(&self) -> impl Iterator<Item = PortId> {
        let ends = std::iter::once(&self.hop).chain(&self.spare_hops);
        ends.flat_map(|&end| self.stream.hops_to(end)).map(|hop| self.stream.hops[hop].port)
    }

    /// Where copies are left out of the samples, so are the frames of a burst that look alike.
    pub fn has_whole_bursts(&self, scene: &Scene<'_>) -> bool {
        self.stream.frames == 1 || !scene.view(self).doubled && (self.tally.by_counter || self.spare_hops.is_empty())
    }

    /// The tap has the stream at its planned rate.
    pub fn keeps_up(&self) -> bool {
        self.trace.is_some() && !self.tally.is_short
    }

    /// The stream is redundant, and the tap sees only one of its paths.
    pub fn is_on_one_path(&self) -> bool {
        self.stream.redundancy.is_some() && self.spare_hops.is_empty()
    }

    /// Whether `other` sees the same frames, further along their way.
    pub fn is_before(&self, other: &Probe<'_>) -> bool {
        self.id == other.id
            && other.hop_at(self.port).is_some()
            && (self.port != other.port || !self.behind_link && other.behind_link)
    }
}

impl<'a> Scene<'a> {
    pub fn new(case: &Case<'a>, estimates: &Estimates, findings: &mut Vec<Finding>) -> Self {
        let plan = case.plan;
        let prediction = predict_with(plan, estimates);
        let views = View::all(case, &prediction, findings);
        let mut probes = Vec::new();
        for (index, view) in views.iter().enumerate() {
            let here = (0..plan.streams.len()).filter_map(|id| probe(plan, &prediction, (index, view), StreamId(id)));
            let cooked = view.lacks_destinations();
            probes.extend(here.filter(|probe| probe.trace.is_some() || !cooked));
        }
        let mut through = vec![Vec::new(); plan.ports.len()];
        let mut of_stream = vec![Vec::new(); plan.streams.len()];
        for (index, probe) in probes.iter_mut().enumerate() {
            probe.index = index;
            probe.ports().for_each(|port| through[port.0].push(index));
            of_stream[probe.id.0].push(index);
        }
        let mut leaving = vec![Vec::new(); plan.ports.len()];
        for stream in &plan.streams {
            let ports: BTreeSet<PortId> = stream.hops.iter().map(|hop| hop.port).collect();
            ports.into_iter().for_each(|port| leaving[port.0].push(stream));
        }
        let round = |streams: &Vec<&Stream>| {
            streams.iter().filter(|stream| stream.offset.is_some()).map(|stream| stream.period).fold(Nanos(1), in_step)
        };
        let rounds = leaving.iter().map(round).collect();
        let (graph, windows) = (Graph::new(plan), vec![OnceCell::new(); plan.ports.len()]);
        Self {
            plan,
            prediction,
            graph,
            views,
            probes,
            through,
            leaving,
            rounds,
            operation: Vec::new(),
            windows,
            background: OnceCell::new(),
            of_stream,
        }
    }

    pub fn view(&self, probe: &Probe<'_>) -> &View<'a> {
        &self.views[probe.view]
    }

    /// When the probe's frames may pass its tap.
    pub fn passage(&self, probe: &Probe<'_>) -> Option<Passage> {
        let at = |hop: usize| self.view(probe).passage(self.plan, &self.prediction, probe.id, hop);
        // Where redundant paths have met, the frame comes with whichever is quickest this time.
        let sooner = |own: Passage, spare: Passage| Passage {
            earliest: own.earliest.min(spare.earliest),
            brisk: own.brisk.min(spare.brisk),
            ..own
        };
        Some(probe.spare_hops.iter().filter_map(|&hop| at(hop)).fold(at(probe.hop)?, sooner))
    }

    pub fn waits_for_a_gate(&self, probe: &Probe<'_>) -> bool {
        let mut passages = probe.path.iter().filter_map(|&hop| self.prediction.passage(probe.id, hop));
        passages.any(|passage| passage.gate_wait > Nanos::ZERO)
    }

    /// All probes of a stream, with their indices.
    pub fn probes_of(&self, stream: StreamId) -> impl Iterator<Item = (usize, &Probe<'a>)> {
        self.of_stream[stream.0].iter().map(|&index| (index, &self.probes[index]))
    }

    /// `None`: the stream is not planned to pass there.
    pub fn probe_at(&self, stream: StreamId, view: usize) -> Option<&Probe<'a>> {
        self.probes_of(stream).map(|(_, probe)| probe).find(|probe| probe.view == view)
    }

    /// Each tapped port, with its tap and its side there.
    pub fn tapped_ports(&self) -> impl Iterator<Item = (&View<'a>, usize, PortId)> {
        self.views
            .iter()
            .flat_map(|view| view.record.ports.iter().enumerate().map(move |(side, &port)| (view, side, port)))
    }

    /// How far a device's clock may be off without that being a fault.
    pub fn allowed_offset(&self) -> Nanos {
        self.plan.ptp.as_ref().and_then(|ptp| ptp.max_offset).unwrap_or_default()
    }

    /// The probe's capture on the network's time, if the tap's clock is tied to it.
    pub fn watched(&self, probe: &Probe<'_>) -> Option<(Instant, Instant)> {
        let (clock, trace) = (self.view(probe).absolute_clock()?, probe.trace?);
        Some((clock.to_network(trace.first.time), clock.to_network(trace.last.time)))
    }

    /// Whether two probes may have been recorded at the same time.
    pub fn overlap(&self, one: &Probe<'_>, other: &Probe<'_>) -> bool {
        let [one, other] = [one, other].map(|probe| self.view(probe));
        match one.network_span().zip(other.network_span()) {
            _ if one.tap == other.tap => one.span.0 <= other.span.1 && other.span.0 <= one.span.1,
            Some((one, other)) => one.0 <= other.1 && other.0 <= one.1,
            None => true,
        }
    }

    /// A time of the probe's tap on the network's time, if its clock is tied to that.
    pub fn network_time(&self, probe: &Probe<'_>, time: Instant) -> Option<Instant> {
        Some(self.view(probe).absolute_clock()?.to_network(time))
    }

    /// The probes through a port that may have been recorded at the same time as `probe`.
    pub fn meanwhile_through(&self, port: PortId, probe: &Probe<'_>) -> impl Iterator<Item = &Probe<'a>> {
        const MOST_ASKED: usize = 1_024;
        let others = self.through[port.0].iter().take(MOST_ASKED).map(|&other| &self.probes[other]);
        others.filter(move |other| self.overlap(probe, other))
    }

    /// The ports that a flow is certain to have left, in order.
    pub fn ports_of_flow(&self, view: &View<'_>, flow: &Flow) -> Vec<PortId> {
        let side = flow.side.filter(|_| view.oncoming.is_empty());
        let tapped = side.and_then(|side| view.record.ports.get(usize::from(side)));
        match (self.graph.owner(flow.src).filter(|_| !flow.management), tapped) {
            (Some(sender), Some(&port)) => self.graph.ports_up_to(sender, port),
            (Some(sender), None) => self.graph.only_port(sender).into_iter().collect(),
            (None, tapped) => tapped.copied().into_iter().collect(),
        }
    }

    /// The same, and those that lead on to its receiver.
    pub fn way_of_flow(&self, view: &View<'_>, flow: &Flow) -> BTreeSet<PortId> {
        let last = self.graph.owner(flow.dst).and_then(|receiver| self.plan.ports_of(receiver).next());
        let ends = self.graph.owner(flow.src).zip(last);
        let onward = ends.map(|(sender, port)| self.graph.ports_up_to(sender, self.plan[port].peer));
        onward.into_iter().flatten().chain(self.ports_of_flow(view, flow)).collect()
    }

    pub fn background(&self) -> &Background {
        self.background.get_or_init(|| Background::new(self))
    }

    /// `plc-io3 at mp2`.
    pub fn label(&self, probe: &Probe<'_>) -> String {
        format!("{} at {}", probe.stream.name, self.view(probe).name)
    }

    /// Marks a finding as being about this probe, and adds example frames.
    pub fn about(&self, probe: &Probe<'_>, finding: Finding, examples: impl IntoIterator<Item = u64>) -> Finding {
        let view = self.view(probe);
        let evidence = view.observation.evidence(examples, display_filter(probe.stream));
        view.about(probe.port, finding).of_stream(&probe.stream.name).shown_by(evidence)
    }

    /// Every port that one of the probes has passed.
    pub fn passed(&self, probes: impl IntoIterator<Item = usize>) -> Vec<Place> {
        let ports: BTreeSet<PortId> = probes.into_iter().flat_map(|index| self.probes[index].ports()).collect();
        ports.into_iter().map(Place::Port).collect()
    }

    /// The ports that only some redundant copies of the probes' frames have passed.
    pub fn passed_by_copies(&self, probes: &[usize]) -> Vec<Place> {
        let merged = probes.iter().map(|&index| &self.probes[index]).filter(|probe| !probe.spare_hops.is_empty());
        let ports = merged.flat_map(Probe::ports_of_some_copies);
        ports.collect::<BTreeSet<_>>().into_iter().map(Place::Port).collect()
    }

    /// The ports that every one of the probes has passed.
    pub fn passed_by_all(&self, probes: &[usize]) -> Vec<Place> {
        let first = probes.first().into_iter().flat_map(|&index| self.probes[index].ports());
        first
            .filter(|&port| probes.iter().all(|&index| self.probes[index].hop_at(port).is_some()))
            .map(Place::Port)
            .collect()
    }

    /// After how many of its periods the probe's stream meets the same other frames again.
    pub fn round_of(&self, probe: &Probe<'_>) -> usize {
        let round = probe.ports().map(|port| self.rounds[port.0]).fold(probe.stream.period, in_step);
        round.periods(probe.stream.period).clamp(1, MOST_PERIODS_IN_A_ROUND) as usize
    }

    /// How many of a talker's streams pass a tap.
    pub fn tapped_streams_of(&self, talker: DeviceId) -> usize {
        let probes: Vec<usize> =
            self.plan.ports_of(talker).flat_map(|port| self.through[port.0].iter().copied()).collect();
        self.stream_count(&probes)
    }

    /// The share of a talker's tapped streams that are among the probes'.
    pub fn share_of_talker(&self, talker: DeviceId, probes: &[usize]) -> f64 {
        let own: Vec<usize> =
            probes.iter().copied().filter(|&index| self.probes[index].stream.talker == talker).collect();
        share(self.stream_count(&own), self.tapped_streams_of(talker)).min(1.0)
    }

    /// None for a port without gates.
    pub fn windows(&self, port: PortId, priority: u8) -> &[Window] {
        let of = |priority: usize| self.plan[port].schedule.as_ref().map(|schedule| schedule.windows(priority as u8));
        &self.windows[port.0].get_or_init(|| std::array::from_fn(|priority| of(priority).unwrap_or_default()))
            [usize::from(priority & 7)]
    }

    /// The share of the time for which the priority may leave the port.
    pub fn open_share(&self, port: PortId, priority: u8) -> f64 {
        let open = self.windows(port, priority).iter().map(|window| window.length).sum();
        self.plan[port].schedule.as_ref().map_or(1.0, |schedule| ratio(open, schedule.cycle))
    }

    /// Zero for a port without gates.
    pub fn longest_window(&self, port: PortId, priority: u8) -> Nanos {
        self.windows(port, priority).iter().map(|window| window.length).max().unwrap_or_default()
    }

    /// As with a capture filter for a look at the time synchronisation.
    pub fn holds_only_ptp(&self) -> bool {
        self.views.iter().all(|view| view.record.only_ptp)
    }

    pub fn is_tapped(&self, port: PortId) -> bool {
        self.views.iter().any(|view| view.record.ports.contains(&port))
    }

    pub fn shows_priorities(&self, port: PortId) -> bool {
        self.views.iter().any(|view| view.record.ports.contains(&port) && !view.hides_tags)
    }

    /// The names of the probes' streams, shortened to the first few.
    pub fn stream_names(&self, probes: &[usize]) -> String {
        let streams: BTreeSet<StreamId> = probes.iter().map(|&index| self.probes[index].id).collect();
        listed(streams.into_iter().map(|id| self.plan[id].name.as_str()).collect())
    }

    pub fn stream_count(&self, probes: &[usize]) -> usize {
        probes.iter().map(|&index| self.probes[index].id).collect::<BTreeSet<_>>().len()
    }
}

/// The time after which two periods are in step again, or the longer one if that takes too long to matter.
fn in_step(one: Nanos, other: Nanos) -> Nanos {
    let longer = one.max(other);
    one.common_multiple(other).filter(|&common| common.periods(longer) <= MOST_PERIODS_IN_A_ROUND).unwrap_or(longer)
}

fn probe<'a>(
    plan: &'a Plan,
    prediction: &Prediction,
    (index, view): (usize, &View<'a>),
    id: StreamId,
) -> Option<Probe<'a>> {
    let stream = &plan[id];
    let hops = view.hops_of(plan, prediction, id);
    let (&hop, spare_hops) = hops.split_first()?;
    let port = stream.hops[hop].port;
    let on_path = |last: usize, port: PortId| stream.hops_to(last).iter().any(|&hop| stream.hops[hop].port == port);
    let mut path = stream.hops_to(hop);
    path.retain(|&hop| spare_hops.iter().all(|&spare| on_path(spare, stream.hops[hop].port)));
    let planned_copies = hops.iter().map(|&hop| stream.hops[hop].port).collect::<BTreeSet<_>>().len() as u64;
    let copies = planned_copies * if view.doubled { 2 } else { 1 };
    let trace = view.record.trace(plan, id);
    let mut samples = trace.map(Trace::samples).unwrap_or_default();
    samples.retain(|sample| !sample.twin || copies == 1);
    Some(Probe {
        index: 0,
        view: index,
        id,
        stream,
        hop,
        port,
        spare_hops: spare_hops.to_vec(),
        path,
        behind_link: plan[view.tap].port != port,
        trace,
        wrong_tag: view.record.wrong_tag(plan, id),
        samples,
        tally: trace.map(|trace| Tally::new(stream, trace, copies)).unwrap_or_default(),
    })
}

/// `a, b, c and 4 more`.
pub(super) fn listed(names: Vec<&str>) -> String {
    crate::listed(&names, 3, "and")
}

/// The Wireshark display filter for a stream. It leaves the VLAN out where it can, since the tag may be the fault.
pub(super) fn display_filter(stream: &Stream) -> String {
    let wanted = &stream.matches;
    let mut terms: Vec<String> = [
        wanted.dst.map(|dst| format!("eth.dst == {dst}")),
        wanted.src.map(|src| format!("eth.src == {src}")),
        wanted.ethertype.map(|kind| format!("(eth.type == {kind:#06x} || vlan.etype == {kind:#06x})")),
        wanted.frame_id.map(|id| format!("pn_rt.frame_id == {id:#06x}")),
        wanted.udp_port.map(|port| format!("udp.dstport == {port}")),
    ]
    .into_iter()
    .flatten()
    .collect();
    if wanted.frame_id.is_none() && wanted.udp_port.is_none() {
        terms.extend(wanted.vlan.map(|vlan| format!("vlan.id == {vlan}")));
    }
    terms.join(" && ")
}
