//! What left a tapped port, against its planned gates.

mod cycle;
mod fit;
mod lull;

use super::incident;
use super::scene::Scene;
use super::stats::{Sorted, percent, ratio, share};
use super::timing::{Course, Courses};
use super::view::View;
use crate::{Finding, Place};
use fit::{Layout, priorities};
use rustc_hash::FxHashSet;
use tsndiag_ingest::Preemption;
use tsndiag_model::{Instant, Nanos, PortId, Priorities, StreamId, wire};

/// The most by which an oscillator may be off (IEEE 802.3).
const FREE_DRIFT: f64 = 1e-4;

/// A frame that left the port, on the network's time.
#[derive(Clone, Copy)]
pub(super) struct Departure {
    pub start: Instant,
    /// Zero for a frame that may have been interrupted.
    pub duration: Nanos,
    pub priority: u8,
    pub planned: bool,
    /// It is overdue, and starts as the next class does. A coarse tap cannot tell that from the end of its window.
    pub evicted: bool,
    /// Its stream is late every time.
    pub overdue: bool,
    /// Its stream is on time every time.
    pub punctual: bool,
    pub management: bool,
    pub number: u64,
    pub tap_time: Instant,
}

pub(super) use fit::outside_by;

pub(super) fn check(scene: &Scene<'_>, courses: &Courses, findings: &mut Vec<Finding>) {
    for (view, side, port) in scene.tapped_ports() {
        let Some(schedule) = &scene.plan[port].schedule else { continue };
        let layout = Layout::new(schedule, view.tolerance());
        let mut departures = departures(scene, view, side, port);
        let [overdue, punctual] =
            [Course::is_steadily_late, Course::is_punctual].map(|is| frames_of(scene, courses, (view, port), is));
        for frame in &mut departures {
            (frame.overdue, frame.punctual) = (overdue.contains(&frame.number), punctual.contains(&frame.number));
            frame.evicted = frame.overdue && layout.starts_at_handover(frame);
        }

        if layout.longest_closed().is_some_and(|closed| closed <= view.tolerance() * 2) {
            let reason = format!(
                "Timestamps of tap {} are too coarse for the gates of {}.",
                view.name,
                scene.plan.port_name(port)
            );
            findings.push(Finding::not_checked("SequenceScheduledTrafficNotAsExpected", reason).at_tap(view.name));
        } else if departures.len() >= 8 {
            Gate { scene, view, port, layout }.check(&departures, findings);
        }
    }
}

fn departures(scene: &Scene<'_>, view: &View<'_>, side: usize, port: PortId) -> Vec<Departure> {
    let Some((clock, lag)) = view.absolute_clock().zip(view.lag(scene.plan, port)) else { return Vec::new() };
    let link = scene.plan.link_of(port);
    // A wrong tag is a finding of its own; the frame's queue is then anyone's guess.
    let has_its_tag = |id: StreamId| !view.record.mistagged.contains_key(&id);
    // So is the direction of a stream off its route, since its talker may have been moved.
    let has_its_side =
        |id: StreamId| view.record.ports.len() == 1 || scene.plan[id].hops.iter().any(|hop| hop.port == port);
    let frames = view.frames_of(side).filter(|frame| frame.stream.is_none_or(|id| has_its_tag(id) && has_its_side(id)));
    let departures = frames.filter_map(|frame| {
        let whole = match frame.preemption {
            Preemption::Preemptable { fragments } => fragments <= 1,
            Preemption::Express => true,
            Preemption::Unknown => link.express.is_empty() || link.express.contains(frame.priority),
        };
        Some(Departure {
            start: clock.trusted(frame.time)? - lag,
            duration: if whole { link.speed.frame_time(frame.size) } else { Nanos::ZERO },
            priority: frame.priority,
            planned: frame.stream.is_some(),
            evicted: false,
            overdue: false,
            punctual: false,
            management: frame.management,
            number: frame.number,
            tap_time: frame.time,
        })
    });
    departures.collect()
}

