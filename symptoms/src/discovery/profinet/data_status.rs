//! What providers say about themselves in every cyclic frame, planned or not.

use crate::Finding;
use crate::discovery::View;
use crate::discovery::tally::{Tally, entry};
use crate::finding::plural;
use std::collections::{BTreeMap, BTreeSet};
use tsndiag_ingest::Frame;
use tsndiag_ingest::protocols::profinet::DataStatus;
use tsndiag_model::{Mac, Nanos};

/// Test traffic borrows PROFINET's type and ends in anything. A true status comes with an even counter.
const FEWEST_FRAMES: u64 = 8;
/// Longer than a start-up keeps a status bad.
const LASTING: Nanos = Nanos::secs(2);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Condition {
    Problem,
    Invalid,
    Stopped,
}

/// By provider, condition, consumer and frame ID.
#[derive(Clone, Default)]
pub(super) struct Watch(BTreeMap<(Mac, Condition, Mac, u16), Spell>);

#[derive(Clone, Default)]
struct Spell {
    frames: Tally,
    counter: u32,
    step: u32,
    /// Frames whose counter advanced like that of the one before, and the time that they span.
    even: u64,
    time: Nanos,
}

impl Watch {
    #[inline]
    pub fn observe(&mut self, frame: &Frame<'_>) {
        if let Some(status) = DataStatus::of(frame)
            && (status.has_problem() || !status.is_valid() || !status.is_running())
            && status.is_primary()
            && !status.is_ignored()
        {
            self.note(frame, status);
        }
    }

    #[cold]
    fn note(&mut self, frame: &Frame<'_>, status: DataStatus) {
        let (Some(frame_id), Some(counter)) = (frame.frame_id, frame.counter) else { return };
        let condition = match (status.is_valid(), status.has_problem()) {
            (false, _) => Condition::Invalid,
            (true, true) => Condition::Problem,
            (true, false) => Condition::Stopped,
        };
        let Some(spell) = entry(&mut self.0, (frame.src, condition, frame.dst, frame_id)) else { return };
        let step = counter.value.wrapping_sub(spell.counter) & 0xffff;
        if step == 0 && spell.frames.happened() {
            return;
        }
        if step == spell.step && spell.frames.happened() {
            spell.even += 1;
            spell.time += (frame.time - spell.frames.last).clamp(Nanos::ZERO, LASTING / 2);
        }
        (spell.counter, spell.step) = (counter.value, step);
        spell.frames.add(frame);
    }
}

pub(super) fn check(view: &View<'_>, out: &mut Vec<Finding>) {
    let spells = &view.seen.profinet.data_status.0;
    if spells.is_empty() {
        return;
    }
    let ends: BTreeMap<_, _> = view.streams.iter().map(|it| ((it.key.src, it.key.dst, it.frame_id), it.last)).collect();
    let mut told = BTreeSet::new();
    for (&(provider, condition, consumer, frame_id), spell) in spells {
        let end = ends.get(&(provider, consumer, Some(frame_id))).copied().or(view.tap.span.map(|(_, end)| end));
        let to_the_end = end.is_some_and(|end| end - spell.frames.last <= spell.time / spell.even as i64 * 2);
        let is_real = spell.even >= FEWEST_FRAMES && spell.even * 2 >= spell.frames.count;
        let counts = spell.time >= LASTING || (to_the_end && condition != Condition::Invalid);
        if !is_real || !counts || !told.insert((provider, condition)) {
            continue;
        }
        let (name, place) = (view.names.name(provider), view.names.place(provider));
        let extent =
            format!("in {} over {}", plural(spell.frames.count, "cyclic frame"), spell.frames.duration().abs());
        let (finding, bit) = match condition {
            Condition::Problem => {
                (Finding::symptom("StationProblem", format!("{name} signals a problem {extent}.")), "ok")
            }
            Condition::Invalid => {
                (Finding::symptom("DataInvalid", format!("{name} marks its data as invalid {extent}.")), "valid")
            }
            Condition::Stopped => {
                let summary = format!("{name} is in the state STOP {extent}: its program does not run.");
                (Finding::remark("ProviderStopped", summary), "operate")
            }
        };
        let finding = finding.with("measured", spell.frames.count).observed_at(place.clone()).originating_at([place]);
        out.push(spell.frames.show(finding, view.tap, format!("eth.src == {provider} && pn_rt.ds_{bit} == 0")));
    }
}
