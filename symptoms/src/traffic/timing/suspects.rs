//! Which elements of a troubled probe's path the healthy probes leave under suspicion.
//!
//! A healthy probe clears an element only if the trouble would have shown in it, had it arisen there.

use super::course::{Basis, Course, Standing};
use super::shape::Shape;
use super::{Courses, Member, drift, overtaking};
use crate::traffic::locate::Element;
use crate::traffic::scene::{Probe, Scene};
use std::collections::BTreeSet;
use tsndiag_model::{DeviceId, Nanos, PortId};

/// A probe that should have been hit this often, and never was, is out of the way (chance below 1%).
const EXPECTED_HITS: f64 = 5.0;
/// A busy port needs no more witnesses than this.
const MOST_WITNESSES: usize = 64;

/// The courses, and for each port the probes through it that are not in trouble.
pub(super) struct Witnesses<'a> {
    scene: &'a Scene<'a>,
    pub courses: &'a Courses,
    calm: Vec<Vec<usize>>,
}

impl<'a> Witnesses<'a> {
    pub fn new(scene: &'a Scene<'a>, courses: &'a Courses) -> Self {
        let is_calm = |&probe: &usize| courses[probe].as_ref().is_some_and(|course| !course.is_alarming());
        let calm =
            scene.through.iter().map(|probes| probes.iter().copied().filter(is_calm).take(MOST_WITNESSES).collect());
        Self { scene, courses, calm: calm.collect() }
    }
}

struct Trouble<'a> {
    scene: &'a Scene<'a>,
    witnesses: &'a Witnesses<'a>,
    probe: &'a Probe<'a>,
    course: &'a Course,
    /// The least that another probe would show of it.
    size: Nanos,
    /// The share of frames that it hits.
    share: f64,
}

pub(super) fn of(witnesses: &Witnesses<'_>, (index, course): Member<'_>) -> Vec<Element> {
    let trouble = Trouble::new(witnesses, index, course);
    let (scene, plan, probe) = (trouble.scene, trouble.scene.plan, trouble.probe);
    let overtaken = overtaking::of(scene, witnesses.courses, (index, course));
    let mut elements = Vec::new();
    // What arrived late is not the fault of the ports behind; what was on time at a tap is not that of the ports before.
    let cleared_up_to = scene.probes_of(probe.id).filter(|&(other, before)| {
        before.is_before(probe)
            && (course.basis == Basis::Latency(other) || trouble.witness(other, before.port).is_some())
    });
    let cleared_up_to =
        cleared_up_to.filter_map(|(_, before)| probe.ports().position(|port| port == before.port)).max();
    let first = probe.stream.hops[0].port;
    let same_frames_in_order = scene
        .probes_of(probe.id)
        .any(|(other, seen)| !probe.is_before(seen) && trouble.witness(other, first).is_some());
    // A queue or a gate further on can take a lead away again.
    let leaves_early = probe.path.len() == 1 && matches!(course.shape, Shape::Early { .. });
    if cleared_up_to.is_none() && !same_frames_in_order || leaves_early {
        elements.push(Element::Stream(probe.id));
    }
    let begins_to_miss = course.misses_windows()
        && course.onset.is_some()
        && probe.crossed().all(|port| plan.link_of(port).segment.is_none());
    let may_follow_a_bridge = course.shape.movement().is_some() || begins_to_miss;
    for (position, port) in probe.ports().enumerate() {
        let device = plan[port].device;
        let keeps_time = position == 0 && drift::sibling_stands_still(scene, witnesses.courses, (index, course));
        if Some(position) > cleared_up_to && !trouble.port_is_cleared(port) && !keeps_time {
            elements.extend((!overtaken.ports.contains(&port)).then_some(Element::Port(port)));
            // One clock drives all ports of a bridge.
            if position == 0 || may_follow_a_bridge && plan[port].schedule.is_some() {
                elements.push(Element::Device(device));
            }
        }
        let follows_a_clock =
            matches!(course.shape, Shape::Ramp { .. } | Shape::Sawtooth { .. }) && plan.link_of(port).segment.is_none();
        // Whether a port preempts depends on its link partner.
        let negotiated = matches!(course.shape, Shape::Varying { .. })
            && !plan.link_of(port).express.is_empty()
            && !overtaken.ports.contains(&port);
        let crossed = (port != probe.port || probe.behind_link || negotiated) && !overtaken.crossings.contains(&port);
        if Some(position) >= cleared_up_to && crossed && !follows_a_clock && !trouble.link_is_cleared(port) {
            elements.push(Element::Crossing(port));
            // Another network may be slow in both directions at once.
            elements.extend(plan.link_of(port).segment.is_some().then_some(Element::Crossing(plan[port].peer)));
        }
    }
    if course.shape.movement().is_some() && cleared_up_to.is_none() {
        elements.extend(gating_all_copies(scene, probe).into_iter().map(Element::Device));
    }
    elements
}

