//! Judges the offsets that logs, monitors and pmc report.

use super::clock::{Clock, Run};
use super::course::{Course, Excursion, GREATEST_BOUND, Reading, Shape, bound_from_noise};
use super::history::{Source, Witness};
use super::network::Network;
use super::paths::AlongThePath;
use super::{is_history, is_leap_seconds, times};
use crate::median::lower_median;
use crate::{Evidence, Finding, Place, Status};
use std::collections::BTreeSet;
use tsndiag_ingest::exports::OffsetSeries;
use tsndiag_ingest::linuxptp::{Sample, ServoState};
use tsndiag_model::{Instant, Nanos};

/// The offsets of one clock from one source.
pub(super) struct Track<'a> {
    pub name: String,
    pub file: &'a str,
    pub readings: Vec<Reading>,
    /// It is that of a clock inside the device which follows the device's PTP clock, not the network.
    pub local: bool,
    run: Option<Run<'a>>,
}

pub(super) fn check(network: &Network<'_>, out: &mut Vec<Finding>) {
    let judged: Vec<Vec<Finding>> = network.clocks.iter().map(|clock| judge(network, clock)).collect();
    let follows_well = |finding: &Finding| finding.status == Status::InOrder;
    let steady =
        network.clocks.iter().zip(&judged).filter(|(_, found)| !found.is_empty() && found.iter().all(follows_well));
    let steady: BTreeSet<&Place> = steady.map(|(clock, _)| &clock.place).collect();
    for (clock, findings) in network.clocks.iter().zip(judged.iter()) {
        // A disturbance may come from any clock up to the nearest that is known to be steady.
        let upstream = network.upstream(&clock.place);
        let suspects: Vec<Place> = upstream.iter().take_while(|place| !steady.contains(place)).cloned().collect();
        for finding in findings.iter().cloned() {
            let from_outside =
                finding.status == Status::Symptom && finding.value("insideDevice") == Some(&false.into());
            out.push(if from_outside {
                let relay = upstream.first().filter(|parent| !network.upstream(parent).is_empty()).cloned();
                let finding = finding.placed("upstreamClock", suspects.clone()).placed("suspectRelay", relay);
                finding.through(network.way(&clock.place, &upstream)).affecting(network.behind(&clock.place))
            } else {
                finding
            });
        }
    }
}

/// Whether the clock has offsets on record, and all are in order.
pub(super) fn is_steady(network: &Network<'_>, clock: &Clock<'_>) -> bool {
    let findings = judge(network, clock);
    findings.iter().any(|finding| finding.status == Status::InOrder)
        && findings.iter().all(|finding| finding.status != Status::Symptom)
}

pub(super) fn tracks<'a>(clock: &Clock<'a>) -> Vec<Track<'a>> {
    let logged = clock.runs.iter().map(|&run| {
        let readings = run
            .log
            .entries
            .iter()
            .filter_map(|entry| Some(Reading { time: entry.time, line: entry.number, sample: entry.sample()? }));
        let name = match (&run.log.clock, run.log.tag.as_str()) {
            (Some(inner), _) => format!("{inner} of {}", clock.name),
            (None, tag) if !tag.is_empty() && clock.ptp4l_runs().count() > 1 => format!("{} ({tag})", clock.name),
            _ => clock.name.clone(),
        };
        Track { name, file: run.file, readings: readings.collect(), local: run.log.program != "ptp4l", run: Some(run) }
    });
    let tables = clock.tables.iter().map(|&(file, table)| Track {
        name: clock.name.clone(),
        file,
        readings: readings_of(table),
        local: false,
        run: None,
    });
    logged.chain(tables).filter(|track| !track.readings.is_empty()).collect()
}

/// Rows without a time are taken as a second apart. Monitors often list the newest first.
fn readings_of(table: &OffsetSeries) -> Vec<Reading> {
    let readings = table.samples.iter().zip(0..).map(|(row, index)| Reading {
        time: row.time.unwrap_or(Instant(0) + Nanos::secs(index)),
        line: row.line,
        sample: Sample { offset: row.offset, peak: None, state: None, frequency: 0, delay: row.path_delay },
    });
    let mut readings: Vec<Reading> = readings.collect();
    if !readings.is_sorted_by_key(|reading| reading.time)
        && readings.iter().rev().is_sorted_by_key(|reading| reading.time)
    {
        readings.reverse();
    }
    readings
}

fn judge(network: &Network<'_>, clock: &Clock<'_>) -> Vec<Finding> {
    let tracks = tracks(clock);
    let mut findings: Vec<Finding> = tracks.iter().flat_map(|track| judge_track(network, clock, track)).collect();
    findings.extend(snapshot(network, clock).filter(|_| tracks.iter().all(|track| track.local)));
    findings.into_iter().map(|finding| finding.observed_at(clock.place.clone())).collect()
}

