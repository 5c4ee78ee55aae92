//! Streams pcap and pcapng files, plain or compressed, into frames. Memory does not grow with the file.
//!
//! Bytes pass through `compression` and `window` to `pcap` or `pcapng`, which cut them into records. `link` takes
//! off what the capturing device put around each frame, and `ethernet` decodes the frame.

mod compression;
mod cooked;
mod ethernet;
mod fcs;
mod link;
mod mpacket;
mod pcap;
mod pcapng;
mod resync;
mod summary;
#[cfg(test)]
mod tests;
mod window;

pub use ethernet::decode;
pub use summary::{CaptureError, Damage, Fault, Interface, LinkType, Summary, Unused};

use crate::Frame;
use compression::Compression;
use link::Links;
use std::io::Read;
use std::ops::ControlFlow;
use window::Window;

/// Past one of these, reading stops with a [`Fault`] that names it.
mod limits {
    /// Bytes in one record or block.
    pub const RECORD: usize = 16 << 20;
    /// Interfaces in one file, the ports of measuring devices included.
    pub const INTERFACES: usize = 256;
    /// Damaged places in one file that reading resumes behind.
    pub const HOLES: usize = 8;
    /// Decompressed bytes for each compressed one, once [`FREE_EXPANSION`] is used up.
    pub const EXPANSION: u64 = 1_000;
    /// Decompressed bytes that any file may yield.
    pub const FREE_EXPANSION: u64 = 256 << 20;
}

/// How much of a file's start [`sniff`] needs: zstd yields nothing before its first block is whole.
pub const SNIFF_BYTES: usize = 160 << 10;

const MAGIC_BYTES: usize = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Pcap,
    Pcapng,
}

impl Format {
    fn of(head: &[u8]) -> Option<Self> {
        if pcapng::starts(head) { Some(Self::Pcapng) } else { pcap::starts(head).then_some(Self::Pcap) }
    }
}

/// Tells from a file's first bytes whether it is a capture, looking inside gzip and zstd.
pub fn sniff(head: &[u8]) -> Option<Format> {
    match Compression::of(head) {
        None => Format::of(head),
        Some(compression) => {
            let mut magic = [0; MAGIC_BYTES];
            compression.decoder(head).ok()?.read_exact(&mut magic).ok()?;
            Format::of(&magic)
        }
    }
}

/// Hands every Ethernet frame of a capture to `sink`, in the order of the file, until the sink breaks.
///
/// `input` needs no buffering, and a frame is delivered as soon as its bytes have come. A file that is cut off or
/// damaged behind its header is no error: see [`Summary::damage`]. Frames are missing at a damaged place, so the sink
/// must not take those of different [`Interface::part`]s for one recording.
pub fn read(
    mut input: impl Read,
    mut sink: impl FnMut(&Interface, &Frame<'_>) -> ControlFlow<()>,
) -> Result<Summary, CaptureError> {
    read_any(&mut input, &mut sink)
}

type Sink<'a> = dyn FnMut(&Interface, &Frame<'_>) -> ControlFlow<()> + 'a;

/// A file format.
trait Container {
    /// From the record at the start of the window, which a fault leaves there.
    fn read(&mut self, window: &mut Window<'_>, links: &mut Links<'_>) -> Result<(), Stop>;

    /// Moves the window to the next sound records. False: there are none.
    fn resync(&mut self, window: &mut Window<'_>) -> bool;
}

/// Why reading ended before the file did.
enum Stop {
    Cancelled,
    Fault(Fault),
}

impl From<Fault> for Stop {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

fn read_any(input: &mut dyn Read, sink: &mut Sink<'_>) -> Result<Summary, CaptureError> {
    let mut head = Vec::with_capacity(MAGIC_BYTES);
    input.take(MAGIC_BYTES as u64).read_to_end(&mut head).map_err(Fault::from)?;
    if head.is_empty() {
        return Err(CaptureError::Empty);
    }
    let mut whole = head.as_slice().chain(input);
    match Compression::of(&head) {
        None => read_plain(&mut whole, sink),
        Some(compression) => read_plain(&mut compression.beside(whole).map_err(Fault::from)?, sink),
    }
}

fn read_plain(input: &mut dyn Read, sink: &mut Sink<'_>) -> Result<Summary, CaptureError> {
    let mut window = Window::new(input);
    let format = Format::of(window.up_to(MAGIC_BYTES)?).ok_or(CaptureError::NotACapture)?;
    let mut links = Links::new(sink);
    let container: &mut dyn Container = match format {
        Format::Pcap => &mut pcap::Reader::default(),
        Format::Pcapng => &mut pcapng::Section::default(),
    };
    let mut damage = Vec::new();
    loop {
        let mut end = container.read(&mut window, &mut links);
        if !matches!(end, Err(Stop::Cancelled)) {
            end = end.and(links.flush());
        }
        let (Err(Stop::Fault(fault)), offset) = (end, window.offset()) else { break };
        if offset == 0 {
            return Err(fault.into());
        }
        // A damaged length may also point past the file's end.
        let is_local = matches!(fault, Fault::Malformed(_) | Fault::RecordTooLarge(_) | Fault::CutOff);
        let resumes = is_local && damage.len() < limits::HOLES && container.resync(&mut window);
        damage.push(Damage { offset, records: links.records(), fault, resumed: resumes.then(|| window.offset()) });
        if !resumes {
            break;
        }
        links.start_part();
    }
    Ok(links.into_summary(damage))
}
