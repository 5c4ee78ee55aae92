//! The gate lists of NXP's tsntool: an entry file, alone or in a script with its `qbvset` commands.

use super::draft::Draft;
use super::{Read, Source, gates};
use tsndiag_model::format::document::Entry;
use tsndiag_model::format::parse_duration;
use tsndiag_model::{Instant, Nanos, Priorities};

pub(super) fn has_entries(text: &str) -> bool {
    text.lines().flat_map(candidates).any(|words| words.get(1).is_some_and(|bits| mask(bits).is_some()))
}

pub(super) fn read(draft: &mut Draft, source: &Source, text: &str) -> Read {
    let mut lists: Vec<Vec<Entry>> = Vec::new();
    // Each with the number of lists up to its line.
    let mut commands: Vec<(&str, usize)> = Vec::new();
    for (number, line) in (1..).zip(text.lines()) {
        let line = line.split('#').next().unwrap_or_default();
        for words in candidates(line) {
            let entry = entry(&words).map_err(|problem| format!("line {number}: {problem}"))?;
            match lists.last_mut().filter(|_| words[0][1..] != *"0") {
                Some(list) => list.push(entry),
                None => lists.push(vec![entry]),
            }
        }
        if line.contains("qbvset") && !line.contains("--disable") {
            commands.push((line, lists.len()));
        }
    }
    if commands.is_empty() {
        if lists.len() > 1 {
            return Err("it holds several gate lists, and no qbvset command that says whose they are".to_owned());
        }
        commands.push(("", 1));
    }
    for &(command, seen) in &commands {
        let option = |name: &str| {
            command.split([' ', '\t', '=']).filter(|it| !it.is_empty()).skip_while(|it| *it != name).nth(1)
        };
        let time =
            |name| option(name).map(|value| time(value).ok_or(format!("{name} {value:?} is not a time"))).transpose();
        let entries = lists.get(seen.saturating_sub(1)).into_iter().flatten().copied();
        let mut schedule = gates::listed(entries, time("--cycletime")?.filter(|&cycle| cycle > Nanos::ZERO));
        schedule.base_time = time("--basetime")?.map(|time| Instant(time.0));
        let port = gates::port(draft, source, None, option("--device"), commands.len());
        gates::set_listed(draft, &port, schedule);
        draft.check_size()?;
    }
    draft.note("each priority was taken to be its own traffic class");
    Ok(())
}

/// The words of each entry in a line: `t0 10000000b 5000`, or any number of `[t0/10000000/5000]`.
fn candidates(line: &str) -> impl Iterator<Item = Vec<&str>> {
    let is_index = |word: &&str| word.strip_prefix(['t', 'T']).is_some_and(|index| index.parse::<u32>().is_ok());
    let parts = line.split('#').next().unwrap_or_default().split(['[', ']']);
    let words = parts.map(|part| part.split([' ', '\t', '/']).filter(|word| !word.is_empty()).collect::<Vec<_>>());
    words.filter(move |words| words.first().is_some_and(is_index))
}

fn entry(words: &[&str]) -> Read<Entry> {
    let entry = match words {
        [_, bits, nanos] => mask(bits).zip(nanos.parse::<u32>().ok()),
        [_, _, _, _, _] => return Err("this is a stream gate (802.1Qci), which a plan does not hold".to_owned()),
        _ => None,
    };
    let (open, nanos) = entry.ok_or("an entry is an index, eight bits and nanoseconds, as in t0 10000000b 5000")?;
    Ok(Entry { open, duration: Nanos(nanos.into()) })
}

/// The leftmost bit is class 7.
fn mask(bits: &str) -> Option<Priorities> {
    u8::from_str_radix(bits.trim_end_matches(['b', 'B']), 2).ok().map(Priorities)
}

/// Nanoseconds, or seconds with a fraction.
fn time(value: &str) -> Option<Nanos> {
    parse_duration(&format!("{value}{}", if value.contains('.') { "s" } else { "ns" })).ok()
}
