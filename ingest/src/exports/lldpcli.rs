//! The neighbours that lldpcli and lldpctl list, as text, as key-value pairs and in both kinds of JSON.

use super::sections::Command;
use super::tree::Node;
use super::{Found, Line, Neighbour, Row, State, integer, switch};
use tsndiag_model::Speed;

const FORMAT: &str = "lldpcli";
/// The 802.3 TLV with the state of preemption, which lldpd prints as unknown.
const PREEMPTION_TLV: (&str, &str) = ("00,12,0F", "7");

pub(super) fn starts(line: &str) -> bool {
    ["LLDP neighbors:", "LLDP interfaces:", "Local chassis:"].contains(&line)
        || line.starts_with("Interface:") && line.contains("via:")
}

pub(super) fn read(rows: &[Row<'_>], _: &Command<'_>, found: &mut Found) {
    let Some((first, body)) = rows.split_first() else { return };
    found.recognise(FORMAT);
    let mut neighbour = Neighbour::default();
    for row in body {
        let Some((key, value)) = row.text.split_once(':').map(|(key, value)| (key.trim(), value.trim())) else {
            // A description goes on over several lines, far indented.
            if !row.text.starts_with("        ") {
                found.pass_over(row);
            }
            continue;
        };
        let identifier = || value.split_once(' ').map(|(_, id)| id.trim().to_owned());
        match key {
            "ChassisID" => neighbour.chassis = identifier(),
            "PortID" => neighbour.port = identifier(),
            "SysName" => neighbour.name = Some(value.to_owned()),
            "PortDescr" => neighbour.port_description = Some(value.to_owned()),
            "Capability" if value.starts_with("Bridge") => neighbour.is_bridge = Some(value.ends_with("on")),
            "MAU oper type" => set_mode(&mut neighbour, value),
            "TLV" if value.starts_with(&format!("OUI: {}, SubType: {},", PREEMPTION_TLV.0, PREEMPTION_TLV.1)) => {
                neighbour.preemption_active = value.rsplit(' ').next().and_then(preemption_active);
            }
            _ => {}
        }
    }
    match first.text.trim().strip_prefix("Interface:").and_then(|rest| rest.split_once(',')) {
        Some((interface, rest)) => add(first.line(), interface.trim(), rest.contains("RID"), neighbour, found),
        None => add_own(&neighbour, found),
    }
}

/// `show interfaces` describes the device itself in the same form, but without a neighbour's number.
fn add(line: Line, interface: &str, is_remote: bool, neighbour: Neighbour, found: &mut Found) {
    if is_remote {
        found.add(FORMAT, line, Some(interface), State::Neighbour(neighbour));
    } else {
        add_own(&neighbour, found);
    }
}

fn add_own(own: &Neighbour, found: &mut Found) {
    found.export.addresses.extend(own.chassis.as_ref().and_then(|id| id.parse::<tsndiag_model::Mac>().ok()));
}

/// `100BaseTXFD - 2 pair category 5 UTP, full duplex mode`, or `10GigBaseR - ...`.
fn set_mode(neighbour: &mut Neighbour, mode: &str) {
    let Some((rate, medium)) = mode.split([' ', '-']).next().and_then(|name| name.split_once("Base")) else { return };
    let gigabits = rate.strip_suffix("Gig").or(rate.strip_suffix('G'));
    let mbit = gigabits.map_or(integer::<u32>(rate), |count| integer::<u32>(count)?.checked_mul(1000));
    neighbour.speed = mbit.map(|mbit| Speed::mbit(mbit.into()));
    neighbour.full_duplex = ["HD", "FD"].iter().position(|end| medium.ends_with(end)).map(|index| index == 1);
}

fn preemption_active(bytes: &str) -> Option<bool> {
    u8::from_str_radix(bytes.split(',').nth(1)?, 16).ok().map(|bits| bits & 0x04 != 0)
}

pub(super) fn is_key_value(line: &str) -> bool {
    line.starts_with("lldp.") && line.contains('=')
}

/// `lldp.eth0.100.chassis.name=sw1`. Each neighbour starts with `via`, which also tells where the name ends.
pub(super) fn read_key_values(rows: &[Row<'_>], _: &Command<'_>, found: &mut Found) {
    fn interface_of<'a>(row: &Row<'a>) -> Option<&'a str> {
        row.text.trim().split_once('=')?.0.strip_prefix("lldp.")?.strip_suffix(".via")
    }
    for rows in rows.chunk_by(|_, row| interface_of(row).is_none()) {
        let Some((first, interface)) = rows.first().and_then(|row| Some((row, interface_of(row)?))) else {
            rows.iter().for_each(|row| found.pass_over(row));
            continue;
        };
        let (mut neighbour, mut is_remote, mut tlv) = (Neighbour::default(), false, ("", ""));
        for row in rows {
            let rest = row.text.trim().strip_prefix("lldp.").and_then(|rest| rest.strip_prefix(interface));
            let Some((key, value)) = rest.and_then(|rest| rest.strip_prefix('.')?.split_once('=')) else {
                found.pass_over(row);
                continue;
            };
            match key {
                "rid" => is_remote = true,
                "chassis.mac" | "chassis.local" | "chassis.ip" | "chassis.ifname" => {
                    neighbour.chassis = Some(value.to_owned())
                }
                "port.mac" | "port.local" | "port.ifname" | "port.ifalias" => neighbour.port = Some(value.to_owned()),
                "chassis.name" => neighbour.name = Some(value.to_owned()),
                "port.descr" => neighbour.port_description = Some(value.to_owned()),
                "chassis.Bridge.enabled" => neighbour.is_bridge = switch(value),
                "port.auto-negotiation.current" => set_mode(&mut neighbour, value),
                "unknown-tlvs.unknown-tlv.oui" => tlv.0 = value,
                "unknown-tlvs.unknown-tlv.subtype" => tlv.1 = value,
                "unknown-tlvs.unknown-tlv" if tlv == PREEMPTION_TLV => {
                    neighbour.preemption_active = preemption_active(value)
                }
                _ => {}
            }
        }
        found.recognise(FORMAT);
        add(first.line(), interface, is_remote, neighbour, found);
    }
}

