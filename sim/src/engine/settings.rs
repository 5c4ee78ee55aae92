//! How each port really behaves at one moment: as planned, but for the faults that are active.

use super::gates::{Gates, shorten};
use super::packet::{ByteTime, Content, Packet, SMALLEST};
use crate::{Fault, FaultKind, Place};
use tsndiag_model::{DeviceKind, Nanos, Plan, PortId, Priorities, StreamId};

const BRIDGE_QUEUE: u32 = 64 * 1024;
const STATION_QUEUE: u32 = 1024 * 1024;

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub byte: ByteTime,
    pub express: Priorities,
    pub gates: Option<Gates>,
    pub guard_band: Nanos,
    pub queue_of: [u8; 8],
    pub queue_size: u32,
    /// Bits per nanosecond of open gate; zero without a shaper.
    pub idle_slope: [f64; 8],
    pub down: bool,
    pub loss: f64,
    pub doubling: f64,
    /// The forwarding delay of an unplanned switch in the link.
    pub hidden_switch: Option<Nanos>,
    pub wake_time: Nanos,
    pub extra_delay: Nanos,
    pub missed_slots: f64,
    /// The peak of a delay that swells and ebbs before the queues.
    pub wander: Nanos,
    /// What its bridge takes beyond its usual time, and whether that stores frames which it should cut through.
    pub slowness: Nanos,
    pub stores: bool,
    /// The stream of which it drops a share, and whether it sends no tagged frame of any.
    blocked: Option<(StreamId, f64)>,
    blocks_tagged: bool,
    /// The planned priority whose frames are retagged, and their new one or none.
    retags: Option<(u8, Option<u8>)>,
}

impl Settings {
    /// A port with strict priority and nothing else.
    pub fn plain(byte: ByteTime) -> Self {
        Self {
            byte,
            express: Priorities::NONE,
            gates: None,
            guard_band: Nanos::ZERO,
            queue_of: [0, 1, 2, 3, 4, 5, 6, 7],
            queue_size: BRIDGE_QUEUE,
            idle_slope: [0.0; 8],
            down: false,
            loss: 0.0,
            doubling: 0.0,
            hidden_switch: None,
            wake_time: Nanos::ZERO,
            extra_delay: Nanos::ZERO,
            missed_slots: 0.0,
            wander: Nanos::ZERO,
            slowness: Nanos::ZERO,
            stores: false,
            blocked: None,
            blocks_tagged: false,
            retags: None,
        }
    }

