//! The knowledge base as a product: checking, extending and explaining it.

use crate::support::{Folder, classes, tsndiag};
use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use tsndiag::Knowledge;
use tsndiag_ontology::vocabulary::{FINDING, TSN};
use tsndiag_ontology::{Atom, Kind};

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
    let page = fs::read_to_string(in_project("docs/fault-catalogue.md")).unwrap().replace("\r\n", "\n");
    let is_current = page == tsndiag(&["kb", "catalogue"]).exits(0).stdout;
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
    let derived: BTreeSet<_> = kb.rules.iter().flat_map(|rule| &rule.head).filter_map(Atom::predicate).collect();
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
    let report = folder.analyze(&["case", "--without-rules", "traffic-talkers"]);
    assert!(!classes(&report, "causes").iter().any(|class| class.contains("Talker")), "{report}");
    assert!(folder.run(&["analyze", "case", "--without-rules", "none"]).exits(2).stderr.contains("paper"));
}

#[test]
fn the_tutorial_works_as_written() {
    let page = fs::read_to_string(in_project("docs/tutorial.md")).unwrap().replace("\r\n", "\n");
    let blocks = |language: &'static str| page.split("```").filter_map(move |block| block.strip_prefix(language));
    let folder = Folder::new();
    folder.write("plant.omn", blocks("omn\n").next().unwrap());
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
        (&["case"][..], &["IncorrectLinkSpeed at", "rules/traffic-links.omn:", ", frames ", "Prior: 0.001"][..]),
        (&["LossyLink", "case"], &["LossyLink was not concluded", "Fails: ScatteredLoss(?s)"]),
        (&["LossyLink"], &["A kind of: LinkFault", "Proposed by", "What to do"]),
        (&[&format!("{TSN}PacketLoss")], &["Points to", "LossyLink"]),
    ] {
        let text = folder.run(&[&["explain"], args].concat()).exits(0).stdout;
        assert!(wanted.iter().all(|part| text.contains(part)), "{wanted:?}:\n{text}");
    }
    assert!(folder.run(&["explain", "LosyLink"]).exits(2).stderr.contains("did you mean `LossyLink`?"));
}
