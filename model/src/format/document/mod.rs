//! A plan as it stands in the file: one type per table, with names in place of indices.
//! The comments on the fields are also the descriptions in the JSON Schema.

use super::values::{Share, Time, instant, share, time};
use crate::{DeviceKind, Direction, Instant, Mac, Nanos, Priorities, Redundancy, Speed, TapClock};
use schemars::JsonSchema;
use serde::Deserialize;

mod build;

pub use build::{Notes, device_name};

/// The planned state of an Ethernet TSN or PROFINET network.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
#[schemars(title = "tsndiag plan")]
pub struct Document {
    /// The version of this format: 1.
    #[schemars(range(min = 1, max = 1))]
    pub version: u32,
    /// A title for reports.
    pub name: Option<String>,
    #[serde(default)]
    pub network: Network,
    #[serde(default)]
    #[schemars(with = "Ptp")]
    pub ptp: Option<Ptp>,
    #[serde(default, rename = "device")]
    pub devices: Vec<Device>,
    #[serde(default, rename = "link")]
    pub links: Vec<Link>,
    #[serde(default, rename = "schedule")]
    pub schedules: Vec<Schedule>,
    #[serde(default, rename = "shaper")]
    pub shapers: Vec<Shaper>,
    #[serde(default, rename = "stream")]
    pub streams: Vec<Stream>,
    #[serde(default, rename = "tap")]
    pub taps: Vec<Tap>,
    #[serde(skip)]
    pub notes: Notes,
}

/// Settings of the whole network.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Network {
    /// Origin of the streams' periods on the PTP timescale. Default 0.
    #[serde(default, deserialize_with = "instant")]
    #[schemars(with = "Time")]
    pub base_time: Instant,
    /// Priority of untagged PTP and LLDP frames. Default 7.
    #[serde(default)]
    #[schemars(range(max = 7))]
    pub management_priority: Option<u8>,
    /// Highest share of a link that may be used, such as "60%".
    #[serde(default, deserialize_with = "share")]
    #[schemars(with = "Share")]
    pub max_load: Option<f64>,
    #[serde(skip)]
    pub notes: Notes,
}

/// The expected time synchronisation.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Ptp {
    /// Such as "gptp" or "default".
    pub profile: Option<String>,
    /// The domain number.
    pub domain: Option<u8>,
    /// The name of a device.
    pub grandmaster: Option<String>,
    /// Time between Sync messages.
    #[serde(default, deserialize_with = "time")]
    #[schemars(with = "Time")]
    pub sync_interval: Option<Nanos>,
    /// Largest allowed offset of a clock from the grandmaster.
    #[serde(default, deserialize_with = "time")]
    #[schemars(with = "Time")]
    pub max_offset: Option<Nanos>,
    #[serde(skip)]
    pub notes: Notes,
}

/// A bridge or an end station.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Device {
    /// Unique, and without a colon.
    pub name: String,
    /// Default "end-station".
    #[serde(default = "build::end_station")]
    pub kind: DeviceKind,
    /// The addresses that it sends from.
    #[serde(default)]
    pub macs: Vec<Mac>,
    /// Last bit in to first bit out, at most.
    #[serde(default, deserialize_with = "time")]
    #[schemars(with = "Time")]
    pub forwarding_delay: Option<Nanos>,
    /// Bytes after which a cut-through bridge forwards.
    pub cut_through: Option<u32>,
    /// No frame starts this long before its gate closes, whatever its size.
    #[serde(default, deserialize_with = "time")]
    #[schemars(with = "Time")]
    pub guard_band: Option<Nanos>,
    /// Bytes that one egress queue holds.
    pub queue_size: Option<u32>,
    /// Whether it follows the PTP clock. Default true.
    #[serde(default = "build::yes")]
    pub time_aware: bool,
    /// Whether it is inside the TSN domain. Default true.
    #[serde(default = "build::yes")]
    pub in_domain: bool,
    #[serde(skip)]
    pub notes: Notes,
}

/// A cable, or a foreign segment that stands in for one.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Link {
    /// Two ports, each written "device:port".
    #[schemars(length(equal = 2))]
    pub ends: Vec<String>,
    /// Such as "1Gbit/s".
    pub speed: Speed,
    /// Propagation; on a foreign segment, the least delay. Default 0.
    #[serde(default, deserialize_with = "time")]
    #[schemars(with = "Time")]
    pub delay: Nanos,
    /// Priorities that preempt the others.
    #[serde(default)]
    pub express: Priorities,
    #[serde(default)]
    #[schemars(with = "Segment")]
    pub segment: Option<Segment>,
    #[serde(skip)]
    pub notes: Notes,
}

/// Another network in place of a cable: 5G, WLAN, a cascaded fieldbus.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Segment {
    /// The longest delay, not counting the wait for its slot.
    #[serde(deserialize_with = "time")]
    #[schemars(with = "Time")]
    pub max_delay: Nanos,
    /// Share of frames that it may lose. Default "0%".
    #[serde(default, deserialize_with = "share")]
    #[schemars(with = "Share")]
    pub loss_budget: f64,
    /// Its own cycle: frames enter it once in each.
    #[serde(default, deserialize_with = "time")]
    #[schemars(with = "Time")]
    pub cycle: Option<Nanos>,
    /// Where in that cycle they enter. Default 0.
    #[serde(default, deserialize_with = "time")]
    #[schemars(with = "Time")]
    pub slot_offset: Nanos,
    /// Service classes with a delay bound of their own.
    #[serde(default)]
    pub classes: Vec<SegmentClass>,
}

