//! The output of pmc: a header for each response, then one `key value` line for each field.

use super::{Lines, MAX_ITEMS, Readings, integer};
use crate::exports::Line;
use crate::ptp::PortIdentity;
use std::str::FromStr;
use tsndiag_model::Nanos;

const MAX_RESPONSES: usize = 100_000;
const MAX_FIELDS: usize = 64;

#[derive(Clone, Debug, PartialEq)]
pub struct Response {
    pub source: PortIdentity,
    /// Such as `PORT_DATA_SET`.
    pub data_set: String,
    fields: Vec<Line>,
}

impl Response {
    /// The line of a field, and its value.
    pub fn field(&self, key: &str) -> Option<(&Line, &str)> {
        self.fields.iter().find_map(|line| Some((line, line.text.strip_prefix(key)?.strip_prefix(' ')?)))
    }

    pub fn parsed<T: FromStr>(&self, key: &str) -> Option<T> {
        self.field(key)?.1.parse().ok()
    }

    /// Also reads `true` and `false`, and drops decimals.
    pub fn integer(&self, key: &str) -> Option<i64> {
        match self.field(key)?.1 {
            "true" => Some(1),
            "false" => Some(0),
            text => integer(text.split('.').next()?),
        }
    }

    pub fn nanos(&self, key: &str) -> Option<Nanos> {
        self.integer(key).map(Nanos)
    }
}

pub(super) fn take(lines: &Lines<'_>, out: &mut Readings) -> Option<usize> {
    let (&(number, first), rest) = lines.split_first()?;
    if is_request(first) {
        out.request.get_or_insert_with(|| Line::new(number, first));
        return Some(1);
    }
    if !first.contains(" seq ") || out.responses.len() >= MAX_RESPONSES {
        return None;
    }
    let next = rest.first().map_or("", |(_, text)| text);
    let wrapped = [(2, format!("{first}{next}")), (2, format!("{first} {next}"))];
    let (mut taken, mut response) = wrapped
        .iter()
        .map(|(count, text)| (*count, text.as_str()))
        .chain([(1, first)])
        .find_map(|(count, text)| Some((count, header(text)?)))?;
    for &(number, text) in lines.iter().skip(taken).take(MAX_FIELDS) {
        if !is_field(text) {
            break;
        }
        response.fields.push(Line::new(number, text));
        taken += 1;
    }
    out.responders.insert(response.source.clock);
    if out.responders.len() > MAX_ITEMS {
        out.responders.remove(&response.source.clock);
        return None;
    }
    out.responses.push(response);
    Some(taken)
}

fn is_request(text: &str) -> bool {
    ["GET ", "SET "]
        .iter()
        .any(|action| text.trim_start().strip_prefix("sending: ").is_some_and(|rest| rest.starts_with(action)))
}

fn header(text: &str) -> Option<Response> {
    let is_name =
        |name: &str| name.bytes().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'_');
    let words: Vec<&str> = text.split_whitespace().collect();
    let (source, data_set) = match words.as_slice() {
        // Old versions misspell the word.
        [source, "seq", _, "RESPONSE", "MANAGEMENT" | "MANAGMENT", name] if is_name(name) => (source, *name),
        [source, "seq", _, "RESPONSE", "MANAGEMENT_ERROR_STATUS"] => (source, "MANAGEMENT_ERROR_STATUS"),
        _ => return None,
    };
    Some(Response { source: source.parse().ok()?, data_set: data_set.to_owned(), fields: Vec::new() })
}

/// Pasting may lose the indentation, so a field is also told by its shape.
fn is_field(text: &str) -> bool {
    let mut words = text.split_whitespace();
    let is_key = |key: &str| {
        key.starts_with(char::is_alphabetic) && key.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '_' | '.'))
    };
    words.next().is_some_and(is_key) && (words.count() == 1 || text.starts_with("\t\t"))
}
