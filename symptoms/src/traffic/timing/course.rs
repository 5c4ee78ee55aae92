//! One probe's frames against the times that the plan allows.

use super::levelled::{self, Levelled};
use super::shape::{self, FLOOR_SHARE, STEEPEST_DRIFT, Shape};
use super::spread::{is_even_scatter, leaps_evenly};
use crate::Point;
use crate::traffic::forwarding::forwarding_to_go;
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats::{Sorted, ratio};
use tsndiag_model::predict::Passage;
use tsndiag_model::{Nanos, PortId};

/// Fewer frames than this do not show a floor.
const FRAMES_FOR_A_FLOOR: usize = 20;
/// A host that takes software timestamps may stall for one of so many frames.
const FRAMES_PER_STALL: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::traffic) enum Standing {
    InOrder,
    /// Outside the prediction, but within what the plan allows for clocks and jitter.
    Tolerable,
    /// A few frames are far off, which software timestamps alone can cause.
    Stalled,
    /// Over its jitter limit only by the time that it usually waits for other streams, as when their frames are missing.
    ClosingUp,
    Alarming,
}

/// What the values of a course are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::traffic) enum Basis {
    /// The phase on the network's time, less the earliest that is possible.
    Phase,
    /// The same on a clock fitted to the streams: only differences hold.
    RelativePhase,
    /// The latency from the probe with this index, less the least that is possible.
    Latency(usize),
    /// The time since the frame before, less the period.
    Interval,
}

#[derive(Clone)]
pub(in crate::traffic) struct Course {
    pub basis: Basis,
    /// On the tap's clock, one for each period.
    pub points: Vec<Point>,
    pub sorted: Sorted,
    pub levelled: Option<Levelled>,
    pub period: Nanos,
    /// The stream has an offset. Without one, it may wait for any part of a gate's or a segment's cycle.
    pub is_scheduled: bool,
    /// Its late points are later frames of bursts whose first frame is in order.
    pub is_of_torn_bursts: bool,
    /// An earlier tap shows that frames which come too early are not those of the period before.
    pub is_truly_early: bool,
    /// The prediction, on the scale of the values.
    pub passage: Passage,
    /// Add this to a value to get the phase, the latency or the interval.
    pub zero: Nanos,
    /// The largest value that still meets the deadline.
    pub deadline: Option<Nanos>,
    /// The largest spread, where it applies at this tap.
    pub jitter: Option<Nanos>,
    pub tolerance: Nanos,
    pub noise: Nanos,
    pub standing: Standing,
    pub shape: Shape,
    /// The first point of the trouble, if the course was in order before it.
    pub onset: Option<Point>,
}

impl Course {
    pub(super) fn settled(mut self, scene: &Scene<'_>, probe: &Probe<'_>) -> Self {
        self.levelled = levelled::of(scene, probe, &self);
        (self.shape, self.onset) = shape::classify(scene, probe, &self);
        // Neither a clock's offset nor a talker's jitter may cost a frame its window, unless the plan allows for that.
        let missed = self.misses_windows() && !self.may_miss_its_window();
        let allowance = if missed { Nanos::ZERO } else { scene.allowed_offset() + self.talker_allowance() };
        let outside = |margin: Nanos| {
            self.points.iter().filter(|point| self.deviation(point.value, margin) > Nanos::ZERO).count()
        };
        let far_off = outside(allowance).max(self.late_points().count()).max(self.beyond_jitter().count());
        let strays = outside(Nanos::ZERO) > 0 || self.raised_floor() > Nanos::ZERO;
        // Jitter does not move frames for good, so its limit is no excuse for a clock that has taken them off the plan.
        let excusable =
            if strays && self.is_absolute() { scene.allowed_offset() } else { allowance + self.beat(scene, probe) };
        // A burst of other traffic can hold up the last few frames alike.
        let lasts = strays || self.troubled_points().count() >= FRAMES_FOR_A_FLOOR;
        // Two frames that race for a port may change their order as their clocks wander.
        let is_race = !strays && matches!(self.shape, Shape::Step { .. });
        let excusable = if is_race { excusable.max(self.lost_in_a_race(scene, probe)) } else { excusable };
        let lasts = lasts && self.basis != Basis::Interval;
        let moved = lasts && self.shape.movement().is_some_and(|moved| moved > self.tolerance * 2 + excusable);
        // Nor does it make all frames early, and nothing on their way can.
        let leads = self.is_absolute()
            && !scene.view(probe).has_software_timestamps()
            && self.points.len() >= FRAMES_FOR_A_FLOOR
            && self.sorted.quantile(0.9) < -self.tolerance - scene.allowed_offset();
        let lags = self.raised_floor() > allowance || self.lag_costs_deadline(scene, probe);
        let stalls = scene.view(probe).has_software_timestamps() && far_off <= self.stalls_by_chance();
        let within_queueing = !strays && self.late_points().next().is_none() && self.closes_up();
        self.standing = if (far_off > 0 || moved) && within_queueing {
            self.shape = Shape::Irregular;
            Standing::ClosingUp
        } else if far_off > 0 && !stalls || moved || leads || lags {
            Standing::Alarming
        } else if far_off > 0 {
            Standing::Stalled
        } else if strays {
            Standing::Tolerable
        } else {
            Standing::InOrder
        };
        // Estimated forwarding delays raise no alarm, but they tell which frames of a stream in trouble are late.
        let is_estimated = self.is_absolute() && !self.passage.bounded && probe.stream.priority > 0;
        if self.standing == Standing::Alarming && is_estimated {
            self.passage.bounded = true;
            (self.shape, self.onset) = shape::classify(scene, probe, &self);
        }
        self
    }

