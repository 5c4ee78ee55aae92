//! `tsndiag simulate` and `tsndiag demo`.

use crate::support::{Folder, tsndiag, wire};
use serde_json::{Value, json};
use tsndiag_model::Nanos;
use tsndiag_sim::networks::{Mechanism, test_bed};
use tsndiag_sim::{Container, TapSetup};

#[test]
fn a_simulated_case_is_read_whole_and_states_its_truth() {
    let folder = Folder::new();
    folder.run(&["simulate", "case", "--duration", "50ms", "--fault", "window-short,at=sw2:p2,size=10us"]).exits(0);
    let truth: Value = serde_json::from_str(&folder.read("case/truth.json")).unwrap();
    assert_eq!(truth["faults"], json!([{"classes": ["GateWindowTooShort"], "at": ["sw2:p2"], "max_devices": 3}]));
    let report = folder.analyze(&["case"]);
    let captures = report["inputs"].as_array().unwrap().iter().filter(|input| input["frames"].as_u64() > Some(500));
    assert_eq!(captures.map(|input| &input["status"]).collect::<Vec<_>>(), ["read", "read"]);
}

#[test]
fn a_plan_that_cannot_meet_its_deadline_is_simulated_with_a_warning() {
    let folder = Folder::new();
    folder.write(
        "plan.toml",
        r#"version = 1
        device = [{ name = "a", kind = "end-station" }, { name = "b", kind = "end-station" }]
        link = [{ ends = ["a:1", "b:1"], speed = "100Mbit/s" }]
        tap = [{ name = "mp", port = "a:1" }]
        [[stream]]
        name = "s"
        talker = "a"
        listeners = ["b"]
        match = { udp_port = 4840 }
        priority = 5
        size = 1000
        period = "1ms"
        offset = "100us"
        deadline = "150us""#,
    );
    let run = folder.run(&["simulate", "case", "--plan", "plan.toml"]).exits(0);
    assert!(run.stderr.contains("even without a fault, s arrives after up to 180"), "{run:?}");
    assert!(folder.path().join("case/mp.pcapng.gz").exists());
}

#[test]
fn a_folder_with_files_is_left_alone() {
    let folder = Folder::new();
    folder.write("case/plan.toml", "mine");
    assert!(folder.run(&["simulate", "case"]).exits(2).stderr.contains("not empty; name a new one"));
    assert_eq!(folder.read("case/plan.toml"), "mine");
}

#[test]
fn faults_are_listed_and_a_misspelt_one_gets_a_suggestion() {
    assert!(tsndiag(&["simulate", "--list"]).exits(0).stdout.contains("swapped-cables"));
    assert!(tsndiag(&["demo", "preemtion-off"]).exits(2).stderr.contains("did you mean preemption-off?"));
}

#[test]
fn the_demo_reports_on_both_taps_and_exits_with_zero_despite_the_fault() {
    let run = tsndiag(&["demo", "--format", "json"]).exits(0);
    assert!(run.stderr.contains("preemption-off,at=sw2:p2"), "{run:?}");
    let inputs = run.json()["inputs"].to_string();
    assert!(inputs.contains("mp1.pcapng") && inputs.contains("mp2.pcapng"), "{inputs}");
}

#[test]
fn every_way_of_recording_holds_the_same_frames() {
    let mut scenario = test_bed(Mechanism::Preemption, 1);
    scenario.duration = Nanos::millis(60);
    let streams_seen = |change: fn(&mut TapSetup)| {
        let (mut scenario, folder) = (scenario.clone(), Folder::new());
        scenario.taps.iter_mut().for_each(|tap| (tap.span, tap.mpackets) = ((0.0, 1.0), false));
        scenario.taps.iter_mut().for_each(change);
        scenario.write_case(folder.path()).unwrap();
        let report = folder.analyze(&["."]);
        assert_eq!(report["verdict"], "healthy");
        let rows = report["streams"].as_array().unwrap().iter();
        rows.map(|row| row["frames"].as_u64().unwrap()).collect::<Vec<_>>()
    };
    let changes: [fn(&mut TapSetup); 5] = [
        |tap| tap.mpackets = true,
        |tap| tap.fcs = true,
        |tap| (tap.container, tap.fcs, tap.gzip) = (Container::Pcap, true, false),
        |tap| (tap.container, tap.mpackets) = (Container::Pcap, true),
        |tap| tap.snap_length = Some(64),
    ];
    for change in changes {
        assert_eq!(streams_seen(change), [60; 5], "three streams at mp1 and two at mp2");
    }
}

#[test]
fn a_fault_that_no_tap_sees_is_simulated_with_a_warning() {
    let folder = Folder::new();
    folder.write("plan.toml", wire::plan_with_one_tap());
    let simulate = |name, fault, duration| {
        folder.run(&["simulate", name, "--plan", "plan.toml", "--fault", fault, "--duration", duration]).exits(0).stderr
    };
    let hidden = simulate("behind", "lossy-link,at=sw1:p2,size=10%", "100ms");
    assert!(hidden.contains("no clear sign at any tap, so") && !hidden.contains("diagnoses it"), "{hidden}");
    assert!(simulate("long", "lossy-link,at=sw1:p2,size=10%", "3s").contains("in a trial of 2 s"));
    let late = simulate("before", "talker-late,at=plc,size=100us,from=2500ms", "3s");
    assert!(late.contains("diagnoses it") && !late.contains("warning"), "{late}");
}
