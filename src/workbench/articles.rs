//! The knowledge base as articles to browse.

use tsndiag_ontology::vocabulary::{CAUSE, DO_ACTION, HAS_CAUSE, PRIOR, SPEAKS_AGAINST, SYMPTOM};
use tsndiag_ontology::{Arg, Atom, Kind, KnowledgeBase, Rule, Term};
use tsndiag_report::words::thousands;
use tsndiag_tui::Article;

pub(super) fn of(kb: &KnowledgeBase) -> Vec<Article> {
    let causes = outline(kb, CAUSE).into_iter().map(|(depth, class)| Article { depth, ..cause(kb, class) });
    let symptoms = outline(kb, SYMPTOM).into_iter().map(|(depth, class)| Article { depth, ..symptom(kb, class) });
    causes.chain(symptoms).chain(kb.rules.iter().map(|it| rule(kb, it))).collect()
}

/// The classes below `root`, each once and under its superclass, with their depths.
fn outline(kb: &KnowledgeBase, root: Term) -> Vec<(usize, Term)> {
    let mut unplaced: Vec<Term> = kb.below(root, Kind::Class).collect();
    unplaced.sort_by_cached_key(|class| std::cmp::Reverse(kb.label(*class).to_lowercase()));
    let (mut placed, mut stack) = (Vec::new(), vec![(0, root)]);
    while let Some((depth, class)) = stack.pop() {
        placed.extend(usize::checked_sub(depth, 1).map(|depth| (depth, class)));
        stack.extend(unplaced.extract_if(.., |below| kb.parents(*below).contains(&class)).map(|below| (depth + 1, below)));
    }
    placed
}

/// The cause individual that an atom of `property` names.
fn named_by(atoms: &[Atom], property: Term) -> Option<Term> {
    atoms.iter().find_map(|atom| if let [_, Arg::Constant(cause)] = atom.of(property)? { Some(cause) } else { None })
}

fn brief(rule: &Rule) -> String {
    format!("{}: {}", rule.label, rule.definition)
}

fn cause(kb: &KnowledgeBase, class: Term) -> Article {
    let individual = kb.cause_individual(class);
    let rules = |property| {
        kb.rules.iter().filter(|rule| individual.is_some() && named_by(&rule.head, property) == individual).map(brief).collect()
    };
    let actions = individual.into_iter().flat_map(|individual| kb.values(individual, DO_ACTION));
    let prior = individual.and_then(|individual| kb.inherited_number(individual, PRIOR));
    let sections = vec![
        ("", vec![kb.definition(class).to_owned()]),
        ("Concluded by", rules(HAS_CAUSE)),
        ("Made less likely by", rules(SPEAKS_AGAINST)),
        ("What to do", actions.map(|action| kb.definition(action).to_owned()).collect()),
        ("Prior", prior.map(|prior| format!("1 in {} places", thousands((1.0 / prior).round() as u64))).into_iter().collect()),
        ("Class", vec![kb.name(class).to_owned()]),
    ];
    Article { chapter: "cause", title: kb.label(class).to_owned(), sections, ..Article::default() }
}

fn symptom(kb: &KnowledgeBase, class: Term) -> Article {
    let uses_it = |rule: &&Rule| rule.body.iter().any(|atom| matches!(atom, Atom::Class(used, _) if *used == class));
    let causes = kb.rules.iter().filter(uses_it).filter_map(|rule| kb.cause_class(named_by(&rule.head, HAS_CAUSE)?));
    let mut causes: Vec<String> = causes.map(|cause| kb.label(cause).to_owned()).collect();
    causes.sort();
    causes.dedup();
    let sections = vec![
        ("", vec![kb.definition(class).to_owned()]),
        ("Points to", causes),
        ("Rules that use it", kb.rules.iter().filter(uses_it).map(|rule| rule.label.clone()).collect()),
        ("Class", vec![kb.name(class).to_owned()]),
    ];
    Article { chapter: "symptom", title: kb.label(class).to_owned(), sections, ..Article::default() }
}

fn rule(kb: &KnowledgeBase, rule: &Rule) -> Article {
    let argument = |argument: &Arg| match *argument {
        Arg::Variable(index) => format!("?{}", rule.variables[index]),
        Arg::Constant(term) => kb.terms.show(term),
    };
    let atom = |atom: &Atom| {
        let name = match atom {
            Atom::Class(term, _) | Atom::Property(term, _) => kb.name(*term),
            Atom::BuiltIn(built_in, _) => built_in.name(),
            Atom::Same(_) => "SameAs",
            Atom::Different(_) => "DifferentFrom",
        };
        format!("{name}({})", atom.args().iter().map(argument).collect::<Vec<_>>().join(", "))
    };
    let sections = vec![
        ("", vec![rule.definition.clone()]),
        ("If", rule.body.iter().map(atom).collect()),
        ("Then", rule.head.iter().map(atom).collect()),
        ("Strength", rule.strength.iter().map(f64::to_string).collect()),
        ("Stated in", vec![rule.origin.to_string()]),
    ];
    Article { chapter: "rule", title: rule.label.clone(), sections, ..Article::default() }
}
