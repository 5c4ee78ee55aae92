//! What surrounds the views: the tabs, the verdict, the keys, the help and the loading screen.

use crate::app::{App, Purpose};
use crate::theme;
use crate::views::{Key, Tab};
use crate::widgets::{Look, Pane, Prose, border};
use crossterm::event::KeyCode;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Margin, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Clear, LineGauge};
use tsndiag_report::Diagnosis;
use tsndiag_report::words::{capitalised, shortened};

const SMALLEST: (u16, u16) = (48, 14);

const ALWAYS: &[Key] = &[("?", "help", ""), ("q", "quit", "")];
const WHERE_THERE_IS_ROOM: &[Key] = &[("Tab", "view", ""), ("e", "export", "")];
const WHILE_LOADING: &[Key] = &[("Esc", "stop reading and show what there is", ""), ("q", "quit", "")];
const EVERYWHERE: &[Key] = &[
    ("1-7 Tab", "", "choose a view"),
    ("↑ ↓ j k", "", "move; also PgUp, PgDn, g and G, or the mouse"),
    ("← → h l", "", "switch the pane"),
    ("/ n N", "", "search, and find the next or the previous"),
    ("Esc", "", "go back, or clear the filter"),
    ("e", "", "export the report: .html, .md, .json, .csv or .txt"),
    ("Space", "", "hold a live capture's picture still, or let it run"),
    ("q", "", "quit"),
];

pub fn draw(app: &mut App, frame: &mut Frame<'_>) {
    let area = frame.area();
    app.buttons.clear();
    if area.width < SMALLEST.0 || area.height < SMALLEST.1 {
        let text = format!("Please enlarge the window to at least {} by {}, or press q.", SMALLEST.0, SMALLEST.1);
        return frame
            .render_widget(ratatui::text::Text::from(Prose::of(area.width.into(), theme::PLAIN, &text).lines), area);
    }
    let one = Constraint::Length(1);
    let [top, status, body, footer] = Layout::vertical([one, one, Constraint::Fill(1), one]).areas(area);
    let Some(diagnosis) = app.diagnosis.clone() else {
        loading(app, frame, body);
        return keys(app, frame, footer, &[], WHILE_LOADING);
    };
    tabs(app, frame, top);
    verdict(app, frame, status, &diagnosis);
    let view = app.views.get(app.tab);
    view.panes().hide();
    view.draw(frame, body, &diagnosis, &mut app.selection);
    let own = view.keys();
    if let Some(pane) = &mut app.help {
        help(pane, frame, body, app.tab, own);
    }
    match (&app.prompt, &app.message) {
        (Some((purpose, prompt)), _) => prompt.draw(frame, footer, label(purpose)),
        (None, Some(Ok(text))) => message(frame, area, theme::STRONG, text),
        (None, Some(Err(text))) => message(frame, area, theme::FAULT, &format!("✗ {text}")),
        (None, None) => keys(app, frame, footer, &[own, WHERE_THERE_IS_ROOM].concat(), ALWAYS),
    }
}

fn label(purpose: &Purpose) -> &'static str {
    match purpose {
        Purpose::Search => "Search:",
        Purpose::Filter => "Filter:",
        Purpose::Query => "SPARQL:",
        Purpose::Export(None) => "Export to (.html .md .json .csv .txt):",
        Purpose::Export(Some(_)) => "It exists. Enter replaces it:",
    }
}

/// Grows upwards from the last row, so that none of it is cut.
fn message(frame: &mut Frame<'_>, area: Rect, style: ratatui::style::Style, text: &str) {
    let mut prose = Prose::new(usize::from(area.width));
    prose.say(" ", style, text);
    let height = prose.lines.len().min(usize::from(area.height)) as u16;
    let area = Rect { y: area.bottom() - height, height, ..area };
    frame.render_widget(Clear, area);
    frame.render_widget(ratatui::text::Text::from(prose.lines), area);
}

/// Draws `line` at the left of `rest` and takes its cells off.
fn put(app: &mut App, frame: &mut Frame<'_>, rest: &mut Rect, line: Line<'_>, key: Option<KeyCode>) {
    let area = Rect { width: rest.width.min(line.width() as u16), ..*rest };
    frame.render_widget(line, area);
    app.buttons.extend(key.map(|key| (area, key)));
    *rest = Rect { x: area.right(), width: rest.width - area.width, ..*rest };
}

