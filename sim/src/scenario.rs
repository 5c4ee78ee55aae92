//! A plan together with all that a plan leaves open: background load, how the taps behave, and the faults.

use crate::capture::{CaptureFile, Container, Record};
use crate::engine::Engine;
use crate::random::Dice;
use crate::{Fault, Survey};
use std::io::{self, Write};
use tsndiag_model::{DeviceId, DeviceKind, Instant, Nanos, Plan, PortId, TapClock};

const CLOCK_ERROR: Nanos = Nanos(25);

#[derive(Clone, Debug)]
pub struct Scenario {
    pub plan: Plan,
    pub seed: u64,
    /// On the PTP timescale.
    pub start: Instant,
    pub duration: Nanos,
    pub forwarding: Forwarding,
    /// The most by which a healthy device's clock is off.
    pub clock_error: Nanos,
    pub unrest: Unrest,
    /// `None`: talkers go on whatever they hear.
    pub watchdogs: Option<Watchdogs>,
    pub loads: Vec<Load>,
    /// One for each of the plan's taps.
    pub taps: Vec<TapSetup>,
    pub faults: Vec<Fault>,
    pub unstated: Unstated,
}

/// How far healthy devices stray from the ideal that they follow otherwise.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Unrest {
    /// A talker sends each frame up to this much late.
    pub talker_jitter: Nanos,
    /// A bridge takes up to this share less time for each frame.
    pub forwarding_spread: f64,
    /// A clock swings this far around its usual error.
    pub clock_swing: Nanos,
    /// Up to so many further frames follow each one of the background load at once.
    pub load_burst: usize,
    /// Streams' frames are this many bytes below their planned size, as far as the least size allows.
    pub spare_bytes: u32,
    /// Each station is ready between these times after the run begins. A stream runs while all of its ends do.
    pub start_up: (Nanos, Nanos),
    /// Each station is switched off between these times before the run ends.
    pub shut_down: (Nanos, Nanos),
}

/// How two stations that send each other a stream watch over their connection.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Watchdogs {
    /// A station stops sending once it has missed this many frames in a row.
    pub missed_frames: i64,
    /// This long after both have stopped, they start again if they can reach each other.
    pub retry: Nanos,
}

/// What holds for the network, but is left out of the plan that the analysis gets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Unstated {
    pub forwarding_delays: bool,
    pub cable_delays: bool,
    pub addresses: bool,
    pub offsets: bool,
    pub limits: bool,
    pub precisions: bool,
}

/// The range of the bridges' real forwarding delays, as shares of the data sheet's maximum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Forwarding {
    pub least: f64,
    pub most: f64,
}

impl Forwarding {
    pub const DATA_SHEET: Self = Self { least: 1.0, most: 1.0 };
    pub const TYPICAL: Self = Self { least: 0.8, most: 0.98 };
}

/// Untagged best-effort frames of mixed sizes, sent at random times.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Load {
    pub from: DeviceId,
    pub to: DeviceId,
    /// Share of the sender's link, from 0 to 1.
    pub share: f64,
}

