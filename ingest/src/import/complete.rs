//! Fills the gaps that would keep a merged plan from being read, and lists what is still missing.

use super::draft::{Draft, device_of, some_of};
use super::{Imported, Read};
use std::collections::{BTreeSet, HashMap};
use tsndiag_model::format::document::{Match, Notes, Schedule, Stream, device_name};
use tsndiag_model::format::{Document, Problem};
use tsndiag_model::{DeviceKind, Mac, Network};

pub(super) fn complete(mut draft: Draft) -> Read<Imported> {
    draft.check_size()?;
    link_loose_ports(&mut draft)?;
    for (port, express) in std::mem::take(&mut draft.express) {
        draft.link_at(&port).into_iter().for_each(|link| link.express = express);
    }
    invent_matches(&mut draft);
    give_up_routes(&mut draft);
    list_gaps(&mut draft);
    let Draft { mut document, schedules, shapers, mut notes, missing, skipped, .. } = draft;
    document.schedules = schedules.into_values().collect();
    document.shapers = shapers.into_values().collect();
    document.group_ports();
    document.resolve().map_err(|problem| in_words(&document, &problem))?;
    if !skipped.is_empty() {
        notes.push(format!("nothing to import in {}", some_of(skipped)));
    }
    for (title, lines) in [("Imported by tsndiag. Notes:", &notes), ("Still missing:", &missing)] {
        document.notes.add("", title);
        lines.iter().for_each(|line| document.notes.add("", format!("- {line}")));
    }
    Ok(Imported { document, notes, missing })
}

/// The merged plan has no lines, so the table is named instead.
fn in_words(document: &Document, problem: &Problem) -> String {
    let mut steps = problem.path.split('.');
    let (table, index) = (steps.next().unwrap_or_default(), steps.next().and_then(|it| it.parse::<usize>().ok()));
    let name = index.and_then(|index| match table {
        "stream" => Some(&document.streams.get(index)?.name),
        "device" => Some(&document.devices.get(index)?.name),
        "link" => document.links.get(index)?.ends.first(),
        "schedule" => document.schedules.get(index)?.ports.first(),
        _ => None,
    });
    name.map_or_else(|| problem.to_string(), |name| format!("{table} {name:?}: {problem}"))
}

/// A port exists only as the end of a link.
fn link_loose_ports(draft: &mut Draft) -> Read {
    let configured = draft.schedules.keys().chain(draft.express.keys()).chain(draft.shapers.keys().map(|key| &key.0));
    let mut loose: BTreeSet<String> =
        configured.chain(draft.document.taps.iter().map(|tap| &tap.port)).cloned().collect();
    loose.retain(|port| draft.link_at(port).is_none());
    if loose.is_empty() {
        return Ok(());
    }
    // With streams but no topology, one bridge stands for the network, so that they meet their talkers' gates.
    let is_star = draft.document.links.is_empty() && !draft.document.streams.is_empty();
    if is_star {
        let streams = draft.document.streams.iter();
        let stations: BTreeSet<&String> = streams.flat_map(|it| it.listeners.iter().chain([&it.talker])).collect();
        let linked: BTreeSet<String> = loose.iter().map(|port| device_of(port).to_owned()).collect();
        loose.extend(stations.into_iter().filter(|name| !linked.contains(*name)).map(|name| format!("{name}:p1")));
    }
    for (number, port) in (1..).zip(&loose) {
        let (name, kind, number) = match is_star {
            true => ("unknown-network".to_owned(), DeviceKind::Bridge, number),
            false => (device_name(&format!("peer-of-{port}")), DeviceKind::EndStation, 1),
        };
        let peer = draft.device(&name, kind);
        peer.notes.remove("name");
        peer.notes.add("name", "placeholder");
        draft.add_guessed_link(port.clone(), format!("{name}:p{number}"))?;
        draft.check_size()?;
    }
    draft.lacks(format!("what is linked to {}: placeholders stand there", some_of(&loose)));
    Ok(())
}

