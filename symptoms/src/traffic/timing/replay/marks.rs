//! What the taps saw, as the time of the quickest frame in each period of a round. Other traffic only ever delays a frame.

use super::network::Network;
use super::run::{Moment, Outcome, Passing};
use crate::traffic::scene::Scene;
use crate::traffic::stats::Sorted;
use crate::traffic::timing::Course;
use crate::traffic::timing::shape::Shape;
use std::ops::Range;
use tsndiag_model::predict::longest_wait;
use tsndiag_model::{Instant, LinkId, Nanos, wire};

/// How far the clocks of two synchronised devices typically differ.
const CLOCK_SCATTER: Nanos = Nanos(150);

/// What a probe is to the incident that is replayed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Member,
    Sound,
    InOtherTrouble,
}

#[derive(Clone)]
pub(super) struct Mark {
    pub probe: usize,
    node: usize,
    behind_link: bool,
    clock_set_over: Option<LinkId>,
    /// In the round.
    time: Nanos,
    /// No frame came in the stretch of this length from `time` on.
    empty_for: Option<Nanos>,
    /// The standard deviation of `time`.
    pub scatter: Nanos,
    /// A probe's marks err together, so their weights sum to 1.
    pub weight: f64,
    pub role: Role,
    /// The incident's trouble is how it differs from its probe's other marks.
    pub is_of_a_pattern: bool,
    /// How far the slower frames lie above it.
    pub width: Nanos,
    /// How far all but the very slowest do, beyond what other traffic and the tap account for.
    pub unusual_scatter: Nanos,
    /// How far its frames spread beyond their waits for lower priorities. Management frames are too rare to count.
    pub beyond_blocking: Nanos,
}

/// How a replay compares with a mark.
pub(super) enum Residual {
    /// The mark is later than the nearest replayed frame by this moment's time.
    Off(Moment),
    BothEmpty,
    OneEmpty,
}

/// The marks of one probe, from its frames in a stretch of the network's time.
pub(super) fn of(
    scene: &Scene<'_>,
    network: &Network<'_>,
    (index, course): (usize, &Course),
    during: &Range<Instant>,
    role: Role,
) -> Vec<Mark> {
    let probe = &scene.probes[index];
    let Some((node, clock)) = network.node(probe.id, probe.port).zip(scene.view(probe).absolute_clock()) else {
        return Vec::new();
    };
    let link = scene.plan.link_of(probe.port);
    let periods = network.round.periods(course.period);
    let mut values = vec![Vec::new(); usize::try_from(periods).unwrap_or_default()];
    for point in &course.points {
        let time = clock.to_network(point.time);
        let period = (time - point.value - course.zero - scene.plan.network.base_time).nearest_periods(course.period);
        if let Some(own) = values.get_mut(period.rem_euclid(periods.max(1)) as usize).filter(|_| during.contains(&time))
        {
            own.push(point.value);
        }
    }
    let most = values.iter().map(Vec::len).max().unwrap_or_default();
    if most < 3 || probe.behind_link && link.segment.is_some() {
        return Vec::new();
    }
    let blocking: Nanos = probe.ports().skip(1).map(|port| longest_wait(scene.plan, port, probe.stream.priority)).sum();
    let mark = |(period, values): (i64, Vec<Nanos>)| {
        let start = course.period * period + course.zero + link.speed.time_of(wire::PREAMBLE);
        // Frames that have waited for a later window come a little before that period's own.
        let empty_for = (values.len() * 8 < most).then_some(course.period * 3 / 4);
        let values: Sorted = values.into_iter().collect();
        let (floor, above) = (values.quantile(0.08), values.quantile(0.3));
        Mark {
            probe: index,
            node,
            behind_link: probe.behind_link,
            clock_set_over: clock.set_over,
            time: if empty_for.is_some() { start - course.period / 10 } else { start + floor },
            empty_for,
            scatter: CLOCK_SCATTER + course.noise / 4 + (above - floor) * 2 / 3,
            weight: 1.0 / periods as f64,
            role,
            is_of_a_pattern: role == Role::Member && course.shape == Shape::Irregular && periods > 1,
            width: values.quantile(0.85) - floor,
            unusual_scatter: values.quantile(0.98) - floor - course.usual_width(),
            beyond_blocking: values.quantile(0.95) - values.min() - blocking - course.tolerance,
        }
    };
    (0..).zip(values).map(mark).collect()
}

impl Mark {
    /// The chance that it is off for a reason that the replay does not hold.
    pub fn stray(&self) -> f64 {
        if self.role == Role::InOtherTrouble { 0.05 } else { 1e-5 }
    }

    pub fn residual(&self, outcome: &Outcome, round: Nanos) -> Residual {
        let lag = outcome.sync_lag.filter(|(link, _)| self.clock_set_over == Some(*link));
        let stamped = |pass: &Passing| if self.behind_link { pass.far } else { pass.near };
        let replayed = outcome.passings[self.node].iter().map(stamped);
        let replayed = replayed.map(|moment| lag.map_or(moment, |(_, lag)| moment.minus(lag)));
        let off = |moment: &Moment| (self.time - moment.time).centred(round);
        match self.empty_for {
            Some(length) if replayed.clone().any(|moment| (moment.time - self.time).modulo(round) < length) => {
                Residual::OneEmpty
            }
            Some(_) => Residual::BothEmpty,
            None => replayed
                .min_by_key(|moment| off(moment).abs())
                .map_or(Residual::OneEmpty, |nearest| Residual::Off(Moment { time: off(&nearest), ..nearest })),
        }
    }
}
