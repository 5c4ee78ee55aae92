//! The PTP settings that a clock shows on the wire or in its exports.

use super::clock::Clock;
use super::network::Network;
use super::quoted;
use crate::median::lower_median;
use crate::{Evidence, Finding, Status};
use tsndiag_ingest::exports::Line;
use tsndiag_ingest::linuxptp::ServoState;
use tsndiag_ingest::ptp::{Transport, interval_of};
use tsndiag_model::{Nanos, Plan};

const END_TO_END: i64 = 1;
pub(super) const PEER_TO_PEER: i64 = 2;
/// The `majorSdoId` of the link delay service that all domains share.
const COMMON_LINK_DELAY: u8 = 2;
const TRANSPORTS: [Transport; 3] = [Transport::Ethernet, Transport::UdpV4, Transport::UdpV6];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Parameter {
    Domain,
    TransportSpecific,
    Transport,
    DelayMechanism,
    SyncInterval,
}

pub(super) type Stated = (i64, Evidence);

impl Parameter {
    pub const ALL: [Self; 5] =
        [Self::Domain, Self::TransportSpecific, Self::Transport, Self::DelayMechanism, Self::SyncInterval];

    /// Its name in linuxptp.
    pub fn option(self) -> &'static str {
        match self {
            Self::Domain => "domainNumber",
            Self::TransportSpecific => "transportSpecific",
            Self::Transport => "network_transport",
            Self::DelayMechanism => "delay_mechanism",
            Self::SyncInterval => "logSyncInterval",
        }
    }

    /// The line of a configuration file that sets it.
    pub fn line(self, value: i64) -> String {
        let value = match self {
            Self::Domain | Self::SyncInterval => value.to_string(),
            Self::TransportSpecific => format!("{value:#x}"),
            Self::Transport => TRANSPORTS.get(value as usize).map(Transport::to_string).unwrap_or_default(),
            Self::DelayMechanism => if value == PEER_TO_PEER { "P2P" } else { "E2E" }.to_owned(),
        };
        format!("{} {value}", self.option())
    }

    pub fn describe(self, value: i64) -> String {
        match i8::try_from(value).ok().and_then(interval_of).filter(|_| self == Self::SyncInterval) {
            Some(interval) => format!("Sync every {interval} ({})", self.line(value)),
            None => self.line(value),
        }
    }

    pub fn planned(self, plan: &Plan) -> Option<i64> {
        let ptp = plan.ptp.as_ref()?;
        let profile = ptp.profile.as_deref().unwrap_or_default().to_lowercase();
        let gptp = ["gptp", "802.1as", "automotive"].iter().any(|name| profile.contains(name));
        match self {
            Self::Domain => ptp.domain.map(i64::from),
            Self::TransportSpecific => gptp.then_some(1),
            Self::Transport => gptp.then_some(Transport::Ethernet as i64),
            Self::DelayMechanism => gptp.then_some(PEER_TO_PEER),
            Self::SyncInterval => ptp.sync_interval.map(logarithm),
        }
    }

    fn parse(self, text: &str) -> Option<i64> {
        match self {
            Self::Transport => {
                (0..3).find(|&value| self.line(value).eq_ignore_ascii_case(&format!("network_transport {text}")))
            }
            Self::DelayMechanism => {
                (1..=2).find(|&value| self.line(value).eq_ignore_ascii_case(&format!("delay_mechanism {text}")))
            }
            _ => {
                text.strip_prefix("0x").map_or_else(|| text.parse().ok(), |digits| i64::from_str_radix(digits, 16).ok())
            }
        }
    }

    /// The values from the most direct source that has any. A device may run several domains.
    pub fn of(self, network: &Network<'_>, clock: &Clock<'_>) -> Vec<Stated> {
        let sources = [Self::on_the_wire, Self::reported, Self::commanded, Self::configured, Self::by_default];
        let values = sources.into_iter().map(|source| source(self, clock)).find(|values| !values.is_empty());
        values.unwrap_or_else(|| self.logged_by_children(network, clock))
    }

    fn on_the_wire(self, clock: &Clock<'_>) -> Vec<Stated> {
        let senders = clock.heard.iter().filter(|heard| heard.sender.dialect.transport_specific != COMMON_LINK_DELAY);
        let stated = senders.filter_map(|heard| {
            let (sender, dialect) = (heard.sender, heard.sender.dialect);
            let carries_time = sender.syncs.count > 0 || !sender.announced.is_empty();
            let value = match self {
                // With several domains, gPTP measures the link in domain 0 for all of them.
                Self::Domain if dialect.domain == 0 && sender.is_gptp() && !carries_time && sender.converses() => {
                    return None;
                }
                Self::Domain => dialect.domain.into(),
                Self::TransportSpecific => dialect.transport_specific.into(),
                Self::Transport => dialect.transport as i64,
                Self::DelayMechanism if sender.peer_requests.count > 0 => PEER_TO_PEER,
                Self::DelayMechanism => {
                    (sender.delay_requests.count + sender.delay_responses > 0).then_some(END_TO_END)?
                }
                Self::SyncInterval => {
                    let declared = sender.syncs.interval().and(sender.syncs.log_interval);
                    sender.syncs.measured_log_interval().or(declared).filter(|_| sender.receiver.is_none())?.into()
                }
            };
            let example = sender.syncs.last.filter(|_| self == Self::SyncInterval).unwrap_or(sender.first);
            Some((value, heard.evidence([example.number])))
        });
        stated.collect()
    }

    fn reported(self, clock: &Clock<'_>) -> Vec<Stated> {
        let key = if self == Self::DelayMechanism { "delayMechanism" } else { self.option() };
        let stated = clock
            .responses
            .iter()
            .filter_map(|(file, response)| Some((response.integer(key)?, quoted(file, response.field(key)?.0))));
        stated
            .filter(|(value, _)| self != Self::DelayMechanism || matches!(*value, END_TO_END | PEER_TO_PEER))
            .collect()
    }

    fn commanded(self, clock: &Clock<'_>) -> Vec<Stated> {
        let flags: &[(char, i64)] = match self {
            Self::Transport => &[('2', 0), ('4', 1), ('6', 2)],
            Self::DelayMechanism => &[('E', END_TO_END), ('P', PEER_TO_PEER)],
            _ => &[],
        };
        let option = format!("--{}", self.option());
        let stated =
            clock.processes().filter(|(_, process)| process.program == "ptp4l").filter_map(|(file, process)| {
                let short = flags.iter().find(|(flag, _)| process.has_flag(*flag)).map(|(_, value)| *value);
                let value = short.or_else(|| self.parse(process.values(&option).last()?))?;
                Some((value, quoted(file, &process.line)))
            });
        stated.collect()
    }

    fn configured(self, clock: &Clock<'_>) -> Vec<Stated> {
        let settings = clock.settings(self.option());
        settings
            .filter_map(|(file, setting)| Some((self.parse(&setting.value)?, quoted(file, &setting.line))))
            .collect()
    }

    /// Transport and delay mechanism are often given as flags, so a file's silence says nothing about them.
    fn by_default(self, clock: &Clock<'_>) -> Vec<Stated> {
        if matches!(self, Self::Transport | Self::DelayMechanism) || clock.converses() {
            return Vec::new();
        }
        let headers = clock.exports.iter().flat_map(|export| {
            export.linuxptp.configurations.iter().filter_map(|file| Some((&export.file, file.header.as_ref()?)))
        });
        let left_out = |header: &Line| Line {
            number: header.number,
            text: format!("{} (with no {})", header.text, self.option()),
        };
        headers.map(|(file, header)| (0, quoted(file, &left_out(header)))).collect()
    }

    /// A log that prints every sample shows the Sync interval of its parent.
    fn logged_by_children(self, network: &Network<'_>, clock: &Clock<'_>) -> Vec<Stated> {
        let is_child = |child: &&Clock<'_>| child.parent().is_some_and(|parent| clock.identities.contains(&parent));
        let runs =
            network.clocks.iter().filter(|_| self == Self::SyncInterval).filter(is_child).flat_map(Clock::ptp4l_runs);
        let stated = runs.filter_map(|run| {
            let locked = run
                .log
                .entries
                .iter()
                .filter(|entry| entry.sample().is_some_and(|s| s.state == Some(ServoState::Locked)));
            let latest: Vec<_> = locked.rev().take(16).collect();
            let spacing = lower_median(latest.windows(2).map(|pair| pair[0].time - pair[1].time))
                .filter(|_| latest.len() >= 8)?;
            Some((logarithm(spacing), run.evidence(latest.first()?)))
        });
        stated.collect()
    }
}