fn invent_matches(draft: &mut Draft) {
    let unmatched = draft.document.streams.iter_mut().filter(|stream| stream.matches == Match::default());
    let mut names = Vec::new();
    for (number, stream) in (1_u32..).zip(unmatched) {
        let [_, high, middle, low] = number.to_be_bytes();
        stream.matches = Match { dst: Some(Mac([3, 0, 0, high, middle, low])), vlan: Some(100), ..Match::default() };
        stream.notes.add("match", "placeholder");
        names.push(stream.name.clone());
    }
    if !names.is_empty() {
        draft.lacks(format!("how to tell the frames of {}: their match is a placeholder", some_of(names)));
    }
}

/// A stream for which the links give no single route is kept, with its route marked as unknown.
fn give_up_routes(draft: &mut Draft) {
    let document = &mut draft.document;
    if document.resolve().err().is_none_or(|problem| !problem.path.contains(".listeners.")) {
        return;
    }
    let mut topology =
        Document { devices: document.devices.clone(), links: document.links.clone(), ..Document::default() };
    let mut problems = HashMap::new();
    let mut names = Vec::new();
    for stream in document.streams.iter_mut().filter(|stream| stream.route.is_none() && stream.routes.is_empty()) {
        let ends = (stream.talker.clone(), stream.listeners.clone(), stream.redundancy.map(|kind| kind as u8));
        let problem = problems.entry(ends).or_insert_with(|| {
            topology.streams = vec![stream.clone()];
            topology.resolve().err().filter(|problem| problem.path.contains(".listeners."))
        });
        if let Some(problem) = problem {
            stream.route = Some(Vec::new());
            stream.notes.add("route", problem.message.clone());
            names.push(stream.name.clone());
        }
    }
    if !names.is_empty() {
        draft.lacks(format!("the route of {}", some_of(names)));
    }
}

fn list_gaps(draft: &mut Draft) {
    let document = &draft.document;
    let is_placeholder = |notes: &Notes| notes.iter().any(|(key, _)| key == "name");
    let devices = || document.devices.iter().filter(|device| !is_placeholder(&device.notes));
    let guessed = document.links.iter().filter(|link| link.notes.iter().any(|(key, _)| key == "speed"));
    let untimed = devices().filter(|device| device.kind == DeviceKind::Bridge && device.forwarding_delay.is_none());
    let is_unbounded = |it: &&Stream| it.deadline.or(it.max_latency).or(it.jitter).is_none();
    let management = document.network.management_priority.unwrap_or(Network::default().management_priority);
    let shuts_out_ptp = |it: &&Schedule| it.entries.iter().all(|entry| !entry.open.contains(management));
    let lists = [
        (
            "the management_priority, which carries PTP: it never opens at",
            some_of(draft.schedules.values().filter(shuts_out_ptp).flat_map(|schedule| &schedule.ports)),
        ),
        ("the speed (1 Gbit/s is guessed) at", some_of(guessed.filter_map(|link| link.ends.first()))),
        ("the macs of", some_of(devices().filter(|device| device.macs.is_empty()).map(|device| &device.name))),
        ("the forwarding_delay of", some_of(untimed.map(|device| &device.name))),
        (
            "a deadline, max_latency or jitter for",
            some_of(document.streams.iter().filter(is_unbounded).map(|it| &it.name)),
        ),
    ];
    let tables = [
        (document.links.is_empty(), "links"),
        (document.streams.is_empty(), "streams"),
        (document.ptp.is_none(), "[ptp], if time synchronisation is to be held against the plan"),
        (document.taps.is_empty(), "taps: where the captures are taken"),
    ];
    for (what, names) in lists.into_iter().filter(|(_, names)| !names.is_empty()) {
        draft.lacks(format!("{what} {names}"));
    }
    tables.into_iter().filter(|(absent, _)| *absent).for_each(|(_, what)| draft.lacks(what));
}
