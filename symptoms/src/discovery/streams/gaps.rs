//! Gaps in the streams that no plan describes: those of the network, of the capture, and of a watchdog.

use super::judge::{Oddity, SILENT_PERIODS, Subject, Verdicts};
use super::track::Gap;
use super::witnesses::Testimony;
use crate::Finding;
use crate::discovery::tally::Tally;
use crate::discovery::{View, profinet};
use crate::finding::plural;
use tsndiag_model::Nanos;

/// Fewer single losses than this are what any mirror port produces.
const FEWEST_GAPS: u64 = 3;
/// The same, where no other stream shows that the capture was at work.
const FEWEST_UNWITNESSED: u64 = 8;
/// So many frames in a row make a consumer with the usual watchdog give up.
const OUTAGE: u64 = 3;
/// A stream that should have lost this many frames, and lost none, is spared.
const EXPECTED_LOSSES: u64 = 5;

pub(super) fn check(subject: &Subject<'_>, all: &[View<'_>], verdicts: &mut Verdicts) {
    let Subject { stream, track, partners, .. } = subject;
    let watchdog = profinet::watchdog_of(stream, all);
    let testimony = |gap: &Gap| {
        // The consumer would have ended the connection, so it got the frames that the capture lacks.
        if gap.missing.is_some() && watchdog.is_some_and(|watchdog| gap.to - gap.from > watchdog * 2) {
            Testimony::Shared
        } else if partners.gave_up_in((gap.from, gap.to)) {
            Testimony::Alone
        } else {
            subject.witnesses.during(stream, gap.from, gap.to)
        }
    };
    let unannounced = track.gaps.iter().filter(|gap| !gap.announced && gap.to >= gap.from);
    let (followed, own): (Vec<&Gap>, Vec<&Gap>) = unannounced.partition(|gap| follows_partner(subject, gap));
    if !followed.is_empty() {
        verdicts.note(Oddity::Followed, subject, plural(followed.len() as u64, "pause"));
    }
    let (lost, broken): (Vec<_>, Vec<_>) =
        own.into_iter().map(|gap| (gap, testimony(gap))).partition(|(gap, _)| gap.missing.is_some());
    new_connections(subject, all, verdicts);
    breaks(subject, &broken, verdicts);
    losses(subject, &lost, &followed, verdicts);
}

fn is_silence(subject: &Subject<'_>, gap: &Gap) -> bool {
    subject.stream.period().is_some_and(|period| gap.to - gap.from > period * SILENT_PERIODS)
}

fn follows_partner(subject: &Subject<'_>, gap: &Gap) -> bool {
    is_silence(subject, gap) && subject.partners.came_first(gap.from)
}

/// A link that fails right at the tap leaves no witness and lets no abort through.
fn new_connections(subject: &Subject<'_>, all: &[View<'_>], verdicts: &mut Verdicts) {
    let Subject { view, stream, track, name, .. } = subject;
    let mut when = Tally::default();
    for gap in track.gaps.iter().filter(|gap| gap.announced && is_silence(subject, gap)) {
        if profinet::was_lost_unseen(stream, gap.from..gap.to, view, all) {
            when.add_at(gap.from, gap.number);
        }
    }
    // The controller's stream would say the same again.
    if when.happened() && !view.seen.profinet.controls(stream.key.src, stream.key.dst) {
        let summary = format!("{name} broke off {}, and its connection had to be set up anew.", when.times());
        verdicts.add_trouble(subject, Finding::symptom("StreamInterrupted", summary), &when, Some(when.first));
    }
}

/// Gaps after which the counter does not carry on.
fn breaks(subject: &Subject<'_>, gaps: &[(&Gap, Testimony)], verdicts: &mut Verdicts) {
    let own = gaps.iter().filter(|(gap, testimony)| *testimony == Testimony::Alone && is_silence(subject, gap));
    let (mut when, mut longest) = (Tally::default(), Nanos::ZERO);
    for (gap, _) in own.filter(|_| subject.must_keep_pace()) {
        when.add_at(gap.from, gap.number);
        longest = longest.max(gap.to - gap.from);
    }
    if when.happened() {
        let summary =
            format!("{} broke off {}, for up to {longest}, while other streams went on.", subject.name, when.times());
        let finding = Finding::symptom("StreamInterrupted", summary).with("measured", longest);
        verdicts.add_trouble(subject, finding, &when, Some(when.first));
    }
}

/// `followed`: the gaps in which the sender waited for its partner, and lost nothing.
fn losses(subject: &Subject<'_>, gaps: &[(&Gap, Testimony)], followed: &[&Gap], verdicts: &mut Verdicts) {
    let Subject { view, stream, track, name, partners, .. } = subject;
    let unsent = || followed.iter().filter_map(|gap| gap.missing);
    let lost = unsent().fold(track.lost, u64::saturating_sub);
    let gap_count = track.losses.count.saturating_sub(unsent().count() as u64);
    if lost == 0 {
        return;
    }
    let with = |wanted| gaps.iter().filter(move |(_, testimony)| *testimony == wanted).map(|(gap, _)| gap);
    let (alone, shared) = (with(Testimony::Alone).count(), with(Testimony::Shared).count());
    let short = with(Testimony::Alone).filter(|gap| !is_silence(subject, gap)).count() as u64;
    let outage = with(Testimony::Alone).find(|gap| gap.missing >= Some(OUTAGE));
    // What made a partner give up was no drop of the capture.
    let is_proven = with(Testimony::Alone).any(|gap| partners.gave_up_in((gap.from, gap.to)));
    let has_counter = track.rhythm.step.is_some();
    let expected = stream.frames.saturating_add(lost);
    let detail = format!("{lost} of {expected}");
    // A capture that cannot keep up drops runs of frames; a bad link loses them one by one.
    let scattered = shared == 0 && gap_count >= FEWEST_UNWITNESSED && lost <= gap_count * 2;
    let repeated = (short >= FEWEST_GAPS && alone > shared) || (scattered && has_counter);
    // A period that is not kept looks like a loss in most cycles.
    let slowed = stream.period().is_some() && gap_count > track.timing.intervals;
    let is_clear = has_counter || track.timing.irregular.count * 2 <= gap_count;
    let counts = is_clear
        && stream.is_real_time()
        && (has_counter || stream.flow.is_none() || subject.must_keep_pace())
        && !slowed;
    if view.tap.source.dropped > 0 || (shared > 0 && shared >= alone && !is_proven) {
        verdicts.note(Oddity::SharedGaps, subject, detail);
    } else if counts && (repeated || (outage.is_some() && (has_counter || subject.must_keep_pace()))) {
        let summary = format!(
            "{name} lacks {detail} frames, in {}, as its {} shows.",
            plural(gap_count, "gap"),
            if has_counter { "counter" } else { "period" },
        );
        let is_spared = subject.witnesses.others(stream).any(|(other, track, _)| {
            let would_lose = other.frames.saturating_mul(gap_count) / expected.max(1);
            other.key.src == stream.key.src && track.lost == 0 && would_lose >= EXPECTED_LOSSES
        });
        let class = if repeated { "InferredStreamLoses" } else { "StreamInterrupted" };
        let finding = Finding::symptom(class, summary).with("measured", lost).with("othersInOrder", is_spared);
        verdicts.add_trouble(subject, finding, &track.losses, outage.filter(|_| !repeated).map(|gap| gap.from));
    } else {
        verdicts.in_doubt = lost > FEWEST_GAPS.max(expected / 1000);
        verdicts.note(Oddity::StrayGaps, subject, detail);
    }
}
