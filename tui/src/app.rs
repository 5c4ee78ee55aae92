//! The state of the UI, and what each event does to it. Nothing here touches the terminal.

use crate::views::{Request, Selection, Tab, Views};
use crate::widgets::{Motion, Pane, Prompt};
use crate::{Engine, Table, Update};
use crossterm::event::{Event, KeyCode, KeyEvent, KeyEventKind, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};
use ratatui::layout::{Position, Rect};
use std::path::Path;
use std::sync::Arc;
use std::thread::JoinHandle;
use tsndiag_reasoner::Answer;
use tsndiag_report::Diagnosis;

pub struct App {
    engine: Arc<dyn Engine>,
    /// `None` until the first one has come.
    pub diagnosis: Option<Arc<Diagnosis>>,
    /// The bytes read so far and in all, while the reading lasts.
    pub progress: Option<(u64, Option<u64>)>,
    /// Holds a live capture's picture still; the newest diagnosis waits here.
    pub paused: Option<Option<Box<Diagnosis>>>,
    pub views: Views,
    pub tab: Tab,
    /// Where Esc goes back to.
    came_from: Option<Tab>,
    pub selection: Selection,
    pub prompt: Option<(Purpose, Prompt)>,
    search: String,
    pub help: Option<Pane>,
    /// Shown in place of the keys until the next one is pressed. `Err` is a failure.
    pub message: Option<Result<String, String>>,
    /// Where a click stands for a key.
    pub buttons: Vec<(Rect, KeyCode)>,
    job: Option<JoinHandle<Done>>,
    is_exporting: bool,
    pub wants_to_stop_reading: bool,
    /// Set when the UI is to close; `Err` says why the inputs could not be analysed.
    pub ending: Option<Result<(), String>>,
}

#[derive(Clone, PartialEq, Eq)]
pub enum Purpose {
    Search,
    Filter,
    Query,
    /// With the existing file that a second Enter replaces.
    Export(Option<String>),
}

enum Done {
    Query(String, Result<Table, String>),
    Export(Result<String, String>),
}

impl App {
    pub fn new(engine: Arc<dyn Engine>) -> Self {
        Self {
            views: Views::new(Arc::clone(&engine)),
            engine,
            diagnosis: None,
            progress: Some((0, None)),
            paused: None,
            tab: Tab::Diagnosis,
            came_from: None,
            selection: Selection::default(),
            prompt: None,
            search: String::new(),
            help: None,
            message: None,
            buttons: Vec::new(),
            job: None,
            is_exporting: false,
            wants_to_stop_reading: false,
            ending: None,
        }
    }

    pub fn update(&mut self, update: Update) {
        match update {
            Update::Progress { bytes, total } => self.progress = Some((bytes, total)),
            Update::Interim(diagnosis) if self.paused.is_some() => self.paused = Some(Some(diagnosis)),
            Update::Interim(diagnosis) => self.take(*diagnosis),
            Update::Finished(Ok(diagnosis)) => {
                (self.progress, self.paused) = (None, None);
                self.take(*diagnosis);
            }
            Update::Finished(Err(error)) => self.ending = Some(Err(error)),
        }
    }

    /// The reading thread does not know of the answers given meanwhile.
    fn take(&mut self, mut diagnosis: Diagnosis) {
        if let Some(shown) = self.diagnosis.as_ref().filter(|shown| shown.answers != diagnosis.answers) {
            match self.engine.rerank(&diagnosis, &shown.answers) {
                Ok(reranked) => diagnosis = reranked,
                Err(error) => self.message = Some(Err(error)),
            }
        }
        self.diagnosis = Some(Arc::new(diagnosis));
    }

    /// Takes the result of a query or an export, if one has ended. With `wait`, it waits for that.
    pub fn collect(&mut self, wait: bool) -> bool {
        let Some(job) = self.job.take_if(|job| wait || job.is_finished()) else { return false };
        self.message = None;
        match job.join() {
            Ok(Done::Query(query, result)) => self.views.knowledge.show(query, result),
            Ok(Done::Export(message)) => self.message = Some(message),
            Err(panic) => std::panic::resume_unwind(panic),
        }
        true
    }

    /// A report that is being written is worth waiting for at the end, a query is not.
    pub fn finish_export(&mut self) {
        if self.collect(self.is_exporting)
            && let Some(Err(error)) = self.message.take()
        {
            self.ending = Some(Err(error));
        }
    }

