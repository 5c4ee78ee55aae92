//! Frames that are lost on the way, told from frames that only the tap lost.

mod pattern;
mod suspects;

use super::backlog::{self, FullQueues, may_be_backed_up, overfull_when_slow, rest_is_late};
use super::blackouts::{self, Blackouts};
use super::latency::Latency;
use super::locate::{Element, Incident, group};
use super::rate::Slow;
use super::record::Flow;
use super::scene::{Probe, Scene};
use super::shaper::doubted_shapers;
use super::stats::{self, percent};
use super::timing::{Course, Courses};
use crate::finding::plural;
use crate::{Finding, Place, watchdog};
use pattern::{comes_with_outages, loses_a_run, loses_only_in_runs, onset};
use std::collections::BTreeSet;
use suspects::{keep_to_first_tap, lossy_stations, meters, restore_lossy_links, suspects};
use tsndiag_model::{DeviceId, LinkId, Nanos, PortId};

/// A stretch that should have lost this many frames, and lost none, is sound (chance below 1%).
const EXPECTED_LOSSES: f64 = 5.0;
/// Without a counter, frames that slip into later periods look like this many losses.
const SLIPS: u64 = 3;
/// A tap may drop this many times as much of one stream as of another, and this share on top.
const UNEVEN_DROPS: f64 = 3.0;
const DROPS_BY_CHANCE: f64 = 0.06;
/// The most that the chance may be that a tap's own drops all hit the same streams.
const BY_CHANCE: f64 = 0.02;
const MOST_BYSTANDERS: usize = 16;

pub(super) fn check(
    scene: &Scene<'_>,
    courses: &Courses,
    latencies: &[Latency],
    slow: &Slow,
    blackouts: &Blackouts,
    findings: &mut Vec<Finding>,
) {
    let seen = || {
        scene
            .probes
            .iter()
            .enumerate()
            .filter(|(index, probe)| probe.trace.is_some() && !slow.by_talker.contains(index))
    };
    let all_lossy: BTreeSet<usize> =
        seen().filter(|&(index, probe)| is_lossy(scene, courses, index, probe)).map(|(index, _)| index).collect();
    let excused: Vec<f64> = (0..scene.views.len()).map(|view| tap_drops(scene, &all_lossy, view, findings)).collect();
    let (blind, lossy): (Vec<usize>, Vec<usize>) =
        all_lossy.iter().partition(|&&index| blackouts.account_for_loss(scene, &scene.probes[index]));
    findings.extend((0..scene.views.len()).filter_map(|view| blackouts::remark(scene, view, &blind)));
    let sufferers = lossy.iter().filter(|&&index| {
        scene.probes[index].tally.loss_share() > excused[scene.probes[index].view] || slow.steady.contains(&index)
    });
    let full = FullQueues::new(scene, courses);
    let mut suspected: Vec<_> = sufferers.map(|&index| (index, suspects(scene, courses, &full, index))).collect();
    restore_lossy_links(scene, &mut suspected);
    keep_to_first_tap(scene, &mut suspected);
    let incidents = group(suspected);
    let unplaced = |view: usize| {
        incidents
            .iter()
            .filter(|incident| {
                incident.is_one_streams_own() && incident.members.iter().all(|&index| scene.probes[index].view == view)
            })
            .count()
    };
    let company = lossy_stations(scene, &incidents);
    for incident in &incidents {
        let probe = &scene.probes[incident.members[0]];
        let confirmed = is_confirmed(scene, incident) || slow.steady.contains(&probe.index);
        let lost: u64 = incident.members.iter().map(|&index| scene.probes[index].tally.lost).sum();
        let trifling = lost <= 1 || incident.links(scene.plan).next().is_none() && probe.tally.lost <= 2;
        let trifling = trifling || bystander_loses_alike(scene, incident);
        if !confirmed
            && (trifling || incident.suspects.is_empty() || incident.is_one_streams_own() && unplaced(probe.view) > 1)
        {
            let text = format!(
                "{} lacks {}, but nothing ties that to a link. The loss is probably the tap's own.",
                scene.label(probe),
                plural(probe.tally.lost, "frame")
            );
            findings.push(scene.about(probe, Finding::remark("TapDropsFrames", text), []));
        } else {
            let was_quick = incident.members.iter().any(|&index| passes_at_once(scene, courses, latencies, index));
            describe(scene, courses, (!was_quick).then_some(&full), incident, confirmed, &company, findings);
        }
    }
    for (index, probe) in seen() {
        findings.extend(slow_talker(scene, probe, may_be_backed_up(courses, index)));
        if !all_lossy.contains(&index) && probe.tally.outages.is_empty() && probe.tally.frames > 1 {
            let text = format!("{}: {} of {} frames lost.", scene.label(probe), probe.tally.lost, probe.tally.expected);
            findings
                .push(Finding::in_order("NoLoss", text).of_stream(&probe.stream.name).at_tap(scene.view(probe).name));
        }
    }
}

