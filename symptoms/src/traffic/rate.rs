//! Streams that steadily keep another rate than planned: another period, or shorter bursts.

use super::backlog::overfull_when_slow;
use super::presence::dropping_ports;
use super::record::Sample;
use super::scene::{Probe, Scene};
use super::stats::Sorted;
use super::surplus::are_copies;
use super::timing::{Course, Courses, Standing};
use crate::{Finding, Place, Status};
use std::collections::BTreeSet;
use tsndiag_model::{Nanos, PortId, Stream, StreamId};

const FEWEST_PERIODS: usize = 16;
/// A period must be off by this part, which no oscillator is. A talker that keeps to no schedule may sleep for
/// a period after its work, so it has more room.
const OFF_BY: i64 = 100;
const OFF_BY_WITHOUT_OFFSET: i64 = 5;
/// All in all, the frames must move by this many times as much as they stray from their own beat.
const CLEARLY: i64 = 6;

#[derive(Clone, Copy)]
enum Rate {
    Period(Nanos),
    Burst(u32),
}

/// The probes that keep a lower rate.
#[derive(Default)]
pub(super) struct Slow {
    /// No tap drops frames so evenly.
    pub steady: BTreeSet<usize>,
    /// Their talker it must be, so they have lost nothing.
    pub by_talker: BTreeSet<usize>,
}

