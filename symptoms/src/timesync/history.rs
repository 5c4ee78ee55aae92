//! Whose time a clock kept, and when: from a log, from its Announce messages, or from pmc.

use super::START_UP;
use super::clock::{Clock, Heard, Run};
use super::wire::Announced;
use crate::Evidence;
use std::collections::BTreeMap;
use tsndiag_ingest::linuxptp::{Event, PortState};
use tsndiag_ingest::ptp::{ClockId, Grandmaster};
use tsndiag_model::{Instant, Nanos};

/// A daemon logs one decision in several lines.
const ONE_DECISION: Nanos = Nanos::millis(50);
/// A grandmaster that was followed for less was only a stage of an election.
const SETTLED: Nanos = Nanos::secs(5);
/// A port counts its Announce messages from zero, so low numbers mean that it has just started.
const EARLY_SEQUENCE: u16 = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    Grandmaster(ClockId),
    /// It follows a master whose identity the log does not show.
    Unnamed,
    /// It follows nobody.
    Own,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Witness {
    Pmc,
    Log,
    Wire,
}

/// What led to a term.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Reason {
    #[default]
    Unknown,
    Timeout,
    PortFault,
    /// A master that had not been heard before won at once.
    Newcomer,
}

#[derive(Clone, Debug)]
pub(super) struct Term {
    pub source: Source,
    pub from: Instant,
    pub until: Instant,
    pub reason: Reason,
    pub rank: Option<Grandmaster>,
    /// It was more than a stage of starting up.
    pub settled: bool,
    pub evidence: Evidence,
}

#[derive(Clone, Debug)]
pub(super) struct History {
    pub witness: Witness,
    pub domain: Option<u8>,
    pub terms: Vec<Term>,
    /// The last term still held when the input ended.
    pub current: bool,
    /// The input ends while the election may still be going on.
    pub electing: bool,
}

impl History {
    pub fn last(&self) -> Option<&Term> {
        self.terms.last().filter(|_| self.current)
    }

    pub fn longest_followed(&self) -> Option<ClockId> {
        let followed = self.terms.iter().filter_map(|term| match term.source {
            Source::Grandmaster(identity) => Some((term.until - term.from, identity)),
            _ => None,
        });
        followed.max().map(|(_, identity)| identity)
    }
}

pub(super) fn of(clock: &Clock<'_>) -> Vec<History> {
    let logged = clock.ptp4l_runs().map(logged);
    let all = reported(clock).into_iter().chain(logged).chain(clock.heard.iter().map(|&heard| announced(heard)));
    all.filter(|history| !history.terms.is_empty()).collect()
}

fn reported(clock: &Clock<'_>) -> Option<History> {
    let field =
        |key| clock.reported(key).and_then(|(response, evidence)| Some((response.parsed::<ClockId>(key)?, evidence)));
    let (identity, evidence) = field("gmIdentity").or_else(|| field("grandmasterIdentity"))?;
    let source = if clock.identities.contains(&identity) { Source::Own } else { Source::Grandmaster(identity) };
    let rank = clock.reported("grandmasterPriority1").and_then(|(response, _)| {
        let byte = |key| u8::try_from(response.integer(key)?).ok();
        Some(Grandmaster {
            priority1: byte("grandmasterPriority1")?,
            class: byte("gm.ClockClass")?,
            accuracy: byte("gm.ClockAccuracy")?,
            variance: u16::try_from(response.integer("gm.OffsetScaledLogVariance")?).ok()?,
            priority2: byte("grandmasterPriority2")?,
            identity,
        })
    });
    let term =
        Term { source, from: Instant(0), until: Instant(0), reason: Reason::Unknown, rank, settled: true, evidence };
    Some(History { witness: Witness::Pmc, domain: None, terms: vec![term], current: true, electing: false })
}

