//! Jitter, bursts and drift of the streams that no plan describes.

use super::judge::{Oddity, Subject, Verdicts};
use super::track::{RATE_WINDOW, Track};
use crate::Finding;
use tsndiag_ingest::protocols::profinet::ISOCHRONOUS_FRAME_IDS;
use tsndiag_model::Nanos;

const FEWEST_INTERVALS: u64 = 100;
/// Jitter is a symptom when one interval in this many is off by a quarter of the period...
const IRREGULAR_ONE_IN: u64 = 10;
/// ...and another sender's stream is so many times steadier, which clears the timestamps.
const STEADIER: i64 = 20;
const FEWEST_LENGTHS: u32 = 6;
/// One crowded window is what a stalled capture leaves when it catches up.
const CROWDED_WINDOWS: u64 = 3;
/// Beyond what two crystals may differ by.
const NOTABLE_PPM: f64 = 200.0;
const SYNCHRONOUS_PPM: f64 = 5.0;

pub(super) fn check(subject: &Subject<'_>, verdicts: &mut Verdicts) {
    let Some(period) = subject.track.rhythm.period.filter(|_| subject.stream.is_real_time()) else { return };
    if !bursts(subject, period, verdicts) {
        jitter(subject, period, verdicts);
        drift(subject, verdicts);
    }
}

fn bursts(subject: &Subject<'_>, period: Nanos, verdicts: &mut Verdicts) -> bool {
    let Subject { stream, track, name, .. } = subject;
    let due = u64::from(track.rhythm.burst) * RATE_WINDOW as u64;
    // Catching up moves frames in time, but adds none.
    let in_time = (track.timing.elapsed.periods(period).max(0) as u64).saturating_mul(track.rhythm.burst.into());
    let surplus = track.timing.frames.saturating_sub(in_time);
    if track.crowded.count < CROWDED_WINDOWS
        || surplus < due.max(in_time / 50)
        // A camera's bursts grow with the motion in its picture.
        || !(subject.must_keep_pace() || stream.flow.is_none() && track.rhythm.burst == 1)
    {
        return false;
    }
    let (most, window) = (track.most_in_window, period * RATE_WINDOW);
    let summary =
        format!("{name} leaves its period of {period}: up to {most} frames come in {window}, where {due} are due.");
    let finding = Finding::symptom("InferredStreamBursts", summary).against(most, due);
    verdicts.findings.push(subject.about(finding, &track.crowded));
    true
}

fn jitter(subject: &Subject<'_>, period: Nanos, verdicts: &mut Verdicts) {
    let Subject { stream, track, name, .. } = subject;
    let timing = &track.timing;
    if !timing.irregular.happened() {
        return;
    }
    let (shortest, longest) = (period + timing.deviation_range.0, period + timing.deviation_range.1);
    let steadiest = subject
        .witnesses
        .others(stream)
        .filter(|(other, track, _)| other.key.src != stream.key.src && track.timing.intervals >= FEWEST_INTERVALS)
        .map(|(_, track, _)| track.timing.mean_deviation().max(subject.view.tap.source.resolution))
        .min();
    let is_frequent =
        timing.intervals >= FEWEST_INTERVALS && timing.irregular.count * IRREGULAR_ONE_IN >= timing.intervals;
    // A network card that hands over frames in bunches does so only for those that it receives.
    let is_bunched = timing.bunched * 10 > timing.irregular.count;
    let stands_out = steadiest.is_some_and(|steadiest| timing.mean_deviation() > steadiest * STEADIER);
    let keeps_period = track.period().is_some_and(|mean| (mean - period).abs() < period / 50);
    let is_real = !is_bunched && timing.lengths.count_ones() > FEWEST_LENGTHS && keeps_period;
    if is_frequent && is_real && stands_out && (subject.must_keep_pace() || stream.flow.is_none()) {
        let summary = format!(
            "{name} comes every {shortest} to {longest}, with a period of {period}: {} of {} intervals are off by \
             more than a quarter, while another sender's stream is steady.",
            timing.irregular.count, timing.intervals,
        );
        let finding = Finding::symptom("InferredStreamJitters", summary).against(timing.spread(), period / 2);
        verdicts.findings.push(subject.about(finding, &timing.irregular));
    } else {
        verdicts.note(Oddity::Uneven, subject, format!("{shortest} to {longest}"));
    }
}

/// How much longer the period is than its nominal value, and how far the jitter may falsify that, in ppm.
fn rate_error(track: &Track) -> Option<(f64, f64)> {
    let nominal = (track.rhythm.period? * track.timing.cycles).as_f64();
    let ppm = |time: f64| time / nominal * 1e6;
    (track.timing.intervals >= FEWEST_INTERVALS)
        .then(|| (ppm(track.timing.elapsed.as_f64() - nominal), ppm(track.timing.spread().as_f64())))
}

fn drift(subject: &Subject<'_>, verdicts: &mut Verdicts) {
    let Subject { stream, track, name, .. } = subject;
    let Some((ppm, error)) = rate_error(track) else { return };
    let is_isochronous = |frame_id: Option<u16>| frame_id.is_some_and(|id| ISOCHRONOUS_FRAME_IDS.contains(&id));
    // Only senders that must share a clock can be wrong to drift apart, and it takes two that agree to blame a third.
    let peers: Vec<_> = (subject.witnesses.others(stream))
        .filter(|(other, ..)| other.key.src != stream.key.src && is_isochronous(other.frame_id))
        .filter_map(|(other, track, _)| Some((other.key.src, rate_error(track)?)))
        .collect();
    let differ = |(one, one_error): (f64, f64), (other, other_error): (f64, f64)| {
        (one - other).abs() > SYNCHRONOUS_PPM + 2.0 * (one_error + other_error)
    };
    if let Some(&(sender, rate)) = peers.first().filter(|_| is_isochronous(stream.frame_id))
        && peers.iter().any(|(other, _)| *other != sender)
        && peers.iter().all(|&(_, other)| !differ(rate, other) && differ((ppm, error), other))
    {
        let against_others = ppm - rate.0;
        let summary = format!("The isochronous stream {name} drifts by {against_others:.0} ppm against the others.");
        let finding = Finding::symptom("IsochronousStreamDrifts", summary).against(against_others, SYNCHRONOUS_PPM);
        verdicts.findings.push(subject.about(finding, &stream.last_frame()));
    } else if ppm.abs() > NOTABLE_PPM + 2.0 * error && stream.frame_id.is_some() {
        verdicts.note(Oddity::OffNominal, subject, format!("{ppm:+.0} ppm"));
    }
}
