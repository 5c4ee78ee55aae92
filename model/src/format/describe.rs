//! From a resolved plan back to a document.

use super::document::{self, Document, Notes};
use super::routes::Router;
use crate::*;
use std::collections::BTreeMap;

impl From<&Plan> for Document {
    fn from(plan: &Plan) -> Self {
        let Network { base_time, management_priority, max_load } = plan.network;
        let management_priority = Some(management_priority).filter(|&it| it != Network::default().management_priority);
        let mut router = Router::new(plan);
        let mut document = Self {
            name: plan.name.clone(),
            network: document::Network { base_time, management_priority, max_load, notes: Notes::default() },
            ptp: plan.ptp.as_ref().map(|it| ptp(plan, it)),
            devices: plan.devices.iter().map(device).collect(),
            links: plan.links.iter().map(|it| link(plan, it)).collect(),
            streams: plan.streams.iter().map(|it| stream(plan, &mut router, it)).collect(),
            taps: plan.taps.iter().map(|it| tap(plan, it)).collect(),
            ..Self::default()
        };
        for (index, port) in plan.ports.iter().enumerate() {
            let ports = || vec![plan.port_name(PortId(index))];
            document.schedules.extend(port.schedule.iter().map(|it| document::Schedule {
                ports: ports(),
                cycle: it.cycle,
                base_time: Some(it.base_time).filter(|&own| own != base_time),
                entries: it.entries.iter().map(|e| document::Entry { open: e.open, duration: e.duration }).collect(),
                notes: Notes::default(),
            }));
            document.shapers.extend(port.shapers.iter().map(|&Shaper { priority, idle_slope }| document::Shaper {
                ports: ports(),
                priority,
                idle_slope,
                notes: Notes::default(),
            }));
        }
        document.group_ports();
        document
    }
}

impl Document {
    /// Joins schedules, and shapers, that differ only in their ports.
    pub fn group_ports(&mut self) {
        let notes = |notes: &Notes| notes.iter().map(|(key, text)| (key, text.to_owned())).collect::<Vec<_>>();
        let entries = |it: &document::Schedule| it.entries.iter().map(|e| (e.open, e.duration)).collect::<Vec<_>>();
        group(&mut self.schedules, |it| (it.cycle, it.base_time, entries(it), notes(&it.notes)), |it| &mut it.ports);
        group(&mut self.shapers, |it| (it.priority, it.idle_slope, notes(&it.notes)), |it| &mut it.ports);
    }
}

fn group<T, K: Ord>(tables: &mut Vec<T>, key: impl Fn(&T) -> K, ports: impl Fn(&mut T) -> &mut Vec<String>) {
    let mut places = BTreeMap::new();
    for mut table in std::mem::take(tables) {
        let place = *places.entry(key(&table)).or_insert(tables.len());
        match tables.get_mut(place) {
            Some(first) => ports(first).append(ports(&mut table)),
            None => tables.push(table),
        }
    }
}

fn ptp(plan: &Plan, ptp: &Ptp) -> document::Ptp {
    document::Ptp {
        profile: ptp.profile.clone(),
        domain: ptp.domain,
        grandmaster: ptp.grandmaster.map(|device| plan[device].name.clone()),
        sync_interval: ptp.sync_interval,
        max_offset: ptp.max_offset,
        notes: Notes::default(),
    }
}

fn device(device: &Device) -> document::Device {
    document::Device {
        macs: device.macs.clone(),
        forwarding_delay: device.forwarding_delay,
        cut_through: device.cut_through,
        guard_band: device.guard_band,
        queue_size: device.queue_size,
        time_aware: device.time_aware,
        in_domain: device.in_domain,
        ..document::Device::new(&device.name, device.kind)
    }
}

fn link(plan: &Plan, link: &Link) -> document::Link {
    let class = |SegmentClass { name, priorities, max_delay }| document::SegmentClass { name, priorities, max_delay };
    let segment = |Segment { max_delay, loss_budget, cycle, slot_offset, classes }| {
        let classes = classes.into_iter().map(class).collect();
        document::Segment { max_delay, loss_budget, cycle, slot_offset, classes }
    };
    document::Link {
        delay: link.delay,
        express: link.express,
        segment: link.segment.clone().map(segment),
        ..document::Link::new(plan.port_name(link.ends[0]), plan.port_name(link.ends[1]), link.speed)
    }
}

fn stream(plan: &Plan, router: &mut Router<'_>, stream: &Stream) -> document::Stream {
    let (mut route, mut routes) = (None, Vec::new());
    if !plan.links.is_empty() && router.hops("", stream, &[]).as_ref() != Ok(&stream.hops) {
        let mut is_leaf = vec![true; stream.hops.len()];
        stream.hops.iter().filter_map(|hop| hop.parent).for_each(|parent| is_leaf[parent] = false);
        for leaf in (0..stream.hops.len()).filter(|&hop| is_leaf[hop]) {
            let ports: Vec<PortId> = stream.hops_to(leaf).into_iter().map(|hop| stream.hops[hop].port).collect();
            routes.push(router.route_names(&ports));
        }
        if routes.len() < 2 {
            route = Some(routes.pop().unwrap_or_default());
        }
    }
    document::Stream {
        name: stream.name.clone(),
        talker: plan[stream.talker].name.clone(),
        listeners: stream.listeners.iter().map(|&listener| plan[listener].name.clone()).collect(),
        route,
        routes,
        redundancy: stream.redundancy,
        matches: stream.matches.into(),
        priority: stream.priority,
        size: stream.size,
        frames: Some(stream.frames).filter(|&frames| frames != 1),
        period: stream.period,
        offset: stream.offset,
        deadline: stream.deadline,
        max_latency: stream.max_latency,
        jitter: stream.jitter,
        notes: Notes::default(),
    }
}

fn tap(plan: &Plan, tap: &Tap) -> document::Tap {
    document::Tap {
        name: tap.name.clone(),
        port: plan.port_name(tap.port),
        direction: Some(tap.direction).filter(|&direction| direction != Direction::Egress),
        clock: Some(tap.clock),
        clock_group: tap.clock_group.clone(),
        precision: tap.precision,
        notes: Notes::default(),
    }
}
