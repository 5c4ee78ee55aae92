//! Predicts the plan again with one link at a lower speed, and notes where that gives what was seen.

use super::pace::{self, at_pace};
use super::shape::Shape;
use super::{Course, Courses, Member, Standing};
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats::ratio;
use crate::{Finding, Place};
use std::collections::BTreeMap;
use tsndiag_model::predict::{Passage, Prediction, predict};
use tsndiag_model::{LinkId, Nanos, Plan, PortId, Speed};

/// Auto-negotiation falls back to the next of these; a cable with a broken pair takes gigabit to 100 Mbit/s.
const FALLBACKS: [Speed; 5] =
    [Speed::mbit(5_000), Speed::mbit(2_500), Speed::mbit(1_000), Speed::mbit(100), Speed::mbit(10)];
const MOST_LINKS_TRIED: usize = 24;

pub(super) fn with_slower_links(
    scene: &Scene<'_>,
    courses: &Courses,
    members: &[Member<'_>],
    finding: Finding,
) -> Finding {
    let plan = scene.plan;
    // Nearest the tap first: an earlier tap has often cleared the start of a long way.
    let mut shared: Vec<PortId> = members.iter().take(1).flat_map(|member| scene.probes[member.0].ports()).collect();
    shared.retain(|&port| members.iter().all(|member| scene.probes[member.0].hop_at(port).is_some()));
    let shared = shared.into_iter().rev().map(|port| plan[port].link);
    let pace = pace::least(courses);
    let mut fitting: Vec<(LinkId, Speed, f64)> = Vec::new();
    for link in shared.filter(|&link| plan[link].segment.is_none()).take(MOST_LINKS_TRIED) {
        let mut altered = streams_near(plan, link);
        fitting.extend(FALLBACKS.into_iter().filter(|&speed| speed < plan[link].speed).find_map(|speed| {
            altered.links[link.0].speed = speed;
            let trial = Trial { scene, courses, altered: &altered, prediction: predict(&altered), pace };
            let chance = trial.chance_of_fit(link, members)?;
            // A fall by a factor of a hundred is rare, and its delays are so long that they fit almost anything.
            (speed.0.saturating_mul(100) > plan[link].speed.0 || chance < 0.1).then_some((link, speed, chance))
        }));
    }
    let Some(&(link, speed, chance)) = fitting.iter().min_by(|one, other| one.2.total_cmp(&other.2)) else {
        return finding.with("lowerSpeedFits", false);
    };
    let places: Vec<Place> = fitting.iter().map(|fit| Place::Link(fit.0)).collect();
    let finding = finding.with("lowerSpeedFits", true).with("chanceOfFit", chance).with("fittedSpeed", speed);
    finding.with("speedInPlan", plan[link].speed).placed("fitsLowerSpeedAt", places.clone()).originating_at(places)
}

/// The plan without the routes of streams that the link cannot affect, so that a large one is quick to predict.
fn streams_near(plan: &Plan, link: LinkId) -> Plan {
    const SMALL_PLAN: usize = 200;
    let mut near = plan.clone();
    let avoiding = near.streams.iter_mut().filter(|stream| stream.hops.iter().all(|hop| plan[hop.port].link != link));
    avoiding.filter(|_| plan.streams.len() > SMALL_PLAN).for_each(|stream| stream.hops.clear());
    near
}

struct Trial<'a> {
    scene: &'a Scene<'a>,
    courses: &'a Courses,
    altered: &'a Plan,
    prediction: Prediction,
    pace: f64,
}

impl Trial<'_> {
    /// If the probes over the link fit, the chance that delays of their size would have fitted by accident.
    fn chance_of_fit(&self, link: LinkId, members: &[Member<'_>]) -> Option<f64> {
        let (mut judged, mut misfits) = (0, 0);
        let mut chances = BTreeMap::new();
        for &index in self.altered[link].ends.iter().flat_map(|end| &self.scene.through[end.0]) {
            let Some(course) = self.courses[index].as_ref().filter(|course| course.is_absolute()) else { continue };
            let probe = &self.scene.probes[index];
            let fit = self.fit(probe, course);
            if fit.is_none() && course.standing == Standing::InOrder {
                return None;
            }
            judged += 1;
            misfits += usize::from(fit.is_none());
            if let Some(chance) = fit.filter(|_| members.iter().any(|member| member.0 == index)) {
                // Frames of one size tell the same.
                chances.insert(probe.stream.size, chance);
            }
        }
        let chance: f64 = chances.values().product();
        (misfits * 4 <= judged && chance < 1.0).then_some(chance)
    }

    fn fit(&self, probe: &Probe<'_>, course: &Course) -> Option<f64> {
        let view = self.scene.view(probe);
        let (before, after) =
            (self.scene.passage(probe)?, view.passage(self.altered, &self.prediction, probe.id, probe.hop)?);
        let added = after.usual - before.usual;
        // The course's own prediction is sharper where an earlier tap has measured a part of the way.
        let own = course.passage;
        let passage = Passage {
            earliest: own.earliest + after.earliest - before.earliest,
            brisk: own.brisk + after.brisk - before.brisk,
            usual: own.usual + added,
            fullest: own.fullest + after.fullest - before.fullest,
            unhindered: own.unhindered + after.unhindered - before.unhindered,
            latest: own.latest + after.latest - before.latest,
            ..after
        };
        let slack = before.usual - at_pace(before, self.pace) + course.tolerance;
        // On a slow link under load, even the quickest frames have waited a little for other traffic.
        let waited = |share: f64| {
            ((passage.latest - passage.unhindered) / 2).min(course.sorted.quantile(share) - course.floor())
        };
        let in_order = course.standing == Standing::InOrder;
        // The order of frames that meet in a queue is uncertain, and with it a part of their delay.
        let (least, most) = if in_order {
            (own.usual + after.earliest - before.earliest, passage.unhindered)
        } else {
            (passage.usual - added / 8, passage.fullest + own.queued / 4 + added / 5)
        };
        let floor = if let Shape::Delayed { floor } = course.shape { floor } else { course.floor() };
        // The quickest frames are those of the lightest period, or of the fullest if the stream has no other.
        let ranges = [
            (passage.usual, passage.usual + waited(0.25)),
            (passage.fullest, passage.fullest + waited(0.25)),
            (least, most + waited(0.95)),
        ];
        let mut ranges = ranges.into_iter().map(|(low, high)| (low - slack, high + course.tolerance));
        let (low, high) = ranges.find(|&(low, high)| (floor - low).modulo(course.period) <= high - low)?;
        // Every frame that misses its window waits for the same opening, whatever made it late.
        let telling = added > course.tolerance && !matches!(course.shape, Shape::MissedWindow { .. });
        let vague = if added > Nanos::ZERO && !in_order { 0.9 } else { 1.0 };
        Some(if telling { ratio(high - low, added).min(vague) } else { vague })
    }
}
