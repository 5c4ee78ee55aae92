use super::*;
use crate::vocabulary::{LABEL, PRIOR};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const HEADER: &str =
    "Prefix: : <https://w3id.org/tsndiag/ontology#>\nPrefix: swrlb: <http://www.w3.org/2003/11/swrlb#>\n";

fn load(text: &str) -> Result<KnowledgeBase, LoadError> {
    let core = Source::shipped(&[]).swap_remove(0);
    KnowledgeBase::load(&[core, Source::new("own.omn", format!("{HEADER}{text}"))])
}

#[test]
fn entities_and_rules_know_their_file_and_line() {
    let kb = load("# Class: Not\nClass: A Annotations: rdfs:label \"Rule: \\\"a\\\"\n  b\"\n\nRule: A(?x) -> Port(?x)")
        .unwrap();
    let class = kb.named("A").unwrap();
    assert_eq!(kb.entity(class).unwrap().origin.to_string(), "own.omn:4");
    assert_eq!(kb.text(class, LABEL), Some("Rule: \"a\" b"));
    assert_eq!(kb.rules[0].origin.line, 7);
    assert_eq!(kb.named("Not"), None);
}

#[test]
fn the_short_cut_reads_the_shipped_files_as_horned_owl_does() {
    let sources = Source::shipped(tsndiag_rules::FILES);
    for source in &sources {
        assert!(parse::is_plain(&source.text), "{} has syntax that would slow down every start", source.name);
    }
    let (quick, (plain, refused)) = (KnowledgeBase::load(&sources).unwrap(), KnowledgeBase::load_readable(&sources));
    assert_eq!(refused, []);
    assert!(quick.terms == plain.terms && quick.entities == plain.entities && quick.axioms == plain.axioms);
    assert!(quick.rules == plain.rules && quick.annotations == plain.annotations && quick.identity == plain.identity);
}

#[test]
fn a_class_is_disjoint_with_each_of_a_list_and_they_are_not_with_each_other() {
    let pairs = |text| {
        let kb = load(&format!("Class: B Class: C Class: A\n{text}")).unwrap();
        kb.axioms.iter().filter(|(_, origin)| !origin.shipped).count()
    };
    assert_eq!((pairs("Class: A DisjointWith: B, C"), pairs("DisjointClasses: A, B, C")), (2, 3));
}

#[test]
fn a_later_file_overrides_a_number() {
    let kb = load("Individual: a Annotations: prior 0.1\nIndividual: a\u{a0}Facts: prior 2e-3f").unwrap();
    assert_eq!(kb.inherited_number(kb.named("a").unwrap(), PRIOR), Some(0.002));
}

#[test]
fn a_translation_does_not_replace_a_rules_label() {
    let label = |labels: &str| {
        load(&format!("Rule: Annotations: {labels} Port(?p) -> Place(?p)")).unwrap().rules.remove(0).label
    };
    assert_eq!(label(r#"rdfs:label "port", rdfs:label "Anschluss"@de"#), "port");
    assert_eq!(label(r#"rdfs:label "Anschluss"@de, rdfs:label "port"@en"#), "port");
    assert_eq!(label(r#"rdfs:label "Anschluss"@de"#), "Anschluss");
}

#[test]
fn what_cannot_be_used_is_refused_by_name_with_its_line() {
    let nested = format!("Class: A SubClassOf: {}Port{}", "(".repeat(5000), ")".repeat(5000));
    let chained = format!("Class: A SubClassOf: {}Port", "portOf some ".repeat(5000));
    for (text, message) in [
        ("Class: A SubClassOf: portOf some Device", "ObjectSomeValuesFrom is not supported"),
        ("ObjectProperty: p Characteristics: Reflexive", "ReflexiveObjectProperty is not supported"),
        ("Individual: a SameAs: b", "SameIndividual is not supported"),
        ("Rule: Port(?p), swrlb:matches(?p, \"a\") -> Link(?p)", "the built-in swrlb:matches is not supported"),
        ("Rule: Port(?p) -> portOf(?p, ?d)", "unsafe variable ?d"),
        ("Rule: Port(?p), swrlb:lessThan(?a, 3) -> Link(?p)", "unsafe variable ?a"),
        ("Rule: Prot(?p) -> Link(?p)", "unknown class `Prot`; did you mean `Port`?"),
        ("Rule: Port(?p), measured(?p, ?a, ?b) -> Link(?p)", "`measured` is no built-in"),
        ("Rule: Port(?p) -> hasCause(?p, Link)", "`Link` is declared as class but used as individual"),
        ("Rule: Annotations: scaledBy \"limt\" Port(?p) -> Link(?p)", "unknown data property `limt`; did you mean"),
        ("Individual: a Annotations: prior 3", "prior is 3; it must be a number between 0 and 1"),
        ("Class: A SubClassOf: , B", "not Manchester syntax at `, B`"),
        ("Class: A Annotations: rdfs:label \"a", "this string is never closed"),
        ("Class: nowhere:A", "prefix"),
        (&nested, "nested more than"),
        (&chained, "nested more than"),
    ] {
        let error = load(&format!("\n{text}\nClass: Z")).unwrap_err().to_string();
        assert!(error.starts_with("own.omn:4: ") && error.contains(message), "{message}: {error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]
    #[test]
    fn no_text_makes_the_loader_panic(text in concat!(
        r#"((Class|Rule|Individual|ObjectProperty|Annotations|SubClassOf|Facts|InverseOf): |inverse|not|[a-c]|\?x|"#,
        r#"a\(\?x\)|b\(\?x, 1\)| -> |[ \n(),"\\#<>é]){0,24}"#
    )) {
        let lines = text.lines().count() + 3;
        let _ = parse::is_plain(&format!("{HEADER}{text}"));
        let (_, refused) = KnowledgeBase::load_readable(&[Source::new("own.omn", format!("{HEADER}{text}"))]);
        prop_assert!(refused.iter().all(|problem| (1..=lines).contains(&problem.origin.line)));
    }
}
