//! `ip -s -d link` and `bridge vlan`, as text and as JSON.

use super::sections::Command;
use super::tree::Node;
use super::{Found, Interface, Line, Row, State, Stated, VlanInterface, VlanMembership, integer, switch};

const FORMAT: &str = "ip";

/// How the lines below an interface's first begin.
const DETAILS: [&str; 14] = [
    "link/",
    "vlan",
    "bridge",
    "veth",
    "dsa",
    "bond",
    "hsr",
    "altname",
    "alias",
    "inet",
    "valid_lft",
    "egress-qos-map",
    "ingress-qos-map",
    "addrgenmode",
];

/// `2: eth0@if3: <BROADCAST,UP> ...` gives the name, the flags and the rest.
fn heading(line: &str) -> Option<(&str, &str, &str)> {
    let (index, rest) = line.trim().split_once(": ")?;
    let (name, rest) = rest.split_once(": <")?;
    let (flags, rest) = rest.split_once('>').unwrap_or((rest, ""));
    (index.parse::<u32>().is_ok() && !name.contains(' ')).then_some((name, flags, rest))
}

pub(super) fn starts(line: &str) -> bool {
    heading(line).is_some()
}

pub(super) fn read(rows: &[Row<'_>], _: &Command<'_>, found: &mut Found) {
    let Some((first, body)) = rows.split_first() else { return };
    let Some((name, flags, rest)) = heading(first.text) else { return };
    let (name, lower) = name.split_once('@').map_or((name, None), |(name, lower)| (name, Some(lower)));
    let mut words: Vec<&str> = rest.split_whitespace().collect();
    let mut counters = Vec::new();
    let mut body = body.iter().peekable();
    while let Some(row) = body.next() {
        let text = row.text.trim();
        let columns = text.split_once(':').filter(|(group, _)| ["RX", "TX", "RX errors", "TX errors"].contains(group));
        if let Some((group, names)) = columns {
            let is_numbers = |row: &&Row<'_>| row.text.split_whitespace().all(|word| count(word).is_some());
            match body.next_if(is_numbers) {
                Some(values) if values.text.split_whitespace().count() == names.split_whitespace().count() => {
                    let pairs = names.split_whitespace().zip(values.text.split_whitespace().filter_map(count));
                    counters.extend(pairs.map(|(name, value)| (counter_name(group, name), values.states(value))));
                }
                values => values.into_iter().chain([row]).for_each(|row| found.pass_over(row)),
            }
        } else if DETAILS.iter().any(|start| text.starts_with(start)) || row.text.starts_with("    ") {
            words.extend(text.split_whitespace());
        } else {
            found.pass_over(row);
        }
    }
    // Cut off inside the flags, a port that is up would look as if it were down.
    if !first.text.contains('>') {
        return found.pass_over(first);
    }
    let after = |keyword: &str| words.iter().copied().skip_while(|&word| word != keyword).nth(1);
    let vlan_id = words.iter().copied().skip_while(|&word| word != "vlan").skip_while(|&word| word != "id").nth(1);
    let map = words.iter().skip_while(|&&word| word != "egress-qos-map").skip(2).map_while(|pair| pair.split_once(':'));
    let egress_map = map.filter_map(|(from, to)| integer(from).zip(integer(to))).collect();
    let interface = Interface {
        address: after("link/ether").and_then(|address| address.parse().ok()),
        mtu: after("mtu").and_then(integer),
        qdisc: after("qdisc").map(str::to_owned),
        master: after("master").map(str::to_owned),
        lower: lower.map(str::to_owned),
        vlan: vlan_id.and_then(integer).map(|id| VlanInterface { id, egress_map }),
        vlan_filtering: after("vlan_filtering").and_then(switch),
        ..with_flags(flags.split(','))
    };
    add(first.line(), name, interface, counters, found);
}

fn with_flags<'a>(flags: impl Iterator<Item = &'a str>) -> Interface {
    let flags: Vec<&str> = flags.collect();
    Interface { enabled: flags.contains(&"UP"), carrier: flags.contains(&"LOWER_UP"), ..Interface::default() }
}

fn add(line: Line, name: &str, interface: Interface, counters: Vec<(String, Stated<u64>)>, found: &mut Found) {
    found.export.addresses.extend(interface.address);
    found.add(FORMAT, line.clone(), Some(name), State::Interface(interface));
    if !counters.is_empty() {
        found.add(FORMAT, line, Some(name), State::Counters(counters));
    }
}

/// `ip -h` prints `1.2k`.
fn count(word: &str) -> Option<u64> {
    let scaled = |(suffix, scale): (char, f64)| Some((word.strip_suffix(suffix)?.parse::<f64>().ok()? * scale) as u64);
    word.parse().ok().or_else(|| [('k', 1e3), ('M', 1e6), ('G', 1e9), ('T', 1e12)].into_iter().find_map(scaled))
}

