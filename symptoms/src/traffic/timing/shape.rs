//! The shape of a course over time.

use super::course::{Basis, Course};
use crate::Point;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats::{Sorted, circular_quantile, median, ratio, share};
use tsndiag_model::{Instant, Nanos};

const CHUNKS: usize = 16;
/// This many chunks in a row must move alike to make a ramp.
const RAMP_CHUNKS: usize = 3;
/// With at least this share of frames near the floor, the others are exceptions. An even scatter has an eighth there.
pub(super) const FLOOR_SHARE: f64 = 0.27;

/// In the order of how much a shape tells: where probes of one incident differ, the first one stands for all.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::traffic) enum Shape {
    /// The value grows by `slope` times the time that passes.
    Ramp {
        slope: f64,
        moved: Nanos,
    },
    /// Each frame is `slip` later than the one before, until the value snaps back.
    Sawtooth {
        slip: Nanos,
    },
    Step {
        by: Nanos,
    },
    /// Even the quickest frames are late.
    Delayed {
        floor: Nanos,
    },
    /// The quickest frames are on time. `floor_share` of all lie near them.
    Varying {
        floor_share: f64,
        range: Nanos,
    },
    /// `missed` is the share of frames that pass in a later window than their own.
    MissedWindow {
        missed: f64,
        cycle: Nanos,
        rhythm: Rhythm,
    },
    Early {
        by: Nanos,
    },
    Irregular,
}

/// When frames miss their window.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::traffic) enum Rhythm {
    /// Always, or in the same periods of each round of the streams that share their ports.
    OfThePlan,
    /// Regularly, but not with the plan.
    Beat,
    None,
}

impl Shape {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ramp { .. } => "ramp",
            Self::Sawtooth { .. } => "sawtooth",
            Self::Step { .. } => "step",
            Self::Delayed { .. } => "constant delay",
            Self::Varying { floor_share, .. } if floor_share >= FLOOR_SHARE => "sporadic delay",
            Self::Varying { .. } => "scatter",
            Self::MissedWindow { .. } => "missed window",
            Self::Early { .. } => "early",
            Self::Irregular => "irregular",
        }
    }

    pub(super) fn rank(self) -> u8 {
        match self {
            Self::Ramp { .. } => 0,
            Self::Sawtooth { .. } => 1,
            Self::Step { .. } => 2,
            Self::Delayed { .. } => 3,
            Self::Varying { floor_share, .. } if floor_share < FLOOR_SHARE => 4,
            Self::MissedWindow { .. } => 5,
            Self::Early { .. } => 6,
            Self::Varying { .. } => 7,
            Self::Irregular => 8,
        }
    }

    /// How far the course moved for good.
    pub(super) fn movement(self) -> Option<Nanos> {
        match self {
            Self::Ramp { moved, .. } | Self::Step { by: moved } => Some(moved.abs()),
            _ => None,
        }
    }
}

