//! Fills the placeholders in the texts of rules, actions and inspections.

use tsndiag_model::{Plan, PortId};
use tsndiag_symptoms::{Finding, Place, Value};

/// The placeholders that are not properties.
pub(crate) const BUILT_IN: [&str; 5] = ["place", "device", "port", "stream", "tap"];
/// Each with its size in nanoseconds or bit/s.
pub(crate) const UNITS: [(&str, f64); 5] = [("ns", 1.0), ("us", 1e3), ("ms", 1e6), ("kbit", 1e3), ("mbit", 1e6)];
/// More places than this are not spelt out in a sentence.
const MAX_PLACES: usize = 3;

#[derive(Debug, PartialEq)]
pub(crate) enum Piece<'a> {
    Text(&'a str),
    Placeholder { name: &'a str, unit: Option<&'a str> },
}

/// A brace that does not enclose a name is text.
pub(crate) fn pieces(mut rest: &str) -> impl Iterator<Item = Piece<'_>> {
    std::iter::from_fn(move || {
        let in_name = |c: char| c.is_alphanumeric() || c == ':' || c == '_';
        let named = rest.strip_prefix('{').and_then(|inside| {
            let (name, after) = inside.split_at(inside.find(|c| !in_name(c)).filter(|length| *length > 0)?);
            Some((name, after.strip_prefix('}')?))
        });
        let piece;
        (piece, rest) = if let Some((inside, after)) = named {
            let (name, unit) = inside.split_once(':').map_or((inside, None), |(name, unit)| (name, Some(unit)));
            (Piece::Placeholder { name, unit }, after)
        } else if rest.starts_with("{{") || rest.starts_with("}}") {
            (Piece::Text(&rest[..1]), &rest[2..])
        } else {
            let first = rest.chars().next()?.len_utf8();
            let (text, after) = rest.split_at(rest[first..].find(['{', '}']).map_or(rest.len(), |end| first + end));
            (Piece::Text(text), after)
        };
        Some(piece)
    })
}

pub(crate) struct Filler<'a> {
    pub plan: &'a Plan,
    /// Likeliest first.
    pub places: &'a [Place],
    /// The first that has a value gives it.
    pub findings: Vec<&'a Finding>,
}

impl Filler<'_> {
    pub fn prose(&self, template: &str) -> Option<String> {
        self.fill(template, false)
    }

    /// Whatever comes from the inputs is quoted for a POSIX shell.
    pub fn command(&self, template: &str) -> Option<String> {
        self.fill(template, true)
    }

    fn fill(&self, template: &str, is_command: bool) -> Option<String> {
        let fill = |piece| match piece {
            Piece::Text(text) => Some(text.to_owned()),
            Piece::Placeholder { name, unit } => match (self.value(name), unit) {
                (Some(value), Some(unit)) => in_unit(value, UNITS.iter().find(|(own, _)| *own == unit)?.1),
                // One value may hold several arguments, such as the entries of a gate control list.
                (Some(Value::Text(text)), _) if is_command && !BUILT_IN.contains(&name) => {
                    Some(text.split_whitespace().map(shell_word).collect::<Vec<_>>().join(" "))
                }
                (Some(value), _) if is_command => in_unit(value, 1.0).or_else(|| Some(shell_word(&value.to_string()))),
                (Some(Value::Number(number)), _) => Some(readable(*number)),
                (Some(value), _) => Some(value.to_string()),
                (None, _) if is_command => self.names(name).first().map(|name| shell_word(name)),
                (None, _) => alternatives(&self.names(name)),
            },
        };
        pieces(template).map(fill).collect()
    }

    fn value(&self, name: &str) -> Option<&Value> {
        self.findings.iter().find_map(|finding| finding.value(name))
    }

    fn names(&self, placeholder: &str) -> Vec<String> {
        let of_place = |place: &Place| match (placeholder, place) {
            ("place", _) | ("device", Place::Device(_) | Place::Seen(_)) => Some(place.name(self.plan)),
            ("device", _) => self.port(place).map(|port| self.plan[self.plan[port].device].name.clone()),
            ("port", _) => self.port(place).map(|port| self.plan[port].name.clone()),
            _ => None,
        };
        let all: Vec<String> = match placeholder {
            "stream" => self.findings.iter().find_map(|finding| finding.stream.clone()).into_iter().collect(),
            "tap" => self.findings.iter().find_map(|finding| finding.tap.clone()).into_iter().collect(),
            _ => self.places.iter().filter_map(of_place).collect(),
        };
        let first = all.iter().enumerate().filter(|(index, name)| !all[..*index].contains(name));
        first.map(|(_, name)| name.clone()).take(MAX_PLACES + 1).collect()
    }

    /// For a link or a device, the port of it that a finding names. A link has its first end otherwise.
    fn port(&self, place: &Place) -> Option<PortId> {
        let places = self.findings.iter().flat_map(|finding| &finding.places);
        let mut named = places.filter_map(|(_, place)| if let Place::Port(port) = place { Some(*port) } else { None });
        match place {
            Place::Port(port) => Some(*port),
            Place::Link(link) => named.find(|port| self.plan[*port].link == *link).or(Some(self.plan[*link].ends[0])),
            Place::Device(device) => named.find(|port| self.plan[*port].device == *device),
            Place::Seen(_) => None,
        }
    }
}

