//! CSV from Wireshark and from monitors: frame times, measurements by stream, and clock offsets.

mod cells;
mod columns;
mod kinds;

pub use columns::field_names;

use super::{Found, Options, Row, Skipped};
use columns::{Columns, Kind};

const DELIMITERS: [u8; 4] = *b",;\t|";
/// How many lines of title may stand above the header.
const TITLE_LINES: usize = 30;

/// How the row of sums below a table starts.
const SUMS: [&str; 4] = ["total", "sum", "summe", "gesamt"];

/// One row of cells.
struct Record<'a> {
    row: Row<'a>,
    cells: csv::StringRecord,
}

/// `None`: the text is no table.
pub(super) fn read(rows: &[Row<'_>], options: &Options) -> Option<Result<Found, Skipped>> {
    let is_filled = |row: &&Row<'_>| !row.text.chars().all(|c| c.is_whitespace() || ",;|\"".contains(c));
    let rows: Vec<Row<'_>> = rows.iter().filter(is_filled).copied().collect();
    let mut nearest = None;
    for (index, row) in rows.iter().enumerate().take(TITLE_LINES) {
        let body = &rows[index + 1..];
        for delimiter in DELIMITERS.into_iter().filter(|&delimiter| row.text.contains(char::from(delimiter))) {
            let header = split(row.text.trim_start_matches(['#', ' ']), delimiter);
            // A title has commas too, but not as many as the rows below it.
            let is_matched =
                body.is_empty() || body.iter().take(5).any(|row| split(row.text, delimiter).len() == header.len());
            let is_label =
                |cell: &str| cell.starts_with(|c: char| c.is_alphabetic() || c == '_') && !cell.contains(['=', ':']);
            if header.len() < 2 || !is_matched || !header.get(0).is_some_and(|cell| cell.is_empty() || is_label(cell)) {
                continue;
            }
            let malformed = |problem| Skipped::Malformed { line: row.number, problem };
            match Columns::find(&header, options, delimiter) {
                Ok(columns) => match columns.kind() {
                    Some(kind) => return Some(read_body(kind, columns, row, body, delimiter)),
                    None if columns.is_partly_known() && !body.is_empty() => {
                        nearest = nearest.or(Some(malformed(columns.what_is_missing())))
                    }
                    None => {}
                },
                Err(problem) if is_regular(body, &header, delimiter) => nearest = nearest.or(Some(malformed(problem))),
                Err(_) => {}
            }
            if nearest.is_none() && index == 0 && is_regular(body, &header, delimiter) && header.iter().all(is_label) {
                nearest = Some(malformed(columns::UNKNOWN_TABLE.to_owned()));
            }
        }
    }
    nearest.map(Err)
}

fn is_regular(body: &[Row<'_>], header: &csv::StringRecord, delimiter: u8) -> bool {
    !body.is_empty() && body.iter().take(TITLE_LINES).all(|row| split(row.text, delimiter).len() == header.len())
}

fn reader(text: &[u8], delimiter: u8) -> csv::Reader<&[u8]> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).trim(csv::Trim::All).delimiter(delimiter).from_reader(text)
}

fn split(line: &str, delimiter: u8) -> csv::StringRecord {
    reader(line.as_bytes(), delimiter).records().next().and_then(Result::ok).unwrap_or_default()
}

fn read_body(
    kind: Kind,
    mut columns: Columns,
    header: &Row<'_>,
    body: &[Row<'_>],
    delimiter: u8,
) -> Result<Found, Skipped> {
    // An unclosed quote would swallow the rows below it.
    let is_data = |row: &&Row<'_>| {
        let first = row.text.split(char::from(delimiter)).next().unwrap_or_default().trim_matches(['"', ' ']);
        row.text != header.text
            && !row.text.starts_with(['#', '`'])
            && !SUMS.iter().any(|sum| first.eq_ignore_ascii_case(sum))
    };
    let has_units = body.first().is_some_and(|row| columns.take_units(&split(row.text, delimiter)));
    let body = &body[usize::from(has_units)..];
    let (rows, broken): (Vec<Row<'_>>, Vec<Row<'_>>) =
        body.iter().filter(is_data).partition(|row| row.text.matches('"').count() % 2 == 0);
    let text = rows.iter().map(|row| row.text).collect::<Vec<_>>().join("\n");
    let records = || {
        reader(text.as_bytes(), delimiter).into_records().filter_map(Result::ok).filter_map(|cells| {
            let index = usize::try_from(cells.position()?.line()).ok()?.checked_sub(1)?;
            Some(Record { row: *rows.get(index)?, cells })
        })
    };
    columns.settle_notation(kind, records())?;
    let mut found = Found::default();
    broken.iter().for_each(|row| found.pass_over(row));
    let mut table = kinds::Table::new(kind);
    let (mut first_problem, mut any) = (None, false);
    for record in records() {
        match columns.check_width(&record).and_then(|()| table.add(&columns, &record)) {
            Ok(()) => any = true,
            Err(problem) => {
                found.pass_over(&record.row);
                first_problem.get_or_insert(Skipped::Malformed { line: record.row.number, problem });
            }
        }
    }
    if !any {
        return Err(first_problem
            .unwrap_or(Skipped::Malformed { line: header.number, problem: "the table has no rows".into() }));
    }
    first_problem.into_iter().for_each(|problem| found.note(problem.to_string()));
    table.finish(&columns, &mut found).map_err(|problem| Skipped::Malformed { line: header.number, problem })?;
    Ok(found)
}
