//! Paragraphs and tables, broken into the lines of a pane.

use crate::theme;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use tsndiag_report::words::wrap;
use tsndiag_report::{Diagnosis, FindingId, printable};
use tsndiag_symptoms::Status;

pub struct Prose {
    width: usize,
    pub lines: Vec<Line<'static>>,
    /// The finding that each line is about.
    pub findings: Vec<Option<FindingId>>,
}

impl Prose {
    pub fn new(width: usize) -> Self {
        Self { width, lines: Vec::new(), findings: Vec::new() }
    }

    pub fn of(width: usize, style: Style, text: &str) -> Self {
        let mut prose = Self::new(width);
        prose.say("", style, text);
        prose
    }

    /// A paragraph that hangs behind `lead`. Its own line breaks and indentation are kept.
    pub fn say(&mut self, lead: &str, style: Style, text: &str) {
        let lead = Span::styled(lead.to_owned(), theme::ACCENT);
        let (room, blank) = (self.width.saturating_sub(lead.width()).max(8), Span::raw(" ".repeat(lead.width())));
        let lines = text.lines().flat_map(|line| {
            let line = printable(line);
            let indent = (line.len() - line.trim_start_matches(' ').len()).min(room / 2);
            wrap(line.trim_start(), room - indent).into_iter().map(move |part| " ".repeat(indent) + &part)
        });
        let leads = std::iter::once(lead).chain(std::iter::repeat(blank));
        self.lines.extend(leads.zip(lines).map(|(lead, line)| Line::from(vec![lead, Span::styled(line, style)])));
        self.findings.resize(self.lines.len(), None);
    }

    pub fn heading(&mut self, title: &str) {
        if !self.lines.is_empty() {
            self.lines.push(Line::default());
        }
        self.say("", theme::HEADING, title);
    }

    /// Nothing, if there are none. An empty title gives no heading.
    pub fn list(&mut self, diagnosis: &Diagnosis, title: &str, ids: &[FindingId], unfolded: bool) {
        if !ids.is_empty() && !title.is_empty() {
            self.heading(title);
        }
        for group in diagnosis.fold(ids, unfolded) {
            let (start, finding) = (self.lines.len(), group.worst);
            let label = diagnosis.caption(finding);
            match finding.status {
                Status::NotChecked => {
                    self.say("• ", theme::PLAIN, &format!("{label}: {}", printable(&group.sentence())))
                }
                _ => self.say("• ", theme::PLAIN, &printable(&group.sentence())),
            }
            let pointers = if unfolded { usize::MAX } else { usize::from(finding.status == Status::Symptom) };
            for (place, detail) in finding.evidence.iter().take(pointers).map(|it| diagnosis.pointer(it)) {
                // The filter is long, and wanted only by those who go on to Wireshark.
                let is_shown = !detail.is_empty() && (unfolded || place.len() + detail.len() + 4 <= self.width);
                self.say("  ", theme::SOFT, &printable(&if is_shown { format!("{place}: {detail}") } else { place }));
            }
            self.findings[start..].fill(Some(group.id));
        }
    }
}
