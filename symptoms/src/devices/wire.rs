//! What captures show of devices and links: the senders of LLDP, and PAUSE frames.

use super::neighbours::Heard;
use super::usage::Usage;
use crate::{Case, Finding, Observation, Place};
use std::collections::BTreeMap;
use tsndiag_ingest::exports::Neighbour;
use tsndiag_ingest::lldp::Lldp;
use tsndiag_ingest::{Frame, ethertype};
use tsndiag_model::{DeviceId, Direction, Instant, Mac, Plan, PortId, Priorities};

const MAX_SENDERS: usize = 64;
const EXAMPLES: usize = 5;
/// LLDP to the other two addresses passes some kinds of bridge, so it says nothing about the cable.
const NEAREST_BRIDGE: Mac = Mac([0x01, 0x80, 0xc2, 0x00, 0x00, 0x0e]);
const PAUSE: u16 = 0x0001;
const PRIORITY_PAUSE: u16 = 0x0101;
/// The bytes in which a pause is counted (IEEE 802.3, annex 31B).
const QUANTUM: u32 = 64;

#[derive(Clone, Default)]
pub(crate) struct Observer {
    /// The latest LLDP of each source address: its frame's number and payload.
    senders: BTreeMap<Mac, (u64, Vec<u8>)>,
    pauses: Option<Pauses>,
}

#[derive(Clone)]
struct Pauses {
    sender: Mac,
    count: u64,
    examples: Vec<u64>,
    span: (Instant, Instant),
    priorities: Priorities,
    longest: u16,
}

impl Observer {
    pub(crate) fn observe(&mut self, frame: &Frame<'_>) {
        match frame.ethertype {
            ethertype::LLDP if frame.dst == NEAREST_BRIDGE => self.keep_lldp(frame),
            ethertype::MAC_CONTROL => self.count_pause(frame),
            _ => {}
        }
    }

    fn keep_lldp(&mut self, frame: &Frame<'_>) {
        let has_room = self.senders.len() < MAX_SENDERS || self.senders.contains_key(&frame.src);
        if has_room && Lldp::of(frame).is_some_and(|lldp| lldp.time_to_live > 0) {
            let (number, payload) = self.senders.entry(frame.src).or_default();
            *number = frame.number;
            payload.clear();
            payload.extend_from_slice(frame.payload);
        }
    }

    fn count_pause(&mut self, frame: &Frame<'_>) {
        let word = |index: usize| frame.payload.as_chunks().0.get(index).copied().map_or(0, u16::from_be_bytes);
        let time_of = |priority: u8| match word(0) {
            PAUSE => word(1),
            PRIORITY_PAUSE if word(1) >> priority & 1 == 1 => word(2 + usize::from(priority)),
            _ => 0,
        };
        // A time of zero ends a pause.
        let stopped: Priorities = (0..8).filter(|&priority| time_of(priority) > 0).collect();
        if stopped.is_empty() {
            return;
        }
        let (sender, span) = (frame.src, (frame.time, frame.time));
        let pauses = self.pauses.get_or_insert(Pauses {
            sender,
            count: 0,
            examples: Vec::new(),
            span,
            priorities: stopped,
            longest: 0,
        });
        pauses.count += 1;
        pauses.examples.extend((pauses.examples.len() < EXAMPLES).then_some(frame.number));
        pauses.span.1 = frame.time;
        pauses.priorities.0 |= stopped.0;
        pauses.longest = (0..8).map(time_of).fold(pauses.longest, u16::max);
    }
}

fn senders(seen: &Observation) -> impl Iterator<Item = (Heard, Lldp<'_>)> {
    seen.devices.senders.iter().filter_map(|(&source, (number, payload))| {
        let lldp = Lldp::parse(payload)?;
        let neighbour = Neighbour {
            chassis: Some(lldp.chassis.to_string()),
            name: lldp.station_name().map(str::to_owned),
            port: Some(lldp.port.to_string()),
            port_description: lldp.port_description().map(str::to_owned),
            is_bridge: lldp.is_bridge(),
            speed: lldp.phy().and_then(|phy| phy.speed()),
            full_duplex: lldp.phy().map(|phy| !phy.is_half_duplex()),
            preemption_active: lldp.preempts(),
        };
        let addresses = lldp.interface_mac().into_iter().chain([source]).collect();
        Some((
            Heard { neighbour, addresses, evidence: seen.evidence([*number], format!("lldp && eth.src == {source}")) },
            lldp,
        ))
    })
}

