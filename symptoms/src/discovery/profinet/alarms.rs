//! The problems that devices report, and whether they went away.

use crate::Finding;
use crate::discovery::View;
use crate::discovery::tally::{Tally, entry};
use std::collections::BTreeMap;
use tsndiag_ingest::Frame;
use tsndiag_ingest::protocols::profinet::alarm::{Alarm, Problem};
use tsndiag_model::Mac;

/// By device, slot, subslot and problem.
#[derive(Clone, Default)]
pub(super) struct Alarms(BTreeMap<(Mac, u16, u16, Problem), Report>);

#[derive(Clone, Default)]
struct Report {
    raised: Tally,
    pending: bool,
}

impl Alarms {
    pub fn observe(&mut self, frame: &Frame<'_>, alarm: Alarm) {
        match alarm {
            Alarm::Raised { slot, subslot, problem } => {
                // An alarm is sent again until it is acknowledged.
                if let Some(report) = entry(&mut self.0, (frame.src, slot, subslot, problem)).filter(|it| !it.pending) {
                    report.pending = true;
                    report.raised.add(frame);
                }
            }
            Alarm::Cleared { slot, subslot, problem } => {
                let of_slot = self.0.range_mut((frame.src, slot, 0, Problem::Pulled)..);
                let of_slot = of_slot.take_while(|((device, at, ..), _)| (*device, *at) == (frame.src, slot));
                for (&(_, _, at, pending), report) in of_slot {
                    // A whole module is pulled as subslot 0, and returns submodule by submodule.
                    if (at == subslot || at == 0) && problem.is_none_or(|problem| problem == pending) {
                        report.pending = false;
                    }
                }
            }
            Alarm::Abort(_) => {}
        }
    }
}

pub(super) fn check(view: &View<'_>, out: &mut Vec<Finding>) {
    for (&(device, slot, subslot, problem), report) in &view.seen.profinet.alarms.0 {
        let what = format!("{problem} in slot {slot} subslot {subslot:#x}");
        let now = if report.pending { "It is still pending" } else { "It has gone" };
        let summary = format!("{} reported {what} {}. {now}.", view.names.name(device), report.raised.times());
        let class = match problem {
            Problem::Pulled | Problem::WrongModule => "ModuleAlarm",
            Problem::LinkDown => "PortDownAlarm",
            Problem::WrongNeighbour => "NeighbourAlarm",
            Problem::WrongLinkMode => "LinkModeAlarm",
            Problem::NotSynchronised => "SynchronisationAlarm",
            Problem::Diagnosis(_) => "DiagnosisAlarm",
        };
        // Ports and clocks report once while a plant starts, until their neighbours are up.
        let finding = if report.pending || report.raised.count > 1 {
            Finding::symptom(class, summary)
        } else {
            Finding::remark("AlarmCameAndWent", summary)
        };
        let place = view.names.place(device);
        let finding = finding.with("statedReason", what).observed_at(place.clone()).originating_at([place]);
        out.push(report.raised.show(finding, view.tap, format!("eth.src == {device} && pn_io.alarm_type")));
    }
}
