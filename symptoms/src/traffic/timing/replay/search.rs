//! Tries the alterations, and weighs each by how likely it makes what the taps saw.

use super::alteration::Alteration;
use super::estimate::{Belief, Estimate};
use super::marks::{Mark, Role};
use super::network::Network;
use super::run::{SIZE, Settled, run};
use super::trials::Trial;
use crate::traffic::stats::log_sum;
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::Nanos;

/// Trials that would stay this far below the best, as a logarithm, even if they gained as much as any, are not refined.
const HOPELESS: f64 = 12.0;
const ABOUT_AS_LIKELY: f64 = 2.0;
/// Scatter that an alteration does not account for needs a second fault, which is this much less likely, as a logarithm.
const SCATTER_GAIN: f64 = 4.0;
const MOST_FOLLOWED_UP: usize = 96;
/// By so much each bridge is tried slower and quicker, to turn a close race between two frames round.
const TIE: Nanos = Nanos(120);

/// One kind of alteration at one place, over all its sizes.
pub(super) struct Fit {
    /// With its likeliest size.
    pub alteration: Alteration,
    pub size: Nanos,
    /// The sizes that fit about as well, each with how far it may be off.
    pub sizes: Vec<(Nanos, Nanos)>,
    pub log_likelihood: f64,
    pub estimate: Estimate,
}

pub(super) struct Search<'a> {
    pub network: &'a Network<'a>,
    pub marks: &'a [Mark],
    pub belief: &'a Belief,
    /// What the sound probes make of that. Replays start from it, so that frames meet in their real order.
    pub informed: &'a Belief,
    pub settled: Settled,
}

impl Search<'_> {
    /// Likeliest first. Also gives the alterations under which a port cannot keep up.
    pub fn fits(&self, trials: &[Trial]) -> (Vec<Fit>, BTreeSet<Alteration>) {
        let mut overfull = BTreeSet::new();
        let mut rough: Vec<(f64, &Trial, Belief)> = Vec::new();
        for trial in trials {
            let (estimate, is_overfull) = self.estimate(trial, &self.informed.with_size(trial.size, trial.scatter));
            if is_overfull {
                overfull.insert(trial.alteration);
            }
            rough.push((estimate.log_likelihood + trial.share.ln(), trial, estimate.belief));
        }
        rough.sort_by(|one, other| other.0.total_cmp(&one.0));
        let (mut best, mut most_gained) = (f64::NEG_INFINITY, 0.0_f64);
        let mut by_kind: BTreeMap<Alteration, Vec<Fit>> = BTreeMap::new();
        for (promise, trial, belief) in rough.into_iter().take(MOST_FOLLOWED_UP) {
            if promise + most_gained < best - HOPELESS {
                break;
            }
            let fit = self.refined(trial, belief);
            (best, most_gained) = (best.max(fit.log_likelihood), most_gained.max(fit.log_likelihood - promise));
            by_kind.entry(trial.alteration.kind_and_place()).or_default().push(fit);
        }
        let summed = by_kind.into_values().filter_map(|fits| {
            let log_likelihood = log_sum(&Vec::from_iter(fits.iter().map(|fit| fit.log_likelihood)));
            let most = fits.iter().map(|fit| fit.estimate.log_likelihood).fold(f64::NEG_INFINITY, f64::max);
            let alike = fits.iter().filter(|fit| fit.estimate.log_likelihood > most - ABOUT_AS_LIKELY);
            let sizes = alike.flat_map(|fit| fit.sizes.clone()).collect();
            let likeliest =
                fits.into_iter().max_by(|one, other| one.log_likelihood.total_cmp(&other.log_likelihood))?;
            Some(Fit { log_likelihood, sizes, ..likeliest })
        });
        let mut fits: Vec<Fit> = summed.collect();
        fits.sort_by(|one, other| other.log_likelihood.total_cmp(&one.log_likelihood));
        (fits, overfull)
    }

    /// A replay is linear in the unknowns only near their values, so it is repeated with the estimated ones.
    fn refined(&self, trial: &Trial, near: Belief) -> Fit {
        let first = self.estimate(trial, &near).0;
        let mut estimate = self.estimate(trial, &first.belief).0;
        // The size may have slid to where the alteration no longer does what made it fit.
        let slid =
            |from: &Belief, to: &Belief| (to.unknowns()[SIZE] - from.unknowns()[SIZE]).abs() > trial.scatter + TIE;
        if slid(&first.belief, &estimate.belief) {
            estimate = self.estimate(trial, &estimate.belief).0;
        }
        // Frames that meet within the clocks' errors may do so in either order.
        let near = estimate.belief.clone();
        for other in [TIE, -TIE].map(|by| self.estimate(trial, &near.with_slower_bridges(by)).0) {
            let is_better = other.log_likelihood > estimate.log_likelihood && !slid(&near, &other.belief);
            estimate = if is_better { other } else { estimate };
        }
        let log_likelihood = estimate.log_likelihood + trial.share.ln() + self.gain_from_scatter(trial.alteration);
        let size = estimate.belief.unknowns()[SIZE];
        // Where the marks say nothing of the size, its doubt is the trial's own range.
        let most =
            if matches!(trial.alteration, Alteration::ShortWindow { .. }) { trial.scatter * 2 } else { trial.scatter };
        let sizes = vec![(size, estimate.belief.doubt_in(SIZE).min(most))];
        Fit { alteration: trial.alteration, size, sizes, log_likelihood, estimate }
    }

    /// The marks are the quickest frames, but the slower ones speak for an alteration that lets other traffic hold them up.
    fn gain_from_scatter(&self, alteration: Alteration) -> f64 {
        let scene = self.network.scene;
        let members = || self.marks.iter().filter(|mark| mark.role == Role::Member);
        let is_its_doing = |mark: &&Mark| {
            let probe = &scene.probes[mark.probe];
            let is_gated =
                |link| probe.ports().any(|port| scene.plan[port].link == link && scene.plan[port].schedule.is_some());
            let added = match alteration {
                Alteration::OtherWindow { .. } | Alteration::Demotion { .. } => Nanos::ZERO,
                Alteration::ExtraHop { link } if is_gated(link) => Nanos::ZERO,
                _ => alteration.added_scatter(scene, probe),
            };
            mark.beyond_blocking > added / 100 && mark.beyond_blocking <= added
        };
        if members().filter(is_its_doing).count() * 2 > members().count() { SCATTER_GAIN } else { 0.0 }
    }

    /// Replays with the values that `near` holds likeliest.
    fn estimate(&self, trial: &Trial, near: &Belief) -> (Estimate, bool) {
        let unknowns = near.unknowns();
        let outcome = run(self.network, self.settled, trial.alteration, &unknowns);
        let before = self.belief.with_size(trial.size, trial.scatter);
        (before.after(self.marks, &outcome, &unknowns, self.network.round), outcome.overfull)
    }
}
