//! The plan and the findings of one case, as facts. Frames never become facts.

use crate::vocabulary::{CASE, MEASUREMENT, PASSED_CHECK, REMARK, SYMPTOM};
use crate::{Fact, Kind, KnowledgeBase, Node, Term, Terms};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::fmt::Write;
use tsndiag_model::{DeviceId, DeviceKind, LinkId, Plan, PortId, TapId};
use tsndiag_symptoms::{Finding, Place, Status, Value};

#[derive(Clone, Debug, Default)]
pub struct CaseFacts {
    /// The knowledge base's terms, then those of the case.
    pub terms: Terms,
    pub facts: Vec<Fact>,
    /// The index of the finding that an individual stands for.
    pub findings: FxHashMap<Term, usize>,
    pub places: FxHashMap<Term, Place>,
    /// What people call the places, streams and taps.
    pub names: FxHashMap<Term, String>,
    /// What findings use and the ontology does not declare, in words.
    pub undeclared: BTreeSet<String>,
}

impl CaseFacts {
    pub fn new(kb: &KnowledgeBase, plan: &Plan, findings: &[Finding]) -> Self {
        let case = Self { terms: kb.terms.clone(), ..Self::default() };
        let mut writer = Writer { kb, plan, case, predicates: FxHashMap::default(), places: FxHashMap::default() };
        writer.devices();
        writer.ports_and_links();
        writer.streams_and_taps();
        for (index, finding) in findings.iter().enumerate() {
            writer.finding(index, finding);
        }
        writer.case
    }

    /// The individual `case:KIND-NAME`. Whatever the name holds, the IRI is valid.
    pub fn individual(terms: &mut Terms, kind: &str, name: &str) -> Term {
        let mut iri = format!("{CASE}{kind}-");
        for byte in name.bytes() {
            if byte.is_ascii_alphanumeric() || b"-_:".contains(&byte) {
                iri.push(char::from(byte));
            } else {
                let _ = write!(iri, "%{byte:02X}");
            }
        }
        terms.iri(&iri)
    }

    pub fn finding_individual(terms: &mut Terms, index: usize) -> Term {
        Self::individual(terms, "finding", &(index + 1).to_string())
    }

    pub fn place_individual(terms: &mut Terms, plan: &Plan, place: &Place) -> Term {
        match place {
            Place::Device(_) => Self::individual(terms, "device", &place.name(plan)),
            Place::Port(_) => Self::individual(terms, "port", &place.name(plan)),
            Place::Link(link) => Self::individual(terms, "link", &plan.port_name(plan[*link].ends[0])),
            Place::Seen(name) => Self::individual(terms, "seen", name),
        }
    }
}

struct Writer<'a> {
    kb: &'a KnowledgeBase,
    plan: &'a Plan,
    case: CaseFacts,
    predicates: FxHashMap<&'a str, Term>,
    places: FxHashMap<Place, Term>,
}

impl<'a> Writer<'a> {
    fn devices(&mut self) {
        let grandmaster = self.plan.ptp.as_ref().and_then(|ptp| ptp.grandmaster);
        for (index, device) in self.plan.devices.iter().enumerate() {
            let term = self.place(&Place::Device(DeviceId(index)));
            self.class(term, if device.kind == DeviceKind::Bridge { "Bridge" } else { "EndStation" });
            self.class(term, if device.in_domain { "TSNDevice" } else { "OutsideDevice" });
            self.class_if(device.time_aware, term, "TimeAwareDevice");
            self.class_if(grandmaster == Some(DeviceId(index)), term, "PlannedGrandmaster");
        }
    }

    fn ports_and_links(&mut self) {
        for (index, port) in self.plan.ports.iter().enumerate() {
            let term = self.place(&Place::Port(PortId(index)));
            let preempts = !self.plan[port.link].express.is_empty();
            self.class(term, if port.schedule.is_some() { "GatedPort" } else { "UngatedPort" });
            self.class(term, if preempts { "PreemptingPort" } else { "NonPreemptingPort" });
            self.class_if(!port.shapers.is_empty(), term, "ShapedPort");
            self.relate(term, "portOf", &Place::Device(port.device));
            self.relate(term, "onLink", &Place::Link(port.link));
            self.relate(term, "peerOf", &Place::Port(port.peer));
            if let Some(schedule) = &port.schedule {
                self.value(term, "plannedCycle", &schedule.cycle.into());
            }
        }
        for (index, link) in self.plan.links.iter().enumerate() {
            let term = self.place(&Place::Link(LinkId(index)));
            self.class(term, if link.segment.is_some() { "ForeignSegment" } else { "Link" });
            self.value(term, "plannedSpeed", &link.speed.into());
        }
    }

