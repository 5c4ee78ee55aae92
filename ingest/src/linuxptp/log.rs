//! Sorts the lines of a log by the run of the daemon that wrote them.

use super::message::{self, Message};
use super::prefix::{self, Prefixed};
use super::{Event, Lines, MAX_ITEMS, PortState, Sample};
use crate::exports::Line;
use crate::ptp::ClockId;
use std::collections::BTreeMap;
use tsndiag_model::{Instant, Nanos};

/// Standard output and standard error may be this far out of order; a longer way back is a reboot.
const REORDERING: Nanos = Nanos::secs(5);
/// How far back the journal's second copy of a line is looked for.
const COPY_DISTANCE: usize = 32;
const MAX_TAG_WORDS: usize = 3;
/// The analysis goes through a log once for each port.
const MAX_PORT: u16 = 512;

/// One run of one daemon, for one clock.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Log {
    /// `ptp4l`, `phc2sys` or `ts2phc`.
    pub program: &'static str,
    pub host: Option<String>,
    pub pid: Option<u32>,
    /// The `message_tag`, without the level that some put in it.
    pub tag: String,
    /// The clock that phc2sys or ts2phc steers.
    pub clock: Option<String>,
    /// By port number, where the log names them.
    pub interfaces: BTreeMap<u16, String>,
    pub entries: Vec<Entry>,
    /// The time of its last line, routine ones included.
    pub end: Instant,
    /// The daemon was started again later in the file.
    pub superseded: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    /// Since the device booted.
    pub time: Instant,
    pub port: Option<u16>,
    pub event: Event,
    pub number: usize,
    /// Not kept for samples, of which there may be millions.
    text: Box<str>,
}

impl Entry {
    pub fn line(&self) -> Line {
        let text = self.sample().map_or_else(|| self.text.to_string(), |sample| sample.to_string());
        Line { number: self.number, text }
    }

    pub fn sample(&self) -> Option<Sample> {
        if let Event::Sample(sample) = self.event { Some(sample) } else { None }
    }
}

impl Log {
    /// The daemon's own clock identity.
    pub fn identity(&self) -> Option<ClockId> {
        self.entries.iter().find_map(|entry| if let Event::LocalMaster(own) = entry.event { Some(own) } else { None })
    }

    /// Whether the log reaches back to the daemon's start.
    pub fn shows_start(&self) -> bool {
        self.entries.first().is_some_and(|entry| is_start(entry.event))
    }

    fn is_restarted_by(&self, time: Instant, port: Option<u16>, event: Event) -> bool {
        let initialised = |entry: &Entry| entry.port == port && is_start(entry.event);
        // Old versions also initialise a port again after a fault.
        let faulted = |entry: &Entry| matches!(entry.event, Event::StateChange { to: PortState::Faulty, .. });
        let last_change =
            || self.entries.iter().rfind(|entry| entry.port == port && (initialised(entry) || faulted(entry)));
        let later = self.entries.first().is_some_and(|first| time - first.time > Nanos::secs(1));
        time < self.end - REORDERING || (is_start(event) && later && !last_change().is_some_and(faulted))
    }
}

fn is_start(event: Event) -> bool {
    matches!(event, Event::HardwareClock(_) | Event::StateChange { from: PortState::Initializing, .. })
}

#[derive(Default)]
pub(super) struct Reader {
    logs: Vec<Log>,
}

impl Reader {
    /// How many lines the first message takes up. A terminal wraps anywhere, a mail program at spaces.
    pub(super) fn take(&mut self, lines: &Lines<'_>) -> Option<usize> {
        let (&(number, first), rest) = lines.split_first()?;
        prefix::split(first)?;
        let mut joined = vec![first.to_owned()];
        let mut whole = None;
        for (count, (_, next)) in (2..).zip(rest.iter().take(2).take_while(|(_, next)| prefix::split(next).is_none())) {
            joined = joined.iter().flat_map(|head| [format!("{head}{next}"), format!("{head} {next}")]).collect();
            let complete = |text: &&String| decode(text).is_some_and(|(_, _, message)| !message.open_ended);
            whole = joined.iter().find(complete).map(|text| (count, text.clone())).or(whole);
        }
        match whole {
            Some((count, text)) => self.add(number, &text).map(|()| count),
            None => self.add(number, first).map(|()| 1),
        }
    }

