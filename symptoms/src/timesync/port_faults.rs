//! What a ptp4l log says went wrong at a port, and whether that still matters.

use super::clock::{Clock, Run};
use super::network::Network;
use super::paths::AlongThePath;
use super::{EXAMPLES, START_UP, is_history, peers, times};
use crate::median::lower_median;
use crate::{Finding, Place};
use tsndiag_ingest::linuxptp::{Entry, Event, PortState};
use tsndiag_model::{Instant, Nanos};

/// Lines this close together tell of one incident.
const ONE_INCIDENT: Nanos = Nanos::secs(1);

struct Reader<'a> {
    network: &'a Network<'a>,
    clock: &'a Clock<'a>,
    run: Run<'a>,
}

pub(super) fn check(network: &Network<'_>, out: &mut Vec<Finding>) {
    for clock in &network.clocks {
        for run in clock.ptp4l_runs() {
            let reader = Reader { network, clock, run };
            let found = [
                reader.timestamps(),
                reader.peer_delay(),
                reader.several_peers(),
                reader.mechanism(),
                reader.forwarding(),
                reader.no_master(),
                reader.no_sync(),
            ];
            out.extend(found.into_iter().flatten().chain(reader.links()));
        }
    }
}

/// The times that a port lost its master, after the start.
pub(super) fn timeouts(run: Run<'_>) -> Vec<&Entry> {
    let timed_out =
        |entry: &&Entry| matches!(entry.event, Event::StateChange { from, timed_out: true, .. } if from.takes_time());
    run.log
        .entries
        .iter()
        .filter(timed_out)
        .filter(|entry| run.start().is_none_or(|start| entry.time - start > START_UP))
        .collect()
}

pub(super) fn incidents<'a>(run: Run<'a>, wanted: impl Fn(Event) -> bool) -> Vec<&'a Entry> {
    let mut entries: Vec<&Entry> = run.log.entries.iter().filter(|entry| wanted(entry.event)).collect();
    entries.dedup_by(|later, first| later.time - first.time < ONE_INCIDENT / 2);
    entries
}

/// A symptom or, if it is all long over, a remark.
pub(super) fn weighed(
    finding: Finding,
    clock: &Clock<'_>,
    run: Run<'_>,
    entries: &[&Entry],
    recovered: bool,
) -> Finding {
    let when: Vec<Instant> = entries.iter().map(|entry| entry.time).collect();
    let finding = match when.last() {
        Some(&last) if recovered && is_history(&when, run.log.end) => Finding::remark(
            "EarlierTimeEvent",
            format!("{} That was {} before the log ends.", finding.summary, run.log.end - last),
        ),
        _ => finding,
    };
    let finding = finding.observed_at(clock.place.clone());
    entries.iter().rev().take(EXAMPLES).rev().fold(finding, |finding, entry| finding.shown_by(run.evidence(entry)))
}

