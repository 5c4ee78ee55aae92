//! The few SVG shapes that the figures are made of. Their looks stand in the style sheet.

use crate::escape::html;

#[derive(Default)]
pub(super) struct Svg(String);

pub(super) type Position = (f64, f64);

#[derive(Clone, Copy)]
pub(super) enum Anchor {
    Start,
    Middle,
    End,
}

impl Svg {
    pub fn line(&mut self, class: &str, (x1, y1): Position, (x2, y2): Position) {
        self.path(class, &format!("M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}"));
    }

    pub fn path(&mut self, class: &str, outline: &str) {
        if !outline.is_empty() {
            self.0 += &format!("<path class=\"{class}\" d=\"{outline}\"/>\n");
        }
    }

    /// `tip` shows when the pointer rests on it.
    pub fn rectangle(&mut self, class: &str, (x, y): Position, (width, height): Position, radius: f64, tip: &str) {
        let tip = if tip.is_empty() { String::new() } else { format!("<title>{}</title>", html(tip)) };
        self.0 += &format!(
            "<rect class=\"{class}\" x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" rx=\"{radius}\">{tip}</rect>\n"
        );
    }

    /// `y` is the middle of the text.
    pub fn text(&mut self, class: &str, (x, y): Position, anchor: Anchor, text: &str) {
        let anchor = ["start", "middle", "end"][anchor as usize];
        self.0 += &format!(
            "<text class=\"{class}\" x=\"{x:.1}\" y=\"{:.1}\" text-anchor=\"{anchor}\">{}</text>\n",
            y + 4.0,
            html(text)
        );
    }

    pub fn figure(self, (width, height): Position, caption: &str) -> String {
        let (shapes, caption) = (self.0, html(caption));
        format!(
            "<figure>\n<svg role=\"img\" aria-label=\"{caption}\" width=\"{width:.0}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {width:.0} {height:.0}\">\n{shapes}</svg>\n<figcaption>{caption}</figcaption>\n</figure>\n"
        )
    }
}
