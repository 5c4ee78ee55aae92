//! How likely the marks are under one replay, over all values of the unknowns.
//!
//! A replayed time is a sum of unknowns, so a Kalman filter takes in the marks one by one. The product of its
//! predictions is the likelihood, and it charges an alteration for the freedom of its size.

use super::marks::{Mark, Residual};
use super::network::Network;
use super::run::{Outcome, SIZE, UNKNOWNS, Unknowns};
use std::f64::consts::TAU;
use tsndiag_model::{Device, Nanos};

/// The share of its data-sheet time that a bridge takes: the mean, what all bridges deviate alike, and each by itself.
const PACE: f64 = 0.85;
const COMMON_SCATTER: f64 = 0.18;
const OWN_SCATTER: f64 = 0.07;
const SHEET_ERROR: Nanos = Nanos(100);
/// The mean and the standard deviation of a forwarding delay that the plan does not state.
const UNSTATED_FORWARDING: Nanos = Nanos::micros(3);
/// The chance that a mark is off because frames met in another order, and by how much it then is.
const REORDERED: f64 = 0.05;
const REORDERED_BY: Nanos = Nanos::micros(2);
/// Where the order itself is the trouble, a replay must give it, even if it differs in only one period of many.
const REORDERED_IN_A_PATTERN: f64 = 1e-5;
/// The range in which a mark lies that is off for another reason.
const STRAY_RANGE: Nanos = Nanos::micros(200);

/// A normal distribution of the unknowns, in nanoseconds.
#[derive(Clone)]
pub(super) struct Belief {
    /// The unknowns that are in use.
    used: Vec<usize>,
    mean: [f64; UNKNOWNS],
    /// The data sheets' maxima.
    most: [f64; UNKNOWNS],
    covariance: [[f64; UNKNOWNS]; UNKNOWNS],
}

pub(super) struct Estimate {
    pub belief: Belief,
    pub log_likelihood: f64,
    /// For each mark, whether the replay accounts for it.
    pub fitted: Vec<bool>,
}

pub(super) fn typical_forwarding(bridge: &Device) -> Nanos {
    bridge.forwarding_delay.map_or(UNSTATED_FORWARDING, |most| Nanos::from_f64(most.as_f64() * PACE))
}

impl Belief {
    /// What the data sheets say.
    pub fn planned(network: &Network<'_>) -> Self {
        let used = (0..network.bridges.len()).chain([SIZE]).collect();
        let mut belief = Self {
            used,
            mean: [0.0; UNKNOWNS],
            most: [f64::INFINITY; UNKNOWNS],
            covariance: [[0.0; UNKNOWNS]; UNKNOWNS],
        };
        let stated = |index: usize| network.plan[network.bridges[index]].forwarding_delay.map(Nanos::as_f64);
        for (one, &bridge) in network.bridges.iter().enumerate() {
            belief.mean[one] = typical_forwarding(&network.plan[bridge]).as_f64();
            belief.most[one] = stated(one).unwrap_or(f64::INFINITY);
            for other in 0..network.bridges.len() {
                let both = stated(one).zip(stated(other));
                belief.covariance[one][other] = both.map_or(0.0, |(one, other)| one * other * COMMON_SCATTER.powi(2));
            }
            belief.covariance[one][one] += stated(one).map_or(belief.mean[one], |most| most * OWN_SCATTER).powi(2);
        }
        belief
    }

    pub fn with_size(&self, size: Nanos, scatter: Nanos) -> Self {
        let mut belief = self.clone();
        belief.mean[SIZE] = size.as_f64();
        belief.covariance[SIZE] = [0.0; UNKNOWNS];
        belief.covariance.iter_mut().for_each(|row| row[SIZE] = 0.0);
        belief.covariance[SIZE][SIZE] = scatter.as_f64().powi(2);
        belief
    }

    pub fn with_slower_bridges(&self, by: Nanos) -> Self {
        let mut belief = self.clone();
        belief.mean[..SIZE].iter_mut().for_each(|delay| *delay += by.as_f64());
        belief
    }

    /// The likeliest values. No bridge is quicker than no time.
    pub fn unknowns(&self) -> Unknowns {
        std::array::from_fn(|index| {
            Nanos::from_f64(if index == SIZE { self.mean[index] } else { self.mean[index].max(0.0) })
        })
    }

