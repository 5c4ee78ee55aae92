//! Connections that a station ended, and what the partner's frames did before a watchdog expired.

use super::connections::Connections;
use crate::Finding;
use crate::discovery::View;
use crate::discovery::company::{Course, Trouble};
use crate::discovery::streams::{Stream, Table};
use crate::discovery::tally::{Tally, entry};
use std::collections::BTreeMap;
use tsndiag_ingest::Frame;
use tsndiag_ingest::protocols::profinet::{Abort, Status};
use tsndiag_model::{Instant, Mac, Nanos};

/// The watchdog that engineering tools choose, in periods.
const USUAL_WATCHDOG: i64 = 3;
/// A sender that only stalled is back within this many watchdog times; a new connection takes longer.
const SOON: i64 = 4;

const MOST_TIMES: usize = 256;

#[derive(Clone, Default)]
pub(super) struct Aborts {
    /// By the station that ended the connection, its partner, and the kind of reason.
    endings: BTreeMap<(Mac, Mac, Abort), Ending>,
    /// By both stations, the lower first.
    times: BTreeMap<(Mac, Mac), Vec<Instant>>,
}

#[derive(Clone, Default)]
struct Ending {
    when: Tally,
    status: Status,
    /// Of the latest.
    partner: Option<Before>,
}

/// The partner's stream at the moment of an abort.
#[derive(Clone, Copy)]
struct Before {
    frame_id: u16,
    last: Instant,
    period: Nanos,
}

fn in_order(one: Mac, other: Mac) -> (Mac, Mac) {
    (one.min(other), one.max(other))
}

impl Aborts {
    pub fn observe(&mut self, frame: &Frame<'_>, status: Status, connections: &mut Connections, streams: &Table) {
        let times = entry(&mut self.times, in_order(frame.src, frame.dst));
        if let Some(times) = times.filter(|times| times.len() < MOST_TIMES && status.abort() != Abort::Orderly) {
            times.push(frame.time);
        }
        let is_first = connections.end(frame.src, frame.dst);
        let repeats = self.endings.contains_key(&(frame.src, frame.dst, status.abort()));
        // After a release or an abort, the partner's own watchdog runs out. That is no news.
        if status.abort() == Abort::Orderly || !(is_first || repeats) {
            return;
        }
        let Some(ending) = entry(&mut self.endings, (frame.src, frame.dst, status.abort())) else { return };
        let before = |it: Stream| Some(Before { frame_id: it.frame_id?, last: it.last, period: it.period()? });
        ending.when.add(frame);
        ending.status = status;
        ending.partner = streams.latest_between(frame.dst, frame.src).and_then(before);
    }

    /// Orderly ones too.
    pub fn has_any(&self, one: Mac, other: Mac) -> bool {
        self.times.contains_key(&in_order(one, other))
    }

    pub fn times(&self, one: Mac, other: Mac) -> &[Instant] {
        self.times.get(&in_order(one, other)).map_or(&[], Vec::as_slice)
    }
}

pub(super) fn check(view: &View<'_>, all: &[View<'_>], out: &mut Vec<Finding>, troubles: &mut Vec<Trouble>) {
    let (names, aborts) = (view.names, &view.seen.profinet.aborts.endings);
    for (&(station, partner, reason), ending) in aborts {
        let summary = format!(
            "{} ended its connection with {} {}: {}.",
            names.name(station),
            names.name(partner),
            ending.when.times(),
            ending.status,
        );
        let at_station = |class| Finding::symptom(class, &summary).originating_at([names.place(station)]);
        let finding = match reason {
            Abort::Watchdog => watchdog(view, all, (station, partner), ending, &summary),
            Abort::Renamed => at_station("AbortedByRenaming"),
            Abort::LinkDown => at_station("AbortedByLinkDown"),
            Abort::Orderly | Abort::Other => at_station("AbortedOtherwise"),
        };
        if let Some(before) = ending.partner.filter(|_| reason == Abort::Watchdog) {
            let course = Course::FallsSilent(ending.when.first, before.period * (USUAL_WATCHDOG + 1));
            troubles.extend(finding.places.first().map(|(_, station)| Trouble {
                finding: out.len(),
                station: station.clone(),
                course,
            }));
        }
        let finding = finding.placed("connectionUses", names.way_between(station, partner));
        let finding = finding.observed_at(names.place(station)).with("statedReason", ending.status.to_string());
        out.push(ending.when.show(finding, view.tap, format!("eth.src == {station} && pn_io.error_code == 0xcf")));
    }
    for stream in &view.streams {
        if !aborts.contains_key(&(stream.key.dst, stream.key.src, Abort::Watchdog)) {
            out.extend(close_calls(view, all, stream));
        }
    }
}

