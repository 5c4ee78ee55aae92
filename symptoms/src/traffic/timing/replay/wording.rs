//! An alteration that fits, as a finding.

use super::alteration::{Alteration, Ports};
use super::search::Fit;
use super::trials::SLOWEST_HOP;
use crate::traffic::scene::Scene;
use crate::traffic::stats::Sorted;
use crate::{Finding, Place};
use std::collections::BTreeSet;
use tsndiag_model::{Device, DeviceId, LinkId, Nanos, Plan, PortId, Speed, wire};

const MOST_SHARING: usize = 32;

/// Words the fits of one kind of replay.
pub(super) struct Wording<'a> {
    pub scene: &'a Scene<'a>,
    /// What the replay gives, such as "the times".
    pub gives: &'static str,
}

impl Wording<'_> {
    pub fn fits(&self, class: &str, place: Place, how: String) -> Finding {
        let text = format!("The plan gives {} that were seen if {} {how}.", self.gives, place.name(self.scene.plan));
        Finding::measured(class, text).observed_at(place)
    }

    /// For an alteration of several places at once, which `how` names.
    pub fn fits_all(&self, class: &str, places: impl IntoIterator<Item = Place>, how: String) -> Finding {
        let text = format!("The plan gives {} that were seen if {how}.", self.gives);
        Finding::measured(class, text).placed("observedAt", places)
    }

    /// For one bridge, or for all on the probes' ways that the alteration changes.
    fn of_bridges(&self, class: &str, only: Option<DeviceId>, changes: fn(&Device) -> bool, how: &str) -> Finding {
        let plan = self.scene.plan;
        if let Some(bridge) = only {
            return self.fits(class, Place::Device(bridge), how.to_owned()).with("whichBridges", "it");
        }
        let crossed = self.scene.probes.iter().flat_map(|probe| probe.ports().skip(1)).map(|port| plan[port].device);
        let all: BTreeSet<DeviceId> = crossed.filter(|&bridge| changes(&plan[bridge])).collect();
        let count = all.len().max(1) as f64;
        self.fits_all(class, all.into_iter().map(Place::Device), format!("each bridge {how}"))
            .with("whichBridges", "each bridge")
            .with("shareOfPlaces", count.recip())
    }

    pub fn other_speed(&self, link: LinkId, speed: Speed) -> Finding {
        let class = if speed < self.scene.plan[link].speed { "FitsLowerSpeed" } else { "FitsHigherSpeed" };
        self.fits(class, Place::Link(link), format!("runs at {speed}"))
            .with("fittedSpeed", speed)
            .with("speedInPlan", self.scene.plan[link].speed)
    }

    pub fn shorter_window(&self, port: PortId, priority: u8, length: Nanos, words: String) -> Finding {
        self.fits("FitsShorterWindow", Place::Port(port), format!("gives priority {priority} a window of {words}"))
            .with("trafficPriority", priority)
            .with("fittedWindow", length)
            .with("windowInWords", words)
            .with("windowInPlan", self.scene.longest_window(port, priority))
    }
}

