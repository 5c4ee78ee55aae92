//! The knowledge base and a case as RDF: for SPARQL, and for other tools.

mod owl_xml;
mod query;
mod results;
mod triples;

use crate::vocabulary::{PREFIXES, RULE, TSN};
use crate::{Atom, Axiom, Fact, Kind, KnowledgeBase, Node, Term, Terms};
use oxigraph::io::{RdfFormat, RdfSerializer};
use oxigraph::model::{GraphName, NamedNode, Quad};
pub use query::{NamedQuery, QueryError, Store};
pub use results::{QueryResult, ResultFormat};
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;
use std::io;

/// SWRL's variables are IRIs. These are the ones that Protégé shows as `?name`.
const VARIABLE: &str = "urn:swrl:var#";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ExportFormat {
    OwlXml,
    RdfXml,
    Turtle,
    /// Keeps the asserted and the inferred graph apart.
    TriG,
}

/// The knowledge base, and further statements in its terms.
pub struct Graph<'a> {
    pub kb: &'a KnowledgeBase,
    pub terms: Terms,
    /// The IRI of each rule, made from its label.
    pub rules: Vec<Term>,
    pub asserted: Vec<Fact>,
    pub inferred: Vec<Fact>,
}

impl<'a> Graph<'a> {
    /// `terms` must begin with those of the knowledge base.
    pub fn new(kb: &'a KnowledgeBase, mut terms: Terms) -> Self {
        let mut taken = FxHashSet::default();
        let mut rules = Vec::new();
        for rule in &kb.rules {
            let words = rule.label.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
            let name = words.collect::<Vec<_>>().join("-").to_lowercase();
            let is_new = !name.is_empty() && taken.insert(name.clone());
            let suffix = if is_new { String::new() } else { format!("_{}", rules.len() + 1) };
            rules.push(terms.iri(&format!("{RULE}{name}{suffix}")));
        }
        Self { kb, terms, rules, asserted: Vec::new(), inferred: Vec::new() }
    }

    /// One self-contained ontology with no imports.
    pub fn export(&self, format: ExportFormat) -> io::Result<Vec<u8>> {
        let syntax = match format {
            ExportFormat::OwlXml => return owl_xml::write(self),
            ExportFormat::RdfXml => RdfFormat::RdfXml,
            ExportFormat::Turtle => RdfFormat::Turtle,
            ExportFormat::TriG => RdfFormat::TriG,
        };
        let mut quads = self.quads();
        if format != ExportFormat::TriG {
            quads.iter_mut().for_each(|quad| quad.graph_name = GraphName::DefaultGraph);
        }
        // The writers join neighbouring statements about one subject.
        let mut order = rustc_hash::FxHashMap::default();
        quads.sort_by_cached_key(|quad| {
            let next = order.len();
            *order.entry((quad.graph_name.clone(), quad.subject.clone())).or_insert(next)
        });
        serialise(syntax, &quads)
    }

    fn quads(&self) -> Vec<Quad> {
        let graph = |name: &str| NamedNode::new_unchecked(format!("{TSN}{name}"));
        let (asserted, inferred) = triples::of(self);
        let mut seen = FxHashSet::default();
        let graphs = [(asserted, graph("asserted")), (inferred, graph("inferred"))].into_iter();
        let all = graphs.flat_map(|(triples, graph)| triples.into_iter().map(move |triple| (triple, graph.clone())));
        all.filter(|(triple, _)| seen.insert(triple.clone())).map(|(triple, graph)| triple.in_graph(graph)).collect()
    }

    /// OWL needs to know the kind of every property. One that no file declares is told by its value.
    fn property_kind(&self, property: Term, value: Option<Term>) -> Kind {
        match (self.kb.kind(property), value.map(|value| &self.terms[value])) {
            (Some(kind @ (Kind::ObjectProperty | Kind::DataProperty | Kind::AnnotationProperty)), _) => kind,
            _ if crate::vocabulary::is_reserved(self.terms.iri_of(property)) => Kind::AnnotationProperty,
            (_, None | Some(Node::Iri(_))) => Kind::ObjectProperty,
            _ => Kind::DataProperty,
        }
    }

    /// What the files declare, then the individuals of the case and the annotation properties of other vocabularies.
    fn declarations(&self) -> Vec<(Term, Kind)> {
        let classified = self.asserted.iter().chain(&self.inferred).filter(|fact| fact.object.is_none());
        let individuals: BTreeSet<Term> = classified.map(|fact| fact.subject).collect();
        let annotations = self.kb.entities.iter().flat_map(|entity| &entity.annotations);
        let annotations = annotations.chain(self.kb.rules.iter().flat_map(|rule| &rule.annotations));
        let borrowed: BTreeSet<Term> = annotations.map(|(property, _)| *property).collect();
        let further = individuals.into_iter().map(|term| (term, Kind::Individual));
        let further = further.chain(borrowed.into_iter().map(|term| (term, Kind::AnnotationProperty)));
        let is_new =
            |term: Term| self.kb.kind(term).is_none() && !crate::vocabulary::is_reserved(self.terms.iri_of(term));
        let declared = self.kb.entities.iter().map(|entity| (entity.term, entity.kind));
        declared.chain(further.filter(|(term, _)| is_new(*term))).collect()
    }

    /// tsndiag takes different names for different things. OWL has to be told, where it matters.
    fn different_individuals(&self) -> Vec<Term> {
        let compares = self.kb.rules.iter().flat_map(|rule| &rule.body).any(|atom| matches!(atom, Atom::Different(_)));
        let matters = compares || self.kb.axioms.iter().any(|(axiom, _)| matches!(axiom, Axiom::Functional(_)));
        let declared = self.declarations().into_iter();
        declared.filter(|(_, kind)| matters && *kind == Kind::Individual).map(|(term, _)| term).collect()
    }
}

fn serialise(format: RdfFormat, quads: &[Quad]) -> io::Result<Vec<u8>> {
    let mut serializer = RdfSerializer::from_format(format);
    for (prefix, namespace) in PREFIXES {
        serializer = serializer.with_prefix(prefix, namespace).map_err(io::Error::other)?;
    }
    let mut writer = serializer.for_writer(Vec::new());
    quads.iter().try_for_each(|quad| writer.serialize_quad(quad))?;
    writer.finish()
}

/// XML cannot hold most control characters, and a terminal would act on them, so they are spelt out.
fn plain(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for c in text.chars() {
        let reorders =
            matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if c.is_control() || reorders || matches!(c, '\u{fffe}' | '\u{ffff}') {
            plain.extend(c.escape_default());
        } else {
            plain.push(c);
        }
    }
    plain
}
