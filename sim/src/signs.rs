//! Decides, from ground truth alone, whether a fault shows at a tap.

use crate::engine::sources::{sync_interval, sync_ports};
use crate::survey::{Seen, View, latest_allowed};
use crate::{Fault, Scenario, Survey};
use std::collections::BTreeSet;
use tsndiag_model::{Nanos, Stream, TapClock, TapId};

const LONGEST_TRIAL_CYCLES: i64 = 2_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Sign {
    Lost,
    Added,
    Retagged,
    Late,
    Early,
    Jitter,
    OutsideGate,
    Unshaped,
    Intruders,
    Pauses,
    Overload,
}

/// The index of a view, of a stream unless the sign is about other frames, and the sign.
type Signs = BTreeSet<(usize, Option<usize>, Sign)>;

/// The latest arrival of a stream and the widest spread, if it arrives at all.
type Arrival = Option<(Nanos, Nanos)>;

impl Scenario {
    /// Whether each fault leaves a sign at a tap that the same run without this fault does not.
    /// `healthy` is the survey of the run without any fault.
    pub fn faults_show(&self, healthy: &Survey) -> bool {
        self.hidden_faults(healthy).next().is_none()
    }

    /// The faults that leave no sign, each as `--fault` names it, and the length of the run that showed this.
    /// A long run is judged by a shorter trial in which the faults strike in every cycle.
    pub fn faults_without_sign(&self) -> (Vec<String>, Nanos) {
        let duration = self.duration.min(Self::cycle(&self.plan) * LONGEST_TRIAL_CYCLES);
        if self.faults.is_empty() {
            return (Vec::new(), duration);
        }
        let mut trial = Self { duration, faults: Vec::new(), ..self.clone() };
        let healthy = trial.survey();
        let scaled = |onset: Nanos| Nanos::from_f64(onset.as_f64() * duration.as_f64() / self.duration.as_f64());
        let shortened = |fault: &Fault| Fault { onset: fault.onset.map(scaled), every: None, ..*fault };
        trial.faults =
            if duration < self.duration { self.faults.iter().map(shortened).collect() } else { self.faults.clone() };
        let named = |index: usize| Self { faults: vec![self.faults[index]], ..self.clone() }.truth().note;
        (trial.hidden_faults(&healthy).map(named).collect(), duration)
    }

    fn hidden_faults<'a>(&'a self, healthy: &'a Survey) -> impl Iterator<Item = usize> + 'a {
        let all = self.signs(&self.survey(), healthy);
        (0..self.faults.len()).filter(move |&index| {
            let mut without = self.clone();
            without.faults.remove(index);
            let rest = if without.faults.is_empty() { healthy } else { &without.survey() };
            all.is_subset(&self.signs(rest, healthy))
        })
    }

    fn signs(&self, run: &Survey, healthy: &Survey) -> Signs {
        let (arrivals, usual_arrivals) = (run.arrivals(&self.plan), healthy.arrivals(&self.plan));
        let mut signs = Signs::new();
        for (index, (view, usual)) in run.views.iter().zip(&healthy.views).enumerate() {
            let tells_time = self.tells_time(view);
            let fell_silent = self.fell_silent(view.tap, run, healthy);
            let general = [
                (Sign::OutsideGate, view.others_outside_gate && tells_time),
                (Sign::Intruders, view.intruders),
                (Sign::Pauses, view.pauses),
                (Sign::Overload, self.plan.network.max_load.is_some_and(|most| view.load() > most * 1.02)),
            ];
            signs.extend(general.into_iter().filter(|(_, shows)| *shows).map(|(sign, _)| (index, None, sign)));
            for (id, stream) in self.plan.streams.iter().enumerate() {
                let (seen, usual) = (&view.streams[id], &usual.streams[id]);
                let timing = timing_signs(view, stream, [seen, usual], [arrivals[id], usual_arrivals[id]]);
                let timing = timing.into_iter().filter(|_| tells_time);
                let shown =
                    self.frame_signs(view, stream, seen, usual).into_iter().chain(timing).filter(|(_, shows)| *shows);
                let shown = shown.filter(|(sign, _)| !(fell_silent && *sign == Sign::Lost));
                signs.extend(shown.map(|(sign, _)| (index, Some(id), sign)));
            }
        }
        signs
    }

    /// A tap that hears nothing more looks like one that was stopped, so what it misses is no sign.
    fn fell_silent(&self, tap: TapId, run: &Survey, healthy: &Survey) -> bool {
        let [last, usual] = [run, healthy].map(|survey| {
            let views = survey.views.iter().filter(|view| view.tap == tap);
            views.map(|view| view.heard_until).max().unwrap_or(self.start)
        });
        usual - last > sync_interval(&self.plan).max(self.duration / 10)
    }

    /// A free-running tap knows the network's time only from Sync messages.
    fn tells_time(&self, view: &View) -> bool {
        let sees_sync = || {
            let synced = sync_ports(&self.plan);
            self.plan.ports_seen_by(view.tap).iter().any(|seen| synced.iter().any(|(port, _)| port == seen))
        };
        self.plan[view.tap].clock != TapClock::Free || (!self.taps[view.tap.0].hides_sync && sees_sync())
    }

    fn frame_signs(&self, view: &View, stream: &Stream, seen: &Seen, usual: &Seen) -> [(Sign, bool); 4] {
        let setup = &self.taps[view.tap.0];
        // What the tap itself misses hides losses of the same order.
        let hidden = (usual.counted as f64 * setup.drops * 10.0).ceil() as u64;
        let shaped = self.plan[view.port].shapers.iter().any(|shaper| shaper.priority == stream.priority);
        [
            (Sign::Lost, seen.counted + hidden < usual.counted),
            (Sign::Added, seen.counted > usual.counted && (!setup.doubles || usual.counted == 0)),
            (Sign::Retagged, seen.retagged),
            (Sign::Unshaped, shaped && seen.back_to_back > usual.back_to_back * 2 + usual.start.frames / 4),
        ]
    }
}

/// A frame counts as late or jittery only if the listener's limit is broken and the tap sees the whole excess.
fn timing_signs(view: &View, stream: &Stream, [seen, usual]: [&Seen; 2], arrivals: [Arrival; 2]) -> [(Sign, bool); 4] {
    let tapped = seen.start.frames > 0 && usual.start.frames > 0;
    let scheduled = tapped && stream.offset.is_some();
    let [(latest, spread), (usual_latest, _)] = arrivals.map(Option::unwrap_or_default);
    let moved = seen.start.latest - usual.start.latest - view.tolerance;
    let late = latest_allowed(stream).is_some_and(|limit| latest > limit && usual_latest + moved > limit);
    // A healthy stream may be over its limit at a tap, if a queue further on evens it out.
    let spread_at_tap = seen.start.spread() - view.tolerance;
    let jitter = stream.jitter.is_some_and(|limit| spread > limit && spread_at_tap > limit.max(usual.start.spread()));
    let early = stream.offset.is_some_and(|offset| seen.start.earliest + view.tolerance < offset);
    [
        (Sign::Late, scheduled && late),
        (Sign::Early, scheduled && early),
        (Sign::Jitter, tapped && jitter),
        (Sign::OutsideGate, seen.outside_gate),
    ]
}
