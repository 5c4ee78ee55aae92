//! Gaps and stops of the streams that no plan describes. The untidiness of a capture gives remarks, never symptoms.

use super::pairs::Partners;
use super::track::{Gap, Track};
use super::witnesses::{Testimony, Witnesses};
use super::{Stream, timing};
use crate::discovery::View;
use crate::discovery::company::{Course, Trouble};
use crate::discovery::tally::{Tally, list};
use crate::finding::plural;
use crate::{Finding, Status, StreamRow};
use std::collections::BTreeMap;
use tsndiag_ingest::protocols::Pace;
use tsndiag_model::{Instant, Nanos};

/// Fewer single losses than this are what any mirror port produces.
const FEWEST_GAPS: u64 = 3;
/// The same, where no other stream shows that the capture was at work.
const FEWEST_UNWITNESSED: u64 = 8;
/// So many frames in a row make a consumer with the usual watchdog give up.
const OUTAGE: u64 = 3;
const SILENT_PERIODS: i64 = 10;

/// One stream under judgement.
pub(super) struct Subject<'a> {
    pub view: &'a View<'a>,
    pub witnesses: &'a Witnesses<'a>,
    pub stream: &'a Stream,
    pub track: &'a Track,
    partners: Partners<'a>,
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
    in_doubt: bool,
}

