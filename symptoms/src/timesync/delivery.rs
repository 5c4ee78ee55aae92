//! Whether Sync and Follow_Up messages pass the taps where they should, completely and without a break.

use super::clock::{Clock, Heard};
use super::network::Network;
use super::paths::AlongThePath;
use super::wire::Gap;
use super::{EXAMPLES, times};
use crate::median::lower_median;
use crate::{Finding, Observation, Place};
use tsndiag_ingest::ptp::Transport;
use tsndiag_model::{Nanos, PortId};

/// Without Sync for less, no clock drifts far enough to move a frame out of its window.
const HOLDOVER: Nanos = Nanos::secs(1);

pub(super) fn check(network: &Network<'_>, out: &mut Vec<Finding>) {
    for (clock, heard) in network.senders().filter(|(_, heard)| heard.sender.syncs.count > 0) {
        let found = [
            follow_ups(network, clock, heard),
            gaps(network, clock, heard),
            stop(network, clock, heard),
            pace(clock, heard),
        ];
        let mut found: Vec<Finding> = found.into_iter().flatten().collect();
        let syncs = &heard.sender.syncs;
        if found.is_empty() && syncs.count >= 3 {
            let pace = syncs.interval().map(|interval| format!(" every {interval}")).unwrap_or_default();
            let missing = if syncs.skipped > 0 { format!(", {} missing", syncs.skipped) } else { String::new() };
            let summary = format!("{} sends Sync{pace} with no timeout: {} seen{missing}.", clock.name, syncs.count);
            found.push(Finding::in_order("SyncInOrder", summary).shown_by(heard.evidence([heard.sender.first.number])));
        }
        out.extend(
            found.into_iter().map(|finding| finding.at_tap(&heard.tap.source.name).observed_at(clock.place.clone())),
        );
    }
    for tap in network.case.taps {
        let ports = tap.tap.map(|tap| network.plan.ports_seen_by(tap)).unwrap_or_default();
        out.extend(ports.into_iter().filter_map(|port| absence(network, tap, port)));
        out.extend(limits(tap).map(|finding| finding.at_tap(&tap.source.name)));
    }
}

fn limits(tap: &Observation) -> Option<Finding> {
    if tap.timesync.ignored > 0 {
        let reason = format!(
            "{} PTP messages were left out: only the first {} senders of a capture are followed.",
            tap.timesync.ignored,
            tap.timesync.senders.len()
        );
        return Some(Finding::not_checked("TimeSyncSymptom", reason));
    }
    let [sender] = &tap.timesync.senders[..] else { return None };
    let unanswered = sender.peer_requests.count > 0 && sender.peer_requests.answered == 0 && tap.tap.is_none();
    let reason = "No answer to the peer delay requests was seen, but the capture may show one direction only.";
    unanswered.then(|| Finding::not_checked("PeerSilent", reason))
}

impl Network<'_> {
    /// All that a sender's messages and their time have passed before they reach the tap.
    pub fn way_to_tap(&self, clock: &Clock<'_>, heard: Heard<'_>) -> Vec<Place> {
        let seen = heard.tap.tap.map(|tap| self.plan.ports_seen_by(tap)).unwrap_or_default();
        let ports = self.port_of(clock, heard).map_or(seen, |port| vec![port]);
        let mut places = self.way(&clock.place, &self.upstream(&clock.place));
        places.extend(ports.into_iter().flat_map(|port| self.way_through(port)));
        places
    }

    fn served_by(&self, port: Option<PortId>) -> Vec<Place> {
        port.map(|port| self.at_and_behind(&Place::Device(self.plan[self.plan[port].peer].device))).unwrap_or_default()
    }

    /// Whether a device is seen to have time until the end: it sends Sync, or is sent it.
    fn has_time(&self, place: &Place) -> bool {
        self.senders().any(|(clock, heard)| {
            let receiver = self.port_of(clock, heard).map(|port| Place::Device(self.plan[self.plan[port].peer].device));
            (clock.place == *place || receiver.as_ref() == Some(place))
                && heard.sender.syncs.count > 0
                && silence(heard).is_none()
        })
    }

    /// Names the devices that may have stopped the time that a sender should pass on.
    fn blame_silence(&self, finding: Finding, sender: &Place, is_source: bool) -> Finding {
        let mut chain: Vec<Place> = std::iter::once(sender.clone()).chain(self.upstream(sender)).collect();
        let supplied = chain.iter().position(|place| self.has_time(place));
        let root = match &self.tree {
            Some(tree) => Some(Place::Device(tree.root)),
            None => chain.last().filter(|_| is_source || chain.len() > 1).cloned(),
        };
        chain.truncate(supplied.map_or(chain.len(), |index| index + 1));
        let missing = root.clone().filter(|root| chain.contains(root));
        let relays = chain.iter().filter(|&place| Some(place) != root.as_ref()).cloned();
        finding.placed("suspectRelay", relays).placed("missingGrandmaster", missing).originating_at(chain.clone())
    }
}

