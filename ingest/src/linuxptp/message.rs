//! The messages of ptp4l, phc2sys and ts2phc, from linuxptp 1.8 to 4.

use crate::ptp::{ClockId, PortIdentity};
use std::fmt;
use tsndiag_model::Nanos;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ServoState {
    Unlocked,
    Stepped,
    /// The servo steers. That does not mean that the offset is small.
    Locked,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sample {
    /// In a summary, the root mean square.
    pub offset: Nanos,
    /// The largest offset of a summary, without sign.
    pub peak: Option<Nanos>,
    /// Summaries have none.
    pub state: Option<ServoState>,
    /// The adjustment, in parts per billion.
    pub frequency: i64,
    /// For ptp4l the delay of the path, for phc2sys the time that reading the clock takes.
    pub delay: Option<Nanos>,
}

/// The values in the log's own words.
impl fmt::Display for Sample {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.state, self.peak) {
            (Some(state), _) => write!(out, "offset {} s{}", self.offset.0, state as u8)?,
            (None, Some(peak)) => write!(out, "rms {} max {}", self.offset.0, peak.0)?,
            (None, None) => return write!(out, "offset {}", self.offset.0),
        }
        write!(out, " freq {:+}", self.frequency)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PortState {
    Initializing,
    Faulty,
    Disabled,
    Listening,
    Master,
    Passive,
    Uncalibrated,
    Slave,
}

impl PortState {
    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "INITIALIZING" => Self::Initializing,
            "FAULTY" => Self::Faulty,
            "DISABLED" => Self::Disabled,
            "LISTENING" => Self::Listening,
            "PRE_MASTER" | "MASTER" | "GRAND_MASTER" | "TIME_TRANSMITTER" => Self::Master,
            "PASSIVE" => Self::Passive,
            "UNCALIBRATED" => Self::Uncalibrated,
            "SLAVE" | "CLIENT" | "TIME_RECEIVER" => Self::Slave,
            _ => return None,
        })
    }

    pub fn takes_time(self) -> bool {
        matches!(self, Self::Uncalibrated | Self::Slave)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Event {
    Sample(Sample),
    /// `timed_out`: Announce or, with gPTP, Sync messages stayed away.
    StateChange {
        from: PortState,
        to: PortState,
        timed_out: bool,
    },
    /// The N of `/dev/ptpN`.
    HardwareClock(u32),
    ForeignMaster(PortIdentity),
    BestMaster(ClockId),
    LocalMaster(ClockId),
    /// A client-only port has found no master that is better than itself.
    NoBetterMaster,
    Link {
        up: bool,
    },
    TransmitTimestampMissing,
    ReceiveTimestampMissing,
    TimestampingUnsupported,
    /// The clock moved in a way that the daemon's own steering does not explain.
    ClockCheck,
    PeerDelayAbove {
        delay: Nanos,
        threshold: Nanos,
    },
    SeveralPeers,
    /// A request of the other delay mechanism arrived.
    OtherMechanism {
        own_is_peer_delay: bool,
    },
    ForwardingFailed,
    WaitingForPtp4l,
    /// Known, and of no weight for a diagnosis.
    Routine,
}

#[derive(Debug)]
pub(super) struct Message<'a> {
    pub event: Event,
    pub port: Option<u16>,
    pub interface: Option<&'a str>,
    /// The clock that phc2sys or ts2phc steers.
    pub clock: Option<&'a str>,
    /// Only its first words were matched, so it cannot vouch for a continuation line.
    pub open_ended: bool,
}

