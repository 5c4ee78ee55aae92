//! The knowledge base as a product: checking, extending and explaining it.

use crate::support::{Folder, classes, lossy_case, tsndiag, wire};
use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use tsndiag::Knowledge;
use tsndiag_ontology::vocabulary::{FINDING, TSN};
use tsndiag_ontology::{Atom, Axiom, Kind};

const HEADER: &str =
    "Prefix: : <https://w3id.org/tsndiag/ontology#>\nPrefix: swrlb: <http://www.w3.org/2003/11/swrlb#>\n";
const LATE: &str = "--symptom=DeadlineScheduledTrafficViolated@io3";

fn in_project(path: &str) -> std::path::PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn simulated(fault: &str) -> Folder {
    let folder = Folder::new();
    folder.run(&["simulate", "case", "--fault", fault, "--duration", "100ms"]).exits(0);
    folder
}

#[test]
fn the_shipped_files_have_no_flaw() {
    let run = tsndiag(&["kb", "check"]).exits(0);
    assert!(run.stdout.ends_with("0 errors, 0 warnings\n"), "{}", run.stdout);
}

#[test]
fn the_catalogue_is_current() {
    let is_current = page("docs/fault-catalogue.md") == tsndiag(&["kb", "catalogue"]).exits(0).stdout;
    assert!(is_current, "run: cargo run -- kb catalogue --output docs/fault-catalogue.md");
}

fn sources(folder: &Path) -> String {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths
        .map(|path| if path.is_dir() { sources(&path) } else { fs::read_to_string(path).unwrap_or_default() })
        .collect()
}

/// Rules and code meet only in names, so a name that one side has changed would switch a rule off unseen.
#[test]
fn the_program_produces_every_finding_and_quantity_that_a_rule_needs() {
    let code: String =
        ["symptoms/src", "ingest/src", "ontology/src", "reasoner/src"].map(|it| sources(&in_project(it))).concat();
    let knowledge = Knowledge::shipped().unwrap();
    let kb = knowledge.base();
    let stated = kb.axioms.iter().filter_map(|(axiom, _)| match axiom {
        Axiom::Assertion(fact) if fact.object.is_some() => Some(fact.predicate),
        _ => None,
    });
    let derived = kb.rules.iter().flat_map(|rule| &rule.head).filter_map(Atom::predicate);
    let derived: BTreeSet<_> = derived.chain(stated).collect();
    let is_produced = |term| derived.contains(&term) || code.contains(&format!("\"{}\"", kb.name(term)));
    let needed = kb.rules.iter().flat_map(|rule| &rule.body).filter_map(Atom::predicate);
    let needed = needed.filter(|term| kb.kind(*term) == Some(Kind::DataProperty)).chain(kb.below(FINDING, Kind::Class));
    let missing = needed.filter(|term| !is_produced(*term) && !kb.below(*term, Kind::Class).any(is_produced));
    let missing: BTreeSet<&str> = missing.map(|term| kb.name(term)).collect();
    assert!(missing.is_empty(), "nothing produces {missing:?}");
}

#[test]
fn kb_check_names_each_flaw_with_its_line() {
    let flaws = [
        ("Rule: Port(?p) -> hasCause(?q, linkDown)", "unsafe variable ?q"),
        ("Rule: Prot(?p) -> GatedPort(?p)", "unknown class `Prot`"),
        ("Class: Idle SubClassOf: Cause Individual: idle Types: Idle", "the cause `Idle` has no action"),
        ("Class: Orphan SubClassOf: Cause", "no rule proposes the cause `Orphan`"),
        ("Class: Ghost SubClassOf: Symptom", "nothing produces the symptom `Ghost`"),
        ("Class: Riddle SubClassOf: Symptom", "no rule explains it"),
        ("Class: Hybrid SubClassOf: Port, Link", "inconsistent: `Hybrid`"),
        ("Individual: both Types: Bridge, EndStation", "inconsistent: `both`"),
        ("Rule: Port(?p) -> Stream(?p)", "inconsistent: ?p"),
        ("Rule: Symptom(?s) -> isExplainedBy(?s, linkDown)", "needs a hasCause atom"),
        ("Individual: act Types: Action Annotations: command \"set {limt}\"", "did you mean `limit`?"),
        ("Class: Some SubClassOf: hasPort some Port", "ObjectSomeValuesFrom is not supported"),
    ];
    let folder = Folder::new();
    folder.write("own.omn", format!("{HEADER}{}", flaws.map(|(text, _)| text).join("\n")));
    let run = folder.run(&["kb", "check", "--rules", "own.omn"]).exits(1);
    for (line, (_, message)) in (3..).zip(flaws) {
        let names_it = |text: &str| text.starts_with(&format!("own.omn:{line}: error: ")) && text.contains(message);
        assert!(run.stdout.lines().any(names_it), "{message}:\n{}", run.stdout);
    }
    assert!(
        folder.run(&["analyze", "--rules", "own.omn", LATE]).exits(2).stderr.contains("own.omn:3: unsafe variable")
    );
}

