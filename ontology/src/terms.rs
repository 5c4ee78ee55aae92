//! Names and values, each stored once and handled as a small number.

use crate::vocabulary::{PREFIXES, TSN, WELL_KNOWN};
use rustc_hash::FxHashMap;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term(pub(crate) u32);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Iri(Arc<str>),
    Integer(i64),
    /// The bits of a finite `f64`; see [`Node::number`].
    Number(u64),
    Flag(bool),
    Text(Arc<str>),
    /// A text with its language tag.
    Translated(Arc<str>, Arc<str>),
}

impl Node {
    /// `None` for infinities and NaN, which no rule can compare.
    pub fn number(value: f64) -> Option<Self> {
        // Adding zero turns -0.0 into 0.0, so that equal numbers have equal bits.
        value.is_finite().then(|| Self::Number((value + 0.0).to_bits()))
    }

    pub fn as_f64(&self) -> Option<f64> {
        match self {
            Self::Integer(integer) => Some(*integer as f64),
            Self::Number(bits) => Some(f64::from_bits(*bits)),
            _ => None,
        }
    }

    /// A text in another language than that of the reports.
    pub fn is_translation(&self) -> bool {
        matches!(self, Self::Translated(_, language) if !language.starts_with("en"))
    }

    pub(crate) fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) | Self::Translated(text, _) => Some(text),
            _ => None,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Terms {
    nodes: Vec<Node>,
    ids: FxHashMap<Node, Term>,
}

impl Default for Terms {
    fn default() -> Self {
        let mut terms = Self { nodes: Vec::new(), ids: FxHashMap::default() };
        for (namespace, name) in WELL_KNOWN {
            terms.iri(&format!("{namespace}{name}"));
        }
        terms
    }
}

impl Terms {
    pub fn intern(&mut self, node: Node) -> Term {
        *self.ids.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            Term(self.nodes.len() as u32 - 1)
        })
    }

    pub fn iri(&mut self, iri: &str) -> Term {
        self.intern(Node::Iri(iri.into()))
    }

    /// A name of the tsndiag ontology.
    pub fn tsn(&mut self, name: &str) -> Term {
        self.iri(&format!("{TSN}{name}"))
    }

    pub fn text(&mut self, text: &str) -> Term {
        self.intern(Node::Text(text.into()))
    }

    pub(crate) fn find_iri(&self, iri: &str) -> Option<Term> {
        self.ids.get(&Node::Iri(iri.into())).copied()
    }

    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    /// Empty for a value.
    pub fn iri_of(&self, term: Term) -> &str {
        match &self[term] {
            Node::Iri(iri) => iri,
            _ => "",
        }
    }

    /// What follows the namespace.
    pub fn local_name(&self, term: Term) -> &str {
        self.iri_of(term).rsplit(['#', '/']).next().unwrap_or_default()
    }

    /// As it would stand in a rule.
    pub fn show(&self, term: Term) -> String {
        match &self[term] {
            Node::Iri(iri) => match PREFIXES.iter().find(|(_, namespace)| iri.starts_with(namespace)) {
                Some((prefix, namespace)) if *namespace != TSN => format!("{prefix}:{}", self.local_name(term)),
                _ => self.local_name(term).to_owned(),
            },
            Node::Integer(integer) => integer.to_string(),
            Node::Number(bits) => f64::from_bits(*bits).to_string(),
            Node::Flag(flag) => flag.to_string(),
            Node::Text(text) | Node::Translated(text, _) => format!("\"{text}\""),
        }
    }
}

impl std::ops::Index<Term> for Terms {
    type Output = Node;
    fn index(&self, term: Term) -> &Node {
        &self.nodes[term.0 as usize]
    }
}
