use super::*;
use tsndiag_model::Nanos;

fn ranked(plan: &Plan, findings: &[Finding]) -> Reasoning {
    diagnose(&knowledge(RULES), plan, findings, &[]).unwrap()
}

#[test]
fn streams_narrow_the_place_and_fill_the_texts() {
    let plan = line(6);
    let first = symptom(&plan, "Slip", 0..3).against(Nanos(18_000), Nanos(70_000));
    let open = ranked(&plan, std::slice::from_ref(&first));
    assert_eq!(causes(&plan, &open), ["GateWindowTooShort at n0:out, n1:out, n2:out"]);
    let action = &open.causes[0].actions[0];
    assert_eq!((action.text.as_str(), &action.command), ("Widen it at n0:out or n1:out or n2:out.", &None));

    let found = ranked(&plan, &[first, symptom(&plan, "Slip", 2..5)]);
    assert_eq!(causes(&plan, &found), ["GateWindowTooShort at n2:out"]);
    assert_eq!(found.causes[0].setting.as_deref(), Some("the window is 18 µs"));
    assert_eq!(found.causes[0].actions[0].command.as_deref(), Some("widen out 70000"));
    assert_eq!((found.verdict, found.next_check), (Verdict::Faulty, None));
}

#[test]
fn the_probability_is_that_of_the_stated_model() {
    let plan = line(3);
    let rules = "Class: Odd SubClassOf: Symptom Annotations: leak 0.001 Individual: linkDown Annotations: prior 0.002
        Rule: Annotations: strength 0.5 Odd(?s), mayOriginateAt(?s, ?p) -> hasCause(?p, linkDown)";
    let with = 0.002 * (1.0 - 0.5 * 0.999);
    for streams in [1, 20] {
        let reasoning = diagnose(&knowledge(rules), &plan, &vec![symptom(&plan, "Odd", [0]); streams], &[]).unwrap();
        assert!((reasoning.causes[0].probability - with / (with + 0.998 * 0.001)).abs() < 1e-9);
    }
}

#[test]
fn a_measured_share_scales_a_rules_strength() {
    let plan = line(3);
    let rules = r#"Class: Odd SubClassOf: Symptom Annotations: leak 0.001 Individual: linkDown Annotations: prior 0.002
        Rule: Annotations: strength 0.5, scaledBy "measured" Odd(?s), mayOriginateAt(?s, ?p) -> hasCause(?p, linkDown)"#;
    let mut odd = symptom(&plan, "Odd", [0]);
    odd.values = vec![("measured", 0.2.into())];
    let with = 0.002 * (1.0 - 0.9 * 0.999);
    let reasoning = diagnose(&knowledge(rules), &plan, &[odd], &[]).unwrap();
    assert!((reasoning.causes[0].probability - with / (with + 0.998 * 0.001)).abs() < 1e-9);
}

#[test]
fn several_shares_scale_a_rule_together() {
    let plan = line(3);
    let rules = r#"Class: Odd SubClassOf: Symptom Annotations: leak 0.001 Individual: linkDown Annotations: prior 0.002
        Rule: Annotations: strength 0.5, scaledBy "measured", scaledBy "limit"
        Odd(?s), mayOriginateAt(?s, ?p) -> hasCause(?p, linkDown)"#;
    let mut odd = symptom(&plan, "Odd", [0]);
    odd.values = vec![("measured", 0.5.into()), ("limit", 0.4.into())];
    let with = 0.002 * (1.0 - 0.9 * 0.999);
    let reasoning = diagnose(&knowledge(rules), &plan, &[odd], &[]).unwrap();
    assert!((reasoning.causes[0].probability - with / (with + 0.998 * 0.001)).abs() < 1e-9);
}

#[test]
fn a_root_cause_explains_its_rivals_away_however_many_streams_suffer() {
    let plan = line(30);
    assert!(causes(&plan, &ranked(&plan, &[symptom(&plan, "PacketLoss", [9])]))[0].starts_with("LossyLink at n9:out"));
    let losses = (10..29).map(|end| symptom(&plan, "PacketLoss", 9..end));
    let reasoning = ranked(&plan, &losses.chain([symptom(&plan, "Slip", [9])]).collect::<Vec<_>>());
    assert_eq!(causes(&plan, &reasoning), ["GateWindowTooShort at n9:out"]);
    assert_eq!((reasoning.causes[0].explains[0], reasoning.causes[0].explains.len()), (19, 20));
}

#[test]
fn a_consequence_of_a_consequence_stays_with_its_own_place() {
    let plan = line(6);
    let kb = knowledge(&format!(
        "{RULES} Rule: Annotations: strength 0.9 hasCause(?p, ?c), isExplainedBy(?l, ?c), PacketLoss(?l), Smell(?s)
        -> isExplainedBy(?s, ?c)"
    ));
    let findings =
        [("Slip", 0), ("Slip", 3), ("PacketLoss", 3), ("Smell", 3)].map(|(class, at)| symptom(&plan, class, [at]));
    let reasoning = diagnose(&kb, &plan, &findings, &[]).unwrap();
    assert_eq!(reasoning.causes.iter().map(|cause| &cause.explains[..]).collect::<Vec<_>>(), [&[1, 2, 3][..], &[0]]);
}

