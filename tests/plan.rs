//! `tsndiag plan check`, `import` and `schema`.

use crate::support::{Folder, classes, tsndiag};

/// A frame takes 1,664 ns, and waits at the bridge for its window.
const PLAN: &str = "version = 1
device = [{ name = 'a' }, { name = 'b' }, { name = 'sw', kind = 'bridge', forwarding_delay = '2us' }]
link = [{ ends = ['a:1', 'sw:1'], speed = '1Gbit/s' }, { ends = ['sw:2', 'b:1'], speed = '1Gbit/s', delay = '0ns' }]
[[schedule]]
ports = ['sw:2']
cycle = '1ms'
entries = [{ open = [7], duration = '20us' }, { open = [6], duration = '10us' }, { open = [0], duration = '970us' }]
[[stream]]
name = 'one'
talker = 'a'
listeners = ['b']
match = { vlan = 1 }
priority = 6
size = 200
period = '1ms'
offset = '10us'
deadline = '22us'
";

#[test]
fn a_sound_plan_passes_its_check_but_says_nothing_about_the_network() {
    let folder = Folder::new();
    folder.write("empty.toml", "version = 1");
    folder.write("plan.toml", PLAN);
    folder.run(&["plan", "check", "empty.toml"]).exits(0);
    assert_eq!(folder.run(&["plan", "check", "--format", "json"]).exits(0).json()["verdict"], "healthy");
    assert_ne!(folder.run(&["analyze", "--plan", "plan.toml"]).status, 0);
}

#[test]
fn each_fault_of_a_plan_gets_its_cause_place_and_action() {
    let second = PLAN[PLAN.find("[[stream]]").unwrap()..].replace("'one'", "'two'").replace("vlan = 1", "vlan = 2");
    let shaper = "version = 1\nshaper = [{ ports = ['sw:2'], priority = 6, idle_slope = '1Mbit/s' }]";
    let slow = "segment = { max_delay = '9ms', classes = [{ name = 'fast', priorities = [7], max_delay = '0ns' }] }";
    let slot = "segment = { max_delay = '0ns', cycle = '1ms', slot_offset = '19us' }";
    for (cause, old, new, advice) in [
        ("PlannedGateNeverOpens", "[6]", "[5]", "priority"),
        ("PlannedWindowTooShort", "'10us' }", "'1us' }", "preamble"),
        ("PlannedWindowBelowGuardBand", "forwarding_delay = '2us'", "guard_band = '12.3us'", "guard band"),
        ("PlannedGatesShutOutPtp", "[7]", "[]", "PTP"),
        ("PlannedDeadlineUnreachable", "'22us'", "'21us'", "earlier"),
        ("PlannedStreamsCollide", "[[stream]]", &format!("{second}[[stream]]"), "offsets"),
        ("PlannedCyclesDoNotDivide", "cycle = '1ms'", "cycle = '900us'", "multiple"),
        ("PlannedOverload", "size = 200", "size = 200\nframes = 600", "faster link"),
        ("PlannedIdleSlopeTooLow", "version = 1", shaper, "Reserve"),
        ("PlannedQueueOverflow", "forwarding_delay = '2us'", "queue_size = 128", "queues"),
        ("PlannedSegmentClassTooSlow", "delay = '0ns'", slow, "to the class fast"),
        ("PlannedSlotMissed", "delay = '0ns'", slot, "slot_offset"),
    ] {
        let plan = PLAN.replace(old, new);
        let run = Folder::new().run_with_stdin(&["plan", "check", "-", "--format", "json"], plan.as_bytes());
        let report = run.exits(1).json();
        assert_eq!(classes(&report, "causes")[0], cause, "{report:#}");
        let found = report["causes"].as_array().unwrap().iter().find(|found| found["location"][0] == "sw:2").unwrap();
        assert!(found["class"] == cause && found["actions"].to_string().contains(advice), "{report:#}");
    }
}

#[test]
fn a_faulty_schedule_on_two_ports_is_one_cause_and_explains_the_captures() {
    let folder = Folder::new();
    let plan = PLAN.replace("ports = ['sw:2']", "ports = ['a:1', 'sw:2']").replace("[6]", "[5]");
    folder.write("plan.toml", plan + "[[tap]]\nname = 'out'\nport = 'sw:2'\nclock = 'ptp'\n");
    folder.run(&["simulate", "case", "--plan", "plan.toml"]).exits(0);
    let report = folder.analyze(&["case"]);
    assert_eq!(classes(&report, "causes"), ["PlannedGateNeverOpens"], "{report:#}");
}

