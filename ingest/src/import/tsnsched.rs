//! TSNsched's input (topology and flows) and output (windows and sending times). Its defaults are microseconds,
//! bytes, and bytes per microsecond.

use super::draft::Draft;
use super::schedule::{COMMON_PRIORITY, QUEUES_JOINED, from_windows, route_along};
use super::{Read, Sizes, tree};
use crate::exports::Node;
use std::collections::HashMap;
use tsndiag_model::format::document::{Stream, device_name};
use tsndiag_model::{DeviceKind, Instant, Nanos, Priorities, Speed, Window};

pub(super) struct Reader {
    sizes: Sizes,
    /// The plan's port for each of the input's, by switch and port name.
    ports: HashMap<(String, String), String>,
    /// How long each flow's talker takes to send one packet.
    sending: HashMap<String, Nanos>,
    has_input: bool,
    has_output: bool,
}

impl Reader {
    pub fn new(sizes: Sizes) -> Self {
        Self { sizes, ports: HashMap::new(), sending: HashMap::new(), has_input: false, has_output: false }
    }

    pub fn input(&mut self, draft: &mut Draft, text: &str) -> Read {
        self.has_input = true;
        let document = tree(&strict_json(text))?;
        let root = document.children.first().unwrap_or(&document);
        let mut devices = HashMap::new();
        for device in root.all("devices") {
            devices.insert(draft.device(name(device, "name")?, DeviceKind::EndStation).name.clone(), device);
        }
        let mut port_names = HashMap::new();
        for switch in root.all("switches") {
            let own = draft.device(name(switch, "name")?, DeviceKind::Bridge).name.clone();
            for (index, port) in switch.all("ports").enumerate() {
                let peer = device_name(name(port, "connectsTo")?);
                port_names.entry((own.clone(), peer)).or_insert_with(|| port_name(switch, port, index));
            }
        }
        let mut speeds = HashMap::new();
        for switch in root.all("switches") {
            let own = device_name(name(switch, "name")?);
            for (index, port) in switch.all("ports").enumerate() {
                let peer = draft.device(name(port, "connectsTo")?, DeviceKind::EndStation).name.clone();
                let here = port_name(switch, port, index);
                let there = port_names.get(&(peer.clone(), own.clone())).cloned().unwrap_or(format!("to-{own}"));
                let speed = speed(port, "portSpeed")?.or(speed(switch, "defaultPortSpeed")?);
                let linked = draft.connect(format!("{own}:{here}"), format!("{peer}:{there}"), speed)?;
                self.ports.insert((own.clone(), here), linked);
                speeds.extend(speed.map(|speed| (peer, speed)));
                // It is not said how much of the travel is the cable's, so the bridge gets all of it as its maximum.
                let travel = time(port, "timeToTravel")?.or(time(switch, "defaultTimeToTravel")?);
                let bridge = draft.device(&own, DeviceKind::Bridge);
                bridge.forwarding_delay = bridge.forwarding_delay.max(travel);
                draft.check_size()?;
            }
        }
        for flow in root.all("flows") {
            let talker = device_name(name(flow, "sourceDevice")?);
            self.add_flow(draft, flow, devices.get(&talker).copied().unwrap_or(flow), speeds.get(&talker).copied())?;
        }
        Ok(())
    }

