//! The command's view of a long read: a bar on a terminal, and an orderly end on Ctrl-C.

use crate::inputs::{Progress, Watcher};
use crate::interrupt::{self, Deferral};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// Reads shorter than this many ticks show nothing.
const QUIET_TICKS: u32 = 3;

#[derive(Default)]
pub(crate) struct Bar {
    ticks: u32,
    is_pipe: bool,
    // Dropped in this order: the bar is wiped before a deferred Ctrl-C ends the process.
    bar: Option<ProgressBar>,
    deferral: Option<Deferral>,
}

impl Watcher for Bar {
    fn goes_on(&mut self, progress: Progress) -> bool {
        self.deferral.get_or_insert_with(interrupt::defer);
        self.ticks = self.ticks.saturating_add(1);
        if self.ticks > QUIET_TICKS {
            self.bar.get_or_insert_with(|| reading_bar(progress.total)).set_position(progress.bytes);
        }
        self.is_pipe = progress.total.is_none();
        !interrupt::is_pending()
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        // Ctrl-C is how a live capture is ended, and its report is still wanted.
        if self.is_pipe {
            interrupt::dismiss();
        }
    }
}

/// `None`: the total is not known.
fn reading_bar(total: Option<u64>) -> ProgressBar {
    match total {
        Some(_) => new_bar(total, "Reading {wide_bar} {bytes} of {total_bytes}, {eta} left"),
        None => new_bar(None, "{spinner} Reading: {bytes} so far. Ctrl-C ends it and gives the report."),
    }
}

/// Hidden unless standard error is a terminal, and wiped when it is dropped.
pub(crate) fn new_bar(total: Option<u64>, template: &str) -> ProgressBar {
    // indicatif pads its line to the last column. A Unix terminal's echo of Ctrl-C would wrap from there, and the
    // wrong line would be wiped. Stepping back leaves room for the echo.
    let room_for_echo = if cfg!(unix) { "   \x1b[3D" } else { "" };
    let style = ProgressStyle::with_template(&format!("{template}{room_for_echo}"))
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    total
        .map_or_else(ProgressBar::new_spinner, ProgressBar::new)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear)
}