/// The times of a stream whose talker has another period are not held against the plan.
pub(super) fn check(scene: &Scene<'_>, courses: &mut Courses, findings: &mut Vec<Finding>) -> Slow {
    let mut slow = Slow::default();
    let short: BTreeSet<StreamId> =
        scene.probes.iter().filter(|probe| probe.tally.is_short).map(|probe| probe.id).collect();
    for id in short {
        let probes: Vec<&Probe<'_>> =
            scene.probes_of(id).map(|(_, probe)| probe).filter(|probe| probe.trace.is_some()).collect();
        // A tap that has all frames shows that the talker sends them.
        if probes.iter().any(|probe| !probe.tally.is_short) {
            continue;
        }
        let steady = probes.iter().filter_map(|&probe| Some((probe, rate(scene, probe)?)));
        let rated: Vec<(&Probe<'_>, Rate)> =
            steady.filter(|&(probe, rate)| !only_has_holes(courses, probe, rate)).collect();
        let certain = rated.iter().find(|&&(probe, rate)| no_queue_can_do_it(scene, courses, probe, rate));
        let Some(&(probe, rate)) = certain.or(rated.first()) else { continue };
        let finding = describe(scene, probe, rate, if certain.is_some() { "KeepsLowerRate" } else { "FitsLowerRate" });
        findings.push(if certain.is_some() { finding } else { Finding { status: Status::Measured, ..finding } });
        slow.steady.extend(rated.iter().map(|(probe, _)| probe.index));
        if certain.is_some() {
            slow.by_talker.extend(probes.iter().map(|probe| probe.index));
            if matches!(rate, Rate::Period(_)) {
                probes.iter().for_each(|probe| courses[probe.index] = None);
            }
        }
    }
    for id in (0..scene.plan.streams.len()).map(StreamId) {
        let quick = scene.probes_of(id).find_map(|(_, probe)| Some((probe, shorter_period(scene, courses, probe)?)));
        if let Some((probe, period)) = quick {
            findings.push(describe(scene, probe, Rate::Period(period), "KeepsShorterPeriod"));
            scene.probes_of(id).for_each(|(index, _)| courses[index] = None);
        }
    }
    slow
}

fn describe(scene: &Scene<'_>, probe: &Probe<'_>, rate: Rate, class: &str) -> Finding {
    let stream = probe.stream;
    let words = match rate {
        Rate::Period(period) => format!("{} every {period}, planned {}", stream.name, stream.period),
        Rate::Burst(frames) => format!("{frames} of the {} frames of {} in each period", stream.frames, stream.name),
    };
    let text = format!("Tap {} steadily has {words}.", scene.view(probe).name);
    let own: Vec<usize> = scene.probes_of(probe.id).map(|(index, _)| index).collect();
    let may_be_policed = dropping_ports(scene, &own).into_iter().filter(|_| !is_gapless(probe));
    let finding = Finding::symptom(class, text)
        .with("hasShape", true)
        .with("rateInWords", words)
        .with("leavesItsTime", matches!(rate, Rate::Period(_)))
        .placed("shapedAt", probe.ports().filter(|&port| probe.shaper_at(scene.plan, port).is_some()).map(Place::Port))
        .placed("meantFor", stream.listeners.iter().copied().map(Place::Device))
        .placed("mayBeDroppedAt", may_be_policed)
        .placed("changesTrafficAt", stream.hops.iter().map(|hop| Place::Port(hop.port)))
        .originating_at([Place::Device(stream.talker)]);
    scene.about(probe, finding, probe.samples.iter().rev().map(|sample| sample.number))
}

/// Frames that keep their planned time have no period between whole planned ones, however evenly some are missing.
fn only_has_holes(courses: &Courses, probe: &Probe<'_>, rate: Rate) -> bool {
    let planned = probe.stream.period;
    is_in_order(courses, probe)
        && matches!(rate, Rate::Period(period) if period.centred(planned).abs() > planned / OFF_BY)
}

fn is_in_order(courses: &Courses, probe: &Probe<'_>) -> bool {
    courses[probe.index].as_ref().is_some_and(|course| course.standing == Standing::InOrder)
}

fn is_gapless(probe: &Probe<'_>) -> bool {
    probe.tally.by_counter && probe.tally.lost == 0
}

fn rate(scene: &Scene<'_>, probe: &Probe<'_>) -> Option<Rate> {
    // A counter with gaps shows that the frames were sent.
    if probe.tally.by_counter && probe.tally.lost > 0 {
        return None;
    }
    let (samples, room) = (unbroken(scene, probe), room(scene, probe)?);
    shorter_burst(probe, samples, room)
        .map(Rate::Burst)
        .or_else(|| longer_period(probe, samples, room).filter(|_| !sends_less(probe)).map(Rate::Period))
}

/// Whether the talker puts fewer frames into its bursts than it may, as a camera does. The counter shows that few are
/// lost, and each burst begins on time, so no backlog grows.
pub(super) fn sends_less(probe: &Probe<'_>) -> bool {
    let (tally, period) = (&probe.tally, probe.stream.period);
    if probe.stream.frames <= 1 || !tally.by_counter || tally.lost * 4 >= tally.expected.saturating_sub(tally.frames) {
        return false;
    }
    let usual = probe.samples.iter().map(|sample| sample.gap).collect::<Sorted>().quantile(0.5);
    let starts: Vec<&Sample> = probe.samples.iter().skip(1).filter(|sample| sample.gap > usual * 3).collect();
    let apart: Sorted = starts.windows(2).map(|two| two[1].time - two[0].time).collect();
    let phases: Sorted = starts.iter().map(|start| (start.time - starts[0].time).modulo(period)).collect();
    starts.len() >= FEWEST_PERIODS
        && (apart.quantile(0.5) - period).abs() < period / 8
        && phases.shortest_arc(period, 0.8).1 < period / 4
}

/// The first samples, as long as none is left out between them.
fn unbroken<'a>(scene: &Scene<'_>, probe: &'a Probe<'_>) -> &'a [Sample] {
    let follows = |two: &&[Sample]| two[1].time - two[0].time == two[1].gap;
    match probe.trace {
        _ if !probe.has_whole_bursts(scene) => &[],
        Some(trace) if trace.is_complete() => &probe.samples,
        _ => &probe.samples[..probe.samples.windows(2).take_while(follows).count()],
    }
}

/// How far the way to the tap may move frames that come at any time.
fn room(scene: &Scene<'_>, probe: &Probe<'_>) -> Option<Nanos> {
    let passage = scene.passage(probe)?;
    let slots = probe.crossed().filter_map(|port| scene.plan.link_of(port).segment.as_ref()?.cycle);
    let wait = slots.sum::<Nanos>() + probe.longest_cycle(scene.plan) * 5 / 4;
    Some(wait + passage.latest - passage.earliest + scene.view(probe).tolerance() * 2)
}

/// The frames in each of the last periods, if that is the same number for long enough.
fn shorter_burst(probe: &Probe<'_>, samples: &[Sample], room: Nanos) -> Option<u32> {
    let (planned, period) = (probe.stream.frames as usize, probe.stream.period);
    let periods = FEWEST_PERIODS.max(planned * 4);
    let (first, end) = (samples.first()?.time, samples.last()?.time);
    let since = end - period * periods as i64 + period / 2;
    let frames = (samples.iter().rev().take_while(|sample| sample.time > since).count() + periods / 2) / periods;
    if !(1..planned).contains(&frames) || first > since {
        return None;
    }
    let last = samples.get(samples.len().checked_sub(frames * periods)?..)?;
    let strays = |two: (&Sample, &Sample)| (two.1.time - two.0.time - period).abs() > room.min(period / 2);
    let is_even = last.iter().zip(&last[frames..]).filter(|&two| strays(two)).count() <= frames;
    let lasts = (end - last[frames - 1].time).nearest_periods(period) == periods as i64 - 1;
    (is_even && lasts).then_some(frames as u32)
}

