//! Circumstances that a random draw does not vary, and that leave a network and its faults as they are.

use crate::random::Dice;
use crate::{Container, Forwarding, Scenario};
use tsndiag_model::Nanos;

const LONGER: i64 = 50;
/// Holds the Ethernet, IP and UDP headers and the counter behind them.
const HEADERS: u32 = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    /// Captures are 50 times as long.
    Long,
    /// Captures are 4 to 20 times as short.
    Short,
    /// Bridges take 20 to 60% of the time that their data sheets allow.
    SwiftBridges,
    /// There is no background load.
    Idle,
    /// Timestamps err by up to 10 to 30 µs, and the plan says so.
    SoftwareTimestamps,
    /// Frames are cut after 64 bytes.
    HeadersOnly,
    /// One tap is moved from place to place, so no two captures overlap.
    MovedTap,
    /// The plan gives no forwarding delays.
    NoDataSheets,
    /// The plan gives no deadlines, latency bounds or jitter limits.
    NoLimits,
    /// The plan does not say how precise the taps are.
    NoPrecision,
    /// Clocks are off by up to 400 ns.
    LooseClocks,
    /// Capture files hold whole microseconds.
    Microseconds,
    /// The taps' drivers take the VLAN tags out.
    HiddenTags,
    /// The plan gives no delays for cables.
    NoCableDelays,
    /// The plan gives no addresses of devices.
    NoAddresses,
    /// The plan does not say when in their period the talkers send.
    NoOffsets,
}

impl Condition {
    pub const ALL: [Self; 16] = [
        Self::Long,
        Self::Short,
        Self::SwiftBridges,
        Self::Idle,
        Self::SoftwareTimestamps,
        Self::HeadersOnly,
        Self::MovedTap,
        Self::NoDataSheets,
        Self::NoLimits,
        Self::NoPrecision,
        Self::LooseClocks,
        Self::Microseconds,
        Self::HiddenTags,
        Self::NoCableDelays,
        Self::NoAddresses,
        Self::NoOffsets,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Long => "long",
            Self::Short => "short",
            Self::SwiftBridges => "swift-bridges",
            Self::Idle => "idle",
            Self::SoftwareTimestamps => "software-timestamps",
            Self::HeadersOnly => "headers-only",
            Self::MovedTap => "moved-tap",
            Self::NoDataSheets => "no-data-sheets",
            Self::NoLimits => "no-limits",
            Self::NoPrecision => "no-precision",
            Self::LooseClocks => "loose-clocks",
            Self::Microseconds => "microseconds",
            Self::HiddenTags => "hidden-tags",
            Self::NoCableDelays => "no-cable-delays",
            Self::NoAddresses => "no-addresses",
            Self::NoOffsets => "no-offsets",
        }
    }

    /// `None` if a fault then no longer shows, or the network breaks its plan without one.
    pub fn impose(self, mut scenario: Scenario) -> Option<Scenario> {
        self.change(&mut scenario);
        let healthy = Scenario { faults: Vec::new(), ..scenario.clone() }.survey();
        let shows = scenario.faults.is_empty() || scenario.faults_show(&healthy);
        (shows && healthy.breaches(&scenario.plan).is_empty()).then_some(scenario)
    }

    fn change(self, scenario: &mut Scenario) {
        let mut dice = Dice::new(scenario.seed, "condition", self as usize);
        match self {
            Self::Long => {
                rescale(scenario, |time| time * LONGER);
                cut_frames(scenario, 96);
            }
            Self::Short => {
                let shorter = dice.count(4, 20) as i64;
                rescale(scenario, |time| time / shorter);
            }
            Self::SwiftBridges => scenario.forwarding = Forwarding { least: 0.2, most: 0.6 },
            Self::Idle => scenario.loads.clear(),
            Self::SoftwareTimestamps => {
                for (tap, setup) in scenario.plan.taps.iter_mut().zip(&mut scenario.taps) {
                    setup.noise = dice.time(Nanos::micros(10), Nanos::micros(30));
                    (tap.precision, setup.mpackets) = (Some(setup.noise), false);
                }
            }
            Self::HeadersOnly => cut_frames(scenario, HEADERS),
            Self::MovedTap => {
                let turns = scenario.taps.len() as f64;
                for (turn, setup) in scenario.taps.iter_mut().enumerate() {
                    setup.span = ((turn as f64 + 0.1) / turns, (turn as f64 + 0.9) / turns);
                    // No later tap can reveal its drops, so its file must.
                    setup.container = if setup.drops > 0.0 { Container::Pcapng } else { setup.container };
                }
                rescale(scenario, |time| time * turns as i64);
            }
            Self::NoDataSheets => scenario.unstated.forwarding_delays = true,
            Self::NoLimits => scenario.unstated.limits = true,
            Self::NoPrecision => scenario.unstated.precisions = true,
            Self::LooseClocks => scenario.clock_error = Nanos(400),
            Self::Microseconds => scenario.taps.iter_mut().for_each(|tap| tap.microseconds = true),
            Self::HiddenTags => {
                scenario.taps.iter_mut().for_each(|tap| (tap.hides_tags, tap.mpackets, tap.fcs) = (true, false, false))
            }
            Self::NoCableDelays => scenario.unstated.cable_delays = true,
            Self::NoAddresses => scenario.unstated.addresses = true,
            Self::NoOffsets => scenario.unstated.offsets = true,
        }
    }
}

/// A fault that begins during the run keeps its place in it.
fn rescale(scenario: &mut Scenario, scaled: impl Fn(Nanos) -> Nanos) {
    scenario.duration = scaled(scenario.duration);
    let onsets = scenario.faults.iter_mut().filter_map(|fault| fault.onset.as_mut());
    onsets.filter(|onset| **onset > Nanos::ZERO).for_each(|onset| *onset = scaled(*onset));
}

/// Fragments are left whole, since their last bytes say whether the frame goes on.
fn cut_frames(scenario: &mut Scenario, length: u32) {
    scenario.taps.iter_mut().filter(|tap| !tap.mpackets).for_each(|tap| tap.snap_length = Some(length));
}