/// For how long the sender has sent no Sync when the capture ends, if that is beyond the timeout.
fn silence(heard: Heard<'_>) -> Option<Nanos> {
    let syncs = &heard.sender.syncs;
    let paced = syncs.measured_log_interval().and_then(tsndiag_ingest::ptp::interval_of).unwrap_or_default();
    Some(heard.end() - syncs.last?.time)
        .filter(|&silence| syncs.timeout().is_some_and(|timeout| silence > timeout.max(paced * 4)))
}

/// Without Announce messages, a sender that adds no correction is taken as the source of its time.
fn is_source(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>) -> bool {
    let is_bridge = clock.device().is_some_and(|device| network.plan[device].kind == tsndiag_model::DeviceKind::Bridge);
    heard
        .sender
        .announced
        .last()
        .map_or(heard.sender.syncs.corrected == 0 && !is_bridge, |last| last.announce.steps_removed == 0)
}

/// A gPTP port sends no Sync to a partner that is silent. That shows in one direction too: the port goes on asking, and
/// has nothing to answer.
fn silent_peer(network: &Network<'_>, tap: &Observation, port: PortId) -> Option<Place> {
    let at_port = |(clock, heard): &(&Clock<'_>, Heard<'_>)| {
        std::ptr::eq(heard.tap, tap) && network.port_of(clock, *heard) == Some(port)
    };
    let (_, Heard { sender, .. }) = network.senders().find(at_port)?;
    let partner = network.plan[network.plan[port].peer].device;
    (sender.is_gptp() && sender.peer_requests.count >= 2 && sender.asks_alone()).then_some(Place::Device(partner))
}

fn stop(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>) -> Option<Finding> {
    let (sender, silence) = (heard.sender, silence(heard)?);
    let last = sender.syncs.last?;
    let port = network.port_of(clock, heard);
    let must_send = port
        .zip(network.tree.as_ref())
        .is_some_and(|(port, tree)| network.planned_grandmaster().is_some() && tree.must_send(network.plan, port));
    let relieved = heard
        .others()
        .any(|other| other.dialect == sender.dialect && other.syncs.last.is_some_and(|sync| sync.time > last.time));
    // A port that has turned into a receiver goes on measuring the link, and this tap may not see its new master.
    let announces = sender.announced.last().is_some_and(|announced| announced.last.time - last.time > silence / 2);
    let may_receive = sender.last.time - last.time > silence / 2 && !announces && heard.others().next().is_none();
    let told_to_stop =
        heard.others().any(|other| other.asked_interval.is_some_and(|asked| Some(asked) > sender.syncs.log_interval));
    if sender.receiver.is_some() || sender.syncs.count < 2 || told_to_stop || (!must_send && (relieved || may_receive))
    {
        return None;
    }
    let finding = Finding::symptom(
        "SyncStopped",
        format!("{} stopped sending Sync {silence} before the capture ends.", clock.name),
    )
    .during(last.time, heard.end())
    .with("lastFollowUpMissing", sender.syncs.unfinished > 0 && sender.syncs.complete > 0)
    .placed("silentPeer", port.and_then(|port| silent_peer(network, heard.tap, port)))
    .shown_by(heard.evidence([last.number]))
    .through(network.way_to_tap(clock, heard))
    .affecting(network.served_by(port.filter(|_| silence > HOLDOVER)));
    Some(network.blame_silence(finding, &clock.place, is_source(network, clock, heard)))
}