impl Verdicts {
    /// `onset`: when the stream fell silent, unless it loses frames throughout.
    fn add_trouble(&mut self, subject: &Subject<'_>, finding: Finding, when: &Tally, onset: Option<Instant>) {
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
        gaps(&subject, all, &mut verdicts);
        stop(&subject, all, &mut verdicts);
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

fn gaps(subject: &Subject<'_>, all: &[View<'_>], verdicts: &mut Verdicts) {
    let Subject { view, stream, track, name, partners, .. } = subject;
    let watchdog = crate::discovery::profinet::watchdog_of(stream, all);
    let testimony = |gap: &Gap| match subject.witnesses.during(stream, gap.from, gap.to) {
        _ if partners.gave_up_in((gap.from, gap.to)) => Testimony::Alone,
        // The consumer would have ended the connection, so it got the frames that the capture lacks.
        _ if gap.missing.is_some() && watchdog.is_some_and(|watchdog| gap.to - gap.from > watchdog * 2) => {
            Testimony::Shared
        }
        testimony => testimony,
    };
    let is_silence = |gap: &Gap| stream.period().is_some_and(|period| gap.to - gap.from > period * SILENT_PERIODS);
    let unannounced = track.gaps.iter().filter(|gap| !gap.announced && gap.to >= gap.from);
    let (followed, own): (Vec<&Gap>, Vec<&Gap>) =
        unannounced.partition(|gap| is_silence(gap) && partners.came_first(gap.from));
    if !followed.is_empty() {
        verdicts.note(Oddity::Followed, subject, plural(followed.len() as u64, "pause"));
    }
    let lost = followed.iter().filter_map(|gap| gap.missing).fold(track.lost, u64::saturating_sub);
    let gap_count =
        track.losses.count.saturating_sub(followed.iter().filter(|gap| gap.missing.is_some()).count() as u64);
    let (losses, breaks): (Vec<_>, Vec<_>) =
        own.into_iter().map(|gap| (gap, testimony(gap))).partition(|(gap, _)| gap.missing.is_some());

    let own_breaks = breaks.iter().filter(|(gap, testimony)| *testimony == Testimony::Alone && is_silence(gap));
    let (mut when, mut longest) = (Tally::default(), Nanos::ZERO);
    for (gap, _) in own_breaks.filter(|_| subject.must_keep_pace()) {
        when.add_at(gap.from, gap.number);
        longest = longest.max(gap.to - gap.from);
    }
    if when.happened() {
        let summary = format!("{name} broke off {}, for up to {longest}, while other streams went on.", when.times());
        let finding = Finding::symptom("StreamInterrupted", summary).with("measured", longest);
        verdicts.add_trouble(subject, finding, &when, Some(when.first));
    }
    if lost == 0 {
        return;
    }

    let count = |wanted| losses.iter().filter(|(_, testimony)| *testimony == wanted).count() as u64;
    let (alone, shared) = (count(Testimony::Alone), count(Testimony::Shared));
    let witnessed = || losses.iter().filter(|(_, it)| *it == Testimony::Alone).map(|(gap, _)| gap);
    let (short, longest) =
        (witnessed().filter(|gap| !is_silence(gap)).count() as u64, witnessed().filter_map(|gap| gap.missing).max());
    // What made a partner give up was no drop of the capture.
    let is_proven = witnessed().any(|gap| partners.gave_up_in((gap.from, gap.to)));
    let has_counter = track.rhythm.step.is_some();
    let expected = stream.frames.saturating_add(lost);
    let detail = format!("{} of {expected}", lost);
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
    if !is_proven && (view.tap.source.dropped > 0 || (shared > 0 && shared >= alone)) {
        verdicts.note(Oddity::SharedGaps, subject, detail);
    } else if counts && (repeated || (longest >= Some(OUTAGE) && (has_counter || subject.must_keep_pace()))) {
        let summary = format!(
            "{name} lacks {detail} frames, in {}, as its {} shows.",
            plural(gap_count, "gap"),
            if has_counter { "counter" } else { "period" },
        );
        let class = if repeated { "InferredStreamLoses" } else { "StreamInterrupted" };
        let onset = witnessed().find(|gap| gap.missing >= Some(OUTAGE) && !repeated).map(|gap| gap.from);
        verdicts.add_trouble(subject, Finding::symptom(class, summary).with("measured", lost), &track.losses, onset);
    } else {
        verdicts.in_doubt = lost > FEWEST_GAPS.max(expected / 1000);
        verdicts.note(Oddity::StrayGaps, subject, detail);
    }
}

fn stop(subject: &Subject<'_>, all: &[View<'_>], verdicts: &mut Verdicts) {
    let Subject { view, stream, track, name, partners, .. } = subject;
    let Some((start, latest)) = view.tap.span else { return };
    let end = if view.seen.end + Nanos::secs(1) >= stream.last { view.seen.end } else { latest };
    let usual = match (stream.goose, stream.period()) {
        (Some((message, _)), _) => message.time_allowed_to_live * 2,
        (None, Some(period)) => (period * SILENT_PERIODS).max((period + track.timing.deviation_range.1) * 4),
        (None, None) => return,
    };
    // Senders that are shut down together do not stop at the same instant.
    let patience = usual.max(((end - start) / 10).min(Nanos::secs(1)));
    let deadline = stream.last + patience;
    if end < deadline || stream.closed.is_some() || crate::discovery::profinet::was_closed_elsewhere(stream, view, all)
    {
        return;
    }
    if partners.came_first(stream.last) {
        return verdicts.note(Oddity::Followed, subject, "for good");
    }
    let (src, dst) = (stream.key.src, stream.key.dst);
    let later = || view.streams.iter().filter(|other| other.last >= deadline);
    let succeeds = |other: &Stream| {
        (other.key.src, other.key.ethertype) == (src, stream.key.ethertype)
            && other.first >= stream.last - usual
            && other.track.is_some()
    };
    let partner_waits = later().any(|other| (other.key.src, other.key.dst) == (dst, src) && other.period().is_some());
    // Test traffic starts and ends within a capture. A prioritised stream that ran before it is meant to last.
    let was_running = stream.flow.is_none() && stream.is_real_time() && stream.first - start < usual;
    // A call ends in both directions at once.
    let was_running = was_running && !partners.end_within(usual);
    let is_owed =
        subject.must_keep_pace() || stream.goose.is_some() || was_running || (stream.flow.is_some() && partner_waits);
    let silence = end - stream.last;
    let is_witnessed =
        subject.witnesses.any_went_on(stream, stream.last, deadline) || partners.gave_up_in((stream.last, end));
    if !is_owed || later().any(succeeds) || !is_witnessed {
        if stream.is_real_time() {
            verdicts.in_doubt |= subject.must_keep_pace();
            verdicts.note(Oddity::Ended, subject, format!("{silence} before"));
        }
        return;
    }
    let mut speakers = view.seen.stations.speakers.values();
    let heard = later().any(|other| other.key.src == src)
        || speakers.any(|speaker| speaker.last_heard >= deadline && speaker.addresses.contains(&src));
    let sender = if heard { "Its sender is still heard" } else { "Its sender is not heard again" };
    let summary = format!("{name} stops {silence} before the capture ends, while other streams go on. {sender}.");
    let finding =
        Finding::symptom("InferredStreamStops", summary).against(silence, patience).with("senderStillHeard", heard);
    verdicts.add_trouble(subject, finding, &stream.last_frame(), Some(stream.last));
}
