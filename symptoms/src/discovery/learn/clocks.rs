//! The time synchronisation that was seen, and what it says about each tap's clock.

use super::Sightings;
use super::graph::Graph;
use super::limits::{Phases, round_up};
use crate::discovery::View;
use tsndiag_ingest::Frame;
use tsndiag_ingest::exports::Export;
use tsndiag_ingest::ptp::{Announce, Kind, Message, PortIdentity};
use tsndiag_model::format::document::{self, Document, Notes};
use tsndiag_model::{Instant, Mac, Nanos, TapClock};

/// A tap whose time is this near to that in the Sync messages runs on the same clock.
const SAME_CLOCK: Nanos = Nanos::micros(500);
const FEWEST_SYNCS: u64 = 3;
const MOST_PEERS: usize = 4;

/// The PTP at one tap.
#[derive(Clone, Default)]
pub(in crate::discovery) struct SyncObserver {
    /// Senders of peer delay messages, which no bridge forwards: the address of the port, and that of its clock.
    pub(super) peers: Vec<[Mac; 2]>,
    announce: Option<Announce>,
    latest: Option<Sync>,
    /// The tap's time less that in the Sync messages: how many, the first, the latest, the least and the greatest.
    offsets: Option<(u64, [Nanos; 4])>,
}

#[derive(Clone, Copy)]
struct Sync {
    source: PortIdentity,
    sequence: u16,
    domain: u8,
    is_gptp: bool,
    interval: Option<Nanos>,
    /// Its time at the tap, less its correction.
    passed: Instant,
}

impl SyncObserver {
    #[inline]
    pub fn observe(&mut self, frame: &Frame<'_>) {
        let Some(message) = Message::of(frame) else { return };
        // Of several domains, the lowest stands for all.
        if self.latest.is_some_and(|sync| sync.domain != message.domain()) {
            if message.kind() != Kind::Sync || self.latest.is_some_and(|sync| sync.domain < message.domain()) {
                return;
            }
            (self.announce, self.offsets) = (None, None);
        }
        match message.kind() {
            Kind::PdelayReq | Kind::PdelayResp
                if self.peers.len() < MOST_PEERS && self.peers.iter().all(|peer| peer[0] != frame.src) =>
            {
                self.peers.push([frame.src, message.source().clock.mac()]);
            }
            Kind::Announce => self.announce = message.announce(),
            Kind::Sync => {
                self.latest = Some(Sync {
                    source: message.source(),
                    sequence: message.sequence(),
                    domain: message.domain(),
                    is_gptp: message.transport_specific() == 1,
                    interval: message.interval(),
                    passed: if message.two_step() { frame.time - message.correction() } else { frame.time },
                });
            }
            _ => {}
        }
        let is_its_own = |sync: &Sync| (sync.source, sync.sequence) == (message.source(), message.sequence());
        if let Some((time, sync)) = message.sync_time().zip(self.latest.filter(is_its_own)) {
            let offset = sync.passed - time;
            let (count, [first, _, least, greatest]) = self.offsets.unwrap_or((0, [offset; 4]));
            self.offsets = Some((count + 1, [first, offset, least.min(offset), greatest.max(offset)]));
        }
    }

    /// The least offset, if the tap keeps step with the network's time.
    fn steady_offset(&self) -> Option<Nanos> {
        let (_, [first, latest, least, greatest]) = self.offsets.filter(|(count, _)| *count >= FEWEST_SYNCS)?;
        let spread = greatest - least;
        // A drift takes the offset from one end of its range to the other.
        let drifts = spread > Nanos::micros(5) && (latest - first).abs() > spread * 9 / 10;
        (spread < SAME_CLOCK && !drifts).then_some(least)
    }
}

