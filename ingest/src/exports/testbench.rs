//! The log of Linutronix's RTC-Testbench: periodic statistics and mismatch events for each traffic class.

use super::sections::Command;
use super::{Found, Line, Row, State, Stated, StreamMeasurement};
use std::collections::BTreeMap;
use tsndiag_model::Nanos;

const FORMAT: &str = "RTC-Testbench";
/// The program has nine classes.
const MAX_CLASSES: usize = 64;

/// The text after `[SECONDS]: [LEVEL]: `.
fn message(line: &str) -> Option<&str> {
    let (time, rest) = line.trim().strip_prefix('[')?.split_once("]: [")?;
    let (level, text) = rest.split_once("]:")?;
    (time.trim().parse::<f64>().is_ok() && ["DEBUG", "INFO", "WARNING", "ERROR"].contains(&level)).then(|| text.trim())
}

fn is_statistics(text: &str) -> bool {
    text.split_once("Sent=").is_some_and(|(class, rest)| !class.contains(' ') && rest.contains("Received="))
}

pub(super) fn starts(line: &str) -> bool {
    message(line).is_some() || is_statistics(line)
}

pub(super) fn read(rows: &[Row<'_>], _: &Command<'_>, found: &mut Found) {
    let mut classes = Classes::default();
    for row in rows {
        let text = message(row.text).unwrap_or(row.text.trim());
        if is_statistics(text) {
            classes.read_statistics(text, row);
        } else if let Some((name, event)) =
            text.split_once("Rx: frame[").filter(|(_, event)| event.contains("mismatch"))
        {
            let Some(class) = classes.named(name, row) else { continue };
            let events = if event.contains("SequenceCounter") { &mut class.lost } else { &mut class.corrupted };
            events.get_or_insert_with(|| row.states(0)).value += 1;
        } else if message(row.text).is_none() {
            found.pass_over(row);
        }
    }
    for (line, class) in classes.0.into_values() {
        found.add(FORMAT, line, None, State::Stream(class));
    }
}

#[derive(Default)]
struct Classes(BTreeMap<String, (Line, StreamMeasurement)>);

impl Classes {
    fn named(&mut self, name: &str, row: &Row<'_>) -> Option<&mut StreamMeasurement> {
        if !self.0.contains_key(name) && self.0.len() < MAX_CLASSES {
            self.0.insert(
                name.to_owned(),
                (row.line(), StreamMeasurement { name: name.to_owned(), ..Default::default() }),
            );
        }
        self.0.get_mut(name).map(|(_, class)| class)
    }

    /// The values are totals since the start. Sent less received is no loss: those frames are on their way.
    fn read_statistics(&mut self, text: &str, row: &Row<'_>) {
        let mut name = "";
        for field in text.split('|').map(str::trim) {
            let Some((key, value)) = field.split_once('=') else { continue };
            name = key.strip_suffix("Sent").unwrap_or(name);
            let Some(value) = value.split_whitespace().next().and_then(|value| value.parse::<i64>().ok()) else {
                continue;
            };
            let Some((key, class)) = key.strip_prefix(name).filter(|_| !name.is_empty()).zip(self.named(name, row))
            else {
                continue;
            };
            let (count, micros, line) =
                (value.max(0).unsigned_abs(), Nanos::micros(value), || Line::new(row.number, field));
            // Until a frame has come back, the extremes hold their start values.
            let has_frames = class.frames.is_some_and(|frames| frames > 0);
            match key {
                "Received" => class.frames = Some(count),
                "OnewayMax" if has_frames && class.max_latency.as_ref().is_none_or(|most| micros > most.value) => {
                    class.max_latency = Some(Stated { value: micros, line: line() });
                }
                "RttOutliers" | "OnewayOutliers" if class.late.as_ref().is_none_or(|late| count > late.value) => {
                    class.late = Some(Stated { value: count, line: line() });
                }
                _ => {}
            }
        }
    }
}
