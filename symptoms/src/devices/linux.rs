//! The plan of each Linux port as arguments for tc and ethtool. The commands that take them are the ontology's
//! actions; they are only ever printed.

use super::site::{Site, Sites};
use super::usage::Usage;
use super::wire;
use crate::{Case, Finding, Place};
use std::collections::BTreeSet;
use tsndiag_ingest::exports::{Classes, Etf, Parent, Qdisc};
use tsndiag_model::{DeviceId, Nanos, Plan, PortId, Schedule, Shaper};

const DEFAULT_HANDLE: u32 = 0x100;
/// A scheduled frame is handed to the driver at least this early, where the old lead was too short.
const LEAST_DELTA: Nanos = Nanos::micros(200);

/// A name with a space or a leading hyphen would turn into other arguments, and Linux has no such interface.
pub(super) fn addressed(finding: Finding, device: &str, interface: &str) -> Finding {
    if interface.contains(char::is_whitespace) || interface.starts_with('-') {
        return finding;
    }
    finding.with("linuxDevice", device).with("linuxInterface", interface)
}

/// One measurement for each port of a Linux device whose timing matters, so that a repair can be spelt out whatever
/// evidence finds the fault.
pub(super) fn describe_ports(case: &Case<'_>, sites: &Sites<'_>, usage: &Usage<'_>, findings: &mut Vec<Finding>) {
    let plan = case.plan;
    let devices: BTreeSet<DeviceId> = sites.linux.iter().copied().chain(wire::linux_devices(case)).collect();
    for port in
        devices.into_iter().flat_map(|device| plan.ports_of(device)).filter(|&port| usage.is_time_critical(port))
    {
        let site = sites.at(port);
        let interface = site.and_then(|site| site.interface).unwrap_or(&plan[port].name);
        let measured = |class, what| {
            let finding = Finding::measured(class, format!("{} is a Linux interface{what}", plan.port_name(port)));
            addressed(finding, &plan[plan[port].device].name, interface).observed_at(Place::Port(port))
        };
        findings.push(measured("LinuxPort", "").with("plannedSpeed", plan.link_of(port).speed));
        let setup = Setup::new(plan, usage, port, site, sites);
        if plan[port].schedule.is_some() || !plan[port].shapers.is_empty() || !plan.link_of(port).express.is_empty() {
            let root =
                measured("LinuxRootQdisc", " with a planned root qdisc").with("rootArguments", setup.root_arguments());
            findings.push(root.with("needsRemoval", setup.needs_removal()));
        }
        for shaper in &plan[port].shapers {
            let finding = measured("LinuxShaper", " with a planned shaper").with("affectedPriority", shaper.priority);
            findings.push(
                finding.with("cbsArguments", setup.cbs_arguments(shaper)).with("needsRoot", !setup.keeps_classes),
            );
        }
    }
}

struct Setup<'a> {
    plan: &'a Plan,
    usage: &'a Usage<'a>,
    port: PortId,
    site: Option<&'a Site<'a>>,
    running: Option<&'a Qdisc>,
    /// A taprio of this device, to copy the way of offloading from.
    model: Option<&'a Qdisc>,
    classes: Classes,
    keeps_classes: bool,
}

impl<'a> Setup<'a> {
    fn new(
        plan: &'a Plan,
        usage: &'a Usage<'a>,
        port: PortId,
        site: Option<&'a Site<'a>>,
        sites: &'a Sites<'a>,
    ) -> Self {
        let running = site.and_then(Site::root).map(|root| root.value);
        let roots = plan.ports_of(plan[port].device).filter_map(|port| Some(sites.at(port)?.root()?.value));
        let model = running.into_iter().chain(roots).find(|root| root.kind == "taprio");
        let mut setup =
            Self { plan, usage, port, site, running, model, classes: Classes::default(), keeps_classes: false };
        let kept = running.and_then(|root| root.classes.as_ref()).filter(|classes| setup.can_express_plan(classes));
        setup.keeps_classes = kept.is_some();
        setup.classes = kept.cloned().unwrap_or_else(|| setup.fewest_classes());
        setup
    }

