//! The ranked causes; the evidence, actions and proof of the chosen one; the next best check.

use super::{Key, Request, Selection, View, is_wide, split_left, split_top};
use crate::theme;
use crate::widgets::{Look, Pane, Panes, Prose};
use crossterm::event::KeyCode;
use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};
use tsndiag_reasoner::{Answer, Cause, LIKELY, Proof, Role};
use tsndiag_report::words::{self, percent};
use tsndiag_report::{Diagnosis, FindingId};
use tsndiag_symptoms::{Finding, Status};

const CAUSES: usize = 0;
const DETAILS: usize = 1;
const NEXT: usize = 2;

pub struct DiagnosisView {
    panes: Panes,
    unfolded: bool,
    shows_proof: bool,
    /// The entry whose details were last drawn, and the finding on each of their lines.
    detailed: usize,
    findings: Vec<Option<FindingId>>,
}

enum Entry<'a> {
    Cause(&'a Cause),
    Findings(&'static str, Vec<FindingId>),
}

fn entries(diagnosis: &Diagnosis) -> Vec<Entry<'_>> {
    let mut lists = vec![("Symptoms that no cause explains", diagnosis.reasoning.unexplained.clone())];
    if diagnosis.reasoning.causes.is_empty() {
        lists.push(("Checked and in order", diagnosis.ids(Status::InOrder)));
        lists.push(("Not checked", diagnosis.ids(Status::NotChecked)));
        lists.push(("Remarks", diagnosis.ids(Status::Remark)));
    }
    let lists = lists.into_iter().filter(|(_, ids)| !ids.is_empty()).map(|(title, ids)| Entry::Findings(title, ids));
    diagnosis.reasoning.causes.iter().map(Entry::Cause).chain(lists).collect()
}

impl DiagnosisView {
    pub fn new() -> Self {
        Self { panes: Panes::new(3), unfolded: false, shows_proof: false, detailed: 0, findings: Vec::new() }
    }

    /// The finding under the cursor, then all those of the chosen entry.
    fn in_question<'a>(&self, diagnosis: &'a Diagnosis) -> Vec<&'a Finding> {
        let pointed = self.findings.get(self.panes[DETAILS].cursor).copied().flatten();
        let ids = match pointed.filter(|_| self.panes.focus() == DETAILS) {
            Some(id) => vec![id],
            None => self.findings.iter().copied().flatten().collect(),
        };
        ids.into_iter().filter_map(|id| diagnosis.finding(id)).collect()
    }

    fn details(&self, diagnosis: &Diagnosis, entry: Option<&Entry<'_>>, width: usize) -> (String, Prose) {
        let mut prose = Prose::new(width);
        let title = match entry {
            Some(Entry::Cause(cause)) if self.shows_proof => {
                proofs(&mut prose, cause);
                format!("Proof: {}", cause.label)
            }
            Some(Entry::Cause(cause)) => {
                describe(&mut prose, diagnosis, cause, self.unfolded);
                diagnosis.title(cause, 3)
            }
            Some(Entry::Findings(title, ids)) => {
                prose.list(diagnosis, "", ids, self.unfolded);
                (*title).to_owned()
            }
            None => {
                prose.say("", theme::PLAIN, "Nothing could be checked. The Inputs view (7) says what was read.");
                "Details".to_owned()
            }
        };
        (title, prose)
    }
}

impl View for DiagnosisView {
    fn panes(&mut self) -> &mut Panes {
        &mut self.panes
    }

