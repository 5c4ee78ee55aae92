//! Whether link partners answer each other's delay requests, and whether the delay is one that they accept.

use super::clock::{Clock, Heard};
use super::network::Network;
use super::paths::AlongThePath;
use super::ports::PtpPort;
use super::servo;
use super::wire::Sender;
use crate::median::lower_median;
use crate::{Evidence, Finding, Place, Point};
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_ingest::linuxptp::ServoState;
use tsndiag_model::{Direction, Nanos, PortId};

/// `neighborPropDelayThresh` for copper (IEEE 802.1AS, table 11-1).
const COPPER_THRESHOLD: Nanos = Nanos(800);
/// The last request of a capture may be answered after its end.
const UNANSWERED: u64 = 3;

/// A port whose requests get no answer.
struct Silence<'a> {
    clock: &'a Clock<'a>,
    port: Option<PortId>,
    name: String,
    partner: Option<Place>,
    answered_before: bool,
    evidence: Evidence,
}

pub(super) fn check(network: &Network<'_>, out: &mut Vec<Finding>) {
    let mut silences = Vec::new();
    for clock in &network.clocks {
        out.extend(delay_against_threshold(network, clock));
        out.extend(negative_delay(clock));
        silences.extend(clock.ports.iter().filter_map(|port| reported_silence(network, clock, port)));
        for &heard in &clock.heard {
            silences.extend(heard_silence(network, clock, heard));
            out.extend(several_responders(network, clock, heard));
            out.extend(delay_on_the_wire(network, clock, heard));
        }
    }
    // With no plan, clocks that hear nobody may well be each other's neighbours.
    let alone: BTreeSet<Place> = silences
        .iter()
        .filter(|silence| silence.partner.is_none())
        .map(|silence| silence.clock.place.clone())
        .collect();
    let mut by_link = BTreeMap::<BTreeSet<Place>, Vec<Silence<'_>>>::new();
    for silence in silences {
        let ends = silence
            .partner
            .clone()
            .map_or_else(|| alone.clone(), |partner| [silence.clock.place.clone(), partner].into());
        by_link.entry(ends).or_default().push(silence);
    }
    out.extend(by_link.iter().filter_map(|(ends, silences)| unanswered(network, ends, silences)));
}

/// No cable gives it. The first measurements of a run may, while the two clocks' rates still differ.
fn negative_delay(clock: &Clock<'_>) -> Option<Finding> {
    const LATEST: usize = 15;
    const FEWEST: usize = 3;
    let logged = servo::tracks(clock).into_iter().filter(|track| !track.local).find_map(|track| {
        let steered = track.readings.iter().rev().filter(|reading| reading.sample.state != Some(ServoState::Unlocked));
        let latest: Vec<_> =
            steered.filter_map(|reading| Some((reading.sample.delay?, reading))).take(LATEST).collect();
        let delay = lower_median(latest.iter().map(|(delay, _)| *delay)).filter(|_| latest.len() >= FEWEST)?;
        let (_, reading) = latest.iter().find(|(own, _)| *own == delay && delay < Nanos::ZERO)?;
        let text = format!("{} delay {}", reading.sample, delay.0);
        Some((delay, Evidence::Line { file: track.file.to_owned(), line: reading.line, text }))
    });
    let reported =
        || clock.ports.iter().find_map(|port| port.peer_delay.clone().filter(|(delay, _)| *delay < Nanos::ZERO));
    let (delay, evidence) = logged.or_else(reported)?;
    let summary = format!(
        "{} measures a path delay of {delay}. The timestamps at one end of its link are corrected by too much, so its \
     time may be off although its offset is not: check ingressLatency, egressLatency and the driver's own values.",
        clock.name
    );
    let finding = Finding::remark("PathDelayNegative", summary).with("measured", delay);
    Some(finding.observed_at(clock.place.clone()).shown_by(evidence))
}

