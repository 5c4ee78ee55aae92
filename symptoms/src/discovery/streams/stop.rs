//! Streams that no plan describes, and that end before the capture does.

use super::Stream;
use super::judge::{Oddity, SILENT_PERIODS, Subject, Verdicts};
use crate::Finding;
use crate::discovery::View;
use tsndiag_model::Nanos;

pub(super) fn check(subject: &Subject<'_>, all: &[View<'_>], verdicts: &mut Verdicts) {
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