    fn add_flow(&mut self, draft: &mut Draft, flow: &Node, talker: &Node, speed: Option<Speed>) -> Read {
        let lacks = |key: &str| format!("line {}: neither the flow nor its device has a {key}", flow.line);
        let size = bytes(flow, "packetSize")?.or(bytes(talker, "defaultPacketSize")?).ok_or(lacks("packetSize"))?;
        let period = time(flow, "packetPeriodicity")?.or(time(talker, "defaultPacketPeriodicity")?);
        let mut stream = Stream {
            name: name(flow, "name")?.to_owned(),
            talker: device_name(name(flow, "sourceDevice")?),
            listeners: flow.all("endDevices").map(|device| device_name(&device.text)).collect(),
            priority: flow.integer("priorityValue").unwrap_or(COMMON_PRIORITY),
            size: self.sizes.frame(size, draft),
            period: period.ok_or(lacks("packetPeriodicity"))?,
            max_latency: time(flow, "hardConstraintTime")?.or(time(talker, "defaultHardConstraintTime")?),
            jitter: time(flow, "maximumJitter")?,
            ..Stream::default()
        };
        if stream.size != size {
            stream.notes.add("size", format!("{size} in TSNsched"));
        }
        let edge = |hop| Ok((device_name(name(hop, "currentNodeName")?), device_name(name(hop, "nextNodeName")?)));
        let edges = flow.all("hops").map(edge).collect::<Read<Vec<_>>>()?;
        if !edges.is_empty() && !route_along(&mut stream, &edges) {
            return Err(format!("line {}: the flow's hops do not lead to all its endDevices", flow.line));
        }
        self.sending.insert(stream.name.clone(), speed.map(|speed| speed.time_of(size)).unwrap_or_default());
        draft.add_stream(stream);
        Ok(())
    }

    pub fn output(&mut self, draft: &mut Draft, text: &str) -> Read {
        self.has_output = true;
        let document = tree(&strict_json(text))?;
        let root = document.children.first().unwrap_or(&document);
        let priorities_of = |flow: &Node| -> Priorities {
            flow.all("hops").filter_map(|hop| hop.integer("priority")).chain(flow.integer("flowPriority")).collect()
        };
        let joined = root.all("flows").any(|flow| priorities_of(flow).iter().count() > 1);
        if joined {
            draft.note(QUEUES_JOINED);
        }
        let priority = |given: u8| if joined { COMMON_PRIORITY } else { given };
        for flow in root.all("flows") {
            let flow_name = name(flow, "name")?;
            let Some((stream, &sending)) = draft.stream_mut(flow_name).zip(self.sending.get(flow_name)) else {
                continue;
            };
            stream.priority = priority(priorities_of(flow).iter().next().unwrap_or(stream.priority));
            // The sending time is when the packet has left, not when it starts to.
            if let Some(offset) = time(flow, "firstSendingTime")?.map(|sent| (sent - sending).modulo(stream.period)) {
                stream.offset = Some(offset);
                stream.deadline = stream.max_latency.take().map(|bound| offset + bound);
            }
        }
        for switch in root.all("switches") {
            let own = draft.device(name(switch, "name")?, DeviceKind::Bridge).name.clone();
            for (index, port) in switch.all("ports").enumerate() {
                let Some(cycle) = time(port, "cycleDuration")?.filter(|&cycle| cycle > Nanos::ZERO) else { continue };
                let windows: Vec<_> = windows(port)?.into_iter().map(|(given, it)| (priority(given), it)).collect();
                let start = time(port, "firstCycleStart")?.filter(|&start| start != Nanos::ZERO);
                let base_time: Option<Instant> = start.map(|start| draft.document.network.base_time + start);
                let scheduled = windows.iter().map(|(priority, _)| *priority).collect();
                let schedule = from_windows(draft, (cycle, base_time), windows, scheduled);
                let here = port_name(switch, port, index);
                let known = self.ports.get(&(own.clone(), here.clone()));
                draft.set_schedule(known.unwrap_or(&format!("{own}:{here}")), schedule);
            }
        }
        Ok(())
    }

    pub fn finish(&self, draft: &mut Draft) {
        match (self.has_input, self.has_output) {
            (true, false) => draft.lacks("TSNsched's output (gates, offsets and priorities)"),
            (false, true) => draft.lacks("TSNsched's input (links and streams)"),
            _ => {}
        }
    }
}

fn windows(port: &Node) -> Read<Vec<(u8, Window)>> {
    let mut windows = Vec::new();
    for slots in port.all("prioritySlotsData") {
        let priority = slots.integer("priority").filter(|&priority| priority < 8);
        for slot in slots.all("slotsData") {
            let (Some(priority), Some(start), Some(length)) =
                (priority, time(slot, "slotStart")?, time(slot, "slotDuration")?)
            else {
                return Err(format!("line {}: a slot needs a priority up to 7, slotStart and slotDuration", slot.line));
            };
            windows.push((priority, Window { start, length }));
        }
    }
    Ok(windows)
}

