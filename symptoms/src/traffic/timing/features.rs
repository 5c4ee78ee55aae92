//! The one symptom that states an incident's shape, with the quantities that rules tell causes apart by.

use super::course::{Basis, Course};
use super::limits::range_in_words;
use super::shape::{STEEPEST_DRIFT, Shape};
use super::spread::{comes_at_random, is_even_scatter, may_sleep, varying};
use super::suspects::{self, Witnesses};
use super::window::Rhythm;
use super::{Member, drift, intervals, overtaking};
use crate::traffic::backlog::{HARDLY_A_BACKLOG, overfull_when_slow};
use crate::traffic::link::{hears_no_pause, wake_time};
use crate::traffic::locate::{Element, Incident};
use crate::traffic::presence;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats::{Sorted, median, percent, ratio};
use crate::{Finding, Place, Point};
use std::collections::BTreeSet;
use tsndiag_model::{LinkId, Nanos, PortId, wire};

/// What a store-and-forward switch typically takes, where the plan's own bridges are quicker.
const TYPICAL_FORWARDING: Nanos = Nanos::micros(3);

/// The member whose shape stands for all.
pub(super) fn telling<'a>(scene: &Scene<'_>, members: &[Member<'a>]) -> Option<Member<'a>> {
    let key = |(index, course): &Member<'_>| (course.shape.rank(), -course.severity(), scene.probes[*index].path.len());
    members.iter().copied().min_by_key(key)
}

pub(super) fn describe(scene: &Scene<'_>, witnesses: &Witnesses<'_>, incident: &Incident<Member<'_>>) -> Finding {
    let members = incident.members.as_slice();
    let Some((index, course)) = telling(scene, members) else { return Finding::symptom("IrregularDelay", "") };
    let probe = &scene.probes[index];
    let indices: Vec<usize> = members.iter().map(|member| member.0).collect();
    let notable: Vec<usize> =
        members.iter().filter(|member| member.1.severity() * 3 > course.severity()).map(|member| member.0).collect();
    let subject =
        format!("At {}, frames of {}", scene.view(probe).name, scene.stream_names(&same_tap(scene, &indices, probe)));
    let slowest = incident.ports().map(|port| scene.plan.link_of(port).speed).min();
    let slowest = slowest.unwrap_or(scene.plan.link_of(probe.port).speed);
    let largest = members.iter().map(|member| member.1);
    let largest = largest.filter(|other| {
        let adds_to_it = !other.misses_windows() && !matches!(course.shape, Shape::Step { .. });
        other.shape.rank() == course.shape.rank() || adds_to_it
    });
    let unusual = largest.clone().map(|other| match other.shape {
        Shape::Step { by } => by.abs(),
        _ => other.severity() - other.ordinary_spread(),
    });
    let unusual = unusual.max().unwrap_or_default();
    let largest = largest.map(Course::severity).max().unwrap_or_default();
    let all_redundant = indices.iter().all(|&index| !scene.probes[index].spare_hops.is_empty());
    let mut finding = match spare_path_taken(scene, probe, course).filter(|_| all_redundant) {
        Some(finding) => finding,
        None => by_shape(scene, incident, (probe, course), &subject),
    };
    if let Some(onset) = course.onset.filter(|_| !matches!(course.shape, Shape::Step { .. })) {
        finding.summary = format!("{} It starts {}.", finding.summary, scene.view(probe).moment(onset.time));
    }
    if course.is_of_torn_bursts {
        finding.summary = format!("{} Only the later frames of a burst are late.", finding.summary);
    }
    let used = incident.ports().filter(|&port| suspects::used_in_time(witnesses, (index, course), port));
    let mut examples: Vec<_> = course.troubled_points().collect();
    let span = examples.first().zip(examples.last()).map(|(first, last)| (first.time, last.time));
    examples.sort_by_key(|point| {
        -course
            .deviation(point.value, Nanos::ZERO)
            .max((point.value - course.floor()).abs() * i64::from(matches!(course.shape, Shape::Varying { .. })))
    });
    let is_off = |point: &&Point| course.is_off(point.value);
    if examples.iter().any(is_off) {
        examples.retain(is_off);
    }
    finding.span = span;
    scene
        .about(probe, finding, examples.iter().map(|point| point.number))
        .placed("oneSlotLateAt", one_slot_late(scene, incident, course))
        .with("streamCount", scene.stream_count(&notable))
        .with("startsLate", course.onset.is_some())
        .with("largestExtra", largest)
        .with("beyondLatest", (course.sorted.max() - course.passage.latest).max(Nanos::ZERO))
        .with("closesUp", closes_up(scene, members, (probe, course)))
        .with("comeAtRandom", comes_at_random(course))
        .with("isEvenScatter", is_even_scatter(course))
        .with("extraInFrameTimes", ratio(unusual.max(Nanos::ZERO), slowest.slot_time(wire::MAX_FRAME)))
        .with("trafficPriority", probe.stream.priority)
        .placed("allPassed", scene.passed_by_all(&indices))
        .placed("copiesPassed", scene.passed_by_copies(&indices))
        .placed(
            "passedJustBeforeAt",
            overtaking::just_before(scene, witnesses.courses, (index, course)).into_iter().map(Place::Port),
        )
        .placed("untappedAt", incident.ports().filter(|&port| !scene.shows_priorities(port)).map(Place::Port))
        .placed("untappedBefore", untapped_before(scene, incident))
        .placed("reachedUnseenFrom", unseen_entries(scene, incident))
        .with("shareOfTalker", scene.share_of_talker(probe.stream.talker, &indices))
        .with("tagIsIntact", indices.iter().all(|&index| scene.probes[index].wrong_tag.is_none()))
        .with("tagIsHidden", indices.iter().all(|&index| scene.view(&scene.probes[index]).hides_tags))
        .placed("noPauseSeenAt", probe.ports().filter(|&port| hears_no_pause(scene, port)).map(Place::Port))
        .placed("timedOver", scene.view(probe).timed_over())
        .with("burstIsTorn", course.is_of_torn_bursts)
        .with("onlyIntervals", course.basis == Basis::Interval)
        .with("sharesQueue", probe.stream.priority == 0)
        .with("othersInOrder", incident.is_one_streams_own())
        .with("talkerKeepsTime", !incident.suspects.contains(&Element::Device(probe.stream.talker)))
        .placed("usedInTimeAt", used.map(Place::Port))
        .placed("sentBy", [Place::Device(probe.stream.talker)])
}

/// The ports that some members left just before a suspect one, with no tap in between.
fn untapped_before(scene: &Scene<'_>, incident: &Incident<Member<'_>>) -> Vec<Place> {
    let suspects: BTreeSet<PortId> = incident.ports().collect();
    let before = incident.members.iter().filter_map(|member| {
        let way: Vec<PortId> = scene.probes[member.0].ports().collect();
        let [before, first] = way.windows(2).find(|two| suspects.contains(&two[1]))?.try_into().ok()?;
        (![before, first].iter().any(|&port| scene.shows_priorities(port)) && !suspects.contains(&before))
            .then_some(before)
    });
    before.collect::<BTreeSet<_>>().into_iter().map(Place::Port).collect()
}

/// The ports at which outside frames can enter and get to a suspect port, without passing a tap.
fn unseen_entries(scene: &Scene<'_>, incident: &Incident<Member<'_>>) -> Vec<Place> {
    let entries = scene.graph.entries_before(incident.ports(), |port| scene.shows_priorities(port));
    entries.into_iter().map(Place::Port).collect()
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
            let backed_up = incident.ports().filter(|_| slope > STEEPEST_DRIFT);
            Finding::symptom(
                "PhaseRamp",
                format!("{subject} come steadily {way}: {ppm:.1} ppm, by {} at a stretch.", moved.abs()),
            )
            .with("driftPpm", (ppm * 10.0).round() / 10.0)
            .with("driftedBy", moved.abs())
            .placed("overfullWhenSlowAt", overfull_when_slow(scene, backed_up, probe.stream.priority, None))
            .with("shareDrifting", course.share_drifting().abs().min(1.0))
            .with("chanceOfBacklog", if course.drift().is_some() { HARDLY_A_BACKLOG } else { 1.0 })
            .with("chanceOfGates", drift::chance_of_gates(scene, incident))
            .with("mayBeABeat", moved.abs() <= course.beat(scene, probe))
            .with("clockRuns", if slope > 0.0 { "slow" } else { "fast" })
            .with_cycle(cycle + Nanos::from_f64(cycle.as_f64() * slope), cycle)
        }
        Shape::Sawtooth { slip } => {
            let beat = course.period * (cycle.max(course.period).0 / slip.0.saturating_abs().max(1));
            let (text, fitted) = match between_bunches(course) {
                Some(gap) => (format!("{subject} wait for many periods and come in a bunch every {gap}."), gap),
                None => (
                    format!("{subject} slip by {slip} each period and snap back about every {beat}."),
                    cycle + Nanos::from_f64(cycle.as_f64() * ratio(slip, course.period)),
                ),
            };
            Finding::symptom("SawtoothDelay", text).with_cycle(fitted, cycle)
        }
        Shape::Step { by } => {
            let when = course.onset.map(|onset| scene.view(probe).moment(onset.time)).unwrap_or_default();
            let way = if by > Nanos::ZERO { "later" } else { "earlier" };
            let finding = Finding::symptom("PhaseStep", format!("{subject} come {} {way} from {when} on.", by.abs()));
            let wakes = |link: &LinkId| (by - wake_time(scene.plan[*link].speed)).abs() <= course.noise.min(by / 200);
            let finding = finding.with("followsAStop", follows_a_stop(scene, probe, course));
            let finding =
                finding.placed("oneWakeTimeLateAt", incident.links(scene.plan).filter(wakes).map(Place::Link));
            constant(scene, incident, (probe, course), finding.with("stepSize", by).with("moment", when), by)
        }
        Shape::Delayed { floor } => {
            let extra = floor - course.expected_floor();
            let finding = Finding::symptom(
                "ConstantDelay",
                format!("{subject} are all late, even the quickest by about {extra}."),
            );
            let wakes = |link: &LinkId| (0.95..1.05).contains(&ratio(extra, wake_time(scene.plan[*link].speed)));
            let asleep = may_sleep(scene, incident).into_iter().filter(wakes).map(Place::Link);
            constant(scene, incident, (probe, course), finding.placed("wakeTimeFitsAt", asleep), extra)
        }
        Shape::Early { by } => {
            Finding::symptom("EarlyArrival", format!("{subject} come about {by} earlier than planned."))
                .with("extraDelay", -by)
                .with("earlyBy", by)
                .with("matchesLeapSeconds", matches_leap_seconds(course, -by))
        }
        Shape::MissedWindow { missed, rhythm, .. } => {
            let which = if missed > 0.99 { String::new() } else { format!(" in {} of their periods", percent(missed)) };
            Finding::symptom("MissedWindow", format!("{subject} miss their window{which} and wait for a later one."))
                .placed("waitsForSlotsAt", slotted_segments(scene, incident).map(|(link, _)| Place::Link(link)))
                .with("shareAffected", missed)
                .with("missedPercent", (missed * 1000.0).round() / 10.0)
                .with("repeatsWithPlan", rhythm == Rhythm::OfThePlan)
                .with("hasBeat", rhythm == Rhythm::Beat)
        }
        Shape::Varying { .. } => varying(scene, incident, course, subject),
        Shape::Wandering => Finding::symptom(
            "IrregularDelay",
            format!("{subject} glide later and earlier again: they {}.", range_in_words(scene, course)),
        ),
        Shape::Irregular => Finding::symptom(
            "IrregularDelay",
            format!(
                "{subject} break their limits in no pattern that tells why: they {}.",
                range_in_words(scene, course)
            ),
        ),
    }
}

