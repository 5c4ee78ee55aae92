//! Judges the streams that no plan describes. The untidiness of a capture gives remarks, never symptoms.

use super::pairs::Partners;
use super::track::Track;
use super::witnesses::Witnesses;
use super::{Stream, gaps, stop, timing};
use crate::discovery::View;
use crate::discovery::company::{Course, Trouble};
use crate::discovery::tally::{Tally, list};
use crate::finding::plural;
use crate::{Finding, Status, StreamRow};
use std::collections::BTreeMap;
use tsndiag_ingest::protocols::Pace;
use tsndiag_model::Instant;

pub(super) const SILENT_PERIODS: i64 = 10;

/// One stream under judgement.
pub(super) struct Subject<'a> {
    pub view: &'a View<'a>,
    pub witnesses: &'a Witnesses<'a>,
    pub stream: &'a Stream,
    pub track: &'a Track,
    pub partners: Partners<'a>,
    pub name: String,
}

impl Subject<'_> {
    /// Completes a finding with the stream, its sender and the frames that show it.
    pub fn about(&self, finding: Finding, when: &Tally) -> Finding {
        let sender = self.view.names.place(self.stream.key.src);
        when.show(finding.of_stream(&self.name).originating_at([sender]), self.view.tap, self.stream.filter())
    }

    /// Whether a change of pace or a silence is against the stream's nature. Test traffic just ends, and some
    /// protocols end their streams with messages that are not decoded.
    pub fn must_keep_pace(&self) -> bool {
        matches!(self.stream.pace(), Some(Pace::Cyclic | Pace::Configurable))
    }
}

/// What is worth knowing but no fault. Each becomes one remark for all the streams that it concerns.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Oddity {
    Doubled,
    TimeRunsBack,
    SharedGaps,
    StrayGaps,
    Ended,
    Followed,
    Uneven,
    OffNominal,
}

impl Oddity {
    fn remark(self, streams: &[String]) -> Finding {
        let (class, text) = match self {
            Self::Doubled => ("FramesCapturedTwice", "Frames are in the capture twice, as a mirror port delivers them"),
            Self::TimeRunsBack => ("TimestampsRunBackwards", "Timestamps run backwards, as in merged recordings"),
            Self::SharedGaps => (
                "GapsOfTheCapture",
                "Frames are missing where the capture itself probably dropped them; a passive tap would tell",
            ),
            Self::StrayGaps => {
                ("GapsOfUnknownOrigin", "Frames are missing, but nothing shows that the network lost them")
            }
            Self::Ended => {
                ("StreamEnded", "Streams end before the capture does, and nothing shows that they should not")
            }
            Self::Followed => {
                ("EndsAfterPartner", "Streams stop just after the other direction has, as a watchdog makes them")
            }
            Self::Uneven => ("UnevenIntervals", "Intervals are uneven, which may be the timestamps' doing or allowed"),
            Self::OffNominal => ("PeriodOffNominal", "Periods drift against the tap's clock, as free clocks do"),
        };
        Finding::remark(class, format!("{text}: {}.", list(streams)))
    }
}

#[derive(Default)]
pub(super) struct Verdicts {
    pub findings: Vec<Finding>,
    troubles: Vec<Trouble>,
    oddities: BTreeMap<Oddity, Vec<String>>,
    /// The stream at hand has something that is neither a fault nor in order.
    pub in_doubt: bool,
}

impl Verdicts {
    /// `onset`: when the stream fell silent, unless it loses frames throughout.
    pub fn add_trouble(&mut self, subject: &Subject<'_>, finding: Finding, when: &Tally, onset: Option<Instant>) {
        let station = subject.view.names.place(subject.stream.key.src);
        let doubt = subject.stream.period().unwrap_or_default() * 3 / 2;
        let course = onset.map_or(Course::LosesFrames, |onset| Course::FallsSilent(onset, doubt));
        self.troubles.push(Trouble { finding: self.findings.len(), station, course });
        self.findings.push(subject.about(finding, when));
    }

    pub fn note(&mut self, oddity: Oddity, subject: &Subject<'_>, detail: impl std::fmt::Display) {
        self.oddities.entry(oddity).or_default().push(format!("{} ({detail})", subject.name));
    }
}

