use super::*;
use crate::inspection::covers;

#[test]
fn following_the_next_check_halves_the_places_until_one_is_left() {
    let (kb, plan) = (knowledge(RULES), line(9));
    for faulty in 0..8 {
        let mut reasoning = diagnose(&kb, &plan, &[symptom(&plan, "Slip", 0..8)], &[]).unwrap();
        let mut answers = Vec::new();
        assert_eq!(reasoning.next_check.as_ref().map(|it| (&*it.check, &it.place)), Some(("tap", &port(&plan, 3))));
        while let Some(check) = reasoning.next_check.clone() {
            let shows = match check.check.as_str() {
                "tap" => (faulty..8).any(|node| port(&plan, node) == check.place),
                _ => covers(&plan, &check.place, &port(&plan, faulty)),
            };
            answers.push(if shows { check.if_fault } else { check.if_ok });
            reasoning = reasoning.rerank(&kb, &plan, &answers).unwrap();
            assert_eq!(reasoning.causes[0].places.len(), 8 >> answers.len(), "{answers:?}");
        }
        assert_eq!(causes(&plan, &reasoning), [format!("GateWindowTooShort at n{faulty}:out")]);
    }
}

#[test]
fn ruling_out_leaves_the_rival_or_nothing() {
    let (kb, plan) = (knowledge(RULES), line(3));
    let first = diagnose(&kb, &plan, &[symptom(&plan, "Odd", 0..2)], &[]).unwrap();
    let without = |texts: &[&str]| {
        first.rerank(&kb, &plan, &texts.iter().map(|text| Answer::rule_out(text).unwrap()).collect::<Vec<_>>()).unwrap()
    };
    assert_eq!(
        causes(&plan, &without(&["GateBaseTimeWrong", "GateCycleMismatch@n0"])),
        ["GateCycleMismatch at n1:out"]
    );
    let none = without(&["TASNotConfiguredCorrectly"]);
    assert_eq!((none.verdict, none.unexplained), (Verdict::Inconclusive, vec![0]));
    assert_eq!(without(&[]).causes, first.causes);
}

#[test]
fn a_check_may_find_what_no_rule_proposed() {
    let (kb, plan) = (knowledge(RULES), line(3));
    let answer = Answer::check("readLinkState@n0:out - n1:in=fault").unwrap();
    assert_eq!(causes(&plan, &diagnose(&kb, &plan, &[], &[answer]).unwrap()), ["LinkDown at n0:out - n1:in"]);
}

#[test]
fn a_stated_symptom_that_was_also_measured_adds_no_second_fault() {
    let stated = "Rule: Annotations: strength 0.9 Slip(?s), statedByHand(?s, true), observedAt(?s, ?d) -> hasCause(?d, linkDown)";
    let (kb, plan) = (knowledge(&format!("{RULES}{stated}")), line(3));
    let measured = diagnose(&kb, &plan, &[symptom(&plan, "Slip", [1])], &[]).unwrap();
    let with = |text| causes(&plan, &measured.rerank(&kb, &plan, &[Answer::symptom(text).unwrap()]).unwrap());
    assert_eq!(with("Slip@n2"), ["GateWindowTooShort at n1:out"]);
    assert_eq!(with("Slip@n0").len(), 2);
}

#[test]
fn a_slip_in_an_answer_is_refused_with_a_suggestion() {
    let (kb, plan) = (knowledge(RULES), line(3));
    for (answer, message) in [
        (Answer::rule_out("LinkDwon"), "--rule-out LinkDwon: `LinkDwon` is no cause; did you mean `LinkDown`?"),
        (Answer::symptom("LinkDown@n1"), "`LinkDown` is no symptom"),
        (Answer::check("tap@n1:otu=ok"), "did you mean `n1:out`?"),
        (Answer::check("tap@n1=ok"), "a tap sits at a port"),
    ] {
        let error = diagnose(&kb, &plan, &[], &[answer.unwrap()]).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}