/// A service class of a foreign segment.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct SegmentClass {
    pub name: String,
    /// The priorities that are mapped to it.
    pub priorities: Priorities,
    #[serde(deserialize_with = "time")]
    #[schemars(with = "Time")]
    pub max_delay: Nanos,
}

/// The gate control list of some egress ports.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Schedule {
    /// Each written "device:port".
    pub ports: Vec<String>,
    /// The cycle's end cuts the list short or stretches its last entry.
    #[serde(deserialize_with = "time")]
    #[schemars(with = "Time")]
    pub cycle: Nanos,
    /// Start of a cycle on the PTP timescale. Default: the network's base time.
    #[serde(default, deserialize_with = "instant")]
    #[schemars(with = "Time")]
    pub base_time: Option<Instant>,
    pub entries: Vec<Entry>,
    #[serde(skip)]
    pub notes: Notes,
}

/// One state of the gates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Entry {
    /// The priorities that may send.
    pub open: Priorities,
    #[serde(deserialize_with = "time")]
    #[schemars(with = "Time")]
    pub duration: Nanos,
}

/// A credit-based shaper on one queue of some egress ports.
#[derive(Clone, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Shaper {
    /// Each written "device:port".
    pub ports: Vec<String>,
    #[schemars(range(max = 7))]
    pub priority: u8,
    /// The reserved rate, such as "20Mbit/s".
    pub idle_slope: Speed,
    #[serde(skip)]
    pub notes: Notes,
}

/// Frames that one talker sends in every period.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Stream {
    pub name: String,
    /// The name of a device.
    pub talker: String,
    /// Names of devices. None: the route is not known.
    #[serde(default)]
    pub listeners: Vec<String>,
    /// The devices on its way, where there is more than one path. Empty: the route is not known.
    pub route: Option<Vec<String>>,
    /// Several routes: one for each listener, and with redundancy for each path to it.
    #[serde(default)]
    pub routes: Vec<Vec<String>>,
    /// How its frames are sent twice.
    #[serde(default)]
    #[schemars(with = "Redundancy")]
    pub redundancy: Option<Redundancy>,
    #[serde(default, rename = "match")]
    pub matches: Match,
    #[schemars(range(max = 7))]
    pub priority: u8,
    /// Bytes from the destination address through the FCS.
    #[schemars(range(min = 64, max = 16384))]
    pub size: u32,
    /// Frames sent back to back in each period. Default 1.
    #[serde(default)]
    #[schemars(range(min = 1, max = 10000))]
    pub frames: Option<u32>,
    #[serde(deserialize_with = "time")]
    #[schemars(with = "Time")]
    pub period: Nanos,
    /// When in the period the frame starts to leave. None: the talker is not synchronised.
    #[serde(default, deserialize_with = "time")]
    #[schemars(with = "Time")]
    pub offset: Option<Nanos>,
    /// When it has wholly reached each listener, from the period's start.
    #[serde(default, deserialize_with = "time")]
    #[schemars(with = "Time")]
    pub deadline: Option<Nanos>,
    /// Bound from talker to listener.
    #[serde(default, deserialize_with = "time")]
    #[schemars(with = "Time")]
    pub max_latency: Option<Nanos>,
    /// Allowed spread of the arrival phase; without an offset, of the interval.
    #[serde(default, deserialize_with = "time")]
    #[schemars(with = "Time")]
    pub jitter: Option<Nanos>,
    #[serde(skip)]
    pub notes: Notes,
}

/// What tells a stream's frames from others. An absent key matches anything.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Match {
    pub dst: Option<Mac>,
    pub src: Option<Mac>,
    #[serde(default)]
    #[schemars(range(max = 4095))]
    pub vlan: Option<u16>,
    pub ethertype: Option<u16>,
    /// The PROFINET frame ID.
    pub frame_id: Option<u16>,
    /// The destination port.
    pub udp_port: Option<u16>,
}

/// A place where frames are captured.
#[derive(Clone, Debug, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Tap {
    /// The name of its capture file or pcapng interface.
    pub name: String,
    /// Written "device:port".
    pub port: String,
    /// Default "egress".
    #[serde(default)]
    #[schemars(with = "Direction")]
    pub direction: Option<Direction>,
    /// The clock of its timestamps. Default "free".
    #[serde(default)]
    #[schemars(with = "TapClock")]
    pub clock: Option<TapClock>,
    /// Taps of one group share one clock.
    pub clock_group: Option<String>,
    /// Error of its timestamps.
    #[serde(default, deserialize_with = "time")]
    #[schemars(with = "Time")]
    pub precision: Option<Nanos>,
    #[serde(skip)]
    pub notes: Notes,
}
