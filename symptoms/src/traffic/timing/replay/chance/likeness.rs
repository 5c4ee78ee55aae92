//! How well the periods of a replay match those that the taps saw.
//!
//! Delays are counted in classes. One disturbance strikes several probes in the same period, so each probe is counted
//! against the earlier one that tells most about it. That also shows who waited for whom.

use super::periods::{Period, Ruler, Seen};
use crate::traffic::scene::{Probe, Scene};
use crate::traffic::stats::log_sum;
use libm::lgamma;
use tsndiag_model::{Nanos, wire};

/// Each class of delays is this many times as wide as the one before.
const WIDER: f64 = 1.5;
const CLASSES: usize = 14;
/// No frame; then early or late by class, with too few or too many frames or not.
const ON_TIME: usize = 1 + CLASSES;
const DELAYS: usize = 2 * CLASSES + 1;
const SYMBOLS: usize = 1 + 2 * DELAYS;
/// The earlier probe had no frame due, had it on time, had it late, or had none or too many.
const CONTEXTS: usize = 4;
/// The shares of a class that a replay might as well have put into the next smaller one, and the next larger.
const SPILL: [f64; 2] = [0.15, 0.04];
/// A replay knows the real shares about as well as so many periods would show them.
const TRUST: [f64; 3] = [25.0, 120.0, 600.0];
/// The weight, in periods, of what no replay foresees: of each such symbol, and of all.
const SURPRISE: f64 = 0.001;
const SURPRISES: f64 = 0.3;
const MOST_LEADERS: usize = 16;

type Counts = [[f64; SYMBOLS]; CONTEXTS];

/// One probe's periods.
pub(super) struct Series {
    pub probe: usize,
    pub node: usize,
    pub ruler: Ruler,
    pub seen: Seen,
    /// The earlier series that it is counted against.
    pub leader: Option<usize>,
    edges: Vec<Nanos>,
    counts: Counts,
}

impl Series {
    pub fn new(scene: &Scene<'_>, probe: &Probe<'_>, node: usize, ruler: Ruler, seen: Seen) -> Self {
        // That a frame waits for one long frame and no more tells most, so a class ends there.
        let longest = scene.plan.link_of(probe.port).speed.slot_time(wire::MAX_FRAME) + ruler.unit * 2 / 3;
        let edges = (-8..24).map(|step| Nanos::from_f64(longest.as_f64() * WIDER.powi(step)));
        let edges = [ruler.unit].into_iter().chain(edges.filter(|&edge| edge * 4 > ruler.unit * 5));
        let edges = edges.take(CLASSES).collect();
        Self { probe: probe.index, node, ruler, seen, leader: None, edges, counts: [[0.0; SYMBOLS]; CONTEXTS] }
    }

    fn symbol(&self, period: Period, against: Nanos) -> usize {
        let class = |delay: Nanos| self.edges.partition_point(|&edge| edge <= delay.abs());
        let delay = period.delay - against;
        let signed = if delay < Nanos::ZERO { ON_TIME - class(delay) } else { ON_TIME + class(delay) };
        match period.frames {
            0 => 0,
            frames if frames != self.ruler.frames => signed + DELAYS,
            // Behind a late frame, one that is on time is a kind of its own.
            _ if against != Nanos::ZERO && class(period.delay) == 0 => 1,
            _ => signed,
        }
    }

    /// Each run of periods comes with the number of its first.
    pub fn count(&self, (first, own): (i64, &[Period]), leader: Option<(&Ruler, i64, &[Period])>) -> Counts {
        let mut counts = [[0.0; SYMBOLS]; CONTEXTS];
        for (number, &period) in (first..).zip(own).filter(|(_, period)| !period.is_void) {
            let due = self.ruler.period * number;
            let (context, against) = match leader.filter(|(ruler, ..)| due.modulo(ruler.period) == Nanos::ZERO) {
                None => (0, Nanos::ZERO),
                Some((ruler, first, periods)) => {
                    let index = usize::try_from(due.periods(ruler.period).saturating_sub(first));
                    match index.ok().and_then(|index| periods.get(index)).filter(|theirs| !theirs.is_void) {
                        None => continue,
                        Some(&theirs) if !ruler.is_disturbed(theirs) => (1, Nanos::ZERO),
                        Some(theirs) if theirs.frames == ruler.frames => (2, theirs.delay),
                        Some(_) => (3, Nanos::ZERO),
                    }
                }
            };
            counts[context][self.symbol(period, against)] += 1.0;
        }
        counts
    }

