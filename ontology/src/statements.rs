//! The part of OWL and SWRL that tsndiag understands.

use crate::{BuiltIn, Origin, Term, Terms};

/// `predicate(subject)` if the predicate is a class, else `predicate(subject, object)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fact {
    pub predicate: Term,
    pub subject: Term,
    pub object: Option<Term>,
}

impl Fact {
    pub fn class(class: Term, individual: Term) -> Self {
        Self { predicate: class, subject: individual, object: None }
    }

    pub fn property(property: Term, subject: Term, object: Term) -> Self {
        Self { predicate: property, subject, object: Some(object) }
    }
}

/// Equivalence is two inclusions, and a disjoint set is its pairs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Axiom {
    SubClass { sub: Term, sup: Term },
    Disjoint(Term, Term),
    SubProperty { sub: Term, sup: Term },
    Chain { links: Vec<Term>, sup: Term },
    Inverse(Term, Term),
    Domain { property: Term, class: Term },
    Range { property: Term, class: Term },
    DataRange { property: Term, datatype: Term },
    Symmetric(Term),
    Transitive(Term),
    Functional(Term),
    Assertion(Fact),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arg {
    /// An index into [`Rule::variables`].
    Variable(usize),
    Constant(Term),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Atom {
    Class(Term, Arg),
    Property(Term, [Arg; 2]),
    BuiltIn(BuiltIn, Vec<Arg>),
    Same([Arg; 2]),
    Different([Arg; 2]),
}

impl Atom {
    /// The class or property, if facts can match this atom.
    pub fn predicate(&self) -> Option<Term> {
        match self {
            Self::Class(predicate, _) | Self::Property(predicate, _) => Some(*predicate),
            _ => None,
        }
    }

    pub fn args(&self) -> &[Arg] {
        match self {
            Self::Class(_, arg) => std::slice::from_ref(arg),
            Self::Property(_, args) | Self::Same(args) | Self::Different(args) => args,
            Self::BuiltIn(_, args) => args,
        }
    }

    /// The arguments that must have a value before this atom can be evaluated.
    pub fn inputs(&self) -> &[Arg] {
        match self {
            Self::Class(..) | Self::Property(..) => &[],
            Self::BuiltIn(built_in, args) if built_in.has_result() => args.get(1..).unwrap_or_default(),
            _ => self.args(),
        }
    }

    /// As it stands in a rule, with each argument written by `show`.
    pub fn show(&self, terms: &Terms, show: impl Fn(Arg) -> String) -> String {
        let name = match self {
            Self::Class(predicate, _) | Self::Property(predicate, _) => terms.show(*predicate),
            Self::BuiltIn(built_in, _) => format!("swrlb:{}", built_in.name()),
            Self::Same(_) => "SameAs".to_owned(),
            Self::Different(_) => "DifferentFrom".to_owned(),
        };
        format!("{name}({})", self.args().iter().map(|arg| show(*arg)).collect::<Vec<_>>().join(", "))
    }

    /// The two arguments, if this atom is of the given property.
    pub fn of(&self, property: Term) -> Option<[Arg; 2]> {
        match self {
            Self::Property(own, args) if *own == property => Some(*args),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rule {
    pub label: String,
    pub definition: String,
    pub strength: Option<f64>,
    /// The properties of findings in the body by which the strength is multiplied.
    pub scaled_by: Vec<String>,
    pub setting: Option<String>,
    /// All its annotations, as property and value.
    pub annotations: Vec<(Term, Term)>,
    pub origin: Origin,
    pub variables: Vec<String>,
    pub body: Vec<Atom>,
    pub head: Vec<Atom>,
}

impl Rule {
    /// One of its atoms, as it stands in the file.
    pub fn show_atom(&self, terms: &Terms, atom: &Atom) -> String {
        atom.show(terms, |arg| match arg {
            Arg::Variable(index) => format!("?{}", self.variables[index]),
            Arg::Constant(term) => terms.show(term),
        })
    }

    /// `body -> head`.
    pub fn show(&self, terms: &Terms) -> String {
        let side = |atoms: &[Atom]| atoms.iter().map(|atom| self.show_atom(terms, atom)).collect::<Vec<_>>().join(", ");
        format!("{} -> {}", side(&self.body), side(&self.head))
    }

    /// A strength of this rule, with the shares that scale it: `0.9 × likelihood`.
    pub fn show_strength(&self, strength: f64) -> String {
        self.scaled_by.iter().fold(strength.to_string(), |text, share| format!("{text} × {share}"))
    }

    /// The variables that the body gives no value.
    pub fn unsafe_variables(&self) -> Vec<&str> {
        let mut bound = vec![false; self.variables.len()];
        // Each pass binds the result of at least one more built-in, if any is left.
        for _ in 0..self.body.len() {
            for atom in &self.body {
                if atom.inputs().iter().all(|arg| !matches!(arg, Arg::Variable(index) if !bound[*index])) {
                    for arg in atom.args() {
                        if let Arg::Variable(index) = arg {
                            bound[*index] = true;
                        }
                    }
                }
            }
        }
        self.variables.iter().zip(bound).filter(|(_, bound)| !bound).map(|(name, _)| name.as_str()).collect()
    }
}