/// ptp4l also logs `selected best master clock` for a foreign master that then loses to the local clock. So a
/// selection counts only while some port takes time.
fn logged(run: Run<'_>) -> History {
    let mut terms: Vec<Term> = Vec::new();
    let mut states = BTreeMap::new();
    let (mut selected, mut sampling, mut newcomer, mut reason) = (Source::Unnamed, false, None, Reason::Unknown);
    for entry in &run.log.entries {
        match entry.event {
            Event::Sample(_) => sampling = true,
            Event::LocalMaster(_) => sampling = false,
            Event::BestMaster(identity) => {
                selected = Source::Grandmaster(identity);
                if newcomer.is_some_and(|(clock, heard)| clock == identity && entry.time - heard < START_UP) {
                    reason = if reason == Reason::Unknown { Reason::Newcomer } else { reason };
                }
            }
            Event::ForeignMaster(master) => newcomer = Some((master.clock, entry.time)),
            Event::StateChange { from, to, timed_out } => {
                states.insert(entry.port, to);
                if from.takes_time() && !to.takes_time() {
                    sampling = false;
                    reason = match to {
                        _ if timed_out => Reason::Timeout,
                        PortState::Faulty => Reason::PortFault,
                        _ => reason,
                    };
                }
            }
            _ => continue,
        }
        let follows = sampling || states.values().any(|state| state.takes_time());
        let knows =
            follows || !terms.is_empty() || matches!(entry.event, Event::LocalMaster(_)) || reason != Reason::Unknown;
        let source = if follows { selected } else { Source::Own };
        if !knows || terms.last().is_some_and(|last| last.source == source) {
            continue;
        }
        let passing = terms.pop_if(|last| last.source != Source::Unnamed && entry.time - last.from < ONE_DECISION);
        let reason =
            passing.map(|term| term.reason).filter(|&r| r != Reason::Unknown).unwrap_or(std::mem::take(&mut reason));
        if terms.last().is_none_or(|last| last.source != source) {
            let (from, evidence) = (entry.time, run.evidence(entry));
            terms.push(Term { source, from, until: from, reason, rank: None, settled: false, evidence });
        }
    }
    let mut until = run.log.end;
    for (index, term) in terms.iter_mut().enumerate().rev() {
        let lasted = until - term.from >= SETTLED;
        term.settled = run.start().map_or(lasted || index == 0, |start| lasted && until - start > START_UP);
        (term.until, until) = (until, term.from);
    }
    // A clock that follows nobody writes no more lines, so there the log's end says nothing about the time.
    let following = terms.last().is_some_and(|last| last.source != Source::Own);
    let electing = following && run.start().is_some_and(|start| run.log.end - start <= START_UP);
    History { witness: Witness::Log, domain: None, terms, current: true, electing }
}

fn announced(heard: Heard<'_>) -> History {
    let term = |heard: Heard<'_>, announced: &Announced| Term {
        source: Source::Grandmaster(announced.announce.grandmaster.identity),
        from: announced.first.time,
        until: announced.last.time,
        reason: Reason::Unknown,
        rank: Some(announced.announce.grandmaster),
        settled: announced.last_sequence >= EARLY_SEQUENCE,
        evidence: heard.evidence([announced.first.number]),
    };
    let mut terms: Vec<Term> = heard.sender.announced.iter().map(|announced| term(heard, announced)).collect();
    let mut current = heard.sender.announced.last().is_some_and(|last| heard.is_current(last));
    // A master falls silent when a better one appears on its link.
    let successor = heard.others().filter(|other| other.dialect == heard.sender.dialect).find_map(|sender| {
        let (own, other) = (heard.sender.announced.last()?, sender.announced.last()?);
        let took_over = other.first.time > own.first.time
            && other.announce.grandmaster.identity != own.announce.grandmaster.identity;
        (took_over && heard.is_current(other)).then(|| term(Heard { sender, ..heard }, other))
    });
    if let Some(successor) = successor.filter(|_| !current) {
        terms.push(successor);
        current = true;
    }
    let electing = terms.iter().all(|term| !term.settled);
    History { witness: Witness::Wire, domain: Some(heard.sender.dialect.domain), terms, current, electing }
}