fn delay_of<'c>(network: &'c Network<'_>, port: &'c PtpPort) -> Option<&'c (Nanos, Evidence)> {
    port.peer_delay.as_ref().or_else(|| partner_port(network, port.planned?)?.peer_delay.as_ref())
}

fn partner_port<'c>(network: &'c Network<'_>, port: PortId) -> Option<&'c PtpPort> {
    let peer = network.plan[port].peer;
    network.clock_at(&Place::Device(network.plan[peer].device))?.ports.iter().find(|port| port.planned == Some(peer))
}

fn delay_against_threshold(network: &Network<'_>, clock: &Clock<'_>) -> Option<Finding> {
    let judged = clock.ports.iter().filter(|port| !port.is_down()).filter_map(|port| {
        Some((port, delay_of(network, port).filter(|(delay, _)| *delay != Nanos::ZERO)?, port.threshold.as_ref()?))
    });
    let judged: Vec<_> = judged.collect();
    let above: Vec<_> =
        judged.iter().filter(|(port, delay, limit)| delay.0 > limit.0 && port.as_capable != Some(true)).collect();
    let Some((port, (delay, delay_line), (limit, limit_line))) =
        above.iter().copied().max_by_key(|(_, delay, _)| delay.0)
    else {
        let (_, (delay, line), (limit, _)) =
            judged.iter().filter(|(_, delay, limit)| delay.0 <= limit.0).max_by_key(|(_, delay, _)| delay.0)?;
        let summary =
            format!("The peer delays of {} are at most {delay}, within its threshold of {limit}.", clock.name);
        return Some(
            Finding::in_order("PeerDelayInOrder", summary)
                .observed_at(clock.place.clone())
                .against(*delay, *limit)
                .shown_by(line.clone()),
        );
    };
    let more = if above.len() > 1 { format!(" and {} more of its ports", above.len() - 1) } else { String::new() };
    let name = format!("{}{more}", network.port_name(clock, Some(port.number)));
    let ports: Vec<_> = above.iter().filter_map(|(port, ..)| port.planned).collect();
    Some(
        too_long(network, clock, &name, &ports, *delay, *limit)
            .shown_by(delay_line.clone())
            .shown_by(limit_line.clone()),
    )
}

pub(super) fn too_long(
    network: &Network<'_>,
    clock: &Clock<'_>,
    name: &str,
    ports: &[PortId],
    delay: Nanos,
    limit: Nanos,
) -> Finding {
    // Half as much again leaves room for the noise of the measurement.
    let suggested = (delay + delay / 2 + Nanos(99)) / 100 * 100;
    Finding::symptom(
        "PeerDelayTooLong",
        format!("The peer delay at {name} is {delay}, above the threshold of {limit}."),
    )
    .observed_at(clock.place.clone())
    .originating_at([clock.place.clone()])
    .against(delay, limit)
    .with("ptpConfigLine", format!("neighborPropDelayThresh {}", suggested.max(COPPER_THRESHOLD).0))
    .placed("measuredOnLink", ports.iter().map(|&port| Place::Link(network.plan[port].link)))
    .affecting(network.at_and_behind(&clock.place))
}

/// The link delay from the exchanges of both partners. Where on the link the tap sits cancels out.
pub(super) fn link_delays(heard: Heard<'_>) -> Vec<Point> {
    let round_trip =
        |sender: &Sender| lower_median(sender.peer_requests.round_trips.points().iter().map(|point| point.value));
    let Some(back) = heard.others().find_map(round_trip) else { return Vec::new() };
    let points = heard.sender.peer_requests.round_trips.points();
    points.into_iter().map(|point| Point { value: (point.value + back) / 2, ..point }).collect()
}

