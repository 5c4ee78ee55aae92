//! Finds that all talkers keep their schedule, but from another origin than the plan's `base_time`.

use super::clock::Clock;
use super::clock_choice::fit_to_streams;
use super::reference::Reference;
use super::view::View;
use crate::{Finding, Place};
use std::collections::BTreeSet;
use tsndiag_model::predict::Prediction;
use tsndiag_model::{DeviceId, Nanos, Plan, PortId};

/// Slow bridges or links may give all streams a common shift up to this.
const SLOWEST_HOP: Nanos = Nanos::micros(100);
const MOST_CANDIDATES: usize = 6;
const MOST_TURNS: i64 = 16;

/// Where no single fault can be why, the taps' clocks are fitted to the streams, so that the rest can still be judged.
pub(super) fn settle(plan: &Plan, prediction: &Prediction, views: &mut [View<'_>], findings: &mut Vec<Finding>) {
    let tied = views.iter().filter_map(|view| Some((view, view.absolute_clock()?)));
    let all: Vec<(Reference, &Clock)> = tied
        .flat_map(|(view, clock)| Reference::all(plan, prediction, view).into_iter().map(move |own| (own, clock)))
        .collect();
    let Some(((first, _), (shift, period))) = all.first().zip(common_shift(&all)) else { return };
    let all_pass = |is_alike: &dyn Fn(PortId, PortId) -> bool| -> Vec<PortId> {
        let passes = |port: &PortId| all.iter().all(|(other, _)| other.ports.iter().any(|&own| is_alike(own, *port)));
        first.ports.iter().copied().filter(passes).collect()
    };
    let at_shared_devices = all_pass(&|one, other| plan[one].device == plan[other].device);
    // A mix-up of UTC and TAI has its own rules, which tell gates from talkers.
    let leap = Nanos::TAI_MINUS_UTC.centred(period).abs();
    let is_a_leap = leap > Nanos::ZERO && (shift.centred(period).abs() - leap).abs() <= SLOWEST_HOP / 2;
    let is_small = shift.centred(period).abs() <= SLOWEST_HOP;
    if is_a_leap || is_small && !at_shared_devices.is_empty() {
        return;
    }
    let talkers: BTreeSet<DeviceId> = all.iter().map(|(reference, _)| reference.talker).collect();
    let text = format!("All scheduled streams pass about {shift} later than planned, modulo {period}, and in step.");
    // Gates that share a wrong base time move all streams too, but each by less the later it was to come in its window.
    let all_are_gated = all.iter().all(|(own, _)| own.ports.iter().any(|&port| plan[port].schedule.is_some()));
    let may_be_gates = all_are_gated && !all.iter().all(|(own, clock)| own.keeps_likely_time(&clock.shifted(-shift)));
    let is_certain = !is_small
        && !may_be_gates
        && talkers.len() > 1
        && all_pass(&|one, other| plan[one].link == plan[other].link).is_empty();
    let finding = if is_certain {
        Finding::symptom("AllMovedAlike", text).with("hasShape", true)
    } else {
        Finding::measured("FitsOtherBaseTime", text)
    };
    let gates = at_shared_devices.iter().filter(|&&port| plan[port].schedule.is_some()).map(|&port| plan[port].device);
    findings
        .push(finding.with("fittedShift", shift).originating_at(talkers.into_iter().chain(gates).map(Place::Device)));
    for view in views.iter_mut().filter(|view| is_certain && view.absolute_clock().is_some()) {
        view.clock = fit_to_streams(&Reference::all(plan, prediction, view));
    }
}

/// The shift that puts all streams on time if none is without it, and the period modulo which it is known.
fn common_shift(all: &[(Reference, &Clock)]) -> Option<(Nanos, Nanos)> {
    let longest = all.iter().map(|(reference, _)| reference.period).max()?;
    if all.iter().any(|(reference, clock)| reference.is_on_time(clock)) {
        return None;
    }
    let mut shifts = all.iter().take(MOST_CANDIDATES).flat_map(|(reference, clock)| {
        let (late, period) = (reference.lateness(clock), reference.period);
        (0..longest.periods(period).min(MOST_TURNS)).map(move |turn| late + period * turn)
    });
    let mends =
        |shift: &Nanos| all.iter().all(|(reference, clock)| reference.is_always_on_time(&clock.shifted(-*shift)));
    Some((shifts.find(mends)?, longest))
}
