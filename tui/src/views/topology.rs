//! Devices, links and taps as an outline, with the suspect stretch and one stream's path.

use super::{Key, Request, Selection, View, explain, is_wide, split_left, split_top};
use crate::theme;
use crate::widgets::{Look, Pane, Panes, Prose};
use crossterm::event::KeyCode;
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use std::collections::BTreeSet;
use tsndiag_model::{DeviceId, DeviceKind, LinkId, Plan, PortId};
use tsndiag_report::Diagnosis;
use tsndiag_report::picture::{Marks, Topology};
use tsndiag_report::words::{listed, shortened};
use tsndiag_symptoms::{Place, Status};

const OUTLINE: usize = 0;
const DEVICE: usize = 1;

pub struct TopologyView {
    panes: Panes,
    /// The cause to whose place the cursor was last moved.
    followed: Option<usize>,
}

struct Outline<'a> {
    plan: &'a Plan,
    marks: Marks,
    path: BTreeSet<LinkId>,
    /// Each line, its device, and whether it is suspect.
    rows: Vec<(Line<'static>, DeviceId, bool)>,
}

impl Outline<'_> {
    fn port(&self, port: PortId) -> Vec<Span<'static>> {
        let name = shortened(&self.plan[port].name, 14);
        let mut spans = vec![if self.marks.ports.contains(&port) {
            Span::styled(format!("{name} ✗"), theme::FAULT)
        } else {
            Span::raw(name)
        }];
        let taps = self.plan.taps.iter().filter(|tap| tap.port == port);
        spans.extend(taps.map(|tap| Span::styled(format!(" ▲{}", shortened(&tap.name, 14)), theme::OPEN)));
        spans
    }

    fn style_of(&self, port: PortId) -> (bool, Style) {
        let is_on_path = self.path.contains(&self.plan[port].link);
        match (self.marks.holds_link_of(self.plan, port), is_on_path) {
            (true, _) => (is_on_path, theme::FAULT),
            (false, true) => (true, theme::HEADING),
            (false, false) => (false, theme::SOFT),
        }
    }

    fn link(&self, port: PortId) -> Vec<Span<'static>> {
        let (is_on_path, style) = self.style_of(port);
        let wire = if is_on_path { "══" } else { "──" };
        let wire = Span::styled(format!(" {wire} {} {wire} ", self.plan.link_of(port).speed), style);
        [self.port(port), vec![wire], self.port(self.plan[port].peer)].concat()
    }

    fn device(&self, device: DeviceId) -> Span<'static> {
        let (sign, style) =
            if self.plan[device].kind == DeviceKind::Bridge { ('■', theme::STRONG) } else { ('○', theme::PLAIN) };
        let name = shortened(&self.plan[device].name, 32);
        if self.marks.devices.contains(&device) {
            Span::styled(format!("{sign} {name} ✗"), theme::FAULT)
        } else {
            Span::styled(format!("{sign} {name}"), style)
        }
    }

    fn push(&mut self, parts: Vec<Vec<Span<'static>>>, device: DeviceId, is_suspect: bool) {
        let note = is_suspect.then(|| Span::styled("  ◀ suspect", theme::FAULT));
        self.rows.push((parts.into_iter().flatten().chain(note).collect(), device, is_suspect));
    }

    fn fill(&mut self) {
        let (plan, topology) = (self.plan, Topology::of(self.plan));
        // What stands in front of the lines that hang on each node.
        let mut indents: Vec<String> = Vec::new();
        for node in &topology.nodes {
            let (device, is_suspect) = (vec![self.device(node.device)], self.marks.devices.contains(&node.device));
            let Some((parent, port)) = node.parent else {
                self.push(vec![device], node.device, is_suspect);
                indents.push(String::new());
                continue;
            };
            let indent = indents[parent].clone();
            let (stem, is_link_suspect) =
                (Span::styled(indent.clone(), theme::SOFT), self.marks.holds_link_of(plan, port));
            if node.continues {
                let (is_on_path, style) = self.style_of(port);
                let trunk = Span::styled(if is_on_path { "║  " } else { "│  " }, style);
                self.push(vec![vec![stem.clone(), trunk], self.link(port)], plan[port].device, is_link_suspect);
                self.push(vec![vec![stem], device], node.device, is_suspect);
                indents.push(indent);
            } else {
                let branch = Span::styled(if node.is_last { "└─ " } else { "├─ " }, theme::SOFT);
                self.push(
                    vec![vec![stem, branch], self.link(port), vec![Span::raw(" ")], device],
                    node.device,
                    is_suspect || is_link_suspect,
                );
                indents.push(indent + if node.is_last { "   " } else { "│  " });
            }
        }
        for &link in &topology.other_links {
            let [one, other] = plan[link].ends;
            let (near, far) = (plan[one].device, plan[other].device);
            let from = vec![Span::styled("ring: ", theme::SOFT), self.device(near), Span::raw(" ")];
            self.push(
                vec![from, self.link(one), vec![Span::raw(" "), self.device(far)]],
                near,
                self.marks.holds_link_of(plan, one),
            );
        }
    }
}

