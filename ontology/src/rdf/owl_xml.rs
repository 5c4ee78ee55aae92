//! OWL/XML, written by horned-owl.

use super::{Graph, VARIABLE, triples};
use crate::vocabulary::{SWRLB, XSD};
use crate::{Arg, Atom, Axiom, Fact, Kind, Rule, Term};
use horned_owl::model::{self as owl, AnnotatedComponent, Build, Component, MutableOntology, RcStr};
use horned_owl::ontology::component_mapped::RcComponentMappedOntology;
use oxigraph::model as rdf;
use std::io;

pub(super) fn write(graph: &Graph<'_>) -> io::Result<Vec<u8>> {
    let (kb, to) = (graph.kb, Builder { graph, build: Build::new_rc() });
    let mut ontology = RcComponentMappedOntology::new_rc();
    if let Some((name, version)) = &kb.identity {
        let viri = version.as_deref().map(|version| to.build.iri(version));
        ontology.insert(owl::OntologyID { iri: Some(to.build.iri(name.as_str())), viri });
    }
    let annotations = kb.annotations.iter().map(|pair| owl::OntologyAnnotation(to.annotation(pair)).into());
    let declarations = graph.declarations().into_iter().map(|(term, kind)| to.declaration(term, kind));
    let described =
        kb.entities.iter().flat_map(|entity| entity.annotations.iter().map(|pair| to.annotated(entity.term, pair)));
    let axioms = kb.axioms.iter().map(|(axiom, _)| to.axiom(axiom));
    let facts = graph.asserted.iter().chain(&graph.inferred).map(|fact| to.fact(*fact));
    let different: Vec<_> = graph.different_individuals().into_iter().map(|term| to.individual(term)).collect();
    let different = (different.len() > 1).then(|| owl::DifferentIndividuals(different).into());
    for component in annotations.chain(declarations).chain(described).chain(axioms).chain(facts).chain(different) {
        ontology.insert::<Component<RcStr>>(component);
    }
    kb.rules.iter().for_each(|rule| _ = ontology.insert(to.rule(rule)));
    horned_owl::io::owx::writer::write(Vec::new(), &ontology, None).map_err(|error| io::Error::other(error.to_string()))
}

struct Builder<'a> {
    graph: &'a Graph<'a>,
    build: Build<RcStr>,
}