    /// Two standard deviations of one unknown.
    pub fn doubt_in(&self, unknown: usize) -> Nanos {
        Nanos::from_f64(self.covariance[unknown][unknown].max(0.0).sqrt() * 2.0)
    }

    /// Holds the marks against `outcome`, which was replayed with the values `replayed`.
    pub fn after(&self, marks: &[Mark], outcome: &Outcome, replayed: &Unknowns, round: Nanos) -> Estimate {
        let mut estimate = Estimate { belief: self.clone(), log_likelihood: 0.0, fitted: Vec::new() };
        for mark in marks {
            let residual = mark.residual(outcome, round);
            // An empty period or a pattern is no error that a probe's marks share, so it counts for more.
            let is_own = mark.is_of_a_pattern || matches!(residual, Residual::OneEmpty);
            let weight = if is_own { mark.weight.sqrt() } else { mark.weight };
            let stray = weight * (mark.stray() / STRAY_RANGE.as_f64()).ln();
            let fit = match residual {
                Residual::Off(off) => estimate.belief.take_in(mark, off.time, &off.counts, replayed, stray),
                Residual::BothEmpty => Some(mark.weight * density(0.0, mark.scatter.as_f64().powi(2))),
                Residual::OneEmpty => None,
            };
            estimate.log_likelihood += fit.unwrap_or(stray);
            estimate.fitted.push(fit.is_some());
        }
        estimate.log_likelihood += estimate.belief.within_data_sheets();
        estimate
    }

    /// The logarithm of the chance that no bridge is slower than its data sheet, which a normal distribution allows.
    fn within_data_sheets(&self) -> f64 {
        let excess = |&bridge: &usize| {
            let scatter = self.covariance[bridge][bridge].max(0.0).sqrt() + SHEET_ERROR.as_f64();
            ((self.mean[bridge] - self.most[bridge]) / scatter).max(0.0)
        };
        -self.used.iter().map(excess).map(|excess| (excess * (excess + 1.6) / 2.0).min(8.0)).sum::<f64>()
    }

    /// The logarithm of the mark's likelihood, if that is above `stray`.
    fn take_in(
        &mut self,
        mark: &Mark,
        off: Nanos,
        counts: &[i8; UNKNOWNS],
        replayed: &Unknowns,
        stray: f64,
    ) -> Option<f64> {
        let (mut off, mut gain) = (off.as_f64(), [0.0; UNKNOWNS]);
        for &term in self.used.iter().filter(|&&term| counts[term] != 0) {
            let count = f64::from(counts[term]);
            off -= count * (self.mean[term] - replayed[term].as_f64());
            self.used.iter().for_each(|&other| gain[other] += count * self.covariance[term][other]);
        }
        let doubt = self.used.iter().map(|&term| f64::from(counts[term]) * gain[term]).sum::<f64>().max(0.0);
        // A normal density to the power of the weight is a wider one, times a constant.
        let reordered =
            if mark.is_of_a_pattern { REORDERED_IN_A_PATTERN.powf(mark.weight.sqrt().recip()) } else { REORDERED };
        let kinds = [(1.0 - reordered, mark.scatter), (reordered, mark.scatter + REORDERED_BY)];
        let [near, far] = kinds.map(|(chance, scatter)| {
            let own = scatter.as_f64().powi(2);
            let variance = doubt + own / mark.weight;
            (mark.weight * (chance.ln() + density(0.0, own)) - off * off / variance / 2.0, variance, own)
        });
        let (plausible, variance, own) = if near.0 >= far.0 { near } else { far };
        // The price of fixing an unknown is paid once and serves all later marks, so it does not decide what a mark is.
        let fit = plausible + density(0.0, variance) - density(0.0, own / mark.weight);
        let regardless = mark.weight * density(0.0, mark.scatter.as_f64().powi(2)) - off * off / variance / 2.0;
        if fit < stray && regardless < stray || off * off > variance * 9.0 && (fit < stray || far.0 > near.0) {
            return None;
        }
        for &one in &self.used {
            self.mean[one] += gain[one] * off / variance;
            self.used.iter().for_each(|&other| self.covariance[one][other] -= gain[one] * gain[other] / variance);
        }
        Some(fit)
    }
}

/// The logarithm of the normal density.
fn density(off: f64, variance: f64) -> f64 {
    -(off * off / variance + (TAU * variance).ln()) / 2.0
}
