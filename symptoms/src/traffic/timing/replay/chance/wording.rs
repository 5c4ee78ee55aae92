//! A disturbance that fits, as a finding.

use super::super::wording::Wording;
use super::disturbance::{Disturbance, Source, Streams};
use crate::traffic::scene::Scene;
use crate::traffic::stats::percent;
use crate::{Finding, Place};
use tsndiag_model::PortId;

pub(super) fn finding(scene: &Scene<'_>, disturbance: &Disturbance) -> Finding {
    let Disturbance { ref source, share, length, .. } = *disturbance;
    let (plan, wording) = (scene.plan, Wording { scene, gives: "delays like those" });
    let fits = |class: &str, place: Place, how: String| wording.fits(class, place, how);
    let (link, part) = (|port: PortId| Place::Link(plan[port].link), percent(share));
    let finding = match *source {
        Source::Unshielded(port) => {
            fits("FitsWholeFrames", Place::Port(port), format!("lets a load of about {part} into the streams' way"))
        }
        Source::AllUnshielded { ref ports, .. } => {
            let how = format!("{} ports each let a load of about {part} into the streams' way", ports.len());
            wording.fits_all("FitsWholeFramesEverywhere", ports.iter().copied().map(Place::Port), how)
        }
        Source::HiddenSwitch(port) => {
            fits("FitsSecondQueue", link(port), format!("has a switch in it, and a load of about {part}"))
        }
        Source::Sleep(port) => {
            fits("FitsLightSleep", link(port), format!("sleeps unless its load of about {part} keeps it awake"))
        }
        Source::Pause(port) => {
            fits("FitsPauses", Place::Port(port), format!("is paused for about {length} at a time, {part} of the time"))
                .with("fittedLength", length)
        }
        Source::Slower(link, speed) => wording.other_speed(link, speed),
        Source::ShortWindow(port, priority) => {
            wording.shorter_window(port, priority, length, format!("about {length}"))
        }
        Source::Outsider { entry, priority, ref way } => {
            let outsider = plan[plan[plan[entry].peer].device].name.as_str();
            let how = format!("lets in a load of about {part} from {outsider} with priority {priority}");
            fits("FitsOutsider", Place::Port(entry), how)
                .with("senderName", outsider)
                .with("trafficPriority", priority)
                .placed("mayFill", way.iter().copied().map(Place::Port))
        }
        Source::Talker { talker, streams, .. } => {
            let what = if let Streams::Only(id) = streams { plan[id].name.as_str() } else { "its streams" };
            let which = if share < 1.0 { format!("about {part} of the frames") } else { "the frames".to_owned() };
            fits(
                "FitsUnevenSending",
                Place::Device(talker),
                format!("sends {which} of {what} up to about {length} late"),
            )
            .with("shiftedStreams", what)
            .with("fittedLength", length)
        }
    };
    finding.with("fittedPercent", (share * 1000.0).round() / 10.0)
}
