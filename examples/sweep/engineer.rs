//! An engineer who makes each next best check, and reports truthfully what it shows.

use crate::Result;
use serde_json::Value;
use tsndiag::{Analysis, Format, Knowledge, Report};
use tsndiag_model::TapId;
use tsndiag_ontology::vocabulary::{DETECTS, TAP_INSPECTION};
use tsndiag_reasoner::Answer;
use tsndiag_sim::{Scenario, Survey, TrueFault};

pub struct Engineer<'a> {
    knowledge: &'a Knowledge,
    scenario: Scenario,
    /// The plan and the captures.
    recorded: Analysis,
    answers: Vec<Answer>,
}

impl<'a> Engineer<'a> {
    /// Takes the captures.
    pub fn new(knowledge: &'a Knowledge, scenario: &Scenario) -> Result<(Self, Survey)> {
        let (recorded, survey) = record(scenario)?;
        Ok((Self { knowledge, scenario: scenario.clone(), recorded, answers: Vec::new() }, survey))
    }

    pub fn diagnose(&self) -> Result<Report> {
        let analysis = self.answers.iter().cloned().fold(self.recorded.clone(), Analysis::answer);
        let run = std::panic::AssertUnwindSafe(|| analysis.run(self.knowledge));
        Ok(std::panic::catch_unwind(run).map_err(|_| "the analysis panicked")??)
    }

    /// Makes the check that the report names, and returns it in words. A tap is really added, and its capture used.
    pub fn follow(&mut self, report: &Report) -> Result<Option<String>> {
        let report: Value = serde_json::from_str(&report.render(Format::Json))?;
        let [Some(check), Some(place)] = ["check", "place"].map(|key| report["next_check"][key].as_str()) else {
            return Ok(None);
        };
        let base = self.knowledge.base();
        let inspection = base.named(check).ok_or("the next check has an unknown name")?;
        if base.is_a(inspection, TAP_INSPECTION) {
            self.scenario.add_tap(self.scenario.plan.port_named(place).ok_or("the next tap is at no port")?);
            let survey;
            (self.recorded, survey) = record(&self.scenario)?;
            if survey.is_silent(TapId(self.scenario.taps.len() - 1)) {
                self.answers.push(Answer::check(&format!("{check}@{place}=fault"))?);
            }
            return Ok(Some(format!("{check}@{place}")));
        }
        let detected: Vec<_> = base.values(inspection, DETECTS).filter_map(|cause| base.cause_class(cause)).collect();
        let shows = |fault: &TrueFault| {
            let class = fault.classes.first().and_then(|class| base.named(class));
            let lineage = class.map(|class| base.lineage(class)).unwrap_or_default();
            lineage.iter().any(|class| *class == inspection || detected.contains(class)) && lies_at(fault, place)
        };
        let found = self.scenario.truth().faults.iter().any(shows);
        let answer = format!("{check}@{place}={}", if found { "fault" } else { "ok" });
        self.answers.push(Answer::check(&answer)?);
        Ok(Some(answer))
    }
}

fn record(scenario: &Scenario) -> Result<(Analysis, Survey)> {
    let mut captures = vec![Vec::new(); scenario.taps.len()];
    let survey = scenario.record(&mut captures)?;
    let mut analysis = Analysis::new().parsed_plan(scenario.stated_plan());
    for (tap, capture) in scenario.plan.taps.iter().zip(captures) {
        analysis = analysis.input_bytes(format!("{}.pcap", tap.name), capture);
    }
    Ok((analysis, survey))
}

/// `place` is a device, which covers its ports, a port, or a link as `PORT - PORT`.
fn lies_at(fault: &TrueFault, place: &str) -> bool {
    place.split(" - ").any(|place| fault.at.iter().any(|at| at == place || at.split(':').next() == Some(place)))
}
