//! The script that `tsndiag collect` prints, run against mock commands.
#![cfg(unix)]

use crate::exports::{GATES, PLAN, assert_cause};
use crate::support::Folder;
use std::os::unix::fs::PermissionsExt;

#[test]
fn the_collect_script_only_reads_and_its_folder_is_a_case() {
    let case = Folder::new();
    case.write("plan.toml", PLAN);
    case.write("collect.sh", case.run(&["collect"]).exits(0).stdout);
    case.write("gptp.cfg", "[global]\ntransportSpecific 0x1\ndelay_mechanism P2P\n");
    let link = "2: p2@eth0: <UP,LOWER_UP> mtu 1500 qdisc taprio state UP";
    let mocks = [
        ("ip", format!("[ $1 = -o ] && echo '{link} link/ether 02:00:00:00:02:01' || echo '{link}'")),
        ("tc", format!("echo '{}'", GATES.replace("0x6", "0x4"))),
        ("ethtool", "[ $1 = p2 ] && printf 'Settings for p2:\\n\\tSpeed: 1000Mb/s\\n'".to_owned()),
        ("ps", "echo '  71 /usr/sbin/ptp4l -f gptp.cfg -i p2'".to_owned()),
        (
            "journalctl",
            "echo 'May 01 10:00:00 sw1 ptp4l[71]: [9.100] port 1: INITIALIZING to LISTENING on INIT_COMPLETE'"
                .to_owned(),
        ),
    ];
    for (tool, body) in
        mocks.into_iter().chain(["bridge", "lldpcli", "pmc", "timedatectl"].map(|tool| (tool, "exit 1".to_owned())))
    {
        let mock = case.write(&format!("bin/{tool}"), format!("#!/bin/sh\necho {tool} \"$@\" >> calls\n{body}\n"));
        std::fs::set_permissions(mock, std::fs::Permissions::from_mode(0o755)).unwrap();
    }
    let path = format!("{}:{}", case.path().join("bin").display(), std::env::var("PATH").unwrap());
    let collect = || {
        let mut shell = std::process::Command::new("sh");
        shell.args(["collect.sh", "sw1", "a case"]).current_dir(case.path()).env("PATH", &path).env("PAUSE", "0");
        shell.output().unwrap().status.code()
    };
    assert_eq!([collect(), collect()], [Some(0), Some(2)]);

    let calls = case.read("calls");
    assert!(calls.contains("pmc -u -b 0 -f gptp.cfg GET"), "{calls}");
    let changes = |word: &str| {
        ["add", "del", "set", "replace", "change", "SET", "-A"].contains(&word) || word.starts_with("--set")
    };
    assert!(!calls.split_whitespace().any(changes) && !calls.contains("ethtool -s"), "{calls}");
    let report = case.analyze(&["--plan", "plan.toml", "a case"]);
    assert_cause(&report, "GateNeverOpens", "sw1:p2");
    let inputs = report["inputs"].as_array().unwrap();
    assert!(inputs.len() >= 6 && inputs.iter().all(|input| input["status"] == "read"), "{inputs:#?}");
}