fn gaps(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>) -> Option<Finding> {
    let syncs = &heard.sender.syncs;
    // An election stops the messages for a moment, and a slower pace than declared is a finding of its own.
    let in_election = |gap: &Gap| {
        heard
            .sender
            .announced
            .iter()
            .skip(1)
            .any(|term| term.first.time >= gap.before.time && term.first.time <= gap.after.time + gap.length)
    };
    let gaps: Vec<&Gap> = syncs.gaps.iter().filter(|gap| !in_election(gap) && pace(clock, heard).is_none()).collect();
    let longest = gaps.iter().max_by_key(|gap| gap.length)?;
    let count = syncs.gap_count - (syncs.gaps.len() - gaps.len()) as u64;
    let how = format!("{}, for up to {}", times(count), longest.length);
    let (lost, unfinished) = (gaps.iter().any(|gap| gap.lost > 0), gaps.iter().all(|gap| gap.unfinished > 0));
    let way = network.way_to_tap(clock, heard);
    let has_drops = heard.tap.source.dropped > 0;
    let excused = |class, summary: String| {
        Finding::not_checked(class, format!("{summary} But the capture itself dropped frames."))
    };
    let finding = if lost {
        let summary = format!(
            "Sync messages of {} went missing {how}. Their sequence numbers went on, so they were lost on the way.",
            clock.name
        );
        if has_drops {
            return Some(excused("SyncMessagesLost", summary));
        }
        let links: Vec<Place> = way.iter().filter(|place| matches!(place, Place::Link(_))).cloned().collect();
        Finding::symptom("SyncMessagesLost", summary).originating_at(if links.is_empty() {
            vec![clock.place.clone()]
        } else {
            links
        })
    } else {
        let keeps_pace = |gap: &&Gap| {
            syncs
                .interval()
                .is_some_and(|interval| gap.length.nearest_periods(interval).unsigned_abs() <= gap.unfinished + 1)
        };
        if has_drops && gaps.iter().all(keeps_pace) {
            return Some(excused(
                "SyncPaused",
                format!("The Follow_Up messages of {} went missing {how}.", clock.name),
            ));
        }
        let after = if unfinished { ", each time after a Sync with no Follow_Up" } else { "" };
        let usual = lower_median(gaps.iter().map(|gap| gap.length)).unwrap_or_default();
        let finding = Finding::symptom("SyncPaused", format!("{} paused its Sync messages {how}{after}.", clock.name));
        let finding = finding
            .with("lastFollowUpMissing", unfinished)
            .affecting(network.served_by(network.port_of(clock, heard).filter(|_| usual > HOLDOVER)));
        let upstream = network.upstream(&clock.place);
        let source = upstream.last().cloned().or_else(|| is_source(network, clock, heard).then(|| clock.place.clone()));
        let chain = || std::iter::once(&clock.place).chain(&upstream);
        let relays = chain().filter(|&place| Some(place) != source.as_ref()).cloned();
        finding
            .placed("suspectRelay", relays)
            .originating_at(chain().cloned())
            .placed("missingGrandmaster", source.clone())
    };
    let frames = gaps.iter().take(EXAMPLES).flat_map(|gap| [gap.before.number, gap.after.number]);
    Some(
        finding
            .against(longest.length, syncs.timeout()?)
            .during(gaps.first()?.before.time, gaps.last()?.after.time)
            .shown_by(heard.evidence(frames))
            .through(way),
    )
}

