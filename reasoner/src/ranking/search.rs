//! Enumerates the sets of simultaneous faults that explain the observations, by branch and bound.

use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::f64::consts::LN_2;

const MAX_FAULTS: usize = 5;
/// A fault belongs in a set only if it at least doubles the chance of the observations.
const LEAST_GAIN: f64 = LN_2;
/// Sets less likely than the best by this factor (a logarithm, about 1e-5) are left out.
const CUTOFF: f64 = -11.5;
/// An observation less likely than this still needs an explanation.
const SURPRISING: f64 = 0.01;
/// Links and observations visited in one search, which bounds its time.
const MAX_WORK: usize = 20_000_000;

#[derive(Clone, Debug)]
pub(super) struct Candidate {
    pub odds: f64,
    /// Observations, each with the chance that this candidate causes it.
    pub explains: Vec<(usize, f64)>,
}

#[derive(Clone, Debug)]
pub(super) struct World {
    pub present: Vec<usize>,
    pub weight: f64,
}

/// The likely sets of each independent group of candidates.
pub(super) fn worlds(candidates: &[Candidate], leaks: &[f64]) -> Vec<Vec<World>> {
    let mut groups = Vec::new();
    for members in connected(candidates, leaks.len()) {
        let mut search = Search::new(candidates, &members, |observation| leaks[observation]);
        let greedy = search.greedy();
        if greedy.len() < MAX_FAULTS && (search.run(MAX_WORK) || greedy.len() < 2) {
            groups.push(search.finish());
        } else {
            groups.extend(one_by_one(candidates, &members, &greedy, leaks));
        }
    }
    groups
}

/// Groups of candidates that shared observations connect.
fn connected(candidates: &[Candidate], observations: usize) -> Vec<Vec<usize>> {
    let mut explainers = vec![Vec::new(); observations];
    for (index, candidate) in candidates.iter().enumerate() {
        candidate.explains.iter().for_each(|(observation, _)| explainers[*observation].push(index));
    }
    let mut seen = vec![false; candidates.len()];
    let mut groups = Vec::new();
    for start in 0..candidates.len() {
        let (mut group, mut pending) = (Vec::new(), vec![start]);
        while let Some(index) = pending.pop() {
            if !std::mem::replace(&mut seen[index], true) {
                group.push(index);
                candidates[index]
                    .explains
                    .iter()
                    .for_each(|(observation, _)| pending.append(&mut explainers[*observation]));
            }
        }
        groups.extend((!group.is_empty()).then_some(group));
    }
    groups
}

/// For too many faults to try in all combinations: each is weighed against its rivals, with the others taken as given.
fn one_by_one(candidates: &[Candidate], members: &[usize], faults: &[usize], leaks: &[f64]) -> Vec<Vec<World>> {
    let mut caused: FxHashMap<usize, Vec<(usize, f64)>> = FxHashMap::default();
    for fault in faults {
        for (observation, strength) in &candidates[*fault].explains {
            caused.entry(*observation).or_default().push((*fault, *strength));
        }
    }
    let causes = |observation: usize| caused.get(&observation).map_or(&[][..], Vec::as_slice);
    let mut rivals: BTreeMap<Option<usize>, Vec<usize>> = BTreeMap::new();
    for member in members {
        let mut overlaps: BTreeMap<usize, f64> = BTreeMap::new();
        for causes in candidates[*member].explains.iter().map(|(observation, _)| causes(*observation)) {
            causes.iter().for_each(|(fault, _)| *overlaps.entry(*fault).or_default() += (causes.len() as f64).powi(-3));
        }
        let nearest = overlaps.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).map(|(fault, _)| fault);
        rivals.entry(if faults.contains(member) { Some(*member) } else { nearest }).or_default().push(*member);
    }
    let work = (MAX_WORK / rivals.len().max(1)).max(MAX_WORK / 100);
    let weigh = |(fault, members): (Option<usize>, Vec<usize>)| {
        let others = |observation| causes(observation).iter().filter(|(other, _)| Some(*other) != fault);
        let chance =
            |observation: usize| others(observation).fold(leaks[observation], |sum, (_, more)| either(sum, *more));
        let mut search = Search::new(candidates, &members, chance);
        search.greedy();
        search.run(work);
        search.finish()
    };
    rivals.into_iter().map(weigh).collect()
}

fn either(a: f64, b: f64) -> f64 {
    a + b - a * b
}

