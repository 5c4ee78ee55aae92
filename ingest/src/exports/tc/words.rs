//! The listing and the typed command as a run of words, so that it does not matter where lines break.

use super::{Draft, FULL_OFFLOAD, MAX_CLASSES, entry, handle, hex, parent};
use crate::exports::{Found, GateList, Parent, QdiscStatistics, Row, integer, switch};
use tsndiag_model::{Instant, Nanos};

/// The kinds whose settings are read. Of the others only the place and the statistics count.
const SHAPERS: [&str; 4] = ["taprio", "mqprio", "cbs", "etf"];

struct Words<'a> {
    words: Vec<(&'a str, Row<'a>)>,
    next: usize,
}

impl<'a> Words<'a> {
    fn new(rows: &[Row<'a>]) -> Self {
        let split = |row: &Row<'a>| {
            let row = *row;
            // The `>` is the shell's prompt on a continued line.
            let text = row.text.split(" #").next().unwrap_or_default().trim_start().trim_start_matches('>');
            let words = text.split(|c: char| c.is_whitespace() || "\\,;\"'".contains(c));
            words.filter(|word| !word.is_empty()).map(move |word| (word, row))
        };
        Self { words: rows.iter().flat_map(split).collect(), next: 0 }
    }

    /// Takes the next word if `parse` can read it.
    fn take<T>(&mut self, parse: impl FnOnce(&'a str) -> Option<T>) -> Option<T> {
        let value = parse(self.words.get(self.next)?.0)?;
        self.next += 1;
        Some(value)
    }

    fn word(&mut self) -> Option<&'a str> {
        self.take(Some)
    }

    fn keyword(&mut self, keyword: &str) -> Option<()> {
        self.take(|word| (word == keyword).then_some(()))
    }

    fn signed(&mut self) -> Option<i64> {
        self.take(|word| word.parse().ok())
    }

    fn count(&mut self) -> Option<u64> {
        self.take(|word| word.trim_end_matches([')', 'p']).parse().ok())
    }

    fn list<T>(&mut self, parse: impl Fn(&str) -> Option<T>) -> Vec<T> {
        std::iter::from_fn(|| self.take(&parse)).take(MAX_CLASSES).collect()
    }
}

