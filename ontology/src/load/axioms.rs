//! Turns horned-owl's components into entities and axioms.

use super::parse::{Annotated, Parsed};
use crate::vocabulary::{OWL, XSD, is_reserved};
use crate::{Axiom, Entity, Fact, Kind, KnowledgeBase, Node, Origin, Problem, Term};
use horned_owl::model::{
    self as owl, AnnotationSubject, AnnotationValue, ArcStr, ClassExpression, Component, DataRange, Individual, Kinded,
    Literal, ObjectPropertyExpression, SubObjectPropertyExpression,
};

const MAX_LIST: usize = 256;

/// The error is the message for the user.
pub(super) type Outcome<T> = Result<T, String>;

pub(super) fn unsupported<T>(construct: impl std::fmt::Display) -> Outcome<T> {
    Err(format!("{construct} is not supported"))
}

/// The name of an enum's variant, which in horned-owl is the construct's name in the OWL specification.
pub(super) fn variant(value: &impl std::fmt::Debug) -> String {
    format!("{value:?}").chars().take_while(char::is_ascii_alphabetic).collect()
}

pub(super) fn declare(kb: &mut KnowledgeBase, file: &Parsed, refused: &mut Vec<Problem>) {
    for (annotated, origin) in &file.components {
        let (iri, kind) = match &annotated.component {
            Component::DeclareClass(class) => (&class.0.0, Kind::Class),
            Component::DeclareObjectProperty(property) => (&property.0.0, Kind::ObjectProperty),
            Component::DeclareDataProperty(property) => (&property.0.0, Kind::DataProperty),
            Component::DeclareAnnotationProperty(property) => (&property.0.0, Kind::AnnotationProperty),
            Component::DeclareNamedIndividual(individual) => (&individual.0.0, Kind::Individual),
            _ => continue,
        };
        let term = kb.terms.iri(iri);
        match kb.entity(term) {
            Some(first) if first.kind != kind => {
                let (name, other) = (kb.name(term), first.kind.name());
                let message =
                    format!("`{name}` is declared as {} here and as {other} in {}", kind.name(), first.origin);
                if origin.shipped { &mut kb.problems } else { &mut *refused }.push(Problem::error(origin, message));
            }
            None if !is_reserved(iri) => {
                kb.index.insert(term, kb.entities.len());
                let origin = origin.clone();
                kb.entities.push(Entity { term, kind, origin, annotations: vec![], parents: vec![], values: vec![] });
            }
            _ => {}
        }
    }
}

pub(super) fn translate(kb: &mut KnowledgeBase, file: &Parsed, refused: &mut Vec<Problem>) {
    let is_first = kb.axioms.is_empty() && kb.identity.is_none();
    for (annotated, origin) in &file.components {
        if let Err(message) = (Translator { kb, file, origin, is_first }).component(annotated) {
            refused.push(Problem::error(origin, message));
        }
    }
}

pub(super) struct Translator<'a> {
    pub kb: &'a mut KnowledgeBase,
    pub file: &'a Parsed,
    pub origin: &'a Origin,
    is_first: bool,
}