/// Has its own numbering of candidates and observations. Weights are logarithms until `finish`.
struct Search<'a> {
    members: &'a [usize],
    candidates: Vec<Candidate>,
    explainers: Vec<Vec<(usize, f64)>>,
    leaks: Vec<f64>,
    /// The chance of each observation, given the chosen candidates.
    chances: Vec<f64>,
    /// Candidates that are neither chosen nor ruled out on this branch.
    free: Vec<bool>,
    chosen: Vec<usize>,
    /// The best set known before the search.
    seed: World,
    best: f64,
    worlds: Vec<World>,
    work: usize,
}

impl<'a> Search<'a> {
    fn new(all: &[Candidate], members: &'a [usize], leak: impl Fn(usize) -> f64) -> Self {
        let mut candidates: Vec<Candidate> = members.iter().map(|member| all[*member].clone()).collect();
        let (mut numbers, mut leaks, mut explainers) = (FxHashMap::default(), Vec::new(), Vec::new());
        for (index, candidate) in candidates.iter_mut().enumerate() {
            for (observation, strength) in &mut candidate.explains {
                *observation = *numbers.entry(*observation).or_insert_with_key(|original| {
                    leaks.push(leak(*original));
                    explainers.push(Vec::new());
                    leaks.len() - 1
                });
                explainers[*observation].push((index, *strength));
            }
        }
        let (chances, free) = (leaks.clone(), vec![true; members.len()]);
        let seed = World { present: Vec::new(), weight: f64::NEG_INFINITY };
        let best = seed.weight;
        Self {
            members,
            candidates,
            explainers,
            leaks,
            chances,
            free,
            chosen: vec![],
            seed,
            best,
            worlds: vec![],
            work: 0,
        }
    }

    /// By how much a further candidate raises the logarithm of the chance of the observations.
    fn gain(&self, candidate: usize) -> f64 {
        let gain = |(observation, strength): &(usize, f64)| {
            (either(self.chances[*observation], *strength) / self.chances[*observation]).ln()
        };
        self.candidates[candidate].explains.iter().map(gain).sum()
    }

    fn choose(&mut self, chosen: Vec<usize>) {
        self.chances.clone_from(&self.leaks);
        for (observation, strength) in chosen.iter().flat_map(|candidate| &self.candidates[*candidate].explains) {
            self.chances[*observation] = either(self.chances[*observation], *strength);
        }
        self.work = self.work.saturating_sub(self.chances.len() * (1 + chosen.len()));
        self.chosen = chosen;
    }

    fn prior(&self) -> f64 {
        self.chosen.iter().map(|candidate| self.candidates[*candidate].odds.ln()).sum()
    }

    fn world(&self) -> World {
        let weight = self.prior() + self.chances.iter().map(|chance| chance.ln()).sum::<f64>();
        World { present: self.chosen.clone(), weight }
    }

    /// A chosen candidate whose gain, given the others, is at most `least` of it.
    fn redundant(&mut self, least: impl Fn(&Candidate) -> f64) -> Option<usize> {
        let chosen = self.chosen.clone();
        let redundant = chosen.iter().copied().find(|candidate| {
            self.choose(chosen.iter().copied().filter(|other| other != candidate).collect());
            self.gain(*candidate) < least(&self.candidates[*candidate])
        });
        self.choose(chosen);
        redundant
    }

    /// Finds a good set quickly, which gives the search its first bound. Returns it in the caller's numbering.
    fn greedy(&mut self) -> Vec<usize> {
        let price = |candidate: &Candidate| (-candidate.odds.ln()).max(LEAST_GAIN);
        // Gains only fall, so a stale value is an upper bound and need not be renewed while another beats it.
        let mut values = vec![f64::INFINITY; self.candidates.len()];
        loop {
            let mut best = (0.0, None);
            for (index, value) in values.iter_mut().enumerate() {
                if *value > best.0 {
                    *value = self.gain(index) - price(&self.candidates[index]);
                    best = if *value > best.0 { (*value, Some(index)) } else { best };
                }
            }
            let Some(index) = best.1 else { break };
            values[index] = 0.0;
            self.choose([self.chosen.as_slice(), &[index]].concat());
        }
        while let Some(redundant) = self.redundant(price) {
            self.choose(self.chosen.iter().copied().filter(|candidate| *candidate != redundant).collect());
        }
        self.seed = self.world();
        self.best = self.seed.weight;
        self.choose(Vec::new());
        self.seed.present.iter().map(|candidate| self.members[*candidate]).collect()
    }

