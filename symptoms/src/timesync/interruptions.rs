//! Clocks that have their grandmaster now, but were without it in between.

use super::clock::Clock;
use super::history::{Reason, Source, Witness};
use super::network::Network;
use super::paths::AlongThePath;
use super::{EXAMPLES, is_history, times};
use crate::Finding;
use tsndiag_model::Instant;

pub(super) fn check(network: &Network<'_>, out: &mut Vec<Finding>) {
    out.extend(network.clocks.iter().filter_map(|clock| interruptions(network, clock)));
}

fn interruptions(network: &Network<'_>, clock: &Clock<'_>) -> Option<Finding> {
    // A clock that never got a sample had no time to lose.
    let sampled = clock.ptp4l_runs().any(|run| run.log.entries.iter().any(|entry| entry.sample().is_some()));
    let tells = |witness| witness == Witness::Wire || (witness == Witness::Log && sampled);
    let found = clock.histories.iter().filter(|history| tells(history.witness)).filter_map(|history| {
        let kept = history.terms.iter().rfind(|term| term.source != Source::Own)?;
        let is_kept = |source| source == kept.source || source == Source::Unnamed;
        let breaks = history.terms.windows(2).filter(|pair| is_kept(pair[0].source) && !is_kept(pair[1].source));
        let breaks: Vec<_> =
            breaks.filter(|pair| pair[1].from < kept.from && pair[1].reason != Reason::PortFault).collect();
        let counts = breaks.iter().any(|pair| pair[0].settled) || breaks.len() >= 3;
        counts.then(|| (kept, breaks.into_iter().map(|pair| &pair[1]).collect::<Vec<_>>()))
    });
    let (kept, breaks) = found.max_by_key(|(_, breaks)| breaks.len())?;
    let leader = network.leader(clock, kept).unwrap_or_else(|| clock.unnamed_master());
    let summary = format!(
        "{} lost the time of {} {} and got it back.",
        clock.name,
        leader.name(network.plan),
        times(breaks.len())
    );
    let when: Vec<Instant> = breaks.iter().map(|term| term.from).collect();
    let upstream = network.upstream(&clock.place);
    let better = breaks.iter().filter(|term| {
        term.reason == Reason::Newcomer || term.rank.zip(kept.rank).is_some_and(|(rival, own)| rival < own)
    });
    let finding = match better.filter_map(|term| network.leader(clock, term)).next_back() {
        _ if is_history(&when, kept.until) => Finding::remark("EarlierTimeEvent", summary),
        Some(rival) => {
            Finding::symptom("GrandmasterOutranked", format!("{summary} {} had taken over.", rival.name(network.plan)))
                .with("expectedGrandmaster", leader.name(network.plan))
                .placed("rivalGrandmaster", [rival.clone()])
                .originating_at([rival])
        }
        None => Finding::symptom("GrandmasterLostAtTimes", summary)
            .with("timeEventCount", breaks.len())
            .placed("suspectRelay", upstream.iter().filter(|&place| *place != leader).cloned())
            .originating_at(upstream.iter().filter(|&place| *place != leader).chain([&leader, &clock.place]).cloned())
            .through(network.way(&clock.place, &upstream).into_iter().chain([leader.clone()]))
            .placed("missingGrandmaster", [leader])
            .affecting(network.at_and_behind(&clock.place)),
    };
    let finding = finding.observed_at(clock.place.clone());
    Some(breaks.iter().rev().take(EXAMPLES).fold(finding, |finding, term| finding.shown_by(term.evidence.clone())))
}
