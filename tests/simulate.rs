//! `tsndiag simulate` and `tsndiag demo`.

use crate::support::{Folder, tsndiag};
use serde_json::{Value, json};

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
    assert!(folder.run(&["simulate", "case"]).exits(2).stderr.contains("not empty"));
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
