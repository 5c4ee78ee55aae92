//! Time synchronisation, judged from PTP messages on the wire and from what linuxptp and monitors report.
//!
//! Besides `mayOriginateAt`, symptoms name the places that their time passes (`timeComesThrough`) and the clocks
//! that suffer from them (`affectsClock`). With these the rules follow a chain to its root.

mod clock;
mod course;
mod delivery;
mod grandmaster;
mod history;
mod interruptions;
mod network;
mod overview;
mod paths;
mod peers;
mod port_faults;
mod ports;
mod relay;
mod servo;
mod settings;
mod stated;
mod steering;
mod time_quality;
mod wire;

pub(crate) use wire::Observer;

use crate::{Case, Evidence, Finding, Measurements};
use tsndiag_ingest::exports::Line;
use tsndiag_model::{Instant, Nanos};

/// Electing a grandmaster and passing the result on takes a few Announce intervals.
const START_UP: Nanos = Nanos::secs(12);
/// An event followed by this much quiet is history.
const LONG_AGO: Nanos = Nanos::secs(300);
const EXAMPLES: usize = 3;

pub(crate) fn check(case: &Case<'_>, out: &mut Measurements) {
    let network = network::Network::of(case);
    let mut findings = Vec::new();
    let checks = [
        settings::check,
        peers::check,
        port_faults::check,
        steering::check,
        grandmaster::check,
        interruptions::check,
        delivery::check,
        time_quality::check,
        relay::check,
        servo::check,
    ];
    for check in checks {
        check(&network, &mut findings);
    }
    if network.clocks.is_empty() && case.plan.ptp.is_some() {
        let reason = "The plan expects PTP, but no capture holds PTP messages and no export comes from linuxptp.";
        findings.push(Finding::not_checked("TimeSyncSymptom", reason));
    }
    out.findings.extend(findings.into_iter().map(|finding| stated::with_pmc_options(&network, finding)));
    out.time_sync = overview::of(&network);
}

fn quoted(file: &str, line: &Line) -> Evidence {
    Evidence::Line { file: file.to_owned(), line: line.number, text: line.text.clone() }
}

/// Whether events that were all recovered from are over: long ago, and not just between two repetitions.
fn is_history(times: &[Instant], end: Instant) -> bool {
    let quiet = times.last().map_or(LONG_AGO, |&last| end - last);
    let longest_pause = times.iter().zip(times.iter().skip(1)).map(|(&earlier, &later)| later - earlier).max();
    quiet >= LONG_AGO && (times.len() < 3 || longest_pause.is_none_or(|pause| quiet > pause * 2))
}

/// Whether a difference is that between TAI and UTC, also with a table of leap seconds that is one behind.
fn is_leap_seconds(difference: Nanos) -> bool {
    (difference.abs() - Nanos::TAI_MINUS_UTC).abs() <= Nanos::millis(1_100)
}

fn times(count: impl TryInto<u64>) -> String {
    match count.try_into().unwrap_or(u64::MAX) {
        1 => "once".to_owned(),
        2 => "twice".to_owned(),
        count => format!("{count} times"),
    }
}