impl Translator<'_> {
    fn component(&mut self, annotated: &Annotated) -> Outcome<()> {
        match &annotated.component {
            Component::OntologyID(id) if self.is_first => {
                self.kb.identity =
                    id.iri.as_ref().map(|iri| (iri.to_string(), id.viri.as_ref().map(|v| v.to_string())));
            }
            Component::OntologyAnnotation(annotation) if self.is_first => {
                let pair = self.annotation(&annotation.0)?;
                self.kb.annotations.push(pair);
            }
            Component::AnnotationAssertion(owl::AnnotationAssertion { subject: AnnotationSubject::IRI(iri), ann }) => {
                let (subject, (property, value)) = (self.term(iri), self.annotation(ann)?);
                self.annotate(subject, property, value);
            }
            Component::Rule(rule) => self.rule(rule, &annotated.ann)?,
            // Different names always mean different individuals, and the others carry no logic.
            Component::DifferentIndividuals(_)
            | Component::OntologyID(_)
            | Component::OntologyAnnotation(_)
            | Component::Import(_)
            | Component::DeclareClass(_)
            | Component::DeclareObjectProperty(_)
            | Component::DeclareDataProperty(_)
            | Component::DeclareAnnotationProperty(_)
            | Component::DeclareNamedIndividual(_)
            | Component::DeclareDatatype(_) => {}
            other => self.axioms(other)?.into_iter().for_each(|axiom| self.add(axiom)),
        }
        Ok(())
    }

    fn axioms(&mut self, component: &Component<ArcStr>) -> Outcome<Vec<Axiom>> {
        let sub_properties = |sub, sup| Axiom::SubProperty { sub, sup };
        Ok(vec![match component {
            Component::SubClassOf(axiom) => {
                Axiom::SubClass { sub: self.class(&axiom.sub)?, sup: self.class(&axiom.sup)? }
            }
            Component::EquivalentClasses(axiom) => {
                return pairs(self.each(&axiom.0, Self::class)?, |sub, sup| Some(Axiom::SubClass { sub, sup }));
            }
            // horned-owl reads `Class: A DisjointWith: B, C` as one set, which would make B and C disjoint too.
            Component::DisjointClasses(axiom) if self.file.is_class_frame(self.origin) => {
                let classes = self.each(&axiom.0, Self::class)?;
                let first = classes.first().copied();
                return pairs(classes, |a, b| (Some(a) == first).then_some(Axiom::Disjoint(a, b)));
            }
            Component::DisjointClasses(axiom) => {
                return pairs(self.each(&axiom.0, Self::class)?, |a, b| (a < b).then_some(Axiom::Disjoint(a, b)));
            }
            Component::SubObjectPropertyOf(axiom) => match &axiom.sub {
                SubObjectPropertyExpression::ObjectPropertyExpression(sub) => {
                    sub_properties(self.property(sub)?, self.property(&axiom.sup)?)
                }
                SubObjectPropertyExpression::ObjectPropertyChain(links) if links.len() <= super::rules::MAX_ATOMS => {
                    Axiom::Chain { links: self.each(links, Self::property)?, sup: self.property(&axiom.sup)? }
                }
                _ => return unsupported("so long a property chain"),
            },
            Component::SubDataPropertyOf(axiom) => sub_properties(self.term(&axiom.sub.0), self.term(&axiom.sup.0)),
            Component::EquivalentObjectProperties(axiom) => {
                return pairs(self.each(&axiom.0, Self::property)?, |sub, sup| Some(sub_properties(sub, sup)));
            }
            Component::EquivalentDataProperties(axiom) => {
                let properties = axiom.0.iter().map(|property| self.term(&property.0)).collect();
                return pairs(properties, |sub, sup| Some(sub_properties(sub, sup)));
            }
            Component::InverseObjectProperties(axiom) => Axiom::Inverse(self.term(&axiom.0.0), self.term(&axiom.1.0)),
            Component::ObjectPropertyDomain(axiom) => {
                Axiom::Domain { property: self.property(&axiom.ope)?, class: self.class(&axiom.ce)? }
            }
            Component::DataPropertyDomain(axiom) => {
                Axiom::Domain { property: self.term(&axiom.dp.0), class: self.class(&axiom.ce)? }
            }
            Component::ObjectPropertyRange(axiom) => {
                Axiom::Range { property: self.property(&axiom.ope)?, class: self.class(&axiom.ce)? }
            }
            Component::DataPropertyRange(axiom) => match &axiom.dr {
                DataRange::Datatype(datatype) => {
                    Axiom::DataRange { property: self.term(&axiom.dp.0), datatype: self.term(&datatype.0) }
                }
                other => return unsupported(variant(other)),
            },
            Component::SymmetricObjectProperty(axiom) => Axiom::Symmetric(self.property(&axiom.0)?),
            Component::TransitiveObjectProperty(axiom) => Axiom::Transitive(self.property(&axiom.0)?),
            Component::FunctionalObjectProperty(axiom) => Axiom::Functional(self.property(&axiom.0)?),
            Component::FunctionalDataProperty(axiom) => Axiom::Functional(self.term(&axiom.0.0)),
            Component::ClassAssertion(axiom) => {
                Axiom::Assertion(Fact::class(self.class(&axiom.ce)?, self.individual(&axiom.i)?))
            }
            Component::ObjectPropertyAssertion(axiom) => {
                let (from, to) = (self.individual(&axiom.from)?, self.individual(&axiom.to)?);
                Axiom::Assertion(Fact::property(self.property(&axiom.ope)?, from, to))
            }
            Component::DataPropertyAssertion(axiom) => {
                let (from, to) = (self.individual(&axiom.from)?, self.literal(&axiom.to)?);
                Axiom::Assertion(Fact::property(self.term(&axiom.dp.0), from, to))
            }
            other => return unsupported(format!("{:?}", other.kind()).rsplit(':').next().unwrap_or_default()),
        }])
    }

    fn add(&mut self, axiom: Axiom) {
        match axiom {
            Axiom::SubClass { sub, sup } | Axiom::Assertion(Fact { subject: sub, predicate: sup, object: None }) => {
                if self.kb.terms.iri_of(sup).strip_prefix(OWL) == Some("Thing") {
                    return;
                }
                self.with_entity(sub, |entity| entity.parents.push(sup));
            }
            Axiom::Assertion(Fact { subject, predicate, object: Some(value) }) => {
                // `Facts: prior 0.001` means the same as the annotation.
                if self.kb.kind(predicate) == Some(Kind::AnnotationProperty) {
                    return self.annotate(subject, predicate, value);
                }
                self.with_entity(subject, |entity| entity.values.push((predicate, value)));
            }
            _ => {}
        }
        self.kb.axioms.push((axiom, self.origin.clone()));
    }

    fn annotate(&mut self, subject: Term, property: Term, value: Term) {
        self.with_entity(subject, |entity| entity.annotations.push((property, value)));
    }

    fn with_entity(&mut self, term: Term, change: impl FnOnce(&mut Entity)) {
        if let Some(entity) = self.kb.index.get(&term).and_then(|index| self.kb.entities.get_mut(*index)) {
            change(entity);
        }
    }

    pub fn each<T, U>(&mut self, items: &[T], one: fn(&mut Self, &T) -> Outcome<U>) -> Outcome<Vec<U>> {
        items.iter().map(|item| one(self, item)).collect()
    }

    pub fn term(&mut self, iri: &str) -> Term {
        self.kb.terms.iri(iri)
    }

    pub fn class(&mut self, expression: &ClassExpression<ArcStr>) -> Outcome<Term> {
        match expression {
            ClassExpression::Class(class) => Ok(self.term(&class.0)),
            other => unsupported(variant(other)),
        }
    }

    pub fn property(&mut self, expression: &ObjectPropertyExpression<ArcStr>) -> Outcome<Term> {
        match expression {
            ObjectPropertyExpression::ObjectProperty(property) => Ok(self.term(&property.0)),
            ObjectPropertyExpression::InverseObjectProperty(_) => unsupported("ObjectInverseOf"),
        }
    }

    pub fn individual(&mut self, individual: &Individual<ArcStr>) -> Outcome<Term> {
        match individual {
            Individual::Named(named) => Ok(self.term(&named.0)),
            Individual::Anonymous(_) => unsupported("AnonymousIndividual"),
        }
    }

    pub fn annotation(&mut self, annotation: &owl::Annotation<ArcStr>) -> Outcome<(Term, Term)> {
        let value = match &annotation.av {
            AnnotationValue::IRI(iri) => self.term(iri),
            AnnotationValue::AnonymousIndividual(_) => return unsupported("AnonymousIndividual"),
            // No rule sees an annotation, so a date or the like may stand as text.
            AnnotationValue::Literal(literal) => {
                self.literal(literal).unwrap_or_else(|_| self.kb.terms.text(self.file.text(literal.literal())))
            }
        };
        Ok((self.term(&annotation.ap.0), value))
    }

    pub fn literal(&mut self, literal: &Literal<ArcStr>) -> Outcome<Term> {
        let text = self.file.text(literal.literal());
        let node = match literal {
            Literal::Simple { .. } => Some(Node::Text(text.into())),
            Literal::Language { lang, .. } => Some(Node::Translated(text.into(), lang.as_str().into())),
            Literal::Datatype { datatype_iri, .. } => match datatype_iri.strip_prefix(XSD) {
                Some("string") => Some(Node::Text(text.into())),
                Some("boolean") => text.parse().ok().map(Node::Flag),
                Some("integer" | "long" | "int" | "nonNegativeInteger") => text.parse().ok().map(Node::Integer),
                Some("decimal" | "double" | "float") => {
                    text.trim_end_matches(['f', 'F']).parse().ok().and_then(Node::number)
                }
                _ => return unsupported(format_args!("the datatype <{datatype_iri}>")),
            },
        };
        Ok(self.kb.terms.intern(node.ok_or_else(|| format!("`{text}` is no value of its datatype, or too large"))?))
    }
}

fn pairs(terms: Vec<Term>, axiom: impl Fn(Term, Term) -> Option<Axiom>) -> Outcome<Vec<Axiom>> {
    if terms.len() > MAX_LIST {
        return unsupported(format_args!("a list of more than {MAX_LIST} names"));
    }
    let ordered = terms.iter().flat_map(|a| terms.iter().map(move |b| (*a, *b)));
    Ok(ordered.filter(|(a, b)| a != b).filter_map(|(a, b)| axiom(a, b)).collect())
}