fn logarithm(interval: Nanos) -> i64 {
    (interval.as_f64().max(1.0) / 1e9).log2().round() as i64
}

/// pmc gets no answer without the daemon's domain and transportSpecific. Only cases with linuxptp get such commands.
pub(super) fn with_pmc_options(network: &Network<'_>, finding: Finding) -> Finding {
    if finding.status != Status::Symptom || network.case.exports.iter().all(|export| export.linuxptp.is_empty()) {
        return finding;
    }
    let usual = |parameter: Parameter| {
        let stated = || {
            lower_median(network.clocks.iter().flat_map(|clock| parameter.of(network, clock)).map(|(value, _)| value))
        };
        parameter.planned(network.plan).or_else(stated)
    };
    // Only gPTP ports are ever not asCapable or have a threshold below the default of 20 ms.
    let mut ports = network.clocks.iter().flat_map(|clock| &clock.ports);
    let gptp = ports.any(|port| {
        port.as_capable == Some(false) || port.threshold.as_ref().is_some_and(|(limit, _)| *limit < Nanos::millis(20))
    });
    let transport_specific = usual(Parameter::TransportSpecific).unwrap_or(gptp.into());
    finding.with("pmcDomain", usual(Parameter::Domain).unwrap_or(0)).with("pmcTransportSpecific", transport_specific)
}
