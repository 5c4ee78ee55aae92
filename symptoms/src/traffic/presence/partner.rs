//! Streams that their talker ends because it no longer hears its listener, as a watchdog makes it.

use super::connection::is_answer;
use super::{Absence, shown};
use crate::traffic::scene::{Probe, Scene};
use crate::{Finding, Place};
use tsndiag_model::{Instant, Nanos};

/// PROFINET allows a watchdog time of up to 1.92 s.
const LONGEST_WATCHDOG: Nanos = Nanos::secs(2);
const MOST_PERIODS: i64 = 256;
const MOST_ASKED: usize = 4_096;

/// Takes these streams out of `absences`.
pub(super) fn split_off(scene: &Scene<'_>, absences: &mut Vec<(usize, Absence)>, findings: &mut Vec<Finding>) {
    let stop = |&(index, absence): &(usize, Absence)| {
        let probe = &scene.probes[index];
        match absence {
            Absence::Since(last) => Some((probe, last)),
            Absence::Between(last, _) if probe.tally.outages.len() == 1 && !probe.tally.catches_up => {
                Some((probe, last))
            }
            _ => None,
        }
    };
    // A stream that never comes has stopped before the capture began.
    let before = |&(index, absence): &(usize, Absence)| {
        let probe = &scene.probes[index];
        (absence == Absence::Never).then(|| (probe, scene.view(probe).span.0 - probe.stream.period * 2))
    };
    let stops = absences.iter().filter_map(|absence| stop(absence).or_else(|| before(absence)));
    let stops: Vec<(&Probe<'_>, Instant)> = stops.take(MOST_ASKED).collect();
    absences.retain(|absence| {
        let Some(own) = stop(absence) else { return true };
        let waited = |other: &(&Probe<'_>, Instant)| Some((waited(scene, own, *other)?, other.0.index));
        let Some((waited, first)) = stops.iter().filter_map(waited).max() else { return true };
        let (probe, partner) = (own.0, scene.probes[first].stream);
        let at_least = if scene.probes[first].trace.is_none() { "at least " } else { "" };
        let waited = if at_least.is_empty() { waited } else { waited - partner.period * 2 };
        let text = format!(
            "{}: frames stop {at_least}{waited} after those of {}, which go the other way.",
            scene.label(probe),
            partner.name
        );
        let finding = Finding::symptom("StopsAfterPartner", text).with("hasShape", true);
        let finding = finding
            .placed("followsSilenceOf", [Place::Device(partner.talker)])
            .placed("sentBy", [Place::Device(probe.stream.talker)]);
        findings.push(shown(scene, probe, absence.1, finding));
        false
    });
}

/// How much longer a stream went on than one that its listener sent to its talker.
fn waited(
    scene: &Scene<'_>,
    (own, last): (&Probe<'_>, Instant),
    (other, first): (&Probe<'_>, Instant),
) -> Option<Nanos> {
    if !is_answer(own.stream, other.stream) || other.is_on_one_path() {
        return None;
    }
    let waited = if own.view == other.view {
        last - first
    } else {
        scene.network_time(own, last)? - scene.network_time(other, first)?
    };
    // Of streams that stop at once, the last frames lie up to a period apart.
    let on_the_way = own.longest_cycle(scene.plan) / 4 + scene.view(own).noise() + scene.view(other).noise();
    let at_once = other.stream.period * 3 / 2 + on_the_way;
    (waited > at_once && waited <= (other.stream.period * MOST_PERIODS).min(LONGEST_WATCHDOG)).then_some(waited)
}
