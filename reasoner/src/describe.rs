//! Puts a ranked fault into words: its places, its setting, its actions and its proofs.

use crate::engine::Match;
use crate::hypotheses::{Bearing, Hypothesis, strength};
use crate::ranking::Fault;
use crate::template::Filler;
use crate::{Action, Argument, Candidate, Cause, Located, Ranked, Role};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use tsndiag_ontology::vocabulary::{COMMAND, CONFIRM, DO_ACTION};
use tsndiag_ontology::{KnowledgeBase, Rule, Term};
use tsndiag_symptoms::{Place, Status};

/// The share of a fault's probability that its listed places hold.
const PLACES_MASS: f64 = 0.98;
/// A command names one place, so it is given only if the likeliest holds this share.
const COMMAND_MASS: f64 = 0.9;
/// No model deserves more trust than this.
const MOST_CERTAIN: f64 = 0.999;
/// Texts are filled from the first few matches of each rule.
const MAX_MATCHES: usize = 16;

impl Ranked<'_> {
    pub fn describe(&self, fault: &Fault) -> Cause {
        let (places, lead) = self.places(fault);
        let mut members: Vec<usize> = fault.hypotheses.clone();
        let ranks: FxHashMap<&Place, usize> = places.iter().map(|located| &located.place).zip(0..).collect();
        let rank = |index: &usize| ranks.get(&self.hypotheses[*index].place);
        members.retain(|index| rank(index).is_some());
        let probability = |index: &usize| self.posterior.probabilities[*index];
        members.sort_by(|a, b| rank(a).cmp(&rank(b)).then(probability(b).total_cmp(&probability(a))));
        let members: Vec<&Hypothesis> = members.iter().map(|index| &self.hypotheses[*index]).collect();

        let cited = |role| members.iter().flat_map(move |member| self.cited(member, role));
        let linked = members.iter().flat_map(|member| &member.links).map(|link| link.symptom);
        let is_symptom = |index: &usize| self.findings[*index].status == Status::Symptom;
        let denials = members.iter().flat_map(|member| member.denials.iter().copied());
        let mut cause = Cause {
            class: self.kb.name(fault.class).to_owned(),
            label: self.kb.label(fault.class).to_owned(),
            definition: self.kb.definition(fault.class).to_owned(),
            probability: fault.probability.min(MOST_CERTAIN),
            candidates: self.candidates(fault),
            explains: distinct(cited(Role::Proposes).filter(is_symptom).chain(linked)),
            supported_by: distinct(cited(Role::Proposes).filter(|index| !is_symptom(index))),
            against: distinct(
                members.iter().take(1).flat_map(|first| self.cited(first, Role::SpeaksAgainst)).chain(denials),
            ),
            ..Cause::default()
        };
        // A rule may cite the symptom that it casts doubt on.
        cause.against.retain(|index| !cause.explains.contains(index));
        if let Some(first) = members.first() {
            let names: Vec<Place> = places.iter().map(|located| located.place.clone()).collect();
            let texts = Texts { ranked: self, places: &names, hypothesis: first, is_located: lead >= COMMAND_MASS };
            let is_specific = cause.candidates.is_empty();
            cause.setting = texts.setting().filter(|_| is_specific);
            cause.actions = texts.actions(fault.class, is_specific);
            cause.prior = first.prior;
            cause.arguments = first.bearings.iter().filter_map(|bearing| texts.argument(bearing)).collect();
        }
        Cause { places, ..cause }
    }

    /// The fewest places that hold nearly all of the probability, and the share of the first.
    fn places(&self, fault: &Fault) -> (Vec<Located>, f64) {
        let mut sums: BTreeMap<&Place, f64> = BTreeMap::new();
        for index in &fault.hypotheses {
            *sums.entry(&self.hypotheses[*index].place).or_default() += self.posterior.probabilities[*index];
        }
        let total: f64 = sums.values().sum();
        let located = |(place, sum): (&Place, f64)| Located {
            place: place.clone(),
            probability: (sum.min(MOST_CERTAIN) * 1e9).round() / 1e9,
        };
        let mut places: Vec<Located> = sums.into_iter().map(located).collect();
        places.sort_by(|a, b| b.probability.total_cmp(&a.probability));
        let (mut held, mut last) = (0.0, f64::NAN);
        // Nothing tells equally likely places apart, so they stay or go together.
        places.retain(|located| {
            let is_needed = held < PLACES_MASS * total || located.probability == last;
            (held, last) = (held + located.probability, if is_needed { located.probability } else { last });
            is_needed
        });
        let lead = places.first().map_or(0.0, |first| first.probability / total);
        (places, lead)
    }

    fn candidates(&self, fault: &Fault) -> Vec<Candidate> {
        let mut by_class: BTreeMap<Term, Vec<usize>> = BTreeMap::new();
        for index in fault.hypotheses.iter().filter(|index| self.hypotheses[**index].class != fault.class) {
            by_class.entry(self.hypotheses[*index].class).or_default().push(*index);
        }
        let candidate = |(class, members): (Term, Vec<usize>)| Candidate {
            class: self.kb.name(class).to_owned(),
            label: self.kb.label(class).to_owned(),
            probability: self.posterior.any(members),
        };
        let mut candidates: Vec<Candidate> = by_class.into_iter().map(candidate).collect();
        candidates.retain(|candidate| candidate.probability >= 0.01);
        candidates.sort_by(|a, b| b.probability.total_cmp(&a.probability));
        candidates
    }

    fn matches<'a>(&'a self, bearing: &'a Bearing) -> impl Iterator<Item = &'a Match> {
        bearing.matches.iter().map(|index| &self.inference.closure.matches[*index])
    }

    /// The findings in the bodies of the rules that have this role.
    fn cited<'a>(&'a self, hypothesis: &'a Hypothesis, role: Role) -> impl Iterator<Item = usize> + 'a {
        let bearings = hypothesis.bearings.iter().filter(move |bearing| bearing.role == role);
        bearings.flat_map(|bearing| self.matches(bearing)).flat_map(|matched| self.inference.findings_in(matched))
    }
}