/// `None`: it is a setting that several ports share.
pub(super) fn finding(scene: &Scene<'_>, fit: &Fit) -> Option<Finding> {
    let (plan, size, wording) = (scene.plan, fit.size, Wording { scene, gives: "the times" });
    let fits = |class: &str, place: Place, how: String| wording.fits(class, place, how);
    let shifted = |class: &str, place: Place, what: String, whole: bool, cycle: Nanos| {
        let shift = shift_in_words(fit, cycle);
        fits(class, place, format!("{what} {shift}"))
            .with("fittedShift", mostly_later(size, cycle))
            .with("shiftInWords", shift)
            .with("wholeDevice", whole)
            .with("matchesLeapSeconds", is_a_leap(size, cycle))
    };
    let cycle_of = |port: PortId| plan[port].schedule.as_ref().map(|schedule| schedule.cycle);
    Some(match fit.alteration {
        Alteration::None => Finding::measured("ReplayFit", "The plan gives the times that were seen."),
        Alteration::SendTime { talker, only } => {
            let own = plan.streams.iter().filter(|stream| stream.talker == talker);
            let period = only.map(|id| plan[id].period).or(own.map(|stream| stream.period).min()).unwrap_or_default();
            let what = only.map_or("all its streams", |id| plan[id].name.as_str());
            shifted("FitsOtherSendTime", Place::Device(talker), format!("sends {what}"), only.is_none(), period)
                .with("shiftedStreams", what)
                .with("byWholePeriods", size.abs() > period * 3 / 4 && only.is_none())
        }
        Alteration::GateTime { ports: Ports::One(port) } => {
            shifted("FitsMovedGates", Place::Port(port), "opens its gates".to_owned(), false, cycle_of(port)?)
        }
        Alteration::GateTime { ports: Ports::OfBridge(bridge) } => {
            let cycle = plan.ports_of(bridge).find_map(cycle_of)?;
            shifted("FitsMovedGates", Place::Device(bridge), "opens its gates".to_owned(), true, cycle)
        }
        Alteration::ShortWindow { ports: Ports::One(port), priority, length } => {
            wording.shorter_window(port, priority, length, window_in_words(fit, scene.longest_window(port, priority)))
        }
        Alteration::OtherWindow { ports: Ports::One(port), priority, host } => {
            let how = format!("sends priority {priority} in the window of priority {host}");
            fits("FitsOtherWindow", Place::Port(port), how)
                .with("trafficPriority", priority)
                .with("windowOf", host.to_string())
        }
        Alteration::Demotion { port, priority } => {
            let how = format!("sends the frames of priority {priority} untagged or with a low priority");
            fits("FitsLostPriority", Place::Port(port), how).with("trafficPriority", priority)
        }
        Alteration::OtherCycle { ports: Ports::One(port), cycle } => {
            fits("FitsOtherCycle", Place::Port(port), format!("has a cycle of {cycle}"))
                .with("fittedCycle", cycle)
                .with("expectedCycle", cycle_of(port).unwrap_or_default())
        }
        Alteration::FrameCount { stream, times, .. } => {
            let (name, talker) = (plan[stream].name.as_str(), Place::Device(plan[stream].talker));
            let finding = match times {
                0 => fits("FitsSilentStream", talker, format!("sends no frames of {name}")),
                _ => fits("FitsSurplusFrames", talker, format!("sends {times} times the frames of {name}")),
            };
            finding.with("shiftedStreams", name).with("timesPlanned", times)
        }
        Alteration::Copies { port } => fits("FitsCopies", Place::Port(port), "sends each frame twice".to_owned()),
        Alteration::FrameLength { stream } => {
            let stream = &plan[stream];
            let spare = size.as_f64() * plan.link_of(stream.hops[0].port).speed.0 as f64 / 8e9;
            let bytes = (((f64::from(stream.size) + spare) / 10.0).round() as u32).min(wire::MAX_FRAME / 10) * 10;
            let how = format!("sends {}, which passes no tap, in frames of about {bytes} bytes", stream.name);
            fits("FitsLongerFrames", Place::Device(stream.talker), how)
                .with("shiftedStreams", stream.name.as_str())
                .with("longestFrame", bytes)
                .with("sizeInPlan", stream.size)
        }
        Alteration::LinkSpeed { link, speed } => wording.other_speed(link, speed),
        Alteration::Forwarding { only } => {
            let words = delay_in_words(fit);
            wording
                .of_bridges("FitsSlowerBridge", only, |_| true, &format!("takes {words} longer than planned"))
                .with("fittedShift", size)
                .with("shiftInWords", words)
        }
        Alteration::Storing { only } => {
            wording.of_bridges("FitsStoredFrames", only, |bridge| bridge.cut_through.is_some(), "stores each frame")
        }
        Alteration::Cutting { only, .. } => {
            wording.of_bridges("FitsCutThrough", only, |bridge| bridge.cut_through.is_none(), "cuts through")
        }
        Alteration::ExtraHop { link } => {
            let words = delay_in_words(fit);
            fits("FitsExtraHop", Place::Link(link), format!("has a switch in it that takes {words}"))
                .with("beyondFrameTime", size)
                .with("shiftInWords", words)
        }
        Alteration::Wake { link } => {
            fits("FitsWakeTime", Place::Link(link), format!("sleeps when idle and takes {size} to wake"))
                .with("fittedShift", size)
        }
        Alteration::GateTime { .. }
        | Alteration::ShortWindow { .. }
        | Alteration::OtherWindow { .. }
        | Alteration::OtherCycle { .. } => return None,
    })
}

