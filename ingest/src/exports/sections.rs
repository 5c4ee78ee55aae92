//! Splits a file into the outputs of single commands, and hands each to its reader.

use super::tree::{self, Node};
use super::{Found, Row, Skipped, ethtool, ip, lldpcli, tc, testbench, yang};
use crate::{linuxptp, text};

/// Commands that a bare `#` may be the prompt of. Before any other word it starts a comment.
const TOOLS: [&str; 7] = ["tc", "ethtool", "ip", "bridge", "lldpcli", "lldpctl", "cat"];

/// The command whose output is being read.
#[derive(Clone, Default)]
pub(super) struct Command<'a> {
    /// From the program's name, without its path, up to the first pipe.
    words: Vec<&'a str>,
    /// Its output went through a pipe, so lines may be missing.
    pub filtered: bool,
}

impl<'a> Command<'a> {
    fn parse(typed: &'a str) -> Self {
        let (first, filtered) = typed.split_once('|').map_or((typed, false), |(first, _)| (first, true));
        let mut words: Vec<&str> = first.split_whitespace().take_while(|word| !word.contains('>')).collect();
        let wrapper = match words.as_slice() {
            ["sudo", "ip", "netns", "exec", _, ..] => 5,
            ["ip", "netns", "exec", _, ..] => 4,
            ["sudo", ..] => 1,
            _ => 0,
        };
        words.drain(..wrapper);
        if let Some(program) = words.first_mut() {
            *program = program.rsplit('/').next().unwrap_or(program);
        }
        Self { words, filtered }
    }

    pub fn runs(&self, program: &str) -> bool {
        self.words.first() == Some(&program)
    }

    pub fn has(&self, word: &str) -> bool {
        self.words.contains(&word)
    }

    pub fn interface(&self) -> Option<&'a str> {
        let mut arguments = self.words.iter().copied().skip(1);
        let name = if self.runs("ethtool") {
            arguments.find(|word| !word.starts_with('-'))
        } else {
            arguments.skip_while(|&word| word != "dev").nth(1)
        };
        // A variable may stand for several interfaces in turn.
        name.filter(|name| !name.trim_start_matches('"').starts_with('$'))
    }

    fn is_known(&self) -> bool {
        TOOLS.iter().any(|tool| self.runs(tool))
    }
}

type Starts = fn(&str) -> bool;
type Reader = fn(&[Row<'_>], &Command<'_>, &mut Found);

/// The reader whose output starts with this line.
fn reader_for(line: &str) -> Option<Reader> {
    let readers: [(Starts, Reader); 7] = [
        (tc::starts, tc::read_listing),
        (ethtool::starts, ethtool::read),
        (ip::starts, ip::read),
        (ip::starts_vlans, ip::read_vlans),
        (lldpcli::starts, lldpcli::read),
        (lldpcli::is_key_value, lldpcli::read_key_values),
        (testbench::starts, testbench::read),
    ];
    readers.into_iter().find(|(starts, _)| starts(line.trim())).map(|(_, reader)| reader)
}

/// What was typed on this line, and on which host.
fn typed(line: &str) -> Option<text::Prompt<'_>> {
    match text::prompt(line) {
        Some(prompt) if line.trim_start().starts_with('#') && !Command::parse(prompt.command).is_known() => None,
        Some(prompt) => Some(prompt),
        None => {
            let command = line.trim().trim_start_matches("+ ");
            // `tc 3 map ...` is the rest of a wrapped listing, and `ip -d link` prints `bridge forward_delay ...`.
            let second = command.split_whitespace().nth(1);
            let is_output = second.is_some_and(|word| word.parse::<u32>().is_ok() || word == "forward_delay");
            (Command::parse(command).is_known() && !is_output).then_some(text::Prompt { host: None, command })
        }
    }
}

fn is_decoration(line: &str) -> bool {
    let line = line.trim();
    line.starts_with('#') || line.starts_with("```") || line.chars().all(|c| "-=.~".contains(c))
}

