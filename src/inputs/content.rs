//! The bytes of one input, wherever they come from.

use super::{Progress, TICK, Watcher};
use crate::error::{Error, Result};
use sha2::{Digest, Sha256};
use std::fs;
use std::io::{self, Cursor, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use tsndiag_ingest::{capture, exports, text};

/// Enough to tell text from other bytes.
const HEAD: usize = 4096;
/// A file's magic number.
const MAGIC: usize = 4;
const MAX_TEXT_BYTES: usize = 64 << 20;
const PIPE_CHUNK: usize = 256 << 10;
const PIPE_CHUNKS_AHEAD: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct File {
    pub path: PathBuf,
    pub content: Content,
}

#[derive(Clone, Debug)]
pub(crate) enum Content {
    Disk,
    Memory(Arc<[u8]>),
    Stdin,
}

pub(super) enum Opened {
    Capture(Capture),
    Other(Vec<u8>),
}

pub(super) struct Capture {
    pub file: File,
    /// `None` for a pipe.
    pub size: Option<u64>,
    /// A pipe stays open from the first look on; a file is opened again, since a ring buffer may have thousands.
    pipe: Option<Box<dyn Read + Send>>,
    pipe_checksum: Arc<OnceLock<String>>,
}

/// Counts the bytes that all readers take, and stops them.
#[derive(Default)]
pub(super) struct Meter {
    pub bytes: AtomicU64,
    pub stopped: AtomicBool,
}

impl Meter {
    /// Stops the readers if the watcher says so. Returns the bytes read until now.
    pub fn report_to(&self, watcher: &mut dyn Watcher, total: Option<u64>) -> u64 {
        let bytes = self.bytes.load(Relaxed);
        if !watcher.goes_on(Progress { bytes, total }) {
            self.stopped.store(true, Relaxed);
        }
        bytes
    }
}

/// A plan, answers or another small text, in any encoding.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    File::at(path).text()
}

pub(super) fn checksum(mut reader: impl Read) -> Option<String> {
    let mut hasher = Sha256::new();
    io::copy(&mut reader, &mut hasher).ok()?;
    Some(format!("{:x}", hasher.finalize()))
}

impl File {
    /// `-` is standard input.
    pub(crate) fn at(path: impl AsRef<Path>) -> Self {
        let path = path.as_ref().to_owned();
        Self { content: if path == Path::new("-") { Content::Stdin } else { Content::Disk }, path }
    }

    pub(crate) fn name(&self) -> String {
        self.path.display().to_string()
    }

    pub(super) fn reader(&self) -> io::Result<Box<dyn Read + Send>> {
        Ok(match &self.content {
            Content::Disk => Box::new(fs::File::open(&self.path)?),
            Content::Memory(bytes) => Box::new(Cursor::new(Arc::clone(bytes))),
            Content::Stdin if io::stdin().is_terminal() => {
                return Err(io::Error::other("standard input is a terminal; pipe a capture into it"));
            }
            Content::Stdin => Box::new(io::stdin()),
        })
    }

    /// `None` for what can be read only once.
    pub(super) fn size(&self) -> Option<u64> {
        match &self.content {
            Content::Disk => fs::metadata(&self.path).ok().filter(fs::Metadata::is_file).map(|it| it.len()),
            Content::Memory(bytes) => Some(bytes.len() as u64),
            Content::Stdin => None,
        }
    }

    fn first_bytes(&self, most: usize) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.reader()?.take(most as u64).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    pub(super) fn text(&self) -> Result<String> {
        let bytes = self.first_bytes(MAX_TEXT_BYTES + 1).map_err(|error| Error::in_file(&self.path, error))?;
        if capture::sniff(&bytes).is_some() {
            return Err(Error::in_file(&self.path, "this is a capture, where text is expected"));
        }
        if bytes.len() > MAX_TEXT_BYTES {
            return Err(Error::in_file(&self.path, format!("larger than the limit of {} MiB", MAX_TEXT_BYTES >> 20)));
        }
        Ok(text::decode(&bytes))
    }

    /// The first lines, to tell what kind of text this is.
    pub(crate) fn head(&self) -> String {
        text::decode(&self.first_bytes(4 * HEAD).unwrap_or_default())
    }

    pub(super) fn looks_like_a_plan(&self) -> bool {
        self.head()
            .lines()
            .any(|line| ["[[device]]", "[[link]]", "[[stream]]"].iter().any(|table| line.trim().starts_with(table)))
    }

    pub(crate) fn checksum(&self) -> Option<String> {
        self.size()?;
        checksum(io::BufReader::with_capacity(PIPE_CHUNK, self.reader().ok()?))
    }

