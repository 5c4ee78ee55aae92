//! Hands the frames of one series of files to the observers of their taps, and keeps account of each file.

use super::taps::{self, Owner};
use super::{Window, skipped};
use std::ops::RangeInclusive;
use tsndiag_ingest::Frame;
use tsndiag_ingest::capture::{Interface, Summary};
use tsndiag_ingest::exports::FrameTable;
use tsndiag_model::{Instant, Nanos, Plan, TapId};
use tsndiag_report::words::{count, listed};
use tsndiag_report::{Input, InputKind, InputStatus};
use tsndiag_symptoms::{Evidence, Observation, Observer, Source};

/// Each observer has its own tables. Further interfaces that no tap is named after share the last.
const MAX_UNPLANNED_OBSERVERS: usize = 16;

pub(super) struct Recorder<'a> {
    plan: &'a Plan,
    owner: Owner,
    window: Window,
    range: Option<RangeInclusive<Instant>>,
    tracks: Vec<Track<'a>>,
    /// The tracks from this one on still take frames.
    first_open: usize,
    /// The track of each interface of the present file.
    routes: Vec<Option<usize>>,
    /// The same for each of its parts that a damaged place has ended.
    earlier_routes: Vec<Vec<Option<usize>>>,
    /// The file before lacks its end.
    after_hole: bool,
    inputs: Vec<Input>,
    chains: Vec<Chain>,
    /// Frame numbers run on through the files of a chain.
    numbers_before: u64,
    last_number: u64,
    last_time: Option<Instant>,
    longest_gap: Nanos,
    outside_window: u64,
}

struct Track<'a> {
    /// `Err`: the name of an interface that belongs to no planned tap.
    key: Result<TapId, String>,
    source: Source,
    observer: Observer<'a>,
}

/// Files that were read as one capture, each with the count of frame numbers before it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Chain(Vec<(String, u64)>);

impl Chain {
    /// Turns numbers that run through the chain into those that Wireshark shows for each file.
    pub fn split(&self, evidence: &Evidence) -> Option<Vec<Evidence>> {
        let Evidence::Frames { file, numbers, filter } = evidence else { return None };
        if self.0.first()?.0 != *file || numbers.is_empty() {
            return None;
        }
        let part_of = |number: u64| self.0.iter().rfind(|(_, before)| *before < number);
        let parts = numbers.chunk_by(|&one, &other| part_of(one) == part_of(other)).filter_map(|numbers| {
            let (file, before) = part_of(*numbers.first()?)?;
            let numbers: Vec<u64> = numbers.iter().map(|number| number - before).collect();
            let filter = if filter.starts_with("frame.number in") {
                format!("frame.number in {{{}}}", numbers.iter().map(u64::to_string).collect::<Vec<_>>().join(", "))
            } else {
                filter.clone()
            };
            Some(Evidence::Frames { file: file.clone(), numbers, filter })
        });
        Some(parts.collect())
    }
}

impl<'a> Recorder<'a> {
    pub fn new(plan: &'a Plan, owner: Owner, window: Window) -> Self {
        Self {
            plan,
            owner,
            window,
            range: None,
            tracks: Vec::new(),
            first_open: 0,
            routes: Vec::new(),
            earlier_routes: Vec::new(),
            after_hole: false,
            inputs: Vec::new(),
            chains: Vec::new(),
            numbers_before: 0,
            last_number: 0,
            last_time: None,
            longest_gap: Nanos::ZERO,
            outside_window: 0,
        }
    }

    /// Takes the rows of a table for frames.
    pub fn replay(&mut self, input: Input, table: &FrameTable) {
        let (mut observer, mut range) = (Observer::new(self.plan, self.owner.tap), None);
        table.replay(self.plan, |frame| {
            if range.get_or_insert_with(|| self.window.range(frame.time)).contains(&frame.time) {
                observer.observe(frame);
            }
        });
        let source = Source { file: input.path.clone(), resolution: table.resolution, ..Source::default() };
        self.tracks.push(Track { key: self.owner.tap.ok_or_else(String::new), source, observer });
        self.routes = vec![Some(0)];
        let reason =
            input.reason.clone().into_iter().chain(self.note_on_missing_tap()).reduce(|a, b| format!("{a}; {b}"));
        self.inputs.push(Input { frames: Some(table.len() as u64), taps: self.taps_of_file(), reason, ..input });
    }

