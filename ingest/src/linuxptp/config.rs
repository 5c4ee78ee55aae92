//! Configuration files: `[global]`, then a section for each interface.

use super::{Lines, MAX_ITEMS, integer};
use crate::exports::Line;

/// Options that identify an excerpt without its `[global]` line.
const TELLING_KEYS: &str = "domainNumber transportSpecific logSyncInterval logAnnounceInterval delay_mechanism \
    network_transport neighborPropDelayThresh step_threshold tx_timestamp_timeout gmCapable priority1 time_stamping";

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Configuration {
    /// The `[global]` line. With it the file is taken as whole, so that options left out have their defaults.
    pub header: Option<Line>,
    pub settings: Vec<Setting>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Setting {
    /// `None` in `[global]`.
    pub interface: Option<String>,
    pub key: String,
    pub value: String,
    pub line: Line,
}

impl Setting {
    pub fn integer(&self) -> Option<i64> {
        integer(&self.value)
    }
}

pub(super) fn take(lines: &Lines<'_>, out: &mut Vec<Configuration>) -> Option<usize> {
    const MAX_LEADING_COMMENTS: usize = 40;
    let comments = lines.iter().take(MAX_LEADING_COMMENTS).take_while(|(_, text)| is_comment(text)).count();
    let &(number, first) = lines.get(comments)?;
    let header =
        section(first).is_some_and(|name| name.eq_ignore_ascii_case("global")).then(|| Line::new(number, first));
    let telling = |key: &str| TELLING_KEYS.split(' ').any(|known| known == key);
    if out.len() >= MAX_ITEMS || (header.is_none() && !option(first).is_some_and(|(key, _)| telling(key))) {
        return None;
    }
    let mut taken = comments + usize::from(header.is_some());
    let mut configuration = Configuration { header, settings: Vec::new() };
    let mut interface = None;
    for (index, &(number, text)) in lines.iter().enumerate().skip(taken) {
        if is_comment(text) {
            continue;
        }
        match (section(text), option(text)) {
            (Some(name), _) if !name.eq_ignore_ascii_case("global") => interface = Some(name.to_owned()),
            (None, Some((key, value))) => configuration.settings.push(Setting {
                interface: interface.clone(),
                key: key.to_owned(),
                value: value.to_owned(),
                line: Line::new(number, text),
            }),
            _ => break,
        }
        taken = index + 1;
    }
    // Samba and pip have a `[global]` too, but write `key = value`.
    if configuration.settings.is_empty() {
        return None;
    }
    out.push(configuration);
    let comments_to_the_end = lines.iter().skip(taken).all(|(_, text)| is_comment(text));
    Some(if comments_to_the_end { lines.len() } else { taken })
}

fn is_comment(text: &str) -> bool {
    text.trim_start().starts_with('#')
}

fn section(text: &str) -> Option<&str> {
    text.trim().strip_prefix('[')?.strip_suffix(']').map(str::trim)
}

fn option(text: &str) -> Option<(&str, &str)> {
    let mut words = text.split('#').next()?.split_whitespace();
    let (key, value) = (words.next()?, words.next()?);
    let is_key =
        key.starts_with(char::is_alphabetic) && key.chars().all(|c| c.is_ascii_alphanumeric() || "_.".contains(c));
    (is_key && (words.next().is_none() || key.ends_with("Description"))).then_some((key, value))
}