fn is_unsteady(courses: &Courses, index: usize) -> bool {
    courses[index].as_ref().is_none_or(Course::is_alarming)
}

fn is_lossy(scene: &Scene<'_>, courses: &Courses, index: usize, probe: &Probe<'_>) -> bool {
    let tally = &probe.tally;
    // Each jump of the tap's clock can make one silence of any length.
    let jumps = scene.view(probe).clock.as_ref().map_or(0, |clock| clock.jumps().len());
    let is_the_clocks = jumps > 0 && probe.silences().len() <= jumps + SLIPS as usize;
    let budget: f64 =
        probe.crossed().filter_map(|port| Some(scene.plan.link_of(port).segment.as_ref()?.loss_budget)).sum();
    let budgeted = budget * tally.expected as f64;
    let allowed = if budget > 0.0 { (budgeted + 4.0 * budgeted.sqrt() + 1.0) as u64 } else { 0 };
    let always_alike =
        || courses[index].as_ref().is_some_and(|course| course.onset.is_none() && course.keeps_one_time());
    // A stream that keeps one time slips once at most: when it first misses its window.
    let slips = || if always_alike() { 1 } else { SLIPS };
    // Without precise times, a frame that has missed its window passes for the next one.
    let is_vague = scene.view(probe).has_software_timestamps() || scene.view(probe).absolute_clock().is_none();
    let may_slip = is_unsteady(courses, index) || is_vague && probe.passes_gates(scene.plan);
    let uncertain = if may_slip && !tally.by_counter { slips() * u64::from(probe.stream.frames) } else { 0 };
    tally.lost > allowed + uncertain && (tally.by_counter || !is_the_clocks)
}

/// The share of a stream's frames that a tap may have dropped itself: it says so, or misses frames that a later tap has.
fn tap_drops(scene: &Scene<'_>, lossy: &BTreeSet<usize>, view: usize, findings: &mut Vec<Finding>) -> f64 {
    let own = || lossy.iter().map(|&index| &scene.probes[index]).filter(|probe| probe.view == view);
    let lost: u64 = own().map(|probe| probe.tally.lost - probe.tally.cut_off).sum();
    let arrives = |probe: &Probe<'_>| {
        let share = probe.tally.loss_share();
        let fewer = |later: &Probe<'_>| {
            // The later tap may have been off just when the frames were lost.
            let about_as_long = later.tally.expected * 10 >= probe.tally.expected * 9;
            later.tally.loss_share() * 3.0 < share
                && (share * later.tally.expected as f64 >= 3.0 || about_as_long || saw_it_all(scene, later, probe))
        };
        scene
            .probes_of(probe.id)
            .any(|(_, later)| probe.is_before(later) && scene.overlap(probe, later) && fewer(later))
    };
    let (name, reported) = (scene.views[view].name, scene.views[view].observation.source.dropped);
    let proven = own().filter(|probe| arrives(probe)).map(|probe| probe.tally.loss_share()).reduce(f64::max);
    let reports = format!("reports {}", plural(reported, "dropped frame"));
    let (most, why) = match proven {
        // One frame more than it reports is as little as a single missing frame.
        _ if lost > 0 && reported > 0 && reported + 1 >= lost => (1.0, reports),
        Some(share) => (share * UNEVEN_DROPS + DROPS_BY_CHANCE, "lacks frames that a tap further on saw".to_owned()),
        None if lost > 0 && reported > 0 => {
            let share = stats::share(reported as usize, (scene.views[view].observation.frames + reported) as usize);
            (share * UNEVEN_DROPS, reports)
        }
        None => return 0.0,
    };
    let excused: u64 = own().filter(|probe| probe.tally.loss_share() <= most).map(|probe| probe.tally.lost).sum();
    let text =
        format!("Tap {name} {why}, so what its streams lack ({excused} in all) is not held against the network.");
    findings.push(Finding::not_checked("PacketLoss", format!("Tap {name} drops frames itself.")).at_tap(name));
    findings.push(Finding::remark("TapDropsFrames", text).at_tap(name));
    most
}

/// Whether `witness` was recording at the time of each loss that `probe` noted.
fn saw_it_all(scene: &Scene<'_>, witness: &Probe<'_>, probe: &Probe<'_>) -> bool {
    let Some(((clock, trace), (from, to))) =
        scene.view(probe).absolute_clock().zip(probe.trace).zip(scene.watched(witness))
    else {
        return false;
    };
    trace.silences.iter().any(|silence| from < clock.to_network(silence.from) && clock.to_network(silence.to) < to)
}

