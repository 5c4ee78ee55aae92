//! Walks the inputs, and finds the plan and the answers among them.

use super::{Content, File, GivenPlan, Request, is_same_file, skipped};
use crate::error::{Error, Result};
use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use tsndiag_model::Plan;
use tsndiag_report::{Input, InputKind};

const PLAN: &str = "plan.toml";
const ANSWERS: &str = "answers.toml";
/// The known answer of a labelled case. It is never opened.
const LABEL: &str = "truth.json";
const EXPORTS: &str = "exports";

const MAX_DEPTH: usize = 8;
const MAX_FILES: usize = 100_000;

#[derive(Default)]
pub(super) struct Gathered {
    pub plan: Option<GivenPlan>,
    /// Where answers are kept. It may not exist yet.
    pub answers: Option<PathBuf>,
    pub files: Vec<Found>,
    pub skipped: Vec<Input>,
    /// Into `files`, by canonical path: a file that is reached twice counts once.
    positions: HashMap<PathBuf, usize>,
    /// The least depth at which each folder of the present input was walked, by canonical path. Links can lead to
    /// one folder in millions of ways.
    walked: HashMap<PathBuf, usize>,
    is_plan_given: bool,
    are_answers_given: bool,
}

pub(super) struct Found {
    pub file: File,
    pub tap: Option<String>,
    device: Option<String>,
}

impl Found {
    /// By flag, else by its folder under `exports`, else by a folder that is named like a planned device.
    pub fn device_in(&self, plan: &Plan) -> Option<String> {
        let folders = self.file.path.ancestors().skip(1).take(4).filter_map(Path::file_name);
        let folders: Vec<&str> = folders.filter_map(|name| name.to_str()).collect();
        let exported = folders.windows(2).find(|pair| pair[1] == EXPORTS).map(|pair| pair[0]);
        let named = folders.first().copied().filter(|name| plan.device_named(name).is_some());
        self.device.clone().or_else(|| exported.or(named).map(str::to_owned))
    }
}

#[derive(Clone, Copy, Default)]
struct Flags<'a> {
    tap: Option<&'a String>,
    device: Option<&'a String>,
}

pub(super) fn gather(request: &Request) -> Result<Gathered> {
    let (plan, answers) = (request.plan.clone(), request.answers_file.clone());
    let mut gathered = Gathered {
        is_plan_given: plan.is_some(),
        are_answers_given: answers.is_some(),
        plan,
        answers,
        ..Gathered::default()
    };
    for file in &request.inputs {
        gathered.add_given(file.clone(), Flags::default())?;
    }
    for (tap, path) in &request.taps {
        gathered.add_given(File::at(path), Flags { tap: Some(tap), device: None })?;
    }
    for (device, path) in &request.devices {
        gathered.add_given(File::at(path), Flags { tap: None, device: Some(device) })?;
    }
    Ok(gathered)
}

impl Gathered {
    /// With no plan, the one that lies beside a file that was named. It may be of another network, so it is not read.
    pub fn overlooked_plan(&self) -> Option<Input> {
        let on_disk = self.files.iter().filter(|it| self.plan.is_none() && matches!(it.file.content, Content::Disk));
        let path = on_disk.map(|found| found.file.path.with_file_name(PLAN)).find(|path| path.is_file())?;
        let input = skipped(path.display().to_string(), "lies beside the inputs, but was not given with --plan");
        Some(Input { kind: Some(InputKind::Plan), ..input })
    }

    fn add_given(&mut self, file: File, flags: Flags<'_>) -> Result<()> {
        let is_regular = match file.content {
            Content::Disk => {
                let metadata = fs::metadata(&file.path).map_err(|error| Error::in_file(&file.path, error))?;
                if metadata.is_dir() {
                    self.add_answers(file.path.join(ANSWERS))?;
                    self.walked.clear();
                    return self.walk(&file.path, 0, flags);
                }
                metadata.is_file()
            }
            Content::Memory(_) => true,
            Content::Stdin => false,
        };
        match file.path.file_name().and_then(|name| name.to_str()) {
            Some(LABEL) => Ok(()),
            Some(ANSWERS) if is_regular && matches!(file.content, Content::Disk) => self.add_answers(file.path),
            name if is_regular && (name == Some(PLAN) || file.looks_like_a_plan()) => self.add_plan(file),
            _ => self.add_file(file, flags),
        }
    }

