//! Runs horned-owl's Manchester parser on one file.
//!
//! That parser keeps no positions, recurses without limit and is slow in strings. So the text is prepared first:
//! each frame gets a marker frame with its line, nesting is bounded, and each string is replaced by its number.

use super::Source;
use crate::vocabulary::{OWL, RDF, RDFS, XSD};
use crate::{Origin, Problem};
use horned_owl::error::{HornedError, Location};
use horned_owl::io::{ParserConfiguration, omn};
use horned_owl::model::{AnnotatedComponent, ArcStr, Build, Component, MutableOntology, Ontology};
use std::fmt::Write;

const FRAMES: &str = "Class ObjectProperty DataProperty AnnotationProperty Individual Datatype Rule EquivalentClasses \
    DisjointClasses EquivalentProperties DisjointProperties SameIndividual DifferentIndividuals";
const RESTRICTIONS: [&str; 5] = ["some", "only", "min", "max", "exactly"];
const MAX_NESTING: usize = 12;
const LINE_MARKER: &str = "tsndiag-line:";
const LINE_NAMESPACE: &str = "urn:tsndiag:line:";

pub(super) type Annotated = AnnotatedComponent<ArcStr>;

pub(super) struct Parsed {
    /// In the order of the file. Each quoted literal holds an index into `strings`.
    pub components: Vec<(Annotated, Origin)>,
    strings: Vec<String>,
}

impl Parsed {
    pub fn is_class_frame(&self, origin: &Origin) -> bool {
        let first = self.components.get(self.components.partition_point(|(_, own)| own.line < origin.line));
        first.is_some_and(|(first, _)| matches!(first.component, Component::DeclareClass(_)))
    }

    /// The text of a literal. Bare numbers and flags were never replaced.
    pub fn text<'a>(&'a self, literal: &'a str) -> &'a str {
        let index = literal.strip_prefix('s').and_then(|index| index.parse::<usize>().ok());
        index.and_then(|index| self.strings.get(index)).map_or(literal, String::as_str)
    }
}

pub(super) fn parse(source: &Source, may_hurry: bool) -> Result<Parsed, Problem> {
    let problem = |(line, message): (usize, String)| Problem::error(&source.origin(line), message);
    if source.text.len() > Source::MAX_BYTES {
        return Err(problem((1, format!("a knowledge file may hold {} bytes at most", Source::MAX_BYTES))));
    }
    let prepared = prepare(source.text.trim_start_matches('\u{feff}')).map_err(problem)?;
    let quick = may_hurry.then(|| super::quick::read(&prepared.text)).flatten();
    let read = quick.map_or_else(|| read(&prepared.text), Ok).map_err(|error| problem(prepared.describe(&error)))?;
    let mut origin = source.origin(1);
    let mut components = Vec::with_capacity(read.len());
    for annotated in read {
        let line = match &annotated.component {
            Component::DeclareDatatype(datatype) => {
                datatype.0.0.strip_prefix(LINE_NAMESPACE).and_then(|n| n.parse().ok())
            }
            _ => None,
        };
        match line {
            Some(line) => origin.line = line,
            None => components.push((annotated, origin.clone())),
        }
    }
    Ok(Parsed { components, strings: prepared.strings })
}

#[cfg(test)]
pub(super) fn is_plain(text: &str) -> bool {
    prepare(text).is_ok_and(|prepared| super::quick::read(&prepared.text).is_some())
}

fn read(text: &str) -> Result<Vec<Annotated>, HornedError> {
    let (InOrder(components), _) = omn::read(text.as_bytes(), ParserConfiguration::new(Build::new_arc()))?;
    Ok(components)
}

#[derive(Default)]
struct Prepared {
    /// Has the lines of the original.
    text: String,
    strings: Vec<String>,
    /// Where in `text` each frame starts.
    frames: Vec<usize>,
}

