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

const SLOT_BITS: u32 = 30;

/// The heap holds only integers, which compare fastest: from the top, the time, whether the event is a `Wake`, the
/// order of adding, and the slot in which the event waits.
#[derive(Default)]
pub(super) struct Agenda {
    heap: BinaryHeap<Reverse<u128>>,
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
        let order = last | (self.added << SLOT_BITS) & (u64::MAX >> 1) | u64::from(slot);
        self.heap.push(Reverse(u128::from(time.0.max(0) as u64) << 64 | u128::from(order)));
    }

    pub fn next(&mut self) -> Option<(Instant, Event)> {
        let Reverse(key) = self.heap.pop()?;
        let (time, slot) = (Instant((key >> 64) as i64), key as u32 & ((1 << SLOT_BITS) - 1));
        self.vacant.push(slot);
        Some((time, self.slots[slot as usize]))
    }
}
