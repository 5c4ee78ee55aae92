//! A quantity over time, with its histogram beside it.

use super::svg::{Anchor, Svg};
use crate::picture::Plot;
use std::collections::BTreeSet;

const LEFT: f64 = 70.0;
const TOP: f64 = 8.0;
const WIDTH: f64 = 310.0;
const HEIGHT: f64 = 140.0;
const HISTOGRAM: f64 = 50.0;
const BINS: usize = 28;

pub(super) fn figure(plot: &Plot<'_>) -> String {
    let (mut svg, values, times) = (Svg::default(), plot.values(), plot.times());
    let (x, y) = (|time| LEFT + WIDTH * times.share(time), |value| TOP + HEIGHT * (1.0 - values.share(value)));
    for (value, label) in values.ticks(6) {
        svg.line("grid", (LEFT, y(value)), (LEFT + WIDTH, y(value)));
        svg.text("soft", (LEFT - 6.0, y(value)), Anchor::End, &label);
    }
    for (time, label) in times.ticks(5) {
        svg.line("grid", (x(time), TOP), (x(time), TOP + HEIGHT));
        svg.text("soft", (x(time), TOP + HEIGHT + 12.0), Anchor::Middle, &label);
    }
    let pixels: BTreeSet<_> =
        plot.samples().map(|(time, value)| (plot.is_outside(value), x(time) as i32, y(value) as i32)).collect();
    let (outside, inside): (Vec<_>, Vec<_>) = pixels.into_iter().partition(|(is_outside, ..)| *is_outside);
    svg.path("dots", &inside.iter().map(|(_, x, y)| format!("M{x} {y}h0")).collect::<String>());
    svg.path(
        "crosses",
        &outside.iter().map(|(_, x, y)| format!("M{} {}l4 4m0 -4l-4 4", x - 2, y - 2)).collect::<String>(),
    );
    let (counts, step) = (plot.histogram(BINS), HEIGHT / BINS as f64);
    let most = counts.iter().copied().max().unwrap_or(1) as f64;
    for (bin, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
        let corner = (LEFT + WIDTH + 10.0, TOP + HEIGHT - step * (bin + 1) as f64);
        svg.rectangle("other", corner, ((HISTOGRAM * count as f64 / most).max(2.0), step), 0.0, &count.to_string());
    }
    for limit in plot.limits().filter(|limit| (values.from..=values.to).contains(limit)) {
        svg.line("limit", (LEFT, y(limit)), (LEFT + WIDTH + 10.0 + HISTOGRAM, y(limit)));
    }
    let caption =
        plot.allowed().map_or_else(|| format!("{}.", plot.title), |allowed| format!("{}; {allowed}.", plot.title));
    svg.figure((LEFT + WIDTH + 10.0 + HISTOGRAM, TOP + HEIGHT + 22.0), &caption)
}
