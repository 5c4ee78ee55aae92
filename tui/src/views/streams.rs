//! The stream table, and the plots of the chosen row.

use super::{Key, Request, Selection, View, explain, holds, is_wide, split_top};
use crate::theme;
use crate::widgets::{Look, Pane, Panes, chart};
use crossterm::event::KeyCode;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::Line;
use std::collections::HashMap;
use tsndiag_model::Nanos;
use tsndiag_report::picture::Plot;
use tsndiag_report::words::{listed, or_dash, thousands};
use tsndiag_report::{Diagnosis, columns};
use tsndiag_symptoms::{Finding, StreamRow};

const COLUMNS: [&str; 9] = ["✗", "Stream", "Tap", "Prio", "Frames", "Lost", "Period", "Jitter", "Latency"];
const PLOT_HEIGHT: u16 = 12;

pub struct StreamsView {
    panes: Panes,
    filter: String,
    sorted_by: usize,
    reversed: bool,
    /// The first of the chosen row's plots that is shown.
    plot: isize,
    /// The stream and tap that the cursor stays on while rows move, and the line where it was drawn.
    chosen: Option<(String, String)>,
    drawn_at: usize,
}

struct Row<'a> {
    stream: &'a StreamRow,
    symptoms: Vec<&'a str>,
    /// The longest from any other tap.
    latency: Option<Nanos>,
}

impl StreamsView {
    pub fn new() -> Self {
        Self {
            panes: Panes::new(1),
            filter: String::new(),
            sorted_by: 0,
            reversed: false,
            plot: 0,
            chosen: None,
            drawn_at: 0,
        }
    }

    pub fn show(&mut self, stream: String, tap: String) {
        (self.chosen, self.drawn_at) = (Some((stream, tap)), self.panes[0].cursor);
        self.filter.clear();
    }

    fn rows<'a>(&self, diagnosis: &'a Diagnosis) -> Vec<Row<'a>> {
        let symptoms = diagnosis.symptoms_by_row();
        let mut latencies: HashMap<(&str, &str), Nanos> = HashMap::new();
        for row in &diagnosis.measurements.latencies {
            latencies.entry((&row.stream, &row.to)).and_modify(|max| *max = row.max.max(*max)).or_insert(row.max);
        }
        let rows = diagnosis.measurements.streams.iter().map(|stream| {
            let key = (stream.name.as_str(), stream.tap.as_str());
            let symptoms = symptoms.get(&key).into_iter().flatten().map(|class| diagnosis.label(class)).collect();
            Row { stream, symptoms, latency: latencies.get(&key).copied() }
        });
        let words = |row: &Row<'_>| {
            format!(
                "{} {} {} {}",
                row.stream.name,
                row.stream.tap,
                row.stream.protocol.unwrap_or_default(),
                row.symptoms.join(" ")
            )
        };
        let mut rows: Vec<Row<'_>> =
            rows.filter(|row| self.filter.is_empty() || holds(&words(row), &self.filter)).collect();
        // Names ascend, and numbers come with the largest first.
        rows.sort_by(|one, other| match self.sorted_by {
            0 => other.symptoms.len().cmp(&one.symptoms.len()),
            1 => one.stream.name.cmp(&other.stream.name),
            2 => one.stream.tap.cmp(&other.stream.tap),
            3 => other.stream.priority.cmp(&one.stream.priority),
            4 => other.stream.frames.cmp(&one.stream.frames),
            5 => other.stream.lost.cmp(&one.stream.lost),
            6 => other.stream.period.cmp(&one.stream.period),
            7 => other.stream.jitter.cmp(&one.stream.jitter),
            _ => other.latency.cmp(&one.latency),
        });
        if self.reversed {
            rows.reverse();
        }
        rows
    }

    fn table(&self, rows: &[Row<'_>], area: Rect) -> Vec<String> {
        let arrow = if matches!(self.sorted_by, 1 | 2) != self.reversed { "↑" } else { "↓" };
        let header = COLUMNS
            .iter()
            .enumerate()
            .map(|(column, name)| format!("{name}{}", if column == self.sorted_by { arrow } else { "" }));
        let cells = rows.iter().map(|Row { stream, symptoms, latency }| {
            let mark = if symptoms.is_empty() { String::new() } else { format!("✗{}", symptoms.len()) };
            let counts = [or_dash(stream.priority), thousands(stream.frames), thousands(stream.lost)];
            let times = [stream.period, stream.jitter, *latency].map(or_dash);
            [mark, stream.name.clone(), stream.tap.clone()].into_iter().chain(counts).chain(times).collect()
        });
        let mut lines =
            columns(&std::iter::once(header.collect()).chain(cells).collect::<Vec<_>>(), 3, Pane::width_in(area));
        if is_wide(area) {
            let notes =
                std::iter::once("Symptoms".to_owned()).chain(rows.iter().map(|row| listed(&row.symptoms, 3, "and")));
            let width = lines.iter().map(|line| Line::raw(line.as_str()).width()).max().unwrap_or(0);
            for (line, note) in lines.iter_mut().zip(notes) {
                *line += &format!("{}  {note}", " ".repeat(width - Line::raw(line.as_str()).width()));
            }
        }
        lines
    }
}

