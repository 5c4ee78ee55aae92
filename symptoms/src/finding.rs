//! The result of one check. Findings are all that the knowledge base learns about a case, besides its plan.

use std::collections::BTreeSet;
use tsndiag_model::{DeviceId, Instant, LinkId, Nanos, Plan, PortId, Speed, Stream};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Status {
    /// A deviation. Its class is a subclass of `Symptom`, and a cause must explain it.
    Symptom,
    /// Checked and found in order. Its class is a subclass of `PassedCheck`.
    InOrder,
    /// Neither good nor bad by itself, for rules to use. Its class is a subclass of `Measurement`.
    Measured,
    /// The check could not be made; the class is that of the symptom it looks for, and the summary says why.
    NotChecked,
    /// About the measurement or worth knowing, never a fault. Its class is a subclass of `Remark`.
    Remark,
}

/// Where a fault can be.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Place {
    Device(DeviceId),
    Port(PortId),
    Link(LinkId),
    /// A device that the plan does not know, by the name or address seen in the data.
    Seen(String),
}

impl Place {
    /// The ports, links and devices between a talker and its listeners that no redundant path gets round.
    pub(crate) fn on_way_of(plan: &Plan, stream: &Stream) -> BTreeSet<Self> {
        let of_path = |path| -> BTreeSet<Self> {
            let ends = stream.hops.iter().filter(|hop| hop.path == path).flat_map(|hop| plan.link_of(hop.port).ends);
            ends.flat_map(|port| [Self::Port(port), Self::Link(plan[port].link), Self::Device(plan[port].device)])
                .collect()
        };
        let paths: BTreeSet<_> = stream.hops.iter().map(|hop| hop.path).collect();
        paths.into_iter().map(of_path).reduce(|one, other| &one & &other).unwrap_or_default()
    }

    /// `sw2`, `sw2:p2` or `sw2:p2 - sw3:p1`.
    pub fn name(&self, plan: &Plan) -> String {
        match self {
            Self::Device(device) => plan[*device].name.clone(),
            Self::Port(port) => plan.port_name(*port),
            Self::Link(link) => plan[*link].ends.map(|end| plan.port_name(end)).join(" - "),
            Self::Seen(name) => name.clone(),
        }
    }
}

/// A measured quantity. In the knowledge base durations are integer nanoseconds and speeds integer bit/s.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Duration(Nanos),
    Speed(Speed),
    Integer(i64),
    Number(f64),
    Flag(bool),
    Text(String),
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

value_from!(Nanos => Duration, Speed => Speed, i64 => Integer, u32 => Integer, u16 => Integer, u8 => Integer);
value_from!(f64 => Number, bool => Flag, String => Text, &str => Text);

impl From<u64> for Value {
    fn from(count: u64) -> Self {
        Self::Integer(i64::try_from(count).unwrap_or(i64::MAX))
    }
}

impl From<usize> for Value {
    fn from(count: usize) -> Self {
        Self::from(count as u64)
    }
}

impl std::fmt::Display for Value {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Duration(duration) => duration.fmt(out),
            Self::Speed(speed) => speed.fmt(out),
            Self::Integer(integer) => integer.fmt(out),
            Self::Number(number) => ((number * 1000.0).round() / 1000.0).fmt(out),
            Self::Flag(flag) => flag.fmt(out),
            Self::Text(text) => text.fmt(out),
        }
    }
}

