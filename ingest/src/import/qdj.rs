//! Streams in the user/network configuration of IEEE 802.1Qdj (802.1Q, clause 46.2.3), and the gates beside them.

use super::draft::{Draft, some_of};
use super::{Read, Source, gates, tree};
use crate::exports::{self, Node};
use std::collections::{BTreeSet, HashMap};
use tsndiag_model::format::document::{Match, Stream};
use tsndiag_model::{Mac, Nanos, wire};

pub(super) fn read(draft: &mut Draft, source: &Source, text: &str) -> Read {
    let document = tree(text)?;
    let mut streams = Vec::new();
    find_streams(&document, &mut streams);
    let readings = exports::readings(&source.bytes).unwrap_or_default();

    // The gate tables do not say whose they are, but the streams name the same interface beside its address.
    let mut addresses: HashMap<&str, BTreeSet<Mac>> = HashMap::new();
    let mut talking: HashMap<&str, Vec<Mac>> = HashMap::new();
    for end in streams.iter().flat_map(|stream| stream.all("talker").chain(stream.all("listener"))) {
        let Some(list) = end.find("interface-list") else { continue };
        let Some((name, mac)) = list.text_of("interface-name").zip(mac(list, "mac-address")) else { continue };
        addresses.entry(name).or_default().insert(mac);
        talking.entry(name).or_default().extend(end.find("time-aware-offset").map(|_| mac));
    }
    let interface = readings.iter().find_map(|reading| reading.interface.as_deref()).unwrap_or_default();
    let mut candidates = addresses.remove(interface).unwrap_or_default();
    if candidates.len() > 1 {
        candidates = talking.remove(interface).into_iter().flatten().collect();
    }
    let owner =
        candidates.first().filter(|_| candidates.len() == 1).map(|&mac| draft.station(mac, source.device.as_deref()));

    let mut unspecified = Vec::new();
    for node in streams {
        match stream(draft, node).map_err(|problem| format!("line {}: {problem}", node.line))? {
            Some(stream) => draft.add_stream(stream),
            None => unspecified.extend(node.text_of("stream-id")),
        }
        draft.check_size()?;
    }
    if !unspecified.is_empty() {
        draft.lacks(format!("the streams {}: no interval or frame size is given for them", some_of(unspecified)));
    }
    gates::add(draft, source, owner, &readings);
    Ok(())
}

/// At any depth, since each project wraps the standard's groupings in a module of its own.
fn find_streams<'a>(node: &'a Node, found: &mut Vec<&'a Node>) {
    if node.child("stream-id").is_some() && node.find("talker").is_some() {
        found.push(node);
    } else {
        node.children.iter().for_each(|child| find_streams(child, found));
    }
}

fn stream(draft: &mut Draft, node: &Node) -> Read<Option<Stream>> {
    let Some(talker) = node.find("talker") else { return Ok(None) };
    let number = |name: &str| -> Read<Option<u32>> {
        let parse = |leaf: &Node| leaf.text.parse().map_err(|_| format!("{name} is not a whole number"));
        talker.find(name).map(parse).transpose()
    };
    let interval = number("numerator")?.zip(number("denominator")?);
    let period = interval.and_then(|(top, bottom)| (i64::from(top) * 1_000_000_000).checked_div(bottom.into()));
    let Some((period, payload)) = period.filter(|&period| period > 0).zip(number("max-frame-size")?) else {
        return Ok(None);
    };
    let mut station = |end: &Node| {
        let address = end.find("end-station-interfaces").and_then(|interface| mac(interface, "mac-address"));
        address.map(|mac| draft.station(mac, None)).ok_or("a talker or listener has no readable mac-address")
    };
    let talker_name = station(talker)?;
    let listeners = node.all("listener").map(&mut station).collect::<Result<_, _>>()?;

    // What the network configured counts, and else what the talker asked for.
    let frame = |name: &str| {
        let parts = ["interface-configuration", "data-frame-specification"].into_iter().flat_map(|it| talker.all(it));
        parts.filter_map(|part| part.find(name)).next()
    };
    let (addresses, tag) = (frame("ieee802-mac-addresses"), frame("ieee802-vlan-tag"));
    let is_udp = |tuple: &&Node| matches!(tuple.integer::<u16>("protocol"), None | Some(17 | 0xffff));
    let udp = frame("ipv4-tuple").or(frame("ipv6-tuple")).filter(is_udp);
    let is_address = |mac: &Mac| ![[0; 6], [0xff; 6]].contains(&mac.0);
    let matches = Match {
        dst: addresses.and_then(|it| mac(it, "destination-mac-address")).filter(is_address),
        src: addresses.and_then(|it| mac(it, "source-mac-address")).filter(is_address),
        vlan: tag.and_then(|tag| tag.integer("vlan-id")).filter(|&vlan| vlan > 0),
        udp_port: udp.and_then(|tuple| tuple.integer("destination-port")).filter(|&port| port > 0),
        ..Match::default()
    };
    let earliest = number("earliest-transmit-offset")?;
    let fixed = if earliest == number("latest-transmit-offset")? { earliest } else { None };
    let offset = number("time-aware-offset")?.or(fixed).map(|nanos| Nanos(nanos.into()));
    let requirements = node.children.iter().filter_map(|end| end.find("user-to-network-requirements"));
    if requirements.clone().any(|it| it.integer::<u8>("num-seamless-trees") > Some(1)) {
        draft.lacks("redundancy and routes of the streams that ask for several seamless trees");
    }
    let bound = requirements.filter_map(|it| it.integer("max-latency")).filter(|&nanos| nanos > 0).min().map(Nanos);

    const HEADER: u32 = 14;
    const TAG: u32 = 4;
    let framing = HEADER + wire::FCS + if tag.is_some() { TAG } else { 0 };
    let mut stream = Stream {
        name: node.text_of("stream-id").unwrap_or_default().to_owned(),
        talker: talker_name,
        listeners,
        matches,
        priority: tag.and_then(|tag| tag.integer("priority-code-point")).unwrap_or(0),
        size: payload.saturating_add(framing).max(wire::MIN_FRAME),
        frames: number("max-frames-per-interval")?.filter(|&frames| frames > 1),
        period: Nanos(period),
        offset,
        // A time-aware talker's latency counts from the start of the interval.
        deadline: bound.filter(|_| offset.is_some()),
        max_latency: bound.filter(|_| offset.is_none()),
        ..Stream::default()
    };
    stream.notes.add("size", format!("max-frame-size {payload} and {framing} bytes of framing"));
    draft.note("sizes and frame counts are the talkers' maxima, and each stream is taken to send in every interval");
    Ok(Some(stream))
}

fn mac(node: &Node, name: &str) -> Option<Mac> {
    node.text_of(name)?.parse().ok()
}
