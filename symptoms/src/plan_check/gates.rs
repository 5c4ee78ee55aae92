//! Whether each port's windows can hold the frames that are planned for them.

use super::egress::{Egress, User, names};
use crate::Finding;
use std::collections::BTreeSet;
use tsndiag_model::{GateEntry, Nanos, Priorities, Schedule, Window, wire};

/// Legal, but in vendors' examples it is mostly a slip.
pub(super) fn list_length(port: &Egress<'_>) -> Option<Finding> {
    let schedule = port.schedule?;
    let (total, cycle): (Nanos, _) = (schedule.entries.iter().map(|entry| entry.duration).sum(), schedule.cycle);
    let effect = if total < cycle { "the last entry lasts longer" } else { "the list is cut short" };
    (total != cycle).then(|| {
        let summary = format!("The gate entries of {} add up to {total} in a cycle of {cycle}: {effect}.", port.name());
        port.remark("GateListNotOneCycle", summary).against(total, cycle)
    })
}

/// Both ends of a link must send for either to be synchronised, if only to measure the link's delay.
pub(super) fn management(port: &Egress<'_>) -> Option<Finding> {
    let plan = port.plan;
    let priority = plan.network.management_priority;
    let (_, windows) = port.gate(priority)?;
    let (longest, needs) = (longest(windows), port.needs(wire::MIN_FRAME));
    let synchronised = port.link.ends.iter().all(|&end| plan[plan[end].device].time_aware);
    (synchronised && longest < needs).then(|| {
        let why = if windows.is_empty() { "never opens".to_owned() } else { format!("opens for only {longest}") };
        let summary = format!("PTP cannot leave {}: in the plan its gate, priority {priority}, {why}.", port.name());
        port.symptom("ManagementGateClosedInPlan", summary).against(longest, needs).with("gatePriority", priority)
    })
}

pub(super) fn windows(port: &Egress<'_>) -> Vec<Finding> {
    let Some(schedule) = port.schedule else { return Vec::new() };
    let alone = |priority| one_frame(port, priority).or_else(|| all_frames(port, Priorities::from_iter([priority])));
    let findings: Vec<Finding> = (0..8).filter_map(alone).collect();
    if !findings.is_empty() {
        return findings;
    }
    let used: Priorities = port.users.iter().map(|user| user.stream.priority).collect();
    let sharing: BTreeSet<u8> = schedule.entries.iter().map(|entry| entry.open.0 & used.0).collect();
    let mut sharing = sharing.into_iter().filter(|set| set.count_ones() > 1);
    sharing.find_map(|set| all_frames(port, Priorities(set))).into_iter().collect()
}

fn one_frame(port: &Egress<'_>, priority: u8) -> Option<Finding> {
    let (_, windows) = port.gate(priority)?;
    let largest = port.users_of(priority).map(|user| user.stream).max_by_key(|stream| stream.size)?;
    let (longest, frame, name) = (longest(windows), port.link.speed.frame_time(largest.size), port.name());
    let streams = || names(port.users_of(priority).map(|user| user.stream));
    let window = format!("The longest planned window of priority {priority} at {name} is {longest}");
    let finding = if windows.is_empty() {
        let summary = format!("The plan never opens priority {priority} at {name}, so {} cannot pass.", streams());
        port.symptom("GateClosedInPlan", summary)
    } else if longest < port.guard_band && frame <= port.guard_band {
        let summary =
            format!("{window}, less than the guard band of {}, so {} cannot pass.", port.guard_band, streams());
        port.symptom("WindowBelowGuardBandInPlan", summary).against(longest, port.guard_band)
    } else if longest < frame {
        let summary = format!("{window}, but a frame of {} takes {frame} with its preamble.", largest.name);
        port.symptom("WindowBelowFramesInPlan", summary).of_stream(&largest.name).against(longest, frame)
    } else {
        return None;
    };
    Some(finding.with("gatePriority", priority))
}

/// On average over the cycles, so it holds whatever the frames' order and phase.
fn all_frames(port: &Egress<'_>, priorities: Priorities) -> Option<Finding> {
    let users: Vec<User<'_>> = priorities.iter().flat_map(|priority| port.users_of(priority)).collect();
    let sizes = || users.iter().map(|user| user.stream.size);
    let (smallest, largest, speed) = (sizes().min()?, sizes().max()?, port.link.speed);
    let schedule = port.schedule?;
    let mut windows = windows_of_any(schedule, priorities);
    if longest(&windows) >= schedule.cycle {
        return None;
    }
    let open: Nanos = windows.iter().map(|window| window.length).sum();
    windows.retain(|window| window.length >= port.needs(smallest));
    // The last frame's gap may lie behind the window.
    let time_in =
        |length: Nanos| (length + speed.time_of(wire::GAP)).min(length - port.guard_band + speed.slot_time(largest));
    let time: f64 = windows.iter().map(|window| time_in(window.length).as_f64()).sum();
    let frames_in = |length: Nanos| 1 + (length - port.needs(smallest)).periods(speed.slot_time(smallest));
    let places: f64 = windows.iter().map(|window| frames_in(window.length) as f64).sum();

    let per_cycle =
        |user: &User<'_>| f64::from(user.stream.frames) * schedule.cycle.as_f64() / user.stream.period.as_f64();
    let frames: f64 = users.iter().map(per_cycle).sum();
    let demand: f64 = users.iter().map(|user| per_cycle(user) * port.slot(user.stream).as_f64()).sum();
    const ROUNDING: f64 = 1.0 + 1e-9;
    (demand > time * ROUNDING || frames > places * ROUNDING).then(|| {
        let demand = Nanos::from_f64(demand);
        let (needed, guard) = match port.guard_band {
            Nanos::ZERO => (demand, String::new()),
            guard_band => (demand + guard_band, format!(" and the guard band {guard_band}")),
        };
        let summary = format!(
            "The plan opens priority {priorities} at {} for {open} a cycle, which does not hold its frames: {} take \
             {demand} with preamble and gap{guard}.",
            port.name(),
            names(users.iter().map(|user| user.stream)),
        );
        let highest = priorities.iter().last().unwrap_or(0);
        port.symptom("WindowBelowFramesInPlan", summary).against(open, needed).with("gatePriority", highest)
    })
}

fn windows_of_any(schedule: &Schedule, priorities: Priorities) -> Vec<Window> {
    let joined = |entry: &GateEntry| GateEntry { open: Priorities((entry.open.0 & priorities.0).min(1)), ..*entry };
    Schedule { entries: schedule.entries.iter().map(joined).collect(), ..*schedule }.windows(0)
}

fn longest(windows: &[Window]) -> Nanos {
    windows.iter().map(|window| window.length).max().unwrap_or_default()
}
