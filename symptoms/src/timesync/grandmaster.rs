//! Whether the clocks follow the planned grandmaster or, where none is planned, still the one that they had.

use super::clock::Clock;
use super::history::{History, Reason, Source, Term, Witness};
use super::network::Network;
use super::paths::AlongThePath;
use super::{EXAMPLES, LONG_AGO};
use crate::{Finding, Place};
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_ingest::ptp::Grandmaster;
use tsndiag_model::DeviceId;

/// One clock that follows someone else than it should, or than it did.
struct Follower<'a> {
    clock: &'a Clock<'a>,
    now: &'a Term,
    before: Option<&'a Term>,
}

/// How the grandmaster that is followed compares with the one that should be.
#[derive(Clone, Copy, PartialEq)]
enum Contest {
    Won,
    Unknown,
    /// It would lose, or the two never meet.
    NotHeld,
}

pub(super) fn check(network: &Network<'_>, out: &mut Vec<Finding>) {
    match network.planned_grandmaster() {
        Some(planned) => against_plan(network, planned, out),
        None => against_the_past(network, out),
    }
}

impl Network<'_> {
    /// The grandmaster of a term. `None`: the log does not name it.
    pub fn leader(&self, clock: &Clock<'_>, term: &Term) -> Option<Place> {
        match term.source {
            Source::Grandmaster(identity) => Some(self.place_of(identity)),
            Source::Own => Some(clock.place.clone()),
            Source::Unnamed => None,
        }
    }

    /// A clock's histories in the planned domain.
    fn histories<'c>(&'c self, clock: &'c Clock<'_>) -> impl Iterator<Item = &'c History> {
        let planned = self.plan.ptp.as_ref().and_then(|ptp| ptp.domain);
        clock
            .histories
            .iter()
            .filter(move |history| history.domain.zip(planned).is_none_or(|(own, planned)| own == planned))
    }

    fn rank_of(&self, place: &Place) -> Option<Grandmaster> {
        let terms = self.clocks.iter().flat_map(|clock| &clock.histories).flat_map(|history| &history.terms);
        terms.filter_map(|term| term.rank).rfind(|rank| self.place_of(rank.identity) == *place)
    }
}

fn against_plan(network: &Network<'_>, planned: DeviceId, out: &mut Vec<Finding>) {
    let expected = Place::Device(planned);
    let recognisable =
        !network.plan[planned].macs.is_empty() || network.clock_at(&expected).is_some_and(|c| !c.identities.is_empty());
    let mut loyal = BTreeSet::new();
    let mut rivals = BTreeMap::<Place, Vec<Follower<'_>>>::new();
    for clock in
        network.clocks.iter().filter(|clock| clock.device().is_none_or(|device| network.plan[device].time_aware))
    {
        let leaders: Vec<_> = (network.histories(clock))
            .filter_map(|history| history.last().and_then(|term| Some((history, term, network.leader(clock, term)?))))
            .collect();
        // pmc is the latest word of the exports, and of several instances one may serve another purpose.
        let has_pmc = leaders.iter().any(|(history, ..)| history.witness == Witness::Pmc);
        let log_agrees =
            leaders.iter().any(|(history, _, leader)| history.witness == Witness::Log && *leader == expected);
        let counts = |history: &History| history.witness != Witness::Log || !(has_pmc || log_agrees);
        let astray = leaders.iter().find(|(history, term, leader)| {
            *leader != expected && counts(history) && (!history.electing || term.rank.is_some_and(is_preferred))
        });
        match astray {
            Some((.., Place::Seen(name))) if !recognisable => {
                let planned = expected.name(network.plan);
                let reason = format!(
                    "{} follows {name}. The plan gives no address of {planned} to compare it with.",
                    clock.name
                );
                out.push(Finding::not_checked("GrandmasterContested", reason));
            }
            Some((_, now, leader)) => {
                let mut terms = network.histories(clock).flat_map(|history| &history.terms);
                let before = terms.find(|term| term.settled && network.leader(clock, term).as_ref() == Some(&expected));
                // A log tells why the term began, which pmc does not.
                let logged =
                    leaders.iter().find(|(history, _, same)| history.witness == Witness::Log && same == leader);
                let now = logged.map_or(*now, |(_, term, _)| term);
                rivals.entry(leader.clone()).or_default().push(Follower { clock, now, before });
            }
            None => {
                // A grandmaster that has died leaves a log that still calls it the best master.
                let is_fresh = |history: &History| clock.place != expected || history.witness != Witness::Log;
                if leaders.iter().any(|(history, _, leader)| *leader == expected && is_fresh(history)) {
                    loyal.insert(clock.place.clone());
                }
            }
        }
    }
    if rivals.is_empty() && !loyal.is_empty() {
        let summary =
            format!("{} {} as planned.", subject(network, loyal.iter(), "follow"), expected.name(network.plan));
        out.push(Finding::in_order("GrandmasterInOrder", summary).observed_at(expected.clone()));
    }
    for (rival, followers) in &rivals {
        out.push(deviation(network, &expected, rival, followers, &loyal));
    }
}

