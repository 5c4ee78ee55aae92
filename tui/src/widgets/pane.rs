//! A framed list of lines with a cursor. Every list and text is one, so all scroll, search and take the mouse alike.

use crate::theme;
use ratatui::Frame;
use ratatui::layout::{Margin, Position, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Scrollbar, ScrollbarOrientation, ScrollbarState};
use tsndiag_report::words::shortened;

#[derive(Clone, Copy)]
pub enum Motion {
    Lines(isize),
    Pages(isize),
    First,
    Last,
}

#[derive(Default)]
pub struct Pane {
    pub cursor: usize,
    offset: usize,
    /// Where the lines were last drawn, and what they said.
    area: Rect,
    texts: Vec<String>,
    has_focus: bool,
    is_list: bool,
}

#[derive(Default)]
pub struct Look<'a> {
    pub title: &'a str,
    /// A line that does not scroll.
    pub header: Option<Line<'static>>,
    /// The cursor chooses what other panes show, so it stays visible without the focus.
    pub is_list: bool,
}

impl<'a> Look<'a> {
    pub fn text(title: &'a str) -> Self {
        Self { title, ..Self::default() }
    }

    pub fn list(title: &'a str) -> Self {
        Self { title, is_list: true, header: None }
    }
}

pub fn border(title: &str, area: Rect, has_focus: bool) -> Block<'static> {
    let title =
        Span::styled(format!(" {} ", shortened(title, usize::from(area.width.saturating_sub(4)))), theme::STRONG);
    let (kind, style) = if has_focus { (BorderType::Thick, theme::ACCENT) } else { (BorderType::Rounded, theme::SOFT) };
    Block::bordered()
        .border_type(kind)
        .border_style(style)
        .title(title.patch_style(theme::PLAIN.remove_modifier(ratatui::style::Modifier::DIM)))
}

impl Pane {
    /// The cells that a line may fill: the frame, the cursor's mark and a margin take the rest.
    pub fn width_in(area: Rect) -> usize {
        usize::from(area.width.saturating_sub(4))
    }

    pub fn go(&mut self, motion: Motion) {
        let (last, page) = (self.texts.len().saturating_sub(1), self.area.height.max(1) as isize);
        self.cursor = match motion {
            Motion::Lines(lines) => self.cursor.saturating_add_signed(lines),
            Motion::Pages(pages) => {
                self.offset = self.offset.saturating_add_signed(pages * page);
                self.cursor.saturating_add_signed(pages * page)
            }
            Motion::First => 0,
            Motion::Last => last,
        }
        .min(last);
    }

    /// The wheel moves a list's cursor, and a text itself.
    pub fn roll(&mut self, notches: isize) {
        let lines = if self.is_list { notches } else { 3 * notches };
        if !self.is_list {
            self.offset = self.offset.saturating_add_signed(lines);
        }
        self.go(Motion::Lines(lines));
    }

    pub fn contains(&self, position: Position) -> bool {
        self.area.contains(position)
    }

    pub fn reset(&mut self) {
        (self.cursor, self.offset) = (0, 0);
    }

    /// Moves to the next line that holds `needle`, round the end if need be.
    fn find(&mut self, needle: &str, step: isize, skips_cursor: bool) -> bool {
        let (needle, count) = (needle.to_lowercase(), self.texts.len() as isize);
        let mut lines = (0..count)
            .map(|nth| (self.cursor as isize + (nth + isize::from(skips_cursor)) * step).rem_euclid(count) as usize);
        lines.find(|&line| self.texts[line].to_lowercase().contains(&needle)).map(|line| self.cursor = line).is_some()
    }