impl View for StreamsView {
    fn panes(&mut self) -> &mut Panes {
        &mut self.panes
    }

    fn keys(&self) -> &'static [Key] {
        &[
            ("/", "filter", "keep the rows with these words: stream, tap, protocol or symptom"),
            ("s", "sort", "sort by the next column; S by the previous"),
            ("r", "reverse", "reverse the order"),
            ("← →", "plot", "switch between phase and latency"),
            ("↵", "cycle", "show the stream's worst cycle"),
        ]
    }

    fn filter(&mut self) -> Option<&mut String> {
        Some(&mut self.filter)
    }

    fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, diagnosis: &Diagnosis, selection: &mut Selection) {
        let all = diagnosis.measurements.streams.len();
        if all == 0 {
            return explain(
                &mut self.panes[0],
                frame,
                area,
                "Streams",
                "No cyclic stream was found. This view needs a capture.",
            );
        }
        let rows = self.rows(diagnosis);
        if let Some((stream, tap)) = self.chosen.as_ref().filter(|_| self.panes[0].cursor == self.drawn_at) {
            self.panes[0].cursor =
                rows.iter().position(|row| row.stream.name == *stream && row.stream.tap == *tap).unwrap_or(0);
        }
        let [top, bottom] = split_top(area, all + 1, area.height * 2 / 5 + 1);
        let mut lines = self.table(&rows, top).into_iter();
        let header = lines.next().map(|header| Line::styled(header, theme::STRONG));
        let styled = lines
            .zip(&rows)
            .map(|(line, row)| Line::styled(line, if row.symptoms.is_empty() { theme::PLAIN } else { theme::FAULT }));
        let title = if self.filter.is_empty() {
            format!("Streams ({all})")
        } else {
            format!("Streams ({} of {all} with \"{}\")", rows.len(), self.filter)
        };
        self.panes[0].draw(frame, top, Look { header, ..Look::list(&title) }, styled.collect());
        self.drawn_at = self.panes[0].cursor;
        let Some(Row { stream, .. }) = rows.get(self.drawn_at) else { return };
        (self.chosen, selection.stream) = (Some((stream.name.clone(), stream.tap.clone())), Some(stream.name.clone()));
        let latencies = diagnosis
            .measurements
            .latencies
            .iter()
            .filter(|it| it.stream == stream.name && (it.to == stream.tap || it.from == stream.tap));
        let plots: Vec<_> = std::iter::once(Plot::of_stream(stream)).chain(latencies.map(Plot::of_latency)).collect();
        let shown = plots.len().min(usize::from(bottom.height / PLOT_HEIGHT)).max(1);
        let areas = Layout::vertical(vec![Constraint::Fill(1); shown]).split(bottom);
        for (area, plot) in
            areas.iter().zip(plots.iter().cycle().skip(self.plot.rem_euclid(plots.len() as isize) as usize))
        {
            chart::draw(frame, *area, plot);
        }
    }

    fn key(&mut self, key: KeyCode, diagnosis: &Diagnosis, _: &mut Selection) -> Option<Request> {
        match key {
            KeyCode::Char('s') => self.sorted_by = (self.sorted_by + 1) % COLUMNS.len(),
            KeyCode::Char('S') => self.sorted_by = (self.sorted_by + COLUMNS.len() - 1) % COLUMNS.len(),
            KeyCode::Char('r') => self.reversed ^= true,
            KeyCode::Right | KeyCode::Char('l') => self.plot += 1,
            KeyCode::Left | KeyCode::Char('h') => self.plot -= 1,
            KeyCode::Enter | KeyCode::Char('c') => {
                let (stream, tap) = self.chosen.clone()?;
                let cycle = diagnosis.cycle_of(&Finding::measured("", "").of_stream(stream).at_tap(tap));
                return Some(cycle.map_or(Request::Say("No cycle was measured at this tap."), Request::ShowCycle));
            }
            _ => return None,
        }
        if matches!(key, KeyCode::Char('s' | 'S' | 'r')) {
            self.chosen = None;
            self.panes[0].reset();
        }
        Some(Request::Nothing)
    }
}
