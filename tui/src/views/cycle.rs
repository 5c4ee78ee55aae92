//! One port's cycle: the planned gates and frames above what was measured, and a list of its frames.

use super::{Key, Request, Selection, View, explain, split_top};
use crate::theme;
use crate::widgets::{Lanes, Look, Motion, Pane, Panes};
use crossterm::event::KeyCode;
use ratatui::Frame;
use ratatui::layout::{Position, Rect};
use ratatui::text::Line;
use tsndiag_model::Nanos;
use tsndiag_report::picture::{Bar, Cycle, Cycles, Range};
use tsndiag_report::{Diagnosis, columns};

const FRAMES: usize = 0;
const PICTURE: usize = 1;
/// Less than any frame takes.
const CLOSEST: Nanos = Nanos(50);

const NO_CYCLES: &str = "No cycle was measured. This view needs a plan with a tap, and a capture of that tap \
    that holds planned streams.\n\nThe Streams view (4) shows the timing of whatever streams were found.";

pub struct CycleView {
    panes: Panes,
    /// The trace and its cycle. `None` follows the most telling one, also in a live capture.
    chosen: Option<(usize, i64)>,
    /// `None` follows the part worth a close look.
    zoom: Option<Range>,
    compared: Option<usize>,
    /// All cycles over each other, like an oscilloscope's afterglow.
    overlaid: bool,
    /// The cycle and the frame that were last drawn.
    drawn: Option<((usize, i64), usize)>,
}

impl CycleView {
    pub fn new() -> Self {
        Self { panes: Panes::new(2), chosen: None, zoom: None, compared: None, overlaid: false, drawn: None }
    }

    pub fn show(&mut self, cycle: (usize, i64)) {
        (self.chosen, self.zoom, self.drawn) = (Some(cycle), None, None);
    }

    fn current<'a>(&self, diagnosis: &'a Diagnosis) -> Option<(usize, i64, Cycles<'a>)> {
        let traces = &diagnosis.measurements.cycles;
        let (trace, index) =
            self.chosen.filter(|(trace, _)| *trace < traces.len()).or_else(|| diagnosis.telling_cycle())?;
        let cycles = Cycles::new(&diagnosis.plan, traces.get(trace)?);
        Some((trace, nearest(&cycles, index), cycles))
    }

    /// Keeps the chosen frame in its place on the screen.
    fn scale(&mut self, cycle: &Cycle, factor: f64) {
        let shown = self.zoom.unwrap_or_else(|| cycle.focus());
        let frame = cycle.measured.get(self.panes[FRAMES].cursor).filter(|bar| bar.time.overlaps(shown));
        let pivot = frame.map_or(shown.from + shown.length() / 2, |bar| bar.time.from.max(shown.from));
        let length = Nanos::from_f64(shown.length().as_f64() * factor).max(CLOSEST);
        let from = pivot - Nanos::from_f64(length.as_f64() * shown.share(pivot).min(0.8));
        self.zoom = Some(cycle.fit(Range { from, to: from + length }));
    }

    fn lanes(&self, lanes: &Lanes<'_>, cycles: &Cycles<'_>, cycle: &Cycle) -> Vec<Line<'static>> {
        let priorities = cycles.lanes();
        let is_planned =
            |priority: &u8| cycle.gates.is_some() || cycle.planned.iter().any(|bar| bar.priority == *priority);
        let planned = lanes.planned(cycle, &priorities.iter().copied().filter(is_planned).collect::<Vec<_>>());
        let overlay = self.overlaid.then(|| Cycle { measured: cycles.overlaid(), ..cycle.clone() });
        [planned, lanes.measured(overlay.as_ref().unwrap_or(cycle), &priorities)].concat()
    }
}

/// A long capture keeps only some of its cycles.
fn nearest(cycles: &Cycles<'_>, index: i64) -> i64 {
    cycles.indices().into_iter().min_by_key(|other| other.abs_diff(index)).unwrap_or(index)
}

fn place(diagnosis: &Diagnosis, cycles: &Cycles<'_>) -> String {
    format!("{} at tap {}", diagnosis.plan.port_name(cycles.trace.port), cycles.trace.tap)
}

impl View for CycleView {
    fn panes(&mut self) -> &mut Panes {
        &mut self.panes
    }