    /// A file that overlaps the one before, or follows it after a pause, is a recording of its own: taking the two as
    /// one would show the pause as loss. The next file of a ring buffer follows on whatever the pause.
    pub fn begin(&mut self, path: String, first_frame: Option<Instant>, is_next_in_ring: bool) {
        let follows_on = match first_frame.zip(self.last_time).map(|(first, last)| first - last) {
            _ if self.after_hole => false,
            Some(gap) => gap >= -self.longest_gap && (is_next_in_ring || gap <= self.longest_gap * 2),
            None => !self.chains.is_empty(),
        };
        let mut input = Input { path, kind: Some(InputKind::Capture), frames: Some(0), ..Input::default() };
        if follows_on {
            self.numbers_before += self.last_number;
        } else {
            input.reason = self.inputs.last().map(|last| format!("does not follow on {}, so judged apart", last.path));
            (self.first_open, self.numbers_before, self.last_time) = (self.tracks.len(), 0, None);
            self.chains.push(Chain::default());
        }
        if let Some(chain) = self.chains.last_mut() {
            chain.0.push((input.path.clone(), self.numbers_before));
        }
        (self.last_number, self.outside_window) = (0, 0);
        self.routes.clear();
        self.earlier_routes.clear();
        self.after_hole = false;
        self.inputs.push(input);
    }

    #[inline]
    pub fn observe(&mut self, interface: &Interface, frame: &Frame<'_>) {
        // What was lost with a damaged place must not look like loss in the network.
        while self.earlier_routes.len() < interface.part {
            self.earlier_routes.push(std::mem::take(&mut self.routes));
            (self.first_open, self.last_time) = (self.tracks.len(), None);
        }
        self.last_number = self.last_number.max(frame.number);
        if let Some(last) = self.last_time.replace(frame.time) {
            self.longest_gap = self.longest_gap.max(frame.time - last);
        }
        if !self.range.get_or_insert_with(|| self.window.range(frame.time)).contains(&frame.time) {
            self.outside_window += 1;
            return;
        }
        let track = match self.routes.get(interface.index) {
            Some(&Some(track)) => track,
            _ => self.route(interface),
        };
        let observer = &mut self.tracks[track].observer;
        match self.numbers_before {
            0 => observer.observe(frame),
            before => observer.observe(&Frame { number: frame.number + before, ..*frame }),
        }
    }

    #[cold]
    fn route(&mut self, interface: &Interface) -> usize {
        let named = taps::named_by(self.plan, interface).filter(|_| !self.owner.by_flag);
        let key = named.or(self.owner.tap).ok_or_else(|| match &interface.name {
            _ if self.owner.by_flag => String::new(),
            Some(name) => name.clone(),
            None => interface.index.to_string(),
        });
        let open = || self.tracks.iter().enumerate().skip(self.first_open);
        let is_full = key.is_err() && open().filter(|(_, track)| track.key.is_err()).count() >= MAX_UNPLANNED_OBSERVERS;
        let known = open().find(|(_, track)| track.key == key);
        let known = known.or_else(|| open().rfind(|(_, track)| is_full && track.key.is_err()));
        let track = known.map_or(self.tracks.len(), |(position, _)| position);
        if track == self.tracks.len() {
            let file = self.chains.last().and_then(|chain| chain.0.first()).map(|(file, _)| file.clone());
            let source = Source { file: file.unwrap_or_default(), ..Source::default() };
            self.tracks.push(Track { observer: Observer::new(self.plan, key.as_ref().ok().copied()), key, source });
        }
        let source = &mut self.tracks[track].source;
        source.resolution = source.resolution.max(interface.resolution);
        self.routes.resize(self.routes.len().max(interface.index + 1), None);
        self.routes[interface.index] = Some(track);
        track
    }