/// The period on whose beat the frames stay.
fn longer_period(probe: &Probe<'_>, samples: &[Sample], room: Nanos) -> Option<Nanos> {
    let stream = probe.stream;
    other_beat(samples, stream.frames.max(1) as usize, stream.period, room).filter(|&beat| is_too_long(stream, beat))
}

pub(super) fn is_too_long(stream: &Stream, period: Nanos) -> bool {
    period - stream.period > stream.period / if stream.offset.is_some() { OFF_BY } else { OFF_BY_WITHOUT_OFFSET }
}

/// No queue makes frames come more often. Below 60% of the period, they are simply too many.
fn shorter_period(scene: &Scene<'_>, courses: &Courses, probe: &Probe<'_>) -> Option<Nanos> {
    let planned = probe.stream.period;
    courses[probe.index].as_ref().filter(|course| course.is_alarming() && !has_copies(scene, probe))?;
    let period = other_beat(unbroken(scene, probe), probe.stream.frames.max(1) as usize, planned, room(scene, probe)?)?;
    (planned * 6 / 10..planned - planned / OFF_BY).contains(&period).then_some(period)
}

/// In a stream of bursts, a few copies in the long run pass for a shorter period.
fn has_copies(scene: &Scene<'_>, probe: &Probe<'_>) -> bool {
    probe.stream.frames > 1 && are_copies(scene, probe)
}

/// The steady spacing of every `step`-th frame, if it is clearly not the planned one.
fn other_beat(samples: &[Sample], step: usize, planned: Nanos, room: Nanos) -> Option<Nanos> {
    let times: Vec<_> = samples.iter().step_by(step).map(|sample| sample.time).collect();
    let half = times.len() / 2;
    if times.len() < FEWEST_PERIODS {
        return None;
    }
    let halves: Nanos = times.iter().zip(&times[half..]).take(half).map(|(&early, &late)| late - early).sum();
    let beat = halves / (half * half) as i64;
    let off_beat: Sorted = (0_i64..).zip(&times).map(|(index, &time)| time - times[0] - beat * index).collect();
    let stray = off_beat.spread(0.02);
    (stray <= room && (beat - planned).abs() * times.len() as i64 > stray * CLEARLY).then_some(beat)
}

/// Whether the frames have lost their bursts, and come one by one at a lower rate than planned.
pub(super) fn trickles(scene: &Scene<'_>, probe: &Probe<'_>) -> bool {
    let (samples, due) = (unbroken(scene, probe), probe.stream.period / i64::from(probe.stream.frames.max(1)));
    // Bursts that lose some frames by chance still have a rest between them.
    let rest = due * 8 + probe.longest_cycle(scene.plan);
    let rests = || samples.iter().skip(1).filter(|sample| sample.gap > rest).count();
    room(scene, probe).is_some_and(|room| {
        probe.stream.frames > 1
            && rests() * probe.stream.frames as usize * 2 < samples.len()
            && shorter_burst(probe, samples, room).is_none()
            && other_beat(samples, 1, due, room).is_some_and(|beat| beat > due)
    })
}

/// A queue that cannot keep up lets frames through at a steady lower rate too.
fn no_queue_can_do_it(scene: &Scene<'_>, courses: &Courses, probe: &Probe<'_>, rate: Rate) -> bool {
    let (plan, priority) = (scene.plan, probe.stream.priority);
    if is_gapless(probe)
        && matches!(rate, Rate::Burst(_))
        && !courses[probe.index].as_ref().is_some_and(Course::is_alarming)
    {
        return true;
    }
    // A growing backlog slows all streams of its queue. One that is full may spare some, but it moves them.
    let keeps_up = |other: &Probe<'_>| {
        other.stream.priority == priority && other.keeps_up() && (is_gapless(probe) || is_in_order(courses, other))
    };
    let is_narrow = |port: &PortId| {
        plan[*port].schedule.is_some()
            || probe.shaper_at(plan, *port).is_some()
            || plan.link_of(*port).segment.is_some()
            || !overfull_when_slow(scene, [*port].into_iter(), priority, None).is_empty()
    };
    probe.ports().filter(is_narrow).all(|port| scene.meanwhile_through(port, probe).any(keeps_up))
}
