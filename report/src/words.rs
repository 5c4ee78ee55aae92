//! The phrases that every format and the terminal UI share.

use crate::{Diagnosis, FindingId, Input, InputKind, InputStatus, Verdict};
use std::collections::HashMap;
use tsndiag_model::Instant;
use tsndiag_reasoner::{Answer, Cause, LIKELY, Outcome};
pub use tsndiag_symptoms::listed;
use tsndiag_symptoms::{Evidence, Finding, Status, Value};
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

/// `1 frame`, `12,828 frames`.
pub fn count(number: impl TryInto<u64>, noun: &str) -> String {
    let number = number.try_into().unwrap_or(u64::MAX);
    format!("{} {noun}{}", thousands(number), if number == 1 { "" } else { "s" })
}

pub fn thousands(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", thousands(number / 1000), number % 1000),
    }
}

/// Never 0% or 100%: the model does not know that much.
pub fn percent(probability: f64) -> String {
    match probability * 100.0 {
        99.5.. => ">99%".to_owned(),
        ..0.5 => "<1%".to_owned(),
        share => format!("{share:.0}%"),
    }
}

pub fn capitalised(text: &str) -> String {
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}

/// At most `width` cells of a terminal, with `…` where it was cut. Control characters are spelled out.
pub fn shortened(text: &str, width: usize) -> String {
    let text = crate::printable(text);
    if text.width() <= width {
        return text.into_owned();
    }
    let mut used = 0;
    let fits = |character: &char| {
        used += character.width().unwrap_or(0);
        used < width
    };
    text.chars().take_while(fits).chain((width > 0).then_some('…')).collect()
}

/// A date and time where the clock counts from 1970, and else its seconds.
pub fn instant(time: Instant) -> String {
    const YEAR_2000: i64 = 946_684_800_000_000_000;
    match time.0 {
        YEAR_2000.. => chrono::DateTime::from_timestamp_nanos(time.0).format("%Y-%m-%d %H:%M:%S%.6f").to_string(),
        _ => format!("{:.6} s", time.0 as f64 / 1e9),
    }
}

pub fn or_dash(value: Option<impl ToString>) -> String {
    value.map_or_else(|| "-".to_owned(), |value| value.to_string())
}

/// A number and its unit count as one word.
fn words(text: &str) -> impl Iterator<Item = &str> {
    let is_unit = |rest: &str| {
        let word = rest.split(|it: char| !it.is_alphabetic()).next();
        word.is_some_and(|word| ["ns", "µs", "ms", "s", "ppm", "Mbit", "Gbit"].contains(&word))
    };
    let is_glued = move |at: usize| text[..at].ends_with(|it: char| it.is_ascii_digit()) && is_unit(&text[at + 1..]);
    let ends = text.match_indices(' ').map(|(at, _)| at).filter(move |&at| !is_glued(at)).chain([text.len()]);
    ends.scan(0, |start, end| Some(&text[std::mem::replace(start, end + 1)..end]))
}

/// Breaks at spaces, and inside a word only where it is longer than a line.
pub fn wrap(text: &str, width: usize) -> Vec<String> {
    let (mut lines, mut line, mut used) = (Vec::new(), String::new(), 0);
    for word in words(text) {
        if used > 0 && used + 1 + word.width() > width {
            lines.push(std::mem::take(&mut line));
            used = 0;
        } else if used > 0 {
            line.push(' ');
            used += 1;
        }
        for character in word.chars() {
            let cells = character.width().unwrap_or(0);
            if used > 0 && used + cells > width {
                lines.push(std::mem::take(&mut line));
                used = 0;
            }
            line.push(character);
            used += cells;
        }
    }
    lines.push(line);
    lines
}

/// The subclasses that the evidence does not tell apart.
pub fn candidates(cause: &Cause) -> Option<String> {
    let names: Vec<_> =
        cause.candidates.iter().map(|it| format!("{} ({})", it.label, percent(it.probability))).collect();
    (!names.is_empty()).then(|| format!("More exactly: {}", listed(&names, 4, "or")))
}

/// Findings of one class, told through the worst of them.
pub struct Group<'a> {
    pub id: FindingId,
    pub worst: &'a Finding,
    pub others: Vec<&'a Finding>,
}

impl Group<'_> {
    /// `5 more like it: io3, io4 and 3 more at mp2`.
    fn likewise(&self) -> Option<String> {
        let distinct = |field: fn(&Finding) -> Option<&str>| {
            let mut names: Vec<&str> = self.others.iter().filter_map(|finding| field(finding)).collect();
            names.sort_unstable();
            names.dedup();
            listed(&names, 3, "and")
        };
        let (streams, taps) = (distinct(|it| it.stream.as_deref()), distinct(|it| it.tap.as_deref()));
        let on = if streams.is_empty() { streams } else { format!(" on {streams}") };
        let at = if taps.is_empty() { taps } else { format!(" at {taps}") };
        (!self.others.is_empty()).then(|| format!("{} more like it{on}{at}", self.others.len()))
    }

    /// The worst one's sentence, and who else is concerned.
    pub fn sentence(&self) -> String {
        match self.likewise() {
            Some(likewise) => format!("{} ({likewise})", self.worst.summary.trim_end_matches('.')),
            None => self.worst.summary.clone(),
        }
    }
}