/// Whether another stream may have stopped just when the trouble began. Clocks that are not tied cannot deny it.
fn follows_a_stop(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course) -> bool {
    let stops_then = |other: &Probe<'_>| {
        let (began, last) = (course.onset?.time, presence::stop(scene, other)?);
        let on_network_time = || Some(scene.network_time(probe, began)? - scene.network_time(other, last)?);
        let apart = if other.view == probe.view { Some(began - last) } else { on_network_time() };
        Some(apart.is_none_or(|apart| apart.abs() <= (course.period + other.stream.period) * 4))
    };
    scene.probes.iter().any(|other| stops_then(other) == Some(true))
}

/// Whether the frames are never later than planned, and vary by no more than the missing streams of their queues take.
fn closes_up(scene: &Scene<'_>, members: &[Member<'_>], (probe, course): (&Probe<'_>, &Course)) -> bool {
    let is_in_time = |(_, course): &Member<'_>| {
        course.basis != Basis::Phase || course.sorted.max() <= course.passage.latest + course.tolerance
    };
    let has_levels = matches!(course.shape, Shape::Varying { .. } | Shape::Step { .. }) && !is_even_scatter(course);
    if !has_levels || !members.iter().all(is_in_time) {
        return false;
    }
    let room = presence::room_left(scene, probe, course.onset.map(|onset| onset.time));
    room > Nanos::ZERO && course.sorted.max() - course.sorted.min() <= room + course.tolerance
}

