//! A tiny network and its captures, written by hand: one stream through one bridge, with a tap on each side.

pub const PLAN: &str = r#"version = 1
[[device]]
name = "plc"
kind = "end-station"
macs = ["02:00:00:00:00:01"]
[[device]]
name = "sw1"
kind = "bridge"
forwarding_delay = "2 µs"
[[device]]
name = "io1"
kind = "end-station"
macs = ["02:00:00:00:00:02"]
[[link]]
ends = ["plc:p1", "sw1:p1"]
speed = "1Gbit/s"
[[link]]
ends = ["sw1:p2", "io1:p1"]
speed = "1Gbit/s"
[[stream]]
name = "cyclic"
talker = "plc"
listeners = ["io1"]
match = { dst = "02:00:00:00:00:02", frame_id = 0x8001 }
priority = 6
size = 68
period = "1ms"
offset = "10us"
deadline = "50us"
jitter = "2us"
[[tap]]
name = "mp1"
port = "plc:p1"
clock = "ptp"
precision = "10ns"
[[tap]]
name = "mp2"
port = "sw1:p2"
clock = "ptp"
precision = "10ns"
"#;

/// The plan without the tap behind the bridge.
pub fn plan_with_one_tap() -> &'static str {
    &PLAN[..PLAN.rfind("[[tap]]").unwrap()]
}

pub const START_SECONDS: u64 = 1_714_557_600;
pub const START: u64 = START_SECONDS * 1_000_000_000;

/// The time and the bytes of the stream's frame in one cycle, at the tap before (0) or behind (1) the bridge.
fn frame(cycle: u64, tap: u64) -> (u64, Vec<u8>) {
    let header = [2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, 0x81, 0, 0xc0, 0, 0x88, 0x92, 0x80, 0x01];
    let bytes = [&header[..], &[0; 40], &((cycle * 32) as u16).to_be_bytes(), &[0x35, 0]].concat();
    (START + cycle * 1_000_000 + 10_064 + tap * 2_400, bytes)
}

/// Each number's lower 32 bits, little-endian.
pub fn words(words: &[u64]) -> Vec<u8> {
    words.iter().flat_map(|&word| (word as u32).to_le_bytes()).collect()
}

pub fn pcap(tap: u64, cycles: impl IntoIterator<Item = u64>) -> Vec<u8> {
    [words(&[0xa1b2_3c4d, 0x0004_0002, 0, 0, 65_535, 1]), records(tap, cycles)].concat()
}

/// A capture without its file header.
pub fn records(tap: u64, cycles: impl IntoIterator<Item = u64>) -> Vec<u8> {
    cycles.into_iter().map(|cycle| frame(cycle, tap)).flat_map(|(time, bytes)| record(time, &bytes)).collect()
}

/// One frame of a capture. `time`: nanoseconds since 1970.
pub fn record(time: u64, bytes: &[u8]) -> Vec<u8> {
    let length = bytes.len() as u64;
    [&words(&[time / 1_000_000_000, time % 1_000_000_000, length, length]), bytes].concat()
}

/// Both taps in one file, as interfaces with these names of four letters at most.
pub fn pcapng(names: [&str; 2], cycles: u64) -> Vec<u8> {
    let block = |kind, body: Vec<u8>| {
        let length = body.len() as u64 + 12;
        [words(&[kind, length]), body, words(&[length])].concat()
    };
    let mut file = block(0x0a0d_0d0a, words(&[0x1a2b_3c4d, 1, u64::MAX, u64::MAX]));
    for name in names {
        let option = [words(&[2 | (name.len() as u64) << 16]), format!("{name:\0<4}").into_bytes()].concat();
        file.extend(block(1, [words(&[1, 65_535]), option, words(&[9 | 1 << 16, 9, 0])].concat()));
    }
    for (cycle, tap) in (0..cycles).flat_map(|cycle| [(cycle, 0), (cycle, 1)]) {
        let (time, bytes) = frame(cycle, tap);
        file.extend(block(6, [words(&[tap, time >> 32, time, 64, 64]), bytes].concat()));
    }
    file
}

/// The second tap's cycles when the bridge loses every tenth frame.
pub fn lossy(cycles: std::ops::Range<u64>) -> impl Iterator<Item = u64> {
    cycles.filter(|cycle| cycle % 10 != 5)
}

/// Writes a case folder of 300 cycles.
pub fn case(folder: &super::Folder, name: &str, loses_frames: bool) {
    folder.write(&format!("{name}/plan.toml"), PLAN);
    folder.write(&format!("{name}/mp1.pcap"), pcap(0, 0..300));
    folder.write(&format!("{name}/mp2.pcap"), if loses_frames { pcap(1, lossy(0..300)) } else { pcap(1, 0..300) });
}
