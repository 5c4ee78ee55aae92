//! The shape of a course over time.

use super::course::{Basis, Course};
use super::levelled::Round;
use super::trend::{
    CHUNKS, faint_ramp, floor_of, gradual, is_flat, last_run, onset, passing_ramp, pattern, ramp, sawtooth, short_ramp,
    step, undulates,
};
use super::window::{Rhythm, Window, rhythm};
use crate::Point;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats::{Sorted, share};
use crate::traffic::view::{SOFTWARE_PRECISION, SYNC_ERROR};
use tsndiag_model::Nanos;

/// With at least this share of frames near the floor, the others are exceptions. An even scatter has an eighth there.
pub(super) const FLOOR_SHARE: f64 = 0.27;

/// No clock drifts faster. A steeper ramp is a backlog, or another cycle that goes round the period.
pub(super) const STEEPEST_DRIFT: f64 = 3e-4;

/// A clock that keeps within 1 µs from one Sync message to the next is never further off its rate.
const STEEPEST_SWING: f64 = 1e-5;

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
    /// The frames glide later and earlier again.
    Wandering,
    Irregular,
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
            Self::Wandering | Self::Irregular => "irregular",
        }
    }

    pub(super) fn rank(self) -> u8 {
        match self {
            Self::Wandering => 0,
            Self::Ramp { .. } => 1,
            Self::Sawtooth { .. } => 2,
            Self::Step { .. } => 3,
            Self::Delayed { .. } => 4,
            Self::Varying { floor_share, .. } if floor_share < FLOOR_SHARE => 5,
            Self::MissedWindow { .. } => 6,
            Self::Early { .. } => 7,
            Self::Varying { .. } => 8,
            Self::Irregular => 9,
        }
    }

    /// The slope of a ramp that is gentle enough for a clock.
    pub(super) fn drift(self) -> Option<f64> {
        let Self::Ramp { slope, .. } = self else { return None };
        (slope.abs() <= STEEPEST_DRIFT).then_some(slope)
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
    if course.sorted.spread(0.0) <= course.tolerance && !course.is_off(course.sorted.median()) {
        return (level(course, &course.sorted), None);
    }
    if course.basis == Basis::Interval {
        return super::intervals::classify(scene, probe, course);
    }
    let start = onset(course);
    let (tail, onset) = (&points[start..], points.get(start).filter(|_| start > 0).copied());
    // A synchronised clock wanders too, and the frames with it.
    let swing = SYNC_ERROR * 2 + scene.allowed_offset();
    if course.sorted.spread(0.0) > course.usual_width() + course.beat(scene, probe) + swing
        && undulates(course, tail, scene.round_of(probe))
    {
        return (Shape::Wandering, onset);
    }
    let window = Window::of(scene, probe, course);
    let is_missed = |point: &Point| window.as_ref().is_some_and(|window| window.is_missed(course, point.value));
    // A ramp ends where it has pushed the frames out of their window.
    let until_missed = points
        .iter()
        .position(is_missed)
        .filter(|&first| first >= CHUNKS * 2)
        .map_or(&[][..], |first| &points[..first]);
    // Other streams make a frame wait longer in some periods of a round, which can drown a slow ramp.
    let alike = same_period_of_each_round(scene, probe, course);
    let view = scene.view(probe);
    let is_own = |ramp: &Shape| ramp.movement() > Some(course.beat(scene, probe));
    let levelled = course.levelled.as_ref().map_or(&[][..], |levelled| &levelled.points);
    let parts = [points, levelled, tail, until_missed, last_run(points, course.period)];
    let doubtful = || {
        ramp(course, &alike)
            .or_else(|| short_ramp(course))
            .or_else(|| faint_ramp(course, view.noise() == view.precision))
            .filter(|ramp| !is_new_scatter(points, start, ramp))
            .or_else(|| passing_ramp(course))
            .filter(is_own)
    };
    let is_drift = |ramp: &Shape| match *ramp {
        Shape::Ramp { slope, moved } => slope.abs() > STEEPEST_SWING || moved.abs() > swing,
        _ => true,
    };
    if let Some(ramp) =
        parts.iter().filter_map(|part| ramp(course, part)).find(is_drift).or_else(|| doubtful().filter(is_drift))
    {
        return (ramp, onset.filter(|_| is_flat(course, &points[..start / 2])));
    }
    // Slipping by whole cycles is a backlog at a gate that keeps its time.
    let is_backlog =
        |slip: &Nanos| window.as_ref().is_some_and(|window| slip.centred(window.cycle).abs() <= course.tolerance);
    if let Some(slip) = sawtooth(course, tail).filter(|slip| !is_backlog(slip)) {
        return (Shape::Sawtooth { slip }, onset);
    }

    let missed = share(tail.iter().filter(|point| is_missed(point)).count(), tail.len());
    let is_clear = |&(by, _): &(Nanos, Point)| {
        missed < 0.5 && by.abs() > SYNC_ERROR * 2 && by.abs() * 2 > course.deviation(points[0].value, Nanos::ZERO)
    };
    // The onset may be that of another trouble.
    let elsewhere = || step(course, 0).filter(|_| start > 0);
    if let Some((by, at)) = step(course, start).or_else(elsewhere).filter(is_clear) {
        return (gradual(course, by).unwrap_or(Shape::Step { by }), Some(at));
    }
    let rest: Sorted = tail.iter().filter(|point| !is_missed(point)).map(|point| point.value).collect();
    let calm = rest.spread(0.1) <= course.passage.latest + course.tolerance
        && rest.median() <= course.passage.latest + course.tolerance;
    let calm_before =
        |floor: Nanos| floor - points[..start].iter().map(|point| point.value).collect::<Sorted>().quantile(0.01);
    let cycle = window.as_ref().map_or(course.period, |window| window.cycle);
    let cycles_late = |point: &Point| if is_missed(point) { point.value.nearest_periods(cycle).max(1) } else { 0 };
    let rhythm = rhythm(scene, probe, cycle, tail, cycles_late);
    match &window {
        Some(window) if missed > 0.75 || missed > 0.0 && (calm || rhythm != Rhythm::None) => {
            (Shape::MissedWindow { missed, cycle: window.cycle, rhythm }, onset)
        }
        _ if wanders(course, tail) => (Shape::Irregular, onset),
        _ => match level(course, &rest) {
            Shape::Delayed { floor } if start > 0 && calm_before(floor).abs() > rest.spread(0.05) / 2 => {
                (Shape::Step { by: calm_before(floor) }, onset)
            }
            // A foreign segment spreads frames widely, so that only some of those that are sent early seem so.
            Shape::Varying { range, .. }
                if course.is_absolute()
                    && probe.crosses_segment(scene.plan)
                    && range <= course.passage.latest
                    && rest.quantile(0.1) < -course.tolerance =>
            {
                (Shape::Early { by: course.passage.brisk - rest.quantile(0.01) }, onset)
            }
            shape @ Shape::Varying { .. } => {
                let level_tail = &course.level_points()[start..];
                let levelled = tail.iter().zip(level_tail).filter(|(point, _)| !is_missed(point));
                let (shape, tail) = match level(course, &levelled.map(|(_, point)| point.value).collect()) {
                    random @ Shape::Varying { .. } => (random, level_tail),
                    _ => (shape, tail),
                };
                let rounds = pattern(course).map(|time| time.periods(course.period) as usize);
                let in_fixed_order =
                    rounds.into_iter().chain([scene.round_of(probe)]).any(|round| repeats(tail, round));
                (if in_fixed_order { Shape::Irregular } else { shape }, onset)
            }
            shape => (shape, onset),
        },
    }
}