impl<'a> Reader<'a> {
    fn entries(&self) -> &'a [Entry] {
        &self.run.log.entries
    }

    fn since(&self, entry: &Entry) -> &'a [Entry] {
        &self.entries()[self.entries().partition_point(|other| other.number <= entry.number)..]
    }

    /// The timeout itself names no port; the lines after it do.
    fn port_of(&self, entry: &Entry) -> Option<u16> {
        entry.port.or_else(|| {
            self.since(entry).iter().take_while(|next| next.time - entry.time < ONE_INCIDENT).find_map(|next| next.port)
        })
    }

    fn own_fault(&self, class: &str, summary: String, entries: &[&Entry]) -> Finding {
        let place = &self.clock.place;
        let finding = Finding::symptom(class, summary)
            .originating_at([place.clone()])
            .affecting(self.network.at_and_behind(place));
        let recovered =
            entries.last().is_none_or(|last| !self.clock.port(self.port_of(last)).is_some_and(|port| port.is_down()));
        weighed(finding, self.clock, self.run, entries, recovered)
    }

    fn timestamps(&self) -> Option<Finding> {
        let unsupported = incidents(self.run, |event| event == Event::TimestampingUnsupported);
        if unsupported.last().is_some_and(|last| self.since(last).iter().all(|entry| entry.sample().is_none())) {
            let summary =
                format!("An interface of {} does not support the timestamping that ptp4l asks for.", self.clock.name);
            return Some(self.own_fault("TimestampingRefused", summary, &unsupported));
        }
        // A frame that is sent while the link goes down gets no timestamp either.
        let downs: Vec<Instant> =
            incidents(self.run, |event| event == Event::Link { up: false }).iter().map(|entry| entry.time).collect();
        let near_down = |time: Instant| {
            downs
                .get(downs.partition_point(|&down| down < time - ONE_INCIDENT))
                .is_some_and(|&down| down < time + ONE_INCIDENT)
        };
        let mut sent = incidents(self.run, |event| event == Event::TransmitTimestampMissing);
        sent.retain(|entry| !near_down(entry.time));
        if let Some(last) = sent.last() {
            let period =
                lower_median(sent.windows(2).map(|pair| pair[1].time - pair[0].time)).filter(|_| sent.len() > 2);
            let every = period.map(|period| format!(", about every {period}")).unwrap_or_default();
            let port = self.network.port_name(self.clock, self.port_of(last));
            let summary = format!(
                "The transmit timestamp on {port} did not come {}{every}, and each time the port faults.",
                times(sent.len())
            );
            let configured =
                self.clock.settings("tx_timestamp_timeout").filter_map(|(_, setting)| setting.integer()).max();
            // The default is 1 ms before version 4 and 10 ms since.
            let longer = configured.unwrap_or(10).saturating_mul(5).clamp(50, 1000);
            return Some(
                self.own_fault("TransmitTimestampsMissing", summary, &sent)
                    .with("ptpConfigLine", format!("tx_timestamp_timeout {longer}")),
            );
        }
        // Drivers miss a few while they switch timestamping on.
        let mut received = incidents(self.run, |event| event == Event::ReceiveTimestampMissing);
        received.retain(|entry| self.run.start().is_none_or(|start| entry.time - start > ONE_INCIDENT * 2));
        let port = self.network.port_name(self.clock, received.last()?.port);
        let summary = format!("PTP messages came in on {port} without a timestamp, {}.", times(received.len()));
        (received.len() >= 3).then(|| self.own_fault("ReceiveTimestampsMissing", summary, &received))
    }

    fn peer_delay(&self) -> Option<Finding> {
        let entries = incidents(self.run, |event| matches!(event, Event::PeerDelayAbove { .. }));
        let last = entries.last()?;
        let Event::PeerDelayAbove { delay, threshold } = last.event else { return None };
        let port = self.clock.port(last.port);
        if port.is_some_and(|port| port.peer_delay.is_some() && port.as_capable == Some(false)) {
            return None;
        }
        let name = self.network.port_name(self.clock, last.port);
        let mut finding = peers::too_long(
            self.network,
            self.clock,
            &name,
            port.and_then(|port| port.planned).as_slice(),
            delay,
            threshold,
        );
        finding.places.retain(|(property, _)| *property != "observedAt");
        let recovered = self.entries().last().is_some_and(|entry| entry.sample().is_some());
        Some(weighed(finding, self.clock, self.run, &entries, recovered))
    }

    fn several_peers(&self) -> Option<Finding> {
        // One stray response follows every step of the clock.
        let entries =
            Some(incidents(self.run, |event| event == Event::SeveralPeers)).filter(|entries| entries.len() >= 2)?;
        let number = entries.last()?.port;
        let summary = format!(
            "{} got peer delay responses that it had not asked for, or from several ports, {}.",
            self.network.port_name(self.clock, number),
            times(entries.len())
        );
        let finding = Finding::symptom("SeveralPeersAnswer", summary).originating_at([self.link_of(number)]);
        Some(weighed(
            finding.affecting(self.network.at_and_behind(&self.clock.place)),
            self.clock,
            self.run,
            &entries,
            true,
        ))
    }

    fn mechanism(&self) -> Option<Finding> {
        let entries = Some(incidents(self.run, |event| matches!(event, Event::OtherMechanism { .. })))
            .filter(|entries| entries.len() >= 2)?;
        let last = entries.last()?;
        let own_is_peer_delay = last.event == Event::OtherMechanism { own_is_peer_delay: true };
        let (own, other) = if own_is_peer_delay { ("P2P", "E2E") } else { ("E2E", "P2P") };
        let summary = format!(
            "{} uses delay_mechanism {own}, but a neighbour has delay_mechanism {other}.",
            self.network.port_name(self.clock, last.port)
        );
        let port = self.clock.port(last.port);
        let planned = port
            .and_then(|port| port.planned)
            .map(|port| Place::Device(self.network.plan[self.network.plan[port].peer].device));
        let partner = planned.or_else(|| Some(self.network.place_of(port?.neighbour?)));
        let finding = self
            .own_fault("PtpSettingsDisagree", summary, &entries)
            .originating_at(partner)
            .with("ptpOption", "delay_mechanism");
        Some(
            finding
                .with("ptpRunning", format!("delay_mechanism {own}"))
                .with("ptpExpected", format!("delay_mechanism {other}")),
        )
    }

    fn forwarding(&self) -> Option<Finding> {
        let entries = incidents(self.run, |event| event == Event::ForwardingFailed);
        let summary = format!(
            "The transparent clock {} failed to forward PTP messages {}.",
            self.clock.name,
            times(entries.len())
        );
        (entries.len() >= 3).then(|| self.own_fault("PtpForwardingFails", summary, &entries))
    }

    /// A client-only clock selects itself again after each Announce timeout, but never becomes master.
    fn no_master(&self) -> Option<Finding> {
        let takes_a_role = |entry: &Entry| match entry.event {
            Event::StateChange { to, .. } => to.takes_time() || matches!(to, PortState::Master | PortState::Faulty),
            event => matches!(event, Event::Sample(_)),
        };
        let waits = incidents(self.run, |event| matches!(event, Event::LocalMaster(_) | Event::NoBetterMaster));
        if waits.len() < 3 || self.entries().iter().any(takes_a_role) || self.network.planned_grandmaster().is_some() {
            return None;
        }
        let waited = self.run.log.end - self.entries().first()?.time;
        let summary = format!("{} has listened for {waited} and found no master to follow.", self.clock.name);
        let finding =
            self.on_the_way(Finding::symptom("NoMasterHeard", summary)).originating_at([self.clock.place.clone()]);
        let finding = finding.placed("missingGrandmaster", [self.clock.unnamed_master()]);
        Some(weighed(finding, self.clock, self.run, &waits, false))
    }

    /// A master is chosen, so its Announce messages arrive, but no offset is ever computed.
    fn no_sync(&self) -> Option<Finding> {
        let last_sample = self.entries().iter().rfind(|entry| entry.sample().is_some());
        let tail = last_sample.map_or(self.entries(), |last| self.since(last));
        let enters = |entry: &&Entry| matches!(entry.event, Event::StateChange { to: PortState::Uncalibrated, .. });
        let attempts: Vec<&Entry> = tail.iter().filter(enters).collect();
        let locked = tail
            .iter()
            .any(|entry| matches!(entry.event, Event::StateChange { to: PortState::Slave | PortState::Faulty, .. }));
        let timed_out = tail.iter().filter(|entry| {
            matches!(entry.event, Event::StateChange { from: PortState::Uncalibrated, timed_out: true, .. })
        });
        let waited = self.run.log.end - attempts.first()?.time;
        if locked || (timed_out.count() < 2 && waited < START_UP * 2) {
            return None;
        }
        let parent = self.network.upstream(&self.clock.place).into_iter().next();
        let from = parent.as_ref().map_or_else(|| "its master".to_owned(), |parent| parent.name(self.network.plan));
        let summary =
            format!("{} hears the Announce messages of {from}, but got no usable Sync in {waited}.", self.clock.name);
        let parent = parent.unwrap_or_else(|| self.clock.unnamed_master());
        let finding =
            self.on_the_way(Finding::symptom("AnnounceWithoutSync", summary)).placed("suspectRelay", [parent.clone()]);
        Some(weighed(
            finding.originating_at([parent, self.clock.place.clone()]),
            self.clock,
            self.run,
            &attempts,
            false,
        ))
    }

    fn on_the_way(&self, finding: Finding) -> Finding {
        let (network, place) = (self.network, &self.clock.place);
        finding.through(network.way(place, &network.upstream(place))).affecting(network.at_and_behind(place))
    }

    fn link_of(&self, number: Option<u16>) -> Place {
        let planned = self.clock.port(number).and_then(|port| port.planned);
        planned.map_or_else(|| self.clock.place.clone(), |port| Place::Link(self.network.plan[port].link))
    }

    fn links(&self) -> impl Iterator<Item = Finding> {
        self.clock.ports.iter().filter_map(|port| {
            let own = || self.entries().iter().filter(|entry| entry.port == Some(port.number));
            let in_use = |entry: &Entry| self.run.start().is_none_or(|start| entry.time - start > START_UP);
            let mut downs: Vec<&Entry> = own().filter(|entry| entry.event == Event::Link { up: false }).collect();
            let last = *downs.last()?;
            let back = |entry: &Entry| {
                matches!(entry.event, Event::Link { up: true } | Event::StateChange { from: PortState::Faulty, .. })
            };
            let recovered = own().any(|entry| entry.number > last.number && back(entry))
                || port.state.is_some_and(|state| state != PortState::Faulty);
            let took_time =
                own().any(|entry| matches!(entry.event, Event::StateChange { from, .. } if from.takes_time()));
            downs.retain(|entry| in_use(entry) || !recovered);
            let name = self.network.port_name(self.clock, Some(port.number));
            let finding = match (recovered, downs.len()) {
                (_, 0) => return None,
                (true, count @ 1..3) => Finding::remark(
                    "EarlierTimeEvent",
                    format!("The link of {name} went down {} and came back.", times(count)),
                ),
                // A spare port has no link either.
                (false, _) if port.planned.is_none() && !took_time && port.neighbour.is_none() => return None,
                (_, count) => {
                    let how = if recovered { format!("went down {}", times(count)) } else { "is down".to_owned() };
                    let finding = Finding::symptom("PtpLinkDown", format!("ptp4l logs that the link of {name} {how}."));
                    let neighbour =
                        port.neighbour.filter(|_| port.planned.is_none()).map(|clock| self.network.place_of(clock));
                    let other_end = neighbour
                        .filter(|place| self.network.clock_at(place).is_some_and(|other| !other.runs.is_empty()));
                    finding.originating_at([self.link_of(Some(port.number))]).originating_at(other_end)
                }
            };
            let is_symptom = finding.status == crate::Status::Symptom;
            Some(weighed(finding, self.clock, self.run, &downs, recovered && is_symptom))
        })
    }
}
