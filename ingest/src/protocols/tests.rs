use super::profinet::alarm::{Alarm, Problem};
use super::profinet::{Abort, DataStatus, Status, dcp, rpc};
use super::*;
use crate::capture::decode;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use tsndiag_model::{Instant, Nanos};

fn hex(text: &str) -> Vec<u8> {
    let digits: Vec<u8> = text.chars().filter_map(|c| c.to_digit(16)).map(|digit| digit as u8).collect();
    digits.chunks(2).map(|pair| pair[0] << 4 | pair[1]).collect()
}

/// From the type on.
fn ethernet(rest: &str) -> Vec<u8> {
    hex(&format!("020000000002 020000000001 {rest}"))
}

fn udp(port: u16, payload: &str) -> Vec<u8> {
    let length = hex(payload).len() + 8;
    let ip = format!("4500 {:04x} 0000 0000 4011 0000 c0000201 c0000202", length + 20);
    ethernet(&format!("0800 {ip} c000 {port:04x} {length:04x} 0000 {payload}"))
}

const GOOSE: &str = "88b8 0003 001b 0000 0000 6111 80026762 810207d0 850105 86020100 8700";

fn samples() -> Vec<(Vec<u8>, &'static str, Option<u32>)> {
    vec![
        (ethernet("8892 8001 00000000 1240 35 00"), "PROFINET 0x8001", Some(0x1240)),
        (udp(0x8892, "c002 00000000 0020 35 00"), "PROFINET 0xc002", Some(0x20)),
        (ethernet("b62c b1 01 ba08 0f 6400 01000000 0100 3412"), "OPC UA PubSub 2234/100", Some(0x1234)),
        (udp(4840, "31 07 01 0500"), "OPC UA PubSub 7/5", None),
        (ethernet("22f0 02 81 2a 00 0200000000010003"), "IEEE 1722 0200000000010003", Some(42)),
        (ethernet("22f0 82 80 10 07 0200000000010004"), "IEEE 1722 0200000000010004", Some(7)),
        (
            ethernet("88ba 4000 0019 00000000 600f 800101 a20a 3008 80026d75 82020f9f"),
            "Sampled Values 0x4000",
            Some(31),
        ),
        (ethernet(GOOSE), "GOOSE 0x0003", None),
        (udp(2222, "0200 0280 0800 787b3a00 e8cb5e04"), "EtherNet/IP 0x003a7b78", Some(0x045e_cbe8)),
        (
            ethernet("88a4 1c10 070000003001 0280 0000 0000 0000 0c01 00000001 0200 0000"),
            "EtherCAT LRW 0x1000000",
            None,
        ),
        (ethernet("88ab 04 ff 11"), "POWERLINK PRes 17", None),
        (ethernet("890f c5 30"), "CC-Link IE TSN remote", None),
    ]
}

fn frame(bytes: &[u8]) -> Frame<'_> {
    decode(1, Instant(0), bytes).unwrap()
}

#[test]
fn each_protocol_names_its_stream_and_its_counter() {
    for (bytes, name, counter) in samples() {
        let (frame, flow) = (frame(&bytes), frame(&bytes).flow.expect(name));
        assert_eq!(format!("{} {}", flow.protocol.name, (flow.protocol.label)(flow.id)), name);
        assert_eq!(frame.counter.map(|counter| counter.value), counter, "{name}");
    }
}

#[test]
fn acyclic_frames_belong_to_no_stream() {
    for rest in
        ["8892 fefe 0500", "22f0 fa 00 00 38", "88a4 0e10 070000003001 0200 0000 0000 0000", "88ab 06 ff f0", "890f c1"]
    {
        assert!(frame(&ethernet(rest)).flow.is_none(), "{rest}");
    }
}

#[test]
fn goose_and_mrp_are_read() {
    let message = goose::Message { state: 5, sequence: 256, time_allowed_to_live: Nanos::secs(2) };
    assert_eq!(goose::Message::parse(&frame(&ethernet(GOOSE))), Some(message));
    let test = ethernet("88e3 0001 0212 8000 020000000001 0000 0001 0003 00000000");
    assert!(matches!(mrp::Message::of(&frame(&test)), Some(mrp::Message::Test { closed: true, .. })));
}