    fn socket_priority(&self, priority: u8) -> u8 {
        self.site.map_or(priority, |site| site.socket_priority(priority))
    }

    fn class_of(&self, priority: u8) -> u8 {
        self.classes.class_of(self.socket_priority(priority))
    }

    /// Whether the plan treats two priorities the same, so that they can share a class.
    fn are_alike(&self, one: u8, other: u8) -> bool {
        let (port, express) = (&self.plan[self.port], self.plan.link_of(self.port).express);
        let mut entries = port.schedule.iter().flat_map(|schedule| &schedule.entries);
        one == other
            || entries.all(|entry| entry.open.contains(one) == entry.open.contains(other))
                && express.contains(one) == express.contains(other)
                && port.shapers.iter().all(|shaper| ![one, other].contains(&shaper.priority))
    }

    fn can_express_plan(&self, classes: &Classes) -> bool {
        let class_of = |priority| classes.class_of(self.socket_priority(priority));
        let is_whole =
            classes.queues.len() == usize::from(classes.count) && (0..8).all(|it| class_of(it) < classes.count);
        is_whole && (0..8).all(|one| (0..8).all(|other| class_of(one) != class_of(other) || self.are_alike(one, other)))
    }

    /// Many interfaces have only four queues.
    fn fewest_classes(&self) -> Classes {
        let (mut firsts, mut of_priority): (Vec<u8>, _) = (Vec::new(), vec![0; 16]);
        for priority in 0..8 {
            if !firsts.iter().any(|&first| self.are_alike(first, priority)) {
                firsts.push(priority);
            }
        }
        // Priorities that a VLAN interface maps come last, and so prevail.
        let mut priorities = [0, 1, 2, 3, 4, 5, 6, 7];
        priorities.sort_by_key(|&priority| self.socket_priority(priority) != priority);
        for priority in priorities {
            let class =
                (0..).zip(&firsts).find(|&(_, &first)| self.are_alike(first, priority)).map_or(0, |(class, _)| class);
            if let Some(slot) = of_priority.get_mut(usize::from(self.socket_priority(priority))) {
                *slot = class;
            }
        }
        let queues: Vec<(u32, u32)> = (0..).zip(&firsts).map(|(queue, _)| (queue, 1)).collect();
        Classes { count: queues.len() as u8, of_priority, queues, preemptable: Vec::new() }
    }

    fn handle(&self) -> u32 {
        self.running.and_then(|root| root.handle).filter(|&handle| handle != 0).unwrap_or(DEFAULT_HANDLE)
    }

    /// The kernel changes neither the classes nor the clock of a running taprio, and nothing of an mqprio.
    fn needs_removal(&self) -> bool {
        self.running.is_some_and(|root| {
            let has_other_clock =
                root.gates.as_ref().and_then(|gates| gates.clock.as_deref()).is_some_and(|clock| clock != "TAI");
            let is_changeable = root.kind == "taprio"
                && self.plan[self.port].schedule.is_some()
                && self.keeps_classes
                && !has_other_clock;
            root.handle.is_some_and(|handle| handle != 0) && !is_changeable
        })
    }

    fn root_arguments(&self) -> String {
        let (schedule, express) = (self.plan[self.port].schedule.as_ref(), self.plan.link_of(self.port).express);
        let kind = if schedule.is_some() { "taprio" } else { "mqprio" };
        let mut words =
            vec![format!("parent root handle {:x}: {kind} num_tc {} map", self.handle(), self.classes.count)];
        words.extend(self.classes.of_priority.iter().map(u8::to_string));
        words.push("queues".to_owned());
        words.extend(self.classes.queues.iter().map(|(first, count)| format!("{count}@{first}")));
        if !express.is_empty() {
            let is_express = |class| express.iter().any(|priority| self.class_of(priority) == class);
            words.push("fp".to_owned());
            words.extend((0..self.classes.count).map(|class| if is_express(class) { "E" } else { "P" }.to_owned()));
        }
        match schedule {
            Some(schedule) => words.extend(self.taprio_arguments(schedule)),
            // Preemption exists only in hardware.
            None => words.push(format!(
                "hw {}",
                u8::from(!express.is_empty() || self.running.is_some_and(|root| root.offloaded))
            )),
        }
        words.join(" ")
    }

