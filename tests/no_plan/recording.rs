//! Writes small captures of a PROFINET controller and its devices.

use crate::support::{Folder, wire};
use serde_json::Value;

pub const MS: i64 = 1_000_000;
pub const CONTROLLER: u8 = 1;
pub const RUNNING: u8 = 0x35;

pub fn address(station: u8) -> String {
    format!("02:00:00:00:00:{station:02x}")
}

fn hex(text: &str) -> Vec<u8> {
    let digits: Vec<u8> = text.chars().filter_map(|c| c.to_digit(16)).map(|digit| digit as u8).collect();
    digits.chunks(2).map(|pair| pair[0] << 4 | pair[1]).collect()
}

fn text(name: &str) -> String {
    name.bytes().map(|byte| format!("{byte:02x}")).collect::<String>() + if name.len() % 2 == 1 { "00" } else { "" }
}

fn block(kind: u16, body: &str) -> String {
    format!("{kind:04x} {:04x} 0100 {body}", hex(body).len() + 2)
}

#[derive(Clone, Default)]
pub struct Recording(pub Vec<(i64, Vec<u8>)>);

impl Recording {
    /// A controller and two devices, for two seconds at 1 ms.
    pub fn machine() -> Self {
        let mut recording = Self::default();
        for device in [2, 3] {
            recording.stream(CONTROLLER, device, 0..2000, RUNNING);
            recording.stream(device, CONTROLLER, 0..2000, RUNNING);
        }
        recording
    }

    pub fn add(&mut self, time: i64, from: u8, to: u8, rest: &str) -> &mut Self {
        let mut frame = hex(&format!("{} {} {rest}", address(to), address(from)));
        frame.resize(frame.len().max(60), 0);
        self.0.push((time, frame));
        self
    }

    pub fn cyclic(&mut self, time: i64, from: u8, to: u8, count: i64, status: u8) {
        let data = "00".repeat(40);
        self.add(
            time,
            from,
            to,
            &format!("8100 c000 8892 80{from:x}{to:x} {data} {:04x} {status:02x} 00", (count * 32) as u16),
        );
    }

    pub fn stream(&mut self, from: u8, to: u8, cycles: std::ops::Range<i64>, status: u8) {
        for cycle in cycles {
            let phase = i64::from(from) * 20_000 + i64::from(to) * 3_000 + cycle * 7919 % 1_000;
            self.cyclic(cycle * MS + phase, from, to, cycle, status);
        }
    }

    /// Takes out the frames of which `is_missing` holds, given their sender and millisecond.
    pub fn without(mut self, is_missing: impl Fn(u8, i64) -> bool) -> Self {
        self.0.retain(|(time, frame)| !is_missing(frame[11], time / MS));
        self
    }

    /// A big-endian call; with a status, its response.
    pub fn call(
        &mut self,
        time: i64,
        from: u8,
        to: u8,
        operation: u16,
        status: Option<u32>,
        blocks: &str,
    ) -> &mut Self {
        let (zeros, length) = (|count| "00".repeat(count), hex(blocks).len() + 20);
        let header = format!(
            "04 {:02x} 0000 00000000 {} dea00001 {} {:08x} {operation:04x} ffffffff {length:04x} 00000000 {:08x} {}",
            if status.is_some() { 2 } else { 0 },
            zeros(16),
            zeros(36),
            (time / MS) as u32,
            status.unwrap_or(0),
            zeros(16),
        );
        let ip = format!("4500 {:04x} 00000000 4011 0000 c00002{from:02x} c00002{to:02x}", length + 108);
        self.add(time, from, to, &format!("0800 {ip} 8894 8894 {:04x} 0000 {header} {blocks}", length + 88))
    }

    /// Connects at 1 ms with a watchdog of three cycles, and gets this status.
    pub fn connect(&mut self, time: i64, device: u8, status: u32, response: &str) -> &mut Self {
        let relation = |kind: u8, from: u8, to: u8| {
            block(
                0x0102,
                &format!(
                    "000{kind} 000{kind} 8892 00000002 0028 80{from:x}{to:x} 0020 0001 0001 0000 ffffffff 0003 0003"
                ),
            )
        };
        let request = relation(1, device, CONTROLLER) + &relation(2, CONTROLLER, device);
        self.call(time, CONTROLLER, device, 0, None, &request).call(
            time + MS / 2,
            device,
            CONTROLLER,
            0,
            Some(status),
            response,
        )
    }

    pub fn abort(&mut self, time: i64, from: u8, to: u8, reason: u8) -> &mut Self {
        self.add(time, from, to, &format!("8892 fe01 0001 0001 14 01 ffff fffe 0004 cf81fd{reason:02x}"))
    }

    pub fn alarm(&mut self, time: i64, device: u8, kind: u16, items: &str) -> &mut Self {
        let alarm = block(2, &format!("{kind:04x} 00000000 0002 0001 00000001 00000001 2000 {items}"));
        self.add(
            time,
            device,
            CONTROLLER,
            &format!("8892 fe01 0001 0001 11 11 0000 0000 {:04x} {alarm}", hex(&alarm).len()),
        )
    }

    pub fn search(&mut self, time: i64, name: &str) -> &mut Self {
        let length = name.len();
        self.add(
            time,
            CONTROLLER,
            0xff,
            &format!("8892 fefe 0500 00000001 0001 {:04x} 0202 {length:04x} {}", length + 4, text(name)),
        )
    }

    pub fn identified(&mut self, time: i64, device: u8, name: &str, host: u8) -> &mut Self {
        let blocks = format!(
            "0202 {:04x} 0000 {} 0102 000e 0001 c00002{host:02x} ffffff00 00000000",
            name.len() + 2,
            text(name)
        );
        self.add(
            time,
            device,
            CONTROLLER,
            &format!("8892 feff 0501 {:08x} 0000 {:04x} {blocks}", time / (1000 * MS), hex(&blocks).len()),
        )
    }

    pub fn ring_test(&mut self, time: i64, closed: bool) -> &mut Self {
        self.add(time, 4, 0xff, &format!("88e3 0001 0212 8000 {} 0000 000{}", address(4), u8::from(closed)))
    }

    pub fn sorted(mut self) -> Self {
        self.0.sort_by_key(|(time, _)| *time);
        self
    }

    /// In the order given, with nanosecond timestamps.
    pub fn pcap(&self) -> Vec<u8> {
        let record = |(time, frame): &(i64, Vec<u8>)| wire::record((time + 1_700_000_000_000 * MS) as u64, frame);
        [wire::pcap(0, []), self.0.iter().flat_map(record).collect()].concat()
    }

    pub fn analyze_as_it_is(&self) -> Value {
        let folder = Folder::new();
        folder.write("line.pcap", self.pcap());
        folder.analyze(&["line.pcap"])
    }

    pub fn analyze(&self) -> Value {
        self.clone().sorted().analyze_as_it_is()
    }
}
