//! A tree of boundary clocks that behave like ptp4l with gPTP: what they log, report and send under one fault.

use super::messages::{Capture, MS, Port, SECOND, name};
use crate::support::Folder;
use std::fmt::Write;

pub const DEVICES: [&str; 7] = ["sw1", "sw2", "sw3", "plc", "io1", "io2", "io3"];
const PLC: usize = 3;
/// The ends of each link as (device, port), the one nearer to the planned grandmaster first.
pub const LINKS: [[(usize, u8); 2]; 6] =
    [[(3, 1), (0, 1)], [(0, 2), (1, 1)], [(1, 2), (2, 1)], [(1, 3), (4, 1)], [(2, 2), (5, 1)], [(2, 3), (6, 1)]];
/// The link and whether the tap sees both directions.
const TAPS: [(usize, bool); 3] = [(1, false), (2, false), (4, true)];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    None,
    Domain(usize),
    TransportSpecific(usize),
    SyncInterval(usize),
    Threshold(usize),
    Rogue(usize),
    /// Its daemon ended after the network had locked.
    Stopped(usize),
    LinkDown(usize),
}

pub fn end_name((device, port): (usize, u8)) -> String {
    format!("{}:p{port}", DEVICES[device])
}

impl Fault {
    fn port(self, (device, number): (usize, u8)) -> Port {
        Port {
            device: device as u8 + 1,
            number,
            domain: u8::from(self == Self::Domain(device)),
            transport_specific: u8::from(self != Self::TransportSpecific(device)),
            log_sync: if self == Self::SyncInterval(device) { -5 } else { -3 },
        }
    }

    fn rank(self, device: usize) -> (u8, u8) {
        let usual = if device == PLC { 100 } else { 248 };
        (if self == Self::Rogue(device) { 10 } else { usual }, device as u8 + 1)
    }

    fn ever_answered(self, link: usize) -> bool {
        LINKS[link].iter().all(|&(device, _)| self != Self::Domain(device) && self != Self::TransportSpecific(device))
    }

    fn answered(self, link: usize) -> bool {
        let runs = LINKS[link].iter().all(|&(device, _)| self != Self::Stopped(device));
        self.ever_answered(link) && runs && self != Self::LinkDown(link)
    }

    fn carries_time(self, link: usize) -> bool {
        self.answered(link) && LINKS[link].iter().all(|&(device, _)| self != Self::Threshold(device))
    }

    /// For each device its grandmaster, its distance from it, and the link over which it takes time.
    fn election(self) -> Vec<(usize, u8, Option<usize>)> {
        let mut state: Vec<_> = (0..DEVICES.len()).map(|device| (device, 0, None)).collect();
        for link in (0..LINKS.len()).cycle().take(LINKS.len() * DEVICES.len()).filter(|&link| self.carries_time(link)) {
            let [(a, _), (b, _)] = LINKS[link];
            for (from, to) in [(a, b), (b, a)] {
                if self.rank(state[from].0) < self.rank(state[to].0) {
                    state[to] = (state[from].0, state[from].1 + 1, Some(link));
                }
            }
        }
        state
    }

    fn ends_of(device: usize) -> impl Iterator<Item = (usize, u8)> {
        (0..LINKS.len()).filter_map(move |link| Some((link, LINKS[link].iter().find(|end| end.0 == device)?.1)))
    }

    fn pmc(self, device: usize) -> String {
        let mut out = "sending: GET TIME_STATUS_NP\n".to_owned();
        if self == Self::Stopped(device) {
            return out;
        }
        let (own, (grandmaster, _, slave)) = (name(device as u8 + 1), self.election()[device]);
        let mut respond = |port, set: &str, fields: String| {
            writeln!(out, "\t{own}-{port} seq 0 RESPONSE MANAGEMENT {set}\n\t\t{}", fields.replace(", ", "\n\t\t"))
                .unwrap();
        };
        respond(0, "TIME_STATUS_NP", format!("master_offset 0, gmIdentity {}", name(grandmaster as u8 + 1)));
        for (link, port) in Self::ends_of(device) {
            let role = if slave == Some(link) { "SLAVE" } else { "MASTER" };
            let state = if self == Self::LinkDown(link) { "FAULTY" } else { role };
            let (delay, interval) =
                (if self.ever_answered(link) { 410 } else { 0 }, self.port((device, port)).log_sync);
            let fields =
                format!("portState {state}, peerMeanPathDelay {delay}, logSyncInterval {interval}, delayMechanism 2");
            respond(port, "PORT_DATA_SET", fields);
            let threshold = if self == Self::Threshold(device) { 300 } else { 800 };
            let capable = u8::from(self.answered(link) && delay <= threshold);
            respond(port, "PORT_DATA_SET_NP", format!("neighborPropDelayThresh {threshold}, asCapable {capable}"));
        }
        out
    }

