//! Targets whose input is text.

use crate::network::{CAPTURE, PLAN, diagnose};
use std::hint::black_box;
use tsndiag::Analysis;
use tsndiag_ingest::{exports, import, linuxptp, text};
use tsndiag_model::format;
use tsndiag_ontology::{KnowledgeBase, Source};
use tsndiag_reasoner::{read_answers, write_answers};

pub fn plan(input: &[u8]) {
    match format::read(&text::decode(input)) {
        Ok(plan) => {
            assert_eq!(format::read(&format::write(&plan)).expect("a written plan reads"), plan);
            diagnose(Analysis::new().parsed_plan(plan).input_bytes("taps.pcapng", CAPTURE.as_slice()));
        }
        Err(error) => assert!(!error.to_string().is_empty()),
    }
}

fn diagnose_export(input: &[u8]) {
    diagnose(Analysis::new().parsed_plan(PLAN.clone()).input_bytes("exports/sw2/export.txt", input));
}

pub fn exports(input: &[u8]) {
    if exports::read("export.txt", input, &exports::Options::default()).is_ok() {
        diagnose_export(input);
    }
}

pub fn linuxptp(input: &[u8]) {
    if !linuxptp::read_bytes(input).understood.is_empty() {
        diagnose_export(input);
    }
}

/// A form feed ends one source and starts the next.
pub fn importers(input: &[u8]) {
    let source = |bytes: &[u8]| import::Source { file: "sw1.txt".into(), bytes: bytes.into(), ..Default::default() };
    let sources: Vec<_> = input.split(|&byte| byte == b'\x0c').map(source).collect();
    if let Ok(imported) = import::import(&sources, import::Sizes::Wire) {
        format::read(&imported.document.to_toml()).expect("an imported plan reads");
    }
}

pub fn answers(input: &[u8]) {
    let Ok(answers) = read_answers(&text::decode(input)) else { return };
    assert_eq!(read_answers(&write_answers(&answers)).expect("written answers read"), answers);
    diagnose(answers.into_iter().fold(Analysis::new().parsed_plan(PLAN.clone()), Analysis::answer));
}

/// As a user's file and as a shipped one, which has a quicker parser. Only the core ontology stands beside it.
pub fn knowledge(input: &[u8]) {
    for shipped in [false, true] {
        let mut sources = Source::shipped(&[]);
        sources.truncate(1);
        sources.push(Source { shipped, ..Source::new("own.omn", text::decode(input)) });
        black_box(KnowledgeBase::load(&sources).err().map(|error| error.to_string()));
    }
}

pub fn text(input: &[u8]) {
    let decoded = text::decode(input);
    assert!(!decoded.contains('\r'));
    let plain = text::plain(&decoded);
    assert!(!plain.contains('\x1b'));
    assert_eq!(plain.matches('\n').count(), decoded.matches('\n').count(), "lines keep their numbers");
    black_box((text::is_text(&decoded), plain.lines().filter_map(text::prompt).count()));
}
