use super::*;

#[test]
fn every_explanation_names_the_share_that_scales_a_rule() {
    let rule = r#"Class: Odd SubClassOf: Symptom Rule: Annotations: strength 0.9, scaledBy "measured"
        Odd(?s), mayOriginateAt(?s, ?p) -> hasCause(?p, linkDown)"#;
    let (kb, plan) = (knowledge(rule), line(3));
    let text = |outline: Outline| outline.0.into_iter().map(|(_, line)| line + "\n").collect::<String>();
    assert!(catalogue(&kb).contains("| 0.9 × measured |"));
    for name in ["LinkDown", "Odd", "measured"] {
        assert!(text(manual_entry(&kb, kb.named(name).unwrap())).contains("strength 0.9 × measured"), "{name}");
    }
    let findings = [symptom(&plan, "Odd", [0]).with("measured", 0.2)];
    for answers in [vec![], vec![Answer::rule_out("LinkDown").unwrap()]] {
        let reasoning = diagnose(&kb, &plan, &findings, &answers).unwrap();
        let proof = text(explain(&kb, &plan, &reasoning, kb.named("LinkDown"), false));
        assert!(proof.contains("strength 0.18 (0.9 × measured)") && !proof.contains("0.180"), "{proof}");
    }
}
