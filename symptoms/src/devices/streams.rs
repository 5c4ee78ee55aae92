//! Measurements by stream from a monitor or a test program, against the plan. They are taken to be end to end, so they
//! say that something is wrong on the route, and not what or where.

use super::evidence;
use crate::{Case, Finding, Measurements, Place, StreamRow};
use tsndiag_ingest::exports::{Export, Line, State, StreamMeasurement};
use tsndiag_model::{Plan, Stream, StreamId};

pub(super) fn check(case: &Case<'_>, out: &mut Measurements) {
    let plan = case.plan;
    for (export, reading) in case.exports.iter().flat_map(|export| export.readings.iter().map(move |it| (export, it))) {
        let State::Stream(measured) = &reading.state else { continue };
        let id = plan.streams.iter().position(|stream| stream.name.eq_ignore_ascii_case(&measured.name)).map(StreamId);
        let planned = id.map(|id| &plan[id]);
        let name = planned.map_or(&measured.name, |stream| &stream.name);
        out.findings
            .extend(judge(plan, export, &reading.line, measured, planned).into_iter().map(|it| it.of_stream(name)));
        out.streams.push(StreamRow {
            name: name.clone(),
            tap: export.device_label(),
            planned: id,
            frames: measured.frames.unwrap_or(0),
            lost: measured.lost.as_ref().map_or(0, |lost| lost.value),
            jitter: measured.jitter.as_ref().map(|jitter| jitter.value),
            jitter_limit: planned.and_then(|stream| stream.jitter),
            ..StreamRow::default()
        });
    }
}

fn judge(
    plan: &Plan,
    export: &Export,
    first: &Line,
    measured: &StreamMeasurement,
    planned: Option<&Stream>,
) -> Vec<Finding> {
    let (name, mut symptoms, mut kept) = (&measured.name, Vec::new(), Vec::new());
    let reported = |class, what: String, line| {
        Finding::symptom(class, format!("{} reports {what}", export.file)).shown_by(evidence(export, line))
    };
    let latency_bound =
        planned.and_then(|stream| stream.max_latency.or_else(|| Some(stream.deadline? - stream.offset?)));
    let bounded = [
        ("DeadlineScheduledTrafficViolated", "latency", &measured.max_latency, latency_bound),
        ("JitterOutOfBounds", "jitter", &measured.jitter, planned.and_then(|stream| stream.jitter)),
    ];
    for (class, quantity, value, limit) in bounded {
        match value.as_ref().zip(limit) {
            Some((it, limit)) if it.value > limit => {
                let what = format!("a {quantity} of up to {} for {name}, allowed {limit}", it.value);
                symptoms.push(reported(class, what, &it.line).against(it.value, limit));
            }
            Some((it, limit)) => kept.push(format!("{quantity} up to {} of {limit} allowed", it.value)),
            None => {}
        }
    }
    let counted = [
        ("PacketLoss", "lost or out of order", &measured.lost),
        ("PacketLoss", "damaged", &measured.corrupted),
        ("DeadlineScheduledTrafficViolated", "late", &measured.late),
    ];
    // A foreign segment is allowed some loss, and a count without a time span cannot be held against a share.
    let links = planned.iter().flat_map(|stream| &stream.hops).map(|hop| plan.link_of(hop.port));
    let budget: f64 = links.filter_map(|link| Some(link.segment.as_ref()?.loss_budget)).sum();
    let allowed = |class| {
        if class == "PacketLoss" && budget > 0.0 {
            measured.frames.map_or(f64::MAX, |all| budget * all as f64)
        } else {
            0.0
        }
    };
    for (class, state, count) in counted {
        match count {
            Some(it) if it.value as f64 > allowed(class) => {
                let what = format!("at least {} frames of {name} as {state}", it.value);
                symptoms.push(reported(class, what, &it.line).with("measured", it.value));
            }
            Some(it) => kept.push(format!("{} frames {state}", it.value)),
            None => {}
        }
    }
    if symptoms.is_empty() {
        let finding = if kept.is_empty() {
            let reason = match planned {
                Some(_) => format!("The plan sets no bound on what {} measured for {name}", export.file),
                None => format!(
                    "No planned stream is named {name}, so there is no bound to hold its times in {} against",
                    export.file
                ),
            };
            Finding::not_checked("DeadlineScheduledTrafficViolated", reason)
        } else {
            Finding::in_order(
                "ReportedWithinBounds",
                format!("{} reports for {name}: {}", export.file, kept.join(", ")),
            )
        };
        return vec![finding.shown_by(evidence(export, first))];
    }
    let hops = planned.iter().flat_map(|stream| &stream.hops).map(|hop| hop.port);
    let route: Vec<Place> = hops
        .flat_map(|port| [Place::Port(port), Place::Link(plan[port].link), Place::Device(plan[port].device)])
        .collect();
    symptoms.into_iter().map(|symptom| symptom.placed("reportedAlong", route.clone())).collect()
}
