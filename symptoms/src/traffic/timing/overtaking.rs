//! A queue keeps the order of a priority's frames. So a port did not hold up a frame if the next one left it on time.

use super::course::Course;
use super::shape::Shape;
use super::{Courses, Member};
use crate::Point;
use crate::traffic::scene::{Probe, Scene};
use std::collections::BTreeSet;
use tsndiag_model::predict::Passage;
use tsndiag_model::{Instant, Nanos, PortId};

const MOST_LATE_FRAMES: usize = 24;
const MOST_NEIGHBOURS: usize = 32;
/// A frame is just before another if its lead is less than this part of the other's delay.
const JUST_BEFORE: i64 = 20;

/// Where a probe's late frames were overtaken.
#[derive(Default)]
pub(super) struct Overtaken {
    pub ports: BTreeSet<PortId>,
    /// The ports whose link the overtaking frames have crossed too.
    pub crossings: BTreeSet<PortId>,
}

/// A frame by the start of its period, on the network's time.
struct Late {
    due: Instant,
    by: Nanos,
}

pub(super) fn of(scene: &Scene<'_>, courses: &Courses, member: Member<'_>) -> Overtaken {
    let (late, mut overtaken) = (late_frames(scene, member), Overtaken::default());
    for pair in pairs(scene, courses, member).take_while(|_| !late.is_empty()) {
        let outcomes: Vec<bool> = late.iter().filter_map(|late| pair.overtakes(late)).collect();
        let overtakes = outcomes.iter().filter(|&&overtakes| overtakes).count();
        if overtakes > 0 && overtakes * 3 >= outcomes.len() && (overtakes >= 2 || late.len() <= 2) {
            overtaken.ports.insert(pair.port);
            overtaken.crossings.extend(pair.second.0.crossed().filter(|&crossed| crossed == pair.port));
        }
    }
    overtaken
}

/// The ports that another stream left on time just before the late frames were due.
pub(super) fn just_before(scene: &Scene<'_>, courses: &Courses, member: Member<'_>) -> BTreeSet<PortId> {
    let late = late_frames(scene, member);
    let always = |pair: &Pair<'_>| {
        let mut outcomes = late.iter().filter_map(|late| pair.leads(late)).peekable();
        outcomes.peek().is_some() && outcomes.all(|on_time| on_time)
    };
    pairs(scene, courses, member).take_while(|_| !late.is_empty()).filter(always).map(|pair| pair.port).collect()
}

/// The member at each of its ports, with the streams of its priority there.
fn pairs<'a>(
    scene: &'a Scene<'a>,
    courses: &'a Courses,
    (index, course): Member<'a>,
) -> impl Iterator<Item = Pair<'a>> {
    let probe = &scene.probes[index];
    probe.ports().filter(|_| keeps_order(probe)).flat_map(move |port| {
        let others = scene.through[port.0].iter().map(|&other| &scene.probes[other]).filter(|other| {
            other.id != probe.id && other.stream.priority == probe.stream.priority && keeps_order(other)
        });
        others.take(MOST_NEIGHBOURS).filter_map(move |other| {
            let theirs = courses[other.index].as_ref().filter(|theirs| is_mostly_on_time(theirs))?;
            Some(Pair { scene, port, first: (probe, course), second: (other, theirs) })
        })
    })
}

fn is_mostly_on_time(course: &Course) -> bool {
    course.is_absolute()
        && course.sorted.share_within(-course.tolerance, course.passage.latest + course.tolerance) > 0.75
}

/// Redundant frames take either path, and behind a full queue the period that a frame belongs to is unknown.
fn keeps_order(probe: &Probe<'_>) -> bool {
    probe.stream.redundancy.is_none() && probe.tally.lost == 0
}

/// None unless the frames are late at random.
fn late_frames(scene: &Scene<'_>, (index, course): Member<'_>) -> Vec<Late> {
    let probe = &scene.probes[index];
    let least = match course.shape {
        Shape::Varying { range, .. } => range / 2,
        Shape::MissedWindow { missed, cycle, .. } if missed < 0.4 => cycle / 2,
        _ => return Vec::new(),
    };
    let wraps = course.misses_windows();
    let floor = course.sorted.quantile(if wraps { 0.45 } else { 0.01 });
    let points = course.points.iter().zip(course.level_points());
    let late = points.filter(|_| course.is_absolute()).filter_map(|(point, levelled)| {
        let turn = if wraps { course.turn(point.value) } else { Nanos::ZERO };
        Some(Late { due: due(scene, probe, course, point)? - turn, by: levelled.value + turn - floor })
    });
    late.filter(|late| late.by > least).take(MOST_LATE_FRAMES).collect()
}