    /// A frame that is planned to meet others, however briefly, may come to wait for the whole of even the shortest.
    fn lost_in_a_race(&self, scene: &Scene<'_>, probe: &Probe<'_>) -> Nanos {
        let at_port = |port: PortId| {
            let others = scene.leaving[port.0].iter().filter(|other| other.talker != probe.stream.talker);
            let rivals = others.filter(|other| other.priority == probe.stream.priority);
            rivals.map(|other| scene.plan.link_of(port).speed.slot_time(other.size)).min()
        };
        let shortest = probe.ports().filter(|_| self.passage.queued > Nanos::ZERO).filter_map(at_port).max();
        shortest.unwrap_or_default().max(self.passage.queued)
    }

    /// How many points a host's stalls may throw off. One stall spoils two intervals.
    fn stalls_by_chance(&self) -> usize {
        let expected = self.points.len() as f64 / FRAMES_PER_STALL as f64;
        let stalls = usize::from(self.points.len() >= FRAMES_FOR_A_FLOOR) + (expected + 2.0 * expected.sqrt()) as usize;
        if self.basis == Basis::Interval { stalls * 2 } else { stalls }
    }

    /// The same limits for other points. It is yet to be settled.
    pub(super) fn with_points(&self, points: Vec<Point>) -> Self {
        Self { sorted: points.iter().map(|point| point.value).collect(), points, ..self.clone() }
    }

    /// Adds one amount to all values. It is yet to be settled.
    pub(super) fn move_by(&mut self, by: Nanos) {
        self.points.iter_mut().for_each(|point| point.value += by);
        self.sorted = self.points.iter().map(|point| point.value).collect();
    }

    /// How far a stream without a schedule may move the frames for a while, as it drifts into their way.
    pub(super) fn beat(&self, scene: &Scene<'_>, probe: &Probe<'_>) -> Nanos {
        // One that has none itself also drifts past the gates, and meets them open or shut.
        if probe.stream.offset.is_none() {
            return self.passage.latest - self.passage.earliest;
        }
        let unscheduled =
            probe.ports_of_all_paths().any(|port| scene.leaving[port.0].iter().any(|stream| stream.offset.is_none()));
        if unscheduled { self.passage.latest - self.passage.unhindered } else { Nanos::ZERO }
    }

    /// Whether the stream's jitter limit is so wide that it holds the wait for a later window.
    fn may_miss_its_window(&self) -> bool {
        let unwrapped = self.points.iter().map(|point| point.value + self.turn(point.value));
        let latest = unwrapped.fold(Nanos::ZERO, Nanos::max);
        self.jitter.is_some_and(|limit| latest - self.passage.unhindered <= limit + self.tolerance)
    }

    /// The period that a value lacks: a frame that comes before it can have been sent is that of the period before.
    pub fn turn(&self, value: Nanos) -> Nanos {
        if value < -self.tolerance { self.period } else { Nanos::ZERO }
    }

    /// Whether frames only come earlier than usual, and by no more than they wait for other streams.
    fn closes_up(&self) -> bool {
        let blocked = self.passage.latest - self.passage.unhindered + self.noise * 2;
        let earlier = || match self.shape {
            Shape::Step { by } => by < Nanos::ZERO,
            Shape::Ramp { .. } | Shape::Sawtooth { .. } => false,
            Shape::Varying { floor_share, .. } if floor_share >= FLOOR_SHARE && self.onset.is_none() => false,
            _ if is_even_scatter(self) => false,
            _ => self.sorted.max() - self.sorted.quantile(0.9) <= blocked + self.tolerance,
        };
        self.is_absolute()
            && self.sorted.spread(0.0) <= self.passage.queued * 5 / 4 + blocked + self.tolerance
            && self.passage.queued > self.noise
            && earlier()
    }

