//! Past a limit comes a clear refusal, and a failing machine leaves no half-written file. The shell caps each run.
#![cfg(target_os = "linux")]

use crate::support::wire::{self, PLAN, START_SECONDS, words};
use crate::support::{BINARY, Folder, Run};
use std::process::{Command, Stdio};

/// Kibibytes of heap and stacks, and seconds of processor time. A run that needs more is killed.
const CAPS: &str = "ulimit -d 400000; ulimit -t 60";
const MIB: usize = 1 << 20;

fn within(caps: &str, folder: &Folder, args: &[&str]) -> Run {
    let mut shell = Command::new("sh");
    shell.args(["-c", &format!("{caps}; exec \"$0\" \"$@\""), BINARY]).args(args).current_dir(folder.path());
    shell.output().unwrap().into()
}

/// Analyses one file that is past a limit. Whether that is an error or a partial result, the output must say why.
#[track_caller]
fn says(words: &str, flag: Option<&str>, content: impl AsRef<[u8]>) {
    let folder = Folder::new();
    folder.write("input", content);
    folder.write("sound.pcap", wire::pcap(0, 0..20));
    let args: Vec<&str> = ["analyze", "sound.pcap"].into_iter().chain(flag).chain(["input"]).collect();
    let run = within(CAPS, &folder, &args);
    let output: String = (run.stdout + &run.stderr).chars().take(5_000).collect();
    assert!((0..=3).contains(&run.status) && output.contains(words), "status {}: {output}", run.status);
}

