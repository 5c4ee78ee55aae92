//! libFuzzer around the target that `FUZZ_TARGET` names. `fuzz/run` builds and starts it.
#![no_main]
#![allow(clippy::expect_used)]

use std::sync::LazyLock;
use tsndiag_fuzz::{TARGETS, Target};

static TARGET: LazyLock<&Target> = LazyLock::new(|| {
    let name = std::env::var("FUZZ_TARGET").unwrap_or_default();
    TARGETS.into_iter().find(|target| target.name == name).unwrap_or_else(|| {
        eprintln!("the targets are: {}", TARGETS.map(|target| target.name).join(" "));
        std::process::exit(2)
    })
});

fn write_seeds() {
    let seeds = TARGET.seeds();
    let Some(corpus) = std::env::var_os("FUZZ_CORPUS") else { return };
    for (number, seed) in seeds.iter().enumerate() {
        std::fs::write(std::path::Path::new(&corpus).join(format!("seed-{number}")), seed).expect("a writable corpus");
    }
}

libfuzzer_sys::fuzz_target!(init: write_seeds(), |input: &[u8]| (TARGET.run)(input));