    /// The part of the stream's limits that the network does not need, and that the talker may therefore use.
    fn talker_allowance(&self) -> Nanos {
        let by_jitter = self.jitter.map(|limit| limit - (self.passage.latest - self.passage.unhindered));
        by_jitter.or(self.deadline.map(|deadline| deadline - self.passage.latest)).unwrap_or_default().max(Nanos::ZERO)
    }

    /// How far a value lies outside the prediction, widened by the tolerance and `margin`.
    pub fn deviation(&self, value: Nanos, margin: Nanos) -> Nanos {
        let slack = self.tolerance + margin;
        let early = if self.basis == Basis::Interval { Nanos::ZERO } else { -slack - value };
        let late = if self.passage.bounded { value - self.passage.latest - slack } else { Nanos::ZERO };
        early.max(late).max(Nanos::ZERO)
    }

    /// Whether a value lies outside the prediction, beyond the tolerance.
    pub fn is_off(&self, value: Nanos) -> bool {
        self.deviation(value, Nanos::ZERO) > Nanos::ZERO
    }

    /// The points without the plan's pattern.
    pub fn level_points(&self) -> &[Point] {
        self.levelled.as_ref().map_or(&self.points, |levelled| &levelled.points)
    }

    pub fn level_values(&self) -> &Sorted {
        self.levelled.as_ref().map_or(&self.sorted, |levelled| &levelled.sorted)
    }

    /// From the onset on, if there is one.
    pub fn troubled_points(&self) -> impl Iterator<Item = &Point> + Clone {
        self.points.iter().filter(|point| self.onset.is_none_or(|onset| point.number >= onset.number))
    }

    fn troubled_values(&self) -> Sorted {
        self.troubled_points().map(|point| point.value).collect()
    }

    pub fn late_points(&self) -> impl Iterator<Item = &Point> {
        self.points.iter().filter(|point| self.deadline.is_some_and(|deadline| point.value > deadline + self.noise))
    }

    /// The points outside the stretch, as wide as the jitter limit allows, that holds most.
    pub fn beyond_jitter(&self) -> impl Iterator<Item = &Point> {
        let width = self.jitter.map(|limit| limit + self.noise * 2).filter(|&width| self.sorted.spread(0.0) > width);
        let from = width.map(|width| (self.sorted.densest_from(width), width));
        self.points
            .iter()
            .filter(move |point| from.is_some_and(|(from, width)| point.value < from || point.value > from + width))
    }

    /// From the first point to the last.
    pub fn span(&self) -> Nanos {
        self.points.first().zip(self.points.last()).map_or(Nanos::ZERO, |(first, last)| last.time - first.time)
    }

    pub fn drift(&self) -> Option<f64> {
        self.shape.drift()
    }

    /// For how much of the capture the frames drift.
    pub fn share_drifting(&self) -> f64 {
        let Shape::Ramp { slope, moved } = self.shape else { return 0.0 };
        ratio(moved, self.span()) / slope
    }

    pub fn is_alarming(&self) -> bool {
        self.standing == Standing::Alarming
    }

    /// The value of the quickest frames.
    pub fn floor(&self) -> Nanos {
        self.sorted.quantile(0.01)
    }

    /// By how much even the quickest frames are too slow. On average a frame waits for half of what may block it.
    fn raised_floor(&self) -> Nanos {
        let Passage { unhindered, latest, bounded, .. } = self.passage;
        let judged = bounded && self.points.len() >= FRAMES_FOR_A_FLOOR;
        if judged { self.floor() - (unhindered + latest) / 2 - self.tolerance } else { Nanos::ZERO }
    }

    /// Whether the frames are steadily later than the data sheets allow, and by these some will miss their deadline.
    /// Other traffic in their way would not hold so many of them alike.
    fn lag_costs_deadline(&self, scene: &Scene<'_>, probe: &Probe<'_>) -> bool {
        let floor = self.floor();
        let is_sharp = self.sorted.quantile(0.5) - floor <= self.tolerance && self.points.len() >= FRAMES_FOR_A_FLOOR;
        let excusable = || self.tolerance + scene.allowed_offset() + self.beat(scene, probe);
        let slowest = if scene.view(probe).has_software_timestamps() { floor } else { self.sorted.max() };
        let misses = |deadline: Nanos| slowest + forwarding_to_go(scene, probe) > deadline + self.noise;
        self.is_absolute()
            && self.passage.bounded
            && is_sharp
            && floor - self.passage.unhindered > excusable()
            && !probe.is_on_one_path()
            && self.deadline.is_some_and(misses)
    }

