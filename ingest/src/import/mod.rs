//! Planners' files and device configurations become one plan. Each file's kind is told from its content.

mod complete;
mod draft;
mod gates;
mod qdj;
mod schedule;
mod testbench;
#[cfg(test)]
mod tests;
mod tsnkit;
mod tsnsched;
mod tsntool;

use crate::{exports, text};
use draft::Draft;
use tsndiag_model::format::{self, Document};

/// The largest file that is read.
pub const MAX_BYTES: usize = format::limits::BYTES;

#[derive(Clone, Debug, Default)]
pub struct Source {
    pub file: String,
    pub bytes: Vec<u8>,
    /// Whose configuration it is, where the content may not say.
    pub device: Option<String>,
    pub port: Option<String>,
    /// It was found in a folder, so it may be of no use here.
    pub optional: bool,
}

/// What the sizes of TSNKit and TSNsched stand for. Their windows last exactly size times eight bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sizes {
    /// The frame with its preamble and gap, so that the schedule holds as computed.
    #[default]
    Wire,
    /// The frame alone, so that each window is 20 bytes too short.
    Frame,
}

#[derive(Clone, Debug)]
pub struct Imported {
    /// It resolves: what no source states is filled in and marked.
    pub document: Document,
    /// What was assumed, converted, replaced or skipped.
    pub notes: Vec<String>,
    /// What the user has to add.
    pub missing: Vec<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ImportError {
    #[error("{file}: {problem}")]
    File { file: String, problem: String },
    #[error("the sources do not form one plan: {0}")]
    Together(String),
    #[error("none of the files is of a kind that can be imported ({KINDS})")]
    Nothing,
}

const KINDS: &str = "a plan, TSNKit, TSNsched, YANG, taprio, tsntool or RTC-Testbench";

/// A reader's refusal; the file's name is added later.
type Read<T = ()> = Result<T, String>;

/// In the order of reading, so that devices and links are known before what refers to them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Plan,
    TsnKit,
    TsnSchedInput,
    TsnSchedOutput,
    Qdj,
    Testbench,
    Tsntool,
    /// tc or YANG, if anything.
    Export,
}

/// Merges the sources. What a later one states replaces what an earlier one does, and plans count as earliest.
pub fn import(sources: &[Source], sizes: Sizes) -> Result<Imported, ImportError> {
    let refusal = |source: &Source, problem| ImportError::File { file: source.file.clone(), problem };
    let mut draft = Draft::default();
    let mut texts = Vec::new();
    for source in sources {
        match decode(&source.bytes) {
            Ok(text) => texts.push((kind_of(&text), source, text)),
            Err(problem) if source.optional => draft.skipped.push(format!("{} ({problem})", source.file)),
            Err(problem) => return Err(refusal(source, problem)),
        }
    }
    texts.sort_by_key(|(kind, ..)| *kind);
    let mut used = 0;
    let (mut tables, mut tsnsched) = (tsnkit::Tables::default(), tsnsched::Reader::new(sizes));
    for (index, (kind, source, text)) in texts.iter().enumerate() {
        draft.file.clone_from(&source.file);
        let is_last_of_kind = texts.get(index + 1).is_none_or(|(next, ..)| next != kind);
        let mut read = || {
            match kind {
                Kind::Plan => draft.add_plan(format::parse(text).map_err(|error| error.to_string())?)?,
                Kind::TsnKit => tables.add(&source.file, &text::plain(text))?,
                Kind::TsnSchedInput => tsnsched.input(&mut draft, &unwrapped(text))?,
                Kind::TsnSchedOutput => tsnsched.output(&mut draft, &unwrapped(text))?,
                Kind::Qdj => qdj::read(&mut draft, source, &unwrapped(text))?,
                Kind::Testbench => testbench::read(&mut draft, source, &text::plain(text))?,
                Kind::Tsntool => tsntool::read(&mut draft, source, &text::plain(text))?,
                Kind::Export => gates::read(&mut draft, source)?,
            }
            if *kind != Kind::Export && text::is_legacy(&source.bytes) {
                draft.note(text::READ_AS_LEGACY);
            }
            draft.check_size()
        };
        match read() {
            Ok(()) => used += 1,
            Err(_) if source.optional && *kind == Kind::Export => draft.skipped.push(source.file.clone()),
            Err(problem) => return Err(refusal(source, problem)),
        }
        if *kind == Kind::TsnKit && is_last_of_kind {
            draft.file = "TSNKit".to_owned();
            tables.merge_into(&mut draft, sizes).map_err(ImportError::Together)?;
        }
    }
    if used == 0 {
        return Err(ImportError::Nothing);
    }
    tsnsched.finish(&mut draft);
    complete::complete(draft).map_err(ImportError::Together)
}

