//! An alteration that fits, as a finding.

use super::alteration::Alteration;
use crate::{Finding, Place};
use tsndiag_model::{Nanos, Plan};

pub(super) fn finding(plan: &Plan, alteration: Alteration, size: Nanos) -> Finding {
    let fits = |class: &str, place: Place, how: String| {
        let text = format!("The plan gives the times that were seen if {} {how}.", place.name(plan));
        Finding::measured(class, text).observed_at(place)
    };
    let way = if size > Nanos::ZERO { "later" } else { "earlier" };
    let shifted = |finding: Finding, whole: bool, cycle: Nanos| {
        let is_leap = |leap: Nanos| (size - leap).centred(cycle).abs() <= Nanos::micros(2).min(size.abs() / 8);
        finding
            .with("fittedShift", size.abs())
            .with("shiftedTo", way)
            .with("wholeDevice", whole)
            .with("matchesLeapSeconds", is_leap(Nanos::TAI_MINUS_UTC) || is_leap(-Nanos::TAI_MINUS_UTC))
    };
    let cycle_of = |port: tsndiag_model::PortId| plan[port].schedule.as_ref().map(|schedule| schedule.cycle);
    match alteration {
        Alteration::None => Finding::measured("ReplayFit", "The plan gives the times that were seen."),
        Alteration::SendTime { talker, only } => {
            let own = || plan.streams.iter().filter(|stream| stream.talker == talker);
            let what = only.map_or("all its streams", |id| plan[id].name.as_str());
            let found = fits("FitsOtherSendTime", Place::Device(talker), format!("sends {what} {} {way}", size.abs()));
            let period = own().map(|stream| stream.period).min().unwrap_or_default();
            shifted(found.with("shiftedStreams", what), only.is_none(), period).with("streamCount", own().count())
        }
        Alteration::GateTime { bridge, only } => {
            let place = only.map_or(Place::Device(bridge), Place::Port);
            let found = fits("FitsMovedGates", place, format!("opens its gates {} {way}", size.abs()));
            let cycle = only.into_iter().chain(plan.ports_of(bridge)).find_map(cycle_of).unwrap_or_default();
            shifted(found, only.is_none(), cycle)
        }
        Alteration::ShortWindow { port, priority, length } => {
            let windows = plan[port].schedule.iter().flat_map(|schedule| schedule.windows(priority));
            fits(
                "FitsShorterWindow",
                Place::Port(port),
                format!("ends the window of priority {priority} after {length}"),
            )
            .with("trafficPriority", priority)
            .with("fittedWindow", length)
            .with("windowInPlan", windows.map(|window| window.length).max().unwrap_or_default())
        }
        Alteration::OtherWindow { port, priority, host } => {
            let how = format!("sends priority {priority} in the window of priority {host}");
            fits("FitsOtherWindow", Place::Port(port), how)
                .with("trafficPriority", priority)
                .with("windowOf", host.to_string())
        }
        Alteration::DoubleCycle { port } => {
            let cycle = cycle_of(port).unwrap_or_default();
            fits("FitsLongerCycle", Place::Port(port), format!("has a cycle of {}", cycle * 2))
                .with("fittedCycle", cycle * 2)
                .with("expectedCycle", cycle)
        }
        Alteration::LinkSpeed { link, speed } => fits("FitsLowerSpeed", Place::Link(link), format!("runs at {speed}"))
            .with("fittedSpeed", speed)
            .with("speedInPlan", plan[link].speed),
        Alteration::ExtraHop { link } => {
            let how = format!("has a switch in it that takes {size}");
            fits("FitsExtraHop", Place::Link(link), how).with("beyondFrameTime", size)
        }
        Alteration::Wake { link } => {
            fits("FitsWakeTime", Place::Link(link), format!("sleeps when idle and takes {size} to wake"))
        }
    }
}

/// Where nothing fits because the frames keep no steady time, a lower speed may leave a window too small for them.
pub(super) fn overfull(plan: &Plan, alteration: Alteration) -> Option<Finding> {
    let Alteration::LinkSpeed { link, speed } = alteration else { return None };
    let text = format!("At {speed}, the windows of {} would not hold their frames.", Place::Link(link).name(plan));
    let finding = Finding::measured("OverfullAtLowerSpeed", text).observed_at(Place::Link(link));
    Some(finding.with("fittedSpeed", speed).with("speedInPlan", plan[link].speed))
        .filter(|_| speed.0 * 20 > plan[link].speed.0)
}
