//! Which programs steer clocks: from process lists, typed commands, timedatectl, and the logs of NTP daemons.

use super::{MAX_ITEMS, Readings};
use crate::exports::Line;

/// As a process list or a log shows them, and as systemd calls them.
const SERVICES: [(&str, &str); 7] = [
    ("chronyd", "chronyd"),
    ("ntpd", "ntpd"),
    ("systemd-timesyncd", "systemd-timesyncd"),
    ("systemd-timesyn", "systemd-timesyncd"),
    ("ptpd", "ptpd"),
    ("ptpd2", "ptpd"),
    ("sfptpd", "sfptpd"),
];

/// A command line of ptp4l or phc2sys.
#[derive(Clone, Debug, PartialEq)]
pub struct Process {
    pub program: &'static str,
    pub arguments: Vec<String>,
    /// From a process list. A command that was typed has none, and may have ended.
    pub pid: Option<u32>,
    pub line: Line,
}

impl Process {
    /// Whether a short option without a value is given, alone or in a group such as `-mS2`.
    pub fn has_flag(&self, flag: char) -> bool {
        let with_value: &str = if self.program == "ptp4l" { "fipl" } else { "cdsfEPISFRNLMOnuzlt" };
        let groups =
            self.arguments.iter().filter_map(|word| word.strip_prefix('-')).filter(|group| !group.starts_with('-'));
        groups.flat_map(|group| group.chars().take_while(|&c| !with_value.contains(c))).any(|c| c == flag)
    }

    /// The values of an option such as `-i` or `--domainNumber`.
    pub fn values<'a>(&'a self, option: &'a str) -> impl Iterator<Item = &'a str> {
        self.arguments.iter().enumerate().filter_map(move |(index, word)| match word.strip_prefix(option)? {
            "" => self.arguments.get(index + 1).map(String::as_str),
            attached if option.starts_with("--") => attached.strip_prefix('='),
            attached => Some(attached),
        })
    }
}

/// Another time service, as the last line about it leaves it.
#[derive(Clone, Debug, PartialEq)]
pub struct Service {
    /// `NTP` where timedatectl does not say which.
    pub name: &'static str,
    /// It runs and may adjust the system clock.
    pub steers: bool,
    pub line: Line,
}

pub(super) fn take((number, text): (usize, &str), out: &mut Readings) -> bool {
    if !["ptp", "phc2sys", "chronyd", "ntpd", "timesyn", "NTP", "Network time"].iter().any(|hint| text.contains(hint)) {
        return false;
    }
    let line = Line::new(number, text);
    let words: Vec<&str> = text.split_whitespace().collect();
    let mut state = service_state(&words);
    if let Some((pid, program, arguments)) = command(&words) {
        if let Some(program) = ["ptp4l", "phc2sys"].into_iter().find(|name| *name == program) {
            let is_shell = |word: &&&str| word.starts_with(['|', '>', '&', ';']) || word.starts_with("2>");
            let arguments =
                arguments.iter().take_while(|word| !is_shell(word)).map(|word| (*word).to_owned()).collect();
            let known = pid.is_some() && out.processes.iter().any(|process| process.pid == pid);
            let fits = out.processes.len() < MAX_ITEMS;
            if fits && !known {
                out.processes.push(Process { program, arguments, pid, line });
            }
            return fits;
        }
        let hands_off = program == "chronyd" && arguments.contains(&"-x");
        state = service_named(program).filter(|_| pid.is_some()).map(|name| (name, Some(!hands_off))).or(state);
    }
    let Some((name, steers)) = state else { return false };
    if let Some(steers) = steers {
        out.services.retain(|service| service.name != name);
        out.services.push(Service { name, steers, line });
    }
    true
}

fn service_named(program: &str) -> Option<&'static str> {
    SERVICES.iter().find(|(shown, _)| *shown == program).map(|(_, name)| *name)
}

/// The process number, the program and its arguments, from a line of ps or pgrep or from a typed command.
fn command<'a, 'b>(words: &'b [&'a str]) -> Option<(Option<u32>, &'a str, &'b [&'a str])> {
    let base = |word: &'a str| word.rsplit('/').next().unwrap_or(word);
    let at = words
        .iter()
        .position(|word| matches!(base(word), "ptp4l" | "phc2sys") || service_named(base(word)).is_some())?;
    let (before, [program, arguments @ ..]) = words.split_at(at) else { return None };
    let is_cpu_time = |word: &str| word.contains(':') && word.chars().all(|c| c.is_ascii_digit() || ":-.".contains(c));
    let number = |word: &&str| word.trim_start_matches(['├', '└', '─']).parse::<u32>().ok();
    let pid = match before {
        [pid] if number(pid).is_some() => number(pid),
        [first, second, .., time] | [first, second @ time] if is_cpu_time(time) => {
            Some(number(first).or(number(second))?)
        }
        [] => None,
        [.., prompt] if *prompt == "sudo" || prompt.ends_with(['$', '#']) => None,
        _ => return None,
    };
    (pid.is_some() || arguments.first()?.starts_with('-')).then(|| (pid, base(program), arguments))
}

/// The service that a line is about and, if the line tells, whether it steers.
fn service_state(words: &[&str]) -> Option<(&'static str, Option<bool>)> {
    match words {
        ["NTP", "service:", state] => return Some(("NTP", Some(*state == "active"))),
        ["NTP", "enabled:", state] | ["Network", "time", "on:", state] => return Some(("NTP", Some(*state == "yes"))),
        _ => {}
    }
    let unit = |word: &&str| service_named(word.strip_suffix(':')?.split('[').next()?);
    let (at, name) = words.iter().enumerate().find_map(|(at, word)| Some((at, unit(word)?)))?;
    let message = words.get(at + 1..)?.join(" ").to_lowercase();
    let says = |phrases: &[&str]| phrases.iter().any(|phrase| message.contains(phrase));
    let steering = [
        "selected source",
        "clock wrong by",
        "was stepped",
        "synchroniz",
        "time reset",
        "clock_step",
        "contacted time",
    ];
    let steers = if says(&["exiting", "disabled control"]) { Some(false) } else { says(&steering).then_some(true) };
    Some((name, steers))
}