    /// Whether it finished within the work allowed.
    fn run(&mut self, work: usize) -> bool {
        self.work = work;
        self.visit();
        self.work > 0
    }

    /// Visits every set that holds the chosen candidates and otherwise only free ones.
    fn visit(&mut self) {
        let chosen = self.chosen.clone();
        if self.is_hopeless() || self.redundant(|_| LEAST_GAIN).is_some() {
            return;
        }
        let mut ruled_out = Vec::new();
        loop {
            // Either one explainer of the hardest observation is present, or none is.
            let hardest = self.surprises().first().copied().filter(|_| chosen.len() < MAX_FAULTS);
            let options: Vec<usize> = match hardest {
                Some(observation) => self.explainers[observation].iter().map(|(candidate, _)| *candidate).collect(),
                None => {
                    self.record();
                    (0..self.candidates.len()).filter(|_| chosen.len() < MAX_FAULTS).collect()
                }
            };
            let free = options.into_iter().filter(|candidate| self.free[*candidate]);
            let mut options: Vec<(usize, f64)> = free.map(|candidate| (candidate, self.gain(candidate))).collect();
            let visited = options.iter().map(|(candidate, _)| self.candidates[*candidate].explains.len()).sum();
            self.work = self.work.saturating_sub(visited);
            let value = |(candidate, gain): &(usize, f64)| gain + self.candidates[*candidate].odds.ln();
            options.sort_by(|a, b| value(b).total_cmp(&value(a)));
            for (candidate, gain) in options {
                self.free[candidate] = false;
                ruled_out.push(candidate);
                if gain >= LEAST_GAIN && self.work > 0 {
                    self.choose([chosen.as_slice(), &[candidate]].concat());
                    self.visit();
                    self.choose(chosen.clone());
                }
            }
            if hardest.is_none() || self.is_hopeless() {
                break;
            }
        }
        ruled_out.into_iter().for_each(|candidate| self.free[candidate] = true);
    }

    fn free_explainers(&self, observation: usize) -> impl Iterator<Item = &(usize, f64)> {
        self.explainers[observation].iter().filter(|(candidate, _)| self.free[*candidate])
    }

    /// The observations that need an explanation and can still get one, those with the fewest explainers first.
    fn surprises(&self) -> Vec<usize> {
        let open = (0..self.chances.len()).filter(|observation| self.chances[*observation] < SURPRISING);
        let counted = open.map(|observation| (self.free_explainers(observation).count(), observation));
        let mut counted: Vec<(usize, usize)> = counted.filter(|(count, _)| *count > 0).collect();
        counted.sort_unstable();
        counted.into_iter().map(|(_, observation)| observation).collect()
    }

    /// Bounds the branch's weight from above: surprises with no explainer in common each need a fault of their own.
    fn is_hopeless(&mut self) -> bool {
        let settled = (0..self.chances.len()).filter(|observation| self.free_explainers(*observation).next().is_none());
        let mut bound = self.prior() + settled.map(|observation| self.chances[observation].ln()).sum::<f64>();
        let mut used = vec![false; self.candidates.len()];
        for observation in self.surprises() {
            self.work = self.work.saturating_sub(self.explainers[observation].len());
            if self.free_explainers(observation).all(|(candidate, _)| !used[*candidate]) {
                let mut chance = self.chances[observation];
                for (candidate, strength) in self.free_explainers(observation) {
                    used[*candidate] = true;
                    chance += self.candidates[*candidate].odds * strength;
                }
                bound += chance.min(1.0).ln();
            }
        }
        self.work == 0 || bound < self.best + CUTOFF
    }

    fn record(&mut self) {
        let world = self.world();
        self.best = self.best.max(world.weight);
        self.worlds.push(world);
    }

    fn finish(mut self) -> Vec<World> {
        // A search that was cut short may not have reached the greedy set.
        if self.worlds.iter().all(|world| world.weight < self.seed.weight - 1e-6) {
            self.worlds.push(self.seed);
        }
        self.worlds.retain(|world| world.weight >= self.best + CUTOFF);
        let total: f64 = self.worlds.iter().map(|world| (world.weight - self.best).exp()).sum();
        for world in &mut self.worlds {
            world.weight = (world.weight - self.best).exp() / total;
            world.present.iter_mut().for_each(|candidate| *candidate = self.members[*candidate]);
        }
        self.worlds
    }
}

#[cfg(test)]
#[path = "search_tests.rs"]
mod tests;
