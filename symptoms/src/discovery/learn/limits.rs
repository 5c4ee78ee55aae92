//! Offsets, deadlines, jitter and forwarding delays, from the measured times with a margin.

use super::{NothingToLearn, Sightings, hop_at, resolve};
use crate::discovery::streams::Stream;
use tsndiag_model::format::document::Document;
use tsndiag_model::predict::{Prediction, predict};
use tsndiag_model::{DeviceKind, Instant, Nanos, Plan, StreamId, TapClock, TapId, wire};

/// Another day's recording will be longer or less lucky, so limits are this many times the measured spread.
const MARGIN: i64 = 3;

/// When a stream passes a tap, in its period on the network's time.
#[derive(Clone, Copy)]
pub(super) struct Phases {
    pub earliest: Nanos,
    spread: Nanos,
    /// From the first frame to the last.
    drift: Nanos,
}

impl Phases {
    pub fn of(stream: &Stream, clock: TapClock) -> Option<Self> {
        let track = stream.track.as_ref()?;
        let (timing, (low, high)) = (&track.timing, track.timing.phase_range);
        let shift = if clock == TapClock::Utc { Nanos::TAI_MINUS_UTC } else { Nanos::ZERO };
        let earliest = (timing.origin - Instant(0) + shift + low).modulo(track.rhythm.period?);
        // A phase moves no further than it does from one frame to the next, unless it drifts.
        Some(Self { earliest, spread: high - low, drift: (high - low - timing.spread()).max(Nanos::ZERO) })
    }

    pub fn is_locked(self, period: Nanos) -> bool {
        self.spread < period / 2 && self.drift <= (self.spread / 2).max(Nanos::micros(1))
    }
}

/// To two significant digits.
pub(super) fn round_up(time: Nanos) -> Nanos {
    let unit = Nanos(10_i64.pow(time.0.max(10).ilog10() - 1));
    unit * (time + unit - Nanos(1)).periods(unit)
}

/// A stream at a tap that keeps the network's time.
#[derive(Clone, Copy)]
struct Pass {
    hop: usize,
    /// Bridges before it.
    depth: i64,
    phases: Phases,
    precision: Nanos,
}

