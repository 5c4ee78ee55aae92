//! How a course changes over time: where its trouble begins, and whether it ramps, beats or steps.

use super::course::Course;
use super::shape::Shape;
use crate::Point;
use crate::traffic::stats::{Sorted, circular_quantile, median, median_of, ratio, share};
use crate::traffic::view::SOFTWARE_PRECISION;
use tsndiag_model::{Instant, Nanos};

pub(super) const CHUNKS: usize = 16;
/// This many chunks in a row must move alike to make a ramp.
const RAMP_CHUNKS: usize = 3;
const SHORT_RAMP: usize = 32;
/// By so many standard deviations, more pairs of frames must follow a faint ramp than chance would have it.
const FAINT_DEVIATIONS: f64 = 2.5;
/// So many frames make a ramp if each is as far from the next.
const FRAMES_IN_A_LINE: usize = 5;
/// A change that chance makes this often is not believed.
const CHANCE: f64 = 1e-4;
/// A step is sought in every probe and at every frame, so chance has many tries.
const CHANCE_OF_A_STEP: f64 = 1e-6;
/// So many moves each way, each like the one before, are no chance.
const GLIDES: usize = 8;
const MOST_PERIODS_IN_A_PATTERN: i64 = 24;

/// The index of the first point in trouble, if the calm before it is too long to be chance; else 0.
pub(super) fn onset(course: &Course) -> usize {
    let floor = course.points.iter().take(16).map(|point| point.value).min().unwrap_or_default();
    let beyond_jitter =
        |value: Nanos| course.jitter.is_some_and(|limit| (value - floor).abs() > limit + course.noise * 2);
    let troubled = |point: &Point| course.is_off(point.value) || beyond_jitter(point.value);
    let Some(first) = course.points.iter().position(troubled) else { return 0 };
    let tail = &course.points[first..];
    let hits = tail.iter().filter(|point| troubled(point)).count();
    let chance = (1.0 - share(hits, tail.len()).min(0.9)).powi(i32::try_from(first).unwrap_or(i32::MAX));
    if (hits >= 4 || hits >= 2 && hits == tail.len()) && first >= 8 && chance < CHANCE { first } else { 0 }
}

pub(super) fn is_flat(course: &Course, points: &[Point]) -> bool {
    let (early, late) = points.split_at(points.len() / 2);
    let middle = |half: &[Point]| median(half.iter().map(|point| point.value));
    (middle(early) - middle(late)).abs() <= course.noise
}

/// The last stretch that thinning left whole. In a long capture a ramp goes round the period many times.
pub(super) fn last_run(points: &[Point], period: Nanos) -> &[Point] {
    let runs = points.chunk_by(|one, next| next.time - one.time < period * 8);
    runs.rev().find(|run| run.len() >= CHUNKS * 8 && run.len() < points.len()).unwrap_or_default()
}

struct Chunk {
    time: Instant,
    floor: Nanos,
    /// How far its frames lie apart, or leap from one to the next.
    width: Nanos,
}

fn chunks(course: &Course, points: &[Point]) -> Vec<Chunk> {
    // Other streams' periods make patterns that repeat every 2, 4 or 8 frames; a chunk should hold whole ones.
    let size = (points.len() / CHUNKS).max(4);
    let chunk = |points: &[Point]| {
        let quantile = |share| circular_quantile(points.iter().map(|point| point.value), course.period, share);
        let floor = quantile(0.2);
        let width = (quantile(0.5) - floor).modulo(course.period).max(restlessness(course, points));
        Chunk { time: points[points.len() / 2].time, floor, width }
    };
    points.chunks_exact(if size > 8 { size / 8 * 8 } else { size }).map(chunk).collect()
}

fn restlessness(course: &Course, points: &[Point]) -> Nanos {
    median(points.windows(2).map(|two| (two[1].value - two[0].value).centred(course.period).abs()))
}

