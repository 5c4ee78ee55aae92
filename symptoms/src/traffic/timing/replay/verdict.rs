//! Which of the fits account for an incident, and how likely each is beside the others.

use super::alteration::Alteration;
use super::estimate::Estimate;
use super::marks::{Mark, Role};
use super::search::Fit;
use super::{shared, wording};
use crate::Finding;
use crate::traffic::scene::Scene;

/// A fit accounts for at least this share of an incident's marks, and is this much likelier than the plan, as a logarithm.
const FITTING: f64 = 0.75;
const LEAST_GAIN: f64 = 2.0;
/// Scatter makes the quickest frames uncertain, and a second fault is rare. Both need more.
pub(super) const CLEAR_GAIN: f64 = 12.0;
/// Marks err together more than the estimate assumes, so likelihoods are taken to this power.
const TEMPER: f64 = 0.7;
pub(super) const LEAST_LIKELIHOOD: f64 = 0.004;
/// What is left to explanations that no replay covers, once one fits.
pub(super) const DOUBT_IN_A_FIT: f64 = 0.005;

pub(super) struct Verdict<'a> {
    pub scene: &'a Scene<'a>,
    pub marks: &'a [Mark],
    /// Of the plan as it stands.
    pub usual: &'a Estimate,
    /// The incident's trouble is its scatter, which an alteration must then allow for.
    pub is_scatter: bool,
}

impl Verdict<'_> {
    /// How many of the incident's probes have marks of this kind.
    pub fn weight(&self, counts: impl Fn(usize, &Mark) -> bool) -> f64 {
        let own =
            self.marks.iter().enumerate().filter(|(index, mark)| mark.role == Role::Member && counts(*index, mark));
        own.map(|(_, mark)| mark.weight).sum()
    }

    pub fn share(&self, counts: impl Fn(usize, &Mark) -> bool) -> f64 {
        self.weight(counts) / self.weight(|_, _| true).max(f64::MIN_POSITIVE)
    }

    pub fn unfitted(&self, fit: &Fit) -> f64 {
        self.weight(|index, _| !fit.estimate.fitted[index])
    }

    pub fn accounts(&self, fit: &Fit) -> bool {
        let gains = |log_likelihood: f64, least: f64| log_likelihood > self.usual.log_likelihood + least;
        // The plan is known not to hold, so a fit need not also make up for how rare its size is.
        let is_better = if self.is_scatter {
            gains(fit.log_likelihood, CLEAR_GAIN)
        } else {
            gains(fit.log_likelihood, LEAST_GAIN) || gains(fit.estimate.log_likelihood, LEAST_GAIN * 2.0)
        };
        self.share(|index, _| fit.estimate.fitted[index]) >= FITTING
            && is_better
            && (!self.is_scatter || self.allows_for_scatter(fit.alteration))
    }

    fn allows_for_scatter(&self, alteration: Alteration) -> bool {
        let added = |mark: &Mark| alteration.added_scatter(self.scene, &self.scene.probes[mark.probe]);
        self.share(|_, mark| mark.unusual_scatter > added(mark)) <= 1.0 / 3.0
    }

    /// A fit that throws sound probes off is only the best of a bad lot.
    pub fn throws_off(&self, fit: &Fit) -> bool {
        let marks = self.marks.iter().zip(&fit.estimate.fitted).zip(&self.usual.fitted);
        marks.into_iter().any(|((mark, now), before)| mark.role == Role::Sound && *before && !now)
    }

    /// How much room the best fit leaves for other explanations.
    pub fn doubt(&self, best: &Fit) -> f64 {
        if self.throws_off(best) { 1.0 } else { beside(self.usual.log_likelihood, best).clamp(DOUBT_IN_A_FIT, 1.0) }
    }

    /// The fits, likeliest first, as findings.
    pub fn findings(&self, fits: &[&Fit]) -> Vec<Finding> {
        let weighed = fits.iter().map(|fit| (fit, beside(fit.log_likelihood, fits[0])));
        let likely = weighed.filter(|(_, likelihood)| *likelihood >= LEAST_LIKELIHOOD);
        let worded = likely.flat_map(|(fit, likelihood)| {
            let is_needed = shared::is_needed(fit, fits.iter().copied());
            let of_several = is_needed.then(|| wording::shared(self.scene, fit)).flatten();
            let findings = wording::finding(self.scene, fit).into_iter().chain(of_several);
            findings.map(move |finding| finding.with("likelihood", likelihood))
        });
        worded.collect()
    }
}

fn beside(log_likelihood: f64, best: &Fit) -> f64 {
    ((log_likelihood - best.log_likelihood) * TEMPER).exp()
}
