//! Command output, logs, YANG data and tables become readings. The kind of a file is told from its content.

mod ethtool;
mod frames;
mod ip;
#[cfg(test)]
mod json_tests;
mod lldpcli;
mod paste;
mod planner;
mod queuing;
mod reading;
mod sections;
mod table;
mod tc;
mod testbench;
#[cfg(test)]
mod tests;
mod tree;
mod yang;

pub use frames::FrameTable;
pub use queuing::*;
pub use reading::*;
pub use table::field_names as column_fields;
pub(crate) use tree::Node;

use crate::{linuxptp, text};
use std::collections::BTreeSet;
use tsndiag_model::{DeviceId, Mac, Plan};

/// The largest export that is read.
pub const MAX_BYTES: usize = 256 << 20;
/// The most lines that an export may have.
const MAX_LINES: usize = 4_000_000;
/// How many of the lines that were not understood are kept.
const LISTED: usize = 1000;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The device that the file belongs to: the name of its folder, or given by a flag.
    pub device: Option<String>,
    /// Which CSV column holds a field, as (field, header or number from 1). `:us` or another unit may follow.
    pub columns: Vec<(String, String)>,
}

/// Why a file gave no readings.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Skipped {
    #[error("the file is empty")]
    Empty,
    #[error("neither a capture nor text")]
    Binary,
    #[error("over the limit of {} MiB or {MAX_LINES} lines for an export; cut it down to the time of the fault", MAX_BYTES >> 20)]
    TooLarge,
    #[error("{0}: it states intent and not a device's state; `tsndiag plan import` turns it into a plan")]
    PlannerFile(&'static str),
    #[error("line {line}: {problem}")]
    Malformed { line: usize, problem: String },
    #[error("not a known kind of export")]
    Unknown,
}

/// All that was read from one file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Export {
    pub file: String,
    /// As given in the options. `device_in` also finds the device of a loose file.
    pub device: Option<String>,
    /// The host name in its prompts or log lines.
    pub host: Option<String>,
    /// The device's own addresses.
    pub addresses: Vec<Mac>,
    /// The kinds of content found, for people: `tc`, `ethtool`, `linuxptp`...
    pub formats: Vec<&'static str>,
    pub readings: Vec<Reading>,
    pub linuxptp: linuxptp::Readings,
    /// Clock offsets from a monitor's table.
    pub offsets: Vec<OffsetSeries>,
    /// Frame times from a table, to be analysed like a capture.
    pub frames: Option<FrameTable>,
    /// The first lines that were not understood.
    pub not_understood: Vec<Line>,
    /// How many there are in all.
    pub not_understood_count: usize,
    /// What was assumed, repaired or left out.
    pub notes: Vec<String>,
}

impl Export {
    /// The planned device: by the given name, else by the addresses in the file, else by its host name.
    pub fn device_in(&self, plan: &Plan) -> Option<DeviceId> {
        if let Some(device) = self.device.as_deref().and_then(|name| plan.device_named(name)) {
            return Some(device);
        }
        let mut owners = self.addresses.iter().filter_map(|&mac| plan.device_with(mac));
        match owners.next() {
            Some(first) => owners.all(|other| other == first).then_some(first),
            None if self.device.is_some() => None,
            None => {
                self.host.as_deref().and_then(|host| plan.device_named(host)).or_else(|| self.between_neighbours(plan))
            }
        }
    }

    /// The one device that the plan connects to all the listed neighbours. A single neighbour does not tell, since
    /// its cable may be the fault.
    fn between_neighbours(&self, plan: &Plan) -> Option<DeviceId> {
        let address = |reading: &Reading| match &reading.state {
            State::Neighbour(neighbour) => plan.device_with(neighbour.chassis.as_ref()?.parse().ok()?),
            _ => None,
        };
        let heard: BTreeSet<DeviceId> = self.readings.iter().filter_map(address).collect();
        let around = |device| plan.ports_of(device).map(|port| plan[plan[port].peer].device).collect::<BTreeSet<_>>();
        let common = heard.iter().copied().map(around).reduce(|common, next| &common & &next)?;
        common.first().copied().filter(|_| heard.len() > 1 && common.len() == 1)
    }

    /// What to call the device when no plan knows it.
    pub fn device_label(&self) -> String {
        let file = || self.file.rsplit(['/', '\\']).next().unwrap_or_default().to_owned();
        self.device.clone().or_else(|| self.host.clone()).unwrap_or_else(file)
    }

