//! How files reach their taps and devices.

use crate::support::wire::{self, PLAN, pcap, pcapng};
use crate::support::{Folder, classes, lossy_case};
use serde_json::{Value, json};

const ETHTOOL: &str = "Settings for p2:\n\tSpeed: 1000Mb/s\n\tDuplex: Full\n\tLink detected: yes\n";

/// Frames and lost frames of each row of the stream table, by tap.
fn counts(report: &Value) -> Value {
    report["streams"].as_array().unwrap().iter().map(|row| json!([row["tap"], row["frames"], row["lost"]])).collect()
}

fn input<'a>(report: &'a Value, name: &str) -> &'a Value {
    let inputs = report["inputs"].as_array().unwrap();
    inputs.iter().find(|input| input["path"].as_str().unwrap().ends_with(name)).unwrap_or(&Value::Null)
}

fn with_plan(plan: &str) -> Folder {
    let folder = Folder::new();
    folder.write("plan.toml", plan);
    folder
}

#[test]
fn a_case_folder_is_read_by_content_and_its_label_is_left_alone() {
    let folder = with_plan(PLAN);
    folder.write("mp1.txt", pcap(0, 0..300));
    folder.write("MP2", pcap(1, 0..300));
    folder.write("exports/sw1/link.pcap", ETHTOOL);
    folder.write("photo.jpg", [0xff, 0xd8, 0, 1, 2, 3, 4, 5]);
    folder.write("truth.json", pcap(1, 0..5));
    let report = folder.analyze(&["."]);
    assert_eq!(report["verdict"], "healthy");
    assert_eq!(counts(&report), json!([["mp1", 300, 0], ["mp2", 300, 0]]));
    assert_eq!(input(&report, "link.pcap")["device"], "sw1");
    assert_eq!(input(&report, "photo.jpg")["status"], "skipped");
    assert!(input(&report, "photo.jpg")["reason"].is_string() && input(&report, "truth.json").is_null());
}

#[test]
fn interfaces_are_taps_when_the_plan_names_them() {
    let folder = with_plan(PLAN);
    folder.write("named.pcapng", pcapng(["mp1", "mp2"], 300));
    folder.write("unnamed.pcapng", pcapng(["eth0", "eth1"], 300));
    let report = folder.analyze(&["--plan", "plan.toml", "named.pcapng"]);
    assert_eq!(counts(&report), json!([["mp1", 300, 0], ["mp2", 300, 0]]));
    assert_eq!(input(&report, "named.pcapng")["frames"], 600);
    let report = folder.analyze(&["--plan", "plan.toml", "unnamed.pcapng"]);
    assert!(input(&report, "unnamed.pcapng")["reason"].as_str().unwrap().contains("--tap"));
    assert_eq!(
        counts(&folder.analyze(&["unnamed.pcapng"])),
        json!([["unnamed/eth0", 300, 0], ["unnamed/eth1", 300, 0]])
    );
}

#[test]
fn flags_give_files_to_taps_and_devices_and_a_slip_is_an_error() {
    let folder = with_plan(PLAN);
    folder.write("mp1.pcap", pcap(1, 0..300));
    folder.write("loose.txt", ETHTOOL);
    let report = folder.analyze(&[".", "--tap", "mp2=mp1.pcap", "--device", "sw1=loose.txt"]);
    assert_eq!(input(&report, "mp1.pcap")["taps"], json!(["mp2"]));
    assert_eq!(input(&report, "loose.txt")["device"], "sw1");
    assert!(folder.run(&["analyze", ".", "--tap", "mp9=mp1.pcap"]).exits(2).stderr.contains("it has mp1 and mp2"));
}

#[test]
fn answers_are_found_behind_a_folder_that_has_none_and_further_ones_are_listed() {
    let folder = lossy_case();
    let answers = "version = 1\n[[answer]]\nkind = 'rule-out'\ncause = 'LossyLink'\n";
    folder.write("notes/answers.toml", answers);
    folder.write("more/answers.toml", answers);
    for notes in ["notes", "notes/answers.toml"] {
        let report = folder.analyze(&["case", notes, "more"]);
        assert_eq!(report["answers"], json!(["Lossy link: ruled out"]));
        assert_eq!(input(&report, "answers.toml")["status"], "read");
        assert!(report["inputs"].to_string().contains("answers.toml were taken"));
    }
}

