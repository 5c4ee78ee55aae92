//! Finds the cycle of a gate that is open most of the time. Folded at that cycle, other traffic leaves one lull.

use super::Departure;
use super::cycle::longest_run;
use super::fit::Layout;
use crate::traffic::stats::ratio;
use tsndiag_model::Nanos;

/// The cycles that are tried, in planned ones.
const SHORTEST: f64 = 0.3;
const LONGEST: f64 = 3.0;
/// The planned lull is divided into so many slots, of which `LEAST_SLOTS` in a row must stay empty.
const SLOTS_IN_A_LULL: f64 = 7.0;
const LEAST_SLOTS: usize = 3;
/// The frames that would fall into a planned lull by chance, among those that a search begins with and among all.
const FIRST_MISSED: f64 = 24.0;
const LEAST_MISSED: f64 = 60.0;
/// Traffic that leaves more of a cycle empty has a period of its own.
const LONGEST_LULL: f64 = 0.75;
/// The frames that all folds may handle together.
const BUDGET: usize = 12_000_000;

struct Search {
    /// In planned cycles since the first frame.
    starts: Vec<f64>,
    slots: usize,
    budget: usize,
    /// The cycles that leave a lull among all frames, each with its empty slots.
    found: Vec<(f64, usize)>,
}

/// The running cycle's excess over the planned one, as a share.
pub(super) fn other_cycle(layout: &Layout<'_>, frames: &[Departure]) -> Option<f64> {
    let planned = layout.schedule.cycle;
    let frames = longest_run(frames, planned);
    let of = |priority: u8| {
        frames.iter().filter(move |frame| frame.priority == priority && !frame.planned && !frame.management)
    };
    let priority = (0..8).max_by_key(|&priority| of(priority).count())?;
    let [window] = layout.windows_of(priority) else { return None };
    let lull = Some(planned - window.length).filter(|&lull| lull > layout.tolerance * 8 && lull > Nanos::ZERO)?;
    let (share, first) = (ratio(lull, planned), of(priority).next()?.start);
    let starts: Vec<f64> = of(priority).map(|frame| ratio(frame.start - first, planned)).collect();
    if starts.len() as f64 * share < LEAST_MISSED {
        return None;
    }
    let slots = (SLOTS_IN_A_LULL / share) as usize;
    let mut search = Search { starts, slots, budget: BUDGET, found: Vec::new() };
    // Then gates further up have left the lull.
    if search.lull(search.starts.len(), 1.0) >= LEAST_SLOTS {
        return None;
    }
    search.between(SHORTEST, LONGEST, (FIRST_MISSED / share) as usize)?;
    let longest = search.found.iter().map(|found| found.1).max()?;
    let best: Vec<f64> = search.found.iter().filter(|found| found.1 == longest).map(|found| found.0).collect();
    let cycle = best.get(best.len() / 2)?;
    ((longest as f64) < slots as f64 * LONGEST_LULL).then_some(cycle - 1.0)
}

impl Search {
    /// Tries the cycles in a range on the first `count` frames, and those that pass more finely on more frames.
    /// `None`: the budget does not allow that.
    fn between(&mut self, shortest: f64, longest: f64, count: usize) -> Option<()> {
        let count = count.min(self.starts.len());
        let span = self.starts[..count].iter().copied().fold(LONGEST, f64::max);
        let mut cycle = shortest;
        while cycle <= longest {
            // From one cycle to the next, the last frame moves by one slot.
            let step = cycle * cycle / span / self.slots as f64;
            self.budget = self.budget.checked_sub(count + self.slots)?;
            match self.lull(count, cycle) {
                ..LEAST_SLOTS => {}
                lull if count == self.starts.len() => self.found.push((cycle, lull)),
                _ => self.between(cycle - step / 2.0, cycle + step / 2.0, count * 4)?,
            }
            cycle += step;
        }
        Some(())
    }

    /// The most slots in a row in which none of the first `count` frames starts.
    fn lull(&self, count: usize, cycle: f64) -> usize {
        let (mut used, per_cycle) = (vec![false; self.slots], self.slots as f64 / cycle);
        self.starts[..count].iter().for_each(|start| used[(start * per_cycle) as usize % self.slots] = true);
        // The first frame uses the first slot, so no lull wraps round.
        used.split(|&used| used).map(<[bool]>::len).max().unwrap_or_default()
    }
}