pub(in crate::discovery) fn check(
    view: &View<'_>,
    all: &[View<'_>],
    out: &mut Vec<Finding>,
    rows: &mut Vec<StreamRow>,
    troubles: &mut Vec<Trouble>,
) {
    let witnesses = Witnesses::among(&view.streams);
    let mut verdicts = Verdicts::default();
    let (mut in_order, mut frames) = (0, 0);
    for stream in view.streams.iter().filter(|stream| !stream.planned) {
        let Some(track) = stream.track.as_deref() else {
            rows.extend(stream.flow.filter(|_| stream.frames > 1).map(|_| row(view, stream)));
            continue;
        };
        rows.push(row(view, stream));
        if view.seen.has_plan {
            continue;
        }
        let partners = Partners::of(stream, &view.streams, view.seen.end);
        let subject = Subject { view, witnesses: &witnesses, stream, track, partners, name: stream.name(view.names) };
        let before = verdicts.findings.len();
        verdicts.in_doubt = false;
        untidiness(&subject, &mut verdicts);
        gaps::check(&subject, all, &mut verdicts);
        stop::check(&subject, all, &mut verdicts);
        timing::check(&subject, &mut verdicts);
        if !verdicts.in_doubt && verdicts.findings[before..].iter().all(|finding| finding.status != Status::Symptom) {
            in_order += 1;
            frames += stream.frames;
        }
    }
    troubles.extend(
        verdicts.troubles.into_iter().map(|trouble| Trouble { finding: trouble.finding + out.len(), ..trouble }),
    );
    out.append(&mut verdicts.findings);
    out.extend(verdicts.oddities.iter().map(|(oddity, streams)| oddity.remark(streams)));
    if in_order > 0 {
        let summary =
            format!("{} with {} had no loss, stop or burst.", plural(in_order, "stream"), plural(frames, "frame"));
        out.push(Finding::in_order("InferredStreamsRegular", summary).with("measured", in_order));
    }
    if view.seen.streams.turned_away > 0 {
        let (limit, frames) = (super::table::MOST_STREAMS, view.seen.streams.turned_away);
        let reason = format!("At most {limit} streams are followed at a tap; {frames} frames of others were not.");
        out.push(Finding::not_checked("PacketLoss", reason));
    }
}

fn row(view: &View<'_>, stream: &Stream) -> StreamRow {
    let track = stream.track.as_deref();
    StreamRow {
        name: stream.name(view.names),
        tap: view.tap.source.name.clone(),
        protocol: stream.flow.map(|flow| flow.protocol.name),
        priority: stream.priority,
        frames: stream.frames - track.map_or(0, |track| track.duplicates),
        lost: track.map_or(0, |track| track.lost),
        duplicates: track.map_or(0, |track| track.duplicates),
        period: stream.period(),
        jitter: track.filter(|track| track.timing.intervals > 0).map(|track| track.timing.spread()),
        series: track.map(|track| track.series.points()).unwrap_or_default(),
        ..StreamRow::default()
    }
}

fn untidiness(subject: &Subject<'_>, verdicts: &mut Verdicts) {
    let Subject { stream, track, name, .. } = subject;
    let distinct = stream.frames - track.duplicates;
    // A mirror port shows a frame once or twice, and treats all streams of a sender alike.
    let mut others = subject.witnesses.others(stream);
    if track.duplicates * 2 > distinct * 3
        && stream.pace() == Some(Pace::Cyclic)
        && others.any(|(other, track, _)| other.key.src == stream.key.src && track.duplicates == 0)
    {
        let copies = (stream.frames as f64 / distinct as f64).round() as u64;
        let summary = format!("Each frame of {name} passes about {copies} times; the sender's other frames pass once.");
        let finding = Finding::symptom("InferredStreamRepeats", summary).against(copies, 1_u64);
        verdicts.findings.push(subject.about(finding, &stream.last_frame()));
    } else if track.duplicates > 0 {
        verdicts.note(Oddity::Doubled, subject, plural(track.duplicates, "frame"));
    }
    if subject.track.steps_back > 0 {
        verdicts.note(Oddity::TimeRunsBack, subject, plural(subject.track.steps_back, "step"));
    }
}
