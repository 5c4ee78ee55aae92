//! Turns horned-owl's SWRL rules into safe rules over terms.

use super::axioms::{Outcome, Translator, unsupported};
use crate::vocabulary::{DEFINITION, LABEL, SCALED_BY, SETTING, STRENGTH, SWRLB};
use crate::{Arg, Atom, BuiltIn, Rule, Term, suggestion};
use horned_owl::model::{self as owl, ArcStr, DArgument, IArgument};
use std::collections::BTreeSet;

/// The engine keeps a rule's open atoms in one 64-bit word.
pub(super) const MAX_ATOMS: usize = 64;

impl Translator<'_> {
    pub fn rule(&mut self, parsed: &owl::Rule<ArcStr>, annotations: &BTreeSet<owl::Annotation<ArcStr>>) -> Outcome<()> {
        if parsed.body.len().max(parsed.head.len()) > MAX_ATOMS {
            return unsupported(format_args!("a rule with more than {MAX_ATOMS} atoms on one side"));
        }
        let mut rule =
            Rule { origin: self.origin.clone(), label: format!("rule at {}", self.origin), ..Rule::default() };
        for annotation in annotations {
            let (property, value) = self.annotation(annotation)?;
            let node = &self.kb.terms[value];
            let only_translates = node.is_translation() && rule.annotations.iter().any(|(own, _)| *own == property);
            match (property, node.as_text().map(str::to_owned)) {
                _ if only_translates => {}
                (LABEL, Some(text)) => rule.label = text,
                (DEFINITION, Some(text)) => rule.definition = text,
                (SETTING, text) => rule.setting = text,
                (SCALED_BY, text) => rule.scaled_by.push(text.ok_or("scaledBy takes a property's name in quotes")?),
                (STRENGTH, _) => {
                    let chance = node.as_f64().filter(|strength| (0.0..=1.0).contains(strength));
                    rule.strength = Some(chance.ok_or("a strength is a number from 0 to 1")?);
                }
                _ => {}
            }
            rule.annotations.push((property, value));
        }
        let variables = &mut rule.variables;
        rule.body = parsed.body.iter().map(|atom| self.atom(atom, variables)).collect::<Outcome<_>>()?;
        rule.head = parsed.head.iter().map(|atom| self.atom(atom, variables)).collect::<Outcome<_>>()?;
        if rule.head.iter().any(|atom| atom.predicate().is_none()) {
            return unsupported("a built-in, SameAs or DifferentFrom in the head of a rule");
        }
        if rule.body.iter().all(|atom| atom.predicate().is_none()) {
            return unsupported("a rule whose body has no class or property");
        }
        if let Some(name) = rule.unsafe_variables().first() {
            return Err(format!("unsafe variable ?{name}: no class or property in the body gives it a value"));
        }
        self.kb.rules.push(rule);
        Ok(())
    }

    /// The parser knows only one file's declarations, so it takes any atom with two arguments for a property.
    fn atom(&mut self, atom: &owl::Atom<ArcStr>, variables: &mut Vec<String>) -> Outcome<Atom> {
        let (predicate, args) = match atom {
            owl::Atom::ClassAtom { pred, arg } => {
                return Ok(Atom::Class(self.class(pred)?, self.object(arg, variables)?));
            }
            owl::Atom::SameIndividualAtom(a, b) => {
                return Ok(Atom::Same([self.object(a, variables)?, self.object(b, variables)?]));
            }
            owl::Atom::DifferentIndividualsAtom(a, b) => {
                return Ok(Atom::Different([self.object(a, variables)?, self.object(b, variables)?]));
            }
            owl::Atom::DataRangeAtom { .. } => return unsupported("DataRangeAtom"),
            owl::Atom::ObjectPropertyAtom { pred, args: (a, b) } => {
                (self.property(pred)?, vec![self.object(a, variables)?, self.object(b, variables)?])
            }
            owl::Atom::DataPropertyAtom { pred, args: (a, b) } => {
                (self.term(&pred.0), vec![self.data(a, variables)?, self.data(b, variables)?])
            }
            owl::Atom::BuiltInAtom { pred, args } => {
                (self.term(pred), args.iter().map(|arg| self.data(arg, variables)).collect::<Outcome<_>>()?)
            }
        };
        self.applied(predicate, args)
    }

    fn applied(&self, predicate: Term, args: Vec<Arg>) -> Outcome<Atom> {
        let shown = || self.kb.terms.show(predicate);
        let Some(name) = self.kb.terms.iri_of(predicate).strip_prefix(SWRLB) else {
            let args =
                args.try_into().map_err(|_| format!("`{}` is no built-in, so it takes two arguments", shown()))?;
            return Ok(Atom::Property(predicate, args));
        };
        match BuiltIn::ALL.iter().find(|built_in| built_in.name() == name) {
            Some(built_in) if built_in.arity().contains(&args.len()) => Ok(Atom::BuiltIn(*built_in, args)),
            Some(_) => Err(format!("{} does not take {} arguments", shown(), args.len())),
            None => {
                let hint = suggestion(name, BuiltIn::ALL.iter().map(|built_in| built_in.name()));
                Err(format!("the built-in {} is not supported{hint}", shown()))
            }
        }
    }

    fn object(&mut self, arg: &IArgument<ArcStr>, variables: &mut Vec<String>) -> Outcome<Arg> {
        match arg {
            IArgument::Individual(individual) => self.individual(individual).map(Arg::Constant),
            IArgument::Variable(name) => Ok(variable(&name.0, variables)),
        }
    }

    fn data(&mut self, arg: &DArgument<ArcStr>, variables: &mut Vec<String>) -> Outcome<Arg> {
        match arg {
            DArgument::Literal(literal) => self.literal(literal).map(Arg::Constant),
            DArgument::Variable(name) => Ok(variable(&name.0, variables)),
        }
    }
}

fn variable(iri: &str, variables: &mut Vec<String>) -> Arg {
    let name = iri.rsplit(['#', '/', ':']).next().unwrap_or(iri);
    Arg::Variable(variables.iter().position(|known| known == name).unwrap_or_else(|| {
        variables.push(name.to_owned());
        variables.len() - 1
    }))
}
