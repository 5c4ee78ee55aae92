//! Times the loading of the shipped knowledge, and the reasoning about 500 devices and 5,000 streams.
//!
//! `cargo run --release -p tsndiag-reasoner --example scale`

use std::error::Error;
use std::time::Instant;
use tsndiag_model::Plan;
use tsndiag_ontology::{KnowledgeBase, Source};
use tsndiag_reasoner::{Answer, diagnose};
use tsndiag_symptoms::{Finding, Place};

const BRIDGES: usize = 100;
const STATIONS: usize = 400;
const STREAMS: usize = 5000;

fn main() -> Result<(), Box<dyn Error>> {
    let start = Instant::now();
    let kb = KnowledgeBase::load(&Source::shipped(tsndiag_rules::FILES))?;
    println!("loading {} names and {} rules: {:.0?}", kb.entities.len(), kb.rules.len(), start.elapsed());

    let plan = tsndiag_model::format::read(&tree())?;
    for faulty in [&[][..], &["b1:up"], &["b1:up", "b20:up", "b50:up"]] {
        let findings = findings(&plan, faulty);
        let start = Instant::now();
        let reasoning = diagnose(&kb, &plan, &findings, &[])?;
        let first = start.elapsed();
        reasoning.rerank(&kb, &plan, &[Answer::rule_out("TalkerJitter")?])?;
        let again = start.elapsed() - first;
        println!("{} faults, {} findings: {first:.0?}, after an answer {again:.0?}", faulty.len(), findings.len());
        for cause in &reasoning.causes {
            let places: Vec<String> = cause.places.iter().map(|located| located.place.name(&plan)).collect();
            println!("  {} {:.2} at {}", cause.class, cause.probability, places.join(", "));
        }
    }
    Ok(())
}

fn tree() -> String {
    let mut text = "version = 1\n".to_owned();
    let link = |a: String, b: String| format!("[[link]]\nends = ['{a}', '{b}']\nspeed = '1Gbit/s'\nexpress = [6]\n");
    for bridge in 0..BRIDGES {
        text += &format!("[[device]]\nname = 'b{bridge}'\nkind = 'bridge'\n");
        text.extend((bridge > 0).then(|| link(format!("b{bridge}:up"), format!("b{}:b{bridge}", (bridge - 1) / 3))));
    }
    for station in 0..STATIONS {
        text += &format!("[[device]]\nname = 'e{station}'\nkind = 'end-station'\n");
        text += &link(format!("e{station}:up"), format!("b{}:e{station}", station % BRIDGES));
    }
    for stream in 0..STREAMS {
        let talker = stream % STATIONS;
        let listener = (talker + 1 + stream * 7919 % (STATIONS - 1)) % STATIONS;
        text += &format!("[[stream]]\nname = 's{stream}'\ntalker = 'e{talker}'\nlisteners = ['e{listener}']\n");
        text += &format!("priority = 6\nsize = 100\nperiod = '1ms'\nmatch = {{ udp_port = {} }}\n", stream + 1);
    }
    text
}

/// As if each stream were measured at its listener, and preemption were off at the faulty ports.
fn findings(plan: &Plan, faulty: &[&str]) -> Vec<Finding> {
    let faulty: Vec<_> = faulty.iter().filter_map(|name| plan.port_named(name)).collect();
    let mut findings = Vec::new();
    for (incident, stream) in plan.streams.iter().enumerate() {
        let ports = || stream.hops.iter().map(|hop| hop.port);
        let places =
            || ports().flat_map(|it| [Place::Port(it), Place::Link(plan[it].link), Place::Device(plan[it].device)]);
        let about = |finding: Finding| {
            finding.of_stream(&stream.name).placed("observedAt", ports().next_back().map(Place::Port))
        };
        findings.push(about(Finding::in_order("NoLoss", "")));
        if ports().any(|port| faulty.contains(&port)) {
            let symptom = |class| about(Finding::symptom(class, "")).with("hasShape", true).originating_at(places());
            findings.push(symptom("SporadicDelay").with("extraInFrameTimes", 0.9).with("incident", incident));
            findings.push(symptom("DeadlineScheduledTrafficViolated").with("inIncident", incident));
            findings.push(symptom("JitterOutOfBounds").with("inIncident", incident));
        } else {
            findings.push(about(Finding::in_order("TimingInOrder", "")));
        }
    }
    findings
}