    fn keys(&self) -> &'static [Key] {
        &[
            ("↵", "open", "go into the details; on a symptom, show its cycle"),
            ("c", "cycle", "show the cycle of the chosen cause or symptom"),
            ("p", "proof", "switch between the evidence and the proof"),
            ("x", "rule out", "rule the chosen cause out"),
            ("u", "undo", "take the last answer back"),
            ("v", "unfold", "show every symptom, with its Wireshark filter"),
            ("s", "stream", "show the plots of the symptom's stream"),
            ("f o", "", "answer the next best check: it shows the fault, or is in order"),
        ]
    }

    fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, diagnosis: &Diagnosis, selection: &mut Selection) {
        let entries = entries(diagnosis);
        let [side, _] = if is_wide(area) { split_left(area, 40) } else { [area, area] };
        let next = next_step(diagnosis, Pane::width_in(side));
        let [list, rest] =
            split_top(side, entries.len().max(1), if is_wide(area) { area.height / 2 } else { area.height / 4 });
        let (list, details, step) = match (is_wide(area), next.lines.len()) {
            (true, 0) => (side, split_left(area, 40)[1], Rect::ZERO),
            (true, _) => (list, split_left(area, 40)[1], rest),
            (false, 0) => (list, rest, Rect::ZERO),
            (false, lines) => {
                let height = (lines.min(100) as u16 + 2).min(area.height / 4);
                let [details, step] = Layout::vertical([Constraint::Fill(1), Constraint::Length(height)]).areas(rest);
                (list, details, step)
            }
        };
        if step.is_empty() && self.panes.focus() == NEXT {
            self.panes.set_focus(CAUSES);
        }
        let title = match diagnosis.reasoning.causes.len() {
            0 => "No cause found".to_owned(),
            causes => format!("Causes ({causes})"),
        };
        self.panes[CAUSES].draw(
            frame,
            list,
            Look::list(&title),
            entries.iter().map(|entry| row(diagnosis, entry)).collect(),
        );
        selection.cause = self.panes[CAUSES].cursor;
        if std::mem::replace(&mut self.detailed, selection.cause) != selection.cause {
            self.panes[DETAILS].reset();
        }
        let (title, prose) = self.details(diagnosis, entries.get(selection.cause), Pane::width_in(details));
        self.findings = prose.findings;
        self.panes[DETAILS].draw(frame, details, Look::text(&title), prose.lines);
        if let Some(stream) = self.in_question(diagnosis).into_iter().find_map(|finding| finding.stream.clone()) {
            selection.stream = Some(stream);
        }
        let title = match diagnosis.reasoning.next_check {
            Some(_) => "Next best check: press f if it shows the fault, o if it is in order",
            None => "Your answers: u takes the last one back",
        };
        let title =
            if title.len() + 4 > usize::from(step.width) { "Next best check: f fault, o in order" } else { title };
        self.panes[NEXT].draw(frame, step, Look::text(title), next.lines);
    }

    fn key(&mut self, key: KeyCode, diagnosis: &Diagnosis, selection: &mut Selection) -> Option<Request> {
        let findings = self.in_question(diagnosis);
        let stream = || findings.iter().find_map(|it| Some(Request::ShowStream(it.stream.clone()?, it.tap.clone()?)));
        let answer =
            |answer: Option<&Answer>| answer.cloned().map_or(Request::Say("No check is open."), Request::Answer);
        let check = diagnosis.reasoning.next_check.as_ref();
        Some(match key {
            KeyCode::Enter if self.panes.focus() == CAUSES => {
                self.panes.set_focus(DETAILS);
                self.panes[DETAILS].cursor = self.findings.iter().position(Option::is_some).unwrap_or(0);
                Request::Nothing
            }
            KeyCode::Enter | KeyCode::Char('c') => {
                let cycle = findings.iter().find_map(|finding| diagnosis.cycle_of(finding)).map(Request::ShowCycle);
                cycle
                    .or_else(stream)
                    .unwrap_or(Request::Say("No cycle was measured for this. Press v for its frames or lines."))
            }
            KeyCode::Char('s') => stream().unwrap_or(Request::Say("This concerns no single stream.")),
            KeyCode::Char('f') => answer(check.map(|check| &check.if_fault)),
            KeyCode::Char('o') => answer(check.map(|check| &check.if_ok)),
            KeyCode::Char('x') => match diagnosis.reasoning.causes.get(selection.cause) {
                Some(cause) => {
                    let at = if let [only] = cause.places.as_slice() {
                        Some(only.place.name(&diagnosis.plan))
                    } else {
                        None
                    };
                    Request::Answer(Answer::RuleOut { cause: cause.class.clone(), at })
                }
                None => Request::Say("Choose a cause to rule out."),
            },
            KeyCode::Char(key @ ('p' | 'v')) => {
                self.shows_proof = key == 'p' && !self.shows_proof;
                self.unfolded ^= key == 'v';
                self.panes[DETAILS].reset();
                Request::Nothing
            }
            _ => return None,
        })
    }
}

