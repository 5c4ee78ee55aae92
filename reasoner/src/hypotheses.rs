//! Reads the matches of the rules as hypotheses: a cause at a place, what it explains, and what speaks against it.

use crate::Role;
use crate::engine::Match;
use crate::inference::Inference;
use rustc_hash::FxHashMap;
use tsndiag_ontology::vocabulary::{HAS_CAUSE, IS_EXPLAINED_BY, PRIOR, SPEAKS_AGAINST};
use tsndiag_ontology::{Arg, Atom, KnowledgeBase, Rule, Term};
use tsndiag_symptoms::{Place, Status, Value};

const DEFAULT_PRIOR: f64 = 1e-4;
const DEFAULT_STRENGTH: f64 = 0.5;
/// A rule this weak neither proposes nor explains.
const NEGLIGIBLE_STRENGTH: f64 = 1e-4;

#[derive(Clone, Debug)]
pub(crate) struct Hypothesis {
    pub place: Place,
    pub class: Term,
    pub prior: f64,
    /// The prior odds, times the factor of each piece of counter-evidence.
    pub odds: f64,
    /// One for each symptom, ascending, from the strongest rule.
    pub links: Vec<Link>,
    /// By role, then strongest first.
    pub bearings: Vec<Bearing>,
    /// Findings that stand for answers against it.
    pub denials: Vec<usize>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub symptom: usize,
    pub strength: f64,
    /// `None`: an answer makes the link.
    pub rule: Option<usize>,
}

/// All matches of one rule that bear on one hypothesis.
#[derive(Clone, Debug)]
pub(crate) struct Bearing {
    pub role: Role,
    pub rule: usize,
    /// The index of the atom in the rule's head.
    pub conclusion: usize,
    /// That of its strongest match, which comes first.
    pub strength: f64,
    pub matches: Vec<usize>,
}

impl Hypothesis {
    pub fn new(kb: &KnowledgeBase, place: Place, class: Term) -> Self {
        let prior = prior(kb, class);
        Self { place, class, prior, odds: prior / (1.0 - prior), links: vec![], bearings: vec![], denials: vec![] }
    }
}

pub(crate) fn prior(kb: &KnowledgeBase, class: Term) -> f64 {
    let stated = kb.inherited_number(kb.cause_individual(class).unwrap_or(class), PRIOR);
    stated.unwrap_or(DEFAULT_PRIOR).clamp(1e-12, 0.999)
}

pub(crate) fn strength(rule: &Rule) -> f64 {
    rule.strength.unwrap_or(DEFAULT_STRENGTH)
}

/// The rule's strength in one match.
fn scaled_strength(inference: &Inference, matched: &Match) -> f64 {
    let rule = &inference.rules[matched.rule];
    let measured =
        |property: &str| inference.findings_in(matched).find_map(|at| inference.findings[at].value(property));
    rule.scaled_by.iter().fold(strength(rule), |strength, property| match measured(property) {
        Some(Value::Number(share)) if (0.0..1.0).contains(share) => strength * share,
        _ => strength,
    })
}

pub(crate) fn role(conclusion: &Atom) -> Option<Role> {
    match conclusion {
        Atom::Property(HAS_CAUSE, _) => Some(Role::Proposes),
        Atom::Property(IS_EXPLAINED_BY, _) => Some(Role::Explains),
        Atom::Property(SPEAKS_AGAINST, _) => Some(Role::SpeaksAgainst),
        _ => None,
    }
}

pub(crate) fn bears_on_ranking(rule: &Rule) -> bool {
    rule.head.iter().any(|atom| role(atom).is_some())
}

/// The place and cause of the hypothesis that an atom in a rule's head is about.
pub(crate) fn subject(rule: &Rule, conclusion: &Atom) -> Option<[Arg; 2]> {
    conclusion.of(HAS_CAUSE).or_else(|| rule.body.iter().find_map(|atom| atom.of(HAS_CAUSE)))
}

/// The symptoms and causes in the `isExplainedBy` atoms of a rule's body.
fn premises(rule: &Rule) -> impl Iterator<Item = [Arg; 2]> + '_ {
    rule.body.iter().filter_map(|atom| atom.of(IS_EXPLAINED_BY))
}

/// In `hasCause(?place, ?c), isExplainedBy(?s, ?c), ...` with no other use of the place, the first atom only multiplies
/// the matches by the number of hypotheses. It is dropped, and each match goes to those that explain `?s`.
pub(crate) fn drop_idle_place(rule: &mut Rule) {
    let hypotheses: Vec<[Arg; 2]> = rule.body.iter().filter_map(|atom| atom.of(HAS_CAUSE)).collect();
    let [[place @ Arg::Variable(_), cause]] = hypotheses[..] else { return };
    let uses = rule.body.iter().chain(&rule.head).flat_map(Atom::args).filter(|arg| **arg == place).count();
    let follows = rule.head.iter().all(|atom| role(atom).is_some_and(|role| role != Role::Proposes));
    if uses == 1 && follows && premises(rule).next().is_some_and(|[_, by]| by == cause) {
        rule.body.retain(|atom| atom.of(HAS_CAUSE).is_none());
    }
}

/// The index of a match, and that of an atom in its rule's head.
type Conclusion = (usize, usize);
/// The conclusions that name no place, by the cause and the symptom that they build on.
type Placeless = FxHashMap<(Term, usize), Vec<Conclusion>>;

