//! What TSNKit and TSNsched have in common: they give open windows in place of gate states, and edges for routes.

use super::draft::Draft;
use std::collections::{BTreeMap, HashMap};
use tsndiag_model::format::document::{Entry, Schedule, Stream};
use tsndiag_model::{Instant, Nanos, Priorities, Window};

/// The priority of all scheduled streams when they cannot keep their own.
pub(super) const COMMON_PRIORITY: u8 = 6;

pub(super) const QUEUES_JOINED: &str = "some streams change their queue on the way, which a plan cannot say: all now \
    have priority 6, which is open in all their windows, so frames may leave earlier than scheduled";

/// Between the windows, all priorities that are not `scheduled` are open.
pub(super) fn from_windows(
    draft: &mut Draft,
    (cycle, base_time): (Nanos, Option<Instant>),
    windows: impl IntoIterator<Item = (u8, Window)>,
    scheduled: Priorities,
) -> Schedule {
    let mut changes: BTreeMap<Nanos, [i64; 8]> = BTreeMap::from([(Nanos::ZERO, [0; 8]), (cycle, [0; 8])]);
    for (priority, window) in windows {
        let start = window.start.modulo(cycle);
        let end = start + window.length.clamp(Nanos::ZERO, cycle);
        for (from, to) in [(start, end.min(cycle)), (Nanos::ZERO, (end - cycle).max(Nanos::ZERO))] {
            changes.entry(from).or_default()[usize::from(priority % 8)] += 1;
            changes.entry(to).or_default()[usize::from(priority % 8)] -= 1;
        }
    }
    let mut entries: Vec<Entry> = Vec::new();
    let mut open_windows = [0; 8];
    for ((&from, change), &to) in changes.iter().zip(changes.keys().skip(1)) {
        open_windows.iter_mut().zip(change).for_each(|(count, change)| *count += change);
        let open: Priorities = (0..8).filter(|&priority| open_windows[usize::from(priority)] > 0).collect();
        let open = if open.is_empty() { Priorities(!scheduled.0) } else { open };
        match entries.last_mut().filter(|last| last.open == open) {
            Some(last) => last.duration += to - from,
            None => entries.push(Entry { open, duration: to - from }),
        }
    }
    draft.note("it gives only the streams' windows: between them, all other priorities were opened");
    Schedule { cycle, base_time, entries, ..Schedule::default() }
}

/// Sets the stream's routes from the links, as (from, to), that its frames take. False if they miss a listener.
pub(super) fn route_along(stream: &mut Stream, edges: &[(String, String)]) -> bool {
    let before: HashMap<&String, &String> = edges.iter().map(|(from, to)| (to, from)).collect();
    let route_to = |listener| {
        let back =
            std::iter::successors(Some(listener), |&it| before.get(it).copied().filter(|_| *it != stream.talker));
        let mut route: Vec<String> = back.take(edges.len() + 1).cloned().collect();
        route.reverse();
        (route.first() == Some(&stream.talker)).then_some(route)
    };
    match stream.listeners.iter().map(route_to).collect::<Option<Vec<_>>>() {
        Some(mut routes) if routes.len() == 1 => stream.route = routes.pop(),
        Some(routes) => stream.routes = routes,
        None => return false,
    }
    true
}
