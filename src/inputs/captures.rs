//! Reads the captures side by side. Each series of files has its own recorder, and the results are joined in the
//! order of the plan's taps and the inputs, so none depends on which thread is faster.

use super::content::{Capture, Meter};
use super::recorder::Recorder;
use super::taps::{self, FileName, Owner};
use super::{Request, TICK, Watcher};
use crate::case::Case;
use std::collections::HashMap;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{self, Duration};
use tsndiag_ingest::capture;
use tsndiag_ingest::exports::FrameTable;
use tsndiag_model::{Instant, Plan};
use tsndiag_report::{Input, InputKind};

const LIVE_REFRESH: Duration = Duration::from_millis(500);
const MAX_THREADS: usize = 16;

/// The files of one tap, or of one ring buffer.
struct Series {
    owner: Owner,
    files: Vec<Capture>,
}

impl Series {
    fn has_pipe(&self) -> bool {
        self.files.iter().any(|capture| capture.size.is_none())
    }
}

pub(super) fn read(
    case: Case,
    captures: Vec<(Option<String>, Capture)>,
    tables: Vec<(Owner, Input, FrameTable)>,
    request: &Request,
    meter: &Meter,
    watcher: &mut dyn Watcher,
) -> Case {
    let total: Option<u64> = captures.iter().map(|(_, capture)| capture.size).sum();
    let is_live = total.is_none() && watcher.is_live();
    let series = into_series(captures, &case.plan, tables.is_empty());
    let new_recorder = |series: &Series| Mutex::new(Recorder::new(&case.plan, series.owner.clone(), request.window));
    let mut recorders: Vec<_> = series.iter().map(new_recorder).collect();
    for (owner, input, table) in tables {
        let mut recorder = Recorder::new(&case.plan, owner, request.window);
        recorder.replay(input, &table);
        recorders.push(Mutex::new(recorder));
    }
    // A pipe's writer may be waiting for another pipe to be read, so each has a thread.
    let pipes = series.iter().filter(|series| series.has_pipe()).count();
    let threads = pipes + (series.len() - pipes).min(MAX_THREADS);
    let mut queue: Vec<_> = series.into_iter().zip(&recorders).collect();
    queue.sort_by_key(|(series, _)| series.has_pipe());
    let queue = Mutex::new(queue);
    let (running, all_done) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        for running in std::iter::repeat_n(running, threads) {
            let queue = &queue;
            scope.spawn(move || {
                for (series, recorder) in std::iter::from_fn(|| lock(queue).pop()) {
                    read_series(series, recorder, meter, is_live, request.checksums);
                }
                drop(running);
            });
        }
        let (mut next_refresh, mut shown) = (time::Instant::now(), 0);
        while all_done.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
            let bytes = meter.report_to(watcher, total);
            let now = time::Instant::now();
            if is_live && now >= next_refresh && bytes != shown {
                watcher.interim(joined(&case, &recorders));
                // Reading must keep up with the wire, so a slow diagnosis is made less often.
                (next_refresh, shown) = (time::Instant::now() + LIVE_REFRESH.max(now.elapsed() * 3), bytes);
            }
        }
    });
    joined(&case, &recorders)
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn into_series(captures: Vec<(Option<String>, Capture)>, plan: &Plan, has_no_table: bool) -> Vec<Series> {
    let (mut all, mut positions) = (Vec::<Series>::new(), HashMap::new());
    for (flag, capture) in captures {
        let owner = Owner::of(&capture.file.path, flag.as_deref(), plan);
        let folder = capture.file.path.parent().filter(|_| owner.tap.is_none() && !owner.by_flag).map(Path::to_owned);
        let position = *positions.entry((folder, owner.name.clone())).or_insert(all.len());
        match all.get_mut(position) {
            Some(series) => series.files.push(capture),
            None => all.push(Series { owner, files: vec![capture] }),
        }
    }
    if let [only] = all.as_mut_slice()
        && only.owner.tap.is_none()
    {
        let is_alone = has_no_table && !only.files.iter().take(1).any(|file| names_a_tap(file, plan));
        only.owner = only.owner.clone().or_only_tap(plan, is_alone);
    }
    all
}

/// Reads a file up to its first frame. A pipe cannot be read twice.
fn peek(capture: &Capture) -> Option<(Option<Instant>, capture::Summary)> {
    capture.size?;
    let mut first = None;
    let summary = capture::read(capture.file.reader().ok()?, |_, frame| {
        first = Some(frame.time);
        ControlFlow::Break(())
    });
    Some((first, summary.ok()?))
}

fn names_a_tap(capture: &Capture, plan: &Plan) -> bool {
    plan.taps.len() == 1
        && peek(capture)
            .is_some_and(|(_, summary)| summary.interfaces.iter().any(|it| taps::named_by(plan, it).is_some()))
}

fn read_series(series: Series, recorder: &Mutex<Recorder<'_>>, meter: &Meter, is_live: bool, with_checksums: bool) {
    let is_several = series.files.len() > 1;
    let start = |capture: &Capture| is_several.then(|| peek(capture)?.0).flatten();
    let number = |capture: &Capture| FileName::of(&capture.file.path).number;
    let mut files: Vec<_> = series.files.into_iter().map(|it| (start(&it), number(&it), it)).collect();
    files.sort_by_key(|(start, number, _)| (start.is_none(), *start, *number));
    let mut previous: Option<u64> = None;
    for (start, number, mut capture) in files {
        // tcpdump gives its first file no number.
        let is_next = number.is_some() && number == previous.unwrap_or(0).checked_add(1);
        previous = number;
        lock(recorder).begin(capture.file.name(), start, is_next);
        let outcome = capture.reader(meter).map_err(|error| error.to_string()).and_then(|reader| {
            // Only a live view looks at the recorder meanwhile, and only it is worth a lock for each frame.
            let mut held = (!is_live).then(|| lock(recorder));
            let summary = capture::read(reader, |interface, frame| {
                match &mut held {
                    Some(recorder) => recorder.observe(interface, frame),
                    None => lock(recorder).observe(interface, frame),
                }
                ControlFlow::Continue(())
            });
            summary.map_err(|error| error.to_string())
        });
        let was_stopped = meter.stopped.load(Relaxed);
        let sha256 = (with_checksums && !was_stopped).then(|| capture.checksum()).flatten();
        lock(recorder).end(outcome, was_stopped, sha256);
    }
}

fn joined(base: &Case, recorders: &[Mutex<Recorder<'_>>]) -> Case {
    let (mut case, mut captures) = (base.without_taps(), Vec::new());
    let mut uses: HashMap<String, usize> = HashMap::new();
    for recorder in recorders {
        let (observations, inputs, chains) = lock(recorder).snapshot();
        for mut observation in observations {
            let nth = uses.entry(observation.source.name.clone()).and_modify(|nth| *nth += 1).or_insert(1);
            if *nth > 1 {
                observation.source.name += &format!(" ({nth})");
            }
            case.taps.push(observation);
        }
        captures.extend(inputs);
        case.chains.extend(chains);
    }
    case.taps.sort_by_key(|observation| (observation.tap.is_none(), observation.tap));
    let after_plan = case.inputs.iter().take_while(|input| input.kind == Some(InputKind::Plan)).count();
    case.inputs.splice(after_plan..after_plan, captures);
    case
}