/// Scatter that begins under way moves the typical frame as a ramp does, but leaves the quickest ones where they were.
fn is_new_scatter(points: &[Point], start: usize, ramp: &Shape) -> bool {
    let risen = || floor_of(&points[points.len() * 3 / 4..]) - floor_of(&points[..start]);
    start > 0 && matches!(*ramp, Shape::Ramp { moved, .. } if moved > Nanos::ZERO && risen() < moved / 4)
}

fn same_period_of_each_round(scene: &Scene<'_>, probe: &Probe<'_>, course: &Course) -> Vec<Point> {
    let Some(round) = Round::of(scene, probe, course).filter(|_| scene.round_of(probe) > 1) else { return Vec::new() };
    course.points.iter().filter(|point| round.place(point) == 0).copied().collect()
}

/// Whether the same values come back after `round` frames: they meet others in a new but fixed order.
pub(super) fn repeats(points: &[Point], round: usize) -> bool {
    let changes = |lag: usize| {
        points
            .iter()
            .zip(points.iter().skip(lag))
            .map(|(one, later)| (later.value - one.value).abs())
            .collect::<Sorted>()
    };
    let range = points.iter().map(|point| point.value).collect::<Sorted>().spread(0.0);
    changes(round).quantile(0.97) < range / 8 && changes(1).quantile(0.8) > range / 2
}

/// Whether the values swell and ebb: each is close to the one before, yet they cover a wide range.
pub(super) fn wanders(course: &Course, points: &[Point]) -> bool {
    let values: Sorted = points.iter().map(|point| point.value).collect();
    let moves: Sorted = points.windows(2).map(|two| (two[1].value - two[0].value).abs()).collect();
    let swells = values.spread(0.25) > course.tolerance && values.spread(0.25) > moves.quantile(0.8) * 3;
    // Coarse timestamps blur the single moves.
    let blurred = course.noise >= SOFTWARE_PRECISION && values.spread(0.1) > course.tolerance * 2;
    points.len() >= 32 && (swells || blurred && values.spread(0.1) > moves.quantile(0.8) * 4)
}

/// For values with no structure in time.
fn level(course: &Course, values: &Sorted) -> Shape {
    let (floor, range) = (values.quantile(0.01), values.spread(0.0));
    let floor_share = values.share_within(values.min(), floor + range / 8);
    // Where the tap alone can give the whole spread, the quickest frames only seem so.
    let only_noise = range <= course.noise * 2 + SYNC_ERROR;
    let floor = if only_noise && range > course.tolerance { values.median() } else { floor };
    // In a wide scatter, few frames are as quick as they could be.
    let least = course.tolerance.max(if floor_share < FLOOR_SHARE { range / 3 } else { range / 10 });
    let few_are_early = course.is_absolute()
        && values.max() - values.quantile(0.1) < range / 8
        && floor < course.passage.brisk - course.tolerance
        && values.median() <= course.passage.fullest + course.tolerance;
    if course.basis == Basis::Interval {
        Shape::Irregular
    } else if floor - course.passage.unhindered > least
        || course.is_scheduled && floor - course.passage.fullest > course.tolerance.max(range / 2)
    {
        Shape::Delayed { floor }
    } else if values.quantile(0.9) < -course.tolerance && values.spread(0.1) < -values.median() {
        Shape::Early { by: course.passage.brisk - values.median() }
    } else if only_noise || values.max() - floor < range / 4 || few_are_early {
        // Too late for its deadline, yet as quick as the plan's own figures allow; or off only by a few early frames.
        Shape::Irregular
    } else {
        Shape::Varying { floor_share, range }
    }
}