#[test]
fn a_rule_that_never_ends_is_stopped_and_named() {
    let folder = Folder::new();
    let counter = "DataProperty: n Individual: a Facts: n 0\nRule: n(?x, ?i), swrlb:add(?j, ?i, 1) -> n(?x, ?j)";
    folder.write("own.omn", format!("{HEADER}{counter}"));
    assert!(
        folder.run(&["analyze", "--rules", "own.omn", LATE]).exits(2).stderr.contains("own.omn:4: reasoning stopped")
    );
}

#[test]
fn without_a_family_s_rules_its_causes_vanish() {
    let folder = simulated("talker-late");
    assert_eq!(classes(&folder.analyze(&["case"]), "causes")[0], "TalkerOffsetWrong");
    // Both families propose it, one from the pattern's shape and one from a replay of the plan.
    let report = folder.analyze(&["case", "--without-rules", "traffic-talkers", "--without-rules", "traffic-replay"]);
    assert!(!classes(&report, "causes").iter().any(|class| class.contains("Talker")), "{report}");
    assert!(folder.run(&["analyze", "case", "--without-rules", "none"]).exits(2).stderr.contains("paper"));
}

fn page(path: &str) -> String {
    fs::read_to_string(in_project(path)).unwrap().replace("\r\n", "\n")
}

/// Saves a page's knowledge file, runs its console blocks, and looks for the output that they show.
fn follow(folder: &Folder, path: &str, file: &str) {
    let page = page(path);
    let blocks = |language: &'static str| page.split("```").filter_map(move |block| block.strip_prefix(language));
    folder.write(file, blocks("omn\n").next().unwrap());
    let (mut output, mut expectations) = (String::new(), 0);
    for line in blocks("console\n").flat_map(str::lines) {
        if let Some(command) = line.strip_prefix("$ tsndiag ") {
            let run = folder.run(&command.split(' ').collect::<Vec<_>>());
            assert!(run.status < 2, "{command}: {run:?}");
            output = run.stdout;
        } else {
            assert!(output.contains(line), "`{line}` is not in:\n{output}");
            expectations += 1;
        }
    }
    assert!(expectations > 0);
}

#[test]
fn the_readme_the_tutorial_and_the_example_file_work_as_written_in_one_folder() {
    let folder = Folder::new();
    for (name, tap) in
        [("capture.pcapng", 0), ("good/mp1.pcap", 0), ("good/mp2.pcap", 1), ("mp1.pcap", 0), ("mp2.pcap", 1)]
    {
        folder.write(name, wire::pcap(tap, 0..300));
    }
    let needs_more = |command: &&str| ["tui", "ptp4l.log", "'"].iter().any(|part| command.contains(part));
    let readme = page("README.md");
    let commands = readme
        .split("```sh")
        .skip(1)
        .filter_map(|rest| rest.split("```").next())
        .flat_map(str::lines)
        .filter_map(|line| line.strip_prefix("tsndiag ")?.split(" #").next());
    for command in commands.filter(|command| !needs_more(command)) {
        let run = folder.run(&command.split_whitespace().collect::<Vec<_>>());
        assert!(run.status < 2 && !run.stdout.contains("no tap"), "{command}: {run:?}");
    }
    assert!(folder.read("plan.toml").contains("mp2") && folder.read("report.html").contains("<svg"));
    follow(&folder, "docs/tutorial.md", "plant.omn");
    follow(&folder, "docs/knowledge.md", "slip-ring.omn");
}

#[test]
fn stated_symptoms_give_ranked_causes_and_a_check_whose_answer_settles_them() {
    let folder = Folder::new();
    let open = folder.run(&["analyze", LATE]).exits(3).stdout;
    assert!(open.contains("--answer readLinkSpeed@io3=fault"), "{open}");
    assert_eq!(
        classes(&folder.analyze(&[LATE, "--answer", "readLinkSpeed@io3=fault"]), "causes"),
        ["IncorrectLinkSpeed"]
    );
    folder.write("answers.toml", "version = 1\n[[answer]]\nkind = 'rule-out'\ncause = 'IncorrectLinkSpeed'\n");
    let report = folder.analyze(&[LATE, "--answers", "answers.toml"]);
    assert!(classes(&report, "causes").len() > 1 && !classes(&report, "causes").contains(&"IncorrectLinkSpeed"));
}

