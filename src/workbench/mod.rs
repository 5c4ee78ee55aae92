//! What stands behind the terminal UI: the thread that reads the case, and the answers to what the UI asks.

mod articles;

use crate::case::{self, Case};
use crate::error::{Error, Result};
use crate::inputs::{self, File, Progress, Request, Watcher};
use crate::{Format, Knowledge, interrupt, output};
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, SyncSender};
use std::sync::{Arc, OnceLock};
use tsndiag_ontology::{NamedQuery, Store};
use tsndiag_reasoner::Answer;
use tsndiag_report::{Diagnosis, TextStyle};
use tsndiag_tui::{Article, Engine, Reading, Table, Update};

struct Workbench {
    knowledge: Knowledge,
    request: Request,
    /// Known once the inputs have been gathered.
    answers_file: OnceLock<Option<PathBuf>>,
    /// Where the answers go if the case has no place for them.
    new_answers_file: OnceLock<PathBuf>,
}

impl Workbench {
    fn new(request: Request, knowledge: Knowledge) -> Arc<Self> {
        Arc::new(Self { knowledge, request, answers_file: OnceLock::new(), new_answers_file: OnceLock::new() })
    }

    fn diagnose(&self, case: &Case) -> Result<Box<Diagnosis>> {
        self.answers_file.get_or_init(|| case.answers_file.clone());
        case.diagnose(self.knowledge.base()).map(Box::new)
    }

    fn refuse_to_overwrite(&self, diagnosis: &Diagnosis, path: &Path) -> Result<()> {
        inputs::refuse_to_overwrite(diagnosis.input_paths().chain(self.knowledge.own_files()), path)
    }
}

/// Opens the terminal UI on a case, and returns when the user leaves it.
pub(crate) fn open(request: Request, knowledge: Knowledge) -> Result<()> {
    if !std::io::stdout().is_terminal() {
        return Err(Error::new("the terminal UI needs a terminal; `tsndiag analyze` writes to pipes and files"));
    }
    let (workbench, stop) = (Workbench::new(request, knowledge), Arc::new(AtomicBool::new(false)));
    // Bounded, so that a stalled terminal cannot pile diagnoses up.
    let (sender, updates) = mpsc::sync_channel(4);
    let mut reader = Reader { workbench: Arc::clone(&workbench), sender, stop: Arc::clone(&stop) };
    // Never joined: it may be waiting for a pipe when the user leaves.
    std::thread::spawn(move || {
        let workbench = Arc::clone(&reader.workbench);
        let diagnosis = workbench.request.load(&mut reader).and_then(|case| workbench.diagnose(&case));
        reader.sender.send(Update::Finished(diagnosis.map_err(|error| error.to_string())))
    });
    let _restores_the_terminal_first = interrupt::defer();
    tsndiag_tui::run(workbench, &Reading { updates, stop }, interrupt::is_pending).map_err(Error::new)
}

/// Writes the screens that the UI shows after each run of keys, as SVG.
pub(crate) fn screenshot(
    request: Request,
    knowledge: Knowledge,
    keys: &[String],
    size: (u16, u16),
    path: &Path,
) -> Result<()> {
    let workbench = Workbench::new(request, knowledge);
    let diagnosis = workbench.diagnose(&workbench.request.load(&mut ())?)?;
    workbench.refuse_to_overwrite(&diagnosis, path)?;
    output::write(Some(path), tsndiag_tui::screenshot(workbench, *diagnosis, keys, size))
}

struct Reader {
    workbench: Arc<Workbench>,
    sender: SyncSender<Update>,
    stop: Arc<AtomicBool>,
}

impl Watcher for Reader {
    fn goes_on(&mut self, Progress { bytes, total }: Progress) -> bool {
        self.sender.send(Update::Progress { bytes, total }).is_ok() && !self.stop.load(Ordering::Relaxed)
    }

    fn is_live(&self) -> bool {
        true
    }

    fn interim(&mut self, case: Case) {
        let update = self
            .workbench
            .diagnose(&case)
            .map_or_else(|error| Update::Finished(Err(error.to_string())), Update::Interim);
        // If the UI has gone, `goes_on` finds out.
        let _ = self.sender.send(update);
    }
}

impl Engine for Workbench {
    fn rerank(&self, diagnosis: &Diagnosis, answers: &[Answer]) -> Result<Diagnosis, String> {
        let knowledge = self.knowledge.base();
        let reasoning = diagnosis.reasoning.rerank(knowledge, &diagnosis.plan, answers).map_err(|it| it.to_string())?;
        Ok(Diagnosis {
            plan: Arc::clone(&diagnosis.plan),
            measurements: Arc::clone(&diagnosis.measurements),
            inputs: diagnosis.inputs.clone(),
            window_is_empty: diagnosis.window_is_empty,
            answers: answers.to_vec(),
            labels: case::labels(knowledge, &reasoning, answers),
            reasoning,
        })
    }

    fn save_answers(&self, answers: &[Answer]) -> Result<String, String> {
        if self.request.is_in_memory() {
            return Ok("This case is not on disk, so answers are not saved.".to_owned());
        }
        let known = self.answers_file.get().and_then(Option::as_ref);
        let path = known.unwrap_or_else(|| self.new_answers_file.get_or_init(unused_answers_file));
        output::write_file(path, tsndiag_reasoner::write_answers(answers))
            .map_err(|error| format!("Not saved: {error}"))?;
        let hint = if known.is_some() { "" } else { "; give it to --answers next time" };
        Ok(format!("Saved in {}{hint}.", path.display()))
    }

    fn export(&self, diagnosis: &Diagnosis, path: &Path) -> Result<(), String> {
        let format = Format::of_file(path).ok_or("End the name in .html, .md, .json, .csv or .txt.")?;
        self.refuse_to_overwrite(diagnosis, path).map_err(|error| error.to_string())?;
        let mut diagnosis = diagnosis.clone();
        for input in &mut diagnosis.inputs {
            input.not_understood.clear();
            if format.shows_checksums() && input.kind.is_some() {
                let given = self.request.files().find(|file| file.name() == input.path);
                input.sha256 = given.cloned().unwrap_or_else(|| File::at(&input.path)).checksum();
            }
        }
        output::write_file(path, format.render(&diagnosis, TextStyle::default())).map_err(|error| error.to_string())
    }

    fn articles(&self) -> Vec<Article> {
        articles::index(self.knowledge.base())
    }

    fn entry(&self, name: &str) -> Option<Vec<(usize, String)>> {
        articles::entry(self.knowledge.base(), name)
    }

    fn query(&self, diagnosis: &Diagnosis, query: &str) -> Result<Table, String> {
        let text = NamedQuery::all().find(|named| named.name == query).map_or(query, |named| named.text);
        let case = Some((&*diagnosis.plan, &diagnosis.reasoning));
        let graph = tsndiag_reasoner::graph(self.knowledge.base(), case).map_err(|error| error.to_string())?;
        let result = Store::new(&graph).and_then(|store| store.query(text, &[], Store::TIME_LIMIT));
        let (header, rows) = result.map_err(|error| error.to_string())?.table();
        Ok(Table { header, rows })
    }
}

/// A file of that name may hold the answers of another case.
fn unused_answers_file() -> PathBuf {
    let numbered = (2..).map(|number: u64| format!("answers-{number}.toml"));
    let mut names = std::iter::once("answers.toml".to_owned()).chain(numbered).map(PathBuf::from);
    names.find(|path| !path.exists()).unwrap_or_default()
}
