use super::assert_healthy;
use super::recording::{CONTROLLER, MS, Recording};
use crate::support::{Folder, classes};

/// The controller's link, and further on that of device 3.
fn write_taps(folder: &Folder, case: &str, recording: Recording) {
    let near = recording.sorted();
    let concerns_device = |(_, frame): &&(i64, Vec<u8>)| frame[5] == 3 || frame[11] == 3;
    let delay = |frame: &[u8]| if frame[11] == CONTROLLER { 4_000 } else { -4_000 };
    let far = near.0.iter().filter(concerns_device).map(|(time, frame)| (time + delay(frame), frame.clone()));
    folder.write(&format!("{case}/far.pcap"), Recording(far.collect()).sorted().pcap());
    folder.write(&format!("{case}/near.pcap"), near.pcap());
}

#[test]
fn the_learned_plan_fits_its_recording_and_shows_a_later_fault() {
    let folder = Folder::new();
    write_taps(&folder, "good", Recording::machine());
    write_taps(&folder, "bad", Recording::machine().without(|sender, ms| sender == 3 && ms > 900));
    // As after `> good/plan.toml`.
    folder.write("good/plan.toml", "");
    folder.run(&["plan", "learn", "good", "-o", "good/plan.toml"]).exits(0);

    let plan = folder.read("good/plan.toml");
    assert_eq!(plan.matches("[[stream]]").count(), 4, "{plan}");
    assert!(plan.contains("period = \"1ms\"") && plan.contains("# guessed") && !plan.contains("route"), "{plan}");
    assert!(plan.contains("name = \"000002-to-000001\""), "{plan}");
    assert!(folder.run(&["plan", "learn", "good/plan.toml"]).exits(2).stderr.contains("this is a plan"));
    assert_healthy(&folder.analyze(&["good"]));
    let report = folder.analyze(&["--plan", "good/plan.toml", "bad"]);
    assert!(classes(&report, "causes").contains(&"TalkerStopped"), "{report:#}");
}

#[test]
fn data_status_is_read_in_planned_streams_too() {
    let folder = Folder::new();
    folder.write("good/line.pcap", Recording::machine().sorted().pcap());
    folder.run(&["plan", "learn", "good", "-o", "plan.toml"]).exits(0);
    let mut recording = Recording::machine().without(|sender, _| sender == 2);
    recording.stream(2, CONTROLLER, 0..2000, 0x15);
    folder.write("line.pcap", recording.sorted().pcap());
    super::assert_cause(&folder.analyze(&["--plan", "plan.toml", "line.pcap"]), "DeviceFault", "device-020000000002");
}

#[test]
fn a_capture_without_streams_is_refused_with_the_reason() {
    let folder = Folder::new();
    folder.write("idle.pcap", Recording::default().add(0, 1, 2, "0806").pcap());
    assert!(folder.run(&["plan", "learn", "idle.pcap"]).exits(2).stderr.contains("no cyclic stream"));
}

#[test]
fn learned_gates_are_those_that_their_own_export_is_held_against() {
    let plain = crate::exports::GATES.to_owned();
    let vlan = "5: p2.9@p2: <UP,LOWER_UP> mtu 1500\n    vlan protocol 802.1Q id 9\n      egress-qos-map { 2:6 6:2 }\n";
    let empty_entry = format!("{plain} index 2 cmd S gatemask 0x1 interval 0\n");
    for export in [plain.replace("TAI", "REALTIME"), format!("{plain}{vlan}"), empty_entry] {
        let folder = Folder::new();
        folder.write("good/line.pcap", Recording::machine().sorted().pcap());
        folder.write("good/exports/sw1/tc.txt", &export);
        folder.write(
            "good/exports/sw1/lldp.txt",
            "Interface: p2, via: LLDP, RID: 1\n  SysName: sw2\n  PortID: ifname p1\n",
        );
        folder.run(&["plan", "learn", "good", "-o", "plan.toml"]).exits(0);
        assert!(folder.read("plan.toml").contains("[[schedule]]"));
        let report = folder.analyze(&["--plan", "plan.toml", "--device", "sw1=good/exports/sw1/tc.txt"]);
        assert!(classes(&report, "symptoms").iter().all(|class| class.ends_with("InPlan")), "{export}{report:#}");
        assert!(report.to_string().contains("runs the planned gates"), "{export}{report:#}");
    }
}

