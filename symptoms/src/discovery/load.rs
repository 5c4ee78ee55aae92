//! Storms of broadcasts, and the load at a tap whose link the plan does not describe.

use super::View;
use super::stations::checksum;
use super::tally::Tally;
use crate::{Finding, Status};
use tsndiag_ingest::Frame;
use tsndiag_model::{Instant, Mac, Nanos, Speed, wire};

const WINDOW: Nanos = Nanos::millis(100);
const WINDOWS_PER_SECOND: u64 = 10;
/// Broadcasts in one window: 5,000 a second, which no discovery or address resolution keeps up.
const STORM: u64 = 500;
const STORM_WINDOWS: u64 = 3;
/// So many broadcasts in one window that have each come twice just before are going round a loop.
const RETURNS: u64 = 100;
const DCP_SEARCH: Mac = Mac([0x01, 0x0e, 0xcf, 0, 0, 0]);
const SATURATED: f64 = 0.9;

#[derive(Clone, Default)]
pub(super) struct Meter {
    start: Instant,
    bytes: u64,
    broadcasts: u64,
    /// Checksums of the latest of them.
    recent: [u64; 8],
    returns: u64,
    loops: Tally,
    /// The sender of most of the bytes, if one has a majority, and its lead (Boyer and Moore's vote).
    loudest: (Mac, u64),
    peak: Peak,
    storms: Tally,
    storm_sender: Mac,
}

#[derive(Clone, Copy, Default)]
struct Peak {
    bytes: u64,
    sender: Mac,
    when: Tally,
}

impl Meter {
    #[inline]
    pub fn observe(&mut self, frame: &Frame<'_>) {
        if (frame.time - self.start).abs() >= WINDOW {
            self.close_window(frame);
        }
        let bytes = u64::from(frame.size) + u64::from(wire::PREAMBLE + wire::GAP);
        self.bytes += bytes;
        self.loudest = match self.loudest {
            (sender, lead) if sender == frame.src => (sender, lead + bytes),
            (sender, lead) if lead >= bytes => (sender, lead - bytes),
            (_, lead) => (frame.src, bytes - lead),
        };
        if is_storm_frame(frame) {
            self.count_broadcast(frame);
        }
    }

    fn count_broadcast(&mut self, frame: &Frame<'_>) {
        let own = checksum((frame.src, frame.payload));
        let returns = self.recent.iter().filter(|&&other| other == own).count() > 1;
        self.recent.rotate_right(1);
        self.recent[0] = own;
        self.broadcasts += 1;
        self.returns += u64::from(returns);
        if self.broadcasts == STORM {
            self.storms.add(frame);
            self.storm_sender = frame.src;
        }
        if returns && self.returns == RETURNS {
            self.loops.add(frame);
            self.storm_sender = frame.src;
        }
    }

    #[cold]
    fn close_window(&mut self, next: &Frame<'_>) {
        if self.bytes > self.peak.bytes {
            self.peak = Peak { bytes: self.bytes, sender: self.loudest.0, when: Tally::default() };
            self.peak.when.add_at(self.start, next.number.saturating_sub(1));
        }
        (self.start, self.bytes, self.loudest) = (next.time, 0, (Mac::default(), 0));
        (self.broadcasts, self.returns) = (0, 0);
    }
}

/// ARP, DHCP, NetBIOS and searches by DCP. Other broadcasts may be somebody's process data or test load.
#[inline]
pub(super) fn is_storm_frame(frame: &Frame<'_>) -> bool {
    let is_chatter = || frame.udp.is_some_and(|udp| matches!(udp.dst_port, 67 | 68 | 137 | 138));
    frame.dst == Mac([0xff; 6]) && (frame.ethertype == tsndiag_ingest::ethertype::ARP || is_chatter())
        || frame.dst == DCP_SEARCH
}

/// Follows the check of the streams: a full link is a fault only where they suffer.
pub(super) fn check(view: &View<'_>, out: &mut Vec<Finding>) {
    let (meter, names) = (&view.seen.load, view.names);
    let streams_suffer = out.iter().any(|finding| finding.status == Status::Symptom);
    out.extend(storm(view));
    let rate = Speed(meter.peak.bytes.saturating_mul(8 * WINDOWS_PER_SECOND));
    // A capture of a few control messages has no load worth telling.
    if rate < Speed::mbit(1) || view.seen.has_plan {
        return;
    }
    let speed = view.seen.stations.speakers.values().filter_map(|speaker| speaker.speed).max();
    let summary = format!("The busiest {WINDOW} carried {rate}, all directions together");
    let finding = match speed {
        Some(speed) if streams_suffer && rate.0 as f64 >= SATURATED * speed.0 as f64 => {
            let sender = meter.peak.sender;
            let summary = format!("{summary}, on a link of {speed}. Much of it came from {}.", names.name(sender));
            Finding::symptom("LinkSaturated", summary).against(rate, speed).originating_at([names.place(sender)])
        }
        Some(speed) => Finding::remark("PeakLoad", format!("{summary}, on a link of {speed}.")).against(rate, speed),
        None => Finding::remark("PeakLoad", format!("{summary}. The link's speed is unknown.")).with("measured", rate),
    };
    out.push(meter.peak.when.show(finding, view.tap, "eth"));
}

fn storm(view: &View<'_>) -> Option<Finding> {
    let (meter, sender) = (&view.seen.load, view.names.name(view.seen.load.storm_sender));
    let (when, what) = if meter.storms.count >= STORM_WINDOWS {
        (&meter.storms, format!("More than {} broadcasts a second pass", STORM * WINDOWS_PER_SECOND))
    } else if meter.loops.happened() {
        (&meter.loops, "The same broadcasts pass again and again".to_owned())
    } else {
        return None;
    };
    let summary = format!("{what} for {}, among them those of {sender}.", WINDOW * when.count as i64);
    let finding = Finding::symptom("BroadcastStorm", summary).originating_at([view.names.place(meter.storm_sender)]);
    Some(when.show(finding, view.tap, format!("eth.dst == ff:ff:ff:ff:ff:ff || eth.dst == {DCP_SEARCH}")))
}
