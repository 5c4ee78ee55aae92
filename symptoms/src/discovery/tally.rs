//! Bounded records of things that happen, and words for their numbers.

use crate::{Finding, Observation};
use std::collections::BTreeMap;
use tsndiag_ingest::Frame;
use tsndiag_model::{Instant, Nanos};

/// Entries in each table of stations, names or connections.
const MOST_ENTRIES: usize = 4096;
const EXAMPLES: usize = 5;

/// How often something happened, when, and in which frames first.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    pub count: u64,
    pub first: Instant,
    pub last: Instant,
    /// Frame numbers give the order where timestamps run backwards.
    pub last_number: u64,
    examples: [u64; EXAMPLES],
}

impl Tally {
    pub fn add(&mut self, frame: &Frame<'_>) {
        self.add_at(frame.time, frame.number);
    }

    pub fn add_at(&mut self, time: Instant, number: u64) {
        if self.count == 0 {
            self.first = time;
        }
        if let Some(example) = usize::try_from(self.count).ok().and_then(|index| self.examples.get_mut(index)) {
            *example = number;
        }
        (self.count, self.last, self.last_number) = (self.count + 1, time, number);
    }

    pub fn happened(&self) -> bool {
        self.count > 0
    }

    pub fn duration(&self) -> Nanos {
        self.last - self.first
    }

    /// Adds the time span and the example frames to a finding.
    pub fn show(&self, finding: Finding, tap: &Observation, filter: impl Into<String>) -> Finding {
        let examples = self.examples.into_iter().take(self.count.min(EXAMPLES as u64) as usize);
        finding.during(self.first.min(self.last), self.first.max(self.last)).shown_by(tap.evidence(examples, filter))
    }

    /// `once`, `3 times in 2 s`.
    pub fn times(&self) -> String {
        if self.count == 1 { "once".to_owned() } else { format!("{} times in {}", self.count, self.duration().abs()) }
    }
}

/// The entry for a key; `None` if it is new and the table is full.
pub(super) fn entry<K: Ord, V: Default>(table: &mut BTreeMap<K, V>, key: K) -> Option<&mut V> {
    (table.len() < MOST_ENTRIES || table.contains_key(&key)).then(|| table.entry(key).or_default())
}

/// The first few, and how many more there are.
pub(super) fn list(items: &[impl ToString]) -> String {
    const SHOWN: usize = 6;
    let shown = items.iter().take(SHOWN).map(ToString::to_string).collect::<Vec<_>>().join(", ");
    if items.len() > SHOWN { format!("{shown} and {} more", items.len() - SHOWN) } else { shown }
}