pub(super) fn ramp(course: &Course, points: &[Point]) -> Option<Shape> {
    let chunks = chunks(course, points);
    let moves: Vec<(Nanos, Nanos, Nanos)> = chunks
        .windows(2)
        .map(|two| {
            (
                (two[1].floor - two[0].floor).centred(course.period),
                two[1].time - two[0].time,
                two[0].width.max(two[1].width),
            )
        })
        .collect();
    let slope = |&(moved, span, _): &(Nanos, Nanos, Nanos)| ratio(moved, span);
    let alike = |one: &_, next: &_| (0.5..=2.0).contains(&(slope(one) / slope(next)));
    let size = |run: &[(Nanos, Nanos, Nanos)]| run.iter().map(|step| step.0).sum::<Nanos>();
    let restlessness = restlessness(course, points);
    let steady = |run: &[(Nanos, Nanos, Nanos)]| {
        // The more chunks move alike, the less likely it is that scatter moved them.
        let margin = if run.len() >= CHUNKS / 2 { 3 } else { 6 };
        size(run).abs() > course.noise * 4 + (restlessness * 6).max(median(run.iter().map(|step| step.2)) * margin)
    };
    // A slow ramp drowns in the noise of single steps, but still moves one way.
    let one_way =
        moves.iter().filter(|step| step.0.0.signum() == size(&moves).0.signum()).count() * 5 >= moves.len() * 4;
    let even = moves.iter().all(|step| step.0.abs() * 3 <= size(&moves).abs());
    let whole = Some(moves.as_slice()).filter(|all| all.len() >= CHUNKS / 2 && one_way && even);
    let runs = moves.chunk_by(alike).filter(|run| run.len() >= RAMP_CHUNKS).chain(whole);
    let run = runs.filter(|run| steady(run)).max_by_key(|run| run.len())?;
    // What creeps back again is no ramp; a jump back is a window missed or regained.
    let typical = (size(run) / run.len() as i64).abs();
    let creeps_back = |step: &&(Nanos, Nanos, Nanos)| {
        step.0.0.signum() != size(run).0.signum() && (typical / 3..typical * 2).contains(&step.0.abs())
    };
    if moves.iter().filter(creeps_back).count() >= RAMP_CHUNKS {
        return None;
    }
    // A backlog of other traffic grows evenly for a while too, but it swells and ebbs all the time.
    let ebbs = moves.iter().filter(|step| step.0.0.signum() != size(run).0.signum() && step.0.abs() > typical / 3);
    if run.len() * 3 < moves.len() && ebbs.count() > RAMP_CHUNKS {
        return None;
    }
    // A ramp may begin or end under way, and the calm beside it would flatten its slope.
    let is_calm = |step: &&(Nanos, Nanos, Nanos)| step.0.abs() < typical / 4;
    let calm = [run.iter().take_while(is_calm).count(), run.iter().rev().take_while(is_calm).count()];
    let [before, after] = calm.map(|steps| if steps >= RAMP_CHUNKS { steps } else { 0 });
    let run = run.get(before..run.len() - after)?;
    Some(Shape::Ramp { slope: ratio(size(run), run.iter().map(|step| step.1).sum()), moved: size(run) })
}

/// A ramp that a gate ends soon after the capture begins, or that begins just before it ends. The rest is steady.
pub(super) fn short_ramp(course: &Course) -> Option<Shape> {
    let points = course.level_points();
    let inner = points.get(SHORT_RAMP * 2..points.len().checked_sub(SHORT_RAMP * 2)?)?;
    let unrest = || inner.iter().map(|point| point.value).collect::<Sorted>().spread(0.05);
    let ends = [&points[..SHORT_RAMP], &points[points.len() - SHORT_RAMP..]];
    ends.into_iter().filter_map(|end| ramp(course, end)).find(|ramp| ramp.movement() > Some(unrest() * 2))
}

/// In a long capture, drifting frames soon meet a gate that holds them, so the ramp is only a small part of the course.
pub(super) fn passing_ramp(course: &Course) -> Option<Shape> {
    let points = course.level_points();
    if !points.iter().any(|point| course.is_off(point.value)) {
        return None;
    }
    let lengths = [4, 16, 64].map(|parts| points.len() / parts).into_iter().filter(|&length| length >= CHUNKS * 8);
    let is_gentle = |ramp: &Shape| ramp.drift().is_some();
    let stretches = lengths.flat_map(|length| points.windows(length).step_by(length / 2));
    stretches.filter_map(|stretch| ramp(course, stretch)).filter(is_gentle).max_by_key(|ramp| ramp.movement())
}

