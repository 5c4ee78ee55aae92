//! Writes a plan from a recording of the healthy network. What is guessed rather than seen gets a comment.

mod clocks;
mod graph;
mod limits;
mod loosen;
mod placement;
mod sites;

pub(super) use clocks::SyncObserver;
pub use loosen::loosen;

use super::View;
use super::stations::Names;
use super::streams::Stream;
use crate::Case;
use graph::Graph;
use sites::Site;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use tsndiag_ingest::Preemption;
use tsndiag_model::format::document::{self, Document, Notes};
use tsndiag_model::{Match, Nanos, Plan, StreamId, TapId};

/// Fewer frames say too little about a stream's spread.
const FEWEST_FRAMES: u64 = 16;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum NothingToLearn {
    NoCapture,
    NoStreams,
    /// What was seen does not fit into a plan.
    Invalid(String),
}

impl fmt::Display for NothingToLearn {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoCapture => write!(out, "a plan is learned from captures, and no input holds Ethernet frames"),
            Self::NoStreams => {
                write!(
                    out,
                    "no cyclic stream of {FEWEST_FRAMES} frames or more was found; record while the machine runs"
                )
            }
            Self::Invalid(problem) => write!(out, "what was seen does not fit into a plan: {problem}"),
        }
    }
}

impl std::error::Error for NothingToLearn {}

/// One stream, with each tap that saw it.
struct Sightings<'a> {
    stream: &'a Stream,
    at: BTreeMap<usize, &'a Stream>,
    matches: Match,
    period: Nanos,
    frames: u32,
    /// Several of the protocol's streams share these match fields.
    is_bundle: bool,
}

/// Learns from a case that was observed without a plan.
pub fn learn(case: &Case<'_>) -> Result<Document, NothingToLearn> {
    let names = Names::of(case);
    let mut views = View::all(case, &names);
    views.retain(|view| view.tap.frames > 0);
    if views.is_empty() {
        return Err(NothingToLearn::NoCapture);
    }
    let (streams, left_out) = cyclic_streams(&views);
    if streams.is_empty() {
        return Err(NothingToLearn::NoStreams);
    }

    let mut graph = Graph::from_exports(case.exports);
    let mut sites = sites::locate(&views, &mut graph);
    placement::place_stations(&views, &mut sites, &mut graph, &names);
    let described = streams.iter().map(|it| describe(it, &sites, &mut graph, &views)).collect();
    let mut document = Document { streams: described, notes: heading(&views, &left_out), ..Document::default() };
    make_unique(document.streams.iter_mut().map(|stream| &mut stream.name));
    document.taps = views.iter().zip(&sites).map(|(view, site)| site.describe(view, &graph)).collect();
    make_unique(document.taps.iter_mut().map(|tap| &mut tap.name));
    document.ptp = clocks::ptp_table(&views, &mut graph);
    graph.describe(&mut document);
    if document.schedules.is_empty() {
        let warning = "No export stated gates. If there are any, add them, or their faults will be blamed on talkers.";
        document.notes.add("", warning);
    }
    clocks::set_tap_clocks(&views, &streams, case.exports, &mut document);

    drop_wrong_routes(&resolve(&document)?, &streams, &mut document);
    limits::set(&streams, &mut document)?;
    document.group_ports();
    resolve(&document)?;
    Ok(document)
}

fn resolve(document: &Document) -> Result<Plan, NothingToLearn> {
    document.resolve().map_err(|problem| NothingToLearn::Invalid(problem.to_string()))
}

fn heading(views: &[View<'_>], left_out: &[String]) -> Notes {
    let tap = |view: &View<'_>| {
        let length = view.tap.span.map_or(Nanos::ZERO, |(first, last)| last - first);
        format!("{} ({length})", view.tap.source.name)
    };
    let mut text = format!(
        "Learned from a recording at {}.\nIt describes that recording: a fault that was present then is now part \
         of the plan.\nLimits are the measured spread with a margin. Check what is marked as guessed.",
        super::tally::list(&views.iter().map(tap).collect::<Vec<_>>()),
    );
    if !left_out.is_empty() {
        text += &format!("\nLeft out, since a plan cannot tell them apart: {}.", super::tally::list(left_out));
    }
    Notes::default().above(text)
}

