//! Chooses what ties each tap's clock to the network's time: its declaration, Sync messages, or the streams.

use super::clock::Clock;
use super::reference::Reference;
use super::view::View;
use crate::Finding;
use tsndiag_model::predict::Prediction;
use tsndiag_model::{Nanos, Plan, TapClock};

/// A tap that is further than this from the Sync messages has never followed them.
const UNRELATED: Nanos = Nanos::secs(1);

/// A tap's declared clock and the Sync messages disagree. Either may have the wrong time, so the streams are asked.
struct Dispute {
    apart: Nanos,
    /// Some stream is on time by the one clock and not by the other.
    speaks_for_plan: bool,
    /// The reverse, or the declared clock is too far off to have ever followed them.
    speaks_for_syncs: bool,
}

pub(super) fn choose_clocks(plan: &Plan, prediction: &Prediction, views: &mut [View<'_>], findings: &mut Vec<Finding>) {
    let sync_clocks: Vec<_> = views.iter().map(|view| view.clock_from_syncs(plan)).collect();
    let from_syncs = |index: usize| {
        let group = &plan[views[index].tap].clock_group;
        let mates = (0..views.len()).filter(|&other| group.is_some() && plan[views[other].tap].clock_group == *group);
        std::iter::once(index).chain(mates).find_map(|source| sync_clocks[source].clone())
    };
    let fitted: Vec<Option<Clock>> = (0..views.len()).map(from_syncs).collect();
    let disputes: Vec<_> =
        views.iter().zip(&fitted).map(|(view, fitted)| view.dispute(plan, prediction, fitted.as_ref()?)).collect();
    for ((view, fitted), dispute) in views.iter_mut().zip(fitted).zip(&disputes) {
        // Taps that are equally far from the Sync messages are right or wrong together.
        let alike = |own: &Dispute| {
            disputes
                .iter()
                .flatten()
                .filter(|other| (other.apart - own.apart).abs() <= view.tolerance() * 2)
                .collect::<Vec<_>>()
        };
        let overruled = dispute
            .as_ref()
            .filter(|own| own.speaks_for_syncs && alike(own).iter().all(|other| !other.speaks_for_plan));
        view.choose_clock(plan, prediction, fitted, overruled.map(|dispute| dispute.apart), findings);
    }
}

impl View<'_> {
    fn clock_from_syncs(&self, plan: &Plan) -> Option<Clock> {
        let clock = Clock::from_syncs(&self.record.syncs, self.precision)?.stretched_over(self.span, self.precision);
        Some(match self.syncs_crossed(plan) {
            Some(port) => clock.behind(plan[port].link, plan.link_of(port).delay),
            None => clock,
        })
    }

    fn dispute(&self, plan: &Plan, prediction: &Prediction, fitted: &Clock) -> Option<Dispute> {
        let declared = self.declared_clock(plan)?;
        let gaps = [self.span.0, self.span.1].map(|time| fitted.to_network(time) - declared.to_network(time));
        let apart = gaps.into_iter().max_by_key(|gap| gap.abs())?;
        let slack = self.tolerance() + fitted.uncertainty;
        // With software timestamps, ptp4l hands out UTC while the gates run on TAI.
        if apart.abs() <= slack
            || (apart + Nanos::TAI_MINUS_UTC).abs() <= slack && plan[self.tap].clock == TapClock::Utc
        {
            return None;
        }
        let votes = |reference: &Reference| reference.agreement(fitted).cmp(&reference.agreement(&declared));
        let votes: Vec<_> = Reference::all(plan, prediction, self).iter().map(votes).collect();
        let is_unrelated = apart.abs() > UNRELATED && (apart + Nanos::TAI_MINUS_UTC).abs() > UNRELATED;
        Some(Dispute {
            apart,
            speaks_for_plan: votes.iter().any(|vote| vote.is_lt()),
            speaks_for_syncs: is_unrelated || votes.iter().any(|vote| vote.is_gt()),
        })
    }

    /// `overruled`: by how much the declared clock was found to be wrong.
    fn choose_clock(
        &mut self,
        plan: &Plan,
        prediction: &Prediction,
        from_syncs: Option<Clock>,
        overruled: Option<Nanos>,
        findings: &mut Vec<Finding>,
    ) {
        let (clock, remark) = match (self.declared_clock(plan), from_syncs) {
            (Some(_), Some(fitted)) if overruled.is_some() => {
                let text = |off: Nanos| {
                    format!(
                        "is {} away from the time that the plan gives it, so the Sync messages were used",
                        off.abs()
                    )
                };
                (Some(fitted), overruled.map(text))
            }
            (Some(declared), _) => (Some(declared), None),
            (None, Some(fitted)) => {
                let text =
                    format!("runs free, {:+.1} ppm; Sync messages tie it to the network's time", fitted.drift_ppm());
                (Some(fitted), Some(text))
            }
            (None, None) => {
                let fitted = fit_to_streams(&Reference::all(plan, prediction, self));
                let text = fitted.as_ref().map(|clock| {
                    format!(
                        "runs free, {:+.1} ppm against the streams; it saw no usable Sync messages",
                        clock.drift_ppm()
                    )
                });
                (fitted, text)
            }
        };
        let jump = clock.iter().flat_map(Clock::jumps).next();
        let jumped = jump.map(|jump| format!("jumps {}; frames around a jump were not timed", self.moment(jump.0)));
        for text in remark.into_iter().chain(jumped) {
            findings.push(
                Finding::remark("TapClockRemark", format!("The clock of tap {} {text}.", self.name)).at_tap(self.name),
            );
        }
        self.clock = clock;
    }
}

/// Takes the stream as the clock that puts most of the others on time.
pub(super) fn fit_to_streams(references: &[Reference]) -> Option<Clock> {
    let longest = references.iter().map(|reference| reference.period).max()?;
    let candidates = references.iter().take(6).flat_map(|reference| {
        let (period, turns) = (reference.period, longest.periods(reference.period).min(16));
        reference.as_clock().into_iter().flat_map(move |clock| (0..turns).map(move |turn| clock.shifted(period * turn)))
    });
    let on_time = |clock: &Clock| references.iter().map(|reference| reference.agreement(clock)).sum::<usize>();
    candidates.max_by_key(|clock| (on_time(clock), -clock.uncertainty))
}
