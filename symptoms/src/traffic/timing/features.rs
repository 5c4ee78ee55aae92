//! The one symptom that states an incident's shape, with the quantities that rules tell causes apart by.

use super::course::{Basis, Course};
use super::shape::{FLOOR_SHARE, Shape};
use super::{Courses, Member, suspects};
use crate::traffic::locate::Incident;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats::{Sorted, median, median_of, percent, ratio};
use crate::{Finding, Place};
use tsndiag_model::predict::predict;
use tsndiag_model::{LinkId, Nanos, Plan, Speed, wire};

const STANDARD_SPEEDS: [Speed; 5] =
    [Speed::mbit(5_000), Speed::mbit(2_500), Speed::mbit(1_000), Speed::mbit(100), Speed::mbit(10)];
/// What a store-and-forward switch typically takes, where the plan's own bridges are quicker.
const TYPICAL_FORWARDING: Nanos = Nanos::micros(3);
const MOST_LINKS_TRIED: usize = 24;

pub(super) fn describe(scene: &Scene<'_>, courses: &Courses, incident: &Incident<Member<'_>>) -> Finding {
    let members = incident.members.as_slice();
    let telling = members
        .iter()
        .min_by_key(|(index, course)| (course.shape.rank(), -course.severity(), scene.probes[*index].path.len()));
    let Some(&(index, course)) = telling else { return Finding::symptom("IrregularDelay", "") };
    let probe = &scene.probes[index];
    let indices: Vec<usize> = members.iter().map(|member| member.0).collect();
    let notable: Vec<usize> =
        members.iter().filter(|member| member.1.severity() * 3 > course.severity()).map(|member| member.0).collect();
    let subject =
        format!("At {}, frames of {}", scene.view(probe).name, scene.stream_names(&same_tap(scene, &indices, probe)));
    let slowest = probe.ports().map(|port| scene.plan.link_of(port).speed).min().unwrap_or(Speed::mbit(1_000));
    let largest = members.iter().map(|member| member.1);
    let largest = largest.filter(|other| {
        other.shape.rank() == course.shape.rank() || !matches!(other.shape, Shape::MissedWindow { .. })
    });
    let largest = largest.map(Course::severity).max().unwrap_or_default();
    let mut finding = match spare_path_taken(scene, probe, course) {
        Some(finding) => finding,
        None => by_shape(scene, incident, (probe, course), &subject),
    };
    if let Some(onset) = course.onset.filter(|_| !matches!(course.shape, Shape::Step { .. })) {
        finding.summary = format!("{} It starts {}.", finding.summary, scene.view(probe).moment(onset.time));
    }
    let used = incident.ports().filter(|&port| suspects::used_in_time(scene, courses, (index, course), port));
    let troubled = course.points.iter().filter(|point| course.onset.is_none_or(|onset| point.number >= onset.number));
    let mut examples: Vec<_> = troubled.collect();
    let span = examples.first().zip(examples.last()).map(|(first, last)| (first.time, last.time));
    examples.sort_by_key(|point| {
        -course
            .deviation(point.value, Nanos::ZERO)
            .max((point.value - course.floor()).abs() * i64::from(matches!(course.shape, Shape::Varying { .. })))
    });
    finding.span = span;
    scene
        .about(probe, finding, examples.iter().map(|point| point.number))
        .with("streamCount", scene.stream_count(&notable))
        .with("startsLate", course.onset.is_some())
        .with("largestExtra", largest)
        .with("extraInFrameTimes", ratio(largest - course.noise * 2, slowest.slot_time(wire::MAX_FRAME)))
        .with("sharesQueue", probe.stream.priority == 0)
        .with("othersInOrder", incident.is_one_streams_own())
        .placed("usedInTimeAt", used.map(Place::Port))
        .placed("sentBy", [Place::Device(probe.stream.talker)])
}

