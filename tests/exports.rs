//! Diagnoses from what devices say about themselves.

use crate::support::{Folder, classes};
use serde_json::{Value, json};

pub const PLAN: &str = r#"
version = 1
device = [
  { name = "plc", kind = "end-station", macs = ["02:00:00:00:01:01"] },
  { name = "sw1", kind = "bridge", macs = ["02:00:00:00:02:01"], forwarding_delay = "2us" },
  { name = "sw2", kind = "bridge", macs = ["02:00:00:00:03:01"], forwarding_delay = "2us" },
  { name = "io1", kind = "end-station", macs = ["02:00:00:00:04:01"] },
  { name = "io2", kind = "end-station", macs = ["02:00:00:00:05:01"] },
]
link = [
  { ends = ["plc:eth0", "sw1:p1"], speed = "1Gbit/s" },
  { ends = ["sw1:p2", "sw2:p1"], speed = "1Gbit/s" },
  { ends = ["sw2:p2", "io1:eth0"], speed = "1Gbit/s", express = [6] },
  { ends = ["sw2:p3", "io2:eth0"], speed = "1Gbit/s" },
]
tap = [{ name = "mp", port = "sw1:p2", direction = "both" }]
shaper = [{ ports = ["sw2:p3"], priority = 3, idle_slope = "20Mbit/s" }]

[[schedule]]
ports = ["sw1:p2"]
cycle = "1500us"
entries = [{ open = [6, 7], duration = "300us" }, { open = [0, 1, 2, 3, 4, 5, 7], duration = "1200us" }]

[[stream]]
name = "control"
talker = "plc"
listeners = ["io1"]
match = { dst = "02:00:00:00:04:01", vlan = 100 }
priority = 6
size = 200
period = "1500us"
offset = "20us"
deadline = "120us"
"#;

pub const GATES: &str = "\
qdisc taprio 100: dev p2 root refcnt 9 tc 3 map 0 0 0 0 0 0 1 2 0 0 0 0 0 0 0 0
queues offset 0 count 1 offset 1 count 1 offset 2 count 1
clockid TAI base-time 3000000 cycle-time 1500000 cycle-time-extension 0
 index 0 cmd S gatemask 0x6 interval 300000
 index 1 cmd S gatemask 0x5 interval 1200000
";

fn diagnose(exports: &[(&str, &str)]) -> Value {
    let case = Folder::new();
    case.write("plan.toml", PLAN);
    for (index, (device, text)) in exports.iter().enumerate() {
        case.write(&format!("exports/{device}/{index}.txt"), text);
    }
    case.analyze(&["."])
}

/// The first cause is this one, and no other is likely.
#[track_caller]
pub fn assert_cause(report: &Value, class: &str, place: &str) {
    let causes = report["causes"].as_array().unwrap();
    assert_eq!(classes(report, "causes").first(), Some(&class), "{report:#}");
    assert!(causes[0]["location"].as_array().unwrap().contains(&json!(place)), "{report:#}");
    assert!(causes.iter().skip(1).all(|cause| cause["probability"].as_f64() < Some(0.5)), "{report:#}");
}

#[track_caller]
fn assert_says(report: &Value, text: &str) {
    assert!(report["causes"][0].to_string().contains(text), "{text:?} is not in {:#}", report["causes"]);
}

fn heard(port: &str, name: &str, address: &str, their_port: &str) -> String {
    let lines = [
        "via=LLDP",
        "rid=1",
        &format!("chassis.mac={address}"),
        &format!("chassis.name={name}"),
        &format!("port.ifname={their_port}"),
    ];
    lines.map(|line| format!("lldp.{port}.{line}\n")).concat()
}

#[test]
fn gates_that_run_as_planned_are_healthy_however_they_are_written() {
    let rotated = GATES.replace("3000000", "300000").replace("0x6 interval 300000", "0x5 interval 1200000");
    let rotated = rotated.replace("1 cmd S gatemask 0x5 interval 1200000", "1 cmd S gatemask 0x6 interval 300000");
    for text in [GATES, &rotated] {
        assert_eq!(diagnose(&[("sw1", text)])["verdict"], "healthy", "{text}");
    }
}