/// The frames of those streams at the port whose course `is` so.
fn frames_of(
    scene: &Scene<'_>,
    courses: &Courses,
    (view, port): (&View<'_>, PortId),
    is: fn(&Course) -> bool,
) -> FxHashSet<u64> {
    let here = scene.through[port.0]
        .iter()
        .filter(|&&index| scene.probes[index].port == port && scene.view(&scene.probes[index]).tap == view.tap);
    let chosen = here.filter_map(|&index| courses[index].as_ref()).filter(|course| is(course));
    chosen.flat_map(|course| &course.points).map(|point| point.number).collect()
}

fn stream_priorities(frames: &[Departure]) -> Priorities {
    frames.iter().filter(|frame| frame.planned).map(|frame| frame.priority).collect()
}

struct Gate<'a> {
    scene: &'a Scene<'a>,
    view: &'a View<'a>,
    port: PortId,
    layout: Layout<'a>,
}

impl Gate<'_> {
    fn check(&self, all: &[Departure], findings: &mut Vec<Finding>) {
        let name = self.scene.plan.port_name(self.port);
        // Many bridges send their own PTP and LLDP frames past the gates, so those count only beside a late stream.
        let overdue: Vec<Departure> = all.iter().filter(|frame| frame.overdue).copied().collect();
        let held_alike = !overdue.is_empty()
            && self.layout.best_shift(all).is_some_and(|shift| self.layout.released_by(&overdue, shift) >= 4);
        let astray = |frame: &&Departure| (held_alike || !frame.management) && !self.layout.admits(frame);
        let strays: Vec<Departure> = all.iter().filter(astray).copied().collect();
        let by_chance = if self.view.has_software_timestamps() { all.len() / 100 } else { 0 };
        let Some((first, last)) = strays.first().zip(strays.last()).filter(|_| strays.len() > by_chance + 1) else {
            findings.push(self.view.about(self.port, self.respected(all, &name)));
            return;
        };
        let calm = all.iter().take_while(|frame| frame.number != first.number).count();
        let starts_late = share(strays.len(), all.len() - calm) * calm as f64 > 20.0;
        let Some(mut shape) = self.shape(if starts_late { &all[calm..] } else { all }, &strays, &name) else { return };
        if starts_late {
            shape.summary = format!("{} It starts {}.", shape.summary, self.view.moment(first.tap_time));
        }
        let classes = priorities(&strays);
        let text = format!(
            "{} of {} frames left {name} while their gate was planned closed (priority {classes}).",
            strays.len(),
            all.len()
        );
        let sequence = Finding::symptom("SequenceScheduledTrafficNotAsExpected", text).against(strays.len(), 0_u8);
        let numbers: Vec<String> = strays.iter().take(5).map(|frame| frame.number.to_string()).collect();
        let evidence = self
            .view
            .observation
            .evidence(strays.iter().map(|frame| frame.number), format!("frame.number in {{{}}}", numbers.join(", ")));
        let shown = |finding: Finding| {
            self.view.about(self.port, finding.during(first.tap_time, last.tap_time).shown_by(evidence.clone()))
        };
        let places = [Place::Port(self.port), Place::Device(self.scene.plan[self.port].device)];
        let crossed =
            (self.scene.plan[self.view.tap].port != self.port).then(|| Place::Link(self.scene.plan[self.port].link));
        let pattern = shown(shape)
            .placed("seenBehind", crossed)
            .placed("timedOver", self.view.timed_over())
            .placed("allPassed", [Place::Port(self.port)])
            .with("startsLate", starts_late)
            .with("blurOfWindows", self.blur(all))
            .with("onlyAtHandover", strays.iter().all(|frame| frame.evicted))
            .placed("passedThrough", [Place::Port(self.port)]);
        incident::record(findings, pattern.originating_at(places), [shown(sequence)]);
    }

    /// That no frame strays says much only if frames were waiting for the gates.
    fn respected(&self, all: &[Departure], name: &str) -> Finding {
        let held = self.layout.released_by(all, Nanos::ZERO);
        // The gates may have changed while the tap ran.
        let to_the_end = &all[all.len() * 3 / 4..];
        let streams = stream_priorities(all);
        let ends_seen = !streams.is_empty() && streams.iter().all(|priority| self.layout.handover_seen(all, priority));
        let management_strays = all.iter().any(|frame| frame.management && !self.layout.admits(frame));
        Finding::in_order("GatesRespected", format!("{} frames left {name} within their planned windows.", all.len()))
            .with(
                "framesWereHeld",
                held >= 4 && self.layout.released_by(to_the_end, Nanos::ZERO) > 0 && !management_strays,
            )
            .with("windowEndSeen", ends_seen)
            .with("everyCycleUsed", self.layout.uses_every_cycle(to_the_end))
            .with(
                "othersPassed",
                all.iter().filter(|frame| !frame.overdue && !frame.management).count() * 3 > all.len() * 2,
            )
            .with("streamsPassed", !streams.is_empty())
    }

    /// `None`: the gates are only as far off as the plan allows clocks to be, or may be as planned.
    fn shape(&self, frames: &[Departure], strays: &[Departure], name: &str) -> Option<Finding> {
        let (layout, cycle) = (&self.layout, self.layout.schedule.cycle);
        // Frames that the bridge sends past its gates would spoil every fit.
        let unruly = |frames: &[Departure]| {
            layout.best_shift(&frames.iter().filter(|frame| frame.management).copied().collect::<Vec<_>>()).is_none()
        };
        let drift = cycle::drift(layout, frames);
        // A few PTP messages may fit another window whatever made the other frames stray.
        let foreign = layout
            .foreign_window(frames)
            .filter(|(priority, _)| drift.is_none() && priorities(strays).contains(*priority));
        // Frames that wait for the end of their window fit a shift that is too small to be seen.
        let shift = layout.best_shift(frames).filter(|shift| {
            shift.centred(cycle).abs() > layout.tolerance / 2 || !strays.iter().any(|frame| frame.evicted)
        });
        if let Some((priority, usual)) = foreign.filter(|&(priority, _)| {
            // The few PTP messages of a class that has a short window fit the next one after any small shift.
            let has_own = frames.iter().any(|frame| frame.priority == priority && !frame.management);
            shift.is_none_or(|shift| {
                has_own && (!layout.is_pinned(frames, shift) || layout.starts_at_openings(frames, shift))
            })
        }) {
            let text = format!("Frames of priority {priority} leave {name} in the window of priority {usual}.");
            let finding = Finding::symptom("ClassInForeignWindow", text)
                .with("trafficPriority", priority)
                .with("windowOf", usual.to_string());
            return Some(finding.with("shiftFitsToo", shift.is_some()));
        }
        if let Some(shift) = shift.filter(|_| drift.is_none()) {
            if shift.centred(cycle).abs() <= self.scene.allowed_offset() && !self.hurts_a_stream(strays) {
                return None;
            }
            let near = |time: Nanos| time.centred(cycle).abs() <= layout.tolerance * 2;
            let fits = |leap: Nanos| near(shift - leap) && !near(leap);
            let text = format!("All windows of {name} open {shift} later than planned, in a cycle of {cycle}.");
            let finding =
                Finding::symptom("WindowsDisplaced", text).with("displacement", shift).against(shift, layout.tolerance);
            let finding = finding.with("matchesLeapSeconds", fits(Nanos::TAI_MINUS_UTC) || fits(-Nanos::TAI_MINUS_UTC));
            let finding = finding.with("chanceOfHiddenDrift", self.chance_of_hidden_drift(frames));
            let finding = finding.with("overrunsByOneHop", self.is_one_hop(shift) && !self.hurts_a_stream(strays));
            // Frames that come when they should did not wait for a moved gate, however near its opening they are.
            let others: Vec<Departure> = frames.iter().filter(|frame| !frame.punctual).copied().collect();
            return Some(finding.with("framesWereHeld", layout.is_pinned(&others, shift)));
        }
        if let Some(excess) =
            drift.or_else(|| cycle::other_cycle(layout, frames)).or_else(|| cycle::fraction(layout, frames))
        {
            return Some(self.at_other_pace(excess, name));
        }
        if let Some((priority, length, planned)) = layout.shortened_window(frames, strays) {
            let text = format!(
                "Other traffic takes over the window of priority {priority} at {name} after {length}; planned are {planned}."
            );
            let finding =
                Finding::symptom("WindowEndsEarly", text).with("trafficPriority", priority).against(length, planned);
            return Some(finding.with("fittedWindow", length).with("windowInPlan", planned));
        }
        if let Some(excess) = lull::other_cycle(layout, frames) {
            return Some(self.at_other_pace(excess, name));
        }
        // Frames that only seemed to be evicted, and fit no other gates, were merely late.
        if strays.iter().all(|frame| frame.evicted) {
            return None;
        }
        let phases: Sorted = strays.iter().map(|frame| layout.schedule.phase(frame.start)).collect();
        let held = layout.is_pinned(frames, Nanos::ZERO) && !unruly(frames);
        let text = format!(
            "{} of the frames leave {name} with no regard to its gates.",
            percent(share(strays.len(), frames.len()))
        );
        let finding = Finding::symptom("GatesIgnored", text)
            .with("framesWereHeld", held)
            .with("shareAffected", share(strays.len(), frames.len()));
        Some(finding.with("spread", phases.shortest_arc(cycle, 0.95).1))
    }

    /// `excess`: of the running cycle over the planned one, as a share.
    fn at_other_pace(&self, excess: f64, name: &str) -> Finding {
        let cycle = self.layout.schedule.cycle;
        let running = cycle + Nanos::from_f64(cycle.as_f64() * excess);
        let off =
            if excess.abs() < 0.01 { format!("{:+.1} ppm", excess * 1e6) } else { format!("{:+.1}%", excess * 100.0) };
        Finding::symptom(
            "WindowsAtOtherPace",
            format!("The windows of {name} repeat every {running}, {off} off the planned {cycle}."),
        )
        .with("driftPpm", (excess.abs() * 1e7).round() / 10.0)
        .with("clockRuns", if excess > 0.0 { "slow" } else { "fast" })
        .with_cycle(running, cycle)
    }

    /// The share of free-running clocks that would move the windows too little for the tap to see.
    fn chance_of_hidden_drift(&self, frames: &[Departure]) -> f64 {
        let watched = frames.first().zip(frames.last()).map(|(first, last)| last.start - first.start);
        (ratio(self.view.noise() * 2, watched.unwrap_or_default().max(Nanos(1))) / FREE_DRIFT).min(1.0)
    }

    /// How much of the streams' shortest window the tap's errors cover, up to all of it.
    fn blur(&self, frames: &[Departure]) -> f64 {
        let streams = stream_priorities(frames);
        let shortest = streams.iter().map(|priority| self.scene.longest_window(self.port, priority)).min();
        ratio(self.view.noise() * 4, shortest.unwrap_or(self.layout.schedule.cycle).max(Nanos(1))).min(1.0)
    }

    /// Whether frames that a gate before this bridge let go can come so much later.
    fn is_one_hop(&self, shift: Nanos) -> bool {
        let (plan, port) = (self.scene.plan, self.port);
        let bridge = &plan[plan[port].device];
        let fed_by_gates =
            plan.ports_of(plan[port].device).any(|own| own != port && plan[plan[own].peer].schedule.is_some());
        let hop = plan.link_of(port).speed.slot_time(wire::MAX_FRAME) + bridge.forwarding_delay.unwrap_or_default();
        fed_by_gates && shift <= hop + self.layout.tolerance
    }

    /// Whether a stream is among the frames that are out of place.
    fn hurts_a_stream(&self, strays: &[Departure]) -> bool {
        strays.iter().any(|frame| frame.planned)
    }
}
