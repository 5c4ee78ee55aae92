//! A buffer that slides over the input and lends out whole records.

use super::{Fault, limits};
use std::io::{ErrorKind, Read};

/// Large enough to make system calls cheap, small enough to stay in the processor's cache.
const CAPACITY: usize = 256 << 10;

pub(super) struct Window<'a> {
    input: &'a mut dyn Read,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    offset: u64,
}

impl<'a> Window<'a> {
    pub fn new(input: &'a mut dyn Read) -> Self {
        Self { input, buffer: vec![0; CAPACITY], start: 0, end: 0, offset: 0 }
    }

    /// How many bytes were consumed.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// The next `count` bytes, or fewer where the input ends.
    #[inline]
    pub fn up_to(&mut self, count: usize) -> Result<&[u8], Fault> {
        if self.end - self.start < count {
            self.fill(count)?;
        }
        Ok(&self.buffer[self.start..self.end.min(self.start + count)])
    }

    #[inline]
    pub fn exactly(&mut self, count: usize) -> Result<&[u8], Fault> {
        let bytes = self.up_to(count)?;
        if bytes.len() == count { Ok(bytes) } else { Err(Fault::CutOff) }
    }

    #[inline]
    pub fn at_end(&mut self) -> Result<bool, Fault> {
        Ok(self.up_to(1)?.is_empty())
    }

    /// The bytes that have come already.
    #[inline]
    pub fn at_hand(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Passes over bytes that were lent out.
    #[inline]
    pub fn consume(&mut self, count: usize) {
        let count = count.min(self.end - self.start);
        self.start += count;
        self.offset += count as u64;
    }

    /// Waits only for the bytes asked for, so that a live pipe is never a buffer behind.
    #[cold]
    fn fill(&mut self, count: usize) -> Result<(), Fault> {
        if count > limits::RECORD {
            return Err(Fault::RecordTooLarge(count as u64));
        }
        if self.start + count > self.buffer.len() {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
            // With room to spare, so that a search byte by byte does not move the buffer at each step.
            self.buffer.resize(self.buffer.len().max(count + CAPACITY / 2), 0);
        }
        while self.end < self.start + count {
            match self.input.read(&mut self.buffer[self.end..]) {
                Ok(0) => break,
                Ok(read) => self.end += read,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }
}