/// The shape, and where it begins if the course was in order before.
pub(super) fn classify(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course) -> (Shape, Option<Point>) {
    let points = course.points.as_slice();
    if course.sorted.spread(0.0) <= course.tolerance
        && course.deviation(course.sorted.median(), Nanos::ZERO) == Nanos::ZERO
    {
        return (level(course, &course.sorted), None);
    }
    if course.basis == Basis::Interval {
        return (of_intervals(course), None);
    }
    let start = onset(course);
    let (tail, onset) = (&points[start..], points.get(start).filter(|_| start > 0).copied());
    let window = Window::of(scene, probe, course);
    let is_missed = |point: &Point| window.as_ref().is_some_and(|window| window.is_missed(course, point.value));
    // A ramp ends where it has pushed the frames out of their window.
    let until_missed = points
        .iter()
        .position(is_missed)
        .filter(|&first| first >= CHUNKS * 2)
        .map_or(&[][..], |first| &points[..first]);
    if let Some(ramp) =
        [points, tail, until_missed, last_run(points, course.period)].iter().find_map(|part| ramp(course, part))
    {
        return (ramp, onset.filter(|_| is_flat(course, &points[..start / 2])));
    }
    if let Some(slip) = sawtooth(course, tail) {
        return (Shape::Sawtooth { slip }, onset);
    }

    let missed = share(tail.iter().filter(|point| is_missed(point)).count(), tail.len());
    if let Some((by, at)) = step(course, start)
        .filter(|&(by, _)| missed < 0.5 && by.abs() * 2 > course.deviation(points[0].value, Nanos::ZERO))
    {
        return (Shape::Step { by }, Some(at));
    }
    let rest: Sorted = tail.iter().filter(|point| !is_missed(point)).map(|point| point.value).collect();
    let calm = rest.spread(0.1) <= course.passage.latest + course.tolerance
        && rest.median() <= course.passage.latest + course.tolerance;
    let calm_before =
        |floor: Nanos| floor - points[..start].iter().map(|point| point.value).collect::<Sorted>().quantile(0.01);
    let rhythm = rhythm(scene, probe, &tail.iter().map(is_missed).collect::<Vec<bool>>());
    match &window {
        Some(window) if missed > 0.75 || missed > 0.0 && (calm || rhythm != Rhythm::None) => {
            (Shape::MissedWindow { missed, cycle: window.cycle, rhythm }, onset)
        }
        _ if wanders(course, tail) => (Shape::Irregular, onset),
        _ => match level(course, &rest) {
            Shape::Delayed { floor } if start > 0 && calm_before(floor).abs() > rest.spread(0.05) / 2 => {
                (Shape::Step { by: calm_before(floor) }, onset)
            }
            Shape::Varying { .. } if repeats_with_plan(scene, course, tail) => (Shape::Irregular, onset),
            shape => (shape, onset),
        },
    }
}

fn rhythm(scene: &Scene<'_>, probe: &Probe<'_>, missed: &[bool]) -> Rhythm {
    if !missed.contains(&true) {
        return Rhythm::None;
    }
    let gated: Vec<_> = probe.ports().filter(|&port| scene.plan[port].schedule.is_some()).collect();
    let neighbours = scene.plan.streams.iter().filter(|stream| stream.hops.iter().any(|hop| gated.contains(&hop.port)));
    let round = neighbours.map(|stream| stream.period.periods(probe.stream.period)).max().unwrap_or(1).clamp(1, 64);
    let changes = missed.iter().zip(missed.iter().skip(round as usize)).filter(|(one, later)| one != later).count();
    // Two cycles that beat come back into step after one of at most three counts of periods.
    let returns: Vec<usize> = (1..missed.len()).filter(|&index| missed[index - 1] && !missed[index]).collect();
    let spacings: std::collections::BTreeSet<usize> = returns.windows(2).map(|two| two[1] - two[0]).collect();
    let long_runs = (missed.iter().filter(|&&missed| missed).count() > returns.len() * 16) && !returns.is_empty();
    if changes * 100 < missed.len() && !long_runs {
        Rhythm::OfThePlan
    } else if spacings.len() <= 3 && (returns.len() >= 6 || long_runs) {
        Rhythm::Beat
    } else {
        Rhythm::None
    }
}

/// Whether the same values come back in each round of the plan: the frames meet others in a new but fixed order.
fn repeats_with_plan(scene: &Scene<'_>, course: &Course, points: &[Point]) -> bool {
    let round =
        scene.plan.streams.iter().map(|stream| stream.period.periods(course.period)).max().unwrap_or(1).clamp(1, 64);
    let changes = |lag: usize| {
        points
            .iter()
            .zip(points.iter().skip(lag))
            .map(|(one, later)| (later.value - one.value).abs())
            .collect::<Sorted>()
    };
    let range = course.sorted.spread(0.0);
    changes(round as usize).quantile(0.97) < range / 8 && changes(1).quantile(0.8) > range / 2
}

/// Whether the values swell and ebb: each is close to the one before, yet they cover a wide range.
fn wanders(course: &Course, points: &[Point]) -> bool {
    let values: Sorted = points.iter().map(|point| point.value).collect();
    let moves: Sorted = points.windows(2).map(|two| (two[1].value - two[0].value).abs()).collect();
    points.len() >= 32 && values.spread(0.25) > course.tolerance && values.spread(0.25) > moves.quantile(0.8) * 3
}