    /// Whether even the quickest frames are later than the data sheets make likely, if not later than they allow.
    pub fn has_raised_floor(&self) -> bool {
        let floor = self.troubled_values().quantile(0.01);
        self.is_absolute() && self.passage.bounded && floor > self.passage.usual + self.tolerance
    }

    /// The size of the trouble: the furthest that a frame is from where it is expected.
    pub fn severity(&self) -> Nanos {
        match self.shape {
            Shape::MissedWindow { cycle, .. } => cycle,
            Shape::Varying { range, .. } => range,
            _ => (self.sorted.max() - self.floor().min(self.passage.unhindered)).max(-self.sorted.min()),
        }
    }

    /// Where the quickest frames are expected if bridges take nine tenths of their data-sheet time.
    pub fn expected_floor(&self) -> Nanos {
        let Passage { earliest, brisk, usual, fullest, .. } = self.passage;
        (usual - (usual - brisk) / 5).max(earliest) + (fullest - usual) / 2
    }

    /// How much later than planned all frames come, if they are moved alike.
    pub fn shift(&self) -> Option<Nanos> {
        match self.shape {
            Shape::Delayed { floor } => Some(floor - self.expected_floor()),
            Shape::Step { by } => Some(by),
            _ => None,
        }
    }

    /// How far other traffic and the tap may spread a period's frames.
    pub fn usual_width(&self) -> Nanos {
        self.passage.latest - self.passage.unhindered + self.tolerance * 2
    }

    /// How far the frames of a healthy stream typically spread: by the plan's fuller periods, other traffic and the tap.
    pub fn ordinary_spread(&self) -> Nanos {
        let Passage { usual, fullest, unhindered, latest, .. } = self.passage;
        let levelled = self.levelled.as_ref().filter(|_| matches!(self.shape, Shape::Varying { .. }));
        let pattern = fullest - usual - levelled.map_or(Nanos::ZERO, |levelled| levelled.lift);
        pattern.max(Nanos::ZERO) + ((latest - unhindered) / 3).min(self.severity() / 3) + self.noise * 2
    }

    pub fn may_be_backed_up(&self) -> bool {
        let unsteady = self.sorted.spread(0.1) > self.usual_width() + self.passage.queued;
        self.standing == Standing::Alarming
            && match self.shape {
                // A full queue sends frames in their order, so it neither scatters them evenly nor spares most of them.
                Shape::Varying { floor_share, range } if range < self.period / 2 && !self.waits_for_periods() => {
                    let is_on_time = (self.floor() - self.passage.usual).abs() <= self.usual_width();
                    unsteady && !(is_on_time && (leaps_evenly(self) || floor_share > 0.5))
                }
                Shape::Varying { .. } | Shape::Delayed { .. } => unsteady || self.waits_for_periods(),
                Shape::Ramp { slope, .. } => slope.abs() > STEEPEST_DRIFT,
                _ => true,
            }
    }

    /// Whether some frames wait longer than others by more than the plan and the tap account for.
    pub fn has_long_waits(&self) -> bool {
        self.standing == Standing::Alarming
            && matches!(self.shape, Shape::Varying { .. } | Shape::Delayed { .. })
            && self.sorted.spread(0.0) > self.usual_width()
    }

    /// Only a queue holds frames for several of their periods, however steadily.
    pub fn waits_for_periods(&self) -> bool {
        self.floor() > self.passage.latest + self.period * 2
    }

    /// Whether nearly all frames come at the same time as those a round before, however late that is.
    pub fn keeps_one_time(&self) -> bool {
        self.troubled_values().spread(0.1) <= self.tolerance * 2 + (self.passage.fullest - self.passage.usual)
    }

    pub fn misses_windows(&self) -> bool {
        matches!(self.shape, Shape::MissedWindow { .. })
    }

    pub fn is_punctual(&self) -> bool {
        self.standing == Standing::InOrder && self.is_absolute()
    }

    pub fn is_steadily_late(&self) -> bool {
        matches!(self.shape, Shape::Delayed { .. }) && self.sorted.spread(0.05) <= self.tolerance
    }

    pub fn is_absolute(&self) -> bool {
        self.basis == Basis::Phase
    }
}
