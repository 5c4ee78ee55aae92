//! Station names and addresses in DCP: searched in vain, used twice, or lost.

use crate::discovery::View;
use crate::discovery::company::{Course, Trouble};
use crate::discovery::stations::{Stations, text};
use crate::discovery::tally::{Tally, entry, list};
use crate::{Finding, Place};
use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;
use tsndiag_ingest::Frame;
use tsndiag_ingest::protocols::profinet::dcp::Message;
use tsndiag_model::{Instant, Mac, Nanos};

/// A controller asks for a device that it lacks every few seconds. Stations also ask for their own name, to see that
/// nobody else has it, but only at start-up or once a minute.
const SEARCH_INTERVAL: Nanos = Nanos::secs(15);
const FEWEST_SEARCHES: u64 = 4;
const SHORTEST_SEARCH: Nanos = Nanos::secs(5);
/// The longest that an answer may be delayed.
const ANSWER_TIME: Nanos = Nanos::secs(64);

#[derive(Clone, Default)]
pub(super) struct Naming {
    /// By name and asking station, since the last answer.
    searches: BTreeMap<(String, Mac), Tally>,
    claims: BTreeMap<Claim, Claimants>,
    stations: BTreeMap<Mac, Station>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Claim {
    Name(String),
    Address(Ipv4Addr),
}

#[derive(Clone, Default)]
struct Claimants {
    /// Who answered, to which request of whom, and when.
    latest: Option<(Mac, (Mac, u32), Instant)>,
    rivals: [Mac; 2],
    clashes: Tally,
}

#[derive(Clone, Default)]
struct Station {
    /// `None`: it has not said. Empty: it has none.
    name: Option<String>,
    lost: Option<(String, Tally)>,
    conflicts: Tally,
    refused: Option<(&'static str, Tally)>,
}

impl Naming {
    pub fn observe(&mut self, frame: &Frame<'_>, message: Message<'_>, stations: &mut Stations) -> Option<()> {
        match message {
            Message::Search { name } => entry(&mut self.searches, (text(name).to_lowercase(), frame.src))?.add(frame),
            Message::Station { transaction, name, address, conflict } => {
                stations.set_name(frame.src, name.unwrap_or_default());
                let name = name.map(|name| text(name).to_lowercase());
                if let Some(name) = name.clone().filter(|name| !name.is_empty()) {
                    self.searches.remove(&(name.clone(), frame.dst));
                    self.claim(Claim::Name(name), frame, transaction);
                }
                if let Some(address) = address {
                    self.claim(Claim::Address(address), frame, transaction);
                }
                let station = entry(&mut self.stations, frame.src)?;
                if conflict {
                    station.conflicts.add(frame);
                }
                let name = name?;
                if !name.is_empty() {
                    station.lost = None;
                } else if let Some(former) = station.name.take().filter(|former| !former.is_empty()) {
                    station.lost.insert((former, Tally::default())).1.add(frame);
                }
                station.name = Some(name);
            }
            Message::Rename { name } => {
                stations.set_name(frame.dst, name);
                entry(&mut self.stations, frame.dst)?.name = None;
            }
            Message::SetRefused { reason } => {
                entry(&mut self.stations, frame.src)?.refused.get_or_insert((reason, Tally::default())).1.add(frame);
            }
        }
        Some(())
    }

    pub fn sought_by(&self, station: Mac) -> impl Iterator<Item = &str> {
        self.searches.keys().filter(move |search| search.1 == station).map(|search| search.0.as_str())
    }

