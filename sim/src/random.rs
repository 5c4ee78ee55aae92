//! Seeded random draws. Each source of chance has its own generator, so a fault does not reshuffle the rest of a run.

use std::ops::Range;
use tsndiag_model::Nanos;

#[derive(Clone, Debug)]
pub(crate) struct Dice(fastrand::Rng);

impl Dice {
    pub fn new(seed: u64, purpose: &str, index: usize) -> Self {
        let mix = |state: u64, word: u64| fastrand::Rng::with_seed(state ^ word).u64(..);
        let state = purpose.bytes().fold(mix(seed, 0), |state, byte| mix(state, byte.into()));
        Self(fastrand::Rng::with_seed(mix(state, index as u64)))
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        probability > 0.0 && self.0.f64() < probability
    }

    pub fn real(&mut self, range: Range<f64>) -> f64 {
        range.start + (range.end - range.start) * self.0.f64()
    }

    /// From `low` to `high`, both included.
    pub fn count(&mut self, low: usize, high: usize) -> usize {
        self.0.usize(low..=high.max(low))
    }

    pub fn time(&mut self, low: Nanos, high: Nanos) -> Nanos {
        Nanos(self.0.i64(low.0..=high.0.max(low.0)))
    }

    pub fn sign(&mut self) -> f64 {
        if self.0.bool() { 1.0 } else { -1.0 }
    }

    /// The wait for the next event of a Poisson process.
    pub fn wait(&mut self, mean: f64) -> Nanos {
        Nanos::from_f64(-mean * (1.0 - self.0.f64()).ln()).max(Nanos(1))
    }

    pub fn one_of<T: Copy, const N: usize>(&mut self, choices: [T; N]) -> T {
        choices[self.0.usize(..N)]
    }

    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> Option<T> {
        self.0.choice(choices).copied()
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        self.0.shuffle(items);
    }

    pub fn seed(&mut self) -> u64 {
        self.0.u64(..)
    }
}
