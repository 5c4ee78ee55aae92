//! The reports as files, their schema, and the comparison of two cases.

use crate::support::{lossy_case, tsndiag, wire};
use sha2::{Digest, Sha256};

#[test]
fn the_committed_schema_is_current_and_names_every_field() {
    let run = tsndiag(&["schema"]).exits(0);
    let committed = include_str!("../docs/report.schema.json").replace("\r\n", "\n");
    assert!(run.stdout == committed, "run: tsndiag schema > docs/report.schema.json");
    let (schema, report) = (run.json(), lossy_case().analyze(&["case"]));
    assert!(report.as_object().unwrap().keys().all(|field| schema["properties"].get(field).is_some()));
    assert!(schema["required"].as_array().unwrap().iter().all(|field| report.get(field.as_str().unwrap()).is_some()));
}

#[test]
fn the_extension_chooses_the_format_and_only_a_terminal_gets_colour() {
    let folder = lossy_case();
    for (name, start) in
        [("r.html", "<!DOCTYPE"), ("r.md", "# Network"), ("r.csv", "stream,tap"), ("r.json", "{"), ("r", "FAULTY")]
    {
        assert_eq!(folder.run(&["analyze", "case", "--output", name]).exits(1).stdout, "");
        assert!(folder.read(name).starts_with(start), "{name}");
    }
    assert_eq!(folder.run(&["analyze", "case"]).stdout, folder.read("r"));
    assert_eq!(folder.path().read_dir().unwrap().count(), 6, "no draft is left behind");
}

#[test]
fn the_page_holds_the_pictures_and_the_checksums_of_files_and_pipes() {
    let folder = lossy_case();
    let (first, second) = (wire::pcap(0, 0..300), wire::pcap(1, wire::lossy(0..300)));
    let args = ["analyze", "-f", "html", "-p", "case/plan.toml", "case/mp1.pcap", "--tap", "mp2=-"];
    let page = folder.run_with_stdin(&args, &second).exits(1).stdout;
    for bytes in [wire::PLAN.as_bytes(), &first, &second] {
        assert!(page.contains(&format!("{:x}", Sha256::digest(bytes))));
    }
    for heading in ["Causes", "Topology", "Cycle", "Over time"] {
        assert!(page.contains(&format!("<h2>{heading}</h2>")), "{heading}");
    }
}

#[test]
fn neither_an_input_nor_an_earlier_report_is_damaged() {
    let folder = lossy_case();
    assert!(
        folder.run(&["analyze", "case", "-ftext", "-o", "./case/plan.toml"]).exits(2).stderr.contains("is an input")
    );
    assert_eq!(folder.read("case/plan.toml"), wire::PLAN);
    let (rules, damaged) = ("Ontology: <https://example.org/own>", &wire::pcap(0, [])[..10]);
    folder.write("own/rules.omn", rules);
    folder.write("case/damaged.pcap", damaged);
    for line in [
        "tui case --screenshot case/mp1.pcap",
        "analyze case -f text -o case/damaged.pcap",
        "analyze case --rules own -f text -o own/rules.omn",
        "plan check case --rules own -f text -o own/rules.omn",
        "compare case case --rules own -f text -o own/rules.omn",
        "kb catalogue --rules own -o own/rules.omn",
    ] {
        assert!(folder.run(&line.split(' ').collect::<Vec<_>>()).exits(2).stderr.contains("is an input"), "{line}");
    }
    folder.write("report.txt", "earlier");
    folder.run(&["analyze", "gone", "-o", "report.txt"]).exits(2);
    assert_eq!(folder.read("report.txt"), "earlier");
    assert!(folder.run(&["analyze", "case", "-o", "gone/report.txt"]).exits(2).stderr.contains("gone/report.txt"));
}

#[test]
fn a_report_saved_in_the_case_folder_is_not_taken_for_an_export() {
    let folder = lossy_case();
    for name in ["r.txt", "r.md", "r.html", "r.json", "r.csv", "r.txt"] {
        folder.run(&["analyze", "case", "-o", &format!("case/{name}")]).exits(1);
    }
    assert_eq!(folder.run(&["analyze", "case"]).stdout.matches("a report of tsndiag").count(), 5);
    for _ in 0..2 {
        folder.run(&["kb", "export", "case", "-o", "case/kb.ttl"]).exits(0);
    }
}

#[test]
fn a_closed_pipe_keeps_the_verdict() {
    let folder = lossy_case();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = folder.command(&["analyze", "case"]).stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), output.stderr.len()), (Some(1), 0));
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error() {
    let (folder, full) = (lossy_case(), std::fs::File::options().write(true).open("/dev/full").unwrap());
    let output = folder.command(&["analyze", "case"]).stdout(full).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("standard output"));
}

#[test]
fn compare_takes_cases_and_saved_reports() {
    let folder = lossy_case();
    wire::case(&folder, "repaired", false);
    folder.run(&["analyze", "case", "-o", "before.json"]).exits(1);
    let text = folder.run(&["compare", "case", "repaired"]).exits(0).stdout;
    assert!(text.starts_with("REPAIRED") && text.contains("Gone"), "{text}");
    assert_eq!(folder.run(&["compare", "before.json", "repaired"]).stdout, text);
    assert_eq!(
        folder.run(&["compare", "-f", "json", "before.json", "case"]).exits(1).json()["outcome"],
        "not_repaired"
    );
    folder.run(&["compare", "case", "repaired", "-o", "outcome.json"]).exits(0);
    assert!(folder.read("outcome.json").contains(r#""outcome": "repaired""#));
    std::fs::remove_file(folder.path().join("repaired/mp2.pcap")).unwrap();
    assert!(folder.run(&["compare", "case", "repaired"]).exits(3).stdout.starts_with("CANNOT TELL"));
}

#[test]
fn the_library_gives_what_the_command_gives() {
    use tsndiag::{Analysis, Format, Knowledge, Verdict};
    let folder = lossy_case();
    let analysis = Analysis::new().plan_text(wire::PLAN).input_bytes("mp1.pcap", wire::pcap(0, 0..300));
    let report = analysis.input(folder.path().join("case/mp2.pcap")).run(&Knowledge::shipped().unwrap()).unwrap();
    assert_eq!(report.verdict(), Verdict::Faulty);
    assert_eq!(folder.analyze(&["case"])["causes"][0]["class"], report.causes()[0].class);
    assert_eq!(report.render(Format::Csv), folder.run(&["analyze", "case", "-f", "csv"]).stdout);
}
