//! Storms of broadcasts, and the load at a tap whose link the plan does not describe.

use super::View;
use super::tally::Tally;
use crate::{Finding, Status};
use tsndiag_ingest::Frame;
use tsndiag_model::{Instant, Mac, Nanos, Speed, wire};

const WINDOW: Nanos = Nanos::millis(100);
const WINDOWS_PER_SECOND: u64 = 10;
/// Broadcasts in one window: 5,000 a second, which no discovery or address resolution keeps up.
const STORM: u64 = 500;
const STORM_WINDOWS: u64 = 3;
const SATURATED: f64 = 0.9;

#[derive(Clone, Default)]
pub(super) struct Meter {
    start: Instant,
    bytes: u64,
    broadcasts: u64,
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
            self.broadcasts += 1;
            if self.broadcasts == STORM {
                self.storms.add(frame);
                self.storm_sender = frame.src;
            }
        }
    }

    #[cold]
    fn close_window(&mut self, next: &Frame<'_>) {
        if self.bytes > self.peak.bytes {
            self.peak = Peak { bytes: self.bytes, sender: self.loudest.0, when: Tally::default() };
            self.peak.when.add_at(self.start, next.number.saturating_sub(1));
        }
        (self.start, self.bytes, self.broadcasts, self.loudest) = (next.time, 0, 0, (Mac::default(), 0));
    }
}

/// ARP, DHCP and NetBIOS. Other broadcasts may be somebody's process data or test load.
#[inline]
pub(super) fn is_storm_frame(frame: &Frame<'_>) -> bool {
    let is_chatter = || frame.udp.is_some_and(|udp| matches!(udp.dst_port, 67 | 68 | 137 | 138));
    frame.dst == Mac([0xff; 6]) && (frame.ethertype == tsndiag_ingest::ethertype::ARP || is_chatter())
}

/// Follows the check of the streams: a full link is a fault only where they suffer.
pub(super) fn check(view: &View<'_>, out: &mut Vec<Finding>) {
    let (meter, names) = (&view.seen.load, view.names);
    let streams_suffer = out.iter().any(|finding| finding.status == Status::Symptom);
    if meter.storms.count >= STORM_WINDOWS {
        let summary = format!(
            "More than {} broadcasts a second pass for {}, among them those of {}.",
            STORM * WINDOWS_PER_SECOND,
            WINDOW * meter.storms.count as i64,
            names.name(meter.storm_sender),
        );
        let finding = Finding::symptom("BroadcastStorm", summary).originating_at([names.place(meter.storm_sender)]);
        out.push(meter.storms.show(finding, view.tap, "eth.dst == ff:ff:ff:ff:ff:ff"));
    }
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
