//! Replays the plan with one random disturbance at a time, and notes which give delays like those that were seen.

mod disturbance;
mod draws;
mod likeness;
mod periods;
mod queues;
mod search;
mod sizes;
mod wire;
mod wording;

use super::estimate::Belief;
use super::network::Network;
use super::verdict::LEAST_LIKELIHOOD;
use super::{MOST_PROBES, Replayer, is_steady};
use crate::traffic::backlog::FullQueues;
use crate::traffic::stats::{Sorted, median, ratio};
use crate::traffic::surplus::steady_surplus;
use crate::traffic::timing::shape::{STEEPEST_DRIFT, Shape};
use crate::traffic::timing::window::Rhythm;
use crate::traffic::timing::{Course, Courses, Member, Standing, members};
use crate::{Finding, Place, Point, Status, Value};
use likeness::{Series, choose_leaders};
use periods::{Ruler, Seen};
use queues::Queues;
use search::{Fit, Search};
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::{Instant, Nanos, PortId};

/// A replay lasts so many of the suffering streams' periods, unless that takes more than `FRAMES`. Only to
/// reach a fair number of periods may it take up to `MOST_FRAMES`.
const PERIODS: i64 = 600;
const LEAST_PERIODS: i64 = 100;
const FRAMES: i64 = 40_000;
const MOST_FRAMES: i64 = 120_000;
const NEARLY_ALL: f64 = 0.95;
const MOST_DISTURBANCES: usize = 3;
/// A replay's own draws and its guess at the other traffic err, so likelihoods are taken to this power. It is halved
/// where the best fit leaves `POOR` excess misfit.
const TEMPER: f64 = 0.6;
const POOR: f64 = 12.0;
/// What is left to other explanations once a disturbance fits. Real traffic is less even than a replay's.
const DOUBT: f64 = 0.02;
const DOUBT_IN_A_ROUGH_FIT: f64 = 0.2;
/// A fit is close if it leaves less excess misfit than this, and rough if it leaves no more than this share of it.
const CLOSE: f64 = 5.0;
const ROUGH: f64 = 0.25;

/// The disturbances that fit some probes, likeliest first.
pub(super) struct Fits {
    /// For each probe, whether they fit only its scatter, and leave out a steady shift.
    pub probes: BTreeMap<usize, bool>,
    pub findings: Vec<Finding>,
    pub is_close: bool,
}

impl Fits {
    pub fn doubt(&self) -> f64 {
        if self.is_close { DOUBT } else { DOUBT_IN_A_ROUGH_FIT }
    }
}