/// The bridges at which redundant paths part or meet, if each path passes a gate there.
fn gating_all_copies(scene: &Scene<'_>, probe: &Probe<'_>) -> BTreeSet<DeviceId> {
    let gating = |&end: &usize| -> BTreeSet<DeviceId> {
        let own = probe.stream.hops_to(end).into_iter().map(|hop| probe.stream.hops[hop].port);
        let gated = own.filter(|&port| probe.hop_at(port).is_none() && scene.plan[port].schedule.is_some());
        gated.map(|port| scene.plan[port].device).collect()
    };
    probe.spare_hops.iter().map(gating).fold(gating(&probe.hop), |shared, other| &shared & &other)
}

/// Whether frames of the same priority passed `port` in time, only earlier in its window.
pub(super) fn used_in_time(witnesses: &Witnesses<'_>, (index, course): Member<'_>, port: PortId) -> bool {
    let trouble = Trouble::new(witnesses, index, course);
    trouble.witnesses(port).any(|(other, _)| other.stream.priority == trouble.probe.stream.priority)
}

impl<'a> Trouble<'a> {
    fn new(witnesses: &'a Witnesses<'a>, index: usize, course: &'a Course) -> Self {
        let scene = witnesses.scene;
        let floor = course.floor();
        let (size, share) = match course.shape {
            Shape::Ramp { moved, .. } | Shape::Step { by: moved } | Shape::Early { by: moved } => (moved.abs(), 1.0),
            Shape::Delayed { floor } => (floor - course.passage.fullest, 1.0),
            Shape::MissedWindow { missed, cycle, .. } => (cycle / 2, missed),
            Shape::Sawtooth { .. } | Shape::Wandering | Shape::Irregular => (course.severity(), 1.0),
            Shape::Varying { range, .. } => {
                let size = range / 2;
                (size, course.level_values().share_within(floor + size, course.sorted.max()))
            }
        };
        Self { scene, witnesses, probe: &scene.probes[index], course, size, share }
    }