/// When the clock began to follow a master and, for the clocks that follow it, when it then stepped.
fn new_masters(clock: &Clock<'_>, local: bool) -> Vec<Instant> {
    let terms = clock
        .histories
        .iter()
        .filter(|history| history.witness == Witness::Log)
        .flat_map(|history| history.terms.iter().enumerate());
    let began =
        terms.filter(|(index, term)| term.source != Source::Own && (*index > 0 || term.source != Source::Unnamed));
    let entries = clock.ptp4l_runs().filter(|_| local).flat_map(|run| &run.log.entries);
    let stepped =
        entries.filter(|entry| entry.sample().is_some_and(|sample| sample.state == Some(ServoState::Stepped)));
    let mut all: Vec<Instant> = began.map(|(_, term)| term.from).chain(stepped.map(|entry| entry.time)).collect();
    all.sort();
    all
}

fn judge_track(network: &Network<'_>, clock: &Clock<'_>, track: &Track<'_>) -> Vec<Finding> {
    let readings = &track.readings[..];
    let bound = match network.max_offset() {
        Some(planned) if !track.local => planned,
        planned => bound_from_noise(readings).max(planned.unwrap_or_default()),
    };
    let from_start = track.run.is_some_and(|run| run.log.shows_start());
    // With software timestamps the PI servo estimates the frequency for up to 48 s before it steps.
    let estimation = Nanos::secs(if track.local {
        5
    } else if from_start {
        60
    } else {
        20
    });
    let new_masters = &new_masters(clock, track.local);
    let excursions = Course { readings, bound, from_start, estimation, new_masters }.excursions();
    let end = readings.last().map(|reading| reading.time).unwrap_or_default();
    let mut findings = Vec::new();

    let notable: Vec<_> =
        excursions.iter().filter(|excursion| !matches!(excursion.shape, Shape::LockingIn | Shape::Outlier)).collect();
    if let Some(last) = notable.last() {
        let telling = |excursion: &&&Excursion<'_>| {
            matches!(excursion.shape, Shape::Slewing { .. } | Shape::AtLimit | Shape::LeapSeconds)
        };
        let chosen =
            notable.iter().rfind(telling).filter(|excursion| !is_history(&[excursion.last.time], end)).unwrap_or(last);
        let alike = notable
            .iter()
            .filter(|other| std::mem::discriminant(&other.shape) == std::mem::discriminant(&chosen.shape));
        let finding = symptom(clock, track, chosen, alike.count(), bound);
        let when: Vec<Instant> = notable.iter().map(|excursion| excursion.last.time).collect();
        if clock.only_measures() && !track.local && network.max_offset().is_none() {
            return vec![Finding::not_checked(
                "OffsetBeyondBound",
                format!("The daemon of {} is set to measure and not to steer.", track.name),
            )];
        } else if last.open || !is_history(&when, end) {
            return vec![finding];
        }
        let summary = format!("{} That was {} before the input ends.", finding.summary, end - last.last.time);
        findings.push(Finding { evidence: finding.evidence, ..Finding::remark("EarlierTimeEvent", summary) });
    }

    let settled_from =
        excursions.iter().rfind(|excursion| excursion.shape != Shape::Outlier).map(|excursion| excursion.last.line);
    let unsettled = readings.iter().rposition(|reading| Some(reading.line) == settled_from).map_or(0, |last| last + 1);
    let settled = &readings[unsettled..];
    let peak = |reading: &Reading| reading.sample.peak.unwrap_or(reading.size());
    let outliers = settled.iter().filter(|reading| peak(reading) > bound).count();
    let locking = excursions.last().is_some_and(|last| last.open && last.shape == Shape::LockingIn);
    let Some(worst) =
        settled.iter().max_by_key(|reading| peak(reading)).filter(|_| !locking && outliers < settled.len())
    else {
        findings.push(Finding::not_checked(
            "OffsetBeyondBound",
            format!("{} is still locking in when the input ends.", track.name),
        ));
        return findings;
    };
    let (count, largest) = (settled.len(), peak(worst));
    let finding = if outliers >= 3 && outliers * 20 >= count && network.max_offset().is_some() {
        let summary = format!(
            "The offset of {} exceeds {bound} in {outliers} of {count} samples, and reaches {largest}.",
            track.name
        );
        own_symptom(clock, "OffsetBeyondBound", summary, track.local)
    } else if outliers > 0 {
        let summary = format!(
            "The offset of {} stays within {bound} but for {outliers} of {count} samples, which reach {largest}.",
            track.name
        );
        Finding::in_order("OffsetInOrder", summary)
    } else {
        Finding::in_order(
            "OffsetInOrder",
            format!("The offset of {} is at most {largest} in {count} samples, within {bound}.", track.name),
        )
    };
    findings.push(finding.against(largest, bound).shown_by(evidence(track, worst)));
    findings
}

