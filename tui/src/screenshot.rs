//! The screen as an SVG picture, drawn by the same code that draws a terminal.

use crate::app::App;
use crate::{Engine, Update, chrome, theme};
use crossterm::event::{Event, KeyCode};
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::buffer::{Buffer, Cell};
use ratatui::style::{Color, Modifier};
use std::sync::Arc;
use tsndiag_report::{Diagnosis, escape};

const CELL: (usize, usize) = (9, 18);
const MARGIN: usize = 10;
const BACKGROUND: &str = "#171b22";

pub(crate) fn screen(app: &mut App, (width, height): (u16, u16)) -> Buffer {
    let Ok(mut terminal) = Terminal::new(TestBackend::new(width, height));
    let Ok(frame) = terminal.draw(|frame| chrome::draw(app, frame));
    frame.buffer.clone()
}

/// Presses each of `keys` as a user would, who sees the screen in between.
pub(crate) fn press(app: &mut App, keys: &str, size: (u16, u16)) -> Buffer {
    for key in keys.chars() {
        screen(app, size);
        let code = match key {
            '\n' => KeyCode::Enter,
            '\t' => KeyCode::Tab,
            '\x1b' => KeyCode::Esc,
            _ => KeyCode::Char(key),
        };
        app.handle(Event::Key(code.into()));
        app.collect(true);
    }
    screen(app, size)
}

/// One screen of `size` cells after each run of keys, one below the other.
pub fn screenshot(engine: Arc<dyn Engine>, diagnosis: Diagnosis, keys: &[String], size: (u16, u16)) -> String {
    let mut app = App::new(engine);
    app.update(Update::Finished(Ok(Box::new(diagnosis))));
    let (width, height) = (usize::from(size.0) * CELL.0 + 2 * MARGIN, usize::from(size.1) * CELL.1 + 2 * MARGIN);
    let all = ((height + MARGIN) * keys.len()).saturating_sub(MARGIN);
    let mut out = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{all}\" viewBox=\"0 0 {width} {all}\" \
         font-family=\"'DejaVu Sans Mono',Menlo,Consolas,monospace\" font-size=\"15\">\n"
    );
    for (nth, keys) in keys.iter().enumerate() {
        out += &format!("<g transform=\"translate({MARGIN} {})\">\n", nth * (height + MARGIN) + MARGIN);
        out += &format!(
            "<rect x=\"-{MARGIN}\" y=\"-{MARGIN}\" width=\"{width}\" height=\"{height}\" rx=\"6\" fill=\"{BACKGROUND}\"/>\n"
        );
        let buffer = press(&mut app, keys, size);
        out.extend(buffer.content.chunks(usize::from(size.0).max(1)).enumerate().map(|(row, cells)| line(row, cells)));
        out += "</g>\n";
    }
    out + "</svg>\n"
}

fn line(row: usize, cells: &[Cell]) -> String {
    let (mut out, mut column, y) = (String::new(), 0, row * CELL.1);
    for run in cells.chunk_by(|one, other| (one.fg, one.modifier) == (other.fg, other.modifier)) {
        let has = |modifier| run[0].modifier.contains(modifier);
        let mut ink = match run[0].fg {
            Color::Red => "#ff6b63",
            theme::GREEN => "#5fc878",
            theme::BLUE => "#56c2d6",
            Color::Magenta => "#d78ae8",
            _ if has(Modifier::DIM) => "#8690a0",
            _ => "#dde2ea",
        };
        if has(Modifier::REVERSED) {
            let (x, width) = (column * CELL.0, run.len() * CELL.0);
            out += &format!("<rect x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{}\" fill=\"{ink}\"/>", CELL.1);
            ink = BACKGROUND;
        }
        // Each character is placed by itself, since the viewer's font may have any width.
        let signs = run
            .iter()
            .enumerate()
            .filter_map(|(at, cell)| Some((column + at, cell.symbol().chars().next().filter(|it| *it != ' ')?)));
        let (places, text): (Vec<String>, String) = signs.map(|(at, sign)| ((at * CELL.0).to_string(), sign)).unzip();
        if !text.is_empty() {
            let weight = if has(Modifier::BOLD) { " font-weight=\"bold\"" } else { "" };
            out += &format!(
                "<text x=\"{}\" y=\"{}\" fill=\"{ink}\"{weight}>{}</text>",
                places.join(" "),
                y + 14,
                escape::html(&text)
            );
        }
        column += run.len();
    }
    out + "\n"
}