fn numbered(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

fn names_in(folder: &Folder) -> Vec<String> {
    let entries = folder.path().read_dir().unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn captures_past_a_limit_are_read_up_to_it() {
    says("the limit is 16 MiB", None, [wire::pcapng(["a", "b"], 3), words(&[6, 1 << 31, 0])].concat());
    let interface = words(&[1, 20, 1, 65_535, 20]);
    says("more than 256 interfaces", None, [wire::pcapng(["a", "b"], 3), interface.repeat(300)].concat());
}

#[test]
fn a_small_file_that_expands_to_gigabytes_is_stopped() {
    // zstd by hand (RFC 8878): a raw block for each header, and run-length blocks for a megabyte of zeros.
    let block = |kind: u64, size: usize, data: &[u8]| [&words(&[(size as u64) << 3 | kind << 1])[..3], data].concat();
    let header = words(&[0xa1b2_3c4d, 0x0004_0002, 0, 0, 1 << 20, 1]);
    let record = [block(0, 16, &words(&[0, 0, 1 << 20, 1 << 20])), block(1, MIB / 8, &[0]).repeat(8)].concat();
    let file = [vec![0x28, 0xb5, 0x2f, 0xfd, 0, 0x50], block(0, header.len(), &header), record.repeat(20_000)];
    says("expands more than 1000 times", None, file.concat());
}

#[test]
fn exports_past_a_limit_are_skipped() {
    says("4000000 lines", None, "a\n".repeat(4_000_001));
    says("recursion limit", None, format!("[{{\"a\": {}", "[".repeat(MIB)));
    says("1000000 values", None, format!("{{\"{}\": [{}1]}}", "n".repeat(100), "1,".repeat(4 * MIB)));
    says("1000000 values", None, format!("<a>{}</a>", "<b/>".repeat(2 * MIB)));
    says("deeper than 128", None, "<a>".repeat(MIB));
    says("16 MiB", None, format!("{{\"a\": [{}1]}}", "1, ".repeat(6 * MIB)));
    says("not a known kind", None, "word ".repeat(4 * MIB));
    let entities = numbered(30, |n| format!("<!ENTITY e{} \"&e{n};&e{n};\">", n + 1));
    says("skipped", None, format!("<?xml version=\"1.0\"?><!DOCTYPE a [<!ENTITY e0 \"x\">{entities}]><a>&e30;</a>"));

    let folder = Folder::new();
    let file = std::fs::File::options().append(true).open(folder.write("huge.log", "text\n".repeat(MIB))).unwrap();
    file.set_len(4 << 30).unwrap();
    assert!(within(CAPS, &folder, &["analyze", "huge.log"]).exits(2).stderr.contains("256 MiB"));
}

#[test]
fn a_log_with_every_port_number_ends() {
    let fault = |port| format!("ptp4l[{port}.000]: port {port}: SLAVE to FAULTY on FAULT_DETECTED (FT_UNSPECIFIED)\n");
    says("not understood", None, numbered(65_536, fault));
}

#[test]
fn plans_past_a_limit_are_refused() {
    let refused = |words, more: String| says(words, Some("--plan"), format!("{PLAN}{more}"));
    refused("32 MiB", "# padding\n".repeat(4 * MIB));
    refused("5000", numbered(5_000, |n| format!("[[device]]\nname = 'd{n}'\n")));
    refused("1000", numbered(1_000, |n| format!("[[tap]]\nname = 't{n}'\nport = 'sw1:p2'\n")));
    let stream = "talker = 'plc'\nmatch = { vlan = 1 }\npriority = 1\nsize = 64\nperiod = '1s'";
    refused("50000", numbered(50_000, |n| format!("[[stream]]\nname = 's{n}'\n{stream}\n")));
    let entries = "{ open = [1], duration = '1us' },".repeat(65_537);
    refused("65536", format!("[[schedule]]\nports = ['sw1:p2']\ncycle = '1s'\nentries = [{entries}]\n"));
    refused("256", format!("[[device]]\nname = '{}'\n", "n".repeat(257)));
    refused("line", format!("nested = {}", "[".repeat(100_000)));
}

#[test]
fn plans_at_a_limit_end_in_a_report() {
    let ends = |more: String| {
        let folder = Folder::new();
        folder.write("plan.toml", format!("{PLAN}{more}"));
        folder.write("mp1.pcap", wire::pcap(0, 0..2_000));
        assert_ne!(within(CAPS, &folder, &["analyze", ".", "-f", "json"]).json()["symptoms"], serde_json::json!([]));
    };
    let stream = |period: &'static str| {
        move |n: usize| {
            let (matches, times) =
                (format!("{{ udp_port = {n} }}"), format!("offset = '{}us'\ndeadline = '1s'", n * 4));
            format!(
                "[[stream]]\nname = 's{n}'\ntalker = 'plc'\nlisteners = ['io1']\nmatch = {matches}\npriority = 1\nsize = 64\nperiod = '{period}'\n{times}\n"
            )
        }
    };
    ends(numbered(49_990, stream("200ms")));
    let entries =
        "{ open = [0, 1, 2, 3, 4, 5, 6, 7], duration = '2us' }, { open = [], duration = '2us' },".repeat(32_768);
    let schedule = format!("[[schedule]]\nports = ['sw1:p2']\ncycle = '131072us'\nentries = [{entries}]\n");
    ends(schedule + &numbered(2_000, stream("131072us")));
}

#[test]
fn knowledge_and_answers_past_a_limit_are_refused() {
    let header = "Prefix: : <https://w3id.org/tsndiag/ontology#>\nOntology: <https://example.org/own>\n";
    let refused = |words, more: String| says(words, Some("--rules"), format!("{header}{more}"));
    refused("4194304 bytes", "# padding\n".repeat(MIB));
    refused(
        "nested more than 12",
        format!("Class: Deep SubClassOf: {}Device{}", "(".repeat(100_000), ")".repeat(100_000)),
    );
    let things = numbered(3_000, |n| format!("Individual: thing{n} Types: Part\n"));
    let pairs = "Class: Part\nObjectProperty: meets\nRule: Part(?a), Part(?b) -> meets(?a, ?b)\n";
    refused("reasoning stopped", format!("{pairs}{things}"));
    let braces = format!("Individual: act Types: Action Annotations: command \"{}\"", "{".repeat(3 * MIB));
    let folder = Folder::new();
    folder.write("own.omn", format!("{header}{braces}"));
    within(CAPS, &folder, &["kb", "check", "--rules", "own.omn"]).exits(0);
    says("1048576 bytes", Some("--answers"), "# padding\n".repeat(MIB / 8));
}

#[test]
fn queries_past_a_limit_are_stopped() {
    let folder = Folder::new();
    let refusal = |args: &[&str]| within(CAPS, &folder, &[&["query"], args].concat()).exits(2).stderr;
    assert!(refusal(&[&format!("ASK {{ {} }}", "?s ?p ?o . ".repeat(2_000))]).contains("16384 bytes"));
    let endless = "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }";
    assert!(refusal(&[endless, "--timeout", "0.2"]).contains("stopped after"));
}

#[test]
fn deep_and_circular_folders_end() {
    let folder = Folder::new();
    wire::case(&folder, "case", false);
    folder.write(&format!("case/{}notes.txt", "d/".repeat(20)), "notes");
    std::os::unix::fs::symlink(".", folder.path().join("case/d/again")).unwrap();
    assert!(within(CAPS, &folder, &["analyze", "case"]).exits(0).stdout.contains("deep"));
}

#[test]
fn folders_that_all_link_to_each_other_end() {
    let folder = Folder::new();
    wire::case(&folder, "case", false);
    for (from, to) in (0..20).flat_map(|from| (0..20).map(move |to| (from, to))) {
        let notes = folder.write(&format!("case/{from}/notes.txt"), "notes");
        std::os::unix::fs::symlink(format!("../{to}"), notes.with_file_name(to.to_string())).unwrap();
    }
    assert!(within(CAPS, &folder, &["analyze", "case"]).exits(0).stdout.starts_with("HEALTHY"));
}

#[test]
fn a_million_addresses_fit_in_150_mb() {
    // PROFINET cyclic data, LLDP, a PTP Sync, and a PAUSE frame.
    let payloads: [&[u8]; 4] = [
        b"\x88\x92\x80\x01",
        b"\x88\xcc\x02\x07\x04ADDRES\x04\x03\x05p1\x06\x02\0\x78",
        b"\x88\xf7\x10\x02\0\x2c\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0ADDRES",
        b"\x88\x08\0\x01\xff\xff",
    ];
    let mut capture = wire::pcap(0, []);
    for number in 0..1_000_000_u64 {
        let address = |first: u8| [&[first], &number.to_be_bytes()[3..]].concat();
        let mut frame = [&address(2), &address(6), payloads[number as usize % 4]].concat();
        if let Some(at) = frame.windows(6).position(|bytes| bytes == b"ADDRES") {
            frame[at..at + 6].copy_from_slice(&address(6));
        }
        frame.resize(60, 0);
        capture.extend([words(&[START_SECONDS, number * 900, 60, 60]), frame].concat());
    }
    let folder = Folder::new();
    folder.write("mp1.pcap", capture);
    folder.write("plan.toml", PLAN);
    for input in ["mp1.pcap", "."] {
        let report = within("ulimit -d 146000; ulimit -t 60", &folder, &["analyze", "-f", "json", input]).json();
        assert_eq!(
            report["inputs"].as_array().unwrap().iter().find_map(|input| input["frames"].as_u64()),
            Some(1_000_000)
        );
    }
}

#[test]
fn a_full_disk_keeps_the_earlier_report_and_leaves_no_draft() {
    // With the signal ignored, a write past the size limit fails as it does on a full disk.
    let full = "trap '' XFSZ; ulimit -f 1";
    let folder = Folder::new();
    wire::case(&folder, "case", true);
    folder.write("report.html", "earlier");
    assert!(within(full, &folder, &["analyze", "case", "-o", "report.html"]).exits(2).stderr.contains("report.html"));
    within(full, &folder, &["simulate", "simulated"]).exits(2);
    within(full, &folder, &["kb", "export", "--output", "kb.ttl"]).exits(2);
    assert_eq!(folder.read("report.html"), "earlier");
    assert_eq!(names_in(&folder), ["case", "report.html"]);
}

#[test]
fn ctrl_c_leaves_no_half_simulated_case() {
    let folder = Folder::new();
    let mut child = folder.command(&["simulate", "case", "--duration", "1h", "--snap-length", "64"]).spawn().unwrap();
    while names_in(&folder).is_empty() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    assert_eq!((child.wait().unwrap().code(), names_in(&folder)), (Some(130), vec![]));
}

#[test]
fn no_command_minds_a_closed_pipe() {
    let folder = Folder::new();
    wire::case(&folder, "case", false);
    for line in [
        "--help",
        "simulate - --duration 1h",
        "simulate --list",
        "plan check case/plan.toml",
        "plan learn case/mp1.pcap",
        "plan import case/plan.toml",
        "plan schema",
        "compare case case",
        "explain LinkDown",
        "query actions",
        "kb check",
        "kb export",
        "collect",
        "completions bash",
        "man",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let args: Vec<&str> = line.split(' ').collect();
        let run = Run::from(folder.command(&args).stdin(Stdio::null()).stdout(writer).output().unwrap());
        assert!(matches!(run.status, 0 | 1) && !run.stderr.contains("pipe"), "{line}: {run:?}");
    }
}
