//! Pairs of the tap's time and the network's time, from the Sync messages that pass it.

use super::thinned::Thinned;
use tsndiag_ingest::Frame;
use tsndiag_ingest::ptp::{Kind, Message, PortIdentity};
use tsndiag_model::{Instant, Mac, Nanos};

const MOST_POINTS: usize = 8_192;

#[derive(Clone, Copy, Debug)]
pub struct SyncPoint {
    pub tap_time: Instant,
    pub network_time: Instant,
}

pub(super) struct Syncs {
    /// The planned domain, or else the first one seen.
    domain: Option<u8>,
    awaiting_follow_up: Option<(PortIdentity, u16, Instant, Nanos)>,
    points: Thinned<SyncPoint>,
    last: Option<SyncPoint>,
    count: i64,
    /// Who sent the latest Sync that was used.
    pub sender: Option<Mac>,
    pub announces_tai: Option<bool>,
}

impl Syncs {
    pub fn new(domain: Option<u8>) -> Self {
        Self {
            domain,
            awaiting_follow_up: None,
            points: Thinned::new(MOST_POINTS),
            last: None,
            count: 0,
            sender: None,
            announces_tai: None,
        }
    }

    #[inline]
    pub fn observe(&mut self, frame: &Frame<'_>) {
        if let Some(message) = Message::of(frame) {
            let before = self.count;
            self.take(frame.time, &message);
            self.sender = if self.count > before { Some(frame.src) } else { self.sender };
        }
    }

    fn take(&mut self, time: Instant, message: &Message<'_>) {
        let kind = message.kind();
        if let Some(announce) = message.announce().filter(|_| self.domain.is_none_or(|own| own == message.domain())) {
            self.announces_tai = Some(announce.ptp_timescale);
        }
        if !matches!(kind, Kind::Sync | Kind::FollowUp)
            || *self.domain.get_or_insert(message.domain()) != message.domain()
        {
            return;
        }
        let id = (message.source(), message.sequence());
        let awaited = self.awaiting_follow_up.filter(|&(source, sequence, ..)| (source, sequence) == id);
        let point = match (kind, message.sync_time(), awaited) {
            (Kind::Sync, Some(network_time), _) => SyncPoint { tap_time: time, network_time },
            // The second copy from a mirror port is later than the original.
            (Kind::Sync, None, Some(_)) => return,
            (Kind::Sync, None, None) => {
                self.awaiting_follow_up = Some((id.0, id.1, time, message.correction()));
                return;
            }
            (_, Some(origin), Some((_, _, tap_time, correction))) => {
                SyncPoint { tap_time, network_time: origin + correction }
            }
            _ => return,
        };
        if self.last.is_none_or(|last| last.network_time != point.network_time) {
            self.points.offer(self.count, || point);
            self.count += 1;
            self.last = Some(point);
        }
    }

    /// In the order of the tap's time.
    pub fn points(&self) -> Vec<SyncPoint> {
        let mut points: Vec<SyncPoint> = self.points.items().chain(self.last).collect();
        points.sort_by_key(|point| point.tap_time);
        points.dedup_by_key(|point| point.tap_time);
        points
    }
}