fn due(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course, point: &Point) -> Option<Instant> {
    let base = scene.plan.network.base_time;
    let start = scene.network_time(probe, point.time)? - point.value - course.zero;
    Some(base + course.period * (start - base).nearest_periods(course.period))
}

/// Two probes that leave one port.
struct Pair<'a> {
    scene: &'a Scene<'a>,
    port: PortId,
    first: (&'a Probe<'a>, &'a Course),
    second: (&'a Probe<'a>, &'a Course),
}

impl Pair<'_> {
    /// `None`: no frame of the second would have been held up visibly, or none was seen.
    fn overtakes(&self, late: &Late) -> Option<bool> {
        let ((first, _), (second, theirs)) = (self.first, self.second);
        let (ahead, behind) = (self.passage(first, self.port)?, self.passage(second, self.port)?);
        let [from, to] = match first.stream.offset.zip(second.stream.offset) {
            Some(offsets) if first.stream.talker == second.stream.talker => offsets.into(),
            _ => [ahead.latest, behind.earliest],
        };
        let base = self.scene.plan.network.base_time;
        let next = base + theirs.period * ((late.due + from - to - base).periods(theirs.period) + 1);
        let gap = (next + behind.unhindered) - (late.due + ahead.brisk);
        let absorbed: Nanos =
            self.onward(second).filter_map(|port| self.passage(second, port)).map(|at| at.gate_wait).sum();
        let expected = self.least_hold(late) - gap - absorbed;
        let on_time = theirs.passage.brisk - theirs.tolerance..theirs.passage.fullest + expected / 4;
        let is_visible = expected > theirs.usual_width() + theirs.passage.queued / 2;
        self.value_of_second(next).filter(|_| is_visible).map(|value| on_time.contains(&value))
    }

    /// Whether the second's frame that is due just before the late one was on time. `None`: there is none.
    fn leads(&self, late: &Late) -> Option<bool> {
        let ((first, _), (second, theirs)) = (self.first, self.second);
        let (own, other) = (self.passage(first, self.port)?.usual, self.passage(second, self.port)?.usual);
        let lead = (late.due + own - other - self.scene.plan.network.base_time).modulo(theirs.period);
        let value = self.value_of_second(late.due + own - other - lead).filter(|_| lead * JUST_BEFORE < late.by)?;
        Some(!theirs.is_off(value))
    }

    /// Thinning keeps the frames that are furthest off, so one that it dropped was no later than the latest kept.
    fn value_of_second(&self, period: Instant) -> Option<Nanos> {
        let (probe, course) = self.second;
        let due = |point: &Point| due(self.scene, probe, course, point);
        let at = course.points.partition_point(|point| due(point) < Some(period));
        let kept = course.points.get(at).filter(|point| due(point) == Some(period));
        let thinned = probe.trace.is_some_and(|trace| !trace.is_complete()) && (1..course.points.len()).contains(&at);
        kept.map(|point| point.value).or(thinned.then(|| course.sorted.max()))
    }

    /// The least that the port must have held the first probe's frame, if it is to blame.
    fn least_hold(&self, late: &Late) -> Nanos {
        let (first, course) = self.first;
        // A gate that only the first passes turns a small delay into a large one.
        let own = self.onward(first).filter(|&port| self.second.0.hop_at(port).is_none());
        let to_spare = own.filter_map(|port| {
            let schedule = self.scene.plan[port].schedule.as_ref()?;
            let leaves = self.scene.plan.network.base_time + self.passage(first, port)?.unhindered;
            let windows = self.scene.windows(port, first.stream.priority).iter();
            let left =
                windows.map(|window| window.length - (schedule.phase(leaves) - window.start).modulo(schedule.cycle));
            Some(left.max()? - self.scene.plan.link_of(port).speed.frame_time(first.stream.size))
        });
        to_spare.fold(late.by - course.usual_width() - course.passage.queued, Nanos::min)
    }

    /// The probe's ports behind the shared one.
    fn onward<'b>(&self, probe: &'b Probe<'_>) -> impl Iterator<Item = PortId> + 'b {
        let shared = self.port;
        probe.ports().skip_while(move |&port| port != shared).skip(1)
    }

    fn passage(&self, probe: &Probe<'_>, port: PortId) -> Option<Passage> {
        self.scene.prediction.passage(probe.id, probe.hop_at(port)?)
    }
}
