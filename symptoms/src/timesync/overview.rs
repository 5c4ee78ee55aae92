//! The clock tree, its series and its events, for people to look at.

use super::clock::{Clock, Heard};
use super::history::{Source, Witness};
use super::network::Network;
use super::wire::MAX_RATE_OFFSET_PPM;
use super::{peers, servo, time_quality};
use crate::series::Series;
use crate::{ClockRow, Point, SyncEvent, TimeSync};
use tsndiag_ingest::linuxptp::{Event, PortState, ServoState};
use tsndiag_model::{Instant, Nanos, TapClock};

/// The latest events of each clock are kept.
const MAX_EVENTS: usize = 200;

pub(super) fn of(network: &Network<'_>) -> TimeSync {
    let mut overview = TimeSync::default();
    for clock in &network.clocks {
        overview.clocks.extend(rows(network, clock));
        let mut events = events(network, clock);
        events.sort_by_key(|(time, _)| *time);
        let latest = events.drain(events.len().saturating_sub(MAX_EVENTS)..);
        overview.events.extend(latest.map(|(time, text)| SyncEvent { time, clock: clock.name.clone(), text }));
    }
    overview.events.sort_by_key(|event| event.time);
    // A grandmaster or a parent may be known only from the messages of others.
    let named: Vec<_> = overview
        .clocks
        .iter()
        .flat_map(|row| [(row.grandmaster.clone(), None), (row.parent.clone(), row.grandmaster.clone())])
        .collect();
    for (name, grandmaster) in named {
        if let Some(name) = name.filter(|name| overview.clocks.iter().all(|row| row.name != *name)) {
            let state =
                if grandmaster.is_none() { "grandmaster, named by others" } else { "named by others" }.to_owned();
            overview.clocks.push(ClockRow {
                name,
                parent: grandmaster.clone(),
                grandmaster,
                state,
                ..ClockRow::default()
            });
        }
    }
    overview
}

fn rows(network: &Network<'_>, clock: &Clock<'_>) -> Vec<ClockRow> {
    let term = clock.histories.iter().find_map(|history| history.last());
    let leader = term.and_then(|term| network.leader(clock, term));
    let leads = leader.as_ref() == Some(&clock.place);
    let runs_free = |heard: &Heard<'_>| heard.tap.tap.is_none_or(|tap| network.plan[tap].clock == TapClock::Free);
    let sends = clock.heard.iter().filter(|heard| heard.sender.syncs.count > 0).min_by_key(|heard| runs_free(heard));
    let has = |state| clock.ports.iter().any(|port| port.state == Some(state));
    let state = match term {
        _ if has(PortState::Slave) => "following",
        _ if has(PortState::Uncalibrated) => "locking in",
        Some(_) if leads && (has(PortState::Master) || clock.ports.is_empty()) => "grandmaster",
        _ if has(PortState::Faulty) => "faulty",
        _ if has(PortState::Listening) => "listening",
        Some(_) => "following",
        None if sends.is_some() => "sends Sync",
        None => "unknown",
    };
    let grandmaster = leader.map(|leader| leader.name(network.plan));
    let planned = || network.upstream(&clock.place).first().map(|parent| parent.name(network.plan));
    let overheard = || {
        let master = clock
            .heard
            .iter()
            .flat_map(|heard| heard.others())
            .find(|other| other.syncs.count > 0 && sends.is_none())?;
        Some(network.name_of(master.source.clock))
    };
    let parent = clock
        .parent()
        .map(|parent| network.name_of(parent))
        .or_else(overheard)
        .or_else(planned)
        .or(grandmaster.clone());
    let mut main = ClockRow {
        name: clock.name.clone(),
        parent: parent.filter(|_| !leads),
        grandmaster,
        state: state.to_owned(),
        ..ClockRow::default()
    };
    let mut inner = Vec::new();
    for track in servo::tracks(clock) {
        // The offset before the first step may be decades, and would flatten the rest.
        let first_lock = track
            .readings
            .iter()
            .position(|reading| reading.sample.state.is_none_or(|state| state == ServoState::Locked));
        let series = |value: fn(&tsndiag_ingest::linuxptp::Sample) -> Option<Nanos>| {
            let readings = track.readings.iter().skip(first_lock.unwrap_or(0));
            let points =
                readings.filter_map(|r| Some(Point { time: r.time, value: value(&r.sample)?, number: r.line as u64 }));
            points.collect::<Series>().points()
        };
        let offset = series(|sample| Some(sample.offset));
        if track.local {
            inner.push(ClockRow {
                name: track.name.clone(),
                parent: Some(clock.name.clone()),
                offset,
                state: "local clock".to_owned(),
                grandmaster: main.grandmaster.clone(),
                ..ClockRow::default()
            });
        } else if main.offset.is_empty() {
            (main.offset, main.peer_delay) = (offset, series(|sample| sample.delay));
        }
    }
    if let Some(heard) = sends.filter(|_| main.offset.is_empty()) {
        // The tap's clock has any epoch, so only the change counts.
        let mut points = heard.sender.syncs.offsets.points();
        if runs_free(heard) {
            remove_drift(&mut points, heard.sender.syncs.noise());
            main.free_tap = Some(heard.tap.source.name.clone());
        }
        let origin = points.first().map(|point| point.value).unwrap_or_default();
        main.offset = points.into_iter().map(|point| Point { value: point.value - origin, ..point }).collect();
    }
    if main.peer_delay.is_empty() {
        main.peer_delay = clock
            .heard
            .iter()
            .map(|&heard| peers::link_delays(heard))
            .find(|points| !points.is_empty())
            .unwrap_or_default();
    }
    std::iter::once(main).chain(inner).collect()
}

