//! Streams as their protocols send them: with watchdogs, events, counters in bursts, and round an HSR ring.

use crate::support::{Folder, classes, wire};
use crate::traffic::likely;
use serde_json::Value;

const MS: u64 = 1_000_000;

/// `rest`: what follows the VLAN tag.
fn frame(dst: [u8; 6], src: u8, rest: &[u8]) -> Vec<u8> {
    let mut frame = [&dst[..], &[2, 0, 0, 0, 0, src, 0x81, 0, 0xc0, 5], rest].concat();
    frame.resize(frame.len().max(64), 0);
    frame
}

fn analyze(plan: &str, mut frames: Vec<(u64, Vec<u8>)>) -> Value {
    frames.sort();
    let record = |(time, bytes): (u64, Vec<u8>)| wire::record(wire::START + time, &bytes);
    let folder = Folder::new();
    folder.write("plan.toml", plan);
    folder.write("mp1.pcap", [wire::pcap(0, []), frames.into_iter().flat_map(record).collect()].concat());
    folder.analyze(&["."])
}

/// Stations `n1` to `n4`, and a tap on both directions of the first link.
fn network(links: &[(&str, &str)]) -> String {
    let stations = (1..5).map(|n| format!("[[device]]\nname = 'n{n}'\nmacs = ['02:00:00:00:00:0{n}']\n"));
    let bridge = links
        .iter()
        .any(|link| link.1.starts_with("sw"))
        .then(|| "[[device]]\nname = 'sw'\nkind = 'bridge'\n".to_owned());
    let cables =
        links.iter().map(|(one, other)| format!("[[link]]\nends = ['{one}', '{other}']\nspeed = '100Mbit/s'\n"));
    let tap = format!("[[tap]]\nname = 'mp1'\nport = '{}'\ndirection = 'both'\nprecision = '50ns'\n", links[0].0);
    "version = 1\n".to_owned() + &stations.chain(bridge).chain(cables).collect::<String>() + &tap
}

fn star() -> String {
    network(&[("n1:p", "sw:p1"), ("n2:p", "sw:p2"), ("n3:p", "sw:p3"), ("n4:p", "sw:p4")])
}

fn stream(talker: u8, listeners: &[u8], dst: &str, more: &str) -> String {
    let names: Vec<String> = listeners.iter().map(|n| format!("n{n}")).collect();
    format!(
        "[[stream]]\nname = 'n{talker}-n{}'\ntalker = 'n{talker}'\nlisteners = {names:?}\npriority = 6\nsize = 68\n\
         match = {{ src = '02:00:00:00:00:0{talker}', dst = '{dst}' }}\n{more}\n",
        listeners[0]
    )
}

const GROUP: [u8; 6] = [1, 0x0c, 0xcd, 1, 0, 1];

fn to_group(talker: u8, listeners: &[u8], more: &str) -> String {
    stream(talker, listeners, "01:0c:cd:01:00:01", more)
}

#[test]
fn a_controller_whose_watchdog_ends_a_connection_is_not_at_fault() {
    let pairs = [(1, 2), (2, 1), (1, 3), (3, 1)];
    let streams = pairs.map(|(from, to)| stream(from, &[to], &format!("02:00:00:00:00:0{to}"), "period = '2ms'"));
    for comes_back in [500, 400] {
        let cycles = (0..500).flat_map(|cycle| pairs.map(|pair| (cycle, pair)));
        let is_sent = |&(cycle, pair): &(u64, (u8, u8))| match pair {
            (2, 1) => !(200..comes_back).contains(&cycle),
            (1, 2) => !(204..comes_back).contains(&cycle),
            _ => true,
        };
        let sent = |(cycle, (from, to)): (u64, (u8, u8))| {
            (cycle * 2 * MS + u64::from(from * 2 + to) * 20_000, frame([2, 0, 0, 0, 0, to], from, &[0x88, 0xb5]))
        };
        let report = analyze(&(star() + &streams.concat()), cycles.filter(is_sent).map(sent).collect());
        assert!(classes(&report, "symptoms").contains(&"StopsAfterPartner"), "{}", report["symptoms"]);
        assert!(report["causes"][0]["location"].to_string().contains("n2"), "{}", report["causes"]);
        assert!(!report["causes"].to_string().contains("[\"n1\"]"), "{}", report["causes"]);
    }
}