/// For a setting of gates at several ports. Those that tapped streams pass are its places.
pub(super) fn shared(scene: &Scene<'_>, fit: &Fit) -> Option<Finding> {
    let (plan, ports) = (scene.plan, fit.alteration.gates()?);
    let passed = scene.probes.iter().flat_map(|probe| probe.gated_ports(plan));
    let mut known = BTreeSet::new();
    let places: Vec<PortId> =
        passed.filter(|&port| ports.contain(plan, port) && known.insert(port)).take(MOST_SHARING).collect();
    let first = *places.first().filter(|_| places.len() > 1)?;
    let which = match ports {
        Ports::OfBridge(bridge) => format!("each port of {}", plan[bridge].name),
        _ => "each port".to_owned(),
    };
    let fits = |class: &str, how: String| {
        let wording = Wording { scene, gives: "the times" };
        wording.fits_all(class, places.iter().copied().map(Place::Port), format!("{which} {how}"))
    };
    let planned = plan[first].schedule.as_ref()?.cycle;
    let finding = match fit.alteration {
        Alteration::ShortWindow { priority, .. } => {
            let longest = places.iter().map(|&port| scene.longest_window(port, priority)).max()?;
            let words = window_in_words(fit, longest);
            fits("FitsSharedWindow", format!("gives priority {priority} a window of {words}"))
                .with("trafficPriority", priority)
                .with("windowInWords", words)
        }
        Alteration::OtherWindow { priority, host, .. } => {
            fits("FitsSharedPriorityMap", format!("sends priority {priority} in the window of priority {host}"))
                .with("trafficPriority", priority)
                .with("windowOf", host.to_string())
        }
        Alteration::OtherCycle { cycle, .. } => fits("FitsSharedCycle", format!("has a cycle of {cycle}"))
            .with("fittedCycle", cycle)
            .with("expectedCycle", planned),
        _ => {
            let shift = shift_in_words(fit, planned);
            fits("FitsSharedBaseTime", format!("opens its gates {shift}"))
                .with("shiftInWords", shift)
                .with("matchesLeapSeconds", is_a_leap(fit.size, planned))
        }
    };
    let finding = finding.with("wholeDevice", ports != Ports::All).with("shareOfPlaces", (places.len() as f64).recip());
    Some(finding.with("whichPorts", which))
}

fn is_a_leap(shift: Nanos, cycle: Nanos) -> bool {
    let is_near = |leap: Nanos| (shift - leap).centred(cycle).abs() <= Nanos::micros(2).min(shift.abs() / 8);
    is_near(Nanos::TAI_MINUS_UTC) || is_near(-Nanos::TAI_MINUS_UTC)
}

/// A shift shows only modulo the cycle, and things are far more often late than early by much.
fn mostly_later(shift: Nanos, cycle: Nanos) -> Nanos {
    (shift + cycle / 8).modulo(cycle) - cycle / 8
}

/// The least and the most that fit, on the circle of a cycle, unless they are close together.
fn range(fit: &Fit, cycle: Nanos) -> Option<(Nanos, Nanos)> {
    let points =
        fit.sizes.iter().flat_map(|&(size, doubt)| (-8..=8).map(move |step| (size + doubt * step / 8).modulo(cycle)));
    let (start, length) = points.collect::<Sorted>().shortest_arc(cycle, 1.0);
    let low = mostly_later(start, cycle);
    (length > (mostly_later(fit.size, cycle).abs() / 4).max(Nanos::micros(3))).then_some((low, low + length))
}

fn shift_in_words(fit: &Fit, cycle: Nanos) -> String {
    let words = |shift: Nanos| format!("{} {}", shift.abs(), if shift < Nanos::ZERO { "earlier" } else { "later" });
    match range(fit, cycle) {
        // So late is no different from early.
        Some((low, high)) if low >= Nanos::ZERO && high > cycle * 7 / 8 && high < cycle => {
            format!("at least {} or {}", words(low), words(high - cycle))
        }
        Some((low, high)) if low >= Nanos::ZERO => format!("between {low} and {}", words(high)),
        Some((low, high)) if high <= Nanos::ZERO => format!("between {} and {}", -high, words(low)),
        Some((low, high)) => format!("between {} and {}", words(low), words(high)),
        None => format!("about {}", words(mostly_later(fit.size, cycle))),
    }
}

/// Frames that miss their window show only the least that a delay can be.
fn delay_in_words(fit: &Fit) -> String {
    match range(fit, SLOWEST_HOP * 16) {
        Some((low, high)) if high >= SLOWEST_HOP * 9 / 10 => format!("at least {}", low.max(Nanos::ZERO)),
        Some((low, high)) => format!("between {} and {high}", low.max(Nanos::ZERO)),
        None => format!("about {}", fit.size),
    }
}

fn window_in_words(fit: &Fit, planned: Nanos) -> String {
    match range(fit, planned * 4) {
        Some((low, high)) if low < Nanos::micros(1) => format!("at most {high}"),
        Some((low, high)) => format!("between {low} and {high}"),
        None => format!("about {}", fit.size),
    }
}

/// Where nothing fits because the frames keep no steady time, a lower speed may leave a window too small for them.
pub(super) fn overfull(plan: &Plan, alteration: Alteration) -> Option<Finding> {
    let Alteration::LinkSpeed { link, speed } = alteration else { return None };
    let text = format!("At {speed}, the windows of {} would not hold their frames.", Place::Link(link).name(plan));
    let finding = Finding::measured("OverfullAtLowerSpeed", text).observed_at(Place::Link(link));
    Some(finding.with("fittedSpeed", speed).with("speedInPlan", plan[link].speed))
        .filter(|_| speed < plan[link].speed && speed.0 * 20 > plan[link].speed.0)
}
