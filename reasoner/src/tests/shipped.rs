//! Tests of the shipped rules that hold whatever rules are added.

use super::*;
use crate::engine::Match;
use tsndiag_ontology::vocabulary::{CAUSE, FINDING, HAS_CAUSE, SYMPTOM};
use tsndiag_ontology::{Arg, Atom, BuiltIn, Kind, Node, Rule, Term, Terms};

fn shipped(more: &str) -> KnowledgeBase {
    let mut sources = Source::shipped(tsndiag_rules::FILES);
    sources.push(Source::new("test.omn", format!("{HEADER}Prefix: case: <https://w3id.org/tsndiag/case#>\n{more}")));
    KnowledgeBase::load(&sources).unwrap()
}

#[test]
fn the_paper_s_rules_apply_only_without_a_shape() {
    let (kb, plan) = (shipped(""), line(3));
    let first = |classes: &[&str]| {
        let answers: Vec<Answer> =
            classes.iter().map(|class| Answer::symptom(&format!("{class}@n1")).unwrap()).collect();
        causes(&plan, &diagnose(&kb, &plan, &[], &answers).unwrap()).remove(0)
    };
    let late = "DeadlineScheduledTrafficViolated";
    assert_eq!(first(&[late]), "IncorrectLinkSpeed at n1");
    assert_eq!(first(&[late, "JitterOutOfBounds"]), "PreemptionNotActive at n1");
    assert_eq!(first(&[late, "SequenceScheduledTrafficNotAsExpected"]), "TASNotConfiguredCorrectly at n1");

    let shaped = Finding::symptom(late, "").with("hasShape", true).observed_at(port(&plan, 1));
    let reasoning = diagnose(&kb, &plan, &[shaped], &[]).unwrap();
    assert_eq!((reasoning.verdict, reasoning.causes, reasoning.unexplained), (Verdict::Inconclusive, vec![], vec![0]));
}

/// Builds for each rule a case that meets its conditions, all in one run.
#[test]
fn every_rule_that_proposes_a_cause_fires_and_every_cause_has_one() {
    let kb = shipped("");
    let proposes = |rule: &&Rule| rule.head.iter().any(|atom| atom.of(HAS_CAUSE).is_some());
    let (mut facts, mut findings) = (String::new(), Vec::new());
    for rule in kb.rules.iter().filter(proposes) {
        facts += &witness(&kb, rule, &mut findings);
    }
    let kb = shipped(&facts);
    let reasoning = diagnose(&kb, &Plan::default(), &findings, &[]).unwrap();
    let hypotheses = &reasoning.basis.inference.hypotheses;
    for (index, rule) in kb.rules.iter().enumerate().filter(|(_, rule)| proposes(rule)) {
        let mut bearings = hypotheses.iter().flat_map(|hypothesis| &hypothesis.bearings);
        assert!(bearings.any(|bearing| bearing.rule == index), "{} never fires", rule.origin);
    }
    let explains = |class: Term| hypotheses.iter().any(|it| kb.is_a(it.class, class) && !it.links.is_empty());
    let silent: Vec<&str> =
        kb.below(CAUSE, Kind::Class).filter(|class| !explains(*class)).map(|class| kb.name(class)).collect();
    assert!(silent.is_empty(), "no rule lets these explain a symptom: {silent:?}");
}

/// The body of a rule as assertions about new individuals, with values that satisfy its built-ins.
fn witness(kb: &KnowledgeBase, rule: &Rule, findings: &mut Vec<Finding>) -> String {
    let mut terms = kb.terms.clone();
    let is_data = |atom: &Atom| atom.predicate().is_some_and(|property| kb.kind(property) == Some(Kind::DataProperty));
    let (mut values, mut free) = (Vec::new(), Vec::new());
    for index in 0..rule.variables.len() {
        let variable = Arg::Variable(index);
        let classes = rule.body.iter().filter(|atom| atom.args() == [variable]).filter_map(Atom::predicate);
        let name = match classes.filter(|class| kb.is_a(*class, FINDING)).max_by_key(|class| kb.lineage(*class).len()) {
            Some(class) => {
                let make = if kb.is_a(class, SYMPTOM) { Finding::symptom } else { Finding::measured };
                findings.push(make(kb.name(class), ""));
                format!("case:finding-{}", findings.len())
            }
            None => format!("case:other-{}-{index}", findings.len()),
        };
        values.push(terms.iri(&name.replace("case:", tsndiag_ontology::vocabulary::CASE)));
        free.extend(rule.body.iter().any(|atom| is_data(atom) && atom.args()[1] == variable).then_some(index));
    }
    let mut matched = Match { rule: 0, values: values.into() };
    let mut tries = vec![Node::Integer(1), Node::Integer(1 << 40), Node::Integer(1000), Node::Text("other".into())];
    for arg in rule.body.iter().filter(|atom| atom.predicate().is_none()).flat_map(Atom::args) {
        if let Arg::Constant(term) = arg {
            tries.push(terms[*term].clone());
            tries.extend(
                terms[*term]
                    .as_f64()
                    .iter()
                    .flat_map(|x| [x + 1.0, x - 1.0, x * 1.01, x * 0.99])
                    .filter_map(Node::number),
            );
        }
    }
    let tries: Vec<Term> = tries.into_iter().map(|node| terms.intern(node)).collect();
    let found = (0..tries.len().saturating_pow(free.len() as u32)).any(|code| {
        let digit = |place: usize| code / tries.len().pow(place as u32) % tries.len();
        free.iter().enumerate().for_each(|(place, index)| matched.values[*index] = tries[digit(place)]);
        built_ins_hold(rule, &free, &mut matched, &mut terms)
    });
    assert!(found, "no values meet the built-ins of {}", rule.origin);

    let show = |term: Term| match &terms[term] {
        Node::Number(_) => format!("\"{}\"^^xsd:double", terms.show(term)),
        _ => terms.show(term),
    };
    let assertion = |fact: tsndiag_ontology::Fact| match fact.object {
        None => format!("Individual: {} Types: {}\n", show(fact.subject), show(fact.predicate)),
        Some(object) => {
            let declared = if matches!(terms[object], Node::Iri(_)) {
                format!("Individual: {}", show(object))
            } else {
                String::new()
            };
            format!("Individual: {} Facts: {} {} {declared}\n", show(fact.subject), show(fact.predicate), show(object))
        }
    };
    rule.body.iter().filter_map(|atom| matched.fact(atom)).map(assertion).collect()
}

fn built_ins_hold(rule: &Rule, free: &[usize], matched: &mut Match, terms: &mut Terms) -> bool {
    rule.body.iter().all(|atom| {
        let Atom::BuiltIn(built_in, args) = atom else { return true };
        let nodes: Vec<&Node> = args.iter().map(|arg| &terms[matched.value(*arg)]).collect();
        match (built_in.has_result().then(|| built_in.compute(&nodes[1..])), args[0]) {
            (None, _) => built_in.test(nodes[0], nodes[1]),
            (Some(Some(result)), Arg::Variable(index)) if !free.contains(&index) => {
                matched.values[index] = terms.intern(result);
                true
            }
            (Some(result), _) => result.is_some_and(|result| BuiltIn::Equal.test(nodes[0], &result)),
        }
    })
}