fn alarm(kind: u16, specifier: u16, items: &str) -> Vec<u8> {
    let block = format!("0002 0000 0100 {kind:04x} 00000000 0002 0001 00000001 00000001 {specifier:04x} {items}");
    ethernet(&format!("8892 fe01 0001 0001 11 11 0000 0000 {:04x} {block} 00000000", hex(&block).len()))
}

#[test]
fn alarms_are_raised_and_cleared() {
    let read = |bytes: Vec<u8>| Alarm::of(&frame(&bytes));
    let raised = |problem| Some(Alarm::Raised { slot: 2, subslot: 1, problem });
    assert_eq!(read(alarm(1, 0xa800, "8000 0003 0800 0006")), raised(Problem::Diagnosis(Some(6))));
    assert_eq!(read(alarm(0x0e, 0xa800, "8002 8000 0800 8001 8000 00000000")), raised(Problem::WrongNeighbour));
    assert_eq!(read(alarm(3, 0, "")), raised(Problem::Pulled));
    assert_eq!(read(alarm(0x0c, 0, "")), Some(Alarm::Cleared { slot: 2, subslot: 1, problem: None }));
    assert_eq!(read(alarm(1, 0, "8100 0f00 0008 0100 0000 00000001 8000 0003 0a00 0006")), None);
    assert_eq!(read(alarm(2, 0, "0001 ff")), None);
}

#[test]
fn errors_are_told_in_words() {
    assert_eq!(Status([0xcf, 0x81, 0xfd, 5]).to_string(), "the watchdog expired (status 0xcf81fd05)");
    assert!(Status([0xdb, 0x81, 0x40, 4]).to_string().starts_with("out of AR resources"));
    assert!(Status([0xdb, 0x81, 2, 10]).to_string().contains("send clock"));
    assert_eq!(
        [15, 5, 31].map(|code| Status([0xcf, 0x81, 0xfd, code]).abort()),
        [Abort::Orderly, Abort::Watchdog, Abort::Renamed]
    );
}

/// A big-endian response to Connect: slot 3 is empty, and subslot 1 of slot 4 is wrong.
fn accepted() -> Vec<u8> {
    let header = format!(
        "04 02 00 00 000000 00 {0} dea00001 {1} {0} {1} 0000 ffff ffff 0000 0000 0000",
        "00".repeat(16),
        "00".repeat(12)
    );
    let modules = "0003 00000000 0000 0000  0004 00000009 0002 0001 0001 00000007 9000";
    udp(
        49152,
        &format!(
            "{header} {} 8102 0008 0100 0002 0002 c001 8104 0026 0100 0001 00000000 0002 {modules}",
            "00".repeat(20)
        ),
    )
}

#[test]
fn a_response_gives_frame_ids_and_differences() {
    let bytes = accepted();
    let Some(rpc::Call::Accepted { frame_ids, differences }) = rpc::Call::of(&frame(&bytes)) else { panic!() };
    assert_eq!(frame_ids, [(2, 0xc001)]);
    let words: Vec<String> = differences.iter().map(ToString::to_string).collect();
    assert_eq!(words, ["slot 3 is empty", "slot 4 subslot 0x1 holds the wrong module (ident 0x7)"]);
}

proptest! {
    #![proptest_config(Config {
        cases: 4096, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn no_changed_or_cut_frame_panics(sample in 0..15_usize, changes in any::<[(u8, u8); 3]>(), cut in 0..40_usize) {
        let station = ethernet("8892 feff 0501 00000001 0000 0012 0202 0004 0000 696f 0102 0006 0081 c0000201");
        let more = [accepted(), alarm(1, 0xa800, "8002 8000 0800 8001 8000"), station];
        let mut bytes = samples().into_iter().map(|(bytes, ..)| bytes).chain(more).nth(sample).unwrap();
        for (at, byte) in changes {
            let at = 14 + usize::from(at) % (bytes.len() - 14);
            bytes[at] = byte;
        }
        bytes.truncate(bytes.len().saturating_sub(cut.saturating_sub(20)).max(14));
        let frame = frame(&bytes);
        let _ = (rpc::Call::of(&frame), Alarm::of(&frame), dcp::Message::of(&frame), DataStatus::of(&frame));
        let _ = (goose::Message::parse(&frame), frame.flow.map(|flow| (flow.protocol.filter)(flow.id)));
        prop_assert!(frame.counter.is_none_or(|counter| u64::from(counter.value) < counter.modulus));
    }
}
