//! Replays the plan with one setting altered at a time, and notes which alterations give the times that were seen.

mod alteration;
mod chance;
mod estimate;
mod marks;
mod network;
mod run;
mod search;
mod shared;
mod trials;
mod verdict;
mod wording;

use super::shape::{Shape, wanders};
use super::trend::pattern;
use super::window::Rhythm;
use super::{Course, Courses, Member, Standing, beat, features};
use crate::Finding;
use crate::traffic::incident;
use crate::traffic::scene::{Probe, Scene};
use alteration::Alteration;
use estimate::{Belief, Estimate};
use marks::{Mark, Role};
use network::Network;
use run::{AS_PLANNED, Settled};
use search::{Fit, Search};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use trials::Trial;
use tsndiag_model::{DeviceId, Instant, Nanos, StreamId};
use verdict::{CLEAR_GAIN, DOUBT_IN_A_FIT, Verdict};

/// The departures that all replays of one case may have together.
const BUDGET: i64 = 1_500_000;
/// The same for those that alter the gates of several ports.
const BUDGET_OF_SHARED: i64 = 500_000;
/// The probes that one incident's replays are held against, and those of its members whose ways are altered.
const MOST_PROBES: usize = 64;
const MOST_WAYS: usize = 4;
/// What is left to the causes of random delays once these are seen to repeat. Other traffic can be cyclic too.
const DOUBT_IN_A_BEAT: f64 = 0.05;

pub(super) struct Replayer<'a> {
    scene: &'a Scene<'a>,
    budget: i64,
    budget_of_shared: i64,
    /// The alteration that all replays hold, and the likeliest of the first incident that had a fit.
    settled: Settled,
    best_fit: Option<Settled>,
    by_chance: Vec<chance::Fits>,
    /// The probes whose steady fit lets other traffic at them, so that their scatter needs no disturbance of its own.
    exposed: BTreeSet<usize>,
}

/// What the replays found for one incident.
#[derive(Default)]
pub(super) struct Replayed {
    /// How much room the best fit leaves for other explanations. `None`: nothing fits.
    doubt: Option<f64>,
    /// Each setting was tried in vain.
    nothing_fits: bool,
    findings: Vec<Finding>,
    /// The best fit lets other traffic at the frames, which accounts for their scatter.
    lets_others_in: bool,
    pub is_by_chance: bool,
    /// The symptom that one alteration leaves over, and the second alterations that fit it.
    second: Option<(Finding, Vec<Finding>)>,
}

impl Replayed {
    fn by_chance(fits: &chance::Fits) -> Self {
        Self { doubt: Some(fits.doubt()), findings: fits.findings.clone(), is_by_chance: true, ..Self::default() }
    }

    /// Records the incident's symptom with the limits that it breaks, and then the fits.
    pub fn record(self, findings: &mut Vec<Finding>, pattern: Finding, broken: impl IntoIterator<Item = Finding>) {
        let pattern = self.doubt.into_iter().fold(pattern, |pattern, doubt| pattern.with("doubtInFit", doubt));
        let number = incident::record(findings, pattern.with("nothingFits", self.nothing_fits), broken);
        findings.extend(self.findings.into_iter().map(|fit| fit.with("fitsIncident", number)));
        if let Some((rest, fits)) = self.second {
            Self { findings: fits, ..Self::default() }.record(findings, rest, Vec::new());
        }
    }
}

impl<'a> Replayer<'a> {
    pub fn new(scene: &'a Scene<'a>) -> Self {
        Self {
            scene,
            budget: BUDGET,
            budget_of_shared: BUDGET_OF_SHARED,
            settled: AS_PLANNED,
            best_fit: None,
            by_chance: Vec::new(),
            exposed: BTreeSet::new(),
        }
    }

    /// Finds the random disturbances that fit, for the incidents that follow. `known` is what other checks have found.
    pub fn try_disturbances(&mut self, courses: &Courses, known: &[Finding]) {
        self.by_chance = chance::fits(self, courses, known).unwrap_or_default();
    }

