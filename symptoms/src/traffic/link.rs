//! What the spacing of frames at a tap shows about its link: the speed, preemption, damage.

use super::record::WireFrame;
use super::scene::Scene;
use super::stats::ratio;
use super::timing::{Courses, Standing};
use super::view::View;
use crate::{Finding, Place};
use std::collections::BTreeSet;
use tsndiag_ingest::Preemption;
use tsndiag_model::{Mac, Nanos, PortId, Speed, wire};

/// This many frames back to back are no coincidence.
const ENOUGH: usize = 8;
/// The most pairs of close frames that a lull in the traffic may account for.
const MISSED_BY_CHANCE: f64 = 16.0;
/// A link in low power idle has been silent for about this long. Makers choose the time freely.
pub(super) const SLEEPS_AFTER: Nanos = Nanos::micros(50);
/// IEEE 802.3, annex 31B.
const PAUSE_ADDRESS: Mac = Mac([0x01, 0x80, 0xc2, 0, 0, 0x01]);

pub(super) fn check(scene: &Scene<'_>, courses: &Courses, findings: &mut Vec<Finding>) {
    for (view, side, port) in scene.tapped_ports() {
        let mut frames: Vec<&WireFrame> = view.frames_of(side).collect();
        frames.sort_by_key(|frame| frame.time);
        let found = [speed(scene, courses, view, port, &frames), preemption(scene, courses, view, port, &frames)];
        findings.extend(found.into_iter().flatten().map(|finding| view.about(port, finding)));
    }
    findings.extend(scene.views.iter().filter_map(|view| damage(scene, view)));
}

/// What auto-negotiation falls back to, fastest first. A cable with a broken pair takes gigabit to 100 Mbit/s.
pub(super) fn slower_speeds(planned: Speed) -> impl Iterator<Item = Speed> + Clone {
    [1_000, 100, 10].map(Speed::mbit).into_iter().filter(move |&speed| speed < planned)
}

/// What auto-negotiation gives if the ports are not held to a planned speed below gigabit.
pub(super) fn faster_speed(planned: Speed) -> Option<Speed> {
    [100, 1_000].map(Speed::mbit).into_iter().find(|&speed| speed > planned)
}

/// The time that a link needs to leave low power idle (IEEE 802.3, table 78-4).
pub(super) fn wake_time(speed: Speed) -> Nanos {
    match speed {
        speed if speed <= Speed::mbit(100) => Nanos::micros(30),
        speed if speed <= Speed::mbit(1_000) => Nanos(16_500),
        speed if speed <= Speed::mbit(2_500) => Nanos(17_920),
        speed if speed <= Speed::mbit(5_000) => Nanos(8_960),
        _ => Nanos(4_480),
    }
}

/// Whether a tap sees what the port receives, and no PAUSE frame is among it.
pub(super) fn hears_no_pause(scene: &Scene<'_>, port: PortId) -> bool {
    let mut views = scene.views.iter().filter(|view| view.record.ports.contains(&scene.plan[port].peer)).peekable();
    views.peek().is_some() && views.all(|view| view.record.flows.iter().all(|flow| flow.dst != PAUSE_ADDRESS))
}

