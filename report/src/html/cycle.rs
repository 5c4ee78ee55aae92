//! The cycle picture: the plan above, the measurement below.

use super::svg::{Anchor, Svg};
use crate::Diagnosis;
use crate::picture::{Bar, Cycle, Cycles, Range};
use tsndiag_model::Plan;

const LEFT: f64 = 110.0;
const WIDTH: f64 = 770.0;
const LANE: f64 = 20.0;
const HEADING: f64 = 22.0;

pub(super) fn figures(diagnosis: &Diagnosis) -> String {
    let Some((trace, index)) = diagnosis.telling_cycle() else { return String::new() };
    let (plan, trace) = (&*diagnosis.plan, &diagnosis.measurements.cycles[trace]);
    let cycles = Cycles::new(plan, trace);
    let (cycle, lanes) = (cycles.cycle(index), cycles.lanes());
    let mut caption = format!(
        "One cycle of {} at {}, seen by tap {}. Green: the gate is planned to be open. Outlined: when a planned frame \
         may pass. Blue: frames of planned streams. Grey: other traffic. Red with ▼: out of place.",
        cycle.length,
        plan.port_name(trace.port),
        trace.tap
    );
    if !trace.absolute {
        caption += " The tap's clock was fitted to the streams, so only relative times hold.";
    }
    let mut out = figure(plan, &cycle, &lanes, cycle.whole(), &caption);
    if cycle.focus().length() < cycle.length / 2 {
        let worst = cycle
            .worst()
            .map(|bar| format!(" Frame {} ({}) is {} out of place.", bar.number, bar.name(plan), bar.deviation.abs()));
        out += &figure(
            plan,
            &cycle,
            &lanes,
            cycle.focus(),
            &format!("The same cycle, closer.{}", worst.unwrap_or_default()),
        );
    }
    out
}

fn figure(plan: &Plan, cycle: &Cycle, lanes: &[u8], shown: Range, caption: &str) -> String {
    let mut svg = Svg::default();
    let x = |time| LEFT + WIDTH * shown.share(time).clamp(0.0, 1.0);
    let half = HEADING + LANE * lanes.len() as f64;
    for (time, label) in shown.ticks(10) {
        svg.line("grid", (x(time), HEADING), (x(time), 2.0 * half + 4.0));
        svg.text("soft", (x(time), 2.0 * half + 14.0), Anchor::Middle, &label);
    }
    for (top, title, bars) in [(0.0, "Planned", &cycle.planned), (half, "Measured", &cycle.measured)] {
        svg.text("tap", (0.0, top + HEADING / 2.0 + 2.0), Anchor::Start, title);
        for (lane, &priority) in lanes.iter().enumerate() {
            let y = top + HEADING + LANE * lane as f64;
            svg.text("soft", (LEFT - 10.0, y + LANE / 2.0), Anchor::End, &format!("priority {priority}"));
            svg.line("grid", (LEFT, y + LANE), (LEFT + WIDTH, y + LANE));
            for (_, open) in
                cycle.gates.iter().flatten().filter(|(gate, open)| *gate == priority && open.overlaps(shown))
            {
                svg.rectangle("gate", (x(open.from), y + 1.0), (x(open.to) - x(open.from), LANE - 2.0), 0.0, "");
            }
            for bar in bars.iter().filter(|bar| bar.priority == priority && bar.time.overlaps(shown)) {
                let (left, width) = (x(bar.time.from), (x(bar.time.to) - x(bar.time.from)).max(1.5));
                let (class, tip) = described(plan, bar);
                svg.rectangle(class, (left, y + 6.0), (width, LANE - 9.0), 0.0, &tip);
                if bar.deviates() {
                    svg.path("wrong", &format!("M{:.1} {:.1}l-3 -5h6z", left + width / 2.0, y + 5.0));
                }
            }
        }
    }
    svg.figure((LEFT + WIDTH + 30.0, 2.0 * half + 26.0), caption)
}

fn described(plan: &Plan, bar: &Bar) -> (&'static str, String) {
    let what = format!("{}, {} to {}", bar.name(plan), bar.time.from, bar.time.to);
    match bar.number {
        0 => ("planned", what),
        number if bar.deviates() => ("wrong", format!("frame {number}: {what}, {} out of place", bar.deviation.abs())),
        number => (if bar.stream.is_some() { "stream" } else { "other" }, format!("frame {number}: {what}")),
    }
}
