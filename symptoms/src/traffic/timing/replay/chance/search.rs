//! Finds the size at which each source makes the seen periods likeliest, by climbing from a guess.

use super::disturbance::{Disturbance, Source};
use super::likeness::Series;
use super::periods::Period;
use super::queues::{Queues, Starts};
use super::sizes::Size;
use crate::traffic::scene::Scene;
use crate::traffic::stats::log_sum;
use std::collections::BTreeMap;

/// The frames that all replays may send together.
const BUDGET: usize = 6_000_000;
/// As logarithms beside the best of all: a size so unlikely is not climbed from, and one so likely is in small steps.
const HOPELESS: f64 = 16.0;
const PROMISING: f64 = 5.0;
/// A misfit beyond what chance gives counts ever less from this size on, since the probe may have another trouble.
const OTHER_TROUBLE: f64 = 8.0;

pub(super) struct Search<'a> {
    pub scene: &'a Scene<'a>,
    pub queues: &'a Queues<'a>,
    pub series: &'a [Series],
    /// For each series, its periods in the undisturbed replay.
    usual: Vec<Vec<Period>>,
    /// For each series, its misfit without a disturbance.
    pub plain: Vec<f64>,
}

/// One kind of source at one place, over all its sizes.
#[derive(Clone)]
pub(super) struct Fit {
    /// With its likeliest size.
    pub disturbance: Disturbance,
    pub log_likelihood: f64,
    pub misfits: Vec<f64>,
}

/// The sizes of one source that have been tried, each with the logarithm of its likelihood, and the best of them.
#[derive(Default)]
struct Climb {
    tried: BTreeMap<Size, f64>,
    peak: Option<(Size, Fit)>,
}

impl Climb {
    fn height(&self) -> f64 {
        self.peak.as_ref().map_or(f64::NEG_INFINITY, |(_, fit)| fit.log_likelihood)
    }

    fn into_fit(self) -> Option<Fit> {
        Some(Fit { log_likelihood: log_sum(&Vec::from_iter(self.tried.into_values())), ..self.peak?.1 })
    }
}

/// The replay's first periods lack the frames that earlier ones have left over.
const RUN_UP: i64 = 2;

impl<'a> Search<'a> {
    pub fn new(scene: &'a Scene<'a>, queues: &'a Queues<'a>, series: &'a [Series]) -> Self {
        let usual = series.iter().map(|own| periods(own, &queues.usual[own.node])).collect();
        let mut search = Self { scene, queues, series, usual, plain: Vec::new() };
        search.plain = search.misfits_of(&vec![None; queues.usual.len()]);
        search
    }

    /// How far a series and all that it is counted against are from a replay, beyond what chance gives.
    pub fn excess(&self, misfits: &[f64], index: usize) -> f64 {
        let chain = std::iter::successors(Some(index), |&index| self.series[index].leader);
        chain.map(|index| (misfits[index] - by_chance(&self.series[index])).max(0.0)).sum()
    }

    /// Likeliest first. `guide` is the series whose periods the first guesses are taken from.
    pub fn fits(&self, sources: &[(Source, f64)], guide: &Series, settled: &[bool]) -> Vec<Fit> {
        let mut climbs: Vec<Climb> = Vec::new();
        for source in sources {
            let mut climb = Climb::default();
            Size::guesses(self.scene, &source.0, guide)
                .for_each(|size| self.try_size(&mut climb, source, size, settled));
            if self.queues.work.get() > BUDGET {
                return Vec::new();
            }
            climbs.push(climb);
        }
        let plain = -self.total(&self.plain, settled);
        while self.queues.work.get() < BUDGET {
            let best = climbs.iter().map(Climb::height).fold(f64::NEG_INFINITY, f64::max);
            let open = climbs.iter_mut().zip(sources).filter_map(|(climb, source)| {
                let strides = [(2, HOPELESS.max((best - plain) / 2.0)), (1, PROMISING)]
                    .into_iter()
                    .filter(|(_, reach)| climb.height() > best - reach);
                let mut sizes = strides
                    .flat_map(|(stride, _)| climb.peak.iter().flat_map(move |peak| peak.0.around(&source.0, stride)));
                let size = sizes.find(|size| !climb.tried.contains_key(size))?;
                Some((climb, source, size))
            });
            let Some((climb, source, size)) = open.max_by(|one, other| one.0.height().total_cmp(&other.0.height()))
            else {
                break;
            };
            self.try_size(climb, source, size, settled);
        }
        summed(climbs.into_iter().filter_map(Climb::into_fit))
    }