#[test]
fn a_flag_counts_over_the_answers_in_a_file() {
    let folder = Folder::new();
    let answer =
        |result| format!("[[answer]]\nkind = 'check'\ncheck = 'readLinkSpeed'\nat = 'io3'\nresult = '{result}'\n");
    folder.write("answers.toml", format!("version = 1\n{}{}", answer("fault"), answer("ok")));
    let report = folder.analyze(&[LATE, "--answers", "answers.toml", "--answer", "readLinkSpeed@io3=fault"]);
    assert_eq!(classes(&report, "causes"), ["IncorrectLinkSpeed"]);
}

#[test]
fn the_catalogue_spells_control_characters_out() {
    let folder = Folder::new();
    let definition = "<http://www.w3.org/2004/02/skos/core#definition> \"clears\x1b[2J\"";
    folder.write("own.omn", format!("{HEADER}Class: Odd SubClassOf: Symptom Annotations: {definition}"));
    assert!(folder.run(&["kb", "catalogue", "--rules", "own.omn"]).exits(0).stdout.contains(r"clears\x1b"));
}

#[test]
fn explain_gives_proofs_failed_conditions_and_the_manual() {
    let folder = simulated("link-speed");
    for (args, wanted) in [
        (&["case"][..], &["IncorrectLinkSpeed at", "rules/traffic-speed.omn:", ", frames ", "Prior: 0.001"][..]),
        (&["LossyLink", "case"], &["LossyLink was not concluded", "Fails: ScatteredLoss(?s)"]),
        (&["LossyLink"], &["A kind of: LinkFault", "Proposed by", "What to do"]),
        (&[&format!("{TSN}PacketLoss")], &["Points to", "LossyLink"]),
    ] {
        let text = folder.run(&[&["explain"], args].concat()).exits(0).stdout;
        assert!(wanted.iter().all(|part| text.contains(part)), "{wanted:?}:\n{text}");
    }
    assert!(folder.run(&["explain", "LosyLink"]).exits(2).stderr.contains("did you mean `LossyLink`?"));
}

#[test]
fn the_next_check_is_no_repair_and_no_tap_behind_one_that_shows_the_fault() {
    let folder = Folder::new();
    folder.write("plan.toml", wire::plan_with_one_tap());
    folder.run(&["simulate", "case", "--plan", "plan.toml", "--fault", "talker-late,at=plc,size=100us"]).exits(0);
    let first = folder.analyze(&["case"]);
    assert_eq!(first["next_check"]["if_ok"], "readTalkerLog@plc=ok", "{first:#}");
    let second = folder.analyze(&["case", "--answer", "readTalkerLog@plc=ok"]);
    assert_eq!(second["next_check"]["if_ok"], "readClockState@plc=ok", "{second:#}");
    let third = folder.analyze(&["case", "--answer", "TalkerOffsetWrong@plc=ok"]);
    assert_eq!(third["next_check"]["if_ok"], "readClockState@plc=ok", "{third:#}");
}

#[test]
fn explain_names_the_symptom_that_a_losing_cause_leaves_open() {
    let folder = lossy_case();
    let rule = "Class: Frayed SubClassOf: LinkFault Individual: frayed Types: Frayed
        Rule: PacketLoss(?s), mayOriginateAt(?s, ?port), onLink(?port, ?link) -> hasCause(?link, frayed)";
    folder.write("own.omn", format!("{HEADER}{rule}"));
    let text = folder.run(&["explain", "Frayed", "case", "--rules", "own.omn"]).exits(0).stdout;
    assert!(text.contains("it does not explain:\n    ScatteredLoss: "), "{text}");
}

#[test]
fn explain_gives_the_probability_first_and_proves_consequences_on_request() {
    let folder = lossy_case();
    let text = folder.run(&["explain", "LossyLink", "case"]).exits(0).stdout;
    assert!(text.find("came about").unwrap() < text.find("Proposed by").unwrap(), "{text}");
    assert!(text.contains("limits broken") && !text.contains("isExplainedBy("), "{text}");
    assert!(folder.run(&["explain", "LossyLink", "case", "-v"]).exits(0).stdout.contains("isExplainedBy("));
}

#[test]
fn a_name_that_is_in_use_for_another_action_gets_a_warning() {
    let folder = Folder::new();
    let warns = |annotations: &str| {
        folder.write("own.omn", format!("{HEADER}Individual: steadyTalker Annotations: {annotations}"));
        folder.run(&["kb", "check", "--rules", "own.omn"]).exits(0).stdout.contains("`steadyTalker` has a second label")
    };
    let [label, definition] = ["2000/01/rdf-schema#label", "2004/02/skos/core#definition"]
        .map(|property| format!("<http://www.w3.org/{property}> \"prop it up\""));
    assert!(warns(&format!("{label}, {definition}")));
    assert!(!warns(&definition));
}