    fn count_seen(&self, leader: Option<&Self>) -> Counts {
        let leader = leader.map(|leader| (&leader.ruler, leader.seen.first, leader.seen.periods.as_slice()));
        self.count((self.seen.first, &self.seen.periods), leader)
    }

    /// How many different things the tap saw.
    pub fn variety(&self) -> f64 {
        self.counts.iter().flatten().filter(|&&count| count > 0.0).count() as f64
    }

    /// How much less likely the replay makes what was seen than a perfect one would, as a logarithm.
    pub fn misfit(&self, replayed: &Counts) -> f64 {
        let of_context = |(seen, replayed): (&[f64; SYMBOLS], &[f64; SYMBOLS])| {
            let (periods, weight) = (seen.iter().sum::<f64>(), replayed.iter().sum::<f64>());
            if periods == 0.0 {
                0.0
            } else {
                likelihood(seen, seen, periods) - likelihood(seen, &spilt(replayed), weight)
            }
        };
        self.counts.iter().zip(replayed).map(of_context).sum()
    }
}

/// Gives each series its leader. They are in the order in which their frames pass.
pub(super) fn choose_leaders(all: &mut [Series]) {
    for index in 0..all.len() {
        let own = &all[index];
        let alone = own.count_seen(None);
        let is_disturbed = |other: &usize| all[*other].seen.disturbed_share(&all[*other].ruler) > 0.0;
        let led = (0..index).rev().filter(is_disturbed).take(MOST_LEADERS);
        let led = led.map(|leader| (Some(leader), own.count_seen(Some(&all[leader]))));
        let is_nearly_whole = |counts: &Counts| periods_in(counts) > periods_in(&alone) * 0.8;
        let options = [(None, alone)].into_iter().chain(led.filter(|(_, counts)| is_nearly_whole(counts)));
        if let Some((leader, counts)) = options.min_by(|one, other| disorder(&one.1).total_cmp(&disorder(&other.1))) {
            (all[index].leader, all[index].counts) = (leader, counts);
        }
    }
}

/// The entropy of a period, and a price for each share that must be known for it.
fn disorder(counts: &Counts) -> f64 {
    let of_context = |counts: &[f64; SYMBOLS]| {
        let periods: f64 = counts.iter().sum();
        counts.iter().filter(|&&count| count > 0.0).map(|&count| count * (periods / count).ln() + 1.0).sum::<f64>()
    };
    counts.iter().map(of_context).sum::<f64>() / periods_in(counts).max(1.0)
}

fn periods_in(counts: &Counts) -> f64 {
    counts.iter().flatten().sum()
}

fn spilt(counts: &[f64; SYMBOLS]) -> [f64; SYMBOLS] {
    let mut spilt = *counts;
    for middle in [ON_TIME, ON_TIME + DELAYS] {
        for (class, sign) in (1..CLASSES as isize - 1).flat_map(|class| [(class, 1), (class, -1)]) {
            let at = |class: isize| middle.saturating_add_signed(class * sign);
            for (to, share) in [class - 1, class + 1].into_iter().zip(SPILL) {
                spilt[at(to)] += counts[at(class)] * share;
                spilt[at(class)] -= counts[at(class)] * share;
            }
        }
        for next in [middle - 1, middle + 1] {
            spilt[next] += counts[middle] * 0.01;
        }
    }
    spilt
}

/// The logarithm of the chance of the seen periods, if their shares are about those of `weight` expected ones
/// (a Dirichlet-multinomial distribution).
fn likelihood(seen: &[f64; SYMBOLS], expected: &[f64; SYMBOLS], weight: f64) -> f64 {
    let periods: f64 = seen.iter().sum();
    let with_trust = |trust: f64| {
        let scale = trust / (trust + weight);
        let rise = |from: f64, by: f64| lgamma(from + by) - lgamma(from);
        let each = seen.iter().zip(expected).filter(|(seen, _)| **seen > 0.0);
        each.map(|(&seen, &expected)| rise(expected * scale + SURPRISE, seen)).sum::<f64>()
            - rise(expected.iter().sum::<f64>() * scale + SURPRISES, periods)
    };
    log_sum(&TRUST.map(with_trust))
}