fn decode(bytes: &[u8]) -> Read<String> {
    if bytes.len() > MAX_BYTES {
        return Err(format!("larger than the limit of {} MiB", MAX_BYTES >> 20));
    }
    Some(text::decode(bytes)).filter(|text| text::is_text(text)).ok_or_else(|| "not text".to_owned())
}

fn kind_of(original: &str) -> Kind {
    let text = text::plain(original);
    let is_tree = unwrapped(original).trim_start().starts_with(['<', '{']);
    let holds = |word: &str| text.contains(word);
    let sets_version = |line: &str| line.split_once('=').is_some_and(|(key, _)| key.trim() == "version");
    if is_tree && holds("prioritySlotsData") {
        Kind::TsnSchedOutput
    } else if is_tree && holds("connectsTo") {
        Kind::TsnSchedInput
    } else if is_tree && holds("stream-id") && holds("talker") {
        Kind::Qdj
    } else if is_tree {
        Kind::Export
    } else if text.lines().any(|line| sets_version(line) || ["[[device]]", "[[stream]]"].contains(&line.trim())) {
        Kind::Plan
    } else if tsnkit::is_table(&text) {
        Kind::TsnKit
    } else if holds("NumFramesPerCycle") {
        Kind::Testbench
    } else if tsntool::has_entries(&text) {
        Kind::Tsntool
    } else {
        Kind::Export
    }
}

/// Plain text without the comment lines and Markdown fences round a document. Lines keep their numbers.
fn unwrapped(text: &str) -> String {
    let is_wrapping = |line: &str| ["#", "//", "```"].iter().any(|mark| line.trim_start().starts_with(mark));
    text::plain(text).lines().flat_map(|line| [if is_wrapping(line) { "" } else { line }, "\n"]).collect()
}

fn tree(text: &str) -> Read<exports::Node> {
    exports::tree(text).map_err(|reason| reason.to_string())
}

impl Source {
    /// What to call the device when nothing else names it.
    fn stem(&self) -> String {
        let name = self.file.rsplit(['/', '\\']).next().unwrap_or_default();
        let stem = name.split('.').next().filter(|stem| !["", "-"].contains(stem));
        format::document::device_name(stem.unwrap_or("device"))
    }
}

impl Sizes {
    /// The plan's size for a planner's.
    fn frame(self, size: u32, draft: &mut Draft) -> u32 {
        use tsndiag_model::wire;
        let (frame, effect) = match self {
            Self::Wire => (
                size.saturating_sub(wire::PREAMBLE + wire::GAP),
                "each size was taken to include them, so the frames are 20 bytes smaller than there; \
                 --sizes frame keeps the sizes",
            ),
            Self::Frame => (size, "the sizes were kept, so each window is 20 bytes too short for each of its frames"),
        };
        draft.note(format!("its windows leave no time for preamble and gap: {effect}"));
        if frame < wire::MIN_FRAME {
            draft.note("frames below 64 bytes were padded, and may not fit their windows");
        }
        frame.max(wire::MIN_FRAME)
    }
}