pub(super) fn ptp_table(views: &[View<'_>], graph: &mut Graph) -> Option<document::Ptp> {
    let all = || views.iter().map(|view| &view.seen.sync);
    /// What all taps agree on.
    fn common<T: PartialEq>(mut values: impl Iterator<Item = T>) -> Option<T> {
        values.next().filter(|first| values.all(|other| other == *first))
    }
    let syncs = || all().filter_map(|it| it.latest);
    syncs().next()?;
    let identity = common(all().filter_map(|it| it.announce).map(|announce| announce.grandmaster.identity));
    let grandmaster = identity.and_then(|identity| graph.node_with(identity.mac()));
    let mut notes = Notes::default();
    match (grandmaster, identity) {
        (Some(node), _) => graph.nodes[node].speaks_ptp = true,
        (None, Some(identity)) => notes.add("grandmaster", format!("clock {identity}, which is none of these devices")),
        (None, None) => {}
    }
    notes.add("max_offset", "not learned; set it to what the application needs");
    Some(document::Ptp {
        profile: syncs().all(|sync| sync.is_gptp).then(|| "gptp".to_owned()),
        domain: common(syncs().map(|sync| sync.domain)),
        grandmaster: grandmaster.map(|node| graph.name(node)),
        sync_interval: common(syncs().filter_map(|sync| sync.interval)),
        max_offset: None,
        notes,
    })
}

pub(super) fn set_tap_clocks(
    views: &[View<'_>],
    streams: &[Sightings<'_>],
    exports: &[Export],
    document: &mut Document,
) {
    // With software timestamps ptp4l hands out the system's UTC, while gates and talkers keep TAI.
    let is_arbitrary = views.iter().filter_map(|view| view.seen.sync.announce).any(|it| !it.ptp_timescale);
    let gates_follow_ptp = exports.iter().flat_map(Export::gates).any(|(_, it)| it.clock.as_deref() != Some("TAI"));
    let own_clock = if is_arbitrary && !gates_follow_ptp { TapClock::Utc } else { TapClock::Ptp };

    for (index, (view, tap)) in views.iter().zip(&mut document.taps).enumerate() {
        let offset = view.seen.sync.steady_offset();
        let near = |wanted: Nanos| offset.is_some_and(|least| (least - wanted).abs() < SAME_CLOCK);
        let (clock, why) = match () {
            () if near(Nanos::ZERO) && own_clock == TapClock::Utc => {
                (own_clock, "guessed: it follows a grandmaster on no stated timescale")
            }
            () if near(Nanos::ZERO) => (own_clock, "it agrees with the Sync messages"),
            () if near(-Nanos::TAI_MINUS_UTC) => (TapClock::Utc, "it is 37 s behind the Sync messages"),
            () => (TapClock::Free, "nothing ties it to the network's time"),
        };
        tap.clock = Some(clock);
        tap.notes.add("clock", why);

        // The timestamps are at least as good as the steadiest stream that they show.
        let tracks = streams.iter().filter_map(|it| it.at.get(&index)?.track.as_ref());
        let steadiest = tracks.filter(|track| track.timing.intervals > 0).map(|track| track.timing.spread()).min();
        tap.precision = Some(round_up(steadiest.unwrap_or_default().max(view.tap.source.resolution)));
        tap.notes.add("precision", "guessed from the steadiest stream at this tap");
    }
    adopt_clocks(streams, document);
}

/// A tap that sees no Sync messages has the clock of another, if a stream passes both at nearly the same time.
fn adopt_clocks(streams: &[Sightings<'_>], document: &mut Document) {
    let clocks: Vec<Option<TapClock>> = document.taps.iter().map(|tap| tap.clock).collect();
    for (index, tap) in document.taps.iter_mut().enumerate().filter(|(_, tap)| tap.clock == Some(TapClock::Free)) {
        let shared = |sightings: &Sightings<'_>| {
            let here = sightings.at.get(&index)?;
            let own = Phases::of(here, TapClock::Ptp).filter(|phases| phases.is_locked(sightings.period))?;
            sightings.at.iter().filter(|(other, _)| clocks[**other] != Some(TapClock::Free)).find_map(
                |(&other, there)| {
                    let delay = (own.earliest - Phases::of(there, TapClock::Ptp)?.earliest).centred(sightings.period);
                    let overlaps = here.first <= there.last && there.first <= here.last;
                    (overlaps && delay.abs() < SAME_CLOCK.min(sightings.period / 8)).then_some(clocks[other])?
                },
            )
        };
        if let Some(clock) = streams.iter().find_map(shared) {
            tap.clock = Some(clock);
            tap.notes.remove("clock");
            tap.notes.add("clock", "guessed: its streams keep step with those at another tap");
        }
    }
}