/// 100 bursts of an AVTP stream, each as long as `length` says, without the frames that `is_lost` names.
fn camera(length: fn(u64) -> u64, is_lost: fn(u64) -> bool) -> Value {
    let plan = star()
        + &to_group(2, &[1], "period = '10ms'\nframes = 30")
        + "[[shaper]]\nports = ['sw:p1']\npriority = 6\nidle_slope = '4Mbit/s'\n";
    let times = (0..100).flat_map(|burst| (0..length(burst)).map(move |place| burst * 10 * MS + place * 180_000));
    let sent = |(number, time): (u64, u64)| (time, frame(GROUP, 2, &[0x22, 0xf0, 0x03, 0x81, number as u8]));
    analyze(&plan, (0..).zip(times).filter(|it| !is_lost(it.0)).map(sent).collect())
}

#[test]
fn bursts_of_varying_length_are_not_throttled() {
    let report = camera(|burst| 15 + burst * burst % 16, |_| false);
    assert_eq!(report["verdict"], "healthy", "{}", report["symptoms"]);
}

#[test]
fn a_counter_shows_single_losses_within_bursts() {
    let report = camera(|_| 30, |number| number % 131 == 70);
    assert_eq!(report["streams"][0]["lost"], 23);
    assert_eq!(camera(|_| 30, |_| false)["verdict"], "healthy");
}

#[test]
fn a_goose_publisher_may_repeat_an_event() {
    let goose = |state: u8, sequence: u8| {
        let fields = [0x61, 14, 0x80, 2, b'g', b'b', 0x81, 2, 7, 0xd0, 0x85, 1, state, 0x86, 1, sequence];
        frame(GROUP, 2, &[&[0x88, 0xb8, 0, 3, 0, 24, 0, 0, 0, 0][..], &fields].concat())
    };
    let with_state = |state: u8| {
        let before = (0..20).map(|beat| (beat * 100 * MS, goose(1, beat as u8)));
        let after = [0, 2, 6, 14, 30, 62].into_iter().chain((1..20).map(|beat| 62 + beat * 100));
        let after = after.zip(0..).map(|(ms, sequence)| ((1_937 + ms) * MS, goose(state, sequence)));
        analyze(&(star() + &to_group(2, &[1], "period = '100ms'")), before.chain(after).collect())
    };
    assert_eq!(with_state(2)["verdict"], "healthy", "{}", with_state(2)["symptoms"]);
    assert!(classes(&with_state(1), "symptoms").contains(&"SurplusFrames"));
}

/// `n1` sends round a ring. The copies that reach the tap behind `n2` the long way do so until `cut`.
fn round_the_ring(listeners: &[u8], cut: u64) -> Value {
    let ring = network(&[("n2:b", "n3:a"), ("n3:b", "n4:a"), ("n4:b", "n1:a"), ("n1:b", "n2:a")]);
    let copy = |(cycle, lane): (u64, u64)| {
        let tag = [0x89, 0x2f, (lane as u8) << 4, 46, (cycle >> 8) as u8, cycle as u8, 0x88, 0xb5];
        (cycle * MS + lane * 10_000, frame(GROUP, 1, &tag))
    };
    let copies = (0..900).flat_map(|cycle| [(cycle, 0), (cycle, 1)]).filter(|&(cycle, lane)| lane == 0 || cycle < cut);
    analyze(&(ring + &to_group(1, listeners, "period = '1ms'\nredundancy = 'hsr'")), copies.map(copy).collect())
}

#[test]
fn multicast_goes_round_an_hsr_ring_past_its_listeners() {
    for listeners in [&[3][..], &[2, 3, 4]] {
        let report = round_the_ring(listeners, 900);
        assert_eq!(report["verdict"], "healthy", "{}", report["symptoms"]);
    }
}

#[test]
fn a_cut_in_an_hsr_ring_shows_though_no_frame_is_lost() {
    let report = round_the_ring(&[2, 3, 4], 400);
    assert_eq!(classes(&report, "symptoms"), ["OneRingDirectionStops"]);
    assert!(likely(&report)[0].starts_with("LinkDown"), "{}", report["causes"]);
}

#[test]
fn bursts_that_lose_frames_by_chance_are_not_throttled() {
    let report = camera(|_| 30, |number| number * number % 1_009 < 60);
    assert!(!classes(&report, "symptoms").contains(&"SpacedForLowerSlope"), "{}", report["symptoms"]);
    assert!(likely(&report)[0].starts_with("LossyLink"), "{}", report["causes"]);
}
