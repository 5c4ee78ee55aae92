//! From the paths that the user gave to a [`Case`]: what each file is, whom it belongs to, and the reading itself.

mod captures;
mod content;
mod gather;
mod recorder;
mod taps;
mod window;

pub(crate) use content::{Content, File, read_text};
pub(crate) use recorder::Chain;
pub(crate) use window::{Bound, Window};

use crate::case::Case;
use crate::error::{Error, Result};
use content::{Meter, Opened};
use gather::Gathered;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use tsndiag_ingest::exports::{self, Export};
use tsndiag_model::{Plan, TapClock};
use tsndiag_reasoner::Answer;
use tsndiag_report::words::listed;
use tsndiag_report::{Input, InputKind, InputLine, InputStatus};

/// How often a [`Watcher`] is asked.
const TICK: Duration = Duration::from_millis(100);

/// What to read.
#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    pub plan: Option<GivenPlan>,
    /// Files and folders.
    pub inputs: Vec<File>,
    /// Files that belong to a tap or a device whatever they are called. They need not be among `inputs`.
    pub taps: Vec<(String, PathBuf)>,
    pub devices: Vec<(String, PathBuf)>,
    /// Which CSV column holds a field.
    pub columns: Vec<(String, String)>,
    pub window: Window,
    pub answers_file: Option<PathBuf>,
    pub answers: Vec<Answer>,
    /// Hashing is slower than the whole analysis, so it is done only for outputs that show it.
    pub checksums: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum GivenPlan {
    File(File),
    Parsed(Arc<Plan>),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Progress {
    pub bytes: u64,
    /// `None` while a pipe is read.
    pub total: Option<u64>,
}

/// Follows a long read, from the thread that asked for it.
pub(crate) trait Watcher {
    /// Called about ten times a second. `false` ends the reading; what was read until then is used.
    fn goes_on(&mut self, _progress: Progress) -> bool {
        true
    }

    /// Whether to call [`Watcher::interim`] while a pipe is read.
    fn is_live(&self) -> bool {
        false
    }

    fn interim(&mut self, _case: Case) {}
}

impl Watcher for () {}

pub(crate) fn read_plan(file: &File) -> Result<Plan> {
    tsndiag_model::format::read(&file.text()?).map_err(|error| Error::in_file(&file.path, error))
}

impl Request {
    /// The plan and the inputs, as they were given.
    pub(crate) fn files(&self) -> impl Iterator<Item = &File> {
        let plan = if let Some(GivenPlan::File(file)) = &self.plan { Some(file) } else { None };
        plan.into_iter().chain(&self.inputs)
    }

    /// No input is a pipe.
    pub(crate) fn can_be_read_again(&self) -> bool {
        let is_stored = |file: &File| file.size().is_some() || file.path.is_dir();
        let mut named = self.taps.iter().chain(&self.devices);
        self.inputs.iter().all(is_stored) && named.all(|(_, path)| is_stored(&File::at(path)))
    }

    pub(crate) fn is_in_memory(&self) -> bool {
        self.inputs.iter().any(|file| matches!(file.content, Content::Memory(_)))
    }

    pub(crate) fn load(&self, watcher: &mut dyn Watcher) -> Result<Case> {
        let meter = Arc::new(Meter::default());
        let gathered = gather::gather(self)?;
        let mut case = self.read_plan_and_answers(&gathered)?;
        self.check_names(&case.plan)?;
        let (given, overlooked_plan) = (gathered.files.len(), gathered.overlooked_plan());
        let (mut captures, mut exports) = (Vec::new(), Vec::new());
        for found in gathered.files {
            let name = found.file.name();
            let options = exports::Options { device: found.device_in(&case.plan), columns: self.columns.clone() };
            let read = open(&found.file, &meter, self.checksums, watcher).and_then(|opened| match opened {
                Opened::Capture(capture) => {
                    captures.push((found.tap.clone(), capture));
                    Ok(None)
                }
                Opened::Other(bytes) => {
                    let export = exports::read(&name, &bytes, &options).map_err(|reason| reason.to_string())?;
                    Ok(Some((export, self.checksums.then(|| content::checksum(&bytes[..])).flatten())))
                }
            });
            match read {
                Ok(None) => {}
                Ok(Some((export, sha256))) => exports.push((found, export, sha256)),
                Err(reason) => case.inputs.push(skipped(name, reason)),
            }
        }
        let is_lone_table = captures.is_empty() && exports.iter().filter(|(_, it, _)| it.frames.is_some()).count() == 1;
        let mut tables = Vec::new();
        for (found, export, sha256) in &mut exports {
            let input = Input { sha256: sha256.take(), ..described(export, &case.plan) };
            let Some(table) = export.frames.take() else {
                case.inputs.push(input);
                continue;
            };
            let owner = taps::Owner::of(&found.file.path, found.tap.as_deref(), &case.plan)
                .or_only_tap(&case.plan, is_lone_table);
            if let Some(tap) = owner.tap.filter(|_| !table.absolute) {
                // Times that count from the first row are on no clock that the plan knows.
                let tap = &mut Arc::make_mut(&mut case.plan).taps[tap.0];
                (tap.clock, tap.clock_group) = (TapClock::Free, None);
            }
            tables.push((owner, input, table));
        }
        case.exports = exports.into_iter().map(|(_, export, _)| export).collect();
        case.inputs.extend(gathered.skipped);
        let mut case = captures::read(case, captures, tables, self, &meter, watcher);
        refuse_if_nothing_was_read(&case, given)?;
        case.inputs.extend(overlooked_plan);
        Ok(case)
    }

    fn read_plan_and_answers(&self, gathered: &Gathered) -> Result<Case> {
        let has_window = self.window.from.or(self.window.to).is_some();
        let mut case = Case { answers_file: gathered.answers.clone(), has_window, ..Case::default() };
        let read = |file: &File, kind| Input {
            path: file.name(),
            kind: Some(kind),
            sha256: self.checksums.then(|| file.checksum()).flatten(),
            ..Input::default()
        };
        match &gathered.plan {
            Some(GivenPlan::File(file)) => {
                case.plan = Arc::new(read_plan(file)?);
                case.inputs.push(read(file, InputKind::Plan));
            }
            Some(GivenPlan::Parsed(plan)) => case.plan = Arc::clone(plan),
            None => {}
        }
        if let Some(path) = gathered.answers.as_deref().filter(|path| path.exists()) {
            case.answers =
                tsndiag_reasoner::read_answers(&read_text(path)?).map_err(|error| Error::in_file(path, error))?;
            case.inputs.push(read(&File::at(path), InputKind::Answers));
        }
        // Of two answers to one check the later counts, so a repeated one moves to the end.
        for answer in &self.answers {
            case.answers.retain(|earlier| earlier != answer);
            case.answers.push(answer.clone());
        }
        Ok(case)
    }

    /// A slip in `--tap` or `--device` would silently leave checks out.
    fn check_names(&self, plan: &Plan) -> Result<()> {
        let check = |kind: &str, given: &[(String, PathBuf)], known: Vec<&str>| match given
            .iter()
            .find(|(name, _)| !known.is_empty() && !known.contains(&name.as_str()))
        {
            Some((name, _)) => {
                Err(Error::new(format!("the plan has no {kind} \"{name}\"; it has {}", listed(&known, 12, "and"))))
            }
            None => Ok(()),
        };
        check("tap", &self.taps, plan.taps.iter().map(|tap| tap.name.as_str()).collect())?;
        check("device", &self.devices, plan.devices.iter().map(|device| device.name.as_str()).collect())
    }
}

/// A pipe may stay silent for ever, so a live watcher can give up the wait for its first bytes.
fn open(file: &File, meter: &Arc<Meter>, with_checksum: bool, watcher: &mut dyn Watcher) -> Result<Opened, String> {
    if !watcher.is_live() || file.size().is_some() {
        return file.open(meter, with_checksum);
    }
    let (sender, opened) = mpsc::channel();
    std::thread::scope(|scope| {
        scope.spawn(move || sender.send(file.open(meter, with_checksum)).is_ok());
        loop {
            match opened.recv_timeout(TICK) {
                Err(RecvTimeoutError::Timeout) => _ = meter.report_to(watcher, None),
                outcome => return outcome.map_err(|error| error.to_string())?,
            }
        }
    })
}

fn skipped(path: String, reason: impl ToString) -> Input {
    Input { path, status: InputStatus::Skipped, reason: Some(reason.to_string()), ..Input::default() }
}

fn described(export: &Export, plan: &Plan) -> Input {
    let planned = export.device_in(plan).map(|device| plan[device].name.clone());
    let mut notes = export.notes.clone();
    if planned.is_none() && export.frames.is_none() && !plan.devices.is_empty() {
        notes.push("belongs to no device of the plan: put it in exports/DEVICE/ or use --device".to_owned());
    }
    Input {
        path: export.file.clone(),
        kind: Some(InputKind::Export),
        reason: (!notes.is_empty()).then(|| notes.join("; ")),
        device: planned.or_else(|| export.device.clone()).or_else(|| export.host.clone()),
        lines_not_understood: export.not_understood_count,
        not_understood: export
            .not_understood
            .iter()
            .map(|it| InputLine { line: it.number, text: it.text.clone() })
            .collect(),
        ..Input::default()
    }
}

fn refuse_if_nothing_was_read(case: &Case, given: usize) -> Result<()> {
    let is_evidence = |input: &Input| matches!(input.kind, Some(InputKind::Capture | InputKind::Export));
    let has_evidence = case.inputs.iter().any(|input| is_evidence(input) && input.status != InputStatus::Skipped);
    if has_evidence || !case.answers.is_empty() || (given == 0 && !case.plan.devices.is_empty()) {
        return Ok(());
    }
    let skipped = case.inputs.iter().filter(|input| input.status == InputStatus::Skipped);
    let reasons: Vec<String> = skipped.take(20).map(|it| format!("{}: {}", it.path, it.details())).collect();
    Err(Error::new(match reasons.as_slice() {
        [] => "found no capture and no export to analyse".to_owned(),
        [only] => only.clone(),
        _ => format!("none of the inputs could be read\n  {}", reasons.join("\n  ")),
    }))
}

fn is_same_file(one: &Path, other: &Path) -> bool {
    one == other || one.canonicalize().is_ok_and(|one| other.canonicalize().is_ok_and(|other| one == other))
}

/// Inputs are never changed, so an output must not be one of them.
pub(crate) fn refuse_to_overwrite<'a>(inputs: impl IntoIterator<Item = &'a Path>, output: &Path) -> Result<()> {
    if output.is_file() && inputs.into_iter().any(|input| is_same_file(input, output)) {
        return Err(Error::in_file(output, "this is an input, and inputs are never overwritten"));
    }
    Ok(())
}
