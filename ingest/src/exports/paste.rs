//! Undoes what mail programs and narrow terminals do to lines: quoting and wrapping.

use super::{Found, Row, Skipped, sections};
use std::collections::BTreeSet;

/// No terminal or mail program wraps outside these widths.
const NARROWEST: usize = 40;
const WIDEST: usize = 400;
/// Longer files come from a redirection, not from a screen.
const LONGEST_PASTE: usize = 20_000;

/// Numbers the lines, and takes off the quote marks if every line has them.
pub(super) fn lines(text: &str) -> Vec<Row<'_>> {
    let quoted = text.lines().all(|line| line.starts_with('>') || line.trim().is_empty());
    let unquoted = |line| if quoted { unquote(line) } else { line };
    (1..).zip(text.lines()).map(|(number, line)| Row { number, text: unquoted(line) }).collect()
}

fn unquote(line: &str) -> &str {
    // A reply to a reply has `>> ` or `> > `.
    let marks = line.len() - line.trim_start_matches(['>', ' ']).len();
    let line = line[..marks].rfind('>').map_or(line, |last| &line[last + 1..]);
    line.strip_prefix(' ').unwrap_or(line)
}

/// Reads the lines as they are. If some are not understood, tries them joined as a wrap would have split them, and
/// keeps the reading that understands most.
pub(super) fn read(rows: &[Row<'_>]) -> Result<Found, Skipped> {
    let (found, problem) = sections::read(rows);
    let mut best = Attempt { unknown: found.unknown.len(), found, problem };
    if best.unknown > 0 && rows.len() <= LONGEST_PASTE {
        let mut ways = [(columns as Width, true), (characters, true), (columns, false), (characters, false)]
            .map(|(width, inside_words)| {
                (breaks(rows, &best.found, width, inside_words), if inside_words { "" } else { " " })
            })
            .to_vec();
        ways.dedup();
        for (breaks, glue) in ways.into_iter().filter(|(breaks, _)| !breaks.is_empty()) {
            let attempt = best_joined(rows, breaks, glue);
            if attempt.unknown < best.unknown {
                best = attempt;
            }
        }
    }
    if best.found.export.formats.is_empty() { Err(best.problem.unwrap_or(Skipped::Unknown)) } else { Ok(best.found) }
}

struct Attempt {
    found: Found,
    problem: Option<Skipped>,
    /// In lines of the file, so that joining two lines that make no sense gains nothing.
    unknown: usize,
}

/// A line may end at the margin by chance, so a short paste is also tried with each break left in.
fn best_joined(rows: &[Row<'_>], mut breaks: BTreeSet<usize>, glue: &str) -> Attempt {
    const MOST_WORK: usize = 20_000;
    let mut best = joined(rows, &breaks, glue);
    let is_short = breaks.len() * rows.len() <= MOST_WORK;
    for number in breaks.clone().into_iter().filter(|_| is_short) {
        if best.unknown == 0 {
            break;
        }
        breaks.remove(&number);
        match joined(rows, &breaks, glue) {
            attempt if attempt.unknown < best.unknown => best = attempt,
            _ => _ = breaks.insert(number),
        }
    }
    best
}

/// Reads the rows with those in `breaks` joined to the one before.
fn joined(rows: &[Row<'_>], breaks: &BTreeSet<usize>, glue: &str) -> Attempt {
    let groups = || rows.chunk_by(|_, row| breaks.contains(&row.number));
    let texts: Vec<String> =
        groups().map(|group| group.iter().map(|row| row.text).collect::<Vec<_>>().join(glue)).collect();
    let whole = groups().zip(&texts).filter_map(|(group, text)| Some(Row { number: group.first()?.number, text }));
    let (mut found, problem) = sections::read(&whole.collect::<Vec<_>>());
    found.note(format!("{} wrapped lines were joined to the line before", breaks.len()));
    let unknown =
        groups().filter(|group| group.iter().any(|row| found.unknown.contains(&row.number))).map(<[_]>::len).sum();
    Attempt { found, problem, unknown }
}

type Width = fn(&str) -> usize;

fn characters(text: &str) -> usize {
    text.chars().count()
}

fn columns(text: &str) -> usize {
    text.chars().fold(0, |column, c| if c == '\t' { (column / 8 + 1) * 8 } else { column + 1 })
}

/// The numbers of the lines that may continue the line before.
fn breaks(rows: &[Row<'_>], found: &Found, width: Width, inside_words: bool) -> BTreeSet<usize> {
    let margin = rows.iter().map(|row| width(row.text)).max().unwrap_or(0).max(NARROWEST);
    let continues = |(before, row): &(&Row<'_>, &Row<'_>)| {
        let Some(word) = row.text.split_whitespace().next().filter(|_| margin <= WIDEST) else { return false };
        let is_unknown = found.unknown.contains(&row.number);
        if inside_words {
            width(before.text) == margin && (is_unknown || found.unknown.contains(&before.number))
        } else {
            is_unknown && width(before.text) + 1 + width(word) > margin
        }
    };
    rows.iter().zip(rows.iter().skip(1)).filter(continues).map(|(_, row)| row.number).collect()
}
