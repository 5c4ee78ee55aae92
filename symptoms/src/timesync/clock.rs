//! Everything that the inputs say about the time of one device.

use super::history::{History, Source};
use super::ports::PtpPort;
use super::quoted;
use super::wire::{Announced, Sender};
use crate::{Evidence, Observation, Place};
use tsndiag_ingest::exports::{Export, OffsetSeries};
use tsndiag_ingest::linuxptp::{Entry, Log, PortState, Process, Response, Setting};
use tsndiag_ingest::ptp::ClockId;
use tsndiag_model::{DeviceId, Instant, Nanos};

pub(super) struct Clock<'a> {
    pub place: Place,
    pub name: String,
    pub identities: Vec<ClockId>,
    pub exports: Vec<&'a Export>,
    pub runs: Vec<Run<'a>>,
    /// With their files, in the order of the files.
    pub responses: Vec<(&'a str, &'a Response)>,
    pub tables: Vec<(&'a str, &'a OffsetSeries)>,
    pub heard: Vec<Heard<'a>>,
    pub ports: Vec<PtpPort>,
    pub histories: Vec<History>,
}

/// The log of one daemon.
#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    pub file: &'a str,
    pub log: &'a Log,
}

/// One sender at one tap.
#[derive(Clone, Copy)]
pub(super) struct Heard<'a> {
    pub tap: &'a Observation,
    pub sender: &'a Sender,
}

impl<'a> Clock<'a> {
    pub fn new(place: Place, name: String) -> Self {
        Self {
            place,
            name,
            identities: Vec::new(),
            exports: Vec::new(),
            runs: Vec::new(),
            responses: Vec::new(),
            tables: Vec::new(),
            heard: Vec::new(),
            ports: Vec::new(),
            histories: Vec::new(),
        }
    }

    pub fn device(&self) -> Option<DeviceId> {
        if let Place::Device(device) = self.place { Some(device) } else { None }
    }

    /// A stand-in for a master that the inputs do not name.
    pub fn unnamed_master(&self) -> Place {
        Place::Seen(format!("the master of {}", self.name))
    }

    /// It sends time and takes none, as far as all its daemons show.
    pub fn leads(&self) -> bool {
        self.ports.iter().any(|port| port.state == Some(PortState::Master))
            && self
                .histories
                .iter()
                .filter_map(History::last)
                .all(|term| term.source == Source::Own || term.rank.is_some())
    }

    pub fn ptp4l_runs(&self) -> impl Iterator<Item = Run<'a>> + '_ {
        self.runs.iter().copied().filter(|run| run.log.program == "ptp4l")
    }

    pub fn processes(&self) -> impl Iterator<Item = (&'a str, &'a Process)> + '_ {
        self.exports
            .iter()
            .flat_map(|export| export.linuxptp.processes.iter().map(|process| (export.file.as_str(), process)))
    }

    /// The lines of its configuration files that set an option.
    pub fn settings<'k>(&'k self, key: &'k str) -> impl Iterator<Item = (&'a str, &'a Setting)> + 'k {
        self.exports.iter().flat_map(move |export| {
            let settings = export.linuxptp.configurations.iter().flat_map(|configuration| &configuration.settings);
            settings.filter(move |setting| setting.key == key).map(|setting| (export.file.as_str(), setting))
        })
    }

    /// The latest value of a pmc field.
    pub fn reported(&self, key: &str) -> Option<(&'a Response, Evidence)> {
        self.responses.iter().rev().find_map(|&(file, response)| Some((response, quoted(file, response.field(key)?.0))))
    }

    /// Its daemon is set to measure only, or to leave the steering to an NTP daemon.
    pub fn only_measures(&self) -> bool {
        self.settings("free_running").any(|(_, setting)| setting.integer() == Some(1))
            || self
                .settings("clock_servo")
                .any(|(_, setting)| matches!(setting.value.as_str(), "ntpshm" | "refclock_sock"))
            || self.processes().any(|(_, process)| process.values("--free_running").any(|value| value == "1"))
    }

    /// There is evidence that it exchanges PTP messages with some neighbour.
    pub fn converses(&self) -> bool {
        self.ports.iter().any(PtpPort::converses)
            || self.heard.iter().any(|heard| heard.sender.converses() || heard.relays())
            || self.ptp4l_runs().any(|run| run.log.entries.iter().any(|entry| entry.sample().is_some()))
    }

    /// The clock that it takes its time from, or took it from last.
    pub fn parent(&self) -> Option<ClockId> {
        let reported = self.reported("parentPortIdentity").and_then(|(response, _)| {
            response.parsed::<tsndiag_ingest::ptp::PortIdentity>("parentPortIdentity").map(|parent| parent.clock)
        });
        let logged =
            || self.ports.iter().filter_map(|port| port.took_time.zip(port.neighbour)).max().map(|(_, parent)| parent);
        let announced = || {
            self.heard.iter().flat_map(|heard| heard.sender.announced.iter().rev()).find_map(|last| {
                last.parent.or((last.announce.steps_removed == 1).then_some(last.announce.grandmaster.identity))
            })
        };
        reported.filter(|parent| !self.identities.contains(parent)).or_else(logged).or_else(announced)
    }
}

impl Run<'_> {
    pub fn evidence(&self, entry: &Entry) -> Evidence {
        quoted(self.file, &entry.line())
    }

    /// When the daemon started, if the log shows it.
    pub fn start(&self) -> Option<Instant> {
        self.log.entries.first().filter(|_| self.log.shows_start()).map(|entry| entry.time)
    }
}

impl<'a> Heard<'a> {
    pub fn evidence(&self, numbers: impl IntoIterator<Item = u64>) -> Evidence {
        self.tap.evidence(numbers, self.sender.filter())
    }

    pub fn end(&self) -> Instant {
        self.tap.span.filter(|_| !self.tap.timesync.disordered).map_or(self.sender.last.time, |(_, end)| end)
    }

    /// The other clocks' senders at the same tap.
    pub fn others(&self) -> impl Iterator<Item = &'a Sender> + use<'a> {
        let own = self.sender.source.clock;
        self.tap.timesync.senders.iter().filter(move |other| other.source.clock != own)
    }

    /// Whether it passes on another clock's time.
    pub fn relays(&self) -> bool {
        self.sender.announced.last().is_some_and(|last| last.announce.steps_removed > 0)
    }

    /// Whether Announce messages of this kind were still coming when the capture ended.
    pub fn is_current(&self, announced: &Announced) -> bool {
        self.end() - announced.last.time <= announced.interval.unwrap_or(Nanos::secs(2)) * 3
    }
}
