//! Finds that the schedule runs on another timescale than the taps' clocks give: 37 s off, for all devices alike.
//!
//! With software timestamps, ptp4l hands out UTC, while gates and talkers run on TAI if the kernel knows the offset.

use super::clock::Clock;
use super::gates::outside_by;
use super::reference::Reference;
use super::stats::share;
use super::view::View;
use crate::Finding;
use std::collections::BTreeSet;
use tsndiag_model::predict::Prediction;
use tsndiag_model::{DeviceId, Nanos, Plan, TapClock};

/// The frames of a port that are held against its gates, and the share of them that working gates admit.
const MOST_FRAMES: usize = 512;
const ADMITTED: f64 = 0.9;
/// The share of the streams that must be on time by a timescale that nothing but they speak for.
const NEARLY_ALL: f64 = 0.75;

/// The devices that keep their time by only one of two timescales.
#[derive(Default)]
struct Poll {
    for_own: BTreeSet<DeviceId>,
    for_other: BTreeSet<DeviceId>,
    /// The streams that are not on time by both, those that are by the other, and whether no gate times one of these.
    streams: usize,
    mended: usize,
    has_talker: bool,
}

pub(super) fn settle(plan: &Plan, prediction: &Prediction, views: &mut [View<'_>], findings: &mut Vec<Finding>) {
    let announced = views.iter().filter_map(|view| view.record.announces_tai).min();
    let on_utc = |view: &View<'_>| plan[view.tap].clock == TapClock::Utc;
    let (utc, others): (Vec<_>, Vec<_>) =
        views.iter_mut().filter(|view| view.absolute_clock().is_some()).partition(|view| on_utc(view));
    let others = if announced == Some(true) { Vec::new() } else { others };
    // Where the grandmaster says that its time is not TAI, either timescale is as likely.
    let groups = [(utc, -Nanos::TAI_MINUS_UTC, false), (others, Nanos::TAI_MINUS_UTC, announced == Some(false))];
    for (views, shift, is_open) in groups {
        let mut poll = Poll::default();
        views.iter().for_each(|view| poll.ask(plan, prediction, view, shift));
        if if is_open { poll.has_majority() } else { poll.is_beyond_doubt() } {
            for view in views {
                view.clock = view.clock.as_ref().map(|clock| clock.shifted(shift));
                findings.push(remark(view, shift));
            }
        }
    }
}

fn remark(view: &View<'_>, shift: Nanos) -> Finding {
    let advice = if shift > Nanos::ZERO {
        "37 s ahead of it, as TAI is of UTC, so they were added"
    } else {
        "on that time and not 37 s ahead, so clock = \"utc\" was taken as \"ptp\""
    };
    let text = format!("By the time at tap {}, talkers and gates run {advice}.", view.name);
    Finding::remark("TapClockRemark", text).at_tap(view.name)
}

impl Poll {
    fn ask(&mut self, plan: &Plan, prediction: &Prediction, view: &View<'_>, shift: Nanos) {
        let Some(own) = view.absolute_clock() else { return };
        let clocks = [own, &own.shifted(shift)];
        for reference in Reference::all(plan, prediction, view) {
            let kept = clocks.map(|clock| reference.is_on_time(clock));
            self.streams += usize::from(kept != [true, true]);
            self.mended += usize::from(kept == [false, true]);
            self.has_talker |= kept == [false, true] && reference.timed_by == reference.talker;
            self.vote(reference.timed_by, kept);
        }
        for (side, &port) in view.record.ports.iter().enumerate() {
            self.vote(plan[port].device, clocks.map(|clock| keeps_its_gates(plan, view, side, clock)));
        }
    }

    fn vote(&mut self, device: DeviceId, kept: [bool; 2]) {
        match kept {
            [true, false] => _ = self.for_own.insert(device),
            [false, true] => _ = self.for_other.insert(device),
            _ => {}
        }
    }

    fn has_majority(&self) -> bool {
        self.for_other.len() > self.for_own.len()
    }

    /// One device, or the gates of all, may have the wrong timescale by a fault.
    fn is_beyond_doubt(&self) -> bool {
        let nearly_all = share(self.mended, self.streams) >= NEARLY_ALL;
        self.for_own.is_empty() && self.for_other.len() > 1 && self.has_talker && nearly_all
    }
}

fn keeps_its_gates(plan: &Plan, view: &View<'_>, side: usize, clock: &Clock) -> bool {
    let Some(schedule) = &plan[view.record.ports[side]].schedule else { return false };
    let windows: Vec<_> = (0..8).map(|priority| schedule.windows(priority)).collect();
    let frames: Vec<_> = view.frames_of(side).filter(|frame| !frame.management).take(MOST_FRAMES).collect();
    let is_admitted = |planned: bool| {
        let own = || frames.iter().filter(|frame| frame.stream.is_some() == planned);
        let inside = own().filter(|frame| {
            let windows = &windows[usize::from(frame.priority & 7)];
            outside_by(schedule, windows, clock.to_network(frame.time), Nanos::ZERO) <= view.tolerance()
        });
        inside.count() as f64 >= own().count() as f64 * ADMITTED
    };
    is_admitted(true) && is_admitted(false)
}
