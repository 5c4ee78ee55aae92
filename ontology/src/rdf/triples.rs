//! The standard mappings of OWL 2 and SWRL to triples.

use super::{Graph, VARIABLE, plain};
use crate::vocabulary::{OWL, RDF, RDFS, SWRL, SWRLB};
use crate::{Arg, Atom, Axiom, Fact, Kind, Node, Rule, Term};
use oxigraph::model::{self as rdf, BlankNode, Literal, NamedNode, NamedOrBlankNode, Triple};

/// The asserted and the inferred triples.
pub(super) fn of(graph: &Graph<'_>) -> (Vec<Triple>, Vec<Triple>) {
    let mut writer = Writer { graph, triples: Vec::new(), blanks: 0 };
    writer.ontology();
    graph.kb.axioms.iter().for_each(|(axiom, _)| writer.axiom(axiom));
    graph.kb.rules.iter().zip(&graph.rules).for_each(|(rule, name)| writer.rule(rule, *name));
    graph.asserted.iter().for_each(|fact| writer.fact(*fact));
    writer.all_different();
    let asserted = std::mem::take(&mut writer.triples);
    graph.inferred.iter().for_each(|fact| writer.fact(*fact));
    (asserted, writer.triples)
}

fn iri(namespace: &str, name: &str) -> NamedNode {
    NamedNode::new_unchecked(format!("{namespace}{name}"))
}

pub(super) fn value(node: &Node) -> rdf::Term {
    match node {
        Node::Iri(iri) => NamedNode::new_unchecked(&**iri).into(),
        Node::Integer(integer) => Literal::from(*integer).into(),
        Node::Number(bits) => Literal::from(f64::from_bits(*bits)).into(),
        Node::Flag(flag) => Literal::from(*flag).into(),
        Node::Text(text) => Literal::from(plain(text)).into(),
        Node::Translated(text, tag) => {
            Literal::new_language_tagged_literal_unchecked(plain(text), tag.to_lowercase()).into()
        }
    }
}

struct Writer<'a> {
    graph: &'a Graph<'a>,
    triples: Vec<Triple>,
    blanks: usize,
}