/// A ramp that scatter or a short capture hides from the chunks. Most frames are further along than those half a
/// capture before them, and each quarter lies as far from the next.
pub(super) fn faint_ramp(course: &Course, has_own_clock: bool) -> Option<Shape> {
    let points = course.level_points();
    let pairs = points.iter().zip(&points[points.len().div_ceil(2)..]);
    let slopes: Vec<f64> = pairs.map(|(one, later)| ratio(later.value - one.value, later.time - one.time)).collect();
    let along = slopes.iter().map(|slope| slope.signum()).sum::<f64>().abs();
    let is_significant = along > FAINT_DEVIATIONS * (slopes.len() as f64).sqrt();
    let slope = median_of(slopes);
    let moved = Nanos::from_f64((points.last()?.time - points.first()?.time).as_f64() * slope);
    let level = |quarter: &[Point]| quarter.iter().map(|point| point.value).collect::<Sorted>().quantile(0.3);
    let is_straight = || {
        let levels: Vec<Nanos> = points.chunks(points.len().div_ceil(4)).map(level).collect();
        levels.windows(2).all(|two| (0.5..1.6).contains(&(ratio(two[1] - two[0], moved / 4) * slope.signum())))
    };
    let in_line =
        |two: &[Point]| (0.7..1.4).contains(&(ratio(two[1].value - two[0].value, two[1].time - two[0].time) / slope));
    let is_exact = points.len() >= FRAMES_IN_A_LINE && points.windows(2).all(in_line);
    // Software errs anew for each frame, so a line through many is surer than one. A fitted clock errs alike for all.
    let least = if has_own_clock {
        course.tolerance.min(SOFTWARE_PRECISION.max(course.tolerance / 3))
    } else {
        course.tolerance
    };
    (moved.abs() > least && (is_exact || is_significant && is_straight())).then_some(Shape::Ramp { slope, moved })
}

pub(super) fn sawtooth(course: &Course, points: &[Point]) -> Option<Nanos> {
    let slips: Sorted = points.windows(2).map(|two| (two[1].value - two[0].value).centred(course.period)).collect();
    let width = course.noise * 2;
    let (slip, alike) = slips.mode(width);
    let opposite = slips.share_within(-slip - width, -slip + width);
    (points.len() >= 16 && slip.abs() > width && alike >= 0.4 && opposite < alike / 3.0).then_some(slip)
}

/// One change of level, with the course steady before and after.
pub(super) fn step(course: &Course, onset: usize) -> Option<(Nanos, Point)> {
    let points = course.level_points();
    let values = |part: &[Point]| part.iter().map(|point| point.value).collect::<Sorted>();
    let ends = (points.len() / 16).max(4).min(points.len() / 2);
    let (first, last) = (values(&points[..ends]).quantile(0.25), values(&points[points.len() - ends..]).quantile(0.25));
    // The change lies where the running count of "nearer the first level" peaks.
    let nearer_first = |point: &Point| if (point.value - first).abs() < (point.value - last).abs() { 1 } else { -1 };
    let running = points.iter().scan(0_i64, |sum, point| {
        *sum += nearer_first(point);
        Some(*sum)
    });
    let at = if onset > 0 { onset } else { running.enumerate().max_by_key(|&(_, sum)| sum)?.0 + 1 };
    let (before, after) =
        points.split_at_checked(at).filter(|(before, after)| before.len() >= 4 && after.len() >= 2)?;
    let (old, new) = (values(before), values(after));
    let by = new.quantile(0.25) - old.quantile(0.25);
    let width = |side: &Sorted| side.quantile(0.6) - side.quantile(0.05);
    // A phase cannot tell much later from a little earlier, but the gap at the change can.
    let gap = after[0].time - before[before.len() - 1].time;
    let seen = if by > course.period / 2 && gap < course.period { by - course.period } else { by };
    // The few frames on one side may have met as much other traffic as those on the other side met now and then.
    let by_chance = |(few, level): (&[Point], Nanos), others: &Sorted, away: Nanos| {
        let nearly = level - away / 4;
        let met = if away > Nanos::ZERO {
            others.share_within(nearly, others.max())
        } else {
            others.share_within(others.min(), nearly)
        };
        // What none of a few frames met may still be common.
        met.max(share(1, others.len())).powi(i32::try_from(few.len()).unwrap_or(i32::MAX)) >= CHANCE_OF_A_STEP
    };
    let by_chance =
        by_chance((after, new.quantile(0.25)), &old, by) || by_chance((before, old.quantile(0.25)), &new, -by);
    (!by_chance && by.abs() > course.noise * 2 + width(&old).max(width(&new)) * 3).then(|| (seen, course.points[at]))
}

