//! The tables that the text, Markdown and HTML reports share. Cells are not yet escaped.

use crate::words::{or_dash, shortened, thousands};
use crate::{Diagnosis, printable};
use unicode_width::UnicodeWidthStr;

pub(crate) struct Table {
    pub title: &'static str,
    pub header: &'static [&'static str],
    /// The columns from this one on hold numbers.
    pub first_number: usize,
    pub rows: Vec<Vec<String>>,
}

pub(crate) fn streams(diagnosis: &Diagnosis) -> Table {
    let rows = diagnosis.measurements.streams.iter().map(|row| {
        vec![
            row.name.clone(),
            row.tap.clone(),
            or_dash(row.priority),
            thousands(row.frames),
            thousands(row.lost),
            thousands(row.duplicates),
            or_dash(row.period),
            or_dash(row.jitter),
            or_dash(row.jitter_limit),
        ]
    });
    let header = &["Stream", "Tap", "Priority", "Frames", "Lost", "Doubled", "Period", "Jitter", "Limit"];
    Table { title: "Streams", header, first_number: 2, rows: rows.collect() }
}

pub(crate) fn latencies(diagnosis: &Diagnosis) -> Table {
    let rows = diagnosis.measurements.latencies.iter().map(|row| {
        let names = [&row.stream, &row.from, &row.to].map(String::clone);
        let times = [Some(row.min), Some(row.mean), Some(row.max), row.limit, Some(row.uncertainty)].map(or_dash);
        names.into_iter().chain(times).collect()
    });
    let header = &["Stream", "From", "To", "Min", "Mean", "Max", "Limit", "Uncertainty"];
    Table { title: "Latencies", header, first_number: 3, rows: rows.collect() }
}

impl Table {
    /// The header and the rows as lines of a fixed-width font.
    pub fn aligned(&self) -> Vec<String> {
        let header = self.header.iter().map(|cell| (*cell).to_owned()).collect();
        columns(&[&[header], self.rows.as_slice()].concat(), self.first_number, usize::MAX)
    }
}

/// Aligns rows of cells in `width`, shortening the widest columns first. Those from `first_number` on are set right.
pub fn columns(rows: &[Vec<String>], first_number: usize, width: usize) -> Vec<String> {
    const GAP: usize = 2;
    const NARROWEST: usize = 6;
    let cells = |text: &str| printable(text).width();
    let widest =
        |column| rows.iter().filter_map(|row| row.get(column)).map(|cell: &String| cells(cell).min(width)).max();
    let mut widths: Vec<usize> = (0..).map_while(widest).collect();
    for _ in width..(widths.iter().sum::<usize>() + GAP * widths.len().saturating_sub(1)) {
        widths.iter_mut().take(first_number).filter(|it| **it > NARROWEST).max().into_iter().for_each(|it| *it -= 1);
    }
    let line = |row: &Vec<String>| {
        let padded = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
            let cell = shortened(cell, width);
            let gap = " ".repeat(width.saturating_sub(cells(&cell)));
            if column < first_number { cell + &gap } else { gap + &cell }
        });
        padded.collect::<Vec<_>>().join(&" ".repeat(GAP)).trim_end().to_owned()
    };
    rows.iter().map(line).collect()
}
