//! Replays the plan with one random disturbance at a time, and notes which give delays like those that were seen.

mod disturbance;
mod draws;
mod fits;
mod likeness;
mod periods;
mod queues;
mod search;
mod sizes;
mod suitable;
mod wire;
mod wording;

pub(super) use fits::Fits;

use super::estimate::Belief;
use super::network::Network;
use super::{Replayer, is_steady};
use crate::Finding;
use crate::traffic::backlog::FullQueues;
use crate::traffic::timing::{Courses, Member};
use likeness::{Series, choose_leaders};
use periods::{Ruler, Seen};
use queues::Queues;
use search::Search;
use suitable::{drift, is_regular};
use tsndiag_model::{Instant, Nanos};

/// The length of a replay, in periods of the suffering streams: as wanted, where frames are many, and at least.
const PERIODS: i64 = 600;
const FEWER_PERIODS: i64 = 200;
const LEAST_PERIODS: i64 = 100;
/// The frames that a replay may send to reach `PERIODS`, and to reach `FEWER_PERIODS`.
const FRAMES: i64 = 40_000;
const MOST_FRAMES: i64 = 120_000;

/// `known`: what the other checks have found.
pub(super) fn fits(replayer: &Replayer<'_>, courses: &Courses, known: &[Finding]) -> Option<Vec<Fits>> {
    let scene = replayer.scene;
    let mut usable = suitable::probes(scene, courses, known);
    let sufferers: Vec<Member<'_>> = usable.iter().copied().filter(|member| member.1.is_alarming()).collect();
    let full = FullQueues::new(scene, courses);
    let is_backed_up = |index: usize| full.lie_before(&scene.probes[index]);
    if sufferers.iter().all(|&(index, course)| is_regular(course) && !is_backed_up(index)) {
        return None;
    }
    let period = sufferers.iter().map(|member| member.1.period).min()?;
    let probes: Vec<usize> = usable.iter().map(|member| member.0).collect();
    let network = Network::around(scene, &probes, Nanos(1))?;

    let steady: Vec<usize> = usable.iter().filter(|member| is_steady(member.1)).map(|member| member.0).collect();
    let onset = replayer.onset(&sufferers);
    let calm = Instant(i64::MIN)..onset.unwrap_or(Instant(i64::MAX));
    let marks = replayer.marks(courses, &network, &steady, &[], &calm);
    let forwarding = replayer.unaltered(&network, &Belief::planned(&network), &marks).belief.unknowns();
    let queues = Queues::new(&network, forwarding, horizon(&network, period)?)?;

    usable.sort_by_key(|&(index, course)| (course.zero + course.passage.usual, index));
    let series = usable.iter().filter_map(|&(index, course)| {
        let probe = &scene.probes[index];
        let node = network.node(probe.id, probe.port)?;
        let mut ruler = Ruler::new(scene, probe, &queues.usual[node], network.round)?;
        let mut seen = Seen::new(scene, probe, &ruler, onset.unwrap_or(Instant(i64::MIN)))?;
        if !is_backed_up(index) {
            seen.leave_out_losses(&ruler);
        }
        match drift(course) {
            Some(slope) => seen.straighten(&mut ruler, slope),
            None => seen.level(&mut ruler, course),
        }
        Some(Series::new(scene, probe, node, ruler, seen))
    });
    let mut series: Vec<Series> = series.collect();
    let is_random = |own: &Series| {
        courses[own.probe]
            .as_ref()
            .filter(|course| course.is_alarming())
            .is_some_and(|course| !is_regular(course) && own.seen.is_random(&own.ruler) || is_backed_up(own.probe))
    };
    let open: Vec<usize> = (0..series.len()).filter(|&index| is_random(&series[index])).collect();
    if open.is_empty() {
        return None;
    }
    choose_leaders(&mut series);
    Some(fits::one_by_one(&Search::new(scene, &queues, &series), open, &suitable::shielded(known)))
}

/// Whole rounds of the plan. `None`: too few of the period would be in it.
fn horizon(network: &Network<'_>, period: Nanos) -> Option<Nanos> {
    let rounds_of = |periods: i64| (period * periods).periods(network.round).saturating_add(1);
    let rounds_with = |frames: i64| frames / network.departures.max(1);
    let rounds =
        rounds_of(PERIODS).min(rounds_with(FRAMES)).max(rounds_of(FEWER_PERIODS)).min(rounds_with(MOST_FRAMES));
    Some(network.round * rounds).filter(|&horizon| horizon >= period * LEAST_PERIODS)
}
