//! Streams with more frames than planned.

use super::backlog::overfull_when_slow;
use super::locate::{Element, Incident, group};
use super::record::Sample;
use super::scene::{Probe, Scene};
use super::stats::{less_chance, percent, recur_regularly};
use super::timing::{Course, Courses};
use crate::{Finding, Place};
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::{Instant, Nanos, PortId};

/// Without a counter, frames that come in a bunch at the end of a capture look like this many too many.
const BUNCH: u64 = 2;
const MOST_HELD: i64 = 12;
const EXPECTED_COPIES: f64 = 5.0;
/// More surplus frames than this for each planned one are more than a copy of each.
const MANY: f64 = 1.5;
/// More frames than this for each planned one are too many to replay.
const MOST_TIMES: f64 = 16.0;
const RARE_BURST: i64 = 3;

pub(super) fn check(scene: &Scene<'_>, courses: &Courses, findings: &mut Vec<Finding>) {
    let with_surplus = scene.probes.iter().filter(|probe| probe.tally.surplus > by_chance(scene, courses, probe));
    let (gone_later, others): (Vec<_>, Vec<_>) = with_surplus.partition(|probe| {
        let mut later = scene.probes_of(probe.id).map(|(_, later)| later);
        later.any(|later| probe.is_before(later) && scene.overlap(probe, later) && is_sound(later, share(probe)))
    });
    let is_double = |probe: &Probe<'_>| (share(probe) - 1.0).abs() < 0.1;
    let doubling: BTreeSet<usize> = gone_later.iter().filter(|it| is_double(it)).map(|it| it.view).collect();
    let (alike, others): (Vec<_>, Vec<_>) =
        others.into_iter().partition(|probe| is_double(probe) && doubling.contains(&probe.view));
    let of_the_tap =
        [(gone_later, "but a tap further on sees each once"), (alike, "as this tap does with other streams")];
    for (probe, why) in of_the_tap.iter().flat_map(|(probes, why)| probes.iter().map(move |probe| (probe, why))) {
        let text = format!("{}: some frames are recorded twice, {why}.", scene.label(probe));
        findings.push(scene.about(probe, Finding::remark("TapDoublesFrames", text), []));
    }
    let sufferers = others.into_iter().map(|probe| (probe.index, suspects(scene, probe)));
    // A stream with many times its frames, and others with a few copies, do not have one source.
    let (many, few): (Vec<_>, Vec<_>) = sufferers.partition(|(index, _)| share(&scene.probes[*index]) > MANY);
    for incident in [many, few].into_iter().flat_map(group) {
        describe(scene, &incident, findings);
    }
}

/// How many frames may seem too many although none is.
fn by_chance(scene: &Scene<'_>, courses: &Courses, probe: &Probe<'_>) -> u64 {
    // A frame that has always missed its window, and then no longer does, comes with the one before it.
    let course = courses[probe.index].as_ref();
    let may_catch_up = course.is_some_and(Course::misses_windows);
    if probe.tally.repeats > 0 || is_never_late(probe) && !may_catch_up && are_copies(scene, probe) {
        return 0;
    }
    // A queue that holds frames for several periods may have held as many when the capture began.
    let silences = probe.silences().iter().filter(|_| course.is_some_and(Course::is_alarming));
    let held = silences.map(|silence| (silence.to - silence.from).periods(probe.stream.period)).max();
    BUNCH + held.unwrap_or_default().clamp(0, MOST_HELD).unsigned_abs() * u64::from(probe.stream.frames)
}

fn is_never_late(probe: &Probe<'_>) -> bool {
    probe.trace.is_some_and(|trace| trace.silences.is_empty())
}

fn share(probe: &Probe<'_>) -> f64 {
    probe.tally.surplus as f64 / probe.tally.expected.max(1) as f64
}

fn is_sound(probe: &Probe<'_>, share: f64) -> bool {
    probe.tally.surplus == 0
        && probe.tally.expected as f64 * share >= EXPECTED_COPIES
        && long_bunches(probe).next().is_none()
}