/// Whether the frames that are left come on time from a tap that has them all. A full queue would hold them for cycles.
fn passes_at_once(scene: &Scene<'_>, courses: &Courses, latencies: &[Latency], index: usize) -> bool {
    let shows_it =
        |latency: &Latency| latency.to == index && latency.recognised && scene.probes[latency.from].tally.lost == 0;
    !is_unsteady(courses, index) && latencies.iter().any(shows_it)
}

/// Whether numbered traffic that crosses none of the suspect links lacks about as many frames at the same tap.
fn bystander_loses_alike(scene: &Scene<'_>, incident: &Incident<usize>) -> bool {
    let (plan, probe) = (scene.plan, &scene.probes[incident.members[0]]);
    let (view, loss) = (scene.view(probe), probe.tally.loss_share());
    let suspects: BTreeSet<LinkId> = incident.links(plan).collect();
    let alike = |flow: &&Flow| flow.skipped_share().is_some_and(|skipped| (loss / 4.0..loss * 4.0).contains(&skipped));
    view.record.flows.iter().filter(alike).take(MOST_BYSTANDERS).any(|flow| {
        let ports = scene.ports_of_flow(view, flow);
        let joined = |two: &[PortId]| plan[plan[two[0]].peer].device == plan[two[1]].device;
        ports.len() > 1
            && ports.windows(2).all(joined)
            && ports.iter().all(|&port| !suspects.contains(&plan[port].link))
    })
}

/// A second tap sees the loss too, or the tap shows on another stream that it loses nothing.
fn is_confirmed(scene: &Scene<'_>, incident: &Incident<usize>) -> bool {
    let probe = &scene.probes[incident.members[0]];
    let complete = scene.probes.iter().filter(|other| other.view == probe.view && other.tally.lost == 0);
    let frames: u64 = complete.map(|other| other.tally.expected).sum();
    let here = || incident.members.iter().map(|&index| &scene.probes[index]).filter(|member| member.view == probe.view);
    let (lost, own) = here().fold((0, 0), |sums, member| (sums.0 + member.tally.lost, sums.1 + member.tally.expected));
    incident.members.iter().any(|&index| scene.view(&scene.probes[index]).tap != scene.view(probe).tap)
        || lost > 1 && stats::share(own as usize, (own + frames) as usize).powf(lost as f64) < BY_CHANCE
}