/// If most frames follow each other at once, a gate lets them out once in its cycle.
fn between_bunches(course: &Course) -> Option<Nanos> {
    let gaps = course.points.windows(2).map(|two| (two[1].time, two[1].time - two[0].time));
    let pauses: Sorted = gaps.clone().map(|(_, gap)| gap).filter(|&gap| gap > course.period / 2).collect();
    // A later gate may spread a bunch over several of its windows.
    let least_pause = pauses.quantile(0.9).max(course.period) / 2;
    let starts: Vec<_> = gaps.filter(|&(_, gap)| gap > least_pause).map(|(time, _)| time).collect();
    (starts.len() > 2 && pauses.len() * 2 < course.points.len())
        .then(|| median(starts.windows(2).map(|two| two[1] - two[0])))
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
    let delayed =
        || incident.members.iter().filter_map(|&(index, course)| Some((&scene.probes[index], course.shift()?)));
    let frame_time = |probe: &Probe<'_>| plan.link_of(probe.port).speed.frame_time(probe.stream.size);
    let beyond = median(delayed().map(|(probe, extra)| extra - frame_time(probe)));
    let doubt = course.passage.fullest - course.passage.brisk + course.tolerance;
    let forwarding =
        plan.devices.iter().filter_map(|device| device.forwarding_delay).fold(TYPICAL_FORWARDING, Nanos::max);
    let extras: Sorted = delayed().map(|(_, extra)| extra).collect();
    let mut finding = finding
        .with("extraDelay", extra)
        .with("extraInOwnLengths", ratio(extra + doubt, frame_time(probe)))
        .with("delaysAlike", extras.spread(0.0) <= doubt + extra.abs() / 8)
        .with("extraInWakeTimes", ratio(extra, wake_time(scene.plan.link_of(probe.port).speed)))
        .with("matchesLeapSeconds", matches_leap_seconds(course, extra));
    if beyond + doubt >= Nanos::ZERO {
        finding = finding
            .with("beyondFrameTime", beyond.max(Nanos::ZERO))
            .with("inForwardingDelays", ratio(beyond.max(Nanos::ZERO), forwarding));
    }
    finding
}

