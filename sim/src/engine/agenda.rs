//! The events still to come, in order of time.

use super::packet::Packet;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use tsndiag_model::{Instant, StreamId};

#[derive(Clone, Copy)]
pub(super) enum Event {
    /// A fault begins or ends.
    Toggle(usize),
    Release(StreamId),
    Load(usize),
    Sync,
    Pause(usize),
    Enqueue(usize, Packet),
    Wake(usize),
}

/// The heap holds only small keys; the events wait in reused slots.
#[derive(Default)]
pub(super) struct Agenda {
    heap: BinaryHeap<Reverse<(Instant, u64, u32)>>,
    slots: Vec<Event>,
    vacant: Vec<u32>,
    added: u64,
}

impl Agenda {
    pub fn add(&mut self, time: Instant, event: Event) {
        let slot = self.vacant.pop().unwrap_or(self.slots.len() as u32);
        match self.slots.get_mut(slot as usize) {
            Some(reused) => *reused = event,
            None => self.slots.push(event),
        }
        // A port chooses only after every frame of the same instant has joined its queues.
        let last = u64::from(matches!(event, Event::Wake(_))) << 63;
        self.added += 1;
        self.heap.push(Reverse((time, last | self.added, slot)));
    }

    pub fn next(&mut self) -> Option<(Instant, Event)> {
        let Reverse((time, _, slot)) = self.heap.pop()?;
        self.vacant.push(slot);
        Some((time, self.slots[slot as usize]))
    }
}