/// For values with no structure in time.
fn level(course: &Course, values: &Sorted) -> Shape {
    let (floor, range) = (values.quantile(0.01), values.spread(0.0));
    let floor_share = values.share_within(values.min(), floor + range / 8);
    // In a wide scatter, few frames are as quick as they could be.
    let least = course.tolerance.max(if floor_share < FLOOR_SHARE { range / 3 } else { range / 10 });
    if course.basis == Basis::Interval {
        Shape::Irregular
    } else if floor - course.passage.unhindered > least
        || floor - course.passage.fullest > course.tolerance.max(range / 2)
    {
        Shape::Delayed { floor }
    } else if values.quantile(0.9) < -course.tolerance && values.spread(0.1) < -values.median() {
        Shape::Early { by: course.passage.brisk - values.median() }
    } else if range <= course.tolerance {
        // Too late for its deadline, yet as quick as the plan's own figures allow.
        Shape::Irregular
    } else {
        Shape::Varying { floor_share, range }
    }
}

fn of_intervals(course: &Course) -> Shape {
    let (middle, reach) = (course.sorted.median(), course.sorted.spread(0.0) / 32);
    // Two delays make one interval, so the share of undisturbed intervals is the square of that of frames.
    let undisturbed = course.sorted.share_within(middle - reach, middle + reach);
    Shape::Varying { floor_share: (undisturbed - 0.08).max(0.0).sqrt(), range: course.sorted.spread(0.0) / 2 }
}

/// The index of the first point in trouble, if the calm before it is too long to be chance; else 0.
fn onset(course: &Course) -> usize {
    let floor = course.points.iter().take(16).map(|point| point.value).min().unwrap_or_default();
    let beyond_jitter =
        |value: Nanos| course.jitter.is_some_and(|limit| (value - floor).abs() > limit + course.noise * 2);
    let troubled =
        |point: &Point| course.deviation(point.value, Nanos::ZERO) > Nanos::ZERO || beyond_jitter(point.value);
    let Some(first) = course.points.iter().position(troubled) else { return 0 };
    let tail = &course.points[first..];
    let hits = tail.iter().filter(|point| troubled(point)).count();
    let chance = (1.0 - share(hits, tail.len()).min(0.9)).powi(i32::try_from(first).unwrap_or(i32::MAX));
    if (hits >= 4 || hits >= 2 && hits == tail.len()) && first >= 8 && chance < 1e-4 { first } else { 0 }
}

fn is_flat(course: &Course, points: &[Point]) -> bool {
    let (early, late) = points.split_at(points.len() / 2);
    let middle = |half: &[Point]| median(half.iter().map(|point| point.value));
    (middle(early) - middle(late)).abs() <= course.noise
}

/// The last stretch that thinning left whole. In a long capture a ramp goes round the period many times.
fn last_run(points: &[Point], period: Nanos) -> &[Point] {
    let runs = points.chunk_by(|one, next| next.time - one.time < period * 8);
    runs.rev().find(|run| run.len() >= CHUNKS * 8 && run.len() < points.len()).unwrap_or_default()
}

struct Chunk {
    time: Instant,
    floor: Nanos,
    width: Nanos,
}

fn chunks(course: &Course, points: &[Point]) -> Vec<Chunk> {
    // Other streams' periods make patterns that repeat every 2, 4 or 8 frames; a chunk should hold whole ones.
    let size = (points.len() / CHUNKS).max(4);
    let chunk = |points: &[Point]| {
        let quantile = |share| circular_quantile(points.iter().map(|point| point.value), course.period, share);
        let floor = quantile(0.2);
        Chunk { time: points[points.len() / 2].time, floor, width: (quantile(0.5) - floor).modulo(course.period) }
    };
    points.chunks_exact(if size > 8 { size / 8 * 8 } else { size }).map(chunk).collect()
}