/// Where a tap takes its timestamps. All but the first make them late, and never early.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stamping {
    OnTheWire,
    /// Behind a mirror port, which stores each frame, and is busy with other ports' frames for this share of the time.
    Mirrored {
        busy: f64,
    },
    /// In a host that fetches frames at most this often, and that stalls now and then.
    Batched {
        every: Nanos,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub struct TapSetup {
    pub container: Container,
    /// Only for files in a case folder.
    pub gzip: bool,
    /// Records preambles and fragments (link type 274) instead of reassembled frames.
    pub mpackets: bool,
    pub fcs: bool,
    pub snap_length: Option<u32>,
    /// When it starts and stops, as shares of the run.
    pub span: (f64, f64),
    /// How far its clock is ahead of the PTP timescale at the start of the run.
    pub offset: Nanos,
    pub drift_ppm: f64,
    /// The largest error of a timestamp.
    pub noise: Nanos,
    pub stamping: Stamping,
    /// Share of frames that it misses. Only a pcapng file says how many they were.
    pub drops: f64,
    /// A mirror port that hands over every frame twice.
    pub doubles: bool,
    pub hides_sync: bool,
    /// Its driver takes the VLAN tag out of each frame.
    pub hides_tags: bool,
    /// Its file holds whole microseconds.
    pub microseconds: bool,
}

impl Scenario {
    /// A healthy run with faultless taps. Stations that have no stream send background load.
    pub fn new(plan: Plan, seed: u64, duration: Nanos) -> Self {
        let start = Instant(Nanos::secs(1_790_000_000).0).max(plan.network.base_time);
        let taps = (0..plan.taps.len()).map(|tap| TapSetup::new(&plan, tap, seed)).collect();
        let loads = default_loads(&plan);
        let (forwarding, clock_error, unstated) = (Forwarding::TYPICAL, CLOCK_ERROR, Unstated::default());
        let (unrest, watchdogs, faults) = (Unrest::default(), None, Vec::new());
        Self { plan, seed, start, duration, forwarding, clock_error, unrest, watchdogs, loads, taps, faults, unstated }
    }

    /// The plan that the analysis gets.
    pub fn stated_plan(&self) -> Plan {
        let mut plan = self.plan.clone();
        if self.unstated.forwarding_delays {
            plan.devices.iter_mut().for_each(|device| device.forwarding_delay = None);
        }
        if self.unstated.cable_delays {
            plan.links.iter_mut().filter(|link| link.segment.is_none()).for_each(|link| link.delay = Nanos::ZERO);
        }
        if self.unstated.addresses {
            plan.devices.iter_mut().for_each(|device| device.macs.clear());
        }
        if self.unstated.offsets {
            // A deadline counts from the start of the period, which means nothing without an offset.
            // The jitter limit then holds for the interval, which has two ends.
            for stream in plan.streams.iter_mut().filter(|stream| stream.offset.is_some()) {
                (stream.offset, stream.deadline, stream.jitter) = (None, None, stream.jitter.map(|limit| limit * 2));
            }
        }
        if self.unstated.limits {
            for stream in &mut plan.streams {
                (stream.deadline, stream.max_latency, stream.jitter) = (None, None, None);
            }
        }
        if self.unstated.precisions {
            plan.taps.iter_mut().for_each(|tap| tap.precision = None);
        }
        plan
    }

    /// The network's beat: the shortest period of a stream, preferring those on a schedule.
    pub fn cycle(plan: &Plan) -> Nanos {
        let shortest = plan.streams.iter().map(|stream| (stream.offset.is_none(), stream.period)).min();
        shortest.map_or(Nanos::millis(1), |(_, period)| period.max(Nanos(1)))
    }

    /// Spreads `total`, a share of a link, evenly over the background loads.
    pub fn share_load(&mut self, total: f64) {
        let share = total / self.loads.len() as f64;
        self.loads = self.loads.iter().filter_map(|load| Load::scaled(&self.plan, load.from, load.to, share)).collect();
    }

    /// Adds a faultless tap for what leaves a port. The run itself stays the same.
    pub fn add_tap(&mut self, port: PortId) {
        let index = self.plan.taps.len();
        self.plan.taps.push(crate::networks::egress_tap(index, port, TapClock::Ptp));
        self.taps.push(TapSetup::new(&self.plan, index, self.seed));
    }

    /// Runs without writing captures.
    pub fn survey(&self) -> Survey {
        let mut engine = Engine::new(self, false);
        while engine.advance() {}
        engine.into_survey()
    }

    /// Runs and streams each tap's capture, uncompressed, to the writer with the same index.
    pub fn record<W: Write>(&self, writers: &mut [W]) -> io::Result<Survey> {
        self.record_while(writers, |_| true)
    }

    pub(crate) fn record_while<W: Write>(
        &self,
        writers: &mut [W],
        goes_on: impl FnMut(f64) -> bool,
    ) -> io::Result<Survey> {
        let mut files = Vec::new();
        for ((tap, setup), writer) in self.plan.taps.iter().zip(&self.taps).zip(writers) {
            files.push(CaptureFile::create(writer, setup.container, [(tap.name.as_str(), setup)])?);
        }
        let engine =
            self.run(goes_on, |tap, record| files.get_mut(tap).map_or(Ok(()), |file| file.write(0, record)))?;
        for (mut file, (time, drops)) in files.into_iter().zip(engine.drops()) {
            file.report_drops(0, time, drops)?;
            file.finish()?;
        }
        Ok(engine.into_survey())
    }

    /// Runs and streams one pcapng file with an interface for each tap.
    pub fn record_merged(&self, writer: impl Write) -> io::Result<Survey> {
        let interfaces = self.plan.taps.iter().map(|tap| tap.name.as_str()).zip(&self.taps);
        let mut file = CaptureFile::create(writer, Container::Pcapng, interfaces)?;
        let engine = self.run(|_| true, |tap, record| file.write(tap as u32, record))?;
        (0..).zip(engine.drops()).try_for_each(|(tap, (time, drops))| file.report_drops(tap, time, drops))?;
        file.finish()?;
        Ok(engine.into_survey())
    }

    fn run(
        &self,
        mut goes_on: impl FnMut(f64) -> bool,
        mut write: impl FnMut(usize, Record<'_>) -> io::Result<()>,
    ) -> io::Result<Engine<'_>> {
        let mut engine = Engine::new(self, true);
        loop {
            let running = engine.advance();
            engine.drain_taps(!running, &mut write)?;
            if !running {
                return Ok(engine);
            }
            if !goes_on(engine.progress()) {
                return Err(io::Error::other("stopped before the end"));
            }
        }
    }

    /// The instant at which `share` of the run has passed.
    pub(crate) fn instant_at(&self, share: f64) -> Instant {
        self.start + Nanos::from_f64(self.duration.as_f64() * share)
    }
}

impl TapSetup {
    pub(crate) fn new(plan: &Plan, index: usize, seed: u64) -> Self {
        let tap = &plan.taps[index];
        let in_group = |other: &tsndiag_model::Tap| tap.clock_group.is_some() && other.clock_group == tap.clock_group;
        let mut clock = Dice::new(seed, "tap clock", plan.taps.iter().position(in_group).unwrap_or(index));
        let (offset, drift_ppm) = match tap.clock {
            TapClock::Ptp => (Nanos::ZERO, 0.0),
            TapClock::Utc => (-Nanos::TAI_MINUS_UTC, 0.0),
            TapClock::Free => (clock.time(Nanos::secs(-500), Nanos::secs(500)), clock.real(-40.0..40.0)),
        };
        let mut dice = Dice::new(seed, "tap span", index);
        Self {
            container: Container::Pcapng,
            gzip: true,
            mpackets: !plan.link_of(tap.port).express.is_empty(),
            fcs: false,
            snap_length: None,
            span: (dice.real(0.01..0.05), dice.real(0.96..1.0)),
            offset,
            drift_ppm,
            noise: tap.precision.map_or(Nanos(20), |precision| precision / 2),
            stamping: Stamping::OnTheWire,
            drops: 0.0,
            doubles: false,
            hides_sync: false,
            hides_tags: false,
            microseconds: false,
        }
    }
}

/// Every station without a stream sends to one of them that is inside the domain, or else to a listener.
fn default_loads(plan: &Plan) -> Vec<Load> {
    const TOTAL: f64 = 0.4;
    let mut busy = vec![false; plan.devices.len()];
    for stream in &plan.streams {
        stream.listeners.iter().chain([&stream.talker]).for_each(|device| busy[device.0] = true);
    }
    let stations = (0..plan.devices.len()).map(DeviceId).filter(|&id| plan[id].kind == DeviceKind::EndStation);
    let idle: Vec<DeviceId> = stations.filter(|id| !busy[id.0]).collect();
    let listener = plan.streams.iter().find_map(|stream| stream.listeners.first());
    let sink = idle.iter().find(|&&id| idle.len() > 1 && plan[id].in_domain).or(listener).or(idle.last());
    let Some(&to) = sink else { return Vec::new() };
    let senders: Vec<DeviceId> = idle.into_iter().filter(|&id| id != to).collect();
    let total = plan.network.max_load.map_or(TOTAL, |most| TOTAL.min(most / 2.0));
    let share = total / senders.len().max(2) as f64;
    senders.into_iter().filter_map(|from| Load::scaled(plan, from, to, share)).collect()
}

impl Load {
    /// A load that takes `share` of the slowest link on its way. `None` if there is no way.
    pub(crate) fn scaled(plan: &Plan, from: DeviceId, to: DeviceId, share: f64) -> Option<Self> {
        let hops = crate::routing::route(plan, from, &[to]);
        let speeds = || hops.iter().map(|hop| plan.link_of(hop.port).speed.0 as f64);
        Some(Self { from, to, share: share * speeds().reduce(f64::min)? / speeds().next()? })
    }
}