    fn walk(&mut self, folder: &Path, depth: usize, flags: Flags<'_>) -> Result<()> {
        let identity = folder.canonicalize().unwrap_or_else(|_| folder.to_owned());
        if self.walked.get(&identity).is_some_and(|least| *least <= depth) {
            return Ok(());
        }
        self.walked.insert(identity, depth);
        let entries = fs::read_dir(folder).and_then(|entries| entries.collect::<Result<Vec<_>, _>>());
        let mut entries = match entries {
            Ok(entries) => entries,
            Err(error) if depth == 0 => return Err(Error::in_file(folder, error)),
            Err(error) => return self.skip(folder, error),
        };
        entries.sort_by_key(fs::DirEntry::file_name);
        for entry in entries {
            let (name, path) = (entry.file_name(), entry.path());
            let path = path.strip_prefix(".").unwrap_or(&path);
            if name.as_encoded_bytes().starts_with(b".") || name == LABEL || name == ANSWERS {
                continue;
            }
            match fs::metadata(path) {
                Err(error) => self.skip(path, error),
                Ok(metadata) if metadata.is_dir() && depth >= MAX_DEPTH => {
                    self.skip(path, format!("more than {MAX_DEPTH} folders deep"))
                }
                Ok(metadata) if metadata.is_dir() && path.join(PLAN).exists() => {
                    self.skip(path, "a case of its own, with its own plan")
                }
                Ok(metadata) if metadata.is_dir() && is_link_upwards(&entry, folder) => {
                    self.skip(path, "a link to a folder that holds it")
                }
                Ok(metadata) if metadata.is_dir() => self.walk(path, depth + 1, flags),
                // Opening a pipe that merely lies in a folder could wait for ever.
                Ok(metadata) if !metadata.is_file() => self.skip(path, "not a regular file"),
                Ok(_) if name == PLAN => self.add_plan(File::at(path)),
                Ok(_) => self.add_file(File::at(path), flags),
            }?;
        }
        Ok(())
    }

    fn skip(&mut self, path: &Path, reason: impl ToString) -> Result<()> {
        self.skipped.push(skipped(path.display().to_string(), reason));
        Ok(())
    }

    fn is_the_plan(&self, file: &File) -> bool {
        matches!(&self.plan, Some(GivenPlan::File(plan)) if is_same_file(&plan.path, &file.path))
    }

    fn add_plan(&mut self, file: File) -> Result<()> {
        match &self.plan {
            Some(_) if self.is_the_plan(&file) => Ok(()),
            Some(GivenPlan::File(first)) if !self.is_plan_given => Err(Error::new(format!(
                "there are two plans, {} and {}: analyse one case at a time, or choose with --plan",
                first.name(),
                file.name()
            ))),
            Some(GivenPlan::Parsed(plan)) if plan.devices.is_empty() => {
                self.skip(&file.path, "this is a plan, where captures are expected")
            }
            Some(_) => self.skip(&file.path, "another plan was given"),
            None => {
                self.plan = Some(GivenPlan::File(file));
                Ok(())
            }
        }
    }

    /// A folder's file that does not exist yet gives way to one that does.
    fn add_answers(&mut self, path: PathBuf) -> Result<()> {
        match &self.answers {
            Some(first) if !path.exists() || is_same_file(first, &path) => Ok(()),
            Some(first) if self.are_answers_given || first.exists() => {
                let reason = format!("the answers in {} were taken", first.display());
                self.skip(&path, reason)
            }
            _ => {
                self.answers = Some(path);
                Ok(())
            }
        }
    }

    fn add_file(&mut self, file: File, flags: Flags<'_>) -> Result<()> {
        if self.files.len() >= MAX_FILES {
            return Err(Error::in_file(&file.path, format!("a case may hold {MAX_FILES} files at most")));
        }
        if self.is_the_plan(&file) || self.answers.as_ref().is_some_and(|answers| is_same_file(answers, &file.path)) {
            return Ok(());
        }
        let identity = file.path.canonicalize().unwrap_or_else(|_| file.path.clone());
        let position = *self.positions.entry(identity).or_insert(self.files.len());
        if position == self.files.len() {
            self.files.push(Found { file, tap: None, device: None });
        }
        let found = &mut self.files[position];
        found.tap = flags.tap.cloned().or(found.tap.take());
        found.device = flags.device.cloned().or(found.device.take());
        Ok(())
    }
}

fn is_link_upwards(entry: &fs::DirEntry, folder: &Path) -> bool {
    entry.path().canonicalize().is_ok_and(|target| folder.canonicalize().is_ok_and(|folder| folder.starts_with(target)))
}
