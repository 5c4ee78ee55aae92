//! The report for a terminal: the verdict, each cause with evidence and action, then what stayed open.

use crate::words::{Group, count, instant, percent, wrap};
use crate::{Diagnosis, FindingId, InputStatus, Verdict, printable, table};
use tsndiag_reasoner::{Cause, NextCheck};
use tsndiag_symptoms::Status;
use unicode_width::UnicodeWidthStr;

#[derive(Clone, Copy, Debug, Default)]
pub struct TextStyle {
    pub colour: bool,
    /// `None`: lines are not broken.
    pub width: Option<usize>,
    /// Every finding, where otherwise those of one class are folded.
    pub verbose: bool,
}

/// Groups of findings under one heading, unless verbose.
const MOST_GROUPS: usize = 3;
const MOST_NOTES: usize = 5;
const MOST_PLACES: usize = 6;

/// Parameters of the terminal's "select graphic rendition". Its own yellow, green and cyan are too pale on white.
pub(crate) mod ink {
    pub const PLAIN: &str = "";
    pub const BOLD: &str = "1";
    pub const DIM: &str = "2";
    pub const RED: &str = "1;31";
    pub const GREEN: &str = "1;38;5;28";
    pub const MAGENTA: &str = "1;35";
    pub const BLUE: &str = "38;5;31";
}

pub(crate) struct Page {
    pub style: TextStyle,
    pub out: String,
}

impl Page {
    fn paint(&self, ink: &str, text: &str) -> String {
        if self.style.colour && !ink.is_empty() { format!("\x1b[{ink}m{text}\x1b[0m") } else { text.to_owned() }
    }

    /// A paragraph that hangs behind `lead`.
    pub fn hang(&mut self, (lead_ink, lead): (&str, &str), ink: &str, text: &str) {
        let text = printable(text);
        let lines = match self.style.width {
            Some(width) => wrap(&text, width.saturating_sub(lead.width()).max(20)),
            None => vec![text.into_owned()],
        };
        for (number, line) in lines.iter().enumerate() {
            let lead = if number == 0 { self.paint(lead_ink, lead) } else { " ".repeat(lead.width()) };
            self.out += &format!("{lead}{}\n", self.paint(ink, line));
        }
    }

    pub fn say(&mut self, lead: &str, ink: &str, text: &str) {
        self.hang((ink::PLAIN, lead), ink, text);
    }

    /// Never broken, so that it can be copied.
    fn verbatim(&mut self, lead: &str, ink: &str, text: &str) {
        self.out += &format!("{lead}{}\n", self.paint(ink, &printable(text)));
    }

    pub fn heading(&mut self, text: &str) {
        self.out.push('\n');
        self.say("", ink::BOLD, text);
    }
}

pub fn render(diagnosis: &Diagnosis, style: TextStyle) -> String {
    let mut page = Page { style, out: String::new() };
    let ink = match diagnosis.verdict() {
        Verdict::Healthy => ink::GREEN,
        Verdict::Faulty => ink::RED,
        Verdict::Inconclusive => ink::MAGENTA,
    };
    page.hang((ink, &format!("{}: ", diagnosis.verdict().word().to_uppercase())), ink::PLAIN, &diagnosis.headline());
    causes(&mut page, diagnosis);
    section(&mut page, diagnosis, "Symptoms that no cause explains", &diagnosis.reasoning.unexplained);
    if let Some(check) = &diagnosis.reasoning.next_check {
        next_check(&mut page, check);
    }
    if !diagnosis.answers.is_empty() {
        page.heading("Taken as stated");
        diagnosis.answers.iter().for_each(|answer| page.say("  - ", ink::PLAIN, &diagnosis.stated(answer)));
    }
    if style.verbose || diagnosis.verdict() == Verdict::Healthy {
        in_order(&mut page, diagnosis);
    }
    section(&mut page, diagnosis, "Not checked", &diagnosis.ids(Status::NotChecked));
    section(&mut page, diagnosis, "Remarks", &diagnosis.ids(Status::Remark));
    if style.verbose {
        tables(&mut page, diagnosis);
    }
    inputs(&mut page, diagnosis);
    page.out
}

fn causes(page: &mut Page, diagnosis: &Diagnosis) {
    let (shown, others) = diagnosis.causes_by_weight(page.style.verbose);
    for (rank, cause) in (1..).zip(shown) {
        let title = diagnosis.title(cause, if page.style.verbose { cause.places.len() } else { MOST_PLACES });
        page.out.push('\n');
        page.hang((ink::BOLD, &format!("{rank}. ")), ink::BOLD, &format!("{title} ({})", percent(cause.probability)));
        details(page, diagnosis, cause);
    }
    if !others.is_empty() {
        page.heading("Less likely");
    }
    for (rank, line) in (shown.len() + 1..).zip(others) {
        page.say(&format!("  {rank}. "), ink::PLAIN, &line);
    }
}

