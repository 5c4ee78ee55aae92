//! Ctrl-C. It ends the process at once, except while a [`Deferral`] lives, whose owner then winds up in order.

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, LazyLock};

/// The shell's status for a process that Ctrl-C ended.
const INTERRUPTED: i32 = 130;

static FATAL: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(AtomicBool::new(true)));
static PENDING: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// Only the command calls this: the library leaves its host's signals alone.
pub(crate) fn install() {
    for signal in [SIGINT, SIGTERM] {
        // Without a handler the signal keeps its default effect, which is good enough to go on.
        let _ = flag::register_conditional_default(signal, Arc::clone(&FATAL))
            .and_then(|_| flag::register(signal, Arc::clone(&PENDING)))
            .and_then(|_| flag::register(signal, Arc::clone(&FATAL)));
    }
}

pub(crate) fn is_pending() -> bool {
    PENDING.load(SeqCst)
}

/// Takes a pending Ctrl-C as dealt with.
pub(crate) fn dismiss() {
    PENDING.store(false, SeqCst);
}

/// Holds back one Ctrl-C until it is dropped. A second one ends the process anyway.
pub(crate) struct Deferral {
    outermost: bool,
}

pub(crate) fn defer() -> Deferral {
    Deferral { outermost: FATAL.swap(false, SeqCst) }
}

impl Drop for Deferral {
    fn drop(&mut self) {
        if self.outermost {
            FATAL.store(true, SeqCst);
            if is_pending() {
                std::process::exit(INTERRUPTED);
            }
        }
    }
}