    fn keys(&self) -> &'static [Key] {
        &[
            ("← →", "cycle", "the previous or the next cycle"),
            ("+ -", "zoom", "zoom in on the chosen frame, or out; so does the wheel"),
            ("w", "worst", "jump to the worst cycle"),
            ("t", "tap", "the next tap"),
            ("c", "compare", "show the same cycle at another tap below"),
            ("a", "overlay", "draw all cycles over each other"),
            ("< >", "pan", "move along the cycle"),
            ("0", "whole", "switch between the whole cycle and its telling part"),
            ("J K", "", "scroll the picture, where it is taller than its pane"),
        ]
    }

    fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, diagnosis: &Diagnosis, _: &mut Selection) {
        let Some((trace, index, cycles)) = self.current(diagnosis) else {
            return explain(&mut self.panes[FRAMES], frame, area, "Cycle", NO_CYCLES);
        };
        let (cycle, width) = (cycles.cycle(index), Pane::width_in(area));
        let mut shown = cycle.fit(self.zoom.unwrap_or_else(|| cycle.focus()));
        let cursor = &mut self.panes[FRAMES].cursor;
        match self.drawn.filter(|(drawn, _)| *drawn == (trace, index)) {
            None => {
                let first_shown = || cycle.measured.iter().position(|bar| bar.time.overlaps(shown));
                *cursor =
                    cycle.measured.iter().position(|bar| Some(bar) == cycle.worst()).or_else(first_shown).unwrap_or(0);
            }
            Some((_, before)) => {
                if let Some(bar) =
                    cycle.measured.get(*cursor).filter(|bar| before != *cursor && !bar.time.overlaps(shown))
                {
                    let from = bar.time.from - shown.length() / 2;
                    shown = cycle.fit(Range { from, to: from + shown.length() });
                    self.zoom = Some(shown);
                }
            }
        }
        let cursor = *cursor;
        self.drawn = Some(((trace, index), cursor));
        let lanes = Lanes::new(&diagnosis.plan, shown, width);
        let mut picture = vec![lanes.overview(&cycle)];
        picture.extend(self.lanes(&lanes, &cycles, &cycle));
        picture.extend(cycle.measured.get(cursor).map(|bar| lanes.pointer(bar)));
        if let Some(other) =
            self.compared.filter(|other| *other != trace).and_then(|other| diagnosis.measurements.cycles.get(other))
        {
            let other = Cycles::new(&diagnosis.plan, other);
            let same = other.index_at(cycles.start(index) + cycle.length / 2);
            let kept = nearest(&other, same);
            let note = if kept == same {
                "the same cycle".to_owned()
            } else {
                format!("{:+} cycles, the nearest that was kept", kept.saturating_sub(same))
            };
            picture.push(Line::styled(format!("{}: {note}", place(diagnosis, &other)), theme::HEADING));
            picture.extend(self.lanes(&lanes, &other, &other.cycle(kept)));
        }
        picture.extend([lanes.axis(), Lanes::legend()]);
        if !cycles.trace.absolute {
            picture.push(Line::styled(
                "The tap's clock was fitted to the streams: only relative times hold.",
                theme::SOFT,
            ));
        }
        let indices = cycles.indices();
        let nth = indices.iter().position(|other| *other == index).map_or(0, |position| position + 1);
        let which = if self.overlaid {
            format!("all {} kept cycles", indices.len())
        } else {
            format!("cycle {nth} of {} kept", indices.len())
        };
        let title = format!("{}, {which}, {} long", place(diagnosis, &cycles), cycle.length);
        let [top, bottom] =
            split_top(area, picture.len(), area.height.saturating_sub(if self.compared.is_some() { 0 } else { 4 }));
        let (top, bottom) = if bottom.height < 4 { (area, Rect::ZERO) } else { (top, bottom) };
        self.panes[PICTURE].draw(frame, top, Look::text(&title), picture);
        let (header, rows) = frame_table(diagnosis, &cycle.measured, width);
        let title = format!(
            "Frames of this cycle: {}, {} out of place",
            rows.len(),
            cycle.measured.iter().filter(|bar| bar.deviates()).count()
        );
        self.panes[FRAMES].draw(frame, bottom, Look { header, ..Look::list(&title) }, rows);
    }

    fn key(&mut self, key: KeyCode, diagnosis: &Diagnosis, _: &mut Selection) -> Option<Request> {
        let (trace, index, cycles) = self.current(diagnosis)?;
        let (cycle, traces) = (cycles.cycle(index), &diagnosis.measurements.cycles);
        let shown = self.zoom.unwrap_or_else(|| cycle.focus());
        match key {
            KeyCode::Left | KeyCode::Right | KeyCode::Char('h' | 'l') => {
                let mut indices = cycles.indices().into_iter();
                let is_back = matches!(key, KeyCode::Left | KeyCode::Char('h'));
                let Some(next) =
                    (if is_back { indices.rfind(|it| *it < index) } else { indices.find(|it| *it > index) })
                else {
                    return Some(Request::Say(if is_back {
                        "This is the first cycle."
                    } else {
                        "This is the last cycle."
                    }));
                };
                (self.chosen, self.zoom) = (Some((trace, next)), Some(shown));
            }
            KeyCode::Char('+' | '=') => self.scale(&cycle, 0.5),
            KeyCode::Char('-') => self.scale(&cycle, 2.0),
            KeyCode::Char(key @ ('<' | '>' | ',' | '.')) => {
                let step = shown.length() / if matches!(key, '<' | ',') { -4 } else { 4 };
                self.zoom = Some(cycle.fit(Range { from: shown.from + step, to: shown.to + step }));
            }
            KeyCode::Char('0') => self.zoom = (shown != cycle.whole()).then(|| cycle.whole()),
            KeyCode::Char('w') if cycles.trace.frames.iter().all(|frame| frame.deviation == Nanos::ZERO) => {
                return Some(Request::Say("No frame is out of place at this tap. Press t for the next tap."));
            }
            KeyCode::Char('w') => self.show((trace, cycles.worst(None))),
            KeyCode::Char('t' | 'c') if traces.len() < 2 => return Some(Request::Say("There is no other tap.")),
            KeyCode::Char('t') => {
                let next = (trace + 1) % traces.len();
                self.show((
                    next,
                    Cycles::new(&diagnosis.plan, &traces[next]).index_at(cycles.start(index) + cycle.length / 2),
                ));
                self.compared = self.compared.map(|other| if other == next { trace } else { other });
            }
            KeyCode::Char('c') => {
                self.compared =
                    (self.compared.map_or(0, |other| other + 1)..traces.len()).find(|other| *other != trace);
            }
            KeyCode::Char('a') => self.overlaid ^= true,
            KeyCode::Char('J') => self.panes[PICTURE].go(Motion::Pages(1)),
            KeyCode::Char('K') => self.panes[PICTURE].go(Motion::Pages(-1)),
            _ => return None,
        }
        Some(Request::Nothing)
    }

    fn roll(&mut self, position: Position, notches: isize, diagnosis: &Diagnosis) {
        if self.panes[FRAMES].contains(position) {
            self.panes[FRAMES].roll(notches);
        } else if let Some((_, index, cycles)) = self.current(diagnosis) {
            self.scale(&cycles.cycle(index), if notches < 0 { 0.8 } else { 1.25 });
        }
    }
}

fn frame_table(diagnosis: &Diagnosis, bars: &[Bar], width: usize) -> (Option<Line<'static>>, Vec<Line<'static>>) {
    let header = ["", "Stream", "Frame", "Priority", "Starts", "Takes", "Out of place by"].map(str::to_owned).to_vec();
    let rows = bars.iter().map(|bar| {
        let (mark, by) = if bar.deviates() { ("✗", bar.deviation.abs().to_string()) } else { ("", String::new()) };
        let name = bar.stream.map_or("other traffic", |stream| &diagnosis.plan[stream].name);
        vec![
            mark.to_owned(),
            name.to_owned(),
            bar.number.to_string(),
            bar.priority.to_string(),
            bar.time.from.to_string(),
            bar.time.length().to_string(),
            by,
        ]
    });
    let mut lines = columns(&std::iter::once(header).chain(rows).collect::<Vec<_>>(), 2, width).into_iter();
    let header = lines.next().map(|header| Line::styled(header, theme::STRONG));
    (
        header,
        lines
            .zip(bars)
            .map(|(line, bar)| Line::styled(line, if bar.deviates() { theme::FAULT } else { theme::PLAIN }))
            .collect(),
    )
}
