//! Taps: from pieces on the wire to the records of a capture file.

mod encode;
mod file;
mod recorder;
mod stamping;

pub use file::Container;
pub(crate) use file::{CaptureFile, Record};
pub(crate) use recorder::Recorder;
