//! gzip and zstd, decompressed on a thread beside the decoding.
//!
//! The input stays with the caller, who reads it when the thread asks. So the thread never blocks on a pipe, and it
//! ends as soon as the caller goes away.

use super::{Fault, limits};
use std::io::{self, BufRead, Cursor, ErrorKind, Read};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

const INPUT_CHUNK: usize = 1 << 20;
/// A decoder drops the output of the call in which it meets damage, so it gets little at a time.
const INPUT_SLICE: usize = 8 << 10;
const OUTPUT_CHUNK: usize = 128 << 10;
const CHUNKS_AHEAD: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Compression {
    Gzip,
    Zstd,
}

impl Compression {
    pub(super) fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            // The second is a skippable frame, with which pzstd starts.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    pub(super) fn decoder<'a>(self, input: impl BufRead + 'a) -> io::Result<Box<dyn Read + 'a>> {
        Ok(match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(input)),
            Self::Zstd => Box::new(zstd::Decoder::with_buffer(input)?),
        })
    }

    pub(super) fn beside<R: Read>(self, input: R) -> io::Result<Decompressed<R>> {
        let (to_caller, messages) = sync_channel(CHUNKS_AHEAD);
        let (to_thread, chunks) = sync_channel(1);
        std::thread::Builder::new().name("decompress".into()).spawn(move || {
            let feed = Feed { requests: to_caller.clone(), chunks, chunk: Cursor::default() };
            let end = self.decompress(feed, &to_caller);
            // A caller that has gone needs no answer.
            to_caller.send(Message::End(end)).ok();
        })?;
        Ok(Decompressed { input, messages, to_thread, output: Cursor::default(), read: 0, yielded: 0 })
    }

    fn decompress(self, feed: Feed, to_caller: &SyncSender<Message>) -> io::Result<()> {
        let mut decoder = self.decoder(feed)?;
        let mut buffer = vec![0; OUTPUT_CHUNK];
        loop {
            let count = decoder.read(&mut buffer)?;
            if count == 0 || to_caller.send(Message::Output(buffer[..count].to_vec())).is_err() {
                return Ok(());
            }
        }
    }
}

enum Message {
    NeedInput,
    Output(Vec<u8>),
    End(io::Result<()>),
}

/// The compressed bytes, as the thread sees them.
struct Feed {
    requests: SyncSender<Message>,
    chunks: Receiver<Vec<u8>>,
    chunk: Cursor<Vec<u8>>,
}

impl BufRead for Feed {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.chunk.fill_buf()?.is_empty() && self.requests.send(Message::NeedInput).is_ok() {
            self.chunk = Cursor::new(self.chunks.recv().unwrap_or_default());
        }
        let rest = self.chunk.fill_buf()?;
        Ok(&rest[..rest.len().min(INPUT_SLICE)])
    }

    fn consume(&mut self, count: usize) {
        self.chunk.consume(count);
    }
}

impl Read for Feed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

pub(super) struct Decompressed<R> {
    input: R,
    messages: Receiver<Message>,
    to_thread: SyncSender<Vec<u8>>,
    output: Cursor<Vec<u8>>,
    read: u64,
    yielded: u64,
}

impl<R: Read> Decompressed<R> {
    fn feed(&mut self) -> io::Result<()> {
        let mut chunk = vec![0; INPUT_CHUNK];
        let count = loop {
            match self.input.read(&mut chunk) {
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                result => break result?,
            }
        };
        chunk.truncate(count);
        self.read += count as u64;
        self.to_thread.send(chunk).map_err(|_| io::Error::other("decompression ended early"))
    }
}

impl<R: Read> Read for Decompressed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.output.fill_buf()?.is_empty() {
            match self.messages.recv() {
                Ok(Message::NeedInput) => self.feed()?,
                Ok(Message::Output(bytes)) => {
                    self.yielded += bytes.len() as u64;
                    if self.yielded > limits::FREE_EXPANSION.max(self.read.saturating_mul(limits::EXPANSION)) {
                        return Err(io::Error::other(Fault::ExpandsTooMuch));
                    }
                    self.output = Cursor::new(bytes);
                }
                Ok(Message::End(Err(error))) => {
                    return Err(io::Error::new(error.kind(), format!("cannot decompress: {error}")));
                }
                Ok(Message::End(Ok(()))) | Err(_) => return Ok(0),
            }
        }
        self.output.read(buffer)
    }
}