    fn log(self, device: usize) -> String {
        let mut out = String::new();
        let mut say = |time: i64, text: String| writeln!(out, "ptp4l[{time}.000]: {text}").unwrap();
        for (_, port) in Self::ends_of(device) {
            say(2, format!("port {port}: INITIALIZING to LISTENING on INIT_COMPLETE"));
        }
        for (_, port) in Self::ends_of(device) {
            say(5, format!("port {port}: LISTENING to MASTER on ANNOUNCE_RECEIPT_TIMEOUT_EXPIRES"));
        }
        let local = format!("selected local clock {} as best master", name(device as u8 + 1));
        say(5, local.clone());
        let sets_in_later = matches!(self, Self::Stopped(_) | Self::LinkDown(_));
        let phases = [(8, if sets_in_later { Self::None } else { self }), (20, self)];
        let mut before: (usize, Option<u8>) = (device, None);
        for (start, fault) in phases.into_iter().filter(|(_, fault)| *fault != Self::Stopped(device)) {
            let (grandmaster, _, slave) = fault.election()[device];
            let slave = Self::ends_of(device).find(|(link, _)| Some(*link) == slave);
            let down = Self::ends_of(device).find(|(link, _)| fault == Self::LinkDown(*link)).map(|(_, port)| port);
            if let Some(port) = down {
                let role = if before.1 == down { "SLAVE" } else { "MASTER" };
                say(start, format!("port {port}: link down"));
                say(start, format!("port {port}: {role} to FAULTY on FAULT_DETECTED (FT_UNSPECIFIED)"));
            }
            if let Some(port) = before.1.filter(|&port| Some(port) != slave.map(|end| end.1) && Some(port) != down) {
                say(start, format!("port {port}: SLAVE to MASTER on ANNOUNCE_RECEIPT_TIMEOUT_EXPIRES"));
                say(start, local.clone());
            }
            if let Some((link, port)) = slave.filter(|_| grandmaster != before.0) {
                let parent = LINKS[link].iter().find(|end| end.0 != device).unwrap();
                if before.1 != Some(port) {
                    say(start, format!("port {port}: new foreign master {}-{}", name(parent.0 as u8 + 1), parent.1));
                }
                say(start, format!("selected best master clock {}", name(grandmaster as u8 + 1)));
                say(start, format!("port {port}: MASTER to UNCALIBRATED on RS_SLAVE"));
                say(start, format!("port {port}: UNCALIBRATED to SLAVE on MASTER_CLOCK_SELECTED"));
            }
            for time in (start + 1..start + 12).filter(|_| slave.is_some()) {
                say(time, format!("rms {} max 90 freq +310 +/- 9 delay 410 +/- 2", 30 + time % 7));
            }
            before = (grandmaster, slave.map(|end| end.1));
        }
        out
    }

    /// Six seconds; a fault that sets in later does so after the second.
    fn capture(self, link: usize, both: bool) -> Vec<u8> {
        let mut capture = Capture::default();
        for second in 0..6 {
            let fault =
                if second < 2 && matches!(self, Self::Stopped(_) | Self::LinkDown(_)) { Self::None } else { self };
            let start = second * SECOND;
            for (side, end) in LINKS[link].into_iter().enumerate().take(1 + usize::from(both)) {
                let (port, partner) = (fault.port(end), fault.port(LINKS[link][1 - side]));
                if fault == Self::Stopped(end.0) || fault == Self::LinkDown(link) {
                    continue;
                }
                capture.request(port, start + (300 + side as i64) * MS, second + 16);
                if fault.answered(link) {
                    capture.response(port, partner, start + (301 - side as i64) * MS, second + 16, 205);
                }
                let (grandmaster, steps, slave) = fault.election()[end.0];
                if slave == Some(link) || !fault.answered(link) || fault == Self::Threshold(end.0) {
                    continue;
                }
                capture.announce(port, start + 500 * MS, second + 14, fault.rank(grandmaster), steps);
                let per_second = 1 << -port.log_sync;
                for sequence in second * per_second..(second + 1) * per_second {
                    let sent = sequence * SECOND / per_second + end.0 as i64 * MS;
                    capture.time(port, sent + 13_000 + sequence * 37 % 80 * 1000, sequence + 100, sent, 0, 0);
                }
            }
        }
        capture.pcap()
    }

    pub fn case(self, plan: bool, captures: bool, exports: bool) -> Folder {
        let folder = Folder::new();
        if plan {
            folder.write("plan.toml", self::plan());
        }
        for (index, (link, both)) in TAPS.into_iter().enumerate().filter(|_| captures) {
            folder.write(&format!("mp{index}.pcap"), self.capture(link, both));
        }
        for (device, name) in DEVICES.iter().enumerate().filter(|_| exports) {
            folder.write(&format!("exports/{name}/pmc.txt"), self.pmc(device));
            folder.write(&format!("exports/{name}/ptp4l.log"), self.log(device));
        }
        folder
    }
}

pub fn plan() -> String {
    let mut out = "version = 1\n[ptp]\nprofile = 'gptp'\ndomain = 0\ngrandmaster = 'plc'\nsync_interval = '125ms'\n\
                   max_offset = '200us'\n"
        .to_owned();
    for (index, name) in DEVICES.iter().enumerate() {
        let kind = if name.starts_with("sw") { "bridge" } else { "end-station" };
        writeln!(out, "[[device]]\nname = '{name}'\nkind = '{kind}'\nmacs = ['02:00:00:00:0{}:01']", index + 1)
            .unwrap();
    }
    for [a, b] in LINKS {
        writeln!(out, "[[link]]\nends = ['{}', '{}']\nspeed = '1Gbit/s'", end_name(a), end_name(b)).unwrap();
    }
    for (index, (link, both)) in TAPS.into_iter().enumerate() {
        let (port, direction) = (end_name(LINKS[link][0]), if both { "both" } else { "egress" });
        writeln!(out, "[[tap]]\nname = 'mp{index}'\nport = '{port}'\ndirection = '{direction}'\nprecision = '40us'")
            .unwrap();
    }
    out
}