/// Partners that measure their link but pass no time over it, seen by a tap that is exact enough to tell why.
fn delay_on_the_wire(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>) -> Option<Finding> {
    let points = link_delays(heard);
    let delay = lower_median(points.iter().map(|point| point.value)).filter(|_| points.len() >= 2)?;
    let spread = points.iter().map(|point| (point.value - delay).abs()).max()?;
    let precision = heard.tap.tap.and_then(|tap| network.plan[tap].precision).unwrap_or_default();
    let error = (spread * 2).max(precision * 2).max(heard.tap.source.resolution * 2);
    let partner = heard.others().next()?;
    let idle = heard.tap.timesync.senders.iter().all(|sender| sender.syncs.count == 0 && sender.announced.is_empty());
    if !(heard.sender.is_gptp()
        && idle
        && heard.sender.source < partner.source
        && delay - error > COPPER_THRESHOLD
        && error < COPPER_THRESHOLD)
    {
        return None;
    }
    let partner = network.place_of(partner.source.clock);
    let name = format!("the link of {} and {}, which carries no Sync,", clock.name, partner.name(network.plan));
    let finding = too_long(network, clock, &name, network.port_of(clock, heard).as_slice(), delay, COPPER_THRESHOLD);
    Some(
        finding
            .originating_at([partner])
            .at_tap(&heard.tap.source.name)
            .shown_by(heard.evidence(points.iter().map(|point| point.number))),
    )
}

fn reported_silence<'a>(network: &Network<'_>, clock: &'a Clock<'a>, port: &PtpPort) -> Option<Silence<'a>> {
    let (delay, evidence) = port.peer_delay.clone()?;
    let answered_before = delay != Nanos::ZERO;
    let within = port.threshold.as_ref().is_some_and(|(limit, _)| delay <= *limit);
    if port.as_capable != Some(false) || port.is_down() || (answered_before && !within) {
        return None;
    }
    let partner = port.planned.map(|port| network.plan[network.plan[port].peer].device);
    let expected = match (port.planned, partner) {
        (Some(planned), Some(partner)) => {
            let other = partner_port(network, planned);
            let runs_ptp = network.plan.ptp.is_some() || other.is_some();
            // If the partner is answered, its cable goes elsewhere.
            network.plan[partner].time_aware
                && runs_ptp
                && other.is_none_or(|other| other.as_capable != Some(true) && !other.is_down())
        }
        // Spare ports and plain stations are silent too. It is a fault only if it leaves the clock alone.
        _ => !clock.ports.iter().any(|port| port.as_capable == Some(true)) && !clock.converses(),
    };
    let name = network.port_name(clock, Some(port.number));
    expected.then(|| Silence {
        clock,
        port: port.planned,
        name,
        partner: partner.map(Place::Device),
        answered_before,
        evidence,
    })
}

fn heard_silence<'a>(network: &Network<'_>, clock: &'a Clock<'a>, heard: Heard<'_>) -> Option<Silence<'a>> {
    let (sender, plan) = (heard.sender, network.plan);
    let peer_to_peer = sender.peer_requests.count > 0;
    let requests = if peer_to_peer { &sender.peer_requests } else { &sender.delay_requests };
    let direction = heard.tap.tap.map(|tap| plan[tap].direction);
    if requests.unanswered < UNANSWERED
        || sender.receiver.is_some()
        || direction.is_some_and(|seen| seen != Direction::Both)
    {
        return None;
    }
    let others: BTreeSet<_> =
        heard.others().filter(|other| peer_to_peer || other.syncs.count > 0).map(|other| other.source.clock).collect();
    let port = network.port_of(clock, heard).filter(|_| peer_to_peer);
    let planned = port.map(|port| plan[plan[port].peer].device);
    // Without a planned tap, only the partner's own messages show that its answers would be seen.
    let partner = match (others.first(), planned) {
        (Some(&other), _) if others.len() == 1 => network.place_of(other),
        // A port that answers requests hears a partner whom the tap does not.
        (None, Some(device)) if plan.ptp.is_some() && plan[device].time_aware && sender.asks_alone() => {
            Place::Device(device)
        }
        _ => return None,
    };
    let name = port.map_or_else(|| clock.name.clone(), |port| plan.port_name(port));
    let evidence = heard.evidence([requests.last.number]);
    Some(Silence { clock, port, name, partner: Some(partner), answered_before: requests.answered > 0, evidence })
}

