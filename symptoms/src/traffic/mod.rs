//! Planned streams at planned taps. Every stream at every tap is a probe of the path that it came along.

mod background;
mod backlog;
mod base_time;
mod blackouts;
mod blind_spots;
mod clock;
mod clock_choice;
mod forwarding;
mod gates;
mod hidden_tags;
mod incident;
mod lans;
mod latency;
mod link;
mod load;
mod locate;
mod loops;
mod loss;
mod onsets;
mod precision;
mod presence;
mod queue_mates;
mod rate;
mod record;
mod reference;
mod ring;
mod scene;
mod shaper;
mod sizes;
mod slips;
mod stale;
mod start_up;
mod stats;
mod surplus;
mod tables;
mod tagging;
mod tally;
mod timescale;
mod timing;
mod topology;
mod view;

pub(crate) use record::{Observed, Observer};

use crate::{Case, Measurements, Status};

pub(crate) fn check(case: &Case<'_>, out: &mut Measurements) {
    if case.plan.streams.is_empty() {
        return;
    }
    let findings = &mut out.findings;
    let (planned, resized) = (case.plan, sizes::as_measured(case));
    let case = &Case { plan: resized.as_ref().unwrap_or(planned), ..*case };
    let estimates = forwarding::estimate(case, findings);
    let mut scene = scene::Scene::new(case, &estimates, findings);
    start_up::settle(&mut scene, findings);
    blind_spots::report(&scene, case, findings);
    let latencies = latency::measure(&scene);
    let mut courses = timing::judge(&scene, &latencies, findings);
    let slow = rate::check(&scene, &mut courses, findings);
    hidden_tags::allow_for(&mut scene, &courses, findings);
    gates::check(&scene, &courses, findings);
    link::check(&scene, &courses, findings);
    shaper::check(&scene, &slow, findings);
    let bypassed = ring::check(&scene, &estimates, &courses, findings);
    let blackouts = blackouts::Blackouts::new(&scene);
    presence::check(&scene, &bypassed, &blackouts, findings);
    loss::check(&scene, &courses, &latencies, &slow, &blackouts, findings);
    stale::check(&scene, findings);
    surplus::check(&scene, &courses, findings);
    findings.extend(loops::check(&scene));
    sizes::check(&scene, (planned, &estimates), &courses, findings);
    slips::check(&scene, findings);
    lans::check(&scene, findings);
    tagging::check(&scene, findings);
    load::check(&scene, &courses, findings);
    let first_of_timing = findings.len();
    timing::report(&scene, &courses, findings);
    onsets::compare(&scene, findings, first_of_timing);
    if findings.iter().all(|finding| finding.status != Status::Symptom) {
        findings.extend(blind_spots::silent_taps(&scene, case));
    }
    out.streams.extend(tables::streams(&scene, &courses));
    out.cycles.extend(tables::cycles(&scene, &courses));
    out.latencies.extend(latencies.into_iter().map(|latency| latency.row));
}