/// Also returns why the first JSON or XML document that could not be read was refused.
pub(super) fn read(all: &[Row<'_>]) -> (Found, Option<Skipped>) {
    let mut found = Found::default();
    let timing = linuxptp::read(all.iter().map(|row| (row.number, row.text)));
    let is_ours = |row: &&Row<'_>| {
        typed(row.text).is_some() || !is_decoration(row.text) && timing.understood.binary_search(&row.number).is_err()
    };
    let rows: Vec<Row<'_>> = all.iter().filter(is_ours).copied().collect();
    let (mut rest, mut command, mut problem, mut hosts) = (&rows[..], Command::default(), None, Vec::new());
    while let Some((first, following)) = rest.split_first() {
        let used = if let Some(prompt) = typed(first.text) {
            hosts.extend(prompt.host.filter(|host| hosts.len() < 2 && !hosts.contains(host)));
            command = Command::parse(prompt.command);
            let (used, rows) = (section_length(rest), [Row { text: prompt.command, ..*first }]);
            if command.runs("tc") && ["add", "replace", "change"].iter().any(|verb| command.has(verb)) {
                tc::read_command(&[&rows, &following[..used - 1]].concat(), &mut found);
                used
            } else {
                1
            }
        } else if tree::starts(first.text) {
            let used = 1 + following.iter().take_while(|row| typed(row.text).is_none()).count();
            for refusal in read_documents(&rest[..used], &command, &mut found) {
                found.note(refusal.to_string());
                problem.get_or_insert(refusal);
            }
            used
        } else {
            let used = section_length(rest);
            reader_for(first.text).unwrap_or(ethtool::read_headless)(&rest[..used], &command, &mut found);
            used
        };
        rest = &rest[used..];
    }
    if let [one, other] = hosts[..] {
        let problem =
            format!("the prompts name two hosts, {one} and {other}; put each device's output in its own file");
        let line = rows.iter().find(|row| typed(row.text).is_some_and(|prompt| prompt.host == Some(other)));
        return (Found::default(), Some(Skipped::Malformed { line: line.map_or(1, |row| row.number), problem }));
    }
    if !timing.is_empty() {
        found.recognise("linuxptp");
    }
    found.export.host = hosts.first().map(|&host| host.to_owned()).or(timing.host.clone());
    found.export.addresses.extend(&timing.own_addresses);
    found.export.linuxptp = timing;
    (found, problem)
}

/// How many rows, at least one, belong to the output that starts at the first.
fn section_length(rows: &[Row<'_>]) -> usize {
    let Some((first, following)) = rows.split_first() else { return 0 };
    // In these two formats every line could be the first.
    let repeats = [lldpcli::is_key_value, testbench::starts].into_iter().find(|starts| starts(first.text.trim()));
    let belongs = |row: &&Row<'_>| {
        repeats.is_some_and(|starts| starts(row.text.trim()))
            || typed(row.text).is_none() && reader_for(row.text).is_none() && !tree::starts(row.text)
    };
    1 + following.iter().take_while(belongs).count()
}

/// Reads JSON or XML documents, and whatever output follows them without a prompt.
fn read_documents(mut rows: &[Row<'_>], command: &Command<'_>, found: &mut Found) -> Vec<Skipped> {
    let mut refusals = Vec::new();
    while let Some(first) = rows.first() {
        let used = if tree::starts(first.text) {
            let (used, document) = tree::parse(rows);
            let is_read =
                document.map_err(|refusal| refusals.push(refusal)).is_ok_and(|root| read_tree(&root, command, found));
            rows.iter().take(used).filter(|_| !is_read).for_each(|row| found.pass_over(row));
            used
        } else {
            let used = section_length(rows);
            reader_for(first.text).unwrap_or(ethtool::read_headless)(&rows[..used], &Command::default(), found);
            used
        };
        rows = rows.get(used.max(1)..).unwrap_or_default();
    }
    refusals
}

fn read_tree(root: &Node, command: &Command<'_>, found: &mut Found) -> bool {
    tc::read_json(root, command, found)
        || lldpcli::read_json(root, found)
        || ip::read_json(root, found)
        || ethtool::read_json(root, found)
        || yang::read(root, found)
        || is_empty_list(root, command, found)
}

/// A tool that has nothing to report prints `[]`.
fn is_empty_list(root: &Node, command: &Command<'_>, found: &mut Found) -> bool {
    let is_empty = root.children.is_empty() && command.is_known();
    if is_empty {
        found.note(format!("line {}: the command printed an empty list", root.line));
    }
    is_empty
}