fn same_tap(scene: &Scene<'_>, indices: &[usize], probe: &Probe<'_>) -> Vec<usize> {
    indices.iter().copied().filter(|&index| scene.probes[index].view == probe.view).collect()
}

fn by_shape(
    scene: &Scene<'_>,
    incident: &Incident<Member<'_>>,
    (probe, course): (&Probe<'_>, &Course),
    subject: &str,
) -> Finding {
    let cycle = probe
        .ports()
        .filter_map(|port| Some(scene.plan[port].schedule.as_ref()?.cycle))
        .last()
        .unwrap_or(course.period);
    match course.shape {
        Shape::Ramp { slope, moved } => {
            let (ppm, way) = (slope.abs() * 1e6, if slope > 0.0 { "later" } else { "earlier" });
            Finding::symptom(
                "PhaseRamp",
                format!("{subject} come steadily {way}: {ppm:.1} ppm, {} in the capture.", moved.abs()),
            )
            .with("driftPpm", (ppm * 10.0).round() / 10.0)
            .with("clockRuns", if slope > 0.0 { "slow" } else { "fast" })
            .with("fittedCycle", cycle + Nanos::from_f64(cycle.as_f64() * slope))
            .with("expectedCycle", cycle)
        }
        Shape::Sawtooth { slip } => {
            let beat = course.period * (cycle.0 / slip.0.saturating_abs().max(1));
            Finding::symptom(
                "SawtoothDelay",
                format!("{subject} slip by {slip} each period and snap back about every {beat}."),
            )
            .with("fittedCycle", cycle + Nanos::from_f64(cycle.as_f64() * ratio(slip, course.period)))
            .with("expectedCycle", cycle)
        }
        Shape::Step { by } => {
            let when = course.onset.map(|onset| scene.view(probe).moment(onset.time)).unwrap_or_default();
            let way = if by > Nanos::ZERO { "later" } else { "earlier" };
            let finding = Finding::symptom("PhaseStep", format!("{subject} come {} {way} from {when} on.", by.abs()));
            constant(scene, incident, (probe, course), finding.with("stepSize", by).with("moment", when), by)
        }
        Shape::Delayed { floor } => {
            let extra = floor - typical(course);
            let finding = Finding::symptom(
                "ConstantDelay",
                format!("{subject} are all late, even the quickest by about {extra}."),
            );
            constant(scene, incident, (probe, course), finding, extra)
        }
        Shape::Early { by } => {
            Finding::symptom("EarlyArrival", format!("{subject} come about {by} earlier than planned."))
                .with("extraDelay", -by)
                .with("matchesLeapSeconds", matches_leap_seconds(course, -by))
        }
        Shape::MissedWindow { missed, repeats_with_plan, .. } => {
            let which = if missed > 0.99 { String::new() } else { format!(" in {} of their periods", percent(missed)) };
            let finding = Finding::symptom(
                "MissedWindow",
                format!("{subject} miss their window{which} and wait for a later one."),
            )
            .with("shareAffected", missed)
            .with("repeatsWithPlan", repeats_with_plan);
            with_slower_links(scene, incident, finding)
        }
        Shape::Varying { .. } => varying(scene, incident, (probe, course), subject),
        Shape::Irregular => {
            let (low, high) = (course.sorted.min() + course.zero, course.sorted.max() + course.zero);
            Finding::symptom(
                "IrregularDelay",
                format!("{subject} break their limits at {low} to {high}, in no known pattern."),
            )
        }
    }
}

/// The middle of the likely range of the prediction.
fn typical(course: &Course) -> Nanos {
    (course.passage.brisk + course.passage.unhindered * 3) / 4
}

fn varying(
    scene: &Scene<'_>,
    incident: &Incident<Member<'_>>,
    (probe, course): (&Probe<'_>, &Course),
    subject: &str,
) -> Finding {
    let shares = incident.members.iter().filter_map(|member| match member.1.shape {
        Shape::Varying { floor_share, .. } => Some(floor_share),
        _ => None,
    });
    let floor_share = median_of(shares.collect());
    let range = course.severity();
    let hit = 1.0 - course.sorted.share_within(course.sorted.min(), course.floor() + range / 8);
    let finding = if floor_share >= FLOOR_SHARE {
        Finding::symptom(
            "SporadicDelay",
            format!("{subject} are mostly on time, but {} of them come up to {range} late.", percent(hit)),
        )
    } else {
        Finding::symptom("ScatteredDelay", format!("{subject} are scattered over {range}."))
    };
    let upper_half = course.sorted.share_within(course.floor() + range * 7 / 8, course.sorted.max());
    finding
        .with("shareAffected", hit)
        .with("shareAtLargest", upper_half / hit.max(1e-9))
        .with("spread", range)
        .with("someEarly", course.basis == Basis::Phase && course.sorted.min() < -course.tolerance)
        .with("extraInWakeTimes", ratio(range, wake_time(scene, probe)))
}

/// Adds what tells one constant delay from another.
fn constant(
    scene: &Scene<'_>,
    incident: &Incident<Member<'_>>,
    (probe, course): (&Probe<'_>, &Course),
    finding: Finding,
    extra: Nanos,
) -> Finding {
    let plan = scene.plan;
    let delayed = || {
        incident.members.iter().filter_map(|&(index, course)| match course.shape {
            Shape::Delayed { floor } => Some((&scene.probes[index], course, floor - typical(course))),
            Shape::Step { by } => Some((&scene.probes[index], course, by)),
            _ => None,
        })
    };
    let frame_time = |probe: &Probe<'_>| plan.link_of(probe.port).speed.frame_time(probe.stream.size);
    let beyond = median(delayed().map(|(probe, _, extra)| extra - frame_time(probe)));
    let doubt = course.passage.unhindered - course.passage.brisk + course.tolerance;
    let forwarding =
        plan.devices.iter().filter_map(|device| device.forwarding_delay).fold(TYPICAL_FORWARDING, Nanos::max);
    let extras: Sorted = delayed().map(|(.., extra)| extra).collect();
    let mut finding = finding
        .with("extraDelay", extra)
        .with("delaysAlike", extras.spread(0.0) <= doubt + extra.abs() / 8)
        .with("extraInWakeTimes", ratio(extra, wake_time(scene, probe)))
        .with("matchesLeapSeconds", matches_leap_seconds(course, extra));
    if beyond + doubt >= Nanos::ZERO {
        finding = finding
            .with("beyondFrameTime", beyond.max(Nanos::ZERO))
            .with("inForwardingDelays", ratio(beyond.max(Nanos::ZERO), forwarding));
    }
    for link in incident.links() {
        let Some(cycle) = plan[link].segment.as_ref().and_then(|segment| segment.cycle) else { continue };
        // The latest that a frame may be ready is known, so moving the slot behind it repairs the miss.
        let doubt = doubt + cycle / 8;
        if (extra - cycle).abs() <= doubt {
            finding = finding.placed("oneSlotLateAt", [Place::Link(link)]).with("segmentCycle", cycle);
        }
    }
    with_slower_links(scene, incident, finding)
}

/// The time that a link needs to leave low power idle (IEEE 802.3, table 78-4).
fn wake_time(scene: &Scene<'_>, probe: &Probe<'_>) -> Nanos {
    match scene.plan.link_of(probe.port).speed {
        speed if speed <= Speed::mbit(100) => Nanos::micros(30),
        speed if speed <= Speed::mbit(1_000) => Nanos(16_500),
        _ => Nanos(4_480),
    }
}

fn matches_leap_seconds(course: &Course, extra: Nanos) -> bool {
    let doubt = course.passage.unhindered - course.passage.brisk + course.tolerance;
    let fits = |shift: Nanos| (extra - shift).centred(course.period).abs() <= doubt;
    !fits(Nanos::ZERO) && (fits(Nanos::TAI_MINUS_UTC) || fits(-Nanos::TAI_MINUS_UTC))
}

/// Predicts the plan again with each suspect link at each lower speed, and notes where that gives what was seen.
fn with_slower_links(scene: &Scene<'_>, incident: &Incident<Member<'_>>, finding: Finding) -> Finding {
    let mut fitting: Vec<(LinkId, Speed)> = Vec::new();
    for link in incident.links().take(MOST_LINKS_TRIED).filter(|&link| scene.plan[link].segment.is_none()) {
        let mut altered = streams_over(scene.plan, link);
        let lower = STANDARD_SPEEDS.into_iter().filter(|&speed| speed < scene.plan[link].speed);
        fitting.extend(lower.map(|speed| (link, speed)).find(|&(_, speed)| {
            altered.links[link.0].speed = speed;
            predicts_the_floors(scene, &altered, &incident.members)
        }));
    }
    let Some(&(link, speed)) = fitting.first() else { return finding.with("lowerSpeedFits", false) };
    let places = fitting.iter().map(|&(link, _)| Place::Link(link));
    finding
        .with("lowerSpeedFits", true)
        .placed("fitsLowerSpeedAt", places)
        .with("fittedSpeed", speed)
        .with("speedInPlan", scene.plan[link].speed)
}

/// The plan without the routes of the streams that avoid the link.
fn streams_over(plan: &Plan, link: LinkId) -> Plan {
    let mut plan_over = plan.clone();
    let avoiding =
        plan_over.streams.iter_mut().filter(|stream| stream.hops.iter().all(|hop| plan[hop.port].link != link));
    avoiding.for_each(|stream| stream.hops.clear());
    plan_over
}

fn predicts_the_floors(scene: &Scene<'_>, altered: &Plan, members: &[Member<'_>]) -> bool {
    let prediction = predict(altered);
    let (mut fitting, mut telling, mut judged) = (0, 0, 0);
    for &(index, course) in members.iter().filter(|member| member.1.is_absolute()) {
        let probe = &scene.probes[index];
        let Some(passage) = prediction.passage(probe.id, probe.hop) else { return false };
        let floor = if let Shape::Delayed { floor } = course.shape { floor } else { course.sorted.quantile(0.05) };
        let slack = course.tolerance + (passage.brisk - course.zero - course.passage.brisk).modulo(course.period) / 10;
        let width = (passage.unhindered + passage.latest) / 2 - passage.brisk + slack * 2;
        let fits = |value: Nanos| (value + course.zero - passage.brisk + slack).modulo(course.period) <= width;
        let seen = fits(floor) || fits(course.sorted.median());
        judged += 1;
        fitting += usize::from(seen);
        telling += usize::from(
            seen && passage.unhindered - course.zero > course.passage.unhindered + course.tolerance
                && width < course.period / 2,
        );
    }
    telling > 0 && fitting * 4 >= judged * 3
}

/// Behind the point where redundant paths meet, a stream that keeps the slower path's time has lost the quicker one.
fn spare_path_taken(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course) -> Option<Finding> {
    let late = course.points.last()?.value + course.zero;
    let on_spare = |&hop: &usize| {
        let passage = scene.prediction.passage(probe.id, hop);
        passage.is_some_and(|spare| (spare.brisk - course.tolerance..=spare.latest + course.tolerance).contains(&late))
    };
    if !matches!(course.shape, Shape::Delayed { .. } | Shape::Step { .. }) || !probe.spare_hops.iter().any(on_spare) {
        return None;
    }
    let own = probe.stream.hops_to(probe.hop).into_iter().filter(|hop| !probe.path.contains(hop));
    let text = format!(
        "{}: the frames keep the time of the longer redundant path, so the shorter one delivers none.",
        scene.label(probe)
    );
    let links: Vec<Place> = own.map(|hop| Place::Link(scene.plan[probe.stream.hops[hop].port].link)).collect();
    Some(Finding::symptom("LongerPathTaken", text).placed("bypassed", links.clone()).originating_at(links))
}