    /// Further replays start from what has been found so far.
    pub fn keep_best_fit(&mut self) {
        self.settled = self.best_fit.unwrap_or(AS_PLANNED);
    }

    pub fn replay(&mut self, courses: &Courses, members: &[Member<'_>]) -> Replayed {
        let telling = features::telling(self.scene, members);
        let Some(telling) = telling.filter(|member| member.1.shape != Shape::Wandering) else {
            return Replayed::default();
        };
        let steady = self.steady(courses, members).unwrap_or_default();
        self.exposed.extend(members.iter().map(|member| member.0).filter(|_| steady.lets_others_in));
        let is_shifted = |member: &Member<'_>| member.1.shift().is_some();
        let is_scatter = |member: &Member<'_>| matches!(member.1.shape, Shape::Varying { .. });
        let fits = self.by_chance.iter().find(|fits| fits.cover(members, is_scatter));
        let is_surer =
            |fits: &&chance::Fits| fits.is_close && !members.iter().any(is_shifted) || !steady.lets_others_in;
        let is_settled = steady.doubt.is_some() || fits.is_some_and(|fits| fits.is_close);
        match (!is_settled).then(|| beat::finding(self.scene, telling)).flatten() {
            Some(beat) => {
                Replayed { findings: [steady.findings, vec![beat]].concat(), doubt: Some(DOUBT_IN_A_BEAT), ..steady }
            }
            None => fits.filter(is_surer).map_or(steady, Replayed::by_chance),
        }
    }

    /// For members whose steady trouble has been taken out.
    pub fn replay_scatter(&self, members: &[Member<'_>]) -> Replayed {
        let is_exposed = members.iter().any(|member| self.exposed.contains(&member.0));
        // A second queue still tells a switch from a slower link.
        let tells = |fits: &&chance::Fits| !is_exposed || fits.is_second_queue();
        self.by_chance
            .iter()
            .find(|fits| fits.cover(members, |_| true))
            .filter(tells)
            .map(Replayed::by_chance)
            .unwrap_or_default()
    }

    fn steady(&mut self, courses: &Courses, members: &[Member<'_>]) -> Option<Replayed> {
        let scene = self.scene;
        let steady: Vec<Member<'_>> = members.iter().copied().filter(|member| is_steady(member.1)).collect();
        if steady.len() * 2 <= members.len() {
            return None;
        }
        let probes = self.witnesses(courses, &steady);
        let patterned =
            pattern(features::telling(scene, &steady)?.1).and_then(|time| Network::around(scene, &probes, time));
        let has_pattern = patterned.is_some();
        let network = patterned.or_else(|| Network::around(scene, &probes, Nanos(1)))?;
        let marks = |during: Range<Instant>| self.marks(courses, &network, &probes, &steady, &during);
        let (first, last, onset) = (Instant(i64::MIN), Instant(i64::MAX), self.onset(&steady));
        let mut belief = Belief::planned(&network);
        if let Some(onset) = onset {
            belief = self.unaltered(&network, &belief, &marks(first..onset - network.round)).belief;
        }
        let marks = marks(onset.map_or(first, |onset| onset + network.round)..last);
        let is_scatter = !has_pattern && matches!(features::telling(scene, members)?.1.shape, Shape::Varying { .. });
        let verdict = Verdict { scene, marks: &marks, usual: &self.unaltered(&network, &belief, &marks), is_scatter };
        let sound: Vec<Mark> = marks.iter().filter(|mark| mark.role == Role::Sound).cloned().collect();
        let informed = &self.unaltered(&network, &belief, &sound).belief;
        let search = Search { network: &network, marks: &marks, belief: &belief, informed, settled: self.settled };
        let (fits, overfull) = self.fits(&search, &steady, &hasty(scene, courses, &steady))?;

        let beats = |member: &Member<'_>| matches!(member.1.shape, Shape::MissedWindow { rhythm: Rhythm::Beat, .. });
        let in_two_windows = |_, mark: &Mark| network.cycle > Nanos::ZERO && mark.width > network.cycle * 2 / 3;
        let keep_their_times = verdict.share(in_two_windows) < 0.25 && (has_pattern || !members.iter().any(beats));
        let fits: Vec<&Fit> = fits.iter().filter(|_| keep_their_times).collect();
        if let Some(second) = fits.first().and_then(|first| self.second(&search, &verdict, &steady, first)) {
            let second = (second.0.with("startsLate", onset.is_some()), second.1);
            return Some(Replayed {
                doubt: Some(DOUBT_IN_A_FIT),
                findings: verdict.findings(&fits),
                second: Some(second),
                ..Replayed::default()
            });
        }
        let fits: Vec<&Fit> = fits.into_iter().filter(|fit| verdict.accounts(fit)).collect();
        self.best_fit = self.best_fit.or(fits.first().map(|fit| (fit.alteration, fit.size)));
        let findings = match fits.first() {
            Some(_) => verdict.findings(&fits),
            None => overfull.into_iter().filter_map(|alteration| wording::overfull(scene.plan, alteration)).collect(),
        };
        let doubt = fits.first().map(|best| verdict.doubt(best));
        let adds_scatter = |best: &&Fit| {
            steady.iter().any(|member| best.alteration.added_scatter(scene, &scene.probes[member.0]) > Nanos::ZERO)
        };
        let lets_others_in = doubt < Some(0.1) && fits.first().is_some_and(adds_scatter);
        Some(Replayed { doubt, nothing_fits: findings.is_empty(), findings, lets_others_in, ..Replayed::default() })
    }

    /// Tries all alterations on the way of the members. `None`: the budget does not allow that.
    fn fits(
        &mut self,
        search: &Search<'_>,
        members: &[Member<'_>],
        hasty: &[StreamId],
    ) -> Option<(Vec<Fit>, BTreeSet<Alteration>)> {
        let Search { network, belief, settled, .. } = *search;
        let usual = run::run(network, settled, Alteration::None, &belief.unknowns());
        let seen: Vec<Nanos> = members.iter().filter_map(|member| member.1.shift()).take(MOST_WAYS).collect();
        let mut trials = trials::all(network, &ways(self.scene, members), &usual, &seen);
        if members.iter().any(|member| member.1.onset.is_some() && member.1.misses_windows()) {
            trials.iter_mut().for_each(Trial::allow_for_a_drift);
        }
        if self.onset(members).is_some() {
            trials.retain(|trial| trial.alteration.can_begin_under_way());
        }
        trials.extend(hasty.iter().flat_map(|&id| trials::of_hasty_stream(network, id)));
        trials.retain(|trial| trial.alteration.kind_and_place() != settled.0.kind_and_place());
        // All bridges on top of one would count that one twice.
        trials.retain(|trial| settled == AS_PLANNED || !trial.alteration.is_of_all_bridges());
        let cost = |trials: &[Trial]| network.departures * trials.len() as i64;
        if cost(&trials) > self.budget {
            trials.retain(|trial| !trial.moves_an_unseen_stream(self.scene));
        }
        self.budget = Some(self.budget - cost(&trials)).filter(|&left| left >= 0)?;
        let (mut fits, overfull) = search.fits(&trials);
        self.add_shared_settings(search, &trials, &mut fits);
        fits.retain(|fit| trials::is_plausible(fit.alteration, fit.size));
        Some((fits, overfull))
    }

    /// Where the best of the `fits` leaves a probe out or needs a whole bridge, several ports may have the same mistake.
    fn add_shared_settings(&mut self, search: &Search<'_>, single: &[Trial], fits: &mut Vec<Fit>) {
        let left_out = |best: &Fit| -> f64 {
            search
                .marks
                .iter()
                .zip(&best.estimate.fitted)
                .filter(|(_, fitted)| !**fitted)
                .map(|(mark, _)| mark.weight)
                .sum()
        };
        let is_enough = |best: &Fit| left_out(best) < 0.5 && !shared::is_needed(best, &*fits);
        if search.settled != AS_PLANNED || fits.first().is_some_and(is_enough) {
            return;
        }
        let trials = shared::trials(search.network, single);
        let cost = search.network.departures * trials.len() as i64;
        if cost <= self.budget_of_shared {
            self.budget_of_shared -= cost;
            fits.extend(search.fits(&trials).0);
            fits.sort_by(|one, other| other.log_likelihood.total_cmp(&one.log_likelihood));
        }
    }

    /// Where the first fit is clearly there but leaves whole probes out, the alterations that fit these on top of it.
    fn second(
        &mut self,
        search: &Search<'_>,
        verdict: &Verdict<'_>,
        members: &[Member<'_>],
        first: &Fit,
    ) -> Option<(Finding, Vec<Finding>)> {
        let is_left = |member: &Member<'_>| {
            verdict.weight(|index, mark| mark.probe == member.0 && !first.estimate.fitted[index]) > 0.9
        };
        let left: Vec<Member<'_>> = members.iter().copied().filter(is_left).collect();
        if left.is_empty()
            || self.settled != AS_PLANNED
            || verdict.is_scatter
            || first.log_likelihood < verdict.usual.log_likelihood + CLEAR_GAIN
        {
            return None;
        }
        let settled: Settled = (first.alteration, first.size);
        let (fits, _) = self.fits(&Search { settled, ..*search }, &left, &[])?;
        let completes = |fit: &&Fit| {
            verdict.unfitted(fit) < 0.3
                && !verdict.throws_off(fit)
                && fit.log_likelihood > first.estimate.log_likelihood + CLEAR_GAIN / 2.0
        };
        let fits: Vec<&Fit> = fits.iter().filter(completes).collect();
        let (scene, &(index, course)) = (self.scene, fits.first().and(left.first())?);
        let left: Vec<usize> = left.iter().map(|member| member.0).collect();
        let text = format!(
            "No single altered setting gives the times of {} and of the other streams.",
            scene.stream_names(&left)
        );
        let symptom =
            Finding::symptom("ShiftLeftOver", text).with("liesOnTop", true).placed("passedThrough", scene.passed(left));
        Some((
            scene.about(&scene.probes[index], symptom, course.points.iter().map(|point| point.number)),
            verdict.findings(&fits),
        ))
    }

    fn unaltered(&self, network: &Network<'_>, belief: &Belief, marks: &[Mark]) -> Estimate {
        let held_against = |near: &Belief| {
            let unknowns = near.unknowns();
            belief.after(marks, &run::run(network, self.settled, Alteration::None, &unknowns), &unknowns, network.round)
        };
        held_against(&held_against(&belief.with_size(Nanos::ZERO, Nanos::ZERO)).belief)
    }

    fn marks(
        &self,
        courses: &Courses,
        network: &Network<'_>,
        probes: &[usize],
        members: &[Member<'_>],
        during: &Range<Instant>,
    ) -> Vec<Mark> {
        let judged = probes.iter().filter_map(|&index| Some((index, courses[index].as_ref()?)));
        let mut judged: Vec<Member<'_>> = judged.collect();
        // Sound probes first and short ways before long ones, so that the bridges are known when it matters.
        judged.sort_by_key(|(index, course)| {
            (course.standing != Standing::InOrder, self.scene.probes[*index].path.len())
        });
        let role = |(index, course): Member<'_>| match course.standing {
            _ if members.iter().any(|member| member.0 == index) => Role::Member,
            Standing::Alarming => Role::InOtherTrouble,
            _ => Role::Sound,
        };
        judged.into_iter().flat_map(|member| marks::of(self.scene, network, member, during, role(member))).collect()
    }

    /// The members, the probes that share a link with them, and any others while there is room.
    fn witnesses(&self, courses: &Courses, members: &[Member<'_>]) -> Vec<usize> {
        let scene = self.scene;
        let ports = ways(scene, members).into_iter().flat_map(|probe| probe.ports().collect::<Vec<_>>()).rev();
        let sharing = ports.flat_map(|port| [port, scene.plan[port].peer]).flat_map(|port| &scene.through[port.0]);
        let others = (0..scene.probes.len()).filter(|_| scene.probes.len() <= MOST_PROBES);
        let all = members.iter().take(MOST_PROBES / 2).map(|member| member.0).chain(sharing.copied()).chain(others);
        let mut seen = BTreeSet::new();
        let usable = all.filter(|&index| courses[index].as_ref().is_some_and(is_steady) && seen.insert(index));
        usable.take(MOST_PROBES).collect()
    }

    /// When the trouble began, on the network's time, if most members were in order before.
    fn onset(&self, members: &[Member<'_>]) -> Option<Instant> {
        let on_network_time =
            |&(index, course): &Member<'_>| self.scene.network_time(&self.scene.probes[index], course.onset?.time);
        let mut onsets: Vec<Instant> = members.iter().filter_map(on_network_time).collect();
        onsets.sort_unstable();
        onsets.get(onsets.len() / 2).copied().filter(|_| onsets.len() * 2 >= members.len())
    }
}

/// The forwarding delays that give the times of the quickest frames, where these keep their deadline. Each comes with
/// two standard deviations.
pub(in crate::traffic) fn forwarding_delays(
    scene: &Scene<'_>,
    courses: &Courses,
) -> BTreeMap<DeviceId, (Nanos, Nanos)> {
    let in_time = |course: &Course| course.deadline.is_none_or(|deadline| course.floor() <= deadline + course.noise);
    let usable = super::members(courses).filter(|member| is_steady(member.1) && in_time(member.1));
    let probes: Vec<usize> = usable.map(|member| member.0).take(MOST_PROBES).collect();
    let Some(network) = Network::around(scene, &probes, Nanos(1)) else { return BTreeMap::new() };
    let replayer = Replayer::new(scene);
    let marks = replayer.marks(courses, &network, &probes, &[], &(Instant(i64::MIN)..Instant(i64::MAX)));
    let belief = replayer.unaltered(&network, &Belief::planned(&network), &marks).belief;
    let delays = belief.unknowns().into_iter().enumerate().map(|(index, delay)| (delay, belief.doubt_in(index)));
    network.bridges.iter().copied().zip(delays).collect()
}

fn is_steady(course: &Course) -> bool {
    let now_and_then = matches!(course.shape, Shape::MissedWindow { missed: ..0.2, rhythm: Rhythm::None, .. });
    let moves = matches!(course.shape, Shape::Ramp { .. } | Shape::Sawtooth { .. } | Shape::Wandering);
    let troubled = || course.troubled_points().copied().collect::<Vec<_>>();
    let swells = course.shape == Shape::Irregular && wanders(course, &troubled());
    course.is_absolute() && !now_and_then && !moves && !swells && !course.is_of_torn_bursts
}

/// The probes of the members that suffer most, one for each stream.
fn ways<'a>(scene: &'a Scene<'a>, members: &[Member<'_>]) -> Vec<&'a Probe<'a>> {
    let mut members = members.to_vec();
    members.sort_by_key(|(index, course)| (-course.severity(), *index));
    let mut streams = BTreeSet::new();
    let probes = members.into_iter().map(|member| &scene.probes[member.0]);
    probes.filter(|probe| streams.insert(probe.id)).take(MOST_WAYS).collect()
}

/// Where the members only come in a new order: the other streams on their way that pass soonest for their data sheets.
fn hasty(scene: &Scene<'_>, courses: &Courses, members: &[Member<'_>]) -> Vec<StreamId> {
    if members.iter().any(|member| member.1.shape != Shape::Irregular) {
        return Vec::new();
    }
    let ways = ways(scene, members);
    let sharing =
        ways.iter().flat_map(|probe| probe.ports()).flat_map(|port| scene.through[port.0].iter().take(MOST_PROBES));
    let lead = |&index: &usize| {
        let (id, course) = (scene.probes[index].id, courses[index].as_ref().filter(|course| course.is_absolute())?);
        let lead = course.expected_floor() - course.floor();
        (lead > course.tolerance && ways.iter().all(|probe| probe.id != id)).then_some((-lead, id))
    };
    let leads: BTreeSet<(Nanos, StreamId)> = sharing.filter_map(lead).collect();
    let mut known = BTreeSet::new();
    leads.into_iter().map(|(_, id)| id).filter(|&id| known.insert(id)).take(MOST_WAYS).collect()
}