    fn witnesses(&self, port: PortId) -> impl Iterator<Item = (&'a Probe<'a>, &'a Course)> + '_ {
        self.witnesses.calm[port.0].iter().filter_map(move |&other| self.witness(other, port))
    }

    /// The other probe, if it would have shown a trouble like this one from `port` and does not.
    fn witness(&self, other: usize, port: PortId) -> Option<(&'a Probe<'a>, &'a Course)> {
        let (probe, course) = (&self.scene.probes[other], self.witnesses.courses[other].as_ref()?);
        let behind = probe.path.iter().skip_while(|&&hop| probe.stream.hops[hop].port != port).skip(1);
        let gated_behind = behind.clone().any(|&hop| self.scene.plan[probe.stream.hops[hop].port].schedule.is_some());
        let absorbed: Nanos = behind
            .filter_map(|&hop| self.scene.prediction.passage(probe.id, hop))
            .map(|passage| passage.gate_wait)
            .sum();
        let size = self.size - absorbed;
        let hits = self.share * course.points.len() as f64;
        let spread = course.level_values().spread(if course.standing == Standing::Stalled { 0.005 } else { 0.0 });
        let shows_nothing = match self.course.shape {
            Shape::Varying { .. } => spread < size * 2 / 3 && (hits >= EXPECTED_HITS || probe.id == self.probe.id),
            Shape::Sawtooth { .. } | Shape::Wandering | Shape::Irregular => spread < size / 2,
            // A gate further on holds early frames back, so all that is left of their lead may be little.
            Shape::Ramp { moved: by, .. } | Shape::Step { by } if by < Nanos::ZERO && gated_behind => {
                course.is_absolute() && spread <= course.tolerance && course.tolerance < size && absorbed == Nanos::ZERO
            }
            Shape::Ramp { .. } | Shape::Step { .. } => {
                course.is_absolute()
                    && course.sorted.spread(0.15) < size / 3
                    && course.shape.movement().is_none_or(|moved| moved < size / 3)
            }
            Shape::Delayed { .. } => {
                // Waiting behind other frames can swallow a small delay, and a sufferer's delay may have grown on the way.
                let hidden = course.floor() - course.passage.brisk + course.passage.queued / 2;
                course.is_absolute()
                    && !matches!(course.shape, Shape::Delayed { .. })
                    && (hidden < size * 2 / 3
                        || probe.id == self.probe.id && course.floor() - course.passage.usual < size / 2)
            }
            Shape::Early { .. } => course.is_absolute() && course.passage.unhindered - course.floor() < size,
            // A frame that is a whole period late can pass for a quick one.
            Shape::MissedWindow { cycle, .. } => {
                let unmistakable = course.period > cycle || course.floor() >= course.passage.brisk - course.tolerance;
                course.is_absolute() && unmistakable && (hits >= EXPECTED_HITS || probe.id == self.probe.id)
            }
        };
        let measured_from_behind =
            matches!(course.basis, Basis::Latency(from) if self.scene.probes[from].hop_at(port).is_some());
        // The slots of a foreign segment swallow small shifts.
        let is_blurred = probe.crosses_segment(self.scene.plan)
            && !self.probe.crosses_segment(self.scene.plan)
            && size < course.usual_width();
        let usable = !is_blurred
            && !matches!(course.standing, Standing::Alarming | Standing::Tolerable)
            && !measured_from_behind
            && (probe.wrong_tag.is_some() || self.probe.wrong_tag.is_none() || probe.id == self.probe.id)
            && probe.hop_at(port).is_some();
        (usable && shows_nothing && self.scene.overlap(self.probe, probe) && self.was_watching(probe))
            .then_some((probe, course))
    }

    fn was_watching(&self, other: &Probe<'_>) -> bool {
        let (Some(clock), Some((from, to))) = (self.scene.view(self.probe).absolute_clock(), self.scene.watched(other))
        else {
            return self.course.onset.is_none();
        };
        let is_rare = self.share * (self.course.points.len() as f64) < EXPECTED_HITS;
        let worst = self
            .course
            .points
            .iter()
            .filter(|_| is_rare)
            .max_by_key(|point| self.course.deviation(point.value, Nanos::ZERO));
        let moment = worst.copied().or(self.course.onset).map(|point| clock.to_network(point.time));
        moment.is_none_or(|moment| {
            (from < moment || !is_rare) && moment + other.stream.period * if is_rare { 0 } else { 8 } < to
        })
    }

    fn port_is_cleared(&self, port: PortId) -> bool {
        let plan = self.scene.plan;
        let is_talkers = plan[port].device == self.probe.stream.talker;
        self.witnesses(port).any(|(other, _)| {
            let Some(schedule) = plan[port].schedule.as_ref().filter(|_| !is_talkers) else {
                return is_talkers && other.stream.talker == self.probe.stream.talker
                    || other.stream.priority <= self.probe.stream.priority;
            };
            let leaves = |probe: &Probe<'_>| {
                let passage = self.scene.prediction.passage(probe.id, probe.hop_at(port)?)?;
                probe.stream.offset.map(|_| passage.unhindered)
            };
            let later_by =
                leaves(other).zip(leaves(self.probe)).map(|(other, own)| (other - own).centred(schedule.cycle));
            // A window that closes early spares the frames at its start; one that opens late, those at its end.
            let would_be_hit = match (self.course.shape, later_by) {
                (Shape::MissedWindow { .. }, Some(later_by)) => later_by >= Nanos::ZERO,
                (Shape::Ramp { .. }, Some(later_by)) if self.course.sorted.quantile(0.9) > schedule.cycle / 2 => {
                    later_by >= Nanos::ZERO
                }
                (Shape::Delayed { .. } | Shape::Step { .. } | Shape::Ramp { .. }, Some(later_by)) => {
                    later_by < self.size / 2
                }
                (Shape::Varying { .. } | Shape::Sawtooth { .. }, _) => true,
                (_, later_by) => later_by.is_some(),
            };
            other.stream.priority == self.probe.stream.priority && would_be_hit
        })
    }

    fn link_is_cleared(&self, port: PortId) -> bool {
        // The first bit of a frame is late only behind the next bridge, unless the link is another network.
        let foreign = self.scene.plan.link_of(port).segment.is_some();
        let has_crossed = |other: &Probe<'_>, port: PortId| other.port != port || foreign && other.behind_link;
        let crossed = |port: PortId| {
            self.witnesses(port).any(|(other, _)| {
                has_crossed(other, port) && (other.stream.priority <= self.probe.stream.priority || self.share >= 1.0)
            })
        };
        // What a link adds to every frame it adds in both directions, unless it is another network.
        let both_ways = matches!(self.course.shape, Shape::Delayed { .. }) && !foreign;
        let small = |other: &Probe<'_>| other.stream.size * 2 < self.probe.stream.size;
        let back = self.scene.plan[port].peer;
        crossed(port) || both_ways && self.witnesses(back).any(|(other, _)| has_crossed(other, back) && !small(other))
    }
}