    fn try_size(&self, climb: &mut Climb, (source, chance): &(Source, f64), size: Size, settled: &[bool]) {
        let disturbance = size.of(source);
        let fit = self.queues.pass(Some(&disturbance)).map(|starts| {
            let misfits = self.misfits_of(&starts);
            let misfit = self.total(&misfits, settled);
            Fit { log_likelihood: (chance * size.chance(self.scene, source)).ln() - misfit, disturbance, misfits }
        });
        climb.tried.insert(size, fit.as_ref().map_or(f64::NEG_INFINITY, |fit| fit.log_likelihood));
        if let Some(fit) = fit.filter(|fit| fit.log_likelihood > climb.height()) {
            climb.peak = Some((size, fit));
        }
    }

    fn total(&self, misfits: &[f64], settled: &[bool]) -> f64 {
        let counted = self.series.iter().zip(misfits).zip(settled).filter(|(_, settled)| !**settled);
        counted.map(|((series, &misfit), _)| softened(misfit, by_chance(series))).sum()
    }

    fn misfits_of(&self, starts: &[Option<Starts>]) -> Vec<f64> {
        let replayed: Vec<Option<Vec<Period>>> =
            self.series.iter().map(|own| Some(periods(own, starts[own.node].as_ref()?))).collect();
        let of = |index: usize| replayed[index].as_deref().unwrap_or(&self.usual[index]);
        let misfit = |(index, own): (usize, &Series)| {
            let is_reached = [Some(index), own.leader].into_iter().flatten().any(|index| replayed[index].is_some());
            self.plain.get(index).copied().filter(|_| !is_reached).unwrap_or_else(|| {
                let leader = own.leader.map(|leader| (&self.series[leader].ruler, RUN_UP, of(leader)));
                own.misfit(&own.count((RUN_UP, of(index)), leader))
            })
        };
        self.series.iter().enumerate().map(misfit).collect()
    }
}

fn periods(series: &Series, starts: &Starts) -> Vec<Period> {
    let count = (starts.len() / series.ruler.frames as usize).saturating_sub(RUN_UP as usize);
    let mut periods = series.ruler.read(RUN_UP, count, starts.iter().flatten().copied());
    if series.ruler.ignores_shift {
        series.ruler.lower_to_floor(&mut periods);
    }
    periods
}

/// The misfit that a replay of the very disturbance may have, since it draws other frames.
fn by_chance(series: &Series) -> f64 {
    series.variety() + 1.0
}

fn softened(misfit: f64, by_chance: f64) -> f64 {
    let beyond = misfit - by_chance;
    if beyond > 0.0 { by_chance + OTHER_TROUBLE * (beyond / OTHER_TROUBLE).ln_1p() } else { misfit }
}

fn summed(fits: impl Iterator<Item = Fit>) -> Vec<Fit> {
    let mut fits: Vec<Fit> = fits.collect();
    fits.sort_by(|one, other| other.log_likelihood.total_cmp(&one.log_likelihood));
    let mut kinds: Vec<Fit> = Vec::new();
    for fit in fits {
        let kind = fit.disturbance.source.kind_and_place();
        match kinds.iter_mut().find(|known| known.disturbance.source.kind_and_place() == kind) {
            Some(known) => known.log_likelihood = log_sum(&[known.log_likelihood, fit.log_likelihood]),
            None => kinds.push(fit),
        }
    }
    kinds.sort_by(|one, other| other.log_likelihood.total_cmp(&one.log_likelihood));
    kinds
}
