//! Takes back what a learned plan claims and its own recording does not bear out.

use super::graph::FAST_ETHERNET;
use crate::{Finding, Status};
use std::collections::BTreeSet;
use tsndiag_model::format::document::{Document, Link, Notes};

/// What a stream shows that sends on events, or only at times.
const NOT_CYCLIC: [&str; 6] =
    ["SurplusFrames", "KeepsLowerRate", "KeepsShorterPeriod", "PeriodTooLong", "StopsAfterPartner", "ConnectionLoss"];
const TIMES: [&str; 3] = ["offset", "deadline", "jitter"];

/// One step. `findings`: those of the recording, held against `document`. Returns whether anything changed.
pub fn loosen(document: &mut Document, findings: &[Finding]) -> bool {
    let symptoms: Vec<&Finding> = findings.iter().filter(|finding| finding.status == Status::Symptom).collect();
    lower_speeds(document, &symptoms)
        || leave_out_streams(document, &symptoms)
        || forget_clocks(document, &symptoms)
        || forget_times(document, &symptoms)
}

fn lower_speeds(document: &mut Document, symptoms: &[&Finding]) -> bool {
    let is_slower = symptoms.iter().any(|symptom| symptom.class == "SpacedForLowerSpeed");
    let is_too_high = |link: &&mut Link| link.speed > FAST_ETHERNET && link.notes.iter().any(|note| note.0 == "speed");
    let links = document.links.iter_mut().filter(|_| is_slower).filter(is_too_high);
    links.map(|link| link.speed = FAST_ETHERNET).count() > 0
}

fn streams_of<'a>(symptoms: impl Iterator<Item = &'a Finding>) -> BTreeSet<&'a str> {
    symptoms.filter_map(|symptom| symptom.stream.as_deref()).collect()
}

fn leave_out_streams(document: &mut Document, symptoms: &[&Finding]) -> bool {
    let names = streams_of(symptoms.iter().copied().filter(|symptom| NOT_CYCLIC.contains(&symptom.class.as_str())));
    if names.is_empty() || names.len() >= document.streams.len() {
        return false;
    }
    document.streams.retain(|stream| !names.contains(stream.name.as_str()));
    let listed = crate::discovery::tally::list(&Vec::from_iter(names));
    document.notes.add("", format!("Left out, since they did not keep one rate throughout: {listed}."));
    true
}

fn forget_clocks(document: &mut Document, symptoms: &[&Finding]) -> bool {
    let has = |class: &str| symptoms.iter().any(|symptom| symptom.class == class);
    let Some(ptp) = &mut document.ptp else { return false };
    if has("SyncAbsent") && ptp.grandmaster.take().is_some() {
        ptp.notes.add("grandmaster", "not learned: its Sync messages do not take the guessed links");
        return true;
    }
    has("PtpSettingDiffers") && ptp.domain.take().is_some()
}

/// First the offsets of a stream's talker, which are guessed over guessed links; then the stream's jitter.
fn forget_times(document: &mut Document, symptoms: &[&Finding]) -> bool {
    let is_of_times = |symptom: &&Finding| !["ScatteredLoss", "PacketLoss"].contains(&symptom.class.as_str());
    let names = streams_of(symptoms.iter().copied().filter(is_of_times));
    let named = || document.streams.iter().filter(|stream| names.contains(stream.name.as_str()));
    let talkers: BTreeSet<String> = named().filter(|it| it.offset.is_some()).map(|it| it.talker.clone()).collect();
    let forget = |notes: &mut Notes, keys: &[&'static str]| {
        keys.iter().for_each(|key| notes.remove(key));
        notes.add(keys[0], "not learned: the recording does not keep to the guess");
    };
    let mut changed = false;
    for stream in &mut document.streams {
        if talkers.contains(&stream.talker) && stream.offset.take().is_some() {
            stream.deadline = None;
            forget(&mut stream.notes, &TIMES[..2]);
            changed = true;
        } else if talkers.is_empty() && names.contains(stream.name.as_str()) && stream.jitter.take().is_some() {
            forget(&mut stream.notes, &TIMES[2..]);
            changed = true;
        }
    }
    changed
}
