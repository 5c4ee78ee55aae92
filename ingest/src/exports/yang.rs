//! Gates, preemption and credit-based shapers in IEEE 802.1Q YANG instance data. Names are matched without their
//! namespace, which covers the drafts as well as the published modules.

use super::tree::Node;
use super::{ClassEntry, Classes, Found, GateList, Gates, State, integer};
use tsndiag_model::{Instant, Nanos, Priorities, Speed};

const FORMAT: &str = "YANG";

/// The recommended class of each priority on a port with one to seven classes (IEEE 802.1Q, table 8-5).
const DEFAULT_CLASSES: [[u8; 8]; 7] = [
    [0, 0, 0, 0, 0, 0, 0, 0],
    [0, 0, 0, 0, 1, 1, 1, 1],
    [0, 0, 0, 0, 1, 1, 2, 2],
    [0, 0, 1, 1, 2, 2, 3, 3],
    [0, 0, 1, 1, 2, 2, 3, 4],
    [1, 0, 2, 2, 3, 3, 4, 5],
    [1, 0, 2, 3, 4, 4, 5, 6],
];

pub(super) fn read(node: &Node, found: &mut Found) -> bool {
    let before = found.export.readings.len();
    find_interfaces(node, found);
    found.export.readings.len() > before
}

fn find_interfaces(node: &Node, found: &mut Found) {
    match node.text_of("name").filter(|_| node.local_name() == "interface") {
        Some(name) => read_interface(node, name, found),
        None => node.children.iter().for_each(|child| find_interfaces(child, found)),
    }
}

fn read_interface(interface: &Node, name: &str, found: &mut Found) {
    found
        .export
        .addresses
        .extend(interface.text_of("phys-address").and_then(|mac| mac.parse::<tsndiag_model::Mac>().ok()));
    let classes = interface.find("traffic-class-table").and_then(|table| classes(table, found));
    if let Some(table) = interface.find("gate-parameter-table").or(interface.find("gate-parameters")) {
        let gates = Gates {
            enabled: table.switch("gate-enabled") != Some(false),
            running: list(table, "oper", found),
            admin: list(table, "admin", found),
            classes: classes.clone(),
            clock: None,
            max_sdu: max_sdu(table.all("queue-max-sdu-table").chain(interface.all("max-sdu-table"))),
        };
        found.add(FORMAT, table.child("gate-enabled").unwrap_or(table).shown(), Some(name), State::Gates(gates));
    }
    if let Some(parameters) = interface.find("frame-preemption-parameters") {
        found.add(FORMAT, parameters.shown(), Some(name), State::Preemptable(preemptable(parameters)));
    }
    for shaper in interface.find("cbsa").into_iter().flat_map(|cbsa| cbsa.all("cbsa-parameter-table")) {
        let slope = shaper.integer("oper-idle-slope").or(shaper.integer("admin-idle-slope")).map(Speed);
        let Some((class, slope)) = shaper.integer("traffic-class").zip(slope) else { continue };
        let priorities =
            classes.as_ref().map_or(Priorities::from_iter([class]), |classes| classes.priorities_of(class));
        found.add(FORMAT, shaper.shown(), Some(name), State::IdleSlope { priorities, slope });
    }
}

fn classes(table: &Node, found: &mut Found) -> Option<Classes> {
    let count: u8 = table.integer("number-of-traffic-classes").unwrap_or(8);
    let stated = (0..8).map(|priority| table.integer::<u8>(&format!("priority{priority}")));
    let default = DEFAULT_CLASSES.get(usize::from(count).wrapping_sub(1));
    if stated.clone().all(|class| class.is_none()) {
        default?;
        found.note(format!(
            "line {}: no class is given for any priority, so the standard's default for {count} classes counts",
            table.line
        ));
    }
    let defaults = default.copied().unwrap_or([0, 1, 2, 3, 4, 5, 6, 7]);
    let of_priority = stated.zip(defaults).map(|(stated, default)| stated.unwrap_or(default)).collect();
    Some(Classes { count, of_priority, ..Classes::default() })
}

/// `side` is `admin` or `oper`.
fn list(table: &Node, side: &str, found: &mut Found) -> Option<GateList> {
    let name = format!("{side}-control-list");
    // In the old draft the list's node is itself an entry, and repeats.
    let nodes =
        table.all(&name).flat_map(|list| list.all("gate-control-entry").chain(list.child("index").map(|_| list)));
    let mut entries = Vec::new();
    for node in nodes {
        let value = |name| node.find(name).and_then(|leaf| integer::<u32>(&leaf.text));
        let Some((mask, interval)) = value("gate-states-value").zip(value("time-interval-value")) else {
            found.unknown.insert(node.line);
            found.note(format!(
                "line {}: this entry lacks a readable gate state or interval, so its list was not used",
                node.line
            ));
            return None;
        };
        entries.push((value("index"), ClassEntry { mask, duration: Nanos(interval.into()) }));
    }
    entries.sort_by_key(|&(index, _)| index);
    let list = GateList {
        base_time: table.child(&format!("{side}-base-time")).and_then(instant),
        cycle: table.child(&format!("{side}-cycle-time")).and_then(rational),
        entries: entries.into_iter().map(|(_, entry)| entry).collect(),
    };
    (!list.entries.is_empty()).then_some(list)
}

fn instant(time: &Node) -> Option<Instant> {
    let nanos = time.integer("nanoseconds").or(time.integer("fractional-seconds"));
    let seconds = time.integer("seconds").or(nanos.map(|_| 0))?;
    Some(Instant(0) + Nanos::secs(seconds) + Nanos(nanos.unwrap_or(0)))
}

/// Seconds as a fraction. Zero stands for a cycle that is not set.
fn rational(time: &Node) -> Option<Nanos> {
    let (numerator, denominator): (u32, u32) = time.integer("numerator").zip(time.integer("denominator"))?;
    let nanos = (i64::from(numerator) * 1_000_000_000 + i64::from(denominator / 2)).checked_div(denominator.into())?;
    (nanos > 0).then_some(Nanos(nanos))
}

fn max_sdu<'a>(rows: impl Iterator<Item = &'a Node>) -> Vec<u32> {
    let mut sizes = vec![0; 8];
    for row in rows {
        if let Some(size) = row.integer("traffic-class").and_then(|class: usize| sizes.get_mut(class)) {
            *size = row.integer("queue-max-sdu").unwrap_or(0);
        }
    }
    sizes
}

/// Both spellings occur: `preemptable` and `preemptible`. A priority that is not listed is express.
fn preemptable(parameters: &Node) -> Priorities {
    let is_preemptable = |priority: &u8| {
        parameters.all("frame-preemption-status-table").any(|table| {
            let listed =
                table.text_of("frame-preemption-status").filter(|_| table.integer("priority") == Some(*priority));
            listed.or(table.text_of(&format!("priority{priority}"))).is_some_and(|status| status.contains("preempt"))
        })
    };
    (0..8).filter(is_preemptable).collect()
}