#[test]
fn standard_input_belongs_to_the_only_tap() {
    let folder = with_plan(wire::plan_with_one_tap());
    let run = folder.run_with_stdin(&["analyze", "-f", "json", "plan.toml", "-"], &pcap(0, 0..300)).exits(0);
    assert_eq!(counts(&run.json()), json!([["mp1", 300, 0]]));
}

#[test]
fn a_ring_buffer_is_one_capture_and_its_frames_keep_their_numbers() {
    let folder = with_plan(wire::plan_with_one_tap());
    // The ring has wrapped, and only its newest file lost frames.
    folder.write("mp1.pcap1", pcap(0, 0..100));
    folder.write("mp1.pcap2", pcap(0, 100..200));
    folder.write("mp1.pcap0", pcap(0, wire::lossy(200..300)));
    let report = folder.analyze(&["."]);
    assert_eq!(counts(&report), json!([["mp1", 290, 10]]));
    let loss = classes(&report, "symptoms").iter().position(|class| *class == "PacketLoss").unwrap();
    let evidence = &report["symptoms"][loss]["evidence"][0];
    assert_eq!(evidence["file"], "mp1.pcap0");
    assert!(evidence["frames"][0].as_u64().unwrap() <= 6, "{evidence}");
}

#[test]
fn a_missing_file_of_a_ring_buffer_is_no_loss() {
    let folder = with_plan(wire::plan_with_one_tap());
    folder.write("mp1_00001_20240501100000.pcapng", pcap(0, 0..300));
    folder.write("mp1_00003_20240501100001.pcapng", pcap(0, 600..900));
    let report = folder.analyze(&["."]);
    assert_eq!(report["verdict"], "healthy");
    assert!(input(&report, "100001.pcapng")["reason"].as_str().unwrap().contains("does not follow on"));
}

#[test]
fn from_and_to_cut_each_capture() {
    let folder = with_plan(wire::plan_with_one_tap());
    folder.write("mp1.pcap", pcap(0, (0..200).chain(wire::lossy(200..300))));
    let to = format!("@{}.2", wire::START_SECONDS);
    let report = folder.analyze(&[".", "--from", "50ms", "--to", &to]);
    assert_eq!((counts(&report), &report["verdict"]), (json!([["mp1", 150, 0]]), &json!("healthy")));
    folder.run(&["analyze", ".", "--from", "2s", "--to", "1s"]).exits(2);
    folder.run(&["analyze", ".", "--from", "10s"]).exits(3);
}

#[test]
fn a_cut_capture_is_partial_and_nothing_readable_is_an_error() {
    let folder = Folder::new();
    let whole = pcap(0, 0..300);
    folder.write("cut.pcap", &whole[..whole.len() - 9]);
    folder.write("empty.pcap", "");
    let report = folder.analyze(&["cut.pcap", "empty.pcap"]);
    assert_eq!(
        (&input(&report, "cut.pcap")["status"], &input(&report, "cut.pcap")["frames"]),
        (&json!("partial"), &json!(299))
    );
    assert!(folder.run(&["analyze", "empty.pcap"]).exits(2).stderr.contains("empty.pcap: the file is empty"));
    assert!(folder.run(&["analyze", "cut.pcap", "gone.pcap"]).exits(2).stderr.contains("gone.pcap"));
    folder.run(&["analyze"]).exits(2);
}

#[test]
fn a_damaged_place_is_no_loss_and_the_frames_behind_it_count() {
    const RECORD: usize = 80;
    let with_hole = |mut file: Vec<u8>| {
        file[24 + 100 * RECORD..24 + 140 * RECORD + 7].fill(0);
        let folder = with_plan(PLAN);
        folder.write("mp1.pcap", pcap(0, 0..400));
        folder.write("mp2.pcap", file);
        folder.analyze(&["."])
    };
    let report = with_hole(pcap(1, 0..400));
    let damaged = input(&report, "mp2.pcap");
    assert_eq!(
        (&report["verdict"], &damaged["status"], &damaged["frames"]),
        (&json!("healthy"), &json!("partial"), &json!(358))
    );
    let lossy = with_hole(pcap(1, (0..200).chain(wire::lossy(200..400))));
    let lost = lossy["streams"].as_array().unwrap().iter().filter_map(|row| row["lost"].as_u64());
    assert_eq!(lost.sum::<u64>(), 20);
}

#[test]
fn the_lost_end_of_a_ring_buffers_file_is_no_loss() {
    let folder = with_plan(PLAN);
    let first = pcap(1, 0..200);
    folder.write("mp1.pcap", pcap(0, 0..400));
    folder.write("mp2.pcap1", &first[..first.len() - 3001]);
    folder.write("mp2.pcap2", pcap(1, 200..400));
    assert_eq!(folder.analyze(&["."])["verdict"], "healthy");
}

