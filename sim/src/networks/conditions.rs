//! Circumstances that a random draw does not vary. They leave the network as it is, and the kinds of its faults.

use super::timetable::on_every_path;
use crate::engine::packet::LONGEST;
use crate::random::Dice;
use crate::{Container, Forwarding, Reach, Scenario, Stamping, TapSetup, Watchdogs};
use tsndiag_model::{Direction, Nanos, Plan, TapClock};

const LONGER: i64 = 50;
/// Holds the Ethernet, IP and UDP headers and the counter behind them.
const HEADERS: u32 = 64;
const FORWARDING_SPREAD: f64 = 0.3;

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
    /// Each tap is behind a mirror port that also carries other traffic, and the plan gives the error of that.
    MirrorPorts,
    /// Hosts stamp frames in batches and stall now and then. The plan gives the error without the stalls.
    BatchedTimestamps,
    /// Sync messages come every 125 ms.
    RareSyncs,
    /// There is only one of the taps.
    OneTap,
    /// Background load comes in bursts of up to 30 frames.
    BurstyLoad,
    /// Talkers send up to 1 to 5 µs late, and the limits allow for that.
    RestlessTalkers,
    /// Bridges take up to 30% less time from frame to frame, and the jitter limits allow for that.
    RestlessBridges,
    /// Clocks swing by 300 ns either way, as under a poorly damped servo.
    SwingingClocks,
    /// The plan's frame sizes are maxima, up to 100 bytes above the real ones.
    SpareSizes,
    /// A wrong setting of gates or preemption holds for all ports of its bridge.
    WholeBridge,
    /// It holds for all ports of the network.
    WholeNetwork,
    /// Stations end their connection after 3 to 6 missed frames, and set it up again.
    Watchdogs,
    /// The stations come up one by one in the first quarter of the run.
    StartUp,
    /// They come up after the captures have begun, and go down one by one before these end.
    WholeRun,
    /// Each tap sees both directions of its link.
    TwoWayTaps,
    /// No tap has the network's time, or sees a Sync message.
    UntimedTaps,
}