/// How far a symptom is from its limit, to choose among those of one class.
fn excess(finding: &Finding) -> f64 {
    let number = |property| match finding.value(property) {
        Some(Value::Duration(duration)) => duration.as_f64(),
        Some(Value::Integer(integer)) => *integer as f64,
        Some(Value::Number(number)) => *number,
        _ => 0.0,
    };
    if finding.status == Status::Symptom { (number("measured") - number("limit")).abs() } else { 0.0 }
}

impl Diagnosis {
    /// One group for each class, in the order given; with `unfolded`, one for each finding.
    pub fn fold(&self, ids: &[FindingId], unfolded: bool) -> Vec<Group<'_>> {
        let mut groups: Vec<Group<'_>> = Vec::new();
        let mut positions: HashMap<&str, usize> = HashMap::new();
        for (id, finding) in ids.iter().filter_map(|&id| Some((id, self.finding(id)?))) {
            let position =
                if unfolded { groups.len() } else { *positions.entry(&finding.class).or_insert(groups.len()) };
            match groups.get_mut(position) {
                None => groups.push(Group { id, worst: finding, others: Vec::new() }),
                Some(group) if excess(finding) > excess(group.worst) => {
                    group.id = id;
                    group.others.push(std::mem::replace(&mut group.worst, finding));
                }
                Some(group) => group.others.push(finding),
            }
        }
        groups
    }

    /// The reason for the verdict.
    pub fn headline(&self) -> String {
        let is_overlooked = |it: &&Input| it.kind == Some(InputKind::Plan) && it.status == InputStatus::Skipped;
        let outcome = self.outcome();
        match self.inputs.iter().find(is_overlooked) {
            Some(plan) => format!("{outcome}; no plan was used, try --plan {}", plan.path),
            None if !self.has_plan() && self.verdict() == Verdict::Healthy => format!("{outcome}; no plan was used"),
            None => outcome,
        }
    }

    fn outcome(&self) -> String {
        let symptoms = count(self.ids(Status::Symptom).len(), "symptom");
        let likely = self.reasoning.causes.iter().filter(|cause| cause.probability >= LIKELY).count();
        let passed = self.ids(Status::InOrder).len();
        match self.verdict() {
            Verdict::Faulty => {
                let causes = count(likely, "likely cause");
                match self.reasoning.unexplained.len() {
                    0 => format!("{causes} for {symptoms}"),
                    open => format!("{causes} for {symptoms}, {open} of them unexplained"),
                }
            }
            Verdict::Healthy => match self.ids(Status::NotChecked).len() {
                0 => format!("{} passed", count(passed, "check")),
                open => format!("{} passed, {open} could not be made", count(passed, "check")),
            },
            Verdict::Inconclusive if self.ids(Status::Symptom).is_empty() => {
                format!("no check could be made. {}", self.why_nothing_was_checked())
            }
            Verdict::Inconclusive if !self.reasoning.causes.is_empty() => {
                format!("{symptoms}, and {} but no likely one", count(self.reasoning.causes.len(), "possible cause"))
            }
            Verdict::Inconclusive => format!("{symptoms} that no known cause explains"),
        }
    }

    fn why_nothing_was_checked(&self) -> &str {
        let has_frames = self.used(InputKind::Capture).any(|capture| capture.frames > Some(0));
        let has_tap = self.inputs.iter().any(|input| !input.taps.is_empty());
        let stated = self.reasoning.findings.iter().find(|finding| finding.status == Status::NotChecked);
        match (self.used(InputKind::Capture).count(), self.used(InputKind::Export).count(), stated) {
            (0, 0, _) => "There is no capture and no export",
            _ if has_frames && self.window_is_empty => "All frames lie before --from or after --to",
            _ if has_frames && !has_tap && !self.plan.taps.is_empty() => "No capture belongs to a tap of the plan",
            (_, 0, _) if !has_frames => "The captures hold no frame",
            (0, _, _) if self.has_plan() && self.inputs.iter().all(|input| input.device.is_none()) => {
                "No export belongs to a device of the plan"
            }
            (.., Some(finding)) => finding.summary.split(". ").next().unwrap_or_default().trim_end_matches('.'),
            _ if self.has_plan() => "The inputs hold nothing that the plan speaks of",
            _ => "The inputs hold nothing that can be judged without a plan",
        }
    }

    fn used(&self, kind: InputKind) -> impl Iterator<Item = &Input> {
        self.inputs.iter().filter(move |input| input.kind == Some(kind) && input.status != InputStatus::Skipped)
    }

    /// What stands before a finding's sentence. A check that was not made must not read like its symptom.
    pub fn caption(&self, finding: &Finding) -> String {
        let label = self.label(&finding.class);
        if finding.status == Status::NotChecked { format!("No test for \"{label}\"") } else { capitalised(label) }
    }

    /// Where to look: the file within the case with its frames or line, and the display filter or the line's text.
    pub fn pointer<'a>(&self, evidence: &'a Evidence) -> (String, &'a str) {
        let (Evidence::Frames { file, .. } | Evidence::Line { file, .. }) = evidence;
        let file = if file == "-" { "standard input" } else { file.strip_prefix(self.common_folder()).unwrap_or(file) };
        match evidence {
            Evidence::Frames { numbers, filter, .. } if numbers.is_empty() => (file.to_owned(), filter),
            Evidence::Frames { numbers, filter, .. } => {
                let list: Vec<String> = numbers.iter().map(u64::to_string).collect();
                (format!("{file} frame{} {}", if list.len() == 1 { "" } else { "s" }, list.join(", ")), filter)
            }
            Evidence::Line { line, text, .. } => (format!("{file} line {line}"), text.trim()),
        }
    }

    /// What the user stated, in words.
    pub fn stated(&self, answer: &Answer) -> String {
        let named = |name| capitalised(self.label(name));
        match answer {
            Answer::Check { check, at, result: Outcome::Fault } => format!("{} at {at}: shows the fault", named(check)),
            Answer::Check { check, at, result: Outcome::Ok } => format!("{} at {at}: in order", named(check)),
            Answer::RuleOut { cause, at: Some(at) } => format!("{} at {at}: ruled out", named(cause)),
            Answer::RuleOut { cause, at: None } => format!("{}: ruled out", named(cause)),
            Answer::Symptom { symptom, at } => format!("{} at {at}: seen", named(symptom)),
        }
    }

    /// `2 captures with 19,310 frames, no plan`.
    pub fn inputs_in_brief(&self) -> String {
        let used = |kind| self.used(kind);
        let mut parts = Vec::new();
        if let captures @ 1.. = used(InputKind::Capture).count() {
            let frames: u64 = used(InputKind::Capture).filter_map(|input| input.frames).sum();
            parts.push(format!("{} with {}", count(captures, "capture"), count(frames, "frame")));
        }
        if let exports @ 1.. = used(InputKind::Export).count() {
            parts.push(count(exports, "export"));
        }
        parts.push(match &self.plan.name {
            Some(name) => format!("plan \"{name}\""),
            None if self.has_plan() => "a plan".to_owned(),
            None => "no plan".to_owned(),
        });
        parts.join(", ")
    }
}

