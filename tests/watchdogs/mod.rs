//! Machines whose stations end a connection after three missing frames, and whose controller sets it up again.

mod drawn;
mod planned;
mod unplanned;

use crate::no_plan::recording::{CONTROLLER, MS, RUNNING, Recording, address};
use crate::support::Folder;
use crate::traffic::likely;
use serde_json::Value;

/// `d2` is at the controller's switch, and the others lie behind the trunk.
const DEVICES: [u8; 4] = [2, 3, 4, 5];
const TRUNK: &str = "sw1:p9, sw2:p9";
const CYCLES: i64 = 1_500;
const WATCHDOG: i64 = 3;
const RETRY: i64 = 100;

fn plan(direction: &str) -> String {
    let station = |n: u8| {
        let (name, switch) = (name(n), if n > 2 { 2 } else { 1 });
        format!(
            "[[device]]\nname = '{name}'\nmacs = ['{}']\n[[link]]\nends = ['{name}:p1', 'sw{switch}:p{n}']\nspeed = '100Mbit/s'\n",
            address(n)
        )
    };
    let stream = |(from, to): (u8, u8)| {
        format!(
            "[[stream]]\nname = '{0}-{1}'\ntalker = '{0}'\nlisteners = ['{1}']\npriority = 6\nsize = 68\nperiod = '1ms'\n\
             match = {{ dst = '{2}', frame_id = 0x80{from}{to} }}\n",
            name(from),
            name(to),
            address(to)
        )
    };
    let streams = DEVICES.into_iter().flat_map(|device| [(CONTROLLER, device), (device, CONTROLLER)]).map(stream);
    "version = 1\n[[device]]\nname = 'sw1'\nkind = 'bridge'\n[[device]]\nname = 'sw2'\nkind = 'bridge'\n".to_owned()
        + "[[link]]\nends = ['sw1:p9', 'sw2:p9']\nspeed = '100Mbit/s'\n"
        + &format!("[[tap]]\nname = 'mp1'\nport = 'plc:p1'\ndirection = '{direction}'\nprecision = '50ns'\n")
        + &(1..=5).map(station).chain(streams).collect::<String>()
}

fn name(station: u8) -> String {
    if station == CONTROLLER { "plc".to_owned() } else { format!("d{station}") }
}

/// What a tap at the controller sees. `is_cut`: whether frames of a station, to or from a device, fail in a cycle.
fn machine(is_cut: impl Fn(u8, u8, i64) -> bool) -> Recording {
    let mut recording = Recording::default();
    for device in DEVICES {
        let ends = [(CONTROLLER, device), (device, CONTROLLER)];
        // The connection has run for a while before the capture begins.
        let mut heard = [-RETRY * 2; 2];
        for cycle in -RETRY * 2..CYCLES {
            let passes = ends.map(|(from, _)| !is_cut(from, device, cycle));
            let is_down = |heard: i64| cycle - heard > WATCHDOG + 1;
            if cycle % RETRY == 0 && passes == [true; 2] && heard.into_iter().all(is_down) {
                heard = [cycle; 2];
            } else if cycle % RETRY == 0 && cycle >= 0 && is_down(heard[0]) {
                recording.search(cycle * MS, &name(device));
            }
            let sends = heard.map(|heard| !is_down(heard));
            for (side, (from, to)) in ends.into_iter().enumerate().filter(|&(side, _)| sends[side]) {
                if passes[side] && sends[1 - side] {
                    heard[1 - side] = cycle;
                }
                if cycle >= 0 && (passes[side] || from == CONTROLLER) {
                    recording.stream(from, to, cycle..cycle + 1, RUNNING);
                }
            }
        }
    }
    recording
}

fn analyze_at(direction: &str, recording: Recording) -> Value {
    let folder = Folder::new();
    folder.write("plan.toml", plan(direction));
    folder.write("mp1.pcap", recording.sorted().pcap());
    folder.analyze(&["."])
}

fn analyze(recording: Recording) -> Value {
    analyze_at("both", recording)
}

/// No cause that has any weight lies at the controller, and the first lies at `places`.
#[track_caller]
fn assert_first_at(report: &Value, places: &str) {
    let causes = report["causes"].as_array().unwrap();
    let location = |cause: &Value| {
        let mut places: Vec<&str> = cause["location"].as_array().unwrap().iter().flat_map(Value::as_str).collect();
        places.sort();
        places.join(", ")
    };
    assert_eq!(location(&causes[0]), places, "{}", report["causes"]);
    assert!(likely(report).len() <= 1, "{}", report["causes"]);
    assert!(causes.iter().all(|cause| location(cause) != "plc"), "{}", report["causes"]);
}

/// The machine for long enough to tell that searches are in vain.
fn with_searches(mut recording: Recording, devices: &[u8]) -> Recording {
    for second in 2..8 {
        devices.iter().for_each(|&device| _ = recording.search(second * 1_000 * MS, &name(device)));
    }
    for device in DEVICES.into_iter().filter(|device| !devices.contains(device)) {
        recording.stream(CONTROLLER, device, CYCLES..7_100, RUNNING);
        recording.stream(device, CONTROLLER, CYCLES..7_100, RUNNING);
    }
    recording
}
