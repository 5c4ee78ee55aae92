//! `tsndiag plan import`.

use crate::error::{Error, Result};
use crate::{inputs, output};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use tsndiag_ingest::import::{self, Sizes, Source};

/// Deep enough for `case/exports/DEVICE/FILE`.
const FOLDER_DEPTH: usize = 3;

/// Write a plan from TSNKit, TSNsched, YANG, taprio, tsntool and RTC-Testbench files, and say what is missing
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  tsndiag plan import task.csv topo.csv schedule/ > plan.toml   A TSNKit problem and the folder of its result
  tsndiag plan import input.json output.json -o plan.toml       TSNsched
  tsndiag plan import plan.toml sw1=taprio.sh sw2:swp1=qbv.txt -o new.toml

The plan goes to standard output; what was assumed and what is missing go to standard error.")]
pub(super) struct Args {
    /// Files or folders, an existing plan among them. DEVICE=FILE or DEVICE:PORT=FILE says whose a file is
    #[arg(value_name = "SOURCE", required = true)]
    sources: Vec<PathBuf>,
    /// What the sizes of TSNKit and TSNsched stand for; their windows leave no time for preamble and gap
    #[arg(long, default_value = "wire")]
    sizes: SizesArg,
    /// Write the plan to this file, whole or not at all
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum SizesArg {
    /// The frame with preamble and gap: frames become 20 bytes smaller, and the schedule holds
    Wire,
    /// The frame alone: the sizes stay, and `plan check` shows the windows that are too short
    Frame,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let mut sources = Vec::new();
    for argument in &args.sources {
        let (owner, path) = owner_and_path(argument);
        gather(path, &owner, 0, &mut sources)?;
    }
    if let Some(path) = &args.output {
        inputs::refuse_to_overwrite(sources.iter().map(|source| Path::new(&source.file)), path)?;
    }
    let sizes = match args.sizes {
        SizesArg::Wire => Sizes::Wire,
        SizesArg::Frame => Sizes::Frame,
    };
    let imported = import::import(&sources, sizes).map_err(Error::new)?;
    output::write(args.output.as_deref(), imported.document.to_toml())?;
    imported.notes.iter().for_each(|note| output::note(format_args!("note: {note}")));
    imported.missing.iter().for_each(|what| output::note(format_args!("missing: {what}")));
    Ok(ExitCode::SUCCESS)
}

/// A source with nothing but its owner filled in. A file whose own name holds `=` is taken as it is.
fn owner_and_path(argument: &Path) -> (Source, &Path) {
    let Some((owner, path)) = argument.to_str().and_then(|text| text.split_once('=')).filter(|_| !argument.exists())
    else {
        return (Source::default(), argument);
    };
    let (device, port) = owner.split_once(':').map_or((owner, None), |(device, port)| (device, Some(port.to_owned())));
    (Source { device: Some(device.to_owned()), port, ..Source::default() }, Path::new(path))
}

fn gather(path: &Path, owner: &Source, depth: usize, sources: &mut Vec<Source>) -> Result<()> {
    let in_file = |error| Error::in_file(path, error);
    if path.is_dir() && depth < FOLDER_DEPTH {
        let entries = path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut entries: Vec<PathBuf> = entries.map_err(in_file)?;
        entries.sort();
        return entries.iter().try_for_each(|entry| gather(entry, owner, depth + 1, sources));
    } else if depth > 0 && !path.is_file() {
        return Ok(());
    }
    let reader: Box<dyn Read> = match path == Path::new("-") {
        true => Box::new(std::io::stdin()),
        false => Box::new(std::fs::File::open(path).map_err(in_file)?),
    };
    let mut bytes = Vec::new();
    reader.take(import::MAX_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(in_file)?;
    let device = owner.device.clone().or_else(|| device_folder(path));
    sources.push(Source {
        file: path.display().to_string(),
        bytes,
        device,
        port: owner.port.clone(),
        optional: depth > 0,
    });
    Ok(())
}

/// The device of a file in a case folder's `exports/DEVICE/`.
fn device_folder(path: &Path) -> Option<String> {
    let exports = path.parent()?.parent()?;
    let is_case = exports.file_name()? == "exports" && exports.with_file_name("plan.toml").is_file();
    Some(path.parent()?.file_name()?.to_string_lossy().into_owned()).filter(|_| is_case)
}
