//! Names the way in which a gate control list differs from the planned one.

use super::windows::{Open, common_cycle};
use crate::devices::site::Site;
use crate::{Finding, Status};
use tsndiag_ingest::exports::{Classes, GateList, Gates};
use tsndiag_model::{DeviceKind, Nanos, PortId, Priorities, Schedule, wire};

/// How many of a list's windows are tried as the one that the plan starts with.
const MOST_ROTATIONS: usize = 64;

/// Each aspect of a list as a flag for the rules, with the symptoms that put it in doubt.
const ASPECTS: [(&str, &[&str]); 5] = [
    ("gatesRun", &["GatesAbsent"]),
    ("cycleAsPlanned", &["GatesAbsent", "GateCycleDiffers"]),
    (
        "baseTimeAsPlanned",
        &["GatesAbsent", "GateCycleDiffers", "GateBaseTimeDiffers", "GateClockForeign", "GateListDiffers"],
    ),
    ("windowsAsPlanned", &["GatesAbsent", "GateStaysShut", "GateWindowShorter", "GateListDiffers"]),
    ("mapAsPlanned", &["GatesAbsent", "PriorityInOtherClass", "GateListDiffers"]),
];

struct Comparison<'a> {
    site: &'a Site<'a>,
    gates: &'a Gates,
    list: &'a GateList,
    planned: &'a Schedule,
    running: Schedule,
    /// The priorities whose windows matter.
    used: Priorities,
    cycle: Nanos,
    /// Hardware rounds times, by less than a preamble lasts.
    tolerance: Nanos,
}

pub(super) fn with_plan(
    site: &Site<'_>,
    port: PortId,
    gates: &Gates,
    list: &GateList,
    planned: &Schedule,
) -> Vec<Finding> {
    let running = gates.by_tagged_priority(list, &site.egress_map);
    let of_streams: Priorities = site.usage.streams_through(port).map(|stream| stream.priority).collect();
    let has_window = |priority: &u8| !planned.windows(*priority).is_empty();
    let used = if of_streams.is_empty() { Priorities::ALL } else { of_streams }.iter().filter(has_window).collect();
    let cycle = common_cycle(planned.cycle, running.cycle).unwrap_or(planned.cycle);
    let tolerance = site.plan.link_of(port).speed.time_of(wire::PREAMBLE);
    let mut found = Comparison { site, gates, list, planned, running, used, cycle, tolerance }.findings();

    let faults: Vec<String> =
        found.iter().filter(|it| it.status != Status::Remark).map(|it| it.class.clone()).collect();
    if faults.is_empty() {
        let (name, verb) = (site.name(), if gates.running.is_some() { "runs" } else { "is configured with" });
        found.insert(
            0,
            Finding::in_order(
                "GatesAsPlanned",
                format!("{name} {verb} the planned gates, in a cycle of {}", planned.cycle),
            ),
        );
    }
    // Only a list that runs speaks against a fault; one that was typed or configured may never have started.
    if let Some(first) = found.first_mut().filter(|first| gates.running.is_some() && first.status != Status::NotChecked)
    {
        let holding = ASPECTS.iter().filter(|(_, doubts)| !faults.iter().any(|class| doubts.contains(&class.as_str())));
        let is_stated = |flag: &str| {
            (flag != "baseTimeAsPlanned" || list.base_time.is_some())
                && (flag != "mapAsPlanned" || gates.classes.is_some())
        };
        first.values.extend(holding.filter(|(flag, _)| is_stated(flag)).map(|&(flag, _)| (flag, true.into())));
    }
    found
}