fn port_name(switch: &Node, port: &Node, index: usize) -> String {
    let default = || format!("{}Port{index}", switch.text_of("name").unwrap_or_default());
    port.text_of("name").map_or_else(default, str::to_owned)
}

fn name<'a>(node: &'a Node, key: &str) -> Read<&'a str> {
    node.text_of(key).filter(|name| !name.is_empty()).ok_or_else(|| format!("line {}: {key} is missing", node.line))
}

fn number(node: &Node, key: &str) -> Read<Option<f64>> {
    let parse = |leaf: &Node| {
        let number = leaf.text.parse::<f64>().ok().filter(|number| number.is_finite());
        number.ok_or_else(|| format!("line {}: {key} is not a number", leaf.line))
    };
    // TSNsched marks what is not set with -1.
    Ok(node
        .child(key)
        .filter(|leaf| !leaf.text.is_empty() || !leaf.children.is_empty())
        .map(parse)
        .transpose()?
        .filter(|&number| number >= 0.0))
}

fn time(node: &Node, key: &str) -> Read<Option<Nanos>> {
    let unit = nanos_in(node, &format!("{key}Unit"))?;
    Ok(number(node, key)?.map(|count| Nanos::from_f64(count * unit)))
}

fn bytes(node: &Node, key: &str) -> Read<Option<u32>> {
    let unit = bits_in(node, &format!("{key}Unit"))?;
    Ok(number(node, key)?.map(|count| (count * unit / 8.0).ceil() as u32))
}

fn speed(node: &Node, key: &str) -> Read<Option<Speed>> {
    let unit = bits_in(node, &format!("{key}SizeUnit"))? * 1e9 / nanos_in(node, &format!("{key}TimeUnit"))?;
    Ok(number(node, key)?.map(|count| Speed((count * unit).round() as u64)).filter(|speed| speed.0 > 0))
}

fn nanos_in(node: &Node, key: &str) -> Read<f64> {
    match node.text_of(key).unwrap_or_default().to_lowercase().as_str() {
        "ns" | "nanosecond" | "nanoseconds" => Ok(1.0),
        "" | "us" | "microsecond" | "microseconds" => Ok(1e3),
        "ms" | "millisecond" | "milliseconds" => Ok(1e6),
        "s" | "sec" | "second" | "seconds" => Ok(1e9),
        _ => Err(format!("line {}: {key} is not one of ns, us, ms and s", node.line)),
    }
}

fn bits_in(node: &Node, key: &str) -> Read<f64> {
    let unit = node.text_of(key).filter(|unit| !unit.is_empty()).unwrap_or("B");
    let lower = unit.to_lowercase();
    let lower = lower.trim_end_matches('s');
    let short = lower.strip_suffix('b').map(|prefix| (prefix, if unit.contains('B') { 8.0 } else { 1.0 }));
    let split =
        lower.strip_suffix("byte").map(|it| (it, 8.0)).or(lower.strip_suffix("bit").map(|it| (it, 1.0))).or(short);
    match split {
        Some(("", bits)) => Ok(bits),
        Some(("k" | "kilo", bits)) => Ok(bits * 1e3),
        Some(("m" | "mega", bits)) => Ok(bits * 1e6),
        Some(("g" | "giga", bits)) => Ok(bits * 1e9),
        _ => Err(format!("line {}: {key} is not a unit of bits or bytes", node.line)),
    }
}

/// TSNsched's JSON reader is lenient, so its users leave out the quotes round keys, and leave commas at a list's end.
fn strict_json(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    let (mut quoted, mut escaped) = (false, false);
    for c in text.chars() {
        if c == ':' && !quoted {
            let end = out.trim_end().len();
            let start = out[..end].trim_end_matches(|c: char| c.is_ascii_alphanumeric() || c == '_').len();
            if start < end {
                out.insert(end, '"');
                out.insert(start, '"');
            }
        }
        if "]}".contains(c) && !quoted && out.trim_end().ends_with(',') {
            out.remove(out.trim_end().len() - 1);
        }
        quoted ^= c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        out.push(c);
    }
    out
}