fn ramp(course: &Course, points: &[Point]) -> Option<Shape> {
    let chunks = chunks(course, points);
    let moves: Vec<(Nanos, Nanos, Nanos)> = chunks
        .windows(2)
        .map(|two| ((two[1].floor - two[0].floor).centred(course.period), two[1].time - two[0].time, two[0].width))
        .collect();
    let slope = |&(moved, span, _): &(Nanos, Nanos, Nanos)| ratio(moved, span);
    let alike = |one: &_, next: &_| (0.5..=2.0).contains(&(slope(one) / slope(next)));
    let size = |run: &[(Nanos, Nanos, Nanos)]| run.iter().map(|step| step.0).sum::<Nanos>();
    let restlessness = median(points.windows(2).map(|two| (two[1].value - two[0].value).centred(course.period).abs()));
    let steady = |run: &[(Nanos, Nanos, Nanos)]| {
        size(run).abs() > course.noise * 4 + restlessness.max(median(run.iter().map(|step| step.2))) * 6
    };
    // A slow ramp drowns in the noise of single steps, but still moves one way.
    let one_way =
        moves.iter().filter(|step| step.0.0.signum() == size(&moves).0.signum()).count() * 5 >= moves.len() * 4;
    let even = moves.iter().all(|step| step.0.abs() * 3 <= size(&moves).abs());
    let whole = Some(moves.as_slice()).filter(|all| all.len() >= 8 && one_way && even);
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
    Some(Shape::Ramp { slope: ratio(size(run), run.iter().map(|step| step.1).sum()), moved: size(run) })
}

fn sawtooth(course: &Course, points: &[Point]) -> Option<Nanos> {
    let slips: Sorted = points.windows(2).map(|two| (two[1].value - two[0].value).centred(course.period)).collect();
    let width = course.noise * 2;
    let (slip, alike) = slips.mode(width);
    let opposite = slips.share_within(-slip - width, -slip + width);
    (points.len() >= 16 && slip.abs() > width && alike >= 0.4 && opposite < alike / 3.0).then_some(slip)
}

/// One change of level, with the course steady before and after.
fn step(course: &Course, onset: usize) -> Option<(Nanos, Point)> {
    let points = course.points.as_slice();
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
    (by.abs() > course.noise * 2 + width(&old).max(width(&new)) * 3).then(|| (by, after[0]))
}

/// The last gate before the tap, which decides when the frames come.
struct Window<'a> {
    schedule: &'a tsndiag_model::Schedule,
    windows: Vec<tsndiag_model::Window>,
    cycle: Nanos,
    /// When the quickest frame leaves that gate in the first period.
    planned: Instant,
    /// How much longer than the least the rest of the way may take.
    slack: Nanos,
}

impl<'a> Window<'a> {
    fn of(scene: &Scene<'a>, probe: &Probe<'_>, course: &Course) -> Option<Self> {
        let gated = |hop: usize| Some((hop, scene.plan[probe.stream.hops[hop].port].schedule.as_ref()?));
        let (hop, schedule) =
            probe.path.iter().rev().find_map(|&hop| gated(hop)).filter(|_| probe.stream.offset.is_some())?;
        let there = scene.prediction.passage(probe.id, hop)?;
        let windows = schedule.windows(probe.stream.priority);
        let slack = (course.passage.latest - (there.latest - there.earliest)).max(Nanos::ZERO);
        let closes = windows.iter().all(|window| window.length < schedule.cycle);
        closes.then(|| Self {
            schedule,
            windows,
            cycle: schedule.cycle,
            planned: scene.plan.network.base_time + there.earliest,
            slack,
        })
    }

    /// The instant at which the window opened that a frame with this value passed in.
    fn opening(&self, value: Nanos, tolerance: Nanos) -> Option<Instant> {
        let time = self.planned + value + tolerance;
        let into = |window: &tsndiag_model::Window| (self.schedule.phase(time) - window.start).modulo(self.cycle);
        let window = self.windows.iter().find(|window| into(window) <= window.length + self.slack + tolerance * 2)?;
        Some(time - into(window))
    }

    /// Where the period is one cycle, a frame that is impossibly early is the one of the period before.
    fn is_missed(&self, course: &Course, value: Nanos) -> bool {
        let (own, used) = (self.opening(Nanos::ZERO, course.tolerance), self.opening(value, course.tolerance));
        let wrapped = value < -course.tolerance && course.period <= self.cycle;
        course.deviation(value, Nanos::ZERO) > Nanos::ZERO && used.is_some() && (used != own || wrapped)
    }
}