impl TopologyView {
    pub fn new() -> Self {
        Self { panes: Panes::new(2), followed: None }
    }
}

impl View for TopologyView {
    fn panes(&mut self) -> &mut Panes {
        &mut self.panes
    }

    fn keys(&self) -> &'static [Key] {
        &[
            ("s S", "stream", "draw the path of the next or the previous stream"),
            ("w", "suspect", "go back to the suspect place"),
            ("/", "search", "find a device, a port or a tap"),
        ]
    }

    fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, diagnosis: &Diagnosis, selection: &mut Selection) {
        let plan = &*diagnosis.plan;
        if !diagnosis.has_plan() {
            return explain(&mut self.panes[OUTLINE], frame, area, "Topology", &without_plan(diagnosis));
        }
        let stream = plan.streams.iter().find(|stream| Some(&stream.name) == selection.stream.as_ref());
        let path = stream.iter().flat_map(|stream| &stream.hops).map(|hop| plan[hop.port].link).collect();
        let cause = diagnosis.reasoning.causes.get(selection.cause);
        let mut outline = Outline { plan, marks: Marks::of(plan, cause), path, rows: Vec::new() };
        outline.fill();
        let [top, details] = if is_wide(area) {
            split_left(area, 55)
        } else {
            split_top(area, outline.rows.len() + 1, area.height - area.height / 4)
        };
        if self.followed.replace(selection.cause) != Some(selection.cause) {
            self.panes[OUTLINE].cursor = outline.rows.iter().position(|(.., is_suspect)| *is_suspect).unwrap_or(0);
        }
        let legend = format!(
            "■ bridge  ○ end station  ▲ tap{}",
            stream.map(|it| format!("  ══ path of {}", it.name)).unwrap_or_default()
        );
        let title =
            cause.map_or_else(|| "Topology".to_owned(), |cause| format!("Topology: ✗ {}", diagnosis.title(cause, 2)));
        let (lines, devices): (Vec<_>, Vec<_>) =
            outline.rows.into_iter().map(|(line, device, _)| (line, device)).unzip();
        self.panes[OUTLINE].draw(
            frame,
            top,
            Look { header: Some(Line::styled(legend, theme::SOFT)), ..Look::list(&title) },
            lines,
        );
        if let Some(&device) = devices.get(self.panes[OUTLINE].cursor) {
            let prose = describe(diagnosis, device, Pane::width_in(details));
            self.panes[DEVICE].draw(frame, details, Look::text(&plan[device].name), prose.lines);
        }
    }

    fn key(&mut self, key: KeyCode, diagnosis: &Diagnosis, selection: &mut Selection) -> Option<Request> {
        let streams = &diagnosis.plan.streams;
        let now = streams.iter().position(|stream| Some(&stream.name) == selection.stream.as_ref());
        let next = match key {
            KeyCode::Char('s') => streams.get(now.map_or(0, |now| now + 1)).or(streams.first()),
            KeyCode::Char('S') => now.and_then(|now| streams.get(now.checked_sub(1)?)).or(streams.last()),
            KeyCode::Char('w') => {
                self.followed = None;
                return Some(Request::Nothing);
            }
            _ => return None,
        };
        selection.stream = next.map(|stream| stream.name.clone());
        Some(if next.is_some() { Request::Nothing } else { Request::Say("The plan has no streams.") })
    }
}

