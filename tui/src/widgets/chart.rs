//! A quantity over time with its limits, and its histogram on the same axis.

use super::border;
use crate::theme;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Margin, Rect};
use ratatui::style::Color;
use ratatui::symbols::Marker;
use ratatui::text::Line;
use ratatui::widgets::canvas::{Canvas, Points};
use tsndiag_report::picture::Plot;
use tsndiag_report::words::count;

pub fn draw(frame: &mut Frame<'_>, area: Rect, plot: &Plot<'_>) {
    let mut block = border(&plot.title, area, false);
    if let Some(allowed) = plot.allowed() {
        block = block.title_bottom(Line::styled(format!(" ┄ {allowed} "), theme::PLAIN));
    }
    frame.render_widget(block, area);
    let inner = area.inner(Margin::new(1, 1));
    if plot.points.is_empty() || inner.height < 3 || inner.width < 30 {
        let reason = if plot.points.is_empty() { " Not measured." } else { " The window is too small for this plot." };
        return frame.render_widget(Line::styled(reason, theme::SOFT), inner);
    }
    let (values, times) = (plot.values(), plot.times());
    let [body, axis] = Layout::vertical([Constraint::Fill(1), Constraint::Length(1)]).areas(inner);
    let ticks = values.ticks(usize::from(body.height).min(8));
    let gutter = ticks.iter().map(|(_, label)| label.chars().count() as u16 + 2).max().unwrap_or(1);
    let parts = [Constraint::Length(gutter), Constraint::Fill(1), Constraint::Length((inner.width / 6).clamp(10, 20))];
    let [labels, dots, bars] = Layout::horizontal(parts).areas(body);
    let row_of =
        |value| body.bottom() - 1 - ((values.share(value) * f64::from(body.height)) as u16).min(body.height - 1);
    let row = |area: Rect, y| Rect { y, height: 1, ..area };
    for y in body.top()..body.bottom() {
        let tick = ticks.iter().find(|(value, _)| row_of(*value) == y);
        let label = tick.map_or_else(|| "│".to_owned(), |(_, label)| format!("{label} ┤"));
        frame.render_widget(Line::styled(label, theme::SOFT).right_aligned(), row(labels, y));
    }
    for limit in plot.limits().filter(|limit| (values.from..=values.to).contains(limit)) {
        let line = "┄".repeat(usize::from(dots.width + bars.width));
        frame.render_widget(Line::styled(line, theme::PLAIN.fg(Color::Magenta)), row(dots.union(bars), row_of(limit)));
    }
    let shares = |is_outside| {
        let samples = plot.samples().filter(|(_, value)| plot.is_outside(*value) == is_outside);
        samples.map(|(time, value)| (times.share(time), values.share(value))).collect::<Vec<_>>()
    };
    let (inside, outside) = (shares(false), shares(true));
    let canvas = Canvas::default().marker(Marker::Braille).x_bounds([0.0, 1.0]).y_bounds([0.0, 1.0]).paint(|canvas| {
        canvas.draw(&Points { coords: &inside, color: theme::BLUE });
        canvas.draw(&Points { coords: &outside, color: Color::Red });
    });
    frame.render_widget(canvas, dots);
    histogram(frame, bars, plot);
    for (time, label) in times.ticks(usize::from(dots.width / 7)) {
        let x = dots.x + (times.share(time) * f64::from(dots.width.saturating_sub(1))) as u16;
        let label = Line::styled(format!("└{label}"), theme::SOFT);
        if usize::from(bars.x.saturating_sub(x)) >= label.width() {
            frame.render_widget(label, Rect { x, width: bars.x - x, ..axis });
        }
    }
    frame.render_widget(Line::styled(" histogram", theme::SOFT), row(bars, axis.y));
    if !outside.is_empty() {
        let note = format!(" ✗ {} of {} outside ", outside.len(), count(plot.points.len(), "point"));
        let bottom = Rect { y: inner.bottom(), height: 1, ..inner };
        if note.len() + plot.allowed().map_or(0, |allowed| allowed.len() + 4) <= usize::from(inner.width) {
            frame.render_widget(Line::from(ratatui::text::Span::styled(note, theme::FAULT)).right_aligned(), bottom);
        }
    }
}

fn histogram(frame: &mut Frame<'_>, area: Rect, plot: &Plot<'_>) {
    const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
    let counts = plot.histogram(usize::from(area.height));
    let most = counts.iter().copied().max().unwrap_or(0).max(1);
    for (row, count) in area.rows().zip(counts.into_iter().rev()) {
        let length = (count * 8 * u64::from(area.width.saturating_sub(2))).div_ceil(most) as usize;
        let bar = format!("│{}{}", "█".repeat(length / 8), EIGHTHS[length % 8]);
        frame.render_widget(ratatui::text::Span::styled(bar, theme::SOFT), row);
    }
}
