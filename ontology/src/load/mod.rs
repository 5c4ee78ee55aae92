//! Reads knowledge files with horned-owl and keeps what the reasoner supports. Anything else is refused by name.

mod axioms;
mod names;
mod parse;
mod quick;
mod rules;

use crate::{KnowledgeBase, LoadError, Origin, Problem, Severity};
use std::borrow::Cow;

const MODULES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/files.rs"));
const CORE: &str = "ontology/tsndiag.omn";

/// One file in Manchester syntax.
#[derive(Clone, Debug)]
pub struct Source {
    pub name: String,
    pub text: Cow<'static, str>,
    pub shipped: bool,
}

impl Source {
    pub const MAX_BYTES: usize = 4 << 20;

    /// A user's file.
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: Cow::Owned(text.into()), shipped: false }
    }

    /// The ontology's modules, the core first, followed by these rule files.
    pub fn shipped(rules: &[(&str, &'static str)]) -> Vec<Self> {
        let source =
            |&(name, text): &(&str, &'static str)| Self { name: name.into(), text: text.into(), shipped: true };
        let mut sources: Vec<Self> = MODULES.iter().chain(rules).map(source).collect();
        sources.sort_by_key(|source| source.name != CORE);
        sources
    }

    /// Removes shipped rule files, each named without folder and extension. The error lists the names.
    pub fn leave_out(sources: &mut Vec<Self>, families: &[String]) -> Result<(), String> {
        let known: Vec<&str> = sources.iter().filter_map(Self::family).collect();
        if let Some(unknown) = families.iter().find(|family| !known.contains(&family.as_str())) {
            return Err(format!("`{unknown}` is no family of rules; there are {}", known.join(", ")));
        }
        sources.retain(|source| !families.iter().any(|family| source.family() == Some(family)));
        Ok(())
    }

    fn family(&self) -> Option<&str> {
        self.name.strip_prefix("rules/")?.strip_suffix(".omn").filter(|_| self.shipped)
    }

    fn origin(&self, line: usize) -> Origin {
        Origin { file: self.name.as_str().into(), line, shipped: self.shipped }
    }
}

impl KnowledgeBase {
    pub fn load(sources: &[Source]) -> Result<Self, LoadError> {
        let (kb, refused) = Self::read(sources, |source| source.shipped);
        if refused.is_empty() { Ok(kb) } else { Err(LoadError(refused)) }
    }

    /// Loads what can be used, and says what could not. Every file goes through horned-owl's parser.
    pub fn load_readable(sources: &[Source]) -> (Self, Vec<Problem>) {
        Self::read(sources, |_| false)
    }

    fn read(sources: &[Source], may_hurry: fn(&Source) -> bool) -> (Self, Vec<Problem>) {
        let mut kb = Self::default();
        let mut refused = Vec::new();
        let mut files = Vec::new();
        for source in sources {
            match parse::parse(source, may_hurry(source)) {
                Ok(file) => files.push(file),
                Err(problem) => refused.push(problem),
            }
        }
        kb.is_complete = refused.is_empty();
        // Declarations first: what a name is decides how the other files' uses of it are read.
        files.iter().for_each(|file| axioms::declare(&mut kb, file, &mut refused));
        files.iter().for_each(|file| axioms::translate(&mut kb, file, &mut refused));
        if kb.is_complete {
            // A misspelt name in a user's file would silently switch a rule off, so it stops the run.
            for problem in names::check(&kb) {
                let stops = !problem.origin.shipped && problem.severity == Severity::Error;
                if stops { &mut refused } else { &mut kb.problems }.push(problem);
            }
        }
        (kb, refused)
    }
}

#[cfg(test)]
mod tests;
