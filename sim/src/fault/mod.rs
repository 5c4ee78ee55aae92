//! Faults: what, where, how large, and when.

mod kind;
mod places;
mod sizes;
mod spec;

pub use kind::FaultKind;
pub(crate) use kind::{Site, Unit};
pub(crate) use places::places;
pub(crate) use sizes::{Severity, Sizer};
pub use spec::{FaultError, FaultSpec};

use tsndiag_model::format::{duration_text, share_text, speed_text};
use tsndiag_model::{DeviceId, LinkId, Nanos, Plan, PortId, Speed, StreamId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Port(PortId),
    Device(DeviceId),
    Stream(StreamId),
    Pair(DeviceId, DeviceId),
}

/// The ports that share a wrong setting with the fault's own, as when one script has set them up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    Bridge,
    Network,
}

impl Reach {
    fn name(self) -> &'static str {
        match self {
            Self::Bridge => "bridge",
            Self::Network => "network",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fault {
    pub kind: FaultKind,
    pub place: Place,
    pub reach: Option<Reach>,
    /// By kind: nanoseconds, ppm, bit/s, a share from 0 to 1, a priority or a factor.
    pub size: f64,
    /// After the start of the run. A drift may have begun before it.
    pub onset: Option<Nanos>,
    /// It strikes for one cycle in this many; a talker's fault, for one period of the stream.
    pub every: Option<u32>,
}

impl Fault {
    pub fn new(kind: FaultKind, place: Place, size: f64) -> Self {
        Self { kind, place, reach: None, size, onset: None, every: None }
    }

    pub(crate) fn time(&self) -> Nanos {
        Nanos::from_f64(self.size)
    }

    /// The first whole cycle from the onset on. A rare fault skips half its interval, to strike while the taps run.
    fn first_strike(&self, every: u32, cycle: Nanos) -> i64 {
        (self.onset.unwrap_or_default() + cycle - Nanos(1)).periods(cycle) + i64::from(every / 2)
    }

    pub(crate) fn is_active(&self, elapsed: Nanos, cycle: Nanos) -> bool {
        let Some(every) = self.every.filter(|&every| every > 1) else {
            return self.onset.is_none_or(|onset| elapsed >= onset);
        };
        let since = elapsed.periods(cycle).saturating_sub(self.first_strike(every, cycle));
        since >= 0 && since % i64::from(every) == 0
    }

    /// The next time after `elapsed` at which it begins or ends.
    pub(crate) fn next_change(&self, elapsed: Nanos, cycle: Nanos) -> Option<Nanos> {
        let Some(every) = self.every.filter(|&every| every > 1) else {
            return self.onset.filter(|&onset| onset > elapsed);
        };
        let (now, first) = (elapsed.periods(cycle), self.first_strike(every, cycle));
        let next = match now.saturating_sub(first) {
            ..0 => first,
            since if since % i64::from(every) == 0 => now + 1,
            since => now + i64::from(every) - since % i64::from(every),
        };
        Some(cycle * next)
    }

    /// The link of a ring that fails.
    pub(crate) fn ring_link(&self, plan: &Plan) -> Option<LinkId> {
        match (self.kind, self.place) {
            (FaultKind::RingSwitchOver, Place::Port(port)) => Some(plan[port].link),
            _ => None,
        }
    }

    /// Whether traffic takes the routes that the fault leads to. A ring needs time to open them.
    pub(crate) fn diverts(&self, elapsed: Nanos, cycle: Nanos) -> bool {
        let since = if self.kind == FaultKind::RingSwitchOver { elapsed - self.time() } else { elapsed };
        self.is_active(elapsed, cycle) && self.is_active(since, cycle)
    }

    /// Whether it changes how `port` sends.
    pub(crate) fn alters(&self, plan: &Plan, port: PortId) -> bool {
        let peer = plan[port].peer;
        match self.place {
            Place::Port(at) => {
                let is_struck = |end: PortId| match self.reach {
                    None => end == at,
                    Some(Reach::Bridge) => plan[end].device == plan[at].device,
                    Some(Reach::Network) => true,
                };
                is_struck(port) || is_struck(peer) && self.kind.info().site == Site::Link
            }
            Place::Device(at) if matches!(self.kind, FaultKind::SlowBridge | FaultKind::CutThroughOff) => {
                plan[port].device == at
            }
            Place::Device(at) => {
                self.kind == FaultKind::MissingDevice && [port, peer].iter().any(|&end| plan[end].device == at)
            }
            Place::Stream(_) | Place::Pair(..) => false,
        }
    }

    /// In the form that `FaultSpec` reads.
    pub fn describe(&self, plan: &Plan) -> String {
        let place = match self.place {
            Place::Port(port) => plan.port_name(port),
            Place::Device(device) => plan[device].name.clone(),
            Place::Stream(stream) => plan[stream].name.clone(),
            Place::Pair(a, b) => format!("{}+{}", plan[a].name, plan[b].name),
        };
        let size = match self.kind.info().unit {
            Unit::None => None,
            Unit::Time | Unit::SignedTime => Some(duration_text(self.time())),
            Unit::Ppm => Some(format!("{}ppm", self.size)),
            Unit::Share => Some(share_text(self.size)),
            Unit::Speed => Some(speed_text(Speed(self.size as u64))),
            Unit::Priority | Unit::Factor => Some(self.size.to_string()),
        };
        let keys = [
            ("reach", self.reach.map(|reach| reach.name().to_owned())),
            ("size", size),
            ("from", self.onset.map(duration_text)),
            ("every", self.every.map(|n| n.to_string())),
        ];
        let keys = keys.into_iter().filter_map(|(key, value)| Some(format!(",{key}={}", value?)));
        format!("{},at={place}{}", self.kind, keys.collect::<String>())
    }
}