    fn streams_and_taps(&mut self) {
        for stream in &self.plan.streams {
            let term = self.named("stream", "Stream", &stream.name);
            self.class_if(stream.offset.is_some(), term, "ScheduledStream");
            self.class_if(stream.redundancy.is_some(), term, "RedundantStream");
            self.relate(term, "hasTalker", &Place::Device(stream.talker));
            for listener in &stream.listeners {
                self.relate(term, "hasListener", &Place::Device(*listener));
            }
            for hop in &stream.hops {
                self.relate(term, "leavesThrough", &Place::Port(hop.port));
            }
            self.value(term, "plannedPriority", &stream.priority.into());
            self.value(term, "plannedPeriod", &stream.period.into());
            self.value(term, "plannedSize", &stream.size.into());
        }
        for (index, tap) in self.plan.taps.iter().enumerate() {
            let term = self.named("tap", "Tap", &tap.name);
            for port in self.plan.ports_seen_by(TapId(index)) {
                self.relate(term, "tapsPort", &Place::Port(port));
            }
        }
    }

    fn finding(&mut self, index: usize, finding: &'a Finding) {
        let class = self.predicate(&finding.class, Kind::Class);
        let root = match finding.status {
            Status::Symptom => SYMPTOM,
            Status::InOrder => PASSED_CHECK,
            Status::Measured => MEASUREMENT,
            Status::Remark => REMARK,
            Status::NotChecked => return,
        };
        let term = CaseFacts::finding_individual(&mut self.case.terms, index);
        self.case.findings.insert(term, index);
        self.case.facts.push(Fact::class(class, term));
        if !self.kb.is_a(class, root) {
            self.case.facts.push(Fact::class(root, term));
            if self.kb.kind(class).is_some() {
                self.case.undeclared.insert(format!("class {} under {}", finding.class, self.kb.name(root)));
            }
        }
        for (name, kind, class, property) in
            [(&finding.stream, "stream", "Stream", "ofStream"), (&finding.tap, "tap", "Tap", "atTap")]
        {
            if let Some(name) = name {
                let object = self.named(kind, class, name);
                self.property(term, property, Kind::ObjectProperty, object);
            }
        }
        for (property, value) in &finding.values {
            self.value(term, property, value);
        }
        // Rules cannot ask for the absence of a fact.
        if finding.status == Status::Symptom && finding.value("hasShape").is_none() {
            self.value(term, "hasShape", &false.into());
        }
        for (property, place) in &finding.places {
            self.relate(term, property, place);
        }
    }

    fn predicate(&mut self, name: &'a str, kind: Kind) -> Term {
        *self.predicates.entry(name).or_insert_with(|| {
            let own = self.case.terms.tsn(name);
            // A stated symptom may be a user's class in another namespace.
            let foreign = || self.kb.named(name).filter(|term| self.kb.name(*term) == name);
            let term = if self.kb.kind(own).is_some() { own } else { foreign().unwrap_or(own) };
            if self.kb.kind(term) != Some(kind) {
                self.case.undeclared.insert(format!("{} {name}", kind.name()));
            }
            term
        })
    }

    fn named(&mut self, kind: &str, class: &'a str, name: &str) -> Term {
        let term = CaseFacts::individual(&mut self.case.terms, kind, name);
        if self.case.names.insert(term, name.to_owned()).is_none() {
            self.class(term, class);
        }
        term
    }

    fn place(&mut self, place: &Place) -> Term {
        if let Some(term) = self.places.get(place) {
            return *term;
        }
        let term = CaseFacts::place_individual(&mut self.case.terms, self.plan, place);
        self.places.insert(place.clone(), term);
        self.case.places.insert(term, place.clone());
        self.case.names.insert(term, place.name(self.plan));
        self.class_if(matches!(place, Place::Seen(_)), term, "SeenDevice");
        term
    }

    fn class(&mut self, individual: Term, class: &'a str) {
        let class = self.predicate(class, Kind::Class);
        self.case.facts.push(Fact::class(class, individual));
    }

    fn class_if(&mut self, condition: bool, individual: Term, class: &'a str) {
        if condition {
            self.class(individual, class);
        }
    }

    fn property(&mut self, subject: Term, property: &'a str, kind: Kind, object: Term) {
        let property = self.predicate(property, kind);
        self.case.facts.push(Fact::property(property, subject, object));
    }

    fn relate(&mut self, subject: Term, property: &'a str, place: &Place) {
        let object = self.place(place);
        self.property(subject, property, Kind::ObjectProperty, object);
    }

    fn value(&mut self, subject: Term, property: &'a str, value: &Value) {
        let node = match value {
            Value::Duration(duration) => Some(Node::Integer(duration.0)),
            Value::Speed(speed) => Some(Node::Integer(i64::try_from(speed.0).unwrap_or(i64::MAX))),
            Value::Integer(integer) => Some(Node::Integer(*integer)),
            Value::Number(number) => Node::number(*number),
            Value::Flag(flag) => Some(Node::Flag(*flag)),
            Value::Text(text) => Some(Node::Text(text.as_str().into())),
        };
        if let Some(node) = node {
            let object = self.case.terms.intern(node);
            self.property(subject, property, Kind::DataProperty, object);
        }
    }
}
