use super::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::collections::BTreeSet;
use tsndiag_ontology::{BuiltIn, Node};

/// Variables 0 to 2 stand for individuals, 3 and 4 for numbers.
const VARIABLES: usize = 5;
const INDIVIDUALS: usize = 3;
const NUMBERS: usize = 4;

/// A kind of atom, which predicate of that kind, and three arguments.
type Choice = (usize, usize, [usize; 3]);

struct World {
    terms: Terms,
    individuals: Vec<Term>,
    numbers: Vec<Term>,
}

impl World {
    fn new() -> Self {
        let mut terms = Terms::default();
        let individuals = (0..INDIVIDUALS).map(|index| terms.tsn(&format!("i{index}"))).collect();
        let numbers = (0..NUMBERS).map(|number| terms.intern(Node::Integer(number as i64))).collect();
        Self { terms, individuals, numbers }
    }

    fn atom(&mut self, (kind, which, args): Choice, ground: bool) -> Atom {
        let pick = |choice: usize, variables: std::ops::Range<usize>, constants: &[Term]| match choice {
            0..10 if !ground => Arg::Variable(variables.start + choice % variables.len()),
            _ => Arg::Constant(constants[choice % constants.len()]),
        };
        let [a, b, _] = args.map(|choice| pick(choice, 0..3, &self.individuals));
        let [x, y, z] = args.map(|choice| pick(choice, 3..5, &self.numbers));
        match kind {
            0 => Atom::Class(self.terms.tsn(&format!("C{which}")), a),
            1 | 2 => Atom::Property(self.terms.tsn(&format!("p{which}")), [a, b]),
            3 => Atom::Property(self.terms.tsn(&format!("d{}", which % 2)), [a, y]),
            4 => [Atom::Same([a, b]), Atom::Different([a, b]), Atom::BuiltIn(BuiltIn::LessThan, vec![x, y])][which]
                .clone(),
            // The remainder keeps the numbers within the set that the plain evaluator tries.
            _ => Atom::BuiltIn(BuiltIn::Mod, vec![x, y, z]),
        }
    }

    /// Tries every value for every variable, until nothing is new. Also counts the matches.
    fn plainly(&self, mut facts: BTreeSet<Fact>, rules: &[Rule]) -> (BTreeSet<Fact>, usize) {
        loop {
            let mut matches = BTreeSet::new();
            let before = facts.clone();
            for (index, rule) in rules.iter().enumerate() {
                for code in 0..INDIVIDUALS.pow(3) * NUMBERS.pow(2) {
                    let individual = |digit| self.individuals[code / INDIVIDUALS.pow(digit) % INDIVIDUALS];
                    let number = |digit| self.numbers[code / INDIVIDUALS.pow(3) / NUMBERS.pow(digit) % NUMBERS];
                    let values = [individual(0), individual(1), individual(2), number(0), number(1)].into();
                    let matched = Match { rule: index, values };
                    if rule.body.iter().all(|atom| self.satisfies(&before, &matched, atom)) {
                        facts.extend(rule.head.iter().filter_map(|atom| matched.fact(atom)));
                        let used: Vec<Term> =
                            rule.body.iter().flat_map(Atom::args).map(|arg| matched.value(*arg)).collect();
                        matches.insert((index, used));
                    }
                }
            }
            if facts == before {
                return (facts, matches.len());
            }
        }
    }

    fn satisfies(&self, facts: &BTreeSet<Fact>, matched: &Match, atom: &Atom) -> bool {
        let value = |index: usize| matched.value(atom.args()[index]);
        let number = |index: usize| self.terms[value(index)].as_f64().unwrap() as i64;
        match atom {
            Atom::Same(_) => value(0) == value(1),
            Atom::Different(_) => value(0) != value(1),
            Atom::BuiltIn(BuiltIn::LessThan, _) => number(0) < number(1),
            Atom::BuiltIn(..) => number(2) != 0 && number(0) == number(1) % number(2),
            _ => facts.contains(&matched.fact(atom).unwrap()),
        }
    }
}

fn choices(kinds: usize, count: std::ops::Range<usize>) -> impl Strategy<Value = Vec<Choice>> {
    prop::collection::vec((0..kinds, 0..3usize, [0..12usize, 0..12usize, 0..12usize]), count)
}

fn is_safe(rule: &Rule) -> bool {
    let used = |name: &&str| {
        let variable = Arg::Variable(name.parse().unwrap());
        rule.body.iter().chain(&rule.head).any(|atom| atom.args().contains(&variable))
    };
    !rule.unsafe_variables().iter().any(used) && rule.body.iter().any(|atom| atom.predicate().is_some())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Default::default() })]
    #[test]
    fn the_engine_agrees_with_a_plain_evaluator(
        facts in choices(4, 4..24),
        rules in prop::collection::vec((choices(6, 1..5), choices(4, 1..3)), 10..40),
    ) {
        let mut world = World::new();
        let ground = Match { rule: 0, values: Box::new([]) };
        let facts: BTreeSet<Fact> = facts.into_iter().filter_map(|choice| ground.fact(&world.atom(choice, true))).collect();
        let variables: Vec<String> = (0..VARIABLES).map(|index| index.to_string()).collect();
        let mut atoms = |choices: Vec<Choice>| choices.into_iter().map(|choice| world.atom(choice, false)).collect();
        let rule = |(body, head)| Rule { body: atoms(body), head: atoms(head), variables: variables.clone(), ..Rule::default() };
        let rules: Vec<Rule> = rules.into_iter().map(rule).filter(is_safe).collect();

        let closure = Closure::new(&mut world.terms, facts.clone(), &rules, |_| true, Limits::default()).unwrap();
        let (expected, matches) = world.plainly(facts.clone(), &rules);
        prop_assert_eq!(&closure.given().iter().chain(closure.derived()).copied().collect::<BTreeSet<_>>(), &expected);
        prop_assert_eq!(closure.matches.len(), matches);

        // Each reason is a match that rests on earlier facts only.
        let mut known = facts;
        for fact in closure.derived() {
            let reason = closure.reason(*fact).unwrap();
            prop_assert!(rules[reason.rule].body.iter().all(|atom| world.satisfies(&known, reason, atom)));
            prop_assert!(rules[reason.rule].head.iter().any(|atom| reason.fact(atom) == Some(*fact)));
            known.insert(*fact);
        }
    }
}

#[test]
fn each_limit_stops_a_rule_that_counts_for_ever() {
    let mut world = World::new();
    let (count, [x, n, next]) = (world.terms.tsn("count"), [0, 1, 2].map(Arg::Variable));
    let rule = Rule {
        label: "count".into(),
        variables: vec![String::new(); 3],
        body: vec![
            Atom::Property(count, [x, n]),
            Atom::BuiltIn(BuiltIn::Add, vec![next, n, Arg::Constant(world.numbers[1])]),
        ],
        head: vec![Atom::Property(count, [x, next])],
        ..Rule::default()
    };
    let usual = Limits::default();
    for (limits, what) in [
        (usual, "rounds"),
        (Limits { facts: 50, ..usual }, "derived facts"),
        (Limits { matches: 50, ..usual }, "matches"),
        (Limits { steps: 50, ..usual }, "steps"),
    ] {
        let start = [Fact::property(count, world.individuals[0], world.numbers[0])];
        let error = Closure::new(&mut world.terms, start, std::slice::from_ref(&rule), |_| false, limits).unwrap_err();
        assert_eq!((error.rule.as_str(), error.what), ("count", what));
    }
}
