//! The ontology's axioms as rules, as in OWL 2 RL, so that one mechanism derives and proves everything.

use tsndiag_ontology::{Arg, Atom, Axiom, KnowledgeBase, Rule, Term};

/// The knowledge base's own rules, at their own indexes, then those of its axioms.
pub(crate) fn rules_of(kb: &KnowledgeBase) -> Vec<Rule> {
    let class = |class: &Term, x| Atom::Class(*class, Arg::Variable(x));
    let property = |property: &Term, x, y| Atom::Property(*property, [Arg::Variable(x), Arg::Variable(y)]);
    let mut rules = kb.rules.clone();
    for (axiom, origin) in &kb.axioms {
        let mut add = |label: &str, body: Vec<Atom>, head: Atom| {
            let count = body.len() + usize::from(matches!(body.first(), Some(Atom::Property(..))));
            let (label, variables) = (label.to_owned(), vec![String::new(); count]);
            rules.push(Rule { label, origin: origin.clone(), variables, body, head: vec![head], ..Rule::default() });
        };
        match axiom {
            Axiom::SubClass { sub, sup } => add("subclass", vec![class(sub, 0)], class(sup, 0)),
            Axiom::SubProperty { sub, sup } => add("subproperty", vec![property(sub, 0, 1)], property(sup, 0, 1)),
            Axiom::Chain { links, sup } => {
                let body = links.iter().enumerate().map(|(index, link)| property(link, index, index + 1)).collect();
                add("property chain", body, property(sup, 0, links.len()));
            }
            Axiom::Inverse(a, b) => {
                add("inverse", vec![property(a, 0, 1)], property(b, 1, 0));
                add("inverse", vec![property(b, 0, 1)], property(a, 1, 0));
            }
            Axiom::Domain { property: own, class: domain } => {
                add("domain", vec![property(own, 0, 1)], class(domain, 0))
            }
            Axiom::Range { property: own, class: range } => add("range", vec![property(own, 0, 1)], class(range, 1)),
            Axiom::Symmetric(own) => add("symmetry", vec![property(own, 0, 1)], property(own, 1, 0)),
            Axiom::Transitive(own) => {
                add("transitivity", vec![property(own, 0, 1), property(own, 1, 2)], property(own, 0, 2));
            }
            // These derive nothing; the consistency check reads the first three.
            Axiom::Disjoint(..) | Axiom::Functional(_) | Axiom::DataRange { .. } | Axiom::Assertion(_) => {}
        }
    }
    rules
}
