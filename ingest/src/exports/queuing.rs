//! Gates, traffic classes and shapers as a device states them, whether through tc or YANG.

use super::Line;
use tsndiag_model::{GateEntry, Instant, Nanos, Priorities, Schedule, Speed};

/// One Linux queuing discipline.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Qdisc {
    /// `taprio`, `mqprio`, `cbs`, `etf`, `pfifo`...
    pub kind: String,
    pub handle: Option<u32>,
    pub parent: Parent,
    /// It stands in a command that was typed, not in the list of what runs.
    pub typed: bool,
    /// The error with which the typed command failed.
    pub refusal: Option<Line>,
    /// Of taprio and mqprio.
    pub classes: Option<Classes>,
    pub gates: Option<Gates>,
    /// Of cbs.
    pub idle_slope: Option<Speed>,
    pub etf: Option<Etf>,
    pub offloaded: bool,
    /// Set where taprio gives each frame a launch time instead of running the gates itself.
    pub txtime_delay: Option<Nanos>,
    pub statistics: Option<QdiscStatistics>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Parent {
    Root,
    /// `parent 100:3`. Under taprio and mqprio the minor number is that of the queue plus one.
    Class {
        major: u32,
        minor: u32,
    },
    #[default]
    Unknown,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct QdiscStatistics {
    pub sent: u64,
    pub dropped: u64,
    pub overlimits: u64,
    /// Frames that wait.
    pub backlog: u64,
    /// Frames too long for their window.
    pub window_drops: u64,
    /// Frames still on the wire when their gate closed.
    pub overruns: u64,
}

/// Earliest transmit time first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Etf {
    pub clock: Option<String>,
    /// How long before its launch time a frame goes to the driver.
    pub delta: Nanos,
    pub deadline_mode: bool,
    pub skips_socket_check: bool,
}

/// How priorities map to traffic classes, and those to queues.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Classes {
    pub count: u8,
    /// By priority. On Linux that is the socket priority, which need not be the priority in the VLAN tag.
    pub of_priority: Vec<u8>,
    /// By class: the first queue and the number of queues.
    pub queues: Vec<(u32, u32)>,
    /// By class. Empty: not stated.
    pub preemptable: Vec<bool>,
}

impl Classes {
    pub fn class_of(&self, priority: u8) -> u8 {
        self.of_priority.get(usize::from(priority)).copied().unwrap_or(0)
    }

    pub fn priorities_of(&self, class: u8) -> Priorities {
        (0..8).filter(|&priority| self.class_of(priority) == class).collect()
    }

    /// The priorities that use a queue, counted from 0.
    pub fn priorities_in_queue(&self, queue: u32) -> Priorities {
        let holds = |&(first, count): &(u32, u32)| queue.checked_sub(first).is_some_and(|index| index < count);
        (0..8).filter(|&priority| self.queues.get(usize::from(self.class_of(priority))).is_some_and(holds)).collect()
    }

    pub fn preemptable_priorities(&self) -> Option<Priorities> {
        let is_preemptable = |&priority: &u8| self.preemptable.get(usize::from(self.class_of(priority))) == Some(&true);
        (!self.preemptable.is_empty()).then(|| (0..8).filter(is_preemptable).collect())
    }
}

/// The socket priority, which qdiscs go by, of frames that leave with this priority in their tag.
pub fn socket_priority(egress_map: &[(u32, u8)], tagged: u8) -> u8 {
    let sources =
        || egress_map.iter().filter(|&&(_, to)| to == tagged).filter_map(|&(from, _)| u8::try_from(from).ok());
    sources().find(|&from| from == tagged).or(sources().next()).unwrap_or(tagged)
}

/// The time-aware shaper of one port.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Gates {
    pub enabled: bool,
    /// The operational list.
    pub running: Option<GateList>,
    /// The administrative list: pending beside a running one, or all that a command or a configuration states.
    pub admin: Option<GateList>,
    /// `None`: not stated, so each priority is taken to be its own class.
    pub classes: Option<Classes>,
    /// `TAI`, `REALTIME`, `MONOTONIC` or `BOOTTIME`. `None`: the port's own clock.
    pub clock: Option<String>,
    /// The most payload bytes by class; 0 sets no limit.
    pub max_sdu: Vec<u32>,
}

impl Gates {
    /// The list that runs, or else the one that is meant to.
    pub fn list(&self) -> Option<&GateList> {
        self.running.as_ref().or(self.admin.as_ref())
    }

    /// One of its lists in terms of the priorities in the tag, given the egress map of the VLANs above the port.
    pub fn by_tagged_priority(&self, list: &GateList, egress_map: &[(u32, u8)]) -> Schedule {
        let of_priority = (0..8).map(|priority| self.class_of(socket_priority(egress_map, priority))).collect();
        list.schedule(Some(&Classes { of_priority, ..Classes::default() }))
    }

    /// What must be added to a base time to have it on the PTP timescale.
    pub fn clock_behind_tai(&self) -> Nanos {
        if self.clock.as_deref() == Some("REALTIME") { Nanos::TAI_MINUS_UTC } else { Nanos::ZERO }
    }

    pub fn class_of(&self, priority: u8) -> u8 {
        self.classes.as_ref().map_or(priority, |classes| classes.class_of(priority))
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct GateList {
    pub base_time: Option<Instant>,
    /// `None`: not stated or zero, so the entries' sum counts.
    pub cycle: Option<Nanos>,
    pub entries: Vec<ClassEntry>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ClassEntry {
    /// Bit n opens the gate of class n.
    pub mask: u32,
    pub duration: Nanos,
}

impl ClassEntry {
    pub fn opens(self, class: u8) -> bool {
        self.mask.checked_shr(class.into()).is_some_and(|bits| bits & 1 == 1)
    }
}

impl GateList {
    pub fn total(&self) -> Nanos {
        self.entries.iter().map(|entry| entry.duration).sum()
    }

    pub fn schedule(&self, classes: Option<&Classes>) -> Schedule {
        let class_of = |priority| classes.map_or(priority, |classes| classes.class_of(priority));
        let entry = |entry: &ClassEntry| GateEntry {
            open: (0..8).filter(|&priority| entry.opens(class_of(priority))).collect(),
            duration: entry.duration,
        };
        Schedule {
            cycle: self.cycle.unwrap_or_else(|| self.total()),
            base_time: self.base_time.unwrap_or_default(),
            entries: self.entries.iter().map(entry).collect(),
        }
    }
}