    fn start(&mut self, is_export: bool, job: impl FnOnce(&dyn Engine, &Diagnosis) -> Done + Send + 'static) {
        if self.job.is_some() {
            self.message = Some(Err("The last query or export is still running.".to_owned()));
        } else if let Some(diagnosis) = self.diagnosis.clone() {
            let engine = Arc::clone(&self.engine);
            self.job = Some(std::thread::spawn(move || job(&*engine, &diagnosis)));
            self.is_exporting = is_export;
            self.message = Some(Ok(if is_export { "Writing the report…" } else { "Running the query…" }.to_owned()));
        }
    }

    /// Whether the screen must be drawn again.
    pub fn handle(&mut self, event: Event) -> bool {
        match event {
            Event::Key(key) if key.kind != KeyEventKind::Release => self.key(key),
            Event::Mouse(mouse) => return self.mouse(mouse),
            Event::Paste(text) => self.edit(|prompt| prompt.paste(&text)),
            Event::Resize(..) => {}
            _ => return false,
        }
        true
    }

    fn mouse(&mut self, mouse: MouseEvent) -> bool {
        let position = Position::new(mouse.column, mouse.row);
        match mouse.kind {
            _ if self.prompt.is_some() => return false,
            MouseEventKind::ScrollUp | MouseEventKind::ScrollDown => {
                let notches = if mouse.kind == MouseEventKind::ScrollUp { -1 } else { 1 };
                match (&mut self.help, &self.diagnosis) {
                    (Some(help), _) => help.roll(notches),
                    (None, Some(diagnosis)) => self.views.get(self.tab).roll(position, notches, diagnosis),
                    (None, None) => {}
                }
            }
            MouseEventKind::Down(MouseButton::Left) if self.help.is_some() => self.help = None,
            MouseEventKind::Down(MouseButton::Left) => {
                match self.buttons.iter().find(|(area, _)| area.contains(position)) {
                    Some(&(_, key)) => self.key(key.into()),
                    None if self.views.get(self.tab).panes().click(position) => self.key(KeyCode::Enter.into()),
                    None => {}
                }
            }
            _ => return false,
        }
        true
    }

    fn key(&mut self, key: KeyEvent) {
        self.message = None;
        let is_control = key.modifiers == KeyModifiers::CONTROL;
        let motion = match (key.code, is_control) {
            (KeyCode::Up | KeyCode::Char('k'), false) => Some(Motion::Lines(-1)),
            (KeyCode::Down | KeyCode::Char('j'), false) => Some(Motion::Lines(1)),
            (KeyCode::PageUp, _) | (KeyCode::Char('b' | 'u'), true) => Some(Motion::Pages(-1)),
            (KeyCode::PageDown, _) | (KeyCode::Char('f' | 'd'), true) => Some(Motion::Pages(1)),
            (KeyCode::Home | KeyCode::Char('g'), false) => Some(Motion::First),
            (KeyCode::End | KeyCode::Char('G'), false) => Some(Motion::Last),
            _ => None,
        };
        match (key.code, motion, &mut self.help) {
            (KeyCode::Char('c'), ..) if is_control => self.ending = Some(Ok(())),
            _ if self.prompt.is_some() => self.prompt_key(key),
            (_, Some(Motion::Lines(lines)), Some(help)) => help.roll(lines),
            (_, Some(motion), Some(help)) => help.go(motion),
            (_, None, Some(_)) => self.help = None,
            (_, Some(motion), None) => self.views.get(self.tab).panes().focused().go(motion),
            _ if is_control => {}
            (KeyCode::Char('q'), ..) => self.ending = Some(Ok(())),
            (code, ..) => match self.diagnosis.clone() {
                None => self.wants_to_stop_reading |= code == KeyCode::Esc,
                Some(diagnosis) => match self.views.get(self.tab).key(code, &diagnosis, &mut self.selection) {
                    Some(request) => self.carry_out(request, &diagnosis),
                    None => self.common_key(code, &diagnosis),
                },
            },
        }
    }

