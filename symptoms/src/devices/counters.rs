//! Error and PAUSE counters. They are totals with no time, under names that each driver chooses, so one reading is a
//! symptom only if its share is large, while any growth between two readings is.

use super::site::Site;
use crate::{Evidence, Finding};
use std::collections::BTreeMap;
use tsndiag_ingest::exports::{Export, State};

/// Plugging a cable in damages a few frames.
const FEW: u64 = 10;
/// A link with the bit error ratio that IEEE 802.3 allows, 1e-10, damages about one long frame in a million.
const NOTABLE_SHARE: f64 = 1e-5;

#[derive(Clone, Copy, PartialEq)]
enum Meaning {
    Damaged,
    LateCollisions,
    Pause,
    Received,
}

fn meaning(name: &str) -> Option<Meaning> {
    let lower = name.to_ascii_lowercase();
    // `p0_` and `p00_` are the switch's side of the port to its CPU.
    let is_other_port = lower
        .strip_prefix('p')
        .and_then(|rest| rest.split_once('_'))
        .is_some_and(|(port, _)| port.parse::<u8>().is_ok());
    let letters: String = lower.chars().filter(char::is_ascii_alphanumeric).collect();
    let has = |words: &[&str]| words.iter().any(|word| letters.contains(word));
    let is = |names: &[&str]| names.contains(&letters.as_str());
    if is_other_port {
        None
    } else if has(&["crcerr", "fcserr", "badcrc", "badfcs", "framechecksequenceerr", "crcalignerr"])
        && !has(&["tx", "out"])
        || is(&["rxerrors", "rxcrc"])
    {
        Some(Meaning::Damaged)
    } else if has(&["latecol"]) || is(&["txwindowerrors"]) {
        Some(Meaning::LateCollisions)
    } else if has(&["pause", "xoff"]) && !has(&["duration", "transition", "storm", "time", "unpause"]) {
        Some(Meaning::Pause)
    } else {
        is(&["rxpackets", "goodrxframes", "rxgoodframes", "framesreceivedok", "rxframes"]).then_some(Meaning::Received)
    }
}

struct Count<'a> {
    name: &'a str,
    total: u64,
    /// `None`: read only once.
    growth: Option<u64>,
    evidence: Evidence,
}

/// Of the counters with this meaning, the one that grew most, or else the largest.
fn worst<'a>(site: &Site<'a>, wanted: Meaning) -> Option<Count<'a>> {
    let mut counts: BTreeMap<_, ((&Export, u64), Count<'a>)> = BTreeMap::new();
    for read in site.all(|state| if let State::Counters(counters) = state { Some(counters) } else { None }) {
        for (name, stated) in read.value.iter().filter(|(name, _)| meaning(name) == Some(wanted)) {
            // ip and ethtool use some of the same names for counters that differ.
            let key = (read.reading.format, name.as_str());
            let first =
                counts.get(&key).map(|&(first, _)| first).filter(|&(export, _)| site.is_second_reading(export, &read));
            let mut count = Count { name, total: stated.value, growth: None, evidence: read.at(&stated.line) };
            if let Some((export, first)) = first {
                let is_same_file = std::ptr::eq(export, read.export);
                // Within a file a lower count was reset. Files come in the order of their names: `after` before `before`.
                count.growth = Some(if is_same_file && stated.value < first {
                    stated.value
                } else {
                    stated.value.abs_diff(first)
                });
                if let Some((_, larger)) =
                    counts.remove(&key).filter(|(_, other)| !is_same_file && other.total > count.total)
                {
                    count = Count { growth: count.growth.max(larger.growth), ..larger };
                }
            }
            counts.insert(key, (first.unwrap_or((read.export, stated.value)), count));
        }
    }
    counts
        .into_values()
        .map(|(_, count)| count)
        .max_by_key(|count| (count.growth.unwrap_or(0), count.total, count.growth.is_some()))
}

pub(super) fn check(site: &Site<'_>, findings: &mut Vec<Finding>) {
    let name = site.name();
    let received = worst(site, Meaning::Received).map(|count| count.total);
    let pause_matters = site.is_time_critical();
    let kinds = [
        (Meaning::Damaged, "DamagedFramesCounted", "damaged frames"),
        (Meaning::LateCollisions, "LateCollisionsCounted", "late collisions"),
        (Meaning::Pause, "PauseFramesCounted", "PAUSE frames"),
    ];
    for (meaning, class, what) in kinds {
        let Some(count) = worst(site, meaning) else { continue };
        let is_large =
            count.total >= FEW && received.is_some_and(|frames| count.total as f64 >= NOTABLE_SHARE * frames as f64);
        let mut summary = format!("{name} has counted {} {what} ({})", count.total, count.name);
        summary.extend(received.map(|frames| format!(" and received {frames} frames")));
        summary.extend(count.growth.map(|growth| format!("; {growth} of the {what} came between two readings")));
        let finding = if count.total == 0 {
            if meaning != Meaning::Damaged
                || received.is_none_or(|frames| frames == 0)
                || site.port.is_none() && site.details().is_some_and(|it| it.value.address.is_none())
            {
                continue;
            }
            Finding::in_order("NoDamagedFrames", summary)
        } else if (count.growth.is_some_and(|growth| growth > 0) || is_large)
            && (meaning != Meaning::Pause || pause_matters)
        {
            Finding::symptom(class, summary).with("measured", count.total)
        } else if count.growth.is_none() {
            Finding::remark("CounterNoted", summary + ". A second reading would show whether the count still grows")
        } else {
            Finding::remark("CounterNoted", summary)
        };
        findings.push(site.addressed(finding).observed_at(site.link_place()).shown_by(count.evidence));
    }
}