/// `full`: `None` if no queue can have been.
fn describe(
    scene: &Scene<'_>,
    courses: &Courses,
    full: Option<&FullQueues>,
    incident: &Incident<usize>,
    confirmed: bool,
    company: &BTreeSet<DeviceId>,
    findings: &mut Vec<Finding>,
) {
    let members = || incident.members.iter().map(|&index| &scene.probes[index]);
    let (lost, expected) = members()
        .map(|probe| probe.tally.lost_of_all())
        .fold((0.0, 0.0), |sums, own| (sums.0 + own.0 as f64, sums.1 + own.1 as f64));
    let share = lost / expected.max(1.0);
    let probe = &scene.probes[incident.members[0]];
    let shown = |probe: &Probe<'_>, finding: Finding| {
        let silences = probe.silences();
        let span = silences.first().zip(silences.last()).map(|(first, last)| (first.from, last.to));
        scene.about(probe, Finding { span, ..finding }, silences.iter().map(|silence| silence.number))
    };
    let onset = onset(probe);
    let since_onset = onset.map_or(share, |(_, part)| (share / part).min(1.0));
    let names = scene.stream_names(&incident.members);
    let mut text = format!("{} of the frames of {names} are lost.", percent(since_onset));
    if let Some((began, _)) = onset {
        text = format!("{text} It starts {}.", scene.view(probe).moment(began));
    }
    let talkers_port = probe.stream.hops[0].port;
    let at_talker = incident
        .suspects
        .iter()
        .any(|&element| element == Element::Stream(probe.id) || element == Element::Port(talkers_port));
    let late = members()
        .filter(|probe| full.is_some_and(|full| full.lie_before(probe)) || rest_is_late(courses, probe))
        .count();
    let overflow = members().map(backlog::share_since_first_loss).sum::<f64>() / incident.members.len() as f64;
    let in_rhythm = members().filter(|probe| backlog::loses_in_rhythm(probe)).count();
    // Software timestamps show only the worst waits in a full queue.
    let may_be_late = members().any(|probe| {
        scene.view(probe).has_software_timestamps() && courses[probe.index].as_ref().is_some_and(Course::has_long_waits)
    });
    // A slow link overfills the queues at both of its ends.
    let ends = incident.links(scene.plan).flat_map(|link| scene.plan[link].ends);
    let used = ends.filter(|&port| members().any(|probe| probe.hop_at(port).is_some()));
    let queues: BTreeSet<PortId> = incident.ports().chain(used).collect();
    let gates = probe.gated_ports(scene.plan);
    let most_lost = members().map(|probe| probe.tally.lost).max().unwrap_or_default();
    let runs_by_chance = most_lost as f64 * since_onset.powi(watchdog::FEWEST_FRAMES as i32 - 1);
    let is_in_company = company.contains(&probe.stream.talker);
    let pattern = Finding::symptom("ScatteredLoss", text)
        .with("lossPercent", since_onset * 100.0)
        .with("streamCount", scene.stream_count(&incident.members))
        .with("chanceOfRun", if members().any(loses_a_run) { 1.0 } else { runs_by_chance.min(1.0) })
        .with("tapIsSound", confirmed)
        .with("restIsLate", late * 2 > incident.members.len() || may_be_late)
        .placed(
            "overfullWhenSlowAt",
            overfull_when_slow(scene, queues.into_iter(), probe.stream.priority, Some(share.max(overflow))),
        )
        .placed("starvedWhenSlowAt", overfull_when_slow(scene, gates, probe.stream.priority, Some(share.max(overflow))))
        .with("mayBeASlip", members().all(|probe| probe.tally.lost == 1 && !probe.tally.by_counter))
        .with("inOneRun", members().all(|probe| probe.silences().len() == 1 && probe.tally.lost > 1))
        .with("comesWithOutages", members().all(|probe| comes_with_outages(scene, probe)))
        .with("onlyInRuns", members().all(loses_only_in_runs))
        .suffering_with(company.len(), company.iter().filter(|_| is_in_company).copied().map(Place::Device))
        .with("hasCounter", members().any(|probe| probe.tally.by_counter))
        .with("restIsUnheld", members().all(|probe| backlog::is_unheld(scene, courses, probe)))
        .with("lossHasRhythm", in_rhythm * 2 > incident.members.len())
        .with("trafficPriority", probe.stream.priority)
        .placed("allPassed", scene.passed_by_all(&incident.members))
        .placed("copiesPassed", scene.passed_by_copies(&incident.members))
        .placed("mayBeMeteredAt", meters(scene, &incident.members))
        .placed("shapedAt", doubted_shapers(scene, probe).map(Place::Port))
        .with("sharesQueue", probe.stream.priority == 0)
        .placed("launchedAt", at_talker.then_some(Place::Port(talkers_port)))
        .with("othersInOrder", incident.is_one_streams_own())
        .placed("passedThrough", scene.passed(incident.members.iter().copied()))
        .originating_at(incident.places(scene.plan).into_iter().chain(at_talker.then_some(Place::Port(talkers_port))));
    let losses = members().map(|probe| {
        let (lost, due) = probe.tally.lost_of_all();
        let text = format!("{}: {lost} of {due} frames lost.", scene.label(probe));
        shown(probe, Finding::symptom("PacketLoss", text).against(lost, 0_u8))
    });
    super::incident::record(findings, shown(probe, pattern), losses);
}

/// The counter has no gaps, yet the frames come too seldom: the talker has another period, or a backlog grows.
fn slow_talker(scene: &Scene<'_>, probe: &Probe<'_>, late: bool) -> Option<Finding> {
    let (planned, measured) = (probe.stream.period, probe.tally.counted_period()?);
    let falls_behind = late && backlog::falls_behind(probe);
    ((measured - planned > planned / 5 || falls_behind) && planned > Nanos::ZERO).then(|| {
        let text = format!(
            "{}: a frame comes every {measured} with no gap in the counter; planned is {planned}.",
            scene.label(probe)
        );
        let finding = Finding::symptom("PeriodTooLong", text).against(measured, planned).with("hasShape", true);
        let is_sent = scene.probes_of(probe.id).any(|(_, other)| other.keeps_up() && scene.overlap(probe, other));
        let finding = finding
            .originating_at((!is_sent).then_some(Place::Device(probe.stream.talker)))
            .with("restIsLate", late)
            .placed("shapedAt", doubted_shapers(scene, probe).map(Place::Port))
            .placed("allPassed", probe.ports().map(Place::Port))
            .placed("overfullWhenSlowAt", overfull_when_slow(scene, probe.ports(), probe.stream.priority, None))
            .placed("passedThrough", probe.ports().map(Place::Port));
        scene.about(probe, finding, probe.samples.iter().map(|sample| sample.number))
    })
}
