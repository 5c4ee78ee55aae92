//! The views, one a file.

mod cycle;
mod diagnosis;
mod inputs;
mod knowledge;
mod streams;
mod time_sync;
mod topology;

use crate::widgets::{Look, Pane, Panes, Prose};
use crate::{Engine, theme};
use crossterm::event::KeyCode;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Position, Rect};
use std::sync::Arc;
use tsndiag_reasoner::Answer;
use tsndiag_report::Diagnosis;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tab {
    Diagnosis,
    Topology,
    Cycle,
    Streams,
    TimeSync,
    Knowledge,
    Inputs,
}

impl Tab {
    pub const ALL: [Self; 7] =
        [Self::Diagnosis, Self::Topology, Self::Cycle, Self::Streams, Self::TimeSync, Self::Knowledge, Self::Inputs];

    pub fn title(self) -> &'static str {
        ["Diagnosis", "Topology", "Cycle", "Streams", "Time sync", "Knowledge", "Inputs"][self as usize]
    }
}

pub struct Views {
    diagnosis: diagnosis::DiagnosisView,
    topology: topology::TopologyView,
    pub cycle: cycle::CycleView,
    pub streams: streams::StreamsView,
    time_sync: time_sync::TimeSyncView,
    pub knowledge: knowledge::KnowledgeView,
    inputs: inputs::InputsView,
}

impl Views {
    pub fn new(engine: Arc<dyn Engine>) -> Self {
        Self {
            diagnosis: diagnosis::DiagnosisView::new(),
            topology: topology::TopologyView::new(),
            cycle: cycle::CycleView::new(),
            streams: streams::StreamsView::new(),
            time_sync: time_sync::TimeSyncView::new(),
            knowledge: knowledge::KnowledgeView::new(engine),
            inputs: inputs::InputsView::new(),
        }
    }

    pub fn get(&mut self, tab: Tab) -> &mut dyn View {
        match tab {
            Tab::Diagnosis => &mut self.diagnosis,
            Tab::Topology => &mut self.topology,
            Tab::Cycle => &mut self.cycle,
            Tab::Streams => &mut self.streams,
            Tab::TimeSync => &mut self.time_sync,
            Tab::Knowledge => &mut self.knowledge,
            Tab::Inputs => &mut self.inputs,
        }
    }
}

/// What is chosen in one view and matters to others.
#[derive(Default)]
pub struct Selection {
    /// Its rank, from 0.
    pub cause: usize,
    pub stream: Option<String>,
}

/// What a view asks of the application.
pub enum Request {
    /// The key was dealt with.
    Nothing,
    Say(&'static str),
    /// A trace, and a cycle of it.
    ShowCycle((usize, i64)),
    /// A stream at a tap.
    ShowStream(String, String),
    Answer(Answer),
    RunQuery(String),
    TypeQuery(String),
}

/// A key, what it does in a word for the footer (empty: only in the help), and in a phrase for the help.
pub type Key = (&'static str, &'static str, &'static str);

pub trait View {
    fn panes(&mut self) -> &mut Panes;
    fn keys(&self) -> &'static [Key];
    fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, diagnosis: &Diagnosis, selection: &mut Selection);

    /// `None` leaves the key to the application.
    fn key(&mut self, _key: KeyCode, _diagnosis: &Diagnosis, _selection: &mut Selection) -> Option<Request> {
        None
    }

    /// The text that `/` edits, in a view that filters where the others search.
    fn filter(&mut self) -> Option<&mut String> {
        None
    }

    fn roll(&mut self, position: Position, notches: isize, _diagnosis: &Diagnosis) {
        self.panes().at(position).into_iter().for_each(|pane| pane.roll(notches));
    }
}

/// From here on, panes stand side by side.
fn is_wide(area: Rect) -> bool {
    area.width >= 120
}

/// Room for a pane of `lines` lines on top, but no more than `most` rows, and the rest below.
fn split_top(area: Rect, lines: usize, most: u16) -> [Rect; 2] {
    let height = u16::try_from(lines + 2).unwrap_or(most).min(most);
    Layout::vertical([Constraint::Length(height), Constraint::Fill(1)]).areas(area)
}

fn split_left(area: Rect, percent: u16) -> [Rect; 2] {
    Layout::horizontal([Constraint::Percentage(percent), Constraint::Fill(1)]).areas(area)
}

/// Says why a view is empty.
fn explain(pane: &mut Pane, frame: &mut Frame<'_>, area: Rect, title: &str, text: &str) {
    pane.draw(frame, area, Look::text(title), Prose::of(Pane::width_in(area), theme::PLAIN, text).lines);
}

fn holds(text: &str, filter: &str) -> bool {
    let text = text.to_lowercase();
    filter.to_lowercase().split_whitespace().all(|word| text.contains(word))
}
