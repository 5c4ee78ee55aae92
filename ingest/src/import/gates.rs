//! Gates, preemption and shapers from tc and from YANG, as the export readers give them.

use super::draft::Draft;
use super::{KINDS, Read, Source};
use crate::exports::{self, Classes, Export, Gates, Parent, Qdisc, Reading, Skipped, State};
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::format::document::{Entry, Schedule};
use tsndiag_model::{DeviceKind, Nanos, Priorities};

pub(super) fn read(draft: &mut Draft, source: &Source) -> Read {
    let unknown = || format!("it holds nothing to import ({KINDS})");
    let export =
        exports::read(&source.file, &source.bytes, &exports::Options::default()).map_err(|reason| match reason {
            Skipped::Unknown | Skipped::PlannerFile(_) => unknown(),
            reason => reason.to_string(),
        })?;
    if !export.readings.iter().any(is_planned) {
        return Err(export.notes.first().cloned().unwrap_or_else(unknown));
    }
    export.notes.iter().for_each(|note| draft.note(note));
    if let Some(line) = export.not_understood.first() {
        draft.note(format!("lines not understood: {}, the first is line {}", export.not_understood_count, line.number));
    }
    add(draft, source, named_device(draft, &export), &export.readings);
    Ok(())
}

fn named_device(draft: &Draft, export: &Export) -> Option<String> {
    let by_address = export.addresses.iter().find_map(|&mac| draft.owner_of(mac)).map(str::to_owned);
    by_address.or_else(|| export.host.clone().filter(|host| draft.has_device(host) || draft.document.links.is_empty()))
}

fn is_planned(reading: &Reading) -> bool {
    match &reading.state {
        State::Qdisc(qdisc) => qdisc.gates.is_some() || qdisc.idle_slope.is_some() || preemptable(qdisc).is_some(),
        state => matches!(state, State::Gates(_) | State::Preemptable(_) | State::IdleSlope { .. }),
    }
}

fn preemptable(qdisc: &Qdisc) -> Option<Priorities> {
    qdisc.classes.as_ref()?.preemptable_priorities()
}

/// `named` is the device that the content points to, if any.
pub(super) fn add(draft: &mut Draft, source: &Source, named: Option<String>, readings: &[Reading]) {
    let planned = || readings.iter().filter(|reading| is_planned(reading));
    let interfaces: BTreeSet<Option<&str>> = planned().map(|reading| reading.interface.as_deref()).collect();
    let (mut ports, parents) = (BTreeMap::new(), classes_by_handle(readings));
    for reading in planned() {
        let interface = reading.interface.as_deref();
        let port = ports
            .entry(interface)
            .or_insert_with(|| port(draft, source, named.as_deref(), interface, interfaces.len()))
            .clone();
        match &reading.state {
            State::Gates(gates) => add_gates(draft, &port, gates),
            State::Preemptable(preemptable) => set_preemptable(draft, &port, *preemptable),
            State::IdleSlope { priorities, slope } => add_shaper(draft, &port, *priorities, *slope),
            State::Qdisc(qdisc) => {
                qdisc.gates.iter().for_each(|gates| add_gates(draft, &port, gates));
                preemptable(qdisc).into_iter().for_each(|preemptable| set_preemptable(draft, &port, preemptable));
                if let Some(slope) = qdisc.idle_slope {
                    add_shaper(draft, &port, shaped_priorities(qdisc, interface, &parents), slope);
                }
                draft.note("tc maps socket priorities; they were taken to equal the priorities in the VLAN tags");
            }
            _ => {}
        }
    }
}

/// `device:port` for one of a file's `interfaces`. The user's word comes first, then the content's, then a guess.
pub(super) fn port(
    draft: &mut Draft,
    source: &Source,
    named: Option<&str>,
    interface: Option<&str>,
    interfaces: usize,
) -> String {
    let given_port = source.port.as_deref().filter(|_| interfaces == 1 || interface.is_none());
    let port = given_port.or(interface).filter(|port| !port.is_empty()).unwrap_or_else(|| {
        draft.note("it names no port, so p1 was assumed; give it as DEVICE:PORT=FILE");
        "p1"
    });
    let owner = match (source.device.as_deref().or(named), draft.devices_with_port(port).as_slice()) {
        (Some(device), _) | (None, &[device]) => Some(device.to_owned()),
        _ => Some(source.stem()).filter(|stem| draft.has_device(stem)),
    };
    let owner = owner.unwrap_or_else(|| {
        draft.note("it names no device, so the file's name was used; give it as DEVICE=FILE");
        source.stem()
    });
    let (kind, is_new) =
        (if interfaces > 1 { DeviceKind::Bridge } else { DeviceKind::EndStation }, !draft.has_device(&owner));
    let device = draft.device(&owner, kind);
    if is_new {
        device.notes.add("kind", "guessed");
    }
    format!("{}:{port}", device.name)
}

