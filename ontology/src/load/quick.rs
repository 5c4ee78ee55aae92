//! A short cut for the shipped files, which horned-owl's parser needs longer for than a whole analysis may take.
//!
//! It knows only the plainest frames and gives up on anything else, which then goes to horned-owl, as users' files
//! always do. A test holds its result against horned-owl's.

use super::parse::Annotated;
use crate::vocabulary::XSD;
use horned_owl::model::{self as owl, ArcStr, Build, Component, DArgument, IArgument, IRI};
use rustc_hash::FxHashMap;

/// Reads prepared text: without comments, and with no space or comma in a string.
pub(super) fn read(text: &str) -> Option<Vec<Annotated>> {
    let (tokens, build) = (tokens(text), Build::new_arc());
    let mut reader =
        Reader { rest: &tokens, build, prefixes: Default::default(), iris: Default::default(), out: vec![] };
    while let Some(keyword) = reader.next() {
        reader.frame(keyword)?;
    }
    Some(reader.out)
}

fn tokens(text: &str) -> Vec<&str> {
    let pieces = text.split_ascii_whitespace().flat_map(|word| word.split_inclusive(['(', ')', ',']));
    let parts = pieces.flat_map(|piece| {
        let (word, mark) = piece.split_at(piece.trim_end_matches(['(', ')', ',']).len());
        [word, mark]
    });
    parts.filter(|token| !token.is_empty()).collect()
}

/// An atom's argument as an individual and as a value. A variable can be both.
type Argument = (Option<IArgument<ArcStr>>, Option<DArgument<ArcStr>>);

struct Reader<'a> {
    rest: &'a [&'a str],
    build: Build<ArcStr>,
    prefixes: FxHashMap<&'a str, &'a str>,
    iris: FxHashMap<&'a str, IRI<ArcStr>>,
    out: Vec<Annotated>,
}

