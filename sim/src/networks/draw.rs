//! Draws a random network, and faults that show at its taps.

use super::extras::Needs;
use super::{field, plant};
use crate::fault::{Severity, Site, Sizer, places};
use crate::random::Dice;
use crate::routing::neighbour;
use crate::{Fault, FaultKind, Place, Scenario, Survey};
use tsndiag_model::{DeviceKind, Plan};

/// How many networks are tried for one seed, and how many faults on each.
const NETWORKS: usize = 12;
const FAULTS_PER_NETWORK: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// Gigabit trees with gates or preemption, one critical class, and good taps.
    Plant,
    /// Mixed speeds, classes and mechanisms, rings, foreign segments, imperfect taps, and hard faults.
    Field,
}

pub struct Drawn {
    pub scenario: Scenario,
    /// Draws that were thrown away before this one, because a fault showed at no tap.
    pub hidden: usize,
}

impl Family {
    pub fn name(self) -> &'static str {
        match self {
            Self::Plant => "plant",
            Self::Field => "field",
        }
    }

    /// The kinds of fault that are drawn unless others are asked for.
    pub fn kinds(self) -> Vec<FaultKind> {
        use FaultKind::*;
        match self {
            Self::Plant => vec![
                PreemptionOff,
                GatesOff,
                WindowShort,
                BaseTime,
                CycleMismatch,
                PriorityMap,
                BridgeDrift,
                TalkerDrift,
                ClockStep,
                TalkerLate,
                TalkerJitter,
                TalkerStopped,
                Babbling,
                Boundary,
                LinkSpeed,
                LinkDown,
                LossyLink,
                UnplannedSwitch,
            ],
            Self::Field => FaultKind::ALL.iter().copied().take_while(|&kind| kind != FramesTooLarge).collect(),
        }
    }

    /// A draw whose traffic overfills a queue or a link is no healthy network, and is made again.
    fn network(self, needs: Needs, dice: &mut Dice) -> (Scenario, Survey) {
        let mut draw = || match self {
            Self::Plant => plant::draw(needs, dice),
            Self::Field => field::draw(needs, dice),
        };
        let sound = (1..NETWORKS).map(|_| draw()).find(|(scenario, survey)| survey.breaches(&scenario.plan).is_empty());
        sound.unwrap_or_else(draw)
    }

    /// A network without a fault. Its survey shows no breach of its plan.
    pub fn healthy(self, seed: u64) -> Scenario {
        self.network(Needs::default(), &mut Dice::new(seed, "healthy", self as usize)).0
    }

    /// A network with a fault of `kind`, and at times one or two more if `several` allows. Each shows at a tap.
    pub fn faulty(self, seed: u64, kind: FaultKind, several: bool) -> Option<Drawn> {
        let mut dice = Dice::new(seed, "faulty", self as usize);
        let count = match (self, dice.real(0.0..1.0)) {
            (Self::Field, ..0.03) if several => 3,
            (Self::Field, ..0.14) | (Self::Plant, ..0.06) if several => 2,
            _ => 1,
        };
        let severity = if self == Self::Field && dice.chance(0.25) { Severity::Barely } else { Severity::Clear };
        let mut hidden = 0;
        for _ in 0..NETWORKS {
            let (mut scenario, healthy) = self.network(Needs::of(kind), &mut dice);
            for _ in 0..FAULTS_PER_NETWORK {
                let wanted = if scenario.faults.is_empty() { Some(kind) } else { self.companion(&scenario, &mut dice) };
                let sizer = Sizer { scenario: &scenario, healthy: &healthy, severity };
                let Some(fault) = wanted.and_then(|kind| self.fault(kind, &sizer, &mut dice)) else { continue };
                scenario.faults.push(fault);
                if !scenario.faults_show(&healthy) {
                    scenario.faults.pop();
                    hidden += 1;
                } else if scenario.faults.len() == count {
                    return Some(Drawn { scenario, hidden });
                }
            }
        }
        None
    }

    /// A further kind that fits the network and has another cause than the faults so far.
    fn companion(self, scenario: &Scenario, dice: &mut Dice) -> Option<FaultKind> {
        let is_new = |kind: FaultKind| {
            let mut known = scenario.faults.iter().flat_map(|fault| fault.kind.info().classes);
            !known.any(|class| kind.info().classes.contains(class))
        };
        let mut kinds = self.kinds();
        dice.shuffle(&mut kinds);
        kinds.into_iter().find(|&kind| is_new(kind) && !places(scenario, kind).is_empty())
    }

    fn fault(self, kind: FaultKind, sizer: &Sizer<'_>, dice: &mut Dice) -> Option<Fault> {
        use FaultKind::*;
        let scenario = sizer.scenario;
        let mut places = places(scenario, kind);
        places.retain(|&place| scenario.faults.iter().all(|fault| fault.place != place));
        let usual: Vec<Place> = places.iter().copied().filter(|&place| is_usual(&scenario.plan, kind, place)).collect();
        let keep_to_usual = !usual.is_empty() && dice.chance(if self == Self::Plant { 0.9 } else { 0.6 });
        let mut fault = sizer.draw(kind, dice.pick(if keep_to_usual { &usual } else { &places })?, dice);
        if self == Self::Field {
            // An offset that changes halfway is a step of the clock. Cabling, bridges and periods do not change under way.
            let can_begin = !matches!(kind, TalkerLate | TalkerEarly | SwappedCables | MissingDevice | UnplannedSwitch)
                && !matches!(kind, SlowBridge | CutThroughOff | TalkerPeriod);
            if matches!(kind, TalkerLate | Babbling | WindowShort) && dice.chance(0.2) {
                fault.every = Some(dice.count(20, 80) as u32);
            } else if can_begin && fault.onset.is_none() && dice.chance(0.2) {
                fault.onset = Some(sizer.halfway(dice));
            }
        }
        Some(fault)
    }
}

/// Links fail between bridges, and talkers' faults strike the busiest talker, more often than an even draw would have it.
fn is_usual(plan: &Plan, kind: FaultKind, place: Place) -> bool {
    let busiest = plan.streams.first().map(|stream| stream.talker);
    match place {
        Place::Port(port) if kind.info().site == Site::Link => {
            [plan[port].device, neighbour(plan, port)].iter().all(|&end| plan[end].kind == DeviceKind::Bridge)
        }
        Place::Stream(stream) => kind != FaultKind::TalkerJitter && Some(plan[stream].talker) == busiest,
        Place::Device(device) => kind != FaultKind::MissingDevice && Some(device) == busiest,
        Place::Port(_) | Place::Pair(..) => false,
    }
}