/// A steady drift against a free-running tap is the tap's own. Steps that no oscillator explains are left in.
fn remove_drift(points: &mut [Point], noise: Nanos) {
    let steps = points.windows(2).map(|two| (two[1].time - two[0].time, two[1].value - two[0].value));
    let (span, change) = steps
        .filter(|(span, change)| change.abs() <= Nanos::from_f64(span.as_f64() * MAX_RATE_OFFSET_PPM / 1e6) + noise * 4)
        .fold((Nanos::ZERO, Nanos::ZERO), |sum, step| (sum.0 + step.0, sum.1 + step.1));
    let Some(start) = points.first().map(|point| point.time).filter(|_| span > Nanos::ZERO) else { return };
    for point in points {
        point.value = point.value - Nanos::from_f64((point.time - start).as_f64() * change.as_f64() / span.as_f64());
    }
}

fn events(network: &Network<'_>, clock: &Clock<'_>) -> Vec<(Instant, String)> {
    let mut events = Vec::new();
    for term in
        clock.histories.iter().filter(|history| history.witness != Witness::Pmc).flat_map(|history| &history.terms)
    {
        match term.source {
            Source::Grandmaster(identity) => {
                events.push((term.from, format!("grandmaster {}", network.name_of(identity))))
            }
            Source::Own => events.push((term.from, "follows no master".to_owned())),
            Source::Unnamed => {}
        }
    }
    for entry in clock.runs.iter().flat_map(|run| &run.log.entries) {
        let port = || network.port_name(clock, entry.port);
        let text = match entry.event {
            Event::Sample(sample) if sample.state == Some(ServoState::Stepped) => {
                format!("stepped by {}", -sample.offset)
            }
            Event::StateChange { from, to, .. } if from != PortState::Initializing => {
                format!("{}: {from:?} to {to:?}", port())
            }
            Event::Link { up } => format!("{}: link {}", port(), if up { "up" } else { "down" }),
            Event::TransmitTimestampMissing => "transmit timestamp missing".to_owned(),
            Event::ClockCheck => "clock moved by something else".to_owned(),
            Event::PeerDelayAbove { delay, threshold } => format!("{}: peer delay {delay} above {threshold}", port()),
            _ => continue,
        };
        events.push((entry.time, text));
    }
    for &heard in &clock.heard {
        events
            .extend(heard.sender.syncs.gaps.iter().map(|gap| (gap.before.time, format!("no Sync for {}", gap.length))));
        let jumps = time_quality::real_jumps(network, heard).into_iter().filter(|jump| jump.by_sender);
        events.extend(jumps.map(|jump| (jump.at.time, format!("time jumped by {}", jump.size))));
        let steps = time_quality::steps_to_new_grandmasters(network, heard);
        events.extend(steps.map(|(jump, _)| (jump.at.time, format!("stepped by {} to the new time", jump.size))));
    }
    events
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_drift_of_a_tap_goes_and_a_step_stays() {
        let step = |k: i64| Nanos(if k >= 10 { 3_000_000 } else { 0 });
        let point = |k: i64| Point { time: Instant(k * 125_000_000), value: Nanos(k * 3_500) + step(k), number: 0 };
        let mut points: Vec<Point> = (0..20).map(point).collect();
        remove_drift(&mut points, Nanos(4_096));
        assert!(points.iter().zip(0..).all(|(point, k)| point.value == step(k)), "{points:?}");
    }
}