#[test]
fn a_wrong_plan_is_shown_with_file_line_and_suggestion() {
    let folder = Folder::new();
    folder.write("plan.toml", PLAN.replace("talker", "taker"));
    let error = folder.run(&["plan", "check", "plan.toml"]).exits(2).stderr;
    assert!(error.contains("plan.toml: line 10, column 1") && error.contains("did you mean \"talker\"?"), "{error}");
}

#[test]
fn the_published_schema_is_current() {
    let published = include_str!("../docs/plan.schema.json").replace("\r\n", "\n");
    assert!(
        tsndiag(&["plan", "schema"]).exits(0).stdout == published,
        "run: tsndiag plan schema > docs/plan.schema.json"
    );
}

#[test]
fn a_gate_list_is_merged_into_a_plan_that_stays_untouched() {
    let folder = Folder::new();
    folder.write("plan.toml", PLAN);
    folder.write("gates.txt", "t0 10000000b 20000\nt1 00100000b 980000\n");
    let run = folder.run(&["plan", "import", "sw:2=gates.txt", "plan.toml", "-o", "new.toml"]).exits(0);
    assert!(run.stderr.contains("replaces the schedule of sw:2") && run.stderr.contains("missing: taps"), "{run:?}");
    assert_eq!(classes(&folder.analyze(&["--plan", "new.toml"]), "causes"), ["PlannedGateNeverOpens"]);
    folder.run(&["plan", "import", "plan.toml", "-o", "plan.toml"]).exits(2);
    assert_eq!(folder.read("plan.toml"), PLAN);
}

/// Node 1 sends to node 2 over the bridge 0, in the layout of TSNKit's tables.
fn tsnkit_schedule() -> Folder {
    let folder = Folder::new();
    folder.write("kit/task.csv", "stream,src,dst,size,period,deadline,jitter\n0,1,[2],250,500000,20000,1000\n");
    folder.write("kit/topo.csv", "link,q_num,rate,t_proc,t_prop\n\"(1, 0)\",8,1,2000,0\n\"(0, 2)\",8,1,2000,0\n");
    folder.write(
        "kit/--GCL.csv",
        "link,queue,start,end,cycle\n\"(1, 0)\",0,0,2000,500000\n\"(0, 2)\",0,4000,6000,500000\n",
    );
    folder.write("kit/--OFFSET.csv", "stream,frame,offset\n0,0,0\n");
    folder
}

#[test]
fn tsnkit_windows_are_too_short_for_frames_of_its_sizes() {
    let folder = tsnkit_schedule();
    let run = folder.run(&["plan", "import", "kit", "-o", "plan.toml"]).exits(0);
    assert!(run.stderr.contains("preamble and gap"));
    folder.run(&["plan", "check"]).exits(0);
    folder.run(&["plan", "import", "kit", "--sizes", "frame", "-o", "plan.toml"]).exits(0);
    let report = folder.run(&["plan", "check", "--format", "json"]).exits(1).json();
    assert_eq!(classes(&report, "causes")[0], "PlannedWindowTooShort");
}

#[test]
fn an_imported_schedule_is_simulated_and_diagnosed() {
    let folder = tsnkit_schedule();
    let tap = |name, port| format!("[[tap]]\nname = '{name}'\nport = '{port}'\nclock = 'ptp'\nprecision = '20ns'\n");
    folder.write("taps.toml", format!("version = 1\n{}{}", tap("in", "n1:to0"), tap("out", "n0:to2")));
    folder.run(&["plan", "import", "kit", "taps.toml", "-o", "plan.toml"]).exits(0);
    folder.run(&["simulate", "sound", "--plan", "plan.toml"]).exits(0);
    assert_eq!(folder.analyze(&["sound"])["verdict"], "healthy");
    folder.run(&["simulate", "shifted", "--plan", "plan.toml", "--fault", "base-time,at=n0:to2"]).exits(0);
    assert_eq!(classes(&folder.analyze(&["shifted"]), "causes")[0], "GateBaseTimeWrong");
}
