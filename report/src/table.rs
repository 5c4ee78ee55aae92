//! The tables that the text, Markdown and HTML reports share. Cells are not yet escaped.

use crate::words::{or_dash, thousands};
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
        let header = self.header.iter().map(|cell| printable(cell)).collect::<Vec<_>>();
        let rows = self.rows.iter().map(|row| row.iter().map(|cell| printable(cell)).collect());
        let lines: Vec<Vec<_>> = std::iter::once(header).chain(rows).collect();
        let widest = |column| {
            lines.iter().filter_map(|line| line.get(column)).map(|cell: &std::borrow::Cow<'_, str>| cell.width()).max()
        };
        let widths: Vec<usize> = (0..self.header.len()).filter_map(widest).collect();
        let line = |cells: &Vec<std::borrow::Cow<'_, str>>| {
            let padded = cells.iter().zip(&widths).enumerate().map(|(column, (cell, width))| {
                let gap = " ".repeat(width - cell.width());
                if column < self.first_number { format!("{cell}{gap}") } else { format!("{gap}{cell}") }
            });
            padded.collect::<Vec<_>>().join("  ")
        };
        lines.iter().map(line).collect()
    }
}
