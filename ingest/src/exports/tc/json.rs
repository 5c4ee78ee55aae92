//! `tc -j qdisc`.

use super::{Draft, FULL_OFFLOAD, entry, handle, hex, parent};
use crate::exports::sections::Command;
use crate::exports::tree::Node;
use crate::exports::{Classes, Found, GateList, Parent, QdiscStatistics, integer};
use tsndiag_model::{Instant, Nanos};

pub(in crate::exports) fn read_json(root: &Node, command: &Command<'_>, found: &mut Found) -> bool {
    let mut any = false;
    for node in root.children.iter().filter(|node| node.child("handle").is_some()) {
        let Some(kind) = node.child("kind") else { continue };
        let mut draft = Draft::default();
        draft.qdisc.kind = kind.text.clone();
        draft.qdisc.handle = node.text_of("handle").and_then(handle);
        draft.qdisc.parent = match node.switch("root") {
            Some(true) => Parent::Root,
            _ => node.text_of("parent").and_then(parent).unwrap_or_default(),
        };
        draft.qdisc.offloaded = node.switch("offloaded") == Some(true);
        draft.qdisc.statistics = statistics(node);
        draft.interface = node.text_of("dev").or(command.interface()).map(str::to_owned);
        if let Some(options) = node.child("options") {
            settings(options, &mut draft);
        }
        draft.finish(kind.shown(), found);
        any = true;
    }
    any
}

fn statistics(node: &Node) -> Option<QdiscStatistics> {
    let extended = |name| node.find(name).and_then(|counter| integer(&counter.text)).unwrap_or(0);
    Some(QdiscStatistics {
        sent: node.integer("packets")?,
        dropped: node.integer("drops")?,
        overlimits: node.integer("overlimits").unwrap_or(0),
        backlog: node.integer("qlen").unwrap_or(0),
        window_drops: extended("window_drops"),
        overruns: extended("tx_overruns"),
    })
}

fn signed(node: &Node, name: &str) -> Option<i64> {
    node.text_of(name)?.parse().ok()
}

fn settings(options: &Node, draft: &mut Draft) {
    draft.classes = Classes {
        count: options.integer("tc").unwrap_or(0),
        of_priority: options.all("map").filter_map(|class| integer(&class.text)).collect(),
        queues: queues(options),
        preemptable: options.all("fp").map(|class| class.text == "P").collect(),
    };
    draft.max_sdu = options.all("max-sdu").filter_map(|size| integer(&size.text)).collect();
    if let Some(clock) = options.text_of("clockid") {
        draft.set_clock(clock);
    }
    draft.qdisc.offloaded |= options.switch("offload") == Some(true);
    draft.qdisc.offloaded |= options.text_of("flags").and_then(hex).is_some_and(|flags| flags & FULL_OFFLOAD != 0);
    draft.qdisc.txtime_delay = signed(options, "txtime_delay").map(Nanos);
    draft.etf.delta = Nanos(signed(options, "delta").unwrap_or(0));
    draft.etf.skips_socket_check = options.switch("skip_sock_check") == Some(true);
    draft.etf.deadline_mode = options.switch("deadline_mode") == Some(true);
    draft.idle_slope = signed(options, "idleslope");
    match std::iter::once(options).chain(options.child("admin")).map(list).collect() {
        Some(lists) => draft.lists = lists,
        None => draft.damaged = true,
    }
}

/// taprio has objects with an offset and a count, mqprio pairs of the first and the last queue.
fn queues(options: &Node) -> Vec<(u32, u32)> {
    let bounds: Vec<u32> = options.all("queues").filter_map(|bound| integer(&bound.text)).collect();
    let pairs = bounds.as_chunks().0.iter().map(|&[first, last]| (first, last.saturating_add(1).saturating_sub(first)));
    options.all("queues").filter_map(|range| range.integer("offset").zip(range.integer("count"))).chain(pairs).collect()
}

fn list(node: &Node) -> Option<GateList> {
    let entries = node.all("schedule").map(|item| entry(item.text_of("gatemask")?, item.text_of("interval")?));
    Some(GateList {
        base_time: signed(node, "base_time").map(Instant),
        cycle: signed(node, "cycle_time").map(Nanos),
        entries: entries.collect::<Option<_>>()?,
    })
}