fn row(diagnosis: &Diagnosis, entry: &Entry<'_>) -> Line<'static> {
    match entry {
        Entry::Findings(title, ids) => Line::raw(format!("{title} ({})", ids.len())),
        Entry::Cause(cause) => {
            let filled = (cause.probability.clamp(0.0, 1.0) * 5.0).round() as usize;
            let (gauge, title) =
                if cause.probability >= LIKELY { (theme::FAULT, theme::STRONG) } else { (theme::PLAIN, theme::PLAIN) };
            Line::from(vec![
                Span::styled(
                    format!("{:>4} {}{} ", percent(cause.probability), "■".repeat(filled), "·".repeat(5 - filled)),
                    gauge,
                ),
                Span::styled(diagnosis.title(cause, 3), title),
            ])
        }
    }
}

fn describe(prose: &mut Prose, diagnosis: &Diagnosis, cause: &Cause, unfolded: bool) {
    prose.say("", theme::STRONG, cause.setting.as_ref().unwrap_or(&cause.definition));
    words::candidates(cause).iter().for_each(|candidates| prose.say("", theme::PLAIN, candidates));
    prose.list(diagnosis, "Evidence", &diagnosis.evidence(cause), unfolded);
    if !cause.actions.is_empty() {
        prose.heading("What to do");
    }
    for action in &cause.actions {
        prose.say("→ ", theme::PLAIN, &action.text);
        action.command.iter().for_each(|command| prose.say("    ", theme::GOOD, command));
        action.confirm.iter().for_each(|confirm| prose.say("  Confirm with: ", theme::GOOD, confirm));
    }
    prose.list(diagnosis, "Consequences", &diagnosis.consequences(cause), unfolded);
    prose.list(diagnosis, "Also supported by", &cause.supported_by, unfolded);
    prose.list(diagnosis, "Against it", &cause.against, unfolded);
    if cause.places.len() > 1 {
        prose.heading("Where it may be");
        for located in &cause.places {
            prose.say(
                &format!("{:>4} ", percent(located.probability)),
                theme::PLAIN,
                &located.place.name(&diagnosis.plan),
            );
        }
    }
    if cause.setting.is_some() {
        prose.heading("About this cause");
        prose.say("", theme::PLAIN, &cause.definition);
    }
}

fn proofs(prose: &mut Prose, cause: &Cause) {
    let odds = words::thousands((1.0 / cause.prior).round() as u64);
    prose.say(
        "",
        theme::STRONG,
        &format!("From 1 in {odds} before any measurement to {}, by these rules.", percent(cause.probability)),
    );
    for argument in &cause.arguments {
        let role = match argument.role {
            Role::Proposes => "Proposed by",
            Role::Explains => "Follows from it",
            Role::SpeaksAgainst => "Against it",
        };
        prose.heading(&format!("{role}: {}", argument.rule));
        prose.say("", theme::PLAIN, &argument.definition);
        prose.say("", theme::SOFT, &format!("strength {}, {}", argument.strength_text, argument.origin));
        proof(prose, &argument.proof, "", "");
    }
}

fn proof(prose: &mut Prose, step: &Proof, lead: &str, indent: &str) {
    let start = prose.lines.len();
    let by = step.by.as_ref().filter(|_| !lead.is_empty()).map(|by| format!("  by {by}")).unwrap_or_default();
    prose.say(
        lead,
        if step.finding.is_some() { theme::STRONG } else { theme::PLAIN },
        &format!("{}{by}", step.statement),
    );
    prose.findings[start..].fill(step.finding);
    for (position, premise) in step.premises.iter().enumerate() {
        let (branch, stem) = if position + 1 == step.premises.len() { ("└ ", "  ") } else { ("├ ", "│ ") };
        proof(prose, premise, &format!("{indent}{branch}"), &format!("{indent}{stem}"));
    }
}

fn next_step(diagnosis: &Diagnosis, width: usize) -> Prose {
    let mut prose = Prose::new(width);
    if let Some(check) = &diagnosis.reasoning.next_check {
        prose.say("", theme::PLAIN, &check.text);
        check.command.iter().for_each(|command| prose.say("  ", theme::GOOD, command));
        if !diagnosis.answers.is_empty() {
            prose.heading("Your answers");
        }
    }
    diagnosis.answers.iter().for_each(|answer| prose.say("✓ ", theme::PLAIN, &diagnosis.stated(answer)));
    prose
}