impl Comparison<'_> {
    fn planned(&self, priority: u8) -> Open {
        Open::new(self.planned, priority, self.cycle, Nanos::ZERO)
    }

    fn running(&self, priority: u8, shift: Nanos) -> Open {
        Open::new(&self.running, priority, self.cycle, shift)
    }

    fn fits(&self, shift: Nanos) -> bool {
        self.used.iter().all(|priority| self.planned(priority).equals(&self.running(priority, shift), self.tolerance))
    }

    fn findings(&self) -> Vec<Finding> {
        let name = self.site.name();
        let never_closes = |schedule: &Schedule| schedule.slots().all(|(_, open)| open == Priorities::ALL);
        if never_closes(&self.running) && !never_closes(self.planned) {
            let state = "every gate is open all the time";
            let summary = format!("{name} has a gate control list, but {state}");
            return vec![Finding::symptom("GatesAbsent", summary).with("gateState", state)];
        }
        let shift = self.shift();
        let is_multiple = common_cycle(self.planned.cycle, self.running.cycle).is_some();
        if self.running.cycle != self.planned.cycle && !(is_multiple && (self.fits(shift) || self.fits(Nanos::ZERO))) {
            let (running, planned) = (self.running.cycle, self.planned.cycle);
            let summary = format!("The gates of {name} run with a cycle of {} ns, planned {} ns", running.0, planned.0);
            return vec![Finding::symptom("GateCycleDiffers", summary).against(running, planned)];
        }
        let mut found = Vec::new();
        if let Some(clock) = self.gates.clock.as_deref().filter(|clock| !["TAI", "REALTIME"].contains(clock)) {
            let summary = format!("The gates of {name} follow CLOCK_{clock}, which counts from the device's start");
            found.push(Finding::symptom("GateClockForeign", summary).with("gateClock", clock));
        }
        // `kept` lines the list up with the plan, so that what else differs shows apart from the displacement.
        let kept = if self.fits(shift) { shift } else { self.rotation().unwrap_or_else(|| self.nearer(shift)) };
        let displacement = (shift - kept).centred(self.planned.cycle);
        if displacement.abs() > self.tolerance && self.list.base_time.is_some() && found.is_empty() {
            found.push(self.displaced(displacement));
        }
        found
            .extend(self.used.iter().find_map(|priority| self.window(priority, kept)).or_else(|| self.intrusion(kept)));
        let differs = |priority: &u8| !self.planned(*priority).equals(&self.running(*priority, kept), self.tolerance);
        let others: Priorities = (0..8).filter(differs).collect();
        if found.is_empty() && !others.is_empty() {
            let summary = format!(
                "On {name} the windows of priority {others} are not the planned ones, which takes no time from a planned stream"
            );
            found.push(Finding::remark("GateListNoted", summary));
        }
        found
    }

    /// How much later than planned the list's cycles start on the network's time.
    fn shift(&self) -> Nanos {
        let behind = self.gates.clock_behind_tai();
        self.list.base_time.map_or(Nanos::ZERO, |base| (base + behind - self.planned.base_time).modulo(self.cycle))
    }

    /// The shift under which all windows that matter are the planned ones.
    fn rotation(&self) -> Option<Nanos> {
        let priority = self.used.iter().min_by_key(|&priority| self.planned(priority).total())?;
        let start = self.planned.windows(priority).first()?.start;
        let shifts = self.running.windows(priority).into_iter().take(MOST_ROTATIONS).map(|window| start - window.start);
        // Two classes' windows may be equally long, so the other gates have to fit as well.
        let all_fit =
            |&shift: &Nanos| (0..8).all(|it| self.planned(it).equals(&self.running(it, shift), self.tolerance));
        std::iter::once(Nanos::ZERO).filter(|&zero| self.fits(zero)).chain(shifts.filter(all_fit)).next()
    }

    /// Whether the list comes nearer to the plan with its base time or without.
    fn nearer(&self, shift: Nanos) -> Nanos {
        let missing =
            |shift| (0..8).map(|it| self.planned(it).without(&self.running(it, shift)).total()).sum::<Nanos>();
        if missing(Nanos::ZERO) < missing(shift) { Nanos::ZERO } else { shift }
    }

    fn displaced(&self, displacement: Nanos) -> Finding {
        let leap = Nanos::TAI_MINUS_UTC;
        let is_leap = [leap, -leap].iter().any(|&leap| (displacement - leap).modulo(self.planned.cycle) == Nanos::ZERO);
        let (base, planned) = (self.running.base_time.0, self.planned.base_time.0);
        let reason = match self.gates.clock.as_deref() {
            Some("REALTIME") if is_leap => format!("they follow CLOCK_REALTIME, which is UTC and {leap} behind TAI"),
            _ if is_leap && (self.running.base_time - self.planned.base_time).abs() > self.planned.cycle => format!(
                "the base time is {base} ns, planned {planned} ns, which amounts to {leap}, as when UTC and TAI are mixed up"
            ),
            _ if (self.running.base_time - self.planned.base_time).modulo(self.planned.cycle) == Nanos::ZERO => {
                "the list starts with another entry than planned".to_owned()
            }
            _ => format!("the base time is {base} ns, planned {planned} ns"),
        };
        let direction = if displacement < Nanos::ZERO { "early" } else { "late" };
        let state = format!("all windows open {} {direction}: {reason}", displacement.abs());
        Finding::symptom("GateBaseTimeDiffers", format!("On {} {state}", self.site.name()))
            .against(displacement, self.tolerance)
            .with("gateState", state)
    }

    fn window(&self, priority: u8, shift: Nanos) -> Option<Finding> {
        let (name, planned, running) = (self.site.name(), self.planned(priority), self.running(priority, shift));
        if planned.equals(&running, self.tolerance) {
            return None;
        }
        let repeats = self.cycle.periods(self.planned.cycle);
        let (length, wanted) = (running.total() / repeats, planned.total() / repeats);
        let finding = if let Some(mapped) = self.other_class(priority, &planned, shift).filter(|_| length > Nanos::ZERO)
        {
            mapped
        } else if planned.without(&running).is_negligible(self.tolerance) {
            return None;
        } else if length == Nanos::ZERO {
            let class = self.gates.class_of(self.site.socket_priority(priority));
            Finding::symptom(
                "GateStaysShut",
                format!("No entry on {name} opens class {class}, that of priority {priority}; planned are {wanted}"),
            )
        } else if length < wanted {
            let summary =
                format!("On {name} the gate of priority {priority} is open for {length} in a cycle, planned {wanted}");
            Finding::symptom("GateWindowShorter", summary).against(length, wanted)
        } else {
            let missing = planned.without(&running).total() / repeats;
            let state = format!(
                "the gate of priority {priority} is closed for {missing} of its planned {wanted}, and open at other times"
            );
            Finding::symptom("GateListDiffers", format!("On {name} {state}")).with("gateState", state)
        };
        Some(finding.with("affectedPriority", priority))
    }

    /// The planned windows are there, but for a class that the priority is not mapped to.
    fn other_class(&self, priority: u8, planned: &Open, shift: Nanos) -> Option<Finding> {
        let has_windows = |&class: &u8| {
            let all_in_class = self.list.schedule(Some(&Classes { of_priority: vec![class], ..Classes::default() }));
            planned.equals(&Open::new(&all_in_class, 0, self.cycle, shift), self.tolerance)
        };
        let class = (0..self.gates.classes.as_ref()?.count.min(16)).find(has_windows)?;
        let (name, mapped) = (self.site.name(), self.gates.class_of(self.site.socket_priority(priority)));
        let summary = format!(
            "{name} maps priority {priority} to class {mapped}, but its planned windows are those of class {class}"
        );
        let is_talker = self.site.device.is_some_and(|device| self.site.plan[device].kind == DeviceKind::EndStation);
        let is_reachable = self.gates.classes.as_ref()?.of_priority.contains(&class);
        Some(if is_talker && is_reachable && self.site.is_linux && self.site.egress_map.is_empty() {
            let doubt = "That is right if the application sends with a socket priority of that class; `ip -d link` shows a VLAN's map";
            Finding::not_checked("PriorityInOtherClass", format!("{summary}. {doubt}"))
        } else {
            Finding::symptom("PriorityInOtherClass", summary).against(mapped, class)
        })
    }

    /// Another gate is open in a window that the plan keeps free of it.
    fn intrusion(&self, shift: Nanos) -> Option<Finding> {
        let pairs = self.used.iter().flat_map(|priority| (0..8).map(move |other| (priority, other)));
        // A priority that the plan never opens is one that nobody is meant to use, wherever it is mapped.
        let mut pairs = pairs.filter(|&(_, other)| !self.planned.windows(other).is_empty() && !self.is_private(other));
        pairs.find_map(|(priority, other)| {
            let shared = self.running(other, shift).without(&self.planned(other)).overlap(&self.planned(priority));
            (!shared.is_negligible(self.tolerance)).then(|| {
                let time = shared.total() / self.cycle.periods(self.planned.cycle);
                let state = format!("the gate of priority {other} is open for {time} of the window that is reserved for priority {priority}");
                Finding::symptom("GateListDiffers", format!("On {} {state}", self.site.name())).with("gateState", state)
            })
        })
    }

    /// On an end station, only its own programs can use a priority; 0 is what they get by default.
    fn is_private(&self, priority: u8) -> bool {
        let is_talker = self.site.device.is_some_and(|device| self.site.plan[device].kind == DeviceKind::EndStation);
        is_talker && priority != 0 && !self.used.contains(priority)
    }
}