/// The bunches of frames that are longer than planned.
fn long_bunches<'a>(probe: &'a Probe<'_>) -> impl Iterator<Item = &'a [Sample]> {
    let bunches =
        probe.samples.chunk_by(|one, next| next.gap < probe.stream.period / 2 && next.time - one.time == next.gap);
    bunches.filter(|bunch| bunch.len() > probe.stream.frames as usize)
}

fn suspects(scene: &Scene<'_>, probe: &Probe<'_>) -> Vec<Element> {
    // Of many streams, some have more than their share of copies by chance.
    let least = less_chance(share(probe), probe.tally.surplus, 1.0);
    let clears =
        |other: &Probe<'_>| is_sound(other, least) && !scene.view(other).doubled && other.spare_hops.is_empty();
    let sound = |port: PortId| scene.meanwhile_through(port, probe).filter(|other| clears(other));
    let mut elements: Vec<Element> =
        probe.ports().filter(|&port| sound(port).next().is_none()).map(Element::Port).collect();
    if !scene.probes_of(probe.id).any(|(_, other)| scene.overlap(probe, other) && clears(other)) {
        elements.push(Element::Stream(probe.id));
        if elements.contains(&Element::Port(probe.stream.hops[0].port)) {
            elements.push(Element::Device(probe.stream.talker));
        }
    }
    elements
}

fn describe(scene: &Scene<'_>, incident: &Incident<usize>, findings: &mut Vec<Finding>) {
    let Some(probe) = incident
        .members
        .iter()
        .map(|&index| &scene.probes[index])
        .max_by(|one, other| share(one).total_cmp(&share(other)))
    else {
        return;
    };
    let (tally, names) = (&probe.tally, scene.stream_names(&incident.members));
    let times = 1.0 + share_since_onset(probe);
    let text = if times < 1.5 {
        format!("{} of the frames of {names} come twice.", percent(times - 1.0))
    } else {
        format!("At {}, there are {times:.1} times the planned frames of {names}.", scene.view(probe).name)
    };
    let routes = incident.members.iter().flat_map(|&index| &scene.probes[index].stream.hops);
    let may_be_sent_so = incident.suspects.iter().any(|suspect| !matches!(suspect, Element::Port(_)));
    let burdened = if may_be_sent_so { routes.map(|hop| hop.port).collect() } else { incident.onward(scene) };
    let finding = Finding::symptom("SurplusFrames", text)
        .against(tally.expected + tally.surplus, tally.expected)
        .with("timesPlanned", (times * 100.0).round() / 100.0)
        .with("surplusPercent", ((times - 1.0) * 1000.0).round() / 10.0)
        .with("streamCount", scene.stream_count(&incident.members))
        .with("areCopies", are_copies(scene, probe))
        .with("countersAdvance", counters_advance(probe))
        .with("hasShape", true)
        .placed("meantFor", probe.stream.listeners.iter().copied().map(Place::Device))
        .placed("sentBy", [Place::Device(probe.stream.talker)])
        .placed("copiesPassed", scene.passed_by_copies(&incident.members))
        .placed(
            "overfullWhenSlowAt",
            overfull_when_slow(scene, probe.ports_of_some_copies(), probe.stream.priority, None),
        )
        .originating_at(incident.places(scene.plan))
        .with("holdsUpFor", holds_up_for(scene, incident))
        .with("startsLate", starts_late(probe))
        .with("recursRegularly", recurs_regularly(probe))
        .with("inEveryPeriod", times >= 1.9)
        .placed("crowds", burdened.into_iter().map(Place::Port));
    let bunched = probe.trace.map_or(&[][..], |trace| &trace.bunched_examples);
    let span = bunched.first().zip(probe.trace).map(|(first, trace)| (first.time, trace.last.time));
    findings.push(scene.about(probe, Finding { span, ..finding }, bunched.iter().map(|sample| sample.number)));
}

