//! Undoes what mail programs and narrow terminals do to lines: quoting and wrapping.

use super::{Found, Row, Skipped, sections};

/// No terminal or mail program wraps earlier.
const NARROWEST: usize = 40;
/// Longer files come from a redirection, not from a screen.
const LONGEST_PASTE: usize = 20_000;

/// Numbers the lines, and takes off the quote marks if every line has them.
pub(super) fn lines(text: &str) -> Vec<Row<'_>> {
    let quoted = text.lines().all(|line| line.starts_with('>') || line.trim().is_empty());
    let unquoted = |line| if quoted { unquote(line) } else { line };
    (1..).zip(text.lines()).map(|(number, line)| Row { number, text: unquoted(line) }).collect()
}

fn unquote(line: &str) -> &str {
    let line = line.trim_start_matches('>');
    line.strip_prefix(' ').unwrap_or(line)
}

/// Reads the lines as they are. If some are not understood, tries them joined as a wrap would have split them, and
/// keeps the reading that understands most.
pub(super) fn read(rows: &[Row<'_>]) -> Result<Found, Skipped> {
    let (mut best, mut problem) = sections::read(rows);
    if !best.unknown.is_empty() && rows.len() <= LONGEST_PASTE {
        let attempts = [(columns as Width, true), (characters, true), (columns, false), (characters, false)]
            .map(|(width, inside_words)| rejoin(rows, &best, width, inside_words));
        for joined in attempts.iter().filter(|joined| joined.len() < rows.len()) {
            let joined: Vec<Row<'_>> = joined.iter().map(|(number, text)| Row { number: *number, text }).collect();
            let (mut found, remaining) = sections::read(&joined);
            // Joining two lines that make no sense also lowers the count, so it is lines of the file that count.
            if unknown_rows(&found, &joined, rows.len()) < best.unknown.len() {
                found.note(format!("{} wrapped lines were joined to the line before", rows.len() - joined.len()));
                (best, problem) = (found, remaining);
            }
        }
    }
    if best.export.formats.is_empty() { Err(problem.unwrap_or(Skipped::Unknown)) } else { Ok(best) }
}

fn unknown_rows(found: &Found, joined: &[Row<'_>], total: usize) -> usize {
    let ends = joined.iter().skip(1).map(|row| row.number).chain([total + 1]);
    joined
        .iter()
        .zip(ends)
        .filter(|(row, _)| found.unknown.contains(&row.number))
        .map(|(row, end)| end - row.number)
        .sum()
}

type Width = fn(&str) -> usize;

fn characters(text: &str) -> usize {
    text.chars().count()
}

fn columns(text: &str) -> usize {
    text.chars().fold(0, |column, c| if c == '\t' { (column / 8 + 1) * 8 } else { column + 1 })
}

fn rejoin(rows: &[Row<'_>], found: &Found, width: Width, inside_words: bool) -> Vec<(usize, String)> {
    let margin = rows.iter().map(|row| width(row.text)).max().unwrap_or(0).max(NARROWEST);
    let continues = |before: &Row<'_>, row: &Row<'_>| {
        let Some(word) = row.text.split_whitespace().next() else { return false };
        let is_unknown = found.unknown.contains(&row.number);
        if inside_words {
            width(before.text) == margin && (is_unknown || found.unknown.contains(&before.number))
        } else {
            is_unknown && width(before.text) + 1 + width(word) > margin
        }
    };
    let mut joined: Vec<(usize, String)> = Vec::new();
    for (before, row) in std::iter::once(None).chain(rows.iter().map(Some)).zip(rows) {
        match joined.last_mut() {
            Some((_, text)) if before.is_some_and(|before| continues(before, row)) => {
                text.extend([if inside_words { "" } else { " " }, row.text]);
            }
            _ => joined.push((row.number, row.text.to_owned())),
        }
    }
    joined
}
