//! `tsndiag query` and `tsndiag kb export`.

use crate::knowledge::simulated;
use crate::support::{Folder, tsndiag};
use std::collections::BTreeSet;

const CAUSES: &str = "PreemptionNotActive TASNotConfiguredCorrectly TASNotActivated GateWindowTooShort GateBaseTimeWrong \
    GateCycleMismatch GateNeverOpens PriorityMappingWrong TopologyDeviation WrongCabling UnplannedDevice DeviceMissing \
    DomainBoundaryFaulty IncorrectLinkSpeed OffsetOutOfBounds ClockNotSynchronized ClockStep TimescaleMismatch \
    WrongGrandmaster GrandmasterLost PtpProfileMismatch PeerDelayAboveThreshold TimestampingFailure PtpRelayFaulty \
    CompetingTimeService ServoCannotStep LinkFault LinkDown LossyLink FrameDuplication DuplexMismatch \
    EnergyEfficientEthernetActive FlowControlActive ShaperFault CreditShaperNotActive LaunchTimeMissed VlanTagWrong \
    TalkerFault TalkerOffsetWrong TalkerJitter TalkerStopped BabblingTalker DeviceFault ModuleMismatch \
    ConnectionRejected StationNameWrong WatchdogTooTight NetworkOverload";
const LATE: &str = "--symptom=DeadlineScheduledTrafficViolated@io3";

#[test]
fn the_ontology_has_every_promised_cause() {
    let table = tsndiag(&["query", "SELECT ?c WHERE { ?c rdfs:subClassOf+ tsn:Cause }"]).exits(0).stdout;
    for cause in CAUSES.split(' ') {
        assert!(table.lines().any(|line| line == format!("tsn:{cause}")), "{cause}");
    }
}

#[test]
fn each_named_query_gives_its_answer() {
    // The command, the words of a row that must be there, and a word that must not.
    let answers = [
        ("causes", "tsn:LinkDown tsn:LinkFault 0.001", "tsn:PacketLoss"),
        ("symptom-classes", "tsn:PacketLoss missing", "tsn:LinkDown"),
        ("causes-of-symptom --bind symptom=PacketLoss", "tsn:PacketLoss tsn:LossyLink", "tsn:NetLoad"),
        ("symptoms-of-cause --bind cause=LinkDown", "tsn:LinkDown tsn:ConnectionLoss", "tsn:LossyLink"),
        (
            "tell-apart --bind cause=PreemptionNotActive --bind rival=IncorrectLinkSpeed",
            "cause tsn:JitterOutOfBounds",
            "tsn:Deadline",
        ),
        ("actions --bind cause=LossyLink", "tsn:LossyLink CRC", "gate"),
        ("checks-for-cause --bind cause=GateBaseTimeWrong", "tsn:readSchedule qdisc", "tsn:readGateCycle"),
        ("counter-evidence --bind cause=PreemptionNotActive", "tsn:PreemptionSeen", "tsn:LinkDown"),
        ("rules --bind cause=IncorrectLinkSpeed", "rules/paper.omn: incorrectLinkSpeed)", "late and jittery"),
        ("quantities", "tsn:plannedSpeed bit/s", "tsn:portOf"),
        ("ranked-causes case", "1 tsn:IncorrectLinkSpeed sw", "tsn:LinkDown"),
        ("hypotheses case", "tsn:IncorrectLinkSpeed sw", "owl:"),
        ("symptoms case", "tsn:DeadlineScheduledTrafficViolated deadline", "tsn:NoLoss"),
        ("evidence case", "tsn:IncorrectLinkSpeed frames", "tsn:LinkDown"),
        ("unexplained case --rule-out LinkDown --symptom Outage@io1", "tsn:Outage hand", "tsn:Deadline"),
        ("passed-checks case", "tsn:NoLoss", "tsn:Deadline"),
        ("not-checked case", "tsn:Deadline tap", "tsn:NoLoss"),
        ("streams-by-port case", "plc:p1 6", "tsn:"),
    ];
    let folder = simulated("link-speed");
    for (command, words, absent) in answers {
        let table = folder.run(&["query"].into_iter().chain(command.split(' ')).collect::<Vec<_>>()).exits(0).stdout;
        let has_row = table.lines().skip(2).any(|row| words.split(' ').all(|word| row.contains(word)));
        assert!(has_row && !table.contains(absent), "{command}:\n{table}");
    }
    let first_words =
        |text: &str| text.lines().map(|line| line.split(' ').next().unwrap().to_owned()).collect::<BTreeSet<_>>();
    let listed = tsndiag(&["query", "--list"]).exits(0).stdout;
    assert_eq!(first_words(&listed), first_words(&answers.map(|(command, ..)| command).join("\n")));
}