    /// Only two answers to one request prove a clash: between requests, a device may have been replaced.
    fn claim(&mut self, claim: Claim, frame: &Frame<'_>, transaction: u32) {
        let Some(claimants) = entry(&mut self.claims, claim).filter(|_| !frame.dst.is_multicast()) else { return };
        let request = (frame.dst, transaction);
        if let Some((other, same, time)) = claimants.latest.replace((frame.src, request, frame.time))
            && (other != frame.src && same == request && (frame.time - time).abs() <= ANSWER_TIME)
        {
            claimants.rivals = [other.min(frame.src), other.max(frame.src)];
            claimants.clashes.add(frame);
        }
    }
}

pub(super) fn check(view: &View<'_>, all: &[View<'_>], out: &mut Vec<Finding>, troubles: &mut Vec<Trouble>) {
    let (naming, names) = (&view.seen.profinet.naming, view.names);
    searches(view, all, out, troubles);
    for (claim, Claimants { rivals: [one, other], clashes, .. }) in
        naming.claims.iter().filter(|it| it.1.clashes.happened())
    {
        let (class, what) = match claim {
            Claim::Name(name) => ("NameUsedTwice", format!("the station name \"{name}\"")),
            Claim::Address(address) => ("AddressUsedTwice", format!("the IP address {address}")),
        };
        let finding = Finding::symptom(class, format!("{one} and {other} both have {what}."))
            .with("statedReason", format!("two devices have {what}"))
            .originating_at(BTreeSet::from([names.place(*one), names.place(*other)]));
        out.push(clashes.show(finding, view.tap, format!("pn_dcp && (eth.src == {one} || eth.src == {other})")));
    }
    for (&address, station) in &naming.stations {
        let mut tell = |finding: Finding, when: &Tally| {
            let finding = finding.originating_at([names.place(address)]);
            out.push(when.show(finding, view.tap, format!("pn_dcp && eth.addr == {address}")));
        };
        if let Some((former, when)) = &station.lost {
            let summary = format!("{address} had the station name \"{former}\" and now has none.");
            tell(Finding::symptom("NameLost", summary).with("statedReason", format!("it was \"{former}\"")), when);
        }
        if station.conflicts.happened() {
            let summary = format!("{} reports that its IP address is in use.", names.name(address));
            let finding =
                Finding::symptom("AddressUsedTwice", summary).with("statedReason", "its IP address is in use");
            tell(finding, &station.conflicts);
        }
        if let Some((reason, when)) = &station.refused {
            let summary = format!("{} refused a new name, address or setting: {reason}.", names.name(address));
            tell(Finding::remark("SettingRefused", summary), when);
        }
    }
}

fn searches(view: &View<'_>, all: &[View<'_>], out: &mut Vec<Finding>, troubles: &mut Vec<Trouble>) {
    let (searches, names) = (&view.seen.profinet.naming.searches, view.names);
    let Some((_, end)) = view.tap.span.filter(|_| !searches.is_empty()) else { return };
    let known: BTreeSet<String> = names.named().filter_map(|it| names.own_name(it)).map(str::to_lowercase).collect();
    let stations = all.iter().flat_map(|view| &view.seen.profinet.naming.stations);
    let unnamed: Vec<Mac> = stations.filter(|(_, it)| it.name.as_deref() == Some("")).map(|(&mac, _)| mac).collect();
    let mut unproven = Vec::new();
    for ((name, seeker), asked) in searches.iter().filter(|((name, _), _)| !known.contains(name)) {
        let interval = asked.duration() / (asked.count as i64 - 1);
        // Answers are unicast and may pass elsewhere. But a controller that gets one stops asking.
        let keeps_asking = asked.count >= FEWEST_SEARCHES
            && asked.duration() >= SHORTEST_SEARCH
            && interval <= SEARCH_INTERVAL
            && end - asked.last <= interval * 3;
        if !keeps_asking {
            unproven.push(format!("\"{name}\""));
            continue;
        }
        let hint = if unnamed.is_empty() { String::new() } else { format!(" Without a name: {}.", list(&unnamed)) };
        let summary =
            format!("{} asked for \"{name}\" {}, and no device answers.{hint}", names.name(*seeker), asked.times());
        let finding = Finding::symptom("NameNotFound", summary)
            .with("soughtName", name.as_str())
            .with("unnamedStationSeen", !unnamed.is_empty())
            .with("nameIsInPlan", matches!(names.place_named(name), Place::Device(_)))
            .originating_at([names.place_named(name)]);
        troubles.push(Trouble { finding: out.len(), station: names.place_named(name), course: Course::IsMissing });
        out.push(asked.show(finding, view.tap, format!("pn_dcp.service_id == 5 && eth.src == {seeker}")));
    }
    unproven.dedup();
    if !unproven.is_empty() {
        let summary = format!(
            "The capture shows no answer to searches for {}. The answer may have passed elsewhere, or a station asked \
             for its own name.",
            list(&unproven),
        );
        out.push(Finding::remark("SearchUnanswered", summary));
    }
}
