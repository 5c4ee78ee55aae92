//! Everything known about one case, and the single pass that condenses a capture into bounded memory.

use crate::{Evidence, devices, discovery, timesync, traffic};
use tsndiag_ingest::Frame;
use tsndiag_ingest::exports::Export;
use tsndiag_model::{Instant, Nanos, Plan, TapId};

pub struct Case<'a> {
    /// Empty when the user has none.
    pub plan: &'a Plan,
    pub taps: &'a [Observation],
    pub exports: &'a [Export],
}

/// Where a sequence of frames came from.
#[derive(Clone, Debug, Default)]
pub struct Source {
    /// The planned tap's name, or else the file's or the interface's.
    pub name: String,
    pub file: String,
    /// The step of its timestamps.
    pub resolution: Nanos,
    /// Frames that the capture says it dropped.
    pub dropped: u64,
}

/// Takes the frames of one tap, in the order of the capture.
pub struct Observer<'a> {
    tap: Option<TapId>,
    frames: u64,
    span: Option<(Instant, Instant)>,
    has_payload: bool,
    traffic: traffic::Observer<'a>,
    discovery: discovery::Observer,
    timesync: timesync::Observer,
    devices: devices::Observer,
}

/// What one tap saw.
pub struct Observation {
    pub source: Source,
    /// `None`: the plan does not say where this capture was taken.
    pub tap: Option<TapId>,
    pub frames: u64,
    /// The earliest and latest timestamp.
    pub span: Option<(Instant, Instant)>,
    /// False for a table of frame times.
    pub(crate) has_payload: bool,
    pub(crate) traffic: traffic::Observed,
    pub(crate) discovery: discovery::Observer,
    pub(crate) timesync: timesync::Observer,
    pub(crate) devices: devices::Observer,
}

impl<'a> Observer<'a> {
    pub fn new(plan: &'a Plan, tap: Option<TapId>) -> Self {
        Self {
            tap,
            frames: 0,
            span: None,
            has_payload: false,
            traffic: traffic::Observer::new(plan, tap),
            discovery: discovery::Observer::new(plan, tap),
            timesync: timesync::Observer::default(),
            devices: devices::Observer::default(),
        }
    }

    pub fn observe(&mut self, frame: &Frame<'_>) {
        self.frames += 1;
        self.has_payload |= !frame.payload.is_empty();
        let (first, last) = self.span.unwrap_or((frame.time, frame.time));
        self.span = Some((first.min(frame.time), last.max(frame.time)));
        let planned = self.traffic.observe(frame);
        if frame.damaged {
            return;
        }
        self.discovery.observe(frame, planned);
        if !planned {
            self.timesync.observe(frame);
            self.devices.observe(frame);
        }
    }

    /// What was seen so far. The observer can go on, which a live capture needs.
    pub fn snapshot(&self, source: Source) -> Observation {
        Observation {
            source,
            tap: self.tap,
            frames: self.frames,
            span: self.span,
            has_payload: self.has_payload,
            traffic: self.traffic.snapshot(),
            discovery: self.discovery.clone(),
            timesync: self.timesync.clone(),
            devices: self.devices.clone(),
        }
    }
}

impl Observation {
    pub(crate) fn evidence(&self, numbers: impl IntoIterator<Item = u64>, filter: impl Into<String>) -> Evidence {
        const EXAMPLES: usize = 5;
        let numbers = numbers.into_iter().take(EXAMPLES).collect();
        Evidence::Frames { file: self.source.file.clone(), numbers, filter: filter.into() }
    }
}
