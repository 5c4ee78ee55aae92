//! Connections of two streams, whose talkers give up when they do not hear each other, and try again later.

use super::Engine;
use crate::{FaultKind, Scenario};
use tsndiag_model::{Instant, StreamId};

/// What the talker of one stream of a connection knows of the other.
pub(super) struct Watchdog {
    answer: StreamId,
    /// When its own stream last arrived.
    delivered: Instant,
    expired: Option<Instant>,
}

impl Watchdog {
    /// One for each stream that has an answer, if the scenario has watchdogs.
    pub fn all(scenario: &Scenario) -> Vec<Option<Self>> {
        let streams = &scenario.plan.streams;
        let answer = |own: usize| {
            let (talker, listeners) = (streams[own].talker, &streams[own].listeners);
            streams.iter().position(|other| other.listeners == [talker] && *listeners == [other.talker])
        };
        let watchdog = |own: usize| {
            let answer = answer(own).filter(|&other| scenario.watchdogs.is_some() && answer(other) == Some(own))?;
            Some(Self { answer: StreamId(answer), delivered: scenario.start + streams[own].period, expired: None })
        };
        (0..streams.len()).map(watchdog).collect()
    }

    pub fn note_delivery(&mut self, time: Instant) {
        self.delivered = self.delivered.max(time);
    }
}

impl Engine<'_> {
    /// Whether the stream's talker holds its connection to be up, as its next frame is due.
    pub(super) fn is_connected(&mut self, id: StreamId) -> bool {
        let (Some(own), Some(times)) = (&self.watchdogs[id.0], self.scenario.watchdogs) else { return true };
        let (answer, Some(other)) = (own.answer, &self.watchdogs[own.answer.0]) else { return true };
        let (now, period) = (self.now, self.plan[answer].period);
        let Some(expired) = own.expired else {
            let expired = (now - other.delivered > period * times.missed_frames + period / 2).then_some(now);
            self.watchdogs[id.0].iter_mut().for_each(|own| own.expired = expired);
            return expired.is_none();
        };
        let is_due = other.expired.is_some_and(|other| now - expired.max(other) > times.retry);
        if !(is_due && self.gets_through(id) && self.gets_through(answer)) {
            return false;
        }
        for stream in [id, answer] {
            let delivered = now + self.plan[stream].period;
            self.watchdogs[stream.0].iter_mut().for_each(|it| (it.delivered, it.expired) = (delivered, None));
        }
        true
    }

    /// Setting a connection up takes a talker that runs and links that are up. It has neither priority nor schedule.
    fn gets_through(&self, id: StreamId) -> bool {
        let mut ahead = self.talkers[id.0].roots(self.scenario, self.now, self.cycle).to_vec();
        while let Some(node) = ahead.pop().map(|node| &self.routes.nodes[node as usize]) {
            if self.ports[node.port.0].egress.settings.down {
                continue;
            }
            if node.delivers {
                return self.faults_of(id, self.now).all(|fault| fault.kind != FaultKind::TalkerStopped);
            }
            ahead.extend(&node.next);
        }
        false
    }
}