/// Each sender of LLDP at a planned tap, with the port that hears it.
pub(super) fn neighbours(case: &Case<'_>) -> Vec<(PortId, Heard)> {
    let (plan, mut all) = (case.plan, Vec::new());
    for (seen, tap) in case.taps.iter().filter_map(|seen| Some((seen, &plan[seen.tap?]))) {
        for (heard, _) in senders(seen) {
            let listener = match heard.device(plan) {
                // The tapped port's own LLDP tells its settings, but not where its cable ends.
                Some(device) if device == plan[tap.port].device => None,
                // The computer that captures may speak LLDP itself.
                None if heard.neighbour.is_bridge != Some(true) => None,
                _ => Some(tap.port).filter(|_| tap.direction != Direction::Egress),
            };
            all.extend(listener.map(|port| (port, heard)));
        }
    }
    all
}

/// The planned devices that describe themselves as Linux.
pub(super) fn linux_devices(case: &Case<'_>) -> Vec<DeviceId> {
    let is_linux = |lldp: &Lldp<'_>| lldp.system_description().is_some_and(|text| text.contains("Linux"));
    case.taps
        .iter()
        .flat_map(senders)
        .filter(|(_, lldp)| is_linux(lldp))
        .filter_map(|(heard, _)| heard.device(case.plan))
        .collect()
}

pub(super) fn check(case: &Case<'_>, usage: &Usage<'_>, findings: &mut Vec<Finding>) {
    let plan = case.plan;
    for seen in case.taps {
        let mut found = Vec::from_iter(seen.devices.pauses.as_ref().map(|pauses| paused(plan, usage, seen, pauses)));
        for (heard, _) in senders(seen) {
            match seen.tap.map(|tap| plan[tap].port) {
                Some(port)
                    if heard.device(plan) == Some(plan[port].device)
                        && heard.port(plan).is_none_or(|own| own == port) =>
                {
                    found.extend(super::neighbours::announced(plan, None, port, &heard));
                }
                None if heard.neighbour.full_duplex == Some(false) => {
                    let name = heard.name(plan);
                    let place =
                        heard.port(plan).map_or_else(|| Place::Seen(name.clone()), |port| Place::Link(plan[port].link));
                    found.push(
                        super::link::half_duplex(&format!("By its LLDP, {name}"))
                            .observed_at(place)
                            .shown_by(heard.evidence),
                    );
                }
                _ => {}
            }
        }
        findings.extend(found.into_iter().map(|finding| finding.at_tap(&seen.source.name)));
    }
}

fn paused(plan: &Plan, usage: &Usage<'_>, seen: &Observation, pauses: &Pauses) -> Finding {
    let sender =
        plan.device_with(pauses.sender).map_or_else(|| pauses.sender.to_string(), |device| plan[device].name.clone());
    let stopped = if pauses.priorities == Priorities::ALL {
        "all traffic".to_owned()
    } else {
        format!("priority {}", pauses.priorities)
    };
    let mut summary = format!("{} PAUSE frames, the first from {sender}, stop {stopped}", pauses.count);
    let port = seen.tap.map(|tap| plan[tap].port);
    let matters = port.is_some_and(|port| {
        let mut streams = plan.link_of(port).ends.into_iter().flat_map(|end| usage.streams_through(end));
        usage.is_time_critical(port)
            && (pauses.priorities == Priorities::ALL || streams.any(|it| pauses.priorities.contains(it.priority)))
    });
    summary.extend(port.map(|port| {
        format!(" for up to {} each", plan.link_of(port).speed.time_of(u32::from(pauses.longest) * QUANTUM))
    }));
    let finding =
        if matters { Finding::symptom("PauseFramesSeen", summary) } else { Finding::remark("LinkModeNoted", summary) };
    finding
        .with("measured", pauses.count)
        .placed("observedAt", port.map(|port| Place::Link(plan[port].link)))
        .during(pauses.span.0, pauses.span.1)
        .shown_by(seen.evidence(pauses.examples.iter().copied(), "macc"))
}
