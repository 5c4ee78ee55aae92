//! Styles. They use the terminal's own background, and colours that read on light and on dark.

use ratatui::buffer::Buffer;
use ratatui::style::{Color, Modifier, Style};
use tsndiag_report::Verdict;

// A terminal's own cyan and green may be too pale on white, so these two are from the fixed part of its palette.
pub const BLUE: Color = Color::Indexed(31);
pub const GREEN: Color = Color::Indexed(28);

pub const PLAIN: Style = Style::new();
pub const STRONG: Style = Style::new().add_modifier(Modifier::BOLD);
pub const SOFT: Style = Style::new().add_modifier(Modifier::DIM);
pub const SELECTED: Style = Style::new().add_modifier(Modifier::REVERSED);
pub const ACCENT: Style = Style::new().fg(BLUE);
pub const HEADING: Style = ACCENT.add_modifier(Modifier::BOLD);
pub const GOOD: Style = Style::new().fg(GREEN);
pub const FAULT: Style = STRONG.fg(Color::Red);
pub const OPEN: Style = STRONG.fg(Color::Magenta);

pub fn of_verdict(verdict: Verdict) -> Style {
    match verdict {
        Verdict::Healthy => GOOD.add_modifier(Modifier::BOLD),
        Verdict::Faulty => FAULT,
        Verdict::Inconclusive => OPEN,
    }
}

/// For NO_COLOR. Bold, dim and reverse stay.
pub fn remove_colour(buffer: &mut Buffer) {
    for cell in &mut buffer.content {
        (cell.fg, cell.bg) = (Color::Reset, Color::Reset);
    }
}
