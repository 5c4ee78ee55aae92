//! States an incident of missing streams as a symptom, with what the rules ask about it.

use super::connection::{self, Missing};
use super::event::Event;
use super::given_up::{self, Stated};
use super::words::{headline, shown, stand_in_words, wording};
use super::{Absence, Member, lasts};
use crate::traffic::backlog::{HARDLY_A_BACKLOG, overfull_when_slow, too_tight_when_slow};
use crate::traffic::locate::Incident;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::{incident, slips};
use crate::{Finding, Place};
use std::collections::BTreeSet;
use tsndiag_model::{DeviceId, PortId, Stream, StreamId};

/// What else the taps saw at the time.
pub(super) struct Around<'a> {
    pub heard: &'a BTreeSet<DeviceId>,
    /// From which nothing comes any more, each with whether unplanned traffic has ended there too.
    pub silent_ports: Vec<(PortId, bool)>,
    /// Those that fall silent at once, at different places.
    pub stations: &'a [DeviceId],
}

pub(super) fn describe<'a>(
    event: &Event<'a>,
    incident: &Incident<Member<'_>>,
    around: Around<'_>,
    findings: &mut Vec<Finding>,
) -> Option<Stated<'a>> {
    let (&Event { scene, dropped, .. }, Around { heard, silent_ports, stations }) = (event, around);
    let missing =
        incident.members.iter().filter_map(|member| if let Member::Absent(it) = member { Some(*it) } else { None });
    let (followers, absent): (Vec<&Missing>, Vec<&Missing>) =
        missing.partition(|missing| missing.only_follows(&incident.suspects));
    let witnessed = absent.len() + followers.len() < incident.members.len();
    let ended_by = connection::ended_by(scene, &absent, &followers);
    let as_pairs = |all: Vec<&Missing>| all.iter().map(|it| (it.index, it.absence)).collect::<Vec<_>>();
    let is_unseen = absent.is_empty();
    let (absent, followers) =
        if is_unseen { (as_pairs(followers), Vec::new()) } else { (as_pairs(absent), as_pairs(followers)) };
    let indices: Vec<usize> = absent.iter().map(|member| member.0).collect();
    let places = incident.places(scene.plan);
    let &(first, absence) = absent.first()?;
    let probe = &scene.probes[first];
    let catches_up = matches!(absence, Absence::Between(..)) && probe.tally.catches_up;
    let (class, mut text) = headline(scene, &indices, absence, witnessed);
    if is_unseen {
        text += " A talker ends them when it does not hear its listener, whose frames pass no tap.";
    } else if !followers.is_empty() {
        let names = scene.stream_names(&followers.iter().map(|it| it.0).collect::<Vec<_>>());
        let so = if absence == Absence::Never { "Nor" } else { "So" };
        text += &format!(" {so} do those of {names}, which a talker sends only while it hears its listener.");
    }
    let sender = if is_unseen { probe.stream.listeners[0] } else { probe.stream.talker };
    let stand_in = slips::stand_in(scene, probe).filter(|_| absence == Absence::Never);
    text.extend(stand_in.map(stand_in_words));
    let silent = places.iter().filter(|place| matches!(place, Place::Device(device) if !heard.contains(device)));
    let gates = probe.gated_ports(scene.plan);
    // A queue that fills up drops some frames of a stream before it drops all.
    let ends_cleanly = |&(index, absence): &(usize, Absence)| {
        matches!(absence, Absence::Since(_)) && scene.probes[index].silences().is_empty()
    };
    let chance_of_backlog = if absent.iter().all(ends_cleanly) { HARDLY_A_BACKLOG } else { 1.0 };
    let streams = || indices.iter().map(|&index| &scene.probes[index]);
    let ways =
        streams().filter(|probe| dropped.contains(&probe.id)).map(|probe| Place::on_way_of(scene.plan, probe.stream));
    let is_among_stations = stations.iter().any(|&station| places.contains(&Place::Device(station)));
    let company = stations.iter().filter(|_| is_among_stations).copied().map(Place::Device);
    let ends = streams().flat_map(|probe| probe.stream.listeners.iter().chain([&probe.stream.talker]));
    let cut_off: BTreeSet<Place> = ends.copied().map(Place::Device).collect();
    let all = [&absent[..], &followers].concat();
    let event = Event { probe, absence, ..event.clone() };
    let ids: BTreeSet<StreamId> = streams().map(|probe| probe.id).collect();
    let ends_others = incident.members.iter().any(|member| matches!(member, Member::Witness { is_stream: false }));
    let way = if catches_up || ends_others { BTreeSet::new() } else { given_up::way(&event, &ids, &indices) };
    let has_link = places.iter().any(|place| matches!(place, Place::Link(_)));
    let mut unseen_ends = given_up::unseen_ends(&event, &ids, &way);
    unseen_ends.retain(|place| !(places.contains(place) || has_link && matches!(place, Place::Link(_))));
    let ended_by = ended_by.into_iter().chain(connection::may_have_begun(scene, &indices));
    let dropping_ports = dropping_ports(scene, &indices);
    let cut_places = places.iter().chain(&dropping_ports).cloned().collect();
    let pattern = Finding::symptom(class, text)
        .placed("mayBeGivenUpFor", way.iter().cloned())
        .placed("answerMayEndAt", unseen_ends)
        .with("isProfinet", streams().all(|probe| probe.stream.matches.frame_id.is_some()))
        .placed("connectionUses", ways.reduce(|one, other| &one & &other).unwrap_or_default())
        .placed("cutsOff", cut_off)
        .suffering_with(stations.len(), company)
        .with("isSoughtInVain", streams().all(|probe| connection::is_sought_in_vain(scene, probe)))
        .with("streamCount", scene.stream_count(&indices))
        .with("trafficPriority", probe.stream.priority)
        .with("shareOfTalker", if is_unseen { 1.0 } else { scene.share_of_talker(sender, &indices) })
        .with("framesCatchUp", catches_up)
        .with("othersEndToo", witnessed)
        .with("hasStandIn", stand_in.is_some())
        .with("onOnePathOnly", absent.iter().all(|&(index, _)| scene.probes[index].is_on_one_path()))
        .placed("allPassed", scene.passed_by_all(&indices))
        .placed("tooTightWhenSlowAt", too_tight_when_slow(scene, incident.ports(), probe.stream.priority))
        .placed("starvedWhenSlowAt", overfull_when_slow(scene, gates, probe.stream.priority, None))
        .placed("sharesWindowAt", incident.ports().filter(|&port| shares_window(scene, port, probe)).map(Place::Port))
        .placed("mayBeDroppedAt", dropping_ports)
        .placed("silentFrom", silent_ports.iter().map(|&(port, _)| Place::Port(port)))
        .placed("silentWithOthersFrom", silent_ports.iter().filter(|port| port.1).map(|&(port, _)| Place::Port(port)))
        .with("needsEntry", indices.iter().all(|&index| needs_entry(scene.probes[index].stream)))
        .placed("meantFor", probe.stream.listeners.iter().copied().map(Place::Device))
        .placed("onSilentSideOf", one_way_tap(scene, &absent))
        .placed("boundFor", [&absent, &followers].into_iter().find_map(|some| listeners_port(scene, some, &all)))
        .placed("boundForMovedStationAt", moved_listeners(scene, &all))
        .with("chanceOfBacklog", chance_of_backlog)
        .placed("unheard", silent.cloned().collect::<Vec<_>>())
        .placed("endedBy", ended_by.map(Place::Device))
        .placed("sentBy", [Place::Device(sender)]);
    let pattern = pattern.placed("passedThrough", scene.passed(indices)).originating_at(places);
    let lost = absent.iter().chain(&followers).map(|&(index, absence)| {
        let probe = &scene.probes[index];
        let text = format!("{}: frames {}.", scene.label(probe), wording(scene.view(probe), absence).1);
        shown(scene, probe, absence, Finding::symptom("ConnectionLoss", text))
    });
    let pattern = stand_in.into_iter().fold(shown(scene, probe, absence, pattern), |pattern, flow| {
        let filter = format!("eth.src == {} && eth.dst == {}", flow.src, flow.dst);
        pattern.shown_by(scene.view(probe).observation.evidence([flow.first_number], filter))
    });
    let number = incident::record(findings, pattern, lost);
    Some(Stated { number, event, places: cut_places, way })
}

