//! Command output, logs, YANG data and tables become readings. The kind of a file is told from its content.

mod frames;
mod queuing;
mod reading;

pub use frames::FrameTable;
pub use queuing::*;
pub use reading::*;

use crate::{linuxptp, text};
use tsndiag_model::{DeviceId, Mac, Plan};

/// The largest export that is read.
pub const MAX_BYTES: usize = 256 << 20;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The device that the file belongs to: the name of its folder, or given by a flag.
    pub device: Option<String>,
    /// Which CSV column holds a field, as (field, header or number from 1).
    pub columns: Vec<(String, String)>,
}

/// Why a file gave no readings.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Skipped {
    #[error("the file is empty")]
    Empty,
    #[error("neither a capture nor text")]
    Binary,
    #[error("larger than {} MiB, the limit for an export; cut it down to the time of the fault", MAX_BYTES >> 20)]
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
            None => plan.device_named(self.host.as_deref().filter(|_| self.device.is_none())?),
        }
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
    let text = text::plain(&text::decode(bytes));
    let linuxptp = linuxptp::read((1..).zip(text.lines()));
    if linuxptp.is_empty() {
        return Err(Skipped::Unknown);
    }
    let (host, addresses) = (linuxptp.host.clone(), linuxptp.own_addresses.clone());
    Ok(Export { file: file.to_owned(), device: options.device.clone(), host, addresses, linuxptp, ..Export::default() })
}