fn tabs(app: &mut App, frame: &mut Frame<'_>, mut area: Rect) {
    let (is_narrow, is_tight) = (area.width < 80, area.width == 80);
    for (digit, tab) in ('1'..).zip(Tab::ALL) {
        let line = match tab.title() {
            title if tab == app.tab => {
                Line::from(Span::styled(format!("[{digit} {title}]"), theme::HEADING.patch(theme::SELECTED)))
            }
            title if is_tight && digit == '1' => {
                Line::from(vec![Span::styled("1 ", theme::HEADING), Span::raw(format!("{title} "))])
            }
            _ if is_narrow => Line::styled(format!(" {digit} "), theme::HEADING),
            title => {
                Line::from(vec![Span::styled(format!(" {digit} "), theme::HEADING), Span::raw(format!("{title} "))])
            }
        };
        put(app, frame, &mut area, line, Some(KeyCode::Char(digit)));
    }
}

fn megabytes(bytes: u64) -> String {
    format!("{:.1} MB", bytes as f64 / 1e6)
}

fn verdict(app: &App, frame: &mut Frame<'_>, area: Rect, diagnosis: &Diagnosis) {
    let state = match app.progress {
        Some(_) if app.paused.is_some() => Span::styled("‖ held; Space goes on ", theme::OPEN),
        Some((bytes, _)) => Span::styled(format!("● live, {} ", megabytes(bytes)), theme::GOOD),
        None => Span::styled(
            shortened(diagnosis.plan.name.as_deref().unwrap_or_default(), usize::from(area.width.saturating_sub(80)))
                + " ",
            theme::SOFT,
        ),
    };
    let word = Span::styled(
        format!(" {} ", diagnosis.verdict().word().to_uppercase()),
        theme::of_verdict(diagnosis.verdict()),
    );
    let room = usize::from(area.width).saturating_sub(word.width() + state.width() + 2);
    frame.render_widget(
        Line::from(vec![word, Span::raw(" "), Span::raw(shortened(&capitalised(&diagnosis.headline()), room))]),
        area,
    );
    frame.render_widget(Line::from(state).right_aligned(), area);
}

/// As many of `optional` as fit in front of `always`.
fn keys(app: &mut App, frame: &mut Frame<'_>, mut area: Rect, optional: &[Key], always: &[Key]) {
    let line = |(key, word, _): &Key| {
        Line::from(vec![Span::styled(format!(" {key} "), theme::HEADING), Span::raw(format!("{word} "))])
    };
    let mut room = usize::from(area.width).saturating_sub(always.iter().map(|key| line(key).width()).sum());
    let fits = |key: &&Key| room.checked_sub(line(key).width()).map(|left| room = left).is_some();
    for key in optional.iter().filter(|(_, word, _)| !word.is_empty()).take_while(fits).chain(always) {
        let code = match key.0.rsplit(' ').next().filter(|_| key.0.contains('→')).unwrap_or(key.0) {
            "↵" => Some(KeyCode::Enter),
            "→" => Some(KeyCode::Right),
            "Tab" => Some(KeyCode::Tab),
            "Esc" => Some(KeyCode::Esc),
            other => other.chars().next().map(KeyCode::Char),
        };
        put(app, frame, &mut area, line(key), code);
    }
}

fn help(pane: &mut Pane, frame: &mut Frame<'_>, body: Rect, tab: Tab, own: &[Key]) {
    let width = body.width.min(80);
    let mut prose = Prose::new(Pane::width_in(Rect { width, ..body }));
    for (title, keys) in [(tab.title(), own), ("Everywhere", EVERYWHERE)] {
        prose.heading(title);
        keys.iter().for_each(|(key, _, phrase)| prose.say(&format!("{key:>8}  "), theme::PLAIN, phrase));
    }
    let area = body.centered(Constraint::Length(width), Constraint::Length(prose.lines.len() as u16 + 2));
    frame.render_widget(Clear, area);
    pane.draw(frame, area, Look::text("Keys: any other closes this"), prose.lines);
}

fn loading(app: &App, frame: &mut Frame<'_>, body: Rect) {
    let area = body.centered(Constraint::Length(60), Constraint::Length(5));
    frame.render_widget(border(if app.wants_to_stop_reading { "Stopping" } else { "Reading" }, area, true), area);
    let inner = area.inner(Margin::new(2, 2));
    match app.progress {
        Some((bytes, Some(total))) => {
            let label = format!("{} of {} ", megabytes(bytes), megabytes(total));
            let gauge = LineGauge::default().ratio((bytes as f64 / total.max(1) as f64).min(1.0)).label(label);
            frame.render_widget(gauge.filled_symbol("█").unfilled_symbol("░").filled_style(theme::ACCENT), inner);
        }
        Some((bytes @ 1.., None)) => frame.render_widget(Line::raw(format!("{} so far", megabytes(bytes))), inner),
        _ => frame.render_widget(Line::raw("Waiting for data"), inner),
    }
}
