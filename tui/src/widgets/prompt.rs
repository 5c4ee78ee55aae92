//! One line of text being typed, with the keys of a shell.

use crate::theme;
use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use tsndiag_report::printable;

pub struct Prompt {
    before: String,
    after: String,
}

impl Prompt {
    pub fn new(text: &str) -> Self {
        Self { before: text.to_owned(), after: String::new() }
    }

    pub fn text(&self) -> String {
        format!("{}{}", self.before, self.after)
    }

    pub fn paste(&mut self, text: &str) {
        self.before += &text.replace("\r\n", "\n").replace('\r', "\n");
    }

    pub fn key(&mut self, key: KeyEvent) {
        // AltGr, which some layouts need for braces, comes as Ctrl and Alt.
        let is_control = key.modifiers == KeyModifiers::CONTROL;
        let take_next = |after: &mut String| (!after.is_empty()).then(|| after.remove(0));
        match (key.code, is_control) {
            (KeyCode::Home, _) | (KeyCode::Char('a'), true) => {
                self.after.insert_str(0, &std::mem::take(&mut self.before))
            }
            (KeyCode::End, _) | (KeyCode::Char('e'), true) => self.before += &std::mem::take(&mut self.after),
            (KeyCode::Backspace, _) | (KeyCode::Char('h'), true) => drop(self.before.pop()),
            (KeyCode::Char('u'), true) => self.before.clear(),
            (KeyCode::Char('k'), true) => self.after.clear(),
            (KeyCode::Char('w'), true) => {
                self.before.truncate(self.before.trim_end().rfind(' ').map_or(0, |at| at + 1))
            }
            (KeyCode::Char(character), false) => self.before.push(character),
            (KeyCode::Delete, _) => drop(take_next(&mut self.after)),
            (KeyCode::Left, _) => self.before.pop().into_iter().for_each(|character| self.after.insert(0, character)),
            (KeyCode::Right, _) => self.before.extend(take_next(&mut self.after)),
            _ => {}
        }
    }

    pub fn draw(&self, frame: &mut Frame<'_>, area: Rect, label: &str) {
        let shown = |text: &str| printable(&text.replace('\n', "↵")).into_owned();
        let label = Span::styled(format!("{label} "), theme::HEADING);
        let mut room = usize::from(area.width).saturating_sub(label.width() + 8);
        let fits = |character: &char| {
            room.checked_sub(Span::raw(character.to_string()).width()).map(|left| room = left).is_some()
        };
        let tail: Vec<char> = shown(&self.before).chars().rev().take_while(fits).collect();
        let before = Span::raw(tail.into_iter().rev().collect::<String>());
        frame.set_cursor_position((area.x + (label.width() + before.width()) as u16, area.y));
        frame.render_widget(Line::from(vec![label, before, Span::raw(shown(&self.after))]), area);
    }
}