    fn common_key(&mut self, key: KeyCode, diagnosis: &Diagnosis) {
        let (view, tabs) = (self.views.get(self.tab), Tab::ALL.len());
        match key {
            KeyCode::Char(digit @ '1'..='7') => self.open(Tab::ALL[digit as usize - '1' as usize], None),
            KeyCode::Tab => self.open(Tab::ALL[(self.tab as usize + 1) % tabs], None),
            KeyCode::BackTab => self.open(Tab::ALL[(self.tab as usize + tabs - 1) % tabs], None),
            KeyCode::Left | KeyCode::Char('h') => view.panes().move_focus(-1),
            KeyCode::Right | KeyCode::Char('l') => view.panes().move_focus(1),
            KeyCode::Esc => match (view.filter().filter(|filter| !filter.is_empty()), self.came_from) {
                (Some(filter), _) => filter.clear(),
                (None, Some(tab)) => self.open(tab, None),
                (None, None) => view.panes().set_focus(0),
            },
            KeyCode::Char('?') | KeyCode::F(1) => self.help = Some(Pane::default()),
            KeyCode::Char('/') => {
                self.prompt = Some(
                    view.filter()
                        .map_or((Purpose::Search, Prompt::new("")), |filter| (Purpose::Filter, Prompt::new(filter))),
                );
            }
            KeyCode::Char(key @ ('n' | 'N')) if !self.search.is_empty() => {
                self.find(if key == 'n' { 1 } else { -1 }, true)
            }
            KeyCode::Char('e') => self.prompt = Some((Purpose::Export(None), Prompt::new("report.html"))),
            KeyCode::Char('u') => match diagnosis.answers.split_last() {
                Some((last, rest)) => self.rerank(diagnosis, rest, &format!("Taken back: {}.", diagnosis.stated(last))),
                None => self.message = Some(Ok("There is no answer to take back.".to_owned())),
            },
            KeyCode::Char(' ') if self.progress.is_some() => match self.paused.take() {
                Some(newest) => newest.into_iter().for_each(|newest| self.take(*newest)),
                None => self.paused = Some(None),
            },
            _ => {}
        }
    }

    fn open(&mut self, tab: Tab, came_from: Option<Tab>) {
        (self.tab, self.came_from) = (tab, came_from);
    }

    fn find(&mut self, step: isize, skips_cursor: bool) {
        if !self.views.get(self.tab).panes().find(&self.search, step, skips_cursor) {
            self.message = Some(Err(format!("\"{}\" is not in this view.", self.search)));
        }
    }

    fn carry_out(&mut self, request: Request, diagnosis: &Diagnosis) {
        match request {
            Request::Nothing => {}
            Request::Say(text) => self.message = Some(Ok(text.to_owned())),
            Request::ShowCycle(cycle) => {
                self.views.cycle.show(cycle);
                self.open(Tab::Cycle, Some(self.tab));
            }
            Request::ShowStream(stream, tap) => {
                self.views.streams.show(stream, tap);
                self.open(Tab::Streams, Some(self.tab));
            }
            Request::Answer(answer) => {
                self.rerank(diagnosis, &[diagnosis.answers.as_slice(), &[answer]].concat(), "Ranked again.")
            }
            Request::TypeQuery(query) => self.prompt = Some((Purpose::Query, Prompt::new(&query))),
            Request::RunQuery(query) => self.query(query),
        }
    }

    fn query(&mut self, query: String) {
        self.start(false, |engine, diagnosis| {
            let result = engine.query(diagnosis, &query);
            Done::Query(query, result)
        });
    }

    fn rerank(&mut self, diagnosis: &Diagnosis, answers: &[Answer], done: &str) {
        self.message = Some(self.engine.rerank(diagnosis, answers).and_then(|reranked| {
            self.diagnosis = Some(Arc::new(reranked));
            self.views.get(Tab::Diagnosis).panes()[0].reset();
            self.engine.save_answers(answers).map(|saved| format!("{done} {saved}"))
        }));
    }

    /// A filter takes effect while it is typed.
    fn edit(&mut self, change: impl FnOnce(&mut Prompt)) {
        if let Some((purpose, prompt)) = &mut self.prompt {
            change(prompt);
            if let Some(filter) = self.views.get(self.tab).filter().filter(|_| *purpose == Purpose::Filter) {
                *filter = prompt.text();
            }
        }
    }

    fn prompt_key(&mut self, key: KeyEvent) {
        match key.code {
            KeyCode::Enter => {}
            KeyCode::Esc => self.edit(|prompt| *prompt = Prompt::new("")),
            _ => return self.edit(|prompt| prompt.key(key)),
        }
        let Some((purpose, prompt)) = self.prompt.take() else { return };
        let text = prompt.text().trim().to_owned();
        match purpose {
            _ if text.is_empty() => {}
            Purpose::Filter => {}
            Purpose::Search => {
                self.search = text;
                self.find(1, false);
            }
            Purpose::Query => self.query(text),
            Purpose::Export(replaces) if replaces.as_ref() != Some(&text) && Path::new(&text).exists() => {
                self.prompt = Some((Purpose::Export(Some(text)), prompt));
            }
            Purpose::Export(_) => self.start(true, move |engine, diagnosis| {
                Done::Export(engine.export(diagnosis, Path::new(&text)).map(|()| format!("Wrote {text}.")))
            }),
        }
    }
}