/// Where in the inputs a person can see the finding.
#[derive(Clone, Debug, PartialEq)]
pub enum Evidence {
    /// Example frames of one capture, and a Wireshark display filter for all frames concerned.
    Frames { file: String, numbers: Vec<u64>, filter: String },
    /// A line of an export or of the plan, counted from 1.
    Line { file: String, line: usize, text: String },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Finding {
    pub status: Status,
    /// The local name of an ontology class.
    pub class: String,
    /// One sentence in plain words, with the numbers.
    pub summary: String,
    pub stream: Option<String>,
    pub tap: Option<String>,
    /// First and last occurrence, on the tap's own clock.
    pub span: Option<(Instant, Instant)>,
    /// Data properties by local name. `measured` and `limit` are the value and what it was held against.
    pub values: Vec<(&'static str, Value)>,
    /// Object properties by local name. `observedAt` is where it showed, `mayOriginateAt` where it may come from.
    pub places: Vec<(&'static str, Place)>,
    pub evidence: Vec<Evidence>,
}

impl Finding {
    pub fn new(status: Status, class: impl Into<String>, summary: impl Into<String>) -> Self {
        Self {
            status,
            class: class.into(),
            summary: summary.into(),
            stream: None,
            tap: None,
            span: None,
            values: Vec::new(),
            places: Vec::new(),
            evidence: Vec::new(),
        }
    }

    pub fn symptom(class: &str, summary: impl Into<String>) -> Self {
        Self::new(Status::Symptom, class, summary)
    }

    pub fn in_order(class: &str, summary: impl Into<String>) -> Self {
        Self::new(Status::InOrder, class, summary)
    }

    pub fn measured(class: &str, summary: impl Into<String>) -> Self {
        Self::new(Status::Measured, class, summary)
    }

    pub fn not_checked(class: &str, reason: impl Into<String>) -> Self {
        Self::new(Status::NotChecked, class, reason)
    }

    pub fn remark(class: &str, summary: impl Into<String>) -> Self {
        Self::new(Status::Remark, class, summary)
    }

    pub fn of_stream(mut self, stream: impl Into<String>) -> Self {
        self.stream = Some(stream.into());
        self
    }

    pub fn at_tap(mut self, tap: impl Into<String>) -> Self {
        self.tap = Some(tap.into());
        self
    }

    pub fn during(mut self, first: Instant, last: Instant) -> Self {
        self.span = Some((first, last));
        self
    }

    pub fn with(mut self, property: &'static str, value: impl Into<Value>) -> Self {
        self.values.push((property, value.into()));
        self
    }

    pub fn against(self, measured: impl Into<Value>, limit: impl Into<Value>) -> Self {
        self.with("measured", measured).with("limit", limit)
    }

    pub fn placed(mut self, property: &'static str, places: impl IntoIterator<Item = Place>) -> Self {
        self.places.extend(places.into_iter().map(|place| (property, place)));
        self
    }

    pub fn observed_at(self, place: Place) -> Self {
        self.placed("observedAt", [place])
    }

    pub fn originating_at(self, places: impl IntoIterator<Item = Place>) -> Self {
        self.placed("mayOriginateAt", places)
    }

    pub fn shown_by(mut self, evidence: Evidence) -> Self {
        self.evidence.push(evidence);
        self
    }

    pub fn value(&self, property: &str) -> Option<&Value> {
        self.values.iter().find(|(name, _)| *name == property).map(|(_, value)| value)
    }

    pub(crate) fn holds(&self, property: &str) -> bool {
        self.value(property) == Some(&Value::Flag(true))
    }

    /// `count` stations suffer together. The first few of `stations` are named.
    pub(crate) fn suffering_with(self, count: usize, stations: impl IntoIterator<Item = Place>) -> Self {
        const MOST_NAMED: usize = 8;
        self.placed("suffersWith", stations.into_iter().take(MOST_NAMED)).with("stationCount", count)
    }

    /// The gate cycle that fits what was seen, against the planned one.
    pub(crate) fn with_cycle(self, fitted: Nanos, planned: Nanos) -> Self {
        self.with("fittedCycle", fitted).with("cycleError", (fitted - planned).abs()).with("expectedCycle", planned)
    }
}

pub(crate) fn plural(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// `a`, `a or b`, `a, b, c or 4 more`.
pub fn listed(names: &[impl AsRef<str>], most: usize, conjunction: &str) -> String {
    let shown = if names.len() > most + 1 { most } else { names.len() };
    let mut parts: Vec<String> = names.iter().take(shown).map(|name| name.as_ref().to_owned()).collect();
    parts.extend((shown < names.len()).then(|| format!("{} more", names.len() - shown)));
    match parts.split_last() {
        Some((last, rest)) if !rest.is_empty() => format!("{} {conjunction} {last}", rest.join(", ")),
        _ => parts.concat(),
    }
}
