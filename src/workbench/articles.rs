//! The knowledge base as articles to browse.

use tsndiag_ontology::vocabulary::{CAUSE, SYMPTOM};
use tsndiag_ontology::{Kind, KnowledgeBase, NamedQuery, Rule, Term};
use tsndiag_reasoner::manual_entry;
use tsndiag_tui::Article;

pub(super) fn index(kb: &KnowledgeBase) -> Vec<Article> {
    let article = |chapter, name: &str, title: &str, about: &str| Article {
        chapter,
        name: name.to_owned(),
        title: title.to_owned(),
        text: vec![(1, about.to_owned())],
        ..Article::default()
    };
    let classes = [("cause", CAUSE), ("symptom", SYMPTOM)].into_iter().flat_map(|(chapter, root)| {
        let class = move |(depth, class)| Article {
            depth,
            ..article(chapter, kb.name(class), kb.label(class), kb.definition(class))
        };
        outline(kb, root).into_iter().map(class)
    });
    let rules =
        kb.rules.iter().map(|rule| Article { text: rule_text(kb, rule), ..article("rule", "", &rule.label, "") });
    let queries = NamedQuery::all().map(|query| Article {
        query: Some(query.text.to_owned()),
        ..article("query", "", query.name, query.question)
    });
    classes.chain(rules).chain(queries).collect()
}

/// The manual's entry for a class, without its title.
pub(super) fn entry(kb: &KnowledgeBase, name: &str) -> Option<Vec<(usize, String)>> {
    Some(manual_entry(kb, kb.named(name)?).0.into_iter().skip(1).collect())
}

/// The classes below `root`, each once and under its superclass, with their depths.
fn outline(kb: &KnowledgeBase, root: Term) -> Vec<(usize, Term)> {
    let mut unplaced: Vec<Term> = kb.below(root, Kind::Class).collect();
    unplaced.sort_by_cached_key(|class| std::cmp::Reverse(kb.label(*class).to_lowercase()));
    let (mut placed, mut stack) = (Vec::new(), vec![(0, root)]);
    while let Some((depth, class)) = stack.pop() {
        placed.extend(usize::checked_sub(depth, 1).map(|depth| (depth, class)));
        stack.extend(
            unplaced.extract_if(.., |below| kb.parents(*below).contains(&class)).map(|below| (depth + 1, below)),
        );
    }
    placed
}

fn rule_text(kb: &KnowledgeBase, rule: &Rule) -> Vec<(usize, String)> {
    let mut text = vec![(1, rule.definition.clone()), (1, format!("Stated in {}", rule.origin))];
    text.extend(rule.strength.map(|strength| (1, format!("Strength: {}", rule.show_strength(strength)))));
    text.extend([(0, "SWRL".to_owned()), (1, rule.show(&kb.terms).replace("), ", "),\n").replace(" -> ", "\n-> "))]);
    text
}
