//! A TSNKit problem and its schedule. Node 3 becomes the device `n3`, its port towards node 5 `to5`, stream 2 `s2`.

mod tables;

pub(super) use tables::{Tables, is_table};

use super::draft::Draft;
use super::schedule::{COMMON_PRIORITY, QUEUES_JOINED, from_windows, route_along};
use super::{Read, Sizes};
use std::collections::{BTreeMap, BTreeSet};
use tables::{Edge, Kind, Node};
use tsndiag_model::format::document::Stream;
use tsndiag_model::{DeviceKind, Nanos, Priorities, Speed};

fn name(node: Node) -> String {
    format!("n{node}")
}

impl Tables {
    pub(super) fn merge_into(&self, draft: &mut Draft, sizes: Sizes) -> Read {
        let ports = self.add_topology(draft)?;
        let priorities = self.priorities(draft);
        let priority = |queue: u8| priorities.get(&queue).copied().unwrap_or(COMMON_PRIORITY);
        let scheduled: Priorities = priorities.values().copied().collect();
        for (port, (cycle, windows)) in self.gates.iter().filter_map(|(edge, gates)| Some((ports.get(edge)?, gates))) {
            let windows = windows.iter().map(|&(queue, window)| (priority(queue), window));
            let schedule = from_windows(draft, (*cycle, None), windows, scheduled);
            draft.set_schedule(port, schedule);
        }
        for &number in self.tasks.keys() {
            let queue = self.queues.get(&number).and_then(|queues| queues.first());
            self.add_stream(draft, number, queue.map_or(COMMON_PRIORITY, |&queue| priority(queue)), sizes)?;
        }
        let wanted = [
            (Kind::Task, "task table (the streams)"),
            (Kind::Topology, "topo table (the links)"),
            (Kind::Gates, "GCL table (the gates)"),
            (Kind::Offset, "OFFSET table (when the talkers send)"),
            (Kind::Route, "ROUTE table"),
            (Kind::Queue, "QUEUE table"),
        ];
        for (_, table) in wanted.iter().filter(|(kind, _)| !self.files.contains_key(kind)) {
            draft.lacks(format!("TSNKit's {table}"));
        }
        let mut scheduled_streams = self.offsets.keys().chain(self.routes.keys()).filter(|_| !self.tasks.is_empty());
        match scheduled_streams.find(|number| !self.tasks.contains_key(number)) {
            Some(number) => Err(format!("the TSNKit schedule has a stream {number}, and the task table has none")),
            None => Ok(()),
        }
    }

    /// Returns the egress port of each edge.
    fn add_topology(&self, draft: &mut Draft) -> Read<BTreeMap<Edge, String>> {
        let used = self.gates.keys().chain(self.routes.values().flatten());
        let is_known =
            |&(from, to): &Edge| self.cables.contains_key(&(from, to)) || self.cables.contains_key(&(to, from));
        if let Some((from, to)) = used.clone().find(|edge| !self.cables.is_empty() && !is_known(edge)) {
            return Err(format!("the TSNKit schedule uses a link ({from}, {to}), and the topo table has none"));
        }
        let edges: BTreeSet<Edge> = self.cables.keys().chain(used).flat_map(|&(a, b)| [(a, b), (b, a)]).collect();
        for &(node, _) in &edges {
            let is_bridge = edges.range((node, 0)..=(node, Node::MAX)).nth(1).is_some();
            draft.device(&name(node), if is_bridge { DeviceKind::Bridge } else { DeviceKind::EndStation });
        }
        let mut ports = BTreeMap::new();
        for &(from, to) in &edges {
            draft.check_size()?;
            let (cable, ends) = (self.cables.get(&(from, to)), [(from, to), (to, from)]);
            let [one, other] = ends.map(|(from, to)| format!("{}:to{to}", name(from)));
            let port = draft.connect(one, other, cable.map(|cable| cable.speed))?;
            if let Some(cable) = cable {
                draft.link_at(&port).into_iter().for_each(|link| link.delay = link.delay.max(cable.propagation));
                let next = draft.device(&name(to), DeviceKind::Bridge);
                if next.kind == DeviceKind::Bridge {
                    next.forwarding_delay = next.forwarding_delay.max(Some(cable.processing));
                }
                if cable.speed != Speed::mbit(1_000) {
                    draft.note(
                        "rate was read as bit/ns, as its windows are computed; version 0.3.0 calls 10 \"100Mbs\"",
                    );
                }
            }
            ports.insert((from, to), port);
        }
        Ok(ports)
    }

    /// By queue. TSNKit counts queues from 0, but untagged traffic has priority 0 and PTP 7, so those come last.
    fn priorities(&self, draft: &mut Draft) -> BTreeMap<u8, u8> {
        let gated = self.gates.values().flat_map(|(_, windows)| windows.iter().map(|(queue, _)| queue));
        let queues: BTreeSet<u8> = gated.chain(self.queues.values().flatten()).copied().collect();
        if self.queues.values().any(|queues| queues.iter().min() != queues.iter().max()) {
            draft.note(QUEUES_JOINED);
        } else if self.queues.is_empty() && queues.len() > 1 {
            draft.note("without the QUEUE table, all queues became priority 6");
        } else {
            let priorities: BTreeMap<u8, u8> = queues.into_iter().zip([6, 5, 4, 3, 2, 1, 0, 7]).collect();
            priorities
                .iter()
                .for_each(|(queue, priority)| draft.note(format!("queue {queue} became priority {priority}")));
            return priorities;
        }
        queues.into_iter().map(|queue| (queue, COMMON_PRIORITY)).collect()
    }

    fn add_stream(&self, draft: &mut Draft, number: u32, priority: u8, sizes: Sizes) -> Read {
        let Some(task) = self.tasks.get(&number) else { return Ok(()) };
        let phases = self.offsets.get(&number).into_iter().flatten().map(|offset| offset.modulo(task.period));
        let (offset, last_offset) = (phases.clone().min(), phases.max());
        if offset != last_offset {
            draft.note("some streams are released at changing offsets; each got its earliest, and waits for its gate");
        }
        let mut station = |node| draft.device(&name(node), DeviceKind::EndStation).name.clone();
        let (talker, listeners) = (station(task.talker), task.listeners.iter().copied().map(&mut station).collect());
        let mut stream = Stream {
            name: format!("s{number}"),
            talker,
            listeners,
            priority,
            size: sizes.frame(task.size, draft),
            period: task.period,
            offset,
            deadline: last_offset.map(|release| release + task.deadline),
            max_latency: Some(task.deadline).filter(|&bound| offset.is_none() && bound > Nanos::ZERO),
            jitter: Some(task.jitter),
            ..Stream::default()
        };
        if stream.size != task.size {
            stream.notes.add("size", format!("{} in TSNKit", task.size));
        }
        if let Some(edges) = self.routes.get(&number) {
            let edges: Vec<_> = edges.iter().map(|&(from, to)| (name(from), name(to))).collect();
            if !route_along(&mut stream, &edges) {
                return Err(format!("TSNKit's route of stream {number} does not lead from its src to its dst"));
            }
        }
        draft.add_stream(stream);
        draft.check_size()
    }
}
