//! What linuxptp and other time services print: logs, configuration files, pmc, process lists.

mod config;
mod log;
mod message;
mod pmc;
mod prefix;
mod process;

pub use config::{Configuration, Setting};
pub use log::{Entry, Log};
pub use message::{Event, PortState, Sample, ServoState};
pub use pmc::Response;
pub use process::{Process, Service};

use crate::exports::Line;
use crate::ptp::ClockId;
use std::collections::BTreeSet;
use tsndiag_model::Mac;

/// Longer lines are not understood.
const MAX_LINE: usize = 1024;
/// The most logs, configurations, processes or pmc responders of one file; the lines of further ones are not understood.
const MAX_ITEMS: usize = 256;

/// All that one file says about time synchronisation.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Readings {
    /// The numbers of the lines that were understood, ascending.
    pub understood: Vec<usize>,
    /// The host name in the prefix of syslog or journal lines, if they all have the same.
    pub host: Option<String>,
    /// Addresses of the device itself, from its own clock identity.
    pub own_addresses: Vec<Mac>,
    pub logs: Vec<Log>,
    pub configurations: Vec<Configuration>,
    pub responses: Vec<Response>,
    pub responders: BTreeSet<ClockId>,
    /// The first pmc request.
    pub request: Option<Line>,
    pub processes: Vec<Process>,
    pub services: Vec<Service>,
}

impl Readings {
    pub fn is_empty(&self) -> bool {
        self.understood.is_empty()
    }
}

/// Takes all lines of a file with their numbers, prompts included, and passes over those of other tools.
pub fn read<'a>(lines: impl IntoIterator<Item = (usize, &'a str)>) -> Readings {
    let lines: Vec<_> =
        lines.into_iter().filter(|(_, text)| text.len() <= MAX_LINE && !text.trim().is_empty()).collect();
    let mut out = Readings::default();
    let mut logs = log::Reader::default();
    let mut rest = lines.as_slice();
    while let [line, ..] = rest {
        let taken = (logs.take(rest))
            .or_else(|| pmc::take(rest, &mut out))
            .or_else(|| config::take(rest, &mut out.configurations))
            .or_else(|| process::take(*line, &mut out).then_some(1));
        let (head, tail) = rest.split_at(taken.unwrap_or(1).clamp(1, rest.len()));
        if taken.is_some() {
            out.understood.extend(head.iter().map(|(number, _)| number));
        }
        rest = tail;
    }
    out.logs = logs.finish();

    let mut hosts = out.logs.iter().filter_map(|log| log.host.as_ref());
    out.host = hosts.next().filter(|&first| hosts.all(|other| other == first)).cloned();
    // Only the daemon behind the local socket answers as port 0.
    let local = out.responses.iter().filter(|response| response.source.port == 0).map(|response| response.source.clock);
    out.own_addresses = out.logs.iter().filter_map(Log::identity).chain(local).map(|clock| clock.mac()).collect();
    out.own_addresses.sort();
    out.own_addresses.dedup();
    out
}

/// Reads a whole file of any encoding.
pub fn read_bytes(bytes: &[u8]) -> Readings {
    read((1..).zip(crate::text::plain(&crate::text::decode(bytes)).lines()))
}

/// Decimal or, after `0x`, hexadecimal.
fn integer(text: &str) -> Option<i64> {
    match text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")) {
        Some(digits) => i64::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

/// The lines that are left, with their numbers.
type Lines<'a> = [(usize, &'a str)];

#[cfg(test)]
mod tests;