fn watchdog(
    view: &View<'_>,
    all: &[View<'_>],
    (consumer, provider): (Mac, Mac),
    ending: &Ending,
    summary: &str,
) -> Finding {
    let symptom = |class, origin, detail: String| {
        Finding::symptom(class, format!("{summary} {detail}")).originating_at([view.names.place(origin)])
    };
    let is_partners = |it: &&Stream| {
        (it.key.src, it.key.dst, it.frame_id) == (provider, consumer, ending.partner.map(|before| before.frame_id))
    };
    let stream = view.streams.iter().find(is_partners);
    let (Some(before), Some(stream), Some(track)) = (ending.partner, stream, stream.and_then(|it| it.track.as_ref()))
    else {
        return symptom(
            "WatchdogExpiredUnseen",
            provider,
            "The partner's cyclic frames were not followed here.".to_owned(),
        );
    };
    let stated = super::watchdog_of(stream, all);
    let limit = stated.unwrap_or(before.period * USUAL_WATCHDOG);
    let (name, abort) = (view.names.name(provider), ending.when.last);
    let silence = abort - before.last;
    // The consumer takes a moment to send its abort, so the gap that caused it may just have ended.
    let gap = track.gaps.iter().rev().find(|gap| gap.from <= abort && abort - gap.to < limit * SOON);
    let gap = gap.filter(|gap| gap.to - gap.from >= limit * 3 / 4);
    let next = gap.map(|gap| gap.to).or((stream.last > before.last).then_some(stream.last));
    let came_back = next.filter(|&next| next - abort < limit * SOON && silence >= limit * 3 / 4);
    let lost_frames = gap.is_some_and(|gap| gap.missing.is_some());
    let pause =
        track.longest_pause.max(came_back.filter(|_| !lost_frames).map_or(Nanos::ZERO, |next| next - before.last));

    let finding = if pause >= limit / 2 && pause >= before.period * 2 {
        let watchdog = if stated.is_some() { format!("is {limit}") } else { format!("is probably {limit}") };
        let detail =
            format!("{name} itself pauses for up to {pause} between frames, and the watchdog time {watchdog}.");
        symptom("WatchdogExpiredOnSendGap", provider, detail).with("sendGap", pause).with("watchdogTime", limit)
    } else if let Some(gap) = gap.filter(|gap| lost_frames && gap.to - abort < limit * SOON) {
        let length = gap.to - gap.from;
        let detail = format!("The frames of {name} were missing for {length}, and then went on.");
        symptom("WatchdogExpiredOnLoss", provider, detail).with("sendGap", length).with("watchdogTime", limit)
    } else if silence >= before.period * 2 {
        symptom("WatchdogExpiredOnSilence", provider, format!("The frames of {name} had stopped {silence} before."))
    } else {
        symptom("WatchdogExpiredDespiteFrames", consumer, format!("The frames of {name} still passed this tap."))
    };
    finding.of_stream(stream.name(view.names))
}

/// Send gaps that reach the watchdog time, where the capture shows no abort.
fn close_calls(view: &View<'_>, all: &[View<'_>], stream: &Stream) -> Option<Finding> {
    let track = stream.track.as_ref().filter(|track| track.pauses.happened())?;
    let (limit, pause) = (super::watchdog_of(stream, all)?, track.longest_pause);
    if pause < limit * 2 / 3 {
        return None;
    }
    let name = stream.name(view.names);
    let summary =
        format!("{name} pauses {}, for up to {pause}, and its watchdog time is {limit}.", track.pauses.times());
    // One pause may be a step of the capture's clock.
    let finding = if pause >= limit && track.pauses.count > 1 {
        Finding::symptom("SendGapOverWatchdog", summary)
    } else {
        Finding::remark("WatchdogMarginSmall", summary)
    };
    let finding = finding.with("sendGap", pause).with("watchdogTime", limit).against(pause, limit).of_stream(name);
    Some(track.pauses.show(finding.originating_at([view.names.place(stream.key.src)]), view.tap, stream.filter()))
}