#[test]
fn a_stream_that_sends_only_at_times_is_left_out() {
    let folder = Folder::new();
    write_taps(&folder, "good", Recording::machine().without(|sender, ms| sender == 3 && (300..700).contains(&ms)));
    folder.run(&["plan", "learn", "good", "-o", "plan.toml"]).exits(0);
    let plan = folder.read("plan.toml");
    assert!(plan.contains("did not keep one rate throughout: 000003-to-000001"), "{plan}");
    assert_eq!(plan.matches("[[stream]]").count(), 3, "{plan}");
}

#[test]
fn a_fault_in_the_recording_is_warned_of() {
    let folder = Folder::new();
    write_taps(&folder, "good", Recording::machine().without(|sender, ms| sender == 3 && ms % 20 == 7));
    let run = folder.run(&["plan", "learn", "good"]).exits(0);
    assert!(run.stderr.contains("The recording itself shows a symptom"), "{}", run.stderr);
    assert!(run.stdout.contains("# The recording itself shows a symptom"), "{}", run.stdout);
}

#[test]
fn taps_learned_from_one_file_are_found_again() {
    let folder = Folder::new();
    folder.write("all.pcapng", crate::support::wire::pcapng(["eth0", "eth1"], 500));
    folder.run(&["plan", "learn", "all.pcapng", "-o", "plan.toml"]).exits(0);
    let report = folder.analyze(&["--plan", "plan.toml", "all.pcapng"]);
    assert_healthy(&report);
    assert_eq!(report["streams"][1]["planned"], true, "{}", report["streams"]);
}

#[test]
fn a_planned_stream_may_end_with_a_release() {
    let folder = Folder::new();
    folder.write("good/mp1.pcap", Recording::machine().sorted().pcap());
    folder.run(&["plan", "learn", "good", "-o", "plan.toml"]).exits(0);
    assert!(folder.read("plan.toml").contains("100Mbit/s"), "{}", folder.read("plan.toml"));
    for (released_at, verdict) in [(1000, "healthy"), (300, "faulty")] {
        let mut recording = Recording::machine().without(|sender, ms| sender == 2 && ms >= 1000);
        recording.call(released_at * MS, CONTROLLER, 2, 1, None, "");
        folder.write("today/mp1.pcap", recording.sorted().pcap());
        assert_eq!(folder.analyze(&["--plan", "plan.toml", "today"])["verdict"], verdict);
    }
}

#[test]
fn a_tap_may_be_read_from_a_pipe() {
    let capture = Recording::machine().sorted().pcap();
    let run = Folder::new().run_with_stdin(&["plan", "learn", "--tap", "line=/dev/stdin"], &capture).exits(0);
    assert_eq!(run.stdout.matches("[[stream]]").count(), 4, "{}", run.stdout);
}

#[test]
fn a_period_is_learned_from_all_frames_and_not_from_the_first() {
    let mut recording = Recording::default();
    for count in 0..4_000_i64 {
        // A queue that fills up stretches the first intervals.
        let time = count * 125_000 + count.min(160 - count).max(0) * 5_000;
        recording.add(time, 2, 3, &format!("8100 6002 22f0 0281 {:02x}00 0200000000020001", count % 256));
    }
    let folder = Folder::new();
    folder.write("line.pcap", recording.pcap());
    let plan = folder.run(&["plan", "learn", "line.pcap"]).exits(0).stdout;
    assert!(plan.contains("period = \"125us\""), "{plan}");
}