    fn add(&mut self, number: usize, text: &str) -> Option<()> {
        let (prefixed, tag, message) = decode(text)?;
        let Message { event, port, .. } = message;
        if port > Some(MAX_PORT) {
            return None;
        }
        let time = prefixed.time;
        let log = self.log_of(&prefixed, tag, &message)?;
        log.end = log.end.max(time);
        if let (Some(port), Some(name)) = (port, message.interface) {
            log.interfaces.entry(port).or_insert_with(|| name.to_owned());
        }
        let mut recent = log.entries.iter().rev().take(COPY_DISTANCE);
        if event != Event::Routine && !recent.any(|entry| (entry.time, entry.port, entry.event) == (time, port, event))
        {
            let text = if matches!(event, Event::Sample(_)) { String::new() } else { Line::new(number, text).text };
            log.entries.push(Entry { time, port, event, number, text: text.into() });
        }
        Some(())
    }

    fn log_of(&mut self, prefixed: &Prefixed<'_>, tag: &str, message: &Message<'_>) -> Option<&mut Log> {
        let program = prefixed.program.unwrap_or(if message.clock.is_some() { "phc2sys" } else { "ptp4l" });
        let clock = message.clock.filter(|_| program != "ptp4l");
        let same = |log: &Log| {
            (log.program, log.host.as_deref(), log.pid, log.tag.as_str()) == (program, prefixed.host, prefixed.pid, tag)
                && (clock.is_none() || log.clock.is_none() || log.clock.as_deref() == clock)
        };
        let mut found = self.logs.iter().rposition(same);
        if let Some(log) = found.and_then(|index| self.logs.get_mut(index))
            && log.is_restarted_by(prefixed.time, message.port, message.event)
        {
            log.superseded = true;
            found = None;
        }
        if found.is_none() {
            if self.logs.len() >= MAX_ITEMS {
                // A daemon that is restarted for days must not push its latest run out.
                mark_superseded(&mut self.logs);
                self.logs.remove(self.logs.iter().position(|log| log.superseded)?);
            }
            let (host, tag) = (prefixed.host.map(str::to_owned), tag.to_owned());
            self.logs.push(Log { program, host, pid: prefixed.pid, tag, ..Log::default() });
        }
        let index = found.unwrap_or(self.logs.len() - 1);
        let log = self.logs.get_mut(index)?;
        if log.clock.is_none() {
            log.clock = clock.map(str::to_owned);
        }
        Some(log)
    }

    pub(super) fn finish(mut self) -> Vec<Log> {
        self.logs.retain(|log| !log.entries.is_empty());
        mark_superseded(&mut self.logs);
        self.logs
    }
}

/// A new process number after the old one's last line is a restart; side by side they are two instances.
fn mark_superseded(logs: &mut [Log]) {
    let mut rest = logs;
    while let [log, later @ ..] = rest {
        let follows = |next: &Log| {
            (next.program, &next.host, &next.tag, &next.clock) == (log.program, &log.host, &log.tag, &log.clock)
                && next.entries.first().map(|entry| entry.number) > log.entries.last().map(|entry| entry.number)
        };
        log.superseded = log.superseded || later.iter().any(follows);
        rest = later;
    }
}

/// The tag is free text, so it is whatever stands before a known message.
fn decode(line: &str) -> Option<(Prefixed<'_>, &str, Message<'_>)> {
    let prefixed = prefix::split(line)?;
    let text = prefixed.message;
    let word_ends = text.match_indices(' ').map(|(at, _)| at).take(MAX_TAG_WORDS);
    let (tag, message) = std::iter::once(0).chain(word_ends).find_map(|at| {
        let (tag, rest) = text.split_at(at);
        let message = message::parse(rest)?;
        // ptp4l never names a clock, and its port is no tag.
        let misread = (prefixed.program == Some("ptp4l") && message.clock.is_some()) || tag.starts_with("port");
        (!misread).then_some((tag, message))
    })?;
    if prefixed.program.is_none() && message.open_ended {
        return None;
    }
    let tag = tag.trim().trim_matches(['[', ']']);
    let tag = tag.rsplit_once(':').filter(|(_, level)| level.parse::<u8>().is_ok()).map_or(tag, |(name, _)| name);
    Some((prefixed, tag, message))
}