pub(super) fn read_json(root: &Node, found: &mut Found) -> bool {
    let Some(lldp) = root.children.iter().find_map(|document| document.child("lldp")) else { return false };
    found.recognise(FORMAT);
    for item in lldp.all("interface") {
        // `json0` has the name as a member, `json` as the key.
        let named: Vec<(&str, &Node)> = match item.text_of("name").filter(|_| item.child("via").is_some()) {
            Some(name) => vec![(name, item)],
            None => item.children.iter().map(|node| (node.name.as_str(), node)).collect(),
        };
        for (interface, node) in named {
            let neighbour = json_neighbour(node);
            let heard = neighbour.name.as_ref().or(neighbour.chassis.as_ref()).map_or("", String::as_str);
            let line = Line::new(node.line, &format!("{interface}: {heard}"));
            add(line, interface, node.child("rid").is_some(), neighbour, found);
        }
    }
    true
}

/// A member's text, whether it stands there itself or under `value`.
fn value<'a>(node: Option<&'a Node>, name: &str) -> Option<&'a str> {
    let member = node?.child(name)?;
    member.text_of("value").or(Some(&member.text)).filter(|text| !text.is_empty())
}

fn json_neighbour(node: &Node) -> Neighbour {
    // The system's name is a key around the chassis, and that level is missing if it has none.
    let outer = node.child("chassis");
    let keyed = outer.and_then(|outer| outer.children.iter().find(|child| child.child("id").is_some()));
    let (chassis, port) = (keyed.or(outer), node.child("port"));
    let bridge =
        chassis.and_then(|chassis| chassis.all("capability").find(|item| item.text_of("type") == Some("Bridge")));
    let mut tlvs = node.all("unknown-tlvs").flat_map(|tlvs| tlvs.all("unknown-tlv"));
    let preemption = tlvs.find(|tlv| tlv.text_of("oui").zip(tlv.text_of("subtype")) == Some(PREEMPTION_TLV));
    let mut neighbour = Neighbour {
        chassis: value(chassis, "id").map(str::to_owned),
        name: keyed.map(|keyed| keyed.name.as_str()).or(value(chassis, "name")).map(str::to_owned),
        port: value(port, "id").map(str::to_owned),
        port_description: value(port, "descr").map(str::to_owned),
        is_bridge: bridge.and_then(|bridge| bridge.switch("enabled")),
        preemption_active: value(preemption, "value").and_then(preemption_active),
        ..Neighbour::default()
    };
    if let Some(mode) = value(port.and_then(|port| port.child("auto-negotiation")), "current") {
        set_mode(&mut neighbour, mode);
    }
    neighbour
}