fn add_gates(draft: &mut Draft, port: &str, gates: &Gates) {
    // The administrative list is the intent, also where another one still runs.
    let Some(list) = gates.admin.as_ref().or(gates.running.as_ref()).filter(|_| gates.enabled) else {
        draft.note(format!("the gates of {port} are off or have no list, so it has no schedule"));
        draft.schedules.remove(port);
        return;
    };
    if gates.admin.is_some() && gates.running.as_ref().is_some_and(|running| running != list) {
        draft.note(format!("{port} has a running and a pending list; the pending one was used"));
    }
    let stated = list.schedule(gates.classes.as_ref());
    let entries = stated.entries.iter().map(|entry| Entry { open: entry.open, duration: entry.duration });
    let mut schedule = listed(entries, list.cycle);
    schedule.base_time = list.base_time;
    if gates.clock_behind_tai() != Nanos::ZERO {
        schedule.base_time = Some(stated.base_time + gates.clock_behind_tai());
        schedule.notes.add("base_time", "stated in UTC; 37 s were added");
    }
    if gates.classes.is_none() {
        draft.note("it does not map priorities to traffic classes, so each priority was taken to be its own class");
    }
    set_listed(draft, port, schedule);
}

/// A schedule from a list of gate states. Without a cycle, the list's length is one.
pub(super) fn listed(entries: impl Iterator<Item = Entry>, cycle: Option<Nanos>) -> Schedule {
    let entries: Vec<Entry> = entries.filter(|entry| entry.duration > Nanos::ZERO).collect();
    let total = entries.iter().map(|entry| entry.duration).sum();
    let mut schedule = Schedule { cycle: cycle.unwrap_or(total), entries, ..Schedule::default() };
    match cycle {
        None => schedule.notes.add("cycle", "not stated: the sum of the entries"),
        Some(cycle) if cycle != total => schedule.notes.add("cycle", format!("the entries add up to {total}")),
        Some(_) => {}
    }
    schedule
}

pub(super) fn set_listed(draft: &mut Draft, port: &str, mut schedule: Schedule) {
    let total: Nanos = schedule.entries.iter().map(|entry| entry.duration).sum();
    if schedule.entries.is_empty() {
        return draft.note(format!("no gate entry of {port} lasts any time, so it has no schedule"));
    } else if total != schedule.cycle {
        draft.note(format!("the gate entries of {port} add up to {total} in a cycle of {}", schedule.cycle));
    }
    if schedule.base_time.is_none() {
        schedule.notes.add("base_time", "not stated");
        draft.lacks(format!("the base_time of {port}"));
    }
    draft.set_schedule(port, schedule);
}

fn set_preemptable(draft: &mut Draft, port: &str, preemptable: Priorities) {
    if preemptable == Priorities::ALL {
        draft.note(format!("no priority of {port} is express, so nothing preempts there"));
    }
    let express = if preemptable.is_empty() { Priorities::NONE } else { Priorities(!preemptable.0) };
    draft.express.insert(port.to_owned(), express);
}

fn add_shaper(draft: &mut Draft, port: &str, priorities: Priorities, slope: tsndiag_model::Speed) {
    if priorities.iter().count() != 1 {
        draft.note(format!("a shaper of {port} serves these priorities, each given its whole slope: {priorities}"));
    }
    priorities.iter().filter(|_| slope.0 > 0).for_each(|priority| draft.set_shaper(port, priority, slope));
}

/// By interface and handle.
type Parents<'a> = BTreeMap<(Option<&'a str>, u32), &'a Classes>;

/// Of a qdisc that is replaced, the last counts, as it does for its gates.
fn classes_by_handle(readings: &[Reading]) -> Parents<'_> {
    let parents = readings.iter().filter_map(|reading| match &reading.state {
        State::Qdisc(qdisc) => Some(((reading.interface.as_deref(), qdisc.handle?), qdisc.classes.as_ref()?)),
        _ => None,
    });
    let mut last = Parents::new();
    last.extend(parents);
    last
}

/// A cbs qdisc hangs on one queue of its parent, which maps priorities to queues.
fn shaped_priorities<'a>(cbs: &Qdisc, interface: Option<&'a str>, parents: &Parents<'a>) -> Priorities {
    let Parent::Class { major, minor } = cbs.parent else { return Priorities::NONE };
    let classes = parents.get(&(interface, major));
    classes.zip(minor.checked_sub(1)).map(|(classes, queue)| classes.priorities_in_queue(queue)).unwrap_or_default()
}
