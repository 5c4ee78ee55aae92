//! Reads knowledge files with horned-owl and keeps what the reasoner supports. Anything else is refused by name.

mod axioms;
mod names;
mod parse;
mod rules;

use crate::{KnowledgeBase, LoadError, Origin, Problem, Severity};
use parse::Parsed;
use std::borrow::Cow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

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
        let source = |&(name, text): &(&str, &'static str)| Self { name: name.into(), text: text.into(), shipped: true };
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
        let (kb, refused) = Self::load_readable(sources);
        if refused.is_empty() { Ok(kb) } else { Err(LoadError(refused)) }
    }

    /// Loads what can be used, and says what could not.
    pub fn load_readable(sources: &[Source]) -> (Self, Vec<Problem>) {
        let mut kb = Self::default();
        let mut refused = Vec::new();
        let mut files = Vec::new();
        for parsed in parse_all(sources) {
            match parsed {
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

/// Parsing takes most of the start-up time, so the files are shared among the cores.
fn parse_all(sources: &[Source]) -> Vec<Result<Parsed, Problem>> {
    let results: Vec<OnceLock<_>> = sources.iter().map(|_| OnceLock::new()).collect();
    let next = AtomicUsize::new(0);
    let work = || {
        let take = || Some(next.fetch_add(1, Ordering::Relaxed));
        for (source, result) in std::iter::from_fn(take).map_while(|index| sources.get(index).zip(results.get(index))) {
            result.get_or_init(|| parse::parse(source));
        }
    };
    thread::scope(|scope| {
        for _ in 1..thread::available_parallelism().map_or(1, usize::from).min(sources.len()).min(8) {
            // Where no thread can be had, this one does all the work.
            let _ = thread::Builder::new().spawn_scoped(scope, work);
        }
        work();
    });
    results.into_iter().filter_map(OnceLock::into_inner).collect()
}

#[cfg(test)]
mod tests;
