//! Shares the disturbed probes out among the disturbances that fit them.

use super::super::verdict::LEAST_LIKELIHOOD;
use super::disturbance::Source;
use super::search::{Fit, Search};
use super::suitable::is_regular;
use super::{disturbance, wording};
use crate::Finding;
use crate::traffic::timing::Member;
use crate::traffic::timing::shape::Shape;
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_model::PortId;

const MOST_DISTURBANCES: usize = 3;
/// A replay's own draws and its guess at the other traffic err, so likelihoods are taken to this power. It is halved
/// where the best fit leaves `POOR` excess misfit.
const TEMPER: f64 = 0.6;
const POOR: f64 = 12.0;
/// What is left to other explanations once a disturbance fits. Real traffic is less even than a replay's.
const DOUBT: f64 = 0.02;
const DOUBT_IN_A_ROUGH_FIT: f64 = 0.2;
/// A fit is close if it leaves less excess misfit than this, and rough if it leaves no more than this share of it.
const CLOSE: f64 = 5.0;
const ROUGH: f64 = 0.25;

/// The disturbances that fit some probes, likeliest first.
pub(in super::super) struct Fits {
    /// For each probe, whether they fit only its scatter, and leave out a steady shift.
    probes: BTreeMap<usize, bool>,
    pub findings: Vec<Finding>,
    pub is_close: bool,
    likeliest: Source,
}

impl Fits {
    pub fn doubt(&self) -> f64 {
        if self.is_close { DOUBT } else { DOUBT_IN_A_ROUGH_FIT }
    }

    pub fn is_second_queue(&self) -> bool {
        matches!(self.likeliest, Source::HiddenSwitch(_))
    }

    /// The replay counts periods, so it cannot tell by itself what order they come in.
    fn can_give(&self, shape: Shape) -> bool {
        match shape {
            Shape::Early { .. } => false,
            Shape::Step { .. } => self.is_close,
            // Only a backlog carries delays over from one period to the next.
            Shape::Irregular | Shape::Ramp { .. } if shape.drift().is_none() => {
                matches!(self.likeliest, Source::Outsider { .. } | Source::Slower(..) | Source::ShortWindow(..))
            }
            _ => true,
        }
    }

    /// Whether they fit most of the members. `is_scatter`: a fit that leaves out the member's shift will do.
    pub fn cover(&self, members: &[Member<'_>], is_scatter: impl Fn(&Member<'_>) -> bool) -> bool {
        let is_fitted = |member: &&Member<'_>| {
            let sets_in_sharply = member.1.onset.is_some() && is_regular(member.1);
            !sets_in_sharply
                && self.can_give(member.1.shape)
                && self.probes.get(&member.0).is_some_and(|&in_part| !in_part || is_scatter(member))
        };
        members.iter().filter(is_fitted).count() * 2 >= members.len()
    }
}

/// Takes the open series that suffers most, finds what disturbs it, and goes on with those that this leaves out.
pub(super) fn one_by_one(search: &Search<'_>, mut open: Vec<usize>, shielded: &BTreeSet<PortId>) -> Vec<Fits> {
    let (scene, series) = (search.scene, search.series);
    let (mut all, mut settled) = (Vec::new(), vec![false; series.len()]);
    open.sort_by(|&one, &other| search.plain[other].total_cmp(&search.plain[one]));
    for _ in 0..MOST_DISTURBANCES {
        let Some(&guide) = open.first() else { break };
        let sources = disturbance::on_the_way(scene, &scene.probes[series[guide].probe], shielded);
        let fits = search.fits(&sources, &series[guide], &settled);
        let Some(best) = fits.first() else { break };
        let mends = |&index: &usize| {
            let [left, before] = [&best.misfits, &search.plain].map(|misfits| search.excess(misfits, index));
            !settled[index] && before > 0.0 && left <= before * ROUGH
        };
        let mended: Vec<usize> = (0..series.len()).filter(mends).collect();
        if !mended.contains(&guide) {
            break;
        }
        let excess = mended.iter().map(|&index| search.excess(&best.misfits, index)).sum::<f64>() / mended.len() as f64;
        let helps = |fit: &&Fit| search.excess(&fit.misfits, guide) * 2.0 < search.excess(&search.plain, guide);
        let findings = findings(
            search,
            fits.iter().filter(helps).filter(|fit| is_needed(fit, &fits)),
            best,
            TEMPER / (1.0 + excess / POOR),
        );
        mended.iter().for_each(|&index| settled[index] = true);
        open.retain(|&index| !settled[index]);
        let probes = mended.into_iter().map(|index| (series[index].probe, series[index].ruler.ignores_shift)).collect();
        all.push(Fits { probes, findings, is_close: excess < CLOSE, likeliest: best.disturbance.source.clone() });
    }
    all
}

/// Several ports must fit better than one, since they make the location wider.
fn is_needed(fit: &Fit, all: &[Fit]) -> bool {
    let mut single = all.iter().filter(|other| matches!(other.disturbance.source, Source::Unshielded(_)));
    !matches!(fit.disturbance.source, Source::AllUnshielded { .. })
        || single.all(|other| other.log_likelihood < fit.log_likelihood)
}

fn findings<'a>(search: &Search<'_>, fits: impl Iterator<Item = &'a Fit>, best: &Fit, temper: f64) -> Vec<Finding> {
    let weighed = fits.map(|fit| (fit, ((fit.log_likelihood - best.log_likelihood) * temper).exp()));
    let likely = weighed.filter(|(_, likelihood)| *likelihood >= LEAST_LIKELIHOOD);
    let finding = |(fit, likelihood): (&Fit, f64)| {
        wording::finding(search.scene, &fit.disturbance).with("likelihood", likelihood)
    };
    likely.map(finding).collect()
}