/// A measured number, with no more digits than a reader can use: 0.012, 5.7, 27.9, 204.
fn readable(number: f64) -> String {
    let decimals = match number.abs() {
        100.0.. => 0.0,
        1.0.. => 1.0,
        small => (1.0 - small.log10().floor()).min(9.0),
    };
    let scale = 10_f64.powf(decimals);
    ((number * scale).round() / scale).to_string()
}

fn alternatives(names: &[String]) -> Option<String> {
    match names {
        [] => None,
        [first, ..] if names.len() > MAX_PLACES => Some(format!("{first} (or one of the other places)")),
        _ => Some(names.join(" or ")),
    }
}

fn in_unit(value: &Value, unit: f64) -> Option<String> {
    let whole = match value {
        Value::Duration(duration) => i128::from(duration.0),
        Value::Speed(speed) => i128::from(speed.0),
        Value::Integer(integer) => i128::from(*integer),
        Value::Number(number) => return Some((number / unit).to_string()),
        _ => return None,
    };
    // A base time has more digits than a float.
    Some(if whole % unit as i128 == 0 { (whole / unit as i128).to_string() } else { (whole as f64 / unit).to_string() })
}

/// One word of a POSIX shell command.
pub(crate) fn shell_word(word: &str) -> String {
    let is_plain = !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "_-+.:=@/,".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use tsndiag_model::{Nanos, Speed};

    #[test]
    fn prose_has_units_and_commands_have_bare_numbers_and_quoted_words() {
        let finding = Finding::symptom("A", "")
            .with("base", Nanos(1_700_000_000_000_000_001))
            .with("window", Nanos(26_760))
            .with("speed", Speed::mbit(100))
            .with("list", "S 0x40 $(reboot)");
        let (plan, places) = (Plan::default(), [Place::Seen("it's; me".into())]);
        let filler = Filler { plan: &plan, places: &places, findings: vec![&finding] };
        assert_eq!(filler.prose("{window} at {device}, {{x}} { y }").unwrap(), "26.76 µs at it's; me, {x} { y }");
        assert_eq!(filler.command("{base} {window:us} {speed:mbit}").unwrap(), "1700000000000000001 26.76 100");
        assert_eq!(filler.command("x {list} {device}").unwrap(), r"x S 0x40 '$(reboot)' 'it'\''s; me'");
        assert_eq!(filler.command("ethtool {port}"), None);
    }

    #[test]
    fn measured_numbers_are_rounded_in_prose() {
        let numbers = [0.0, 0.000_123_4, 0.5, 5.718, -27.93, 204.11];
        assert_eq!(numbers.map(readable), ["0", "0.00012", "0.5", "5.7", "-27.9", "204"]);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]
        #[test]
        fn doubled_braces_give_back_any_text(text in "[{}a:µ ]*") {
            let filler = Filler { plan: &Plan::default(), places: &[], findings: vec![] };
            let _ = filler.prose(&text);
            prop_assert_eq!(filler.prose(&text.replace('{', "{{").replace('}', "}}")), Some(text));
        }
    }
}
