//! Writes results: to standard output, where a closed pipe is no error, or to a file that appears whole or not at all.

use crate::error::{Error, Result};
use crate::interrupt;
use std::fmt::Display;
use std::fs;
use std::io::{self, Write};
use std::path::Path;

/// Writes to `file`, or without one (or with `-`) to standard output.
pub(crate) fn write(file: Option<&Path>, content: impl AsRef<[u8]>) -> Result<()> {
    match file.filter(|path| *path != Path::new("-")) {
        Some(path) => write_file(path, content),
        None => print(content),
    }
}

pub(crate) fn print(content: impl AsRef<[u8]>) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(content.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Error::in_file("standard output", error)),
        _ => Ok(()),
    }
}

/// Tells the user something on standard error. Control characters in `message` are made visible.
pub(crate) fn note(message: impl Display) {
    // There is nowhere left to report a failure of standard error.
    let _ = writeln!(io::stderr(), "{}", tsndiag_report::printable_lines(&message.to_string()));
}

pub(crate) fn write_file(path: &Path, content: impl AsRef<[u8]>) -> Result<()> {
    replace(path, content.as_ref()).map_err(|error| Error::in_file(path, format_args!("cannot write: {error}")))
}

fn replace(path: &Path, content: &[u8]) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        // A device or a pipe must not be renamed over.
        return fs::write(path, content);
    }
    let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let folder = target.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    fs::metadata(folder)?;
    let _no_leftovers = interrupt::defer();
    // `create_new` gives the permissions of any new file, where a temporary file would be private.
    let mut draft = tempfile::Builder::new().prefix(".tsndiag-").make_in(folder, |name| fs::File::create_new(name))?;
    if let Some(metadata) = existing {
        draft.as_file().set_permissions(metadata.permissions())?;
    }
    draft.as_file_mut().write_all(content)?;
    draft.as_file().sync_all()?;
    draft.persist(target).map(drop).map_err(|failure| failure.error)
}