/// Bridges learn where single stations are. Other streams need entries of their own.
fn needs_entry(stream: &Stream) -> bool {
    stream.redundancy.is_some() || stream.matches.dst.map_or(stream.listeners.len() > 1, |dst| dst.is_multicast())
}

/// The ports that may keep just these streams back. Several streams are then all of their VLAN that should pass there.
pub(in crate::traffic) fn dropping_ports(scene: &Scene<'_>, probes: &[usize]) -> Vec<Place> {
    let streams: BTreeSet<StreamId> = probes.iter().map(|&index| scene.probes[index].id).collect();
    let Some(first) = probes.first().map(|&index| &scene.probes[index]) else { return Vec::new() };
    let is_struck = |other: &Probe<'_>| {
        other.id == first.id || streams.len() > 1 && other.stream.matches.vlan == first.stream.matches.vlan
    };
    let goes_on = |other: &Probe<'_>| {
        // Whatever of it passes shows that the port lets it through.
        let lasts = first.trace.is_none() || lasts(scene, other);
        let is_whole = other.trace.is_some() && lasts && !probes.contains(&other.index);
        is_whole && is_struck(other) && !scene.view(other).is_over_before(scene.view(first))
    };
    let chooses = |port: PortId| scene.graph.only_port(scene.plan[port].device).is_none();
    let may_drop = |place: &Place| {
        matches!(*place, Place::Port(port) if chooses(port)
            && !scene.through[port.0].iter().any(|&other| goes_on(&scene.probes[other])))
    };
    scene.passed_by_all(probes).into_iter().filter(may_drop).collect()
}