/// Ordered by place and class.
pub(crate) fn collect(kb: &KnowledgeBase, inference: &Inference) -> Vec<Hypothesis> {
    let (mut placed, mut placeless) = (FxHashMap::<[Term; 2], Vec<Conclusion>>::default(), Placeless::default());
    for (index, matched) in inference.closure.matches.iter().enumerate() {
        let rule = &inference.rules[matched.rule];
        let counts = |(_, atom): &(usize, &Atom)| {
            role(atom).is_some() && scaled_strength(inference, matched) > NEGLIGIBLE_STRENGTH
        };
        for (position, atom) in rule.head.iter().enumerate().filter(counts) {
            if let Some(subject) = subject(rule, atom) {
                placed.entry(subject.map(|arg| matched.value(arg))).or_default().push((index, position));
            } else if let Some([symptom, cause]) = premises(rule).next()
                && let Some(symptom) = inference.finding(matched.value(symptom))
            {
                placeless.entry((matched.value(cause), symptom)).or_default().push((index, position));
            }
        }
    }
    let mut blanks: FxHashMap<Term, Option<Hypothesis>> = FxHashMap::default();
    let mut hypotheses = Vec::new();
    for ([place, cause], conclusions) in placed {
        let blank = || kb.cause_class(cause).map(|class| Hypothesis::new(kb, Place::Seen(String::new()), class));
        let Some(blank) = blanks.entry(cause).or_insert_with(blank) else { continue };
        let (bearings, links) = gather(inference, cause, conclusions, &placeless);
        if bearings.first().is_some_and(|bearing| bearing.role == Role::Proposes) {
            let place =
                inference.case.places.get(&place).cloned().unwrap_or_else(|| Place::Seen(inference.show(place)));
            let odds = blank.odds * doubt(&bearings);
            hypotheses.push((cause, Hypothesis { place, odds, links, bearings, ..blank.clone() }));
        }
    }
    hypotheses.sort_by(|(a_cause, a), (b_cause, b)| (&a.place, a_cause).cmp(&(&b.place, b_cause)));
    hypotheses.into_iter().map(|(_, hypothesis)| hypothesis).collect()
}

/// `isExplainedBy` does not name a place. A match that builds on it counts for a hypothesis only once that very
/// hypothesis explains the symptom, not the same cause somewhere else.
fn gather(
    inference: &Inference,
    cause: Term,
    mut waiting: Vec<Conclusion>,
    placeless: &Placeless,
) -> (Vec<Bearing>, Vec<Link>) {
    let (mut bearings, mut own): (Vec<Bearing>, Vec<Link>) = (Vec::new(), Vec::new());
    loop {
        let explains = |symptom: usize| own.binary_search_by_key(&symptom, |link| link.symptom).is_ok();
        let before = waiting.len();
        waiting.retain(|&(index, conclusion)| {
            let matched = &inference.closure.matches[index];
            let rule = &inference.rules[matched.rule];
            let is_own = |[symptom, by]: [Arg; 2]| {
                matched.value(by) != cause || inference.finding(matched.value(symptom)).is_some_and(explains)
            };
            let Some(role) = role(&rule.head[conclusion]).filter(|_| premises(rule).all(is_own)) else { return true };
            let strength = scaled_strength(inference, matched);
            match bearings.iter_mut().find(|bearing| (bearing.rule, bearing.conclusion) == (matched.rule, conclusion)) {
                Some(bearing) if strength > bearing.strength => {
                    bearing.strength = strength;
                    bearing.matches.insert(0, index);
                }
                Some(bearing) => bearing.matches.push(index),
                None => bearings.push(Bearing { role, rule: matched.rule, conclusion, strength, matches: vec![index] }),
            }
            false
        });
        if waiting.len() == before {
            return (bearings, own);
        }
        bearings.sort_by(|a, b| a.role.cmp(&b.role).then(b.strength.total_cmp(&a.strength)).then(a.rule.cmp(&b.rule)));
        let all = links(inference, &bearings);
        let new = all.iter().filter(|link| !explains(link.symptom));
        waiting.extend(new.filter_map(|link| placeless.get(&(cause, link.symptom))).flatten());
        own = all;
    }
}

/// The factor that the counter-evidence puts on the odds. Each rule counts once.
fn doubt(bearings: &[Bearing]) -> f64 {
    let mut against: Vec<&Bearing> = bearings.iter().filter(|bearing| bearing.role == Role::SpeaksAgainst).collect();
    against.dedup_by_key(|bearing| bearing.rule);
    against.iter().map(|bearing| 1.0 - bearing.strength).product()
}

fn links(inference: &Inference, bearings: &[Bearing]) -> Vec<Link> {
    let mut links = Vec::new();
    for bearing in bearings {
        let explained = inference.rules[bearing.rule].head[bearing.conclusion].of(IS_EXPLAINED_BY);
        for matched in bearing.matches.iter().map(|index| &inference.closure.matches[*index]) {
            let strength = scaled_strength(inference, matched);
            let link = |symptom| Link { symptom, strength, rule: Some(bearing.rule) };
            match explained {
                Some([symptom, _]) => links.extend(inference.finding(matched.value(symptom)).map(link)),
                None if bearing.role == Role::Proposes => links.extend(inference.findings_in(matched).map(link)),
                None => {}
            }
        }
    }
    links.retain(|link| inference.findings[link.symptom].status == Status::Symptom);
    links.sort_by(|a, b| a.symptom.cmp(&b.symptom).then(b.strength.total_cmp(&a.strength)));
    links.dedup_by_key(|link| link.symptom);
    links
}
