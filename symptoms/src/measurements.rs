//! What the checks yield: findings for the knowledge base, and bounded tables and series for people to look at.

use crate::Finding;
use tsndiag_model::{Instant, Nanos, PortId, StreamId};

#[derive(Clone, Debug, Default)]
pub struct Measurements {
    pub findings: Vec<Finding>,
    pub streams: Vec<StreamRow>,
    pub latencies: Vec<LatencyRow>,
    pub cycles: Vec<PortTrace>,
    pub time_sync: TimeSync,
}

/// One stream at one tap.
#[derive(Clone, Debug, Default)]
pub struct StreamRow {
    pub name: String,
    pub tap: String,
    /// `None`: found in the traffic, not in the plan.
    pub planned: Option<StreamId>,
    pub protocol: Option<&'static str>,
    pub priority: Option<u8>,
    pub frames: u64,
    pub lost: u64,
    pub duplicates: u64,
    /// As measured.
    pub period: Option<Nanos>,
    /// Spread of the phase; without a planned offset, of the interval.
    pub jitter: Option<Nanos>,
    pub jitter_limit: Option<Nanos>,
    /// What `series` holds.
    pub quantity: Quantity,
    pub series: Vec<Point>,
    /// The range that the plan allows for the values of `series`.
    pub allowed: Option<(Nanos, Nanos)>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Quantity {
    /// Time since the start of the stream's period.
    Phase,
    /// Time since the frame before.
    #[default]
    Interval,
}

/// A sample of a series. Long series are thinned, and keep their extremes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Point {
    pub time: Instant,
    pub value: Nanos,
    /// The frame or line that it comes from.
    pub number: u64,
}

/// One stream between two taps.
#[derive(Clone, Debug, Default)]
pub struct LatencyRow {
    pub stream: String,
    pub from: String,
    pub to: String,
    /// `counter`, `content` or `cycle`.
    pub matched_by: &'static str,
    pub frames: u64,
    pub min: Nanos,
    pub mean: Nanos,
    pub max: Nanos,
    /// How far the two taps' clocks may disagree.
    pub uncertainty: Nanos,
    /// The most that the plan allows.
    pub limit: Option<Nanos>,
    pub series: Vec<Point>,
}

/// Whole cycles of what left one port, on the network's time. Long captures keep a selection, with the worst.
#[derive(Clone, Debug)]
pub struct PortTrace {
    pub tap: String,
    pub port: PortId,
    pub cycle: Nanos,
    /// An instant at which a cycle starts.
    pub origin: Instant,
    /// False where the tap's clock was fitted to the streams, so that only relative times hold.
    pub absolute: bool,
    /// In order of time.
    pub frames: Vec<TracedFrame>,
    pub expected: Vec<ExpectedFrame>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TracedFrame {
    pub number: u64,
    pub start: Instant,
    pub duration: Nanos,
    pub priority: u8,
    pub stream: Option<StreamId>,
    /// How far it lies outside its gate's window or its predicted time; zero when in order.
    pub deviation: Nanos,
}

/// When a stream's frame may start to leave the port, counted from the start of its period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ExpectedFrame {
    pub stream: StreamId,
    pub earliest: Nanos,
    pub latest: Nanos,
    pub duration: Nanos,
}

#[derive(Clone, Debug, Default)]
pub struct TimeSync {
    pub clocks: Vec<ClockRow>,
    pub events: Vec<SyncEvent>,
}

/// One node of the clock tree.
#[derive(Clone, Debug, Default)]
pub struct ClockRow {
    pub name: String,
    /// The clock that it takes its time from.
    pub parent: Option<String>,
    pub grandmaster: Option<String>,
    pub state: String,
    pub offset: Vec<Point>,
    /// The free-running tap that `offset` was taken against. Then it is no true offset: only jumps and wander are left.
    pub free_tap: Option<String>,
    pub peer_delay: Vec<Point>,
}

#[derive(Clone, Debug)]
pub struct SyncEvent {
    /// On the clock of the log or the tap.
    pub time: Instant,
    pub clock: String,
    pub text: String,
}