const FIXED: &[(&str, Event)] = &[
    ("link up", Event::Link { up: true }),
    ("link down", Event::Link { up: false }),
    ("timed out while polling for tx timestamp", Event::TransmitTimestampMissing),
    ("poll for tx timestamp woke up on non ERR event", Event::TransmitTimestampMissing),
    ("clockcheck: clock jumped forward or running faster than expected!", Event::ClockCheck),
    ("clockcheck: clock jumped backward or running slower than expected!", Event::ClockCheck),
    ("clockcheck: clock frequency changed unexpectedly!", Event::ClockCheck),
    ("multiple peer responses", Event::SeveralPeers),
    ("rogue peer delay response", Event::SeveralPeers),
    ("multiple sequential peer delay resp, resetting asCapable", Event::SeveralPeers),
    ("pdelay_req on E2E port", Event::OtherMechanism { own_is_peer_delay: false }),
    ("delay request on P2P port", Event::OtherMechanism { own_is_peer_delay: true }),
    ("rx sync timeout", Event::Routine),
    ("master state recommended in slave only mode", Event::NoBetterMaster),
    ("foreign master not using PTP timescale", Event::Routine),
    ("Waiting for ptp4l...", Event::WaitingForPtp4l),
    ("assuming the grand master role", Event::Routine),
    ("running in a temporal vortex", Event::Routine),
];

const OPENINGS: &[(&str, Event)] = &[
    ("missing timestamp on transmitted", Event::TransmitTimestampMissing),
    ("poll for tx timestamp failed", Event::TransmitTimestampMissing),
    ("recvmsg tx timestamp failed", Event::TransmitTimestampMissing),
    ("failed to fetch txts", Event::TransmitTimestampMissing),
    ("ioctl SIOCSHWTSTAMP failed", Event::TimestampingUnsupported),
    ("tc failed to forward", Event::ForwardingFailed),
    ("failed to forward event", Event::ForwardingFailed),
];

const ROUTINE_OPENINGS: &str = "increasing tx_timestamp_timeout|this issue, but|config item|locked item|section item|\
    PI servo|linreg:|delay filtered|delay timeout|delay = |negative delay|t2 - t3|t4 - t1|rr =|announce timeout|\
    master tx announce|master sync timeout|qualification timeout|setting asCapable|peer port id set|invalid nrate|\
    invalid peer port id|received link status|interface index|minimum delay request|updating UTC offset|send |\
    clearing fault|waiting |driver |tx_type|rx_filter|just a bunch|Switched to|uds: removed|selecting |unselecting |\
    reconfiguring |assuming external|adding tstamp|PPS sink|poll returns zero|defaultDS.priority1|peer detected|\
    Master clock quality|master clock not ready|source clock not ready|no PHC ready|nothing to synchronize|\
    peer/local|fup_info|product |sum-1|master/local|diff |raw: |have ";

pub(super) fn parse(text: &str) -> Option<Message<'_>> {
    let all: Vec<&str> = text.split_whitespace().collect();
    let (port, interface, words) = match all.as_slice() {
        ["port", number, name, rest @ ..] if name.starts_with('(') => {
            (Some(number.parse().ok()?), Some(name.strip_prefix('(')?.strip_suffix("):")?), rest)
        }
        ["port", number, rest @ ..] if number.ends_with(':') => {
            (Some(number.trim_end_matches(':').parse().ok()?), None, rest)
        }
        words => (None, None, words),
    };
    let message = |event, clock, open_ended| Some(Message { event, port, interface, clock, open_ended });
    if let Some((clock, sample)) = sample(words) {
        return message(Event::Sample(sample), clock, false);
    }
    if let Some(event) = with_values(words) {
        return message(event, None, false);
    }
    let text = words.join(" ");
    if let Some((_, event)) = FIXED.iter().find(|(whole, _)| text == *whole) {
        return message(*event, None, false);
    }
    let opened = OPENINGS.iter().find(|(opening, _)| text.starts_with(opening)).map(|(_, event)| *event);
    let routine = || ROUTINE_OPENINGS.split('|').any(|opening| text.starts_with(opening)).then_some(Event::Routine);
    message(opened.or_else(routine)?, None, true)
}

