//! ethtool: link settings, `-S`, `-T`, `-a`, `--show-mm` and `--show-eee`, as text and as JSON.

use super::sections::Command;
use super::tree::Node;
use super::{Eee, Found, Line, LinkSettings, MacMerge, Pause, Row, State, Stated, Timestamping, integer, switch, tc};
use tsndiag_model::Speed;

const FORMAT: &str = "ethtool";

#[derive(Clone, Copy, PartialEq)]
enum Report {
    Link,
    Counters,
    Timestamping,
    Pause,
    MacMerge,
    Eee,
}

const HEADINGS: [(&str, Report); 7] = [
    ("settings for ", Report::Link),
    ("nic statistics", Report::Counters),
    ("standard stats for ", Report::Counters),
    ("time stamping parameters for ", Report::Timestamping),
    ("pause parameters for ", Report::Pause),
    ("mac merge layer state for ", Report::MacMerge),
    ("eee settings for ", Report::Eee),
];

/// A key that only one report has tells the report where the heading is missing, as it is in JSON.
const TELLING_KEYS: [(&str, Report); 9] = [
    ("link detected", Report::Link),
    ("speed", Report::Link),
    ("duplex", Report::Link),
    ("tx active", Report::MacMerge),
    ("pmac enabled", Report::MacMerge),
    ("eee status", Report::Eee),
    ("supported eee link modes", Report::Eee),
    ("autonegotiate", Report::Pause),
    ("ptp hardware clock", Report::Timestamping),
];

/// `name: value`. A list that goes on over several lines is one value.
struct Field {
    /// As printed.
    name: String,
    /// In lower case and with spaces for hyphens, which makes text and JSON alike.
    key: String,
    value: String,
    line: Line,
}

struct Fields(Vec<Field>);

impl Fields {
    fn push(&mut self, name: &str, value: &str, line: Line) {
        let key = name.trim().to_ascii_lowercase().replace('-', " ");
        self.0.push(Field { name: name.trim().to_owned(), key, value: value.trim().to_owned(), line });
    }

    fn stated<T>(&self, key: &str, parse: impl FnOnce(&str) -> Option<T>) -> Option<Stated<T>> {
        let field = self.0.iter().find(|field| field.key == key)?;
        Some(Stated { value: parse(&field.value)?, line: field.line.clone() })
    }

    fn get<T>(&self, key: &str, parse: impl FnOnce(&str) -> Option<T>) -> Option<T> {
        self.stated(key, parse).map(|stated| stated.value)
    }

    fn words<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a str> {
        self.0.iter().filter(move |field| field.key == key).flat_map(|field| field.value.split_whitespace())
    }

    fn report(&self) -> Option<Report> {
        TELLING_KEYS.iter().find(|(key, _)| self.0.iter().any(|field| field.key == *key)).map(|&(_, report)| report)
    }

    fn counters(&self) -> Vec<(String, Stated<u64>)> {
        let counter = |field: &Field| {
            let value = field.value.trim_end_matches('"').parse().ok()?;
            Some((field.name.clone(), Stated { value, line: field.line.clone() }))
        };
        self.0.iter().filter_map(counter).collect()
    }
}

fn heading(line: &str) -> Option<(Report, Option<&str>)> {
    let line = line.trim().strip_suffix(':')?;
    let fits = |start: &str| line.get(..start.len()).is_some_and(|head| head.eq_ignore_ascii_case(start));
    let &(start, report) = HEADINGS.iter().find(|(start, _)| fits(start))?;
    Some((report, line.get(start.len()..).filter(|name| !name.is_empty())))
}

pub(super) fn starts(line: &str) -> bool {
    heading(line).is_some()
}

