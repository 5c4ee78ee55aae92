//! What an inspection at a place would show if a hypothesis held. Both the choice of the next check and the use of
//! its answer rest on this.

use crate::hypotheses::Hypothesis;
use rustc_hash::{FxHashMap, FxHashSet};
use tsndiag_model::{Plan, PortId, Stream};
use tsndiag_ontology::vocabulary::{CAUSE, DETECTS, EFFORT, INSPECTION, STRENGTH, TAP_INSPECTION};
use tsndiag_ontology::{Kind, KnowledgeBase, Term};
use tsndiag_symptoms::{Finding, Place};

/// An inspection of the ontology, or a cause class, which stands for "look for this cause".
pub(crate) struct Inspection {
    pub term: Term,
    pub is_tap: bool,
    /// The cause classes that it shows, without their subclasses.
    pub detects: Vec<Term>,
    /// The chance that it shows a fault that is there.
    pub strength: f64,
    pub effort: f64,
}

impl Inspection {
    pub fn all(kb: &KnowledgeBase) -> Vec<Self> {
        kb.below(INSPECTION, Kind::Individual).filter_map(|term| Self::new(kb, term)).collect()
    }

    pub fn new(kb: &KnowledgeBase, term: Term) -> Option<Self> {
        let detects = match kb.kind(term)? {
            Kind::Individual if kb.is_a(term, INSPECTION) => {
                kb.values(term, DETECTS).filter_map(|cause| kb.cause_class(cause)).collect()
            }
            Kind::Class if kb.is_a(term, CAUSE) => vec![term],
            _ => return None,
        };
        let number = |property| kb.inherited_number(term, property).unwrap_or(1.0);
        Some(Self {
            term,
            is_tap: kb.is_a(term, TAP_INSPECTION),
            detects,
            strength: number(STRENGTH),
            effort: number(EFFORT),
        })
    }

    pub fn detects(&self, kb: &KnowledgeBase, class: Term) -> bool {
        kb.lineage(class).iter().any(|class| self.detects.contains(class))
    }
}

/// Whether looking at one place also settles another: a device covers its ports, and a port and its link each other.
pub(crate) fn covers(plan: &Plan, looked_at: &Place, place: &Place) -> bool {
    match (looked_at, place) {
        (Place::Device(device), Place::Port(port)) | (Place::Port(port), Place::Device(device)) => {
            plan[*port].device == *device
        }
        (Place::Port(port), Place::Link(link)) | (Place::Link(link), Place::Port(port)) => plan[*port].link == *link,
        (Place::Device(device), Place::Link(link)) => plan[*link].ends.iter().any(|end| plan[*end].device == *device),
        _ => looked_at == place,
    }
}

/// The plan's streams by name.
pub(crate) struct Routes<'a> {
    plan: &'a Plan,
    streams: FxHashMap<&'a str, &'a Stream>,
}

impl<'a> Routes<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self { plan, streams: plan.streams.iter().map(|stream| (stream.name.as_str(), stream)).collect() }
    }

    /// The streams whose symptoms a hypothesis explains.
    pub fn suffering(&self, hypothesis: &Hypothesis, findings: &[Finding]) -> Vec<&'a Stream> {
        let names = hypothesis.links.iter().filter_map(|link| findings[link.symptom].stream.as_deref());
        let mut seen = FxHashSet::default();
        names.filter(|name| seen.insert(*name)).filter_map(|name| self.streams.get(name).copied()).collect()
    }

    /// The ports at which a further tap would show a hypothesis. Behind a tap that has shown a stream's symptoms, that
    /// stream is disturbed whatever the cause.
    pub fn worth_tapping(&self, hypothesis: &Hypothesis, findings: &[Finding]) -> FxHashSet<PortId> {
        let mut witnesses: FxHashMap<&str, FxHashSet<&str>> = FxHashMap::default();
        for symptom in hypothesis.links.iter().map(|link| &findings[link.symptom]) {
            if let Some(stream) = &symptom.stream {
                witnesses.entry(stream).or_default().extend(symptom.tap.as_deref());
            }
        }
        let mut ports = FxHashSet::default();
        for (stream, taps) in witnesses.iter().filter_map(|(name, taps)| Some((*self.streams.get(name)?, taps))) {
            let tapped = taps.iter().filter_map(|tap| self.plan.tap_named(tap));
            let tapped = tapped.flat_map(|tap| self.plan.ports_seen_by(tap));
            let known: FxHashSet<PortId> = tapped.flat_map(|port| self.behind(&Place::Port(port), &[stream])).collect();
            ports.extend(self.behind(&hypothesis.place, &[stream]).difference(&known));
        }
        ports
    }

    /// The egress ports at which these streams have already passed the place.
    pub fn behind(&self, place: &Place, streams: &[&Stream]) -> FxHashSet<PortId> {
        let mut ports = FxHashSet::default();
        for stream in streams {
            let mut passed: Vec<bool> = Vec::with_capacity(stream.hops.len());
            for hop in &stream.hops {
                let before = hop.parent.and_then(|parent| Some((stream.hops.get(parent)?.port, *passed.get(parent)?)));
                let here = match place {
                    Place::Device(device) => self.plan[hop.port].device == *device,
                    Place::Port(port) => hop.port == *port,
                    // What a link does to a frame shows only after it.
                    Place::Link(link) => before.is_some_and(|(port, _)| self.plan[port].link == *link),
                    Place::Seen(_) => false,
                };
                let is_behind = here || before.is_some_and(|(_, passed)| passed);
                passed.push(is_behind);
                ports.extend(is_behind.then_some(hop.port));
            }
        }
        ports
    }
}