fn with_values(words: &[&str]) -> Option<Event> {
    let bracketed = |word: &str| word.trim_matches(['(', ')', ',']).parse().ok().map(Nanos);
    Some(match words {
        [from, "to", to, "on", cause, detail @ ..] if is_cause(cause, detail) => Event::StateChange {
            from: PortState::named(from)?,
            to: PortState::named(to)?,
            timed_out: cause.starts_with("ANNOUNCE_RECEIPT"),
        },
        ["selected", device, "as", "PTP", "clock"] => {
            Event::HardwareClock(device.strip_prefix("/dev/ptp")?.parse().ok()?)
        }
        ["new", "foreign", "master", port] => Event::ForeignMaster(port.parse().ok()?),
        ["selected", "best", "master", "clock", clock]
        | ["selected", "best", "master", "clock", clock, "on", "port", _] => Event::BestMaster(clock.parse().ok()?),
        ["selected", "local", "clock", clock, "as", "best", "master"] => Event::LocalMaster(clock.parse().ok()?),
        ["received", _, "without", "timestamp"] => Event::ReceiveTimestampMissing,
        ["interface", _, "does", "not", "support", "requested", "timestamping", "mode" | "mode,", ..] => {
            Event::TimestampingUnsupported
        }
        ["peer_delay", delay, ">", "neighborPropDelayThresh", threshold, "resetting", "asCapable"] => {
            Event::PeerDelayAbove { delay: bracketed(delay)?, threshold: bracketed(threshold)? }
        }
        ["missed", _, "peer", "delay", "resp,", "resetting", "asCapable"] => Event::Routine,
        ["port", _, "changed", "state"] | [_, "SKIP", "extts", "index", ..] => Event::Routine,
        _ => return None,
    })
}

fn is_cause(cause: &str, detail: &[&str]) -> bool {
    const CAUSES: &str = "POWERUP INITIALIZE DESIGNATED_ENABLED DESIGNATED_DISABLED FAULT_CLEARED FAULT_DETECTED \
        STATE_DECISION_EVENT QUALIFICATION_TIMEOUT_EXPIRES ANNOUNCE_RECEIPT_TIMEOUT_EXPIRES SYNCHRONIZATION_FAULT \
        MASTER_CLOCK_SELECTED INIT_COMPLETE RS_MASTER RS_GRAND_MASTER RS_SLAVE RS_PASSIVE";
    let is_fault_type = |word: &&str| word.starts_with("(FT_") && word.ends_with(')');
    CAUSES.split(' ').any(|known| known == cause) && detail.iter().all(is_fault_type)
}

fn sample<'a>(words: &[&'a str]) -> Option<(Option<&'a str>, Sample)> {
    let nanos = |word: &str| word.parse().ok().map(Nanos);
    // A summary prints doubles, which may exceed 63 bits.
    let rounded = |word: &str| word.parse().ok().filter(|value: &f64| value.is_finite()).map(Nanos::from_f64);
    let at = words.iter().take(3).position(|word| matches!(*word, "offset" | "rms"))?;
    let clock = match words.get(..at)? {
        [] | ["master" | "phc" | "sys" | "pps"] => None,
        [clock] | [clock, "master" | "phc" | "sys" | "pps"] if is_clock(clock) => Some(*clock),
        _ => return None,
    };
    let (offset, peak, state, frequency, rest) = match words.get(at..)? {
        ["offset", offset, state, "freq" | "adj", frequency, rest @ ..] => {
            let state = match *state {
                "s0" => ServoState::Unlocked,
                "s1" => ServoState::Stepped,
                "s2" | "s3" => ServoState::Locked,
                _ => return None,
            };
            (nanos(offset)?, None, Some(state), frequency, rest)
        }
        ["rms", rms, "max", peak, "freq", frequency, "+/-", spread, rest @ ..] if rounded(spread).is_some() => {
            (rounded(rms)?, Some(rounded(peak)?.abs()), None, frequency, rest)
        }
        _ => return None,
    };
    let delay = match rest {
        [] | ["holdover"] => None,
        ["path", "delay", delay] | ["delay", delay] => Some(nanos(delay)?),
        ["delay", delay, "+/-", spread] if rounded(spread).is_some() => Some(nanos(delay)?),
        _ => return None,
    };
    Some((clock, Sample { offset, peak, state, frequency: frequency.parse().ok()?, delay }))
}

/// A device path, `CLOCK_REALTIME` or an interface, and not a tag in brackets.
fn is_clock(word: &str) -> bool {
    !word.contains(['[', ']', ':'])
}