#[test]
fn each_fault_of_the_gates_is_named_with_a_command_that_repairs_it() {
    let faults = [
        ("qdisc mq 0: dev p2 root\n".to_owned(), "TASNotActivated", "root qdisc is mq"),
        (GATES.replace("3000000", "37000000000"), "GateBaseTimeWrong", "UTC and TAI"),
        (GATES.replace("TAI", "REALTIME"), "GateBaseTimeWrong", "CLOCK_REALTIME"),
        (GATES.replace("3000000", "3040000"), "GateBaseTimeWrong", "40 µs late"),
        (GATES.replace("1500000", "1600000"), "GateCycleMismatch", "1.6 ms, planned 1.5 ms"),
        (GATES.replace("0x6", "0x4"), "GateNeverOpens", "priority 6"),
        (
            GATES.replace("l 300000", "l 18000").replace("1200000", "1482000"),
            "GateWindowTooShort",
            "18 µs, planned 300 µs",
        ),
        (GATES.replace("0 0 1 2", "0 1 0 2"), "PriorityMappingWrong", "tc qdisc del dev p2 root && "),
        (GATES.replace("0 0 1 2", "0 0 2 2"), "PriorityMappingWrong", "mapped to class 2"),
        (GATES.replace("0x6", "0x7"), "TASNotConfiguredCorrectly", "reserved for priority 6"),
    ];
    for (text, class, words) in faults {
        let report = diagnose(&[("sw1", &text)]);
        assert_cause(&report, class, "sw1:p2");
        assert_says(&report, words);
        let cause = report["causes"][0].to_string();
        let arguments = cause.split_once("dev p2 parent root").unwrap().1.split(['"', '`']).next().unwrap();
        let repaired = diagnose(&[("sw1", &format!("tc qdisc add dev p2 parent root{arguments}\n"))]);
        assert_eq!(repaired["verdict"], "healthy", "{arguments}");
    }
}

#[test]
fn each_setting_of_a_link_names_its_cause() {
    let counters =
        |errors| format!("$ ethtool -S p2\nNIC statistics:\n rx_packets: 90000000\n rx_crc_errors: {errors}\n");
    let faults = [
        (
            "Settings for p2:\n Speed: 100Mb/s\n Duplex: Full\n Link detected: yes\n",
            "IncorrectLinkSpeed",
            "ethtool -s p2 speed 1000",
        ),
        (
            "Settings for p2:\n Speed: 1000Mb/s\n Duplex: Half\n Link detected: yes\n",
            "DuplexMismatch",
            "ethtool -s p2 autoneg on",
        ),
        ("Settings for p2:\n Speed: 10Mb/s\n Duplex: Half\n Link detected: no\n", "LinkDown", "cable"),
        (
            "EEE Settings for p2:\n EEE status: enabled - active\n",
            "EnergyEfficientEthernetActive",
            "ethtool --set-eee p2 eee off",
        ),
        ("Pause parameters for p2:\nAutonegotiate: off\nRX: on\nTX: on\n", "FlowControlActive", "ethtool -A p2"),
        (&(counters(3) + &counters(8)), "LossyLink", "cable"),
        (
            "port vlan-id\np2 1 PVID Egress Untagged\n   100 Egress Untagged\n",
            "VlanTagWrong",
            "bridge vlan add dev p2 vid 100",
        ),
        (&format!("{GATES}max-sdu 0 128 0\n"), "FrameSizeLimitTooLow", "128 bytes"),
    ];
    for (text, class, words) in faults {
        let report = diagnose(&[("sw1", text)]);
        assert_cause(&report, class, "sw1:p2");
        assert_says(&report, words);
    }
    let of_two_ports = (counters(3) + &counters(8)).replace("$ ethtool -S p2\n", "");
    for text in [counters(3) + &counters(3), of_two_ports] {
        assert_eq!(diagnose(&[("sw1", &text), ("sw1", GATES)])["verdict"], "healthy", "{text}");
    }
}

#[test]
fn counters_grow_whichever_of_two_files_comes_first() {
    let errors = |count| format!("$ ethtool -S p2\nNIC statistics:\n rx_packets: 90000000\n rx_crc_errors: {count}\n");
    let drops = |count| {
        format!("qdisc etf 2: dev p2 parent 1:1 delta 9\n Sent 1 bytes 9000000 pkt (dropped {count}, overlimits 0)\n")
    };
    for [one, other] in [[0, 5], [5, 0]] {
        assert_cause(&diagnose(&[("sw1", &errors(one)), ("sw1", &errors(other))]), "LossyLink", "sw1:p2");
        assert_cause(&diagnose(&[("sw1", &drops(one)), ("sw1", &drops(other))]), "LaunchTimeMissed", "sw1:p2");
    }
    assert_eq!(diagnose(&[("sw1", &(errors(5) + &errors(0)))])["verdict"], "healthy");
}

#[test]
fn a_shaper_that_is_absent_or_refused_gets_its_command() {
    let root = "qdisc mqprio 1: dev p3 root tc 2 map 0 0 0 1 0 0 0 0 0 0 0 0 0 0 0 0\n queues:(0:2) (3:3)\n";
    let refused = "# tc qdisc add dev p3 parent 1:4 cbs idleslope 20000 offload 1\nError: failed to setup cbs hardware offload.\n";
    for text in [root, &format!("{root}{refused}")] {
        let report = diagnose(&[("sw2", text)]);
        assert_cause(&report, "CreditShaperNotActive", "sw2:p3");
        assert_says(
            &report,
            "dev p3 parent 1:4 cbs idleslope 20000 sendslope -980000 hicredit 31 locredit -1512 offload 0",
        );
    }
    let running =
        format!("{root}qdisc cbs 2: dev p3 parent 1:4 hicredit 31 locredit -1512 sendslope -980000 idleslope 20000\n");
    assert_eq!(diagnose(&[("sw2", &running)])["verdict"], "healthy");
}

