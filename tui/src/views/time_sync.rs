//! The clock tree, the chosen clock's offset and peer delay, and the events of all clocks.

use super::{Key, Selection, View, explain, split_left, split_top};
use crate::theme;
use crate::widgets::{Look, Pane, Panes, chart};
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::Line;
use std::collections::HashMap;
use tsndiag_report::picture::Plot;
use tsndiag_report::words::{instant, or_dash};
use tsndiag_report::{Diagnosis, columns};
use tsndiag_symptoms::{ClockRow, SyncEvent};

const CLOCKS: usize = 0;
const EVENTS: usize = 1;
/// Deeper clocks are indented no further.
const DEEPEST: usize = 12;

const NO_CLOCKS: &str = "Nothing about time synchronisation was found. This view needs PTP messages in a capture, \
    a log of ptp4l or phc2sys, or the output of pmc.";

pub struct TimeSyncView {
    panes: Panes,
}

impl TimeSyncView {
    pub fn new() -> Self {
        Self { panes: Panes::new(2) }
    }
}

/// Each clock under the one that it takes its time from, with its depth.
fn tree(clocks: &[ClockRow]) -> Vec<(usize, &ClockRow)> {
    let positions: HashMap<&String, usize> = clocks.iter().map(|clock| &clock.name).zip(0..).collect();
    let parent =
        |clock: usize| positions.get(clocks[clock].parent.as_ref()?).copied().filter(|parent| *parent != clock);
    let mut children = vec![Vec::new(); clocks.len()];
    (0..clocks.len()).for_each(|clock| parent(clock).into_iter().for_each(|parent| children[parent].push(clock)));
    let all = || 0..clocks.len();
    let (mut ordered, mut is_placed) = (Vec::new(), vec![false; clocks.len()]);
    // After the true roots come the clocks that name each other as parents.
    for root in all().filter(|&clock| parent(clock).is_none()).chain(all()) {
        let mut stack = vec![(0, root)];
        while let Some((depth, clock)) = stack.pop() {
            if !std::mem::replace(&mut is_placed[clock], true) {
                ordered.push((depth, &clocks[clock]));
                stack.extend(children[clock].iter().rev().map(|&child| (depth + 1, child)));
            }
        }
    }
    ordered
}

/// The lines in front of the first of these clocks.
fn branch(clocks: &[(usize, &ClockRow)]) -> String {
    let Some(((depth, _), below)) = clocks.split_first() else { return String::new() };
    let goes_on = |level| below.iter().map(|(depth, _)| *depth).find(|depth| *depth <= level) == Some(level);
    let levels = (1..=*depth).skip(depth.saturating_sub(DEEPEST));
    levels
        .map(|level| [["  ", "│ "], ["└ ", "├ "]][usize::from(level == *depth)][usize::from(goes_on(level))])
        .collect()
}

impl View for TimeSyncView {
    fn panes(&mut self) -> &mut Panes {
        &mut self.panes
    }

    fn keys(&self) -> &'static [Key] {
        &[
            ("↑ ↓", "clock", "choose a clock"),
            ("← →", "pane", "switch between clocks and events"),
            ("/", "search", "find a clock or an event"),
        ]
    }

    fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, diagnosis: &Diagnosis, _: &mut Selection) {
        let sync = &diagnosis.measurements.time_sync;
        if sync.clocks.is_empty() && sync.events.is_empty() {
            return explain(&mut self.panes[CLOCKS], frame, area, "Time sync", NO_CLOCKS);
        }
        let (clocks, width) = (tree(&sync.clocks), Pane::width_in(area));
        let suspects: Vec<String> =
            diagnosis.reasoning.causes.iter().take(1).flat_map(|cause| diagnosis.location(cause)).collect();
        let header = ["Clock", "State", "Grandmaster", "Last offset", "Peer delay"].map(str::to_owned).to_vec();
        let cells = clocks.iter().enumerate().map(|(position, &(_, clock))| {
            let branch = branch(&clocks[position..]);
            let name = format!("{branch}{}{}", clock.name, if suspects.contains(&clock.name) { " ✗" } else { "" });
            let last = [clock.offset.last().filter(|_| clock.free_tap.is_none()), clock.peer_delay.last()];
            let [offset, delay] = last.map(|point| or_dash(point.map(|point| point.value)));
            vec![name, clock.state.clone(), or_dash(clock.grandmaster.as_ref()), offset, delay]
        });
        let mut lines = columns(&std::iter::once(header).chain(cells).collect::<Vec<_>>(), 3, width).into_iter();
        let header = lines.next().map(|header| Line::styled(header, theme::STRONG));
        let styled = lines.zip(&clocks).map(|(line, (_, clock))| {
            Line::styled(line, if suspects.contains(&clock.name) { theme::FAULT } else { theme::PLAIN })
        });
        let [top, rest] = split_top(area, clocks.len() + 1, area.height * 2 / 5);
        self.panes[CLOCKS].draw(frame, top, Look { header, ..Look::list("Clock tree") }, styled.collect());

        let chosen = clocks.get(self.panes[CLOCKS].cursor).map(|(_, clock)| *clock);
        let limit = diagnosis.plan.ptp.as_ref().and_then(|ptp| ptp.max_offset);
        let plots = chosen.map(|clock| Plot::of_clock(clock, limit)).unwrap_or_default();
        let height = if plots.is_empty() { 0 } else { rest.height * 5 / 8 };
        let [middle, bottom] = Layout::vertical([Constraint::Length(height), Constraint::Fill(1)]).areas(rest);
        let areas = if plots.len() == 2 { split_left(middle, 50) } else { [middle, Rect::ZERO] };
        plots.iter().zip(areas).for_each(|(plot, area)| chart::draw(frame, area, plot));

        let is_chosen = |name: &String| chosen.is_some_and(|clock| clock.name == *name);
        // Other clocks' logs count from their own boot.
        let on_plot = |event: &SyncEvent| {
            let time = plots.iter().find_map(|plot| plot.time_of(event.time)).filter(|_| is_chosen(&event.clock));
            time.map(|time| format!("at {time}")).unwrap_or_default()
        };
        let row =
            |event: &SyncEvent| vec![instant(event.time), on_plot(event), event.clock.clone(), event.text.clone()];
        let cells: Vec<_> = sync.events.iter().map(row).collect();
        let lines = columns(&cells, 4, width).into_iter().zip(&sync.events);
        let lines = lines.map(|(line, event)| {
            Line::styled(line, if is_chosen(&event.clock) { theme::STRONG } else { theme::PLAIN })
        });
        let hint = if cells.iter().any(|row| !row[1].is_empty()) { ": \"at\" is the time on the plot" } else { "" };
        self.panes[EVENTS].draw(
            frame,
            bottom,
            Look::text(&format!("Events ({}){hint}", sync.events.len())),
            lines.collect(),
        );
    }
}