    pub fn new<'a>(plan: &Plan, port: PortId, active: impl Iterator<Item = &'a Fault>) -> Self {
        let (link, device) = (plan.link_of(port), &plan[plan[port].device]);
        let usual_queue = if device.kind == DeviceKind::Bridge { BRIDGE_QUEUE } else { STATION_QUEUE };
        let mut this = Self {
            express: link.express,
            guard_band: device.guard_band.unwrap_or_default(),
            queue_size: device.queue_size.unwrap_or(usual_queue),
            ..Self::plain(ByteTime::at(link.speed.0))
        };
        let mut schedule = plan[port].schedule.clone();
        let (mut shapers, mut slope_left) = (plan[port].shapers.as_slice(), 1.0);
        for fault in active.filter(|fault| fault.alters(plan, port)) {
            let drawn_at = if let (Place::Port(at), Some(_)) = (fault.place, fault.reach) { at } else { port };
            let priority = top_priority(plan, drawn_at).unwrap_or(0);
            match (fault.kind, &mut schedule) {
                (FaultKind::GatesOff, _) => schedule = None,
                (FaultKind::WindowShort, Some(schedule)) => shorten(schedule, priority, fault.time()),
                (FaultKind::BaseTime, Some(schedule)) => schedule.base_time = schedule.base_time + fault.time(),
                (FaultKind::BaseTimeUtc, Some(schedule)) => {
                    schedule.base_time = schedule.base_time - Nanos::TAI_MINUS_UTC
                }
                (FaultKind::CycleMismatch, Some(schedule)) => schedule.cycle = fault.time(),
                (FaultKind::GateNeverOpens, Some(schedule)) => {
                    schedule.entries.iter_mut().for_each(|entry| entry.open.0 &= !(1 << priority));
                }
                (FaultKind::ShaperOff, _) => shapers = &[],
                (FaultKind::SlopeLow, _) => slope_left = fault.size.max(1e-3),
                (FaultKind::StreamBlocked, _) => this.blocked = most_likely_blocked(plan, port).map(|id| (id, 1.0)),
                (FaultKind::StreamMetered, _) => {
                    this.blocked = most_likely_blocked(plan, port).map(|id| (id, fault.size))
                }
                _ => this.suffer(fault, priority),
            }
        }
        this.gates = schedule.as_ref().map(Gates::new);
        for shaper in shapers {
            let queue = usize::from(shaper.priority & 7);
            // The standard scales the slope so that the reserved rate holds although the gate is shut at times.
            let duty = this.gates.as_ref().map_or(1.0, |gates| gates.duty(queue).max(1e-6));
            this.idle_slope[queue] = shaper.idle_slope.0 as f64 * slope_left / 1e9 / duty;
        }
        this
    }

    fn suffer(&mut self, fault: &Fault, priority: u8) {
        match fault.kind {
            FaultKind::PreemptionOff => self.express = Priorities::NONE,
            FaultKind::PriorityMap => self.queue_of[usize::from(priority)] = fault.size as u8 & 7,
            FaultKind::LinkSpeed => self.byte = ByteTime::at(fault.size as u64),
            FaultKind::LinkDown
            | FaultKind::DeadRedundantPath
            | FaultKind::MissingDevice
            | FaultKind::RingSwitchOver => self.down = true,
            FaultKind::VlanBlocked => self.blocks_tagged = true,
            FaultKind::SlowBridge => self.slowness = fault.time(),
            FaultKind::CutThroughOff => self.stores = true,
            FaultKind::LossyLink => self.loss = fault.size,
            FaultKind::Duplication => self.doubling = fault.size,
            FaultKind::UnplannedSwitch => {
                self.hidden_switch = Some(fault.time());
                // The switch does not answer the verification of preemption, so its neighbours do without.
                self.express = Priorities::NONE;
            }
            FaultKind::VlanStripped => self.retags = Some((priority, None)),
            FaultKind::VlanPriority => self.retags = Some((priority, Some(fault.size as u8 & 7))),
            FaultKind::EeeWake => self.wake_time = fault.time(),
            FaultKind::SegmentOverBudget => self.extra_delay = fault.time(),
            FaultKind::SegmentSlotMissed => self.missed_slots = fault.size,
            FaultKind::WanderingDelay => self.wander = fault.time(),
            _ => {}
        }
    }

    pub fn blocks(&self, packet: &Packet) -> bool {
        let Content::Stream { stream, .. } = packet.content else { return false };
        let is_its_turn = |share: f64| {
            let dropped_of = |frames: f64| (frames * share).floor();
            dropped_of(f64::from(packet.number) + 1.0) > dropped_of(f64::from(packet.number))
        };
        self.blocked.is_some_and(|(blocked, share)| blocked == stream && is_its_turn(share))
            || self.blocks_tagged && packet.tagged
    }

    pub fn retag(&self, packet: Packet) -> Packet {
        match (self.retags, packet.content) {
            (Some((from, to)), Content::Stream { .. }) if packet.tagged && packet.priority == from => match to {
                Some(priority) => Packet { priority, ..packet },
                None => Packet { priority: 0, tagged: false, size: (packet.size - 4).max(SMALLEST), ..packet },
            },
            _ => packet,
        }
    }
}

/// The highest priority among the streams that leave a port: the one that a fault of this port strikes.
pub(crate) fn top_priority(plan: &Plan, port: PortId) -> Option<u8> {
    let crossing = plan.streams.iter().filter(|stream| stream.hops.iter().any(|hop| hop.port == port));
    crossing.map(|stream| stream.priority & 7).max()
}

/// Multicast and redundant streams need entries of their own, which bridges do not learn.
fn most_likely_blocked(plan: &Plan, port: PortId) -> Option<StreamId> {
    let leaving = (0..plan.streams.len()).map(StreamId).filter(|&id| plan[id].hops.iter().any(|hop| hop.port == port));
    leaving.min_by_key(|&id| plan[id].listeners.len() == 1 && plan[id].redundancy.is_none())
}