pub(crate) fn rounded(chance: f64) -> f64 {
    (chance * 1e4).round() / 1e4
}

pub(crate) fn strength_text(rule: &Rule, bearing: &Bearing) -> String {
    let scaling = rule.scaled_by.first().map(|_| format!(" ({})", rule.show_strength(strength(rule))));
    format!("{}{}", rounded(bearing.strength), scaling.unwrap_or_default())
}

pub(crate) fn distinct<T: Copy + Eq + std::hash::Hash>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut seen = FxHashSet::default();
    items.filter(|item| seen.insert(*item)).collect()
}

/// The actions of a cause class, or else those of the nearest class above it that has some.
pub(crate) fn actions_of(kb: &KnowledgeBase, class: Term) -> Vec<Term> {
    let individuals = kb.lineage(class).into_iter().filter_map(|class| kb.cause_individual(class));
    let mut actions = individuals.map(|individual| kb.values(individual, DO_ACTION).collect::<Vec<_>>());
    actions.find(|actions| !actions.is_empty()).unwrap_or_default()
}

struct Texts<'a> {
    ranked: &'a Ranked<'a>,
    places: &'a [Place],
    hypothesis: &'a Hypothesis,
    is_located: bool,
}

impl<'a> Texts<'a> {
    fn proposals(&self) -> impl Iterator<Item = &'a Match> + use<'a> {
        let ranked = self.ranked;
        let bearings = self.hypothesis.bearings.iter().filter(|bearing| bearing.role == Role::Proposes);
        bearings.flat_map(move |bearing| ranked.matches(bearing).take(MAX_MATCHES))
    }

    fn filler(&self, matches: impl IntoIterator<Item = &'a Match>) -> Filler<'a> {
        let cited = matches.into_iter().flat_map(|matched| self.ranked.inference.findings_in(matched));
        let findings = cited.map(|index| &self.ranked.findings[index]).collect();
        Filler { plan: self.ranked.plan, places: self.places, findings }
    }

    /// Values that belong together come from one match, if one has them all.
    fn fill(&self, fill: impl Fn(&Filler<'_>) -> Option<String>) -> Option<String> {
        self.proposals()
            .find_map(|matched| fill(&self.filler([matched])))
            .or_else(|| fill(&self.filler(self.proposals())))
    }

    fn setting(&self) -> Option<String> {
        let rules = &self.ranked.inference.rules;
        self.proposals().find_map(|matched| self.filler([matched]).prose(rules[matched.rule].setting.as_ref()?))
    }

    fn actions(&self, class: Term, is_specific: bool) -> Vec<Action> {
        let kb = self.ranked.kb;
        let from_rules = self.proposals().filter(|_| is_specific).flat_map(|matched| {
            let head = &self.ranked.inference.rules[matched.rule].head;
            head.iter().filter_map(|atom| atom.of(DO_ACTION)).map(|[_, action]| matched.value(action))
        });
        let named = distinct(from_rules.chain(actions_of(kb, class)));
        let action = |term: Term, text: String| {
            let command = |property| {
                let template = kb.text(term, property).filter(|_| self.is_located)?;
                self.fill(|filler| filler.command(template))
            };
            Action { name: kb.name(term).to_owned(), text, command: command(COMMAND), confirm: command(CONFIRM) }
        };
        let filled = |term: &Term| {
            let text = self.fill(|filler| filler.prose(kb.definition(*term))).filter(|text| !text.is_empty())?;
            Some(action(*term, text))
        };
        let actions: Vec<Action> = named.iter().filter_map(filled).collect();
        if actions.is_empty() {
            named.iter().map(|term| action(*term, kb.label(*term).to_owned())).collect()
        } else {
            actions
        }
    }

    fn argument(&self, bearing: &'a Bearing) -> Option<Argument> {
        let inference = self.ranked.inference;
        let (rule, first) = (&inference.rules[bearing.rule], self.ranked.matches(bearing).next()?);
        Some(Argument {
            role: bearing.role,
            rule: rule.label.clone(),
            definition: self.filler([first]).prose(&rule.definition).unwrap_or_default(),
            origin: rule.origin.to_string(),
            strength: rounded(bearing.strength),
            strength_text: strength_text(rule, bearing),
            findings: distinct(self.ranked.matches(bearing).flat_map(|matched| inference.findings_in(matched))),
            proof: inference.prove(&rule.head[bearing.conclusion], first),
        })
    }
}