fn prepare(original: &str) -> Result<Prepared, (usize, String)> {
    let mut out = Prepared::default();
    // Manchester syntax has the first four without a declaration.
    for (prefix, iri) in [("rdf:", RDF), ("rdfs:", RDFS), ("owl:", OWL), ("xsd:", XSD), (LINE_MARKER, LINE_NAMESPACE)] {
        let _ = write!(out.text, "Prefix: {prefix} <{iri}> ");
    }
    let in_word = |c: char| c.is_alphanumeric() || c == '_';
    let (mut rest, mut line) = (original, 1);
    let (mut brackets, mut restrictions, mut annotations) = (0usize, 0, 0);
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '#' if rest.starts_with("# General axioms") => {
                return Err((line, "general axioms are not supported".into()));
            }
            '#' => rest.find('\n').unwrap_or(rest.len()),
            '"' => string_length(rest).ok_or((line, "this string is never closed".to_owned()))?,
            '<' => rest.find(|c: char| c == '>' || c == '"' || c.is_whitespace()).unwrap_or(rest.len()),
            ' ' => rest.find(|c| c != ' ').unwrap_or(rest.len()),
            _ if in_word(first) => rest.find(|c| !in_word(c)).unwrap_or(rest.len()),
            _ => first.len_utf8(),
        };
        let (token, after) = rest.split_at(length);
        let is_keyword = after.starts_with(':');
        match first {
            '(' | '{' | '[' => brackets += 1,
            ')' | '}' | ']' => brackets = brackets.saturating_sub(1),
            ',' | '"' => annotations = 0,
            _ if is_keyword && FRAMES.split(' ').any(|frame| frame == token) => {
                (restrictions, annotations) = (0, 0);
                out.frames.push(out.text.len());
                let _ = write!(out.text, "Datatype: {LINE_MARKER}{line} ");
            }
            _ if is_keyword && token.eq_ignore_ascii_case("Annotations") => annotations += 1,
            _ if RESTRICTIONS.iter().any(|word| word.eq_ignore_ascii_case(token))
                && !out.text.ends_with(['?', ':']) =>
            {
                restrictions += 1;
            }
            _ => {}
        }
        if brackets.max(restrictions).max(annotations) > MAX_NESTING {
            return Err((line, format!("nested more than {MAX_NESTING} deep")));
        }
        let newlines = token.matches('\n').count();
        match first {
            '#' => {}
            // Text copied from a web page is often indented with these.
            '\u{a0}' => out.text.push(' '),
            '"' => {
                let _ = write!(out.text, "\"s{}\"{}", out.strings.len(), "\n".repeat(newlines));
                out.strings.push(unquote(token));
            }
            _ => out.text.push_str(token),
        }
        line += newlines;
        rest = after;
    }
    Ok(out)
}

/// With both quotes.
fn string_length(text: &str) -> Option<usize> {
    let mut escaped = false;
    let closes = |byte: u8| {
        let closes = byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes
    };
    text.bytes().skip(1).position(closes).map(|inside| inside + 2)
}

/// Undoes the two escapes of Manchester syntax. A line break and the indentation after it read as one space.
fn unquote(quoted: &str) -> String {
    let mut text = String::with_capacity(quoted.len());
    let mut chars = quoted.get(1..quoted.len() - 1).unwrap_or_default().chars().peekable();
    while let Some(c) = chars.next() {
        match c {
            '\\' => text.push(chars.next_if(|next| matches!(next, '\\' | '"')).unwrap_or('\\')),
            '\r' | '\n' => {
                while chars.next_if(|next| next.is_whitespace()).is_some() {}
                text.truncate(text.trim_end().len());
                text.push(' ');
            }
            _ => text.push(c),
        }
    }
    text
}

impl Prepared {
    fn describe(&self, error: &HornedError) -> (usize, String) {
        let position = |location: &Location| match location {
            Location::BytePosition(position) => usize::try_from(*position).ok(),
            Location::ByteSpan(span) => usize::try_from(span.start).ok(),
            Location::Unknown => None,
        };
        let (position, message) = match error {
            HornedError::ParserError(_, location) => {
                let position = position(location);
                (position, format!("not Manchester syntax at {}", self.words_at(position.unwrap_or_default())))
            }
            HornedError::ValidityError(message, location) => (position(location), message.clone()),
            other => (None, other.to_string()),
        };
        let position = position.unwrap_or_else(|| self.first_bad_frame());
        (1 + self.text.bytes().take(position).filter(|byte| *byte == b'\n').count(), message)
    }

    fn words_at(&self, position: usize) -> String {
        let line = self.text.get(position..).and_then(|rest| rest.trim_start().lines().next()).unwrap_or_default();
        let line = line.split_once(LINE_MARKER).and_then(|(_, marked)| marked.split_once(' ')).map_or(line, |x| x.1);
        match line.split('"').next().unwrap_or_default().trim() {
            "" if line.is_empty() => "the end of the file".to_owned(),
            "" => "a string".to_owned(),
            words => format!("`{}`", words.chars().take(40).collect::<String>()),
        }
    }

    /// For errors without a position: the last frame before which the text still reads.
    fn first_bad_frame(&self) -> usize {
        let good = self.frames.partition_point(|start| self.text.get(..*start).is_some_and(|text| read(text).is_ok()));
        good.checked_sub(1).and_then(|last| self.frames.get(last)).copied().unwrap_or_default()
    }
}

/// horned-owl's own ontologies are sets, which lose the order.
#[derive(Default)]
struct InOrder(Vec<Annotated>);

impl IntoIterator for InOrder {
    type Item = Annotated;
    type IntoIter = std::vec::IntoIter<Annotated>;
    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}

impl Ontology<ArcStr> for InOrder {
    type ComponentIter<'c> = std::slice::Iter<'c, Annotated>;
    fn iter(&self) -> Self::ComponentIter<'_> {
        self.0.iter()
    }
}

impl MutableOntology<ArcStr> for InOrder {
    fn insert<A: Into<Annotated>>(&mut self, component: A) -> bool {
        self.0.push(component.into());
        true
    }

    fn take(&mut self, component: &Annotated) -> Option<Annotated> {
        let position = self.0.iter().position(|own| own == component)?;
        Some(self.0.remove(position))
    }
}