/// `known`: what the other checks have found.
pub(super) fn fits(replayer: &Replayer<'_>, courses: &Courses, known: &[Finding]) -> Option<Vec<Fits>> {
    let (scene, burdened) = (replayer.scene, burdened(known));
    let is_usable = |&(index, course): &Member<'_>| {
        let probe = &scene.probes[index];
        course.is_absolute()
            && (drift(course).is_none() || !probe.passes_gates(scene.plan))
            && steady_surplus(probe).is_none()
            && !scene.view(probe).has_software_timestamps()
            && probe.ports_of_all_paths().all(|port| !burdened.contains(&port))
    };
    let mut usable: Vec<Member<'_>> = members(courses).filter(is_usable).collect();
    usable.sort_by_key(|(_, course)| !suffers(course));
    usable.truncate(MOST_PROBES);
    let sufferers: Vec<Member<'_>> = usable.iter().copied().filter(|member| suffers(member.1)).collect();
    let period = sufferers.iter().map(|member| member.1.period).min()?;
    let probes: Vec<usize> = usable.iter().map(|member| member.0).collect();
    let network = Network::around(scene, &probes, Nanos(1))?;

    let steady: Vec<usize> = usable.iter().filter(|member| is_steady(member.1)).map(|member| member.0).collect();
    let onset = replayer.onset(&sufferers);
    let calm = Instant(i64::MIN)..onset.unwrap_or(Instant(i64::MAX));
    let marks = replayer.marks(courses, &network, &steady, &[], &calm);
    let forwarding = replayer.unaltered(&network, &Belief::planned(&network), &marks).belief.unknowns();
    let rounds_of = |periods: i64| (period * periods).periods(network.round) + 1;
    let rounds_with = |frames: i64| frames / network.departures.max(1);
    let rounds =
        rounds_of(PERIODS).min(rounds_with(FRAMES)).max(rounds_of(LEAST_PERIODS * 2)).min(rounds_with(MOST_FRAMES));
    let horizon = Some(network.round * rounds).filter(|&horizon| horizon >= period * LEAST_PERIODS)?;
    let queues = Queues::new(&network, forwarding, horizon)?;

    usable.sort_by_key(|&(index, course)| (course.zero + course.passage.usual, index));
    let full = FullQueues::new(scene, courses);
    let series = usable.iter().filter_map(|&(index, course)| {
        let probe = &scene.probes[index];
        let node = network.node(probe.id, probe.port)?;
        let mut ruler = Ruler::new(scene, probe, &queues.usual[node], network.round)?;
        let mut seen = Seen::new(scene, probe, &ruler, onset.unwrap_or(Instant(i64::MIN)))?;
        if !full.lie_before(probe) {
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
        courses[own.probe].as_ref().filter(|course| suffers(course)).is_some_and(|course| {
            !is_regular(course) && own.seen.is_random(&own.ruler) || full.lie_before(&scene.probes[own.probe])
        })
    };
    let open: Vec<usize> = (0..series.len()).filter(|&index| is_random(&series[index])).collect();
    if open.is_empty() {
        return None;
    }
    choose_leaders(&mut series);
    Some(one_by_one(&Search::new(scene, &queues, &series), open))
}

/// The ports at which a tap has shown what disturbs the frames. No replay holds that.
fn burdened(known: &[Finding]) -> BTreeSet<PortId> {
    let holds = |finding: &Finding, property| finding.value(property) == Some(&Value::from(true));
    let ports = known.iter().flat_map(|finding| {
        let is_of_gates = finding.class == "SequenceScheduledTrafficNotAsExpected";
        // A surplus that comes in every period shifts other frames, but does not scatter them.
        let is_steady = holds(finding, "inEveryPeriod") && !holds(finding, "startsLate");
        finding.places.iter().filter_map(move |(property, place)| match (*property, place) {
            ("burdens" | "demotedAt", &Place::Port(port)) => Some(port),
            ("crowds", &Place::Port(port)) if !is_steady => Some(port),
            ("observedAt", &Place::Port(port)) if is_of_gates && finding.status == Status::Symptom => Some(port),
            _ => None,
        })
    });
    ports.collect()
}

/// The slope with which a clock moves the frames, if one does.
fn drift(course: &Course) -> Option<f64> {
    let Shape::Ramp { slope, .. } = course.shape else { return None };
    (slope.abs() <= STEEPEST_DRIFT && !leaps_about(course)).then_some(slope)
}

/// Scatter that begins under way can pass for a drift, but leaves the quickest frames where they were.
fn leaps_about(course: &Course) -> bool {
    let points: Vec<&Point> = course.troubled_points().collect();
    let leap = median(points.windows(2).map(|two| (two[1].value - two[0].value).abs()));
    let floor = |part: &[Point]| part.iter().map(|point| point.value).collect::<Sorted>().quantile(0.05);
    let quarter = course.points.len() / 4;
    let risen = floor(&course.points[course.points.len() - quarter..]) - floor(&course.points[..quarter]);
    course.shape.movement().is_some_and(|moved| leap * 4 > moved && risen.abs() * 3 < moved)
}

/// No disturbance makes frames early, has them miss their window in step with a cycle, or grows for good.
pub(super) fn is_regular(course: &Course) -> bool {
    match course.shape {
        Shape::Early { .. } | Shape::Irregular | Shape::MissedWindow { rhythm: Rhythm::OfThePlan, .. } => true,
        // The few frames that get past a backlog can seem to do so in a beat.
        Shape::MissedWindow { rhythm: Rhythm::Beat, missed, .. } => missed < NEARLY_ALL,
        Shape::Ramp { slope, moved } => slope.abs() > STEEPEST_DRIFT && ratio(moved, course.span()) / slope > 0.5,
        _ => false,
    }
}

fn suffers(course: &Course) -> bool {
    course.standing == Standing::Alarming
}

/// Takes the open series that suffers most, finds what disturbs it, and goes on with those that this leaves out.
fn one_by_one(search: &Search<'_>, mut open: Vec<usize>) -> Vec<Fits> {
    let (scene, series) = (search.scene, search.series);
    let (mut all, mut settled) = (Vec::new(), vec![false; series.len()]);
    open.sort_by(|&one, &other| search.plain[other].total_cmp(&search.plain[one]));
    for _ in 0..MOST_DISTURBANCES {
        let Some(&guide) = open.first() else { break };
        let sources = disturbance::on_the_way(scene, &scene.probes[series[guide].probe]);
        let fits = search.fits(&sources, &series[guide], &settled);
        let Some(best) = fits.first() else { break };
        let mends = |&index: &usize| {
            let [left, before] = [&best.misfits, &search.plain].map(|misfits| search.excess(misfits, index));
            !settled[index] && before > 0.0 && left <= before * ROUGH
        };
        let mended: Vec<usize> = (0..series.len()).filter(mends).collect();
        if !mended.contains(&guide) {
            break;
        }
        let excess = mended.iter().map(|&index| search.excess(&best.misfits, index)).sum::<f64>() / mended.len() as f64;
        let helps = |fit: &&Fit| search.excess(&fit.misfits, guide) * 2.0 < search.excess(&search.plain, guide);
        let findings = findings(search, fits.iter().filter(helps), best, TEMPER / (1.0 + excess / POOR));
        mended.iter().for_each(|&index| settled[index] = true);
        open.retain(|&index| !settled[index]);
        let probes = mended.into_iter().map(|index| (series[index].probe, series[index].ruler.ignores_shift)).collect();
        all.push(Fits { probes, findings, is_close: excess < CLOSE });
    }
    all
}

fn findings<'a>(search: &Search<'_>, fits: impl Iterator<Item = &'a Fit>, best: &Fit, temper: f64) -> Vec<Finding> {
    let weighed = fits.map(|fit| (fit, ((fit.log_likelihood - best.log_likelihood) * temper).exp()));
    let likely = weighed.filter(|(_, likelihood)| *likelihood >= LEAST_LIKELIHOOD);
    let finding = |(fit, likelihood): (&Fit, f64)| {
        wording::finding(search.scene.plan, &fit.disturbance).with("likelihood", likelihood)
    };
    likely.map(finding).collect()
}
