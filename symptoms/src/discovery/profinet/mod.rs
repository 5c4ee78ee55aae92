//! PROFINET by what its stations say: connections, alarms, names and data status.

mod aborts;
mod alarms;
mod connections;
mod data_status;
mod naming;

use super::View;
use super::company::Trouble;
use super::stations::{Stations, checksum};
use super::streams::{Stream, Table};
use crate::Finding;
use std::ops::Range;
use tsndiag_ingest::Frame;
use tsndiag_ingest::protocols::profinet::{alarm::Alarm, dcp, rpc::Call};
use tsndiag_model::{Instant, Mac, Nanos};

/// A copy follows its original within microseconds; a repeated request takes far longer.
const COPY_DELAY: Nanos = Nanos::millis(20);

#[derive(Clone, Default)]
pub(crate) struct Observer {
    connections: connections::Connections,
    aborts: aborts::Aborts,
    alarms: alarms::Alarms,
    naming: naming::Naming,
    data_status: data_status::Watch,
    /// The latest messages, to tell those that were captured twice.
    recent: [(u64, Instant); 8],
}

impl Observer {
    #[inline]
    pub(super) fn observe(&mut self, frame: &Frame<'_>, stations: &mut Stations, streams: &mut Table) {
        if frame.flow.is_some() {
            self.data_status.observe(frame);
        } else if frame.frame_id.is_some() {
            self.observe_acyclic(frame, stations, streams);
        } else if let Some(call) = Call::of(frame)
            && self.is_new(frame)
        {
            self.connections.observe(frame, call, stations, streams);
        }
    }

    fn observe_acyclic(&mut self, frame: &Frame<'_>, stations: &mut Stations, streams: &mut Table) {
        if let Some(message) = dcp::Message::of(frame) {
            if self.is_new(frame) {
                self.naming.observe(frame, message, stations);
            }
        } else if let Some(alarm) = Alarm::of(frame).filter(|_| self.is_new(frame)) {
            if let Alarm::Abort(status) = alarm {
                self.aborts.observe(frame, status, &mut self.connections, streams);
                streams.close(frame.src, frame.dst, frame.time);
            } else {
                self.alarms.observe(frame, alarm);
            }
        }
    }

    fn is_new(&mut self, frame: &Frame<'_>) -> bool {
        let message = checksum((frame.src, frame.dst, frame.payload));
        if self.recent.iter().any(|&(other, time)| other == message && (frame.time - time).abs() < COPY_DELAY) {
            return false;
        }
        self.recent.rotate_right(1);
        self.recent[0] = (message, frame.time);
        true
    }

    /// When either station aborted their connection for an error.
    pub fn aborts(&self, one: Mac, other: Mac) -> &[Instant] {
        self.aborts.times(one, other)
    }

    pub fn is_set_up_in(&self, one: Mac, other: Mac, time: Range<Instant>) -> bool {
        self.connections.is_set_up_in(one, other, time)
    }

    pub fn controls(&self, controller: Mac, device: Mac) -> bool {
        self.connections.controls(controller, device)
    }

    pub fn has_ended(&self, one: Mac, other: Mac) -> bool {
        self.connections.has_ended(one, other)
    }

    /// The names, in lower case, for which a station has asked and got no answer since.
    pub fn sought_by(&self, station: Mac) -> impl Iterator<Item = &str> {
        self.naming.sought_by(station)
    }

    /// The first and the last time that a connection of these stations was released.
    pub fn releases(&self, one: Mac, other: Mac) -> Option<[Instant; 2]> {
        self.connections.releases(one, other).map(|releases| [releases.first, releases.last])
    }

    #[inline]
    pub fn has_connections(&self) -> bool {
        !self.connections.is_empty()
    }
}

/// The watchdog time that a Connect request at any tap gave this stream.
pub(super) fn watchdog_of(stream: &Stream, all: &[View<'_>]) -> Option<Nanos> {
    let (src, dst, frame_id) = (stream.key.src, stream.key.dst, stream.frame_id?);
    all.iter().find_map(|view| view.seen.profinet.connections.relation(src, dst, frame_id)).map(|it| it.watchdog)
}

/// Whether another tap, such as that of the other direction, saw the stream's connection end.
pub(super) fn was_closed_elsewhere(stream: &Stream, here: &View<'_>, all: &[View<'_>]) -> bool {
    let mut others = all.iter().filter(|view| !std::ptr::eq(*view, here));
    stream.frame_id.is_some()
        && others.any(|view| view.seen.profinet.connections.has_ended(stream.key.src, stream.key.dst))
}

/// Whether the stream's connection is set up anew in this time, and no tap has seen it released or aborted.
pub(super) fn was_lost_unseen(stream: &Stream, time: Range<Instant>, here: &View<'_>, all: &[View<'_>]) -> bool {
    let (src, dst) = (stream.key.src, stream.key.dst);
    let mut all = all.iter().map(|view| &view.seen.profinet);
    here.seen.profinet.is_set_up_in(src, dst, time)
        && all.all(|seen| seen.releases(src, dst).is_none() && !seen.aborts.has_any(src, dst))
}

pub(super) fn check(view: &View<'_>, all: &[View<'_>], out: &mut Vec<Finding>, troubles: &mut Vec<Trouble>) {
    connections::check(view, all, out);
    aborts::check(view, all, out, troubles);
    alarms::check(view, out);
    naming::check(view, all, out, troubles);
    data_status::check(view, out);
}
