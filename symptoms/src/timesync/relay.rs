//! Whether bridges pass time on with a sane rate ratio and with their correction.

use super::clock::{Clock, Heard};
use super::network::Network;
use super::paths::AlongThePath;
use super::quoted;
use super::time_quality::{precision, suspects};
use super::wire::MAX_RATE_OFFSET_PPM;
use crate::Finding;
use crate::median::lower_median;
use std::collections::BTreeMap;
use tsndiag_model::{Nanos, TapClock};

pub(super) fn check(network: &Network<'_>, out: &mut Vec<Finding>) {
    for (clock, heard) in network.senders() {
        let found = [rate(network, clock, heard), correction(network, clock, heard)].into_iter().flatten();
        out.extend(found.map(|finding| finding.at_tap(&heard.tap.source.name).observed_at(clock.place.clone())));
    }
    out.extend(network.clocks.iter().filter_map(|clock| reported_rate(network, clock)));
}

fn is_rate_absurd(heard: Heard<'_>) -> bool {
    let syncs = &heard.sender.syncs;
    syncs.absurd_rates >= 3 && syncs.absurd_rates * 4 >= syncs.complete
}

fn rate(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>) -> Option<Finding> {
    let (ppm, at) = heard.sender.syncs.worst_rate.filter(|_| is_rate_absurd(heard))?;
    let summary = format!(
        "The Follow_Ups of {} state a rate ratio of {ppm:+.0} ppm. Two oscillators differ by at most 200 ppm.",
        clock.name
    );
    // The ratio is cumulative, and the grandmaster's own is 1.
    let mut upstream = suspects(network, clock, |_, other| is_rate_absurd(other));
    upstream.retain(|place| !network.upstream(place).is_empty());
    let finding =
        Finding::symptom("RateRatioAbsurd", summary).with("ptpRateOffset", ppm).shown_by(heard.evidence([at.number]));
    Some(
        finding
            .originating_at([clock.place.clone()])
            .placed("suspectRelay", upstream)
            .affecting(network.behind(&clock.place)),
    )
}

/// A receiver's ratio is the one that its parent sent, times that of their link.
fn reported_rate(network: &Network<'_>, clock: &Clock<'_>) -> Option<Finding> {
    const KEY: &str = "cumulativeScaledRateOffset";
    let (file, response) = clock.responses.iter().rfind(|(_, response)| response.field(KEY).is_some())?;
    // Old versions print the ratio itself.
    let stated = response.parsed::<f64>(KEY).filter(|value| value.is_finite())?;
    let offset = Some(if stated > 0.5 { stated - 1.0 } else { stated })
        .filter(|offset| offset.abs() * 1e6 > MAX_RATE_OFFSET_PPM)?;
    let parent = network.upstream(&clock.place).into_iter().next().unwrap_or_else(|| clock.unnamed_master());
    let summary = format!(
        "{} gets a rate ratio of {:+.0} ppm from {}. Two oscillators differ by at most 200 ppm.",
        clock.name,
        offset * 1e6,
        parent.name(network.plan)
    );
    let finding = Finding::symptom("RateRatioAbsurd", summary)
        .with("ptpRateOffset", offset * 1e6)
        .observed_at(clock.place.clone());
    let relays = network.upstream(&parent).into_iter().filter(|place| !network.upstream(place).is_empty());
    Some(
        finding
            .placed("suspectRelay", relays)
            .originating_at([parent])
            .affecting(network.at_and_behind(&clock.place))
            .shown_by(quoted(file, response.field(KEY)?.0)),
    )
}

/// A boundary clock rightly sends no correction, for it stamps each Sync anew. A relay must add the time that passed
/// since the origin timestamp. That it does not shows in two ways.
fn correction(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>) -> Option<Finding> {
    let syncs = &heard.sender.syncs;
    let steps = |heard: Heard<'_>| heard.sender.announced.last().map(|last| last.announce.steps_removed);
    let own_steps = steps(heard).filter(|&steps| steps > 0 && syncs.complete >= 4)?;
    let own: BTreeMap<_, _> = syncs.origins.iter().copied().collect();
    let copied_from = network
        .senders()
        .filter(|(other, at)| other.place != clock.place && steps(*at).is_some_and(|steps| steps < own_steps))
        .find(|(_, at)| {
            let shared = at.sender.syncs.origins.iter().filter_map(|(origin, before)| Some((own.get(origin)?, before)));
            let (count, unchanged) = shared.fold((0, 0), |(count, same), (after, before)| {
                (count + 1, same + usize::from(after == before || *after == Nanos::ZERO))
            });
            count >= 4 && unchanged == count && !arrives_on_time(network, *at, heard)
        });
    let summary = match (copied_from, precision(network, heard)) {
        (Some((other, _)), _) => format!(
            "{} passes on the origin timestamps of {} and adds no correction for the time in between.",
            clock.name, other.name
        ),
        (None, Some(precision)) if is_uncorrected_and_noisy(network, clock, heard, precision) => {
            format!(
                "{} relays time with no correction, and that time scatters by about {} at the tap.",
                clock.name,
                syncs.noise()
            )
        }
        _ => return None,
    };
    let finding =
        Finding::symptom("CorrectionMissing", summary).shown_by(heard.evidence(syncs.last.map(|last| last.number)));
    Some(finding.originating_at([clock.place.clone()]).affecting(network.behind(&clock.place)))
}

/// Whether two taps on PTP time see no loss of time between two senders.
fn arrives_on_time(network: &Network<'_>, earlier: Heard<'_>, later: Heard<'_>) -> bool {
    let usual = |heard: Heard<'_>| {
        heard.tap.tap.filter(|&tap| network.plan[tap].clock == TapClock::Ptp)?;
        Some((heard.sender.syncs.offsets.points().iter().map(|point| point.value).max()?, precision(network, heard)?))
    };
    usual(earlier)
        .zip(usual(later))
        .is_some_and(|((a, a_error), (b, b_error))| (a - b).abs() <= a_error + b_error + Nanos::micros(1))
}

/// Residence times vary, so uncorrected time scatters far more than a hardware tap does.
fn is_uncorrected_and_noisy(network: &Network<'_>, clock: &Clock<'_>, heard: Heard<'_>, precision: Nanos) -> bool {
    let syncs = &heard.sender.syncs;
    let points = syncs.offsets.points();
    // Second differences leave out the drift of a free tap.
    let scatter =
        lower_median(points.windows(3).map(|three| (three[0].value - three[1].value * 2 + three[2].value).abs()));
    let gated = network.port_of(clock, heard).is_some_and(|port| network.plan[port].schedule.is_some());
    let allowed = network.max_offset().unwrap_or(Nanos::micros(1)).max(precision * 10) * 4;
    heard.sender.is_gptp()
        && syncs.corrected == 0
        && !gated
        && syncs.complete >= 8
        && scatter.is_some_and(|scatter| scatter > allowed)
}