    /// Tells a capture from anything else, which is read whole. The error is the reason to skip the file.
    pub(super) fn open(&self, meter: &Arc<Meter>, with_checksum: bool) -> Result<Opened, String> {
        self.try_open(meter, with_checksum).map_err(|error| error.to_string())
    }

    fn try_open(&self, meter: &Arc<Meter>, with_checksum: bool) -> io::Result<Opened> {
        let (size, pipe_checksum) = (self.size(), Arc::new(OnceLock::new()));
        let mut reader = match size {
            Some(_) => self.reader()?,
            None => Box::new(Pipe::new(self.clone(), meter, with_checksum.then(|| Arc::clone(&pipe_checksum)))),
        };
        let mut bytes = Vec::new();
        // In steps, since a live capture may send no more than its header for a long time.
        for more in [MAGIC, HEAD, capture::SNIFF_BYTES] {
            reader.by_ref().take(more as u64).read_to_end(&mut bytes)?;
            if capture::sniff(&bytes).is_some() {
                let pipe = size.is_none().then(|| Box::new(Cursor::new(bytes).chain(reader)) as Box<dyn Read + Send>);
                return Ok(Opened::Capture(Capture { file: self.clone(), size, pipe, pipe_checksum }));
            }
        }
        if bytes.is_empty() && size.is_none() && meter.stopped.load(Relaxed) {
            return Err(io::Error::other("reading was stopped before it sent anything"));
        }
        let head = text::decode(&bytes[..bytes.len().min(HEAD)]);
        if tsndiag_report::is_report(&head) {
            return Err(io::Error::other("a report of tsndiag; `tsndiag compare` takes those in JSON"));
        }
        // The head of a binary file is enough to refuse it.
        if text::is_text(&head) {
            if size.is_some_and(|size| size > exports::MAX_BYTES as u64) {
                return Err(io::Error::other(exports::Skipped::TooLarge));
            }
            reader.take(exports::MAX_BYTES as u64).read_to_end(&mut bytes)?;
        }
        Ok(Opened::Other(bytes))
    }
}

impl Capture {
    pub fn reader<'a>(&mut self, meter: &'a Meter) -> io::Result<impl Read + Send + use<'a>> {
        let inner = self.pipe.take().map_or_else(|| self.file.reader(), Ok)?;
        Ok(Metered { inner, meter })
    }

    /// A pipe has one only once it has ended.
    pub fn checksum(&self) -> Option<String> {
        self.file.checksum().or_else(|| self.pipe_checksum.get().cloned())
    }
}

struct Metered<'a> {
    inner: Box<dyn Read + Send>,
    meter: &'a Meter,
}

impl Read for Metered<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = if self.meter.stopped.load(Relaxed) { 0 } else { self.inner.read(buffer)? };
        self.meter.bytes.fetch_add(length as u64, Relaxed);
        Ok(length)
    }
}

/// Reads a pipe in a thread of its own, so that waiting for it can be given up.
struct Pipe {
    chunks: Receiver<io::Result<Vec<u8>>>,
    chunk: Cursor<Vec<u8>>,
    meter: Arc<Meter>,
}

impl Pipe {
    fn new(file: File, meter: &Arc<Meter>, checksum: Option<Arc<OnceLock<String>>>) -> Self {
        let (sender, chunks) = mpsc::sync_channel(PIPE_CHUNKS_AHEAD);
        std::thread::spawn(move || {
            // Opening a named pipe waits for its writer.
            let mut source = match file.reader() {
                Ok(source) => source,
                Err(error) => return drop(sender.send(Err(error))),
            };
            let (mut buffer, mut hasher) = (vec![0; PIPE_CHUNK], checksum.is_some().then(Sha256::new));
            loop {
                let chunk = match source.read(&mut buffer) {
                    Ok(0) => break,
                    Ok(length) => buffer[..length].to_vec(),
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                    Err(error) => return drop(sender.send(Err(error))),
                };
                hasher.iter_mut().for_each(|hasher| hasher.update(&chunk));
                if sender.send(Ok(chunk)).is_err() {
                    return;
                }
            }
            if let Some((cell, hasher)) = checksum.zip(hasher) {
                cell.get_or_init(|| format!("{:x}", hasher.finalize()));
            }
        });
        Self { chunks, chunk: Cursor::default(), meter: Arc::clone(meter) }
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.position() >= self.chunk.get_ref().len() as u64 {
            match self.chunks.recv_timeout(TICK) {
                Ok(chunk) => self.chunk = Cursor::new(chunk?),
                Err(RecvTimeoutError::Timeout) if !self.meter.stopped.load(Relaxed) => {}
                Err(_) => return Ok(0),
            }
        }
        self.chunk.read(buffer)
    }
}