/// The most that the surplus frames of one period can delay another frame, at the slowest port of their way.
fn holds_up_for(scene: &Scene<'_>, incident: &Incident<usize>) -> Nanos {
    let probes = incident.members.iter().map(|&index| &scene.probes[index]);
    let of_stream = |probe: &Probe<'_>| {
        let slots = probe.stream.hops.iter().map(|hop| scene.plan.link_of(hop.port).speed.slot_time(probe.stream.size));
        // A few surplus frames may all have come in a few periods.
        let surplus = if share(probe) < 0.9 { RARE_BURST } else { share(probe).ceil() as i64 };
        (probe.id, slots.max().unwrap_or_default() * i64::from(probe.stream.frames) * (surplus + 1))
    };
    probes.map(of_stream).collect::<BTreeMap<_, _>>().into_values().sum()
}

/// The periods before the first frame too many.
fn calm_periods(probe: &Probe<'_>) -> i64 {
    let Some(trace) = probe.trace else { return 0 };
    // A burst is a bunch anyway, and the samples of a long capture may lack the first one that is too long.
    let in_burst = || long_bunches(probe).next().filter(|_| trace.is_complete())?.first();
    let first = if probe.stream.frames == 1 { trace.bunched_examples.first() } else { in_burst() };
    first.map_or(0, |first| (first.time - trace.first.time).periods(probe.stream.period))
}

/// How many times its planned frames a stream has in every period, if that is a whole number above one.
pub(super) fn steady_surplus(probe: &Probe<'_>) -> Option<u32> {
    let times = 1.0 + share(probe);
    let is_whole = (times - times.round()).abs() < 0.1;
    (is_whole && (1.5..MOST_TIMES).contains(&times) && !starts_late(probe)).then_some(times.round() as u32)
}

/// Whether each frame is followed by one copy, from some moment on at least.
pub(super) fn comes_twice(scene: &Scene<'_>, probe: &Probe<'_>) -> bool {
    (share_since_onset(probe) - 1.0).abs() < 0.1 && are_copies(scene, probe)
}

fn starts_late(probe: &Probe<'_>) -> bool {
    calm_periods(probe) as f64 * share(probe) > EXPECTED_COPIES
}

pub(super) fn share_since_onset(probe: &Probe<'_>) -> f64 {
    let calm = if starts_late(probe) { calm_periods(probe).unsigned_abs() * u64::from(probe.stream.frames) } else { 0 };
    probe.tally.surplus as f64 / probe.tally.expected.saturating_sub(calm).max(1) as f64
}

fn recurs_regularly(probe: &Probe<'_>) -> bool {
    let mut times: Vec<Instant> = long_bunches(probe).map(|bunch| bunch[0].time).collect();
    // Frames that miss their window make another bunch in the next period.
    times.dedup_by(|next, first| *next - *first < probe.stream.period * 3);
    recur_regularly(&times, probe.stream.period)
}

fn counters_advance(probe: &Probe<'_>) -> bool {
    let counting = probe.trace.and_then(|trace| trace.counting.as_ref()).filter(|_| probe.tally.by_counter);
    counting.is_some_and(|counting| counting.steps.iter().all(|&(step, _)| step > 0))
}

/// A copy has the counter of its original, and leaves right behind it.
pub(super) fn are_copies(scene: &Scene<'_>, probe: &Probe<'_>) -> bool {
    let slots = probe.ports().map(|port| scene.plan.link_of(port).speed.slot_time(probe.stream.size));
    let at_once = slots.max().unwrap_or_default() * 3 / 2 + scene.view(probe).precision * 2;
    let mut bunched = probe.trace.into_iter().flat_map(|trace| &trace.bunched_examples);
    // The frames of a burst follow each other at once anyway, but a talker that runs away adds whole bursts.
    let tally = &probe.tally;
    let extras: Vec<usize> = long_bunches(probe).map(|bunch| bunch.len() - probe.stream.frames as usize).collect();
    let single = extras.iter().filter(|&&extra| extra == 1).count();
    let several = share(probe) < 0.5 && single * 2 < extras.len();
    let repeated = if tally.by_counter {
        tally.repeats * 2 >= tally.surplus
    } else {
        probe.stream.frames == 1 || single * 2 > extras.len()
    };
    repeated && !several && bunched.any(|sample| sample.gap <= at_once)
}