pub(super) fn set(streams: &[Sightings<'_>], document: &mut Document) -> Result<(), NothingToLearn> {
    let plan = resolve(document)?;
    let passes: Vec<Vec<Pass>> = streams.iter().enumerate().map(|(index, it)| passes(&plan, index, it)).collect();
    let forwarding = forwarding_delay(&plan, &passes);
    if let Some(delay) = forwarding {
        let noise = passes.iter().flatten().map(|pass| pass.precision).max().unwrap_or_default();
        for bridge in document.devices.iter_mut().filter(|device| device.kind == DeviceKind::Bridge) {
            bridge.forwarding_delay = Some(round_up(delay * 2 + noise));
            bridge.notes.add("forwarding_delay", format!("guessed: about {delay} a bridge between the taps"));
        }
    }

    for (index, (sightings, stream)) in streams.iter().zip(&mut document.streams).enumerate() {
        let noise = sightings.at.keys().filter_map(|&tap| plan[TapId(tap)].precision).max().unwrap_or_default();
        let intervals = sightings.at.values().filter_map(|it| it.track.as_ref()).map(|track| track.timing.spread());
        let mut spread = intervals.max().unwrap_or_default();
        if let Some(first) = passes[index].first() {
            let way = wire_time(&plan, index, None, first.hop);
            let preamble = plan.link_of(plan[StreamId(index)].hops[first.hop].port).speed.frame_time(0);
            let sent = first.phases.earliest - preamble - way - forwarding.unwrap_or_default() * first.depth;
            let unit = if noise >= Nanos::micros(1) { Nanos::micros(1) } else { Nanos(10) };
            stream.offset = Some((unit * sent.periods(unit)).modulo(stream.period));
            stream.notes.add("offset", "guessed back from the first tap");
            spread = passes[index].iter().map(|pass| pass.phases.spread).max().unwrap_or_default();
        }
        if sightings.is_bundle {
            stream.notes.add("jitter", "not learned");
        } else {
            // Without a schedule, a frame may find a long one in its way at any port, however quiet the recording was.
            // That makes one interval longer and the next one shorter.
            let ports = plan[StreamId(index)].hops.iter().filter(|_| stream.offset.is_none());
            let blocked: Nanos = ports.map(|hop| plan.link_of(hop.port).speed.slot_time(wire::MAX_FRAME)).sum();
            let least = (stream.period / 100).max((blocked * 2).min(stream.period / 4));
            stream.jitter = Some(round_up((spread * MARGIN + noise * 2).max(least)));
            stream.notes.add("jitter", format!("measured {spread}"));
        }
    }

    let plan = resolve(document)?;
    let prediction = predict(&plan);
    for (index, stream) in document.streams.iter_mut().enumerate() {
        if let Some(arrival) = latest_arrival(&plan, &prediction, index, &passes[index]) {
            stream.deadline =
                Some(Nanos::micros((arrival + stream.jitter.unwrap_or_default()).periods(Nanos::micros(1)) + 1));
            stream.notes.add("deadline", "guessed: the latest arrival to be expected, and the jitter on top");
        }
    }
    // Talkers that keep their phase follow the network's time, whether or not a tap heard them do so.
    for talker in plan.streams.iter().filter(|stream| stream.offset.is_some()).map(|stream| stream.talker) {
        document.devices[talker.0].time_aware = true;
        document.devices[talker.0].notes.remove("time_aware");
    }
    Ok(())
}

/// In the order of the route. None if the stream keeps no phase.
fn passes(plan: &Plan, index: usize, sightings: &Sightings<'_>) -> Vec<Pass> {
    let pass = |(&tap, seen): (&usize, &&Stream)| {
        let clock = Some(plan[TapId(tap)].clock).filter(|&clock| clock != TapClock::Free && !sightings.is_bundle)?;
        let hop = hop_at(plan, index, tap)?;
        let depth = plan[StreamId(index)].hops_to(hop).len() as i64 - 1;
        Some(Pass {
            hop,
            depth,
            phases: Phases::of(seen, clock)?,
            precision: plan[TapId(tap)].precision.unwrap_or_default(),
        })
    };
    let mut passes: Vec<Pass> = sightings.at.iter().filter_map(pass).collect();
    passes.sort_by_key(|pass| pass.depth);
    if passes.iter().all(|pass| pass.phases.is_locked(sightings.period)) { passes } else { Vec::new() }
}

/// The time that a frame spends on the links from one hop, or the talker, up to the start of another.
fn wire_time(plan: &Plan, index: usize, from: Option<usize>, to: usize) -> Nanos {
    let stream = &plan[StreamId(index)];
    let hops = stream.hops_to(to).into_iter().skip_while(|&hop| from.is_some_and(|from| from != hop));
    hops.filter(|&hop| hop != to).map(|hop| plan.link_of(stream.hops[hop].port).speed.frame_time(stream.size)).sum()
}

/// The time that a bridge takes, from the streams that pass two taps.
fn forwarding_delay(plan: &Plan, passes: &[Vec<Pass>]) -> Option<Nanos> {
    let mut delays = Vec::new();
    for (index, passes) in passes.iter().enumerate() {
        let stream = &plan[StreamId(index)];
        for pair in passes.windows(2).filter(|pair| pair[0].depth < pair[1].depth) {
            let (early, late) = (pair[0], pair[1]);
            if stream.hops_to(late.hop).contains(&early.hop) {
                let latency = (late.phases.earliest - early.phases.earliest).centred(stream.period);
                let in_bridges = latency - wire_time(plan, index, Some(early.hop), late.hop);
                delays.push(in_bridges.max(Nanos::ZERO) / (late.depth - early.depth));
            }
        }
    }
    delays.into_iter().max()
}

/// As the plan predicts it, and later by as much as the stream was later than predicted at any tap.
fn latest_arrival(plan: &Plan, prediction: &Prediction, index: usize, passes: &[Pass]) -> Option<Nanos> {
    let (id, stream) = (StreamId(index), &plan[StreamId(index)]);
    let offset = stream.offset?;
    let end = |hop: usize| {
        Some(prediction.passage(id, hop)?.latest + plan.link_of(stream.hops[hop].port).speed.frame_time(stream.size))
    };
    let predicted = (0..stream.hops.len()).map(end).collect::<Option<Vec<_>>>()?.into_iter().max()?;
    let excess = |pass: &Pass| {
        let latest = offset + (pass.phases.earliest - offset).modulo(stream.period) + pass.phases.spread;
        Some(latest - prediction.passage(id, pass.hop)?.latest)
    };
    Some(predicted + passes.iter().filter_map(excess).fold(Nanos::ZERO, Nanos::max))
}
