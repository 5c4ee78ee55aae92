//! The reasoner as a whole, on a line of bridges and with rules of its own.

mod answers;
mod explain;
mod ranking;
mod shipped;

use crate::*;
use tsndiag_ontology::Source;
use tsndiag_symptoms::Place;

const HEADER: &str =
    "Prefix: : <https://w3id.org/tsndiag/ontology#>\nPrefix: swrlb: <http://www.w3.org/2003/11/swrlb#>\n";

const RULES: &str = r#"
Class: Slip SubClassOf: Symptom
Class: Smell SubClassOf: Symptom
Class: Fine SubClassOf: PassedCheck
Class: Odd SubClassOf: Symptom
Individual: narrow Types: Action Annotations: <http://www.w3.org/2004/02/skos/core#definition> "Widen it at {place}.",
    command "widen {port} {limit}"

Rule: Annotations: strength 0.9, setting "the window is {measured}"
    Slip(?s), mayOriginateAt(?s, ?p) -> hasCause(?p, gateWindowTooShort), doAction(?p, narrow)
Rule: Annotations: strength 0.9 PacketLoss(?s), mayOriginateAt(?s, ?p), onLink(?p, ?l) -> hasCause(?l, lossyLink)
Rule: Annotations: strength 0.5
    hasCause(?p, gateWindowTooShort), PacketLoss(?s), mayOriginateAt(?s, ?p) -> isExplainedBy(?s, gateWindowTooShort)
Rule: Annotations: strength 0.99
    hasCause(?p, gateWindowTooShort), Fine(?f), observedAt(?f, ?p) -> speaksAgainst(?f, gateWindowTooShort)
Rule: Annotations: strength 0.5
    Odd(?s), mayOriginateAt(?s, ?p) -> hasCause(?p, gateBaseTimeWrong), hasCause(?p, gateCycleMismatch)
"#;

fn knowledge(rules: &str) -> KnowledgeBase {
    let mut sources = Source::shipped(&[]);
    sources.push(Source::new("test.omn", format!("{HEADER}{rules}")));
    KnowledgeBase::load(&sources).unwrap()
}

/// `n0` sends the stream `s` to the last node; the nodes between are bridges. Port `out` faces the listener.
fn line(nodes: usize) -> Plan {
    let mut text = "version = 1\n".to_owned();
    for node in 0..nodes {
        let kind = if node == 0 || node == nodes - 1 { "end-station" } else { "bridge" };
        text += &format!("[[device]]\nname = 'n{node}'\nkind = '{kind}'\n");
    }
    for node in 1..nodes {
        text += &format!("[[link]]\nends = ['n{}:out', 'n{node}:in']\nspeed = '1Gbit/s'\n", node - 1);
    }
    text += &format!("[[stream]]\nname = 's'\ntalker = 'n0'\nlisteners = ['n{}']\npriority = 6\n", nodes - 1);
    tsndiag_model::format::read(&(text + "size = 100\nperiod = '1ms'\nmatch = { vlan = 2 }\n")).unwrap()
}

fn port(plan: &Plan, node: usize) -> Place {
    Place::Port(plan.port_named(&format!("n{node}:out")).unwrap())
}

fn symptom(plan: &Plan, class: &str, nodes: impl IntoIterator<Item = usize>) -> Finding {
    Finding::symptom(class, class).of_stream("s").originating_at(nodes.into_iter().map(|node| port(plan, node)))
}

/// Each cause as `Class at places`.
fn causes(plan: &Plan, reasoning: &Reasoning) -> Vec<String> {
    let places = |cause: &Cause| cause.places.iter().map(|at| at.place.name(plan)).collect::<Vec<_>>().join(", ");
    reasoning.causes.iter().map(|cause| format!("{} at {}", cause.class, places(cause))).collect()
}
