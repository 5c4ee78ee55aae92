//! A fault as a user writes it: `window-short,at=sw2:p2,size=18us,from=200ms,every=1000`.

use super::places::{is_movable, places};
use super::{Fault, FaultKind, Place, Reach, Severity, Site, Sizer, Unit};
use crate::Scenario;
use crate::random::Dice;
use std::str::FromStr;
use tsndiag_model::format::{parse_duration, parse_share, parse_speed};
use tsndiag_model::{Nanos, Plan, StreamId, TapId};

const LARGEST_PPM: f64 = 10_000.0;
const LARGEST_FACTOR: u32 = 1_000;
/// In search of a place and size that show at a tap: how many short runs are made, of how many cycles.
const TRIALS: usize = 24;
const TRIAL_CYCLES: i64 = 400;

#[derive(Clone, Debug, PartialEq)]
pub struct FaultSpec {
    pub kind: FaultKind,
    at: Option<String>,
    reach: Option<Reach>,
    size: Option<f64>,
    onset: Option<Nanos>,
    every: Option<u32>,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum FaultError {
    #[error("there is no fault {name:?}; did you mean {nearest}? `tsndiag simulate --list` names all")]
    UnknownKind { name: String, nearest: &'static str },
    #[error("{0:?} is none of at=PLACE, reach=PORTS, size=SIZE, from=TIME and every=CYCLES")]
    UnknownKey(String),
    #[error("{key}: {reason}")]
    Value { key: &'static str, reason: String },
    #[error("{kind}: the plan has no {} named {place:?}", kind.place_form())]
    UnknownPlace { kind: FaultKind, place: String },
    #[error("{kind} would change nothing at {place}")]
    UnfitPlace { kind: FaultKind, place: String },
    #[error("{0} fits nowhere in this plan")]
    NoPlace(FaultKind),
}

impl From<FaultKind> for FaultSpec {
    fn from(kind: FaultKind) -> Self {
        Self { kind, at: None, reach: None, size: None, onset: None, every: None }
    }
}

impl FromStr for FaultSpec {
    type Err = FaultError;

    fn from_str(text: &str) -> Result<Self, FaultError> {
        let mut parts = text.split(',').map(str::trim);
        let mut spec = Self::from(parts.next().unwrap_or_default().parse::<FaultKind>()?);
        let refuse = |key| move |reason| FaultError::Value { key, reason };
        for part in parts {
            match part.split_once('=').map(|(key, value)| (key.trim(), value.trim())) {
                Some(("at", place)) => spec.at = Some(place.to_owned()),
                Some(("reach", reach)) => spec.reach = Some(parse_reach(spec.kind, reach).map_err(refuse("reach"))?),
                Some(("size", size)) => spec.size = Some(parse_size(spec.kind, size).map_err(refuse("size"))?),
                Some(("from", time)) => spec.onset = Some(parse_duration(time).map_err(refuse("from"))?),
                Some(("every", count)) => spec.every = Some(whole(count, 1, u32::MAX).map_err(refuse("every"))?),
                _ => return Err(FaultError::UnknownKey(part.to_owned())),
            }
        }
        Ok(spec)
    }
}

fn whole(text: &str, least: u32, most: u32) -> Result<u32, String> {
    let number = text.parse().ok().filter(|number| (least..=most).contains(number));
    number.ok_or_else(|| format!("{text:?} is not a whole number from {least} to {most}"))
}

fn parse_reach(kind: FaultKind, text: &str) -> Result<Reach, String> {
    if !kind.can_spread() {
        return Err(format!("{kind} is no setting of gates or preemption"));
    }
    let reach = [Reach::Bridge, Reach::Network].into_iter().find(|reach| reach.name() == text);
    reach.ok_or_else(|| format!("{text:?} is neither bridge nor network"))
}

fn parse_size(kind: FaultKind, text: &str) -> Result<f64, String> {
    match kind.info().unit {
        Unit::None => Err(format!("{kind} has no size")),
        Unit::SignedTime => parse_duration(text).map(Nanos::as_f64),
        Unit::Time => {
            Some(parse_duration(text)?.as_f64()).filter(|&time| time > 0.0).ok_or(format!("{text:?} is not above zero"))
        }
        Unit::Ppm => {
            let ppm = text.strip_suffix("ppm").and_then(|number| number.trim().parse::<f64>().ok());
            ppm.filter(|ppm| ppm.abs() <= LARGEST_PPM)
                .ok_or(format!("{text:?} is not a rate such as \"-40ppm\", up to {LARGEST_PPM}ppm"))
        }
        Unit::Share => parse_share(text),
        Unit::Speed => parse_speed(text).map(|speed| speed.0 as f64),
        Unit::Priority => whole(text, 0, 7).map(f64::from),
        Unit::Factor => whole(text, 2, LARGEST_FACTOR).map(f64::from),
    }
}

impl Scenario {
    /// Adds a fault. A place or size that `spec` leaves open is chosen so that the fault shows at a tap, if a few trials
    /// find such a one.
    pub fn inject(&mut self, spec: &FaultSpec) -> Result<(), FaultError> {
        let kind = spec.kind;
        let mut candidates = places(self, kind);
        if let Some(name) = &spec.at {
            let place = place_named(&self.plan, kind, name)
                .ok_or_else(|| FaultError::UnknownPlace { kind, place: name.clone() })?;
            if !fits(&self.plan, kind, place, &candidates) {
                return Err(FaultError::UnfitPlace { kind, place: name.clone() });
            }
            candidates = vec![place];
        }
        // A step of a talker's clock is the plainer case, and talkers come first in most plans.
        if kind != FaultKind::ClockStep {
            candidates.sort_by_cached_key(|&place| std::cmp::Reverse(last_tap_on(&self.plan, place)));
        }

        let duration = self.duration.min(Self::cycle(&self.plan) * TRIAL_CYCLES);
        let mut trial = Self { duration, faults: Vec::new(), ..self.clone() };
        let healthy = trial.survey();
        let sizer = Sizer { scenario: self, healthy: &healthy, severity: Severity::Clear };
        let mut dice = Dice::new(self.seed, "fault", self.faults.len());
        let draws = candidates.iter().cycle().take(TRIALS).map(|&place| {
            let drawn = sizer.draw(kind, place, &mut dice);
            Fault {
                size: spec.size.unwrap_or(drawn.size),
                onset: spec.onset.or(drawn.onset),
                every: spec.every,
                reach: spec.reach,
                ..drawn
            }
        });
        let draws: Vec<Fault> = draws.collect();
        let all_given = spec.at.is_some() && (spec.size.is_some() || kind.size_form().is_none());
        let shown = draws.iter().filter(|_| !all_given).find(|fault| {
            let onset = fault.onset.map(|onset| onset.min(duration / 2));
            trial.faults = vec![Fault { onset, every: None, ..**fault }];
            trial.faults_show(&healthy)
        });
        let fault = *shown.or(draws.first()).ok_or(FaultError::NoPlace(kind))?;
        self.faults.push(fault);
        Ok(())
    }
}

fn place_named(plan: &Plan, kind: FaultKind, name: &str) -> Option<Place> {
    let device = || plan.device_named(name).map(Place::Device);
    match kind.info().site {
        Site::Port | Site::Link => plan.port_named(name).map(Place::Port),
        Site::Device => device(),
        Site::Talker => plan
            .streams
            .iter()
            .position(|stream| stream.name == name)
            .map(|id| Place::Stream(StreamId(id)))
            .or_else(device),
        Site::Pair => {
            name.split_once('+').and_then(|(a, b)| Some(Place::Pair(plan.device_named(a)?, plan.device_named(b)?)))
        }
    }
}

/// A user may also name places that would never be drawn.
fn fits(plan: &Plan, kind: FaultKind, place: Place, candidates: &[Place]) -> bool {
    match (kind, place) {
        (FaultKind::LinkDown | FaultKind::LinkSpeed | FaultKind::LossyLink | FaultKind::MissingDevice, _) => true,
        (_, Place::Pair(a, b)) => a != b && is_movable(plan, a) && is_movable(plan, b),
        (_, Place::Port(port)) if kind.info().site == Site::Link => {
            candidates.contains(&place) || candidates.contains(&Place::Port(plan[port].peer))
        }
        _ => candidates.contains(&place),
    }
}

/// The last of the taps that sit on a port or a device.
fn last_tap_on(plan: &Plan, place: Place) -> Option<usize> {
    (0..plan.taps.len()).rfind(|&tap| {
        let mut seen = plan.ports_seen_by(TapId(tap)).into_iter();
        seen.any(|port| place == Place::Port(port) || place == Place::Device(plan[port].device))
    })
}