/// The kernel's name for a column, which is also that in JSON.
fn counter_name(group: &str, column: &str) -> String {
    let direction = if group.starts_with("RX") { "rx" } else { "tx" };
    match column {
        "mcast" => "rx_multicast".to_owned(),
        "collsns" => "tx_collisions".to_owned(),
        "transns" => "tx_carrier_changes".to_owned(),
        "overrun" => "rx_over_errors".to_owned(),
        "carrier" | "missed" => format!("{direction}_{column}_errors"),
        _ if group.ends_with("errors") => format!("{direction}_{column}_errors"),
        _ => format!("{direction}_{column}"),
    }
}

pub(super) fn read_json(root: &Node, found: &mut Found) -> bool {
    let before = found.export.readings.len();
    for node in &root.children {
        let Some(name) = node.child("ifname") else { continue };
        if node.child("ifindex").is_some() {
            add(name.shown(), &name.text, json_interface(node), json_counters(node), found);
        } else if node.child("vlans").is_some() {
            let membership = |vlan: &Node| {
                let first = vlan.integer("vlan")?;
                let untagged = vlan.all("flags").any(|flag| flag.text == "Egress Untagged");
                let line = vlan.child("vlan")?.shown();
                Some(VlanMembership { ids: first..=vlan.integer("vlanEnd").unwrap_or(first), untagged, line })
            };
            found.add(
                FORMAT,
                name.shown(),
                Some(&name.text),
                State::Vlans(node.all("vlans").filter_map(membership).collect()),
            );
        }
    }
    found.export.readings.len() > before
}

fn json_interface(node: &Node) -> Interface {
    let details =
        |kind| node.child("linkinfo").filter(|info| info.text_of("info_kind") == Some(kind))?.child("info_data");
    let vlan = |data: &Node| {
        let egress_map =
            data.all("egress_qos").filter_map(|pair| pair.integer("from").zip(pair.integer("to"))).collect();
        Some(VlanInterface { id: data.integer("id")?, egress_map })
    };
    let text = |name| node.text_of(name).map(str::to_owned);
    Interface {
        address: node
            .text_of("address")
            .filter(|_| node.text_of("link_type") == Some("ether"))
            .and_then(|mac| mac.parse().ok()),
        mtu: node.integer("mtu"),
        qdisc: text("qdisc"),
        master: text("master"),
        lower: text("link"),
        vlan: details("vlan").and_then(vlan),
        vlan_filtering: details("bridge").and_then(|data| data.switch("vlan_filtering")),
        ..with_flags(node.all("flags").map(|flag| flag.text.as_str()))
    }
}

fn json_counters(node: &Node) -> Vec<(String, Stated<u64>)> {
    let directions = node.child("stats64").or(node.child("stats")).into_iter().flat_map(|stats| &stats.children);
    let counters = directions.flat_map(|direction| direction.children.iter().map(move |counter| (direction, counter)));
    let read = |(direction, counter): (&Node, &Node)| {
        let name = format!("{}_{}", direction.name, counter.name);
        Some((name, Stated { value: integer(&counter.text)?, line: counter.shown() }))
    };
    counters.filter_map(read).collect()
}

pub(super) fn starts_vlans(line: &str) -> bool {
    line.starts_with("port")
        && matches!(line.split_whitespace().collect::<Vec<_>>()[..], ["port", "vlan-id"] | ["port", "vlan", "ids"])
}

/// A port's name stands only before the first of its VLANs.
pub(super) fn read_vlans(rows: &[Row<'_>], command: &Command<'_>, found: &mut Found) {
    let ids = |word: &str| {
        let (first, last) = word.split_once('-').unwrap_or((word, word));
        Some(integer::<u16>(first)?..=integer(last)?)
    };
    let mut ports: Vec<(&Row<'_>, &str, Vec<VlanMembership>)> = Vec::new();
    for row in rows.iter().skip(1) {
        let words: Vec<&str> = row.text.split_whitespace().collect();
        let listed = match words[..] {
            [name, id, ..] if ids(name).is_none() && (ids(id).is_some() || id == "None") => {
                ports.push((row, name, Vec::new()));
                id
            }
            [id, ..] => id,
            [] => continue,
        };
        match (ids(listed), ports.last_mut()) {
            (Some(ids), Some((_, _, vlans))) => {
                vlans.push(VlanMembership { ids, untagged: words.contains(&"Untagged"), line: row.line() });
            }
            _ if ["None", "state"].contains(&listed) => {}
            _ => found.pass_over(row),
        }
    }
    found.recognise(FORMAT);
    if command.filtered {
        return found.note("the list of VLANs went through a pipe and may lack lines, so it was not used");
    }
    for (row, name, vlans) in ports {
        found.add(FORMAT, row.line(), Some(name), State::Vlans(vlans));
    }
}