fn describe(diagnosis: &Diagnosis, device: DeviceId, width: usize) -> Prose {
    let (plan, mut prose) = (&*diagnosis.plan, Prose::new(width));
    let mut facts = vec![if plan[device].kind == DeviceKind::Bridge { "Bridge" } else { "End station" }.to_owned()];
    facts.extend(plan[device].macs.iter().map(ToString::to_string));
    facts.extend(plan[device].forwarding_delay.map(|delay| format!("forwards within {delay}")));
    facts.extend((!plan[device].in_domain).then(|| "outside the TSN domain".to_owned()));
    prose.say("", theme::PLAIN, &facts.join(", "));
    let is_here = |place: &Place| match place {
        Place::Device(other) => *other == device,
        Place::Port(port) => plan[*port].device == device,
        Place::Link(link) => plan[*link].ends.iter().any(|&end| plan[end].device == device),
        Place::Seen(_) => false,
    };
    for cause in diagnosis.reasoning.causes.iter().filter(|cause| cause.places.iter().any(|it| is_here(&it.place))) {
        prose.say(
            "✗ ",
            theme::FAULT,
            &format!("{} ({})", diagnosis.title(cause, 3), tsndiag_report::words::percent(cause.probability)),
        );
    }
    for port in plan.ports_of(device) {
        let (link, lead) = (plan.link_of(port), format!("{}: ", shortened(&plan[port].name, 14)));
        let mut facts = vec![format!("to {} at {}", plan.port_name(plan[port].peer), link.speed)];
        facts.extend((!link.express.is_empty()).then(|| format!("express priorities {}", link.express)));
        facts.extend(plan[port].schedule.iter().map(|schedule| {
            let slots: Vec<_> = schedule.slots().map(|(window, open)| format!("[{open}] {}", window.length)).collect();
            format!("gates {}", listed(&slots, 8, "and"))
        }));
        let carried = plan.streams.iter().filter(|stream| stream.hops.iter().any(|hop| hop.port == port));
        let carried: Vec<&str> = carried.map(|stream| stream.name.as_str()).collect();
        facts.extend((!carried.is_empty()).then(|| format!("sends {}", listed(&carried, 6, "and"))));
        prose.say(&lead, theme::PLAIN, &facts.join("; "));
    }
    let mut seen_here = diagnosis.ids(Status::Symptom);
    seen_here.retain(|&id| {
        diagnosis
            .finding(id)
            .is_some_and(|it| it.places.iter().any(|(role, place)| *role == "observedAt" && is_here(place)))
    });
    prose.list(diagnosis, "Symptoms seen here", &seen_here, false);
    prose
}

fn without_plan(diagnosis: &Diagnosis) -> String {
    let places = diagnosis
        .reasoning
        .findings
        .iter()
        .flat_map(|finding| &finding.places)
        .map(|(_, place)| place.name(&diagnosis.plan));
    let names: BTreeSet<String> =
        places.chain(diagnosis.measurements.time_sync.clocks.iter().map(|it| it.name.clone())).collect();
    let causes = diagnosis.reasoning.causes.iter().flat_map(|cause| &cause.places);
    let suspects: Vec<String> = causes.map(|located| located.place.name(&diagnosis.plan)).collect();
    let mut text = "Without a plan the links are not known. `tsndiag plan learn` writes one from a capture of the healthy network.\n".to_owned();
    if !names.is_empty() {
        text += "\nDevices that the checks name:\n";
    }
    for name in &names {
        text += &format!(
            "  ○ {}{}\n",
            tsndiag_report::printable(name),
            if suspects.contains(name) { " ✗  ◀ suspect" } else { "" }
        );
    }
    text
}