impl Input {
    /// What it held, and what is wrong with it.
    pub fn details(&self) -> String {
        let mut parts = Vec::new();
        match self.kind {
            Some(InputKind::Plan) => parts.push("plan".to_owned()),
            Some(InputKind::Answers) => parts.push("answers".to_owned()),
            Some(InputKind::Export) if self.device.is_none() => parts.push("export".to_owned()),
            _ => {}
        }
        parts.extend(self.frames.map(|frames| count(frames, "frame")));
        parts.extend((!self.taps.is_empty()).then(|| format!("tap {}", listed(&self.taps, 4, "and"))));
        parts.extend(self.device.as_ref().map(|device| format!("export of {device}")));
        if self.lines_not_understood > 0 {
            parts.push(format!("{} not understood", count(self.lines_not_understood, "line")));
        }
        parts.extend(self.reason.clone());
        parts.join(", ")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_are_cut_only_where_that_saves_something() {
        let names = ["a", "b", "c", "d"];
        assert_eq!(listed(&names[..1], 2, "or"), "a");
        assert_eq!(listed(&names[..3], 2, "or"), "a, b or c");
        assert_eq!(listed(&names, 2, "and"), "a, b and 2 more");
    }

    #[test]
    fn lines_break_by_their_width_on_screen() {
        assert_eq!(wrap("one two three", 7), ["one two", "three"]);
        assert_eq!(wrap("制御装置 x", 5), ["制御", "装置", "x"]);
        assert_eq!(wrap("by 12 µs;", 7), ["by", "12 µs;"]);
        assert_eq!(wrap("ab", 0), ["a", "b"]);
    }

    #[test]
    fn no_probability_reads_as_certain() {
        assert_eq!([1.0, 0.934, 0.0].map(percent), [">99%", "93%", "<1%"]);
    }
}
