//! Fills the JSON report from a diagnosis.

use super::{Candidate, Cause, Command, Evidence, Finding, Latency, NextCheck, Report, Span, Stream, VERSION};
use crate::{Diagnosis, FindingId};
use std::collections::BTreeMap;
use tsndiag_model::{Nanos, Plan};
use tsndiag_symptoms::{self as symptoms, Status, Value};

impl From<&Diagnosis> for Report {
    fn from(diagnosis: &Diagnosis) -> Self {
        let symptom_ids = diagnosis.ids(Status::Symptom);
        let indices = |ids: &[FindingId]| ids.iter().filter_map(|id| symptom_ids.binary_search(id).ok()).collect();
        let findings = |status| {
            let chosen = diagnosis.reasoning.findings.iter().filter(|finding| finding.status == status);
            chosen.map(|finding| Finding::new(finding, diagnosis.label(&finding.class), &diagnosis.plan)).collect()
        };
        let cause = |cause: &tsndiag_reasoner::Cause| Cause {
            class: cause.class.clone(),
            label: cause.label.clone(),
            probability: rounded(cause.probability),
            location: diagnosis.location(cause),
            candidates: cause
                .candidates
                .iter()
                .map(|it| Candidate { class: it.class.clone(), probability: rounded(it.probability) })
                .collect(),
            setting: cause.setting.clone(),
            actions: cause.actions.iter().map(|action| action.text.clone()).collect(),
            commands: cause
                .actions
                .iter()
                .filter(|it| it.command.is_some() || it.confirm.is_some())
                .map(Command::from)
                .collect(),
            evidence: indices(&diagnosis.evidence(cause)),
            consequences: indices(&diagnosis.consequences(cause)),
            against: cause.against.iter().filter_map(|&id| Some(diagnosis.finding(id)?.summary.clone())).collect(),
        };
        Self {
            version: VERSION,
            verdict: diagnosis.verdict(),
            summary: diagnosis.headline(),
            causes: diagnosis.reasoning.causes.iter().map(cause).collect(),
            symptoms: findings(Status::Symptom),
            unexplained: indices(&diagnosis.reasoning.unexplained),
            next_check: diagnosis.reasoning.next_check.as_ref().map(|check| NextCheck::new(check, &diagnosis.plan)),
            answers: diagnosis.answers.iter().map(|answer| diagnosis.stated(answer)).collect(),
            in_order: findings(Status::InOrder),
            not_checked: findings(Status::NotChecked),
            remarks: findings(Status::Remark),
            measured: findings(Status::Measured),
            streams: diagnosis.measurements.streams.iter().map(Stream::from).collect(),
            latencies: diagnosis.measurements.latencies.iter().map(Latency::from).collect(),
            inputs: diagnosis.inputs.clone(),
        }
    }
}

fn rounded(number: f64) -> f64 {
    (number * 1e4).round() / 1e4
}

impl From<&tsndiag_reasoner::Action> for Command {
    fn from(action: &tsndiag_reasoner::Action) -> Self {
        Self { action: action.text.clone(), command: action.command.clone(), confirm: action.confirm.clone() }
    }
}

impl NextCheck {
    fn new(check: &tsndiag_reasoner::NextCheck, plan: &Plan) -> Self {
        Self {
            check: check.check.clone(),
            place: check.place.name(plan),
            text: check.text.clone(),
            command: check.command.clone(),
            bits: rounded(check.information),
            chance_of_fault: rounded(check.chance_of_fault),
            if_fault: check.if_fault.to_string(),
            if_ok: check.if_ok.to_string(),
        }
    }
}

impl Finding {
    fn new(finding: &symptoms::Finding, label: &str, plan: &Plan) -> Self {
        let mut lists: BTreeMap<String, Vec<serde_json::Value>> = BTreeMap::new();
        for (property, value) in &finding.values {
            if let Some(value) = plain(value) {
                lists.entry((*property).to_owned()).or_default().push(value);
            }
        }
        let single = |list: Vec<_>| <[serde_json::Value; 1]>::try_from(list).map_or_else(Into::into, |[one]| one);
        let mut values: BTreeMap<_, _> = lists.into_iter().map(|(property, list)| (property, single(list))).collect();
        let mut places: BTreeMap<String, Vec<String>> = BTreeMap::new();
        for (property, place) in &finding.places {
            places.entry((*property).to_owned()).or_default().push(place.name(plan));
        }
        let unit = match finding.value("measured").or(finding.value("limit")) {
            Some(Value::Duration(_)) => Some("ns".to_owned()),
            Some(Value::Speed(_)) => Some("bit/s".to_owned()),
            _ => None,
        };
        let evidence = finding.evidence.iter().cloned().map(|evidence| match evidence {
            symptoms::Evidence::Frames { file, numbers, filter } => Evidence::Frames { file, frames: numbers, filter },
            symptoms::Evidence::Line { file, line, text } => Evidence::Line { file, line, text },
        });
        Self {
            class: finding.class.clone(),
            label: label.to_owned(),
            summary: finding.summary.clone(),
            stream: finding.stream.clone(),
            tap: finding.tap.clone(),
            span: finding.span.map(|(first, last)| Span { first_ns: first.0, last_ns: last.0 }),
            measured: values.remove("measured"),
            limit: values.remove("limit"),
            unit,
            values,
            places,
            evidence: evidence.collect(),
        }
    }
}

/// `None` for a number that JSON cannot hold.
fn plain(value: &Value) -> Option<serde_json::Value> {
    Some(match value {
        Value::Duration(duration) => duration.0.into(),
        Value::Speed(speed) => speed.0.into(),
        Value::Integer(integer) => (*integer).into(),
        Value::Number(number) => serde_json::Number::from_f64(*number)?.into(),
        Value::Flag(flag) => (*flag).into(),
        Value::Text(text) => text.as_str().into(),
    })
}

fn nanos(duration: Option<Nanos>) -> Option<i64> {
    duration.map(|duration| duration.0)
}

impl From<&symptoms::StreamRow> for Stream {
    fn from(row: &symptoms::StreamRow) -> Self {
        Self {
            name: row.name.clone(),
            tap: row.tap.clone(),
            planned: row.planned.is_some(),
            protocol: row.protocol.map(str::to_owned),
            priority: row.priority,
            frames: row.frames,
            lost: row.lost,
            duplicates: row.duplicates,
            period_ns: nanos(row.period),
            jitter_ns: nanos(row.jitter),
            jitter_limit_ns: nanos(row.jitter_limit),
        }
    }
}

impl From<&symptoms::LatencyRow> for Latency {
    fn from(row: &symptoms::LatencyRow) -> Self {
        Self {
            stream: row.stream.clone(),
            from: row.from.clone(),
            to: row.to.clone(),
            matched_by: row.matched_by.to_owned(),
            frames: row.frames,
            min_ns: row.min.0,
            mean_ns: row.mean.0,
            max_ns: row.max.0,
            uncertainty_ns: row.uncertainty.0,
            limit_ns: nanos(row.limit),
        }
    }
}
