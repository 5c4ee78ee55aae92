//! Draws a stretch of one cycle like an oscilloscope: a lane for each priority, the plan above the measurement.

use crate::theme;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use tsndiag_model::{Nanos, Plan};
use tsndiag_report::picture::{Bar, Cycle, Range};

/// The cells in front of each lane.
const GUTTER: usize = 12;

type Cells = Vec<(char, Style)>;

pub struct Lanes<'a> {
    plan: &'a Plan,
    shown: Range,
    width: usize,
}

impl<'a> Lanes<'a> {
    pub fn new(plan: &'a Plan, shown: Range, line_width: usize) -> Self {
        Self { plan, shown, width: line_width.saturating_sub(GUTTER).max(1) }
    }

    pub fn legend() -> Line<'static> {
        let keys = [
            ("░", theme::GOOD, "gate open"),
            ("▒", theme::ACCENT, "planned"),
            ("█", theme::ACCENT, "stream"),
            ("▄", theme::PLAIN, "other"),
            ("✗", theme::FAULT, "out of place"),
        ];
        let spans = keys.into_iter().flat_map(|(sign, style, words)| {
            [Span::styled(sign, style), Span::styled(format!(" {words}  "), theme::SOFT)]
        });
        std::iter::once(Span::raw(" ".repeat(GUTTER))).chain(spans).collect()
    }

    /// At least one cell, however short the time.
    fn cells_of(&self, time: Range) -> std::ops::Range<usize> {
        let cell = |time: Nanos| (self.shown.share(time).clamp(0.0, 1.0) * self.width as f64).round() as usize;
        let first = cell(time.from).min(self.width - 1);
        if time.overlaps(self.shown) { first..cell(time.to).max(first + 1) } else { 0..0 }
    }

    fn line(label: &str, style: Style, cells: Cells) -> Line<'static> {
        let runs = cells.chunk_by(|one, other| one.1 == other.1);
        let spans = runs.map(|run| Span::styled(run.iter().map(|(sign, _)| sign).collect::<String>(), run[0].1));
        std::iter::once(Span::styled(format!("{label:<GUTTER$}"), style)).chain(spans).collect()
    }

    fn blank(&self) -> Cells {
        vec![(' ', theme::PLAIN); self.width]
    }

    /// Where the shown stretch lies in the whole cycle.
    pub fn overview(&self, cycle: &Cycle) -> Line<'static> {
        let whole = Self { shown: cycle.whole(), ..*self };
        let mut cells = vec![('─', theme::SOFT); self.width];
        cells[whole.cells_of(self.shown)].fill(('━', theme::STRONG));
        for bar in cycle.measured.iter().filter(|bar| bar.deviates()) {
            cells[whole.cells_of(bar.time)].fill(('✗', theme::FAULT));
        }
        Self::line("whole cycle", theme::SOFT, cells)
    }

    pub fn axis(&self) -> Line<'static> {
        let mut cells = self.blank();
        for (time, label) in self.shown.ticks(self.width / 9) {
            let first = (self.shown.share(time) * self.width as f64).round() as usize;
            if let Some(room) = cells.get_mut(first..first + 1 + label.chars().count()) {
                room.iter_mut()
                    .zip("└".chars().chain(label.chars()))
                    .for_each(|(cell, sign)| *cell = (sign, theme::SOFT));
            }
        }
        Self::line("", theme::PLAIN, cells)
    }

    /// A mark under one frame.
    pub fn pointer(&self, bar: &Bar) -> Line<'static> {
        let mut cells = self.blank();
        cells[self.cells_of(bar.time)].fill(('▔', theme::STRONG));
        Self::line("  selected", theme::SOFT, cells)
    }

    pub fn planned(&self, cycle: &Cycle, priorities: &[u8]) -> Vec<Line<'static>> {
        self.half("Planned", cycle, &cycle.planned, priorities, ('░', theme::GOOD))
    }

    pub fn measured(&self, cycle: &Cycle, priorities: &[u8]) -> Vec<Line<'static>> {
        self.half("Measured", cycle, &cycle.measured, priorities, ('·', theme::GOOD))
    }

    fn half(
        &self,
        title: &str,
        cycle: &Cycle,
        bars: &[Bar],
        priorities: &[u8],
        open: (char, Style),
    ) -> Vec<Line<'static>> {
        let lanes = priorities.iter().enumerate().map(|(nth, &priority)| {
            let mut cells = self.blank();
            for (_, time) in cycle.gates.iter().flatten().filter(|(gate, _)| *gate == priority) {
                cells[self.cells_of(*time)].fill(open);
            }
            // What matters most is drawn last, over the rest.
            let mut bars: Vec<&Bar> = bars.iter().filter(|bar| bar.priority == priority).collect();
            bars.sort_by_key(|bar| (bar.deviates(), bar.stream.is_some()));
            bars.into_iter().for_each(|bar| self.paint(&mut cells[self.cells_of(bar.time)], bar));
            Self::line(&format!("{:<9}{priority} │", if nth == 0 { title } else { "" }), theme::STRONG, cells)
        });
        lanes.collect()
    }

    fn paint(&self, cells: &mut [(char, Style)], bar: &Bar) {
        // A frame's last cell is a little short, which parts it from the next.
        let (body, end, style) = match bar.stream {
            _ if bar.number == 0 => ('▒', '▒', theme::ACCENT),
            _ if bar.deviates() => ('✗', '✗', theme::FAULT),
            Some(_) => ('█', '▉', theme::ACCENT),
            None => ('▄', '▖', theme::PLAIN),
        };
        cells.fill((body, style));
        if let [_, .., last] = cells {
            last.0 = end;
        }
        let name = bar
            .stream
            .map(|stream| self.plan[stream].name.as_str())
            .filter(|name| name.bytes().all(|byte| byte.is_ascii_graphic()));
        if let Some(name) = name.filter(|name| name.len() < cells.len()) {
            let margin = usize::from(bar.deviates() || name.len() + 1 < cells.len());
            cells[margin..]
                .iter_mut()
                .zip(name.chars())
                .for_each(|(cell, sign)| *cell = (sign, style.patch(theme::SELECTED)));
        }
    }
}