impl Condition {
    pub const ALL: [Self; 32] = [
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
        Self::MirrorPorts,
        Self::BatchedTimestamps,
        Self::RareSyncs,
        Self::OneTap,
        Self::BurstyLoad,
        Self::RestlessTalkers,
        Self::RestlessBridges,
        Self::SwingingClocks,
        Self::SpareSizes,
        Self::WholeBridge,
        Self::WholeNetwork,
        Self::Watchdogs,
        Self::StartUp,
        Self::WholeRun,
        Self::TwoWayTaps,
        Self::UntimedTaps,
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
            Self::MirrorPorts => "mirror-ports",
            Self::BatchedTimestamps => "batched-timestamps",
            Self::RareSyncs => "rare-syncs",
            Self::OneTap => "one-tap",
            Self::BurstyLoad => "bursty-load",
            Self::RestlessTalkers => "restless-talkers",
            Self::RestlessBridges => "restless-bridges",
            Self::SwingingClocks => "swinging-clocks",
            Self::SpareSizes => "spare-sizes",
            Self::WholeBridge => "whole-bridge",
            Self::WholeNetwork => "whole-network",
            Self::Watchdogs => "watchdogs",
            Self::StartUp => "start-up",
            Self::WholeRun => "whole-run",
            Self::TwoWayTaps => "two-way-taps",
            Self::UntimedTaps => "untimed-taps",
        }
    }

    /// `None` if a fault then no longer shows, or the network breaks its plan without one, on any redundant path.
    pub fn impose(self, mut scenario: Scenario) -> Option<Scenario> {
        self.change(&mut scenario);
        let faultless = Scenario { faults: Vec::new(), ..scenario.clone() };
        let surveys = on_every_path(&faultless);
        let shows = scenario.faults.is_empty() || scenario.faults_show(&surveys[0]);
        let is_sound =
            surveys[0].breaches(&scenario.plan).is_empty() && !surveys.iter().any(|run| run.is_late(&scenario.plan));
        (shows && is_sound).then_some(scenario)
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
                }
                state_drops(scenario);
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
            Self::MirrorPorts => stamp_late(scenario, || Stamping::Mirrored { busy: dice.real(0.05..0.5) }),
            Self::BatchedTimestamps => {
                stamp_late(scenario, || Stamping::Batched { every: dice.time(Nanos::micros(10), Nanos::micros(50)) })
            }
            Self::RareSyncs => scenario.plan.ptp.get_or_insert_default().sync_interval = Some(Nanos::millis(125)),
            Self::OneTap => {
                let kept = dice.count(0, scenario.taps.len() - 1);
                scenario.plan.taps = vec![scenario.plan.taps[kept].clone()];
                scenario.taps = vec![scenario.taps[kept].clone()];
                state_drops(scenario);
            }
            Self::BurstyLoad => scenario.unrest.load_burst = dice.count(4, 29),
            Self::RestlessTalkers => {
                let jitter = dice.time(Nanos::micros(1), Nanos::micros(5));
                scenario.unrest.talker_jitter = jitter;
                for stream in &mut scenario.plan.streams {
                    let limits = [&mut stream.deadline, &mut stream.max_latency, &mut stream.jitter];
                    limits.into_iter().flatten().for_each(|limit| *limit += jitter);
                }
            }
            Self::RestlessBridges => {
                scenario.unrest.forwarding_spread = FORWARDING_SPREAD;
                let Plan { streams, devices, ports, .. } = &mut scenario.plan;
                for stream in streams {
                    let delay = |hop: usize| devices[ports[stream.hops[hop].port.0].device.0].forwarding_delay;
                    let along = |last| stream.hops_to(last).into_iter().filter_map(delay).sum::<Nanos>();
                    let longest = (0..stream.hops.len()).map(along).max().unwrap_or_default();
                    stream
                        .jitter
                        .iter_mut()
                        .for_each(|limit| *limit += Nanos::from_f64(longest.as_f64() * FORWARDING_SPREAD));
                }
            }
            Self::SwingingClocks => scenario.unrest.clock_swing = Nanos(300),
            Self::SpareSizes => scenario.unrest.spare_bytes = dice.count(4, 100) as u32,
            Self::WholeBridge => spread(scenario, Reach::Bridge),
            Self::WholeNetwork => spread(scenario, Reach::Network),
            Self::Watchdogs => {
                let retry = dice.time(scenario.duration / 10, scenario.duration / 2);
                scenario.watchdogs = Some(Watchdogs { missed_frames: dice.one_of([3, 3, 4, 6]), retry });
            }
            Self::StartUp => scenario.unrest.start_up = (Nanos::ZERO, scenario.duration / 4),
            Self::WholeRun => {
                let times = (scenario.duration / 8, scenario.duration / 4);
                (scenario.unrest.start_up, scenario.unrest.shut_down) = (times, times);
            }
            Self::TwoWayTaps => scenario.plan.taps.iter_mut().for_each(|tap| tap.direction = Direction::Both),
            Self::UntimedTaps => {
                for index in 0..scenario.taps.len() {
                    scenario.plan.taps[index].clock = TapClock::Free;
                    let TapSetup { offset, drift_ppm, .. } = TapSetup::new(&scenario.plan, index, scenario.seed);
                    let setup = &mut scenario.taps[index];
                    (setup.offset, setup.drift_ppm, setup.hides_sync) = (offset, drift_ppm, true);
                }
            }
        }
    }
}

fn spread(scenario: &mut Scenario, reach: Reach) {
    scenario.faults.iter_mut().filter(|fault| fault.kind.can_spread()).for_each(|fault| fault.reach = Some(reach));
}

/// No later tap can reveal a tap's drops, so its file must.
fn state_drops(scenario: &mut Scenario) {
    scenario.taps.iter_mut().filter(|tap| tap.drops > 0.0).for_each(|tap| tap.container = Container::Pcapng);
}

fn stamp_late(scenario: &mut Scenario, mut stamping: impl FnMut() -> Stamping) {
    for (index, setup) in scenario.taps.iter_mut().enumerate() {
        let frame_time = scenario.plan.link_of(scenario.plan.taps[index].port).speed.frame_time(LONGEST);
        (setup.stamping, setup.mpackets) = (stamping(), false);
        scenario.plan.taps[index].precision = Some(setup.stamping.precision(frame_time) + setup.noise);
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
