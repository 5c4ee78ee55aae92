//! What an export says about an interface or a stream. `None` always means that the export does not say.

use super::{Gates, Qdisc};
use tsndiag_model::{Instant, Mac, Nanos, Priorities, Speed};

/// A line of an export, kept as evidence.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Line {
    /// From 1.
    pub number: usize,
    pub text: String,
}

impl Line {
    pub(crate) fn new(number: usize, text: &str) -> Self {
        const KEPT: usize = 200;
        let start = text.trim_start();
        let start = start.char_indices().nth(4 * KEPT).and_then(|(end, _)| start.get(..end)).unwrap_or(start);
        let words = start.split_whitespace().flat_map(|word| std::iter::once(' ').chain(word.chars()));
        Self { number, text: words.skip(1).take(KEPT).collect() }
    }
}

/// A value with the line that it stands on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stated<T> {
    pub value: T,
    pub line: Line,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    /// One of `Export::formats`.
    pub format: &'static str,
    /// Where it starts.
    pub line: Line,
    pub interface: Option<String>,
    pub state: State,
}

#[derive(Clone, Debug, PartialEq)]
#[allow(clippy::large_enum_variant, reason = "an export has few readings, and a box would bar nested patterns")]
pub enum State {
    Qdisc(Qdisc),
    /// From YANG. Those of taprio are in its `Qdisc`.
    Gates(Gates),
    /// From YANG: the priorities that may be preempted.
    Preemptable(Priorities),
    /// From YANG: a credit-based shaper.
    IdleSlope {
        priorities: Priorities,
        slope: Speed,
    },
    Link(LinkSettings),
    Pause(Pause),
    Eee(Eee),
    MacMerge(MacMerge),
    Timestamping(Timestamping),
    /// Totals since the driver started, under the driver's own names.
    Counters(Vec<(String, Stated<u64>)>),
    Interface(Interface),
    /// The VLANs of a bridge port.
    Vlans(Vec<VlanMembership>),
    Neighbour(Neighbour),
    Stream(StreamMeasurement),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct LinkSettings {
    pub speed: Option<Stated<Speed>>,
    pub full_duplex: Option<Stated<bool>>,
    pub detected: Option<Stated<bool>>,
    pub autonegotiation: Option<bool>,
    /// The fastest mode that this end offers, and that its partner offers.
    pub advertised: Option<Speed>,
    pub partner_advertised: Option<Speed>,
    /// Whether this end offers symmetric PAUSE, and whether its partner does.
    pub offers_pause: Option<bool>,
    pub partner_offers_pause: Option<bool>,
}

/// Flow control as it is in effect: the negotiated result where there is one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pause {
    pub autonegotiation: bool,
    /// Whether the export shows the result of the negotiation, and not only what was asked for.
    pub negotiated: bool,
    /// The port stops sending when it receives PAUSE.
    pub receive: bool,
}

/// Energy Efficient Ethernet.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Eee {
    pub enabled: bool,
    /// Both ends have agreed on it.
    pub active: Option<Stated<bool>>,
}

/// The MAC merge layer (IEEE 802.3, clause 99).
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MacMerge {
    /// The port can receive preemptable frames.
    pub pmac_enabled: Option<Stated<bool>>,
    pub tx_enabled: Option<bool>,
    /// Only this says that preemption runs.
    pub tx_active: Option<Stated<bool>>,
    pub tx_min_fragment: Option<u32>,
    pub rx_min_fragment: Option<u32>,
    /// `SUCCEEDED`, `FAILED`, `DISABLED`...
    pub verify_status: Option<String>,
}

/// What an interface is able to do, not how it is set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Timestamping {
    pub hardware_transmit: bool,
    pub hardware_receive: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Interface {
    pub address: Option<Mac>,
    /// Switched on by its administrator.
    pub enabled: bool,
    pub carrier: bool,
    pub mtu: Option<u32>,
    /// The kind of its root qdisc.
    pub qdisc: Option<String>,
    /// The bridge that it is a port of.
    pub master: Option<String>,
    /// The interface that it is stacked on.
    pub lower: Option<String>,
    pub vlan: Option<VlanInterface>,
    /// Of a bridge: whether it heeds its ports' VLAN lists.
    pub vlan_filtering: Option<bool>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct VlanInterface {
    pub id: u16,
    /// From socket priority to the priority in the tag. What is not listed gets 0.
    pub egress_map: Vec<(u32, u8)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VlanMembership {
    pub ids: std::ops::RangeInclusive<u16>,
    /// Frames leave without their tag.
    pub untagged: bool,
    pub line: Line,
}

/// A device heard through LLDP.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Neighbour {
    /// An address or a name.
    pub chassis: Option<String>,
    pub name: Option<String>,
    /// An address or a name.
    pub port: Option<String>,
    pub port_description: Option<String>,
    pub is_bridge: Option<bool>,
    pub speed: Option<Speed>,
    pub full_duplex: Option<bool>,
    pub preemption_active: Option<bool>,
}

/// What a monitor or a test program measured for one stream, over the whole file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct StreamMeasurement {
    pub name: String,
    pub frames: Option<u64>,
    pub lost: Option<Stated<u64>>,
    /// From talker to listener.
    pub max_latency: Option<Stated<Nanos>>,
    pub jitter: Option<Stated<Nanos>>,
    /// Frames that the measuring program itself found too late.
    pub late: Option<Stated<u64>>,
    /// Frames whose content was wrong.
    pub corrupted: Option<Stated<u64>>,
}

/// The offset of one clock from its reference, as a monitor measured it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct OffsetSeries {
    /// The device that the table names. `None`: that of the export.
    pub clock: Option<String>,
    pub samples: Vec<OffsetSample>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OffsetSample {
    pub line: usize,
    /// On the monitor's clock, if the table has a time column.
    pub time: Option<Instant>,
    pub offset: Nanos,
    pub path_delay: Option<Nanos>,
}
