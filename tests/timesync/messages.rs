//! Writes gPTP messages into a capture.

pub const MS: i64 = 1_000_000;
pub const SECOND: i64 = 1000 * MS;
pub const EPOCH: i64 = 1_800_000_000 * SECOND;

/// A PTP port. Its device's number is the fifth byte of its address.
#[derive(Clone, Copy)]
pub struct Port {
    pub device: u8,
    pub number: u8,
    pub domain: u8,
    pub transport_specific: u8,
    pub log_sync: i8,
}

#[derive(Default)]
pub struct Capture(Vec<(i64, Vec<u8>)>);

pub fn identity(device: u8) -> [u8; 8] {
    [2, 0, 0, 0xff, 0xfe, 0, device, 1]
}

pub fn name(device: u8) -> String {
    format!("020000.fffe.00{device:02x}01")
}

fn timestamp(time: i64) -> Vec<u8> {
    [&(time / SECOND).to_be_bytes()[2..], &(time % SECOND).to_be_bytes()[4..]].concat()
}

impl Port {
    pub fn of(device: u8) -> Self {
        Self { device, number: 1, domain: 0, transport_specific: 1, log_sync: -3 }
    }

    fn identity(self) -> Vec<u8> {
        [&identity(self.device)[..], &[0, self.number]].concat()
    }

    fn frame(self, kind: u8, sequence: i64, correction: i64, body: &[u8]) -> Vec<u8> {
        let interval = if matches!(kind, 0 | 8) { self.log_sync as u8 } else { 0 };
        let two_step = if matches!(kind, 0 | 3) { 2 } else { 0 };
        let parts: [&[u8]; 8] = [
            &[1, 0x80, 0xc2, 0, 0, 0x0e, 2, 0, 0, 0, self.device, 1, 0x88, 0xf7],
            &[self.transport_specific << 4 | kind, 2, 0, 34 + body.len() as u8, self.domain, 0, two_step, 8],
            &(correction << 16).to_be_bytes(),
            &[0; 4],
            &self.identity(),
            &(sequence as u16).to_be_bytes(),
            &[0, interval],
            body,
        ];
        parts.concat()
    }
}

impl Capture {
    pub fn sync(&mut self, port: Port, at: i64, sequence: i64) {
        self.0.push((at, port.frame(0, sequence, 0, &[0; 10])));
    }

    /// A Sync and its Follow_Up.
    pub fn time(&mut self, port: Port, at: i64, sequence: i64, origin: i64, correction: i64, rate_ppm: i32) {
        self.sync(port, at, sequence);
        let rate = (rate_ppm * 2_199_023).to_be_bytes();
        let body = [&timestamp(EPOCH + origin)[..], &[0, 3, 0, 28, 0, 0x80, 0xc2, 0, 0, 1], &rate, &[0; 18]].concat();
        self.0.push((at + MS / 10, port.frame(8, sequence, correction, &body)));
    }

    pub fn announce(&mut self, port: Port, at: i64, sequence: i64, (priority, grandmaster): (u8, u8), steps: u8) {
        let quality = [0, 37, 0, priority, 248, 0xfe, 0xff, 0xff, 248];
        let body = [&[0; 10][..], &quality, &identity(grandmaster), &[0, steps, 0xa0]].concat();
        self.0.push((at, port.frame(11, sequence, 0, &body)));
    }

    pub fn request(&mut self, port: Port, at: i64, sequence: i64) {
        self.0.push((at, port.frame(2, sequence, 0, &[0; 20])));
    }

    /// The answer to a request that passed the tap at `asked`, `delay` away from the responder.
    pub fn response(&mut self, port: Port, to: Port, asked: i64, sequence: i64, delay: i64) {
        let body = |time| [timestamp(EPOCH + time), to.identity()].concat();
        let at = asked + 2 * delay + MS / 10;
        self.0.push((at, port.frame(3, sequence, 0, &body(asked))));
        self.0.push((at + MS / 10, port.frame(10, sequence, 0, &body(asked + MS / 10))));
    }

    pub fn pcap(mut self) -> Vec<u8> {
        self.0.sort_by_key(|(time, _)| *time);
        let mut bytes: Vec<u8> = [0xa1b2_3c4d_u32, 0x0004_0002, 0, 0, 65535, 1].map(u32::to_le_bytes).concat();
        for (time, mut frame) in self.0 {
            frame.resize(frame.len().max(60), 0);
            let (time, length) = (EPOCH + time, frame.len() as u32);
            bytes.extend(
                [(time / SECOND) as u32, (time % SECOND) as u32, length, length].map(u32::to_le_bytes).concat(),
            );
            bytes.extend(frame);
        }
        bytes
    }
}