#[test]
fn preemption_that_is_off_at_one_end_is_one_fault() {
    let layer = |port, on, status| {
        format!(
            "MAC Merge layer state for {port}:\npMAC enabled: {on}\nTX enabled: {on}\nTX active: off\nVerification status: {status}\n"
        )
    };
    let report = diagnose(&[("sw2", &layer("p2", "on", "FAILED")), ("io1", &layer("eth0", "off", "DISABLED"))]);
    assert_cause(&report, "PreemptionNotActive", "io1:eth0");
}

#[test]
fn neighbours_tell_a_swap_from_an_unplanned_device_and_silence_tells_nothing() {
    let swapped = heard("p2", "io2", "02:00:00:00:05:01", "eth0") + &heard("p3", "io1", "02:00:00:00:04:01", "eth0");
    let report = diagnose(&[("sw2", &swapped)]);
    assert_cause(&report, "WrongCabling", "sw2:p2");
    assert_eq!(report["causes"][0]["location"].as_array().unwrap().len(), 2);

    let stranger = heard("p1", "plc", "02:00:00:00:01:01", "eth0") + &heard("p2", "office", "02:99:00:00:00:01", "7");
    assert_cause(&diagnose(&[("sw1", &stranger)]), "UnplannedDevice", "sw1:p2");
    assert_eq!(diagnose(&[("sw1", "LLDP neighbors:\n"), ("sw1", GATES)])["verdict"], "healthy");
}

#[test]
fn a_loose_file_goes_to_the_device_whose_address_it_holds() {
    let case = Folder::new();
    case.write("plan.toml", PLAN);
    case.write("paste.txt", "3: p2: <BROADCAST> mtu 1500 qdisc noop state DOWN\n    link/ether 02:00:00:00:03:01\n");
    let report = case.analyze(&["--plan", "plan.toml", "paste.txt"]);
    assert_cause(&report, "LinkDown", "sw2:p2");
    assert_says(&report, "ip link set dev p2 up");
}

#[test]
fn etf_drops_speak_for_themselves_and_names_stay_words() {
    let case = Folder::new();
    let etf = "qdisc etf 2: dev a$(id) parent 1:1 clockid TAI delta 150000 offload on\n";
    case.write("exports/plc/tc.txt", format!("{etf} Sent 9000 bytes 900 pkt (dropped 80, overlimits 75 requeues 0)\n"));
    let report = case.analyze(&["."]);
    assert_eq!(classes(&report, "causes"), ["LaunchTimeMissed"]);
    assert_says(&report, "dev 'a$(id)' parent 1:1 etf clockid CLOCK_TAI delta 300000 offload");
}

#[test]
fn a_monitors_table_gives_a_symptom_and_no_guess() {
    let late = "stream;max latency (us)\ncontrol;140,5\n";
    let report = diagnose(&[("io1", late)]);
    assert_eq!(
        (&report["verdict"], classes(&report, "symptoms")),
        (&json!("inconclusive"), vec!["DeadlineScheduledTrafficViolated"])
    );
    assert_eq!(diagnose(&[("io1", &late.replace("140", "40"))])["verdict"], "healthy");
    assert_cause(
        &diagnose(&[("io1", late), ("sw1", &GATES.replace("3000000", "3040000"))]),
        "GateBaseTimeWrong",
        "sw1:p2",
    );
}

/// A pcap file of these frames, a millisecond apart.
fn capture(frames: &[Vec<u8>]) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4_u32, 0x0004_0002, 0, 0, 65_535, 1].map(u32::to_le_bytes).concat();
    for (index, frame) in (0..).zip(frames) {
        let length = frame.len().max(60);
        file.extend([1_700_000_000, index * 1000, length as u32, length as u32].map(u32::to_le_bytes).concat());
        file.extend(frame.iter().copied().chain(std::iter::repeat(0)).take(length));
    }
    file
}

#[test]
fn a_capture_shows_pause_frames_and_the_neighbours_settings() {
    let from_sw2 = |last: u8, rest: &[u8]| [&[0x01, 0x80, 0xc2, 0, 0, last, 2, 0, 0, 0, 3, 1], rest].concat();
    let lldp =
        b"\x88\xcc\x02\x07\x04\x02\0\0\0\x03\x01\x04\x03\x05p1\x06\x02\0\x78\xfe\x09\x00\x12\x0f\x01\x03\0\0\0\x10";
    let frames = [
        (from_sw2(0x01, b"\x88\x08\x00\x01\xff\xff"), "FlowControlActive"),
        (from_sw2(0x0e, lldp), "IncorrectLinkSpeed"),
    ];
    for (frame, class) in frames {
        let case = Folder::new();
        case.write("plan.toml", PLAN);
        case.write("mp.pcap", capture(&[frame]));
        assert_cause(&case.analyze(&["."]), class, "sw1:p2");
    }
}
