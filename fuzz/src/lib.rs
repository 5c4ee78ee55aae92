//! One fuzz target for each parser of tsndiag. A target fails by panicking; `fuzz/run` drives them.
#![allow(clippy::expect_used)]

mod network;
mod texts;
mod wire;

use std::path::Path;

pub struct Target {
    pub name: &'static str,
    pub run: fn(&[u8]),
    /// Seeds beside the files in `seeds/NAME/`.
    made_seeds: fn() -> Vec<Vec<u8>>,
}

pub static TARGETS: [&Target; 12] = [
    &Target { name: "capture", run: wire::capture, made_seeds: network::captures },
    &Target { name: "analysis", run: wire::analysis, made_seeds: network::captures },
    &Target { name: "protocols", run: wire::protocols, made_seeds: network::frames },
    &Target { name: "ptp", run: wire::ptp, made_seeds: network::frames },
    &Target { name: "lldp", run: wire::lldp, made_seeds: wire::lldp_seeds },
    &Target { name: "plan", run: texts::plan, made_seeds: network::plans },
    &Target { name: "exports", run: texts::exports, made_seeds: Vec::new },
    &Target { name: "linuxptp", run: texts::linuxptp, made_seeds: Vec::new },
    &Target { name: "importers", run: texts::importers, made_seeds: Vec::new },
    &Target { name: "answers", run: texts::answers, made_seeds: Vec::new },
    &Target { name: "knowledge", run: texts::knowledge, made_seeds: Vec::new },
    &Target { name: "text", run: texts::text, made_seeds: Vec::new },
];

impl Target {
    /// Sound inputs to start from, and inputs that once failed.
    pub fn seeds(&self) -> Vec<Vec<u8>> {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("seeds").join(self.name);
        let mut files: Vec<_> = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
        files.sort();
        files.iter().map(|file| std::fs::read(file).expect("a readable seed")).chain((self.made_seeds)()).collect()
    }
}

#[test]
fn every_target_passes_its_seeds_whole_and_cut() {
    for target in TARGETS {
        let seeds = target.seeds();
        assert!(!seeds.is_empty(), "{} has no seed", target.name);
        for seed in seeds {
            (target.run)(&seed);
            (target.run)(&seed[..seed.len() / 2]);
        }
    }
}