impl<'a> Reader<'a> {
    fn next(&mut self) -> Option<&'a str> {
        self.rest.split_off_first().copied()
    }

    fn takes(&mut self, token: &str) -> bool {
        self.rest.first() == Some(&token) && self.next().is_some()
    }

    fn list<T>(&mut self, item: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.takes(",") {
            items.push(item(self)?);
        }
        Some(items)
    }

    fn add(&mut self, component: impl Into<Component<ArcStr>>) {
        self.out.push(Annotated::new(component.into(), Default::default()));
    }

    fn name(&mut self) -> Option<IRI<ArcStr>> {
        self.next().and_then(|token| self.iri(token))
    }

    fn iri(&mut self, token: &'a str) -> Option<IRI<ArcStr>> {
        if let Some(known) = self.iris.get(token) {
            return Some(known.clone());
        }
        let (prefix, name) = token.split_once(':').unwrap_or(("", token));
        let iri = match token.strip_prefix('<') {
            Some(full) => self.build.iri(full.strip_suffix('>')?),
            None if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_alphanumeric()) => return None,
            None => self.build.iri(format!("{}{name}", self.prefixes.get(prefix)?)),
        };
        self.iris.insert(token, iri.clone());
        Some(iri)
    }

    /// Takes the next token only if it is a literal.
    fn literal(&mut self) -> Option<owl::Literal<ArcStr>> {
        let token = *self.rest.first()?;
        let typed = |literal: &str, datatype_iri| owl::Literal::Datatype { literal: literal.to_owned(), datatype_iri };
        let bare = |datatype: &str| typed(token, self.build.iri(format!("{XSD}{datatype}")));
        let literal = match token.strip_prefix('"').and_then(|rest| rest.split_once('"')) {
            Some((text, "")) => owl::Literal::Simple { literal: text.to_owned() },
            Some((text, datatype)) => typed(text, self.iri(datatype.strip_prefix("^^")?)?),
            None if token == "true" || token == "false" => bare("boolean"),
            None if token == "->" || !token.starts_with(|c: char| c.is_ascii_digit() || c == '-') => return None,
            None if token.ends_with('f') => bare("float"),
            None => bare(if token.contains('.') { "decimal" } else { "integer" }),
        };
        self.next().map(|_| literal)
    }

    fn annotations(&mut self) -> Option<Vec<owl::Annotation<ArcStr>>> {
        self.list(|reader| {
            let (ap, av) = (owl::AnnotationProperty(reader.name()?), owl::AnnotationValue::Literal(reader.literal()?));
            Some(owl::Annotation { ap, av, ann: Default::default() })
        })
    }

    fn frame(&mut self, keyword: &str) -> Option<()> {
        match keyword {
            "Prefix:" => {
                let prefix = self.next()?.strip_suffix(':')?;
                let namespace = self.next()?.strip_prefix('<')?.strip_suffix('>')?;
                self.prefixes.insert(prefix, namespace);
            }
            "Ontology:" => {
                let iri = Some(self.name()?);
                let viri = if self.rest.first()?.starts_with('<') { self.name() } else { None };
                self.add(owl::OntologyID { iri, viri });
                while self.takes("Import:") {
                    self.name()?;
                }
                if self.takes("Annotations:") {
                    self.annotations()?
                        .into_iter()
                        .for_each(|annotation| self.add(owl::OntologyAnnotation(annotation)));
                }
            }
            "DisjointClasses:" => {
                let classes = self.list(|reader| Some(owl::Class(reader.name()?).into()))?;
                self.add(owl::DisjointClasses(classes));
            }
            "Rule:" => {
                let annotations = if self.takes("Annotations:") { self.annotations()? } else { Vec::new() };
                let body = self.list(Self::atom)?;
                let head = self.takes("->").then(|| self.list(Self::atom))??;
                self.out.push(Annotated::new(owl::Rule { body, head }, annotations.into_iter().collect()));
            }
            _ => return self.entity(keyword),
        }
        Some(())
    }

    fn entity(&mut self, keyword: &str) -> Option<()> {
        let subject = self.name()?;
        let declaration: Component<ArcStr> = match keyword {
            "Class:" => owl::DeclareClass(subject.clone().into()).into(),
            "ObjectProperty:" => owl::DeclareObjectProperty(subject.clone().into()).into(),
            "DataProperty:" => owl::DeclareDataProperty(subject.clone().into()).into(),
            "AnnotationProperty:" => owl::DeclareAnnotationProperty(subject.clone().into()).into(),
            "Individual:" => owl::DeclareNamedIndividual(subject.clone().into()).into(),
            "Datatype:" => owl::DeclareDatatype(subject.clone().into()).into(),
            _ => return None,
        };
        self.add(declaration);
        // Every frame of the prepared text begins with its marker.
        while let Some(clause) =
            self.rest.first().copied().filter(|next| keyword != "Datatype:" && *next != "Datatype:")
        {
            self.next();
            if clause == "Annotations:" {
                for ann in self.annotations()? {
                    self.add(owl::AnnotationAssertion { subject: subject.clone().into(), ann });
                }
            } else {
                self.list(|reader| reader.axiom(keyword, clause, subject.clone()))?
                    .into_iter()
                    .for_each(|it| self.add(it));
            }
        }
        Some(())
    }

    fn axiom(&mut self, frame: &str, clause: &str, subject: IRI<ArcStr>) -> Option<Component<ArcStr>> {
        let class = |iri| owl::ClassExpression::from(owl::Class(iri));
        let object = |iri| owl::ObjectPropertyExpression::from(owl::ObjectProperty(iri));
        let individual = |iri| owl::Individual::from(owl::NamedIndividual(iri));
        if clause == "Characteristics:" {
            return self.takes("Symmetric").then(|| owl::SymmetricObjectProperty(object(subject)).into());
        }
        let other = self.name()?;
        Some(match (frame, clause) {
            ("Class:", "SubClassOf:") => owl::SubClassOf { sub: class(subject), sup: class(other) }.into(),
            ("Class:", "DisjointWith:") => owl::DisjointClasses(vec![class(subject), class(other)]).into(),
            ("ObjectProperty:", "InverseOf:") => owl::InverseObjectProperties(subject.into(), other.into()).into(),
            ("ObjectProperty:", "SubPropertyOf:") => owl::SubObjectPropertyOf {
                sub: owl::SubObjectPropertyExpression::ObjectPropertyExpression(object(subject)),
                sup: object(other),
            }
            .into(),
            ("ObjectProperty:", "Domain:") => {
                owl::ObjectPropertyDomain { ope: object(subject), ce: class(other) }.into()
            }
            ("ObjectProperty:", "Range:") => owl::ObjectPropertyRange { ope: object(subject), ce: class(other) }.into(),
            ("DataProperty:", "Domain:") => owl::DataPropertyDomain { dp: subject.into(), ce: class(other) }.into(),
            ("DataProperty:", "Range:") => {
                owl::DataPropertyRange { dp: subject.into(), dr: owl::Datatype(other).into() }.into()
            }
            ("Individual:", "Types:") => owl::ClassAssertion { ce: class(other), i: individual(subject) }.into(),
            ("Individual:", "Facts:") => match self.literal() {
                Some(to) => owl::DataPropertyAssertion { dp: other.into(), from: individual(subject), to }.into(),
                None => {
                    let (from, to) = (individual(subject), individual(self.name()?));
                    owl::ObjectPropertyAssertion { ope: object(other), from, to }.into()
                }
            },
            _ => return None,
        })
    }

    /// An atom with a literal or many arguments passes as a built-in; the loader tells them apart by name anyway.
    fn atom(&mut self) -> Option<owl::Atom<ArcStr>> {
        let name = self.next()?;
        let arguments = self.takes("(").then(|| self.list(Self::argument))?.filter(|_| self.takes(")"))?;
        let (objects, data): (Vec<_>, Vec<_>) = arguments.into_iter().unzip();
        Some(match (name, objects.as_slice()) {
            ("DifferentFrom", [Some(a), Some(b)]) => owl::Atom::DifferentIndividualsAtom(a.clone(), b.clone()),
            ("SameAs", [Some(a), Some(b)]) => owl::Atom::SameIndividualAtom(a.clone(), b.clone()),
            (_, [Some(arg)]) => owl::Atom::ClassAtom { pred: owl::Class(self.iri(name)?).into(), arg: arg.clone() },
            (_, [Some(a), Some(b)]) => owl::Atom::ObjectPropertyAtom {
                pred: owl::ObjectProperty(self.iri(name)?).into(),
                args: (a.clone(), b.clone()),
            },
            _ => owl::Atom::BuiltInAtom { pred: self.iri(name)?, args: data.into_iter().collect::<Option<_>>()? },
        })
    }

    fn argument(&mut self) -> Option<Argument> {
        if let Some(literal) = self.literal() {
            return Some((None, Some(DArgument::Literal(literal))));
        }
        let token = self.next()?;
        let Some(name) = token.strip_prefix('?') else {
            return Some((Some(IArgument::Individual(owl::NamedIndividual(self.iri(token)?).into())), None));
        };
        let variable = owl::Variable(self.iri(name)?);
        Some((Some(IArgument::Variable(variable.clone())), Some(DArgument::Variable(variable))))
    }
}