#[test]
fn two_faults_of_one_class_stay_two_causes() {
    let plan = line(6);
    let findings = [symptom(&plan, "Slip", 0..2), symptom(&plan, "Slip", 3..5), symptom(&plan, "PacketLoss", 0..5)];
    let reasoning = ranked(&plan, &findings);
    assert_eq!(
        causes(&plan, &reasoning),
        ["GateWindowTooShort at n0:out, n1:out", "GateWindowTooShort at n3:out, n4:out"]
    );
    assert!(reasoning.causes.iter().all(|cause| cause.probability > 0.99));
}

#[test]
fn a_passed_check_counts_against_a_place_and_a_skipped_one_does_not() {
    let plan = line(4);
    let check = |finding: Finding| [symptom(&plan, "Slip", 0..2), finding.observed_at(port(&plan, 0))];
    assert_eq!(causes(&plan, &ranked(&plan, &check(Finding::in_order("Fine", "")))), ["GateWindowTooShort at n1:out"]);
    assert_eq!(ranked(&plan, &check(Finding::not_checked("Slip", ""))).causes[0].places.len(), 2);
}

#[test]
fn siblings_that_cannot_be_told_apart_give_way_to_their_parent() {
    let plan = line(3);
    let reasoning = ranked(&plan, &[symptom(&plan, "Odd", [1])]);
    assert_eq!(causes(&plan, &reasoning), ["TASNotConfiguredCorrectly at n1:out"]);
    let cause = &reasoning.causes[0];
    assert_eq!(
        cause.candidates.iter().map(|it| &*it.class).collect::<Vec<_>>(),
        ["GateBaseTimeWrong", "GateCycleMismatch"]
    );
    assert_eq!(cause.actions[0].name, "checkTASConfiguration");
    assert!(["readGateBaseTime", "readGateCycle"].contains(&reasoning.next_check.unwrap().check.as_str()));
}

#[test]
fn a_subclass_with_nearly_all_of_its_family_keeps_its_name() {
    let plan = line(3);
    let rules = "Class: Odd SubClassOf: Symptom Annotations: leak 0.0001
        Rule: Annotations: strength 0.9 Odd(?s), mayOriginateAt(?s, ?p) -> hasCause(?p, gateBaseTimeWrong)
        Rule: Annotations: strength 0.1 Odd(?s), mayOriginateAt(?s, ?p) -> hasCause(?p, gateCycleMismatch)";
    let reasoning = diagnose(&knowledge(rules), &plan, &[symptom(&plan, "Odd", [1])], &[]).unwrap();
    assert_eq!(causes(&plan, &reasoning)[0], "GateBaseTimeWrong at n1:out");
    assert!(reasoning.causes[0].probability < 0.85);
}

#[test]
fn verdicts_tell_healthy_from_unchecked_and_unexplained() {
    let plan = line(3);
    let (fine, smell) = (Finding::in_order("Fine", ""), Finding::symptom("Smell", ""));
    assert_eq!(ranked(&plan, std::slice::from_ref(&fine)).verdict, Verdict::Healthy);
    assert_eq!(ranked(&plan, &[Finding::not_checked("Slip", "")]).verdict, Verdict::Inconclusive);
    let unknown = ranked(&plan, &[fine, smell.clone()]);
    assert_eq!((unknown.verdict, unknown.unexplained, unknown.causes), (Verdict::Inconclusive, vec![1], vec![]));
    let both = ranked(&plan, &[smell, symptom(&plan, "Slip", [0])]);
    assert_eq!((both.verdict, both.unexplained), (Verdict::Faulty, vec![0]));
}

#[test]
fn undeclared_classes_and_properties_are_reported() {
    let reasoning =
        ranked(&line(3), &[Finding::symptom("Novel", "").with("novelty", 1u8), Finding::symptom("Fine", "")]);
    assert_eq!(reasoning.undeclared, ["class Fine under Symptom", "class Novel", "data property novelty"]);
}

#[test]
fn a_rule_can_define_a_symptom_from_a_measurement() {
    let plan = line(3);
    let kb = knowledge(&format!(
        "{RULES} Class: Gap SubClassOf: Measurement
        Rule: Gap(?m), measured(?m, ?x), swrlb:multiply(?y, ?x, 2), swrlb:greaterThan(?y, 10) -> Slip(?m)"
    ));
    let gap = |size: u8| [Finding::measured("Gap", "").with("measured", size).originating_at([port(&plan, 1)])];
    assert_eq!(diagnose(&kb, &plan, &gap(5), &[]).unwrap().causes, []);
    let reasoning = diagnose(&kb, &plan, &gap(6), &[]).unwrap();
    assert_eq!(causes(&plan, &reasoning), ["GateWindowTooShort at n1:out"]);
    assert_eq!(reasoning.findings[reasoning.causes[0].explains[0]].class, "Slip");
}
