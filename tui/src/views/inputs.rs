//! What was read, skipped or not understood, and which checks could not be made.

use super::{Key, Request, Selection, View, is_wide, split_left, split_top};
use crate::theme;
use crate::widgets::{Look, Pane, Panes, Prose};
use crossterm::event::KeyCode;
use ratatui::Frame;
use ratatui::layout::Rect;
use ratatui::text::Line;
use tsndiag_report::{Diagnosis, InputStatus, columns, printable};
use tsndiag_symptoms::Status;

const FILES: usize = 0;
const FILE: usize = 1;
const CHECKS: usize = 2;

pub struct InputsView {
    panes: Panes,
    unfolded: bool,
}

impl InputsView {
    pub fn new() -> Self {
        Self { panes: Panes::new(3), unfolded: false }
    }
}

impl View for InputsView {
    fn panes(&mut self) -> &mut Panes {
        &mut self.panes
    }

    fn keys(&self) -> &'static [Key] {
        &[
            ("↑ ↓", "file", "choose a file"),
            ("← →", "pane", "switch the pane"),
            ("v", "unfold", "show every check"),
            ("/", "search", "find a file or a check"),
        ]
    }

    fn draw(&mut self, frame: &mut Frame<'_>, area: Rect, diagnosis: &Diagnosis, _: &mut Selection) {
        let inputs = &diagnosis.inputs;
        let [top, rest] = split_top(area, inputs.len(), area.height * 2 / 5);
        let folder = diagnosis.common_folder().len();
        let cells: Vec<_> = inputs
            .iter()
            .map(|it| vec![it.status.word().to_owned(), it.path[folder..].to_owned(), it.details()])
            .collect();
        let lines = columns(&cells, 3, Pane::width_in(top)).into_iter().zip(inputs);
        let lines = lines.map(|(line, input)| {
            Line::styled(line, if input.status == InputStatus::Read { theme::PLAIN } else { theme::OPEN })
        });
        self.panes[FILES].draw(
            frame,
            top,
            Look::list(&format!("Inputs: {}", diagnosis.inputs_in_brief())),
            lines.collect(),
        );

        let mut file = Prose::new(Pane::width_in(if is_wide(area) { split_left(rest, 40)[0] } else { rest }));
        let input = inputs.get(self.panes[FILES].cursor);
        if let Some(input) = input {
            file.say("", theme::PLAIN, &printable(&format!("{}: {}", input.path, input.details())));
            for line in &input.not_understood {
                file.say(&format!("{:>5}: ", line.line), theme::SOFT, &line.text);
            }
        }
        let [middle, bottom] =
            if is_wide(area) { split_left(rest, 40) } else { split_top(rest, file.lines.len(), rest.height / 2) };
        let title = if input.is_some_and(|it| !it.not_understood.is_empty()) {
            "File, and its lines that were not understood"
        } else {
            "File"
        };
        self.panes[FILE].draw(frame, middle, Look::text(title), file.lines);

        let mut checks = Prose::new(Pane::width_in(bottom));
        for (title, status) in
            [("Could not be checked", Status::NotChecked), ("Remarks", Status::Remark), ("In order", Status::InOrder)]
        {
            checks.list(diagnosis, title, &diagnosis.ids(status), self.unfolded);
        }
        self.panes[CHECKS].draw(frame, bottom, Look::text("Checks"), checks.lines);
    }

    fn key(&mut self, key: KeyCode, _: &Diagnosis, _: &mut Selection) -> Option<Request> {
        (key == KeyCode::Char('v')).then(|| {
            self.unfolded ^= true;
            Request::Nothing
        })
    }
}