    /// Every gate configuration, from tc and from YANG.
    pub fn gates(&self) -> impl Iterator<Item = (&Reading, &Gates)> {
        self.readings.iter().filter_map(|reading| match &reading.state {
            State::Gates(gates) | State::Qdisc(Qdisc { gates: Some(gates), .. }) => Some((reading, gates)),
            _ => None,
        })
    }
}

/// Reads one export of any kind.
pub fn read(file: &str, bytes: &[u8], options: &Options) -> Result<Export, Skipped> {
    let text = clean(bytes)?;
    let lines = paste::lines(&text);
    if let Some(kind) = planner::recognise(&lines) {
        return Err(Skipped::PlannerFile(kind));
    }
    let mut found = table::read(&lines, options).unwrap_or_else(|| paste::read(&lines))?;
    if text::is_legacy(bytes) {
        found.note(text::READ_AS_LEGACY);
    }
    let unknown = found.unknown.iter().filter_map(|&number| lines.get(number.checked_sub(1)?));
    Ok(Export {
        file: file.to_owned(),
        device: options.device.clone(),
        not_understood: unknown.take(LISTED).map(|row| row.line()).collect(),
        not_understood_count: found.unknown.len(),
        ..found.export
    })
}

/// The readings in tc output or YANG data, also where they are part of a planner's file.
pub(crate) fn readings(bytes: &[u8]) -> Result<Vec<Reading>, Skipped> {
    Ok(paste::read(&paste::lines(&clean(bytes)?))?.export.readings)
}

/// One JSON or XML document, for the plan importers.
pub(crate) fn tree(text: &str) -> Result<Node, Skipped> {
    let lines = paste::lines(text);
    let blank = lines.iter().take_while(|row| row.text.trim().is_empty()).count();
    tree::parse(&lines[blank..]).1
}

fn clean(bytes: &[u8]) -> Result<String, Skipped> {
    if bytes.len() > MAX_BYTES {
        return Err(Skipped::TooLarge);
    }
    let text = text::decode(bytes);
    if !text::is_text(&text) {
        Err(Skipped::Binary)
    } else if text.trim().is_empty() {
        Err(Skipped::Empty)
    } else if text.lines().count() > MAX_LINES {
        Err(Skipped::TooLarge)
    } else {
        Ok(text::plain(&text))
    }
}

/// A line of the input.
#[derive(Clone, Copy, Debug)]
struct Row<'a> {
    number: usize,
    text: &'a str,
}

impl Row<'_> {
    fn line(&self) -> Line {
        Line::new(self.number, self.text)
    }

    fn states<T>(&self, value: T) -> Stated<T> {
        Stated { value, line: self.line() }
    }
}

/// What the readers have found so far.
#[derive(Default)]
struct Found {
    export: Export,
    /// The numbers of the lines that were not understood.
    unknown: BTreeSet<usize>,
}

impl Found {
    fn add(&mut self, format: &'static str, line: Line, interface: Option<&str>, state: State) {
        self.recognise(format);
        self.export.readings.push(Reading { format, line, interface: interface.map(str::to_owned), state });
    }

    fn recognise(&mut self, format: &'static str) {
        if !self.export.formats.contains(&format) {
            self.export.formats.push(format);
        }
    }

    fn pass_over(&mut self, row: &Row<'_>) {
        self.unknown.insert(row.number);
    }

    fn note(&mut self, note: impl Into<String>) {
        const MOST: usize = 20;
        let note = note.into();
        if self.export.notes.len() < MOST && !self.export.notes.contains(&note) {
            self.export.notes.push(note);
        }
    }
}

/// A decimal number, or a hexadecimal one after `0x`.
pub(crate) fn integer<T: TryFrom<u64>>(text: &str) -> Option<T> {
    let text = text.trim();
    let value = match text.strip_prefix("0x").or(text.strip_prefix("0X")) {
        Some(digits) => u64::from_str_radix(digits, 16),
        None => text.parse(),
    };
    value.ok()?.try_into().ok()
}

fn switch(text: &str) -> Option<bool> {
    match text.split_whitespace().next()?.to_ascii_lowercase().as_str() {
        "on" | "yes" | "true" | "1" | "enabled" => Some(true),
        "off" | "no" | "false" | "0" | "disabled" => Some(false),
        _ => None,
    }
}
