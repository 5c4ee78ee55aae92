//! The knowledge base: the shipped ontology and rules, and the user's own.

use crate::error::{Error, Result};
use crate::inputs::read_text;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use tsndiag_ontology::{KnowledgeBase, Source};

/// The ontology and the fault models. Loading takes a moment, so keep one for all analyses; a clone is cheap.
#[derive(Clone)]
pub struct Knowledge {
    base: Arc<KnowledgeBase>,
    own_files: Arc<[PathBuf]>,
}

impl Knowledge {
    /// The knowledge that is built into tsndiag.
    ///
    /// # Errors
    /// Only if the build is broken.
    pub fn shipped() -> Result<Self> {
        Self::with_rules(&[] as &[&Path])
    }

    /// The same, and your own classes, rules and actions: files in Manchester syntax, or folders of `.omn` files.
    ///
    /// # Errors
    /// Names the file and line of each mistake.
    pub fn with_rules(paths: &[impl AsRef<Path>]) -> Result<Self> {
        Self::from_sources(&sources(paths)?)
    }

    pub(crate) fn from_sources(sources: &[Source]) -> Result<Self> {
        let own_files =
            sources.iter().filter(|source| !source.shipped).map(|source| PathBuf::from(&source.name)).collect();
        Ok(Self { base: Arc::new(KnowledgeBase::load(sources).map_err(Error::new)?), own_files })
    }

    /// The user's rule files.
    pub(crate) fn own_files(&self) -> impl Iterator<Item = &Path> {
        self.own_files.iter().map(PathBuf::as_path)
    }

    #[doc(hidden)]
    pub fn base(&self) -> &KnowledgeBase {
        &self.base
    }
}

/// The shipped files, then the user's.
pub(crate) fn sources(paths: &[impl AsRef<Path>]) -> Result<Vec<Source>> {
    let mut sources = Source::shipped(tsndiag_rules::FILES);
    for path in paths {
        for file in rule_files(path.as_ref())? {
            sources.push(Source::new(file.display().to_string(), read_text(&file)?));
        }
    }
    Ok(sources)
}

fn rule_files(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let entries = path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut files: Vec<PathBuf> = entries.map_err(|error| Error::in_file(path, error))?;
    files.retain(|file| file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("omn")));
    files.sort();
    if files.is_empty() { Err(Error::in_file(path, "the folder holds no .omn file")) } else { Ok(files) }
}
