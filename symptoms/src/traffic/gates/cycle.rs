//! Finds the pace of gates that do not keep the planned cycle. A result is the running cycle's excess over the planned
//! one, as a share.

use super::fit::{Layout, priorities};
use super::{Departure, FREE_DRIFT};
use crate::traffic::stats::{Sorted, median_of, ratio};
use tsndiag_model::{Instant, Nanos, Schedule};

const CHUNKS: usize = 8;
/// Frames used in the search for a cycle.
const MOST_FRAMES: usize = 2_000;
/// The most times that a list is tried to run within one planned cycle.
const MOST_PARTS: i64 = 16;

/// Gates that fit in each part of the capture, at a shift that moves steadily.
pub(super) fn drift(layout: &Layout<'_>, frames: &[Departure]) -> Option<f64> {
    let cycle = layout.schedule.cycle;
    let frames = longest_run(frames, cycle);
    let span = frames.last()?.start - frames.first()?.start;
    // Within a part the gates move too, so the fit is given room for 200 ppm of its length.
    let loose = Layout::new(layout.schedule, layout.tolerance + (span / CHUNKS as i64 / 5_000).min(cycle / 100));
    let shift = |chunk: &[Departure]| Some((chunk[chunk.len() / 2].start, loose.best_shift(chunk)?));
    let shifts: Vec<(Instant, Nanos)> = frames.chunks_exact((frames.len() / CHUNKS).max(1)).filter_map(shift).collect();
    let moves: Vec<(Nanos, Nanos)> =
        shifts.windows(2).map(|two| ((two[1].1 - two[0].1).centred(cycle), two[1].0 - two[0].0)).collect();
    let slope = median_of(moves.iter().map(|&(moved, span)| ratio(moved, span)).collect());
    let alike = moves.iter().filter(|&&(moved, span)| (0.5..=2.0).contains(&(ratio(moved, span) / slope))).count();
    let moved = Nanos::from_f64(span.as_f64() * slope.abs());
    // Scatter moves the fits back as far as forth.
    let in_all = moves.iter().map(|step| step.0).sum::<Nanos>().abs();
    (alike >= CHUNKS / 2 && in_all * 3 > moved && moved > layout.tolerance * 2).then_some(slope)
}

/// Gates whose cycle is far from the planned one. Folded at the right cycle, some priority gathers in its window.
pub(super) fn other_cycle(layout: &Layout<'_>, frames: &[Departure]) -> Option<f64> {
    let planned = layout.schedule.cycle;
    let frames = longest_run(frames, planned);
    let open = |priority: u8| {
        let windows = layout.windows_of(priority);
        Some(windows.last()?.end() - windows.first()?.start).filter(|&open| open < planned * 3 / 4)
    };
    let classes = priorities(frames).iter().filter_map(|priority| {
        let own = frames.iter().filter(|frame| frame.priority == priority && !frame.management).take(MOST_FRAMES);
        Some((own.map(|frame| frame.start).collect::<Vec<_>>(), open(priority)?))
            .filter(|(starts, _)| starts.len() >= 16)
    });
    let fits = classes.flat_map(|(starts, open)| {
        let arc = |cycle: Nanos| {
            let phases: Sorted = starts.iter().map(|&start| (start - starts[0]).modulo(cycle)).collect();
            phases.shortest_arc(cycle, 0.95).1
        };
        let gathers = |cycle: Nanos, arc: Nanos| {
            let room = Nanos::from_f64(open.as_f64() * ratio(cycle, planned).max(1.0)) + layout.tolerance * 2;
            arc <= room && room < cycle * 4 / 5
        };
        // A stream with a long period gathers as closely in the planned cycle as in any other part of that period.
        let as_planned = arc(planned);
        let candidates =
            if gathers(planned, as_planned) { Vec::new() } else { candidates(&starts, planned, layout.tolerance) };
        let fits = |&cycle: &Nanos| {
            let arc = arc(cycle);
            gathers(cycle, arc) && arc < as_planned * 9 / 10
        };
        candidates.into_iter().filter(fits).collect::<Vec<_>>()
    });
    let fits: Vec<Nanos> = fits.collect();
    let nearest = *fits.iter().min_by_key(|&&cycle| (cycle - planned).abs())?;
    // A stream with a longer period also gathers in multiples of the planned cycle on a free clock.
    let excess = ratio(nearest - planned, planned);
    if excess.abs() <= FREE_DRIFT * 2.0 {
        return Some(excess);
    }
    // What gathers in a cycle also gathers in half of it.
    let multiples = fits.into_iter().filter(|cycle| cycle.centred(nearest).abs() <= layout.tolerance);
    multiples.max().map(|cycle| ratio(cycle - planned, planned))
}