impl Writer<'_> {
    fn add(&mut self, subject: impl Into<NamedOrBlankNode>, predicate: NamedNode, object: impl Into<rdf::Term>) {
        self.triples.push(Triple::new(subject, predicate, object));
    }

    fn name(&self, term: Term) -> NamedNode {
        iri(self.graph.terms.iri_of(term), "")
    }

    fn relate(&mut self, subject: Term, predicate: NamedNode, object: Term) {
        self.add(self.name(subject), predicate, value(&self.graph.terms[object]));
    }

    fn classify(&mut self, subject: impl Into<NamedOrBlankNode>, class: NamedNode) {
        self.add(subject, iri(RDF, "type"), class);
    }

    fn blank(&mut self) -> BlankNode {
        self.blanks += 1;
        BlankNode::new_unchecked(format!("b{}", self.blanks))
    }

    fn list(&mut self, items: Vec<rdf::Term>, class: Option<NamedNode>) -> rdf::Term {
        items.into_iter().rfold(iri(RDF, "nil").into(), |rest, first| {
            let cell = self.blank();
            class.iter().for_each(|class| self.classify(cell.clone(), class.clone()));
            self.add(cell.clone(), iri(RDF, "first"), first);
            self.add(cell.clone(), iri(RDF, "rest"), rest);
            cell.into()
        })
    }

    fn ontology(&mut self) {
        let kb = self.graph.kb;
        if let Some((name, version)) = &kb.identity {
            self.classify(iri(name, ""), iri(OWL, "Ontology"));
            version.iter().for_each(|version| self.add(iri(name, ""), iri(OWL, "versionIRI"), iri(version, "")));
            for (property, object) in &kb.annotations {
                self.add(iri(name, ""), self.name(*property), value(&kb.terms[*object]));
            }
        }
        for (term, kind) in self.graph.declarations() {
            let class = match kind {
                Kind::Class => "Class",
                Kind::ObjectProperty => "ObjectProperty",
                Kind::DataProperty => "DatatypeProperty",
                Kind::AnnotationProperty => "AnnotationProperty",
                Kind::Individual => "NamedIndividual",
            };
            self.classify(self.name(term), iri(OWL, class));
            for (property, object) in kb.entity(term).iter().flat_map(|entity| &entity.annotations) {
                self.relate(term, self.name(*property), *object);
            }
        }
    }

    fn fact(&mut self, fact: Fact) {
        match fact.object {
            Some(object) => self.relate(fact.subject, self.name(fact.predicate), object),
            None => self.classify(self.name(fact.subject), self.name(fact.predicate)),
        }
    }

    fn axiom(&mut self, axiom: &Axiom) {
        match *axiom {
            Axiom::SubClass { sub, sup } => self.relate(sub, iri(RDFS, "subClassOf"), sup),
            Axiom::Disjoint(a, b) => self.relate(a, iri(OWL, "disjointWith"), b),
            Axiom::SubProperty { sub, sup } => self.relate(sub, iri(RDFS, "subPropertyOf"), sup),
            Axiom::Chain { ref links, sup } => {
                let links = self.list(links.iter().map(|link| self.name(*link).into()).collect(), None);
                self.add(self.name(sup), iri(OWL, "propertyChainAxiom"), links);
            }
            Axiom::Inverse(a, b) => self.relate(a, iri(OWL, "inverseOf"), b),
            Axiom::Domain { property, class } => self.relate(property, iri(RDFS, "domain"), class),
            Axiom::Range { property, class: range } | Axiom::DataRange { property, datatype: range } => {
                self.relate(property, iri(RDFS, "range"), range);
            }
            Axiom::Symmetric(property) => self.classify(self.name(property), iri(OWL, "SymmetricProperty")),
            Axiom::Transitive(property) => self.classify(self.name(property), iri(OWL, "TransitiveProperty")),
            Axiom::Functional(property) => self.classify(self.name(property), iri(OWL, "FunctionalProperty")),
            Axiom::Assertion(fact) => self.fact(fact),
        }
    }

    fn all_different(&mut self) {
        let members: Vec<_> = self.graph.different_individuals().iter().map(|term| self.name(*term).into()).collect();
        if members.len() > 1 {
            let (axiom, members) = (self.blank(), self.list(members, None));
            self.classify(axiom.clone(), iri(OWL, "AllDifferent"));
            self.add(axiom, iri(OWL, "distinctMembers"), members);
        }
    }

    fn rule(&mut self, rule: &Rule, name: Term) {
        self.classify(self.name(name), iri(SWRL, "Imp"));
        rule.annotations.iter().for_each(|(property, object)| self.relate(name, self.name(*property), *object));
        rule.variables.iter().for_each(|variable| self.classify(iri(VARIABLE, variable), iri(SWRL, "Variable")));
        for (side, atoms) in [("body", &rule.body), ("head", &rule.head)] {
            let atoms = atoms.iter().map(|atom| self.atom(rule, atom).into()).collect();
            let atoms = self.list(atoms, Some(iri(SWRL, "AtomList")));
            self.add(self.name(name), iri(SWRL, side), atoms);
        }
    }

    fn atom(&mut self, rule: &Rule, atom: &Atom) -> BlankNode {
        let argument = |arg: &Arg| match *arg {
            Arg::Variable(index) => iri(VARIABLE, &rule.variables[index]).into(),
            Arg::Constant(term) => value(&self.graph.terms[term]),
        };
        let (mut arguments, node): (Vec<rdf::Term>, _) = (atom.args().iter().map(argument).collect(), self.blank());
        let class = match atom {
            Atom::Class(class, _) => {
                self.add(node.clone(), iri(SWRL, "classPredicate"), self.name(*class));
                "ClassAtom"
            }
            Atom::Property(property, _) => {
                self.add(node.clone(), iri(SWRL, "propertyPredicate"), self.name(*property));
                let is_data = self.graph.property_kind(*property, None) == Kind::DataProperty;
                if is_data { "DatavaluedPropertyAtom" } else { "IndividualPropertyAtom" }
            }
            Atom::BuiltIn(built_in, _) => {
                let list = self.list(std::mem::take(&mut arguments), Some(iri(RDF, "List")));
                self.classify(iri(SWRLB, built_in.name()), iri(SWRL, "Builtin"));
                self.add(node.clone(), iri(SWRL, "builtin"), iri(SWRLB, built_in.name()));
                self.add(node.clone(), iri(SWRL, "arguments"), list);
                "BuiltinAtom"
            }
            Atom::Same(_) => "SameIndividualAtom",
            Atom::Different(_) => "DifferentIndividualsAtom",
        };
        self.classify(node.clone(), iri(SWRL, class));
        for (position, argument) in ["argument1", "argument2"].into_iter().zip(arguments) {
            self.add(node.clone(), iri(SWRL, position), argument);
        }
        node
    }
}