impl Builder<'_> {
    fn iri(&self, term: Term) -> owl::IRI<RcStr> {
        self.build.iri(self.graph.terms.iri_of(term))
    }

    fn class(&self, term: Term) -> owl::ClassExpression<RcStr> {
        owl::Class(self.iri(term)).into()
    }

    fn object(&self, term: Term) -> owl::ObjectPropertyExpression<RcStr> {
        owl::ObjectProperty(self.iri(term)).into()
    }

    fn data(&self, term: Term) -> owl::DataProperty<RcStr> {
        owl::DataProperty(self.iri(term))
    }

    fn individual(&self, term: Term) -> owl::Individual<RcStr> {
        owl::NamedIndividual(self.iri(term)).into()
    }

    fn is_data(&self, property: Term) -> bool {
        self.graph.property_kind(property, None) == Kind::DataProperty
    }

    fn literal(&self, term: Term) -> owl::Literal<RcStr> {
        let rdf::Term::Literal(value) = triples::value(&self.graph.terms[term]) else {
            return owl::Literal::Simple { literal: self.graph.terms.iri_of(term).to_owned() };
        };
        let (literal, datatype) = (value.value().to_owned(), value.datatype().as_str());
        match value.language() {
            Some(lang) => owl::Literal::Language { literal, lang: lang.to_owned() },
            None if datatype.strip_prefix(XSD) == Some("string") => owl::Literal::Simple { literal },
            None => owl::Literal::Datatype { literal, datatype_iri: self.build.iri(datatype) },
        }
    }

    fn annotation(&self, &(property, value): &(Term, Term)) -> owl::Annotation<RcStr> {
        let av = match self.graph.terms.iri_of(value) {
            "" => owl::AnnotationValue::Literal(self.literal(value)),
            _ => owl::AnnotationValue::IRI(self.iri(value)),
        };
        owl::Annotation { ap: owl::AnnotationProperty(self.iri(property)), av, ann: Default::default() }
    }

    fn annotated(&self, subject: Term, pair: &(Term, Term)) -> Component<RcStr> {
        owl::AnnotationAssertion { subject: self.iri(subject).into(), ann: self.annotation(pair) }.into()
    }

    fn declaration(&self, term: Term, kind: Kind) -> Component<RcStr> {
        let iri = self.iri(term);
        match kind {
            Kind::Class => owl::DeclareClass(owl::Class(iri)).into(),
            Kind::ObjectProperty => owl::DeclareObjectProperty(owl::ObjectProperty(iri)).into(),
            Kind::DataProperty => owl::DeclareDataProperty(owl::DataProperty(iri)).into(),
            Kind::AnnotationProperty => owl::DeclareAnnotationProperty(owl::AnnotationProperty(iri)).into(),
            Kind::Individual => owl::DeclareNamedIndividual(owl::NamedIndividual(iri)).into(),
        }
    }

    fn fact(&self, Fact { predicate, subject, object }: Fact) -> Component<RcStr> {
        let from = self.individual(subject);
        let Some(object) = object else { return owl::ClassAssertion { ce: self.class(predicate), i: from }.into() };
        match self.graph.property_kind(predicate, Some(object)) {
            Kind::AnnotationProperty => self.annotated(subject, &(predicate, object)),
            Kind::DataProperty => {
                owl::DataPropertyAssertion { dp: self.data(predicate), from, to: self.literal(object) }.into()
            }
            _ => owl::ObjectPropertyAssertion { ope: self.object(predicate), from, to: self.individual(object) }.into(),
        }
    }

    fn axiom(&self, axiom: &Axiom) -> Component<RcStr> {
        use owl::SubObjectPropertyExpression::{ObjectPropertyChain, ObjectPropertyExpression};
        match *axiom {
            Axiom::SubClass { sub, sup } => owl::SubClassOf { sub: self.class(sub), sup: self.class(sup) }.into(),
            Axiom::Disjoint(a, b) => owl::DisjointClasses(vec![self.class(a), self.class(b)]).into(),
            Axiom::SubProperty { sub, sup } if self.is_data(sub) => {
                owl::SubDataPropertyOf { sub: self.data(sub), sup: self.data(sup) }.into()
            }
            Axiom::SubProperty { sub, sup } => {
                owl::SubObjectPropertyOf { sub: ObjectPropertyExpression(self.object(sub)), sup: self.object(sup) }
                    .into()
            }
            Axiom::Chain { ref links, sup } => {
                let sub = ObjectPropertyChain(links.iter().map(|link| self.object(*link)).collect());
                owl::SubObjectPropertyOf { sub, sup: self.object(sup) }.into()
            }
            Axiom::Inverse(a, b) => {
                owl::InverseObjectProperties(owl::ObjectProperty(self.iri(a)), owl::ObjectProperty(self.iri(b))).into()
            }
            Axiom::Domain { property, class } if self.is_data(property) => {
                owl::DataPropertyDomain { dp: self.data(property), ce: self.class(class) }.into()
            }
            Axiom::Domain { property, class } => {
                owl::ObjectPropertyDomain { ope: self.object(property), ce: self.class(class) }.into()
            }
            Axiom::Range { property, class } => {
                owl::ObjectPropertyRange { ope: self.object(property), ce: self.class(class) }.into()
            }
            Axiom::DataRange { property, datatype } => {
                owl::DataPropertyRange { dp: self.data(property), dr: owl::Datatype(self.iri(datatype)).into() }.into()
            }
            Axiom::Symmetric(property) => owl::SymmetricObjectProperty(self.object(property)).into(),
            Axiom::Transitive(property) => owl::TransitiveObjectProperty(self.object(property)).into(),
            Axiom::Functional(property) if self.is_data(property) => {
                owl::FunctionalDataProperty(self.data(property)).into()
            }
            Axiom::Functional(property) => owl::FunctionalObjectProperty(self.object(property)).into(),
            Axiom::Assertion(fact) => self.fact(fact),
        }
    }

    fn rule(&self, rule: &Rule) -> AnnotatedComponent<RcStr> {
        let variable = |index: usize| owl::Variable(self.build.iri(format!("{VARIABLE}{}", rule.variables[index])));
        let object = |arg: Arg| match arg {
            Arg::Variable(index) => owl::IArgument::Variable(variable(index)),
            Arg::Constant(term) => owl::IArgument::Individual(self.individual(term)),
        };
        let data = |arg: Arg| match arg {
            Arg::Variable(index) => owl::DArgument::Variable(variable(index)),
            Arg::Constant(term) => owl::DArgument::Literal(self.literal(term)),
        };
        let atom = |atom: &Atom| match *atom {
            Atom::Class(class, arg) => owl::Atom::ClassAtom { pred: self.class(class), arg: object(arg) },
            Atom::Property(property, [a, b]) if self.is_data(property) => {
                owl::Atom::DataPropertyAtom { pred: self.data(property), args: (data(a), data(b)) }
            }
            Atom::Property(property, [a, b]) => {
                owl::Atom::ObjectPropertyAtom { pred: self.object(property), args: (object(a), object(b)) }
            }
            Atom::BuiltIn(built_in, ref args) => {
                let pred = self.build.iri(format!("{SWRLB}{}", built_in.name()));
                owl::Atom::BuiltInAtom { pred, args: args.iter().copied().map(data).collect() }
            }
            Atom::Same([a, b]) => owl::Atom::SameIndividualAtom(object(a), object(b)),
            Atom::Different([a, b]) => owl::Atom::DifferentIndividualsAtom(object(a), object(b)),
        };
        let swrl = owl::Rule { body: rule.body.iter().map(atom).collect(), head: rule.head.iter().map(atom).collect() };
        AnnotatedComponent::new(swrl, rule.annotations.iter().map(|pair| self.annotation(pair)).collect())
    }
}