/// Gates whose list starts anew several times in the planned cycle. Streams keep their windows then, but other traffic
/// waits for openings that the plan does not have.
pub(super) fn fraction(layout: &Layout<'_>, frames: &[Departure]) -> Option<f64> {
    let planned = layout.schedule.cycle;
    let frames = &frames[..frames.len().min(MOST_FRAMES)];
    let strays: Vec<Departure> = frames.iter().filter(|frame| !layout.admits(frame)).copied().collect();
    let unforeseen: Vec<Departure> =
        frames.iter().filter(|frame| !layout.is_released(frame, Nanos::ZERO)).copied().collect();
    let fits = |&cycle: &Nanos| {
        let schedule = Schedule { cycle, ..layout.schedule.clone() };
        let shorter = Layout::new(&schedule, layout.tolerance);
        shorter.fits(&strays) && shorter.fits(frames) && shorter.is_pinned(&unforeseen, Nanos::ZERO)
    };
    // Half the cycle fits wherever a quarter does, so the shortest one counts.
    let cycles = (2..=MOST_PARTS).rev().filter(|parts| planned.0 % parts == 0).map(|parts| planned / parts);
    let part = cycles.filter(|&cycle| cycle > layout.tolerance * 8).find(fits)?;
    // Gates of 400 µs open on a grid of 100 µs, which also divides a planned 500 µs.
    let multiples = (2..planned.0 / part.0 * 3).rev().map(|times| part * times);
    let own = multiples.filter(|cycle| planned.0 % cycle.0 != 0 && cycle.0 % planned.0 != 0).find(fits);
    Some(ratio(own.unwrap_or(part) - planned, planned))
}

/// Frames that waited for the gate are whole cycles apart, so the common gaps are multiples of the cycle.
fn candidates(starts: &[Instant], planned: Nanos, tolerance: Nanos) -> Vec<Nanos> {
    let firsts: Vec<Instant> =
        starts.windows(2).filter(|two| two[1] - two[0] > planned / 4).map(|two| two[1]).collect();
    let mut gaps: Vec<Nanos> = firsts.windows(2).map(|two| two[1] - two[0]).collect();
    let mut candidates = Vec::new();
    for _ in 0..3 {
        let (gap, _) = gaps.iter().copied().collect::<Sorted>().mode(tolerance);
        gaps.retain(|&other| (other - gap).abs() > tolerance);
        let near =
            (1..=16).map(|cycles| gap / cycles).filter(|&cycle| cycle >= planned * 2 / 5 && cycle <= planned * 3);
        candidates.extend(near.map(|cycle| refined(&firsts, cycle, tolerance)));
    }
    candidates
}

/// Sharpens a cycle over ever longer spans, as each step makes the count of cycles in the next one certain.
fn refined(starts: &[Instant], mut cycle: Nanos, tolerance: Nanos) -> Nanos {
    for lag in [1, 4, 16, 64].into_iter().filter(|&lag| lag * 2 < starts.len()) {
        let spans = starts.iter().zip(&starts[lag..]).map(|(&one, &later)| later - one);
        let close = spans.filter(|span| span.centred(cycle).abs() <= tolerance && *span > cycle / 2);
        let each: Vec<f64> = close.map(|span| span.as_f64() / span.nearest_periods(cycle) as f64).collect();
        if !each.is_empty() {
            cycle = Nanos::from_f64(median_of(each));
        }
    }
    cycle
}

/// The longest stretch that thinning left whole.
pub(super) fn longest_run(frames: &[Departure], cycle: Nanos) -> &[Departure] {
    let runs = frames.chunk_by(|one, next| next.start - one.start < cycle * 256);
    runs.rev().max_by_key(|run| run.len()).unwrap_or_default()
}