fn against_the_past(network: &Network<'_>, out: &mut Vec<Finding>) {
    let mut changes = BTreeMap::<(Place, Place), Vec<Follower<'_>>>::new();
    let mut steady = BTreeMap::<Place, BTreeSet<Place>>::new();
    for clock in &network.clocks {
        for history in &clock.histories {
            let Some(now) = history.last() else { continue };
            let mut settled = history.terms.iter().filter(|term| term.settled && term.source != Source::Own);
            let first = settled.next();
            let before = first
                .filter(|first| first.source != now.source)
                .and_then(|first| settled.rfind(|term| term.source != now.source).or(Some(first)));
            // A log that begins in the middle does not show whether a selection is a change.
            let before = before.filter(|before| {
                before.source != Source::Unnamed || now.source == Source::Own || now.reason == Reason::Newcomer
            });
            let Some(leader) = network.leader(clock, now) else { continue };
            match before {
                None if now.source != Source::Own || history.witness == Witness::Pmc || clock.leads() => {
                    steady.entry(leader).or_default().insert(clock.place.clone());
                }
                None => {}
                Some(before) => {
                    let unnamed = || clock.unnamed_master();
                    let former = network.leader(clock, before).unwrap_or_else(unnamed);
                    changes.entry((former, leader)).or_default().push(Follower { clock, now, before: Some(before) });
                }
            }
        }
    }
    for ((former, leader), followers) in &changes {
        if followers.iter().all(|follower| follower.now.until - follower.now.from > LONG_AGO * 2) {
            let (former, leader) = (former.name(network.plan), leader.name(network.plan));
            let summary = format!("The grandmaster changed from {former} to {leader} long before the input ends.");
            out.push(shown(Finding::remark("EarlierTimeEvent", summary), followers));
        } else {
            let loyal = steady.get(former).into_iter().flatten().filter(|&place| place != former);
            out.push(deviation(network, former, leader, followers, &loyal.cloned().collect()));
        }
    }
    for (leader, followers) in steady.iter().filter(|_| changes.is_empty()) {
        let summary = match followers.iter().filter(|&place| place != leader).collect::<Vec<_>>() {
            others if others.is_empty() => format!("{} acts as grandmaster.", leader.name(network.plan)),
            others => format!(
                "{} the grandmaster {}.",
                subject(network, others.into_iter(), "follow"),
                leader.name(network.plan)
            ),
        };
        out.push(Finding::in_order("GrandmasterInOrder", summary).observed_at(leader.clone()));
    }
    if steady.len() > 1 && changes.is_empty() {
        let summary = format!(
            "{} as grandmaster. A plan would tell whether that is meant.",
            subject(network, steady.keys(), "act")
        );
        out.push(Finding::remark("SeveralGrandmasters", summary));
    }
}

/// Better than the defaults of IEEE 1588 and 802.1AS, so someone meant it to win.
fn is_preferred(rank: Grandmaster) -> bool {
    rank.priority1 < 128 || rank.class < 128
}

fn contest(
    network: &Network<'_>,
    expected: &Place,
    rival: &Place,
    followers: &[Follower<'_>],
    loyal: &BTreeSet<Place>,
) -> Contest {
    let any = |reason| followers.iter().any(|follower| follower.now.reason == reason && follower.before.is_some());
    let own_term = followers.iter().find(|follower| follower.now.source == Source::Own);
    let gave_way = followers.iter().any(|follower| follower.clock.place == *expected);
    let heard_upstream = |follower: &Follower<'_>| {
        let upstream = network.upstream(&follower.clock.place);
        let mut neighbours = follower.clock.ports.iter().filter_map(|port| port.neighbour);
        neighbours.any(|clock| upstream.is_empty() || upstream.contains(&network.place_of(clock)))
    };
    match network.rank_of(rival).zip(network.rank_of(expected)) {
        _ if gave_way => Contest::Won,
        Some((rival, expected)) if rival > expected => Contest::NotHeld,
        _ if own_term.is_some_and(|own| matches!(own.now.reason, Reason::Timeout | Reason::PortFault)) => {
            Contest::NotHeld
        }
        Some(_) => Contest::Won,
        None if !loyal.is_empty() || any(Reason::Timeout) || any(Reason::PortFault) => Contest::NotHeld,
        None if any(Reason::Newcomer) => Contest::Won,
        None if own_term.is_some_and(|own| !own.clock.runs.is_empty() && !heard_upstream(own)) => Contest::NotHeld,
        None => Contest::Unknown,
    }
}

