//! What a capture says about itself, and what went wrong in reading it.

use super::limits;
use std::collections::BTreeMap;
use std::{fmt, io};
use tsndiag_model::Nanos;

#[derive(Clone, Debug)]
pub struct Summary {
    /// Packet records, whatever they hold. One may hold several frames, or a part of one.
    pub records: u64,
    /// By [`Interface::index`]. Some may have no frames.
    pub interfaces: Vec<Interface>,
    /// How many records gave no frame, by reason.
    pub unused: BTreeMap<Unused, u64>,
    /// Empty when the whole file was read.
    pub damage: Vec<Damage>,
}

impl Summary {
    /// One phrase for each kind of record that gave no frame.
    pub fn notes(&self) -> Vec<String> {
        let note = |(reason, &count)| format!("{count} record{} not used: {reason}", if count == 1 { "" } else { "s" });
        self.unused.iter().map(note).collect()
    }
}

/// One place of measurement: an interface of the file, or one link of a measuring device behind it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Interface {
    /// Counts from 0 through the file. An interface that returns in a later section keeps its index.
    pub index: usize,
    /// As the file gives it, or `esl-1`, `netanalyzer-a`, `tecmp-62-1`, `if3` behind a parent.
    pub name: Option<String>,
    pub description: Option<String>,
    /// The interface that the measuring device's records came in on. Those with the same parent share a clock.
    pub parent: Option<usize>,
    pub link_type: LinkType,
    /// The step of its timestamps, at least 1 ns.
    pub resolution: Nanos,
    /// How many damaged places lie before its latest frame.
    pub part: usize,
    /// Frames delivered so far.
    pub frames: u64,
    /// Frames that the capture says it dropped. Most files tell only at their end.
    pub dropped: u64,
}

impl Interface {
    pub(super) fn new(link_type: LinkType, resolution: Nanos) -> Self {
        let (name, description, parent) = (None, None, None);
        Self { index: 0, name, description, parent, link_type, resolution, part: 0, frames: 0, dropped: 0 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LinkType {
    Ethernet,
    /// IEEE 802.3br: with preamble, and preempted frames in pieces.
    MPacket,
    LinuxCooked,
    LinuxCooked2,
    NetAnalyzer,
    /// With preamble.
    NetAnalyzerTransparent,
    Other(u16),
}

impl From<u16> for LinkType {
    fn from(number: u16) -> Self {
        match number {
            1 => Self::Ethernet,
            113 => Self::LinuxCooked,
            240 => Self::NetAnalyzer,
            241 => Self::NetAnalyzerTransparent,
            274 => Self::MPacket,
            276 => Self::LinuxCooked2,
            other => Self::Other(other),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub enum Unused {
    #[error("link type {0} is not Ethernet")]
    LinkType(u16),
    #[error("no Ethernet frame inside")]
    NoFrame,
    #[error("a simple packet block has no timestamp")]
    Untimed,
    #[error("a piece of a preempted frame whose start is missing")]
    StrayFragment,
    #[error("the damage behind it may begin within it")]
    BeforeDamage,
}

/// Where and why a part of the file could not be read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Damage {
    /// The start of the record that could not be read, in decompressed bytes.
    pub offset: u64,
    /// Records read before it.
    pub records: u64,
    pub fault: Fault,
    /// Where reading went on.
    pub resumed: Option<u64>,
}

impl fmt::Display for Damage {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { offset, records, fault, resumed } = self;
        write!(out, "after record {records} (byte {offset}): ")?;
        match resumed {
            Some(resumed) => write!(out, "{} bytes are damaged, and what follows is judged apart", resumed - offset),
            None => write!(out, "{fault}"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    #[error("the file is cut off")]
    CutOff,
    #[error("the file is damaged: {0}")]
    Malformed(&'static str),
    #[error("a record claims {0} bytes, and the limit is {limit} MiB", limit = limits::RECORD >> 20)]
    RecordTooLarge(u64),
    #[error("the file has more than {} interfaces, which is the limit", limits::INTERFACES)]
    TooManyInterfaces,
    #[error("the file expands more than {} times, which is the limit; decompress it first", limits::EXPANSION)]
    ExpandsTooMuch,
    #[error("{0}")]
    Unreadable(String),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        match error.downcast::<Self>() {
            Ok(fault) => fault,
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Self::CutOff,
            Err(error) => Self::Unreadable(error.to_string()),
        }
    }
}

/// Nothing could be read.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CaptureError {
    #[error("the file is empty")]
    Empty,
    #[error("not a pcap or pcapng capture")]
    NotACapture,
    #[error("cannot read the capture's header: {0}")]
    Header(#[from] Fault),
}