fn details(page: &mut Page, diagnosis: &Diagnosis, cause: &Cause) {
    if let Some(setting) = &cause.setting {
        page.say("   ", ink::MAGENTA, setting);
    }
    if let Some(candidates) = crate::words::candidates(cause) {
        page.say("   ", ink::PLAIN, &candidates);
    }
    let mut list = |label: &str, ids: &[FindingId], with_pointers: bool| {
        if !ids.is_empty() {
            page.say("   ", ink::DIM, label);
            findings(page, diagnosis, ids, "     ", MOST_GROUPS, with_pointers);
        }
    };
    list("Evidence", &diagnosis.evidence(cause), true);
    list("Consequences", &diagnosis.consequences(cause), false);
    list("Against it", &cause.against, false);
    if !cause.actions.is_empty() {
        page.say("   ", ink::DIM, "What to do");
    }
    for action in &cause.actions {
        page.hang((ink::GREEN, "     > "), ink::PLAIN, &action.text);
        for line in action.command.iter().flat_map(|command| command.lines()) {
            page.verbatim("         ", ink::BLUE, line);
        }
        if let Some(confirm) = &action.confirm {
            page.verbatim("       Confirm with: ", ink::BLUE, confirm);
        }
    }
}

fn findings(page: &mut Page, diagnosis: &Diagnosis, ids: &[FindingId], indent: &str, most: usize, with_pointers: bool) {
    let verbose = page.style.verbose;
    let groups = diagnosis.fold(ids, verbose);
    let shown = if verbose || groups.len() <= most + 1 { groups.len() } else { most };
    let (bullet, under) = (format!("{indent}- "), format!("{indent}  "));
    for (position, group) in groups.iter().take(shown).enumerate() {
        let finding = group.worst;
        match finding.status {
            Status::NotChecked => {
                page.say(&bullet, ink::PLAIN, &format!("{}: {}", diagnosis.caption(finding), group.sentence()));
            }
            _ => page.say(&bullet, ink::PLAIN, &group.sentence()),
        }
        if let Some((first, last)) = finding.span.filter(|_| verbose) {
            page.say(&under, ink::DIM, &format!("from {} for {}", instant(first), last - first));
        }
        let pointers = if verbose { usize::MAX } else { usize::from(with_pointers && position < 2) };
        for (place, detail) in finding.evidence.iter().take(pointers).map(|it| diagnosis.pointer(it)) {
            let separator = if detail.is_empty() { "" } else { ": " };
            page.verbatim(&under, ink::DIM, &format!("{place}{separator}{detail}"));
        }
    }
    if let hidden @ 1.. = groups.iter().skip(shown).map(|group| group.others.len() + 1).sum::<usize>() {
        page.say(&under, ink::DIM, &format!("and {hidden} more; --verbose lists them"));
    }
}

fn section(page: &mut Page, diagnosis: &Diagnosis, title: &str, ids: &[FindingId]) {
    if let Some(first) = ids.first().and_then(|&id| diagnosis.finding(id)) {
        page.heading(title);
        findings(page, diagnosis, ids, "  ", MOST_NOTES, first.status == Status::Symptom);
    }
}

fn in_order(page: &mut Page, diagnosis: &Diagnosis) {
    let ids = diagnosis.ids(Status::InOrder);
    if page.style.verbose {
        section(page, diagnosis, "In order", &ids);
        section(page, diagnosis, "Measured", &diagnosis.ids(Status::Measured));
    } else if !ids.is_empty() {
        let named = |group: &Group<'_>| format!("{} ({})", diagnosis.label(&group.worst.class), group.others.len() + 1);
        page.heading("In order");
        page.say("  ", ink::PLAIN, &diagnosis.fold(&ids, false).iter().map(named).collect::<Vec<_>>().join(", "));
    }
}

fn next_check(page: &mut Page, check: &NextCheck) {
    page.heading("Next best check");
    page.say("  ", ink::PLAIN, &check.text);
    if let Some(command) = &check.command {
        page.verbatim("    ", ink::BLUE, command);
    }
    for (outcome, answer) in [("If it shows the fault", &check.if_fault), ("If it is in order", &check.if_ok)] {
        page.verbatim("  ", ink::DIM, &format!("{outcome}, add {}", answer.as_arguments()));
    }
}

fn tables(page: &mut Page, diagnosis: &Diagnosis) {
    for table in [table::streams(diagnosis), table::latencies(diagnosis)] {
        if !table.rows.is_empty() {
            page.heading(table.title);
            table.aligned().iter().for_each(|line| page.verbatim("  ", ink::PLAIN, line));
        }
    }
}

fn inputs(page: &mut Page, diagnosis: &Diagnosis) {
    page.out.push('\n');
    page.hang((ink::BOLD, "Inputs: "), ink::PLAIN, &diagnosis.inputs_in_brief());
    let verbose = page.style.verbose;
    let notable = diagnosis.inputs.iter();
    let notable: Vec<_> =
        notable.filter(|it| verbose || it.reason.is_some() || !it.not_understood.is_empty()).collect();
    let is_listing = notable.iter().any(|input| !input.not_understood.is_empty());
    let shown = if verbose || is_listing { notable.len() } else { 2 * MOST_NOTES };
    for input in notable.iter().take(shown) {
        let ink = if input.status == InputStatus::Read { ink::PLAIN } else { ink::MAGENTA };
        page.hang(
            (ink, &format!("  {:<8}", input.status.word())),
            ink::PLAIN,
            &format!("{}: {}", input.path, input.details()),
        );
        for line in &input.not_understood {
            page.verbatim(&format!("{:>14}: ", line.line), ink::DIM, &line.text);
        }
    }
    if notable.len() > shown {
        page.say("  ", ink::DIM, &format!("and {} more; --verbose lists them", notable.len() - shown));
    }
    let lines: usize = diagnosis.inputs.iter().map(|input| input.lines_not_understood).sum();
    if lines > 0 && !is_listing {
        page.say("  ", ink::DIM, &format!("{} not understood; --not-understood lists them", count(lines, "line")));
    }
}
