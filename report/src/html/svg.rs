//! The few SVG shapes that the figures are made of. Their looks stand in the style sheet.

use crate::escape::html;

/// Each shape with the heights that it covers.
#[derive(Default)]
pub(super) struct Svg(Vec<(std::ops::Range<f64>, String)>);

pub(super) type Position = (f64, f64);

#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

impl Svg {
    pub fn line(&mut self, class: &str, (x1, y1): Position, (x2, y2): Position) {
        self.path_between(class, (y1, y2), &format!("M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}"));
    }

    pub fn path(&mut self, class: &str, outline: &str) {
        self.path_between(class, (f64::MIN, f64::MAX), outline);
    }

    /// A path that stays between two heights.
    pub fn path_between(&mut self, class: &str, (one, other): (f64, f64), outline: &str) {
        if !outline.is_empty() {
            self.0.push((one.min(other)..one.max(other), format!("<path class=\"{class}\" d=\"{outline}\"/>\n")));
        }
    }

    /// `tip` shows when the pointer rests on it.
    pub fn rectangle(&mut self, class: &str, (x, y): Position, (width, height): Position, radius: f64, tip: &str) {
        let tip = if tip.is_empty() { String::new() } else { format!("<title>{}</title>", html(tip)) };
        let shape = format!(
            "<rect class=\"{class}\" x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" rx=\"{radius}\">{tip}</rect>\n"
        );
        self.0.push((y..y + height, shape));
    }

    /// `y` is the middle of the text.
    pub fn text(&mut self, class: &str, (x, y): Position, anchor: Anchor, text: &str) {
        let anchor = ["start", "middle", "end"][anchor as usize];
        let shape = format!(
            "<text class=\"{class}\" x=\"{x:.1}\" y=\"{:.1}\" text-anchor=\"{anchor}\">{}</text>\n",
            y + 4.0,
            html(text)
        );
        self.0.push((y - 8.0..y + 8.0, shape));
    }

    pub fn figure(self, size: Position, caption: &str) -> String {
        self.figure_in_strips(size, &[], caption)
    }

    /// Cut at these heights into pictures that join on a screen, and between which a printed page may end.
    pub fn figure_in_strips(self, (width, height): Position, cuts: &[f64], caption: &str) -> String {
        let (caption, edges) = (html(caption), [&[0.0], cuts, &[height]].concat());
        let strip = |(top, bottom): (&f64, &f64)| {
            let within = self.0.iter().filter(|(heights, _)| heights.start <= *bottom && heights.end >= *top);
            let (shapes, height) = (within.map(|(_, shape)| shape.as_str()).collect::<String>(), bottom - top);
            let label = if *top == 0.0 { &caption } else { "Continued" };
            format!(
                "<svg role=\"img\" aria-label=\"{label}\" width=\"{width:.0}\" height=\"{height:.0}\" \
                 viewBox=\"0 {top:.0} {width:.0} {height:.0}\">\n{shapes}</svg>\n"
            )
        };
        let strips: String = edges.iter().zip(&edges[1..]).map(strip).collect();
        let class = if cuts.is_empty() { "" } else { " class=\"strips\"" };
        format!("<figure{class}>\n{strips}<figcaption>{caption}</figcaption>\n</figure>\n")
    }
}