fn unanswered(network: &Network<'_>, ends: &BTreeSet<Place>, silences: &[Silence<'_>]) -> Option<Finding> {
    let first = silences.first()?;
    let answered_before = silences.iter().any(|silence| silence.answered_before);
    let runs_ptp = |place: &Place| {
        network.clock_at(place).is_some_and(|clock| !clock.responses.is_empty() || !clock.heard.is_empty())
    };
    let mut suspects: Vec<Place> = match &first.partner {
        Some(partner) if answered_before => vec![partner.clone()],
        // A device that gets on with other neighbours speaks the network's dialect.
        _ => ends.iter().filter(|&end| !network.clock_at(end).is_some_and(Clock::converses)).cloned().collect(),
    };
    if suspects.is_empty() {
        suspects.extend(ends.iter().cloned());
    }
    let partner =
        first.partner.as_ref().map_or_else(|| "any neighbour".to_owned(), |partner| partner.name(network.plan));
    let ignored = !answered_before && ends.iter().all(runs_ptp);
    let (class, summary) = match (ignored, answered_before) {
        (true, _) if first.partner.is_some() => (
            "PeersIgnoreEachOther",
            format!("{} and {partner} both run PTP, but delay requests between them get no answer.", first.name),
        ),
        (true, _) => {
            let names: Vec<String> = ends.iter().map(|end| end.name(network.plan)).collect();
            ("PeersIgnoreEachOther", format!("No port of {} gets an answer to its delay requests.", names.join(" or ")))
        }
        (_, true) => {
            ("PeerSilent", format!("{} no longer gets answers to its delay requests from {partner}.", first.name))
        }
        _ => ("PeerSilent", format!("{} gets no answer to its delay requests from {partner}.", first.name)),
    };
    let is_grandmaster = |place: &Place| network.tree.as_ref().is_some_and(|tree| Place::Device(tree.root) == *place);
    let farther = ends.iter().max_by_key(|end| network.upstream(end).len())?;
    let silent = if ignored { Vec::new() } else { first.partner.iter().cloned().collect() };
    let finding = Finding::symptom(class, summary)
        .observed_at(first.clock.place.clone())
        .with("answeredBefore", answered_before)
        .placed("missingGrandmaster", silent.iter().filter(|place| is_grandmaster(place)).cloned())
        .placed("silentPeer", silent.iter().filter(|place| !is_grandmaster(place)).cloned())
        .originating_at(suspects)
        .through(first.port.into_iter().flat_map(|port| network.link_places(port)).chain(ends.iter().cloned()))
        .affecting(network.at_and_behind(farther));
    Some(
        silences
            .iter()
            .take(super::EXAMPLES)
            .fold(finding, |finding, silence| finding.shown_by(silence.evidence.clone())),
    )
}

fn several_responders(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>) -> Option<Finding> {
    let requests = &heard.sender.peer_requests;
    let summary = format!(
        "Several ports answered {} of the {} peer delay requests of {}.",
        requests.answered_twice, requests.count, clock.name
    );
    let place =
        network.port_of(clock, heard).map_or_else(|| clock.place.clone(), |port| Place::Link(network.plan[port].link));
    (requests.answered_twice >= 2).then(|| {
        let finding =
            Finding::symptom("SeveralPeersAnswer", summary).observed_at(clock.place.clone()).originating_at([place]);
        finding
            .at_tap(&heard.tap.source.name)
            .shown_by(heard.evidence([requests.last.number]))
            .affecting(network.at_and_behind(&clock.place))
    })
}