    fn taprio_arguments(&self, schedule: &Schedule) -> Vec<String> {
        let mut words = vec![format!("base-time {} cycle-time {}", schedule.base_time.0, schedule.cycle.0)];
        for (slot, open) in schedule.slots() {
            let mask = open
                .iter()
                .filter_map(|priority| 1_u32.checked_shl(self.class_of(priority).into()))
                .fold(0, |mask, bit| mask | bit);
            words.push(format!("sched-entry S {mask:02x} {}", slot.length.0));
        }
        let preempts = !self.plan.link_of(self.port).express.is_empty();
        words.push(match self.model.and_then(|model| model.txtime_delay) {
            Some(delay) => format!("flags 0x1 txtime-delay {} clockid CLOCK_TAI", delay.0),
            None if preempts || self.model.is_some_and(|model| model.offloaded) => "flags 0x2".to_owned(),
            None => "clockid CLOCK_TAI".to_owned(),
        });
        words
    }

    /// The credits follow IEEE 802.1Q, annex L. Offload is asked for only where it has not been refused.
    fn cbs_arguments(&self, shaper: &Shaper) -> String {
        use tsndiag_model::wire::{GAP, MAX_FRAME, PREAMBLE};
        let (rate, idle) =
            (self.plan.link_of(self.port).speed.0.div_ceil(1000).max(1), shaper.idle_slope.0.div_ceil(1000));
        let send = rate.saturating_sub(idle);
        let own = self.usage.streams_through(self.port).filter(|stream| stream.priority == shaper.priority);
        let largest = own.map(|stream| stream.size).max().unwrap_or(MAX_FRAME);
        let credit = |bytes: u32, slope: u64| {
            (u64::from(bytes) + u64::from(PREAMBLE + GAP)).saturating_mul(slope).div_ceil(rate)
        };
        let queue = self.classes.queues.get(usize::from(self.class_of(shaper.priority))).map_or(0, |&(first, _)| first);
        let mut others =
            self.site.into_iter().flat_map(Site::qdiscs).map(|qdisc| qdisc.value).filter(|qdisc| qdisc.kind == "cbs");
        let offload = others
            .next()
            .is_some_and(|first| std::iter::once(first).chain(others).all(|it| it.offloaded && it.refusal.is_none()));
        format!(
            "parent {:x}:{:x} cbs idleslope {idle} sendslope -{send} hicredit {} locredit -{} offload {}",
            self.handle(),
            queue.saturating_add(1),
            credit(MAX_FRAME, idle),
            credit(largest, send),
            u8::from(offload),
        )
    }
}

/// The same ETF with twice the lead.
pub(super) fn etf_arguments(qdisc: &Qdisc, etf: &Etf) -> Option<String> {
    let parent = match qdisc.parent {
        Parent::Root => "root".to_owned(),
        Parent::Class { major, minor } => format!("{major:x}:{minor:x}"),
        Parent::Unknown => return None,
    };
    let flags = [
        (qdisc.offloaded, " offload"),
        (etf.deadline_mode, " deadline_mode"),
        (etf.skips_socket_check, " skip_sock_check"),
    ];
    let flags: String = flags.into_iter().filter_map(|(is_set, flag)| is_set.then_some(flag)).collect();
    Some(format!("parent {parent} etf clockid CLOCK_TAI delta {}{flags}", (etf.delta * 2).max(LEAST_DELTA).0))
}
