//! The report for a ticket, in CommonMark with tables.

use crate::escape::{fence, markdown as text};
use crate::table::{self, Table};
use crate::words::{capitalised, percent};
use crate::{Diagnosis, FindingId, printable, printable_lines};
use tsndiag_reasoner::Cause;
use tsndiag_symptoms::Status;

/// A ticket with thousands of rows helps nobody; the CSV report has them all.
const MOST_ROWS: usize = 50;

pub fn render(diagnosis: &Diagnosis, verbose: bool) -> String {
    let mut out = format!("# Network diagnosis: {}\n\n", diagnosis.verdict().word());
    out += &format!("{}. Inputs: {}.\n", text(&capitalised(&diagnosis.headline())), text(&diagnosis.inputs_in_brief()));
    let (shown, others) = diagnosis.causes_by_weight(verbose);
    for (rank, cause) in shown.iter().enumerate() {
        let title = text(&diagnosis.title(cause, 12));
        out += &format!("\n## {}. {title} ({})\n", rank + 1, text(&percent(cause.probability)));
        out += &details(diagnosis, cause, verbose);
    }
    out += &list("Less likely", others);
    out += &findings(diagnosis, "## Symptoms that no cause explains", &diagnosis.reasoning.unexplained, verbose);
    if let Some(check) = &diagnosis.reasoning.next_check {
        out += &format!("\n## Next best check\n\n{}\n", text(&check.text));
        out.extend(check.command.iter().map(|command| block(command, "")));
    }
    out += &list("Taken as stated", diagnosis.answers.iter().map(|answer| diagnosis.stated(answer)));
    for (heading, status) in
        [("## Not checked", Status::NotChecked), ("## Remarks", Status::Remark), ("## In order", Status::InOrder)]
    {
        out += &findings(diagnosis, heading, &diagnosis.ids(status), verbose);
    }
    let inputs = diagnosis.inputs.iter().map(|input| {
        vec![
            input.path.clone(),
            input.status.word().to_owned(),
            input.details(),
            input.sha256.clone().unwrap_or_default(),
        ]
    });
    let inputs = Table {
        title: "Inputs",
        header: &["File", "Status", "Content", "SHA-256"],
        first_number: 4,
        rows: inputs.collect(),
    };
    let most = if verbose { usize::MAX } else { MOST_ROWS };
    out + &grid(&table::streams(diagnosis), most)
        + &grid(&table::latencies(diagnosis), most)
        + &grid(&inputs, usize::MAX)
}

fn details(diagnosis: &Diagnosis, cause: &Cause, verbose: bool) -> String {
    let mut out = cause.setting.iter().map(|setting| format!("\n{}\n", text(setting))).collect::<String>();
    out.extend(crate::words::candidates(cause).map(|candidates| format!("\n{}\n", text(&candidates))));
    out += &findings(diagnosis, "### Evidence", &diagnosis.evidence(cause), verbose);
    out += &findings(diagnosis, "### Consequences", &diagnosis.consequences(cause), verbose);
    out += &findings(diagnosis, "### Against it", &cause.against, verbose);
    if !cause.actions.is_empty() {
        out += "\n### What to do\n\n";
    }
    for action in &cause.actions {
        out += &format!("- [ ] {}\n", text(&action.text));
        out.extend(action.command.iter().map(|command| block(command, "  ")));
        out.extend(action.confirm.iter().map(|confirm| format!("\n  Confirm with {}\n", code(confirm))));
    }
    out
}

fn findings(diagnosis: &Diagnosis, heading: &str, ids: &[FindingId], verbose: bool) -> String {
    let mut out = String::new();
    for group in diagnosis.fold(ids, verbose) {
        let label = text(&diagnosis.caption(group.worst));
        out += &format!("- **{label}:** {}\n", text(&group.sentence()));
        for (place, detail) in group
            .worst
            .evidence
            .iter()
            .filter(|_| group.worst.status == Status::Symptom)
            .map(|it| diagnosis.pointer(it))
        {
            let detail = if detail.is_empty() { String::new() } else { format!(": {}", code(detail)) };
            out += &format!("  - {}{detail}\n", text(&place));
        }
    }
    if out.is_empty() { out } else { format!("\n{heading}\n\n{out}") }
}

fn list(title: &str, lines: impl IntoIterator<Item = String>) -> String {
    let items: String = lines.into_iter().map(|line| format!("- {}\n", text(&line))).collect();
    if items.is_empty() { items } else { format!("\n## {title}\n\n{items}") }
}

fn code(content: &str) -> String {
    let (content, ticks) = (printable(content), fence(content, 1));
    let pad = if ticks.len() > 1 { " " } else { "" };
    format!("{ticks}{pad}{content}{pad}{ticks}")
}

fn block(content: &str, indent: &str) -> String {
    let ticks = fence(content, 3);
    let lines: String = printable_lines(content).lines().map(|line| format!("{indent}{line}\n")).collect();
    format!("\n{indent}{ticks}\n{lines}{indent}{ticks}\n")
}

fn grid(table: &Table, most: usize) -> String {
    if table.rows.is_empty() {
        return String::new();
    }
    let rule: String =
        (0..table.header.len()).map(|column| if column < table.first_number { "---|" } else { "--:|" }).collect();
    let mut out = format!("\n## {}\n\n| {} |\n|{rule}\n", table.title, table.header.join(" | "));
    for row in table.rows.iter().take(most) {
        out += &format!("| {} |\n", row.iter().map(|cell| text(cell)).collect::<Vec<_>>().join(" | "));
    }
    if table.rows.len() > most {
        out += &format!("\n{} more rows are left out; `--verbose` lists them.\n", table.rows.len() - most);
    }
    out
}
