//! Sorts the troubled probes into incidents.

use super::shape::Shape;
use super::spread::leaps_evenly;
use super::suspects::{self, Witnesses};
use super::window::Rhythm;
use super::{Course, Member};
use crate::traffic::locate::{Incident, group};
use crate::traffic::scene::Scene;
use std::collections::BTreeMap;
use tsndiag_model::{Nanos, StreamId};

/// The largest troubles are the only ones asked whether a smaller one follows from them.
const MOST_LEADERS: usize = 64;
const MOST_INCIDENTS: usize = 200;
/// One source may hit a stream this many times as hard as another.
const MOST_UNEVEN: i64 = 12;
const SEGMENT_BEYOND: i64 = 6;

/// Each incident, with the probes that only follow it: a frame out of place holds up those whose place it takes.
pub(super) fn of<'a>(
    scene: &Scene<'_>,
    witnesses: &Witnesses<'_>,
    mut sufferers: Vec<Member<'a>>,
) -> Vec<(Incident<Member<'a>>, Vec<Member<'a>>)> {
    sufferers.sort_by_key(|(index, course)| (-course.severity(), *index));
    let mut leaders: Vec<Member<'a>> = Vec::new();
    let mut followers: Vec<Member<'a>> = Vec::new();
    for member in sufferers {
        let larger =
            leaders.iter().take(MOST_LEADERS).filter(|leader| leader.1.severity() * 3 > member.1.severity() * 4);
        // Frames that go round the period are in the way now and then, but they do not spread all others evenly.
        let can_scatter = |leader: &&Member<'_>| !matches!(leader.1.shape, Shape::Ramp { .. } | Shape::Sawtooth { .. });
        let is_even = leaps_evenly(member.1);
        let larger = larger.filter(|leader| !is_even || can_scatter(leader));
        // Nor do frames that keep their time make others drift.
        let larger = larger.filter(|leader| member.1.drift().is_none() || !leader.1.keeps_one_time());
        if is_held_up_by(scene, member, larger) { followers.push(member) } else { leaders.push(member) }
    }
    let mut families: Vec<Vec<Member<'a>>> = Vec::new();
    for member in leaders {
        let fits = |head: Member<'_>| can_share_a_source(head.1, member.1) && !is_segments_own(scene, head, member);
        match families.iter_mut().find(|family| fits(family[0])) {
            Some(family) => family.push(member),
            None => families.push(vec![member]),
        }
    }
    let with_suspects = |member: Member<'a>| (member, suspects::of(witnesses, member));
    let incidents = families.into_iter().flat_map(|family| group(family.into_iter().map(with_suspects).collect()));
    let mut incidents: Vec<_> = incidents.map(|incident| (incident, Vec::new())).collect();
    // Hundreds of separate troubles tell no more than the first ones, so the others go with the last of these.
    let further = incidents.split_off(incidents.len().min(MOST_INCIDENTS));
    if let Some((_, followers)) = incidents.last_mut() {
        followers.extend(further.into_iter().flat_map(|(incident, _)| incident.members));
    }
    for follower in followers {
        let in_the_way = |incident: &Incident<Member<'_>>| {
            time_in_the_way(scene, follower, incident.members.iter().take(MOST_LEADERS))
        };
        if let Some((_, followers)) = incidents.iter_mut().max_by_key(|(incident, _)| in_the_way(incident)) {
            followers.push(follower);
        }
    }
    incidents
}

/// A clock gives all its streams the same ramp or step; queues and gates give any of the other shapes.
fn can_share_a_source(one: &Course, other: &Course) -> bool {
    match (one.shape, other.shape) {
        (Shape::Ramp { slope: one, .. }, Shape::Ramp { slope: other, .. }) => (0.7..1.4).contains(&(one / other)),
        (Shape::Ramp { .. }, _) | (_, Shape::Ramp { .. }) => false,
        (Shape::Sawtooth { .. }, _) if leaps_evenly(other) => false,
        (Shape::Sawtooth { .. }, Shape::MissedWindow { rhythm: Rhythm::OfThePlan, .. })
        | (Shape::MissedWindow { rhythm: Rhythm::OfThePlan, .. }, Shape::Sawtooth { .. }) => false,
        (Shape::Varying { range: one, .. }, Shape::Varying { range: other, .. }) => {
            one.max(other) < one.min(other) * MOST_UNEVEN
        }
        _ => one.onset.is_some() == other.onset.is_some() || one.shape.movement().or(other.shape.movement()).is_none(),
    }
}

/// A foreign segment adds far more than bridges do, so trouble that is much larger behind one is a matter of its own.
fn is_segments_own(scene: &Scene<'_>, larger: Member<'_>, smaller: Member<'_>) -> bool {
    let crosses = |index: usize| scene.probes[index].crosses_segment(scene.plan);
    let size = |course: &Course| (course.sorted.max() - course.passage.latest).max(Nanos::ZERO);
    let is_apart = |(behind, own): Member<'_>, (index, other): Member<'_>| {
        let is_unlike = other.misses_windows() && own.shift().is_some() && size(own) > Nanos::ZERO;
        crosses(behind) && !crosses(index) && (is_unlike || size(own) > other.severity() * SEGMENT_BEYOND)
    };
    is_apart(larger, smaller) || is_apart(smaller, larger)
}

fn is_held_up_by<'a>(scene: &Scene<'_>, member: Member<'_>, leaders: impl Iterator<Item = &'a Member<'a>>) -> bool {
    let most = time_in_the_way(scene, member, leaders);
    // Only a gate can turn a wait into what seems a lead.
    let is_gated = scene.probes[member.0].passes_gates(scene.plan);
    let waits = is_gated || !matches!(member.1.shape, Shape::Early { .. });
    waits && most > Nanos::ZERO && member.1.severity() <= most + member.1.tolerance
}

/// How long the leaders' frames take on the wire of a port that they share with the member.
fn time_in_the_way<'a>(
    scene: &Scene<'_>,
    (index, _): Member<'_>,
    leaders: impl Iterator<Item = &'a Member<'a>>,
) -> Nanos {
    let probe = &scene.probes[index];
    let streams: BTreeMap<StreamId, _> =
        leaders.map(|leader| &scene.probes[leader.0]).map(|leader| (leader.id, leader.stream)).collect();
    let in_the_way = |stream: &tsndiag_model::Stream| {
        let shared = probe.ports().filter(|&port| stream.hops.iter().any(|hop| hop.port == port));
        // Behind a longer frame, a short one loses the difference again at every hop.
        let (mut longest, mut lost) = (Nanos::ZERO, Nanos::ZERO);
        for speed in shared.map(|port| scene.plan.link_of(port).speed) {
            longest = longest.max(speed.slot_time(stream.size) * i64::from(stream.frames));
            lost += (speed.slot_time(stream.size) - speed.slot_time(probe.stream.size)).max(Nanos::ZERO);
        }
        longest + lost
    };
    streams.into_iter().filter(|(id, _)| *id != probe.id).map(|(_, stream)| in_the_way(stream)).sum()
}