/// The streams to plan, and the names of those that cannot be.
fn cyclic_streams<'a>(views: &'a [View<'_>]) -> (Vec<Sightings<'a>>, Vec<String>) {
    let mut by_identity: BTreeMap<_, BTreeMap<usize, &Stream>> = BTreeMap::new();
    for (tap, view) in views.iter().enumerate() {
        for stream in &view.streams {
            by_identity.entry(stream.key.identity()).or_default().entry(tap).or_insert(stream);
        }
    }
    let sightings = |at: BTreeMap<usize, &'a Stream>| {
        let cyclic = at.values().copied().filter(|it| it.frames >= FEWEST_FRAMES && it.period().is_some());
        let stream = cyclic.max_by_key(|it| (it.priority.is_some(), it.frames))?;
        let rhythm = stream.track.as_ref()?.rhythm;
        let vlan = stream.key.vlan.filter(|&vlan| at.values().all(|it| it.key.vlan == Some(vlan)));
        let matches = Match { vlan, ..stream.matches() };
        Some(Sightings {
            stream,
            at,
            matches,
            period: stream.nominal_period()?,
            frames: rhythm.burst,
            is_bundle: false,
        })
    };
    let mut found: Vec<Sightings<'a>> = by_identity.into_values().filter_map(sightings).collect();
    // Periodic office traffic is no part of a plan, unless it is all there is.
    if found.iter().any(|it| it.stream.is_real_time()) {
        found.retain(|it| it.stream.is_real_time());
    }

    let mut alike: Vec<Vec<Sightings<'a>>> = Vec::new();
    let mut places = rustc_hash::FxHashMap::default();
    for sightings in found {
        let place = *places.entry(sightings.matches).or_insert(alike.len());
        alike.resize_with(alike.len().max(place + 1), Vec::new);
        alike[place].push(sightings);
    }
    let (mut streams, mut left_out) = (Vec::new(), Vec::new());
    for mut group in alike {
        // A stream that ended before the latest began is the same one, from an earlier connection.
        let newest = group.iter().map(|it| it.stream.first).max();
        group.retain(|it| Some(it.stream.last) >= newest);
        if group.iter().any(|it| it.period != group[0].period) {
            left_out.extend(group.iter().map(|it| it.stream.name(views[0].names)));
            continue;
        }
        let (frames, is_bundle) = (group.iter().map(|it| it.frames).sum(), group.len() > 1);
        let largest = group.into_iter().max_by_key(|it| it.stream.size);
        streams.extend(largest.map(|it| Sightings { frames, is_bundle, ..it }));
    }
    (streams, left_out)
}

fn describe(sightings: &Sightings<'_>, sites: &[Site], graph: &mut Graph, views: &[View<'_>]) -> document::Stream {
    let stream = sightings.stream;
    let mut notes = Notes::default();
    let talker = graph.node_with(stream.key.src).unwrap_or_default();
    let listeners: BTreeSet<usize> = match graph.node_with(stream.key.dst).filter(|&node| node != talker) {
        Some(listener) => BTreeSet::from([listener]),
        None => {
            notes.add("listeners", "guessed: the frames do not name their listeners");
            let behind = |&tap: &usize| sites[tap].listener_behind(talker, &views[tap].tap.source.name, graph);
            sightings.at.keys().map(behind).filter(|&node| node != talker).collect()
        }
    };
    let paths = || listeners.iter().map(|&listener| graph.path(talker, listener));
    let mut route = None;
    if graph.has_loop() {
        notes.add("route", "guessed: the network has a ring, and this is the shortest way");
        route = Some(if listeners.len() == 1 {
            paths().flatten().map(|node| graph.name(node)).collect()
        } else {
            Vec::new()
        });
    }
    if stream.priority.is_none() {
        notes.add("priority", "the frames had no tag");
    }
    if stream.redundancy.is_some() {
        notes.add("redundancy", "the frames carry a redundancy tag; add `redundancy` and both `routes`");
    }
    if sightings.is_bundle {
        notes.add("frames", "several streams that `match` cannot tell apart");
    }
    for (&tap, _) in sightings.at.iter().filter(|(_, seen)| seen.preemption == Preemption::Express) {
        if views[tap].streams.iter().any(|other| matches!(other.preemption, Preemption::Preemptable { .. })) {
            graph.edges[sites[tap].edge].express.0 |= 1 << stream.priority.unwrap_or(0);
        }
    }
    let listener = if listeners.len() == 1 && !stream.key.dst.is_multicast() { listeners.first() } else { None };
    document::Stream {
        name: format!("{}-to-{}", graph.short_name(talker), listener.map_or("multicast", |&it| graph.short_name(it))),
        talker: graph.name(talker),
        listeners: listeners.iter().map(|&node| graph.name(node)).collect(),
        route,
        matches: sightings.matches.into(),
        priority: stream.priority.unwrap_or(0),
        size: stream.size,
        frames: Some(sightings.frames).filter(|&frames| frames > 1),
        period: sightings.period,
        notes,
        ..document::Stream::default()
    }
}

fn make_unique<'a>(names: impl Iterator<Item = &'a mut String>) {
    let mut taken = BTreeSet::new();
    for name in names {
        *name = unused(name, |name| taken.contains(name));
        taken.insert(name.clone());
    }
}

/// `name`, or else `name-2`, `name-3`...
fn unused(name: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let numbered = (2..).map(|number| format!("{name}-{number}"));
    std::iter::once(name.to_owned()).chain(numbered).find(|name| !is_taken(name)).unwrap_or_default()
}

/// The hop of a stream that a tap sees.
fn hop_at(plan: &Plan, stream: usize, tap: usize) -> Option<usize> {
    let ports = plan.ports_seen_by(TapId(tap));
    plan[StreamId(stream)].hops.iter().position(|hop| ports.contains(&hop.port))
}

/// A route that passes other taps than those that saw the stream would make the healthy network look faulty.
fn drop_wrong_routes(plan: &Plan, streams: &[Sightings<'_>], document: &mut Document) {
    for (index, (sightings, stream)) in streams.iter().zip(&mut document.streams).enumerate() {
        if (0..plan.taps.len()).any(|tap| hop_at(plan, index, tap).is_some() != sightings.at.contains_key(&tap)) {
            stream.route = Some(Vec::new());
            stream.notes.remove("route");
            stream.notes.add("route", "unknown: no route through these links fits the taps that saw the stream");
        }
    }
}