fn speed(
    scene: &Scene<'_>,
    courses: &Courses,
    view: &View<'_>,
    port: PortId,
    frames: &[&WireFrame],
) -> Option<Finding> {
    let link = scene.plan.link_of(port);
    let place = Place::Link(scene.plan[port].link);
    // An express frame may start inside the frame that it interrupts.
    let uninterrupted =
        |two: &&[&WireFrame]| link.express.contains(two[0].priority) || !link.express.contains(two[1].priority);
    let pairs = || frames.windows(2).filter(uninterrupted).map(|two| (two[0], two[1], two[1].time - two[0].time));
    let tolerance = view.precision * 2;
    let is_too_close = |speed: Speed, &(one, _, gap): &(&WireFrame, &WireFrame, Nanos)| {
        gap + tolerance < speed.frame_time(one.size) * 9 / 10
    };
    let too_close = |speed: Speed| pairs().filter(|pair| is_too_close(speed, pair)).count();
    // A shaper spaces frames as a link of its rate would.
    let is_shaped_to =
        |speed: Speed| scene.plan.ports.iter().flat_map(|port| &port.shapers).any(|shaper| shaper.idle_slope == speed);
    let mut lower = slower_speeds(link.speed).filter(|_| link.segment.is_none());
    let next_lower = lower.clone().next()?;
    let close = too_close(next_lower);
    // The link may have fallen back while the tap ran.
    let (start, end) = (frames.first()?.time, frames.last()?.time);
    let since_last =
        pairs().rfind(|pair| is_too_close(next_lower, pair)).map(|pair| ratio(end - pair.1.time, end - start));
    let to_the_end = since_last.is_some_and(|share| share < 0.25 && share * (close as f64) < MISSED_BY_CHANCE);
    if close >= ENOUGH && close * 100 > frames.len() && to_the_end {
        let text = format!(
            "At {}, the spacing of the frames from {} confirms the planned {}.",
            view.name,
            scene.plan.port_name(port),
            link.speed
        );
        return Some(Finding::in_order("SpacedForPlannedSpeed", text).observed_at(place));
    }
    // A timetable may space its frames by chance as a slower link would; then they are on time.
    let is_late = |index: &&usize| courses[**index].as_ref().is_some_and(|course| course.is_alarming());
    let late: Vec<_> = scene.through[port.0].iter().filter(is_late).map(|&index| scene.probes[index].id).collect();
    let unforeseen = |frame: &WireFrame| frame.stream.is_none_or(|id| late.contains(&id));
    lower.find_map(|speed| {
        // Behind a slow link further up, the spacing follows the second frame's size, not the first's.
        let tight = |&(one, next, gap): &(&WireFrame, &WireFrame, Nanos)| {
            let (own, other) = (speed.slot_time(one.size), speed.slot_time(next.size));
            (gap - own).abs() <= tolerance
                && (own - other).abs() > tolerance * 4
                && own > tolerance * 8
                && unforeseen(next)
        };
        let examples: Vec<u64> = pairs().filter(tight).map(|(_, next, _)| next.number).collect();
        let text = format!(
            "Frames at {} follow each other back to back as at {speed}, and never closer; planned is {}.",
            view.name, link.speed
        );
        let finding =
            Finding::symptom("SpacedForLowerSpeed", text).against(speed, link.speed).originating_at([place.clone()]);
        let finding = finding.with("fittedSpeed", speed).with("speedInPlan", link.speed).with("hasShape", true);
        // One pair of streams can be that far apart by chance, period after period.
        let sizes: BTreeSet<u32> = pairs().filter(tight).map(|(one, ..)| one.size).collect();
        // Frames that are merely scattered come a little further apart just as often.
        let loose = pairs().filter(|&(one, next, gap)| tight(&(one, next, gap - tolerance * 2 - Nanos(1)))).count();
        let convincing = sizes.len() > 1
            && examples.len() > loose * 2
            && examples.len() >= ENOUGH.max(frames.len() / 50)
            && too_close(speed) * 100 <= frames.len();
        (convincing && !is_shaped_to(speed)).then(|| finding.shown_by(view.observation.evidence(examples, "frame")))
    })
}