#[test]
fn a_sound_plan_alone_does_not_make_a_network_healthy() {
    let folder = with_plan(PLAN);
    folder.run(&["analyze", "."]).exits(3);
    folder.write("mp1.pcap", pcap(0, []));
    folder.run(&["analyze", "."]).exits(3);
}

#[test]
fn a_plan_reads_the_same_in_any_encoding() {
    let folder = Folder::new();
    wire::case(&folder, "case", true);
    let expected = folder.analyze(&["case"]);
    let windows = format!("\u{feff}{}", PLAN.replace('\n', "\r\n").replace("02:00:00:00:00:", "02-00-00-00-00-"));
    let units = || windows.encode_utf16();
    for bytes in [
        windows.clone().into_bytes(),
        units().flat_map(u16::to_le_bytes).collect(),
        units().flat_map(u16::to_be_bytes).collect(),
    ] {
        folder.write("case/plan.toml", bytes);
        assert_eq!(folder.analyze(&["case"]), expected);
    }
}

#[test]
fn an_address_reads_the_same_in_any_spelling() {
    let with = |address| tsndiag_model::format::read(&PLAN.replace("02:00:00:00:00:02", address)).unwrap();
    for spelling in ["0A:1B:2C:3D:4E:5F", "0A-1B-2C-3D-4E-5F", "0a1b.2c3d.4e5f"] {
        assert_eq!(with(spelling), with("0a:1b:2c:3d:4e:5f"));
    }
}

#[test]
fn lines_that_were_not_understood_are_counted_and_can_be_listed() {
    let folder = Folder::new();
    folder.write("sw1.txt", format!("{ETHTOOL}Segmentation fault\n"));
    assert_eq!(input(&folder.analyze(&["sw1.txt"]), "sw1.txt")["lines_not_understood"], 1);
    assert!(!folder.run(&["analyze", "sw1.txt"]).stdout.contains("Segmentation"));
    assert!(folder.run(&["analyze", "sw1.txt", "--not-understood"]).stdout.contains("5: Segmentation fault"));
}

#[test]
fn the_headline_says_why_no_check_could_be_made() {
    let folder = lossy_case();
    folder.write("other.pcap", pcap(0, 0..3));
    folder.write("empty.pcap", pcap(0, []));
    for (args, reason) in [
        (&["case", "--from", "10s"][..], "All frames lie before --from or after --to"),
        (&["--plan", "case/plan.toml", "other.pcap"], "No capture belongs to a tap of the plan"),
        (&["--plan", "case/plan.toml"], "There is no capture and no export"),
        (&["empty.pcap"], "The captures hold no frame"),
        (&["other.pcap"], "No cyclic stream was found in the traffic"),
    ] {
        assert_eq!(folder.analyze(args)["summary"], format!("no check could be made. {reason}"));
    }
}

#[cfg(unix)]
#[test]
fn the_headline_says_that_no_plan_was_used_and_names_one_beside_the_captures() {
    let folder = Folder::new();
    folder.write("<b>/mp1.pcap", pcap(0, 0..300));
    let headline = |input| folder.analyze(&[input])["summary"].as_str().unwrap().to_owned();
    assert!(headline("<b>/mp1.pcap").ends_with("; no plan was used"));
    folder.write("<b>/plan.toml", PLAN);
    assert!(headline("<b>/mp1.pcap").ends_with("; no plan was used, try --plan <b>/plan.toml"));
    assert!(!headline("<b>").contains("no plan"));
    for format in ["html", "markdown"] {
        assert!(!folder.run(&["analyze", "<b>/mp1.pcap", "--format", format]).exits(0).stdout.contains("plan <b>"));
    }
}

#[test]
fn an_extension_of_no_known_format_is_refused_unless_a_format_is_named() {
    let folder = lossy_case();
    assert!(folder.run(&["analyze", "case", "-o", "r.pdf"]).exits(2).stderr.contains("--format"));
    assert!(folder.run(&["compare", "case", "case", "-o", "r.html"]).exits(2).stderr.contains("--format"));
    assert!(!folder.path().join("r.pdf").exists() && !folder.path().join("r.html").exists());
    for output in [&["r.out", "--format", "text"][..], &["r.log"], &["r"]] {
        folder.run(&[&["analyze", "case", "-o"], output].concat()).exits(1);
        assert!(folder.read(output[0]).starts_with("FAULTY"));
    }
}