pub(super) fn read(rows: &[Row<'_>], command: &Command<'_>, found: &mut Found) {
    let Some((first, body)) = rows.split_first() else { return };
    let Some((report, interface)) = heading(first.text) else { return };
    let interface = interface.or(command.interface().filter(|_| command.runs("ethtool")));
    let fields = fields(body, report, found);
    add(report, &fields, first.line(), interface, found);
}

/// Takes lines that no heading announces: what grep has left of a report, or else nothing known.
pub(super) fn read_headless(rows: &[Row<'_>], command: &Command<'_>, found: &mut Found) {
    let rows: Vec<Row<'_>> = rows.iter().filter(|row| !tc::read_lone_error(row, found)).copied().collect();
    let Some(first) = rows.first() else { return };
    let trial = fields(&rows, Report::Link, &mut Found::default());
    let counters = fields(&rows, Report::Counters, &mut Found::default()).counters();
    let is_directed =
        |name: &str| name.to_ascii_lowercase().split(['_', ' ', '-']).any(|word| word == "rx" || word == "tx");
    let are_counters =
        command.runs("ethtool") && (command.has("-S") || command.has("--statistics")) && !counters.is_empty()
            || counters.iter().filter(|(name, _)| is_directed(name)).count() * 2 > rows.len();
    // `Speed:` stands in the output of many programs.
    let is_sure =
        |&report: &Report| report != Report::Link || trial.get("speed", speed).is_some() || command.runs("ethtool");
    match trial.report().filter(is_sure).or(are_counters.then_some(Report::Counters)) {
        Some(report) => {
            let fields = fields(&rows, report, found);
            add(report, &fields, first.line(), command.interface(), found);
        }
        None => rows.iter().for_each(|row| found.pass_over(row)),
    }
}

fn fields(rows: &[Row<'_>], report: Report, found: &mut Found) -> Fields {
    let mut fields = Fields(Vec::new());
    for row in rows {
        // The names of counters may hold colons.
        let pair = if report == Report::Counters { row.text.rsplit_once(':') } else { row.text.split_once(':') };
        let takes_list =
            |last: &&mut Field| ["modes", "level", "capabilities"].iter().any(|end| last.key.ends_with(end));
        match (pair, fields.0.last_mut().filter(takes_list)) {
            (Some((_, value)), _)
                if report == Report::Counters && integer::<u64>(value.trim_end_matches('"')).is_none() =>
            {
                found.pass_over(row);
            }
            (Some((name, value)), _) => fields.push(name, value, row.line()),
            (None, Some(last)) => last.value.extend([" ", row.text.trim()]),
            (None, None) => found.pass_over(row),
        }
    }
    fields
}

pub(super) fn read_json(root: &Node, found: &mut Found) -> bool {
    let mut any = false;
    for node in &root.children {
        let Some(interface) = node.child("ifname") else { continue };
        let mut fields = Fields(Vec::new());
        for child in &node.children {
            fields.push(&child.name, &child.text, child.shown());
            for inner in &child.children {
                let name =
                    if child.name == "negotiated" { format!("{} negotiated", inner.name) } else { inner.name.clone() };
                fields.push(&name, &inner.text, inner.shown());
            }
        }
        let has_groups = ["eth-mac", "eth-phy", "eth-ctrl", "rmon"].iter().any(|group| node.child(group).is_some());
        let has_clock = node.child("capabilities").map(|_| Report::Timestamping);
        if let Some(report) = fields.report().or(has_groups.then_some(Report::Counters)).or(has_clock) {
            add(report, &fields, interface.shown(), Some(&interface.text), found);
            any = true;
        }
    }
    any
}

fn add(report: Report, fields: &Fields, line: Line, interface: Option<&str>, found: &mut Found) {
    let state = match report {
        Report::Link => State::Link(link(fields)),
        Report::Counters => State::Counters(fields.counters()),
        Report::Timestamping => State::Timestamping(Timestamping {
            hardware_transmit: fields.words("capabilities").any(|word| word == "hardware-transmit"),
            hardware_receive: fields.words("capabilities").any(|word| word == "hardware-receive"),
        }),
        Report::Pause => State::Pause(pause(fields)),
        Report::MacMerge => State::MacMerge(mac_merge(fields)),
        Report::Eee => State::Eee(eee(fields)),
    };
    found.add(FORMAT, line.clone(), interface, state);
    // With `-I`, these two reports end in counters.
    let mut counters = fields.counters();
    counters.retain(|(name, _)| name.starts_with("MACMerge") || name.ends_with("pause_frames"));
    if report != Report::Counters && !counters.is_empty() {
        found.add(FORMAT, line, interface, State::Counters(counters));
    }
}

/// `1000Mb/s`, or in JSON `1000`. Without a link, drivers report 0, 65535 or -1.
fn speed(text: &str) -> Option<Speed> {
    let mbit: u32 = integer(text.trim_end_matches("Mb/s"))?;
    (![0, 0xffff, u32::MAX].contains(&mbit)).then(|| Speed::mbit(mbit.into()))
}

fn link(fields: &Fields) -> LinkSettings {
    let fastest = |key| fields.words(key).filter_map(|mode| speed(mode.split_once("base")?.0)).max();
    let is_symmetric = |text: &str| Some(text.starts_with("Symmetric"));
    LinkSettings {
        speed: fields.stated("speed", speed),
        full_duplex: fields.stated("duplex", |text| {
            ["half", "full"].iter().position(|mode| text.eq_ignore_ascii_case(mode)).map(|index| index == 1)
        }),
        detected: fields.stated("link detected", switch),
        autonegotiation: fields.get("auto negotiation", switch),
        advertised: fastest("advertised link modes"),
        partner_advertised: fastest("link partner advertised link modes"),
        offers_pause: fields.get("advertised pause frame use", is_symmetric),
        partner_offers_pause: fields.get("link partner advertised pause frame use", is_symmetric),
    }
}

fn pause(fields: &Fields) -> Pause {
    Pause {
        autonegotiation: fields.get("autonegotiate", switch) == Some(true),
        negotiated: fields.get("rx negotiated", switch).is_some(),
        receive: fields.get("rx negotiated", switch).or(fields.get("rx", switch)) == Some(true),
    }
}

fn mac_merge(fields: &Fields) -> MacMerge {
    let either = |text_key, json_key| fields.get(text_key, integer).or(fields.get(json_key, integer));
    let status = |key| fields.get(key, |text| Some(text.to_ascii_uppercase()));
    MacMerge {
        pmac_enabled: fields.stated("pmac enabled", switch),
        tx_enabled: fields.get("tx enabled", switch),
        tx_active: fields.stated("tx active", switch),
        tx_min_fragment: either("tx minimum fragment size", "tx min frag size"),
        rx_min_fragment: either("rx minimum fragment size", "rx min frag size"),
        verify_status: status("verification status").or(status("verify status")),
    }
}

fn eee(fields: &Fields) -> Eee {
    let is_active = |text: &str| Some(text.ends_with("- active"));
    Eee {
        enabled: fields.get("eee status", switch).or(fields.get("enabled", switch)) == Some(true),
        active: fields.stated("eee status", is_active).or(fields.stated("active", switch)),
    }
}