/// The port of a tap on both directions, if each absence lies in a direction of which its tap has no frame at all.
fn one_way_tap(scene: &Scene<'_>, absent: &[(usize, Absence)]) -> Option<Place> {
    let probes = || absent.iter().map(|&(index, _)| &scene.probes[index]);
    let first = probes().next().filter(|_| probes().all(|probe| slips::is_on_silent_side(scene, probe)))?;
    Some(Place::Port(scene.plan[scene.view(first).tap].port))
}

/// Whether the stream's priority has the same windows as untagged traffic.
fn shares_window(scene: &Scene<'_>, port: PortId, probe: &Probe<'_>) -> bool {
    scene.plan[port].schedule.is_some() && scene.windows(port, probe.stream.priority) == scene.windows(port, 0)
}

/// The bridge port of the one station behind the taps that the missing streams go to, unless its own streams show it
/// there. On the way from the next port of its bridge, they would pass the same taps further on.
fn listeners_port(scene: &Scene<'_>, absent: &[(usize, Absence)], all: &[(usize, Absence)]) -> Option<Place> {
    let probes = || absent.iter().map(|&(index, _)| &scene.probes[index]);
    let behind = probes().flat_map(|probe| {
        let onward = (0..probe.stream.hops.len()).filter(|&hop| probe.stream.hops_to(hop).contains(&probe.hop));
        let reached = onward.map(|hop| scene.plan[scene.plan[probe.stream.hops[hop].port].peer].device);
        reached.filter(|device| probe.stream.listeners.contains(device))
    });
    let listeners: BTreeSet<DeviceId> = behind.collect();
    let port = scene.graph.only_port(*listeners.first().filter(|_| listeners.len() == 1)?)?;
    let mut own = scene.through[port.0].iter().map(|&index| &scene.probes[index]).filter(|own| own.trace.is_some());
    let sends_as_planned = own.any(|own| own.port == port || probes().any(|probe| scene.plan[probe.port].peer != port));
    // Wherever it is plugged in, its streams cross the link of their other end.
    let is_at_far_end = |probe: &Probe<'_>| {
        let far_ends =
            probe.stream.listeners.iter().chain([&probe.stream.talker]).filter(|end| !listeners.contains(end));
        let mut links = far_ends.filter_map(|&end| scene.graph.only_port(end)).map(|port| scene.plan[port].link);
        probe.stream.listeners.len() == 1 && links.any(|link| link == scene.plan[probe.port].link)
    };
    (!sends_as_planned && !all.iter().any(|&(index, _)| is_at_far_end(&scene.probes[index])))
        .then_some(Place::Port(scene.plan[port].peer))
}

/// The bridge ports of the listeners whose own streams get round a tap, and pass one further on.
fn moved_listeners(scene: &Scene<'_>, absent: &[(usize, Absence)]) -> BTreeSet<Place> {
    let gets_round = |own: &Probe<'_>| {
        let passes_later = scene.probes_of(own.id).any(|(_, later)| own.is_before(later) && later.trace.is_some());
        own.trace.is_none() && passes_later && !slips::is_on_silent_side(scene, own)
    };
    let listeners = absent.iter().flat_map(|&(index, _)| &scene.probes[index].stream.listeners);
    let ports = listeners.filter_map(|&listener| scene.graph.only_port(listener));
    let moved = ports.filter(|port| scene.through[port.0].iter().any(|&own| gets_round(&scene.probes[own])));
    moved.map(|port| Place::Port(scene.plan[port].peer)).collect()
}
