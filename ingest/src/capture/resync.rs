//! Finds the records behind a damaged place.

use super::window::Window;

/// A frame's payload may itself hold a capture. A run of records that is longer than any frame is not inside one.
const LONG_RUN: usize = 80 << 10;
/// A shorter run must end exactly where the file does.
const FEWEST_RECORDS: usize = 3;
/// libpcap's largest snap length for Ethernet, with room for a block's options.
pub(super) const LONGEST_RECORD: usize = 260 << 10;

/// Moves the window to the next run of records, if there is one. `size_at` gives the size of the record that starts
/// so many bytes into the window, if a plausible one does. The time is in proportion to the bytes passed over.
pub(super) fn next_run(
    window: &mut Window<'_>,
    mut size_at: impl FnMut(&mut Window<'_>, usize) -> Option<usize>,
) -> bool {
    // The record that was refused is not tried again.
    let mut passed = 1;
    loop {
        window.consume(passed);
        if window.at_end() != Ok(false) {
            return false;
        }
        let (mut length, mut records) = (0, 0);
        while let Some(size) = size_at(window, length).filter(|size| window.exactly(length + size).is_ok()) {
            (length, records) = (length + size, records + 1);
            if records >= FEWEST_RECORDS && (length >= LONG_RUN || window.exactly(length + 1).is_err()) {
                return true;
            }
        }
        // A header or two may be chance, and their lengths may span sound records.
        passed = if records < FEWEST_RECORDS { 1 } else { length };
    }
}
