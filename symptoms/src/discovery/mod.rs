//! What a capture says by itself: its stations, its cyclic streams and their regularity, PROFINET and MRP.
//! [`learn`] turns the same observations into a plan.

mod company;
mod learn;
mod load;
mod profinet;
mod ring;
mod stations;
mod streams;
mod tally;
#[cfg(test)]
mod tests;

pub use learn::{NothingToLearn, learn, loosen};

use crate::finding::plural;
use crate::{Case, Finding, Measurements, Observation};
use stations::Names;
use tsndiag_ingest::{Frame, ethertype};
use tsndiag_model::{Instant, Plan, TapId};

#[derive(Clone, Default)]
pub(crate) struct Observer {
    /// The plan says which streams to expect here, so that no others are judged.
    has_plan: bool,
    /// The time of the last frame in the file, which in merged recordings need not be the latest.
    end: Instant,
    streams: streams::Table,
    load: load::Meter,
    stations: stations::Stations,
    pub(crate) profinet: profinet::Observer,
    ring: ring::Observer,
    sync: learn::SyncObserver,
}

impl Observer {
    pub(crate) fn new(plan: &Plan, tap: Option<TapId>) -> Self {
        Self { has_plan: tap.is_some() && !plan.streams.is_empty(), ..Self::default() }
    }

    #[inline]
    pub(crate) fn observe(&mut self, frame: &Frame<'_>, planned: bool) {
        self.end = frame.time;
        // Where the plan describes the link, its load is held against that, and only storms are left to find.
        if !self.has_plan || load::is_storm_frame(frame) && !planned {
            self.load.observe(frame);
        }
        if frame.frame_id.is_some() || (frame.udp.is_some() && !planned) {
            self.profinet.observe(frame, &mut self.stations, &mut self.streams);
        }
        if planned {
            // An expired watchdog is told from the provider's gaps, which only this table keeps.
            if self.profinet.has_connections() && frame.flow.is_some() {
                self.streams.observe(frame, true);
            }
            return;
        }
        match frame.ethertype {
            ethertype::LLDP => self.stations.observe_lldp(frame),
            ethertype::MRP => self.ring.observe(frame),
            _ if self.has_plan && frame.flow.is_none() => {}
            _ => {
                self.sync.observe(frame);
                self.streams.observe(frame, false);
            }
        }
    }
}

/// One tap, with what its checks share.
struct View<'a> {
    tap: &'a Observation,
    seen: &'a Observer,
    names: &'a Names<'a>,
    streams: Vec<streams::Stream>,
}

impl<'a> View<'a> {
    fn all(case: &Case<'a>, names: &'a Names<'a>) -> Vec<Self> {
        let view =
            |tap: &'a Observation| Self { tap, seen: &tap.discovery, names, streams: tap.discovery.streams.settled() };
        case.taps.iter().map(view).collect()
    }
}

pub(crate) fn check(case: &Case<'_>, out: &mut Measurements) {
    let names = Names::of(case);
    let views = View::all(case, &names);
    for view in &views {
        let (mut findings, mut troubles) = (Vec::new(), Vec::new());
        streams::check(view, &views, &mut findings, &mut out.streams, &mut troubles);
        load::check(view, &mut findings);
        profinet::check(view, &views, &mut findings, &mut troubles);
        ring::check(view, &mut findings);
        if !view.seen.has_plan {
            company::note(&troubles, &mut findings);
        }
        out.findings.extend(findings.into_iter().map(|finding| finding.at_tap(&view.tap.source.name)));
    }
    if case.plan.streams.is_empty() && !views.is_empty() {
        out.findings.extend(what_was_inferred(&views, &names));
    }
}

fn what_was_inferred(views: &[View<'_>], names: &Names<'_>) -> Vec<Finding> {
    let cyclic = || views.iter().flat_map(|view| &view.streams).filter(|stream| stream.period().is_some());
    let count = cyclic().map(|stream| stream.key.identity()).collect::<std::collections::BTreeSet<_>>().len();
    let mut stations: Vec<String> =
        cyclic().map(|stream| stream.key.src).chain(names.named()).map(|mac| names.name(mac)).collect();
    stations.sort();
    stations.dedup();
    let listed = if stations.is_empty() { String::new() } else { format!(" ({})", tally::list(&stations)) };
    let devices = format!("{}{listed}", plural(stations.len() as u64, "device"));
    let (summary, not_checked) = if count == 0 {
        let names = if stations.is_empty() { String::new() } else { format!(" It names {devices}.") };
        let summary = format!("No streams are planned, and the traffic shows no cyclic one.{names}");
        (summary, Finding::not_checked("PacketLoss", "No cyclic stream was found in the traffic."))
    } else {
        let summary = format!(
            "No streams are planned. The traffic shows {} and {devices}, judged by what they declare and by their own \
             regularity. A plan would add deadlines, gates, latencies and the port at fault; `tsndiag plan learn` \
             writes one from a recording of the healthy network.",
            plural(count as u64, "cyclic stream"),
        );
        (summary, Finding::not_checked("DeadlineScheduledTrafficViolated", "Deadlines and gates need a plan."))
    };
    vec![Finding::remark("InferredWithoutPlan", summary), not_checked]
}