/// The ramp of a course that creeps from one level to the other, where a step would leap.
pub(super) fn gradual(course: &Course, by: Nanos) -> Option<Shape> {
    let points = course.level_points();
    let first = median(points.iter().take(8).map(|point| point.value));
    let progress = |point: &Point| ratio((point.value - first) * by.0.signum(), by);
    let is_between = |point: &Point| (0.2..0.8).contains(&progress(point));
    let (from, to) = (points.iter().position(is_between)?, points.iter().rposition(is_between)?);
    let (way, between) = (&points[from..=to], points.iter().filter(|point| is_between(point)).count());
    let (early, late) = (way.first()?, way.last()?);
    let creeps = between >= CHUNKS / 2 && between * 5 >= way.len() * 4 && progress(late) - progress(early) > 0.4;
    creeps.then(|| Shape::Ramp { slope: ratio(late.value - early.value, late.time - early.time), moved: by })
}

/// The time after which an unsteady course repeats itself, if that is soon.
pub(super) fn pattern(course: &Course) -> Option<Nanos> {
    let points: Vec<&Point> = course.troubled_points().collect();
    let repeats_after = |&time: &Nanos| {
        let comes_again = |point: &&&Point| {
            let next = points.partition_point(|later| later.time < point.time + time - course.tolerance * 2);
            points.get(next).is_none_or(|later| later.time <= point.time + time + course.tolerance * 2)
        };
        points.iter().take(256).filter(comes_again).count() * 20 >= points.len().min(256) * 19
    };
    let longest = MOST_PERIODS_IN_A_PATTERN.min(points.len() as i64 / 6);
    (1..=longest).map(|periods| course.period * periods).find(repeats_after).filter(|&time| time > course.period)
}

/// Whether the values glide up and down: each move is like the one before, and both ways are common. Queues seldom do.
pub(super) fn undulates(course: &Course, points: &[Point], round: usize) -> bool {
    let moves = |lag: usize| -> Vec<Nanos> {
        points.iter().zip(points.iter().skip(lag)).map(|(one, later)| later.value - one.value).collect()
    };
    let at_lag = |lag: usize| {
        let moves = moves(lag);
        let is_glide = |moved: &Nanos| (course.noise * 2..course.period / 4).contains(&moved.abs());
        let pairs = || moves.iter().zip(moves.iter().skip(lag)).filter(|(one, _)| is_glide(one));
        let goes_on = |(one, next): &(&Nanos, &Nanos)| (0.6..1.6).contains(&(next.as_f64() / one.as_f64()));
        let (rising, falling): (Vec<_>, Vec<_>) = pairs().filter(goes_on).partition(|(one, _)| **one > Nanos::ZERO);
        let (fewer, all) = (rising.len().min(falling.len()), rising.len() + falling.len());
        fewer >= GLIDES && fewer * 4 >= all && all * 2 >= pairs().count()
    };
    let over_rounds = |round: usize| [1, 2, 4].into_iter().any(|rounds| at_lag(round * rounds));
    // Fuller and emptier periods also go up and down, but they are back where they were after a round.
    let typical = |lag: usize| median(moves(lag).into_iter().map(Nanos::abs));
    over_rounds(round) || round > 1 && over_rounds(1) && typical(round) * 2 > typical(1)
}

/// How far a value typically is from the one before.
pub(super) fn median_leap<'a>(points: impl Iterator<Item = &'a Point> + Clone) -> Nanos {
    median(points.clone().zip(points.skip(1)).map(|(one, next)| (next.value - one.value).abs()))
}

/// The value of the quickest frames in a part of a course.
pub(super) fn floor_of(part: &[Point]) -> Nanos {
    part.iter().map(|point| point.value).collect::<Sorted>().quantile(0.05)
}
