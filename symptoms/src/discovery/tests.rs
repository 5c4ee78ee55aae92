use super::*;
use crate::{Source, Status};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tsndiag_ingest::capture::decode;
use tsndiag_model::{Instant, Nanos};

fn cyclic(sender: u32, counter: u16) -> Vec<u8> {
    let addresses = [&[2, 0, 0, 0, 0, 0xff, 2, 0][..], &sender.to_be_bytes()].concat();
    [&addresses[..], &[0x88, 0x92, 0x80, 0], &[0; 40], &counter.to_be_bytes(), &[0x35, 0]].concat()
}

fn observe(frames: impl IntoIterator<Item = (i64, Vec<u8>)>) -> Observation {
    let plan = Plan::default();
    let mut observer = crate::Observer::new(&plan, None);
    for (number, (time, bytes)) in (1..).zip(frames) {
        observer.observe(&decode(number, Instant(time), &bytes).unwrap());
    }
    observer.snapshot(Source::default())
}

fn measure(tap: Observation) -> Measurements {
    let mut out = Measurements::default();
    check(&Case { plan: &Plan::default(), taps: &[tap], exports: &[] }, &mut out);
    out
}

#[test]
fn a_million_addresses_neither_fill_memory_nor_push_out_streams() {
    let frames = (0..1_000_000_u32).map(|step| {
        let counter = (step / 1000 * 32) as u16;
        let bytes = match step % 1000 {
            0 => cyclic(1, counter),
            // This one starts when the table has long been full.
            500 if step > 400_000 => cyclic(2, counter),
            _ => cyclic(step + 10, 0),
        };
        (i64::from(step) * 1000, bytes)
    });
    let tap = observe(frames);
    assert!(tap.discovery.streams.settled().len() <= 8192);
    let out = measure(tap);
    let rows: Vec<_> = out.streams.iter().map(|row| (row.frames, row.lost, row.period)).collect();
    assert_eq!(rows, [(1000, 0, Some(Nanos::millis(1))), (600, 0, Some(Nanos::millis(1)))]);
    assert!(out.findings.iter().all(|finding| finding.status != Status::Symptom));
}

#[test]
fn a_long_series_is_thinned_and_keeps_its_worst_interval() {
    let late = |cycle: i64| if cycle == 7_777 { 400_000 } else { 0 };
    let out =
        measure(observe((0..20_000).map(|cycle| (cycle * 1_000_000 + late(cycle), cyclic(1, (cycle * 32) as u16)))));
    let series = &out.streams[0].series;
    assert!(series.len() <= 512);
    assert_eq!(series.iter().map(|point| (point.value, point.number)).max(), Some((Nanos(1_400_000), 7_778)));
}

#[test]
fn random_intervals_are_no_stream() {
    let mut time = 0;
    let mut frame = cyclic(1, 0);
    frame[13] = 0xb5;
    let out = measure(observe((1..5_000_u64).map(|step| {
        time += (stations::checksum(stations::checksum(step).swap_bytes()) % 1_000_000) as i64;
        (time, frame.clone())
    })));
    assert!(out.streams.is_empty());
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn no_timestamps_or_counters_panic(
        upsets in prop::collection::vec(
            (0..300_usize, prop_oneof![any::<i64>(), -9_000_000..9_000_000_i64], any::<u16>()),
            0..12,
        ),
        has_counter: bool,
    ) {
        let (mut time, mut counter) = (0_i64, 0_u16);
        let frames = (0..300).map(|step| {
            let upset = upsets.iter().find(|upset| upset.0 == step).map_or((500_000, 16), |upset| (upset.1, upset.2));
            (time, counter) = (time.saturating_add(upset.0), counter.wrapping_add(upset.1));
            (time, cyclic(step as u32 % 2, if has_counter { counter } else { 0 }))
        });
        let taps = [observe(frames)];
        if let Ok(document) = learn(&Case { plan: &Plan::default(), taps: &taps, exports: &[] }) {
            prop_assert!(tsndiag_model::format::read(&document.to_toml()).is_ok());
        }
        let [tap] = taps;
        prop_assert!(measure(tap).streams.iter().all(|row| row.frames <= 150));
    }
}