fn symptom(clock: &Clock<'_>, track: &Track<'_>, excursion: &Excursion<'_>, count: usize, bound: Nanos) -> Finding {
    let Excursion { first, last, readings, .. } = *excursion;
    let (name, lasted) = (&track.name, last.time - first.time);
    let typical = lower_median(readings.iter().map(Reading::size)).unwrap_or_default();
    let peak = readings
        .iter()
        .take(2)
        .map(|reading| reading.sample.peak.unwrap_or(reading.sample.offset))
        .max_by_key(|offset| offset.abs())
        .unwrap_or_default();
    let limit = readings.iter().map(|reading| reading.sample.frequency.unsigned_abs()).max().unwrap_or(0);
    let (class, measured, summary) = match excursion.shape {
        Shape::Slewing { remaining } => {
            let outlook =
                if excursion.open { format!("it needs about {remaining} more") } else { format!("that took {lasted}") };
            (
                "OffsetSlewing",
                peak.abs(),
                format!(
                    "{name} was {} off and slews at its limit of {limit} ppb instead of stepping; {outlook}.",
                    peak.abs()
                ),
            )
        }
        Shape::AtLimit => (
            "FrequencyAtLimit",
            typical,
            format!(
                "The servo of {name} sits at its limit of {limit} ppb for {lasted}, yet the offset stays near {typical}."
            ),
        ),
        Shape::LeapSeconds => {
            let size = if is_leap_seconds(typical) { typical } else { peak.abs() };
            ("OffsetOfLeapSeconds", size, format!("{name} is off by {size}, the difference between TAI and UTC."))
        }
        Shape::Drifting { ppm } => (
            "ClockDrifting",
            last.size(),
            format!("{name} drifts by {ppm:.2} ppm and is {} off after {lasted}.", last.size()),
        ),
        Shape::Jump => {
            ("ClockJumped", peak.abs(), format!("The offset of {name} jumped {}, last by {peak}.", times(count)))
        }
        _ => (
            "OffsetBeyondBound",
            typical,
            format!("The offset of {name} is about {typical} for {lasted}, beyond {bound}."),
        ),
    };
    let finding =
        own_symptom(clock, class, summary, track.local).against(measured, bound).with("timeEventCount", count);
    let finding = finding.with("nearLeapSeconds", is_leap_seconds(measured)).shown_by(evidence(track, &first));
    let finding = finding.with("ptpDaemon", track.run.map_or("ptp4l", |run| run.log.program));
    if last.line == first.line { finding } else { finding.shown_by(evidence(track, &last)) }
}

fn own_symptom(clock: &Clock<'_>, class: &str, summary: String, local: bool) -> Finding {
    Finding::symptom(class, summary).originating_at([clock.place.clone()]).with("insideDevice", local)
}

/// pmc gives one value with no past, so only a gross one counts.
fn snapshot(network: &Network<'_>, clock: &Clock<'_>) -> Option<Finding> {
    let field = |key| clock.reported(key).and_then(|(response, evidence)| Some((response.nanos(key)?, evidence)));
    let (offset, evidence) = field("master_offset").or_else(|| field("offsetFromMaster"))?;
    let is_own = |history: &super::history::History| history.last().is_some_and(|term| term.source == Source::Own);
    if clock.histories.iter().any(is_own)
        || clock.reported("stepsRemoved").is_some_and(|(r, _)| r.integer("stepsRemoved") == Some(0))
    {
        return None;
    }
    let bound = network.max_offset().unwrap_or(GREATEST_BOUND);
    let summary = format!("pmc shows {} {offset} off its master; the bound is {bound}.", clock.name);
    let finding = match offset.abs() {
        size if size <= bound => Finding::in_order("OffsetInOrder", summary),
        size if size <= bound * 3 => {
            Finding::not_checked("OffsetBeyondBound", format!("{summary} One value may be noise: add the log."))
        }
        size => own_symptom(
            clock,
            if is_leap_seconds(size) { "OffsetOfLeapSeconds" } else { "OffsetBeyondBound" },
            summary,
            false,
        ),
    };
    Some(finding.against(offset.abs(), bound).shown_by(evidence))
}

fn evidence(track: &Track<'_>, reading: &Reading) -> Evidence {
    Evidence::Line { file: track.file.to_owned(), line: reading.line, text: reading.sample.to_string() }
}
