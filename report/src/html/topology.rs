//! The planned network, with its taps and the suspect places.

use super::svg::{Anchor, Position, Svg};
use crate::Diagnosis;
use crate::picture::{Marks, Topology};
use crate::words::shortened;
use tsndiag_model::{DeviceKind, Plan, PortId};
use tsndiag_reasoner::LIKELY;

const BOX: Position = (130.0, 24.0);
const COLUMN: f64 = 370.0;
const ROW: f64 = 32.0;
/// Between two bridges of one column, for the two port names.
const BACKBONE_GAP: f64 = 2.4 * ROW;
const MARGIN: Position = (64.0, 20.0);
/// A taller picture is cut, at the next gap between two rows.
const STRIP: f64 = 12.0 * ROW;

pub(super) fn figure(diagnosis: &Diagnosis) -> String {
    let plan = &*diagnosis.plan;
    let topology = Topology::of(plan);
    let causes = diagnosis.reasoning.causes.iter().enumerate();
    let marks = Marks::of(plan, causes.filter(|(rank, it)| *rank == 0 || it.probability >= LIKELY).map(|(_, it)| it));
    let wire = |port| if marks.holds_link_of(plan, port) { "wire suspect" } else { "wire" };
    let mut svg = Svg::default();
    // The middle of each box's left edge.
    let mut positions: Vec<Position> = Vec::new();
    for (index, node) in topology.nodes.iter().enumerate() {
        let above = positions.last().map_or(MARGIN.1 - ROW, |(_, y)| *y);
        let x = MARGIN.0 + node.column as f64 * COLUMN;
        let Some((parent, port)) = node.parent else {
            positions.push((x, above + ROW));
            continue;
        };
        let ((parent_x, parent_y), peer) = (positions[parent], plan[port].peer);
        let speed = plan.link_of(port).speed.to_string();
        if node.continues {
            let (y, line_x) = ((above + ROW * 1.3).max(parent_y + BACKBONE_GAP), x + 16.0);
            svg.line(wire(port), (line_x, parent_y), (line_x, y));
            label(&mut svg, plan, &marks, port, (line_x + 8.0, parent_y + 22.0), Anchor::Start);
            label(&mut svg, plan, &marks, peer, (line_x + 8.0, y - 22.0), Anchor::Start);
            svg.text("soft", (line_x - 6.0, (parent_y + y) / 2.0), Anchor::End, &speed);
            positions.push((x, y));
        } else {
            let (y, fork) = (if parent + 1 == index { above } else { above + ROW }, parent_x + BOX.0 + 14.0);
            svg.path_between(
                "wire",
                (parent_y, y),
                &format!("M{:.1} {parent_y:.1}H{fork:.1}V{y:.1}", parent_x + BOX.0),
            );
            svg.line(wire(port), (fork, y), (x, y));
            label(&mut svg, plan, &marks, port, (fork + 6.0, y - 10.0), Anchor::Start);
            label(&mut svg, plan, &marks, peer, (x - 6.0, y - 10.0), Anchor::End);
            let note_x = x + BOX.0 + 8.0;
            if topology.nodes.get(index + 1).and_then(|next| next.parent).is_none_or(|(parent, _)| parent != index) {
                svg.text("soft", (note_x, y), Anchor::Start, &speed);
            }
            positions.push((x, y));
        }
    }
    let position_of = |port: PortId| {
        let node = topology.nodes.iter().position(|node| node.device == plan[port].device);
        node.map_or(MARGIN, |node| positions[node])
    };
    let mut caption = "The planned network. ▲ marks a tap".to_owned();
    caption += if marks.devices.is_empty() && marks.ports.is_empty() {
        "."
    } else {
        ", ✖ and a thick line a suspect place."
    };
    for &link in &topology.other_links {
        let [one, other] = plan[link].ends;
        let ((x1, y1), (x2, y2)) = (position_of(one), position_of(other));
        let (y1, y2, bend) = (y1 + 6.0, y2 + 6.0, x1.min(x2) - MARGIN.0);
        svg.path_between(
            &format!("ring {}", wire(one)),
            (y1, y2),
            &format!("M{x1:.1} {y1:.1}C{bend:.1} {y1:.1} {bend:.1} {y2:.1} {x2:.1} {y2:.1}"),
        );
        let name = |port: PortId| format!("{}:{}", plan[plan[port].device].name, port_text(plan, &marks, port));
        caption += &format!(" Dashed: {} to {}.", name(one), name(other));
    }
    for (node, &(x, y)) in topology.nodes.iter().zip(&positions) {
        let (device, is_suspect) = (&plan[node.device], marks.devices.contains(&node.device));
        let (class, radius) = if device.kind == DeviceKind::Bridge { ("bridge", 2.0) } else { ("station", 12.0) };
        let class = if is_suspect { format!("{class} suspect") } else { class.to_owned() };
        svg.rectangle(&class, (x, y - BOX.1 / 2.0), BOX, radius, &device.name);
        let name = format!("{}{}", if is_suspect { "✖ " } else { "" }, shortened(&device.name, 17));
        svg.text(if is_suspect { "blame" } else { "" }, (x + BOX.0 / 2.0, y), Anchor::Middle, &name);
    }
    let mut cuts: Vec<f64> = Vec::new();
    for pair in positions.windows(2).filter(|pair| pair[0].1 < pair[1].1) {
        let gap = (pair[0].1 + BOX.1 / 2.0 + 2.5).floor();
        cuts.extend((gap - cuts.last().unwrap_or(&0.0) > STRIP).then_some(gap));
    }
    let corner = positions.iter().copied().reduce(|(x1, y1), (x2, y2)| (x1.max(x2), y1.max(y2)));
    corner.map(|(x, y)| svg.figure_in_strips((x + BOX.0 + 80.0, y + MARGIN.1), &cuts, &caption)).unwrap_or_default()
}

fn port_text(plan: &Plan, marks: &Marks, port: PortId) -> String {
    let taps = plan.taps.iter().filter(|tap| tap.port == port).map(|tap| format!(" ▲ {}", shortened(&tap.name, 10)));
    let mark = if marks.ports.contains(&port) { " ✖" } else { "" };
    format!("{}{mark}{}", shortened(&plan[port].name, 10), taps.collect::<String>())
}

fn label(svg: &mut Svg, plan: &Plan, marks: &Marks, port: PortId, position: Position, anchor: Anchor) {
    let is_tapped = plan.taps.iter().any(|tap| tap.port == port);
    let class = match (marks.ports.contains(&port), is_tapped) {
        (true, _) => "blame",
        (false, true) => "tap",
        (false, false) => "soft",
    };
    svg.text(class, position, anchor, &port_text(plan, marks, port));
}