    pub fn end(&mut self, outcome: Result<Summary, String>, was_stopped: bool, sha256: Option<String>) {
        let Some(mut input) = self.inputs.pop() else { return };
        self.after_hole = outcome.as_ref().is_ok_and(|it| it.damage.last().is_some_and(|last| last.resumed.is_none()));
        let summary = match outcome {
            Ok(summary) => summary,
            Err(reason) => {
                let reason = if was_stopped { "reading was stopped before it" } else { &reason };
                return self.inputs.push(Input { kind: input.kind, ..skipped(input.path, reason) });
            }
        };
        // A tap that heard nothing has been tried all the same.
        if let Some(tap) = self.owner.tap.filter(|_| summary.records == 0 && self.tracks.is_empty()) {
            let source = Source { file: input.path.clone(), ..Source::default() };
            self.tracks.push(Track { key: Ok(tap), source, observer: Observer::new(self.plan, Some(tap)) });
        }
        let mut notes = Vec::new();
        if was_stopped || !summary.damage.is_empty() {
            input.status = InputStatus::Partial;
            let damage = summary.damage.iter().filter(|damage| !was_stopped || damage.resumed.is_some());
            notes.extend(damage.map(ToString::to_string).chain(was_stopped.then(|| "reading was stopped".to_owned())));
        }
        notes.extend(input.reason.take().into_iter().chain(summary.notes()));
        let parts = self.earlier_routes.iter().chain([&self.routes]);
        for (interface, track) in parts.flat_map(|routes| summary.interfaces.iter().zip(routes)) {
            if let Some(source) = track.map(|track| &mut self.tracks[track].source) {
                source.dropped = source.dropped.saturating_add(interface.dropped);
            }
        }
        if self.outside_window > 0 {
            notes.push(format!("{} before --from or after --to", count(self.outside_window, "frame")));
        }
        notes.extend(self.note_on_missing_tap());
        let reason = (!notes.is_empty()).then(|| notes.join("; "));
        self.inputs.push(Input { frames: Some(summary.records), taps: self.taps_of_file(), reason, sha256, ..input });
    }

    fn tracks_of_file(&self) -> impl Iterator<Item = &usize> {
        self.earlier_routes.iter().flatten().chain(&self.routes).flatten()
    }

    fn note_on_missing_tap(&self) -> Option<String> {
        self.tracks_of_file().find(|&&track| self.tracks[track].key.is_err())?;
        let taps: Vec<&str> = self.plan.taps.iter().map(|tap| tap.name.as_str()).collect();
        let subject = if self.taps_of_file().is_empty() { "belongs" } else { "some of its interfaces belong" };
        (!taps.is_empty())
            .then(|| format!("{subject} to no tap of the plan: name it {}, or use --tap", listed(&taps, 4, "or")))
    }

    fn taps_of_file(&self) -> Vec<String> {
        let mut taps: Vec<TapId> = self.tracks_of_file().filter_map(|&it| self.tracks[it].key.clone().ok()).collect();
        taps.sort_unstable();
        taps.dedup();
        taps.into_iter().map(|tap| self.plan[tap].name.clone()).collect()
    }

    /// What was seen so far.
    pub fn snapshot(&self) -> (Vec<Observation>, Vec<Input>, Vec<Chain>) {
        let is_divided = self.tracks.iter().zip(self.tracks.iter().skip(1)).any(|(one, next)| one.key != next.key);
        let observations = self.tracks.iter().map(|track| {
            let name = match &track.key {
                Ok(tap) => self.plan[*tap].name.clone(),
                Err(interface) if is_divided => format!("{}/{interface}", self.owner.name),
                Err(_) => self.owner.name.clone(),
            };
            track.observer.snapshot(Source { name, ..track.source.clone() })
        });
        let mut inputs = self.inputs.clone();
        if let Some(running) = inputs.last_mut().filter(|input| input.frames == Some(0) && self.last_number > 0) {
            (running.frames, running.taps) = (Some(self.last_number), self.taps_of_file());
        }
        (observations.collect(), inputs, self.chains.iter().filter(|chain| chain.0.len() > 1).cloned().collect())
    }
}