fn deviation(
    network: &Network<'_>,
    expected: &Place,
    rival: &Place,
    followers: &[Follower<'_>],
    loyal: &BTreeSet<Place>,
) -> Finding {
    let (expected_name, rival_name) = (expected.name(network.plan), rival.name(network.plan));
    let places: BTreeSet<&Place> = followers.iter().map(|follower| &follower.clock.place).collect();
    // Clocks further down learn of a change later, so those behind a follower prove nothing.
    let is_ahead = |place: &&Place| network.upstream(place).iter().all(|up| !places.contains(up) && up != rival);
    let loyal = &loyal.iter().filter(is_ahead).cloned().collect::<BTreeSet<_>>();
    let rank = network.rank_of(rival);
    let priority =
        |rank: Option<Grandmaster>| rank.map(|rank| format!(" (priority1 {})", rank.priority1)).unwrap_or_default();
    let followed_before = followers.iter().any(|follower| follower.before.is_some());
    let now = match places.iter().copied().filter(|&place| place != rival).collect::<Vec<_>>() {
        others if others.is_empty() => format!("{rival_name}{} keeps its own time", priority(rank)),
        others => format!("{} {rival_name}{}", subject(network, others.into_iter(), "follow"), priority(rank)),
    };
    let was = if network.planned_grandmaster().is_some() {
        "the planned grandmaster is"
    } else {
        "before, the grandmaster was"
    };
    let summary = format!("{now}; {was} {expected_name}{}.", priority(network.rank_of(expected)));
    let contest = contest(network, expected, rival, followers, loyal);
    let class = match contest {
        Contest::Won => "GrandmasterOutranked",
        Contest::Unknown => "GrandmasterContested",
        Contest::NotHeld => "GrandmasterNotReached",
    };
    let top = topmost(network, places.iter().copied().chain([rival].into_iter().filter(|_| network.tree.is_some())))
        .unwrap_or_else(|| rival.clone());
    let finding = shown(Finding::symptom(class, summary), followers)
        .observed_at(top.clone())
        .with("expectedGrandmaster", expected_name)
        .with("followedBefore", followed_before)
        .with("preferredByPriority", rank.is_some_and(is_preferred))
        .placed("rivalGrandmaster", [rival.clone()])
        .affecting(network.at_and_behind(&top).into_iter().chain(places.iter().map(|&place| place.clone())));
    if contest == Contest::Won {
        return finding.originating_at([rival.clone()]);
    }
    // Time is lost between the last device that still has it and the first that has not.
    let mut upstream = network.upstream(&top);
    let last_loyal = upstream.iter().position(|place| loyal.contains(place));
    upstream.truncate(last_loyal.map_or(upstream.len(), |index| index + 1));
    let missing = loyal.is_empty().then(|| expected.clone());
    let relays = upstream.iter().filter(|&place| place != expected).cloned();
    let candidates =
        upstream.iter().chain([&top]).chain(&missing).chain((contest == Contest::Unknown).then_some(rival));
    finding
        .originating_at(candidates.cloned().collect::<BTreeSet<_>>())
        .placed("missingGrandmaster", missing.clone())
        .placed("suspectRelay", relays)
        .through(network.way(&top, &upstream).into_iter().chain(missing))
}

/// The place nearest to the clocks through which the time of all of them passes.
fn topmost<'p>(network: &Network<'_>, places: impl Iterator<Item = &'p Place>) -> Option<Place> {
    let chain = |place: &Place| std::iter::once(place.clone()).chain(network.upstream(place)).collect::<Vec<_>>();
    let mut chains: Vec<_> = places.map(chain).collect();
    // A stranger has no place on the planned paths.
    if chains.iter().any(|chain| matches!(chain.first(), Some(Place::Device(_)))) {
        chains.retain(|chain| matches!(chain.first(), Some(Place::Device(_))));
    }
    let first = chains.first()?;
    first.iter().find(|place| chains.iter().all(|chain| chain.contains(place))).or(first.first()).cloned()
}

fn shown(finding: Finding, followers: &[Follower<'_>]) -> Finding {
    followers.iter().take(EXAMPLES).fold(finding, |finding, follower| finding.shown_by(follower.now.evidence.clone()))
}

/// `sw1 follows`, or `sw1, sw2, io1 and 4 more follow`.
fn subject<'p>(network: &Network<'_>, places: impl Iterator<Item = &'p Place>, verb: &str) -> String {
    let names: Vec<String> = places.map(|place| place.name(network.plan)).collect();
    match &names[..] {
        [one] => format!("{one} {verb}s"),
        [a, b, c, _, _, ..] => format!("{a}, {b}, {c} and {} more {verb}", names.len() - 3),
        [first @ .., last] => format!("{} and {last} {verb}", first.join(", ")),
        [] => format!("No clock {verb}s"),
    }
}
