//! Streams that cross a foreign segment: its service classes and its slot.

use super::deadlines::port_at;
use super::egress::Network;
use super::journey::{Assumed, Journey};
use crate::Finding;
use tsndiag_model::{Nanos, Stream, StreamId};

/// A class's bound is all that the segment promises, so a stream that needs more is mapped wrongly.
pub(super) fn slow_class(network: &Network<'_>, stream: &Stream, journey: &Journey) -> Option<Finding> {
    stream.hops.iter().enumerate().find_map(|(hop, _)| {
        let port = port_at(network, stream, hop);
        let segment = port.link.segment.as_ref().filter(|segment| !segment.classes.is_empty())?;
        let broken_limit = |delay: Nanos| {
            let slowed = |base| Journey::of(network, stream, Assumed { segment_delay: Some((hop, delay)), ..base });
            let late = stream.offset.and(stream.deadline).zip(slowed(journey.assumed).map(|it| it.arrival()));
            let slow = stream.max_latency.zip(slowed(Assumed::default()).map(|it| it.latency(network, stream)));
            late.into_iter().chain(slow).find(|(limit, time)| time > limit)
        };
        let (priority, delay) = (stream.priority, segment.max_delay_of(stream.priority));
        let (limit, time) = broken_limit(delay)?;
        let class = segment.classes.iter().find(|class| class.priorities.contains(priority));
        let class = class.map_or("the default class".to_owned(), |class| format!("the class \"{}\"", class.name));
        let summary = format!(
            "Behind {}, priority {priority} travels in {class}, which may take {delay}: {} would need {time}, where \
             {limit} is allowed.",
            port.name(),
            stream.name,
        );
        let finding = port.symptom("SegmentClassTooSlowInPlan", summary).against(time, limit);
        let finding = finding.with("gatePriority", priority).with("classDelay", delay);
        let fastest_first = segment.classes.iter().min_by_key(|class| class.max_delay);
        Some(match fastest_first.filter(|class| broken_limit(class.max_delay).is_none()) {
            Some(faster) => finding.with("fasterClass", faster.name.as_str()),
            None => finding,
        })
    })
}

/// A symptom if the wait for the next slot is what breaks the deadline; a remark if it only may, or merely costs time.
pub(super) fn missed_slot(network: &Network<'_>, id: StreamId, journey: &Journey) -> Option<Finding> {
    let stream = &network.plan[id];
    let offset = stream.offset?;
    stream.hops_to(journey.last).into_iter().find_map(|hop| {
        let (port, leg) = (port_at(network, stream, hop), journey.legs[hop]);
        let cycle = port.link.segment.as_ref()?.cycle?;
        let latest = network.prediction.passage(id, hop)?.latest.max(leg.start);
        let is_late = |arrival| stream.deadline.is_some_and(|deadline| arrival > deadline);
        let breaks_deadline = is_late(journey.arrival()) && !is_late(journey.arrival() - leg.slot_wait);
        let next_slot = leg.start + leg.slot_wait;
        let certain = leg.slot_wait > cycle / 2 && breaks_deadline || leg.slot_wait > cycle - cycle / 4;
        let slot = if certain { next_slot - cycle } else { next_slot };
        if latest <= slot || stream.period.modulo(cycle) != Nanos::ZERO {
            return None;
        }

        // A gate on the way may hold the frame back however early it is sent.
        let earlier = Some(offset - (latest - slot)).filter(|&earlier| {
            let moved = Journey::of(network, stream, Assumed { offset: Some(earlier), ..journey.assumed });
            earlier >= Nanos::ZERO && moved.is_some_and(|moved| moved.legs[hop].start <= slot)
        });
        let later_slot = (journey.assumed.origin + latest).modulo(cycle);
        let (name, at) = (&stream.name, port.name());
        let miss = if certain { leg.start - slot } else { latest - slot };
        let statement = match certain {
            true => format!("{name} misses the slot at {at} by {miss} and waits {} for the next", leg.slot_wait),
            false => format!("{name} may miss the slot at {at} by up to {miss}, and then waits a cycle of {cycle}"),
        };
        let finding = if certain && breaks_deadline {
            port.symptom("SlotMissedInPlan", format!("{statement}, which breaks its deadline."))
        } else {
            let fix = earlier.map(|earlier| format!("an offset of {earlier} or ")).unwrap_or_default();
            port.remark("SlotNarrowlyMissed", format!("{statement}; {fix}a slot_offset of {later_slot} avoids that."))
        };
        let finding = finding.with("slotMissedBy", miss).with("fixingSlotOffset", later_slot);
        Some(earlier.into_iter().fold(finding, |finding, earlier| finding.with("fixingOffset", earlier)))
    })
}
