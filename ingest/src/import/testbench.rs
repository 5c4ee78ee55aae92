//! The configuration of Linutronix's RTC-Testbench. Every key bears its section's name, so the YAML is read flat.

use super::draft::Draft;
use super::{Read, Source};
use crate::exports;
use std::collections::HashMap;
use tsndiag_model::format::document::{Match, Stream};
use tsndiag_model::format::parse_duration;
use tsndiag_model::{DeviceKind, Mac, Nanos, wire};

#[derive(Clone, Copy)]
enum Protocol {
    /// With its frame ID, which is one higher when the frames are secured.
    Profinet(u16),
    Ethernet,
    Udp,
}

/// The prefix of each traffic class's keys, with the VLAN and priority that the testbench uses unless told otherwise.
const CLASSES: [(&str, Protocol, u16, u8); 8] = [
    ("TsnHigh", Protocol::Profinet(0x0100), 0x101, 6),
    ("TsnLow", Protocol::Profinet(0x0200), 0x102, 5),
    ("Rtc", Protocol::Profinet(0x8000), 0, 4),
    ("Rta", Protocol::Profinet(0xfc01), 0, 3),
    ("Dcp", Protocol::Profinet(0xfefe), 0, 2),
    ("GenericL2", Protocol::Ethernet, 0, 0),
    ("UdpHigh", Protocol::Udp, 0, 0),
    ("UdpLow", Protocol::Udp, 0, 0),
];

/// Values with their line numbers.
struct Settings<'a>(HashMap<&'a str, (usize, &'a str)>);

impl<'a> Settings<'a> {
    fn new(text: &'a str) -> Self {
        let setting = |(number, line): (usize, &'a str)| {
            let (key, value) = line.split(" #").next()?.split_once(':')?;
            Some((key.trim(), (number, value.trim().trim_matches(['"', '\''])))).filter(|(_, (_, it))| !it.is_empty())
        };
        Self((1..).zip(text.lines()).filter_map(setting).collect())
    }

    fn get<T>(&self, key: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Read<Option<T>> {
        let parse =
            |&(line, value): &(usize, &str)| parse(value).ok_or(format!("line {line}: {key} is not {expected}"));
        self.0.get(key).map(parse).transpose()
    }

    fn number<T: TryFrom<u64>>(&self, key: &str) -> Read<Option<T>> {
        self.get(key, "a number in range", exports::integer)
    }

    fn time(&self, key: &str) -> Read<Option<Nanos>> {
        self.get(key, "a time", |value| value.parse().map(Nanos).or_else(|_| parse_duration(value)).ok())
    }

    fn is(&self, key: &str, words: &[&str]) -> bool {
        self.0.get(key).is_some_and(|(_, value)| words.iter().any(|word| value.eq_ignore_ascii_case(word)))
    }
}

pub(super) fn read(draft: &mut Draft, source: &Source, text: &str) -> Read {
    let settings = Settings::new(text);
    if source.device.is_none() && !draft.has_device(&source.stem()) {
        draft.note("it names no device, so the file's name was used; give it as DEVICE=FILE");
    }
    let talker = draft.device(&source.device.clone().unwrap_or(source.stem()), DeviceKind::EndStation).name.clone();
    let enabled = || CLASSES.iter().filter(|(class, ..)| settings.is(&format!("{class}Enabled"), &["true", "1"]));
    let mut streams = Vec::new();
    for class in enabled() {
        streams.extend(stream(&settings, &talker, class)?);
    }
    let unicast = |stream: &Stream| stream.matches.dst.filter(|mac| !mac.is_multicast());
    // Multicast and UDP go to the same mirror as the rest.
    let mirror = streams.iter().find_map(unicast);
    for mut stream in streams {
        stream.listeners = unicast(&stream).or(mirror).map(|mac| draft.station(mac, None)).into_iter().collect();
        draft.add_stream(stream);
    }
    draft.note("the streams have no offset, since software wakes up to send them and the time on the wire varies");
    draft.lacks("the testbench's gates: import the script that holds its taprio command");
    Ok(())
}

fn stream(settings: &Settings<'_>, talker: &str, class: &(&str, Protocol, u16, u8)) -> Read<Option<Stream>> {
    let &(class, protocol, vlan, priority) = class;
    let key = |name: &str| format!("{class}{name}");
    let frames: u32 = settings.number(&key("NumFramesPerCycle"))?.unwrap_or(0);
    if frames == 0 {
        return Ok(None);
    }
    let needed = |key: String| format!("{key} is missing");
    let length: u32 = settings.number(&key("FrameLength"))?.ok_or_else(|| needed(key("FrameLength")))?;
    let (burst, cycle) = (settings.time(&key("BurstPeriodNS"))?, settings.time("ApplicationBaseCycleTimeNS")?);
    let on_ethernet = || -> Read<Match> {
        let dst = settings.get(&key("Destination"), "a MAC address", |value| value.parse::<Mac>().ok())?;
        let vlan = Some(settings.number(&key("Vid"))?.unwrap_or(vlan)).filter(|&vlan| vlan > 0);
        Ok(Match { dst, vlan, ethertype: settings.number(&key("EtherType"))?, ..Match::default() })
    };
    const ETHERNET_IP_UDP: u32 = 14 + 20 + 8;
    let (matches, headers) = match protocol {
        Protocol::Profinet(frame_id) => {
            let secured = settings.is(&key("SecurityMode"), &["AO", "AE"]);
            (Match { frame_id: Some(frame_id + u16::from(secured)), ..on_ethernet()? }, 0)
        }
        Protocol::Ethernet => (on_ethernet()?, 0),
        Protocol::Udp => (Match { udp_port: settings.number(&key("Port"))?, ..Match::default() }, ETHERNET_IP_UDP),
    };
    let mut stream = Stream {
        name: format!("{talker}-{class}"),
        talker: talker.to_owned(),
        matches,
        priority: settings.number(&key("Pcp"))?.unwrap_or(priority),
        size: length.saturating_add(headers + wire::FCS).max(wire::MIN_FRAME),
        frames: Some(frames).filter(|&frames| frames > 1),
        period: burst.or(cycle).ok_or_else(|| needed("ApplicationBaseCycleTimeNS".to_owned()))?,
        max_latency: cycle.filter(|_| burst.is_none()),
        ..Stream::default()
    };
    if burst.is_none() {
        stream.notes.add("max_latency", "beyond one cycle the testbench counts an outlier");
        if let Some(wakes) = settings.time("ApplicationTxBaseOffsetNS")? {
            stream.notes.add("offset", format!("the sender wakes at {wakes}"));
        }
    }
    Ok(Some(stream))
}