fn follow_ups(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>) -> Option<Finding> {
    let (sender, syncs) = (heard.sender, &heard.sender.syncs);
    // The last may follow after the capture's end, and a lossy link takes as many Syncs as Follow_Ups.
    let missing = (syncs.count - syncs.complete).saturating_sub(1);
    if missing < 4 || missing * 4 < syncs.count || missing <= syncs.skipped * 3 {
        return None;
    }
    let summary = format!("{missing} of {} two-step Syncs of {} have no Follow_Up.", syncs.count, clock.name);
    if sender.dialect.transport != Transport::Ethernet && syncs.complete == 0 && sender.announced.is_empty() {
        return Some(Finding::not_checked(
            "FollowUpMissing",
            format!("{summary} The capture may leave UDP port 320 out."),
        ));
    }
    let finding = Finding::symptom("FollowUpMissing", summary)
        .originating_at([clock.place.clone()])
        .through(network.way_to_tap(clock, heard));
    Some(
        finding
            .affecting(network.served_by(network.port_of(clock, heard)))
            .shown_by(heard.evidence(syncs.last.map(|last| last.number))),
    )
}

/// Receivers derive their timeout from the declared interval, so a slower pace makes them give up.
fn pace(clock: &Clock<'_>, heard: Heard<'_>) -> Option<Finding> {
    let syncs = &heard.sender.syncs;
    let (declared, measured) = (syncs.interval()?, tsndiag_ingest::ptp::interval_of(syncs.measured_log_interval()?)?);
    let summary = format!("{} declares a Sync every {declared}, but sends one every {measured}.", clock.name);
    (measured > declared * 2 && syncs.skipped == 0).then(|| {
        let finding = Finding::symptom("SyncSlowerThanDeclared", summary).against(measured, declared);
        finding.originating_at([clock.place.clone()]).shown_by(heard.evidence(syncs.last.map(|last| last.number)))
    })
}

/// A port through which the planned grandmaster's time must pass, and no Sync does.
fn absence(network: &Network<'_>, tap: &Observation, port: PortId) -> Option<Finding> {
    let (plan, tree) = (network.plan, network.tree.as_ref().filter(|_| network.planned_grandmaster().is_some())?);
    let (sender, receiver) = (plan[port].device, plan[plan[port].peer].device);
    let (start, end) = tap.span?;
    let any_sync = |(clock, heard): (&Clock<'_>, Heard<'_>)| {
        std::ptr::eq(heard.tap, tap) && heard.sender.syncs.count > 0 && clock.device() != Some(receiver)
    };
    if !plan[sender].time_aware
        || !plan[receiver].time_aware
        || network.senders().any(any_sync)
        || !tree.must_send(plan, port)
    {
        return None;
    }
    let (name, lasted) = (plan.port_name(port), end - start);
    let interval = plan.ptp.as_ref().and_then(|ptp| ptp.sync_interval).unwrap_or(Nanos::secs(1));
    // A capture with no PTP at all was probably filtered.
    if network.senders().next().is_none() {
        return None;
    } else if !tap.has_payload || tap.timesync.cut_short {
        let reason = format!("The input at {name} holds too little of each frame to show Sync messages.");
        return Some(Finding::not_checked("SyncAbsent", reason).at_tap(&tap.source.name));
    } else if lasted < interval * 6 {
        return Some(
            Finding::not_checked("SyncAbsent", format!("The capture at {name} is too short to miss Sync messages."))
                .at_tap(&tap.source.name),
        );
    }
    let place = Place::Device(sender);
    let finding = Finding::symptom(
        "SyncAbsent",
        format!("No Sync leaves {name} in {lasted}, although {} must get its time there.", plan[receiver].name),
    )
    .at_tap(&tap.source.name)
    .observed_at(place.clone())
    .during(start, end)
    .shown_by(tap.evidence(tap.timesync.senders.iter().map(|sender| sender.first.number), "ptp"))
    .through(network.way_through(port).into_iter().chain([Place::Device(receiver)]))
    .placed("silentPeer", silent_peer(network, tap, port))
    .affecting(network.served_by(Some(port)));
    Some(network.blame_silence(finding, &place, false))
}
