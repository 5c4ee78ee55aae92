use super::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn marginals(candidates: &[Candidate], leaks: &[f64]) -> Vec<f64> {
    let mut chances = vec![0.0; candidates.len()];
    for world in worlds(candidates, leaks).iter().flatten() {
        world.present.iter().for_each(|candidate| chances[*candidate] += world.weight);
    }
    chances
}

/// Sums over every subset.
fn plain_marginals(candidates: &[Candidate], leaks: &[f64]) -> Vec<f64> {
    let members = |set: usize| (0..candidates.len()).filter(move |index| set >> index & 1 == 1);
    let likelihood = |set: usize| {
        let mut misses: Vec<f64> = leaks.iter().map(|leak| 1.0 - leak).collect();
        for (observation, strength) in members(set).flat_map(|index| &candidates[index].explains) {
            misses[*observation] *= 1.0 - strength;
        }
        misses.iter().map(|miss| 1.0 - miss).product::<f64>()
    };
    let (mut sums, mut total) = (vec![0.0; candidates.len()], 0.0);
    for set in 0..1 << candidates.len() {
        if members(set).all(|index| likelihood(set) >= 2.0 * likelihood(set & !(1 << index))) {
            let weight = likelihood(set) * members(set).map(|index| candidates[index].odds).product::<f64>();
            members(set).for_each(|index| sums[index] += weight);
            total += weight;
        }
    }
    sums.iter().map(|sum| sum / total).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..Default::default() })]
    #[test]
    fn the_search_agrees_with_a_sum_over_all_sets(
        candidates in prop::collection::vec((-5.0..-2.0, prop::collection::btree_map(0..4usize, 0.02..1.0, 1..4)), 1..9),
        leaks in prop::collection::vec(-7.0..-1.0, 4),
    ) {
        let candidate = |(odds, explains): (f64, BTreeMap<usize, f64>)| {
            Candidate { odds: 10f64.powf(odds), explains: explains.into_iter().collect() }
        };
        let candidates: Vec<Candidate> = candidates.into_iter().map(candidate).collect();
        let leaks: Vec<f64> = leaks.into_iter().map(|leak| 10f64.powf(leak)).collect();
        for (found, expected) in marginals(&candidates, &leaks).into_iter().zip(plain_marginals(&candidates, &leaks)) {
            prop_assert!((found - expected).abs() < 1e-3, "{found} against {expected}");
        }
    }
}

#[test]
fn twenty_connected_faults_each_keep_their_rival() {
    // Observation 20 connects them all.
    let pair = |fault| [3e-3, 1e-3].map(|odds| Candidate { odds, explains: vec![(fault, 0.9), (20, 0.5)] });
    let candidates: Vec<Candidate> = (0..20).flat_map(pair).collect();
    for pair in marginals(&candidates, &[1e-6; 21]).chunks(2) {
        assert!((pair[0] - 0.75).abs() < 0.01 && (pair[1] - 0.25).abs() < 0.01, "{pair:?}");
    }
}