/// The suspect segments that send in a cycle of their own, each with that cycle.
fn slotted_segments<'a>(
    scene: &'a Scene<'a>,
    incident: &'a Incident<Member<'a>>,
) -> impl Iterator<Item = (LinkId, Nanos)> + 'a {
    incident.links(scene.plan).filter_map(|link| Some((link, scene.plan[link].segment.as_ref()?.cycle?)))
}

/// The suspect segments by whose cycle the late frames are late.
fn one_slot_late(scene: &Scene<'_>, incident: &Incident<Member<'_>>, course: &Course) -> Vec<Place> {
    let late: Vec<Nanos> =
        course.points.iter().map(|point| point.value).filter(|&value| course.is_off(value)).collect();
    let fitting = slotted_segments(scene, incident).filter(|&(_, cycle)| {
        if course.basis == Basis::Interval {
            return intervals::are_off_by(course, cycle);
        }
        let earlier = |value: Nanos| [value - cycle, value - cycle + course.period];
        let mended = late.iter().filter(|&&value| earlier(value).iter().any(|&value| !course.is_off(value)));
        // Frames that are late by less than the cycle also fit when the budget is wide, but then leave no gap.
        let hole =
            course.sorted.share_within(course.passage.latest, cycle.min(course.period) - course.tolerance * 2) == 0.0;
        !late.is_empty() && mended.count() * 20 >= late.len() * 19 && hole
    });
    fitting.map(|(link, _)| Place::Link(link)).collect()
}

fn matches_leap_seconds(course: &Course, extra: Nanos) -> bool {
    let doubt = course.passage.fullest - course.passage.brisk + course.tolerance;
    let fits = |shift: Nanos| (extra - shift).centred(course.period).abs() <= doubt;
    !fits(Nanos::ZERO) && (fits(Nanos::TAI_MINUS_UTC) || fits(-Nanos::TAI_MINUS_UTC))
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