fn preemption(
    scene: &Scene<'_>,
    courses: &Courses,
    view: &View<'_>,
    port: PortId,
    frames: &[&WireFrame],
) -> Option<Finding> {
    let link = scene.plan.link_of(port);
    let name = scene.plan.port_name(port);
    let tolerance = view.precision * 2;
    let long = |frame: &WireFrame| !link.express.contains(frame.priority) && frame.size > 4 * wire::MAX_UNPREEMPTABLE;
    let pairs = frames
        .windows(2)
        .filter(|two| long(two[0]) && two[1].stream.is_some() && link.express.contains(two[1].priority));
    let early_by = |two: &[&WireFrame]| link.speed.slot_time(two[0].size) - (two[1].time - two[0].time);
    let inside = pairs.clone().filter(|two| early_by(two) > tolerance + link.speed.time_of(wire::MIN_FRAME));
    let inside: Vec<u64> = inside.map(|two| two[1].number).collect();
    let split = frames.iter().filter(|frame| matches!(frame.preemption, Preemption::Preemptable { fragments: 2.. }));
    let split: Vec<u64> = split.map(|frame| frame.number).collect();
    let interrupted = if split.len() > inside.len() { split } else { inside };
    // Preemption can end while the tap runs.
    let since = interrupted.last().copied().filter(|_| interrupted.len() >= 2).unwrap_or_default();
    let behind = pairs.filter(|two| early_by(two).abs() <= tolerance && two[1].number > since);
    let held_up = behind.clone().filter(|two| may_have_waited(scene, courses, view, two[1]));
    let behind: Vec<u64> = behind.map(|two| two[1].number).collect();
    let ended = behind.len() >= ENOUGH && frames.get(frames.len() * 7 / 8).is_some_and(|late| late.number > since);
    if interrupted.len() >= 2 && !ended {
        let text = format!("Express frames interrupted {} other frames at {name}.", interrupted.len());
        return Some(Finding::in_order("PreemptionSeen", text));
    }
    if behind.len() < ENOUGH || held_up.count() < ENOUGH / 4 || tolerance > link.speed.time_of(wire::MAX_UNPREEMPTABLE)
    {
        return None;
    }
    let evidence = view.observation.evidence(behind.iter().copied(), format!("vlan.priority in {{{}}}", link.express));
    let waited = format!("{} express frames left {name} right behind a long frame", behind.len());
    let finding = if frames.iter().any(|frame| frame.preemption != Preemption::Unknown) {
        let text = format!("{waited}, and none was split meanwhile.");
        Finding::symptom("NoFragments", text).originating_at([Place::Port(port)]).with("hasShape", true)
    } else {
        // A tap that joins fragments may stamp the frame with the time of the last one.
        Finding::measured("WaitsBehindWholeFrames", format!("{waited}, and none inside one."))
    };
    Some(finding.shown_by(evidence))
}

/// The end of a frame cannot be interrupted, and cyclic frames may meet there every time. So an express frame counts
/// only if its time does not show that it was as quick as preemption allows.
fn may_have_waited(scene: &Scene<'_>, courses: &Courses, view: &View<'_>, frame: &WireFrame) -> bool {
    let mut probes = frame.stream.into_iter().flat_map(|id| scene.probes_of(id));
    let Some((index, probe)) = probes.find(|(_, probe)| scene.view(probe).tap == view.tap) else { return false };
    let Some(course) = courses[index].as_ref().filter(|course| course.standing == Standing::InOrder) else {
        return true;
    };
    let points = course.level_points();
    let at = points.binary_search_by_key(&frame.number, |point| point.number);
    let piece = scene.plan.link_of(probe.port).speed.slot_time(wire::MAX_UNPREEMPTABLE);
    at.is_ok_and(|at| points[at].value > course.level_values().median() + piece + course.noise)
}

fn damage(scene: &Scene<'_>, view: &View<'_>) -> Option<Finding> {
    let count = view.record.damaged_count;
    let port = scene.plan[view.tap].port;
    // A capture in which most checksums are wrong holds something else in their place.
    // Fragments cannot be joined where two directions mix or some were dropped.
    let misjoined = view.record.has_fragments() && (view.record.ports.len() > 1 || view.observation.source.dropped > 0);
    (count >= 2 && count * 2 < view.observation.frames && !misjoined).then(|| {
        let text = format!("{count} of {} frames at {} have a wrong checksum.", view.observation.frames, view.name);
        let evidence = view.observation.evidence(view.record.damaged.iter().copied(), "eth.fcs.status == 0");
        let finding =
            Finding::symptom("DamagedFrames", text).against(count, 0_u8).shown_by(evidence).with("hasShape", true);
        view.about(port, finding).originating_at([Place::Link(scene.plan[port].link)])
    })
}