    pub fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, look: Look<'_>, lines: Vec<Line<'static>>) {
        frame.render_widget(border(look.title, area, self.has_focus), area);
        let (mut inner, width) = (area.inner(Margin::new(1, 1)), Self::width_in(area));
        if let Some(header) = look.header.filter(|_| inner.height > 0) {
            frame.render_widget(fitted(" ", header, width), Rect { height: 1, ..inner });
            inner = Rect { y: inner.y + 1, height: inner.height - 1, ..inner };
        }
        let height = usize::from(inner.height);
        (self.area, self.is_list, self.texts) = (inner, look.is_list, lines.iter().map(ToString::to_string).collect());
        self.cursor = self.cursor.min(lines.len().saturating_sub(1));
        let hidden = lines.len().saturating_sub(height);
        if self.cursor + 1 < self.offset || self.cursor > self.offset + height {
            // After a jump, what surrounds the line matters too.
            self.offset = self.cursor.saturating_sub(height / 2);
        }
        self.offset = self.offset.max((self.cursor + 1).saturating_sub(height)).min(self.cursor).min(hidden);
        for (row, (index, line)) in inner.rows().zip(lines.into_iter().enumerate().skip(self.offset)) {
            let is_cursor = index == self.cursor && (self.has_focus || look.is_list);
            frame.render_widget(fitted(if is_cursor { "▸" } else { " " }, line, width), row);
            if is_cursor && self.has_focus && look.is_list {
                frame.buffer_mut().set_style(row, theme::SELECTED.fg(ratatui::style::Color::Reset));
            }
        }
        if hidden > 0 && height > 0 {
            let bar = Scrollbar::new(ScrollbarOrientation::VerticalRight)
                .track_symbol(None)
                .begin_symbol(Some("↑"))
                .end_symbol(Some("↓"));
            let mut state = ScrollbarState::new(hidden + 1).position(self.offset).viewport_content_length(height);
            frame.render_stateful_widget(bar, area.inner(Margin::new(0, 1)), &mut state);
        }
    }
}

/// Cuts a line to `width`, and spells out its control characters.
fn fitted(mark: &'static str, line: Line<'static>, width: usize) -> Line<'static> {
    let mut left = width;
    let spans = line.spans.into_iter().map(|span| {
        let span = Span::styled(shortened(&span.content, left), line.style.patch(span.style));
        left = left.saturating_sub(span.width());
        span
    });
    std::iter::once(Span::styled(mark, theme::STRONG)).chain(spans).collect()
}

/// The panes of one view, of which one has the focus.
pub struct Panes {
    all: Vec<Pane>,
}

impl Panes {
    pub fn new(count: usize) -> Self {
        let mut panes = Self { all: (0..count).map(|_| Pane::default()).collect() };
        panes.set_focus(0);
        panes
    }

    pub fn focus(&self) -> usize {
        self.all.iter().position(|pane| pane.has_focus).unwrap_or(0)
    }

    pub fn set_focus(&mut self, index: usize) {
        self.all.iter_mut().enumerate().for_each(|(position, pane)| pane.has_focus = position == index);
    }

    pub fn focused(&mut self) -> &mut Pane {
        let focus = self.focus();
        &mut self.all[focus]
    }

    /// Before each drawing, so that a pane that is left out takes neither the mouse nor the focus.
    pub fn hide(&mut self) {
        self.all.iter_mut().for_each(|pane| pane.area = Rect::ZERO);
    }

    /// The visible panes, from the focused one on.
    fn visible(&self, step: isize) -> Vec<usize> {
        let count = self.all.len() as isize;
        let order = (0..count).map(|nth| (self.focus() as isize + nth * step).rem_euclid(count) as usize);
        order.filter(|&index| !self.all[index].area.is_empty()).collect()
    }

    pub fn move_focus(&mut self, step: isize) {
        if let Some(next) = self.visible(step).into_iter().find(|&index| index != self.focus()) {
            self.set_focus(next);
        }
    }

    /// Looks in the focused pane first, then in the others.
    pub fn find(&mut self, needle: &str, step: isize, skips_cursor: bool) -> bool {
        let found = self.visible(step).into_iter().find(|&index| self.all[index].find(needle, step, skips_cursor));
        found.map(|index| self.set_focus(index)).is_some()
    }

    pub fn at(&mut self, position: Position) -> Option<&mut Pane> {
        self.all.iter_mut().find(|pane| pane.contains(position))
    }

    /// Whether the click fell on the line that was chosen already.
    pub fn click(&mut self, position: Position) -> bool {
        let Some(index) = self.all.iter().position(|pane| pane.contains(position)) else { return false };
        let (had_focus, pane) = (self.focus() == index, &mut self.all[index]);
        let line = pane.offset + usize::from(position.y - pane.area.y);
        let is_again = line < pane.texts.len() && std::mem::replace(&mut pane.cursor, line) == line;
        self.set_focus(index);
        had_focus && is_again
    }
}

impl std::ops::Index<usize> for Panes {
    type Output = Pane;
    fn index(&self, index: usize) -> &Pane {
        &self.all[index]
    }
}

impl std::ops::IndexMut<usize> for Panes {
    fn index_mut(&mut self, index: usize) -> &mut Pane {
        &mut self.all[index]
    }
}