#[test]
fn inferred_triples_are_told_from_asserted_ones() {
    let query = "SELECT ?a ?b { GRAPH ?a { ?s tsn:observedAt ?d } GRAPH ?b { ?d tsn:hasSymptom ?s } }";
    assert!(tsndiag(&["query", query, LATE]).exits(0).stdout.ends_with("tsn:asserted  tsn:inferred\n"));
}

#[test]
fn results_come_in_the_w3c_formats_and_names_stay_text() {
    let folder = Folder::new();
    folder.write("own.rq", "SELECT ?name { ?d a tsn:SeenDevice ; rdfs:label ?name }");
    let answer = |format, query| folder.run(&["query", "-f", format, query, "--symptom=PacketLoss@=a\"<b>\u{1b}"]);
    assert_eq!(answer("csv", "own.rq").exits(0).stdout, "name\r\n\"'=a\"\"<b>\\u{1b}\"\r\n");
    assert_eq!(answer("tsv", "own.rq").exits(0).stdout, "?name\n\"=a\\\"<b>\\\\u{1b}\"\n");
    assert_eq!(answer("json", "own.rq").exits(0).json()["results"]["bindings"][0]["name"]["value"], "=a\"<b>\\u{1b}");
    assert!(answer("xml", "own.rq").exits(0).stdout.contains("<literal>=a&quot;&lt;b&gt;\\u{1b}</literal>"));
    assert_eq!(answer("json", "ASK { ?d tsn:hasCause tsn:lossyLink }").exits(0).json()["boolean"], true);
    assert!(answer("turtle", "DESCRIBE tsn:LinkDown").exits(0).stdout.contains("rdfs:subClassOf tsn:LinkFault"));
    assert!(answer("turtle", "own.rq").exits(2).stderr.contains("CONSTRUCT"));
    assert!(folder.run(&["query", "own.rq", "--symptom=PacketLoss@a\u{200f}"]).stdout.ends_with("a\\u{200f}\n"));
}

#[test]
fn bad_and_endless_queries_are_refused() {
    let deep = format!("ASK {{ FILTER({}1{}) }}", "(".repeat(100), ")".repeat(100));
    for (args, message) in [
        (&["SELECT ?c\nWHERE { ?c a ) }"][..], "line 2, column"),
        (&["ASK { ?c plant:size ?d }"], "the prefix `plant:` is not declared"),
        (&["ASK { SERVICE <urn:example:elsewhere> { ?s ?p ?o } }"], "never reach the network"),
        (&["CLEAR ALL"], "syntax error"),
        (&["action"], "did you mean `actions`?"),
        (&["actions", "--bind", "fault=LinkDown"], "no variable ?fault"),
        (&["SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i }", "--timeout", "0.1"], "stopped after 0.1 s"),
        (&[&deep], "levels of brackets"),
    ] {
        let error = tsndiag(&[&["query"], args].concat()).exits(2).stderr;
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn exports_hold_the_version_the_rules_and_the_case() {
    let folder = Folder::new();
    for (file, rule) in [("kb.owx", "<DLSafeRule>"), ("kb.owl", "<swrl:Imp "), ("kb.ttl", "a swrl:Imp")] {
        folder.run(&["kb", "export", "--output", file, LATE]).exits(0);
        let text = folder.read(file);
        let version = concat!("https://w3id.org/tsndiag/ontology/", env!("CARGO_PKG_VERSION"));
        assert!(
            [version, rule, "seen-io3"].iter().all(|part| text.contains(part)) && !text.contains("cause-1"),
            "{file}"
        );
    }
    assert!(
        folder
            .run(&["kb", "export", "--inferred", LATE])
            .exits(0)
            .stdout
            .contains("prov:wasDerivedFrom case:finding-1")
    );
}

#[test]
fn an_empty_answer_without_a_case_says_that_none_was_named() {
    assert!(tsndiag(&["query", "evidence"]).exits(0).stderr.contains("name its folder"));
    assert_eq!(tsndiag(&["query", "causes"]).exits(0).stderr, "");
}
