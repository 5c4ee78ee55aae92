//! Lines of devices that each forward and send: a controller `n1`, then `n2` to `n5`.

use crate::support::{Folder, wire};
use crate::traffic::{likely, setting};
use serde_json::Value;

const US: u64 = 1_000;
const CYCLE: u64 = 1_000 * US;
const FORWARDING: u64 = 3 * US;
const DEVICES: [u64; 4] = [2, 3, 4, 5];

fn plan(size: fn(u64) -> u64, taps: &[&str], more: &str) -> String {
    let device = |n: u64| {
        format!(
            "[[device]]\nname = 'n{n}'\nkind = 'bridge'\nforwarding_delay = '{FORWARDING}ns'\nmacs = ['02:00:00:00:00:0{n}']\n\
             [[link]]\nends = ['n{}:p2', 'n{n}:p1']\nspeed = '100Mbit/s'\ndelay = '0ns'\n",
            n - 1
        )
    };
    let stream = |(from, to): (u64, u64)| {
        format!(
            "[[stream]]\nname = 'n{from}-n{to}'\ntalker = 'n{from}'\nlisteners = ['n{to}']\npriority = 6\nsize = {}\n\
             period = '1ms'\noffset = '{}ns'\njitter = '2us'\ndeadline = '{}ns'\n\
             match = {{ src = '02:00:00:00:00:0{from}', dst = '02:00:00:00:00:0{to}' }}\n",
            size(from),
            offset(from),
            arrival(from, from.abs_diff(to) - 1, size(from)) + size(from) * 80 + 2 * US,
        )
    };
    let tap = |(port, n): (&&str, u8)| {
        format!("[[tap]]\nname = 'mp{n}'\nport = '{port}'\nclock = 'ptp'\nprecision = '20ns'\n")
    };
    let streams = DEVICES.map(|n| (n, 1)).into_iter().chain([(1, 5)]).map(stream);
    let parts = DEVICES.into_iter().map(device).chain(streams).chain(taps.iter().zip(1..).map(tap));
    "version = 1\n[[device]]\nname = 'n1'\nmacs = ['02:00:00:00:00:01']\n".to_owned()
        + &parts.collect::<String>()
        + more
}

fn offset(station: u64) -> u64 {
    station * 120 * US
}

/// When a station's frame has its first byte on the link behind this many bridges.
fn arrival(station: u64, bridges: u64, size: u64) -> u64 {
    offset(station) + 640 + bridges * ((size + 8) * 80 + FORWARDING)
}

/// `time` gives the place in a cycle of each talker's frame.
fn capture(size: fn(u64) -> u64, talkers: &[u64], time: impl Fn(u64, u64) -> u64) -> Vec<u8> {
    let record = |(cycle, from): (u64, u64)| {
        let mut bytes = vec![2, 0, 0, 0, 0, if from == 1 { 5 } else { 1 }, 2, 0, 0, 0, 0, from as u8, 0x81, 0, 0xc0, 0];
        bytes.extend([0x88, 0xb5, cycle as u8]);
        bytes.resize(size(from) as usize - 4, 0);
        wire::record(wire::START + cycle * CYCLE + time(cycle, from), &bytes)
    };
    let all = (0..600).flat_map(|cycle| talkers.iter().map(move |&from| (cycle, from)));
    [wire::pcap(0, []), all.flat_map(record).collect()].concat()
}

fn analyze(plan: String, captures: &[Vec<u8>]) -> Value {
    let folder = Folder::new();
    folder.write("plan.toml", plan);
    captures.iter().zip(1..).for_each(|(capture, n)| _ = folder.write(&format!("mp{n}.pcap"), capture));
    folder.analyze(&["."])
}

/// The devices stand in this order, and the tap is at the controller.
fn in_order(order: [u64; 4], size: fn(u64) -> u64) -> Value {
    let place = |from: u64| order.iter().position(|&n| n == from).unwrap() as u64;
    let inputs = capture(size, &DEVICES, |_, from| arrival(from, place(from), size(from)));
    analyze(plan(size, &["n2:p1"], ""), &[inputs])
}

#[test]
fn devices_that_have_changed_places_are_one_cause() {
    assert_eq!(in_order(DEVICES, |_| 100)["verdict"], "healthy");
    let report = in_order([2, 5, 4, 3], |_| 100);
    assert!(matches!(&likely(&report)[..], [cause] if cause.starts_with("WrongCabling")), "{}", report["causes"]);
    assert!(setting(&report).contains("two devices of the chain"), "{}", report["causes"]);
}

#[test]
fn neighbours_that_have_changed_places_need_not_be_off_alike() {
    let report = in_order([2, 4, 3, 5], |from| if from == 3 { 400 } else { 100 });
    assert_eq!(likely(&report), ["WrongCabling at n3"]);
}

#[test]
fn rare_waits_in_both_directions_lead_to_a_bridge_without_gates() {
    let gates = "[[schedule]]\nports = ['n3:p1', 'n3:p2']\ncycle = '1ms'\n\
                 entries = [{ open = [6], duration = '800us' }, { open = [0, 7], duration = '200us' }]\n";
    let wait = |cycle: u64, from: u64| {
        if from != 2 && (cycle * cycle + from * 31) % 211 < 2 { cycle * 7_919 % 9_000 } else { 0 }
    };
    let inputs = capture(|_| 100, &DEVICES, |cycle, from| arrival(from, from - 2, 100) + wait(cycle, from));
    let outputs = capture(|_| 100, &[1], |cycle, from| arrival(from, 3, 100) + wait(cycle, from));
    let report = analyze(plan(|_| 100, &["n2:p1", "n4:p2"], gates), &[inputs, outputs]);
    assert_eq!(likely(&report), ["TASNotActivated at n3"]);
}
