//! Takes the terminal over, runs the event loop, and gives the terminal back however that ends.

use crate::app::App;
use crate::{Engine, Update, chrome, theme};
use crossterm::event::{self, DisableBracketedPaste, DisableMouseCapture, EnableBracketedPaste, EnableMouseCapture};
use crossterm::terminal::{self, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute};
use ratatui::Terminal;
use ratatui::backend::CrosstermBackend;
use std::io::{self, BufWriter};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, TryRecvError};
use std::time::Duration;

const POLL: Duration = Duration::from_millis(50);

/// The link to the thread that reads the inputs.
pub struct Reading {
    pub updates: Receiver<Update>,
    /// Set when the user wants it to end.
    pub stop: Arc<AtomicBool>,
}

/// Whether the terminal is still ours to restore.
static TAKEN: AtomicBool = AtomicBool::new(false);

struct Takeover;

impl Takeover {
    fn begin() -> io::Result<Self> {
        // The message of a panic must land on the normal screen.
        let report_panic = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            restore();
            report_panic(panic);
        }));
        terminal::enable_raw_mode()?;
        TAKEN.store(true, Ordering::SeqCst);
        let takeover = Self;
        execute!(io::stdout(), EnterAlternateScreen, EnableMouseCapture)?;
        // The old Windows console lacks it, and then pasting is just fast typing.
        let _ = execute!(io::stdout(), EnableBracketedPaste);
        Ok(takeover)
    }
}

impl Drop for Takeover {
    fn drop(&mut self) {
        restore();
    }
}

/// Each step is tried whether or not the one before worked.
fn restore() {
    if TAKEN.swap(false, Ordering::SeqCst) {
        let _ = execute!(io::stdout(), DisableBracketedPaste);
        let _ = execute!(io::stdout(), DisableMouseCapture, LeaveAlternateScreen, cursor::Show);
        let _ = terminal::disable_raw_mode();
    }
}

/// Runs until the user quits or `is_interrupted` says that a signal came. The error is a sentence for the user.
pub fn run(engine: Arc<dyn Engine>, reading: &Reading, is_interrupted: fn() -> bool) -> Result<(), String> {
    let mut app = App::new(engine);
    let outcome = event_loop(&mut app, reading, is_interrupted);
    reading.stop.store(true, Ordering::Relaxed);
    outcome.map_err(|error| format!("cannot use the terminal: {error}"))?;
    app.finish_export();
    app.ending.unwrap_or(Ok(()))
}

fn event_loop(app: &mut App, reading: &Reading, is_interrupted: fn() -> bool) -> io::Result<()> {
    let _takeover = Takeover::begin()?;
    let mut terminal = Terminal::new(CrosstermBackend::new(BufWriter::new(io::stdout())))?;
    let is_plain = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let mut is_stale = true;
    while app.ending.is_none() && !is_interrupted() {
        if std::mem::take(&mut is_stale) {
            terminal.draw(|frame| {
                chrome::draw(app, frame);
                if is_plain {
                    theme::remove_colour(frame.buffer_mut());
                }
            })?;
        }
        if event::poll(POLL)? {
            is_stale |= app.handle(event::read()?);
        }
        is_stale |= app.collect(false);
        while app.progress.is_some() && app.ending.is_none() {
            match reading.updates.try_recv() {
                Ok(update) => app.update(update),
                Err(TryRecvError::Empty) => break,
                Err(TryRecvError::Disconnected) => app.ending = Some(Err("the reading ended unexpectedly".to_owned())),
            }
            is_stale = true;
        }
        reading.stop.store(app.wants_to_stop_reading, Ordering::Relaxed);
    }
    Ok(())
}