pub(super) fn listing(rows: &[Row<'_>], found: &mut Found) -> Draft {
    let (mut words, mut draft) = (Words::new(rows), Draft::default());
    words.keyword("qdisc");
    draft.qdisc.kind = words.word().unwrap_or_default().to_owned();
    draft.qdisc.handle = words.take(handle);
    read(&mut words, &mut draft, found);
    draft
}

pub(super) fn command(rows: &[Row<'_>], found: &mut Found) -> Draft {
    let (mut words, mut draft) = (Words::new(rows), Draft::default());
    draft.qdisc.typed = true;
    while words.word().is_some_and(|word| !["add", "replace", "change"].contains(&word)) {}
    while let Some(word) = words.word() {
        if place(word, &mut words, &mut draft).is_none() {
            draft.qdisc.kind = word.to_owned();
            break;
        }
    }
    // mqprio asks for offload unless it is told `hw 0`.
    draft.qdisc.offloaded = draft.qdisc.kind == "mqprio";
    read(&mut words, &mut draft, found);
    draft
}

fn read(words: &mut Words<'_>, draft: &mut Draft, found: &mut Found) {
    let is_shaper = SHAPERS.contains(&draft.qdisc.kind.as_str());
    let first_row = words.words.first().map(|(_, row)| row.number);
    let mut after_value = false;
    while let Some(&(word, row)) = words.words.get(words.next) {
        words.next += 1;
        let outcome = place(word, words, draft)
            .or_else(|| statistic(word, words, draft))
            .or_else(|| is_shaper.then(|| setting(word, words, draft)).flatten());
        // A number that no keyword claims is the rest of a value that a line break has split.
        let is_stray = outcome.is_none() && after_value && word.chars().all(|c| c.is_ascii_digit());
        draft.damaged |= is_shaper && (outcome == Some(false) || is_stray && draft.qdisc.statistics.is_none());
        let is_other_kinds_own = !is_shaper && (Some(row.number) == first_row || row.text.starts_with([' ', '\t']));
        if outcome == Some(false) || outcome.is_none() && !is_other_kinds_own {
            found.pass_over(&row);
        }
        after_value = outcome.is_some();
    }
}

// Each of the next three gives `None` for a keyword that is not its own, and else whether the values were readable.

fn place(keyword: &str, words: &mut Words<'_>, draft: &mut Draft) -> Option<bool> {
    let read = match keyword {
        "dev" => words.word().map(|name| draft.interface = (!name.starts_with('$')).then(|| name.to_owned())),
        "parent" => words.word().map(|word| draft.qdisc.parent = parent(word).unwrap_or_default()),
        "handle" => words.word().map(|word| draft.qdisc.handle = handle(word)),
        "refcnt" | "overhead" | "linklayer" => words.word().map(drop),
        "stab" => Some(()),
        "root" => {
            draft.qdisc.parent = Parent::Root;
            Some(())
        }
        "offloaded" => {
            draft.qdisc.offloaded = true;
            Some(())
        }
        _ => return None,
    };
    Some(read.is_some())
}

fn statistic(keyword: &str, words: &mut Words<'_>, draft: &mut Draft) -> Option<bool> {
    if keyword == "Sent" {
        let sent = words.count().and(words.keyword("bytes")).and(words.count());
        draft.qdisc.statistics = Some(QdiscStatistics { sent: sent.unwrap_or(0), ..QdiscStatistics::default() });
        return Some(words.take(|word| word.starts_with("pkt").then_some(())).is_some());
    }
    let statistics = draft.qdisc.statistics.as_mut()?;
    let read = match keyword {
        "(dropped" => words.count().map(|count| statistics.dropped = count),
        "overlimits" => words.count().map(|count| statistics.overlimits = count),
        "backlog" => words.word().and(words.count()).map(|count| statistics.backlog = count),
        "window_drops" | "drops:" => words.count().map(|count| statistics.window_drops = count),
        "tx_overruns" | "overruns:" => words.count().map(|count| statistics.overruns = count),
        "requeues" => words.count().map(drop),
        "Window" | "Transmit" => Some(()),
        _ => return None,
    };
    Some(read.is_some())
}

fn setting(keyword: &str, words: &mut Words<'_>, draft: &mut Draft) -> Option<bool> {
    let read = match keyword {
        "tc" | "num_tc" => words.take(integer).map(|count| draft.classes.count = count),
        "map" => {
            draft.classes.of_priority = words.list(integer);
            draft.classes.of_priority.first().map(drop)
        }
        "queues" => {
            draft.classes.queues = std::iter::from_fn(|| queue_range(words)).collect();
            draft.classes.queues.first().map(drop)
        }
        _ if keyword.starts_with("queues:") => {
            let first = inclusive_range(keyword.trim_start_matches("queues:"));
            draft.classes.queues = first.into_iter().chain(words.list(inclusive_range)).collect();
            first.map(drop)
        }
        "fp" | "fp:" => {
            draft.classes.preemptable = words.list(|word| ["E", "P"].contains(&word).then_some(word == "P"));
            Some(())
        }
        "max-sdu" => {
            draft.max_sdu = words.list(integer);
            Some(())
        }
        "clockid" => words.word().map(|name| draft.set_clock(name)),
        "flags" => words.take(hex).map(|flags| draft.qdisc.offloaded |= flags & FULL_OFFLOAD != 0),
        "base-time" => {
            if !draft.qdisc.typed {
                draft.lists.push(GateList::default());
            }
            let time = words.signed().map(Instant);
            list(draft).map(|list| list.base_time = time)?;
            // A script computes it, and the rest of the command still holds.
            time.map(drop).or_else(|| words.take(|word| word.starts_with(['$', '`']).then_some(())))
        }
        "cycle-time" => words.signed().zip(list(draft)).map(|(cycle, list)| list.cycle = Some(Nanos(cycle))),
        "index" => listed_entry(words, draft),
        "sched-entry" => {
            let entry = words.word().and(words.word()).zip(words.word()).and_then(|(mask, time)| entry(mask, time));
            entry.zip(list(draft)).map(|(entry, list)| list.entries.push(entry))
        }
        "delta" => words.signed().map(|delta| draft.etf.delta = Nanos(delta)),
        "idleslope" => words.signed().map(|slope| draft.idle_slope = Some(slope)),
        // Typed for etf, these stand without a value.
        "offload" | "hw" | "deadline_mode" | "skip_sock_check" => {
            let on = words.take(switch).unwrap_or(true);
            match keyword {
                "offload" | "hw" => draft.qdisc.offloaded = on,
                "deadline_mode" => draft.etf.deadline_mode = on,
                _ => draft.etf.skips_socket_check = on,
            }
            Some(())
        }
        "txtime" => {
            words.keyword("delay").and(words.signed()).map(|delay| draft.qdisc.txtime_delay = Some(Nanos(delay)))
        }
        "txtime-delay" => words.signed().map(|delay| draft.qdisc.txtime_delay = Some(Nanos(delay))),
        "cycle-time-extension" | "sendslope" | "hicredit" | "locredit" => words.signed().map(drop),
        "mode" | "shaper" => words.word().map(drop),
        _ if ["mode:", "shaper:", "min_rate", "max_rate"].iter().any(|start| keyword.starts_with(start)) => {
            words.list(|word| word.ends_with("bit").then_some(()));
            Some(())
        }
        // These come only after a broken `index` or `queues`.
        "gatemask" | "interval" | "count" => None,
        _ => return None,
    };
    Some(read.is_some())
}

fn list(draft: &mut Draft) -> Option<&mut GateList> {
    if draft.lists.is_empty() {
        draft.lists.push(GateList::default());
    }
    draft.lists.last_mut()
}

/// `0 cmd S gatemask 0x4 interval 100000`. A gap in the indices means that a line was lost.
fn listed_entry(words: &mut Words<'_>, draft: &mut Draft) -> Option<()> {
    let index: usize = words.take(integer)?;
    words.keyword("cmd").and_then(|()| words.word())?;
    let mask = words.keyword("gatemask").and_then(|()| words.word())?;
    let entry = words.keyword("interval").and_then(|()| words.take(|interval| entry(mask, interval)))?;
    let entries = &mut list(draft)?.entries;
    (index == entries.len()).then(|| entries.push(entry))
}

/// `offset 0 count 1` or `1@0`.
fn queue_range(words: &mut Words<'_>) -> Option<(u32, u32)> {
    if words.keyword("offset").is_some() {
        let first = words.take(integer)?;
        return Some((first, words.keyword("count").and_then(|()| words.take(integer))?));
    }
    words.take(|word| word.split_once('@').and_then(|(count, first)| Some((integer(first)?, integer(count)?))))
}

/// mqprio's `(2:3)`.
fn inclusive_range(word: &str) -> Option<(u32, u32)> {
    let (first, last) = word.strip_prefix('(')?.strip_suffix(')')?.split_once(':')?;
    let (first, last): (u32, u32) = (integer(first)?, integer(last)?);
    Some((first, last.saturating_add(1).saturating_sub(first)))
}
